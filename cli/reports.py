"""The `report` command: saved results' tables again, in any markup, and their figures."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.display.report import Report
from ..common.errors import warn
from ..common.paths import local_path
from .console import plain_messages, say, show_document, show_report, tell
from .options import Figures, FigureWidth, Overlay

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.figure_files import Plots
    from ..sim import NetworkRun, Sweep

#: Of a sweep's tables in the terminal.
_MOST_ROWS = 200
#: Of a network's pairs, and of its lists of nodes, in the terminal.
_MOST_PAIRS = 25


class Markup(StrEnum):
    text = "text"
    csv = "csv"
    latex = "latex"
    markdown = "markdown"


class Showing:
    """How a saved result is to be printed and drawn."""

    def __init__(
        self,
        figures: list[str] | None,
        width: str | None,
        overlay: str | None,
        markup: Markup = Markup.text,
        force: bool = False,
    ) -> None:
        from ..analysis.figure_files import figure_formats

        self.formats = figure_formats(figures, width)
        self.width, self.overlay, self.markup = width, overlay, markup
        self.redraw = bool(force or width or overlay)

    def draw(self, folder: Path, plots: "Plots", usual: Sequence[str], stale: bool = False) -> None:
        """Tables for a document leave the folder as it is, unless figures are asked for too."""
        from ..analysis.figure_files import add_figures

        if self.markup == Markup.text or self.formats or self.redraw:
            add_figures(folder, plots, self.formats or usual, redraw=self.redraw or stale)

    def print(self, report: Report, tidy: "Callable[[], pd.DataFrame]") -> None:
        from ..common.display.markup import as_csv

        if self.markup == Markup.csv:
            show_document(as_csv(tidy()))
        else:
            show_report(report, self.markup)

    def close(self, line: str) -> None:
        if self.markup == Markup.text:
            say(line)


def report(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", parser=local_path, help="The folder of a run, a network, a sweep or regions."
        ),
    ],
    markup: Annotated[
        Markup,
        typer.Option(
            "--format",
            metavar="FORMAT",
            case_sensitive=False,
            help="Print as text, as csv (one tidy table), as latex (booktabs) or as markdown.",
        ),
    ] = Markup.text,
    figures: Figures = None,
    width: FigureWidth = None,
    overlay: Overlay = None,
    force: Annotated[bool, typer.Option("--force", help="Also redraw the figures that are there.")] = False,
) -> None:
    """Print saved results' tables again, and draw any figure that they lack.

    With --width or --overlay, the figures that are there are redrawn.
    """
    with plain_messages():
        from ..analysis.regions.result import BOUNDARY
        from ..common.errors import InputError
        from ..common.storage import settle
        from ..sim.folders import holds_network, holds_run, is_sweep

        showing = Showing(figures, width, overlay, markup, force)
        settle(folder)
        if is_sweep(folder):
            _report_sweep(folder, showing)
        elif overlay is not None:
            raise InputError(f"--overlay is for a sweep, and {folder} holds none")
        elif holds_network(folder):
            _report_network(folder, showing)
        elif (folder / BOUNDARY).exists() and not holds_run(folder):
            _report_regions(folder, showing)
        else:
            _report_run(folder, showing)


def _report_run(folder: Path, showing: Showing) -> None:
    from ..analysis.figure_files import DEFAULT_FORMATS
    from ..analysis.reports.run import run_report, tidy_run
    from ..analysis.runs.figures import run_plots
    from ..sim.run import load_run

    run = load_run(folder)
    for note in run.info["notes"]:
        warn(note)
    try:
        if run.info["blocks"]:
            showing.draw(folder, run_plots(run, showing.width), DEFAULT_FORMATS)
        elif showing.formats or showing.redraw:
            warn("a point of a theory-only sweep has no figures; report the sweep's folder for its figure")
    finally:
        showing.print(run_report(run), partial(tidy_run, run))
    showing.close(f"{'Tables and figures' if run.info['blocks'] else 'The tables'} are in {folder}")


def _report_network(folder: Path, showing: Showing) -> None:
    from ..analysis.figure_files import DEFAULT_FORMATS
    from ..analysis.networks.figures import network_plots
    from ..sim.networks.result import load_network

    run = load_network(folder)
    for note in run.info["notes"]:
        warn(note)
    try:
        showing.draw(folder, network_plots(run, showing.width), DEFAULT_FORMATS)
    finally:
        print_network(run, showing)
    showing.close(f"Tables and figures are in {folder}")


def print_network(run: "NetworkRun", showing: Showing) -> None:
    from ..analysis.reports.network import network_report, tidy_network

    most_pairs = _MOST_PAIRS if showing.markup == Markup.text else None
    showing.print(network_report(run, most_pairs), partial(tidy_network, run))


def _report_regions(folder: Path, showing: Showing) -> None:
    from ..analysis.regions.result import FORMATS, load_regions, region_plots
    from ..analysis.reports.regions import regions_report, tidy_regions

    regions = load_regions(folder)
    try:
        showing.draw(folder, region_plots(regions, showing.width), FORMATS)
    finally:
        showing.print(regions_report(regions), partial(tidy_regions, regions))
    showing.close(f"The boundaries and their figure are in {folder}")


def _report_sweep(folder: Path, showing: Showing) -> None:
    from ..sim.sweeps.result import read_sweep

    result = read_sweep(folder)
    for note in result.info["trace_notes"]:
        warn(note)
    show_sweep(result, showing, failures_as="warning")


def show_sweep(result: "Sweep", showing: Showing, failures_as: str) -> None:
    """Draw a sweep's figure, and print its tables and warnings. Call this within `plain_messages`."""
    from ..analysis.figure_files import DEFAULT_FORMATS
    from ..analysis.networks.figures import plot_node_rates
    from ..analysis.reports.deployments import deployments_report
    from ..analysis.reports.sweep import sweep_report, tidy_sweep
    from ..analysis.sweeps.figure import plot_sweep
    from ..sim.folders import SUMMARY
    from ..sim.networks.result import RATES
    from ..sim.sweeps.folder import FIGURE
    from ..sim.sweeps.result import failure_messages, warning_messages

    assert result.folder is not None
    for message in warning_messages(result):
        warn(message)
    if len(result.summary):
        # An unfinished sweep has no summary yet, and any figure of it is out of date.
        finished, terminal = (result.folder / SUMMARY).exists(), showing.markup == Markup.text
        plots = {FIGURE: partial(plot_sweep, result, overlay=showing.overlay, width=showing.width)}
        if result.nodes is not None:
            plots[RATES] = partial(plot_node_rates, result, width=showing.width)
        try:
            showing.draw(result.folder, plots, DEFAULT_FORMATS, stale=not finished)
        finally:
            tables = sweep_report(result, _MOST_ROWS) if terminal else sweep_report(result, worded=True)
            if "deployments" in result.info and not result.keys:
                tables = deployments_report(result)
            showing.print(tables, partial(tidy_sweep, result))
        saved = "summary and the figure are" if finished else "figure so far is"
        if result.nodes is not None:
            saved = "tables and the figures are" if finished else "figures so far are"
        showing.close(f"The {saved} in {result.folder}")
    for message in failure_messages(result):
        tell(f"{failures_as}: {message}")
    if missing := len(result.failures):
        total = len(result.info["points"])
        tell(f"No result for {missing} of {total} points. Running the sweep again tries only those.")
