"""Steering the weights on the four rate bounds, so that the bounds end the run in balance.

A rate is the least of several means. If the channel drifts and one of them falls behind, the others' surplus is
wasted. So weight moves to whichever bound is heading for a shortfall, which is a step down the dual's slope.
"""

import math

from ...common.arrays import Array
from ..objectives.goal import Goal
from ..response.multipliers import Multipliers

#: Multiples of the prices' step: for `A / D`, and for the ratio of the users' weights under max-min and floors.
_ODDS_STEP, _RATIO_STEP, _FLOOR_STEP = 3.0, 0.8, 2.0
#: A floor under this share of the sum rate gets no longer steps, since the rate's own noise would swamp it.
_SMALL_FLOOR = 0.25
#: If the users' weights can move, a `D` of 0 is raised to this share of `A`. At 0 it could never grow.
_LEAST_DECODE = 1e-3
#: No update moves either logarithm by more than this, and neither goes further than this from 0.
_LONGEST_MOVE, _LOG_RANGE = 0.5, 25.0


class BoundWeights:
    """The weights `w1`, `w2`, `A` and `D`, in two coordinates that can move independently.

    One is the logarithm of the ratio of the users' whole weights, `w_i + A + D`. It moves only if the objective
    leaves it to the solver, as `max-min` and floors do. The other is the logarithm of `A / D`. If either of those
    is 0, as without cooperation, it stays so. Each user's price keeps in proportion to its whole weight, so that a
    change in the ratio disturbs the spending little.

    Args:
        start: The multipliers that the policy was solved for.
        goal: Its objective.
    """

    def __init__(self, start: Multipliers, goal: Goal) -> None:
        self._ratio_moves = start.A + start.D > 0 and not goal.fixed_weights
        self._ratio, self._odds_moved = 0.0, 0.0
        if self._ratio_moves:
            start = start._replace(D=start.D or _LEAST_DECODE * start.A)
            self._ratio = math.log((start.w1 + start.A + start.D) / (start.w2 + start.A + start.D))
        self._start, self._goal = start, goal
        #: The ratio at which neither user is favoured beyond what the objective itself asks.
        self._neutral = 0.0
        if not goal.direction:
            first, second = (max(weight, 1e-6 * max(goal.weights)) for weight in goal.weights)
            self._neutral = math.log(first / second)

    @property
    def can_move(self) -> bool:
        """Whether there is anything to steer."""
        return self._ratio_moves or min(self._start.A, self._start.D) > 0

    def multipliers(self, factor1: float, factor2: float) -> Multipliers:
        """The present weights, with each user's price at this multiple of what goes with them."""
        l1, l2, w1, w2, A, D = self._start
        if not self.can_move:
            return Multipliers(factor1 * l1, factor2 * l2, w1, w2, A, D)
        on_sum = A + D
        if self._ratio_moves:
            whole1, whole2 = w1 + on_sum, w2 + on_sum
            on_sum = (whole1 + whole2) / (1 + math.exp(abs(self._ratio)))
            extra = on_sum * math.expm1(abs(self._ratio))
            w1, w2 = (extra, 0.0) if self._ratio > 0 else (0.0, extra)
            l1, l2 = l1 * (w1 + on_sum) / whole1, l2 * (w2 + on_sum) / whole2
        A *= math.exp(self._odds_moved)
        return Multipliers(factor1 * l1, factor2 * l2, w1, w2, on_sum * (A / (A + D)), on_sum * (D / (A + D)))

    def move(self, bounds: Array, blocks: float, sum_rate: float, step: float) -> None:
        """Take one step. Each shortfall counts as a share of what is needed, so that any SNR will do.

        Args:
            bounds: The sums of r1, r2, coherent and decode that are to balance, in bit/s/Hz.
            blocks: The number of blocks that they are summed over.
            sum_rate: The run's sum rate so far, in bit/s/Hz, which is above 0.
            step: The prices' step.
        """
        r1, r2, coherent, decode = bounds.tolist()
        if self._ratio_moves:
            m = self.multipliers(1.0, 1.0)
            total = (m.A * coherent + m.D * decode) / (m.A + m.D)
            # The user with the larger weight gets its own bound, and the other gets what is left of the total.
            rates = (r1 if self._ratio >= 0 else total - r2), (r2 if self._ratio <= 0 else total - r1)
            if self._goal.direction:
                moves = [_RATIO_STEP * (total / 2 - rate) / (sum_rate / 2) for rate in rates]
            else:
                moves = [
                    _FLOOR_STEP * (floor * blocks - rate) / max(floor, _SMALL_FLOOR * sum_rate)
                    for floor, rate in zip(self._goal.floors, rates, strict=True)
                ]
            short1, short2 = (_limited(step * move) for move in moves)
            if self._ratio > self._neutral or (self._ratio == self._neutral and short1 > 0):
                self._ratio = max(self._ratio + short1, self._neutral)
            else:
                self._ratio = min(self._ratio - short2, self._neutral)
            self._ratio = _in_range(self._ratio)
        self._odds_moved = _in_range(
            self._odds_moved + _limited(_ODDS_STEP * step * (decode - coherent) / sum_rate)
        )


def _in_range(logarithm: float) -> float:
    return min(max(logarithm, -_LOG_RANGE), _LOG_RANGE)


def _limited(move: float) -> float:
    return rounded(min(max(move, -_LONGEST_MOVE), _LONGEST_MOVE))


def rounded(move: float) -> float:
    """A move to six digits or so. Sums round differently with each batch size, and feedback would magnify that."""
    return round(move * 2**20) / 2**20
