"""The signals that maximise the cut-set bound's Lagrangian in one fading state.

Users 1 and 2 send to receiver 0. With a correlation `rho` between their signals, and C(x) = log(1 + x), the three
cuts bound user 1's rate, user 2's rate and their sum:

    r1 = C(g1 (1 - rho^2) p1)        r2 likewise        sum = C(s10 p1 + s20 p2 + 2 c rho sqrt(s10 s20 p1 p2))

Each state maximises `W1 r1 + W2 r2 + A sum - l1 p1 - l2 p2`, which is concave in the signals' covariance.
docs/methods/radios.md has the derivation.

`begin`, `advance` and `closed` start, step and end a bracketing search for a root, whose trial point is `search.x`.
`live_state` is a block's state with no SNR quite 0. `@kernel`, `@subroutine` and `@loop` mark code that Numba
compiles; a kernel is inlined, and a subroutine is not.

Symbols:
    snr, s: All the blocks' states, and one of them. `s_ij` is the SNR for a unit of power from node i to node j.
    g, g1, g2: For each user, the sum of those SNRs over all the nodes that hear it.
    p1, p2: The users' powers. `peaks` are the most that they may be.
    x1, x2: `(1 - rho^2) p_i`, the private part of each power, which the other user's signal does not predict.
    m: The policies' multipliers: the prices `l1` and `l2`, the weight `A` on the sum, and `W_i = w_i + D`.
    k1, k2: `s_i0 / l_i`, the SNR at the receiver that user i buys for a unit of cost.
    c: The coherence, which is the cosine of the phase error between the two signals at the receiver.
    K: The SNR that a unit of cost buys when both users send the same signal.
    t: What a unit more of SNR at the receiver adds to `A sum`.
    cuts: An array with a row for each field of `Cut`, and a column for each block.
"""

import math
from typing import NamedTuple

from ...common.compiled import OutputGrid, kernel, loop, subroutine
from ...common.compiled.roots import advance, begin, closed, share_of_high
from ...common.logarithm import log1p
from .half_duplex import powers_alone
from .multipliers import Multipliers, beamforming, common_powers, live_state, reciprocals, snr_per_cost
from .state import Links, Pair, State, mirrored

#: The least weight on a user's own bound, as a share of A. With none, its signal would be wholly correlated.
_LEAST_WEIGHT = 1e-12


class Cut(NamedTuple):
    """One state's signals, as the bound sees them.

    Attributes:
        snr1: The SNR whose rate is `r1`.
        snr2: The SNR whose rate is `r2`.
        snr_sum: The SNR whose rate bounds the sum.
        p1: User 1's power.
        p2: User 2's power.
    """

    snr1: float
    snr2: float
    snr_sum: float
    p1: float
    p2: float


_SILENCE = Cut(0.0, 0.0, 0.0, 0.0, 0.0)


@loop
def fill_cuts(snr: Links, m: Multipliers, half_duplex: bool, cuts: OutputGrid) -> None:
    """Write each state's best `Cut` with both users sending, and no peaks. Half-duplex senders hear nothing."""
    for i in range(len(snr[0])):
        s = live_state(snr, i)
        _store(cuts, i, _unlimited(s, m, _broadcast_snrs(s, not half_duplex)))


@loop
def limit_cuts(snr: Links, m: Multipliers, peaks: Pair, half_duplex: bool, cuts: OutputGrid) -> None:
    """Bring the `cuts` within the peaks.

    The problem is concave, so if holding a user who is over its peak leaves the other under its own, that is the
    answer. User 2 is held by exchanging the users' roles.
    """
    for i in range(len(snr[0])):
        s, cut = live_state(snr, i), _cut_at(cuts, i)
        g, over1, over2 = _broadcast_snrs(s, not half_duplex), cut.p1 > peaks[0], cut.p2 > peaks[1]
        if over1:
            cut = _user1_at_peak(s, m, peaks, g)
        if over2 and (not over1 or cut.p2 == peaks[1]):
            swapped_m = Multipliers(m.l2, m.l1, m.w2, m.w1, m.A, m.D)
            cut = _user1_at_peak(mirrored(s), swapped_m, (peaks[1], peaks[0]), (g[1], g[0]))
            cut = Cut(cut.snr2, cut.snr1, cut.snr_sum, cut.p2, cut.p1)
        _store(cuts, i, cut)


@loop
def try_alone(snr: Links, m: Multipliers, peaks: Pair, cuts: OutputGrid) -> None:
    """Under half duplex, let one user send alone where that is better: its partner then hears it."""
    for i in range(len(snr[0])):
        s, cut = live_state(snr, i), _cut_at(cuts, i)
        g1, g2 = _broadcast_snrs(s, True)
        x1, x2 = powers_alone(s, m, peaks, reciprocals(g1, g2))
        for other in (Cut(g1 * x1, 0.0, s.s10 * x1, x1, 0.0), Cut(0.0, g2 * x2, s.s20 * x2, 0.0, x2)):
            cut = other if _lagrangian(other, m) > _lagrangian(cut, m) else cut
        _store(cuts, i, cut)


@kernel
def _broadcast_snrs(s: State, listening: bool) -> Pair:
    """Return `g1` and `g2`, which count the partner's link only if the partner is `listening`."""
    return (s.s10 + s.s12, s.s20 + s.s21) if listening else (s.s10, s.s20)


@kernel
def _cut_at(cuts: OutputGrid, i: int) -> Cut:
    return Cut(cuts[0, i], cuts[1, i], cuts[2, i], cuts[3, i], cuts[4, i])


@kernel
def _store(cuts: OutputGrid, i: int, cut: Cut) -> None:
    cuts[0, i], cuts[1, i], cuts[2, i], cuts[3, i], cuts[4, i] = cut


@kernel
def _lagrangian(cut: Cut, m: Multipliers) -> float:
    """Return the cut's weighted rates, less the cost of its powers, in nats."""
    rates = (m.w1 + m.D) * log1p(cut.snr1) + (m.w2 + m.D) * log1p(cut.snr2) + m.A * log1p(cut.snr_sum)
    return rates - m.l1 * cut.p1 - m.l2 * cut.p2


@subroutine
def _unlimited(s: State, m: Multipliers, g: Pair) -> Cut:
    """Return the best cut with no peaks, by a search for the t at which `A / t = 1 + snr_sum`.

    t is at most `1 / K`, where both users send the same signal. They do just that if no private power is worth its
    net price. Otherwise the unknown is the odds of `t K`, and `slack` is `1 - t K`. The gains are `K - k_i`. The
    search keeps the last cut on either side of the root, and interpolates.
    """
    k1, k2 = snr_per_cost(s, m)
    K, gain1, gain2 = beamforming(k1, k2, s.coherence)
    weights = max(m.w1 + m.D, _LEAST_WEIGHT * m.A), max(m.w2 + m.D, _LEAST_WEIGHT * m.A)
    if (weights[0] * g[0] / (m.l1 * gain1) + weights[1] * g[1] / (m.l2 * gain2)) * K <= 1:
        p1, p2 = common_powers(s, m, 1.0)
        return Cut(0.0, 0.0, max(m.A * K - 1, 0.0), p1, p2)
    low, high, at_low, at_high = _SILENCE, _SILENCE, math.nan, math.nan
    search, odds = begin(2.0), 0.0
    while not closed(search):
        slack = 1 / (1 + search.x)
        t = search.x * slack / K
        prices = m.l1 * (t * gain1 + slack), m.l2 * (t * gain2 + slack)
        T = t * s.coherence * math.sqrt(k1 * k2 / (slack * (slack + t * (gain1 + gain2))))
        cut, odds = _at_net_prices(s, g, weights, prices, T, odds)
        residual = m.A / t - 1 - cut.snr_sum
        low, at_low, high, at_high = (
            (cut, residual, high, at_high) if residual > 0 else (low, at_low, cut, residual)
        )
        search = advance(search, residual / (m.A / t + 1 + cut.snr_sum))
    return _blend(low, high, share_of_high(at_low, at_high))


@kernel
def _at_net_prices(
    s: State, g: Pair, weights: Pair, prices: Pair, T: float, odds: float
) -> tuple[Cut, float]:
    """Return the best cut at a fixed t, and the `odds` from which the next call should start.

    `prices` are the net prices `l_i - t s_i0`, and `T^2 = q / ((1 - t k1) (1 - t k2) - q)`, with
    `q = c^2 t^2 k1 k2`. The optimum has two angles, with tangents a and b, that add up to the angle whose tangent
    is T. User 1 water-fills its private power at its net price over `1 + a^2`, user 2 likewise, and `rho^2 = a b`.
    At the best a, `pull1 = price1 x1 a / (1 + a^2)` equals its like for user 2. The unknown is the `odds`,
    `a / (T - a)`.
    """
    (W1, W2), floor1, floor2 = weights, prices[0] / g[0], prices[1] / g[1]
    a, b = (0.0, T) if floor2 >= W2 * (1 + T * T) else (T, 0.0)
    if floor2 < W2 * (1 + T * T) and floor1 < W1 * (1 + T * T):
        search = begin(odds if 1e-9 < odds < 1e9 else W2 / (W1 * math.sqrt(1 + T * T)))
        while not closed(search):
            a, b = T * search.x / (1 + search.x), T / (1 + search.x * (1 + T * T))
            pull1, pull2 = max(W1 - floor1 / (1 + a * a), 0.0) * a, max(W2 - floor2 / (1 + b * b), 0.0) * b
            search = advance(search, (pull2 - pull1) / (W1 * a + W2 * b))
        odds = search.x
    x1, x2 = max(W1 * (1 + a * a) - floor1, 0.0) / prices[0], max(W2 * (1 + b * b) - floor2, 0.0) / prices[1]
    p1, p2 = x1 * T / (a + b), x2 * T / (a + b)
    return Cut(g[0] * x1, g[1] * x2, _sum_snr(s, p1, p2, math.sqrt(a * b)), p1, p2), odds


@subroutine
def _user1_at_peak(s: State, m: Multipliers, peaks: Pair, g: Pair) -> Cut:
    """Return the best cut in which user 1 spends its peak, and user 2 at most its own.

    The marginal value of user 2's power falls as that grows, so search down from the most that it could send.
    `earned` is that marginal value times `p2`, and `from_user2` is the derivative of `snr_sum` times `p2`.
    """
    cut, search = _SILENCE, begin(1.0)
    while not closed(search):
        p2 = min(peaks[1], (m.w2 + m.D + m.A) / m.l2) * search.x
        cut, rho = _best_correlation(s, m, peaks[0], p2, g)
        from_user2 = s.s20 * p2 + s.coherence * rho * math.sqrt(s.s10 * s.s20 * peaks[0] * p2)
        earned = (m.w2 + m.D) * cut.snr2 / (1 + cut.snr2) + m.A * from_user2 / (1 + cut.snr_sum)
        if search.x == 1 and earned >= m.l2 * p2:
            break
        search = advance(search, (earned - m.l2 * p2) / (earned + m.l2 * p2))
    return cut


@kernel
def _best_correlation(s: State, m: Multipliers, p1: float, p2: float, g: Pair) -> tuple[Cut, float]:
    """Return the best cut at these powers, and its `rho`.

    More correlation has a `gain` in the sum rate and a `loss` in the users' own rates, and the search over
    `rho / (1 - rho)` makes the two equal. `full_i` is user i's own SNR with no correlation, and `private` is
    `1 - rho^2`.
    """
    cross, full1, full2 = s.coherence * math.sqrt(s.s10 * p1) * math.sqrt(s.s20 * p2), g[0] * p1, g[1] * p2
    W1, W2, rho, private = m.w1 + m.D, m.w2 + m.D, 1.0, 0.0
    gain = m.A * cross / (1 + _sum_snr(s, p1, p2, 1.0))
    if gain < W1 * full1 + W2 * full2:
        search = begin(gain / (W1 * full1 / (1 + full1) + W2 * full2 / (1 + full2)))
        while not closed(search):
            one_less_rho = 1 / (1 + search.x)
            rho = search.x * one_less_rho
            private = one_less_rho * (1 + rho)
            gain = m.A * cross / (1 + s.s10 * p1 + s.s20 * p2 + 2 * rho * cross)
            loss = rho * (W1 * full1 / (1 + full1 * private) + W2 * full2 / (1 + full2 * private))
            search = advance(search, (gain - loss) / (gain + loss))
    return Cut(full1 * private, full2 * private, _sum_snr(s, p1, p2, rho), p1, p2), rho


@kernel
def _sum_snr(s: State, p1: float, p2: float, rho: float) -> float:
    """Return the SNR at the receiver of two signals with these powers and this correlation."""
    return s.s10 * p1 + s.s20 * p2 + 2 * s.coherence * rho * math.sqrt(s.s10 * p1) * math.sqrt(s.s20 * p2)


@kernel
def _blend(a: Cut, b: Cut, share: float) -> Cut:
    """Return the cut that lies this share of the way from a to b."""
    rest = 1 - share
    snr1, snr2 = rest * a.snr1 + share * b.snr1, rest * a.snr2 + share * b.snr2
    p1, p2 = rest * a.p1 + share * b.p1, rest * a.p2 + share * b.p2
    return Cut(snr1, snr2, rest * a.snr_sum + share * b.snr_sum, p1, p2)
