"""The global optimum over all six powers in case 4, where the receiver hears both users best.

The problem is not concave there, but its maximum is always one of four candidates: both users direct, either
one relaying, or the heavier user doing both at once while the lighter sends directly. docs/methods/model.md has the
proof.
"""

import math

from ...common.compiled import kernel, subroutine
from .direct import both_direct
from .multipliers import FAINT, Multipliers, better, common_powers, yields
from .relayed import separate_links
from .state import SILENCE, Pair, Sent, State


@kernel
def contested(s: State, levels: Pair, tops: Pair) -> bool:
    """Whether relaying might win, given the levels that the prices and the peaks let each user fill to.

    Relaying pays only to escape the other user's interference, so the partner must hear the relaying user
    better than the receiver does under the most direct power that the other would ever send. The relaying
    user must also find its partner's link worth any power at the lowest price that it can meet.
    """
    lower = min(levels)
    return (s.s12 * min(lower, tops[1]) > s.s10) | (s.s21 * min(lower, tops[0]) > s.s20)


@subroutine
def best_candidate(s: State, m: Multipliers) -> Sent:
    """The best of the four candidates. User 1 is the heavier."""
    chosen = both_direct(s, m)
    for first in (True, False):
        chosen = better(s, m, chosen, separate_links(s, m, first, not first))
    return better(s, m, chosen, split(s, m)) if m.w1 > 0 else chosen


@subroutine
def split(s: State, m: Multipliers) -> Sent:
    """The local maximum at which user 1 sends both directly and to its partner, or silence if none exists.

    With `e = s10 / s12 - 1`, `v = s20 p20 - e` and `W = w1 + D`, the derivative along p20, times v, is

        W v / (v + e) - w1 + v (t(v) - 1 / k2)

    where t is the marginal worth of received power to `coherent`. This is concave in v and negative at 0, so
    its larger root is the only maximum, and Newton's method reaches it from above.
    """
    (k1, k2), e, W = yields(s, m), max(s.s10 / s.s12 - 1, 0.0), m.w1 + m.D
    v = (m.A + m.D) * k2
    for _ in range(100):
        t, growth = _worth(v, k1, k2, m)
        value, slope = W * v / (v + e) - m.w1 + v * (t - 1 / k2), W * e / (v + e) ** 2 + growth - 1 / k2
        if not (slope < 0 and value > slope * v):
            return SILENCE
        step = min(value, 0.0) / slope
        v -= step
        if step < 1e-10 * v:
            break

    t, direct2 = _worth(v, k1, k2, m)[0], v + e
    fresh1 = W * k1 / max(1 - k1 * t, FAINT) - 1 - e
    direct1 = m.D * k2 / max(1 - k2 * t, FAINT) - 1 - direct2
    if not 0 < direct1 < fresh1 < (W + m.A) * k1:
        return SILENCE
    pu1, pu2 = common_powers(s, m, 1 + fresh1 + direct2)
    return Sent(direct1 / s.s10, (fresh1 - direct1) / s.s10, pu1, direct2 / s.s20, 0.0, pu2)


@kernel
def _worth(v: float, k1: float, k2: float, m: Multipliers) -> tuple[float, float]:
    """t(v), and the derivative of v t(v). Without common power, v = A / t - W k1 / (1 - k1 t)."""
    W, cheapest = m.w1 + m.D, 1 / (k1 + k2)
    half = (v + (m.A + W) * k1) / 2
    t = m.A / (half + math.sqrt(max(half * half - m.A * k1 * v, 0.0)))
    rest = (1 - k1 * t) ** 2
    return (
        (t, t - v * t * t * rest / (m.A * rest + W * (k1 * t) ** 2)) if t < cheapest else (cheapest, cheapest)
    )
