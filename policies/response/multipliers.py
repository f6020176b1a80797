"""The Lagrangian that each fading state maximises, and the small formulas that its maximisers share.

Users 1 and 2 send to receiver 0 and overhear each other. The dual's multipliers separate the power allocation into
one problem for each state. In natural logarithms, that is to maximise

    w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2

`Sent` is one block's six powers. `Links` holds many blocks' states. `@kernel` marks code that Numba compiles.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power on the link from node i to node j.
    p, p1, p2: The six powers, and each user's total of them.
    pu1, pu2: The common powers, with which both users send one codeword that they both know. The rest of a
        user's power is fresh: it carries new data, to the receiver or to the partner.
    r1, r2: The bounds on each user's rate.
    coherent, decode: The two bounds on the sum rate: from all that reaches the receiver, and from decoding the
        fresh signals.
    m: The `Multipliers`.
    k1, k2: `s_i0 / l_i`, the SNR at the receiver that user i buys for a unit of cost.
    c: The coherence, which is the cosine of the phase error between the two common signals.
    K: The SNR that a unit of cost buys when it is spent on common power. It is `k1 + k2` at c = 1, and the larger k
        at c = 0.

docs/methods/model.md has the derivations.
"""

import math
from typing import NamedTuple, SupportsIndex, TypeVar

from ...common.arrays import Array
from ...common.compiled import kernel
from ...common.logarithm import log1p
from ..formulas.kernels import bounding_snrs
from .state import Links, Sent, State, state_at, totals

Real = TypeVar("Real", float, Array)

#: Added to every gain, so that a dead link needs no formula of its own.
TINY_GAIN = 1e-100
#: The least coherence that the formulas take, so that radios with no lock need no formula of their own either.
#: It changes a rate by no more than rounding does.
TINY_COHERENCE = 1e-15


class Multipliers(NamedTuple):
    """The Lagrange multipliers of the two power budgets and the four rate bounds.

    Attributes:
        l1: The price of user 1's power, in nats for a unit of power.
        l2: The price of user 2's power.
        w1: The weight on `r1`, the bound on user 1's rate.
        w2: The weight on `r2`. At most one of `w1` and `w2` is above 0.
        A: The weight on `coherent`, the bound on the sum rate from all that reaches the receiver.
        D: The weight on `decode`, the bound on the sum rate from decoding the fresh signals.
    """

    l1: float
    l2: float
    w1: float
    w2: float
    A: float
    D: float

    @property
    def whole_weights(self) -> tuple[float, float]:
        """The weight on each user's rate: the sum of those on the three bounds that limit it."""
        return self.w1 + self.A + self.D, self.w2 + self.A + self.D

    def swapped(self) -> "Multipliers":
        """Return the multipliers with the two users exchanged."""
        return Multipliers(self.l2, self.l1, self.w2, self.w1, self.A, self.D)


@kernel
def multipliers(l1: float, l2: float, A: float, weight1: float, weight2: float) -> Multipliers:
    """Complete the dual's three unknowns to all six multipliers, for these weights on the users' rates.

    The multipliers of the bounds that limit user i must add up to its weight: `w_i + A + D >= weight_i`. `decode`
    is never below `r1` or `r2`, so the dual is least with as little weight on `decode` as that allows.
    """
    on_sum = max(A, min(weight1, weight2))
    return Multipliers(l1, l2, max(weight1 - on_sum, 0.0), max(weight2 - on_sum, 0.0), A, on_sum - A)


@kernel
def lagrangian(s: State, p: Sent, m: Multipliers) -> float:
    """Return the weighted rate bounds of the powers `p`, less their cost, in nats."""
    r1, r2, coherent, decode = bounding_snrs(s, p)
    rates = m.w1 * log1p(r1) + m.w2 * log1p(r2) + m.A * log1p(coherent) + m.D * log1p(decode)
    return rates - m.l1 * totals(p)[0] - m.l2 * totals(p)[1]


@kernel
def better(s: State, m: Multipliers, one: Sent, other: Sent) -> Sent:
    """Return the powers with the larger Lagrangian. A tie goes to `one`."""
    return other if lagrangian(s, other, m) > lagrangian(s, one, m) else one


@kernel
def live_state(snr: Links, i: SupportsIndex) -> State:
    """Return block i's state with no SNR or coherence quite 0, so that the formulas may divide by them."""
    s10, s20, s12, s21, coherence = state_at(snr, i)
    coherence = max(coherence, TINY_COHERENCE)
    return State(s10 + TINY_GAIN, s20 + TINY_GAIN, s12 + TINY_GAIN, s21 + TINY_GAIN, coherence)


@kernel
def reciprocals(first: float, second: float) -> tuple[float, float]:
    """Return `1 / first` and `1 / second` with one division, which is the slowest step in these formulas.

    The compiler merges repeated calls with the same arguments.
    """
    inverse_product = 1 / (first * second)
    return inverse_product * second, inverse_product * first


@kernel
def snr_per_cost(s: State, m: Multipliers) -> tuple[float, float]:
    """Return `k1` and `k2`: the SNR at the receiver that each user buys for a unit of cost."""
    return s.s10 * (1 / m.l1), s.s20 * (1 / m.l2)


@kernel
def beamforming(k1: float, k2: float, c: float) -> tuple[float, float, float]:
    """Return K, and what it gains over each user alone: `K - k1` and `K - k2`.

    K is the larger eigenvalue of `[[k1, c sqrt(k1 k2)], [c sqrt(k1 k2), k2]]`. The product of the two gains is
    `c^2 k1 k2`, which gives the smaller one without cancellation. At the least cost, user 1 pays the share
    `gain2 / (gain1 + gain2)` of it.

    >>> beamforming(3.0, 1.0, 1.0), beamforming(3.0, 1.0, 0.0)
    ((4.0, 1.0, 3.0), (3.0, 0.0, 2.0))
    """
    if c == 1:
        return k1 + k2, k2, k1
    strong, weak, half = max(k1, k2), min(k1, k2), abs(k1 - k2) / 2
    # The square root underflows when both links are dead. The larger gain is never under `c weak`.
    larger = max(half + math.sqrt(half * half + (c * strong) * (c * weak)), c * weak)
    smaller = (c * weak) * (c * strong / larger)
    return strong + smaller, smaller if k1 >= k2 else larger, larger if k1 >= k2 else smaller


@kernel
def level_factors(s: State, m: Multipliers) -> tuple[float, float]:
    """Return the factor by which each user's water level rises in a state that has common power.

    Fresh power also reaches the receiver, and so saves common power. That lowers user 1's price from `l1` to
    `l1 - s10 / K`, and user 2's likewise. The factor is the price over this net price, which is `K / (K - k1)`.
    """
    (k1, k2), (inverse_s10, inverse_s20) = snr_per_cost(s, m), reciprocals(s.s10, s.s20)
    K, gain1, gain2 = beamforming(k1, k2, s.coherence)
    per_k1, per_k2, scale = m.l1 * inverse_s10, m.l2 * inverse_s20, K * (1 / s.coherence**2)
    return (scale * per_k2) * (gain2 * per_k1), (scale * per_k1) * (gain1 * per_k2)


@kernel
def common_powers(s: State, m: Multipliers, level: float) -> tuple[float, float]:
    """Return the best `pu1` and `pu2`, given the `level`: 1 plus the SNR of the fresh signals at the receiver.

    The common signal fills that level up to `A K`, and is divided between the users at the least cost.
    """
    k1, k2 = snr_per_cost(s, m)
    K, gain1, gain2 = beamforming(k1, k2, s.coherence)
    scale = max(m.A * K - level, 0.0) * (1 / (K * (gain1 + gain2) + 1e-300))
    return scale * gain2 * (1 / m.l1), scale * gain1 * (1 / m.l2)


@kernel
def marginal_rate(direct: Real, partner: Real, budget: Real) -> Real:
    """Estimate the nats that a unit more of power would earn a user who always sends its `budget`.

    `direct` and `partner` are the SNRs of its two links. The searches take this as the scale of the user's price.
    """
    gain = (direct + partner) / 2
    return gain / (1 + gain * budget)


@kernel
def water_fill_two(water1: float, floor1: float, water2: float, floor2: float) -> float:
    """Water-fill one power that earns two rates at once.

    Return the x >= 0 that maximises `water1 log(floor1 + x) + water2 log(floor2 + x) - x`. Each `water` is a rate's
    weight over the price, and each `floor` is the reciprocal of its link's SNR. With `depth = water - floor`, x
    solves `(x - depth1) (x - depth2) = water1 water2`.

    >>> water_fill_two(2.0, 1.0, 2.0, 1.0)
    3.0
    """
    depth1, depth2, product = water1 - floor1, water2 - floor2, water1 * water2
    apart = abs(depth1 - depth2)
    above_deeper = 2 * product / (apart + math.sqrt(apart * apart + 4 * product) + 1e-300)
    return max(max(depth1, depth2) + above_deeper, 0.0)
