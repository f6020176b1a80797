"""One step of the search, compiled: the multipliers that minimise a model of the dual within a trust region.

The model is the highest of the probes' planes, plus a quadratic about the `centre`, which is the best probe so far.
A probe is one evaluation of the dual. Where the dual is smooth, only the centre's plane counts, and the step is
Newton's. At a kink several planes meet, and their Lagrange multipliers are the shares of a mixture of the probes.

The quadratic's `curvature` is learnt by BFGS, in the square roots of the multipliers. Doubling all the multipliers
halves the Hessian, so in those units it holds across many orders of magnitude.

`@kernel`, `@subroutine` and `@loop` mark code that Numba compiles; a kernel is inlined, and a subroutine is not.

Symbols:
    m: The six multipliers at the centre: the prices `l1` and `l2`, and the weights `w1`, `w2`, `A` and `D`.
    planes: A row for each probe, with its gradient.
    worth: The sum of the sizes of the dual's terms, which is the scale of its rounding.
    typical: The size at which one multiplier would account for that whole sum.
    scale: The unit of each multiplier in the quadratic programme, whose last unknown is the highest plane's height.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ...common.compiled import InputGrid, Output, OutputGrid, OutputIndices, kernel, loop, subroutine
from ...common.compiled.quadratic import minimise_quadratic
from ..response.multipliers import Multipliers

Six: TypeAlias = Annotated[tuple[float, ...], float, 6]

_W1, _W2, _A, _D = 2, 3, 4, 5
#: A stretched step treats no multiplier as smaller than this share of its typical size, so that it can come back.
_SMALL = 1e-3
#: Powell's damping lets one update lower the curvature along its step to this share, and no further.
_DAMPING = 0.1


class Domain(NamedTuple):
    """Where the multipliers may lie, and the objective's own part of the dual. `Programme` explains each field."""

    limits: Six
    least: Six
    free: OutputIndices
    demands: OutputGrid


class Trust(NamedTuple):
    """How far a step may go.

    Attributes:
        stretch: The factor by which the curvature is lowered. It is 1 for Newton's step.
        rise: The factor by which a multiplier may rise.
        fall: The share of itself that a multiplier must keep.
        plunge: Above 0, multipliers that are heading for 0 fall together, by this further factor.
        negligible: No multiplier need fall once its term in the dual is this small.
        margin: The share by which the step aims above the floors on the rates.
    """

    stretch: float
    rise: float
    fall: float
    plunge: float
    negligible: float
    margin: float


class Workspace(NamedTuple):
    """The arrays of one search: the `curvature`, the quadratic programme's, and five `vectors` of six numbers."""

    curvature: OutputGrid
    objective: OutputGrid
    solution: Output
    equations: OutputGrid
    vectors: OutputGrid


#: The rows of `Workspace.vectors`. The step's result is in the last.
_SCALE, _ROOT, _LOWEST, _HIGHEST, TRIAL = range(5)


def workspace(unknowns: int) -> Workspace:
    """Allocate the arrays for so many free multipliers."""
    n = unknowns + 1
    return Workspace(
        np.zeros((6, 6)), np.zeros((n, n + 1)), np.zeros(n), np.zeros((2 * n, 2 * n + 2)), np.zeros((5, 6))
    )


@loop
def take_step(
    planes: InputGrid,
    centre: int,
    m: Multipliers,
    domain: Domain,
    trust: Trust,
    work: Workspace,
    rows: OutputGrid,
) -> tuple[float, float, float, bool]:
    """Write the next multipliers to `work.vectors[TRIAL]`, and each plane's share to the last column of `rows`.

    `rows` has one for each plane and each demand, and two for each free multiplier.

    Returns:
        How far the planes fall along the step; the centre's `worth`; the largest share by which a multiplier
        moves; and whether the trust region held one back.
    """
    n, trial = len(domain.free), work.vectors[TRIAL]
    worth = _set_trust_region(planes[centre], m, domain, trust, work.vectors)
    _fill_objective(planes[centre], worth, domain, trust, work)
    highest = _fill_rows(planes, centre, m, worth, domain, work.vectors, rows)
    for j in range(n):
        work.solution[j] = 0.0
    work.solution[n] = gain = rows[highest, n + 1] / -rows[highest, n]
    minimise_quadratic(work.objective, rows, highest, work.solution, work.equations)

    for j in range(n + 1):
        gain -= work.objective[j, n + 1] * work.solution[j]
    for k in range(len(planes)):
        rows[k, n + 2] *= -rows[k, n]
    held = False
    for j in range(n):
        i, floor = domain.free[j], len(rows) - 2 * (n - j)
        moved = max(m[i] + work.solution[j] * work.vectors[_SCALE, i], work.vectors[_LOWEST, i])
        trial[i] = (
            work.vectors[_LOWEST, i] if rows[floor, n + 2] > 0 else min(moved, work.vectors[_HIGHEST, i])
        )
        held |= rows[floor + 1, n + 2] > 0
    if trust.plunge:
        held |= _plunge(m, domain, trust.plunge, work.vectors)
    settle(trial, domain.demands)
    movement = 0.0
    for i in domain.free:
        movement = max(movement, abs(trial[i] - m[i]) / _size(m, i))
    return gain * worth, worth, movement, held


@kernel
def settle(m: Output, demands: InputGrid) -> None:
    """Bring multipliers into the form that the responses take, which never raises the dual.

    Weight on both `r1` and `r2` moves to `decode`, which is never above their sum. Then all six are scaled until
    the tightest demand holds with equality.
    """
    shared, factor = min(m[_W1], m[_W2]), 0.0 if len(demands) else 1.0
    m[_W1], m[_W2], m[_D] = m[_W1] - shared, m[_W2] - shared, m[_D] + shared
    for row in range(len(demands)):
        given = 0.0
        for i in range(6):
            given += demands[row, i] * m[i]
        factor = max(factor, demands[row, 6] / given)
    for i in range(6):
        m[i] *= factor


@loop
def learn_curvature(
    planes: InputGrid,
    centre: int,
    m: Multipliers,
    trial: Multipliers,
    curvature: OutputGrid,
    vectors: OutputGrid,
) -> None:
    """Update the curvature by BFGS, from the step between the centre and the last probe, at `trial`."""
    move, change, expected, predicted, found = vectors[0], vectors[1], vectors[2], 0.0, 0.0
    for i in range(6):
        root = (math.sqrt(_size(m, i)) + math.sqrt(_size(trial, i))) / 2
        move[i], change[i] = (trial[i] - m[i]) / (root + 1e-300), (planes[-1, i] - planes[centre, i]) * root
    for i in range(6):
        expected[i] = 0.0
        for j in range(6):
            expected[i] += curvature[i, j] * move[j]
        predicted, found = predicted + move[i] * expected[i], found + move[i] * change[i]
    if not predicted > 0:
        return
    if found < _DAMPING * predicted:
        for i in range(6):
            change[i] = expected[i] + (1 - _DAMPING) * predicted / (predicted - found) * (
                change[i] - expected[i]
            )
        found = _DAMPING * predicted
    for i in range(6):
        for j in range(6):
            curvature[i, j] += change[i] * (change[j] / found) - expected[i] * (expected[j] / predicted)


@kernel
def _size(m: Multipliers, i: int) -> float:
    """A multiplier's natural size. `w1` and `w2` may be 0, and act together with D."""
    return m[i] + m[_D] if _W1 <= i <= _W2 else m[i]


@kernel
def _stays_positive(m: Multipliers, i: int) -> bool:
    """Whether a free multiplier must stay above 0. The formulas divide by it, or states would tie."""
    return not (_W1 <= i <= _W2 and m[_D] > 0)


@subroutine
def _set_trust_region(
    gradient: Output, m: Multipliers, domain: Domain, trust: Trust, vectors: OutputGrid
) -> float:
    """Write each free multiplier's scale, the root of its size, and its two limits. Return the dual's `worth`."""
    worth, weights = 1e-300, m[_W1] + m[_W2] + m[_A] + m[_D]
    for i in range(6):
        worth += abs(gradient[i]) * m[i] + abs(domain.limits[i]) * (m[i] - domain.least[i])
    for i in domain.free:
        typical = worth / (abs(gradient[i]) + abs(domain.limits[i]) + 1e-300)
        typical = min(typical, weights) if i >= _W1 else typical
        size = max(_size(m, i), _SMALL * typical) if trust.stretch > 1 else _size(m, i)
        vectors[_SCALE, i], vectors[_ROOT, i] = min(typical, math.sqrt(size * typical)), math.sqrt(size)
        if _stays_positive(m, i):
            negligible = max(trust.negligible / worth, 1e-15) * typical
            vectors[_LOWEST, i] = max(domain.least[i], min(m[i], max(trust.fall * m[i], negligible)))
        else:
            vectors[_LOWEST, i], size = 0.0, max(size, 0.3 * typical)
        vectors[_HIGHEST, i] = m[i] + (trust.rise - 1) * size
    return worth


@subroutine
def _fill_objective(gradient: Output, worth: float, domain: Domain, trust: Trust, work: Workspace) -> None:
    """Write the Hessian and the centre's slopes. A little more on the diagonal keeps the former definite."""
    n, scale, root = len(domain.free), work.vectors[_SCALE], work.vectors[_ROOT]
    for j in range(n):
        i = domain.free[j]
        for column in range(n):
            other = domain.free[column]
            units = (scale[i] / root[i]) * (scale[other] / root[other]) / (worth * trust.stretch)
            work.objective[j, column] = work.curvature[i, other] * units * (1 + 1e-7 if i == other else 1)
        limit = domain.limits[i] * (1 + trust.margin if i >= _W1 else 1)
        work.objective[j, n + 1] = (gradient[i] + limit) * scale[i] / worth
    work.objective[n, n + 1] = 1.0


@subroutine
def _fill_rows(
    planes: InputGrid,
    centre: int,
    m: Multipliers,
    worth: float,
    domain: Domain,
    vectors: OutputGrid,
    rows: OutputGrid,
) -> int:
    """Write the constraints: the planes less the centre's, the demands, and the trust region's two limits.

    Each row's largest coefficient is 1. Return the plane that is highest at the centre, which is the centre's own
    unless the responses are inexact.
    """
    n, highest, top = len(domain.free), centre, 0.0
    for row in range(len(rows)):
        demand, limit = row - len(planes), row - len(planes) - len(domain.demands)
        offset, rows[row, n] = 0.0, -1.0 if demand < 0 else 0.0
        if limit < 0:
            for i in range(6):
                vectors[TRIAL, i] = (
                    (planes[row, i] - planes[centre, i]) / worth if demand < 0 else -domain.demands[demand, i]
                )
                offset += vectors[TRIAL, i] * m[i]
            if demand >= 0:
                offset = min(offset + domain.demands[demand, 6], 0.0)
            elif offset > top:
                highest, top = row, offset
        else:
            bounded, upper = domain.free[limit // 2], limit % 2 == 1
            for i in range(6):
                vectors[TRIAL, i] = 0.0 if i != bounded else 1.0 if upper else -1.0
            offset = (
                m[bounded] - vectors[_HIGHEST, bounded] if upper else vectors[_LOWEST, bounded] - m[bounded]
            )
        largest = -rows[row, n]
        for j in range(n):
            rows[row, j] = vectors[TRIAL, domain.free[j]] * vectors[_SCALE, domain.free[j]]
            largest = max(largest, abs(rows[row, j]))
        rows[row, n + 1], rows[row, n + 2] = offset, 0.0
        for j in range(n + 2):
            rows[row, j] *= 1 / largest
    for i in range(6):
        vectors[TRIAL, i] = 0.0
    return highest


@subroutine
def _plunge(m: Multipliers, domain: Domain, factor: float, vectors: OutputGrid) -> bool:
    """If the step takes a multiplier most of the way to 0, move those that are falling along their logarithms.

    Several often vanish together, such as A and the price of a helper who has power to spare, and their ratios
    still set that helper's powers. A straight step to the edge would ruin those. Return whether one has reached its
    lowest value, in which case they all fall by the further `factor`, or until all are negligible.
    """
    trial, steep, reached, enough = vectors[TRIAL], False, False, 1.0
    for i in domain.free:
        if _is_falling(m, domain, trial, i, 0.7):
            steep, reached = steep or trial[i] < 0.4 * m[i], reached or trial[i] == vectors[_LOWEST, i]
            enough = min(enough, vectors[_LOWEST, i] / (m[i] * math.exp(trial[i] / m[i] - 1)))
    for i in domain.free:
        if steep and _is_falling(m, domain, trial, i, 0.7):
            trial[i] = m[i] * math.exp(trial[i] / m[i] - 1) * (max(1 / factor, enough) if reached else 1.0)
    return steep and reached


@kernel
def _is_falling(m: Multipliers, domain: Domain, trial: Output, i: int, share: float) -> bool:
    """Whether the step leaves less than this share of a multiplier that may come near 0, but never reach it."""
    return _stays_positive(m, i) and domain.least[i] == 0 and trial[i] < share * m[i]
