"""The values of a swept key: as the scenario takes them, and as the sweep's tables and files show them.

The two differ for objects. An `InMemory` holds one that no table describes, such as a `Trace` or a law that the
user wrote. It is shown by a description, unless the user gave it a name.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...traces.channel import Channel
from ...traces.in_memory import IN_MEMORY, InMemory
from ...traces.networks import Network
from ...traces.trace import Trace
from ..inputs.objects import as_keys, is_law, is_trace


class Values(NamedTuple):
    """One key's value at each step: `shown` in JSON's types, and `given` as the scenario takes it."""

    shown: list[Any]
    given: list[Any]


def is_named(given: object) -> bool:
    """Whether it is a dict of channels, traces, networks or laws, which gives each a name."""
    if not (isinstance(given, Mapping) and given):
        return False
    return all(isinstance(value, Channel | Trace | Network) or is_law(value) for value in given.values())


def named_values(given: Mapping[Any, Any], key: str) -> Values:
    return Values(list(map(str, given)), as_json_types(list(given.values()), key))


def listed_values(given: Sequence[Any]) -> Values:
    """Objects whose descriptions are alike are told apart by their numbers in the list, counted from 1."""
    shown = [_described(value) for value in given]
    for step, (value, text) in enumerate(zip(given, list(shown), strict=True)):
        if is_trace(value):
            shown[step] = f"trace {step + 1}"
        elif text != value and sum(_described(other) == text for other in given) > 1:
            shown[step] = _described(value, f" #{step + 1}")
    return Values(shown, list(given))


def as_json_types(value: Any, key: str) -> Any:
    """Convert arrays, ranges, paths, dates and objects to the types that JSON keeps, or else to `InMemory`."""
    return _plain(as_keys(value, key))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return value if value is None or isinstance(value, bool | int | float | str | InMemory) else str(value)


def _described(value: Any, suffix: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _described(part, suffix) for key, part in value.items()}
    if isinstance(value, list):
        return [_described(part, suffix) for part in value]
    return value.note[IN_MEMORY] + suffix if isinstance(value, InMemory) else value
