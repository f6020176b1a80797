"""One state's best powers when one user is held at its peak. The package's docstring has the symbols.

y is the free user's common amplitude at the receiver, over the held user's. Given t and y, the fresh powers have
closed forms, and t follows from y. That leaves one equation in y.

`floors` are water-filling's, the reciprocals of the links' SNRs, and `water_fill_two` water-fills one power that
earns two rates. `begin`, `advance` and `closed` start, step and end a bracketing search for a root, whose trial
point is `search.x`. It keeps the last powers on either side, as `low` and `high`, and interpolates.
"""

import math

from ....common.compiled import kernel, subroutine
from ....common.compiled.roots import advance, begin, closed, share_of_high, trying
from ..direct import capped_layers
from ..multipliers import Multipliers, beamforming, reciprocals, snr_per_cost, water_fill_two
from ..relayed import floors, routed
from ..state import SILENCE, Pair, Sent, State, blend, totals
from .routes import DIRECT, RELAYED1, RELAYED2, SPLIT, most_direct_power, split_inflection

_BELOW_TIE, _ABOVE_TIE = 1 - 1e-10, 1 + 1e-10


@subroutine
def one_at_peak(s: State, m: Multipliers, peaks: Pair, route: int, hold1: bool, y: float) -> Sent:
    """Return the best powers when user 1 if `hold1`, and else user 2, spends its peak, and the other has no limit.

    `y` is a guess, or 0 for none. At equal weights the two users' direct signals tie at y = 1. The equation
    often jumps across 0 there, so both sides are tried first, and the answer is then a blend of the two.
    """
    guess = _unlimited_ratio(s, m, hold1)
    if route != SPLIT:
        p, optimal, guess = without_common(s, m, peaks, route, hold1)
        if optimal:
            return p
    low, high, at_low, at_high = SILENCE, SILENCE, math.nan, math.nan
    may_tie = route == DIRECT and m.w1 == 0
    search = begin(_BELOW_TIE if may_tie else y if y > 0 else guess)
    while not closed(search):
        p, room, residual = at_ratio(s, m, peaks, route, hold1, search.x, route == SPLIT)
        low, at_low, high, at_high = (p, room, high, at_high) if room > 0 else (low, at_low, p, room)
        search = advance(search, residual)
        if may_tie and search.last == _BELOW_TIE and residual > 0:
            search = trying(search, _ABOVE_TIE)
    return blend(low, high, share_of_high(at_low, at_high))


@kernel
def user1_further_over(p: Sent, peaks: Pair) -> bool:
    """Return whether user 1's power is a larger multiple of its peak than user 2's is."""
    return totals(p)[0] * peaks[1] >= totals(p)[1] * peaks[0]


@kernel
def _unlimited_ratio(s: State, m: Multipliers, hold1: bool) -> float:
    """Return the y that is best with no peaks."""
    k1, k2 = snr_per_cost(s, m)
    _, gain1, gain2 = beamforming(k1, k2, s.coherence)
    return s.coherence * (k2 if hold1 else k1) / (gain2 if hold1 else gain1)


@kernel
def without_common(
    s: State, m: Multipliers, peaks: Pair, route: int, hold1: bool
) -> tuple[Sent, bool, float]:
    """Return the best powers if the held user's whole peak is fresh, whether they are optimal, and a guess at y.

    Beside its value t to `coherent`, a unit more of fresh SNR has a `value` to the other bounds. A unit of common
    SNR has `c t y` for the held user, and `c t / y` for the free one. So the held user sends no common power below
    `y_least`, and the free user gains nothing from it above `y_most`. The powers are optimal if no y lies between,
    or if the most that beamforming could earn, `A c / y_least`, is negligible. The held user's last unit of power
    must also be worth its cost. Both users keep to their peaks.
    """
    relayed1, relayed2, c = (route & RELAYED1) > 0, (route & RELAYED2) > 0, s.coherence
    (floor1, floor2), (inverse_s10, inverse_s20) = floors(s, relayed1, relayed2), reciprocals(s.s10, s.s20)
    # Direct signals share the weight D, and others each have it to themselves.
    shared = m.D if route == DIRECT else 0.0
    weight1, weight2 = m.w1 + (m.D - shared), m.D - shared
    user1, user2 = (weight1, floor1, inverse_s10), (weight2, floor2, inverse_s20)
    (weight, floor, inverse_snr), inverse_price = (user2, 1 / m.l2) if hold1 else (user1, 1 / m.l1)
    under = 1 + (s.s10 * peaks[0] if hold1 else s.s20 * peaks[1])
    x = water_fill_two(weight * inverse_price, floor, (m.A + shared) * inverse_price, under * inverse_snr)
    x = min(x, peaks[1] if hold1 else peaks[0])
    x1, x2 = (peaks[0], x) if hold1 else (x, peaks[1])
    level = 1 + s.s10 * x1 + s.s20 * x2

    # The values and the costs of a unit of SNR are in units of t.
    value1 = (weight1 * level * inverse_s10 / (floor1 + x1) + shared) * (1 / m.A)
    value2 = (weight2 * level * inverse_s20 / (floor2 + x2) + shared) * (1 / m.A)
    cost1, cost2 = level * inverse_s10 * (m.l1 / m.A), level * inverse_s20 * (m.l2 / m.A)
    held_value, free_value = (value1, value2) if hold1 else (value2, value1)
    held_cost, free_cost = (cost1, cost2) if hold1 else (cost2, cost1)
    y_least, y_most = held_value * (1 / c), c / (free_value if x > 0 else max(free_cost - 1, free_value))
    # A free user whose data has no weight is only helping, which is what common power is for.
    common = 0.0 if weight + shared > 0 else x
    pu1, pu2 = (0.0, common) if hold1 else (common, 0.0)
    p = routed(x1 - pu1, x2 - pu2, pu1, pu2, relayed1, relayed2)
    guess = min(y_most, max(y_least, math.sqrt(level / (free_cost * under))))
    return p, ((y_most <= y_least) | (c < 1e-12 * y_least)) & (1 + held_value >= held_cost), guess


@kernel
def at_ratio(
    s: State, m: Multipliers, peaks: Pair, route: int, hold1: bool, y: float, splitting: bool
) -> tuple[Sent, float, float]:
    """Return the powers at a trial y, the room `A tau - level` that they leave, and that room scaled to (-1, 1).

    The room is 0 at the optimum. `splitting` says that the route is the split: a constant False there lets the
    compiler vectorise the caller's loop.
    """
    (k1, k2), (inverse_s10, inverse_s20), inverse_y = snr_per_cost(s, m), reciprocals(s.s10, s.s20), 1 / y
    tau = (k2 if hold1 else k1) * (1 + s.coherence * inverse_y)
    held_k, free_k = tau * (1 / s.coherence) * inverse_y, tau * (1 / s.coherence) * y
    net_k = (held_k, free_k) if hold1 else (free_k, held_k)
    caps = (peaks[0], math.inf) if hold1 else (math.inf, peaks[1])
    p = _split_powers(s, m, net_k, caps) if splitting else _fresh_powers(s, m, route, net_k, caps)
    x1, x2 = totals(p)
    held_common = max(peaks[0] - x1 if hold1 else peaks[1] - x2, 0.0)
    held_snr = (s.s10 if hold1 else s.s20) * held_common
    free_snr = min(held_snr * y * y, 1e200)
    pu1, pu2 = (held_common, free_snr * inverse_s20) if hold1 else (free_snr * inverse_s10, held_common)
    level = 1 + s.s10 * x1 + s.s20 * x2 + free_snr + held_snr * (1 + 2 * s.coherence * y)
    room = m.A * tau - level
    return Sent(p.p10, p.p12, pu1, p.p20, p.p21, pu2), room, room / (m.A * tau + level)


@kernel
def _fresh_powers(s: State, m: Multipliers, route: int, net_k: Pair, caps: Pair) -> Sent:
    """Return the best fresh powers, each at most its cap.

    `net_k` is like `k1` and `k2`, at prices from which the power's value to `coherent` has been taken off.
    """
    relayed1, relayed2 = route != RELAYED2, route != RELAYED1
    (inverse_s10, inverse_s20), (floor1, floor2) = reciprocals(s.s10, s.s20), floors(s, relayed1, relayed2)
    x1 = min(max((m.w1 + m.D) * net_k[0] * inverse_s10 - floor1, 0.0), caps[0])
    x2 = min(max(m.D * net_k[1] * inverse_s20 - floor2, 0.0), caps[1])
    relayed = routed(x1, x2, 0.0, 0.0, relayed1, relayed2)
    return capped_layers(s, m, net_k, caps) if route == DIRECT else relayed


@subroutine
def _split_powers(s: State, m: Multipliers, net_k: Pair, caps: Pair) -> Sent:
    """Return the split's fresh powers, as `_fresh_powers` does the other routes'.

    `W` is the whole weight on user 1's fresh rate, and `e` is by how much its direct link is the better of its two.
    User 2's SNR at the receiver, `direct2`, is the larger root of a quadratic. The Lagrangian is concave in it only
    beyond an inflection, so it is kept at or above that.
    """
    x1, k2, cap2 = _fresh_powers(s, m, RELAYED1, net_k, caps).p12, net_k[1], caps[1]
    e, W = s.s10 / s.s12 - 1, m.w1 + m.D
    half = (m.D * k2 + e) / 2
    root = half + math.sqrt(half * half - W * k2 * e) if half * half > W * k2 * e else 0.0
    direct2 = min(max(root, split_inflection(s, m)), s.s20 * cap2)
    p10 = min(most_direct_power(s, m, direct2), x1)
    return Sent(p10, x1 - p10, 0.0, direct2 / s.s20, 0.0, 0.0)
