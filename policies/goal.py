"""What is maximised, and the named quantities that a policy is judged by."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ..common.arrays import Array
from .formulas.meter import OUTAGE, TALLIED
from .rates import Bounds, Pair, Powers, Values, operating_point

Objective: TypeAlias = Literal["weighted", "max-min", "outage"]

RATES = ("rate1", "rate2", "sum_rate", "weighted_rate")
POWERS = ("power1", "power2", *Powers._fields)
METRICS = (*RATES, "power1", "power2", *TALLIED)
LEAST_RATE = "least_rate"
HEADLINES: Mapping[Objective, str] = {"weighted": "weighted_rate", "max-min": LEAST_RATE, "outage": OUTAGE}

#: Floors count as met within this share, which is the solvers' accuracy.
NEAR_ENOUGH = 1e-6


def split(means: Array) -> tuple[Bounds, Powers]:
    """Name the entries along the first axis of `means`, which follows `TALLIED`."""
    return Bounds(*means[:4]), Powers(*means[4:10])


@dataclass(frozen=True)
class Goal:
    """An objective, with the `floors` on the ergodic rates and the `target` rates that a block must carry.

    >>> mean = Bounds(r1=2, r2=1, coherent=3, decode=2.5)
    >>> goals = Goal((2, 1)), Goal((2, 1), floors=(0, 0.75)), Goal((1, 1), "max-min")
    >>> [tuple(map(float, goal.operating_point(mean))) for goal in goals]
    [(2.0, 0.5), (1.75, 0.75), (1.5, 1.0)]
    """

    weights: Pair
    objective: Objective = "weighted"
    floors: Pair = (0.0, 0.0)
    target: Pair | None = None

    @property
    def headline(self) -> str:
        """The metric that the objective is about."""
        return HEADLINES[self.objective]

    @property
    def fair(self) -> bool:
        return self.objective == "max-min"

    @property
    def tallied(self) -> tuple[str, ...]:
        return (*TALLIED, OUTAGE) if self.target else TALLIED

    @property
    def names(self) -> tuple[str, ...]:
        """Those of `metrics`."""
        return (*METRICS, *self.tallied[len(TALLIED) :], *[LEAST_RATE] * self.fair)

    def operating_point(self, sums: Bounds, blocks: Values = 1.0) -> tuple[Values, Values]:
        """The best rates for the objective within the four bounds, all as sums over so many `blocks`."""
        if self.fair:
            half = np.minimum(sums.coherent, sums.decode) / 2
            return operating_point(sums, self.weights, (half, half))
        return operating_point(sums, self.weights, (self.floors[0] * blocks, self.floors[1] * blocks))

    def metrics(self, means: Array) -> dict[str, Values]:
        """Every metric, from the means of `tallied` along the first axis."""
        bounds, powers = split(means)
        rate1, rate2 = self.operating_point(bounds)
        rates = rate1, rate2, rate1 + rate2, self.weights[0] * rate1 + self.weights[1] * rate2
        least = [np.minimum(rate1, rate2)] * self.fair
        return dict(zip(self.names, (*rates, powers.p1, powers.p2, *means, *least), strict=True))

    def floor_share(self, mean: Bounds) -> float:
        """The largest share of both floors that fits within these bounds, up to 1."""
        share = mean.multiple_of(*self.floors)
        return 1.0 if share > 1 - NEAR_ENOUGH else share

    def lowered(self, share: float) -> "Goal":
        """With this share of the floors: the goal of a policy that can meet no more."""
        share = max(share, 1e-100)  # They stay floors, so every policy's metrics have the same forms.
        return replace(self, floors=(share * self.floors[0], share * self.floors[1]))

    def bound(self, weights: Pair, most: float) -> float:
        """The most that an ergodic objective can be, given the most that the rate with other `weights` can be."""
        if self.fair:
            return most / sum(weights)
        spare = most * (1 + 1e-13) - float(np.dot(weights, self.floors))  # A tiny weight magnifies rounding.
        ratio = max(
            own / other if other else math.inf if own else 0.0
            for own, other in zip(self.weights, weights, strict=True)
        )
        return float(np.dot(self.weights, self.floors)) + spare * ratio if ratio < math.inf else math.inf
