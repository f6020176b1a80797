"""A run's figures: the comparison, the running averages and the use of power."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...sim.run import FIGURES, Run
from ..figure_files import Plots
from .comparisons import metric_rows, objective, overspenders, running_averages
from .learning import plot_learning
from ..style import RATE_SYMBOLS, RATE_UNIT, new_figure, plain, styles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMPONENTS = (("direct", "#0072B2", ""), ("to partner", "#F0C060", "///"), ("common", "#9AD5C0", "..."))


def plot_comparison(run: Run) -> "Figure":
    """Each policy's simulated weighted rate, with its 95% interval, against its analytical value."""
    rows, looks = metric_rows(run, "weighted_rate"), styles(run.policies)
    figure, (axes,) = new_figure(6.4, 1.3 + 0.45 * len(rows))
    place, simulated = np.arange(len(rows)), rows["empirical"].to_numpy()
    axes.barh(place, simulated, 0.6, color=[looks[policy]["color"] for policy in rows.index], alpha=0.45)
    spread = np.abs([simulated - rows["ci_low"], rows["ci_high"] - simulated])
    axes.errorbar(simulated, place, xerr=spread, fmt="k.", capsize=3, label="simulated, with 95% interval")
    axes.plot(
        rows["analytical"], place, "D", color="#D55E00", fillstyle="none", markersize=9, label=_theory(run)
    )
    ends = rows[["analytical", "empirical", "ci_high"]].max(axis=1).to_numpy()
    for row, (value, end) in enumerate(zip(simulated, ends, strict=True)):
        gain = f"  ({value / simulated[0] - 1:+.0%})" if row and simulated[0] else ""
        axes.annotate(f"{value:#.4g}{gain}", (end, row), (11, 0), textcoords="offset points", va="center")
    axes.set_yticks(place, _labels(run))
    axes.set(xlabel=_weighted_label(run), xlim=(0, 1.35 * ends.max() or 1), ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def plot_convergence(run: Run) -> "Figure":
    """Running averages of the weighted rate, closing on the analytical lines."""
    figure, (axes,) = new_figure(6.4, 4.0)
    averages, analytical = running_averages(run), metric_rows(run, "weighted_rate")["analytical"]
    for (policy, look), label in zip(styles(run.policies).items(), _labels(run), strict=True):
        own = averages[averages["policy"] == policy]
        axes.plot(own["blocks"], own["weighted_rate"], **look, markersize=0, label=label)
        axes.axhline(analytical[policy], color=look["color"], linewidth=0.6, alpha=0.7)
    axes.plot([], [], color="0.4", linewidth=0.6, label=_theory(run))
    axes.set(xscale="log", xlabel="Blocks averaged", ylabel=_weighted_label(run))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(visible=False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def plot_power(run: Run) -> "Figure":
    """Each user's mean power by component, with its budget and its peak."""
    figure, panels = new_figure(7.6, 1.5 + 0.45 * len(run.policies), columns=2, sharey=True)
    place = np.arange(len(run.policies))
    for user, axes, names in zip((1, 2), panels, (("p10", "p12", "pu1"), ("p20", "p21", "pu2")), strict=True):
        total, left = metric_rows(run, f"power{user}"), np.zeros(len(place))
        for name, (label, colour, hatch) in zip(names, _COMPONENTS, strict=True):
            mean = metric_rows(run, name)["empirical"].to_numpy()
            axes.barh(
                place, mean, 0.6, left, color=colour, hatch=hatch, edgecolor="0.25", lw=0.5, label=label
            )
            left = left + mean
        axes.vlines(total["budget"], place - 0.42, place + 0.42, color="black", linewidth=2, label="budget")
        ends = np.fmax(left, total["budget"].to_numpy())
        for row, (peak, end) in enumerate(zip(total["peak"], ends, strict=True)):
            axes.annotate(f"peak {peak:.3g}", (end, row), (6, 0), textcoords="offset points", va="center")
        axes.set(xlabel=f"Mean power of user {user} (linear)", xlim=(0, 1.5 * ends.max() or 1))
        axes.grid(axis="y", visible=False)
    panels[0].set_yticks(place, _labels(run))
    panels[0].set_ylim(len(place) - 0.5, -0.5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def figure_stems(learning: bool) -> list[str]:
    """The figures of a run, with or without a policy that learns."""
    return [stem for stem in FIGURES if learning or stem != "learning"]


def run_plots(run: Run) -> Plots:
    plots = dict(zip(FIGURES, (plot_comparison, plot_convergence, plot_power, plot_learning), strict=True))
    learning = any(policy["learns"] for policy in run.info["policies"])
    return {stem: partial(plots[stem], run) for stem in figure_stems(learning)}


def _labels(run: Run) -> list[str]:
    unfair = overspenders(run)
    return [plain(policy) + " (over budget)" * (policy in unfair) for policy in run.policies]


def _theory(run: Run) -> str:
    kinds = set(metric_rows(run, "weighted_rate")["verdict"])
    if kinds == {"reference"}:
        return "with perfect knowledge"
    return "on the fitted part" if "held out" in kinds else "analytical"


def _weighted_label(run: Run) -> str:
    return f"{objective(run, RATE_SYMBOLS)} ({RATE_UNIT})"
