"""Find the root of a decreasing function of a positive number, for compiled code, at any scale and across jumps.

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
    """The state of a search.

    Attributes:
        x: The next point to try, and in the end the root.
        low: The lower end of the bracket, which starts at 0.
        high: Its upper end, which starts at infinity.
        last: The point that was tried last.
        last_value: The function's value there.
        step_limit: Until there is a bracket, the largest factor of a step. Then the longest step that is trusted.
    """

    x: float
    low: float
    high: float
    last: float
    last_value: float
    step_limit: float


@kernel
def begin(guess: float) -> Search:
    """Start a search whose first point is `guess`."""
    return Search(min(max(guess, 1 / _RANGE), _RANGE), 0.0, math.inf, math.nan, math.nan, 1.25)


@kernel
def closed(search: Search) -> bool:
    """Whether the search has ended, at the root or at a limit of the range."""
    return not (search.high > search.low * (1 + _WIDTH) and search.high > 1 / _RANGE and search.low < _RANGE)


@kernel
def advance(search: Search, value: float) -> Search:
    """Choose the next point from the function's `value` at `search.x`, by Dekker's method.

    That takes the secant step, unless it leaves the bracket or the steps have stopped shrinking. Until there is a
    bracket, the steps may grow quickly.
    """
    x, step_limit = search.x, search.step_limit
    if not abs(value) > _ZERO:
        return Search(x, x, x, x, value, step_limit)
    low, high = (x, search.high) if value > 0 else (search.low, x)
    fall = search.last_value - value
    secant = x + value * (x - search.last) / fall if fall else math.nan
    if low == 0 or high == math.inf:
        if (secant - x) * value >= 0:
            following = min(max(secant, x / step_limit), x * step_limit)
        else:
            following = x * step_limit if value > 0 else x / step_limit
        shortest = x * (1 + 0.9 * _WIDTH) if value > 0 else x * (1 - 0.9 * _WIDTH)
        following = max(following, shortest) if value > 0 else min(following, shortest)
        step_limit = min(step_limit * step_limit * 1.5, _RANGE)
        return Search(min(max(following, 1 / _RANGE), _RANGE), low, high, x, value, step_limit)
    if search.low == 0 or search.high == math.inf:
        step_limit = math.inf
    near = abs(secant - (low + high) / 2) < 0.51 * (high - low)
    if not (near and abs(secant - x) < step_limit and high < 1e3 * low):
        secant = math.sqrt(low * high)
    margin = 0.4 * _WIDTH * low
    step_limit = 0.7 * max(abs(x - search.last), abs(secant - x))
    return Search(min(max(secant, low + margin), high - margin), low, high, x, value, step_limit)


@kernel
def trying(search: Search, x: float) -> Search:
    """The same search with another next point, which must lie within its bracket."""
    return Search(x, search.low, search.high, search.last, search.last_value, search.step_limit)


@kernel
def share_of_high(at_low: float, at_high: float) -> float:
    """Return the weight on the high end at which the ends' values average 0. An end never tried is NaN."""
    return 1.0 if not at_low > 0 else 0.0 if not at_high <= 0 else at_low / (at_low - at_high)
