"""The legend on top of a figure, which takes in the labelled curves that a user adds to the figure later."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend

_SPACING = {"handlelength": 3, "columnspacing": 1.2, "handletextpad": 0.5, "borderpad": 0}
#: Inches between a legend on top and the figure's sides or panels.
_MARGIN = 0.1


@dataclass(eq=False)
class GrowingLegend:
    """A figure's one legend, and what is needed to make it again.

    Attributes:
        figure: The figure that it belongs to.
        entries: Our own entries, which are artists with labels.
        note: The small print above them.
        options: Keywords for matplotlib's `legend`.
        ours: The labelled artists that we drew in the panels, or None while we are still drawing.
        added: The labels and artists of the user's that the legend has now.
        placed: The figure or the panel, and the keywords, with which the user asked for it. None leaves it on top.
        drawn: The legend as it stands.
        height: The inches by which the figure has grown to hold it.
    """

    figure: Figure
    entries: Sequence[Any] = ()
    note: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    ours: list[Any] | None = None
    added: dict[str, Any] = field(default_factory=dict)
    placed: tuple[Figure | Axes, dict[str, Any]] | None = None
    drawn: Legend | None = None
    height: float = 0.0

    def finish(self, text_size: float) -> None:
        """Our drawing is done, so whatever gets a label from now on is the user's."""
        self.options = {"fontsize": text_size, "frameon": False} | self.options
        self.ours = self._labelled()

    def update(self) -> None:
        """Take in the user's latest curves, unless they have removed the legend."""
        removed = self.drawn is not None and self.drawn not in self._legends()
        if not removed and self._users() != self.added:
            self.draw()

    def asked_for(self, parent: Figure | Axes, options: dict[str, Any]) -> Legend | None:
        """Answer a user's call of `legend`, or return None if the call is not about this legend.

        With no keywords it stays where it is. With some, such as `loc`, it moves to the `parent` that was called.
        """
        if self.ours is None or options.keys() & {"handles", "labels"} or not (self.entries or self._users()):
            return None
        if options:
            self.placed = parent, options
        return self.draw()

    def draw(self) -> Legend | None:
        """Make the legend afresh. On top it has as few rows as fit, and the figure grows to hold it."""
        if self.drawn is not None and self.drawn in self._legends():
            self.drawn.remove()
        self.added = self._users()
        entries, height = [*self.entries, *self.added.values()], 0.0
        if not entries:
            self.drawn = None
        elif self.placed:
            parent, options = self.placed
            # Given the handles, our subclasses of Figure and Axes pass the call on to matplotlib.
            self.drawn = parent.legend(handles=entries, **self._keywords() | options)
        else:
            self.drawn, height = self._on_top(entries)
        self.figure.set_figheight(self.figure.get_figheight() - self.height + height)
        self.height = height
        return self.drawn

    def _on_top(self, entries: Sequence[Any]) -> tuple[Legend, float]:
        """The legend with the most columns that fit, and the inches of height that it needs."""
        figure = self.figure
        renderer = RendererAgg(1, 1, figure.dpi)  # type: ignore[no-untyped-call]
        choices = sorted({-(-len(entries) // rows) for rows in range(1, len(entries) + 1)}, reverse=True)
        for columns in choices:
            legend = figure.legend(
                handles=entries, loc="outside upper center", ncols=columns, **self._keywords()
            )
            box = legend.get_window_extent(renderer)
            if box.width / figure.dpi < figure.get_figwidth() - _MARGIN or columns == 1:
                break
            legend.remove()
        return legend, box.height / figure.dpi + _MARGIN

    def _keywords(self) -> dict[str, Any]:
        letters = 18 * self.figure.get_figwidth() / (2 if self.placed else 1)
        return _SPACING | self.options | {"title": fill(self.note, int(letters)) or None}

    def _labelled(self) -> list[Any]:
        return [artist for axes in self.figure.axes for artist in axes.get_legend_handles_labels()[0]]

    def _users(self) -> dict[str, Any]:
        """The user's artists by label. A curve that is added to several panels has one entry."""
        if self.ours is None:
            return {}
        ours = set(map(id, self.ours))
        return {artist.get_label(): artist for artist in self._labelled() if id(artist) not in ours}

    def _legends(self) -> list[Legend | None]:
        return [*self.figure.legends, *(axes.get_legend() for axes in self.figure.axes)]
