"""The least outage: serve the states whose priced cost is under a threshold, and be silent in the rest.

At any ratio of the two prices, serving the cheapest states until the combined budget is spent bounds the share
that can be served. The best ratio is the one at which both users spend the same share of their budgets.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.arrays import Array
from ...common.compiled.roots import advance, begin, closed, share_of_high
from ...common.errors import InputError
from ...traces.states import States
from ..allocation import Allocation, Lottery, check_shares, mixture
from ..certification import OUTAGE_TOLERANCE
from ..problem import Problem
from ..rates import LinkSnr, Pair, Powers
from ..response.outage import fill_cheapest, needs
from ..response.rule import Scheme, known_scheme
from ..rule import Columns, Rule

#: The threshold of a policy that serves every state that can be served.
_ANY_COST = 1e300
#: Costs this close, relatively, are one cost. At this ratio of the prices, a user's power is free.
_TIE, _FREE = 1e-12, 1e13


class Threshold(NamedTuple):
    """With the chance `share`, serve a block if that costs at most `threshold` at the prices `l1` and `l2`."""

    share: float
    l1: float
    l2: float
    threshold: float


@dataclass(frozen=True)
class OutageRule(Rule):
    """One threshold or, where states tie, a lottery among a few."""

    form = "outage"
    scheme: Scheme
    problem: Problem
    thresholds: tuple[Threshold, ...] = ()

    def allocate(self, snr: LinkSnr) -> Allocation:
        slots = []
        for _, l1, l2, threshold in self.thresholds:
            powers, cost = self.cheapest(snr, (l1, l2))
            np.copyto(powers, 0.0, where=cost > threshold)
            slots.append(Powers(*powers))
        return mixture(Lottery, [each.share for each in self.thresholds], slots)

    def cheapest(self, snr: LinkSnr, prices: Pair) -> tuple[Array, Array]:
        """The six powers that serve each block most cheaply, and their cost."""
        problem, powers, cost = self.problem, np.empty((6, len(snr.s10))), np.empty(len(snr.s10))
        assert problem.target_rate is not None
        peak1, peak2 = (
            peak if budget else 0.0 for budget, peak in zip(problem.power, problem.radio.peaks, strict=True)
        )
        relaying, best = self.scheme != "power-control", self.scheme == "best"
        heard = snr.packed().among(peak1 > 0, peak2 > 0)
        fill_cheapest(
            (*heard, problem.coherence),
            needs(problem.target_rate),
            prices,
            (peak1, peak2),
            relaying,
            best,
            tuple(powers),
            cost,
        )
        return powers, cost

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        return dict(zip(Threshold._fields, np.array(self.thresholds).T, strict=True)), {"scheme": self.scheme}

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        rows = np.column_stack([columns[name] for name in Threshold._fields])
        check_shares(columns["share"])
        if rows[:, :3].min() == 0 or not problem.target_rate:
            raise InputError("it needs target rates, and prices and shares above 0")
        return cls(known_scheme(details["scheme"]), problem, tuple(Threshold(*row) for row in rows.tolist()))


class _Filled(NamedTuple):
    """The cheapest states at one ratio of the prices, as far as the combined budget goes.

    `strain` is the share of each budget that is spent. `plain` is the one threshold that keeps to both budgets.
    """

    thresholds: list[Threshold]
    outage: float
    strain: Array
    plain: Threshold
    plain_outage: float

    @property
    def imbalance(self) -> float:
        return float((self.strain[1] - self.strain[0]) / (self.strain.sum() or 1))


def solve_outage(states: States, problem: Problem, scheme: Scheme) -> tuple[OutageRule, float]:
    """The optimal rule, and an upper bound on the share of blocks that any policy of its kind can serve."""
    rule, states = OutageRule(scheme, problem), states.fades
    ratio = 1.0 if states.exact else _balance(rule, states.thinned(4096), 1.0)[2]
    thresholds, least, _ = _balance(rule, states, ratio)
    return OutageRule(scheme, problem, tuple(thresholds)), 1 - least


def _balance(rule: OutageRule, states: States, start: float) -> tuple[list[Threshold], float, float]:
    """The best thresholds, the least outage that any can have, and the ratio of the prices.

    One threshold will do if it comes near enough. If it serves every state, both users keep a like share of their
    budgets. Otherwise the fills on either side of the best ratio share the time.
    """
    snr, search = LinkSnr.of(states.gains, rule.problem.noise), begin(start)
    least, ends = 0.0, dict[bool, _Filled]()
    while not closed(search):
        ratio = min(max(search.x, 1 / _FREE), _FREE)
        filled = _fill(rule, snr, states.probability, ratio)
        least, ends[filled.imbalance > 0] = max(least, filled.outage), filled
        near_enough = filled.plain_outage <= least * (1 + (not states.exact) * OUTAGE_TOLERANCE / 2)
        if near_enough and (least or abs(filled.imbalance) < 0.01):
            return [filled.plain], least, ratio
        if ratio != search.x:
            break
        search = advance(search, filled.imbalance)
    high = share_of_high(
        *(float(np.diff(ends[side].strain)[0]) if side in ends else math.nan for side in (True, False))
    )
    parts = [(ends[side], share) for side, share in ((True, 1 - high), (False, high)) if share]
    # The two ratios differ a little, so the blend can overspend by as much. Silence makes that good.
    duty = 1 / max(float(np.max(sum(share * end.strain for end, share in parts))), 1.0)
    chosen = [
        each._replace(share=duty * share * each.share) for end, share in parts for each in end.thresholds
    ]
    return chosen + [Threshold(1 - duty, 1.0, 1.0, 0.0)] * (duty < 1 - 1e-12), least, ratio


def _fill(rule: OutageRule, snr: LinkSnr, probability: Array, ratio: float) -> _Filled:
    budgets = np.array([budget or 1.0 for budget in rule.problem.power])
    l1, l2 = (np.array([1, ratio]) / (1 + ratio) / budgets).tolist()
    powers, cost = rule.cheapest(snr, (l1, l2))
    order = np.argsort(cost)[: np.isfinite(cost).sum()]
    cost, chance = cost[order], probability[order]
    spent = powers.reshape(2, 3, -1).sum(axis=1)[:, order] * (chance / budgets[:, None])
    strain = np.pad(spent.cumsum(axis=1), [(0, 0), (1, 0)])
    combined = (strain[0] + ratio * strain[1]) / (1 + ratio)
    hopeless = np.delete(probability, order).sum()

    def first_beyond(spending: Array) -> tuple[float, float, int, int]:
        """Thresholds just under and over the first cost that passes the budget, and the states within each."""
        if (first := int(np.searchsorted(spending, 1.0, side="right")) - 1) == len(cost):
            return _ANY_COST, _ANY_COST, first, first
        under, over = cost[first] * (1 - _TIE), cost[first] * (1 + _TIE)
        return under, over, *np.searchsorted(cost, [under, over], side="right").tolist()

    under, over, fewer, more = first_beyond(combined)
    share = float((1 - combined[fewer]) / (combined[more] - combined[fewer])) if more > fewer else 0.0
    thresholds = [
        Threshold(part, l1, l2, float(level))
        for part, level in ((1 - share, under), (share, over))
        if part > 0
    ]
    outage = hopeless + chance[more:].sum() + (1 - share) * chance[fewer:more].sum()
    safe, _, served, _ = first_beyond(strain.max(axis=0))
    mixed = (1 - share) * strain[:, fewer] + share * strain[:, more]
    return _Filled(
        thresholds,
        float(outage),
        mixed,
        Threshold(1.0, l1, l2, float(safe)),
        float(hopeless + chance[served:].sum()),
    )
