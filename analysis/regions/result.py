"""Rate regions once they are found, and their folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...common.errors import InputError
from ...common.storage import Layout, PathLike, Stage, local_path, read_table, settle, staged, write_table
from ...policies.problem import Problem
from ..figure_files import Plots, stage_figures
from .figure import draw_regions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BOUNDARY, POINTS = "region.parquet", "points.parquet"
REGIONS = Layout("run", {BOUNDARY: "region", POINTS: "region points"}, ["region"])
FORMATS = ("png", "pdf")


@dataclass(frozen=True, eq=False, repr=False)
class Regions:
    """What `rate_regions` returns and `load_regions` reads back. Rates are in bit/s/Hz.

    `boundary` has each policy's vertices, from the R2 axis to the R1 axis. The policy `source`, solved for
    `weight1` and `weight2`, achieves the row's rates. `points` has the simulated rates at five pairs of
    weights, with 95% intervals. `info` has the scenario.
    """

    boundary: pd.DataFrame
    points: pd.DataFrame
    info: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Regions within {self.accuracy['distance'].max():.1e} bit/s/Hz of the true boundaries>"

    @property
    def accuracy(self) -> pd.DataFrame:
        """A row per policy, with the `distance` within which its true boundary lies.

        `relative_distance` measures each user's rate as a share of its largest.
        """
        return pd.DataFrame(self.info["accuracy"])

    def support(self, weights: Sequence[float]) -> "pd.Series[float]":
        """Each policy's largest weighted rate."""
        first, second = Problem.of(weights=weights).weights
        rates = first * self.boundary["rate1"] + second * self.boundary["rate2"]
        return rates.groupby(self.boundary["policy"], sort=False).max().rename("weighted_rate")

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write region.parquet, points.parquet and the figure, as PNG and PDF."""
        with staged(folder, REGIONS, force=force) as stage:
            write_regions(self, stage)


def plot_regions(regions: Regions) -> "Figure":
    """Each policy's boundary, with its simulated points and their 95% intervals."""
    return draw_regions(regions.boundary, regions.points)


def region_plots(regions: Regions) -> Plots:
    return {"region": lambda: plot_regions(regions)}


def write_regions(regions: Regions, stage: Stage) -> None:
    for name, table in ((BOUNDARY, regions.boundary), (POINTS, regions.points)):
        write_table(table, stage.file(name), REGIONS.tables[name], regions.info)
    stage_figures(stage, region_plots(regions), FORMATS)


def load_regions(folder: PathLike) -> Regions:
    """Read the regions that `Regions.save` or `coopmac region` wrote into `folder`."""
    settle(folder := local_path(folder))
    if not (folder / BOUNDARY).is_file():
        raise InputError(f"{folder} is not a folder of regions: it holds no {BOUNDARY}")
    boundary, info = read_table(folder / BOUNDARY, "region")
    points, beside = read_table(folder / POINTS, "region points")
    if beside != info | {"kind": "region points"}:
        raise InputError(f"{folder}: {BOUNDARY} and {POINTS} come from different runs")
    return Regions(boundary.to_pandas(), points.to_pandas(), info)
