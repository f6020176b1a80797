"""A policy for imperfect reports as a table: cells of each link's report, and powers for each combination.

A report is one message of channel feedback, and a cell is a quantisation interval of one link's reported SNR.
`Reporting` holds the feedback's delay, period, error and bits. A `Rule` is how a solved policy chooses its powers,
and `stored` and `restored` take it to and from a policy file. `Expected` holds each metric's expectation and its
error. The floor share is the share of `min_rate` that can be met.
"""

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
from ...traces.reports.quantiser import cells_of
from ...traces.trace import Trace
from ..allocation import Allocation, TimeShare, check_shares, mixture
from ..metrics import Expected
from ..objectives.goal import split
from ..problem import Problem
from ..rates import LinkSnr, Powers
from ..rule import Columns, Rule


@dataclass(frozen=True, eq=False)
class ReportRule(Rule):
    """The powers to send after each report.

    Attributes:
        reporting: The reports that it was solved for.
        edges: For each link, the reported SNRs at which one cell ends and the next begins.
        shares: Each slot's share of a block.
        powers: Of shape (slots, reports, 6), with the reports in the order of a `ReportLaw`'s rows.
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
        return self._powers_of_rows(rows)

    def _powers_of_rows(self, rows: NDArray[np.int64]) -> Allocation:
        slots = tuple(Powers(*table.take(rows, axis=0).T.copy()) for table in self.powers)
        return mixture(TimeShare, self.shares, slots)

    def under_reports(self, channel: Channel | Trace, reporting: Reporting, problem: Problem) -> Expected:
        """The analytical values when the transmitters get these reports, which may not be those solved for.

        The error is twice the most that two replicates differ by, with other points of integration or other noise.
        """
        if isinstance(channel, Trace):
            draws = 3 if reporting.csi.error else 1
            replicates = [
                self._means_on_trace(channel, reporting, problem, replicate) for replicate in range(draws)
            ]
        else:
            replicates = [
                self._means_on_law(channel, reporting, problem, replicate) for replicate in range(3)
            ]
        share = problem.goal.floor_share(split(replicates[0])[0])
        metrics = problem.goal.lowered(share).metrics(np.array(replicates).T)
        values = {name: float(np.ravel(replicated)[0]) for name, replicated in metrics.items()}
        errors = {name: 2 * float(np.abs(metrics[name] - values[name]).max()) for name in metrics}
        return Expected(values, errors, share)

    def _means_on_trace(self, trace: Trace, reporting: Reporting, problem: Problem, replicate: int) -> Array:
        from ...traces.reports.learnt import reported_rows

        rows = reported_rows(trace, reporting.csi, replicate)
        known, true = (LinkSnr.of(gains, problem.noise) for gains in rows)
        return np.asarray(problem.meter.values(true, self.allocate(known)).mean(axis=1))

    def _means_on_law(
        self, channel: Channel, reporting: Reporting, problem: Problem, replicate: int
    ) -> Array:
        from ...traces.reports.modelled import ModelledFeedback
        from .response import Averager, snr_per_gain

        scales = snr_per_gain(problem.noise)
        edges = tuple(snrs / scale for snrs, scale in zip(self.edges, scales, strict=True))
        law = ModelledFeedback(channel, reporting, edges, replicate).law(edges)
        averager = Averager(law, problem, accuracy=0.1 if replicate else 1)
        means = np.array(self.shares) @ [averager.means(table[law.rows]) for table in self.powers]
        if not problem.target_rate:
            return np.asarray(means)
        # Outage is a step in the gains, which no Gauss rule can follow.
        rows, true = law.sample(replicate)
        outage = problem.meter.outages(LinkSnr.of(true, problem.noise), self._powers_of_rows(rows)).mean()
        return np.append(means, outage)

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        columns = dict(zip(Powers._fields, self.powers.reshape(-1, 6).T, strict=True))
        edges = {link: snrs.tolist() for link, snrs in zip(LinkSnr._fields, self.edges, strict=True)}
        return columns, {
            "edges": edges,
            "shares": self.shares,
            **self.reporting.model_dump(exclude_none=True),
        }

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        edges = tuple(np.array(details["edges"][link], dtype=np.float64) for link in LinkSnr._fields)
        if not all(snrs.ndim == 1 and are_levels(snrs) and np.all(np.diff(snrs) >= 0) for snrs in edges):
            raise InputError("each link's edges must be a rising list of SNRs")
        shares = tuple(map(float, details["shares"]))
        check_shares(shares)
        powers = np.column_stack([columns[name] for name in Powers._fields])
        if len(powers) != len(shares) * math.prod(shape_of(edges)):
            raise InputError("it must have a row for each slot and each combination of cells")
        reporting = Reporting(csi=details["csi"], block_duration=details["block_duration"])
        return cls(reporting, edges, shares, powers.reshape(len(shares), -1, 6))
