"""Bounds on many pairs from the solutions of a few, at the cost of one evaluation of each pair's dual.

At any multipliers, with the weight `W_i = w_i + A + D` on user i's rate and the price `l_i` on its power, every
policy of `power-control`, `joint` or a scheme with `+control` has, in nats,

    W1 R1 + W2 R2 - l1 P1 - l2 P2 <= the mean of the largest Lagrangian in each state

That one inequality bounds each objective, and is tight at the pair's own best multipliers. Those vary smoothly with
its mean gains, so they are interpolated between solved pairs. A poor guess gives a loose bound, never a wrong one.
A scheme's largest Lagrangian is found by a search, so its bound rests on that search, as its certificate does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ...traces.states import States
from ..dual.states import StateResponder
from ..formulas.meter import spending
from ..pacing.steering import mean_multipliers
from ..problem import Problem
from ..response.multipliers import Multipliers, multipliers
from ..response.rule import PricedRule
from ..schemes.rules import ControlRule
from .matching import Indices
from .valuation import Score, in_one_part

#: A rule that maximises the Lagrangian in each state.
DualRule: TypeAlias = PricedRule | ControlRule

#: The formulas divide by the prices and by A, so an interpolated share stays this far from 0 and from 1.
_EDGE = 1e-9
#: The number of pairs that are interpolated at once.
_CHUNK = 4096


def coordinates(mean_gains: Array, first: Indices, second: Indices) -> Array:
    """Where pairs lie: at the logarithms of the two direct gains, and of the gain from user 1 to user 2.

    User 1 is as a rule the weaker. The last gain matters most where it is near that user's direct one, so its scale
    is squeezed further out.
    """
    gains = np.array([mean_gains[first, -1], mean_gains[second, -1], mean_gains[first, second]])
    logs = np.log(np.maximum(gains, 0.1 * gains[gains > 0].min(initial=1.0)))
    return np.column_stack([logs[0], logs[1], 2 * np.arcsinh((logs[2] - logs[0]) / 2)])


def spread_out(points: Array, count: int) -> list[int]:
    """The rows of up to `count` distinct points, each as far as possible from those before it."""
    rows, distances = [0], np.full(len(points), np.inf)
    while len(rows) < count:
        distances = np.minimum(distances, np.linalg.norm(points - points[rows[-1]], axis=1))
        if not distances.any():
            break
        rows.append(int(distances.argmax()))
    return rows


def interpolate(known: Array, values: Array, points: Array) -> Array:
    """A cubic radial basis spline through the rows of `values` at the `known` points, evaluated at `points`.

    SciPy's refuses points that lie in one plane, as those of nodes on a ring do. Least squares takes any.
    """

    def basis(at: Array) -> Array:
        cubes = np.linalg.norm(at[:, None] - known, axis=2) ** 3
        return np.column_stack([cubes, np.ones(len(at)), at])

    at_known = basis(known)
    linear = at_known[:, len(known) :].T
    system = np.vstack([at_known, np.pad(linear, [(0, 0), (0, len(linear))])])
    coefficients = np.linalg.lstsq(system, np.pad(values, [(0, len(linear)), (0, 0)]))[0]
    chunks = np.array_split(points, 1 + len(points) // _CHUNK)
    return np.vstack([basis(chunk) @ coefficients for chunk in chunks])


def proportions_of(rule: DualRule) -> list[float]:
    """A rule's multipliers as four numbers that interpolate well. A common factor, which bounds ignore, is lost."""
    m = mean_multipliers(rule.shares, rule.multipliers)
    weight1, weight2 = m.whole_weights
    prices, weights = m.l1 + m.l2, weight1 + weight2
    return [float(np.log(prices / weights)), m.l2 / prices, weight2 / weights, m.A / max(weight1, weight2)]


class DualBound:
    """Bounds pairs under one problem, for the kind of policy that some solved pairs' `rules` belong to.

    Attributes:
        error: The share by which a bound may be too low. It is 0 unless the Lagrangian is maximised by a search.
    """

    def __init__(self, rules: Sequence[DualRule], problem: Problem) -> None:
        self._rule, self._problem, self._goal, self.error = rules[0], problem, problem.goal, 0.0
        self._budget, self._floor = problem.spendable[0], problem.min_rate[0]
        if searches := [rule for rule in rules if isinstance(rule, ControlRule)]:
            from ..schemes.control import TOLERANCE
            from ..schemes.effort import deepest_effort

            effort = deepest_effort([rule.chooser.effort for rule in searches])
            self._rule = replace(searches[0], chooser=replace(searches[0].chooser, effort=effort))
            self.error = TOLERANCE / 2

    def __call__(self, states: States, proportions: Sequence[float]) -> tuple[Score, float]:
        """A score that the pair cannot pass if it is served, and a share of the floors that it cannot pass.

        The score's total bounds nothing under "max-min", and is 0 there.
        """
        responder = self._responder(in_one_part(states))
        if not (self._goal.fixed_weights or all(responder.audible)):
            return Score(False, 0.0, 0.0), 0.0
        m = self._multipliers(*proportions, coherent_bound=responder.cooperative)
        means = responder.means(m)
        r1, r2, coherent, decode = means[:4].tolist()
        spent1, spent2 = spending(means.tolist())
        weights, (cheaper, dearer) = m.whole_weights, sorted((m.l1 / LN2, m.l2 / LN2))
        earned = m.w1 * r1 + m.w2 * r2 + m.A * coherent + m.D * decode
        lagrangian = earned - (m.l1 * spent1 + m.l2 * spent2) / LN2
        most, floors = lagrangian + (cheaper + dearer) * self._budget, self._floor * sum(weights)
        floor_share = most / floors if floors else 1.0
        if self._goal.direction:
            return Score(True, most / sum(weights), 0.0), floor_share
        if not self._goal.minimised:
            return Score(True, 0.0, 2 * self._floor + max(most - floors, 0) / min(weights)), floor_share
        # The powers must cost this much, which takes the least of them if the dearer one is spent first.
        cost = max(floors - lagrangian, 0)
        first = min(cost / dearer, self._budget)
        power = first + min((cost - dearer * first) / cheaper, self._budget)
        return Score(True, 0.0, -self._goal.weights[0] * power), floor_share

    def _responder(self, states: States) -> StateResponder:
        if isinstance(rule := self._rule, PricedRule):
            return StateResponder(states, self._problem, rule.scheme)
        from ..schemes.control import ModeResponder
        from ..schemes.trials import served_users

        served = tuple(served_users(mode, self._problem, states) for mode in rule.chooser.modes)
        return ModeResponder(states, rule.scheme, replace(rule.chooser, served=served))

    def _multipliers(self, log_price: float, *shares: float, coherent_bound: bool) -> Multipliers:
        price = float(np.exp(min(max(log_price, -200), 200)))
        price2, weight2, coherent = (min(max(share, _EDGE), 1 - _EDGE) for share in shares)
        if self._goal.fixed_weights:
            weight2 = 0.5
        A = coherent * max(weight2, 1 - weight2) if coherent_bound else 0.0
        return multipliers(price * (1 - price2), price * price2, A, 1 - weight2, weight2)
