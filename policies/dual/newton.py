"""Quasi-Newton descent on the dual: a handful of passes wherever it is smooth."""

import numpy as np

from ...common.arrays import Array
from .function import Dual, Probe

_LONGEST_STEP = 1.5
_DIFFERENCE = 0.03


def descend(dual: Dual, point: Array, hessian: Array | None, target: float, passes: int) -> Array:
    """Probe the dual until a relative gap of `target`, and return the last estimate of its Hessian.

    It gives up at a kink, or after about `passes` probes. Its result is in `dual.probes` either way.
    """
    here = dual(point)
    if hessian is None:
        hessian = _differenced(dual, here)
    reach, setbacks = _LONGEST_STEP, 0
    while dual.gap(here) > target and len(dual.probes) < passes and setbacks < 4:
        scale = _scale(dual, here.point)
        damping = 1e-9 * here.value * np.eye(len(scale))
        step = -np.linalg.solve(hessian * np.outer(scale, scale) + damping, here.gradient * scale)
        length = np.abs(step).max()
        if length < 1e-13:
            break
        there = dual(_moved(dual, here.point, step * min(1, reach / length)))
        hessian = _updated(hessian, there.point - here.point, there.gradient - here.gradient)
        if there.value <= here.value * (1 + 1e-14):
            here, reach = there, min(2 * reach, _LONGEST_STEP)
        else:
            reach, setbacks = min(reach, length) / 2, setbacks + 1
    return hessian


def _scale(dual: Dual, point: Array) -> Array:
    """How fast the point moves with a step, which is in the prices' logarithms and in A's log-odds."""
    scale = point.copy()
    scale[2:] *= 1 - point[2:] / dual.ceiling
    return scale


def _moved(dual: Dual, point: Array, step: Array) -> Array:
    moved: Array = point * np.exp(step)
    moved[2:] *= dual.ceiling / (dual.ceiling - point[2:] + moved[2:])
    return moved


def _differenced(dual: Dual, here: Probe) -> Array:
    """The Hessian by wide differences, which also see the states that jump from one user to the other."""
    rows = []
    for axis, step in enumerate(_DIFFERENCE * np.eye(len(here.point))):
        there = dual(_moved(dual, here.point, step))
        rows.append((there.gradient - here.gradient) / (there.point - here.point)[axis])
    scale = np.outer(*[_scale(dual, here.point)] * 2)
    curvatures, axes = np.linalg.eigh((np.array(rows) + np.array(rows).T) / 2 * scale)
    hessian: Array = (axes * np.maximum(np.abs(curvatures), 1e-3 * here.value)) @ axes.T / scale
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
        hessian + np.outer(change, change) / (move @ change) - np.outer(expected, expected) / predicted
    )
    return updated
