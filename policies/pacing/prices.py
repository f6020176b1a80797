"""Pacing: each user's price follows its spending, so that its battery lasts to the end of the run and no longer.

A user's allowance is its energy left over the blocks left. After each period, summed over that period's blocks,

    log price += step x (spent / allowance - 1)

The step has two parts. One tracks a drifting channel, and is set by the run's length and by how widely the policy's
spending scatters on the states that it was solved for. The other grows as the blocks run out, and empties the
battery. docs/methods/pacing.md has the reasons and the measurements.

The tracking step is that of online gradient descent, 0.1 / sqrt(blocks x variance). The variance is the long-run
one of a block's spending over the budget, so a slow or a bursty channel gets short steps, and its fades are not
taken for drift. The step grows by the factor 1 + (z / 3)^2, where z is the recent overspending in standard errors,
so a channel that has plainly changed is followed fast. The other part is 0.6 / (blocks left + period).

A period ends early after a burst, so that a link that wakes cannot drain the battery before the price reacts. If
one block alone wants a burst's worth, and twice what any fitted state did, the price rises first.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...traces.correlation import integrated_time
from ..allocation import Allocation, first_blocks
from ..formulas.meter import Meter
from ..objectives.goal import Goal
from ..rates import LinkSnr, Pair
from .steering import Left, Priced, Steering
from .weights import BoundWeights, rounded

#: The periods in a run. Each is one call of the policy on an array, so pacing costs little more than that call.
_PERIODS = 256
#: A period ends early once a user has spent this many periods' allowance in it.
_MOST_PERIODS_SPENT = 4
#: The tracking step is `_TRACKING / sqrt(blocks x variance)`, as in online gradient descent. Times the run's
#: blocks, it stays in this range.
_TRACKING, _TRACKING_RANGE = 0.1, (0.4, 13.0)
#: The final step is this over the blocks left.
_FINISHING = 0.6
#: The drift is the mean overspending in about this last share of the run. At so many standard errors from 0, it
#: doubles the tracking step.
_DRIFT_WINDOW, _SURPRISING = 1 / 16, 3.0
#: No update moves a price's logarithm by more than this, and no price leaves this range about its first value.
_LONGEST_MOVE, _LOG_RANGE = 0.5, (-30.0, 60.0)
#: A policy that spends over this share of a budget is taken to be limited by it.
_SPENDS_ITS_BUDGET = 0.9


@dataclass(frozen=True)
class Pacing:
    """How one policy is paced. It is settled before the run, from the states that the policy is judged on.

    Attributes:
        priced: The policy at any multipliers.
        goal: The objective.
        meter: Works out what the policy earns and spends.
        budgets: The users' average powers.
        blocks: The length of the run.
        variances: For each user, the long-run variance of a block's spending over the budget, and at least 1.
        largest: The most that each user spends in any one of the states.
        lowest: The least logarithm of the factor on each user's price.
    """

    priced: Priced
    goal: Goal
    meter: Meter
    budgets: Pair
    blocks: int
    variances: Array
    largest: Array
    lowest: Array

    @classmethod
    def design(
        cls,
        priced: Priced,
        goal: Goal,
        meter: Meter,
        budgets: Pair,
        blocks: int,
        *,
        spent: Array,
        probability: Array,
        correlation_time: float | None,
    ) -> "Pacing":
        """Work out the remaining attributes from what the policy spends at its own multipliers.

        A policy that is not `exact` and leaves part of a budget unspent does so by choice, or for its peak. That
        user's price may rise, but never falls below its first value.

        Args:
            priced: The policy at any multipliers.
            goal: The objective.
            meter: Works out what the policy earns and spends.
            budgets: The users' average powers.
            blocks: The length of the run.
            spent: What each user spends in each state, with shape (2, states).
            probability: The chance of each state.
            correlation_time: The blocks for each independent sample. If it is None, the states are measured rows in
                their order, and show it themselves.
        """
        shares = spent / np.array([[budget or 1.0] for budget in budgets])
        means = shares @ probability
        times = [correlation_time or integrated_time(series) for series in shares]
        variances = np.maximum((shares - means[:, None]) ** 2 @ probability * times, 1.0)
        lowest = np.where(priced.exact | (means > _SPENDS_ITS_BUDGET), _LOG_RANGE[0], 0.0)
        return cls(priced, goal, meter, budgets, blocks, variances, spent.max(axis=1), lowest)

    def steering(self) -> Steering:
        """The policy at the start of a run."""
        return _Pacer(self)


class _Pacer:
    """The `Steering` of a paced policy in one run."""

    def __init__(self, pacing: Pacing) -> None:
        self._pacing, self._period = pacing, -(-pacing.blocks // _PERIODS)
        self._weights = BoundWeights(pacing.priced.start, pacing.goal)
        self._logs, self._drift, self._run_bounds = np.zeros(2), np.zeros(2), np.zeros(4)
        self._charged = (True, True)
        self._start_period(np.array(pacing.budgets))

    def _start_period(self, allowance: Array) -> None:
        # An empty battery has nothing to pace. An infinite allowance keeps the arithmetic quiet.
        self._allowance = np.where(allowance > 0, allowance, np.inf)
        self._limit = _MOST_PERIODS_SPENT * self._period * self._allowance
        self._blocks, self._spent, self._bounds = 0, np.zeros(2), np.zeros(4)

    @property
    def blocks_to_update(self) -> int:
        return self._period - self._blocks

    def propose(self, snr: LinkSnr, charged: tuple[bool, bool]) -> tuple[Allocation, Array]:
        """The period ends after the block that passes its limit, but before a block that is a burst by itself."""
        self._charged = charged
        wanted, cost = self._respond(snr)
        if np.all(self._spent + cost.sum(axis=1) < self._limit * (1 - 1e-9)):
            return wanted, cost
        burst = np.maximum(self._limit, 2 * self._pacing.largest)
        if np.any(cost[:, 0] > burst):
            return self._priced_down(snr.take(slice(1)), burst, first_blocks(wanted, 1), cost[:, :1])
        ends = np.asarray((self._running_totals(cost) > self._limit[:, None]).any(axis=0))
        ends[:-1] |= (cost[:, 1:] > burst[:, None]).any(axis=0)
        ends[-1] = True
        return wanted, cost[:, : np.argmax(ends) + 1]

    def _priced_down(
        self, snr: LinkSnr, burst: Array, wanted: Allocation, cost: Array
    ) -> tuple[Allocation, Array]:
        """Raise the prices until one block costs no more than a `burst`. If that never happens, leave them be.

        A link that was dead in the fitted rows has a price near 0, and would empty the battery as soon as it woke.
        """
        logs, cheaper, cheaper_cost = self._logs, wanted, cost
        while np.any(over := cheaper_cost[:, 0] > burst):
            self._logs = self._logs + _LONGEST_MOVE * over
            if self._logs.max() > _LOG_RANGE[1]:
                self._logs = logs
                return wanted, cost
            cheaper, cheaper_cost = self._respond(snr)
        return cheaper, cheaper_cost

    def _respond(self, snr: LinkSnr) -> tuple[Allocation, Array]:
        m = self._weights.multipliers(math.exp(self._logs[0]), math.exp(self._logs[1]))
        allocation = self._pacing.priced.allocation(snr, m, self._charged)
        return allocation, self._pacing.meter.spent(allocation, len(snr.s10))

    def _running_totals(self, cost: Array) -> Array:
        """The period's spending after each block. Adding block by block rounds alike for any batch size."""
        return np.cumsum(np.column_stack([self._spent, cost]), axis=1)[:, 1:]

    def settle(self, snr: LinkSnr, sent: Allocation, spent: Array, left: Left | None) -> None:
        assert left is not None
        blocks = spent.shape[1]
        self._blocks, self._spent = self._blocks + blocks, self._running_totals(spent)[:, -1]
        if self._weights.can_move:
            self._bounds += self._pacing.meter.sums(snr, sent, 0, blocks)[0, :4]
        if self._blocks == self._period or np.any(self._spent > self._limit):
            self._update(left.blocks)
            self._start_period(left.allowance)

    def _update(self, blocks_left: int) -> None:
        """Move the prices and the weights, at the end of a period."""
        pacing, blocks = self._pacing, self._blocks
        blocks_sent = pacing.blocks - blocks_left
        overspent = np.where(self._allowance < np.inf, self._spent / self._allowance - blocks, 0.0)

        window = max(_DRIFT_WINDOW * pacing.blocks, self._period)
        self._drift += (overspent - blocks * self._drift) / window
        surprise = self._drift**2 / (pacing.variances / (2 * window)) / _SURPRISING**2
        least, most = _TRACKING_RANGE
        usual = np.maximum(_TRACKING * np.sqrt(pacing.blocks / pacing.variances), least)
        tracking = np.minimum(usual * (1 + surprise), most) / pacing.blocks
        steps = tracking + _FINISHING / (blocks_left + self._period)

        moves = [rounded(move) for move in np.clip(steps * overspent, -_LONGEST_MOVE, _LONGEST_MOVE)]
        self._logs = np.clip(self._logs + moves, pacing.lowest, _LOG_RANGE[1])

        self._run_bounds += self._bounds
        if blocks_left and (sum_rate := self._run_bounds[2:].max() / blocks_sent) > 0:
            # Each period is to make good its share of any imbalance so far.
            share = blocks / blocks_left
            bounds, over = self._bounds + share * self._run_bounds, blocks + share * blocks_sent
            self._weights.move(bounds, over, sum_rate, steps.max())
