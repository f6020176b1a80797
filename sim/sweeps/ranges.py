"""Expand a swept key's range of values, such as { from = "0 dBm", to = "30 dBm", step = "5 dB" }.

A `Quantity` is such a number with a unit: `amount` is the number as typed, and `si` its linear value.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ...common.errors import InputError, suggest
from ...common.quantities import UNITS, Quantity, Unit
from ...common.units import count

MOST_POINTS = 100_000
EXAMPLE = "{ from = 0, to = 20, step = 5 }"
_KEYS = ("from", "to", "step", "points", "spacing")


def is_range(given: object) -> bool:
    """Whether the table is meant as a range. Other tools' `start` and `stop` count, to get the right message."""
    return isinstance(given, Mapping) and bool({*_KEYS, "start", "stop"} & given.keys())


def expanded(given: Mapping[str, Any]) -> list[Any]:
    """List the values, as they would be typed in the unit of `from`.

    >>> expanded({"from": "0 dBm", "to": "10 dBm", "step": "5 dB"})
    ['0 dBm', '5 dBm', '10 dBm']
    >>> expanded({"from": 0, "to": 0.3, "step": 0.1})
    [0.0, 0.1, 0.2, 0.3]
    >>> expanded({"from": 1, "to": 1000, "points": 4, "spacing": "log"})
    [1, 10, 100, 1000]
    """
    for key in given:
        if key not in _KEYS:
            raise InputError(f"a range has no key {key!r}; {suggest(str(key), _KEYS)}")
    if not {"from", "to"} <= given.keys() or ("step" in given) == ("points" in given):
        raise InputError(f"a range needs from, to, and either step or points, as in {EXAMPLE}")
    unit = start.unit if (start := Quantity.read(given["from"])) else None
    first, last = (_amount(given[key], key, unit) for key in ("from", "to"))
    spacing = given.get("spacing", "even")
    if spacing not in ("even", "log"):
        raise InputError(f'spacing must be "even" or "log", not {spacing!r}')
    if spacing == "log" and ("step" in given or min(first, last) <= 0 or (unit and unit.decibels)):
        raise InputError('spacing = "log" needs points, and ends that are above 0 and not in decibels')
    if "step" in given:
        amounts = _stepped(first, last, _step(given["step"], unit))
    else:
        points = _checked_count(count(given["points"], "points", least=2))
        spaced = np.geomspace if spacing == "log" else np.linspace
        amounts = [float(amount) for amount in spaced(first, last, points)]
    # Rounding leaves 1e-17 where a range crosses zero.
    tiny = 1e-13 * abs(last - first) if spacing == "even" else 0
    amounts = [float(f"{amount:.12g}") if amount % 1 > 0 else amount for amount in amounts]
    amounts = [amount if abs(amount) > tiny else 0.0 for amount in amounts]
    if unit:
        return [f"{amount:.12g} {unit.name}" for amount in amounts]
    return list(map(int, amounts)) if all(map(float.is_integer, amounts)) else amounts


def _amount(value: object, key: str, unit: Unit | None) -> float:
    """Convert `value` to `unit`, which is None for a range of bare numbers."""
    quantity = Quantity.read(value)
    if quantity and unit and quantity.unit.dimension == unit.dimension:
        amount = quantity.amount if quantity.unit == unit else unit.amount_of(quantity.si)
    elif isinstance(value, Real) and not isinstance(value, bool) and (unit is None or key == "step"):
        amount = float(value)
    elif key == "from":
        raise InputError(f'from must be a number, or one with a unit such as "0 dBm", not {value!r}')
    else:
        expected = f"in {unit.name}" if unit else "a number"
        raise InputError(f"{key} must be {expected}, as from is, not {value!r}")
    if not abs(amount) < 2**53:
        raise InputError(f"{key} = {value} is too far out for a range; list the values")
    return amount


def _step(value: object, unit: Unit | None) -> float:
    """Convert a step to the `unit` of the ends. Between levels in decibels, such as dBm, it is in dB."""
    quantity = Quantity.read(value)
    if quantity and unit and unit.decibels:
        if not quantity.unit.decibels:
            raise InputError(f"step must be in dB, as the ends are, not {value!r}")
        return quantity.amount
    if quantity and quantity.unit.decibels:
        raise InputError(f"a step of {value} needs ends in decibels too")
    return _amount(value, "step", UNITS["dB"] if unit and unit.decibels else unit)


def _stepped(first: float, last: float, step: float) -> list[float]:
    """Step from `first` to `last` in decimal arithmetic, so that three steps of 0.1 reach 0.3."""
    if step == 0 or (step < 0 and first < last):
        raise InputError(f"a step of {step:g} never leads from {first:g} to {last:g}")
    start, span, stride = (Decimal(repr(x)) for x in (first, last - first, math.copysign(step, last - first)))
    points = _checked_count(math.floor(span / stride + Decimal("1e-9")) + 1)
    return [float(start + number * stride) for number in range(points)]


def _checked_count(points: int) -> int:
    if points > MOST_POINTS:
        raise InputError(f"the range has more than {MOST_POINTS:,} values; take larger steps")
    return points
