"""One look for every figure: each policy keeps its colour, line and marker, and all read in greyscale."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

from ..common.text import escaped
from ..policies.kinds import KINDS, Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RATE_UNIT = "bit/s/Hz"
RATE_SYMBOLS = ("R₁", "R₂")

#: For policies of no kind of ours.
_OTHERS = (
    Look("#D55E00", (0, (8, 2)), "P"),
    Look("#CC79A7", (0, (4, 1, 1, 1, 1, 1)), "X"),
    Look("#56B4E9", (0, (1, 3)), "*"),
    Look("#8C510A", (0, (10, 2, 2, 2)), "h"),
)


def styles(policies: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each policy's `color`, `linestyle` and `marker`, as keywords for `Axes.plot`."""
    spare = cycle(_OTHERS)
    return {policy: (KINDS[policy].look if policy in KINDS else next(spare))._asdict() for policy in policies}


def plain(text: object) -> str:
    """A user's name for something, escaped so that matplotlib shows it as it is, in a legend too."""
    shown = "\n".join(map(escaped, str(text).split("\n"))).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, **sharing: Any
) -> "tuple[Figure, list[Axes]]":
    """A figure of this size in inches and its axes, row by row. It leaves pyplot's global state alone."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, panels
