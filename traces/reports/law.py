"""The law of the true gains given a report, in the form in which policies are solved for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ..gains import Gains
from .cells import Edges


class Posterior(NamedTuple):
    """One fading process. `chances[a, c, k]` is that of `gains[k]`, given cell c and an age in group a.

    Reciprocal `links` share a process, and a cell is then one of each link's.
    """

    links: tuple[int, ...]
    gains: Array
    chances: Array


@dataclass(frozen=True, eq=False)
class ReportLaw:
    """A list of reports. The processes are independent given the report and its age, which is the same for all.

    A report is a cell of each link. `rows` numbers it among all that the edges allow, with `h21`'s cell changing
    fastest, and `cells` holds its cell in each posterior. `ages` has the chance of each group of ages.
    """

    edges: Edges
    posteriors: tuple[Posterior, ...]
    ages: Array
    rows: NDArray[np.int64]
    cells: tuple[NDArray[np.int64], ...]
    probability: Array

    def sample(self, seed: int) -> tuple[NDArray[np.int64], Gains]:
        """Equally likely pairs of a report's row and the true gains, from Sobol points."""
        from scipy.stats import qmc

        def drawn(chances: Array, given: Any, uniform: Array) -> NDArray[np.intp]:
            """From the law in each `given` row. Laid end to end, all the rows make one rising list."""
            steps = np.minimum(np.cumsum(chances, axis=1), 1) + np.arange(len(chances))[:, None]
            found = np.searchsorted(steps.ravel(), given + uniform) - given * chances.shape[1]
            return np.asarray(np.clip(found, 0, chances.shape[1] - 1))

        points = qmc.Sobol(2 + len(self.posteriors), bits=30, rng=seed).random_base2(18).T + 2.0**-31
        report, age = drawn(self.probability[None], 0, points[0]), drawn(self.ages[None], 0, points[-1])
        gains: dict[int, Array] = {}
        for (links, atoms, chances), cells, uniform in zip(
            self.posteriors, self.cells, points[1:-1], strict=True
        ):
            given = age * chances.shape[1] + cells[report]
            gains |= dict.fromkeys(links, atoms[drawn(chances.reshape(-1, len(atoms)), given, uniform)])
        return self.rows[report], Gains(*(gains[link] for link in range(4)))


class Feedback(Protocol):
    """What the reports say of one channel. They are `discrete` if no link's take more than a few values."""

    discrete: bool

    def edges(self, links: Sequence[int], fits: Callable[[list[int]], bool], enough: float) -> Edges:
        """The most telling cells on these links whose numbers fit, or fewer if they lose under `enough`."""

    def law(self, edges: Edges) -> ReportLaw:
        """The law of the reports, and of the gains given each, when they are cut at these edges."""


def shape_of(edges: Edges) -> tuple[int, ...]:
    """Each link's number of cells."""
    return tuple(len(link) + 1 for link in edges)
