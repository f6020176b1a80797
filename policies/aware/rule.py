"""A policy for imperfect reports as a table: cells of each link's report, and powers for each combination."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, are_levels
from ...common.errors import InputError
from ...traces.channel import Channel
from ...traces.reports import Reporting
from ...traces.reports.cells import Edges
from ...traces.reports.law import shape_of
from ...traces.reports.learnt import reported_rows
from ...traces.reports.modelled import ModelledFeedback
from ...traces.reports.quantiser import cells_of
from ...traces.trace import Trace
from ..allocation import Allocation, TimeShare, check_shares, mixture
from ..metrics import Expected
from ..objectives.goal import split
from ..problem import Problem
from ..rates import LinkSnr, Powers
from ..rule import Columns, Rule
from .response import Averager, snr_per_gain


@dataclass(frozen=True, eq=False)
class ReportRule(Rule):
    """`powers` has shape (slots, reports, 6), and the slots divide each block by their `shares`.

    The `edges` are reported SNRs, and the reports are in the order of a `ReportLaw`'s rows.
    """

    form = "reports"
    reporting: Reporting
    edges: Edges
    shares: tuple[float, ...]
    powers: Array

    @property
    def solved_for(self) -> Reporting:
        return self.reporting

    def allocate(self, snr: LinkSnr) -> Allocation:
        rows = np.zeros(len(snr.s10), np.int64)
        for link, edges in zip(snr, self.edges, strict=True):
            if len(edges):
                rows = rows * (len(edges) + 1) + cells_of(link, edges)
        return self._sent(rows)

    def _sent(self, rows: NDArray[np.int64]) -> Allocation:
        slots = tuple(Powers(*table.take(rows, axis=0).T.copy()) for table in self.powers)
        return mixture(TimeShare, self.shares, slots)

    def under_reports(self, channel: Channel | Trace, reporting: Reporting, problem: Problem) -> Expected:
        """The error is twice the most that two other rules of integration, or draws of the noise, differ by."""
        if isinstance(channel, Trace):
            draws = 3 if reporting.csi.error else 1
            opinions = [self._on_rows(channel, reporting, problem, opinion) for opinion in range(draws)]
        else:
            opinions = [self._on_law(channel, reporting, problem, opinion) for opinion in range(3)]
        share = problem.goal.floor_share(split(opinions[0])[0])
        found = problem.goal.lowered(share).metrics(np.array(opinions).T)
        values = {name: float(np.ravel(own)[0]) for name, own in found.items()}
        return Expected(
            values, {name: 2 * float(np.abs(found[name] - values[name]).max()) for name in found}, share
        )

    def _on_rows(self, trace: Trace, reporting: Reporting, problem: Problem, opinion: int) -> Array:
        rows = reported_rows(trace, reporting.csi, opinion)
        known, true = (LinkSnr.of(gains, problem.noise) for gains in rows)
        return np.asarray(problem.meter.values(true, self.allocate(known)).mean(axis=1))

    def _on_law(self, channel: Channel, reporting: Reporting, problem: Problem, opinion: int) -> Array:
        edges = tuple(own / scale for own, scale in zip(self.edges, snr_per_gain(problem.noise), strict=True))
        law = ModelledFeedback(channel, reporting, edges, opinion).law(edges)
        averager = Averager(law, problem, accuracy=0.1 if opinion else 1)
        means = np.array(self.shares) @ [averager.means(own[law.rows]) for own in self.powers]
        if not problem.target_rate:
            return np.asarray(means)
        rows, true = law.sample(opinion)  # Outage is a step in the gains, which no Gauss rule can follow.
        return np.append(
            means, problem.meter.outages(LinkSnr.of(true, problem.noise), self._sent(rows)).mean()
        )

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        columns = dict(zip(Powers._fields, self.powers.reshape(-1, 6).T, strict=True))
        edges = {link: own.tolist() for link, own in zip(LinkSnr._fields, self.edges, strict=True)}
        return columns, {
            "edges": edges,
            "shares": self.shares,
            **self.reporting.model_dump(exclude_none=True),
        }

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        edges = tuple(np.array(details["edges"][link], dtype=np.float64) for link in LinkSnr._fields)
        if not all(own.ndim == 1 and are_levels(own) and np.all(np.diff(own) >= 0) for own in edges):
            raise InputError("each link's edges must be a rising list of SNRs")
        shares = tuple(map(float, details["shares"]))
        check_shares(shares)
        powers = np.column_stack([columns[name] for name in Powers._fields])
        if len(powers) != len(shares) * math.prod(shape_of(edges)):
            raise InputError("it must have a row for each slot and each combination of cells")
        reporting = Reporting(csi=details["csi"], block_duration=details["block_duration"])
        return cls(reporting, edges, shares, powers.reshape(len(shares), -1, 6))
