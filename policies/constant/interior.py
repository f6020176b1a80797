"""A primal-dual interior-point method, for a few dozen unknowns whose constraints have exact second derivatives.

It maximises `objective @ x` over x > 0, subject to smooth constraints `g(x) >= 0`. A logarithmic barrier keeps
each unknown, and each constraint's slack, above 0. Newton's method follows the barrier's maximum as its weight, mu,
falls. The weight is always a share of the objective, and Newton's steps do not depend on the unknowns' units, so
the problem needs no scaling.

If the constraints are concave the maximum is global, and the multipliers bound it. Otherwise it is a local one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array

#: The barrier's first and last weights, as shares of the objective, and the factor by which the weight falls.
_FIRST_WEIGHT, _LAST_WEIGHT, _FALL = 2e-2, 5e-11, 0.03
#: The search ends when, to first order, no point can gain more than this share of the objective.
_TOLERANCE = 1e-8
#: A step may use up this share of any slack or multiplier.
_TO_BOUNDARY = 0.995
_MOST_STEPS, _MOST_HALVINGS = 400, 25
#: Along a ridge that is flat to rounding, the search ends after this many steps at the last weight.
_MOST_LAST_STEPS = 12
#: A search has jammed short of the constraints once its multipliers price the shortfalls at this many objectives.
_JAMMED = 1e20


class Expansion(NamedTuple):
    """Functions at one point: their values, their Jacobian, and the Hessian of their sum with any weights."""

    values: Array
    jacobian: Array
    hessian: Callable[[Array], Array]


class Programme(NamedTuple):
    """What is maximised, and from where.

    Attributes:
        objective: The coefficient of each unknown. They all have one sign, or are 0.
        constraints: Expands the functions that must be at least 0.
        start: The first point, which is above 0. It need not meet the constraints.
        most: A limit on each unknown, which the constraints imply, or infinity if the objective has that unknown.
        repulsion: Each unknown's share of the barrier's weight. One with a small share stays near 0 unless it pays.
    """

    objective: Array
    constraints: Callable[[Array], Expansion]
    start: Array
    most: Array
    repulsion: Array


class Maximum(NamedTuple):
    """Where a search ended. With concave constraints, no feasible point has an objective above `bound`."""

    point: Array
    bound: float
    converged: bool


def maximise(programme: Programme, enough: float = np.inf) -> Maximum:
    """Search for a maximum, or only until a feasible point has an objective of `enough`."""
    objective, search = programme.objective, _Search(programme)
    weight, last_steps = _FIRST_WEIGHT, 0
    for _ in range(_MOST_STEPS):
        value, feasible = float(objective @ search.x), search.at_x.values.min() >= 0
        if feasible and value >= enough:
            return Maximum(search.x, np.inf, True)
        newton = search.newton()
        while (step := newton(weight * abs(value))).centred and weight > _LAST_WEIGHT:
            weight = max(weight * _FALL, _LAST_WEIGHT)
        if feasible and weight == _LAST_WEIGHT:
            gap, last_steps = search.gap(step), last_steps + step.centred
            if gap <= _TOLERANCE * abs(value) or last_steps > _MOST_LAST_STEPS:
                return Maximum(search.x, value + gap, True)
        if not search.advance(step) or search.owed > _JAMMED * abs(objective @ programme.start):
            break
    return Maximum(search.x, np.inf, False)


class _Step(NamedTuple):
    """Newton's step for the barrier whose weight on each slack is in `mu`.

    Attributes:
        mu: Those weights.
        of_x: The change in the unknowns.
        of_slacks: The change in the slacks.
        multipliers: The multipliers after the step.
        centred: Whether the step would gain so little that the barrier's weight may fall.
    """

    mu: Array
    of_x: Array
    of_slacks: Array
    multipliers: Array
    centred: bool


class _Search:
    """The unknowns `x`, with a slack and a multiplier for each constraint and then for each unknown.

    A curved constraint's value may fall short of its slack, and even of 0, until later steps make that good. This
    lets a step follow a curved boundary without creeping along it.
    """

    def __init__(self, programme: Programme) -> None:
        self._programme, self.x = programme, programme.start
        self.at_x = values, jacobian, _ = programme.constraints(self.x)
        self._count, self._identity = len(values), np.eye(len(self.x))
        self._repulsion = np.concatenate([np.ones(len(values)), programme.repulsion])
        self._slacks = np.concatenate([np.where(values > 0, values, 0.1 * np.abs(jacobian) @ self.x), self.x])
        self._shortfalls = self._slacks - np.concatenate([values, self.x])
        self._multipliers = _FIRST_WEIGHT * abs(programme.objective @ self.x) * self._repulsion / self._slacks

    @property
    def owed(self) -> float:
        """The price of the constraints' shortfalls. It grows without limit if no step nearby can make them good."""
        return float(self._multipliers @ self._shortfalls)

    def newton(self) -> Callable[[float], _Step]:
        """A function that gives the step for any weight of the barrier, from one factorisation."""
        objective, slacks, shortfalls = self._programme.objective, self._slacks, self._shortfalls
        jacobian, stiffness = np.concatenate([self.at_x.jacobian, self._identity]), self._multipliers / slacks
        curvature = (jacobian.T * stiffness) @ jacobian - self.at_x.hessian(self._multipliers[: self._count])
        root = _inverse_root(curvature)

        def step(weight: float) -> _Step:
            mu = weight * self._repulsion
            push = mu / slacks
            of_x = root @ ((objective + (push + stiffness * shortfalls) @ jacobian) @ root)
            of_slacks = jacobian @ of_x - shortfalls
            multipliers = push - stiffness * of_slacks
            owed = multipliers @ shortfalls
            left = abs(objective @ of_x + push @ of_slacks + owed) + owed
            return _Step(mu, of_x, of_slacks, multipliers, bool(left < 4 * weight and multipliers.min() > 0))

        return step

    def advance(self, step: _Step) -> bool:
        """Take as much of the step as raises the barrier function, less a penalty on shortfalls, if any does.

        A penalty between one and two times the multipliers lets a whole step pass near the maximum.
        """
        objective, constraints = self._programme.objective, self._programme.constraints
        penalties, rounding = 1.5 * np.maximum(step.multipliers, 0), 1e-14 * abs(objective @ self.x)
        length = _TO_BOUNDARY / max(float((-step.of_slacks / self._slacks).max()), _TO_BOUNDARY)
        for _ in range(_MOST_HALVINGS):
            at_x = constraints(x := self.x + length * step.of_x)
            values = np.concatenate([at_x.values, x])
            slacks = np.maximum(self._slacks + length * step.of_slacks, values)
            gain = length * (objective @ step.of_x) + step.mu @ np.log(slacks / self._slacks)
            if gain + penalties @ (self._shortfalls - (slacks - values)) > -rounding:
                self.x, self.at_x, self._slacks, self._shortfalls = x, at_x, slacks, slacks - values
                self._multipliers = np.maximum(step.multipliers, (1 - _TO_BOUNDARY) * self._multipliers)
                return True
            length /= 2
        return False

    def gap(self, step: _Step) -> float:
        """The most by which the Lagrangian's tangent passes the objective, within the limits on the unknowns.

        If any point were better, so would one be on the way to it whose objective is under twice the size of this.
        """
        objective, x, multipliers = self._programme.objective, self.x, step.multipliers[: self._count].clip(0)
        with np.errstate(divide="ignore"):
            most = np.minimum(self._programme.most, 2 * np.abs(objective @ x / objective))
        slope = objective + multipliers @ self.at_x.jacobian
        return float(multipliers @ self.at_x.values + np.maximum(slope * (most - x), -slope * x).sum())


def _inverse_root(matrix: Array) -> Array:
    """R such that `R @ R.T` inverts a symmetric matrix, with every eigenvalue made positive so that a step climbs.

    The matrix is all but singular near the end, where only these two factors in turn solve with it accurately.
    """
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()))
    eigenvalues, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    return np.asarray(scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-15)))
