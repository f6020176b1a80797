"""The users' fresh signals are decoded at different nodes, over links of SNR `g1` and `g2`.

User i water-fills its link, at a price lowered by what its power also adds to `coherent`:

    x_i = max((w_i + D) / (l_i - s_i0 / tau) - 1 / g_i, 0)

With common power, `tau = k1 + k2`. Without, tau is larger, and solves `A tau = 1 + s10 x1 + s20 x2`.
"""

from ...common.compiled import kernel, subroutine
from .multipliers import Multipliers, common_powers, fill_twice, lifts, reciprocals, yields
from .state import Sent, State


@kernel
def each_alone(s: State, m: Multipliers, relays1: bool, relays2: bool) -> tuple[Sent, bool]:
    """The best powers in closed form, and whether they hold: they do unless both send, with no common power."""
    (k1, k2), (lift1, lift2) = yields(s, m), lifts(s, m)
    (water1, water2), (floor1, floor2) = _waters(m), floors(s, relays1, relays2)
    x1, x2 = max(water1 * lift1 - floor1, 0.0), max(water2 * lift2 - floor2, 0.0)
    level = 1 + s.s10 * x1 + s.s20 * x2
    pu1, pu2 = common_powers(s, m, level)

    # A larger tau only lowers both powers, and most states are left with one sender.
    crowded = level > m.A * (k1 + k2)
    per1, per2 = reciprocals(s.s10, s.s20)
    alone1 = fill_twice(water1, floor1, m.A * (1 / m.l1), per1)
    alone2 = fill_twice(water2, floor2, m.A * (1 / m.l2), per2)
    x1, x2 = alone1 if crowded & (x1 > 0) else x1, alone2 if crowded & (x2 > 0) else x2
    return routed(x1, x2, pu1, pu2, relays1, relays2), not (crowded & (x1 > 0) & (x2 > 0))


@subroutine
def together(s: State, m: Multipliers, relays1: bool, relays2: bool, alone: Sent) -> Sent:
    """The best powers where those of `each_alone` do not hold.

    `A tau - 1 - s10 x1 - s20 x2` is concave and increasing, and each user alone gives a tau below its root, so
    Newton's method climbs to the root without overshooting. The unknown is tau less the larger k, because
    that difference can be far smaller than either.
    """
    (k1, k2), (water1, water2), (floor1, floor2) = yields(s, m), _waters(m), floors(s, relays1, relays2)
    x1, x2, top = alone.p10 + alone.p12, alone.p20 + alone.p21, max(k1, k2)
    lag1, lag2 = top - k1, top - k2
    least1 = water1 * (1 + s.s10 * x1) / (m.A * (floor1 + x1)) - lag1
    least2 = water2 * (1 + s.s20 * x2) / (m.A * (floor2 + x2)) - lag2
    step = excess = max(least1, least2, min(k1, k2))
    for _ in range(60):
        tau, per1, per2 = top + excess, 1 / (excess + lag1), 1 / (excess + lag2)
        x1, x2 = max(water1 * tau * per1 - floor1, 0.0), max(water2 * tau * per2 - floor2, 0.0)
        if step < 1e-7 * excess:  # The error left is the square of this.
            break
        bend1, bend2 = water1 * s.s10 * per1 * (k1 * per1), water2 * s.s20 * per2 * (k2 * per2)
        step = max(1 + s.s10 * x1 + s.s20 * x2 - m.A * tau, 0.0) / (m.A + (x1 > 0) * bend1 + (x2 > 0) * bend2)
        excess += step
    return routed(x1, x2, 0.0, 0.0, relays1, relays2)


@subroutine
def separate_links(s: State, m: Multipliers, relays1: bool, relays2: bool) -> Sent:
    """The best powers when each user sends its fresh data to its partner if it `relays`, and directly if not."""
    powers, settled = each_alone(s, m, relays1, relays2)
    return powers if settled else together(s, m, relays1, relays2, powers)


@kernel
def routed(x1: float, x2: float, pu1: float, pu2: float, relays1: bool, relays2: bool) -> Sent:
    p12, p21 = x1 if relays1 else 0.0, x2 if relays2 else 0.0
    return Sent(x1 - p12, p12, pu1, x2 - p21, p21, pu2)


@kernel
def _waters(m: Multipliers) -> tuple[float, float]:
    return (m.w1 + m.D) / m.l1, (m.w2 + m.D) / m.l2


@kernel
def floors(s: State, relays1: bool, relays2: bool) -> tuple[float, float]:
    return reciprocals(s.s12 if relays1 else s.s10, s.s21 if relays2 else s.s20)
