"""A local maximum of each report's Lagrangian, by Newton's method on the powers that are in use.

A user's three powers and its headroom below the peak have a fixed sum. The largest of the four pays for moves in
the others, so the only limit that a step can meet is a power reaching 0. With no peak, the headroom is infinite.

A report is one message of imperfect channel feedback. `beliefs` and `cells` give the law of the true SNRs after
each, and `evaluate` the expected Lagrangian: the weighted rate bounds, less the cost of the powers. In the
multipliers `m`, `l1` and `l2` are the prices of power, and `w1`, `w2`, `A` and `D` weigh the bounds.

A point `p` has eight entries: user 1's direct (`P10`), relayed (`P12`) and common (`PU1`) power and its headroom,
and then user 2's. Common power carries a codeword that both users send in phase, and the other two carry fresh
data. `slope[CROSS]` is the slope along `sqrt(pu1 pu2)`. `@kernel`, `@subroutine` and `@loop` mark code that Numba
compiles; a kernel is inlined, and a subroutine is not.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, Output, OutputGrid, OutputIndices, kernel, loop, subroutine
from ..rates import Pair
from ..response.multipliers import Multipliers
from .beliefs import Beliefs, Cells
from .lagrangian import CROSS, HEADROOM1, HEADROOM2, P10, P12, P20, P21, PU1, PU2, evaluate

#: From silence, a step only doubles the SNR, and that may have to reach 1e100.
_MOST_STEPS = 400
#: Changes under this share of the Lagrangian's terms are rounding.
_ROUNDING = 1e-14


class _Workspace(NamedTuple):
    """Arrays for the search, since compiled code allocates none. `lagrangian.py` has the layout of a point.

    Attributes:
        point: Where the search stands.
        last: Where its latest step began.
        step: That step, at full length.
        slope: The Lagrangian's gradient at the point.
        curvature: Minus its Hessian.
        system: Newton's equations for the free powers. Column 7 has the least pivots, and column 8 the right side.
        free: The indices of the powers that move.
        payer: For each user, the index of the entry that pays for those moves.
    """

    point: Output
    last: Output
    step: Output
    slope: Output
    curvature: OutputGrid
    system: OutputGrid
    free: OutputIndices
    payer: OutputIndices


def climb(
    beliefs: Beliefs,
    cells: Cells,
    m: Multipliers,
    usable: Array,
    peaks: Pair,
    tolerance: float,
    starts: Array | None = None,
) -> tuple[Array, Array]:
    """Each report's six powers and its Lagrangian, when only the powers that are 1 in `usable` may be sent.

    The search ends when a step would gain under `tolerance` of the value. Without `starts`, each report starts from
    the answer to the one before, which suits a concave problem. Any `starts` are overwritten.
    """
    reports = len(cells.pair)
    powers = np.empty((reports, 6)) if starts is None else starts
    if starts is None:
        powers[0] = usable * np.repeat(np.minimum(peaks, 1), 3) / 3 * [1, 1, 0, 1, 1, 0]
    values = np.empty(reports)
    point, last, step, slope = np.zeros((4, 9))
    free, payer = np.zeros((2, 8), np.int64)
    work = _Workspace(point, last, step, slope, np.zeros((8, 8)), np.zeros((8, 9)), free, payer)
    usable_in_point, warm_start = np.insert(usable, [3, 6], 1), starts is None
    _climb_each(beliefs, cells, m, usable_in_point, peaks, tolerance, warm_start, work, powers, values)
    return powers, values


@loop
def _climb_each(
    beliefs: Beliefs,
    cells: Cells,
    m: Multipliers,
    usable: Input,
    peaks: tuple[float, float],
    tolerance: float,
    warm_start: bool,
    work: _Workspace,
    powers: OutputGrid,
    values: Output,
) -> None:
    """`climb` for every report in turn, into `powers` and `values`."""
    p = work.point
    for i in range(len(values)):
        start = max(i - 1, 0) if warm_start else i
        for k in range(3):
            p[k], p[4 + k] = powers[start, k], powers[start, 3 + k]
        for headroom, peak in ((HEADROOM1, peaks[0]), (HEADROOM2, peaks[1])):
            unused = peak - p[headroom - 3] - p[headroom - 2] - p[headroom - 1]
            p[headroom] = 0.0 if unused < 1e-14 * peak else unused
        values[i] = _climb(beliefs, cells, i, m, usable, tolerance, work)
        for k in range(3):
            powers[i, k], powers[i, 3 + k] = p[k], p[4 + k]


@kernel
def _climb(
    beliefs: Beliefs, cells: Cells, i: int, m: Multipliers, usable: Input, tolerance: float, work: _Workspace
) -> float:
    """Move `work.point` to a local maximum of report i's Lagrangian, and return that. A step that falls is cut."""
    p, last, step = work.point, work.last, work.step
    highest, length = -math.inf, 0.0
    for _ in range(_MOST_STEPS):
        value = evaluate(beliefs, cells, i, m, usable, p, work.slope, work.curvature)
        scale = abs(value) + m.l1 + m.l2
        if not value >= highest - _ROUNDING * scale:
            length /= 4
            _move(last, step, length, usable, p)
            continue
        if p[PU1] > 0 and work.slope[CROSS] * math.sqrt(p[PU1] * p[PU2]) <= _ROUNDING * scale:
            # The users gain nothing by adding in phase, as where a direct link is blocked. A common power would
            # then approach 0 for ever, in steps so short that they hold all the other powers back.
            _end_common(usable, p)
            highest = -math.inf
            continue
        highest, ascent = value, _newton_step(m, usable, work)
        for k in range(8):
            last[k] = p[k]
        length = _step_length(m, work)
        _move(last, step, length, usable, p)
        if ascent <= tolerance * scale and (length == 1 or ascent <= tolerance**2 * scale):
            highest += ascent * length / 2
            if not (usable[PU1] and _start_common(tolerance * scale, work)):
                return highest
            highest = -math.inf
    for k in range(8):
        p[k] = last[k]
    return evaluate(beliefs, cells, i, m, usable, p, work.slope, work.curvature)


@kernel
def _newton_step(m: Multipliers, usable: Input, work: _Workspace) -> float:
    """Fill in the step, and return the slope along it. A power at 0 moves only if both point upwards.

    The common powers are both 0, and then stay so, or both above it.
    """
    p, slope, step, free, payer = work.point, work.slope, work.step, work.free, work.payer
    count = 0
    for user in range(2):
        payer[user] = 4 * user + 3
        for k in range(4 * user, 4 * user + 3):
            payer[user] = k if p[k] > p[payer[user]] else payer[user]
        for k in range(4 * user, 4 * user + 4):
            wanted = p[k] > 0 or (slope[k] > slope[payer[user]] and k % 4 != PU1)
            if usable[k] and wanted and k != payer[user]:
                free[count] = k
                count += 1
    while True:
        _solve_newton_system(count, m, work)
        kept = 0
        for j in range(count):
            if p[free[j]] > 0 or work.system[j, 8] > 0:
                free[kept] = free[j]
                kept += 1
        if kept == count:
            break
        count = kept
    for k in range(8):
        step[k] = 0.0
    ascent = 0.0
    for j in range(count):
        k, move = free[j], work.system[j, 8]
        step[k] = move
        step[payer[k // 4]] -= move
        ascent += move * (slope[k] - slope[payer[k // 4]])
    return ascent


@kernel
def _solve_newton_system(count: int, m: Multipliers, work: _Workspace) -> None:
    """Newton's equations for the free powers, solved into the system's last column.

    Where the Lagrangian is flat or convex, a pivot is made positive, so that the step still climbs.
    """
    system, curvature, free, payer = work.system, work.curvature, work.free, work.payer
    for j in range(count):
        a, pays_a = free[j], payer[free[j] // 4]
        system[j, 8] = work.slope[a] - work.slope[pays_a]
        for k in range(j, count):
            b, pays_b = free[k], payer[free[k] // 4]
            system[j, k] = (
                curvature[a, b] - curvature[a, pays_b] - curvature[pays_a, b] + curvature[pays_a, pays_b]
            )
        price = m.l1 if a < 4 else m.l2
        system[j, 7] = 1e-11 * (abs(system[j, j]) + price * price + system[j, 8] ** 2) + 1e-300
    for j in range(count):
        system[j, j] = 1 / max(abs(system[j, j]), system[j, 7])
        for below in range(j + 1, count):
            factor = system[j, below] * system[j, j]
            system[below, 8] -= factor * system[j, 8]
            for k in range(below, count):
                system[below, k] -= factor * system[j, k]
    for j in range(count - 1, -1, -1):
        for k in range(j + 1, count):
            system[j, 8] -= system[j, k] * system[k, 8]
        system[j, 8] *= system[j, j]


@kernel
def _step_length(m: Multipliers, work: _Workspace) -> float:
    """How much of the step to take: no power falls below 0, or rises far past any that could pay for itself."""
    p, step, length = work.point, work.step, 1.0
    weight = m.w1 + m.w2 + m.A + m.D
    for k in range(8):
        if step[k] < 0:
            # A common power has an infinite slope at 0, and gets there only with the other.
            falls_alone = k % 4 == PU1 and step[k ^ 4] * p[k] > 0.5 * step[k] * p[k ^ 4]
            length = min(length, (0.9 if falls_alone else 1.0) * p[k] / -step[k])
        elif step[k] > 0 and k % 4 != HEADROOM1:
            length = min(length, 2 * weight / (m.l1 if k < 4 else m.l2) / step[k])
    return length


@kernel
def _move(start: Output, step: Output, length: float, usable: Input, p: Output) -> None:
    """Put `p` this far along the step. A power that is left with only rounding becomes 0."""
    for k in range(8):
        moved = start[k] + length * step[k]
        p[k] = 0.0 if moved < 1e-13 * start[k] else moved
    if p[PU1] * p[PU2] == 0:
        _end_common(usable, p)


@kernel
def _end_common(usable: Input, p: Output) -> None:
    """Send fresh data with the common powers. That loses their gain from adding in phase, and nothing else."""
    for common, relayed, direct in ((PU1, P12, P10), (PU2, P21, P20)):
        p[relayed if usable[relayed] else direct] += p[common]
        p[common] = 0.0


@subroutine
def _start_common(least: float, work: _Workspace) -> bool:
    """Send a little common power if there is none, and it would gain more than `least`.

    In the two amplitudes, the first-order gain is a quadratic form. Its leading eigenvector is the best split.
    """
    p, slope, payer = work.point, work.slope, work.payer
    if work.last[PU1] > 0:
        return False
    first, second, cross = slope[PU1] - slope[payer[0]], slope[PU2] - slope[payer[1]], slope[CROSS] / 2
    half = (first - second) / 2
    radius = math.sqrt(half * half + cross * cross)
    gain = (first + second) / 2 + radius
    if not (gain > 0 and cross > 0):
        return False
    small = cross * cross / (2 * radius * (radius + abs(half)))
    share1, share2 = (1 - small, small) if half > 0 else (small, 1 - small)
    amount = gain / (8 * (work.curvature[PU1, PU1] * share1**2 + work.curvature[PU2, PU2] * share2**2))
    amount = min(amount, p[payer[0]] / (4 * share1), p[payer[1]] / (4 * share2))
    if not (gain * amount > least / 16 and small > 0):
        return False
    p[PU1], p[PU2] = amount * share1, amount * share2
    p[payer[0]] -= p[PU1]
    p[payer[1]] -= p[PU2]
    return True
