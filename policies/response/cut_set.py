"""The cut-set bound in one state. With a correlation `rho` between the users' signals, its three rates are

    r1 = C(g1 (1 - rho^2) p1)        r2 likewise        sum = C(s10 p1 + s20 p2 + 2 rho sqrt(s10 s20 p1 p2))

where `g_i` is the SNR of all who hear user i. `r1 + r2` stands in for `decode`, so the policies' multipliers
serve. The problem is concave in the signals' covariance. docs/methods/radios.md has the derivation.
"""

import math
from typing import NamedTuple

from ...common.compiled import OutputGrid, kernel, loop, subroutine
from ...common.compiled.roots import advance, begin, closed, share_of_high
from ...common.logarithm import log1p
from .half_duplex import alone
from .multipliers import Multipliers, common_powers, live_state, reciprocals, yields
from .state import Links, Pair, State

#: The least weight on a user's own bound, as a share of A. With none, its signal would be wholly correlated.
_LEAST_WEIGHT = 1e-12


class Cut(NamedTuple):
    """The SNRs of the three rates, and the two powers."""

    own1: float
    own2: float
    total: float
    p1: float
    p2: float


_NOTHING = Cut(0.0, 0.0, 0.0, 0.0, 0.0)


@loop
def fill_cuts(snr: Links, m: Multipliers, half_duplex: bool, cuts: OutputGrid) -> None:
    """Each state's best `Cut` with both users sending, and no peaks, as five rows."""
    for i in range(len(snr[0])):
        s = live_state(snr, i)
        _put(cuts, i, _unlimited(s, m, _heard(s, not half_duplex)))


@loop
def limit_cuts(snr: Links, m: Multipliers, peaks: Pair, half_duplex: bool, cuts: OutputGrid) -> None:
    """If holding a user who is over its peak leaves the other under its own, that is the answer."""
    for i in range(len(snr[0])):
        s, cut = live_state(snr, i), _cut_at(cuts, i)
        g, over1, over2 = _heard(s, not half_duplex), cut.p1 > peaks[0], cut.p2 > peaks[1]
        if over1:
            cut = _first_pinned(s, m, peaks, g)
        if over2 and (not over1 or cut.p2 == peaks[1]):
            mirror = Multipliers(m.l2, m.l1, m.w2, m.w1, m.A, m.D)
            cut = _first_pinned(State(s.s20, s.s10, s.s21, s.s12), mirror, (peaks[1], peaks[0]), (g[1], g[0]))
            cut = Cut(cut.own2, cut.own1, cut.total, cut.p2, cut.p1)
        _put(cuts, i, cut)


@loop
def try_alone(snr: Links, m: Multipliers, peaks: Pair, cuts: OutputGrid) -> None:
    """Under half duplex, a user is heard by its partner only if that is silent."""
    for i in range(len(snr[0])):
        s, cut = live_state(snr, i), _cut_at(cuts, i)
        g1, g2 = _heard(s, True)
        x1, x2 = alone(s, m, peaks, reciprocals(g1, g2))
        for other in (Cut(g1 * x1, 0.0, s.s10 * x1, x1, 0.0), Cut(0.0, g2 * x2, s.s20 * x2, 0.0, x2)):
            cut = other if _worth(other, m) > _worth(cut, m) else cut
        _put(cuts, i, cut)


@kernel
def _heard(s: State, listening: bool) -> Pair:
    return (s.s10 + s.s12, s.s20 + s.s21) if listening else (s.s10, s.s20)


@kernel
def _cut_at(cuts: OutputGrid, i: int) -> Cut:
    return Cut(cuts[0, i], cuts[1, i], cuts[2, i], cuts[3, i], cuts[4, i])


@kernel
def _put(cuts: OutputGrid, i: int, cut: Cut) -> None:
    cuts[0, i], cuts[1, i], cuts[2, i], cuts[3, i], cuts[4, i] = cut


@kernel
def _worth(cut: Cut, m: Multipliers) -> float:
    rates = (m.w1 + m.D) * log1p(cut.own1) + (m.w2 + m.D) * log1p(cut.own2) + m.A * log1p(cut.total)
    return rates - m.l1 * cut.p1 - m.l2 * cut.p2


@subroutine
def _unlimited(s: State, m: Multipliers, g: Pair) -> Cut:
    """Search for the worth t of received power, which is at most `1 / (k1 + k2)`, the cost of beamforming."""
    k1, k2 = yields(s, m)
    weights = max(m.w1 + m.D, _LEAST_WEIGHT * m.A), max(m.w2 + m.D, _LEAST_WEIGHT * m.A)
    if (weights[0] * g[0] / (m.l1 * k2) + weights[1] * g[1] / (m.l2 * k1)) * (k1 + k2) <= 1:
        p1, p2 = common_powers(s, m, 1.0)
        return Cut(0.0, 0.0, max(m.A * (k1 + k2) - 1, 0.0), p1, p2)
    low, high, at_low, at_high = _NOTHING, _NOTHING, math.nan, math.nan
    search, balance = begin(2.0), 0.0
    while not closed(search):
        spare = 1 / (1 + search.x)
        t = search.x * spare / (k1 + k2)
        prices = m.l1 * (t * k2 + spare), m.l2 * (t * k1 + spare)
        cut, balance = _at_net_prices(s, g, weights, prices, t * math.sqrt(k1 * k2 / spare), balance)
        room = m.A / t - 1 - cut.total
        low, at_low, high, at_high = (cut, room, high, at_high) if room > 0 else (low, at_low, cut, room)
        search = advance(search, room / (m.A / t + 1 + cut.total))
    return _blend(low, high, share_of_high(at_low, at_high))


@kernel
def _at_net_prices(
    s: State, g: Pair, weights: Pair, prices: Pair, T: float, balance: float
) -> tuple[Cut, float]:
    """The best signals when the sum rate is worth a fixed amount, which leaves a tangent T for the users to share.

    With tangents a and b of two angles that add up to T's, user 1 water-fills at its price over `1 + a^2`, user 2
    likewise, and `rho^2 = a b`. The best a balances `x1 a / (1 + a^2)` against its like, each times its price.
    The search is over `a / (T - a)`, the `balance`, and starts from the last one.
    """
    (W1, W2), floor1, floor2 = weights, prices[0] / g[0], prices[1] / g[1]
    a, b = (0.0, T) if floor2 >= W2 * (1 + T * T) else (T, 0.0)
    if floor2 < W2 * (1 + T * T) and floor1 < W1 * (1 + T * T):
        search = begin(balance if 1e-9 < balance < 1e9 else W2 / (W1 * math.sqrt(1 + T * T)))
        while not closed(search):
            a, b = T * search.x / (1 + search.x), T / (1 + search.x * (1 + T * T))
            pull1, pull2 = max(W1 - floor1 / (1 + a * a), 0.0) * a, max(W2 - floor2 / (1 + b * b), 0.0) * b
            search = advance(search, (pull2 - pull1) / (W1 * a + W2 * b))
        balance = search.x
    x1, x2 = max(W1 * (1 + a * a) - floor1, 0.0) / prices[0], max(W2 * (1 + b * b) - floor2, 0.0) / prices[1]
    p1, p2 = x1 * T / (a + b), x2 * T / (a + b)
    return Cut(g[0] * x1, g[1] * x2, _received(s, p1, p2, math.sqrt(a * b)), p1, p2), balance


@subroutine
def _first_pinned(s: State, m: Multipliers, peaks: Pair, g: Pair) -> Cut:
    """User 1 spends its peak. The worth of user 2's power falls as it grows, so search down from its peak."""
    cut, search = _NOTHING, begin(1.0)
    while not closed(search):
        p2 = min(peaks[1], (m.w2 + m.D + m.A) / m.l2) * search.x
        cut, rho = _correlated(s, m, peaks[0], p2, g)
        beamed = s.s20 * p2 + rho * math.sqrt(s.s10 * s.s20 * peaks[0] * p2)
        earned = (m.w2 + m.D) * cut.own2 / (1 + cut.own2) + m.A * beamed / (1 + cut.total)
        if search.x == 1 and earned >= m.l2 * p2:
            break
        search = advance(search, (earned - m.l2 * p2) / (earned + m.l2 * p2))
    return cut


@kernel
def _correlated(s: State, m: Multipliers, p1: float, p2: float, g: Pair) -> tuple[Cut, float]:
    """The best correlation for these powers. The search is over `rho / (1 - rho)`."""
    cross, top1, top2 = math.sqrt(s.s10 * p1) * math.sqrt(s.s20 * p2), g[0] * p1, g[1] * p2
    W1, W2, rho, private = m.w1 + m.D, m.w2 + m.D, 1.0, 0.0
    gain = m.A * cross / (1 + _received(s, p1, p2, 1.0))
    if gain < W1 * top1 + W2 * top2:
        search = begin(gain / (W1 * top1 / (1 + top1) + W2 * top2 / (1 + top2)))
        while not closed(search):
            rest = 1 / (1 + search.x)
            rho = search.x * rest
            private, gain = rest * (1 + rho), m.A * cross / (1 + s.s10 * p1 + s.s20 * p2 + 2 * rho * cross)
            loss = rho * (W1 * top1 / (1 + top1 * private) + W2 * top2 / (1 + top2 * private))
            search = advance(search, (gain - loss) / (gain + loss))
    return Cut(top1 * private, top2 * private, _received(s, p1, p2, rho), p1, p2), rho


@kernel
def _received(s: State, p1: float, p2: float, rho: float) -> float:
    return s.s10 * p1 + s.s20 * p2 + 2 * rho * math.sqrt(s.s10 * p1) * math.sqrt(s.s20 * p2)


@kernel
def _blend(a: Cut, b: Cut, share: float) -> Cut:
    rest = 1 - share
    own1, own2 = rest * a.own1 + share * b.own1, rest * a.own2 + share * b.own2
    return Cut(
        own1, own2, rest * a.total + share * b.total, rest * a.p1 + share * b.p1, rest * a.p2 + share * b.p2
    )
