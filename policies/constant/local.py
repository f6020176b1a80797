"""One local search for constant powers: an ergodic objective, as a programme over one layout's unknowns.

The four bounds are `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum. The floors are the
least ergodic rates that the users must get (`min_rate`). Every objective is linear in the bounds, or is the least
of a few linear forms. That least is one more unknown, which no form may fall below.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ..objectives.goal import NEAR_ENOUGH
from ..problem import Problem
from ..rates import Bounds, Pair
from .interior import Expansion, Maximum, Programme, maximise
from .layout import Layout
from .means import Law, MeanBounds
from .result import TIE, Result

#: An energy that adds less than one of these shares to every form is tried at 0.
_SLIVERS = (1e-3, 1e-5, 1e-7, 1e-9)
#: The share of the power that would meet the lesser floor on the strongest link that counts as none at all.
_NEGLIGIBLE = 1e-12
_NO_FORMS = np.empty((0, 5))


class Start(NamedTuple):
    """Where a search begins: a layout, its unknowns, and each unknown's `Programme.repulsion` from 0."""

    layout: Layout
    point: Array
    repulsion: Array


class _Criterion(NamedTuple):
    """Maximise the least of the `forms` or, with none, minimise the weighted power. Keep the `floors` at least 0.

    Each row holds a constant, and then the coefficients on the four mean bounds.
    """

    forms: Array
    floors: Array = _NO_FORMS


class LocalSearch:
    """The search from one start, on one law."""

    def __init__(self, law: Law, problem: Problem, start: Start) -> None:
        self._goal, self._start, self._layout = problem.goal, start, start.layout
        self._law, self._bounds = law, MeanBounds(law, start.layout, problem.coherence)

    def run(self) -> Result:
        """With floors, first raise their multiple. Only once that passes 1 does the objective itself count."""
        goal, first = self._goal, self._start
        if goal.direction:
            criterion = _Criterion(_multiple_of(goal.direction))
            return self._result(criterion, self._climb(criterion, first))
        if not any(goal.floors):
            return self._best_above(_NO_FORMS, first)
        widest = _Criterion(_multiple_of(goal.floors))
        found = self._climb(widest, first, enough=1 + NEAR_ENOUGH)
        multiple = (widest.forms[:, 1:] @ self._bounds.at(*self._layout.slots(found.point))).min()
        if multiple <= 1 - NEAR_ENOUGH:
            return self._result(widest, found)
        # At the region's very edge, the floors are lowered to leave the search some room.
        needed = min(1.0, max(multiple - NEAR_ENOUGH / 2, (multiple + 1 - NEAR_ENOUGH) / 2))
        floors = widest.forms - needed * np.eye(1, 5)
        result = self._best_above(floors, first)
        if result.floor_share < 1:
            # The problem is not concave, so the objective can draw the search to where the floors are out of reach.
            result = self._best_above(floors, first._replace(point=found.point))
        return result if needed == 1 else result._replace(bound=np.inf)

    def _best_above(self, floors: Array, start: Start) -> Result:
        """The objective's maximum, with the forms in `floors` at least 0."""
        goal = self._goal
        if goal.spends_budgets:
            # The weighted rate is the greatest of several minima. Where the floors are met, the first one holds.
            criterion, enough = _Criterion(goal.forms[goal.headline][0, :, :5], floors), np.inf
        else:
            criterion, enough = _Criterion(_NO_FORMS, floors), -self._negligible_power()
        return self._result(criterion, self._climb(criterion, start, enough))

    def _negligible_power(self) -> float:
        """A weighted power that is as good as 0, which it may be if a user's weight is 0."""
        weight, floor = (min(filter(None, pair)) for pair in (self._goal.weights, self._goal.floors))
        return _NEGLIGIBLE * weight * floor / float((self._law.gains @ self._law.probability).max())

    def _climb(self, criterion: _Criterion, start: Start, enough: float = np.inf) -> Maximum:
        """The criterion's maximum, or the first feasible point at which its value reaches `enough`."""
        layout, x, repulsion = start
        # The constraints are the criterion's rows, and then the layout's limits.
        rows, size = np.concatenate(criterion), layout.size
        constants = np.concatenate([rows[:, 0], layout.allowances])
        linear = np.concatenate([np.zeros((len(rows), size)), -layout.limits])
        on_bounds = np.concatenate([rows[:, 1:], np.zeros((len(layout.limits), 4))])
        if count := len(criterion.forms):
            least = (criterion.forms[:, 1:] @ self._bounds.at(*layout.slots(x))).min()
            objective, most = np.eye(size + 1)[-1], np.append(layout.most, np.inf)
            x, repulsion = np.append(x, 0.9 * least), np.append(repulsion, 1)
            linear = np.column_stack([linear, -1.0 * (np.arange(len(linear)) < count)])
        else:
            objective, most = -np.dot(self._goal.weights, layout.spending), layout.most
        if objective @ x == 0:
            # Nothing that this layout sends counts in the objective, so only the floors are left to meet.
            floors = _Criterion(criterion.floors * [0, 1, 1, 1, 1])
            return Maximum(self._climb(floors, start).point if len(floors.forms) else x[:size], 0.0, True)

        def constraints(point: Array) -> Expansion:
            bounds, jacobian = self._bounds.expand(point[:size]), linear.copy()
            jacobian[:, :size] += on_bounds @ bounds.jacobian

            def hessian(weights: Array) -> Array:
                padded = np.zeros((len(point), len(point)))
                padded[:size, :size] = bounds.hessian(weights @ on_bounds)
                return padded

            return Expansion(constants + linear @ point + on_bounds @ bounds.values, jacobian, hessian)

        found = maximise(Programme(objective, constraints, x, most, repulsion), enough)
        return found._replace(point=found.point[:size])

    def _result(self, criterion: _Criterion, found: Maximum) -> Result:
        """The slots at a maximum. The barrier leaves a sliver of each unused power, which goes if it can."""
        x, rows = found.point, np.concatenate(criterion)[:, 1:]
        bounds = self._bounds.expand(x)
        added, whole = np.abs(rows @ bounds.jacobian) * x, rows @ bounds.values
        result, met = self._judged(criterion, x, x > 0)
        for sliver in _SLIVERS:
            kept = np.asarray((added >= sliver * whole[:, None]).any(axis=0))
            if kept[len(self._layout.sent) :].any():
                trimmed, still_met = self._judged(criterion, x, kept)
                if still_met >= met * (1 - TIE) and not result.beats(trimmed):
                    result = trimmed
                    break
        return result._replace(converged=found.converged, bound=found.bound)

    def _judged(self, criterion: _Criterion, x: Array, kept: NDArray[np.bool_]) -> tuple[Result, float]:
        """The slots with only the `kept` energies, and the exact share of the floors that they meet, up to 1."""
        goal = self._goal
        shares, powers = self._layout.finished(x, kept, spend=len(criterion.forms) > 0)
        region = Bounds(*self._bounds.at(shares, powers))
        if goal.spends_budgets:
            value = (criterion.forms @ np.array([1, *region])).min()
        else:
            value = -np.dot(goal.weights, self._layout.drawn(shares, powers))
        met = min(region.multiple_of(*goal.floors), 1)
        return Result(goal.floor_share(region), float(value), shares, powers), met


def _multiple_of(rates: Pair) -> Array:
    """The forms whose least is the largest multiple of these rates within the bounds."""
    needs = np.array([*rates, sum(rates), sum(rates)])
    return np.asarray(np.eye(5)[1:][needs > 0] / needs[needs > 0, None])
