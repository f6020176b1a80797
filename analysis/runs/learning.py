"""A run as it unfolds: what each policy earned and spent, a window of blocks at a time."""

from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...common.units import count
from ...sim.run import Run, labels
from ..style import Width, add_legend, but, house_style, inches, new_figure, plain, styles
from ..wording import axis_label, axis_scale
from .comparisons import check_run, goal_of, metric_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _windows(run: Run, windows: int) -> pd.DataFrame:
    """A row per policy and window, with its middle `block` and its metrics, pooled over the replications."""
    tallies, goal = run.tallies, goal_of(run)
    span = tallies["span" if "span" in tallies else "blocks"]
    window = tallies["start"] * windows // (tallies["start"] + span).max()
    weighted = tallies.assign(middle=(tallies["start"] + span / 2) * tallies["blocks"])
    sums = weighted.groupby(["policy", window], sort=False)[["blocks", "middle", *goal.tallied]].sum()
    means = sums.div(sums["blocks"], axis=0)
    return pd.concat(
        pd.DataFrame(
            {"policy": policy, "block": rows["middle"].to_numpy()}
            | goal_of(run, str(policy)).metrics(rows[list(goal.tallied)].to_numpy().T)
        )
        for policy, rows in means.groupby(level=0, sort=False)
    )


@house_style
def plot_learning(run: Run, windows: int = 50, *, width: Width = None) -> "Figure":
    """Each policy's objective and powers over the course of the run.

    Replications are averaged window by window, so many short ones show a cold start clearly.

    Args:
        run: A simulated run, from `simulate` or `load_run`.
        windows: The most stretches of blocks that the run is averaged in. Default 50.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). Default 4.8.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    check_run(run, "plot_learning")
    table, names, goal = _windows(run, count(windows, "windows")), labels(run), goal_of(run)
    figure, panels = new_figure(inches(width), 3.8, rows=3, sharex=True)
    for axes, metric in zip(panels, (goal.headline, "power1", "power2"), strict=True):
        scale = axis_scale(run.info, metric)
        for policy, look in styles(run.policies).items():
            rows = table[table["policy"] == policy]
            label = plain(names[policy])
            axes.plot(rows["block"], scale * rows[metric], **but(look, markersize=2.5), label=label)
        for number, budget in enumerate(np.unique(metric_rows(run, metric)["budget"].dropna())):
            legend = None if number else "budget"
            axes.axhline(scale * budget, color="black", linewidth=0.7, zorder=1, label=legend)
        axes.set_ylabel(fill(axis_label(run.info, metric, goal.weights), 17))
    panels[-1].set(xlabel="Blocks since the start", xlim=(0, None))
    panels[-1].xaxis.set_major_formatter("{x:,.0f}")
    panels[-1].locator_params(axis="x", nbins=int(figure.get_figwidth()))
    figure.align_ylabels()
    add_legend(figure, panels[-1].get_legend_handles_labels()[0])
    return figure
