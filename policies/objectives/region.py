"""The best pair of rates within a region: R1 <= r1, R2 <= r2, and R1 + R2 <= min(coherent, decode).

`coherent` bounds the sum by all that reaches the receiver, and `decode` by the decoding of the signals that carry
new data. A floor is the least rate that a user must get. The formulas take numbers or symbolic `Piecewise`
variables alike, with `least` and `greatest` as their minimum and maximum. They rely on `decode` being at least `r1`
and `r2`.
"""

from ..rates import Bounds, Pair
from .piecewise import Quantity, greatest, least


def sum_rate(region: Bounds) -> Quantity:
    return least(region.coherent, region.decode)


def operating_point(
    region: Bounds, weights: Pair, floors: Pair = (0.0, 0.0), blocks: Quantity = 1.0
) -> tuple[Quantity, Quantity]:
    """The two rates that maximise the weighted rate, when the bounds and the rates are sums over so many `blocks`.

    The user with the larger weight chooses first, and the other gets the rest of the sum rate. Equal weights
    take the midpoint of those two corners. Neither user takes what the other needs to reach its floor.

    >>> [float(rate) for rate in operating_point(Bounds(r1=1, r2=1, coherent=2, decode=1.5), (2, 1))]
    [1.0, 0.5]
    """
    total, nothing = sum_rate(region), 0.0 * blocks

    def choosing_first(user: int) -> Quantity:
        if not floors[1 - user]:
            return least(region[user], region.coherent)
        allowed = least(region[user], total - floors[1 - user] * blocks)
        return greatest(allowed, total - region[1 - user], nothing)

    def choosing_last(user: int) -> Quantity:
        if not floors[user]:
            return greatest(total - region[1 - user], nothing)
        return greatest(least(region[user], region.coherent, floors[user] * blocks), total - region[1 - user])

    def rate(user: int) -> Quantity:
        if weights[0] == weights[1]:
            return 0.5 * choosing_first(user) + 0.5 * choosing_last(user)
        return choosing_first(user) if weights[user] > weights[1 - user] else choosing_last(user)

    return rate(0), rate(1)


def weighted_rate(region: Bounds, weights: Pair) -> Quantity:
    """The largest weighted rate in the region, with no floors: the least of three linear forms."""
    smaller, larger = sorted(weights)
    first = region[weights[1] > weights[0]]
    return least(smaller * sum_rate(region) + (larger - smaller) * first, larger * region.coherent)
