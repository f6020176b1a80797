"""Rate regions once they are found, and their folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...common.errors import InputError
from ...common.storage import PathLike, read_table, staged, write_table
from ...policies.problem import Problem
from ..style import save_figure
from .figure import draw_regions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("region.parquet", "points.parquet", "region.png", "region.pdf")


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
        with staged(folder, FILES, force=force) as scratch:
            write_table(self.boundary, scratch / FILES[0], "region", self.info)
            write_table(self.points, scratch / FILES[1], "region points", self.info)
            save_region_figures(self, scratch)


def plot_regions(regions: Regions) -> "Figure":
    """Each policy's boundary, with its simulated points and their 95% intervals."""
    return draw_regions(regions.boundary, regions.points)


def save_region_figures(regions: Regions, folder: Path, *, force: bool = False) -> None:
    """Draw the figure in each format that `folder` lacks, or with `force` in all of them."""
    figure = plot_regions(regions)
    for name in FILES[2:]:
        if force or not (folder / name).exists():
            save_figure(figure, folder / name, force=force)


def load_regions(folder: PathLike) -> Regions:
    """Read the regions that `Regions.save` or `coopmac region` wrote into `folder`."""
    folder = Path(folder)
    if not (folder / FILES[0]).is_file():
        raise InputError(f"{folder} is not a folder of regions: it holds no {FILES[0]}")
    boundary, info = read_table(folder / FILES[0], "region")
    points, beside = read_table(folder / FILES[1], "region points")
    if beside != info | {"kind": "region points"}:
        raise InputError(f"{folder}: {FILES[0]} and {FILES[1]} come from different runs")
    return Regions(boundary.to_pandas(), points.to_pandas(), info)
