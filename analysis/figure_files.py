"""Figures as files. Each is sealed, so that a later run can tell it from one of the user's own."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ..common.errors import warn
from ..common.storage import FIGURE, FIGURE_FORMATS, Stage, atomic, is_empty, kind_of, sealed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: How to draw each figure of a result, by its file's stem.
Plots: TypeAlias = Mapping[str, Callable[[], "Figure"]]


def save_figure(figure: "Figure", path: Path, *, force: bool = False, dpi: int = 150) -> None:
    """Write the format that the suffix names. PDFs embed TrueType fonts, which publishers ask for."""
    from matplotlib import rc_context

    with atomic(path, FIGURE, force=force) as draft, rc_context({"pdf.fonttype": 42}):
        figure.savefig(content := io.BytesIO(), format=path.suffix[1:], dpi=dpi)
        draft.write_bytes(sealed(content.getvalue(), path.suffix))


def stage_figures(stage: Stage, plots: Plots, formats: Sequence[str] = ("png",), dpi: int = 150) -> None:
    """Add figures to a result that is being saved. One that cannot be drawn does not cost the result."""
    for stem, plot in plots.items():
        drafts = [stage.file(f"{stem}.{form}") for form in formats]
        try:
            figure = plot()
            for draft in drafts:
                save_figure(figure, draft, dpi=dpi)
        except OSError:
            raise
        except Exception as error:
            warn(f"the figure {stem!r} could not be drawn ({type(error).__name__}: {error})")


def add_figures(
    folder: Path, plots: Plots, formats: Sequence[str] = ("png",), *, redraw: bool = False
) -> None:
    """Draw the figures that a saved result lacks, and with `redraw` also those that it has, in any format."""
    for stem, plot in plots.items():
        paths = []
        for form in FIGURE_FORMATS:
            if kind_of(path := folder / f"{stem}.{form}") == FIGURE:
                paths += [path] * redraw
            elif form in formats and os.path.lexists(path) and not is_empty(path):
                warn(f"{path} is not as coopmac drew it, so it is left alone; remove it to have it drawn")
            elif form in formats:
                paths.append(path)
        if paths:
            figure = plot()
            for path in paths:
                save_figure(figure, path, force=True)
