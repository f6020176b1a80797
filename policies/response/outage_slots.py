"""The cheapest way to carry the target rates through one fading state, for half-duplex radios.

The block is cut into three slots: user 1 alone sends to its partner, user 2 alone does so, and both send directly
and in common. It is served if the slots' bounds, weighted by their shares, hold the target. That is a convex
problem, which column generation solves. A column is one slot's powers, and its amount is a share of the block. The
rows are

    demands: user 1's data, user 2's data, and the bound `coherent`, each as a multiple of what the target needs;
    limits: the block's time, and each user's peak in the slot where both send.

Prices on the rows give each slot's best powers in closed form, and a lower bound on the cost. The simplex method
mixes the columns found so far, which gives an upper bound and the next prices. The rates are concave in the powers,
so each slot can finally send the mean of its columns. docs/methods/objectives.md has more.

`Sent` is one block's six powers. `@kernel`, `@subroutine` and `@loop` mark code that Numba compiles; a kernel is
inlined, and a subroutine is not.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver.
    p10, p12, pu1: User 1's powers: to the receiver, to its partner, and on the common codeword. User 2 has p20, p21
        and pu2.
    l1, l2: The prices of the users' powers. A block's cost is its mean powers at those prices.
    coherent: The bound on the sum rate from all that reaches the receiver. `A` is its weight, and `D` is that of
        `decode`, the bound from decoding the new data.
    table: The simplex tableau. `start` clears it, `offer` adds a column to choose from, and `improve` pivots.
"""

import math
from typing import NamedTuple, TypeAlias

from ...common.compiled import Output, OutputGrid, kernel, loop, subroutine
from ...common.compiled.simplex import (
    AMOUNT,
    KIND,
    PAYLOAD,
    ROWS,
    Vector,
    best_offer,
    cost_and_shortfall,
    dual_prices,
    improve,
    offer,
    refine,
    start,
)
from ...common.logarithm import LN2, log1p
from ..formulas.kernels import bounding_snrs, received
from .direct import both_direct
from .half_duplex import powers_alone
from .multipliers import Multipliers, live_state
from .outage import power_cost
from .relayed import floors
from .state import SILENCE, Links, Pair, PowersOut, Sent, State, mirrored, scaled, send, totals

Triple: TypeAlias = tuple[float, float, float]

#: Each cost is within this share of the least.
COST_TOLERANCE = 1e-8
#: A block counts as served only if its rates are within this share of the target. Outage starts at 1e-9 short.
SHORTFALL = 2e-10
#: The demands are just under 1, so that a state which the peaks allow exactly is not lost. They differ, because
#: without common power `coherent` is the sum of the two rates, and the programme would be degenerate.
_DATA_DEMAND, _COHERENT_DEMAND = 1 - 6e-11, 1 - 2e-11
#: The next prices are this share of the way from the programme's to the best so far (Wentges's smoothing).
_SMOOTHING = 0.2
#: An artificial column costs this many times the highest of the best prices, which keeps the next ones near them.
_PENALTY = 3.0
#: A peak's price is at least this share of the gap, or a user whose power is nearly free would offer vast columns.
_PEAK_PRICE = 0.01
#: A state takes about 20 rounds. One in some thousands, at the edge of what the peaks allow, needs a second start.
_MOST_ROUNDS, _MOST_STARTS = 150, 6

#: The kinds of column.
_FIRST_ALONE, _SECOND_ALONE, _BOTH = range(3)


class Terms(NamedTuple):
    """What is the same in every block.

    Attributes:
        per_rate: The reciprocals of user 1's target, user 2's and their sum, in nats. A target of 0 has 0.
        prices: The prices of the two users' powers.
        peaks: The most power that each user may send in any slot.
    """

    per_rate: Triple
    prices: Pair
    peaks: Pair


def per_rate(target: Pair) -> Triple:
    """Return `Terms.per_rate` for these target rates, in bit/s/Hz."""
    first, second, both = (1 / (rate * LN2) if rate else 0.0 for rate in (*target, sum(target)))
    return first, second, both


class _Plan(NamedTuple):
    """One block's slots: `p12` is sent for `share1` of it, `p21` for `share2`, and the others for the rest."""

    share1: float
    share2: float
    powers: Sent
    cost: float


_NO_PLAN = _Plan(0.0, 0.0, SILENCE, math.inf)


@loop
def fill_cheaper_slots(
    snr: Links,
    terms: Terms,
    lower_bounds: Output,
    threshold: float,
    table: OutputGrid,
    shares: OutputGrid,
    powers: PowersOut,
    cost: Output,
) -> None:
    """Replace each block's `powers` and `cost`, which are those of sending directly, where slots are cheaper.

    The two rows of `shares` then get the shares of user 1 alone and of user 2 alone. `lower_bounds` start as the
    costs under full duplex, and rise to what is proven. A block that costs over `threshold` may be left alone.
    """
    leeway = 1 + 100 * COST_TOLERANCE
    at_peaks = (terms.prices[0] * terms.peaks[0] + terms.prices[1] * terms.peaks[1]) * leeway
    for i in range(len(cost)):
        ceiling = min(cost[i] * (1 - COST_TOLERANCE), at_peaks, threshold * leeway)
        if lower_bounds[i] < ceiling:
            plan, bound = _cheapest_plan(live_state(snr, i), terms, lower_bounds[i], ceiling, table)
            lower_bounds[i] = bound if bound <= at_peaks else math.inf
            # A plan that is short by rounding can cost less than the bound, by which the threshold would judge it.
            if max(plan.cost, bound) < cost[i]:
                shares[0, i], shares[1, i], cost[i] = plan.share1, plan.share2, max(plan.cost, bound)
                send(powers, i, plan.powers)


@subroutine
def _cheapest_plan(
    s: State, terms: Terms, bound: float, ceiling: float, table: OutputGrid
) -> tuple[_Plan, float]:
    """Return the cheapest slots and a better lower `bound` on their cost. Give up if that passes `ceiling`.

    Neither the bound nor the check of a plan rests on the simplex method. So in the rare state where rounding
    spoils its basis, that shows, and the method starts again from the best prices.
    """
    per1, per2, per_sum = terms.per_rate
    demands = (_DATA_DEMAND if per1 else 0.0, _DATA_DEMAND if per2 else 0.0, _COHERENT_DEMAND)
    per_nat = bound * per_sum  # The first prices are the same for a nat of each demand.
    best_prices = (per_nat / per1 if per1 else 0.0, per_nat / per2 if per2 else 0.0, bound, 0.0, 0.0, 0.0)
    best_value, plan, limited = -math.inf, _NO_PLAN, min(terms.peaks) < math.inf
    for _ in range(_MOST_STARTS):
        penalty, gap, proposed = _PENALTY * bound, bound, best_prices
        start(table, demands, penalty)
        for _ in range(_MOST_ROUNDS):
            prices = _smoothed(proposed, best_prices, _PEAK_PRICE * gap if limited else 0.0)
            _offer_best_columns(s, terms, prices, table)
            worth = (prices[0] + prices[1]) * _DATA_DEMAND + prices[2] * _COHERENT_DEMAND
            value = worth - prices[4] - prices[5] - max(best_offer(table, prices)[0], 0.0)
            if value > best_value:
                best_value, best_prices, bound = value, prices, max(bound, value)
            if bound > ceiling:
                return _NO_PLAN, bound
            penalty = max(penalty, _PENALTY * max(best_prices[0], best_prices[1], best_prices[2]))
            improve(table, penalty, 0.01 * COST_TOLERANCE * bound)
            cost, shortfall = cost_and_shortfall(table)
            gap, proposed = min(cost - bound, bound), dual_prices(table)
            if gap <= 0.9 * COST_TOLERANCE * bound:
                if shortfall <= SHORTFALL / 2:
                    break
                penalty *= _PENALTY
        refine(table, demands)
        found = _merged(s, terms, table)
        plan = found if found.cost < plan.cost else plan
        if plan.cost <= bound * (1 + COST_TOLERANCE):
            break
    return plan, bound


@kernel
def _smoothed(proposed: Vector, best: Vector, least_on_peaks: float) -> Vector:
    """Return the prices to try next. Time gets none: every column takes as much, so the bound is the same."""
    return (
        _towards(proposed[0], best[0]),
        _towards(proposed[1], best[1]),
        _towards(proposed[2], best[2]),
        0.0,
        max(_towards(proposed[4], best[4]), least_on_peaks),
        max(_towards(proposed[5], best[5]), least_on_peaks),
    )


@kernel
def _towards(proposed: float, best: float) -> float:
    return (1 - _SMOOTHING) * max(proposed, 0.0) + _SMOOTHING * best


@kernel
def _offer_best_columns(s: State, terms: Terms, prices: Vector, table: OutputGrid) -> None:
    """Offer each slot's most profitable powers at these prices of the rows.

    A user's load is its power over its peak while both send, and 1 in the other slots. So a mean load of at most 1
    keeps the mean of the columns in which both send within the peak. Where both send, the receiver decodes last the
    user whose data has the higher price.
    """
    (per1, per2, per_sum), (l1, l2), (peak1, peak2) = terms.per_rate, terms.prices, terms.peaks
    weight1, weight2, A = prices[0] * per1, prices[1] * per2, prices[2] * per_sum
    D = min(weight1, weight2)
    m = Multipliers(l1, l2, weight1 - D, weight2 - D, A, D)

    p12, p21 = powers_alone(s, m, terms.peaks, floors(s, True, True))
    p12, p21 = p12 if s.s12 > s.s10 else 0.0, p21 if s.s21 > s.s20 else 0.0
    column = (log1p(s.s12 * p12) * per1, 0.0, log1p(s.s10 * p12) * per_sum, -1.0, -1.0, -1.0)
    offer(table, _FIRST_ALONE, column, l1 * p12, Sent(0.0, p12, 0.0, 0.0, 0.0, 0.0))
    column = (0.0, log1p(s.s21 * p21) * per2, log1p(s.s20 * p21) * per_sum, -1.0, -1.0, -1.0)
    offer(table, _SECOND_ALONE, column, l2 * p21, Sent(0.0, 0.0, 0.0, 0.0, p21, 0.0))

    raised1, raised2, first_last = l1 + prices[4] * (1 / peak1), l2 + prices[5] * (1 / peak2), m.w2 == 0
    raised = (raised1, raised2) if first_last else (raised2, raised1)
    q = both_direct(s if first_last else mirrored(s), Multipliers(*raised, m.w1 + m.w2, 0.0, A, D))
    p = q if first_last else Sent(q.p20, 0.0, q.pu2, q.p10, 0.0, q.pu1)
    (p1, p2), (_, _, direct1, direct2, total) = totals(p), received(s, p)
    column = (
        log1p(direct1 / (1.0 if first_last else 1 + direct2)) * per1,
        log1p(direct2 / (1 + direct1 if first_last else 1.0)) * per2,
        log1p(total) * per_sum,
        -1.0,
        -p1 * (1 / peak1),
        -p2 * (1 / peak2),
    )
    offer(table, _BOTH, column, l1 * p1 + l2 * p2, p)


@kernel
def _merged(s: State, terms: Terms, table: OutputGrid) -> _Plan:
    """Return the plan that sends each slot's mean column. Its cost is infinite if it falls short of the target."""
    share1 = share2 = p10 = p12 = pu1 = p20 = p21 = pu2 = 0.0
    for row in range(ROWS):
        kind, amount = table[row, KIND], table[row, AMOUNT]
        if kind >= 0:
            sent = table[row, PAYLOAD:]
            share1 += amount if kind == _FIRST_ALONE and sent[1] > 0 else 0.0
            share2 += amount if kind == _SECOND_ALONE and sent[4] > 0 else 0.0
            p10, p12, pu1 = p10 + amount * sent[0], p12 + amount * sent[1], pu1 + amount * sent[2]
            p20, p21, pu2 = p20 + amount * sent[3], p21 + amount * sent[4], pu2 + amount * sent[5]
    whole = max(share1 + share2, 1.0)
    share1, share2 = share1 / whole, share2 / whole
    rest, (peak1, peak2) = max(1 - share1 - share2, 0.0), terms.peaks
    p12, p21 = p12 * _spread(p12, share1, peak1), p21 * _spread(p21, share2, peak2)
    factors = _spread(p10 + pu1, rest, peak1), _spread(p20 + pu2, rest, peak2)
    both = scaled(Sent(p10, 0.0, pu1, p20, 0.0, pu2), factors)
    first, second = Sent(0.0, p12, 0.0, 0.0, 0.0, 0.0), Sent(0.0, 0.0, 0.0, 0.0, p21, 0.0)
    cost = share1 * power_cost(terms.prices, terms.peaks, first) + share2 * power_cost(
        terms.prices, terms.peaks, second
    )
    cost += rest * power_cost(terms.prices, terms.peaks, both)
    served = slotted_margin(s, (share1, share2, rest), (first, second, both), terms.per_rate)
    powers = Sent(both.p10, p12, both.pu1, both.p20, p21, both.pu2)
    return _Plan(share1, share2, powers, cost if served >= 1 - SHORTFALL else math.inf)


@kernel
def _spread(energy: float, share: float, peak: float) -> float:
    """Return the factor that turns an energy into a power, for a slot with this share, within the peak."""
    return min(1 / share, peak / energy) if share > 0 and energy > 0 else 0.0


@kernel
def slotted_margin(
    s: State,
    shares: Triple,
    slots: tuple[Sent, Sent, Sent],
    per_rate: Triple,
) -> float:
    """Return the largest multiple of the target that a block carries, in slots for user 1, user 2 and both."""
    first, second, both = bounding_snrs(s, slots[0]), bounding_snrs(s, slots[1]), bounding_snrs(s, slots[2])
    alone1, alone2 = shares[0] * log1p(first[0]), shares[1] * log1p(second[1])
    r1, r2 = alone1 + shares[2] * log1p(both[0]), alone2 + shares[2] * log1p(both[1])
    coherent = shares[0] * log1p(first[2]) + shares[1] * log1p(second[2]) + shares[2] * log1p(both[2])
    decode = alone1 + alone2 + shares[2] * log1p(both[3])
    users = min(r1 * per_rate[0] if per_rate[0] else math.inf, r2 * per_rate[1] if per_rate[1] else math.inf)
    return min(users, min(coherent, decode) * per_rate[2])
