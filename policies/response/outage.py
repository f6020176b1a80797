"""Outage in one state: whether some powers carry the target rates, and the cheapest powers that do.

docs/methods/objectives.md has the derivation.
"""

import math
from typing import NamedTuple

from ...common.compiled import Output, kernel, loop, subroutine
from ..formulas.kernels import bounding_snrs
from .multipliers import beamforming, live_state
from .relayed import floors, routed
from .state import Links, Pair, PowersOut, Sent, State, mirrored, send, totals, within

#: A served state sits exactly on its bounds, and rounding must not put it in outage.
_ROUNDING = 1e-9
#: Only a dead link calls for this much power.
_ENDLESS = 1e75


class Needs(NamedTuple):
    """The SNRs whose rates are user 1's target, user 2's, and their sum."""

    n1: float
    n2: float
    n: float


def needs(target: Pair) -> Needs:
    return Needs(*(math.expm1(rate * math.log(2)) for rate in (*target, sum(target))))


@kernel
def margin(s: State, p: Sent, need: Needs) -> float:
    """The least of the four bounds' SNRs, each over the one that it needs. Under 1, the state is in outage."""
    r1, r2, coherent, decode = bounding_snrs(s, p)
    own = min(r1 * (1 / need.n1) if need.n1 else math.inf, r2 * (1 / need.n2) if need.n2 else math.inf)
    return min(own, min(coherent, decode) * (1 / need.n)) * (1 + _ROUNDING)


@loop
def fill_cheapest(
    snr: Links,
    need: Needs,
    prices: Pair,
    peaks: Pair,
    relaying: bool,
    best: bool,
    powers: PowersOut,
    cost: Output,
) -> None:
    """The cheapest powers that serve each state, and their cost, which is infinite where none can.

    Unless `best`, case 4 follows the paper's rule.
    """
    for i in range(len(cost)):
        s = live_state(snr, i)
        relays1, relays2 = relaying and s.s12 > s.s10, relaying and s.s21 > s.s20
        if relays1 or relays2:
            floor1, floor2 = floors(s, relays1, relays2)
            p = _completed(
                s, need, prices, peaks, routed(need.n1 * floor1, need.n2 * floor2, 0.0, 0.0, relays1, relays2)
            )
        else:
            p = _direct(s, need, prices, peaks)
            if best:
                p = _cheaper(prices, peaks, p, _divided(s, need, prices, peaks))
                swapped = Needs(need.n2, need.n1, need.n)
                q = _divided(mirrored(s), swapped, (prices[1], prices[0]), (peaks[1], peaks[0]))
                p = _cheaper(prices, peaks, p, Sent(q.p20, q.p21, q.pu2, q.p10, q.p12, q.pu1))
        send(powers, i, p)
        cost[i] = _cost(prices, peaks, p)


@kernel
def _cost(prices: Pair, peaks: Pair, p: Sent) -> float:
    p1, p2 = totals(p)
    return prices[0] * p1 + prices[1] * p2 if within(p, peaks) and p1 + p2 < _ENDLESS else math.inf


@kernel
def _cheaper(prices: Pair, peaks: Pair, one: Sent, other: Sent) -> Sent:
    return other if _cost(prices, peaks, other) < _cost(prices, peaks, one) else one


@kernel
def _direct(s: State, need: Needs, prices: Pair, peaks: Pair) -> Sent:
    """Each user meets its own need. The cheaper makes their sum up as far as it can, and then the other."""
    rest, room1, room2 = need.n1 * need.n2, s.s10 * peaks[0] - need.n1, s.s20 * peaks[1] - need.n2
    if s.s10 * prices[1] >= s.s20 * prices[0]:
        extra1 = min(rest, max(room1, 0.0))
        extra2 = rest - extra1
    else:
        extra2 = min(rest, max(room2, 0.0))
        extra1 = rest - extra2
    return Sent((need.n1 + extra1) / s.s10, 0.0, 0.0, (need.n2 + extra2) / s.s20, 0.0, 0.0)


@subroutine
def _completed(s: State, need: Needs, prices: Pair, peaks: Pair, fresh: Sent) -> Sent:
    """These fresh powers, with the common power that the receiver still needs, at the cheapest split."""
    x1, x2 = totals(fresh)
    lack = max(need.n - s.s10 * x1 - s.s20 * x2, 0.0)
    most1, most2 = s.s10 * max(peaks[0] - x1, 0.0), s.s20 * max(peaks[1] - x2, 0.0)
    k1, k2 = s.s10 / prices[0], s.s20 / prices[1]
    K, gain1, gain2 = beamforming(k1, k2, s.coherence)
    cheapest1, cheapest2 = k1 / K * (gain2 / (gain1 + gain2)), k2 / K * (gain1 / (gain1 + gain2))
    common1 = max(min(lack * cheapest1, most1), _rest(lack, most2, s.coherence))
    common2 = max(min(lack * cheapest2, most2), _rest(lack, most1, s.coherence))
    return Sent(fresh.p10, fresh.p12, common1 / s.s10, fresh.p20, fresh.p21, common2 / s.s20)


@kernel
def _rest(total: float, partner: float, c: float) -> float:
    """The common SNR that a user must add to its `partner`'s for this `total`, at the coherence c."""
    if partner >= total:
        return 0.0
    return ((total - partner) / (math.sqrt(total - partner + c * c * partner) + c * math.sqrt(partner))) ** 2


@subroutine
def _divided(s: State, need: Needs, prices: Pair, peaks: Pair) -> Sent:
    """User 1 sends the rate log2(d) directly, decoded last, and relays the rest. User 2 sends directly.

    The cost is the larger of two convex functions of d, with common power and without. So the best d is
    where one of them is least, where they cross, or at an end.
    """
    ratio, whole = s.s12 / s.s10, 1 + need.n1
    pull, room = whole * (1 - ratio), s.s12 * peaks[0] + 1 - whole * ratio
    least, most = max(pull / room, 1.0) if room > 0 else whole, min(whole, s.s20 * peaks[1] / need.n2)
    k1, k2 = s.s10 / prices[0], s.s20 / prices[1]
    _, gain1, gain2 = beamforming(k1, k2, s.coherence)
    alone = math.sqrt(pull * k2 / (ratio * need.n2 * k1))
    with_common = alone * math.sqrt(gain1 / gain2)
    chosen = Sent(math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)
    for candidate in (alone, with_common, (1 - ratio) / (ratio * need.n2), least, most):
        d = max(min(candidate, most) if candidate > least else least, 1.0)
        p10 = (min(d, whole) - 1) / s.s10
        fresh = Sent(p10, max(whole / d - 1, 0.0) * (1 / s.s12 + p10), 0.0, d * need.n2 / s.s20, 0.0, 0.0)
        chosen = _cheaper(prices, peaks, chosen, _completed(s, need, prices, peaks, fresh))
    return chosen
