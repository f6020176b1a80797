"""One report's Lagrangian: that of a known state, averaged over what the report leaves unknown.

With f_ij(p) = E log(1 + s_ij p) and x1 = p10 + p12, the bound `a` is f_12(x1) - f_12(p10), and `b` likewise.
A point holds each user's direct, relayed and common power, and then what is left below its peak.
"""

import math

from ...common.compiled import Input, InputGrid, Output, OutputGrid, kernel, loop, subroutine, summing
from ...common.logarithm import log1p
from ..response.multipliers import Multipliers
from .beliefs import Beliefs, Cells, Nodes, PairNodes

P10, P12, PU1, LEFT1, P20, P21, PU2, LEFT2 = range(8)
#: Beside a point's eight slopes stands one more, along sqrt(pu1 pu2).
BOTH = 8


@summing
def alone(link: Nodes, cell: int, power: float) -> tuple[float, float, float]:
    """f(power), its slope, and how fast that falls."""
    value = slope = bend = 0.0
    for k in range(link.snr.shape[1]):
        snr, chance = link.snr[cell, k], link.chance[cell, k]
        gain = snr / (1 + snr * power)
        value += chance * log1p(snr * power)
        slope += chance * gain
        bend += chance * gain * gain
    return value, slope, bend


@summing
def together(
    pair: PairNodes, cell: int, p1: float, p2: float, both: float
) -> tuple[float, tuple[float, float, float], tuple[float, float, float, float, float, float]]:
    """E log(1 + s10 p1 + s20 p2 + 2 sqrt(s10 s20) both), its three slopes, and how fast they fall."""
    value = g1 = g2 = g3 = h11 = h12 = h22 = h13 = h23 = h33 = 0.0
    for k in range(pair.chance.shape[1]):
        s1, s2, s3, chance = (
            pair.s10[cell, k],
            pair.s20[cell, k],
            2 * pair.root[cell, k],
            pair.chance[cell, k],
        )
        received = s1 * p1 + s2 * p2 + s3 * both
        share = 1 / (1 + received)
        s1, s2, s3 = s1 * share, s2 * share, s3 * share
        value += chance * log1p(received)
        g1, g2, g3 = g1 + chance * s1, g2 + chance * s2, g3 + chance * s3
        h11, h12, h22 = h11 + chance * s1 * s1, h12 + chance * s1 * s2, h22 + chance * s2 * s2
        h13, h23, h33 = h13 + chance * s1 * s3, h23 + chance * s2 * s3, h33 + chance * s3 * s3
    return value, (g1, g2, g3), (h11, h12, h22, h13, h23, h33)


@subroutine
def survey(
    beliefs: Beliefs,
    cells: Cells,
    i: int,
    m: Multipliers,
    usable: Input,
    p: Output,
    slope: Output,
    bend: OutputGrid,
) -> float:
    """Report i's Lagrangian at the point `p`. It fills in the `slope`, and minus the Hessian in `bend`.

    Those are right along the powers that are `usable`, and the others must be 0.
    """
    both = math.sqrt(p[PU1] * p[PU2])
    total1, total2 = p[P10] + p[P12] + p[PU1], p[P20] + p[P21] + p[PU2]
    value, (g1, g2, g3), (h11, h12, h22, h13, h23, h33) = (
        0.0,
        (0.0, 0.0, 0.0),
        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    )
    if m.A > 0:
        value, (g1, g2, g3), (h11, h12, h22, h13, h23, h33) = together(
            beliefs.pair, cells.pair[i], total1, total2, both
        )
    value = m.A * value - m.l1 * total1 - m.l2 * total2
    slope[LEFT1], slope[LEFT2], slope[BOTH] = 0.0, 0.0, m.A * g3
    for j in range(3):
        slope[j], slope[4 + j] = m.A * g1 - m.l1, m.A * g2 - m.l2
        for k in range(3):
            bend[j, k], bend[4 + j, 4 + k] = m.A * h11, m.A * h22
            bend[j, 4 + k] = bend[4 + k, j] = m.A * h12

    if both > 0:  # The chain rule, through sqrt(pu1 pu2).
        via1, via2 = 0.5 * both / p[PU1], 0.5 * both / p[PU2]
        for common, via in ((PU1, via1), (PU2, via2)):
            slope[common] += slope[BOTH] * via
            bend[common, common] += m.A * h33 * via * via + slope[BOTH] * via / (2 * p[common])
            for j in range(3):
                bend[common, j] += m.A * h13 * via
                bend[j, common] += m.A * h13 * via
                bend[common, 4 + j] += m.A * h23 * via
                bend[4 + j, common] += m.A * h23 * via
        bend[PU1, PU2] += m.A * h33 * via1 * via2 - slope[BOTH] / (4 * both)
        bend[PU2, PU1] = bend[PU1, PU2]

    if m.D > 0 and (usable[P10] or usable[P20]):
        direct, (g1, g2, _), (h11, h12, h22, _, _, _) = together(
            beliefs.pair, cells.pair[i], p[P10], p[P20], 0.0
        )
        value += m.D * direct
        slope[P10] += m.D * g1
        slope[P20] += m.D * g2
        bend[P10, P10] += m.D * h11
        bend[P20, P20] += m.D * h22
        bend[P10, P20] += m.D * h12
        bend[P20, P10] += m.D * h12

    value += _own(
        beliefs.s10, cells.s10[i], beliefs.s12, cells.s12[i], P10, m.w1, m.D, usable, p, slope, bend
    )
    value += _own(
        beliefs.s20, cells.s20[i], beliefs.s21, cells.s21[i], P20, m.w2, m.D, usable, p, slope, bend
    )
    return float(value)


@kernel
def _own(
    receiver: Nodes,
    receiver_cell: int,
    partner: Nodes,
    partner_cell: int,
    direct: int,
    w: float,
    D: float,
    usable: Input,
    p: Output,
    slope: Output,
    bend: OutputGrid,
) -> float:
    """The terms that involve one user alone, whose powers start at the index `direct`."""
    relayed, value = direct + 1, 0.0
    if w > 0 and usable[direct]:
        rate, rise, fall = alone(receiver, receiver_cell, p[direct])
        value += w * rate
        slope[direct] += w * rise
        bend[direct, direct] += w * fall
    if usable[relayed]:
        rate, rise, fall = alone(partner, partner_cell, p[direct] + p[relayed])
        value += (w + D) * rate
        slope[relayed] += (w + D) * rise
        bend[relayed, relayed] += (w + D) * fall
        if usable[direct]:
            noise, noise_rise, noise_fall = alone(partner, partner_cell, p[direct])
            value -= (w + D) * noise
            slope[direct] += (w + D) * (rise - noise_rise)
            bend[direct, direct] += (w + D) * (fall - noise_fall)
            bend[direct, relayed] += (w + D) * fall
            bend[relayed, direct] += (w + D) * fall
    return value


@kernel
def _rate(link: Nodes, cell: int, power: float) -> float:
    return alone(link, cell, power)[0] if power > 0 else 0.0


@loop
def fill_expected_bounds(beliefs: Beliefs, cells: Cells, powers: InputGrid, bounds: OutputGrid) -> None:
    """Each report's expected r1, r2, coherent and decode in nats, given its row of six powers."""
    for i in range(len(powers)):
        p10, p12, pu1, p20, p21, pu2 = (
            powers[i, 0],
            powers[i, 1],
            powers[i, 2],
            powers[i, 3],
            powers[i, 4],
            powers[i, 5],
        )
        a = (
            _rate(beliefs.s12, cells.s12[i], p10 + p12) - _rate(beliefs.s12, cells.s12[i], p10)
            if p12
            else 0.0
        )
        b = (
            _rate(beliefs.s21, cells.s21[i], p20 + p21) - _rate(beliefs.s21, cells.s21[i], p20)
            if p21
            else 0.0
        )
        first, second = _rate(beliefs.s10, cells.s10[i], p10), _rate(beliefs.s20, cells.s20[i], p20)
        direct = together(beliefs.pair, cells.pair[i], p10, p20, 0.0)[0] if p10 and p20 else first + second
        coherent = direct
        if p12 or p21 or pu1 or pu2:
            both = math.sqrt(pu1 * pu2)
            coherent = together(beliefs.pair, cells.pair[i], p10 + p12 + pu1, p20 + p21 + pu2, both)[0]
        bounds[i, 0], bounds[i, 1], bounds[i, 2], bounds[i, 3] = (
            a + first,
            b + second,
            coherent,
            a + b + direct,
        )
