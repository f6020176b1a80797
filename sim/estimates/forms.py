"""Each metric as a maximum of minima of linear forms, which is what its interval is made from."""

from itertools import product

import numpy as np

from ...common.arrays import Array
from ...policies.formulas.meter import TALLIED
from ...policies.goal import LEAST_RATE, Goal
from ...policies.rates import weighted_forms

#: The maximum, over the outer list, of the least of each inner one.
_MaxMin = list[list[Array]]


def summed(goal: Goal) -> list[str]:
    """The columns of a tally that the forms multiply."""
    return ["blocks", *goal.tallied]


def forms(metric: str, goal: Goal) -> Array:
    """Coefficients on `summed`, of shape (J, I, columns), such that the metric is max over J of min over I."""
    rows = _max_min(metric, goal, dict(zip(summed(goal), np.eye(len(summed(goal))), strict=True)))
    width = max(map(len, rows))
    return np.array([row + row[-1:] * (width - len(row)) for row in rows])


def _max_min(metric: str, goal: Goal, unit: dict[str, Array]) -> _MaxMin:
    if metric in unit:
        return [[unit[metric]]]
    if metric in ("power1", "power2"):
        return [
            [np.sum([unit[name] for name in (TALLIED[4:7] if metric == "power1" else TALLIED[7:])], axis=0)]
        ]
    one, own, totals = unit["blocks"], [unit["r1"], unit["r2"]], [unit["coherent"], unit["decode"]]
    halves, heavy = [total / 2 for total in totals], int(goal.weights[1] > goal.weights[0])

    def rate(user: int, favoured: bool) -> _MaxMin:
        """What the user is allowed, within the most that it can have and the least that it is left."""
        most, least = [own[user], totals[0]], [[total - own[1 - user] for total in totals], [0 * one]]
        if goal.fair:
            return [[own[user], *halves], least[0]]
        if favoured:
            other = goal.floors[1 - user]
            return [[own[user], *(total - other * one for total in totals)], *least] if other else [most]
        return [[*most, goal.floors[user] * one], least[0]] if goal.floors[user] else least

    if metric in ("sum_rate", LEAST_RATE):
        return [totals if metric == "sum_rate" else own + halves]
    if metric == "weighted_rate":
        if not (goal.fair or any(goal.floors)):
            return [list(weighted_forms(goal.weights) @ np.array(own + totals))]
        extra = max(goal.weights) - min(goal.weights)
        return (
            _sum(min(goal.weights), [totals], extra, rate(heavy, True))
            if extra
            else [[max(goal.weights) * t for t in totals]]
        )
    user = ("rate1", "rate2").index(metric)
    if goal.weights[0] == goal.weights[1] and not goal.fair:
        return _sum(0.5, rate(user, True), 0.5, rate(user, False))
    return rate(user, user == heavy)


def _sum(a: float, first: _MaxMin, b: float, second: _MaxMin) -> _MaxMin:
    return [[a * x + b * y for x, y in product(one, other)] for one, other in product(first, second)]
