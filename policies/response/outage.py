"""Outage in one fading state: whether some powers carry the target rates, and the cheapest powers that do.

A state is served if it carries the target rates. The four bounds are `r1` and `r2` on each user's rate, and
`coherent` and `decode` on their sum. `Sent` is one block's six powers. `live_state` is a block's state with no SNR
quite 0. `@kernel`, `@subroutine` and `@loop` mark code that Numba compiles; a kernel is inlined, and a subroutine
is not.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver.
    p10, p12, pu1: User 1's powers: to the receiver, to its partner, and on the common codeword that both users
        know. The first two carry new data, and are called fresh. User 2 has p20, p21 and pu2.
    x1, x2: Each user's fresh power.
    prices: What a unit of each user's power costs.
    peaks: The most power that each user may send.
    k1, k2: The SNR at the receiver that each user buys for a unit of cost.
    K, gain1, gain2: The same for common power, and what that gains over `k1` and `k2`.
    relayed1, relayed2: Whether each user's fresh power goes to its partner. `floors` are those links' inverse SNRs.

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
_MOST_POWER = 1e75


class Needs(NamedTuple):
    """The SNRs whose rates are user 1's target, user 2's, and their sum."""

    n1: float
    n2: float
    n: float


def needs(target: Pair) -> Needs:
    """Return the SNRs that these target rates, in bit/s/Hz, call for."""
    return Needs(*(math.expm1(rate * math.log(2)) for rate in (*target, sum(target))))


@kernel
def margin(s: State, p: Sent, need: Needs) -> float:
    """Return the least ratio of a bound's SNR to the SNR that it needs. Under 1, the state is in outage."""
    r1, r2, coherent, decode = bounding_snrs(s, p)
    users = min(r1 * (1 / need.n1) if need.n1 else math.inf, r2 * (1 / need.n2) if need.n2 else math.inf)
    return min(users, min(coherent, decode) * (1 / need.n)) * (1 + _ROUNDING)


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
    """Write the cheapest `powers` that serve each state, and their `cost`, which is infinite where none can.

    With `relaying`, a user sends to its partner if that link is the better one. Where neither user's is (case 4),
    both send directly, unless `best` lets a part of one user's rate be relayed.
    """
    for i in range(len(cost)):
        s = live_state(snr, i)
        relayed1, relayed2 = relaying and s.s12 > s.s10, relaying and s.s21 > s.s20
        if relayed1 or relayed2:
            floor1, floor2 = floors(s, relayed1, relayed2)
            p = _with_common(
                s,
                need,
                prices,
                peaks,
                routed(need.n1 * floor1, need.n2 * floor2, 0.0, 0.0, relayed1, relayed2),
            )
        else:
            p = _cheapest_direct(s, need, prices, peaks)
            if best:
                p = _cheaper(prices, peaks, p, _rate_split(s, need, prices, peaks))
                swapped = Needs(need.n2, need.n1, need.n)
                q = _rate_split(mirrored(s), swapped, (prices[1], prices[0]), (peaks[1], peaks[0]))
                p = _cheaper(prices, peaks, p, Sent(q.p20, q.p21, q.pu2, q.p10, q.p12, q.pu1))
        send(powers, i, p)
        cost[i] = power_cost(prices, peaks, p)


@kernel
def power_cost(prices: Pair, peaks: Pair, p: Sent) -> float:
    """Return the cost of these powers, which is infinite if the radios cannot send them."""
    p1, p2 = totals(p)
    return prices[0] * p1 + prices[1] * p2 if within(p, peaks) and p1 + p2 < _MOST_POWER else math.inf


@kernel
def _cheaper(prices: Pair, peaks: Pair, one: Sent, other: Sent) -> Sent:
    return other if power_cost(prices, peaks, other) < power_cost(prices, peaks, one) else one


@kernel
def _cheapest_direct(s: State, need: Needs, prices: Pair, peaks: Pair) -> Sent:
    """Return the cheapest powers without cooperation.

    Each user meets its own need. The sum rate needs a further SNR of `n1 n2`, which the cheaper user supplies up to
    its peak, and the other after that.
    """
    rest, spare1, spare2 = need.n1 * need.n2, s.s10 * peaks[0] - need.n1, s.s20 * peaks[1] - need.n2
    if s.s10 * prices[1] >= s.s20 * prices[0]:
        extra1 = min(rest, max(spare1, 0.0))
        extra2 = rest - extra1
    else:
        extra2 = min(rest, max(spare2, 0.0))
        extra1 = rest - extra2
    return Sent((need.n1 + extra1) / s.s10, 0.0, 0.0, (need.n2 + extra2) / s.s20, 0.0, 0.0)


@subroutine
def _with_common(s: State, need: Needs, prices: Pair, peaks: Pair, fresh: Sent) -> Sent:
    """Add to the `fresh` powers the common power that the receiver still needs, divided at the least cost."""
    x1, x2 = totals(fresh)
    missing = max(need.n - s.s10 * x1 - s.s20 * x2, 0.0)
    most1, most2 = s.s10 * max(peaks[0] - x1, 0.0), s.s20 * max(peaks[1] - x2, 0.0)
    k1, k2 = s.s10 / prices[0], s.s20 / prices[1]
    K, gain1, gain2 = beamforming(k1, k2, s.coherence)
    cheapest1, cheapest2 = k1 / K * (gain2 / (gain1 + gain2)), k2 / K * (gain1 / (gain1 + gain2))
    common1 = max(min(missing * cheapest1, most1), _rest(missing, most2, s.coherence))
    common2 = max(min(missing * cheapest2, most2), _rest(missing, most1, s.coherence))
    return Sent(fresh.p10, fresh.p12, common1 / s.s10, fresh.p20, fresh.p21, common2 / s.s20)


@kernel
def _rest(total: float, partner: float, c: float) -> float:
    """The common SNR that a user must add to its `partner`'s for this `total`, at the coherence c."""
    if partner >= total:
        return 0.0
    return ((total - partner) / (math.sqrt(total - partner + c * c * partner) + c * math.sqrt(partner))) ** 2


@subroutine
def _rate_split(s: State, need: Needs, prices: Pair, peaks: Pair) -> Sent:
    """Return the cheapest powers if user 1 splits its rate between its two links, and user 2 sends directly.

    User 1 sends the rate log2(d) directly, decoded last, and the rest through its partner. Its fresh power is a
    constant plus `excess / (s12 d)`, and user 2's is in proportion to d. The cost is the larger of two convex
    functions of d, with common power and without. So the best d is where one is least, where they cross, or at a
    limit.
    """
    ratio, all_direct = s.s12 / s.s10, 1 + need.n1
    excess, spare = all_direct * (1 - ratio), s.s12 * peaks[0] + 1 - all_direct * ratio
    lowest = max(excess / spare, 1.0) if spare > 0 else all_direct
    highest = min(all_direct, s.s20 * peaks[1] / need.n2)
    k1, k2 = s.s10 / prices[0], s.s20 / prices[1]
    _, gain1, gain2 = beamforming(k1, k2, s.coherence)
    without_common = math.sqrt(excess * k2 / (ratio * need.n2 * k1))
    with_common = without_common * math.sqrt(gain1 / gain2)
    chosen = Sent(math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)
    for candidate in (without_common, with_common, (1 - ratio) / (ratio * need.n2), lowest, highest):
        d = max(min(candidate, highest) if candidate > lowest else lowest, 1.0)
        p10 = (min(d, all_direct) - 1) / s.s10
        p12 = max(all_direct / d - 1, 0.0) * (1 / s.s12 + p10)
        fresh = Sent(p10, p12, 0.0, d * need.n2 / s.s20, 0.0, 0.0)
        chosen = _cheaper(prices, peaks, chosen, _with_common(s, need, prices, peaks, fresh))
    return chosen
