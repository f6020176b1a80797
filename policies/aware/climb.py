"""A local maximum of each report's Lagrangian, by Newton's method on the powers that are in use.

A user's three powers and what is left below its peak have a fixed sum. The largest of the four pays for moves in
the others, so the only limit that a step can meet is a power reaching 0. With no peak, what is left is infinite.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, Output, OutputGrid, OutputIndices, kernel, loop, subroutine
from ..rates import Pair
from ..response.multipliers import Multipliers
from .beliefs import Beliefs, Cells
from .lagrangian import BOTH, LEFT1, LEFT2, P10, P12, P20, P21, PU1, PU2, survey

#: From silence, a step only doubles the SNR, and that may have to reach 1e100.
_MOST_STEPS = 400
#: Changes under this share of the Lagrangian's terms are rounding.
_ROUNDING = 1e-14


class _Desk(NamedTuple):
    """Room to work in. `free` lists the powers that move, and `payer` which one pays for each user."""

    point: Output
    last: Output
    step: Output
    slope: Output
    bend: OutputGrid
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
    desk = _Desk(point, last, step, slope, np.zeros((8, 8)), np.zeros((8, 9)), *np.zeros((2, 8), np.int64))
    _climb_each(
        beliefs,
        cells,
        m,
        np.insert(usable, [3, 6], 1),
        peaks,
        tolerance,
        starts is None,
        desk,
        powers,
        values,
    )
    return powers, values


@loop
def _climb_each(
    beliefs: Beliefs,
    cells: Cells,
    m: Multipliers,
    usable: Input,
    peaks: tuple[float, float],
    tolerance: float,
    follow: bool,
    desk: _Desk,
    powers: OutputGrid,
    values: Output,
) -> None:
    p = desk.point
    for i in range(len(values)):
        start = max(i - 1, 0) if follow else i
        for k in range(3):
            p[k], p[4 + k] = powers[start, k], powers[start, 3 + k]
        for left, peak in ((LEFT1, peaks[0]), (LEFT2, peaks[1])):
            unused = peak - p[left - 3] - p[left - 2] - p[left - 1]
            p[left] = 0.0 if unused < 1e-14 * peak else unused
        values[i] = _climb(beliefs, cells, i, m, usable, tolerance, desk)
        for k in range(3):
            powers[i, k], powers[i, 3 + k] = p[k], p[4 + k]


@kernel
def _climb(
    beliefs: Beliefs, cells: Cells, i: int, m: Multipliers, usable: Input, tolerance: float, desk: _Desk
) -> float:
    p, last, step = desk.point, desk.last, desk.step
    height, length = -math.inf, 0.0
    for _ in range(_MOST_STEPS):
        value = survey(beliefs, cells, i, m, usable, p, desk.slope, desk.bend)
        scale = abs(value) + m.l1 + m.l2
        if not value >= height - _ROUNDING * scale:
            length /= 4
            _move(last, step, length, usable, p)
            continue
        if p[PU1] > 0 and desk.slope[BOTH] * math.sqrt(p[PU1] * p[PU2]) <= _ROUNDING * scale:
            # The users gain nothing by adding in phase, as where a direct link is blocked. A common power would
            # then approach 0 for ever, in steps so short that they hold all the other powers back.
            _end_common(usable, p)
            height = -math.inf
            continue
        height, promise = value, _newton(m, usable, desk)
        for k in range(8):
            last[k] = p[k]
        length = _longest(m, desk)
        _move(last, step, length, usable, p)
        if promise <= tolerance * scale and (length == 1 or promise <= tolerance**2 * scale):
            height += promise * length / 2
            if not (usable[PU1] and _start_common(tolerance * scale, desk)):
                return height
            height = -math.inf
    for k in range(8):
        p[k] = last[k]
    return survey(beliefs, cells, i, m, usable, p, desk.slope, desk.bend)


@kernel
def _newton(m: Multipliers, usable: Input, desk: _Desk) -> float:
    """Fill in the step, and return the slope along it. A power at 0 moves only if both point upwards.

    The common powers are both 0, and then stay so, or both above it.
    """
    p, slope, step, free, payer = desk.point, desk.slope, desk.step, desk.free, desk.payer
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
        _solve(count, m, desk)
        kept = 0
        for j in range(count):
            if p[free[j]] > 0 or desk.system[j, 8] > 0:
                free[kept] = free[j]
                kept += 1
        if kept == count:
            break
        count = kept
    for k in range(8):
        step[k] = 0.0
    promise = 0.0
    for j in range(count):
        k, move = free[j], desk.system[j, 8]
        step[k] = move
        step[payer[k // 4]] -= move
        promise += move * (slope[k] - slope[payer[k // 4]])
    return promise


@kernel
def _solve(count: int, m: Multipliers, desk: _Desk) -> None:
    """Newton's equations for the free powers, solved into the system's last column.

    Where the Lagrangian is flat or convex, a pivot is made positive, so that the step still climbs.
    """
    system, bend, free, payer = desk.system, desk.bend, desk.free, desk.payer
    for j in range(count):
        a, pays_a = free[j], payer[free[j] // 4]
        system[j, 8] = desk.slope[a] - desk.slope[pays_a]
        for k in range(j, count):
            b, pays_b = free[k], payer[free[k] // 4]
            system[j, k] = bend[a, b] - bend[a, pays_b] - bend[pays_a, b] + bend[pays_a, pays_b]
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
def _longest(m: Multipliers, desk: _Desk) -> float:
    """How much of the step to take: no power falls below 0, or rises far past any that could pay for itself."""
    p, step, length = desk.point, desk.step, 1.0
    weight = m.w1 + m.w2 + m.A + m.D
    for k in range(8):
        if step[k] < 0:
            # A common power has an infinite slope at 0, and gets there only with the other.
            lone = k % 4 == PU1 and step[k ^ 4] * p[k] > 0.5 * step[k] * p[k ^ 4]
            length = min(length, (0.9 if lone else 1.0) * p[k] / -step[k])
        elif step[k] > 0 and k % 4 != LEFT1:
            length = min(length, 2 * weight / (m.l1 if k < 4 else m.l2) / step[k])
    return length


@kernel
def _move(start: Output, step: Output, length: float, usable: Input, p: Output) -> None:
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
def _start_common(least: float, desk: _Desk) -> bool:
    """Send a little common power if there is none, and it would gain more than `least`.

    In the two amplitudes, the first-order gain is a quadratic form. Its leading eigenvector is the best split.
    """
    p, slope, payer = desk.point, desk.slope, desk.payer
    if desk.last[PU1] > 0:
        return False
    first, second, cross = slope[PU1] - slope[payer[0]], slope[PU2] - slope[payer[1]], slope[BOTH] / 2
    half = (first - second) / 2
    radius = math.sqrt(half * half + cross * cross)
    gain = (first + second) / 2 + radius
    if not (gain > 0 and cross > 0):
        return False
    small = cross * cross / (2 * radius * (radius + abs(half)))
    share1, share2 = (1 - small, small) if half > 0 else (small, 1 - small)
    amount = gain / (8 * (desk.bend[PU1, PU1] * share1**2 + desk.bend[PU2, PU2] * share2**2))
    amount = min(amount, p[payer[0]] / (4 * share1), p[payer[1]] / (4 * share2))
    if not (gain * amount > least / 16 and small > 0):
        return False
    p[PU1], p[PU2] = amount * share1, amount * share2
    p[payer[0]] -= p[PU1]
    p[payer[1]] -= p[PU2]
    return True
