"""What each state maximises, given the dual's multipliers. In natural logarithms, it is

    w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2

The formulas use `k_i = s_i0 / l_i`, the received power that user i can buy for one unit of price. Sent in
common, one unit buys `k1 + k2`. docs/methods/model.md has the derivations.
"""

import math
from typing import NamedTuple, TypeVar

from ...common.arrays import Array
from ...common.compiled import kernel
from ...common.logarithm import log1p
from .state import Links, Sent, State, bounding_snrs, totals

Real = TypeVar("Real", float, Array)

#: Added to every gain, so that a dead link needs no formula of its own.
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


@kernel
def multipliers(l1: float, l2: float, A: float, weight1: float, weight2: float) -> Multipliers:
    """All six, for these weights on the users' rates, with as little on `decode` as they allow.

    `decode` is never below `r1` or `r2`, so moving weight from it to the heavier user's bound lowers the dual.
    """
    shared = max(A, min(weight1, weight2))
    return Multipliers(l1, l2, max(weight1 - shared, 0.0), max(weight2 - shared, 0.0), A, shared - A)


@kernel
def lagrangian(s: State, p: Sent, m: Multipliers) -> float:
    r1, r2, coherent, decode = bounding_snrs(s, p)
    rates = m.w1 * log1p(r1) + m.w2 * log1p(r2) + m.A * log1p(coherent) + m.D * log1p(decode)
    return rates - m.l1 * totals(p)[0] - m.l2 * totals(p)[1]


@kernel
def better(s: State, m: Multipliers, one: Sent, other: Sent) -> Sent:
    """The powers with the larger Lagrangian. A tie goes to `one`."""
    return other if lagrangian(s, other, m) > lagrangian(s, one, m) else one


@kernel
def live_state(snr: Links, i: int) -> State:
    """Block i as the formulas take it, with no link quite dead."""
    return State(snr[0][i] + FAINT, snr[1][i] + FAINT, snr[2][i] + FAINT, snr[3][i] + FAINT)


@kernel
def reciprocals(first: float, second: float) -> tuple[float, float]:
    """Both for one division, which is the slowest step in these formulas. The compiler shares repeated calls."""
    both = 1 / (first * second)
    return both * second, both * first


@kernel
def yields(s: State, m: Multipliers) -> tuple[float, float]:
    """`k1` and `k2`."""
    return s.s10 * (1 / m.l1), s.s20 * (1 / m.l2)


@kernel
def lifts(s: State, m: Multipliers) -> tuple[float, float]:
    """How far each user's water level rises when its fresh power also stands in for common power."""
    (k1, k2), (per1, per2) = yields(s, m), reciprocals(s.s10, s.s20)
    return (k1 + k2) * (m.l2 * per2), (k1 + k2) * (m.l1 * per1)


@kernel
def common_powers(s: State, m: Multipliers, level: float) -> tuple[float, float]:
    """The best `pu1` and `pu2`, when noise and fresh signals reach the receiver with this total power.

    They fill up to `A (k1 + k2)`, at the cheapest split.
    """
    k1, k2 = yields(s, m)
    scale = max(m.A * (k1 + k2) - level, 0.0) * (1 / (k1 + k2) ** 2)
    return scale * k1 * (1 / m.l1), scale * k2 * (1 / m.l2)


@kernel
def marginal_rate(direct: Real, partner: Real, budget: Real) -> Real:
    """Roughly what more power would earn a user at its constant budget, given its two links: a price's scale."""
    gain = (direct + partner) / 2
    return gain / (1 + gain * budget)


@kernel
def fill_twice(water1: float, floor1: float, water2: float, floor2: float) -> float:
    """The x >= 0 that maximises `water1 log(floor1 + x) + water2 log(floor2 + x) - x`.

    With `d = water - floor` for each term, it solves `(x - d1) (x - d2) = water1 water2`.

    >>> fill_twice(2.0, 1.0, 2.0, 1.0)
    3.0
    """
    depth1, depth2, product = water1 - floor1, water2 - floor2, water1 * water2
    apart = abs(depth1 - depth2)
    return max(
        max(depth1, depth2) + 2 * product / (apart + math.sqrt(apart * apart + 4 * product) + 1e-300), 0.0
    )
