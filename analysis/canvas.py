"""A figure that is fit to submit however it is saved, and that a notebook shows with no set-up."""

import base64
import html
import io
import os
import re
from pathlib import Path
from typing import Any

from matplotlib import font_manager, rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from .legends import GrowingLegend

#: Matplotlib's default is Type 3 fonts, which publishers refuse.
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}


class Panel(Axes):
    """A `Canvas`'s axes, which share its one legend."""

    def legend(self, *handles: Any, **options: Any) -> Legend:
        """As `Canvas.legend`."""
        figure = self.get_figure()
        ours = (
            None
            if handles or not isinstance(figure, Canvas)
            else figure.growing_legend.asked_for(self, options)
        )
        return ours or super().legend(*handles, **options)


class Canvas(Figure):
    """A figure whose legend takes in any labelled curve that a user adds."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.growing_legend = GrowingLegend(self)

    def legend(self, *handles: Any, **options: Any) -> Legend:
        """As matplotlib's, but without handles or labels it makes our legend again, and not a second one."""
        return (None if handles else self.growing_legend.asked_for(self, options)) or super().legend(
            *handles, **options
        )

    def draw(self, renderer: RendererBase) -> None:
        """As matplotlib's. A notebook that has loaded pyplot draws the figure without `savefig`."""
        self.growing_legend.update()
        super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        """As matplotlib's, but with the text as text in an embedded TrueType font, and at 300 dpi by default."""
        self.growing_legend.update()
        named = isinstance(fname, str | os.PathLike)
        form = options.get("format") or (Path(fname).suffix[1:] if named else "")
        if rcParams["savefig.dpi"] == "figure":
            options.setdefault("dpi", 300)
        with rc_context(_TRUETYPE):
            if form.lower() != "svg":
                return super().savefig(fname, **options)
            options["format"] = "svg"
            super().savefig(drawn := io.StringIO(), **options)
        svg = _with_font(drawn.getvalue())
        if named:
            Path(fname).write_bytes(svg.encode())
        else:
            fname.write(svg if isinstance(fname, io.TextIOBase) else svg.encode())
        return None

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(picture := io.BytesIO(), format="png", dpi=240)
        return picture.getvalue(), {"width": round(120 * self.get_figwidth())}


def _with_font(svg: str) -> str:
    """With the letters that it uses of the default font, so that it looks the same where that is not installed."""
    from fontTools import subset, ttLib

    path = font_manager.findfont(font_manager.FontProperties())
    font = ttLib.TTFont(str(path), fontNumber=0, recalcTimestamp=False)
    family = font["name"].getDebugName(1)
    options = subset.Options(hinting=False)
    options.drop_tables += ["FFTM", "MATH"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text=html.unescape("".join(re.findall(r">([^<]+)</t(?:ext|span)>", svg))))
    subsetter.subset(font)
    font.save(content := io.BytesIO())
    source = f"url(data:font/ttf;base64,{base64.b64encode(content.getvalue()).decode()})"
    return svg.replace("</style>", f"@font-face {{font-family: '{family}'; src: {source}}}</style>", 1)
