"""The distribution of the nodes' rates, over all the deployments at each place of a sweep."""

from itertools import product
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from ...common.errors import warn
from ...policies.objectives.goal import WEIGHTED_POWER
from ...sim.networks.tables import SERVED
from ...sim.sweeps.grid import steps
from ...sim.sweeps.result import Sweep, grid_of
from .. import style
from ..style import Width, house_style, key, plain
from ..sweeps.figure import MOST_PANELS, rows_at, sweep_panels
from ..sweeps.scales import step_words
from ..sweeps.tables import objectives, power_unit_of
from ..wording import titled
from .axes import plain_log_ticks, shown_values, spans_decades, value_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The most steps in a curve. More could not be seen, and would only swell a vector file.
_MOST_STEPS = 2000


@house_style
def draw_distribution(sweep: Sweep, width: Width = None) -> "Figure":
    """A panel for each place. A curve of rates starts at the share of nodes that get nothing.

    A node that cannot meet its floor would need more power than any other, so a curve of powers ends under 1.
    """
    assert sweep.nodes is not None
    of_power, axes = objectives(sweep) == [WEIGHTED_POWER], list(grid_of(sweep).axes)
    values = shown_values(sweep.nodes, sweep.info, of_power)
    nodes = sweep.nodes.assign(value=values.where(sweep.nodes[SERVED], np.inf) if of_power else values)
    places = list(product(*(range(steps(axis)) for axis in axes)))
    if len(places) > MOST_PANELS:
        warn(f"the figure of rates shows the first {MOST_PANELS} of {len(places)} settings")
    figure, panels, letters = sweep_panels(len(places[:MOST_PANELS]), 1, width)
    looks = {
        policy: style.but(look, marker="")
        for policy, look in style.styles(list(nodes["policy"].unique())).items()
    }
    finite = nodes["value"][np.isfinite(nodes["value"]) & (nodes["value"] > 0)]
    logarithmic, (low, high) = spans_decades(finite), (finite.min(), finite.max()) if len(finite) else (1, 1)
    # A few nodes with next to nothing must not squeeze all the others into a corner.
    left, right = (max(low, high / 1e5) / 1.2, high * 1.2) if logarithmic else (0, 1.05 * high)

    for panel, place in zip(panels, places, strict=False):
        for policy, rows in rows_at(nodes, axes, place).groupby("policy", sort=False):
            ranked = np.sort(rows["value"])
            corners = np.append(ranked[:: -(-len(ranked) // _MOST_STEPS)], ranked[-1]).clip(left, right)
            x = np.concatenate([[left], corners, [right]])
            shares = np.searchsorted(ranked, x, side="right") / len(ranked)
            panel.plot(x, shares, drawstyle="steps-post", **looks[str(policy)])
        if logarithmic:
            panel.set_xscale("log")
            plain_log_ticks(panel.xaxis, left, right if len(places) == 1 else np.inf)
        panel.set(xlim=(left, right), ylim=(0, 1.02), xlabel=value_label(sweep.info, of_power))
        panel.set_ylabel(fill("Share of nodes at or under it", int(0.8 * letters) + 2))
        setting = (
            step_words(axis, step, power_unit_of(sweep)) for axis, step in zip(axes, place, strict=True)
        )
        panel.set_title(fill(plain(titled(", ".join(setting))), letters))
    over = f", over {sweep.info['deployments']:,} deployments" if "deployments" in sweep.info else ""
    note = f"{'By theory' if sweep.theory_only else 'Simulated'}{over}."
    style.add_legend(figure, [key(plain(policy), **look) for policy, look in looks.items()], note)
    return figure
