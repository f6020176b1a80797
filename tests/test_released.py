"""A program written against a release keeps working. Each file in released/ was made by that release.

An argument that ends in = is taken by keyword only.
"""

import inspect
import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args

import pytest
import typer
from pydantic import BaseModel

import coopmac
from coopmac.cli.app import app
from coopmac.sim.inputs.scenario_table import ScenarioTable


@pytest.fixture(params=sorted(Path(__file__).parent.glob("released/*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_every_name_takes_its_arguments_in_their_order(released):
    for name, listed in released["names"].items():
        found = resolve_name(f"coopmac.{name}")
        if listed:
            parameters = [own for own in inspect.signature(found).parameters.values() if own.name != "self"]
            positional = [word for word in listed.split() if not word.endswith("=")]
            assert [own.name for own in parameters[: len(positional)]] == positional, name
            keywords = {own.name for own in parameters}
            for unpacked in get_args(parameters[-1].annotation):
                keywords |= getattr(unpacked, "__optional_keys__", set())
            assert set(listed.replace("=", "").split()) <= keywords, name


def test_every_argument_keeps_its_default(released):
    for name, then in released.get("argument_defaults", {}).items():
        parameters = inspect.signature(resolve_name(f"coopmac.{name}")).parameters
        assert (
            json.loads(json.dumps({argument: parameters[argument].default for argument in then})) == then
        ), name


def test_every_object_keeps_its_attributes(released):
    names = {"stored": Path(__file__).parent / "stored" / "v1"}
    for package in (coopmac.traces, coopmac.policies, coopmac.sim, coopmac.analysis):
        names |= {name: getattr(package, name) for name in package.__all__}
    for expression, attributes in released.get("attributes", {}).items():
        made = eval(expression, names)
        assert not [name for name in attributes.split() if not hasattr(made, name)], expression


def test_every_command_takes_its_flags(released):
    commands = typer.main.get_command(app).commands
    for name, flags in released["flags"].items():
        assert set(flags.split()) <= {flag for option in commands[name].params for flag in option.opts}


def keys_of(annotation, above=""):
    if not get_args(annotation) and inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield above + key
            yield from keys_of(field.annotation, f"{above}{key}.")
    for part in get_args(annotation):
        yield from keys_of(part, above)


def test_every_key_is_known_and_keeps_its_default(released):
    assert set(released["keys"]) <= set(keys_of(ScenarioTable))
    now = ScenarioTable(trace={"file": "x"}, protocol={}, traffic={}).model_dump(mode="json")
    for key, then in released["defaults"].items():
        assert ({part: now[key][part] for part in then} if isinstance(then, dict) else now[key]) == then


def test_a_seed_gives_the_same_gains(released):
    for law, sums in released["gains"].items():
        gains = coopmac.Channel(*[eval(law, vars(coopmac.traces))] * 4).stream(7, 0.001)(70_000)
        assert [link.sum() for link in gains] == pytest.approx(sums, rel=1e-9), law


def test_the_front_door_loads_nothing_until_it_is_asked():
    script = (
        "import coopmac, coopmac.cli, sys; assert 'numpy' not in sys.modules; print(coopmac.solve.__module__)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).startswith("coopmac.policies")
    assert all(getattr(coopmac, name) for name in coopmac.__all__)


def test_the_package_runs_as_a_module():
    shown = subprocess.check_output([sys.executable, "-m", "coopmac", "--version"], text=True)
    assert shown.split() == ["coopmac", version("coopmac")]
