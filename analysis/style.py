"""One look for every figure: each policy keeps its colour, line and marker, and all read in greyscale.

A figure is drawn at the size that it is printed at, so its text is the same size at any width.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from itertools import cycle
from typing import TYPE_CHECKING, Any, ParamSpec, TypeAlias, cast

from ..common.errors import InputError
from ..common.text import escaped
from ..policies.kinds import KINDS, Look
from ..policies.schemes.scheme import CONTROL

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .canvas import Canvas
    from .legends import GrowingLegend

P = ParamSpec("P")

#: Inches, or the name of one of `WIDTHS`.
Width: TypeAlias = float | str | None

#: Of the IEEE's two-column pages, in inches.
WIDTHS = {"column": 3.5, "page": 7.16}
#: The default width of one panel alone, and the least of one that stands beside others.
SINGLE, _NARROWEST = 4.8, 2.2
_TEXT = 8
_HOUSE: Any = {
    "font.size": _TEXT,
    "axes.titlesize": _TEXT,
    "figure.titlesize": _TEXT + 1,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
}

#: The result, which the eye should find first.
LEADER = "joint"
BOUND_LOOK: dict[str, Any] = {"color": "black", "linewidth": 0.7, "zorder": 2.05}

#: For policies of no kind of ours.
_OTHERS = (
    Look("#7B3294", (0, (3, 1, 1, 1, 1, 1)), "p"),
    Look("#00868B", (0, (1, 1, 4, 3)), "8"),
    Look("#8C510A", (0, (1, 3)), "H"),
    Look("#CC79A7", (0, (10, 2, 2, 2)), "h"),
)


def house_style(plot: "Callable[P, Figure]") -> "Callable[P, Figure]":
    """Decorates each function that draws."""

    @wraps(plot)
    def styled(*results: P.args, **options: P.kwargs) -> "Figure":
        from matplotlib import rc_context

        with rc_context(_HOUSE):
            figure = plot(*results, **options)
        _legend_of(figure).finish(_TEXT)
        return figure

    return styled


def styles(policies: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each policy's keywords for `Axes.plot`. The leader is heavy and filled, and lies under any that match it.

    A scheme's two policies share a look, and that with control is heavier and filled.
    """
    spare, spares, looks = cycle(_OTHERS), dict[str, Look](), {}
    for policy in policies:
        controlled, family = policy.endswith(CONTROL), policy.removesuffix(CONTROL)
        if (look := KINDS[family].look if family in KINDS else spares.get(family)) is None:
            look = spares[family] = next(spare)
        looks[policy] = look._asdict() | (
            {"linewidth": 2.0, "markersize": 5, "markerfacecolor": look.color, "zorder": 2}
            if policy == LEADER
            else {"linewidth": 1.1, "markersize": 4, "markerfacecolor": "white", "zorder": 2.1}
        )
        if controlled:
            looks[policy] |= {"linewidth": 1.8, "markerfacecolor": look.color}
    return looks


def but(look: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return look | changes


def plain(text: object) -> str:
    """A user's name for something, escaped so that matplotlib shows it as it is, in a legend too."""
    shown = "\n".join(map(escaped, str(text).split("\n"))).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def inches(width: Width, default: float = SINGLE) -> float:
    """>>> inches("column"), inches("5"), inches(None)
    (3.5, 5.0, 4.8)
    """
    if width is None:
        return default
    with suppress(TypeError, ValueError):
        if 3 <= (size := float(WIDTHS.get(str(width), width))) <= 20:
            return size
    raise InputError(f'width must be "column", "page" or a number of inches from 3 to 20, not {width!r}')


def columns_within(width: float, most: int) -> int:
    """How many panels fit side by side."""
    return max(min(most, int(width / _NARROWEST)), 1)


def blank_figure(width: float, height: float) -> "Figure":
    """A figure of this size in inches. It leaves pyplot's global state alone."""
    from .canvas import Canvas

    return Canvas(figsize=(width, height), layout="constrained")


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, **layout: Any
) -> "tuple[Figure, list[Axes]]":
    """A figure and its axes, row by row."""
    from .canvas import Panel

    figure = blank_figure(width, height)
    panels = list(
        figure.subplots(rows, columns, squeeze=False, subplot_kw={"axes_class": Panel}, **layout).flat
    )
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92", linewidth=0.5)
        axes.set_axisbelow(True)
        axes.tick_params(which="both", labelsize=_TEXT)  # Most ticks are made only as the figure is saved.
    return figure, panels


def key(label: str, **look: Any) -> "Artist":
    """An entry for a legend."""
    from matplotlib.lines import Line2D

    return Line2D([], [], label=label, **look)


def add_legend(
    figure: "Figure", entries: "Sequence[Any] | None" = None, note: str = "", **options: Any
) -> None:
    """A legend on top, in as few rows as fit. The figure grows to hold it. By default it has the first panel's."""
    legend = _legend_of(figure)
    legend.entries = figure.axes[0].get_legend_handles_labels()[0] if entries is None else entries
    legend.note, legend.options = note, {"title_fontsize": _TEXT - 1} | options
    legend.draw()


def _legend_of(figure: "Figure") -> "GrowingLegend":
    return cast("Canvas", figure).growing_legend
