"""The policy with the least outage, which serves the states whose cost is under a threshold, and no others.

A state's cost is that of the cheapest powers that carry the target rates, at a price for each user's power. The
prices also merge the two budgets into one. Serving the cheapest states until that combined budget is spent bounds
the share that any policy can serve. The bound is met at the ratio of the prices where both users spend the same
share of their budgets.

A block is served if it carries the target rates. The six powers are each user's direct, relayed (sent to its
partner) and common (sent by both, in phase) power. `p12` and `p21` are the relayed ones. Case 4 is a state in which
the receiver hears each user at least as well as its partner does. `states.exact` says that the channel's law is
finite, and `states.fades` is that law with any quadrature nodes crowded into the deep fades. `begin`, `advance` and
`closed` start, step and end a bracketing search for a root, whose trial point is `search.x`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.arrays import Array
from ...common.compiled.roots import advance, begin, closed, share_of_high
from ...common.compiled.simplex import new_table
from ...common.errors import InputError
from ...traces.states import States
from ..allocation import Allocation, Lottery, TimeShare, check_shares, mean_powers, mixture
from ..certification import OUTAGE_TOLERANCE
from ..pacing.steering import UNIT_PRICES, Priced
from ..problem import Problem
from ..rates import LinkSnr, Pair, Powers
from ..response.multipliers import Multipliers
from ..response.outage import fill_cheapest, needs
from ..response.outage_slots import COST_TOLERANCE, Terms, fill_cheaper_slots, per_rate
from ..response.rule import Signalling, known_scheme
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


class Service(NamedTuple):
    """A way to serve each block.

    Attributes:
        powers: The six powers, with shape (6, blocks).
        cost: What that costs, or infinity for a block that cannot be served.
        least_cost: What is proven of the cheapest way's cost: it is at least this.
        shares: If blocks are cut into slots, the shares of each in which user 1 alone sends `p12`, and user 2 alone
            `p21`, with shape (2, blocks). The other powers are sent in the rest. Without slots it is None.
    """

    powers: Array
    cost: Array
    least_cost: Array
    shares: Array | None = None

    def up_to(self, threshold: float) -> Allocation:
        """Return the allocation that serves the blocks which cost at most `threshold`, and no others."""
        served = self.cost <= threshold
        p = Powers(*np.where(served, self.powers, 0.0))
        if self.shares is None:
            return p
        first, second = np.where(served, self.shares, 0.0)
        slots = Powers(p12=p.p12), Powers(p21=p.p21), p._replace(p12=0.0, p21=0.0)
        return TimeShare((first, second, np.maximum(1 - first - second, 0.0)), slots)

    def spending(self) -> Array:
        """Return each user's mean power in each block that can be served, with shape (2, blocks)."""
        mean = mean_powers(self.up_to(_ANY_COST))
        return np.array([mean.p1, mean.p2])


@dataclass(frozen=True)
class OutageRule(Rule):
    """Serve a block as cheaply as possible if its cost is under a threshold, and otherwise stay silent.

    Attributes:
        scheme: Whether the users may relay, and what they do in case 4.
        problem: The target rates, the radio and the budgets.
        thresholds: One threshold or, where states tie, a few among which each block draws lots.
    """

    form = "outage"
    scheme: Signalling
    problem: Problem
    thresholds: tuple[Threshold, ...] = ()

    @property
    def slotted(self) -> bool:
        """Whether blocks are cut into slots. Without relaying the bounds are concave, so slots gain nothing."""
        return self.problem.radio.half_duplex and self.scheme != "power-control"

    def allocate(self, snr: LinkSnr) -> Allocation:
        highest: dict[Pair, float] = {}
        for _, l1, l2, threshold in self.thresholds:
            highest[l1, l2] = max(threshold, highest.get((l1, l2), 0.0))
        services = {prices: self.cheapest(snr, prices, threshold) for prices, threshold in highest.items()}
        outcomes = [services[l1, l2].up_to(threshold) for _, l1, l2, threshold in self.thresholds]
        return mixture(Lottery, [each.share for each in self.thresholds], outcomes)

    def cheapest(self, snr: LinkSnr, prices: Pair, threshold: float = math.inf) -> Service:
        """Return the cheapest way to serve each block. One that costs over `threshold` may get a dearer way."""
        problem, blocks = self.problem, len(snr.s10)
        assert problem.target_rate is not None
        peak1, peak2 = (
            peak if budget else 0.0 for budget, peak in zip(problem.power, problem.radio.peaks, strict=True)
        )
        links = (*snr.packed().among(peak1 > 0, peak2 > 0), problem.coherence)
        need = needs(problem.target_rate)

        def in_one_slot(relaying: bool, best: bool) -> Service:
            powers, cost = np.empty((6, blocks)), np.empty(blocks)
            fill_cheapest(links, need, prices, (peak1, peak2), relaying, best, tuple(powers), cost)
            return Service(powers, cost, cost)

        if not self.slotted:
            return in_one_slot(self.scheme != "power-control", self.scheme == "best")
        full_duplex, direct = in_one_slot(True, False), in_one_slot(False, False)
        terms, shares = Terms(per_rate(problem.target_rate), prices, (peak1, peak2)), np.zeros((2, blocks))
        fill_cheaper_slots(
            links, terms, full_duplex.cost, threshold, new_table(), shares, tuple(direct.powers), direct.cost
        )
        return Service(direct.powers, direct.cost, np.minimum(full_duplex.cost, direct.cost), shares)

    def priced(self, fitted: LinkSnr) -> Priced:
        """A rule that serves every state gets a threshold just over the dearest, so that a price can matter."""
        thresholds = list(self.thresholds)
        for number, (share, l1, l2, threshold) in enumerate(thresholds):
            if threshold == _ANY_COST:
                cost = self.cheapest(fitted, (l1, l2)).cost
                thresholds[number] = Threshold(share, l1, l2, 2 * cost[cost < np.inf].max(initial=1.0))
        return Priced(UNIT_PRICES, replace(self, thresholds=tuple(thresholds))._at_prices)

    def _at_prices(self, snr: LinkSnr, factors: Multipliers) -> Allocation:
        moved = (each._replace(l1=each.l1 * factors.l1, l2=each.l2 * factors.l2) for each in self.thresholds)
        return replace(self, thresholds=tuple(moved)).allocate(snr)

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
        outage: Its outage. If the costs are the least, no policy within both budgets can beat it.
        most_served: The share of blocks that no such policy can pass, by what is proven of the costs.
        budget_shares: The share of each user's budget that it spends.
        single: The highest single threshold that keeps to both budgets.
        single_outage: The outage of that threshold.
    """

    thresholds: list[Threshold]
    outage: float
    most_served: float
    budget_shares: Array
    single: Threshold
    single_outage: float

    @property
    def imbalance(self) -> float:
        """From -1 to 1, and above 0 if user 2 spends the larger share of its budget."""
        return float(np.diff(self.budget_shares)[0] / (self.budget_shares.sum() or 1))


def solve_outage(states: States, problem: Problem, scheme: Signalling) -> tuple[OutageRule, float]:
    """Return the optimal rule, and an upper bound on the share of blocks that any policy of its kind can serve."""
    rule, states = OutageRule(scheme, problem), states.fades
    ratio = 1.0 if states.exact else _balance_prices(rule, states.thinned(4096), 1.0)[2]
    thresholds, bound, _ = _balance_prices(rule, states, ratio)
    return OutageRule(scheme, problem, tuple(thresholds)), bound


def _balance_prices(rule: OutageRule, states: States, start: float) -> tuple[list[Threshold], float, float]:
    """Search from the ratio `start`. Return the best thresholds, a bound on the share served, and the last ratio.

    A single threshold will do if it comes near the bound. If it serves every state, the search goes on until the
    users spend like shares of their budgets. Otherwise the answer is a lottery between the bracket's two ends.
    """
    snr, search = LinkSnr.of(states.gains, rule.problem.noise), begin(start)
    least, bound, ends = 0.0, 1.0, dict[bool, _Selection]()
    while not closed(search):
        ratio = min(max(search.x, 1 / _MOST_RATIO), _MOST_RATIO)
        selection = _select_cheapest(rule, snr, states.probability, ratio)
        least, ends[selection.imbalance > 0] = max(least, selection.outage), selection
        bound = min(bound, selection.most_served)
        near_enough = selection.single_outage <= least * (1 if states.exact else 1 + OUTAGE_TOLERANCE / 2)
        if near_enough and (least or abs(selection.imbalance) < 0.01):
            return [selection.single], bound, ratio
        # Costs that are not exact make the imbalance ragged, so the search ends once a lottery is as good as they.
        mixable = rule.slotted and least > 0 and len(ends) == 2
        if ratio != search.x or (mixable and _lottery(ends)[1] - least < (1 - least) * COST_TOLERANCE):
            break
        search = advance(search, selection.imbalance)
    return _lottery(ends)[0], bound, ratio


def _lottery(ends: Mapping[bool, _Selection]) -> tuple[list[Threshold], float]:
    """Return the lottery that keeps to both budgets, and its outage.

    `ends` has the latest selection in which user 2 spends the larger share, under True, and the latest other one.
    """
    differences = {side: float(np.diff(end.budget_shares)[0]) for side, end in ends.items()}
    high = share_of_high(differences.get(True, math.nan), differences.get(False, math.nan))
    parts = [(ends[side], share) for side, share in ((True, 1 - high), (False, high)) if share]
    # The two ratios differ a little, so the lottery can overspend by as much. A chance of silence makes that good.
    awake = 1 / max(float(np.max(sum(share * end.budget_shares for end, share in parts))), 1.0)
    chosen = [
        each._replace(share=awake * share * each.share) for end, share in parts for each in end.thresholds
    ]
    silence = [Threshold(1 - awake, 1.0, 1.0, 0.0)] if awake < 1 - 1e-12 else []
    return chosen + silence, 1 - awake * sum(share * (1 - end.outage) for end, share in parts)


def _select_cheapest(rule: OutageRule, snr: LinkSnr, probability: Array, ratio: float) -> _Selection:
    """Serve the cheapest states, at prices that make user 2's whole budget worth `ratio` times user 1's."""
    budgets = np.array([budget or 1.0 for budget in rule.problem.power])
    l1, l2 = (np.array([1, ratio]) / (1 + ratio) / budgets).tolist()
    service = rule.cheapest(snr, (l1, l2))
    order = np.argsort(service.cost)[: np.isfinite(service.cost).sum()]
    cost, chance = service.cost[order], probability[order]
    spent = service.spending()[:, order] * (chance / budgets[:, None])
    budget_shares = np.pad(spent.cumsum(axis=1), [(0, 0), (1, 0)])
    combined = (budget_shares[0] + ratio * budget_shares[1]) / (1 + ratio)
    unservable = np.delete(probability, order).sum()
    # A search may end elsewhere on another machine, and that must not move a state across a stored threshold.
    tie = 2 * COST_TOLERANCE if rule.slotted else _TIE

    def cut_off(spending: Array) -> tuple[float, float, int, int]:
        """Return thresholds just under and over the first cost that overspends, and how many states each serves."""
        if (first := int(np.searchsorted(spending, 1.0, side="right")) - 1) == len(cost):
            return _ANY_COST, _ANY_COST, first, first
        under, over = cost[first] * (1 - tie), cost[first] * (1 + tie)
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
    most_served = _most_served(service.least_cost, probability) if rule.slotted else 1 - float(outage)
    return _Selection(thresholds, float(outage), most_served, mixed, single, single_outage)


def _most_served(cost: Array, probability: Array) -> float:
    """Return the largest share of the states that a mean cost of 1 can serve."""
    order = np.argsort(cost)[: np.isfinite(cost).sum()]
    spent, served = (
        np.pad(np.cumsum(part), (1, 0)) for part in (cost[order] * probability[order], probability[order])
    )
    return float(np.interp(1.0, spent, served))
