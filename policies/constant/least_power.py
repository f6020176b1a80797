"""The constant powers of least weighted sum that meet floors on the two rates.

The search is that for a weighted rate, over a shape that need not spend its budgets. Budgets can be millions of
times what is needed, which would leave it badly scaled. So each answer narrows the budgets for another search,
until one no longer lowers the power much.

Constant powers are the same in every block, whatever the channel's state. The floors are the least ergodic rates
that the users must get (`min_rate`). A shape maps a position in a unit box to the powers of each slot of a block,
and `global_maximum` searches that box for the best value of a `Criterion`. `evaluator.means` gives the four mean
rate bounds, and then what each user spends. A problem is `hopeless` if no rate that counts can be above 0.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..problem import Problem, hopeless
from ..rates import Powers
from .rule import ConstantRule
from .search import Criterion, floor_limits, global_maximum, multiple_of
from .shapes import Shape, shapes_for
from .sleep import Sleeping, sleep_pays

#: A search is well scaled, and so is the last, if the weighted power that it finds is this share of its range.
_WELL_SCALED = 0.05
_MOST_SEARCHES = 12
#: A weighted power under this share of the budgets is as good as 0.
_NEGLIGIBLE = 1e-30


class _Candidate(NamedTuple):
    """Where a search ended: the share of the floors that is met, up to 1, and the weighted power."""

    floor_share: float
    power: float
    shape: Shape
    position: Array
    converged: bool

    @property
    def merit(self) -> tuple[float, float]:
        return self.floor_share, -self.power


def cheapest_constants(states: States, problem: Problem, cooperative: bool) -> tuple[ConstantRule, bool]:
    """The cheapest constant powers, or those that meet most of the floors, and whether the search converged."""
    if hopeless(states, problem, cooperative):
        return ConstantRule(Powers()), True
    best = _cheapest(states, problem, cooperative)
    return best.shape.rule(best.position), best.converged


def _cheapest(states: States, problem: Problem, cooperative: bool) -> _Candidate:
    """Begin with powers that meet the floors: the cheapest without cooperation, or else any that do."""
    best = _cheapest(states, problem, False) if cooperative else None
    if best is None or best.floor_share < 1:
        widest = multiple_of(problem.min_rate)
        found = [_search(states, problem, shape, widest) for shape in _shapes(states, problem, cooperative)]
        best = max(found, key=lambda candidate: candidate.merit)
        if best.floor_share < 1:
            return best
        best = _cheaper(best, _search(states, problem, best.shape, _spare_power(problem), best.position))

    weights = np.array(problem.weights)
    for _ in range(_MOST_SEARCHES):
        if best.power <= _NEGLIGIBLE * weights @ problem.spendable:
            break
        # No user's part of the weighted power can pass the whole of the best so far.
        limits = np.divide(1.5 * best.power, weights, out=np.full(2, np.inf), where=weights > 0)
        narrowed = problem.replace(power=np.minimum(problem.power, limits.clip(1e-50)).tolist())
        for shape in _shapes(states, narrowed, cooperative):
            best = _cheaper(best, _search(states, narrowed, shape, _spare_power(narrowed)))
            if best.power < _WELL_SCALED * weights @ narrowed.spendable:
                break
        else:
            break
    return best


def _spare_power(problem: Problem) -> Criterion:
    """The search maximises a positive number, so it gets what the weighted power leaves of twice the budgets."""
    weights = np.array(problem.weights)
    spare = np.array([[2 * weights @ problem.spendable, 0, 0, 0, 0, *-weights]])
    return Criterion(spare, floor_limits(problem.goal))


def _search(
    states: States, problem: Problem, shape: Shape, criterion: Criterion, *starts: Array
) -> _Candidate:
    evaluator, maximum = global_maximum(states, problem, shape, criterion, list(starts))
    position = evaluator.simplest(maximum)
    power = float(np.dot(problem.weights, evaluator.means(position[None])[0][0, 4:]))
    floor_share = problem.goal.floor_share(evaluator.region(position))
    return _Candidate(floor_share, power, shape, position, maximum.converged)


def _cheaper(best: _Candidate, new: _Candidate) -> _Candidate:
    """The earlier one wins a tie, so there is no relaying that saves nothing."""
    return new if new.floor_share == 1 and new.power < best.power * (1 - 1e-9) else best


def _shapes(states: States, problem: Problem, cooperative: bool) -> list[Shape]:
    if sleep_pays(problem, cooperative):
        return [Sleeping(states, problem, cooperative)]
    inner = shapes_for(states, problem) if cooperative else [Shape(states, problem)]
    return [_Throttled(states, problem, shape, cooperative) for shape in inner]


class _Throttled(Shape):
    """An `inner` shape, with two more coordinates, which turn down all of each user's powers alike."""

    def __init__(self, states: States, problem: Problem, inner: Shape, cooperative: bool) -> None:
        super().__init__(states, problem)
        self._inner, self._cooperative = inner, cooperative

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
