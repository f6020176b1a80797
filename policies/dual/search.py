"""The search for the multipliers of any class of policies: Newton's method, and a bundle method at kinks."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ..certification import CONTINUOUS_TOLERANCE
from ..metrics import split
from ..problem import Problem
from ..rates import Pair
from ..response.multipliers import Multipliers
from .bundle import close_gap
from .function import Dual, Responder
from .newton import descend

_TARGET = 2e-8


class Optimum(NamedTuple):
    """The best responses to these multipliers, each for its share of the time, have these `means` of `TALLIED`.

    No policy of the class passes `bound`, in bit/s/Hz.
    """

    shares: tuple[float, ...]
    multipliers: tuple[Multipliers, ...]
    means: Array
    bound: float

    def trim(self, budgets: Pair) -> Pair:
        """The factors, very near 1, that make each user spend exactly its budget, unless it has no use for it."""
        powers = split(self.means)[1]
        first, second = (
            budget / spent if spent > 0.99 * budget else 1.0
            for budget, spent in zip(budgets, (float(powers.p1), float(powers.p2)), strict=True)
        )
        return first, second


def optimise(responder: Responder, problem: Problem, target: float = _TARGET) -> Optimum:
    """The best of a class of policies for the problem's objective. Some rate must be within its reach.

    The search ends at a relative gap of `target`, which a responder with dear passes may widen.
    """
    dual = _descend(responder, problem.weights, target)
    closest = min(dual.probes, key=lambda probe: probe.gap)
    mixture = [(1.0, closest)]
    allowed = target if responder.exact else max(target, CONTINUOUS_TOLERANCE / 2)
    if 1 - closest.achieved / dual.lowest.value > allowed:
        mixture = close_gap(dual, target)
    shares = tuple(share for share, _ in mixture)
    means = np.array(shares) @ np.array([probe.means for _, probe in mixture])
    return Optimum(shares, tuple(probe.multipliers for _, probe in mixture), means, dual.lowest.value / LN2)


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
