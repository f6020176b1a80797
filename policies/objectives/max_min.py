"""`objective = "max-min"`: the largest ergodic rate that both users can have at once.

The four bounds are `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum. `least` and
`greatest` are a minimum and a maximum that also take symbolic quantities. `Goal` explains the class attributes. A
`Support` lists the scenario keys that something can go with, and the others are refused.
"""

from collections.abc import Sequence

from ...common.arrays import Array
from ..combinations import CIRCUIT, MAX_MIN, RADIOS, Support
from ..rates import Bounds
from .goal import Goal, split
from .piecewise import Quantity, greatest, least
from .region import sum_rate

LEAST_RATE = "least_rate"


class MaxMin(Goal):
    """Each user gets half of the sum rate if its own bound allows, and also what its partner cannot take.

    >>> [float(rate) for rate in MaxMin((1, 1)).operating_point(Bounds(r1=2, r2=1, coherent=3, decode=2.5))]
    [1.5, 1.0]
    """

    support = Support(
        MAX_MIN,
        takes=(MAX_MIN, *RADIOS, CIRCUIT, "target_rate"),
        ignores={("weights",): "they only scale the metric weighted_rate"},
        refuses={("min_rate",): "it sets both rates itself; remove one of the two"},
    )
    headline = LEAST_RATE
    direction = (1.0, 1.0)

    def operating_point(self, region: Bounds, blocks: Quantity = 1.0) -> tuple[Quantity, Quantity]:
        total = sum_rate(region)
        first, second = (
            greatest(least(region[user], 0.5 * total), total - region[1 - user]) for user in (0, 1)
        )
        return first, second

    def metrics(self, means: Array | Sequence[Quantity], one: Quantity = 1.0) -> dict[str, Quantity]:
        region = split(means)[0]
        return super().metrics(means, one) | {LEAST_RATE: least(region.r1, region.r2, 0.5 * sum_rate(region))}
