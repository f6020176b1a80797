"""Newton's method on the dual: a handful of passes wherever it is smooth.

Steps are taken in the prices' logarithms and in A's log-odds. An unknown whose optimum is at its limit, such as
the price of a budget that is never spent, runs there in ever longer steps while the others keep up.
"""

import math
from typing import cast

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from .function import Dual, Probe

_FIRST_REACH, _LONGEST_REACH = 1.5, 6.0
_DIFFERENCE = 0.02
#: An unknown that accounts for less than this share of the dual has reached its limit.
_NEGLIGIBLE = 1e-8


def descend(dual: Dual, point: Array, hessian: Array | None, target: float, passes: int) -> Array:
    """Probe the dual until a relative gap of `target`, and return the last estimate of its Hessian.

    It gives up at a kink, or after about `passes` probes. Its result is in `dual.probes` either way.
    """
    here = dual(point)
    if hessian is None:
        hessian = _differenced(dual, here)
    reach, setbacks, striding = _FIRST_REACH, 0, False
    while (here.gap > target or striding) and len(dual.probes) < passes and setbacks < 4:
        step = _step(dual, here, hessian, reach)
        length = max(map(abs, step.tolist()))
        if length < 1e-13:
            break
        if striding and length > 1:  # Towards a limit, Newton's steps stay one length for ever.
            step, length = np.where(np.abs(step) > length / 2, step * (reach / length), step), reach
        there = dual(_moved(dual, here.point, step))
        improved = there.value <= here.value * (1 + 1e-14)
        striding = improved and length >= _FIRST_REACH
        if striding:  # So far away, the old curvature says nothing.
            hessian = _differenced(dual, there)
        else:
            hessian = _updated(hessian, there.point - here.point, there.gradient - here.gradient)
        if improved:
            here, reach = there, min(2 * reach, _LONGEST_REACH if striding else _FIRST_REACH)
        else:
            reach, setbacks = min(reach, length) / 2, setbacks + 1
    return hessian


def _step(dual: Dual, here: Probe, hessian: Array, reach: float) -> Array:
    """Newton's step. An unknown that would go too far is held at `reach`, and the others are solved for again."""
    scale = _scale(dual, here.point)
    damping = 1e-9 * hessian.diagonal() + 1e-20 * here.value / (scale * scale)
    system, wanted = (hessian + np.diag(damping)) * scale, -here.gradient

    def holding(unknown: int, move: float) -> None:
        system[unknown], wanted[unknown] = 0, move
        system[unknown, unknown] = 1

    for unknown in _arrived(dual, here):
        holding(unknown, 0)
    step = whole = cast(Array, np.linalg.solve(system, wanted))
    while max(map(abs, step.tolist())) > reach * (1 + 1e-9):
        farthest = int(np.argmax(np.abs(step)))
        holding(farthest, math.copysign(reach, step[farthest]))
        step = cast(Array, np.linalg.solve(system, wanted))
        step = np.where(np.count_nonzero(system, axis=1) == 1, np.clip(step, -reach, reach), step)
    return (
        step if step is whole or (here.gradient * scale) @ step < 0 else whole * (reach / np.abs(whole).max())
    )


def _arrived(dual: Dual, here: Probe) -> list[int]:
    """The unknowns that are as good as at a limit, and have no call to leave it.

    With A at 0, a user of no weight is driven by the ratio of its price to A. Only once that user has spent its
    budget can the coherent bound call for a larger A.
    """
    (l1, l2, *A), (*slack, pull) = here.point.tolist(), (*here.gradient.tolist(), 0.0)[:3]
    tiny = _NEGLIGIBLE * here.value
    free = [user for user, price in enumerate((l1, l2)) if price * dual.budgets[user] < tiny]
    if A and min(A[0], dual.ceiling - A[0]) * LN2 * here.means[2] < tiny:
        if (pull >= 0) == (A[0] < dual.ceiling / 2):
            return [2, *(user for user in free if slack[user] > 0)]
        if any(abs(slack[user]) > 1e-3 * dual.budgets[user] for user in free):
            return [2]
    return [user for user in free if slack[user] > 0]


def _scale(dual: Dual, point: Array) -> Array:
    """How fast the point moves with a step."""
    scale = point.copy()
    if len(point) > 2:
        scale[2] *= 1 - point[2] / dual.ceiling
    return scale


def _moved(dual: Dual, point: Array, step: Array) -> Array:
    moved: Array = point * np.exp(step)
    if len(point) > 2:
        moved[2] = dual.ceiling * min(moved[2] / (dual.ceiling - point[2] + moved[2]), 1 - 1e-11)
    return moved


def _differenced(dual: Dual, here: Probe) -> Array:
    """The Hessian by wide differences, which also see the states that jump from one user to the other.

    It is made positive definite in units that suit each unknown, however small that has become.
    """
    probes = [dual(_moved(dual, here.point, step)) for step in -_DIFFERENCE * np.eye(len(here.point))]
    moves = np.array([there.point[axis] for axis, there in enumerate(probes)]) - here.point
    rows = (np.array([there.gradient for there in probes]) - here.gradient) / moves[:, None]
    scale = _scale(dual, here.point)
    size = np.sqrt(np.abs(rows.diagonal()) + np.abs(here.gradient) / scale + 1e-14 * here.value / scale**2)
    units = size * size[:, None]
    curvatures, axes = np.linalg.eigh((rows + rows.T) / (2 * units))
    hessian: Array = (axes * np.maximum(np.abs(curvatures), 1e-3)) @ axes.T * units
    return hessian


def _updated(hessian: Array, move: Array, change: Array) -> Array:
    """The BFGS update, with Powell's damping to keep it positive definite where the dual is flat."""
    expected = hessian @ move
    predicted, found = move @ expected, move @ change
    if not predicted > 0:
        return hessian
    if found < 0.1 * predicted:
        change = expected + 0.9 * predicted / (predicted - found) * (change - expected)
    updated: Array = (
        hessian + change[:, None] * (change / (move @ change)) - expected[:, None] * (expected / predicted)
    )
    return updated
