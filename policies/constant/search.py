"""The best constant powers, which do not depend on the channel's state, for an ergodic objective.

The rates are not concave in the powers, so local searches start from a spread of points on a sample of the states.
Every distinct maximum that comes near the best is then polished on all of them.

A search moves a "position" in the unit box, which a shape (see `shapes`) turns into the powers of each slot. The
first two coordinates are the amplitudes of the users' common signals, which carry one codeword that both send in
phase.

The four bounds are `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum. The floors are the
least ergodic rates that the users must get (`min_rate`). A `Goal` is the objective: its `forms` are its metrics as
linear forms in the mean bounds, and its `direction` is a pair of rates whose largest multiple is sought. Its
`headline` names the metric that is optimised, and it has `fixed_weights` if it is a plain weighted rate, with no
floors. A problem is `hopeless` if no rate that counts
can be above 0. `Sent` is one block's six powers. `@summing` and `@loop` mark code that Numba compiles.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, InputGrid, OutputGrid, loop, summing
from ...traces.states import States
from ..formulas.kernels import bounding_snrs, capacity
from ..objectives.goal import Goal
from ..problem import Problem, hopeless
from ..rates import Bounds, LinkSnr, Powers
from ..response.state import Links, Sent, state_at
from .rule import ConstantRule, without_cooperation
from .shapes import Shape, shapes_for
from .sleep import Sleeping, sleep_pays

#: The number of states on which the searches start.
_SAMPLE = 1024
#: The step of the finite differences.
_STEP = 1e-7
#: With no common power every slope along it vanishes, and a search would stall there even where a little of it
#: pays. So the common amplitudes get a lower limit, which drops through these values while a search rests on it.
_LEAST_COMMON = (2e-2, 2e-3, 2e-4, 0.0)
#: A constraint that is broken by some share costs this many times that share of the objective.
_PENALTY = 100
#: A whole search that gains less than this share of the objective has nothing left to find.
_STALLED = 1e-6


class Criterion(NamedTuple):
    """Maximise the least of the linear `forms`, subject to each of the linear `limits` being at least 0.

    Each row holds a constant, and then the coefficients on the four mean bounds and on what each user spends.
    """

    forms: Array
    limits: Array = np.empty((0, 7))


def best_constants(states: States, problem: Problem, cooperative: bool) -> tuple[ConstantRule, bool]:
    """The best constant powers, with or without cooperation, and whether the search converged on them."""
    may_sleep = sleep_pays(problem, cooperative)
    if not may_sleep and (not cooperative or hopeless(states, problem, cooperative)):
        return without_cooperation(problem), True
    if hopeless(states, problem, cooperative):
        return ConstantRule(Powers()), True
    shapes = [Sleeping(states, problem, cooperative)] if may_sleep else shapes_for(states, problem)
    found = (_search(states, problem, shape) for shape in shapes)
    # Of two that tie to rounding, one that converged is preferred.
    best = max(found, key=lambda result: (result.weighted, result.value * (1 + 1e-9 * result.converged)))
    return best.rule, best.converged


class _Result(NamedTuple):
    """A rule, and its `value`: the weighted rate if `weighted`, and otherwise a multiple of the wanted rates."""

    rule: ConstantRule
    weighted: bool
    value: float
    converged: bool


def _search(states: States, problem: Problem, shape: Shape) -> _Result:
    """The best constant powers that the searches find in one shape."""
    goal, starts = problem.goal, []
    # With floors, first find the largest multiple of them. Only if they can be met is the weighted rate raised.
    if not goal.fixed_weights:
        evaluator, best = global_maximum(
            states, problem, shape, multiple_of(goal.direction or goal.floors), []
        )
        starts = [best.position]
    weighted = not (goal.direction or (starts and goal.floor_share(evaluator.region(best.position)) < 1))
    if weighted:
        evaluator, best = global_maximum(states, problem, shape, _weighted(goal), starts)
    return _Result(shape.rule(evaluator.simplest(best)), weighted, best.value, best.converged)


def multiple_of(rates: tuple[float, float]) -> Criterion:
    """The largest multiple of these rates."""
    needs = np.array([*rates, sum(rates), sum(rates)])
    return Criterion(np.eye(7)[1:5][needs > 0] / needs[needs > 0, None])


def _weighted(goal: Goal) -> Criterion:
    """The objective is the greatest of several minima of forms. Where the floors are met, the first one holds."""
    return Criterion(np.pad(goal.forms[goal.headline][0, :, :5], [(0, 0), (0, 2)]), floor_limits(goal))


def floor_limits(goal: Goal) -> Array:
    """The limits of a criterion that keep each rate at or above its floor."""
    return multiple_of(goal.floors).forms - np.eye(1, 7)


@dataclass(frozen=True, eq=False)
class _Maximum:
    """Where a local search ended."""

    position: Array
    value: float
    converged: bool

    def same_as(self, other: "_Maximum") -> bool:
        """Under half duplex an empty slot leaves coordinates free, so an equal value is then enough."""
        near = np.abs(self.position - other.position).max() < 0.02
        return bool(
            near or (abs(self.value - other.value) < 1e-7 * abs(self.value) and len(self.position) > 4)
        )


def global_maximum(
    states: States, problem: Problem, shape: Shape, criterion: Criterion, starts: list[Array]
) -> tuple["_Evaluator", _Maximum]:
    """An evaluator on all the states, and the best local maximum from `starts` and from the shape's grids."""
    sample = _Evaluator(states.thinned(_SAMPLE), problem, shape, criterion)
    starts = [
        *starts,
        *(
            max(zip(grid, sample.evaluate(grid), strict=True), key=lambda pair: sample.value_of(pair[1]))[0]
            for grid in shape.grids()
        ),
    ]
    maxima = [_local_search(sample, start, _LEAST_COMMON[0]) for start in starts]
    # Maxima that tie still differ in the coordinates of their empty slots, so restarts from them end apart.
    for leader in sorted(maxima, key=lambda maximum: -maximum.value)[:2]:
        maxima += [
            _local_search(sample, start, _LEAST_COMMON[0]) for start in shape.restarts(leader.position)
        ]
    maxima.sort(key=lambda maximum: -maximum.value)
    whole = sample if len(states) <= _SAMPLE else _Evaluator(states, problem, shape, criterion)
    least = maxima[0].value - (0.01 if whole is sample else 0.15) * abs(maxima[0].value)
    distinct: list[_Maximum] = []
    for maximum in maxima:
        if maximum.value >= least and not any(map(maximum.same_as, distinct)):
            distinct.append(maximum)
    return whole, max(
        (whole.refine(maximum.position, sample) for maximum in distinct), key=lambda maximum: maximum.value
    )


class _Evaluator:
    """Evaluates a criterion's forms and limits at any position, on fixed states."""

    def __init__(self, states: States, problem: Problem, shape: Shape, criterion: Criterion) -> None:
        self._links = (*LinkSnr.of(states.gains, problem.noise), problem.coherence)
        self._probability = states.probability
        self.shape, self._rows, self.forms = shape, np.vstack(criterion), len(criterion.forms)
        self._rows_at = lru_cache(maxsize=16)(lambda position: self.evaluate(np.array([position]))[0])

    def means(self, positions: Array) -> tuple[Array, Array]:
        """At each position, the four mean bounds and the users' spending; and the slack in the shape's limits."""
        shares, powers = self.shape.slots(np.clip(positions, 0, 1))
        bounds = np.empty((shares.size, 4))
        _fill_means(self._links, self._probability, powers.reshape(-1, 6), bounds)
        bounds = (shares[..., None] * bounds.reshape(*shares.shape, 4)).sum(axis=1)
        spent, slack = (
            self.shape.spending(positions, shares, powers),
            self.shape.slack(positions, shares, powers),
        )
        return np.hstack([bounds, spent]), slack

    def region(self, position: Array) -> Bounds:
        return Bounds(*self.means(position[None])[0][0, :4])

    def evaluate(self, positions: Array) -> Array:
        """The forms and then the limits, which are all smooth, with a row for each position."""
        means, slack = self.means(positions)
        return np.hstack([self._rows[:, 0] + means @ self._rows[:, 1:].T, slack])

    def rows(self, position: Array) -> Array:
        """The same at one position, remembered because SLSQP asks for it several times."""
        return np.asarray(self._rows_at(tuple(position)))

    def slopes(self, position: Array) -> Array:
        """The Jacobian of the rows, by finite differences that stay inside the box."""
        steps = np.where(position < 0.5, _STEP, -_STEP)
        return np.asarray((self.evaluate(position + np.diag(steps)) - self.rows(position)).T / steps)

    def value(self, position: Array) -> float:
        return self.value_of(self.rows(position))

    def value_of(self, rows: Array) -> float:
        """The least of the forms, less a penalty for any broken limit."""
        forms, broken = rows[: self.forms], float(rows[self.forms :].min(initial=0.0))
        return float(forms.min() + _PENALTY * np.abs(forms).max() * min(broken + 1e-9, 0))

    def refine(self, position: Array, sample: "_Evaluator") -> _Maximum:
        """The local maximum near one of the sample's, lowering the limit on common power while it is in the way."""
        for least_common in _LEAST_COMMON:
            maximum = self._polish(position, sample, least_common)
            position = maximum.position
            if position[:2].min() > 1.01 * least_common:
                break
        if maximum.converged:
            return maximum
        again = self._polish(position, sample, least_common)
        return replace(again, converged=again.converged or again.value <= maximum.value * (1 + 1e-9))

    def _polish(self, position: Array, sample: "_Evaluator", least_common: float) -> _Maximum:
        """Search on the sample, corrected to match the values and slopes on all the states where the search starts.

        Two or three such searches replace dozens of passes over all the states.
        """
        for _ in range(0 if sample is self else 6):
            value = self.value(position)
            offset, slope_offset = (
                self.rows(position) - sample.rows(position),
                self.slopes(position) - sample.slopes(position),
            )
            maximum = _local_search(sample, position, least_common, (offset, slope_offset))
            if maximum.value <= value + 1e-9 * abs(value):
                return _Maximum(position, value, maximum.converged)
            # Along a flat ridge, such as a burst's level against its length, SLSQP runs out of steps every time.
            if not maximum.converged and value <= self.value(maximum.position) < value + _STALLED * abs(
                value
            ):
                return _Maximum(maximum.position, self.value(maximum.position), True)
            if self.value(maximum.position) <= value and len(self.rows(position)) == self.forms:
                break
            position = maximum.position
        return _local_search(self, position, least_common)

    def simplest(self, maximum: _Maximum) -> Array:
        """The maximum's position, without relaying and moved onto the nearby edges, as far as that costs nothing.

        Relaying that earns nothing would still cost delay. On the edges, an unused power is exactly 0.
        """
        position, enough = maximum.position, (1 - 1e-9) * maximum.value
        if self.value(direct := self.shape.without_relaying(position)) >= enough:
            position = direct
        on_edges = np.where(np.abs(position - position.round()) < 3e-4, position.round(), position)
        return on_edges if self.value(on_edges) >= enough else position


def _local_search(
    evaluator: _Evaluator, start: Array, least_common: float, correction: tuple[Array, Array] | None = None
) -> _Maximum:
    """A local maximum, by SLSQP in epigraph form: it raises one more unknown, which no form may fall below.

    A `correction` is added to the rows: an offset at the start, and an offset to their slopes.
    """
    from scipy.optimize import minimize

    size, count = len(start), len(evaluator.rows(start))
    offset, slope_offset = correction or (np.zeros(count), np.zeros((count, size)))

    def rows(position: Array) -> Array:
        return evaluator.rows(position) + offset + slope_offset @ (position - start)

    forms, is_form = rows(start)[: evaluator.forms], np.arange(count) < evaluator.forms
    unit = np.where(is_form, max(float(forms.min()), 0.0) or float(np.abs(forms).max()) or 1.0, 1.0)
    search: Any = minimize
    result = search(
        lambda x: (-x[-1], -np.eye(size + 1)[-1]),
        np.append(start, forms.min() / unit[0]),
        jac=True,
        method="SLSQP",
        bounds=[(least_common, 1.0)] * 2 + [(0.0, 1.0)] * (size - 2) + [(-np.inf, np.inf)],
        constraints={
            "type": "ineq",
            "fun": lambda x: rows(x[:-1]) / unit - x[-1] * is_form,
            "jac": lambda x: np.column_stack(
                [(evaluator.slopes(x[:-1]) + slope_offset) / unit[:, None], -1.0 * is_form]
            ),
        },
        tol=1e-11,
        options={"maxiter": 300},
    )
    # A search that runs out of steps can end just beyond a budget, where the penalty would cost it all its
    # progress.
    end = np.clip(result.x[:-1], 0, 1)
    position = max(
        end, evaluator.shape.affordable(end[None])[0], start, key=lambda x: evaluator.value_of(rows(x))
    )
    # SLSQP also stops, with status 8, when rounding leaves it no direction of ascent.
    return _Maximum(position, evaluator.value_of(rows(position)), result.status in (0, 8))


@loop
def _fill_means(snr: Links, probability: Input, powers: InputGrid, means: OutputGrid) -> None:
    """The four mean bounds for each row of six constant powers."""
    for row in range(len(powers)):
        p = powers[row]
        means[row, 0], means[row, 1], means[row, 2], means[row, 3] = _mean_bounds(
            snr, probability, Sent(p[0], p[1], p[2], p[3], p[4], p[5])
        )


@summing
def _mean_bounds(snr: Links, probability: Input, p: Sent) -> tuple[float, float, float, float]:
    sum1 = sum2 = sum3 = sum4 = 0.0
    for i in range(len(probability)):
        r1, r2, coherent, decode = bounding_snrs(state_at(snr, i), p)
        sum1, sum2 = sum1 + probability[i] * capacity(r1), sum2 + probability[i] * capacity(r2)
        sum3, sum4 = sum3 + probability[i] * capacity(coherent), sum4 + probability[i] * capacity(decode)
    return sum1, sum2, sum3, sum4
