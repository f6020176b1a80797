"""Solving the two adaptive policies through the dual."""

import numpy as np

from ...common.logarithm import LN2
from ...traces.states import States
from ..certification import CONTINUOUS_TOLERANCE
from ..metrics import split
from ..problem import Problem, hopeless
from ..response.formulas import Multipliers
from ..response.rule import PricedRule, Scheme
from .bundle import Mixture, close_gap
from .function import Dual, multipliers
from .newton import descend

_TARGET = 2e-8


def solve_dual(states: States, problem: Problem, scheme: Scheme) -> tuple[PricedRule, float]:
    """The optimal rule, and an upper bound on the weighted rate of any policy of its kind, in bit/s/Hz."""
    if hopeless(states, problem, scheme != "power-control"):
        return PricedRule(scheme, (Multipliers(1.0, 1.0, 0.0, 0.0, 1.0, 0.0),), trim=(0.0, 0.0)), 0.0
    dual = _descend(states, problem, scheme)
    closest = min(dual.probes, key=dual.gap)
    rule = _trimmed(dual, [(1.0, closest)])
    if dual.gap(closest) > _TARGET and (states.exact or _gap(dual, rule) > CONTINUOUS_TOLERANCE):
        rule = _trimmed(dual, close_gap(dual, _TARGET))
    return rule, dual.lowest.value / LN2


def _descend(states: States, problem: Problem, scheme: Scheme) -> Dual:
    """Newton's method on ever more of the states, so that only its last few steps need them all."""
    point, hessian = None, None
    for size in (512, 16_384, len(states)):
        if size < len(states) < 4 * size:
            continue
        sample, whole = states.thinned(size), size >= len(states)
        if not whole and hopeless(sample, problem, scheme != "power-control"):
            continue
        dual = Dual(sample, problem, scheme)
        start = dual.guess() if point is None else point
        hessian = descend(dual, start, hessian, _TARGET if whole else 1 / size, passes=30)
        point = dual.lowest.point
        if whole:
            break
    return dual


def _trimmed(dual: Dual, mixture: Mixture) -> PricedRule:
    shares = tuple(share for share, _ in mixture)
    points = tuple(multipliers(probe.point, dual.problem.weights) for _, probe in mixture)
    _, powers = split(np.array(shares) @ np.array([probe.means for _, probe in mixture]))
    trim1, trim2 = (
        budget / spent if spent > 0.99 * budget else 1.0
        for budget, spent in zip(dual.problem.power, (float(powers.p1), float(powers.p2)), strict=True)
    )
    return PricedRule(dual.scheme, points, shares, (trim1 * dual.present[0], trim2 * dual.present[1]))


def _gap(dual: Dual, rule: PricedRule) -> float:
    return 1 - dual.achieved(dual.integrator.means(rule.allocate)) / dual.lowest.value
