"""One policy's results along a sweep's axis: theory as a line, and simulation as markers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...policies.formulas.meter import OUTAGE
from ...policies.objectives.goal import METRICS, WEIGHTED_POWER
from ...policies.objectives.max_min import LEAST_RATE
from ...sim.networks.tables import SERVED
from ...sim.sweeps.grid import Axis, column
from ..outage_axis import NONE_SEEN, arrow
from ..style import but
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The metrics that theory speaks of. The analytical value of any other is only an ideal.
ERGODIC = (*METRICS, LEAST_RATE, WEIGHTED_POWER, OUTAGE, SERVED)
FAINT: dict[str, Any] = {"linewidth": 0.5, "linestyle": "-", "alpha": 0.7, "marker": ""}
_ZERO = "0 in theory"
#: What may stand beside a curve, by its name in the legend.
SIGNS: dict[str, dict[str, Any]] = {
    "over budget": {"marker": "o", "markersize": 9, "color": "k", "fillstyle": "none", "linestyle": ""},
    "misses floors": {"marker": "x", "markersize": 7, "color": "k", "linestyle": "", "zorder": 5},
    NONE_SEEN: {"color": "k"},
    _ZERO: {"marker": "$0$", "markersize": 5, "markeredgewidth": 0, "color": "k", "linestyle": ""},
}
_NUMBERS = ["analytical", "empirical", "ci_low", "ci_high", "over_budget", "misses_floors"]


def steps_of(rows: pd.DataFrame, axis: Axis) -> "np.ndarray[Any, Any]":
    """Each row's step along the axis."""
    if not axis:
        return np.zeros(len(rows), dtype=int)
    step = {cells: number for number, cells in enumerate(zip(*map(column, axis.values()), strict=True))}
    return np.array([step[cells] for cells in zip(*(rows[key] for key in axis), strict=True)], dtype=int)


def predicts(rows: pd.DataFrame) -> bool:
    """Whether theory says what the simulation of these rows should find, or stands alone."""
    apart = ~rows["metric"].isin(ERGODIC) | rows["verdict"].isin(["reference", "held out"])
    return not (apart & rows["empirical"].notna()).any()


@dataclass(frozen=True)
class Curve:
    """Rows from left to right, with gaps where a point has no result."""

    x: Array
    rows: pd.DataFrame
    joined: bool
    predicted: bool

    @classmethod
    def of(cls, rows: pd.DataFrame, scale: Scale, shift: float = 0) -> "Curve":
        order = np.argsort(scale.positions, kind="stable")
        numbers = rows.reindex(columns=_NUMBERS).astype(float)
        by_step = numbers.set_axis(steps_of(rows, scale.axis)).reindex(order)
        joined = scale.numeric and len(order) > 1
        return cls(scale.positions[order] + shift, by_step, joined, "verdict" not in rows or predicts(rows))

    def draw(
        self, panel: "Axes", label: str, look: dict[str, Any], metric: str, marked: bool = False
    ) -> None:
        """Where theory does not predict the simulation, it is faint, and the policy's line joins the markers.

        If `marked`, theory alone has markers too.
        """
        theory, mean, low, high, overspent, short = self.rows.to_numpy().T
        simulated = not np.isnan(mean).all()
        shown = mean if simulated else theory
        if metric == OUTAGE:
            self._draw_zeros(panel, look["color"], theory == 0, np.where(mean == 0, high, np.nan))
            theory, mean, high = np.where([theory > 0, mean > 0, mean > 0], [theory, mean, high], np.nan)
        dashes = {"linestyle": "", "marker": "_", "markersize": 12}
        line: dict[str, Any] = look | ({"marker": ""} if self.joined else dashes)
        if not simulated:
            alone: dict[str, Any] = look | {"linestyle": ""} if not self.joined else look if marked else line
            panel.plot(self.x, theory, **alone, label=label)
            if not np.isnan(low).all():  # Means over deployments have intervals, even by theory.
                panel.vlines(self.x, low, high, color=look["color"], linewidth=0.8)
            known = np.pad(~np.isnan(theory), 1)
            if self.joined and (lone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # No line shows these.
                panel.plot(self.x[lone], theory[lone], ".", color=look["color"])
        else:
            if metric in ERGODIC:
                panel.plot(self.x, theory, **line | FAINT if self.joined and not self.predicted else line)
            panel.vlines(self.x, low, high, color=look["color"], linewidth=0.8)
            apart: dict[str, Any] = {} if self.joined and not self.predicted else {"linestyle": ""}
            panel.plot(self.x, mean, **but(look | apart, zorder=look["zorder"] + 1), label=label)
        for sign, where in (("over budget", overspent == 1), ("misses floors", short == 1)):
            if where.any():
                panel.plot(self.x[where], shown[where], **SIGNS[sign], label=sign)

    def _draw_zeros(self, panel: "Axes", colour: str, impossible: Any, limits: Array) -> None:
        if not np.isnan(limits).all():
            panel.plot(self.x, limits, **arrow(), color=colour, label=NONE_SEEN)
        if impossible.any():
            # Each policy has a row of its own along the foot of the panel.
            row = sum(line.get_label() == _ZERO for line in panel.lines)
            foot = np.full(impossible.sum(), 0.025 + 0.04 * row)
            look: dict[str, Any] = SIGNS[_ZERO] | {"color": colour, "transform": panel.get_xaxis_transform()}
            panel.plot(self.x[impossible], foot, **look, label=_ZERO)
