"""The two policies that ignore the channel, and the global search for the cooperative one's six powers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any, Self

import numpy as np

from ..common.arrays import Array
from ..traces.states import States
from .metrics import Integrator
from .problem import Problem, hopeless
from .rates import LinkSnr, Powers, bounds, weighted_forms
from .rule import Columns, Rule

_SAMPLE = 1024
_STEP = 1e-7
_FLAT = np.zeros((3, 4))
_ALL_DIRECT = np.array([0.0, 0.0, 1.0, 1.0])
#: With no common power every slope along it vanishes, and a search would stall there even where a little of it
#: pays. So searches stay above a floor, which drops only while they rest on it.
_FLOORS = (2e-2, 2e-3, 2e-4, 0.0)


@dataclass(frozen=True)
class ConstantRule(Rule):
    """The same powers in every state."""

    form = "constant"
    powers: Powers

    def allocate(self, snr: LinkSnr) -> Powers:
        return self.powers

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        return dict(zip(Powers._fields, np.array([self.powers]).T, strict=True)), {}

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        return cls(Powers(*(columns[name].item() for name in Powers._fields)))


def without_cooperation(problem: Problem) -> ConstantRule:
    return ConstantRule(Powers(p10=problem.power[0], p20=problem.power[1]))


def with_cooperation(states: States, problem: Problem) -> tuple[ConstantRule, bool]:
    """The best six constant powers, and whether the search converged on them.

    The rate is not concave in the powers, so local searches start from a spread of points on a sample of the
    states. Every distinct maximum that comes near the best is then polished on all of them.
    """
    if hopeless(states, problem, cooperative=True):
        return without_cooperation(problem), True
    snr = LinkSnr.of(states.gains, problem.noise)
    strongest = [states.probability @ np.maximum(snr[user], snr[user + 2]) for user in (0, 1)]
    span = np.log1p(np.multiply(strongest, problem.power) + 1e-3)
    sample = _Landscape(states.thinned(_SAMPLE), problem, span)
    peaks = sorted(
        (_climb(sample, start, _FLOORS[0]) for start in sample.starts()), key=lambda peak: -peak.height
    )
    whole = sample if len(states) <= _SAMPLE else _Landscape(states, problem, span)
    margin = 0.01 if whole is sample else 0.15
    distinct: list[_Peak] = []
    for peak in peaks:
        if peak.height >= (1 - margin) * peaks[0].height and not any(map(peak.same_as, distinct)):
            distinct.append(peak)
    top = max((whole.settle(peak.position, sample) for peak in distinct), key=lambda peak: peak.height)
    if whole.heights(_ALL_DIRECT).min() >= (1 - 1e-9) * top.height:
        return without_cooperation(
            problem
        ), top.converged  # Relaying that earns nothing would still cost delay.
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

    def __init__(self, states: States, problem: Problem, span: Array) -> None:
        self.integrator = Integrator(states, problem.noise)
        self.problem, self.span = problem, span
        self._forms = weighted_forms(problem.weights)
        self._heights = lru_cache(maxsize=16)(lambda position: self.survey(np.array([position]))[:, 0])

    def powers(self, position: Array) -> Powers:
        """The six powers at positions of shape (4, ...)."""

        def user(index: int) -> tuple[Array, Array, Array]:
            budget, span, depth = self.problem.power[index], self.span[index], 1 - position[index] ** 2
            fresh = budget * np.minimum(np.expm1(span * depth) / np.expm1(span), 1)
            direct = np.minimum(budget * np.expm1(span * depth * position[index + 2]) / np.expm1(span), fresh)
            return direct, fresh - direct, budget - fresh

        return Powers(*user(0), *user(1))

    def survey(self, positions: Array) -> Array:
        """The three smooth forms whose least is the rate, with shape (3, n), at positions of shape (n, 4)."""
        powers = self.powers(np.clip(positions, 0, 1).T[:, :, None])
        return np.asarray(self._forms @ self.integrator.by_part(lambda snr: bounds(snr, powers)).sum(axis=-1))

    def heights(self, position: Array) -> Array:
        return self._heights(tuple(position))

    def slopes(self, position: Array) -> Array:
        steps = np.where(position < 0.5, _STEP, -_STEP)
        return (self.survey(position + np.diag(steps)) - self.heights(position)[:, None]) / steps

    def starts(self) -> Iterator[Array]:
        """For each of nine ways to divide fresh power between the links, the best common powers on a grid."""
        commons = list(product((0.02, 0.15, 0.4, 0.75), repeat=2))
        for directs in product((0.0, 0.6, 1.0), repeat=2):
            grid = np.array([(*common, *directs) for common in commons])
            yield grid[self.survey(grid).min(axis=0).argmax()]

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
            height = self.heights(position).min()
            lift, tilt = (
                self.heights(position) - sample.heights(position),
                self.slopes(position) - sample.slopes(position),
            )
            peak = _climb(sample, position, floor, lift, tilt)
            if peak.height <= height * (1 + 1e-9):
                return _Peak(position, height, peak.converged)
            if self.heights(peak.position).min() <= height:
                break
            position = peak.position
        return _climb(self, position, floor)

    def tidied(self, peak: _Peak) -> Array:
        """The peak's position, moved onto the nearby edges if that costs nothing: an unused power is then 0."""
        edges = peak.position.round()
        tidy = np.where(np.abs(peak.position - edges) < 3e-4, edges, peak.position)
        return tidy if self.heights(tidy).min() >= (1 - 1e-9) * peak.height else peak.position


def _climb(
    land: _Landscape, start: Array, floor: float, lift: Array = _FLAT[:, 0], tilt: Array = _FLAT
) -> _Peak:
    """A local maximum. A fifth unknown is pushed up against the three forms, which avoids their kinks."""
    from scipy.optimize import NonlinearConstraint, minimize

    def heights(position: Array) -> Array:
        return land.heights(position) + lift + tilt @ (position - start)

    unit = float(heights(start).min()) or float(heights(start).max()) or 1.0
    under_the_forms = NonlinearConstraint(
        lambda x: heights(x[:4]) / unit - x[4],
        0,
        np.inf,
        lambda x: np.column_stack([(land.slopes(x[:4]) + tilt) / unit, -np.ones(3)]),
    )

    def loss(x: Array) -> tuple[float, Array]:
        return -x[4], np.array([0, 0, 0, 0, -1.0])

    result = minimize(
        loss,
        np.append(start, heights(start).min() / unit),
        jac=True,
        method="SLSQP",
        bounds=[(floor, 1.0)] * 2 + [(0.0, 1.0)] * 2 + [(-np.inf, np.inf)],
        constraints=under_the_forms,
        tol=1e-11,
        options={"maxiter": 300},
    )
    position = max(np.clip(result.x[:4], 0, 1), start, key=lambda x: heights(x).min())
    # SLSQP also stops, with status 8, when rounding leaves it no direction that climbs.
    return _Peak(position, float(heights(position).min()), result.status in (0, 8))
