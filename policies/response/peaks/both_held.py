"""One state's best powers when both users spend their peaks. The package's docstring has the symbols.

All that is left to choose is each user's common SNR at the receiver, `common1` and `common2`. `cross` is the root
of their product, in which the level is linear, and y the root of `common2 / common1`. `incoherent` is the level
with no gain from beamforming. `floors` are water-filling's, the reciprocals of the links' SNRs. `begin`, `advance`
and `closed` start, step and end a search for a root, whose trial point is `search.x`.
"""

import math

from ....common.compiled import kernel, subroutine
from ....common.compiled.roots import advance, begin, closed
from ...formulas.kernels import received
from ..multipliers import Multipliers, snr_per_cost
from ..relayed import floors, routed
from ..state import Pair, Sent, State
from .routes import DIRECT, RELAYED1, RELAYED2, most_direct_power, split_inflection


@kernel
def both_may_want_more(s: State, m: Multipliers, peaks: Pair) -> bool:
    """Return False if `both_want_more` cannot hold, because the best beam would not earn its price at the peaks."""
    k1, k2 = snr_per_cost(s, m)
    return m.A * (k1 + k2) >= 1 + s.s10 * peaks[0] + s.s20 * peaks[1]


@kernel
def both_want_more(s: State, m: Multipliers, p: Sent) -> bool:
    """Return whether more common power would earn each user more than its price, so that both peaks bind."""
    t, amplitude1, amplitude2 = (
        m.A / (1 + received(s, p)[4]),
        math.sqrt(s.s10 * p.pu1),
        math.sqrt(s.s20 * p.pu2),
    )
    beam = (amplitude1 > 0) & (amplitude2 > 0)
    gain1, gain2 = (amplitude2 / amplitude1, amplitude1 / amplitude2) if beam else (0.0, 0.0)
    return (t * s.s10 * (1 + s.coherence * gain1) >= m.l1) & (t * s.s20 * (1 + s.coherence * gain2) >= m.l2)


@kernel
def both_at_peaks(s: State, m: Multipliers, peaks: Pair, route: int) -> Sent:
    """Return the best powers for any route but the split. It has no branches, so that loops can vectorise it.

    On the direct route both users have fresh data, unless that would take more than one's whole peak in common. The
    problem is concave, so then only the other has any. A lone fresh signal meets no interference, and the formula
    for separate links serves.
    """
    peak_snr1, peak_snr2, direct = s.s10 * peaks[0], s.s20 * peaks[1], route == DIRECT
    common1, common2 = _layered_common_snrs(m, peak_snr1, peak_snr2, s.coherence)
    fits1, fits2 = common1 <= peak_snr1, common2 <= peak_snr2
    # If neither fits, start with all the power in common, and see whether user 1 would rather send data.
    cross = math.sqrt(peak_snr1 * peak_snr2)
    wants_data1 = (m.w1 + m.D) * (1 + peak_snr1 + peak_snr2 + 2 * s.coherence * cross) * peak_snr1 > (
        m.A * s.coherence * cross
    )
    only1 = (not fits2) & (fits1 | wants_data1)
    weights = 0.0 if direct & (not only1) else m.w1 + m.D, 0.0 if direct & only1 else m.D
    pu1, pu2 = min(common1 / s.s10, peaks[0]), min(common2 / s.s20, peaks[1])
    layered = Sent(peaks[0] - pu1, 0.0, pu1, peaks[1] - pu2, 0.0, pu2)
    separate = _on_separate_links(s, m.A, weights, peaks, route)
    return layered if direct & fits1 & fits2 else separate


@kernel
def _layered_common_snrs(m: Multipliers, peak_snr1: float, peak_snr2: float, c: float) -> tuple[float, float]:
    """Return the best common SNRs when both users send fresh data directly, even if they pass the peaks.

    The condition for user 2's fresh power gives them from y. That for user 1's is then

        (y - 1 / y) (a y^2 + b y - k) = 2 w1 (c y + 1)

    The left side is convex beyond its larger root, which is the answer at equal weights. Each step from there
    solves the equation's second-order expansion.
    """
    incoherent = 1 + peak_snr1 + peak_snr2
    a, b, k = (
        c * (m.A + 2 * m.D) * ((1 + peak_snr1) / incoherent),
        m.D - m.w1,
        c * m.A * (peak_snr2 / incoherent),
    )
    y = max(_larger_root(-k, b, a), 1.0)
    y = _nearer_ratio(_nearer_ratio(y, a, b, k, m.w1, c), a, b, k, m.w1, c)
    y = _nearer_ratio(_nearer_ratio(y, a, b, k, m.w1, c), a, b, k, m.w1, c)
    common1 = incoherent * max(c * m.A - m.D * y, 0.0) / (c * (m.A + (m.A + 2 * m.D) * y * y))
    return common1, common1 * y * y


@kernel
def _nearer_ratio(y: float, a: float, b: float, k: float, w1: float, c: float) -> float:
    """Take one step on the equation of `_layered_common_snrs`."""
    y = min(y, 1e100)
    inverse = 1 / y
    quadratic, rise = (a * y + b) * y - k, 2 * a * y + b
    spread, spread_slope = y - inverse, 1 + inverse * inverse
    slope = spread_slope * quadratic + spread * rise - 2 * w1 * c
    half_curvature = spread_slope * rise + spread * a - quadratic * inverse**3
    return max(y + _larger_root(spread * quadratic - 2 * w1 * (c * y + 1), slope, half_curvature), 1.0)


@kernel
def _larger_root(constant: float, slope: float, square: float) -> float:
    """Return the larger root of `constant + slope x + square x^2`, which is convex, without cancellation."""
    apart = abs(slope) + math.sqrt(max(slope * slope - 4 * square * constant, 0.0))
    above, below = (-2 * constant, apart) if slope >= 0 else (apart, 2 * square)
    return above / (below + 1e-300)


@kernel
def _on_separate_links(s: State, A: float, weights: Pair, peaks: Pair, route: int) -> Sent:
    """Return the best powers when the fresh signals do not interfere, and their rates have these `weights`.

    y is the larger of two lines in `cross`: one where user 1 sends no fresh power, and one where it sends some. So
    is its reciprocal, for user 2, and their product must be 1.
    """
    relayed1, relayed2 = (route & RELAYED1) > 0, (route & RELAYED2) > 0
    (floor1, floor2), peak_snr1, peak_snr2 = floors(s, relayed1, relayed2), s.s10 * peaks[0], s.s20 * peaks[1]
    incoherent = 1 + peak_snr1 + peak_snr2
    slope1, start1 = _line_with_data(weights[0] / A, incoherent, s.coherence)
    slope2, start2 = _line_with_data(weights[1] / A, incoherent, s.coherence)
    span1, span2 = peak_snr1 + s.s10 * floor1, peak_snr2 + s.s20 * floor2
    cross = min(
        math.sqrt(peak_snr1 * peak_snr2),
        _lines_meet(slope1, start1, 1.0, 0.0, span1 * peak_snr2),
        _lines_meet(1.0, 0.0, slope2, start2, peak_snr1 * span2),
        _lines_meet(slope1, start1, slope2, start2, span1 * span2),
    )
    y = max(cross / peak_snr1, (slope1 * cross + start1) / span1)
    inverse_y = max(cross / peak_snr2, (slope2 * cross + start2) / span2)
    pu1, pu2 = min(cross * inverse_y / s.s10, peaks[0]), min(cross * y / s.s20, peaks[1])
    return routed(peaks[0] - pu1, peaks[1] - pu2, pu1, pu2, relayed1, relayed2)


@kernel
def _line_with_data(weight_over_A: float, incoherent: float, c: float) -> tuple[float, float]:
    """Return the slope and the start of the line in `cross` that a user with fresh power gives for its ratio.

    The line is still to be divided by that user's span: its peak plus its water-filling floor, as an SNR.
    """
    return 1 + 2 * weight_over_A, weight_over_A * incoherent / c


@kernel
def _lines_meet(slope1: float, start1: float, slope2: float, start2: float, product: float) -> float:
    """Return the least x >= 0 at which `(slope1 x + start1) (slope2 x + start2)` is at least `product`."""
    return _larger_root(
        min(start1 * start2 - product, 0.0), slope1 * start2 + slope2 * start1, slope1 * slope2
    )


@subroutine
def split_at_peaks(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Return the split's best powers, with user 2's direct SNR kept where the Lagrangian is concave in it.

    User 1's condition gives y from `cross`, which lies between 0 and `most`. The search is over its odds.
    """
    peak_snr1, peak_snr2 = s.s10 * peaks[0], s.s20 * peaks[1]
    slope, start = _line_with_data((m.w1 + m.D) / m.A, 1 + peak_snr1 + peak_snr2, s.coherence)
    span = peak_snr1 + s.s10 / s.s12
    line = slope / span, start / span
    most = _lines_meet(1.0, 0.0, line[0], line[1], peak_snr2 - split_inflection(s, m))
    cross = most if _common_beats_direct(s, m, peaks, line, most) >= 0 else 0.0
    if cross < most and _common_beats_direct(s, m, peaks, line, 0.0) > 0:
        search = begin(1.0)
        while not closed(search):
            cross = most * search.x / (1 + search.x)
            search = advance(search, _common_beats_direct(s, m, peaks, line, cross))
    y = line[0] * cross + line[1]
    pu1, pu2 = min(cross / (y * s.s10), peaks[0]), min(cross * y / s.s20, peaks[1])
    p10 = min(most_direct_power(s, m, s.s20 * (peaks[1] - pu2)), peaks[0] - pu1)
    return Sent(p10, peaks[0] - pu1 - p10, pu1, peaks[1] - pu2, 0.0, pu2)


@kernel
def _common_beats_direct(s: State, m: Multipliers, peaks: Pair, line: Pair, cross: float) -> float:
    """Return by how much user 2's power earns more in common than directly, in the split, scaled to (-1, 1)."""
    y = line[0] * cross + line[1]
    direct2, level = (
        s.s20 * peaks[1] - cross * y,
        1 + s.s10 * peaks[0] + s.s20 * peaks[1] + 2 * s.coherence * cross,
    )
    direct1 = s.s10 * min(most_direct_power(s, m, direct2), peaks[0])
    common, direct = m.A * s.coherence * (1 + direct1 + direct2), m.D * y * level
    return (common - direct) / (common + direct)
