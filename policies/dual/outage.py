"""The policy with the least outage, which serves the states whose cost is under a threshold, and no others.

A state's cost is that of the cheapest powers that carry the target rates, at a price for each user's power. The
prices also merge the two budgets into one. Serving the cheapest states until that combined budget is spent bounds
the share that any policy can serve. The bound is met at the ratio of the prices where both users spend the same
share of their budgets.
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
#: Costs within this share of each other tie. At this ratio of the prices, one user's power is as good as free.
_TIE, _MOST_RATIO = 1e-12, 1e13


class Threshold(NamedTuple):
    """With the chance `share`, serve a block if that costs at most `threshold` at the prices `l1` and `l2`."""

    share: float
    l1: float
    l2: float
    threshold: float


@dataclass(frozen=True)
class OutageRule(Rule):
    """Serve a block as cheaply as possible if its cost is under a threshold, and otherwise stay silent.

    Attributes:
        scheme: Whether the users may relay, and what they do in case 4.
        problem: The target rates, the radio and the budgets.
        thresholds: One threshold or, where states tie, a few among which each block draws lots.
    """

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
        """Return the powers that serve each block most cheaply, with shape (6, blocks), and their cost."""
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


class _Selection(NamedTuple):
    """The cheapest states at one ratio of the prices, as far as the combined budget goes.

    Attributes:
        thresholds: The lottery that serves those states. It may pass one user's budget.
        outage: Its outage, which no policy within both budgets can beat.
        budget_shares: The share of each user's budget that it spends.
        single: The highest single threshold that keeps to both budgets.
        single_outage: The outage of that threshold.
    """

    thresholds: list[Threshold]
    outage: float
    budget_shares: Array
    single: Threshold
    single_outage: float

    @property
    def imbalance(self) -> float:
        """From -1 to 1, and above 0 if user 2 spends the larger share of its budget."""
        return float(np.diff(self.budget_shares)[0] / (self.budget_shares.sum() or 1))


def solve_outage(states: States, problem: Problem, scheme: Scheme) -> tuple[OutageRule, float]:
    """Return the optimal rule, and an upper bound on the share of blocks that any policy of its kind can serve."""
    rule, states = OutageRule(scheme, problem), states.fades
    ratio = 1.0 if states.exact else _balance_prices(rule, states.thinned(4096), 1.0)[2]
    thresholds, least, _ = _balance_prices(rule, states, ratio)
    return OutageRule(scheme, problem, tuple(thresholds)), 1 - least


def _balance_prices(rule: OutageRule, states: States, start: float) -> tuple[list[Threshold], float, float]:
    """Search from the ratio `start`. Return the best thresholds, a lower bound on outage, and the final ratio.

    A single threshold will do if it comes near the bound. If it serves every state, the search goes on until the
    users spend like shares of their budgets. Otherwise the answer is a lottery between the bracket's two ends.
    """
    snr, search = LinkSnr.of(states.gains, rule.problem.noise), begin(start)
    least, ends = 0.0, dict[bool, _Selection]()
    while not closed(search):
        ratio = min(max(search.x, 1 / _MOST_RATIO), _MOST_RATIO)
        selection = _select_cheapest(rule, snr, states.probability, ratio)
        least, ends[selection.imbalance > 0] = max(least, selection.outage), selection
        near_enough = selection.single_outage <= least * (1 if states.exact else 1 + OUTAGE_TOLERANCE / 2)
        if near_enough and (least or abs(selection.imbalance) < 0.01):
            return [selection.single], least, ratio
        if ratio != search.x:
            break
        search = advance(search, selection.imbalance)
    differences = {side: float(np.diff(end.budget_shares)[0]) for side, end in ends.items()}
    high = share_of_high(differences.get(True, math.nan), differences.get(False, math.nan))
    parts = [(ends[side], share) for side, share in ((True, 1 - high), (False, high)) if share]
    # The two ratios differ a little, so the lottery can overspend by as much. A chance of silence makes that good.
    awake = 1 / max(float(np.max(sum(share * end.budget_shares for end, share in parts))), 1.0)
    chosen = [
        each._replace(share=awake * share * each.share) for end, share in parts for each in end.thresholds
    ]
    silence = [Threshold(1 - awake, 1.0, 1.0, 0.0)] if awake < 1 - 1e-12 else []
    return chosen + silence, least, ratio


def _select_cheapest(rule: OutageRule, snr: LinkSnr, probability: Array, ratio: float) -> _Selection:
    """Serve the cheapest states, at prices that make user 2's whole budget worth `ratio` times user 1's."""
    budgets = np.array([budget or 1.0 for budget in rule.problem.power])
    l1, l2 = (np.array([1, ratio]) / (1 + ratio) / budgets).tolist()
    powers, cost = rule.cheapest(snr, (l1, l2))
    order = np.argsort(cost)[: np.isfinite(cost).sum()]
    cost, chance = cost[order], probability[order]
    spent = powers.reshape(2, 3, -1).sum(axis=1)[:, order] * (chance / budgets[:, None])
    budget_shares = np.pad(spent.cumsum(axis=1), [(0, 0), (1, 0)])
    combined = (budget_shares[0] + ratio * budget_shares[1]) / (1 + ratio)
    unservable = np.delete(probability, order).sum()

    def cut_off(spending: Array) -> tuple[float, float, int, int]:
        """Return thresholds just under and over the first cost that overspends, and how many states each serves."""
        if (first := int(np.searchsorted(spending, 1.0, side="right")) - 1) == len(cost):
            return _ANY_COST, _ANY_COST, first, first
        under, over = cost[first] * (1 - _TIE), cost[first] * (1 + _TIE)
        return under, over, *np.searchsorted(cost, [under, over], side="right").tolist()

    under, over, fewer, more = cut_off(combined)
    share = float((1 - combined[fewer]) / (combined[more] - combined[fewer])) if more > fewer else 0.0
    thresholds = [
        Threshold(part, l1, l2, float(level))
        for part, level in ((1 - share, under), (share, over))
        if part > 0
    ]
    outage = unservable + chance[more:].sum() + (1 - share) * chance[fewer:more].sum()
    safe, _, served, _ = cut_off(budget_shares.max(axis=0))
    mixed = (1 - share) * budget_shares[:, fewer] + share * budget_shares[:, more]
    single, single_outage = Threshold(1.0, l1, l2, float(safe)), float(unservable + chance[served:].sum())
    return _Selection(thresholds, float(outage), mixed, single, single_outage)
