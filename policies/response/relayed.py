"""One fading state's best powers when the two users' fresh signals are decoded at different nodes.

That is so when at least one user is relayed, which means that it sends its new data to its partner. The fresh
signals then do not interfere, and each user water-fills its link, at a price lowered by what its power adds to
`coherent`:

    x_i = max((w_i + D) / (l_i - s_i0 / tau) - 1 / g_i, 0)

With common power, `tau = K`. Without, tau is larger, and solves `A tau = 1 + s10 x1 + s20 x2`.

Each state maximises the Lagrangian `w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2`, in nats.

`Sent` is one block's six powers. `beamforming` returns `(K, K - k1, K - k2)`. `level_factors` returns
`K / (K - k_i)`, by which each water level rises where there is common power. `water_fill_two` water-fills one power
that earns two rates: here the user's own and `coherent`. `@kernel` and `@subroutine` mark code that Numba compiles;
a kernel is inlined, and a subroutine is not.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver.
    p10, p12, pu1: User 1's powers: to the receiver, to its partner, and on the common codeword that both users
        know. The first two carry new data, and are called fresh. `p1` is the total. User 2 has p20, p21 and pu2.
    m: The multipliers. `l1` and `l2` are the prices of power. `w1` and `w2` weigh `r1` and `r2`, the bounds on each
        user's rate. `A` and `D` weigh the two bounds on the sum rate: `coherent`, from all that reaches the
        receiver, and `decode`, from decoding the fresh signals.
    k1, k2: `s_i0 / l_i`, the SNR at the receiver that user i buys for a unit of cost.
    K: The same for common power. It depends on `s.coherence`, the cosine of the users' phase error.
    x1, x2: Each user's fresh power.
    g1, g2: The SNR of its link: to the partner if `relayed1` or `relayed2`, and else to the receiver.
    water, floor: Water-filling's two heights, `(w_i + D) / l_i` and `1 / g_i`.
    tau: The reciprocal of what a unit more of SNR at the receiver adds to `A coherent`.
    level: 1 for the noise, plus the SNR of the fresh signals at the receiver.
"""

from ...common.compiled import kernel, subroutine
from .multipliers import (
    Multipliers,
    beamforming,
    common_powers,
    level_factors,
    reciprocals,
    snr_per_cost,
    water_fill_two,
)
from .state import Sent, State


@kernel
def uncoupled_powers(s: State, m: Multipliers, relayed1: bool, relayed2: bool) -> tuple[Sent, bool]:
    """Return each user's powers in closed form, and whether they are the optimum.

    They are, unless both users send fresh power and there is no common power. Then tau couples the two, and these
    are the powers that each would send with the other silent, from which `coupled_powers` starts.
    """
    (k1, k2), (factor1, factor2) = snr_per_cost(s, m), level_factors(s, m)
    (water1, water2), (floor1, floor2) = _water_levels(m), floors(s, relayed1, relayed2)
    x1, x2 = max(water1 * factor1 - floor1, 0.0), max(water2 * factor2 - floor2, 0.0)
    level = 1 + s.s10 * x1 + s.s20 * x2
    pu1, pu2 = common_powers(s, m, level)

    # Without common power tau is larger, which only lowers both powers. Most such states have one sender.
    no_common = level > m.A * beamforming(k1, k2, s.coherence)[0]
    inverse_s10, inverse_s20 = reciprocals(s.s10, s.s20)
    alone1 = water_fill_two(water1, floor1, m.A * (1 / m.l1), inverse_s10)
    alone2 = water_fill_two(water2, floor2, m.A * (1 / m.l2), inverse_s20)
    x1, x2 = alone1 if no_common & (x1 > 0) else x1, alone2 if no_common & (x2 > 0) else x2
    return routed(x1, x2, pu1, pu2, relayed1, relayed2), not (no_common & (x1 > 0) & (x2 > 0))


@subroutine
def coupled_powers(s: State, m: Multipliers, relayed1: bool, relayed2: bool, alone: Sent) -> Sent:
    """Return the best powers with no common power, given those that each user would send `alone`.

    `A tau - 1 - s10 x1 - s20 x2` is concave and increasing, and each user alone gives a tau below its root, so
    Newton's method climbs to the root without overshooting. The unknown is the `excess` of tau over the larger k,
    because that difference can be far smaller than either. So `tau - k_i` is `excess + deficit_i`, where
    `deficit_i` is how far `k_i` is under the larger k.
    """
    (k1, k2), (floor1, floor2) = snr_per_cost(s, m), floors(s, relayed1, relayed2)
    x1, x2, k_max = alone.p10 + alone.p12, alone.p20 + alone.p21, max(k1, k2)
    (water1, water2), deficit1, deficit2 = _water_levels(m), k_max - k1, k_max - k2
    excess_alone1 = water1 * (1 + s.s10 * x1) / (m.A * (floor1 + x1)) - deficit1
    excess_alone2 = water2 * (1 + s.s20 * x2) / (m.A * (floor2 + x2)) - deficit2
    step = excess = max(excess_alone1, excess_alone2, min(beamforming(k1, k2, s.coherence)[1:]))
    for _ in range(60):
        tau, inverse1, inverse2 = k_max + excess, 1 / (excess + deficit1), 1 / (excess + deficit2)
        x1, x2 = max(water1 * tau * inverse1 - floor1, 0.0), max(water2 * tau * inverse2 - floor2, 0.0)
        if step < 1e-7 * excess:  # The error left is the square of this.
            break
        slope1 = water1 * s.s10 * inverse1 * (k1 * inverse1) if x1 > 0 else 0.0
        slope2 = water2 * s.s20 * inverse2 * (k2 * inverse2) if x2 > 0 else 0.0
        step = max(1 + s.s10 * x1 + s.s20 * x2 - m.A * tau, 0.0) / (m.A + slope1 + slope2)
        excess += step
    return routed(x1, x2, 0.0, 0.0, relayed1, relayed2)


@subroutine
def separate_links(s: State, m: Multipliers, relayed1: bool, relayed2: bool) -> Sent:
    """Return the best powers when a relayed user sends its fresh data to its partner, and any other directly."""
    powers, optimal = uncoupled_powers(s, m, relayed1, relayed2)
    return powers if optimal else coupled_powers(s, m, relayed1, relayed2, powers)


@kernel
def routed(x1: float, x2: float, pu1: float, pu2: float, relayed1: bool, relayed2: bool) -> Sent:
    """Return the six powers, with a relayed user's fresh power on its partner's link, and any other's direct."""
    p12, p21 = x1 if relayed1 else 0.0, x2 if relayed2 else 0.0
    return Sent(x1 - p12, p12, pu1, x2 - p21, p21, pu2)


@kernel
def _water_levels(m: Multipliers) -> tuple[float, float]:
    """Return each user's water level at its full price: the weight on its fresh rate, over that price."""
    return (m.w1 + m.D) / m.l1, (m.w2 + m.D) / m.l2


@kernel
def floors(s: State, relayed1: bool, relayed2: bool) -> tuple[float, float]:
    """Return water-filling's floors `1 / g1` and `1 / g2`, for the links that carry the fresh powers."""
    return reciprocals(s.s12 if relayed1 else s.s10, s.s21 if relayed2 else s.s20)
