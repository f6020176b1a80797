"""One fading state's best powers when both users send their data straight to the receiver.

The receiver decodes successively, so the signals stack in layers above the noise: user 1's, then user 2's, then the
common signal. User 1 is the one with the larger weight, so `w2 = 0`.

Each state maximises the Lagrangian `w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2`, in nats.

`Sent` is one block's six powers. `level_factors` is how much each user's water level rises where there is common
power. `water_fill_two` water-fills one power that earns two rates. `@kernel` marks code that Numba compiles.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver.
    p10, p12, pu1: User 1's powers: to the receiver, to its partner, and on the common codeword that both users
        know. The first two carry new data, and are called fresh. `p1` is the total. User 2 has p20, p21 and pu2.
    m: The multipliers. `l1` and `l2` are the prices of power. `w1` and `w2` weigh `r1` and `r2`, the bounds on each
        user's rate. `A` and `D` weigh the two bounds on the sum rate: `coherent`, from all that reaches the
        receiver, and `decode`, from decoding the fresh signals.
    k1, k2: `s_i0 / l_i`, the SNR at the receiver that user i buys for a unit of cost.
    level: The top of a layer: 1 for the noise, plus the SNRs of that layer and those under it.
"""

from ...common.compiled import kernel
from .multipliers import Multipliers, common_powers, level_factors, reciprocals, snr_per_cost, water_fill_two
from .state import Pair, Sent, State


@kernel
def power_control(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Return the best direct powers within the peak limits, with no cooperation.

    This is Tse and Hanly's policy, which at equal weights is Knopp and Humblet's.

    >>> m = Multipliers(l1=0.5, l2=1, w1=1, w2=0, A=0, D=0)
    >>> power_control(State(2.0, 1.0, 1.0, 1.0, coherence=1.0), m, peaks=(9, 9)).p10
    1.5
    """
    return capped_layers(s, m, snr_per_cost(s, m), peaks)


@kernel
def capped_layers(s: State, m: Multipliers, k: Pair, caps: Pair) -> Sent:
    """Return the best direct powers, each at most its cap, when a unit of cost buys the users the SNRs `k`.

    If user 2's cap stops it short of its level, user 1 fills further, with that signal as noise in `decode`.
    """
    (inverse_s10, inverse_s20), max_snr1 = reciprocals(s.s10, s.s20), s.s10 * caps[0]
    level1 = layer_levels(k[0], k[1], m.w1, (m.w1 + m.D) * k[0], 0.0)[0]
    snr1 = min(max(level1 - 1, water_fill_two(m.w1 * k[0], 1.0, m.D * k[0], 1 + s.s20 * caps[1])), max_snr1)
    p20 = min(max(m.D * k[1] - 1 - snr1, 0.0) * inverse_s20, caps[1])
    return Sent(caps[0] if snr1 == max_snr1 else snr1 * inverse_s10, 0.0, 0.0, p20, 0.0, 0.0)


@kernel
def both_direct(s: State, m: Multipliers) -> Sent:
    """Return the best direct powers, with common power as the top layer, and no peak limits."""
    (k1, k2), (inverse_s10, inverse_s20) = snr_per_cost(s, m), reciprocals(s.s10, s.s20)
    alone1, alone2 = levels_alone(s, m)
    level1, level2 = layer_levels(k1, k2, m.w1, alone1, alone2)
    pu1, pu2 = common_powers(s, m, level2)
    return Sent((level1 - 1) * inverse_s10, 0.0, pu1, (level2 - level1) * inverse_s20, 0.0, pu2)


@kernel
def levels_alone(s: State, m: Multipliers) -> tuple[float, float]:
    """Return the level to which each user would fill with direct power, if the other sent no fresh data.

    It is the lesser of two: the level under a layer of common power, and the level with no common power.
    """
    (k1, k2), (factor1, factor2), weight1 = snr_per_cost(s, m), level_factors(s, m), m.w1 + m.D
    return k1 * min(weight1 * factor1, weight1 + m.A), k2 * min(m.D * factor2, m.D + m.A)


@kernel
def layer_levels(k1: float, k2: float, w1: float, alone1: float, alone2: float) -> tuple[float, float]:
    """Return the tops of user 1's layer and of user 2's, given the level to which each would fill alone.

    User 1 is decoded last, so it fills from the noise upwards: to the level it would reach alone, or to where
    user 2's cheaper power outweighs user 1's extra weight `w1`. User 2 fills from there to its own level.
    """
    level1 = max(min(w1 * k1 * k2 / (k2 - k1), alone1) if k2 > k1 else alone1, 1.0)
    return level1, max(level1, alone2)
