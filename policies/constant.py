"""The two policies that ignore the channel, and the global search for the cooperative one's six powers."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from ..traces.gains import Array
from ..traces.states import States
from .metrics import Integrator
from .problem import Problem
from .rates import Bounds, LinkSnr, Powers, bounds, weighted_rate

_SAMPLE = 1024
_STEP = 1e-7


@dataclass(frozen=True)
class ConstantRule:
    """The same powers in every state."""

    powers: Powers

    def allocate(self, snr: LinkSnr) -> Powers:
        return self.powers


def without_cooperation(problem: Problem) -> ConstantRule:
    return ConstantRule(Powers(p10=problem.power[0], p20=problem.power[1]))


def with_cooperation(states: States, problem: Problem) -> tuple[ConstantRule, bool]:
    """The best six constant powers, and whether the search converged on them.

    The rate is not concave in the powers, so local searches start from a spread of points on a sample of the
    states. Every distinct maximum that comes near the best is then polished on all of them.
    """
    sample = _Landscape(states.thinned(_SAMPLE), problem)
    if sample.unit == 0 and _Landscape(states, problem).unit == 0:
        return without_cooperation(problem), True
    peaks = sorted((sample.climb(start) for start in sample.starts()), key=lambda peak: -peak.height)
    whole = sample if len(states) <= _SAMPLE else _Landscape(states, problem)
    margin = 1e-4 if whole is sample else 0.03
    distinct: list[_Peak] = []
    for peak in peaks:
        if peak.height >= (1 - margin) * peaks[0].height and not any(map(peak.same_as, distinct)):
            distinct.append(peak)
    top = max((whole.climb(peak.position) for peak in distinct), key=lambda peak: peak.height)
    return ConstantRule(Powers(*map(float, whole.powers(whole.tidied(top))))), top.converged


@dataclass(frozen=True, eq=False)
class _Peak:
    position: Array
    height: float
    converged: bool

    def same_as(self, other: "_Peak") -> bool:
        return bool(np.abs(self.position - other.position).max() < 0.02)


class _Landscape:
    """The weighted rate over a unit box of positions `(common1, common2, direct1, direct2)`.

    Unspent power could always go to the common signal, so each user spends its whole budget, and has two
    choices. Positions are even in rate rather than in power, which keeps the search well scaled at any SNR.
    The common amplitude is linear in its coordinate, which removes the square root's infinite slope.
    """

    def __init__(self, states: States, problem: Problem) -> None:
        self.integrator = Integrator(states, problem.noise)
        self.problem = problem
        snr, probability = self.integrator.snr, self.integrator.probability
        strongest = [probability @ np.maximum(snr[user], snr[user + 2]) for user in (0, 1)]
        self.span = np.log1p(np.multiply(strongest, problem.power) + 1e-3)
        self.mean = lru_cache(maxsize=16)(self._mean)
        self.unit = float(weighted_rate(Bounds(*self.mean((0.3, 0.3, 0.5, 0.5))), problem.weights))

    def powers(self, position: Array) -> Powers:
        """The six powers at positions of shape (4, ...)."""

        def user(index: int) -> tuple[Array, Array, Array]:
            budget, span, depth = self.problem.power[index], self.span[index], 1 - position[index] ** 2
            fresh = budget * np.minimum(np.expm1(span * depth) / np.expm1(span), 1)
            direct = np.minimum(budget * np.expm1(span * depth * position[index + 2]) / np.expm1(span), fresh)
            return direct, fresh - direct, budget - fresh

        return Powers(*user(0), *user(1))

    def _mean(self, position: tuple[float, ...]) -> Array:
        powers = self.powers(np.clip(position, 0, 1))
        return self.integrator.means(lambda snr: powers)[:4]

    def starts(self) -> list[Array]:
        """For each of nine ways to divide fresh power between the links, the best common powers on a grid."""
        snr, probability = self.integrator.snr, self.integrator.probability
        commons = np.array(list(product((0.02, 0.15, 0.4, 0.75), repeat=2)))
        starts = []
        for directs in product((0.0, 0.6, 1.0), repeat=2):
            grid = np.column_stack([commons, np.tile(directs, (len(commons), 1))])
            means = np.array(bounds(snr, self.powers(grid.T[:, :, None]))) @ probability
            starts.append(grid[np.argmax(weighted_rate(Bounds(*means), self.problem.weights))])
        return starts

    def tidied(self, peak: _Peak) -> Array:
        """The peak's position, moved onto the nearby edges if that costs nothing: an unused power is then 0."""
        edges = peak.position.round()
        tidy = np.where(np.abs(peak.position - edges) < 1e-4, edges, peak.position)
        rate = weighted_rate(Bounds(*self.mean(tuple(tidy))), self.problem.weights)
        return tidy if rate >= (1 - 1e-9) * peak.height * self.unit else peak.position

    def climb(self, start: Array) -> _Peak:
        """A local maximum. The rate is the least of three smooth forms, so a fifth unknown stays under them."""
        from scipy.optimize import minimize

        weights, unit = self.problem.weights, self.unit or 1.0
        light, extra = min(weights), np.subtract(weights, min(weights))
        forms = np.array([[*extra, 0, light], [*extra, light, 0], [0, 0, max(weights), 0]]) / unit

        def heights(position: Array) -> Array:
            result: Array = forms @ self.mean(tuple(position))
            return result

        def slopes(x: Array) -> Array:
            steps = np.diag(np.where(x[:4] < 0.5, _STEP, -_STEP))
            columns = [(heights(x[:4] + step) - heights(x[:4])) / step.sum() for step in steps]
            return np.column_stack([*columns, -np.ones(len(forms))])

        under_the_forms: Any = {"type": "ineq", "fun": lambda x: heights(x[:4]) - x[4], "jac": slopes}
        result = minimize(
            lambda x: -x[4],
            np.append(start, heights(start).min()),
            jac=lambda x: np.array([0, 0, 0, 0, -1.0]),
            method="SLSQP",
            bounds=[(0.0, 1.0)] * 4 + [(-np.inf, np.inf)],
            constraints=under_the_forms,
            options={"ftol": 1e-11, "maxiter": 300},
        )
        position = max(np.clip(result.x[:4], 0, 1), start, key=lambda x: heights(x).min())
        # SLSQP also stops, with status 8, when rounding leaves it no direction that climbs.
        return _Peak(position, float(heights(position).min()), result.status in (0, 8))
