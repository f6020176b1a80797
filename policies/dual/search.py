"""The search for the multipliers of any class of policies: Newton's method, and a bundle method at kinks."""

from functools import partial

import numpy as np

from ...common.logarithm import LN2
from ..certification import CONTINUOUS_TOLERANCE
from ..problem import Problem
from ..rates import Pair
from .boundary import Optimum, pursue
from .bundle import close_gap
from .function import Dual, Responder
from .newton import descend

_TARGET = 2e-8


def optimise(
    responder: Responder, problem: Problem, target: float = _TARGET, audible: tuple[bool, bool] = (True, True)
) -> Optimum:
    """The best of a class of policies for an ergodic objective. Some rate that it wants must be within reach.

    The search ends at a relative gap of `target`, which a responder with dear passes may widen. `audible` says
    which users can have any rate at all.
    """
    if not (problem.goal.fair or any(problem.min_rate)):
        return weighted_optimum(responder, problem.weights, target)
    overall = 2.5 * target if responder.exact else max(2.5 * target, 0.8 * CONTINUOUS_TOLERANCE)
    solve = partial(weighted_optimum, responder, target=target / 4, allowed=overall / 2)
    return pursue(solve, problem.goal, responder.budgets, audible, overall)


def weighted_optimum(
    responder: Responder, weights: Pair, target: float, allowed: float = CONTINUOUS_TOLERANCE / 2
) -> Optimum:
    """On a continuous law, one set of multipliers is kept if its gap is at most `allowed`."""
    dual = _descend(responder, weights, target)
    closest = min(dual.probes, key=lambda probe: probe.gap)
    mixture = [(1.0, closest)]
    if 1 - closest.achieved / dual.lowest.value > (target if responder.exact else max(target, allowed)):
        mixture = close_gap(dual, target)
    shares, points = tuple(share for share, _ in mixture), tuple(probe.multipliers for _, probe in mixture)
    means = np.array(shares) @ np.array([probe.means for _, probe in mixture])
    return Optimum(shares, points, means, dual.lowest.value / LN2, weights)


def _descend(responder: Responder, weights: Pair, final: float) -> Dual:
    """Newton's method on ever better sketches, so that only its last few steps need all the states."""
    point, hessian = None, None
    for stage, target in (*responder.sketches(), (responder, final)):
        dual = Dual(stage, weights)
        hessian = descend(
            dual, dual.guess() if point is None else point, hessian, target, 60 if point is None else 30
        )
        point = dual.lowest.point
    return dual
