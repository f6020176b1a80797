"""What each node of one network gets under each policy."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...policies.objectives.goal import WEIGHTED_POWER
from ...sim.networks.result import NetworkRun
from ...sim.networks.tables import SERVED
from .. import style
from ..style import Width, house_style, key, plain
from ..wording import RATE_UNIT, axis_scale, in_watts, titled
from .findings import nodes_under

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

#: More nodes than this get a wider figure, and more than these for each inch of it go unnamed.
_FEW, _NAMES_PER_INCH = 20, 9
_NOTHING: dict[str, Any] = {"marker": "x", "linestyle": ""}


def shown_values(nodes: pd.DataFrame, info: Any, of_power: bool) -> tuple["pd.Series[float]", str]:
    """Each node's rate or power, as simulated where it was, and a label for its axis."""
    name = "power" if of_power else "rate"
    values = nodes[f"simulated_{name}"].fillna(nodes[name])
    if of_power:
        return axis_scale(info, WEIGHTED_POWER) * values, titled(name, "mW" if in_watts(info) else "linear")
    return values, titled(name, RATE_UNIT)


def spans_decades(values: "pd.Series[float]") -> bool:
    """Whether the positive values call for a log scale."""
    positive = values[values > 0]
    return bool(len(positive) and positive.max() > 20 * positive.min())


def plain_log_ticks(axis: "Axis", low: float, high: float) -> None:
    """Label a log scale with plain numbers: at 1, 2 and 5 times each power of ten, if there is room."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


@house_style
def draw_node_rates(run: NetworkRun, width: Width = None) -> "Figure":
    """The nodes run from the one that the sink hears worst to the one that it hears best."""
    of_power = run.info["headline"] == WEIGHTED_POWER
    order = nodes_under(run, run.policies[0]).sort_values("gain", kind="stable").index
    size = style.inches(width, style.SINGLE if len(order) <= _FEW else style.WIDTHS["page"])
    named = len(order) <= _NAMES_PER_INCH * size
    figure, (panel,) = style.new_figure(size, 1.3 + 0.3 * size)
    everything, label = shown_values(run.nodes, run.info, of_power)
    logarithmic = spans_decades(everything[run.nodes[SERVED]])
    looks, entries, any_missing = style.styles(run.policies), [], False
    scale = 1.0 if len(order) <= _FEW else 0.8 if named else 0.5
    for number, (policy, look) in enumerate(looks.items()):
        nodes = nodes_under(run, policy).loc[order]
        values = shown_values(nodes, run.info, of_power)[0].to_numpy()
        x = np.arange(1, len(order) + 1) + 0.5 * ((number + 0.5) / len(looks) - 0.5)
        drawn = (nodes[SERVED] | (nodes["rate"] > 0)).to_numpy() & ((values > 0) | (not logarithmic))
        entries.append(key(plain(policy), **style.but(look, linestyle="")))
        marks = style.but(
            look, linestyle="", markersize=scale * look["markersize"], markeredgewidth=0.8 * scale
        )
        panel.plot(x[drawn], values[drawn], **marks, clip_on=False)
        if named and not of_power:
            low = nodes["ci_low"].clip(lower=values / 10 if logarithmic else 0)
            panel.vlines(
                x[drawn], low[drawn], nodes["ci_high"][drawn], color=look["color"], linewidth=0.6 * scale
            )
        if not drawn.all():
            # Each policy has a row of its own along the foot of the panel.
            foot, any_missing = np.full((~drawn).sum(), 0.025 * (number + 1)), True
            beneath: dict[str, Any] = {"color": look["color"], "transform": panel.get_xaxis_transform()}
            panel.plot(x[~drawn], foot, **_NOTHING, **beneath, markersize=4 * scale)

    if logarithmic:
        panel.set_yscale("log")
        plain_log_ticks(panel.yaxis, *panel.get_ylim())
        panel.margins(y=0.05 + 0.025 * len(looks) * any_missing)
    else:
        panel.set_ylim(bottom=0)
    if named:
        upright = sum(len(name) + 2 for name in order) < 14 * size
        panel.set_xticks(
            np.arange(1, len(order) + 1), [plain(name) for name in order], rotation=0 if upright else 90
        )
        panel.tick_params(axis="x", labelsize=8 if len(order) <= _FEW else 6)
    panel.set(xlabel="Nodes, from the weakest link to the sink to the strongest", ylabel=label)
    panel.set_xlim(0.4 - len(order) / 150, len(order) + 0.6 + len(order) / 150)
    if any_missing:
        entries.append(key("sends nothing", **_NOTHING, color="k"))
    intervals = ", with 95% intervals" if named and not of_power else ""
    style.add_legend(
        figure,
        entries,
        f"Simulated{intervals}." if run.info["blocks"] else "Analytical values.",
        handlelength=1,
    )
    return figure
