"""The `inspect` command: a first look at a data file, or at a scenario's channel."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.errors import warn
from ..common.paths import local_path
from .console import plain_messages, say, show_table, show_text
from .options import Figures, FigureWidth, Force, OutFolder, folder_for, open_scenario

if TYPE_CHECKING:
    import pandas as pd

    from ..traces.measured import FileReport

_MOST_ROWS, _MOST_LABELS, _MOST_LETTERS = 24, 6, 400


def inspect(
    source: Annotated[
        str,
        typer.Argument(metavar="FILE_OR_SCENARIO", help="A data file, a TOML scenario or a built-in name."),
    ],
    out: OutFolder = None,
    force: Force = False,
    figures: Figures = None,
    width: FigureWidth = None,
) -> None:
    """Look at a data file's columns, or at a scenario's channel.

    For a data file, this prints its columns, nodes and links, and a scenario to start from, which --out saves.
    For a scenario, it prints each link's statistics and the shares of the four cases, and draws a figure.
    """
    with plain_messages():
        path = local_path(source)
        if path.suffix.lower() == ".toml" or not (path.suffix or path.is_file()):
            with folder_for(out, source) as folder:
                _inspect_scenario(source, folder, force, figures, width)
        else:
            if figures or width:
                warn("--figures and --width have no effect on a data file; only a scenario has a figure")
            _inspect_file(path, out, force)


def _inspect_file(path: Path, out: Path | None, force: bool) -> None:
    from ..common.storage import atomic, sealed
    from ..traces.measured import describe_file

    report = describe_file(path, folder=out or ".")
    scenario = report.scenario
    if out:
        scenario = sealed(scenario.encode(errors="backslashreplace"), ".toml").decode()
        with atomic(out / "scenario.toml", "scenario", force=force) as draft:
            draft.write_bytes(scenario.encode())
    _show_contents(report)
    saved = f", saved as {out / 'scenario.toml'}" if out else ""
    say(f"A scenario to start from{saved}:\n")
    show_text(scenario)


def _show_contents(report: "FileReport") -> None:
    """The columns, the nodes and the links, cut to a screen or two however many there are."""
    columns = report.columns
    matters = [
        bool(name) and (name in report.labels or f'"{name}"' in report.scenario) for name in columns["name"]
    ]
    first = sorted(sorted(columns.index, key=lambda row: not matters[row])[:_MOST_ROWS])
    _show_part(
        f"{report.path}: {report.format}, {report.rows:,} rows", columns.loc[first], len(columns), left=3
    )
    for name, counts in list(report.labels.items())[:_MOST_LABELS]:
        values = ", ".join(_short(value) for value in list(counts)[:_MOST_LETTERS])
        listed = (
            values if len(values) <= _MOST_LETTERS else values[:_MOST_LETTERS].rpartition(", ")[0] + ", ..."
        )
        say(f"{_short(name)} has {len(counts):,} value{'s' * (len(counts) > 1)}: {listed}")
    if report.labels:
        say()
    if report.links is not None and len(report.links):
        title = "Links: the number of samples, and their mean in the file's unit"
        _show_part(title, report.links[:_MOST_ROWS], len(report.links), left=1)


def _show_part(title: str, part: "pd.DataFrame", total: int, left: int) -> None:
    from ..common.display.cells import figure

    rows = (
        [figure(cell, ".6g") if isinstance(cell, float) else _short(cell) for cell in row]
        for row in part.itertuples(index=False)
    )
    cut = f" ({len(part)} of {total:,} shown; describe_file in Python gives all)" * (len(part) < total)
    show_table(title + cut, list(part.columns), rows, left=left)


def _short(value: object) -> str:
    text = str(value)
    return text if len(text) <= 60 else f"{text[:25]}...{text[-32:]}"


def _inspect_scenario(
    name: str, folder: Path, force: bool, figures: list[str] | None, width: str | None
) -> None:
    from ..analysis.figure_files import DEFAULT_FORMATS, figure_formats, save_figure
    from ..analysis.inspection import inspect_scenario, plot_inspection
    from ..analysis.reports.run import losses
    from ..common.display.cells import figure
    from ..common.storage import FIGURE, atomic
    from ..traces import Trace

    scenario = open_scenario(name)
    pictures = [folder / f"inspect.{form}" for form in figure_formats(figures, width) or DEFAULT_FORMATS]
    with ExitStack() as stack:
        drafts = [stack.enter_context(atomic(picture, FIGURE, force=force)) for picture in pictures]
        inspection = inspect_scenario(scenario)
        drawn = plot_inspection(inspection, width=width)
        for draft in drafts:
            save_figure(drawn, draft)
    if isinstance(channel := scenario.channel, Trace):
        counts = f"{len(channel):,} rows used; {channel.dropped:,} rows dropped for a missing link."
        say(f"{counts}{losses(channel.losses)}\n")
    timed = inspection.period is not None
    header = ["link", "SNR (dB)", "gain (dB)", "spread (dB)", "zero", "coherence (blocks)"]
    links = []
    for link, *levels, blocks, time in inspection.links.itertuples():
        # Below one block, the samples are too far apart to show the coherence time.
        coherence = ["under 1", "-"] if blocks < 1 else [figure(blocks, ".4g"), figure(time, ".3g")]
        links.append([link, *map(figure, levels, (".2f", ".2f", ".2f", ".1%")), *coherence[: 1 + timed]])
    show_table(
        "Links: mean SNR at the sender's budget; mean and standard deviation of the gain in dB",
        header + [f"({inspection.time_unit})"] * timed,
        links,
    )
    relays = ("both", "user 1", "user 2", "neither")
    shares = (
        [number, who, f"{share:.1%}"]
        for number, who, share in zip("1234", relays, inspection.cases, strict=True)
    )
    show_table("Cases", ["case", "who relays", "share"], shares, left=2)
    say(f"The figure is {' and '.join(map(str, pictures))}")
