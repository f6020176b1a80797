"""Random deployments in a sweep. Each is a point of its own, so that it is saved and resumed like any other.

The grid that is run has one more axis than the one that was asked for, and that last axis numbers the deployments.
A place is an index along each axis. In the result, the deployments at one place of the user's grid are averaged.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.thread_warnings import collected
from ..estimates.intervals import Batching
from ..estimates.summary import COLUMNS
from ..networks.checks import deployments_of
from ..scenario import Scenario
from .grid import Grid
from .ranges import MOST_POINTS

DEPLOYMENT = "network.random.deployment"
#: The verdicts that stand for all the deployments if any one has them, the gravest first.
_GRAVE = ("disagrees", "inconclusive", "reference")


def with_deployments(scenario: Scenario, grid: Grid) -> Grid:
    """The grid to run, which repeats each place of `grid` for each of the scenario's deployments."""
    if scenario.table.network is None and "network" not in grid.keys:
        return grid
    may_differ = {"network", "network.random", f"{DEPLOYMENT}s"}.intersection(grid.keys)
    with collected():
        places = grid.places if may_differ else grid.places[:1]
        count, *others = {deployments_of(grid.scenario(scenario, place)) for place in places}
    if others:
        raise InputError(
            f"{scenario.name}: every point of a sweep needs the same number of deployments; to see what more of "
            "them give, raise the number and run the sweep again, which adds to those that it has"
        )
    if count == 1:
        return grid
    if (size := count * len(grid.places)) > MOST_POINTS:
        raise InputError(
            f"{scenario.name}: with its deployments the grid has {size:,} points, and the limit is {MOST_POINTS:,}"
        )
    axis = {DEPLOYMENT: list(range(count))}
    return replace(grid, axes=[*grid.axes, axis], given={**grid.given, **axis}, deployments=count)


def mean_with_interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean over the last axis, which runs over the deployments, and its lower and upper 95% limits."""
    count, mean = values.shape[-1], values.mean(axis=-1)
    low, high = Batching(count).limits(values, np.ones(count))
    # A value that never varies, such as the number of nodes served, needs no allowance for rounding.
    constant = (count > 1) & (np.ptp(values, axis=-1) == 0)
    return mean, np.where(constant, mean, low), np.where(constant, mean, high)


def averaged(summaries: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One summary in place of those of several deployments, which have the same policies and metrics.

    The interval is that of the mean over all deployments that might be drawn. It belongs to the simulated mean or,
    without one, to the analytical mean. Each deployment was checked against its own theory, so the verdict is the
    commonest of theirs, unless any is grave.
    """

    def stacked(column: str) -> np.ndarray:
        return np.array([summary[column] for summary in summaries]).T

    table = summaries[0].copy()
    for column in ("analytical", "empirical", "integration_error", "budget"):
        table[column] = stacked(column).mean(axis=1)
    _, low, high = mean_with_interval(
        stacked("analytical" if table["empirical"].isna().all() else "empirical")
    )
    table["ci_low"], table["ci_high"] = np.maximum(low, 0), high
    table["verdict"] = [_verdict(list(verdicts)) for verdicts in stacked("verdict")]
    table["over_budget"] = [bool(spent.any()) for spent in stacked("over_budget")]
    return table[COLUMNS]


def _verdict(verdicts: list[str]) -> str:
    return str(next((grave for grave in _GRAVE if grave in verdicts), max(verdicts, key=verdicts.count)))
