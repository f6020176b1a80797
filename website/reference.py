"""The reference that is made from the code: the commands, the scenario keys and the public Python names."""

import inspect
import json
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any, get_args

import griffe
import typer
from pydantic.fields import FieldInfo

from coopmac.cli.app import app
from coopmac.common.link_budget import ThermalNoise
from coopmac.common.schema import Table
from coopmac.policies import solve
from coopmac.policies.problem import Problem
from coopmac.policies.request import Request
from coopmac.sim import simulate
from coopmac.sim.inputs.scenario_table import ScenarioTable
from coopmac.sim.settings import Settings
from coopmac.traces import Shadowed, path_gains, read_trace
from coopmac.traces.channel_table import GeometryTable, ShadowingTable
from coopmac.traces.measured.keys import FormatKeys, SharedKeys
from coopmac.traces.measured.table import TraceTable
from coopmac.traces.reports import Reporting

PACKAGES = ("traces", "policies", "sim", "analysis")

#: The keys of these tables are the arguments of a public function, which describes them. Any other table describes
#: its own, under `Attributes:`.
_DESCRIBED_BY: dict[type, object] = {
    Problem: solve,
    Request: solve,
    Reporting: simulate,
    Settings: simulate,
    FormatKeys: read_trace,
    SharedKeys: read_trace,
    TraceTable: read_trace,
    GeometryTable: path_gains,
    ShadowingTable: Shadowed,
}

#: The typed dicts that describe the keys of a result's `info`.
_RECORDS = {"sim": ("info.RunInfo", "info.Findings", "info.PolicyInfo")}

#: Members that only coopmac itself calls. They are left out of the reference, and so are not public.
_INTERNAL = {
    "Channel": "states sample record laws",
    "LinkSnr": "of checked among packed take swapped",
    "Markov": "recurrent",
    "Mode": "name needs_full_duplex",
    "Network": "sources pair_states record",
    "Powers": "scaled swapped",
    "Shadowed": "shadow_time sigma decay",
    "Solution": "rate_formula",
    "SubgradientSolution": "rate_formula",
    "TablePolicy": "features stored restored write learning_period solved_for under_reports start priced steering "
    "ideal rate_formula",
    "Trace": "states laws stream sample correlation_time record replay",
}


def package_links() -> str:
    """A line for each public package, with a link to its page."""
    return "\n".join(
        f"- [`coopmac.{package}`](python/{package}.md). {import_module(f'coopmac.{package}').__doc__}"
        for package in PACKAGES
    )


def package_page(package: str) -> str:
    """A page on which mkdocstrings shows each of the package's public names."""
    module = import_module(f"coopmac.{package}")
    parts = [f"# coopmac.{package}", str(module.__doc__)]
    for name in sorted(module.__all__, key=str.lower):
        filters = ["!^_", *(f"!^{member}$" for member in _INTERNAL.get(name, "").split())]
        parts.append(f"::: coopmac.{package}.{name}\n    options:\n      filters: {json.dumps(filters)}")
    parts += [f"::: coopmac.{package}.{record}" for record in _RECORDS.get(package, ())]
    return "\n\n".join(parts) + "\n"


def commands() -> str:
    """A section for each command, with what its `--help` says."""
    group: Any = typer.main.get_command(app)
    parts = []
    for name, command in group.commands.items():
        needed = " ".join(_as_typed(parameter) for parameter in command.params if parameter.required)
        rows = [
            (f"`{_as_typed(parameter)}`", _flag_default(parameter), parameter.help)
            for parameter in command.params
        ]
        usage = f"```text\ncoopmac {name} {needed}".rstrip() + " [OPTIONS]\n```"
        parts += [f"## {name}", usage, inspect.cleandoc(command.help), _table("argument", rows)]
    return "\n\n".join(parts)


def scenario_keys() -> str:
    """A section for each table of a scenario, with each key's default and description."""
    shown: set[tuple[type, str]] = set()
    sections = [*_sections(ScenarioTable, "", shown), *_sections(ThermalNoise, "noise", shown)]
    return "\n\n".join(sections)


def _sections(table: type[Table], dotted: str, shown: set[tuple[type, str]]) -> Iterator[str]:
    """The sections of a table and of those inside it. A key that several tables share is shown in the first."""
    rows, inner = [], []
    for key, field in table.model_fields.items():
        owner = next(base for base in table.__mro__ if key in inspect.get_annotations(base))
        if (owner, key) not in shown:
            shown.add((owner, key))
            rows.append((f"`{key}`", _key_default(field), key_description(owner, key)))
            inner += [(found, f"{dotted}.{key}".lstrip(".")) for found in _tables_in(field.annotation)]
    if rows:
        yield f"## `[{dotted}]`" if dotted else "## Outside any table"
        yield _table("key", rows)
    for found, name in inner:
        yield from _sections(found, name, shown)


def _tables_in(annotation: object) -> Iterator[type[Table]]:
    if inspect.isclass(annotation) and issubclass(annotation, Table):
        yield annotation
    for part in get_args(annotation):
        yield from _tables_in(part)


def key_description(table: type, key: str) -> str:
    """What the docstrings say of a key that `table` defines."""
    source: Any = _DESCRIBED_BY.get(table, table)
    docstring = griffe.Docstring(inspect.getdoc(source) or "")
    for section in griffe.parse_google(docstring, warnings=False):
        if isinstance(section, griffe.DocstringSectionAttributes | griffe.DocstringSectionParameters):
            for entry in section.value:
                if entry.name == key:
                    return str(entry.description)
    raise LookupError(f"the docstring of {source.__name__} has no line for the scenario key {key!r}")


def _key_default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return "" if default is None or isinstance(default, Table) else f"`{json.dumps(default)}`"


def _as_typed(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    if parameter.is_flag:
        return str(parameter.opts[0])
    return f"{parameter.opts[0]} {parameter.metavar or parameter.name.upper()}"


def _flag_default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    default = getattr(parameter.default, "value", parameter.default)
    return "" if default is None or default is False else f"`{default}`"


def _table(subject: str, rows: Iterable[Sequence[str]]) -> str:
    lines = [(subject, "default", "meaning"), ("---",) * 3, *rows]
    return "\n".join("| " + " | ".join(" ".join(cell.split()) for cell in line) + " |" for line in lines)
