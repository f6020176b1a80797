"""What each node of one network gets under each policy."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...policies.objectives.goal import WEIGHTED_POWER
from ...sim.networks.result import NetworkRun
from ...sim.networks.tables import SERVED
from .. import style
from ..style import Width, house_style, key, plain
from .axes import plain_log_ticks, shown_values, spans_decades, value_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: More nodes than this get a wider figure, and more than these for each inch of it go unnamed.
_FEW, _NAMES_PER_INCH = 20, 9
#: The height of each policy's row in the strip for the nodes that get nothing, in inches.
_ROW = 0.09


@house_style
def draw_node_rates(run: NetworkRun, width: Width = None) -> "Figure":
    """The nodes run from the one that the sink hears worst. Those that get nothing stand in a strip beneath."""
    of_power = run.info["headline"] == WEIGHTED_POWER
    nodes = run.nodes.assign(value=shown_values(run.nodes, run.info, of_power))
    order = nodes.groupby("node", sort=False)[["gain", "rate"]].max().sort_values(["gain", "rate"]).index
    size = style.inches(width, style.SINGLE if len(order) <= _FEW else style.WIDTHS["page"])
    named, looks = len(order) <= _NAMES_PER_INCH * size, style.styles(run.policies)
    nodes["has_value"] = nodes[SERVED] & (nodes["value"] > 0) if of_power else nodes["value"] > 0
    nodes["x"] = nodes["node"].map({node: place for place, node in enumerate(order, 1)})

    heights = [0.7 + 0.3 * size] if nodes["has_value"].all() else [0.7 + 0.3 * size, _ROW * (len(looks) + 1)]
    figure, panels = style.new_figure(
        size, 0.6 + sum(heights), len(heights), sharex=True, height_ratios=heights
    )
    panel, lowest = panels[0], panels[-1]
    logarithmic, with_intervals = spans_decades(nodes["value"][nodes["has_value"]]), named and not of_power
    scale = 1.0 if len(order) <= _FEW else 0.8 if named else 0.5
    for number, (policy, look) in enumerate(looks.items()):
        rows = nodes[nodes["policy"] == policy]
        marks = style.but(
            look, linestyle="", markersize=scale * look["markersize"], markeredgewidth=0.8 * scale
        )
        shown, missing = rows[rows["has_value"]], rows[~rows["has_value"]]
        x = shown["x"] + 0.5 * ((number + 0.5) / len(looks) - 0.5)
        panel.plot(x, shown["value"], **marks, clip_on=False, in_layout=False)
        if with_intervals:
            low = shown["ci_low"].clip(lower=shown["value"] / 10 if logarithmic else 0)
            panel.vlines(x, low, shown["ci_high"], color=look["color"], linewidth=0.6 * scale)
        if len(missing):
            lowest.plot(missing["x"], np.full(len(missing), number), **marks)

    if logarithmic:
        panel.set_yscale("log")
        plain_log_ticks(panel.yaxis, *panel.get_ylim())
    else:
        panel.set_ylim(0, 1.08 * panel.get_ylim()[1])
    panel.set_ylabel(value_label(run.info, of_power))
    if lowest is not panel:
        lowest.set_yticks([(len(looks) - 1) / 2], ["not\nserved" if of_power else "0"])
        lowest.set(ylim=(-1, len(looks)), facecolor="0.96")
        lowest.grid(visible=False)
    _lay_out_nodes(lowest, order, size, named)
    note = (
        f"Simulated{', with 95% intervals' if with_intervals else ''}."
        if run.info["blocks"]
        else "By theory."
    )
    entries = [key(plain(policy), **style.but(look, linestyle="")) for policy, look in looks.items()]
    style.add_legend(figure, entries, note, handlelength=1)
    return figure


def _lay_out_nodes(panel: "Axes", order: "pd.Index[Any]", size: float, named: bool) -> None:
    if named:
        upright = sum(len(name) + 2 for name in order) < 14 * size
        names = [plain(name) for name in order]
        panel.set_xticks(np.arange(1, len(order) + 1), names, rotation=0 if upright else 90)
        panel.tick_params(axis="x", labelsize=8 if len(order) <= _FEW else 6)
    margin = 0.6 + len(order) / 150
    panel.set(
        xlabel="Nodes, by their gain to the sink (weakest first)", xlim=(1 - margin, len(order) + margin)
    )
