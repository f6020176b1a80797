"""Rate regions once they are found, and their folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...common.display.cells import figure
from ...common.display.markup import Tabulated
from ...common.display.report import Report, TextTable
from ...common.errors import InputError
from ...common.storage import Layout, PathLike, Stage, local_path, read_table, settle, staged, write_table
from ...policies.problem import Problem
from ..figure_files import Plots, stage_figures
from ..style import Width
from ..wording import BOUND, RATE_UNIT
from .figure import draw_regions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BOUNDARY, POINTS = "region.parquet", "points.parquet"
REGIONS = Layout("run", {BOUNDARY: "region", POINTS: "region points"}, ["region"])
FORMATS = ("png", "pdf")


@dataclass(frozen=True, eq=False, repr=False)
class Regions(Tabulated):
    """What `rate_regions` returns and `load_regions` reads back. Rates are in bit/s/Hz.

    Attributes:
        boundary: Each policy's vertices `rate1` and `rate2`, from the R2 axis to the R1 axis. The policy `source`,
            solved for `weight1` and `weight2`, achieves the row's rates.
        points: The simulated rates at five pairs of weights, with 95% intervals.
        info: The scenario, the seed, the tolerance, and the records behind `accuracy` and `outer_bound`.
    """

    boundary: pd.DataFrame
    points: pd.DataFrame
    info: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Regions within {self.accuracy['distance'].max():.1e} bit/s/Hz of the true boundaries>"

    def _overview(self) -> Report:
        yield reach_table(self)

    @property
    def accuracy(self) -> pd.DataFrame:
        """A row per policy, with the `distance` within which its true boundary lies.

        `relative_distance` measures each user's rate as a share of its largest.

        `certified` says whether the lines that bound the region are proven. Those of "cooperation" rest on a global
        search instead, as do those of a policy whose certificate is not complete. `integration_error` is the
        estimated further error on a continuous law, in bit/s/Hz, and `solves` is the number of pairs of weights
        that were solved.
        """
        return pd.DataFrame(self.info["accuracy"])

    @property
    def outer_bound(self) -> pd.DataFrame | None:
        """The vertices `rate1` and `rate2` of a polygon around the cut-set bound, if that was found."""
        vertices = self.info.get("outer_bound")
        return None if vertices is None else pd.DataFrame(vertices, columns=["rate1", "rate2"])

    def support(self, weights: Sequence[float]) -> "pd.Series[float]":
        """The largest weighted rate in each region.

        Args:
            weights: Those of the two users' rates.

        Returns:
            That rate in bit/s/Hz, by policy.
        """
        first, second = Problem.of(weights=weights).weights
        rates = first * self.boundary["rate1"] + second * self.boundary["rate2"]
        return rates.groupby(self.boundary["policy"], sort=False).max().rename("weighted_rate")

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write region.parquet, points.parquet and the figure, as PNG and PDF.

        Args:
            folder: Where to save them.
            force: Whether to replace what coopmac saved there earlier. Default False.
        """
        with staged(folder, REGIONS, force=force) as stage:
            write_regions(self, stage)


def reach_table(regions: Regions) -> TextTable:
    forms = {"R1": (1, 0), "2 R1 + R2": (2, 1), "R1 + R2": (1, 1), "R1 + 2 R2": (1, 2), "R2": (0, 1)}
    most = [regions.support(weights) for weights in forms.values()]
    rows = [[policy, *(figure(rates[policy], "#.7g") for rates in most)] for policy in most[0].index]
    if (bound := regions.outer_bound) is not None:
        limits = ((bound.to_numpy() @ weights).max() for weights in forms.values())
        rows.append([BOUND, *(figure(limit, "#.4g") for limit in limits)])
    return TextTable(f"The most that each region allows, in {RATE_UNIT}", ["policy", *forms], rows)


def plot_regions(regions: Regions, *, width: Width = None) -> "Figure":
    """Each policy's boundary, with its simulated points and their 95% intervals, and any cut-set bound.

    Where a weight is 0, that user's rate does not count, so the marker may be anywhere on the flat edge. An
    interval smaller than its marker is hidden by it. On a measured trace the markers lie on the lines by
    construction, unless it has `fit`: the lines are then the fitted rows, and the markers the rest. The axes have
    scales of their own when one user reaches 1.5 times as far as the other.

    Args:
        regions: From `rate_regions` or `load_regions`.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). Default 4.2.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    if not isinstance(regions, Regions):
        raise InputError(
            f"plot_regions takes regions, from rate_regions or load_regions, not {regions!r:.60}"
        )
    return draw_regions(regions.boundary, regions.points, regions.outer_bound, width)


def region_plots(regions: Regions, width: Width = None) -> Plots:
    return {"region": lambda: plot_regions(regions, width=width)}


def write_regions(
    regions: Regions, stage: Stage, formats: Sequence[str] = FORMATS, width: Width = None
) -> None:
    for name, table in ((BOUNDARY, regions.boundary), (POINTS, regions.points)):
        write_table(table, stage.file(name), REGIONS.tables[name], regions.info)
    stage_figures(stage, region_plots(regions, width), formats)


def load_regions(folder: PathLike) -> Regions:
    """Read saved rate regions.

    Args:
        folder: The folder that `Regions.save` or `coopmac region` wrote.

    Returns:
        The `Regions`.
    """
    settle(folder := local_path(folder))
    if not (folder / BOUNDARY).is_file():
        raise InputError(f"{folder} is not a folder of regions: it holds no {BOUNDARY}")
    boundary, info = read_table(folder / BOUNDARY, "region")
    points, beside = read_table(folder / POINTS, "region points")
    if beside != info | {"kind": "region points"}:
        raise InputError(f"{folder}: {BOUNDARY} and {POINTS} come from different runs")
    return Regions(boundary.to_pandas(), points.to_pandas(), info)
