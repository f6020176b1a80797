"""The constant powers of least weighted sum that meet floors on the two rates.

The search is that for a weighted rate, over a shape that need not spend its budgets. Budgets can be millions of
times what is needed, which would leave it badly scaled. So each answer narrows the budgets for another search,
until one no longer lowers the power much.

Constant powers are the same in every block, whatever the channel's state. The floors are the least ergodic rates
that the users must get (`min_rate`). A shape maps a position in a unit box to the powers of each slot of a block,
and `global_maximum` searches that box for the best value of a `Criterion`. `evaluator.means` gives the four mean
rate bounds, and then what each user spends. A problem `has_overheads` if its circuits draw power while awake, and
is `hopeless` if no rate that counts can be above 0.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..problem import Problem, hopeless
from ..rates import Powers
from .rule import ConstantRule
from .search import Criterion, floor_limits, global_maximum, multiple_of
from .shapes import Shape, shapes_for
from .sleep import Sleeping

#: A search is well scaled, and so is the last, if the weighted power that it finds is this share of its range.
_WELL_SCALED = 0.05
_MOST_SEARCHES = 12


def cheapest_constants(states: States, problem: Problem, cooperative: bool) -> tuple[ConstantRule, bool]:
    """The cheapest constant powers, or those that meet most of the floors, and whether the search converged."""
    if hopeless(states, problem, cooperative):
        return ConstantRule(Powers()), True
    return _cheapest(states, problem, cooperative)[1:]


def _cheapest(states: States, problem: Problem, cooperative: bool) -> tuple[float, ConstantRule, bool]:
    """The same, after the weighted power, which is infinite if the floors are missed."""
    goal, weights, starts = problem.goal, np.array(problem.weights), []
    least, rule, converged = _cheapest(states, problem, False) if cooperative else (np.inf, None, False)
    if least == np.inf:
        shape = _shape(states, problem, cooperative)
        evaluator, best = global_maximum(states, problem, shape, multiple_of(goal.floors), [])
        rule, converged, starts = shape.rule(evaluator.simplest(best)), best.converged, [best.position]
        if goal.floor_share(evaluator.region(best.position)) < 1:
            return np.inf, rule, converged
        least = float(weights @ evaluator.means(best.position[None])[0][0, 4:])

    for _ in range(_MOST_SEARCHES):
        if least < 1e-30 * weights @ problem.spendable or not least:
            break
        # No user's part of the weighted power can pass the whole of the best so far.
        limits = np.divide(1.5 * least, weights, out=np.full(2, np.inf), where=weights > 0)
        narrowed = problem if starts else problem.replace(power=np.minimum(problem.power, limits).tolist())
        shape, most = _shape(states, narrowed, cooperative), float(weights @ narrowed.spendable)
        # The search maximises a positive number, so it is given what is left of twice the range.
        criterion = Criterion(np.array([[2 * most, 0, 0, 0, 0, *-weights]]), floor_limits(goal))
        evaluator, best = global_maximum(states, narrowed, shape, criterion, starts)
        position, starts = evaluator.simplest(best), []
        found = float(weights @ evaluator.means(position[None])[0][0, 4:])
        if goal.floor_share(evaluator.region(position)) == 1 and found < least * (1 - 1e-9):
            least, rule, converged = found, shape.rule(position), best.converged
        if least > _WELL_SCALED * most:
            break
    assert rule is not None
    return least, rule, converged


def _shape(states: States, problem: Problem, cooperative: bool) -> Shape:
    return (Sleeping if problem.has_overheads else _Throttled)(states, problem, cooperative)


class _Throttled(Shape):
    """The radio's usual shape, with two more coordinates, which turn down all of each user's powers alike."""

    def __init__(self, states: States, problem: Problem, cooperative: bool) -> None:
        super().__init__(states, problem)
        self._cooperative = cooperative
        self._inner = shapes_for(states, problem)[0] if cooperative else Shape(states, problem)

    def without_relaying(self, position: Array) -> Array:
        return np.concatenate([self._inner.all_direct, position[-2:]])

    def slots(self, positions: Array) -> tuple[Array, Array]:
        inner = positions[:, :-2] if self._cooperative else np.tile(self.all_direct, (len(positions), 1))
        shares, powers = self._inner.slots(inner)
        throttle = np.expm1(self._full_rate * positions[:, -2:]) / np.expm1(self._full_rate)
        return shares, powers * throttle.repeat(3, axis=1)[:, None]

    def slack(self, positions: Array, shares: Array, powers: Array) -> Array:
        return self._inner.slack(positions[:, :-2], shares, powers)

    def grids(self) -> Iterator[Array]:
        throttles = list(product((0.15, 0.5, 1.0), repeat=2))
        for grid in self._inner.grids() if self._cooperative else [self.all_direct[None]]:
            yield np.array([(*position, *throttle) for position, throttle in product(grid, throttles)])
