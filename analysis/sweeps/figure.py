"""A sweep's figure: rate against a swept key, with a panel for each value of the other keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, suggest, warn
from ...policies.goal import METRICS
from ...sim.sweeps.grid import Axis, column, step_label, steps
from ...sim.sweeps.result import Sweep, grid_of
from ..style import new_figure, plain, styles
from .scales import Scale, scale_of
from .tables import headline_metrics, marked, metric_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 24
_OVERSPENT: dict[str, Any] = {
    "marker": "o",
    "markersize": 11,
    "color": "#D55E00",
    "fillstyle": "none",
    "ls": "",
}


def plot_sweep(sweep: Sweep, metric: str | Sequence[str] | None = None, x: str | None = None) -> "Figure":
    """Each policy's `metric` against the swept key `x`, with 95% bands, and rings where it overspent.

    By default the figure shows the weighted rate, and each user's goodput or throughput if there is one,
    against the numeric key that has the most values.
    """
    metrics, axes = _chosen_metrics(sweep, metric), list(grid_of(sweep).axes)
    scale = scale_of(*_chosen_axis(axes, x))
    others = [axis for axis in axes if axis is not scale.axis]
    facets = list(product(*(range(steps(axis)) for axis in others)))
    if len(facets) > (most := max(MOST_PANELS // len(metrics), 1)):
        warn(f"the figure shows the first {most} of {len(facets)} settings; the summary has them all")
        facets = facets[:most]
    count = len(facets) * len(metrics)
    columns = len(metrics) if len(metrics) > 1 else 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    size = (6.4, 4.4) if count == 1 else (max(3.7 * columns, 6.4), 0.7 + 3.0 * rows)
    figure, panels = new_figure(*size, rows, columns, sharey="col" if len(metrics) > 1 else True)

    table = marked(sweep)
    looks = styles(list(table["policy"].unique()))
    for panel, (facet, name) in zip(panels, product(facets, metrics), strict=False):
        own = table[table["metric"] == name]
        for axis, step in zip(others, facet, strict=True):
            own = own[_steps_of(own, axis) == step]
        for number, (policy, look) in enumerate(looks.items()):
            shift = 0 if scale.numeric else 0.1 * (number - (len(looks) - 1) / 2)
            _Curve.of(own[own["policy"] == policy], scale, shift).draw(panel, plain(policy), look, name)
        scale.apply(panel)
        if count > 1 and scale.kind != "linear" and sum(len(f"{x:g}") for x in scale.positions) > 24:
            panel.tick_params(axis="x", labelrotation=45)
        if "delay" in name:
            _widen_for_delays(panel, table.loc[table["metric"] == name, "empirical"])
        panel.set_ylabel(metric_label(sweep, name))
        panel.tick_params(labelleft=True)
        panel.set_title(fill(plain(", ".join(map(step_label, others, facet))), 42), fontsize="medium")
    for panel in panels[count:]:
        panel.remove()
    _add_legend(figure, looks, table[table["metric"].isin(metrics)], 3 if columns < 3 else 6)
    return figure


def _widen_for_delays(panel: "Axes", delays: "pd.Series[float]") -> None:
    """Delays that span decades get a log scale, which an interval that reaches 0 must not stretch."""
    if delays.max() > 30 * delays.min():
        panel.set_yscale("log")
        panel.set_ylim(delays.min() / 2, delays.max() * 2)
        panel.yaxis.set_major_formatter("{x:g}")


def _chosen_metrics(sweep: Sweep, metric: str | Sequence[str] | None) -> list[str]:
    if sweep.summary.empty:
        raise InputError(f"the sweep in {sweep.folder} has no finished point to draw")
    metrics = [metric] if isinstance(metric, str) else list(metric or headline_metrics(sweep))
    known = list(sweep.summary["metric"].unique())
    for name in metrics:
        if name not in known:
            raise InputError(f"this sweep has no metric {name!r}; {suggest(name, known)}")
    return metrics


def _chosen_axis(axes: Sequence[Axis], x: str | None) -> tuple[Axis, str | None]:
    owners = {key: axis for axis in axes for key in axis}

    def merit(key: str) -> tuple[bool, bool, int]:
        return steps(owners[key]) > 1, scale_of(owners[key], key).numeric, steps(owners[key])

    if x is None:
        x = max(owners, key=merit, default=None)
    elif x not in owners:
        raise InputError(f"{x!r} was not swept; {suggest(x, owners) if owners else 'no key was'}")
    return ({}, None) if x is None else (owners[x], x)


def _steps_of(rows: pd.DataFrame, axis: Axis) -> "np.ndarray[Any, Any]":
    """Each row's step along the axis."""
    if not axis:
        return np.zeros(len(rows), dtype=int)
    step = {cells: number for number, cells in enumerate(zip(*map(column, axis.values()), strict=True))}
    return np.array([step[cells] for cells in zip(*(rows[key] for key in axis), strict=True)], dtype=int)


@dataclass(frozen=True)
class _Curve:
    """One policy's rows from left to right, with gaps where a point has no result."""

    x: "np.ndarray[Any, Any]"
    rows: pd.DataFrame
    joined: bool

    @classmethod
    def of(cls, rows: pd.DataFrame, scale: Scale, shift: float) -> "_Curve":
        order = np.argsort(scale.positions, kind="stable")
        numbers = rows[["analytical", "empirical", "ci_low", "ci_high", "over_budget"]].astype(float)
        by_step = numbers.set_axis(_steps_of(rows, scale.axis)).reindex(order)
        return cls(scale.positions[order] + shift, by_step, scale.numeric)

    def draw(self, panel: "Axes", label: str, look: dict[str, Any], metric: str) -> None:
        x, colour = self.x, look["color"]
        theory, mean, low, high, overspent = self.rows.to_numpy().T
        if np.isnan(mean).all():  # Theory alone takes the simulation's place.
            mean, theory = theory, mean
        if self.joined:
            # A delay's interval that reaches 0 would flood a log scale, so it keeps only its line.
            banded = (low > 0) | ("delay" not in metric)
            panel.fill_between(x, low, high, where=banded, color=colour, alpha=0.2, linewidth=0)
        panel.vlines(x, low, high, color=colour, alpha=0.4 if self.joined else 1, linewidth=1)
        if metric in METRICS:
            style = {"linewidth": 0.6} if self.joined else {"linestyle": "", "marker": "_", "markersize": 12}
            panel.plot(x, theory, color=colour, alpha=0.7, **style)
        panel.plot(x, mean, **(look if self.joined else look | {"linestyle": ""}), markersize=4, label=label)
        if (rings := overspent == 1).any():
            panel.plot(x[rings], mean[rings], **_OVERSPENT, label="over budget")


def _add_legend(figure: "Figure", looks: dict[str, dict[str, Any]], rows: pd.DataFrame, columns: int) -> None:
    from matplotlib.lines import Line2D

    entries = [Line2D([], [], **look, markersize=4, label=plain(policy)) for policy, look in looks.items()]
    if kinds := set(rows.loc[rows["metric"].isin(METRICS) & rows["empirical"].notna(), "verdict"]):
        theory = "on the fitted part" if "held out" in kinds else "analytical"
        theory += ", perfect knowledge" * ("reference" in kinds)
        entries.append(Line2D([], [], color="0.4", linewidth=0.6, label=theory))
    if rows["over_budget"].any():
        entries.append(Line2D([], [], **_OVERSPENT, label="over budget"))
    figure.legend(handles=entries, loc="outside upper center", ncols=columns, frameon=False)
