"""Each ergodic objective as a programme on the same dual: they differ only in which multipliers are known.

The multipliers m are the prices `l1` and `l2` of the users' powers, and the weights `w1`, `w2`, `A` and `D` on the
bounds `r1`, `r2`, `coherent` and `decode`. User i's rate has the whole weight `W_i = w_i + A + D`. With the
`gradient` of a probe, which is one evaluation of the dual, every objective is at most

    gradient . m + limits . (m - least) + constant

at any multipliers that are at least `least` and meet its `demands`. The limits are the two budgets, and then minus
what the floors ask of each bound. The floors are the least ergodic rates that the users must get (`min_rate`).

    objective          what the multipliers must meet            what is left to find
    weighted rate      W_i >= the user's weight                  the prices and A; W_i too, if that floor binds
    largest multiple   W_1 direction_1 + W_2 direction_2 >= 1    the prices, A, and the ratio of W_1 to W_2
    least power        l_i >= the user's weight                  the four weights; l_i too, if that budget binds

Rates are in nats here. Least power is the most of its negative, so that every programme is a maximum.
"""

import math
from abc import ABC, abstractmethod
from operator import mul

import numpy as np

from ...common.logarithm import LN2
from ..objectives.goal import NEAR_ENOUGH, Goal
from ..objectives.region import weighted_rate
from ..rates import Bounds, Pair
from ..response.multipliers import Multipliers
from .function import Probe, Responder, Vector
from .optimum import load_of

#: A floor may be missed by this share, which is rounding.
_ROUNDING = 1e-13
_NO_FLOORS = (0.0, 0.0)


class Programme(ABC):
    """An objective, for one class of policies and its budgets.

    Attributes:
        budgets: The users' average power budgets.
        floors: The rates that the users must get, in bit/s/Hz.
        limits: The two budgets, and then minus what the floors ask of each of the four bounds, in nats.
        least: The lowest value of each multiplier.
        constant: The weighted rate of the floors themselves, in nats, if the objective is a weighted rate.
        free: The indices of the multipliers that can matter. The others stay at 0.
        demands: A row for each constraint on the multipliers: six coefficients, and the least that they may give.
        unit: The factor that turns the programme's values into those of the objective.
    """

    least: Vector = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    demands = np.empty((0, 7))
    constant, unit = 0.0, 1 / LN2

    def __init__(self, responder: Responder, floors: Pair, wanted: Pair, heavier: Pair) -> None:
        """A user is `wanted` if its rate counts, and `heavier` if its weight can be the larger of the two."""
        self.budgets, self.floors, self._cooperative = responder.budgets, floors, responder.cooperative
        first, second = -LN2 * floors[0], -LN2 * floors[1]
        self.limits: Vector = (*self.budgets, first, second, first + second, first + second)
        # With one rate alone, `decode` adds nothing to that user's own bound.
        self._both_wanted = all(wanted)
        can_matter = (True, True, *heavier, self._cooperative, self._both_wanted)
        self.free = np.array([index for index, matters in enumerate(can_matter) if matters], dtype=np.int64)

    def tidied(self, m: Multipliers) -> Multipliers:
        """Multipliers that are at least as good as these, and give a cleaner policy."""
        return m

    def bound(self, probe: Probe) -> float:
        """The dual's value at a probe, which no policy can pass."""
        m, budgets = probe.multipliers, self.budgets
        surcharges = budgets[0] * (m.l1 - self.least[0]) + budgets[1] * (m.l2 - self.least[1])
        return sum(map(mul, probe.gradient, m)) + surcharges - self.cost_of_floors(m)

    def cost_of_floors(self, m: Multipliers) -> float:
        """What the objective would gain, at these multipliers, for each share by which the floors were lowered."""
        limits = self.limits
        return -(limits[2] * m.w1 + limits[3] * m.w2 + limits[4] * (m.A + m.D)) - self.constant

    def out_of_reach(self, probe: Probe) -> bool:
        """Whether the probe proves that no policy meets the floors: even the best weighted rate is too small."""
        m = probe.multipliers
        most = sum(map(mul, probe.gradient, m)) + self.budgets[0] * m.l1 + self.budgets[1] * m.l2
        return most < (self.cost_of_floors(m) + self.constant) * (1 - NEAR_ENOUGH)

    def achieved(self, gradient: Vector) -> float:
        """The objective of an allocation with this gradient, within the budgets. It is -inf under the floors."""
        spent = -gradient[0], -gradient[1]
        to_bits = 1 / (LN2 * load_of(spent, self.budgets))
        region = Bounds(
            gradient[2] * to_bits, gradient[3] * to_bits, gradient[4] * to_bits, gradient[5] * to_bits
        )
        if self.floors != _NO_FLOORS and region.multiple_of(*self.floors) < 1 - _ROUNDING:
            return -math.inf
        return self._objective(region, spent)

    def gap(self, bound: float, achieved: float) -> float:
        """The relative duality gap."""
        return (
            (bound - achieved) / (max(abs(bound), abs(achieved)) or 1) if achieved > -math.inf else math.inf
        )

    @abstractmethod
    def _objective(self, region: Bounds, spent: Pair) -> float:
        """The objective of a feasible allocation, from its mean bounds in bit/s/Hz and its spending."""

    @abstractmethod
    def guess(self, responder: Responder) -> Multipliers:
        """A starting point of about the right size."""

    def _guess_at(self, responder: Responder, weights: Pair) -> Multipliers:
        """A starting point with these whole weights on the rates. A user of little weight gets a lower price."""
        marginal, heavy, light = responder.marginal_rates().tolist(), max(weights), min(weights)
        earned = max(map(mul, marginal, self.budgets)) or 1.0
        A, D = (heavy / 2, max(light - heavy / 2, light / 4)) if self._cooperative else (0.0, light)
        shares = [0.7 * (weight + heavy / 3) if A else max(weight, 1e-3 * heavy) for weight in weights]
        l1, l2 = (shares[user] * (marginal[user] or 1e-9 * earned / self.budgets[user]) for user in (0, 1))
        D = max(D, 1e-3 * heavy * (light == 0)) if self._both_wanted else 0.0
        return Multipliers(l1, l2, max(weights[0] - A - D, 0.0), max(weights[1] - A - D, 0.0), A, D)


class LargestRate(Programme):
    """The largest weighted rate, above any floors."""

    def __init__(self, responder: Responder, goal: Goal) -> None:
        self._goal, (first, second), floors = goal, goal.weights, goal.floors
        super().__init__(
            responder, floors, goal.wanted, (floors[0] or first > second, floors[1] or second > first)
        )
        self.constant = LN2 * (first * floors[0] + second * floors[1])
        # One of w1 and w2 is always 0, so the lesser weight is a demand on A + D. That keeps the rows independent.
        lesser = [[0, 0, 0, 0, 1, 1, min(first, second)]] if first and second else []
        greater = (
            [[0, 0, first > second, second > first, 1, 1, max(first, second)]] if first != second else []
        )
        self.demands = np.array(lesser + greater, dtype=np.float64)

    def tidied(self, m: Multipliers) -> Multipliers:
        """Move weight that the lighter user does not need from `decode` to the heavier user's own bound.

        That bound is never above `decode`. The dual is almost flat that way, so the search would not find it, and
        might leave a user with no floor a trace of a rate. D falls by steps, so that it can come back if A does.
        """
        lighter = int(m.w1 > 0)
        if self.floors[lighter] or not (m.w1 or m.w2):
            return m
        D = min(max(self._goal.weights[lighter] - m.A, m.D / 30, 1e-12 * m.A), m.D)
        return m._replace(w1=m.w1 + m.D - D, D=D) if lighter else m._replace(w2=m.w2 + m.D - D, D=D)

    def _objective(self, region: Bounds, spent: Pair) -> float:
        if self.floors == _NO_FLOORS:
            return LN2 * float(weighted_rate(region, self._goal.weights))
        return LN2 * float(sum(map(mul, self._goal.weights, self._goal.operating_point(region))))

    def guess(self, responder: Responder) -> Multipliers:
        weights = self._goal.weights
        first, second = (max(weights[user], 0.3 * max(weights) * (self.floors[user] > 0)) for user in (0, 1))
        return self._guess_at(responder, (first, second))


class LargestMultiple(Programme):
    """The largest multiple of a pair of rates: of (1, 1) for max-min, and of the floors if they cannot be met."""

    def __init__(self, responder: Responder, rates: Pair) -> None:
        super().__init__(responder, _NO_FLOORS, rates, rates)
        self._direction = rates[0] / sum(rates), rates[1] / sum(rates)
        self.demands, self.unit = np.array([[0, 0, *self._direction, 1, 1, 1]]), 1 / (LN2 * sum(rates))

    def _objective(self, region: Bounds, spent: Pair) -> float:
        return LN2 * region.multiple_of(*self._direction)

    def guess(self, responder: Responder) -> Multipliers:
        return self._guess_at(responder, (float(self._direction[0] > 0), float(self._direction[1] > 0)))


class LeastSpending(Programme):
    """The least weighted power that meets the floors."""

    unit = -1.0

    def __init__(self, responder: Responder, goal: Goal) -> None:
        super().__init__(responder, goal.floors, goal.floors, goal.floors)
        self.least = (*goal.weights, 0.0, 0.0, 0.0, 0.0)

    def gap(self, bound: float, achieved: float) -> float:
        """No power is below 0, whatever the dual says."""
        return super().gap(min(bound, 0.0), achieved)

    def _objective(self, region: Bounds, spent: Pair) -> float:
        """A weighted power that is lost in the rounding of the total counts as 0."""
        power = self.least[0] * spent[0] + self.least[1] * spent[1]
        return -power if power > 1e-16 * max(self.least) * sum(spent) else 0.0

    def guess(self, responder: Responder) -> Multipliers:
        """The prices are the weights, and the rates' weights are half of those that would spend the budgets."""
        m = self._guess_at(responder, (float(self.floors[0] > 0), float(self.floors[1] > 0)))
        heavy = max(self.least)
        scale = 0.5 * heavy / max(m.l1, m.l2)
        l1, l2 = self.least[0] or 0.1 * heavy, self.least[1] or 0.1 * heavy
        return Multipliers(l1, l2, scale * m.w1, scale * m.w2, scale * m.A, scale * m.D)
