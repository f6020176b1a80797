"""The root of a falling function of a positive number, for compiled code, at any scale and across jumps.

The caller evaluates the function, so that it can keep what it found at either end of the bracket:

>>> search = begin(1.0)
>>> while not closed(search):
...     search = advance(search, 1e-20 / search.x**2 - 1)
>>> f"{search.x:.7g}"
'1e-10'
"""

import math
from typing import NamedTuple

from . import kernel

#: The search stays within this factor of 1, and ends at that limit if the root lies beyond.
_RANGE = 1e150
#: It ends when the bracket is this narrow, relatively, or the function this near 0. So scale it to about 1.
_WIDTH, _ZERO = 1e-9, 1e-10


class Search(NamedTuple):
    """`x` is the next point to try, and the root lies between `low` and `high`, which start at 0 and infinity."""

    x: float
    low: float
    high: float
    last: float
    last_value: float
    allowed: float


@kernel
def begin(guess: float) -> Search:
    return Search(min(max(guess, 1 / _RANGE), _RANGE), 0.0, math.inf, math.nan, math.nan, 1.25)


@kernel
def closed(search: Search) -> bool:
    return not (search.high > search.low * (1 + _WIDTH) and search.high > 1 / _RANGE and search.low < _RANGE)


@kernel
def advance(search: Search, value: float) -> Search:
    """Dekker's method: take the secant step, unless it leaves the bracket or the steps have stopped shrinking.

    Until there is a bracket, the factor `allowed` grows quickly. Then it is the longest step that is trusted.
    """
    x, allowed = search.x, search.allowed
    if not abs(value) > _ZERO:
        return Search(x, x, x, x, value, allowed)
    low, high = (x, search.high) if value > 0 else (search.low, x)
    fall = search.last_value - value
    secant = x + value * (x - search.last) / fall if fall else math.nan
    if low == 0 or high == math.inf:
        onward = (secant - x) * value >= 0
        following = (
            min(max(secant, x / allowed), x * allowed)
            if onward
            else x * allowed
            if value > 0
            else x / allowed
        )
        following = (
            max(following, x * (1 + 0.9 * _WIDTH)) if value > 0 else min(following, x * (1 - 0.9 * _WIDTH))
        )
        allowed = min(allowed * allowed * 1.5, _RANGE)
        return Search(min(max(following, 1 / _RANGE), _RANGE), low, high, x, value, allowed)
    if search.low == 0 or search.high == math.inf:
        allowed = math.inf
    near = abs(secant - (low + high) / 2) < 0.51 * (high - low)
    if not (near and abs(secant - x) < allowed and high < 1e3 * low):
        secant = math.sqrt(low * high)
    margin = 0.4 * _WIDTH * low
    allowed = 0.7 * max(abs(x - search.last), abs(secant - x))
    return Search(min(max(secant, low + margin), high - margin), low, high, x, value, allowed)


@kernel
def share_of_high(at_low: float, at_high: float) -> float:
    """The weight on the high end that makes the mean of the ends' values 0. An end that was never met is NaN."""
    return 1.0 if not at_low > 0 else 0.0 if not at_high <= 0 else at_low / (at_low - at_high)
