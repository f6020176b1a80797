"""`objective = "least-power"`: the smallest weighted sum of the users' mean powers that meets the floors.

The floors are the least ergodic rates that the users must get (`min_rate`). `Goal` explains the class attributes. A
`Support` lists the scenario keys that something can go with, and the others are refused.
"""

from collections.abc import Sequence

from ...common.arrays import Array
from ..combinations import CIRCUIT, LEAST_POWER, RADIOS, Support
from .goal import WEIGHTED_POWER, Goal
from .piecewise import Quantity


class LeastPower(Goal):
    """The weights are on the powers here. A weight of 0 is a user on the mains, which only its budget limits."""

    support = Support(
        LEAST_POWER, takes=(LEAST_POWER, *RADIOS, CIRCUIT, "weights", "min_rate", "target_rate")
    )
    headline = WEIGHTED_POWER
    minimised = True
    spends_budgets = False
    required = ("min_rate", "the two ergodic rates that the users must get")

    @property
    def wanted(self) -> tuple[bool, bool]:
        return self.floors[0] > 0, self.floors[1] > 0

    def metrics(self, means: Array | Sequence[Quantity], one: Quantity = 1.0) -> dict[str, Quantity]:
        metrics = super().metrics(means, one)
        weighted = self.weights[0] * metrics["power1"] + self.weights[1] * metrics["power2"]
        return metrics | {WEIGHTED_POWER: weighted}
