"""The best powers for each state at given multipliers: the inner problem of the dual.

In natural logarithms, each state maximises

    w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2

The formulas use `k_i = s_i0 / l_i`, the received power that user i can buy for one unit of price. Sent in
common, one unit buys `k1 + k2`. docs/model.md has the derivations.
"""

from typing import NamedTuple

import numpy as np

from ..traces.gains import Array
from .rates import LinkSnr, Powers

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
    both = k1 + k2
    alone1 = k1 * np.minimum((m.w1 + m.D) * both / k2, m.w1 + m.D + m.A)
    alone2 = k2 * np.minimum(m.D * both / k1, m.D + m.A)
    lower, upper = _layers(k1, k2, m.w1, alone1, alone2)
    pu1, pu2 = split_common(np.maximum(m.A * both - upper, 0), k1, k2, m)
    zero = np.zeros_like(pu1)
    return Powers((lower - 1) / s10, zero, pu1, (upper - lower) / s20, zero, pu2)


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
    tau = k1 + k2
    x1 = np.maximum(water1 * tau / k2 - floor1, 0)
    x2 = np.maximum(water2 * tau / k1 - floor2, 0)
    common = m.A * tau - 1 - s10 * x1 - s20 * x2

    rows = np.flatnonzero((common < 0) & (x1 + x2 > 0))
    if rows.size:
        user1 = _User(k1[rows], s10[rows] * water1, s10[rows] * floor1[rows])
        user2 = _User(k2[rows], s20[rows] * water2, s20[rows] * floor2[rows])
        gain1, gain2 = _price_cuts(user1, user2, m.A)
        x1[rows] = np.maximum(water1 * gain1 - floor1[rows], 0)
        x2[rows] = np.maximum(water2 * gain2 - floor2[rows], 0)
    return x1, x2, *split_common(np.maximum(common, 0), k1, k2, m)


class _User(NamedTuple):
    """One user's received fresh power is `max(water tau / (tau - k) - floor, 0)`."""

    k: Array
    water: Array
    floor: Array

    def alone(self, A: float) -> Array:
        """`tau - k` if the other user were silent: the positive root of a quadratic."""
        linear = A * self.k - self.water + self.floor - 1
        constant = self.water * self.k
        large = np.abs(linear) + np.sqrt(linear * linear + 4 * A * constant) + FAINT
        root: Array = np.where(linear > 0, 2 * constant / large, large / (2 * A))
        return root


def _price_cuts(user1: _User, user2: _User, A: float) -> tuple[Array, Array]:
    """Each user's `tau / (tau - k)` in states without common power.

    `A tau - 1 - s10 x1 - s20 x2` is concave and increasing, and each user alone gives a tau below its root, so
    Newton's method climbs to the root without overshooting. The unknown is tau less the larger k, because
    that difference can be far smaller than either.
    """
    top = np.maximum(user1.k, user2.k)
    lag1, lag2 = top - user1.k, top - user2.k
    excess = np.maximum(np.maximum(user1.alone(A) - lag1, user2.alone(A) - lag2), 1 / A - top)
    excess = np.maximum(excess, np.minimum(user1.k, user2.k))
    for _ in range(60):
        tau = top + excess
        gap1, gap2 = excess + lag1, excess + lag2
        rise1, rise2 = user1.water / gap1, user2.water / gap2
        fresh1, fresh2 = np.maximum(rise1 * tau - user1.floor, 0), np.maximum(rise2 * tau - user2.floor, 0)
        slope = A + (fresh1 > 0) * (rise1 * user1.k / gap1) + (fresh2 > 0) * (rise2 * user2.k / gap2)
        step = np.maximum(1 + fresh1 + fresh2 - A * tau, 0) / slope
        excess += step
        if (step / excess).max() < 1e-8:  # The error left is the square of this.
            break
    tau = top + excess
    return tau / (excess + lag1), tau / (excess + lag2)
