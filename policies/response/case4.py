"""The best of all six powers in a state where the receiver hears each user better than its partner does.

This is case 4 of Kaya and Ulukus. The problem is not concave there, but its maximum is always one of four
candidates: both users send directly, either one is relayed by its partner, or user 1 splits its new data between
both links while user 2 sends directly. User 1 is the one with the larger weight. docs/methods/model.md has the
proof.

Each state maximises the Lagrangian `w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2`, in nats.

`Sent` is one block's six powers. `separate_links` solves a state in which a user is relayed, and `better` picks the
powers with the larger Lagrangian. `@kernel` and `@subroutine` mark code that Numba compiles; a kernel is inlined,
and a subroutine is not.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver.
    p10, p12, pu1: User 1's powers: to the receiver, to its partner, and on the common codeword that both users
        know. The first two carry new data, and are called fresh. `p1` is the total. User 2 has p20, p21 and pu2.
    m: The multipliers. `l1` and `l2` are the prices of power. `w1` and `w2` weigh `r1` and `r2`, the bounds on each
        user's rate. `A` and `D` weigh the two bounds on the sum rate: `coherent`, from all that reaches the
        receiver, and `decode`, from decoding the fresh signals.
    k1, k2: `s_i0 / l_i`, the SNR at the receiver that user i buys for a unit of cost.
    K: The same for common power. It depends on `s.coherence`, the cosine of the users' phase error.
    W: `w1 + D`, the whole weight on user 1's fresh rate.
    e: `s10 / s12 - 1`, by how much user 1's direct link is the better of its two.
    v: `s20 p20 - e`, the unknown of the split.
    t: What a unit more of SNR at the receiver adds to `A coherent`.
    gain1, gain2: `K - k1` and `K - k2`, what beamforming gains over each user alone.
"""

import math

from ...common.compiled import kernel, subroutine
from .direct import both_direct
from .multipliers import Multipliers, beamforming, better, common_powers, snr_per_cost
from .relayed import separate_links
from .state import SILENCE, Pair, Sent, State


@kernel
def relaying_may_win(s: State, levels: Pair, peak_levels: Pair) -> tuple[bool, bool]:
    """Return, for each user, False if relaying it is sure to lose to sending directly, and so needs no trial.

    A level is 1 plus a user's SNR at the receiver. `levels` are the highest that the prices let each user reach,
    and `peak_levels` the highest that its peak does.

    Relaying pays only to escape the other user's interference, so the partner must hear the relayed user
    better than the receiver does under the most direct power that the other would ever send. The relayed
    user must also find its partner's link worth any power at the lowest price that it can meet.
    """
    lower = min(levels)
    return s.s12 * min(lower, peak_levels[1]) > s.s10, s.s21 * min(lower, peak_levels[0]) > s.s20


@subroutine
def best_candidate(s: State, m: Multipliers) -> Sent:
    """Return the best of the four candidates. The split can win only at unequal weights."""
    chosen = both_direct(s, m)
    for relayed1 in (True, False):
        chosen = better(s, m, chosen, separate_links(s, m, relayed1, not relayed1))
    return better(s, m, chosen, split(s, m)) if m.w1 > 0 else chosen


@subroutine
def split(s: State, m: Multipliers) -> Sent:
    """Return the local maximum at which user 1 sends both directly and to its partner, or silence if none exists.

    With the other powers at their best, the Lagrangian's derivative along `s20 p20`, times v, is

        W v / (v + e) - w1 + v (t(v) - 1 / k2)

    This is concave in v and negative at 0, so its larger root is the only maximum, and Newton's method reaches it
    from above. `direct1`, `direct2` and `fresh1` are SNRs at the receiver: of `p10`, `p20` and `p10 + p12`.
    """
    (k1, k2), e, W = snr_per_cost(s, m), max(s.s10 / s.s12 - 1, 0.0), m.w1 + m.D
    (K, gain1, gain2), v = beamforming(k1, k2, s.coherence), (m.A + m.D) * k2
    for _ in range(100):
        t, vt_slope = _marginal_value(v, k1, K, m)
        value, slope = W * v / (v + e) - m.w1 + v * (t - 1 / k2), W * e / (v + e) ** 2 + vt_slope - 1 / k2
        if not (slope < 0 and value > slope * v):
            return SILENCE
        step = min(value, 0.0) / slope
        v -= step
        if step < 1e-10 * v:
            break

    t, direct2 = _marginal_value(v, k1, K, m)[0], v + e
    fresh1 = W * k1 / max(1 - k1 * t, gain1 / K) - 1 - e
    direct1 = m.D * k2 / max(1 - k2 * t, gain2 / K) - 1 - direct2
    if not 0 < direct1 < fresh1 < (W + m.A) * k1:
        return SILENCE
    pu1, pu2 = common_powers(s, m, 1 + fresh1 + direct2)
    return Sent(direct1 / s.s10, (fresh1 - direct1) / s.s10, pu1, direct2 / s.s20, 0.0, pu2)


@kernel
def _marginal_value(v: float, k1: float, K: float, m: Multipliers) -> tuple[float, float]:
    """Return t(v), and the derivative of `v t(v)`.

    Without common power, t solves the quadratic `v = A / t - W k1 / (1 - k1 t)`. It never passes the cost of a unit
    of common SNR, because common power is then bought until the two are equal.
    """
    W, common_cost = m.w1 + m.D, 1 / K
    half = (v + (m.A + W) * k1) / 2
    t = m.A / (half + math.sqrt(max(half * half - m.A * k1 * v, 0.0)))
    net_price_squared = (1 - k1 * t) ** 2
    vt_slope = t - v * t * t * net_price_squared / (m.A * net_price_squared + W * (k1 * t) ** 2)
    return (t, vt_slope) if t < common_cost else (common_cost, common_cost)
