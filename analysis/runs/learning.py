"""A run as it unfolds: what each policy earned and spent, a window of blocks at a time."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...policies.goal import TALLIED
from ...sim.run import Run
from ...common.units import count
from .comparisons import metric_rows, objective, overspenders, goal_of
from ..style import RATE_SYMBOLS, RATE_UNIT, new_figure, plain, styles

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
    found = goal.metrics(means[list(goal.tallied)].to_numpy().T)
    return pd.DataFrame(
        {"policy": sums.index.get_level_values(0), "block": means["middle"].to_numpy(), **found}
    )


def plot_learning(run: Run, windows: int = 50) -> "Figure":
    """Each policy's weighted rate and powers over the course of the run, in up to `windows` windows.

    Replications are averaged window by window, so many short ones show a cold start clearly.
    """
    table, unfair = _windows(run, count(windows, "windows")), overspenders(run)
    figure, panels = new_figure(6.4, 5.2, rows=3, sharex=True)
    labels = {
        "weighted_rate": f"{objective(run, RATE_SYMBOLS)}\n({RATE_UNIT})",
        "power1": "Power of user 1",
        "power2": "Power of user 2",
    }
    for axes, (metric, label) in zip(panels, labels.items(), strict=True):
        for policy, look in styles(run.policies).items():
            own = table[table["policy"] == policy]
            name = plain(policy) + " (over budget)" * (policy in unfair)
            axes.plot(own["block"], own[metric], **look, markersize=3, linewidth=1.2, label=name)
        for number, budget in enumerate(np.unique(metric_rows(run, metric)["budget"].dropna())):
            axes.axhline(budget, color="#D55E00", linewidth=0.8, zorder=1, label=None if number else "budget")
        axes.set_ylabel(label)
    panels[-1].set(xlabel="Blocks since the start", xlim=(0, None))
    panels[-1].xaxis.set_major_formatter("{x:,.0f}")
    figure.align_ylabels()
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure
