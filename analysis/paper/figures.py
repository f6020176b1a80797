"""The paper's Figures 4 and 5, drawn from their tables. Figures 2 and 3 are `plot_regions`."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import style
from ..style import Width, house_style
from ..wording import RATE_UNIT, symbol

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEP_LOOKS = (("#56B4E9", (0, (2.5, 1)), 1.4), ("#8C510A", "-", 1.4), ("#CC79A7", "-", 0.7))


@house_style
def plot_steps(history: pd.DataFrame, width: Width = None) -> "Figure":
    """The weighted rate at each step of the subgradient method, and how far the best so far falls short."""
    columns = style.columns_within(size := style.inches(width, style.WIDTHS["page"]), 2)
    figure, (rates, gaps) = style.new_figure(size, 2.8 if columns == 2 else 4.2, 2 // columns, columns)
    optimum = history["optimum"].iloc[0]
    for ((a, b), steps), (colour, line, width) in zip(history.groupby(["a", "b"]), cycle(_STEP_LOOKS)):
        look: dict[str, Any] = {"color": colour, "linestyle": line, "linewidth": width, "zorder": 2 + width}
        rates.plot(steps["step"], steps["weighted_rate"], **look, label=f"a = {a:g}, b = {b:g}")
        gaps.plot(steps["step"][1:], 100 * (1 - steps["best"][1:] / optimum), **look)
    rates.axhline(optimum, color=style.styles(["joint"])["joint"]["color"], linewidth=1)
    label, at_right_edge = f"certified optimum, {optimum:.4f}", (1, optimum)
    coordinates: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    rates.annotate(label, at_right_edge, xytext=(-2, 3), ha="right", va="bottom", **coordinates)
    rates.margins(y=0.1)
    rates.set_title("(a) At each step", fontsize="medium")
    gaps.set_title("(b) Best so far", fontsize="medium")
    rates.set(xlabel="Step k", ylabel=f"2 R₁ + R₂ ({RATE_UNIT})", xlim=(0, history["step"].max()))
    gaps.set(xlabel="Step k", ylabel="Short of the optimum (%)", xscale="log", yscale="log")
    gaps.set_xlim(1, history["step"].max())
    for axis in (gaps.xaxis, gaps.yaxis):
        axis.set_major_formatter("{x:g}")
    style.add_legend(figure)
    return figure


@house_style
def plot_water_filling(powers: pd.DataFrame, width: Width = None) -> "Figure":
    """The optimal `p12` and `p21` as surfaces over the inter-user SNRs, with the subgradient method's as dots."""
    from matplotlib import rc_context
    from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

    columns = 2 if (size := style.inches(width, style.WIDTHS["page"])) >= 6 else 1
    figure = style.blank_figure(size, 0.88 * size / columns * (2 // columns))
    top = 1.05 * powers[["p12", "p12_subgradient", "p21", "p21_subgradient"]].to_numpy().max()
    grid = {name: powers[name].to_numpy().reshape(powers["s12"].nunique(), -1) for name in powers}
    s12, s21 = grid["s12"], grid["s21"]
    for place, (letter, name) in enumerate(zip("ab", ("p12", "p21"), strict=True), 1):
        with rc_context({"grid.color": "0.88", "grid.linewidth": 0.5}):
            axes: Any = figure.add_subplot(
                2 // columns, columns, place, projection="3d", computed_zorder=False
            )
        surface = axes.plot_surface(s12, s21, grid[name], color="0.88", edgecolor="0.3", lw=0.4, shade=False)
        stepped = powers[f"{name}_subgradient"]
        (dots,) = axes.plot(powers["s12"], powers["s21"], stepped, ".", color="#8C510A", ms=3.5, zorder=5)
        ends = [np.stack([s12, s21, grid[end]], axis=-1) for end in (name, f"{name}_subgradient")]
        stems = list(np.stack(ends, axis=2).reshape(-1, 2, 3))
        axes.add_collection3d(Line3DCollection(stems, colors="#8C510A", lw=0.5, zorder=4))
        ticks = s12[::3, 0]
        axes.set(xlabel="SNR s₁₂", ylabel="SNR s₂₁", xticks=ticks, yticks=ticks, zlim=(0, top))
        axes.zaxis.set_rotate_label(False)
        axes.set_zlabel(f"Power {symbol(name)} (budget = 1)", rotation=90)
        axes.set_zticks(np.arange(0, top, 0.5))
        axes.set_title(f"({letter}) {symbol(name)}", fontsize="medium", y=0.97)
        axes.view_init(elev=22, azim=-128)
        axes.set_box_aspect(None, zoom=0.88)
        axes.tick_params(labelsize=7, pad=0)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_pane_color("white")
    figure.set_layout_engine("constrained", rect=(0.03, 0.02, 0.97, 0.98))
    surface.set_label("optimum")
    dots.set_label("subgradient method, after 1,000 steps")
    style.add_legend(figure, [surface, dots], handlelength=2, markerscale=2)
    return figure
