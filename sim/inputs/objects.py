"""Turn the objects that a user puts in a scenario into its keys.

A `Channel`, a built-in law and a checked `Table` of settings become the tables that rebuild them. A `Trace`, a
`Network` and a law that the user wrote have no such table, so each is held in an `InMemory`.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...common.errors import InputError
from ...common.schema import Table, without_arrays
from ...traces.channel import Channel
from ...traces.channel_table import table_of
from ...traces.gains import LINKS
from ...traces.in_memory import InMemory
from ...traces.laws import Law
from ...traces.networks import Network
from ...traces.networks.table import NO_FRAME_OF_POSITIONS
from ...traces.trace import Trace


def scenario_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's keys, with `as_keys` applied. The values to sweep wait for the grid to read them."""
    keys = {
        key: without_arrays(value) if key == "sweep" else as_keys(value, key) for key, value in given.items()
    }
    # `Scenario.channel` may be a trace, so the key of that name takes one too.
    if is_trace(keys.get("channel")) and keys.get("trace") is None:
        keys["trace"] = keys.pop("channel")
    return keys


def as_keys(value: Any, key: str) -> Any:
    """A copy of the value of a dotted `key`, made of dicts, lists, Python's numbers, text and `InMemory` alone.

    >>> from coopmac.traces import Rayleigh
    >>> as_keys({"h10": Rayleigh(2), "h20": "h10"}, "channel")
    {'h10': {'model': 'rayleigh', 'mean': 2.0}, 'h20': 'h10'}
    """
    if type(value) in (int, float, str):
        return value
    if isinstance(value, pd.DataFrame):
        if key == "network.positions":
            raise InputError(f"{key}: {NO_FRAME_OF_POSITIONS}")
        reader = "read_network" if key.startswith("network") else "read_trace"
        raise InputError(f"{key}: a scenario takes no DataFrame; give {reader} the frame and its unit first")
    if isinstance(value, Channel):
        return {link: _link(getattr(value, link)) for link in LINKS}
    if isinstance(value, Trace | Network):
        return InMemory.of(value)
    if is_law(value):
        return _link(value)
    if isinstance(value, Table):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {name: as_keys(part, f"{key}.{name}") for name, part in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | range | tuple):
        parts = [as_keys(part, key) for part in value]
        return tuple(parts) if isinstance(value, tuple) else parts
    return value


def is_law(value: object) -> bool:
    """Whether it is a fading law. A law's class has `quantile` too, and so has a table or a column of pandas."""
    if isinstance(value, type | pd.Series | pd.DataFrame):
        return False
    return isinstance(value, Law)


def is_trace(value: object) -> bool:
    """Whether it is a `Trace`, as `as_keys` holds one."""
    return isinstance(value, InMemory) and isinstance(value.value, Trace)


def _link(law: Law | str) -> Any:
    return law if isinstance(law, str) else table_of(law) or InMemory.of(law)
