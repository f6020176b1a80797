"""`objective = "weighted"`: the largest weighted sum of the two ergodic rates, above any floors.

The floors are the least ergodic rates that the users must get (`min_rate`). `Goal` explains the class attributes. A
`Support` lists the scenario keys that something can go with, and the others are refused.
"""

from ..combinations import CIRCUIT, RADIOS, Support
from .goal import Goal


class WeightedRate(Goal):
    """With floors, the user of the larger weight leaves its partner just enough.

    >>> from coopmac.policies.rates import Bounds
    >>> region = Bounds(r1=2, r2=1, coherent=3, decode=2.5)
    >>> [tuple(map(float, WeightedRate((2, 1), floors).operating_point(region))) for floors in ((0, 0), (0, 0.75))]
    [(2.0, 0.5), (1.75, 0.75)]
    """

    support = Support(
        'objective = "weighted"', takes=(*RADIOS, CIRCUIT, "weights", "min_rate", "target_rate")
    )
    headline = "weighted_rate"

    @property
    def wanted(self) -> tuple[bool, bool]:
        return self.weights[0] + self.floors[0] > 0, self.weights[1] + self.floors[1] > 0
