"""The best constant powers for an ergodic objective.

The rates are not concave in the powers, so local searches start from a spread of points on a sample of the states.
Every distinct maximum that comes near the best is then polished on all of them.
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
from ..rates import Bounds, LinkSnr
from ..response.state import Links, Sent, state_at
from .rule import ConstantRule, without_cooperation
from .shapes import FullDuplex, shape_for

_SAMPLE = 1024
_STEP = 1e-7
#: With no common power every slope along it vanishes, and a search would stall there even where a little of it
#: pays. So searches stay above a floor, which drops only while they rest on it.
_FLOORS = (2e-2, 2e-3, 2e-4, 0.0)
#: A broken limit costs this many times as much of the height as the share by which it is broken.
_PENALTY = 100


class _Aim(NamedTuple):
    """Maximise the least of the `forms`, with none of the `limits` below 0. Each row multiplies (1, *bounds)."""

    forms: Array
    limits: Array = np.empty((0, 5))


def with_cooperation(states: States, problem: Problem) -> tuple[ConstantRule, bool]:
    """The best constant powers, and whether the search converged on them."""
    if hopeless(states, problem, cooperative=True):
        return without_cooperation(problem), True
    goal, shape, starts = problem.goal, shape_for(states, problem), []
    if not goal.fixed_weights:
        land, top = _summit(states, problem, shape, _along(goal.direction or goal.floors), [])
        starts = [top.position]
    if not (
        goal.direction or (starts and goal.floor_share(Bounds(*land.bounds(top.position[None])[0][0])) < 1)
    ):
        land, top = _summit(states, problem, shape, _weighted(goal), starts)
    if land.height(shape.all_direct) >= (1 - 1e-9) * top.height:
        return without_cooperation(
            problem
        ), top.converged  # Relaying that earns nothing would still cost delay.
    return shape.rule(land.tidied(top)), top.converged


def _along(rates: tuple[float, float]) -> _Aim:
    """The largest multiple of these rates."""
    needs = np.array([*rates, sum(rates), sum(rates)])
    return _Aim(np.eye(5)[1:][needs > 0] / needs[needs > 0, None])


def _weighted(goal: Goal) -> _Aim:
    """Where the floors are met, the objective is the first branch of its forms."""
    return _Aim(goal.forms[goal.headline][0, :, :5], _along(goal.floors).forms - np.eye(1, 5))


@dataclass(frozen=True, eq=False)
class _Peak:
    position: Array
    height: float
    converged: bool

    def same_as(self, other: "_Peak") -> bool:
        near = np.abs(self.position - other.position).max() < 0.02
        return bool(
            near or (abs(self.height - other.height) < 1e-7 * abs(self.height) and len(self.position) > 4)
        )


def _summit(
    states: States, problem: Problem, shape: FullDuplex, aim: _Aim, starts: list[Array]
) -> tuple["_Landscape", _Peak]:
    sample = _Landscape(states.thinned(_SAMPLE), problem, shape, aim)
    starts = [
        *starts,
        *(
            max(zip(grid, sample.survey(grid), strict=True), key=lambda pair: sample.height_of(pair[1]))[0]
            for grid in shape.grids()
        ),
    ]
    peaks = sorted((_climb(sample, start, _FLOORS[0]) for start in starts), key=lambda peak: -peak.height)
    whole = sample if len(states) <= _SAMPLE else _Landscape(states, problem, shape, aim)
    least = peaks[0].height - (0.01 if whole is sample else 0.15) * abs(peaks[0].height)
    distinct: list[_Peak] = []
    for peak in peaks:
        if peak.height >= least and not any(map(peak.same_as, distinct)):
            distinct.append(peak)
    return whole, max(
        (whole.settle(peak.position, sample) for peak in distinct), key=lambda peak: peak.height
    )


class _Landscape:
    """An aim's forms and limits over a shape's box of positions."""

    def __init__(self, states: States, problem: Problem, shape: FullDuplex, aim: _Aim) -> None:
        self._links, self._probability = tuple(LinkSnr.of(states.gains, problem.noise)), states.probability
        self._shape, self._rows, self.forms = shape, np.vstack(aim), len(aim.forms)
        self._rows_at = lru_cache(maxsize=16)(lambda position: self.survey(np.array([position]))[0])

    def bounds(self, positions: Array) -> tuple[Array, Array]:
        """The four mean bounds at each position, and the room within the shape's own limits."""
        shares, powers = self._shape.slots(np.clip(positions, 0, 1))
        means = np.empty((shares.size, 4))
        _fill_means(self._links, self._probability, powers.reshape(-1, 6), means)
        return (shares[..., None] * means.reshape(*shares.shape, 4)).sum(axis=1), self._shape.room(powers)

    def survey(self, positions: Array) -> Array:
        """The forms and then the limits, which are all smooth, with a row for each position."""
        bounds, room = self.bounds(positions)
        return np.hstack([self._rows[:, 0] + bounds @ self._rows[:, 1:].T, room])

    def rows(self, position: Array) -> Array:
        return np.asarray(self._rows_at(tuple(position)))

    def slopes(self, position: Array) -> Array:
        steps = np.where(position < 0.5, _STEP, -_STEP)
        return np.asarray((self.survey(position + np.diag(steps)) - self.rows(position)).T / steps)

    def height(self, position: Array) -> float:
        return self.height_of(self.rows(position))

    def height_of(self, rows: Array) -> float:
        forms, broken = rows[: self.forms], float(rows[self.forms :].min(initial=0.0))
        return float(forms.min() + _PENALTY * np.abs(forms).max() * min(broken + 1e-9, 0))

    def settle(self, position: Array, sample: "_Landscape") -> _Peak:
        """The local maximum near one of the sample's, lowering the floor for as long as it is in the way."""
        for floor in _FLOORS:
            peak = self._polish(position, sample, floor)
            position = peak.position
            if position[:2].min() > 1.01 * floor:
                break
        if peak.converged:
            return peak
        again = self._polish(position, sample, floor)
        return replace(again, converged=again.converged or again.height <= peak.height * (1 + 1e-9))

    def _polish(self, position: Array, sample: "_Landscape", floor: float) -> _Peak:
        """Climb on the sample, tilted to match this landscape's heights and slopes where the climb starts.

        Two or three such climbs replace dozens of passes over all the states.
        """
        for _ in range(0 if sample is self else 6):
            height = self.height(position)
            lift, tilt = (
                self.rows(position) - sample.rows(position),
                self.slopes(position) - sample.slopes(position),
            )
            peak = _climb(sample, position, floor, (lift, tilt))
            if peak.height <= height + 1e-9 * abs(height):
                return _Peak(position, height, peak.converged)
            if self.height(peak.position) <= height and len(self.rows(position)) == self.forms:
                break
            position = peak.position
        return _climb(self, position, floor)

    def tidied(self, peak: _Peak) -> Array:
        """The peak's position, moved onto the nearby edges if that costs nothing: an unused power is then 0."""
        edges = peak.position.round()
        tidy = np.where(np.abs(peak.position - edges) < 3e-4, edges, peak.position)
        return tidy if self.height(tidy) >= (1 - 1e-9) * peak.height else peak.position


def _climb(
    land: _Landscape, start: Array, floor: float, correction: tuple[Array, Array] | None = None
) -> _Peak:
    """A local maximum. One more unknown is pushed up against the forms, which avoids their kinks."""
    from scipy.optimize import minimize

    size, count = len(start), len(land.rows(start))
    lift, tilt = correction or (np.zeros(count), np.zeros((count, size)))

    def rows(position: Array) -> Array:
        return land.rows(position) + lift + tilt @ (position - start)

    forms, is_form = rows(start)[: land.forms], np.arange(count) < land.forms
    unit = np.where(is_form, max(float(forms.min()), 0.0) or float(np.abs(forms).max()) or 1.0, 1.0)
    search: Any = minimize
    result = search(
        lambda x: (-x[-1], -np.eye(size + 1)[-1]),
        np.append(start, forms.min() / unit[0]),
        jac=True,
        method="SLSQP",
        bounds=[(floor, 1.0)] * 2 + [(0.0, 1.0)] * (size - 2) + [(-np.inf, np.inf)],
        constraints={
            "type": "ineq",
            "fun": lambda x: rows(x[:-1]) / unit - x[-1] * is_form,
            "jac": lambda x: np.column_stack([(land.slopes(x[:-1]) + tilt) / unit[:, None], -1.0 * is_form]),
        },
        tol=1e-11,
        options={"maxiter": 300},
    )
    position = max(np.clip(result.x[:-1], 0, 1), start, key=lambda x: land.height_of(rows(x)))
    # SLSQP also stops, with status 8, when rounding leaves it no direction that climbs.
    return _Peak(position, land.height_of(rows(position)), result.status in (0, 8))


@loop
def _fill_means(snr: Links, probability: Input, powers: InputGrid, means: OutputGrid) -> None:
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
