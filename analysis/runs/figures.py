"""A run's figures: the comparison, the running averages and the use of power."""

from functools import partial
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.display.cells import power
from ...policies.formulas.meter import OUTAGE
from ...sim.run import FIGURES, Run, labels, unfair
from .. import style
from ..figure_files import Plots
from ..outage_axis import NONE_SEEN, arrow, outage_limits
from ..style import BOUND_LOOK, LEADER, Width, house_style, plain, styles
from ..wording import BOUND, FITTED_BOUND, axis_label, axis_scale, in_watts
from .comparisons import check_run, goal_of, is_fitted, metric_rows, predicted_in, running_averages
from .learning import plot_learning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The parts of a user's power. The last three are drawn only by radios with circuits.
_COMPONENTS = (
    ("direct", "#0072B2", ""),
    ("to partner", "#F0C060", "////"),
    ("common", "#9AD5C0", "...."),
    ("amplifier loss", "#FFFFFF", ""),
    ("sending circuit", "#A0A0A0", ""),
    ("listening circuit", "#E3A9C9", "xxxx"),
)
_THEORY: dict[str, Any] = {"marker": "|", "markersize": 15, "markeredgewidth": 1.1, "color": "k", "ls": ""}
_SIMULATED: dict[str, Any] = {"marker": "o", "markersize": 3.5, "color": "k", "mfc": "white", "ls": ""}
_BESIDE: dict[str, Any] = {"textcoords": "offset points", "va": "center"}
_ABOVE: dict[str, Any] = _BESIDE | {"va": "bottom", "color": "0.35", "fontsize": "small"}


@house_style
def plot_comparison(run: Run, *, width: Width = None) -> "Figure":
    """Each policy's simulated objective, with its 95% interval, against its analytical value and any bound.

    The numbers beside the bars are analytical if theory predicts the run, and else simulated.
    Where target rates only measure the policies, their outage has a second panel.

    Args:
        run: A simulated run, from `simulate` or `load_run`.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). Default 4.8.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    check_run(run, "plot_comparison")
    goal = goal_of(run)
    metrics = [goal.headline, OUTAGE] if goal.target and goal.headline != OUTAGE else [goal.headline]
    height = len(metrics) * (0.5 + 0.32 * len(run.policies))
    figure, panels = style.new_figure(style.inches(width), height, rows=len(metrics))
    theory = style.key(_theory(run), **_THEORY | {"markersize": 8})
    entries = [style.key("simulated, 95% interval", **_SIMULATED), theory]
    for axes, metric in zip(panels, metrics, strict=True):
        rows = metric_rows(run, metric)
        entries += _outages(axes, rows) if metric == OUTAGE else _bars(axes, rows, run)
        _name_rows(axes, run)
        axes.set_xlabel(_label(run, metric))
    style.add_legend(figure, entries, handlelength=1.5)
    return figure


def _bars(axes: "Axes", rows: pd.DataFrame, run: Run) -> list[Any]:
    """Bars from 0. The result is any further entries for the legend."""
    from matplotlib.colors import to_rgba

    scale = axis_scale(run.info, goal_of(run).headline)
    rows = rows[["analytical", "empirical", "ci_low", "ci_high"]] * scale
    place, simulated = np.arange(len(rows)), rows["empirical"].to_numpy()
    looks = styles(list(rows.index))
    colours = [to_rgba(look["color"], 1 if name == LEADER else 0.35) for name, look in looks.items()]
    axes.barh(place, simulated, 0.6, color=colours)
    axes.plot(rows["analytical"], place, **_THEORY)
    axes.hlines(place, rows["ci_low"], rows["ci_high"], color="k", linewidth=1)
    axes.plot(simulated, place, **_SIMULATED)
    bound, label, faults = run.info.get("held_out_bound"), BOUND, unfair(run)
    if bound is None:
        bound, label = run.info.get("outer_bound"), FITTED_BOUND if is_fitted(run) else BOUND
    bound = bound and scale * bound
    end = max(np.nanmax(rows.to_numpy()), bound or 0)
    exact = predicted_in(run).issuperset(run.policies)
    values = rows["analytical"].to_numpy() if exact else simulated
    base = 0 if rows.index[0] in faults else values[0]
    gains = [
        f" ({value / base - 1:+.0%})" if row and base and name not in faults else ""
        for row, (name, value) in enumerate(zip(rows.index, values, strict=True))
    ]
    heading = "analytical" if exact else "simulated"
    if any(gains):
        heading += "\n" + fill(f"(vs. {plain(run.policies[0])})", 18)
    _write_values(axes, [f"{value:#.4g}{gain}" for value, gain in zip(values, gains, strict=True)], heading)
    axes.set_xlim(0, 1.03 * end or 1)
    return [] if bound is None else [axes.axvline(bound, **BOUND_LOOK, linestyle="--", label=label)]


def _outages(axes: "Axes", rows: pd.DataFrame) -> list[Any]:
    """Points on a logarithmic axis, on which a bar would have no foot."""
    place, seen = np.arange(len(rows)), rows["empirical"].to_numpy() > 0
    axes.set(xscale="log", xlim=outage_limits(rows))
    axes.plot(rows["analytical"], place, **_THEORY)
    for row, look in enumerate(styles(list(rows.index)).values()):
        if seen[row]:
            mean, low, high = rows[["empirical", "ci_low", "ci_high"]].iloc[row]
            axes.hlines(row, low, high, color=look["color"], linewidth=look["linewidth"])
            axes.plot(mean, row, **style.but(look, markersize=1.4 * look["markersize"], linestyle=""))
    pairs = zip(rows["empirical"], rows["ci_high"], strict=True)
    _write_values(
        axes, [f"{value:#.3g}" if value else f"under {high:.2g}" for value, high in pairs], "simulated"
    )
    if seen.all():
        return []
    return axes.plot(rows["ci_high"][~seen], place[~seen], color="k", **arrow(leftward=True), label=NONE_SEEN)


def _write_values(axes: "Axes", texts: list[str], heading: str = "") -> None:
    """In a column to the right of the panel, where they cross nothing."""
    for row, text in enumerate(texts):
        axes.annotate(text, (1, row), (4, 0), xycoords=("axes fraction", "data"), **_BESIDE)
    if heading:
        axes.annotate(heading, (1, 1), (4, 0), xycoords="axes fraction", **_ABOVE)


def _name_rows(axes: "Axes", run: Run) -> None:
    faults = unfair(run)
    names = [
        fill(plain(name), 22) + (f"\n({faults[name]})" if name in faults else "") for name in run.policies
    ]
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


@house_style
def plot_convergence(run: Run, *, width: Width = None) -> "Figure":
    """Running averages of the objective, closing on the analytical lines.

    Args:
        run: A simulated run, from `simulate` or `load_run`.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). Default 4.8.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    check_run(run, "plot_convergence")
    figure, (axes,) = style.new_figure(size := style.inches(width), 0.6 * size)
    metric, names = goal_of(run).headline, labels(run)
    averages, rows, scale = running_averages(run), metric_rows(run, metric), axis_scale(run.info, metric)
    if metric == OUTAGE:
        averages[metric] = averages[metric].where(averages[metric] > 0)
        axes.set(yscale="log", ylim=outage_limits(rows, averages[metric].dropna()))
    for policy, look in styles(run.policies).items():
        curve = averages[averages["policy"] == policy]
        name = plain(names[policy]) + (": none seen" if curve[metric].isna().all() else "")
        axes.plot(curve["blocks"], scale * curve[metric], **style.but(look, marker=""), label=name)
        axes.axhline(scale * rows["analytical"][policy], color=look["color"], linewidth=0.5, alpha=0.7)
    axes.plot([], [], color="0.4", linewidth=0.5, label=_theory(run))
    axes.set(xscale="log", xlabel="Blocks averaged", ylabel=_label(run, metric, "\n" if size < 4 else " "))
    axes.set_xlim(0.9 * averages["blocks"].min(), 1.1 * averages["blocks"].max())
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(visible=False)
    style.add_legend(figure)
    return figure


@house_style
def plot_power(run: Run, *, width: Width = None) -> "Figure":
    """Each user's mean power by component, with its budget and its peak.

    With `[circuit]`, the bars go on with what is drawn but not radiated. The peak is always radiated power.

    Args:
        run: A simulated run, from `simulate` or `load_run`.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). Default 6.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    check_run(run, "plot_power")
    columns = style.columns_within((size := style.inches(width, 6.0)) - 1, 2)
    height = 2 // columns * (0.5 + 0.32 * len(run.policies))
    figure, panels = style.new_figure(size, height, 2 // columns, columns, sharey=True)
    place, scale = np.arange(len(run.policies)), axis_scale(run.info, "power1")
    for user, axes, names in zip((1, 2), panels, (("p10", "p12", "pu1"), ("p20", "p21", "pu2")), strict=True):
        total, left = metric_rows(run, f"power{user}"), np.zeros(len(place))
        for mean, (label, colour, hatch) in zip(scale * _parts(run, user, names), _COMPONENTS, strict=False):
            axes.barh(
                place, mean, 0.6, left, color=colour, hatch=hatch, edgecolor="0.25", lw=0.5, label=label
            )
            left = left + mean
        budget = scale * total["budget"].to_numpy()
        axes.vlines(budget, place - 0.42, place + 0.42, color="black", linewidth=1.5, label="budget")
        _write_values(axes, [f"peak {power(peak, in_watts(run.info), '.3g')}" for peak in total["peak"]])
        end = np.fmax(left, budget).max()
        axes.set(xlabel=_label(run, f"power{user}"), xlim=(0, 1.05 * end or 1))
        _name_rows(axes, run)
    style.add_legend(figure, handlelength=1.8)
    return figure


def _parts(run: Run, user: int, signals: tuple[str, ...]) -> Array:
    """What a user spends on each of `_COMPONENTS`, as rows with an entry for each policy."""

    def means(*metrics: str) -> Array:
        return np.array([metric_rows(run, metric)["empirical"] for metric in metrics])

    radiated = means(*signals)
    if not goal_of(run).metered:
        return radiated
    amplifier, *circuits = means(*(f"{use}_power{user}" for use in ("radiating", "sending", "listening")))
    return np.array([*radiated, np.maximum(amplifier - radiated.sum(axis=0), 0), *circuits])


def figure_stems(learning: bool) -> list[str]:
    """The figures of a run, with or without a policy that learns."""
    return [stem for stem in FIGURES if learning or stem != "learning"]


def run_plots(run: Run, width: Width = None) -> Plots:
    plots = dict(zip(FIGURES, (plot_comparison, plot_convergence, plot_power, plot_learning), strict=True))
    learning = any(policy["learns"] for policy in run.info["policies"])
    return {stem: partial(plots[stem], run, width=width) for stem in figure_stems(learning)}


def _theory(run: Run) -> str:
    kinds = set(metric_rows(run, goal_of(run).headline)["verdict"])
    if kinds == {"reference"}:
        return "with perfect knowledge"
    if "reference" in kinds:
        return "analytical, or with perfect knowledge"
    return "on the fitted part" if "held out" in kinds else "analytical"


def _label(run: Run, metric: str, gap: str = " ") -> str:
    return axis_label(run.info, metric, goal_of(run).weights).replace(" (", f"{gap}(")
