"""Minimise the dual by a quasi-Newton method with a trust region: a handful of evaluations wherever it is smooth.

A point is `(l1, l2)` or `(l1, l2, A)`: the prices of the two users' powers and, if they cooperate, the weight on
the coherent bound on their sum rate. A lies between 0 and `dual.ceiling`, the larger of the users' weights. A probe
is one evaluation of the dual, which takes a pass over all the fading states. It has the dual's value and gradient,
and the relative duality gap. The gradient along a price is the slack in that user's budget. The
`dual.responder` finds each state's best powers, and its `value_error` is the relative error of that search.

Steps are taken in the prices' logarithms and in A's log-odds, and none is longer than the trust `radius` along any
axis. An unknown whose optimum is at its limit, such as the price of a budget that is never spent, runs there in
ever longer steps while the others keep up.
"""

import math
from typing import cast

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from .function import Dual, Probe

_FIRST_RADIUS, _LARGEST_RADIUS = 1.5, 6.0
_DIFFERENCE_STEP = 0.02
#: An unknown that accounts for less than this share of the dual has reached its limit.
_NEGLIGIBLE = 1e-8


def descend(dual: Dual, point: Array, hessian: Array | None, target: float, passes: int) -> Array:
    """Evaluate the dual at better and better points, which it records in `dual.probes`.

    The search gives up after four steps that fail to improve, as happens at a kink.

    Args:
        dual: The function to minimise.
        point: Where to start.
        hessian: An estimate of the Hessian there, or None to take one by finite differences.
        target: The relative duality gap at which to stop.
        passes: About the most evaluations to make.

    Returns:
        The last estimate of the Hessian, from which a search on a similar dual can start.
    """
    current = dual(point)
    if hessian is None:
        hessian = _estimate_hessian(dual, current)
    radius, failures, long_steps = _FIRST_RADIUS, 0, False
    while (current.gap > target or long_steps) and len(dual.probes) < passes and failures < 4:
        step = _newton_step(dual, current, hessian, radius)
        length = max(map(abs, step.tolist()))
        if length < 1e-13:
            break
        # Towards a limit, Newton's steps stay one length for ever, so stretch them to the radius.
        if long_steps and length > 1:
            step, length = np.where(np.abs(step) > length / 2, step * (radius / length), step), radius
        trial = dual(_moved(dual, current.point, step))
        # Near the optimum the value changes by less than its error, but the gap still shows progress.
        error = dual.responder.value_error if trial.gap < current.gap else 0.0
        improved = trial.value <= current.value * (1 + 1e-14 + error)
        long_steps = improved and length >= _FIRST_RADIUS
        # After a long step, the old curvature says nothing.
        if long_steps:
            hessian = _estimate_hessian(dual, trial)
        else:
            hessian = _bfgs_update(hessian, trial.point - current.point, trial.gradient - current.gradient)
        if improved:
            current, radius = trial, min(2 * radius, _LARGEST_RADIUS if long_steps else _FIRST_RADIUS)
        else:
            radius, failures = min(radius, length) / 2, failures + 1
    return hessian


def _newton_step(dual: Dual, current: Probe, hessian: Array, radius: float) -> Array:
    """Return Newton's step within the trust radius.

    An unknown that would go too far is fixed at the radius, and the others are solved for again. If the result does
    not point downhill, the `full` step is shortened instead.
    """
    scale = _step_scale(dual, current.point)
    damping = 1e-9 * hessian.diagonal() + 1e-20 * current.value / (scale * scale)
    system, right_side = (hessian + np.diag(damping)) * scale, -current.gradient

    def fix(unknown: int, move: float) -> None:
        system[unknown], right_side[unknown] = 0, move
        system[unknown, unknown] = 1

    for unknown in _at_limits(dual, current):
        fix(unknown, 0)
    step = full = cast(Array, np.linalg.solve(system, right_side))
    while max(map(abs, step.tolist())) > radius * (1 + 1e-9):
        farthest = int(np.argmax(np.abs(step)))
        fix(farthest, math.copysign(radius, step[farthest]))
        step = cast(Array, np.linalg.solve(system, right_side))
        step = np.where(np.count_nonzero(system, axis=1) == 1, np.clip(step, -radius, radius), step)
    usable = step is full or (current.gradient * scale) @ step < 0
    return step if usable else full * (radius / np.abs(full).max())


def _at_limits(dual: Dual, current: Probe) -> list[int]:
    """Return the indices of the unknowns that are as good as at a limit, and have no reason to leave it.

    A user is `unpriced` if its price is negligible, and that price stays if the budget has slack. With A at 0, a
    user of no weight is driven by the ratio of its price to A. Only once that user has spent its budget can the
    coherent bound, whose mean is `means[2]`, call for a larger A.
    """
    (l1, l2, *A), (*slack, slope_A) = current.point.tolist(), (*current.gradient.tolist(), 0.0)[:3]
    tiny = _NEGLIGIBLE * current.value
    unpriced = [user for user, price in enumerate((l1, l2)) if price * dual.budgets[user] < tiny]
    if A and min(A[0], dual.ceiling - A[0]) * LN2 * current.means[2] < tiny:
        if (slope_A >= 0) == (A[0] < dual.ceiling / 2):
            return [2, *(user for user in unpriced if slack[user] > 0)]
        if any(abs(slack[user]) > 1e-3 * dual.budgets[user] for user in unpriced):
            return [2]
    return [user for user in unpriced if slack[user] > 0]


def _step_scale(dual: Dual, point: Array) -> Array:
    """Return the derivative of each unknown with respect to its logarithm, or for A its log-odds."""
    scale = point.copy()
    if len(point) > 2:
        scale[2] *= 1 - point[2] / dual.ceiling
    return scale


def _moved(dual: Dual, point: Array, step: Array) -> Array:
    """Return the point after a step in the prices' logarithms and in A's log-odds."""
    moved: Array = point * np.exp(step)
    if len(point) > 2:
        moved[2] = dual.ceiling * min(moved[2] / (dual.ceiling - point[2] + moved[2]), 1 - 1e-11)
    return moved


def _estimate_hessian(dual: Dual, current: Probe) -> Array:
    """Estimate the Hessian by finite differences.

    They are wide, so that they also see states in which a small change of price switches the user who sends.
    It is made positive definite in units that suit each unknown, however small that has become.
    """
    point, scale = current.point, _step_scale(dual, current.point)
    probes = [dual(_moved(dual, point, step)) for step in -_DIFFERENCE_STEP * np.eye(len(point))]
    moves = np.array([trial.point[axis] for axis, trial in enumerate(probes)]) - current.point
    rows = (np.array([trial.gradient for trial in probes]) - current.gradient) / moves[:, None]
    least = 1e-14 * current.value / scale**2
    size = np.sqrt(np.abs(rows.diagonal()) + np.abs(current.gradient) / scale + least)
    units = size * size[:, None]
    curvatures, axes = np.linalg.eigh((rows + rows.T) / (2 * units))
    hessian: Array = (axes * np.maximum(np.abs(curvatures), 1e-3)) @ axes.T * units
    return hessian


def _bfgs_update(hessian: Array, move: Array, change: Array) -> Array:
    """Update the Hessian after a `move` of the point that made this `change` in the gradient.

    Powell's damping keeps it positive definite where the dual is flat.
    """
    expected = hessian @ move
    predicted, found = move @ expected, move @ change
    if not predicted > 0:
        return hessian
    if found < 0.1 * predicted:
        change = expected + 0.9 * predicted / (predicted - found) * (change - expected)
    added, removed = np.outer(change, change / (move @ change)), np.outer(expected, expected / predicted)
    return hessian + added - removed
