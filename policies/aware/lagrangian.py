"""One report's Lagrangian: that of a known state, averaged over what the report leaves unknown.

A report is one message of imperfect channel feedback. `Beliefs` holds quadrature nodes for the true SNRs in each
cell (quantisation interval) of the reports, and `Cells` each report's cells. The Lagrangian is the mean of

    w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2

The bounds `r1` and `r2` are on each user's rate, and `coherent` and `decode` on their sum. `s_ij` is the SNR for a
unit of power from node i to node j, and node 0 is the receiver. With f_ij(p) = E log(1 + s_ij p), user 2 decodes
the rate `a = f_12(p10 + p12) - f_12(p10)` from user 1, and `b` is the reverse. A point holds each user's direct,
relayed and common power, and then its headroom below the peak.

The common power carries a codeword that both users send in phase. `g1` to `g3` are a rate's gradient along p1, p2
and `sqrt(pu1 pu2)`, and `h11` to `h33` minus its Hessian. `@kernel`, `@subroutine`, `@summing` and `@loop` mark
code that Numba compiles; a kernel is inlined, and a subroutine is not.
"""

import math

from ...common.compiled import Input, InputGrid, Output, OutputGrid, kernel, loop, subroutine, summing
from ...common.logarithm import log1p
from ..response.multipliers import Multipliers
from .beliefs import Beliefs, Cells, Nodes, PairNodes

P10, P12, PU1, HEADROOM1, P20, P21, PU2, HEADROOM2 = range(8)
#: Beside a point's eight slopes stands one more, along the cross term sqrt(pu1 pu2).
CROSS = 8


@summing
def link_rate(link: Nodes, cell: int, power: float) -> tuple[float, float, float]:
    """E log(1 + snr power) in one cell of a link's reports, its slope, and minus its second derivative."""
    value = slope = curvature = 0.0
    for k in range(link.snr.shape[1]):
        snr, chance = link.snr[cell, k], link.chance[cell, k]
        gain = snr / (1 + snr * power)
        value += chance * log1p(snr * power)
        slope += chance * gain
        curvature += chance * gain * gain
    return value, slope, curvature


@summing
def combined_rate(
    pair: PairNodes, cell: int, p1: float, p2: float, cross: float
) -> tuple[float, tuple[float, float, float], tuple[float, float, float, float, float, float]]:
    """E log(1 + s10 p1 + s20 p2 + 2 coherence sqrt(s10 s20) cross), its gradient, and minus its Hessian."""
    value = g1 = g2 = g3 = h11 = h12 = h22 = h13 = h23 = h33 = 0.0
    for k in range(pair.chance.shape[1]):
        s1, s2, s3 = pair.s10[cell, k], pair.s20[cell, k], 2 * pair.root[cell, k]
        chance = pair.chance[cell, k]
        received = s1 * p1 + s2 * p2 + s3 * cross
        share = 1 / (1 + received)
        s1, s2, s3 = s1 * share, s2 * share, s3 * share
        value += chance * log1p(received)
        g1, g2, g3 = g1 + chance * s1, g2 + chance * s2, g3 + chance * s3
        h11, h12, h22 = h11 + chance * s1 * s1, h12 + chance * s1 * s2, h22 + chance * s2 * s2
        h13, h23, h33 = h13 + chance * s1 * s3, h23 + chance * s2 * s3, h33 + chance * s3 * s3
    return value, (g1, g2, g3), (h11, h12, h22, h13, h23, h33)


@subroutine
def evaluate(
    beliefs: Beliefs,
    cells: Cells,
    i: int,
    m: Multipliers,
    usable: Input,
    p: Output,
    slope: Output,
    curvature: OutputGrid,
) -> float:
    """Report i's Lagrangian at the point `p`. It fills in the `slope`, and minus the Hessian in `curvature`.

    Those are right along the powers that are `usable`, and the others must be 0.
    """
    cross = math.sqrt(p[PU1] * p[PU2])
    total1, total2 = p[P10] + p[P12] + p[PU1], p[P20] + p[P21] + p[PU2]
    value = g1 = g2 = g3 = h11 = h12 = h22 = h13 = h23 = h33 = 0.0
    if m.A > 0:
        value, (g1, g2, g3), (h11, h12, h22, h13, h23, h33) = combined_rate(
            beliefs.pair, cells.pair[i], total1, total2, cross
        )
    value = m.A * value - m.l1 * total1 - m.l2 * total2
    slope[HEADROOM1], slope[HEADROOM2], slope[CROSS] = 0.0, 0.0, m.A * g3
    for j in range(3):
        slope[j], slope[4 + j] = m.A * g1 - m.l1, m.A * g2 - m.l2
        for k in range(3):
            curvature[j, k], curvature[4 + j, 4 + k] = m.A * h11, m.A * h22
            curvature[j, 4 + k] = curvature[4 + k, j] = m.A * h12

    if cross > 0:  # The chain rule, through sqrt(pu1 pu2).
        via1, via2 = 0.5 * cross / p[PU1], 0.5 * cross / p[PU2]
        for common, via in ((PU1, via1), (PU2, via2)):
            slope[common] += slope[CROSS] * via
            curvature[common, common] += m.A * h33 * via * via + slope[CROSS] * via / (2 * p[common])
            for j in range(3):
                curvature[common, j] += m.A * h13 * via
                curvature[j, common] += m.A * h13 * via
                curvature[common, 4 + j] += m.A * h23 * via
                curvature[4 + j, common] += m.A * h23 * via
        curvature[PU1, PU2] += m.A * h33 * via1 * via2 - slope[CROSS] / (4 * cross)
        curvature[PU2, PU1] = curvature[PU1, PU2]

    if m.D > 0 and (usable[P10] or usable[P20]):
        direct, (g1, g2, _), (h11, h12, h22, _, _, _) = combined_rate(
            beliefs.pair, cells.pair[i], p[P10], p[P20], 0.0
        )
        value += m.D * direct
        slope[P10] += m.D * g1
        slope[P20] += m.D * g2
        curvature[P10, P10] += m.D * h11
        curvature[P20, P20] += m.D * h22
        curvature[P10, P20] += m.D * h12
        curvature[P20, P10] += m.D * h12

    value += _add_user_terms(
        beliefs.s10, cells.s10[i], beliefs.s12, cells.s12[i], P10, m.w1, m.D, usable, p, slope, curvature
    )
    value += _add_user_terms(
        beliefs.s20, cells.s20[i], beliefs.s21, cells.s21[i], P20, m.w2, m.D, usable, p, slope, curvature
    )
    return float(value)


@kernel
def _add_user_terms(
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
    curvature: OutputGrid,
) -> float:
    """The terms of one user alone, whose powers start at the index `direct`. Their derivatives are added in."""
    relayed, value = direct + 1, 0.0
    if w > 0 and usable[direct]:
        rate, rate_slope, rate_curvature = link_rate(receiver, receiver_cell, p[direct])
        value += w * rate
        slope[direct] += w * rate_slope
        curvature[direct, direct] += w * rate_curvature
    if usable[relayed]:
        rate, rate_slope, rate_curvature = link_rate(partner, partner_cell, p[direct] + p[relayed])
        value += (w + D) * rate
        slope[relayed] += (w + D) * rate_slope
        curvature[relayed, relayed] += (w + D) * rate_curvature
        if usable[direct]:
            noise, noise_slope, noise_curvature = link_rate(partner, partner_cell, p[direct])
            value -= (w + D) * noise
            slope[direct] += (w + D) * (rate_slope - noise_slope)
            curvature[direct, direct] += (w + D) * (rate_curvature - noise_curvature)
            curvature[direct, relayed] += (w + D) * rate_curvature
            curvature[relayed, direct] += (w + D) * rate_curvature
    return value


@kernel
def _rate(link: Nodes, cell: int, power: float) -> float:
    return link_rate(link, cell, power)[0] if power > 0 else 0.0


@kernel
def _relayed_rate(partner: Nodes, cell: int, direct: float, relayed: float) -> float:
    """What the partner decodes of the relayed signal, with the direct one as noise."""
    return _rate(partner, cell, direct + relayed) - _rate(partner, cell, direct) if relayed else 0.0


@loop
def fill_expected_bounds(beliefs: Beliefs, cells: Cells, powers: InputGrid, bounds: OutputGrid) -> None:
    """Each report's expected r1, r2, coherent and decode in nats, given its row of six powers."""
    for i in range(len(powers)):
        p10, p12, pu1 = powers[i, 0], powers[i, 1], powers[i, 2]
        p20, p21, pu2 = powers[i, 3], powers[i, 4], powers[i, 5]
        a = _relayed_rate(beliefs.s12, cells.s12[i], p10, p12)
        b = _relayed_rate(beliefs.s21, cells.s21[i], p20, p21)
        first, second = _rate(beliefs.s10, cells.s10[i], p10), _rate(beliefs.s20, cells.s20[i], p20)
        direct = (
            combined_rate(beliefs.pair, cells.pair[i], p10, p20, 0.0)[0] if p10 and p20 else first + second
        )
        coherent = direct
        if p12 or p21 or pu1 or pu2:
            cross = math.sqrt(pu1 * pu2)
            coherent = combined_rate(beliefs.pair, cells.pair[i], p10 + p12 + pu1, p20 + p21 + pu2, cross)[0]
        bounds[i, 0], bounds[i, 1] = a + first, b + second
        bounds[i, 2], bounds[i, 3] = coherent, a + b + direct
