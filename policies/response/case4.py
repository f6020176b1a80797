"""The global optimum over all six powers in case 4, where the receiver hears both users best.

The problem is not concave there, but its maximum is always one of four candidates: both users direct, either
one relaying, or the heavier user doing both at once while the lighter sends directly. docs/methods/model.md has the
proof.
"""

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.logarithm import LN2
from ..rates import LinkSnr, Powers, bounds
from .formulas import FAINT, Multipliers, both_direct, levels_alone, separate_links, split_common


def best(snr: LinkSnr, m: Multipliers) -> Powers:
    """The best of the four candidates in each state. All the states must be in case 4."""
    if m.w2 > 0:
        return best(snr.swapped(), m.swapped()).swapped()
    chosen = np.array(both_direct(snr, m))
    rows = _contested(snr, m)
    if not rows.size:
        return Powers(*chosen)
    snr = snr.take(rows)
    candidates = [chosen[:, rows], *_one_relays(snr, m)]
    if m.w1 > 0:
        candidates.append(_split(snr, m))
    stacked = np.stack(candidates, axis=1)
    winner = lagrangian(snr, Powers(*stacked), m).argmax(axis=0)
    chosen[:, rows] = stacked[:, winner, np.arange(rows.size)]
    return Powers(*chosen)


def lagrangian(snr: LinkSnr, powers: Powers, m: Multipliers) -> Array:
    """What each state maximises, in nats."""
    r1, r2, coherent, decode = bounds(snr, powers)
    rates = m.w1 * r1 + m.w2 * r2 + m.A * coherent + m.D * decode
    return np.asarray(LN2 * rates - m.l1 * powers.p1 - m.l2 * powers.p2)


def _contested(snr: LinkSnr, m: Multipliers) -> NDArray[np.intp]:
    """The states in which relaying might win: elsewhere it is proven not to.

    Relaying pays only to escape the other user's interference, so the partner must hear the relaying user
    better than the receiver does under the most direct power that the other would ever send. The relaying
    user must also find its partner's link worth any power at the lowest price that it can meet.
    """
    s10, s20 = snr.s10 + FAINT, snr.s20 + FAINT
    lower = np.minimum(*levels_alone(s10 / m.l1, s20 / m.l2, m))
    return np.flatnonzero((snr.s12 * lower > s10) | (snr.s21 * lower > s20))


def _one_relays(snr: LinkSnr, m: Multipliers) -> tuple[Array, Array]:
    """The best powers with only user 1 relaying, and with only user 2, each of shape (6, states)."""
    s10, s20, s12, s21 = snr
    h1, h2, g1, g2 = (np.concatenate(pair) for pair in ((s10, s10), (s20, s20), (s12, s10), (s20, s21)))
    x1, x2, pu1, pu2 = (power.reshape(2, -1) for power in separate_links(h1, h2, g1, g2, m))
    zero = np.zeros_like(s10)
    return (
        np.array([zero, x1[0], pu1[0], x2[0], zero, pu2[0]]),
        np.array([x1[1], zero, pu1[1], zero, x2[1], pu2[1]]),
    )


def _split(snr: LinkSnr, m: Multipliers) -> Array:
    """The local maximum at which user 1 sends both directly and to its partner; zero powers where none exists.

    With `e = s10 / s12 - 1`, `v = s20 p20 - e` and `W = w1 + D`, the derivative along p20, times v, is

        W v / (v + e) - w1 + v (t(v) - 1 / k2)

    where t is the marginal worth of received power to `coherent`. This is concave in v and negative at 0, so
    its larger root is the only maximum, and Newton's method reaches it from above.
    """
    s10, s20 = snr.s10 + FAINT, snr.s20 + FAINT
    k1, k2 = s10 / m.l1, s20 / m.l2
    e = np.maximum(s10 / (snr.s12 + FAINT) - 1, 0)
    W, cheapest = m.w1 + m.D, 1 / (k1 + k2)

    def worth(v: Array) -> tuple[Array, Array]:
        """t(v), and the derivative of v t(v). Without common power, v = A / t - W k1 / (1 - k1 t)."""
        half = (v + (m.A + W) * k1) / 2
        t = m.A / (half + np.sqrt(np.maximum(half * half - m.A * k1 * v, 0)))
        rest = np.square(1 - k1 * t)
        slope = t - v * t * t * rest / (m.A * rest + W * np.square(k1 * t))
        return np.minimum(t, cheapest), np.where(t < cheapest, slope, cheapest)

    v = (m.A + m.D) * k2
    found = np.ones(len(v), dtype=bool)
    for _ in range(100):
        t, slope = worth(v)
        value = W * v / (v + e) - m.w1 + v * (t - 1 / k2)
        slope = W * e / np.square(v + e) + slope - 1 / k2
        found &= (slope < 0) & (value > slope * v)
        step = np.divide(value, slope, out=np.zeros_like(v), where=found & (value < 0))
        v = v - step
        if (step / v).max() < 1e-10:
            break

    t, _ = worth(v)
    direct2 = v + e
    fresh1 = W * k1 / np.maximum(1 - k1 * t, FAINT) - 1 - e
    direct1 = m.D * k2 / np.maximum(1 - k2 * t, FAINT) - 1 - direct2
    found &= (direct1 > 0) & (direct1 < fresh1) & (fresh1 < (W + m.A) * k1)
    pu1, pu2 = split_common(np.maximum(m.A / cheapest - 1 - fresh1 - direct2, 0), k1, k2, m)
    return np.where(found, [direct1 / s10, (fresh1 - direct1) / s10, pu1, direct2 / s20, 0 * v, pu2], 0.0)
