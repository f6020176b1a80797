"""The figure of the rate regions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..style import BOUND_LOOK, Width, add_legend, house_style, inches, new_figure, styles
from ..wording import BOUND, RATE_UNIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

#: The users share one scale unless one of them reaches this many times as far as the other.
_UNEQUAL = 1.5
#: What lines and markers stand for on a measured trace, by the verdict that its points get.
_MEANINGS = {
    "held out": "Lines: fitted part. Markers: the rest",
    "by construction": "Lines and markers: the same trace",
}


@house_style
def draw_regions(
    boundary: pd.DataFrame, points: pd.DataFrame, bound: pd.DataFrame | None, width: Width
) -> "Figure":
    """Each policy's boundary, with its simulated points and their 95% intervals."""
    figure, (axes,) = new_figure(size := inches(width, 4.2), size - 0.1)
    looks = styles(list(boundary["policy"].unique()))
    # Where regions coincide, the broken lines must lie on top of the solid one.
    keys = [
        _draw(axes, (boundary, points), policy, look, layer=3 - depth / 10)
        for depth, (policy, look) in enumerate(looks.items())
    ]

    reach = np.array(
        [np.nanmax([*boundary[rate], *points[rate], *points[f"{rate}_high"]]) for rate in ("rate1", "rate2")]
    )
    if bound is not None:
        keys += axes.plot(bound["rate1"], bound["rate2"], **BOUND_LOOK, clip_on=False, label=BOUND)
        reach = np.maximum(reach, bound.to_numpy().max(axis=0))
    if reach.min() == 0 or reach.max() < _UNEQUAL * reach.min():
        reach[:] = reach.max() or 1
    axes.set(xlim=(0, 1.05 * reach[0]), ylim=(0, 1.05 * reach[1]), box_aspect=1)
    axes.set(xlabel=f"Rate of user 1, R₁ ({RATE_UNIT})", ylabel=f"Rate of user 2, R₂ ({RATE_UNIT})")
    # Typesetting is slow, and only a power of ten beside an axis needs it.
    axes.ticklabel_format(scilimits=(-3, 4), useMathText=bool(reach.min() < 0.02))
    meaning = _MEANINGS.get(points["verdict"].iloc[0], "Lines: analytical. Markers: simulated")
    add_legend(figure, keys, f"{meaning}, with 95% intervals.")
    return figure


def _draw(
    axes: "Axes", tables: tuple[pd.DataFrame, ...], policy: str, look: dict[str, Any], layer: float
) -> "Line2D":
    """One policy's boundary and points. The result is its key for the legend."""
    edge, points = (table[table["policy"] == policy] for table in tables)
    line: dict[str, Any] = look | {"marker": "", "zorder": layer, "clip_on": False}
    bars: dict[str, Any] = {"color": look["color"], "linewidth": 0.9, "zorder": layer + 1, "clip_on": False}
    marks: dict[str, Any] = look | {"linestyle": "", "zorder": layer + 2, "clip_on": False}
    axes.plot(edge["rate1"], edge["rate2"], **line)
    axes.hlines(points["rate2"], points["rate1_low"].clip(0), points["rate1_high"], **bars)
    axes.vlines(points["rate1"], points["rate2_low"].clip(0), points["rate2_high"], **bars)
    axes.plot(points["rate1"], points["rate2"], **marks)
    return axes.plot([], [], **look, label=policy)[0]
