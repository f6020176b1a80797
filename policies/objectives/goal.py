"""What every objective has in common: the metrics that a policy is judged by, and the floors on its rates.

The floors are the least ergodic rates that the users must get (`min_rate`). A region is the means of four `Bounds`:
`r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum. A `Quantity` is a number, an array, or
a symbolic piecewise linear function, so one formula gives both a metric's value and its linear forms. `DRAWN` names
the parts of what the radios draw from their batteries.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..combinations import Support
from ..formulas.meter import DRAWN, OUTAGE, spending, tallied
from ..rates import Bounds, Pair, Powers
from .piecewise import Quantity, variables
from .region import operating_point, sum_rate, weighted_rate

RATES = ("rate1", "rate2", "sum_rate", "weighted_rate")
WEIGHTED_POWER = "weighted_power"
POWERS = (WEIGHTED_POWER, "power1", "power2", *Powers._fields, *DRAWN)
METRICS = (*RATES, "power1", "power2", *tallied(metered=True))

#: Floors count as met within this share, which is the solvers' accuracy.
NEAR_ENOUGH = 1e-6


def split(means: Array | Sequence[Quantity]) -> tuple[Bounds, Powers]:
    """Name the entries along the first axis of `means`, which follows `TALLIED`."""
    return Bounds(*means[:4]), Powers(*means[4:10])


@dataclass(frozen=True)
class Goal:
    """An objective with its numbers. The defaults are those of the weighted rate, which subclasses depart from.

    Attributes:
        weights: The weights on the two users' rates.
        floors: The least ergodic rate that each user must get, in bit/s/Hz.
        target: The two rates that a block must carry, in bit/s/Hz, if outage is measured.
        metered: Whether the radios have a circuit, so that the metrics say where each battery's power goes.
    """

    weights: Pair
    floors: Pair = (0.0, 0.0)
    target: Pair | None = None
    metered: bool = False

    #: The features of a problem that it can go with.
    support: ClassVar[Support]
    #: The metric that is optimised.
    headline: ClassVar[str]
    #: Whether less of that metric is better.
    minimised: ClassVar[bool] = False
    #: Whether it concerns long-run means, which the dual solves for and the cut-set bound limits, or single blocks.
    ergodic: ClassVar[bool] = True
    #: Whether the budgets are there to be spent. If not, the objective is itself a power, and they only limit it.
    spends_budgets: ClassVar[bool] = True
    #: A key that it cannot do without, and what that key holds.
    required: ClassVar[tuple[str, str] | None] = None
    #: The pair of rates whose largest multiple is sought, if that is the objective.
    direction: ClassVar[Pair | None] = None

    @property
    def fixed_weights(self) -> bool:
        """Whether the optimum is that of the weighted rate. If not, a solver has to find the weights too."""
        return self.ergodic and not self.direction and not any(self.floors)

    @property
    def adds_powers(self) -> bool:
        """Whether mean powers are terms of a sum: of a battery's draws, or of the objective."""
        return self.metered or not self.spends_budgets

    @property
    def wanted(self) -> tuple[bool, bool]:
        """Whether each user's rate counts for anything."""
        return True, True

    def states(self, law: States) -> States:
        """The states on which its policies are solved and judged."""
        return law

    def operating_point(self, region: Bounds, blocks: Quantity = 1.0) -> tuple[Quantity, Quantity]:
        """The best rates for the objective within the four bounds, all as sums over so many `blocks`."""
        return operating_point(region, self.weights, self.floors, blocks)

    @property
    def tallied(self) -> tuple[str, ...]:
        """The quantities that a run averages over its blocks, of which every metric is a function."""
        return (*tallied(self.metered), OUTAGE) if self.target else tallied(self.metered)

    def metrics(self, means: Array | Sequence[Quantity], one: Quantity = 1.0) -> dict[str, Quantity]:
        """Every metric, from the means of `tallied` along the first axis. `one` is the number 1 in their form."""
        region = split(means)[0]
        rates = self.operating_point(region, one)
        values = (*rates, sum_rate(region), self._weighted_rate(region, rates), *spending(means), *means)
        return dict(zip((*RATES, "power1", "power2", *self.tallied), values, strict=True))

    def _weighted_rate(self, region: Bounds, rates: tuple[Quantity, Quantity]) -> Quantity:
        """The weighted sum of the `rates`, written so that it has few linear forms, which keeps intervals tight."""
        smaller, larger = sorted(self.weights)
        if not (self.direction or any(self.floors)):
            return weighted_rate(region, self.weights)
        if smaller == larger:
            return larger * sum_rate(region)
        return smaller * sum_rate(region) + (larger - smaller) * rates[self.weights[1] > self.weights[0]]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the `metrics`."""
        return tuple(self.metrics(np.zeros(len(self.tallied))))

    @cached_property
    def forms(self) -> dict[str, Array]:
        """Each metric as a maximum over J of a minimum over I of linear forms, with shape (J, I, coefficients).

        The coefficients multiply the number of blocks, and then the sums of `tallied`.
        """
        one, *means = variables(1 + len(self.tallied))
        return {name: metric.forms for name, metric in self.metrics(means, one).items()}

    def floor_share(self, region: Bounds) -> float:
        """The largest share of both floors that fits within these mean bounds, up to 1."""
        share = region.multiple_of(*self.floors)
        return 1.0 if share > 1 - NEAR_ENOUGH else share

    def lowered(self, share: float) -> Self:
        """With this share of the floors: the goal of a policy that can meet no more."""
        # A floor stays above 0, so that every policy's metrics have the same number of forms.
        share = max(share, 1e-100)
        return replace(self, floors=(share * self.floors[0], share * self.floors[1]))
