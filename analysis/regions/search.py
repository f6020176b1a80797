"""Finding one policy's region between an inner polygon of achieved rates and an outer one of bounds.

Each solution adds the corners of its pentagon to the inner polygon, and a half-plane to the outer one. The
next weights point from the inner polygon to the farthest vertex of the outer: the sandwich algorithm.
"""

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...policies.objectives.region import operating_point
from ...policies.problem import Problem
from ...policies.rates import Bounds, Pair
from ...policies.solution import Solution
from ...traces.channel import Channel
from ...traces.gains import LINKS
from ...traces.trace import Trace
from .geometry import enclosure, hull, widest_gap

#: Solved for every region, in boundary order.
ANCHORS: tuple[Pair, ...] = ((0, 1), (1, 2), (1, 1), (2, 1), (1, 0))


class Corner(NamedTuple):
    """Rates that the policy `source` achieves when it is solved for these weights."""

    rate1: float
    rate2: float
    weight1: float
    weight2: float
    source: str

    def swapped(self) -> "Corner":
        return Corner(self.rate2, self.rate1, self.weight2, self.weight1, self.source)


class Sandwich:
    """One policy's region. `inherited` are corners of smaller schemes, which this one achieves too.

    If the two users are `alike`, each solution also stands for its mirror image.
    """

    def __init__(self, solve: Callable[[Pair], Solution], inherited: Iterable[Corner], alike: bool) -> None:
        self._solve, self._alike = solve, alike
        self._corners = list(inherited)
        self._limits: list[tuple[float, float, float]] = []
        self.solutions: dict[Pair, Solution] = {}
        for weights in ANCHORS:
            self._add(weights)

    def refine(self, tolerance: float) -> None:
        """Solve for further weights until the boundary is within `tolerance` of the region's reach.

        This heeds what was achieved and not what was certified, so a loose certificate cannot stall it.
        """
        while np.hypot(*(gap := self._gap(self._reach, certified=False))) > 0.99 * tolerance:
            weights = np.maximum(gap, 0) / self._reach
            self._add(tuple((weights / weights.max()).tolist()))

    @property
    def boundary(self) -> list[Corner]:
        """The inner polygon's vertices, from the R2 axis to the R1 axis."""
        polygon, rows = hull(self._rates / self._reach)
        corners = (self._corners[row] for row in rows)
        return [
            corner._replace(rate1=corner.rate1 if right else 0.0, rate2=corner.rate2 if up else 0.0)
            for corner, (right, up) in zip(corners, polygon, strict=True)
        ]

    @property
    def distance(self) -> float:
        """How far the true boundary can lie outside the inner polygon, in bit/s/Hz."""
        return float(np.hypot(*self._gap(np.ones(2), certified=True))) if self.relative_distance else 0.0

    @property
    def relative_distance(self) -> float:
        """The same, with each user's rate as a share of the most that it can reach. Mere rounding is 0."""
        return round(float(np.hypot(*self._gap(self._reach, certified=True))), 14)

    @property
    def _rates(self) -> Array:
        return np.array([corner[:2] for corner in self._corners])

    @property
    def _reach(self) -> Array:
        most = self._rates.max(axis=0)
        return np.where(most > 0, most, 1.0)

    def _add(self, weights: Pair) -> None:
        self.solutions[weights] = solution = self._solve(weights)
        mean = Bounds(*(solution.analytical[name] for name in Bounds._fields))
        # Clipping removes the rounding that a difference of two equal rates leaves to a silent user.
        ends = np.array([operating_point(mean, end) for end in ((1, 0), (0, 1))])
        rates = np.minimum(ends, np.array(mean[:2]))
        corners = [Corner(rate1, rate2, *solution.weights, solution.name) for rate1, rate2 in rates.tolist()]
        limit = solution.certificate.upper_bound or 0.0
        self._corners += corners
        self._limits.append((*weights, limit))
        if self._alike:
            self._corners += [corner.swapped() for corner in corners]
            self._limits.append((weights[1], weights[0], limit))

    def _gap(self, unit: Array, certified: bool) -> Array:
        inner = hull(self._rates / self._reach)[0] * self._reach / unit
        limits = np.array(self._limits)
        weights = limits[:, :2] * unit
        achieved = (weights @ inner.T).max(axis=1)
        most = np.maximum(achieved, limits[:, 2]) if certified else achieved
        return widest_gap(inner, enclosure(weights, most))


def users_alike(channel: Channel | Trace, problem: Problem) -> bool:
    """Whether swapping the two users is sure to change nothing."""
    radios_alike = problem.radio == problem.radio.swapped()
    if not (channel.laws and radios_alike) or any(a != b for a, b in (problem.power, problem.noise[1:])):
        return False
    draws = [given if isinstance(given := getattr(channel, link), str) else link for link in LINKS]
    mirrored = [draws[link] for link in (1, 0, 3, 2)]
    try:
        same_laws = attrgetter(*draws)(channel) == attrgetter(*mirrored)(channel)
    except ValueError:  # A user's own law may compare as arrays do.
        return False
    return same_laws and list(map(draws.index, draws)) == list(map(mirrored.index, mirrored))
