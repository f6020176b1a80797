"""Checks that the laws share on their arguments."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ...common.errors import InputError
from ...common.quantities import level
from ...common.units import number

SUM_TOLERANCE = 1e-6


def listed(given: object, name: str) -> list[object]:
    """The items of a list, tuple, array or series."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str | bytes | Mapping | set | frozenset) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list, not {given!r}")
    return list(given)


def gain_values(given: object, most: int) -> tuple[float, ...]:
    """The power gains of a finite law, each a number or a level in decibels."""
    items = listed(given, "values")
    if not 1 <= len(items) <= most:
        raise InputError(f"values must list from 1 to {most:,} gains, not {len(items):,}")
    return _each(level, items, "values")


def distribution(given: object, size: int, name: str) -> tuple[float, ...]:
    """One probability for each of `size` values, summing to 1."""
    items = listed(given, name)
    if len(items) != size:
        raise InputError(f"{name} must have one entry for each of the {size} values, not {len(items)}")
    chances = _each(number, items, name)
    if abs((total := sum(chances)) - 1) > SUM_TOLERANCE:
        raise InputError(f"{name} must sum to 1, not {total:.9g}")
    return chances


def doppler_shift(given: object) -> float | None:
    """A maximum Doppler shift in Hz, or None for independent blocks."""
    if given is None:
        return None
    if (shift := number(given, "doppler")) == 0:
        raise InputError(
            "doppler must be above 0: at 0 Hz the link would keep its first draw for ever. Leave it out for "
            "independent blocks, or use the constant model for a link that does not fade"
        )
    return shift


def abridged(items: tuple[object, ...]) -> str:
    """A list's repr, with the middle left out when it is long.

    >>> abridged(tuple(range(100)))
    '[0, 1, 2, ..., 97, 98, 99]'
    """
    shown = items if len(items) <= 12 else (*items[:3], ..., *items[-3:])
    parts = (
        "..." if item is ... else abridged(item) if isinstance(item, tuple) else repr(item) for item in shown
    )
    return f"[{', '.join(parts)}]"


def _each(check: Callable[[object, str], float], items: list[object], name: str) -> tuple[float, ...]:
    return tuple(check(item, f"{name}[{index}]") for index, item in enumerate(items))
