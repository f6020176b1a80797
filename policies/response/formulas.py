"""The best powers for each state at given multipliers: the inner problem of the dual.

In natural logarithms, each state maximises

    w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2

The formulas use `k_i = s_i0 / l_i`, the received power that user i can buy for one unit of price. Sent in
common, one unit buys `k1 + k2`. docs/methods/model.md has the derivations.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..rates import LinkSnr, Powers

#: Added to a gain before dividing by it, so that a dead link needs no formula of its own.
FAINT = 1e-100


class Multipliers(NamedTuple):
    """Prices on the two powers, and weights on r1, r2, coherent (A) and decode (D). `w1 w2 = 0`."""

    l1: float
    l2: float
    w1: float
    w2: float
    A: float
    D: float

    def swapped(self) -> "Multipliers":
        return Multipliers(self.l2, self.l1, self.w2, self.w1, self.A, self.D)


def power_control(snr: LinkSnr, m: Multipliers) -> Powers:
    """Direct powers alone: Tse and Hanly's policy, which at equal weights is Knopp and Humblet's.

    >>> one_user = Multipliers(l1=0.5, l2=1, w1=1, w2=0, A=0, D=0)
    >>> power_control(LinkSnr(*np.tile([0.0, 1.0, 2.0], (4, 1))), one_user).p10
    array([0. , 1. , 1.5])
    """
    if m.w2 > 0:
        return power_control(snr.swapped(), m.swapped()).swapped()
    s10, s20 = snr.s10 + FAINT, snr.s20 + FAINT
    k1, k2 = s10 / m.l1, s20 / m.l2
    lower, upper = _layers(k1, k2, m.w1, (m.w1 + m.D) * k1, m.D * k2)
    return Powers(p10=(lower - 1) / s10, p20=(upper - lower) / s20)


def both_direct(snr: LinkSnr, m: Multipliers) -> Powers:
    """The best direct and common powers, when neither user sends to its partner."""
    if m.w2 > 0:
        return both_direct(snr.swapped(), m.swapped()).swapped()
    s10, s20 = snr.s10 + FAINT, snr.s20 + FAINT
    k1, k2 = s10 / m.l1, s20 / m.l2
    lower, upper = _layers(k1, k2, m.w1, *levels_alone(k1, k2, m))
    pu1, pu2 = split_common(np.maximum(m.A * (k1 + k2) - upper, 0), k1, k2, m)
    zero = np.zeros_like(pu1)
    return Powers((lower - 1) / s10, zero, pu1, (upper - lower) / s20, zero, pu2)


def levels_alone(k1: Array, k2: Array, m: Multipliers) -> tuple[Array, Array]:
    """The received power plus noise up to which each user would send directly, if the other sent no fresh data."""
    both, weight1, weight2 = k1 + k2, m.w1 + m.D, m.w2 + m.D
    return k1 * np.minimum(weight1 * both / k2, weight1 + m.A), k2 * np.minimum(
        weight2 * both / k1, weight2 + m.A
    )


def _layers(k1: Array, k2: Array, w1: float, alone1: Array, alone2: Array) -> tuple[Array, Array]:
    """Received power plus noise after user 1's direct signal, and after both.

    User 1 is decoded last, so it fills from the noise upwards: to the level it would reach alone, or to where
    user 2's cheaper power outweighs its extra weight `w1`. User 2 fills from there to its own level.
    """
    lower = np.divide(w1 * k1 * k2, k2 - k1, out=alone1.copy(), where=k2 > k1)
    lower = np.maximum(np.minimum(lower, alone1), 1)
    return lower, np.maximum(lower, alone2)


def split_common(common: Array, k1: Array, k2: Array, m: Multipliers) -> tuple[Array, Array]:
    """The cheapest `pu1`, `pu2` that add up coherently to the received power `common`."""
    scale = common / np.square(k1 + k2)
    return scale * k1 / m.l1, scale * k2 / m.l2


def separate_links(s10: Array, s20: Array, g1: Array, g2: Array, m: Multipliers) -> tuple[Array, ...]:
    """Fresh and common powers `(x1, x2, pu1, pu2)`, when the fresh signals are decoded at different nodes.

    User i water-fills a link of gain `g_i`, at a price lowered by what its power also adds to `coherent`:

        x_i = max((w_i + D) / (l_i - s_i0 / tau) - 1 / g_i, 0)

    With common power `tau = k1 + k2`. Without, tau is larger, and solves `A tau = 1 + s10 x1 + s20 x2`.
    """
    s10, s20 = s10 + FAINT, s20 + FAINT
    k1, k2 = s10 / m.l1, s20 / m.l2
    floor1, floor2 = 1 / (g1 + FAINT), 1 / (g2 + FAINT)
    water1, water2 = (m.w1 + m.D) / m.l1, (m.w2 + m.D) / m.l2
    tau, zero = k1 + k2, np.zeros_like(k1)  # NumPy's maximum is twice as fast with an array as with a number.
    x1 = np.maximum(water1 * tau / k2 - floor1, zero)
    x2 = np.maximum(water2 * tau / k1 - floor2, zero)
    common = m.A * tau - 1 - s10 * x1 - s20 * x2

    # A larger tau only lowers both powers, and most states are left with one sender, who has a closed form.
    crowded = common < 0
    for x, gain, floor, water, price in ((x1, s10, floor1, water1, m.l1), (x2, s20, floor2, water2, m.l2)):
        rows = np.flatnonzero(crowded & (x > 0))
        x[rows] = _water_fill_twice(water, floor[rows], m.A / price, 1 / gain[rows])
    rows = np.flatnonzero(crowded & (x1 > 0) & (x2 > 0))
    if rows.size:
        user1 = _Sender(s10[rows], k1[rows], water1, floor1[rows], x1[rows])
        user2 = _Sender(s20[rows], k2[rows], water2, floor2[rows], x2[rows])
        x1[rows], x2[rows] = _send_together(user1, user2, m.A)
    return x1, x2, *split_common(np.maximum(common, zero), k1, k2, m)


def _water_fill_twice(water1: float, floor1: Array, water2: float, floor2: Array) -> Array:
    """The x >= 0 that maximises `water1 log(floor1 + x) + water2 log(floor2 + x) - x`.

    With `d = water - floor` for each term, it solves `(x - d1) (x - d2) = water1 water2`.
    """
    depth1, depth2, product = water1 - floor1, water2 - floor2, water1 * water2
    apart = np.abs(depth1 - depth2)
    root: Array = np.maximum(depth1, depth2) + 2 * product / (apart + np.sqrt(apart**2 + 4 * product))
    return np.maximum(root, 0)


class _Sender(NamedTuple):
    """A user whose fresh power is `max(water tau / (tau - k) - floor, 0)`, and would be `alone` by itself."""

    gain: Array
    k: Array
    water: float
    floor: Array
    alone: Array

    def least_gap(self, A: float) -> Array:
        """`tau - k` if the other user were silent."""
        return self.water / A * (1 + self.gain * self.alone) / (self.floor + self.alone)


def _send_together(user1: _Sender, user2: _Sender, A: float) -> tuple[Array, Array]:
    """The fresh powers in states without common power, where each user would send if it were alone.

    `A tau - 1 - s10 x1 - s20 x2` is concave and increasing, and each user alone gives a tau below its root, so
    Newton's method climbs to the root without overshooting. The unknown is tau less the larger k, because
    that difference can be far smaller than either.
    """
    top = np.maximum(user1.k, user2.k)
    lag1, lag2 = top - user1.k, top - user2.k
    excess = np.maximum(user1.least_gap(A) - lag1, user2.least_gap(A) - lag2)
    excess = np.maximum(excess, np.minimum(user1.k, user2.k))
    bend1, bend2 = user1.water * user1.gain * user1.k, user2.water * user2.gain * user2.k
    step = excess
    for _ in range(60):
        tau, gap1, gap2 = top + excess, excess + lag1, excess + lag2
        x1 = np.maximum(user1.water * tau / gap1 - user1.floor, 0)
        x2 = np.maximum(user2.water * tau / gap2 - user2.floor, 0)
        if (step / excess).max() < 1e-8:  # The error left is the square of this.
            break
        slope = A + (x1 > 0) * bend1 / gap1**2 + (x2 > 0) * bend2 / gap2**2
        step = np.maximum(1 + user1.gain * x1 + user2.gain * x2 - A * tau, 0) / slope
        excess = excess + step
    return x1, x2
