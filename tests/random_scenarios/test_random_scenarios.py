"""The first few dozen random scenarios, and that the draws leave out no key, choice, law or policy."""

import tomllib
from functools import cache
from typing import Literal, get_args, get_origin

import pytest
from pydantic import BaseModel

from coopmac import Scenario, load_scenario, traces
from coopmac.policies.kinds import KINDS
from coopmac.traces import InputError
from random_scenarios import run_checks
from random_scenarios.keys import drawn
from random_scenarios.networks import NETWORK_KEYS
from random_scenarios.trial import as_toml, trial

#: A grid is many scenarios. The others only say how a file is laid out, and tests/traces/measured holds them.
NOT_DRAWN = (
    "sweep",
    "network.trace.",
    "network.positions.",
    *(f"trace.{link}." for link in ("h10", "h20", "h12", "h21")),
    *(f"trace.{key}" for key in ("where", "time", "tolerance", "match", "wraps_at", "omitted", "duplicates")),
    *(f"trace.{key}" for key in ("delimiter", "decimal", "encoding", "header", "skip", "sheet", "transpose")),
    *(f"trace.{key}" for key in ("bad_lines", "date_order")),
)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_scenario(seed, tmp_path):
    trial(seed, tmp_path)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_network(seed, tmp_path):
    trial(seed, tmp_path, network=True)


@cache
def many_scenarios():
    return [tomllib.loads(as_toml(drawn(seed).keys)) for seed in range(600)]


def allowed(hint, name=""):
    """The dotted name of every key below this type, and `name=choice` for each of a key's listed choices."""
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        for key, field in hint.model_fields.items():
            yield (inner := f"{name}.{key}".lstrip("."))
            yield from allowed(field.annotation, inner)
    elif get_origin(hint) is Literal:
        yield from (f"{name}={choice}" for choice in get_args(hint))
    else:
        for part in get_args(hint):
            yield from allowed(part, name)


def given(table, start=""):
    for key, value in table.items():
        yield start + key
        yield from given(value, f"{start}{key}.") if isinstance(value, dict) else [f"{start}{key}={value}"]


def test_every_key_and_choice_is_drawn():
    wanted = set(allowed(type(load_scenario("uniform").table)))
    assert {"seed", "objective=outage", "channel.h21.shadowing.sigma_db"} <= wanted
    networks = [tomllib.loads(as_toml(drawn(seed, keys=NETWORK_KEYS).keys)) for seed in range(100)]
    missed = wanted - {name for keys in (*many_scenarios(), *networks) for name in given(keys)}
    assert not sorted(name for name in missed if not name.startswith(NOT_DRAWN)), "add them to keys.py"


def test_every_law_and_policy_is_drawn():
    assert {name for keys in many_scenarios() for name in keys["policies"]} == set(KINDS)
    public = (getattr(traces, name) for name in traces.__all__)
    laws = {kind for kind in public if isinstance(kind, type) and hasattr(kind, "quantile")} - {traces.Law}
    channels = (
        Scenario({"channel": keys["channel"]}).channel for keys in many_scenarios()[:200] if "channel" in keys
    )
    assert laws == {type(link) for channel in channels for link in (channel.h10, channel.h12)} - {str}


def test_a_refusal_that_names_no_combination_fails_and_shows_its_scenario(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise InputError("no")

    monkeypatch.setattr(run_checks, "check_summary", refuse)
    with pytest.raises(InputError) as failure:
        trial(1, tmp_path)
    assert tomllib.loads(failure.value.__notes__[-1]) == load_scenario(tmp_path / "scenario.toml").keys
