"""The joint policy's best powers in one fading state, when neither user may pass its peak power.

Neither user, one or both are at their peak. A user who is held at its peak has a price of its own, above its
budget's, and the other is called free. Given t and y, the fresh powers have closed forms. With one user free, t
follows from y, which leaves one equation in y. User 1 is the one with the larger weight. docs/methods/radios.md has
the derivation.

Each state maximises the Lagrangian `w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2`, in nats.

`Sent` is one block's six powers. `floors` are water-filling's, the reciprocals of the links' SNRs, and
`water_fill_two` water-fills one power that earns two rates. `begin`, `advance` and `closed` start, step and end a
bracketing search for a root, whose trial point is `search.x`. `@kernel`, `@subroutine` and `@loop` mark code that
Numba compiles; a kernel is inlined, and a subroutine is not.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver.
    p10, p12, pu1: User 1's powers: to the receiver, to its partner, and on the common codeword that both users
        know. The first two carry new data, and are called fresh. `p1` is the total. User 2 has p20, p21 and pu2.
    m: The multipliers. `l1` and `l2` are the prices of power. `w1` and `w2` weigh `r1` and `r2`, the bounds on each
        user's rate. `A` and `D` weigh the two bounds on the sum rate: `coherent`, from all that reaches the
        receiver, and `decode`, from decoding the fresh signals.
    k1, k2: `s_i0 / l_i`, the SNR at the receiver that user i buys for a unit of cost.
    c: The coherence, which is the cosine of the phase error between the two common signals.
    x1, x2: Each user's fresh power.
    t, tau: What a unit more of SNR at the receiver adds to `A coherent`, and its reciprocal.
    y: The free user's common amplitude at the receiver, over the held user's.
    level: 1 for the noise, plus the SNR of all that reaches the receiver. At the optimum it is `A tau`.
    route: Which links carry the fresh powers: one of the five constants below.
    unlimited: The powers that are best with no peaks.

Case 4 is a state in which the receiver hears each user better than its partner does. Any route but `BOTH_RELAYED`
can be best there. The searches for roots keep the last powers on either side, as `low` and `high`, and interpolate.
"""

import math

from ...common.compiled import OutputGrid, kernel, loop, subroutine
from ...common.compiled.roots import advance, begin, closed, share_of_high
from ..formulas.kernels import received
from .case4 import relaying_may_win, split
from .direct import both_direct, capped_layers
from .multipliers import (
    Multipliers,
    beamforming,
    better,
    live_state,
    reciprocals,
    snr_per_cost,
    water_fill_two,
)
from .relayed import floors, routed, separate_links
from .state import SILENCE, Links, Pair, PowersOut, Sent, State, blend, scaled, send, sent_at, totals, within

#: The routes. A relayed user sends its new data to its partner, and any other sends directly. In the first four,
#: bit 1 is set if user 1 is relayed, and bit 2 if user 2 is. In the split, user 1 uses both of its links.
DIRECT, RELAYED1, RELAYED2, BOTH_RELAYED, SPLIT = range(5)


@subroutine
def best_within_peaks(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Return the best powers over the four routes of case 4.

    Three are concave problems, and are solved exactly. The split is not, so a few of its local maxima are tried.
    """
    chosen = route_within_peaks(s, m, peaks, DIRECT, both_direct(s, m), 0.0)
    for route in (RELAYED1, RELAYED2):
        unlimited = separate_links(s, m, route == RELAYED1, route == RELAYED2)
        if better(s, m, chosen, unlimited) != chosen:
            chosen = better(s, m, chosen, route_within_peaks(s, m, peaks, route, unlimited, 0.0))
    if m.w1 > 0 and s.s12 < s.s10 and _most_direct_power(s, m, s.s20 * peaks[1]) < peaks[0]:
        held1 = _one_at_peak(s, m, peaks, SPLIT, True, 0.0)
        held2 = _one_at_peak(s, m, peaks, SPLIT, False, 0.0)
        both_held = SILENCE if within(held1, peaks) else _split_at_peaks(s, m, peaks)
        for candidate in (split(s, m), held1, held2, both_held):
            chosen = better(s, m, chosen, candidate) if within(candidate, peaks) else chosen
    return chosen


@subroutine
def route_within_peaks(s: State, m: Multipliers, peaks: Pair, route: int, unlimited: Sent, y: float) -> Sent:
    """Return the best powers for one route. `y` is a guess to start from, or 0 for none.

    The problem is concave, so if holding a user who is over its peak leaves the other within its own, that is the
    answer. If neither will do, both are at their peaks.
    """
    both_over = totals(unlimited)[0] > peaks[0] and totals(unlimited)[1] > peaks[1]
    both_held = _both_at_peaks(s, m, peaks, route) if both_over else SILENCE
    if both_over and _both_want_more(s, m, both_held):
        return both_held
    hold1 = _user1_further_over(unlimited, peaks)
    for _ in range(2):
        if totals(unlimited)[0 if hold1 else 1] > peaks[0 if hold1 else 1]:
            powers = _one_at_peak(s, m, peaks, route, hold1, y)
            if within(powers, peaks):
                return powers
        hold1, y = not hold1, 0.0
    if within(unlimited, peaks):
        return unlimited
    return both_held if both_over else _both_at_peaks(s, m, peaks, route)


@kernel
def _both_want_more(s: State, m: Multipliers, p: Sent) -> bool:
    """Return whether more common power would earn each user more than its price, so that both peaks bind.

    This test saves the searches when the prices are near 0.
    """
    t, common1, common2 = m.A / (1 + received(s, p)[4]), s.s10 * p.pu1, s.s20 * p.pu2
    y = math.sqrt(common2 / common1) if common1 > 0 and common2 > 0 else 0.0
    c = s.coherence
    return t * s.s10 * (1 + c * y) >= m.l1 and t * s.s20 * (1 + (c / y if y else 0.0)) >= m.l2


@subroutine
def _both_at_peaks(s: State, m: Multipliers, peaks: Pair, route: int) -> Sent:
    """Return the best powers for one route, when both users spend their peaks.

    On the direct route, both users have fresh data or only one does. A lone fresh signal meets no interference, so
    the formula for separate links serves, with multipliers that give the other user's fresh rate no weight.
    """
    if route != DIRECT:
        return _separate_at_peaks(s, m, peaks, route)
    only1 = _separate_at_peaks(s, Multipliers(m.l1, m.l2, m.w1 + m.D, 0.0, m.A, 0.0), peaks, DIRECT)
    only2 = _separate_at_peaks(s, Multipliers(m.l1, m.l2, -m.D, 0.0, m.A, m.D), peaks, DIRECT)
    return better(s, m, better(s, m, _layers_at_peaks(s, m, peaks), only1), only2)


@kernel
def _layers_at_peaks(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Return the best powers when both users spend their peaks, and both send fresh data directly.

    The common SNRs of users 1 and 2 are `cross / y` and `cross y`. The condition for user 2's fresh power gives
    `cross` from y. The search finds the y at which the `gain` from user 1's extra weight equals its `loss` in
    `coherent`. That y is 1 at equal weights.
    """
    peak_snr1, peak_snr2, c = s.s10 * peaks[0], s.s20 * peaks[1], s.coherence
    incoherent, search, cross, y = 1 + peak_snr1 + peak_snr2, begin(1.0), 0.0, 1.0
    while not closed(search):
        y = search.x
        cross = incoherent * max(c * m.A - m.D * y, 0.0) / (c * (2 * m.D * y + m.A * (y + 1 / y)))
        gain = m.w1 * (incoherent + 2 * c * cross)
        loss = c * m.A * (y - 1 / y) * (1 + max(peak_snr1 - cross / y, 0.0))
        search = advance(search, (gain - loss) / (gain + abs(loss) + c * m.A * incoherent))
    pu1, pu2 = min(cross / (y * s.s10), peaks[0]), min(cross * y / s.s20, peaks[1])
    return Sent(peaks[0] - pu1, 0.0, pu1, peaks[1] - pu2, 0.0, pu2)


@loop
def limit_most(
    snr: Links,
    m: Multipliers,
    peaks: Pair,
    relaying: bool,
    case4: bool,
    powers: PowersOut,
    work: OutputGrid,
) -> None:
    """Bring most blocks' unlimited `powers` within the peaks, by a closed form and then six secant steps in y.

    These are taken on all the blocks at once, which is vectorised, and several times as fast as
    `route_within_peaks`. Blocks that it does not solve keep their powers, and the first of the four rows of `work`
    is left with a guess at their y. Without `relaying`, every route is direct. With `case4`, the blocks that need a
    search over the routes of case 4 are left alone.
    """
    ratios, last_ratios, last_residuals, hold1 = work[0], work[1], work[2], work[3]
    unsolved = 0
    for i in range(len(ratios)):
        hold1[i], last_ratios[i], last_residuals[i] = _user1_further_over(sent_at(powers, i), peaks), 0.0, 1.0
        s, unlimited = live_state(snr, i), sent_at(powers, i)
        route, over = route_of(s) if relaying else DIRECT, not within(unlimited, peaks)
        p, optimal, ratios[i] = _without_common(s, m, peaks, route, hold1[i] > 0)
        eligible = over & (not (case4 & needs_case4_search(s, m, peaks)))
        send(powers, i, p if eligible & optimal else unlimited)
        unsolved += eligible & (not optimal)
    # The secant steps cost as much as searching in this share of the blocks one by one.
    if unsolved < 0.03 * len(ratios):
        return

    for _ in range(6):
        for i in range(len(ratios)):
            s, y, last_y, last_residual = live_state(snr, i), ratios[i], last_ratios[i], last_residuals[i]
            residual = _at_ratio(s, m, peaks, route_of(s) if relaying else DIRECT, hold1[i] > 0, y, False)[2]
            secant = min(max(y - residual * (y - last_y) / (residual - last_residual), y * 0.3), y * 3)
            ratios[i], last_ratios[i], last_residuals[i] = secant if abs(residual) > 1e-12 else y, y, residual
    for i in range(len(ratios)):
        s, unlimited, y = live_state(snr, i), sent_at(powers, i), ratios[i]
        p, _, residual = _at_ratio(s, m, peaks, route_of(s) if relaying else DIRECT, hold1[i] > 0, y, False)
        solved = (abs(residual) < 1e-9) & within(p, peaks) & (not (case4 & needs_case4_search(s, m, peaks)))
        send(powers, i, p if solved & (not within(unlimited, peaks)) else unlimited)


@kernel
def needs_case4_search(s: State, m: Multipliers, peaks: Pair) -> bool:
    """Return whether the state is in case 4, and relaying might beat sending directly.

    A peak on one user can raise the level to which the other fills, so this allows for the highest such level.
    """
    (k1, k2), peak_levels = snr_per_cost(s, m), (1 + s.s10 * peaks[0], 1 + s.s20 * peaks[1])
    levels = (m.w1 + m.A + m.D) * k1, (m.A + m.D) * k2
    return (route_of(s) == DIRECT) & relaying_may_win(s, levels, peak_levels)


@kernel
def route_of(s: State) -> int:
    """Return the route that puts each user on the better of its two links."""
    return (RELAYED1 if s.s12 > s.s10 else 0) + (RELAYED2 if s.s21 > s.s20 else 0)


@kernel
def _user1_further_over(p: Sent, peaks: Pair) -> bool:
    """Return whether user 1's power is a larger multiple of its peak than user 2's is."""
    return totals(p)[0] * peaks[1] >= totals(p)[1] * peaks[0]


@kernel
def _unlimited_ratio(s: State, m: Multipliers, hold1: bool) -> float:
    """Return the y that is best with no peaks."""
    k1, k2 = snr_per_cost(s, m)
    _, gain1, gain2 = beamforming(k1, k2, s.coherence)
    return s.coherence * (k2 if hold1 else k1) / (gain2 if hold1 else gain1)


@kernel
def _without_common(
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


@subroutine
def _one_at_peak(s: State, m: Multipliers, peaks: Pair, route: int, hold1: bool, y: float) -> Sent:
    """Return the best powers when user 1 if `hold1`, and else user 2, spends its peak, and the other has no limit.

    `y` is a guess, or 0 for none. Where the two users' direct signals tie, the equation jumps across 0, and the
    answer is a blend of the two sides.
    """
    guess = _unlimited_ratio(s, m, hold1)
    if route != SPLIT:
        p, optimal, guess = _without_common(s, m, peaks, route, hold1)
        if optimal:
            return p
    low, high, at_low, at_high = SILENCE, SILENCE, math.nan, math.nan
    search = begin(y if y > 0 else guess)
    while not closed(search):
        p, room, residual = _at_ratio(s, m, peaks, route, hold1, search.x, route == SPLIT)
        low, at_low, high, at_high = (p, room, high, at_high) if room > 0 else (low, at_low, p, room)
        search = advance(search, residual)
    return blend(low, high, share_of_high(at_low, at_high))


@kernel
def _at_ratio(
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
    direct2 = min(max(root, e / (1 - math.sqrt(m.w1 / W))), s.s20 * cap2)
    p10 = min(_most_direct_power(s, m, direct2), x1)
    return Sent(p10, x1 - p10, 0.0, direct2 / s.s20, 0.0, 0.0)


@kernel
def _most_direct_power(s: State, m: Multipliers, direct2: float) -> float:
    """Return the most that user 1 would send directly, and not to its partner, given user 2's SNR `direct2`."""
    e = s.s10 / s.s12 - 1
    excess = m.D * direct2 - (m.w1 + m.D) * e
    return max(m.w1 * e * direct2 / excess - 1, 0.0) / s.s10 if excess > 0 else math.inf


@subroutine
def _separate_at_peaks(s: State, m: Multipliers, peaks: Pair, route: int) -> Sent:
    """Return the best powers when both users spend their peaks, and their fresh signals do not interfere.

    With common SNRs `b1` and `b2` at the receiver, let `cross = sqrt(b1 b2)`, so that the level is linear in it.
    Then `ratio1 = sqrt(b2 / b1)` is the larger of two lines in `cross`: one where user 1 sends no fresh power, and
    one where it sends some. So is its reciprocal `ratio2`, for user 2, and their product must be 1. `v_i` is the
    weight on user i's fresh rate over A, and `span_i` its peak plus its water-filling floor, as an SNR.
    """
    relayed1, relayed2 = bool(route & RELAYED1), bool(route & RELAYED2)
    (floor1, floor2), v1, v2 = floors(s, relayed1, relayed2), (m.w1 + m.D) * (1 / m.A), m.D * (1 / m.A)
    peak_snr1, peak_snr2 = s.s10 * peaks[0], s.s20 * peaks[1]
    span1, span2 = peak_snr1 + s.s10 * floor1, peak_snr2 + s.s20 * floor2
    incoherent = 1 + peak_snr1 + peak_snr2
    start1, start2 = v1 * incoherent / s.coherence, v2 * incoherent / s.coherence
    cross = min(
        math.sqrt(peak_snr1 * peak_snr2),
        _quadratic_root(1 + 2 * v1, start1, 1.0, 0.0, span1 * peak_snr2),
        _quadratic_root(1.0, 0.0, 1 + 2 * v2, start2, peak_snr1 * span2),
        _quadratic_root(1 + 2 * v1, start1, 1 + 2 * v2, start2, span1 * span2),
    )
    ratio1 = max(cross / peak_snr1, ((1 + 2 * v1) * cross + start1) / span1)
    ratio2 = max(cross / peak_snr2, ((1 + 2 * v2) * cross + start2) / span2)
    pu1, pu2 = min(cross * ratio2 / s.s10, peaks[0]), min(cross * ratio1 / s.s20, peaks[1])
    return routed(peaks[0] - pu1, peaks[1] - pu2, pu1, pu2, relayed1, relayed2)


@kernel
def _quadratic_root(slope1: float, start1: float, slope2: float, start2: float, product: float) -> float:
    """Return the least x >= 0 at which `(slope1 x + start1) (slope2 x + start2)` is at least `product`."""
    middle, shortfall = (slope1 * start2 + slope2 * start1) / 2, max(product - start1 * start2, 0.0)
    return shortfall / (middle + math.sqrt(middle * middle + slope1 * slope2 * shortfall) + 1e-300)


@subroutine
def _split_at_peaks(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Return the split with both users at their peaks: hold user 1, and raise user 2's price until it fits."""
    low, high, at_low, at_high = SILENCE, SILENCE, math.nan, math.nan
    search = begin(max((m.A + m.D) * s.s20 / (m.l2 * (1 + s.s10 * peaks[0] + s.s20 * peaks[1])), 1.0))
    while not closed(search):
        p = _one_at_peak(s, Multipliers(m.l1, m.l2 * search.x, m.w1, m.w2, m.A, m.D), peaks, SPLIT, True, 0.0)
        excess = totals(p)[1] - peaks[1]
        low, at_low, high, at_high = (p, excess, high, at_high) if excess > 0 else (low, at_low, p, excess)
        search = advance(search, excess / (totals(p)[1] + peaks[1]))
    p = blend(low, high, share_of_high(at_low, at_high))
    return scaled(p, (1.0, min(peaks[1] / totals(p)[1], 1.0)))
