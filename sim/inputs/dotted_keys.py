"""Changing one value among a scenario's nested keys by its dotted name, such as "csi.delay" or "power.0"."""

import copy
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, cast

from ...common.errors import InputError
from ...traces.in_memory import IN_MEMORY, InMemory
from ...traces.trace import with_fit
from ..settings import Settings
from .objects import is_trace


def set_dotted(keys: dict[str, Any], dotted: str, value: Any, name: str) -> None:
    """Set one value in `keys`, in place, making any tables on the way. Errors start with the scenario's `name`.

    >>> keys = {"power": 2}
    >>> set_dotted(keys, "power.0", 5, "demo")
    >>> keys
    {'power': [5, 2.0]}
    """
    *path, last = dotted.split(".")
    place: Any = keys
    try:
        for depth, (part, inner) in enumerate(pairwise([*path, last]), 1):
            key = int(part) if isinstance(place, list) else part
            if isinstance(place, dict) and not isinstance(place.get(key), list | tuple):
                implied = _implied_value(keys, path[:depth]) if inner.lstrip("-").isdigit() else None
                place[key] = implied if isinstance(implied, tuple) else place.get(key, {})
            if isinstance(place[key], InMemory):
                place[key] = _changed(place[key], ".".join([*path, last][depth:]), value, dotted, name)
                return
            if isinstance(place[key], tuple):
                place[key] = list(place[key])
            place = place[key]
        place[int(last) if isinstance(place, list) else last] = value
    except InputError:
        raise
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{name}: cannot set {dotted!r}, because {place!r} has no such part") from None


def _changed(held: InMemory, part: str, value: Any, dotted: str, name: str) -> InMemory:
    """An object has no keys to set, except that a trace can be split at another `fit`."""
    if is_trace(held) and part == "fit":
        return InMemory.of(with_fit(held.value, value))
    mend = (
        "only its fit can change, so give the other keys to read_trace"
        if is_trace(held)
        else "give a new one"
    )
    raise InputError(f"{name}: cannot set {dotted!r} in the object {held.note[IN_MEMORY]}; {mend}")


def _implied_value(keys: Mapping[str, Any], path: Sequence[str]) -> object:
    """The full value of the key at `path`, which may be left at its default or be written once for both users.

    With it, "power.0" can change one user's budget and keep the other's.
    """
    if path[0] not in Settings.model_fields:
        return None
    settings = Settings.of(**{path[0]: keys.get(path[0])})
    implied = reduce(lambda table, key: getattr(table, key, None), path, cast(object, settings))
    if isinstance(implied, tuple) and len(path) == 1 and isinstance(written := keys.get(path[0]), str | dict):
        return tuple(copy.deepcopy(written) for _ in implied)
    return implied
