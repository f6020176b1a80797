"""The best powers under peak limits. User 1 is the heavier.

In each state neither, one or both users are at their peak. A user at its peak has a price of its own, above the
budget's. Given the worth `t` of received power to `coherent`, and the ratio `y` of the free user's common
amplitude to the other's, the fresh powers have closed forms. With one user free, `t` follows from `y`, which
leaves one equation. docs/methods/radios.md has the derivation.
"""

import math

from ...common.compiled import OutputGrid, kernel, loop, subroutine
from ...common.compiled.roots import advance, begin, closed, share_of_high
from .case4 import contested, split
from .direct import both_direct, capped_layers
from .multipliers import Multipliers, better, live_state, reciprocals, yields
from .relayed import floors, routed, separate_links
from .state import (
    SILENCE,
    Links,
    Pair,
    PowersOut,
    Sent,
    State,
    blend,
    received,
    scaled,
    send,
    sent_at,
    totals,
    within,
)

#: How the fresh powers are sent. In the first four, bit 1 is set if user 1 relays, and bit 2 if user 2 does.
DIRECT, FIRST_RELAYS, SECOND_RELAYS, BOTH_RELAY, SPLIT = range(5)


@subroutine
def best_limited(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """The best of case 4's four candidates, of which only the split is not sure to be at its own best."""
    chosen = limited(s, m, peaks, DIRECT, both_direct(s, m), 0.0)
    for route in (FIRST_RELAYS, SECOND_RELAYS):
        free = separate_links(s, m, route == FIRST_RELAYS, route == SECOND_RELAYS)
        if better(s, m, chosen, free) != chosen:
            chosen = better(s, m, chosen, limited(s, m, peaks, route, free, 0.0))
    if m.w1 > 0 and s.s12 < s.s10 and _best_direct(s, m, s.s20 * peaks[1]) < peaks[0]:
        first, second = (
            _one_pinned(s, m, peaks, SPLIT, True, 0.0),
            _one_pinned(s, m, peaks, SPLIT, False, 0.0),
        )
        both = SILENCE if within(first, peaks) else _priced_down(s, m, peaks)
        for candidate in (split(s, m), first, second, both):
            chosen = better(s, m, chosen, candidate) if within(candidate, peaks) else chosen
    return chosen


@subroutine
def limited(s: State, m: Multipliers, peaks: Pair, route: int, free: Sent, ratio: float) -> Sent:
    """The best powers for a route, given those that are best with no peaks, and a guess at y or else 0.

    The problem is concave, so if holding a user who is over its peak leaves the other within its own, that is the
    answer. If neither will do, both are at their peaks.
    """
    both_over = totals(free)[0] > peaks[0] and totals(free)[1] > peaks[1]
    corner = _at_both_peaks(s, m, peaks, route) if both_over else SILENCE
    if both_over and _both_want_more(s, m, corner):
        return corner
    first = _further_over(free, peaks)
    for _ in range(2):
        if totals(free)[1 - first] > peaks[1 - first]:
            powers = _one_pinned(s, m, peaks, route, first, ratio)
            if within(powers, peaks):
                return powers
        first, ratio = not first, 0.0
    if within(free, peaks):
        return free
    return corner if both_over else _at_both_peaks(s, m, peaks, route)


@kernel
def _both_want_more(s: State, m: Multipliers, p: Sent) -> bool:
    """Whether more common power alone would pay each user. That spares the searches when the prices are near 0."""
    t, common1, common2 = m.A / (1 + received(s, p)[4]), s.s10 * p.pu1, s.s20 * p.pu2
    y = math.sqrt(common2 / common1) if common1 > 0 and common2 > 0 else 0.0
    return t * s.s10 * (1 + y) >= m.l1 and t * s.s20 * (1 + (1 / y if y else 0.0)) >= m.l2


@subroutine
def _at_both_peaks(s: State, m: Multipliers, peaks: Pair, route: int) -> Sent:
    """The best powers when both users spend their peaks. Sending directly, one or both have fresh data."""
    if route != DIRECT:
        return _both_pinned(s, m, peaks, route)
    only1 = _both_pinned(s, Multipliers(m.l1, m.l2, m.w1 + m.D, 0.0, m.A, 0.0), peaks, DIRECT)
    only2 = _both_pinned(s, Multipliers(m.l1, m.l2, -m.D, 0.0, m.A, m.D), peaks, DIRECT)
    return better(s, m, better(s, m, _both_layered(s, m, peaks), only1), only2)


@kernel
def _both_layered(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Both users at their peaks, with direct layers. The received common powers are `c / y` and `c y`.

    User 2's layer makes c linear in y, and user 1's extra weight fixes y, which is 1 at equal weights.
    """
    top1, top2 = s.s10 * peaks[0], s.s20 * peaks[1]
    base, search, c, y = 1 + top1 + top2, begin(1.0), 0.0, 1.0
    while not closed(search):
        y = search.x
        c = base * max(m.A - m.D * y, 0.0) / (2 * m.D * y + m.A * (y + 1 / y))
        extra, cost = m.w1 * (base + 2 * c), m.A * (y - 1 / y) * (1 + max(top1 - c / y, 0.0))
        search = advance(search, (extra - cost) / (extra + abs(cost) + m.A * base))
    pu1, pu2 = min(c / (y * s.s10), peaks[0]), min(c * y / s.s20, peaks[1])
    return Sent(peaks[0] - pu1, 0.0, pu1, peaks[1] - pu2, 0.0, pu2)


@loop
def limit_most(
    snr: Links, m: Multipliers, peaks: Pair, relaying: bool, best: bool, powers: PowersOut, work: OutputGrid
) -> None:
    """What `limited` does, for the states that a few secant steps settle, taken by all the states at once.

    That is several times as fast as state by state. The others keep their powers, and the first of the four rows
    of `work` has a guess at their ratios.
    """
    ratio, last, last_room, leader = work[0], work[1], work[2], work[3]
    for i in range(len(ratio)):
        first = _further_over(sent_at(powers, i), peaks)
        ratio[i], last[i], last_room[i], leader[i] = (
            _unlimited_ratio(live_state(snr, i), m, first),
            0.0,
            1.0,
            first,
        )
    for _ in range(6):
        for i in range(len(ratio)):
            s, y, before, room_before = live_state(snr, i), ratio[i], last[i], last_room[i]
            room = _attempt(s, m, peaks, route_of(s) * relaying, leader[i] > 0, y, False)[2]
            moved = min(max(y - room * (y - before) / (room - room_before), y * 0.3), y * 3)
            ratio[i], last[i], last_room[i] = moved if abs(room) > 1e-12 else y, y, room
    for i in range(len(ratio)):
        s, free = live_state(snr, i), sent_at(powers, i)
        p, _, room = _attempt(s, m, peaks, route_of(s) * relaying, leader[i] > 0, ratio[i], False)
        settled = (abs(room) < 1e-9) & within(p, peaks) & (not (best & in_doubt(s, m, peaks)))
        send(powers, i, p if settled & (not within(free, peaks)) else free)


@kernel
def in_doubt(s: State, m: Multipliers, peaks: Pair) -> bool:
    """Whether relaying might win in case 4. A peak on one user can raise the level to which the other fills."""
    (k1, k2), tops = yields(s, m), (1 + s.s10 * peaks[0], 1 + s.s20 * peaks[1])
    return (route_of(s) == DIRECT) & contested(s, ((m.w1 + m.A + m.D) * k1, (m.A + m.D) * k2), tops)


@kernel
def route_of(s: State) -> int:
    """Each user on the better of its links."""
    return (s.s12 > s.s10) + 2 * (s.s21 > s.s20)


@kernel
def _further_over(p: Sent, peaks: Pair) -> bool:
    """Whether user 1 is further over its peak than user 2."""
    return totals(p)[0] * peaks[1] >= totals(p)[1] * peaks[0]


@kernel
def _unlimited_ratio(s: State, m: Multipliers, first: bool) -> float:
    k1, k2 = yields(s, m)
    return (k2 if first else k1) / (k1 if first else k2)


@subroutine
def _one_pinned(s: State, m: Multipliers, peaks: Pair, route: int, first: bool, ratio: float) -> Sent:
    """The best powers when one user, the `first` or else the second, spends its peak, and the other has none.

    Where two layers tie, the equation jumps across 0, and the answer is a blend of the two sides.
    """
    low, high, at_low, at_high = SILENCE, SILENCE, math.nan, math.nan
    search = begin(ratio if ratio > 0 else _unlimited_ratio(s, m, first))
    while not closed(search):
        p, room, relative = _attempt(s, m, peaks, route, first, search.x, route == SPLIT)
        low, at_low, high, at_high = (p, room, high, at_high) if room > 0 else (low, at_low, p, room)
        search = advance(search, relative)
    return blend(low, high, share_of_high(at_low, at_high))


@kernel
def _attempt(
    s: State, m: Multipliers, peaks: Pair, route: int, first: bool, y: float, divided: bool
) -> tuple[Sent, float, float]:
    """The powers at a ratio y, and how far they leave the receiver under the level `A / t`, also relatively."""
    (k1, k2), (per1, per2), per_y = yields(s, m), reciprocals(s.s10, s.s20), 1 / y
    tau = (k2 if first else k1) * (1 + per_y)
    k, caps = (
        ((tau * per_y, tau * y), (peaks[0], math.inf))
        if first
        else ((tau * y, tau * per_y), (math.inf, peaks[1]))
    )
    p = _divided(s, m, k, caps) if divided else _fresh(s, m, route, k, caps)
    x1, x2 = totals(p)
    rest = max(peaks[0] - x1 if first else peaks[1] - x2, 0.0)
    own = (s.s10 if first else s.s20) * rest
    other = min(own * y * y, 1e200)
    pu1, pu2 = (rest, other * per2) if first else (other * per1, rest)
    level = 1 + s.s10 * x1 + s.s20 * x2 + other + own * (1 + 2 * y)
    return (
        Sent(p.p10, p.p12, pu1, p.p20, p.p21, pu2),
        m.A * tau - level,
        (m.A * tau - level) / (m.A * tau + level),
    )


@kernel
def _fresh(s: State, m: Multipliers, route: int, k: Pair, caps: Pair) -> Sent:
    """The best fresh powers, when a unit of price, net of the worth to `coherent`, buys the received powers k."""
    relays1, relays2 = route != SECOND_RELAYS, route != FIRST_RELAYS
    (per1, per2), (floor1, floor2) = reciprocals(s.s10, s.s20), floors(s, relays1, relays2)
    x1 = min(max((m.w1 + m.D) * k[0] * per1 - floor1, 0.0), caps[0])
    x2 = min(max(m.D * k[1] * per2 - floor2, 0.0), caps[1])
    return capped_layers(s, m, k, caps) if route == DIRECT else routed(x1, x2, 0.0, 0.0, relays1, relays2)


@subroutine
def _divided(s: State, m: Multipliers, k: Pair, caps: Pair) -> Sent:
    """The split's fresh powers. User 2's worth is concave only beyond an inflection, where it is kept."""
    x1, k2, cap2 = _fresh(s, m, FIRST_RELAYS, k, caps).p12, k[1], caps[1]
    e, W = s.s10 / s.s12 - 1, m.w1 + m.D
    half = (m.D * k2 + e) / 2
    root = half + math.sqrt(half * half - W * k2 * e) if half * half > W * k2 * e else 0.0
    direct2 = min(max(root, e / (1 - math.sqrt(m.w1 / W))), s.s20 * cap2)
    p10 = min(_best_direct(s, m, direct2), x1)
    return Sent(p10, x1 - p10, 0.0, direct2 / s.s20, 0.0, 0.0)


@kernel
def _best_direct(s: State, m: Multipliers, direct2: float) -> float:
    """The most that user 1 would send directly, rather than relay. It falls as user 2's received power rises."""
    e = s.s10 / s.s12 - 1
    excess = m.D * direct2 - (m.w1 + m.D) * e
    return max(m.w1 * e * direct2 / excess - 1, 0.0) / s.s10 if excess > 0 else math.inf


@subroutine
def _both_pinned(s: State, m: Multipliers, peaks: Pair, route: int) -> Sent:
    """The best powers when both users spend their peaks, and their fresh signals do not interfere.

    With received common powers `b_i`, let `c = sqrt(b1 b2)`, so that `1 / t` is linear in c. Then
    `sqrt(b2 / b1)` is the larger of two lines in c, as is its reciprocal, and their product must be 1.
    """
    relays1, relays2 = bool(route & FIRST_RELAYS), bool(route & SECOND_RELAYS)
    floor1, floor2 = floors(s, relays1, relays2)
    top1, top2, v1, v2 = s.s10 * peaks[0], s.s20 * peaks[1], (m.w1 + m.D) * (1 / m.A), m.D * (1 / m.A)
    base, wide1, wide2 = 1 + top1 + top2, top1 + s.s10 * floor1, top2 + s.s20 * floor2
    c = min(
        math.sqrt(top1 * top2),
        _crossing(1 + 2 * v1, v1 * base, 1.0, 0.0, wide1 * top2),
        _crossing(1.0, 0.0, 1 + 2 * v2, v2 * base, top1 * wide2),
        _crossing(1 + 2 * v1, v1 * base, 1 + 2 * v2, v2 * base, wide1 * wide2),
    )
    level = base + 2 * c
    ratio1, ratio2 = max(c / top1, (c + v1 * level) / wide1), max(c / top2, (c + v2 * level) / wide2)
    pu1, pu2 = min(c * ratio2 / s.s10, peaks[0]), min(c * ratio1 / s.s20, peaks[1])
    return routed(peaks[0] - pu1, peaks[1] - pu2, pu1, pu2, relays1, relays2)


@kernel
def _crossing(slope1: float, start1: float, slope2: float, start2: float, product: float) -> float:
    """The c >= 0 at which `(slope1 c + start1) (slope2 c + start2)` reaches `product`, or 0 if it starts above."""
    middle, lack = (slope1 * start2 + slope2 * start1) / 2, max(product - start1 * start2, 0.0)
    return lack / (middle + math.sqrt(middle * middle + slope1 * slope2 * lack) + 1e-300)


@subroutine
def _priced_down(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """The split with both users at their peaks: raise user 2's price until it keeps to its own."""
    low, high, at_low, at_high = SILENCE, SILENCE, math.nan, math.nan
    search = begin(max((m.A + m.D) * s.s20 / (m.l2 * (1 + s.s10 * peaks[0] + s.s20 * peaks[1])), 1.0))
    while not closed(search):
        p = _one_pinned(s, Multipliers(m.l1, m.l2 * search.x, m.w1, m.w2, m.A, m.D), peaks, SPLIT, True, 0.0)
        excess = totals(p)[1] - peaks[1]
        low, at_low, high, at_high = (p, excess, high, at_high) if excess > 0 else (low, at_low, p, excess)
        search = advance(search, excess / (totals(p)[1] + peaks[1]))
    p = blend(low, high, share_of_high(at_low, at_high))
    return scaled(p, (1.0, min(peaks[1] / totals(p)[1], 1.0)))
