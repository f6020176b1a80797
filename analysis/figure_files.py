"""Figures as files. Each is sealed, so that a later run can tell it from one of the user's own."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ..common.errors import InputError, warn
from ..common.storage import FIGURE, FIGURE_FORMATS, Stage, atomic, is_empty, kind_of, sealed
from .style import Width, inches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_FORMATS = ("png",)
#: How to draw each figure of a result, by its file's stem.
Plots: TypeAlias = Mapping[str, Callable[[], "Figure"]]


def figure_formats(asked: str | Sequence[str] | None, width: Width = None) -> list[str]:
    """The formats that are asked for, if any. A bad one, or a bad width, is refused before any work is done.

    >>> figure_formats(["PDF, svg", "pdf"])
    ['pdf', 'svg']
    """
    inches(width)
    listed = [asked] if isinstance(asked, str) else asked or ()
    formats = list(dict.fromkeys(form.strip().lower() for each in listed for form in each.split(",")))
    for form in formats:
        if form not in FIGURE_FORMATS:
            raise InputError(f"figures come as pdf, svg or png, and not as {form!r}")
    return formats


def save_figure(figure: "Figure", path: Path, *, force: bool = False) -> None:
    """Write the format that the suffix names."""
    with atomic(path, FIGURE, force=force) as draft:
        figure.savefig(content := io.BytesIO(), format=path.suffix[1:])
        draft.write_bytes(sealed(content.getvalue(), path.suffix))


def stage_figures(stage: Stage, plots: Plots, formats: Sequence[str] = DEFAULT_FORMATS) -> None:
    """Add figures to a result that is being saved. One that cannot be drawn does not cost the result."""
    for stem, plot in plots.items():
        drafts = [stage.file(f"{stem}.{form}") for form in formats]
        try:
            figure = plot()
            for draft in drafts:
                save_figure(figure, draft)
        except OSError:
            raise
        except Exception as error:
            warn(f"the figure {stem!r} could not be drawn ({type(error).__name__}: {error})")


def add_figures(
    folder: Path, plots: Plots, formats: Sequence[str] = DEFAULT_FORMATS, *, redraw: bool = False
) -> None:
    """Draw the figures that a saved result lacks, and with `redraw` also those that it has, in any format."""
    for stem, plot in plots.items():
        paths = []
        for form in FIGURE_FORMATS:
            if kind_of(path := folder / f"{stem}.{form}") == FIGURE:
                if redraw:
                    paths.append(path)
            elif form in formats and os.path.lexists(path) and not is_empty(path):
                warn(f"{path} is not as coopmac drew it, so it is left alone; remove it to have it drawn")
            elif form in formats:
                paths.append(path)
        if paths:
            figure = plot()
            for path in paths:
                save_figure(figure, path, force=True)
