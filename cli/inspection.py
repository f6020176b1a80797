"""The `inspect` command: a first look at a data file, or at a scenario's channel."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.display.cells import figure
from ..common.display.report import Report, TextTable
from ..common.errors import warn
from ..common.paths import local_path
from .console import plain_messages, say, show_report, show_text
from .options import Figures, FigureWidth, Force, OutFolder, folder_for, open_scenario

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.inspection import Inspection
    from ..sim import Scenario
    from ..traces.measured import FileReport
    from ..traces.networks import Network
    from ..traces.networks.logs.offer import Offer

_MOST_ROWS, _MOST_LABELS, _MOST_VALUES = 16, 6, 16


def inspect(
    source: Annotated[
        str,
        typer.Argument(metavar="FILE_OR_SCENARIO", help="A data file, a TOML scenario or a built-in name."),
    ],
    out: OutFolder = None,
    force: Force = False,
    figures: Figures = None,
    width: FigureWidth = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every column, node and candidate link of a data file.")
    ] = False,
) -> None:
    """Look at a data file's columns, or at a scenario's channel.

    For a data file, this prints its columns, nodes and candidate links, and a scenario for you to complete,
    which --out saves. For a log of senders and receivers, it also offers a scenario for the whole network.
    For a scenario, it prints each link's statistics and the shares of the four cases, and draws a figure.
    For a scenario with a network, it lists the nodes as they were read.

    A link's SNR is the mean of the linear SNR when its sender spends the whole budget. Its gain and spread are the
    mean and the standard deviation in dB, without the blocks whose gain is zero; Rayleigh fading has a spread of
    5.57 dB. Its coherence is the lag at which the autocorrelation first falls to a half, over at most the first
    2^20 blocks, and is also given as a time if the scenario sets block_duration or time.
    """
    with plain_messages():
        path = local_path(source)
        if path.suffix.lower() == ".toml" or not (path.suffix or path.is_file()):
            if (scenario := open_scenario(source)).table.network is not None:
                if out or force or figures or width:
                    warn(
                        "--out, --force, --figures and --width have no effect on a network; nothing is saved"
                    )
                show_report(_nodes_report(scenario.network, everything))
                return
            if everything:
                warn("--all has no effect on a scenario of two users, whose lists are not cut short")
            with folder_for(out, source) as folder:
                _inspect_scenario(scenario, folder, force, figures, width)
        else:
            if figures or width:
                warn("--figures and --width have no effect on a data file; only a scenario has a figure")
            _inspect_file(path, out, force, everything)


def _inspect_file(path: Path, out: Path | None, force: bool, everything: bool) -> None:
    from ..common.storage import atomic, sealed
    from ..traces.measured import describe_file
    from ..traces.networks.logs.offer import offer_network

    report = describe_file(path, folder=out or ".")
    network = offer_network(report.contents) if report.contents else None
    scenarios = {"scenario.toml": ("A scenario to start from", report.scenario)}
    if network and network.scenario:
        scenarios = {"network.toml": ("A scenario for `coopmac network`", network.scenario), **scenarios}
    if out:
        with ExitStack() as stack:
            for name, (title, text) in list(scenarios.items()):
                data = sealed(text.encode(errors="backslashreplace"), ".toml")
                stack.enter_context(atomic(out / name, "scenario", force=force)).write_bytes(data)
                scenarios[name] = f"{title}, saved as {out / name}", data.decode()
    show_report(_file_report(report, everything))
    if network:
        show_report(_network_report(network, everything))
    for title, text in scenarios.values():
        say(f"{title}:\n")
        show_text(text)


def _file_report(file: "FileReport", everything: bool) -> Report:
    """The columns, the nodes and the candidate links, cut to a screen or two unless `everything` is wanted."""
    from ..traces.measured.sheet import listing

    rows, labels, values = (None, None, None) if everything else (_MOST_ROWS, _MOST_LABELS, _MOST_VALUES)
    yield _table(f"{file.path}: {file.format}, {file.rows:,} rows", file.columns, rows, left=3)
    for name, counts in list(file.labels.items())[:labels]:
        listed = listing([_short(value) for value in counts], len(counts), values or len(counts))
        yield f"{_short(name)} has {len(counts):,} {'value' if len(counts) == 1 else 'values'}: {listed}"
    if file.labels:
        yield ""
    if file.links is not None and len(file.links):
        title = "Candidate links: the number of samples, and their mean in the file's unit"
        yield _table(title, file.links, rows)


def _network_report(network: "Offer", everything: bool) -> Report:
    title = "Nodes: how many others each hears and is heard by, and the samples it received"
    if network.scenario or everything:
        yield _table(title, network.nodes, None if everything else _MOST_ROWS)
    yield network.note
    yield ""


def _nodes_report(network: "Network", everything: bool) -> Report:
    """The nodes, from the one that the sink hears worst."""
    import numpy as np

    from ..common.units import to_db

    def decibels(gain: float) -> str:
        return f"{to_db(gain):.1f}" if gain else "-"

    record, gains, rows = network.record(), network.mean_gains, []
    losses = record["losses"]
    for place in np.argsort(gains[:-1, -1], kind="stable"):
        node, across = network.nodes[place], gains[place, :-1]
        best = network.nodes[across.argmax()] if across.any() else "-"
        lost = [f"{losses[node]:.1%}"] if losses else []
        rows.append([node, decibels(gains[place, -1]), *lost, best, decibels(across.max())])
    length = f", in {record['rows']:,} blocks" if record["rows"] else ""
    title = f"Mean gains in dB to the sink {network.sink}, and to the node that hears each best{length}"
    header = ["node", "to the sink", *(["lost"] if losses else []), "best heard by", "to that node"]
    shown = rows if everything else rows[:_MOST_ROWS]
    yield TextTable(title + _share_shown(len(shown), len(rows)), header, shown)


def _share_shown(shown: int, total: int) -> str:
    return f" ({shown} of {total:,} shown; --all lists every one)" if shown < total else ""


def _table(title: str, frame: "pd.DataFrame", most: int | None, left: int = 1) -> TextTable:
    rows = [
        [figure(cell, ".6g") if isinstance(cell, float) else _short(cell) for cell in row]
        for row in frame[:most].itertuples(index=False)
    ]
    return TextTable(title + _share_shown(len(rows), len(frame)), list(frame.columns), rows, left)


def _short(value: object) -> str:
    text = str(value)
    return text if len(text) <= 60 else f"{text[:25]}...{text[-32:]}"


def _inspect_scenario(
    scenario: "Scenario", folder: Path, force: bool, figures: list[str] | None, width: str | None
) -> None:
    from ..analysis.figure_files import DEFAULT_FORMATS, figure_formats, save_figure
    from ..analysis.inspection import inspect_scenario, plot_inspection
    from ..analysis.reports.run import losses
    from ..common.storage import FIGURE, atomic

    pictures = [folder / f"inspect.{form}" for form in figure_formats(figures, width) or DEFAULT_FORMATS]
    with ExitStack() as stack:
        drafts = [stack.enter_context(atomic(picture, FIGURE, force=force)) for picture in pictures]
        inspection = inspect_scenario(scenario)
        drawn = plot_inspection(inspection, width=width)
        for draft in drafts:
            save_figure(drawn, draft)
    if trace := scenario.channel.record():
        counts = f"{trace['rows']:,} rows used; {trace['dropped']:,} rows dropped for a missing link."
        say(f"{counts}{losses(trace['losses'])}\n")
    show_report(_channel_report(inspection))
    say(f"The figure is {' and '.join(map(str, pictures))}")


def _channel_report(inspection: "Inspection") -> Report:
    header = ["link", "SNR (dB)", "gain (dB)", "spread (dB)", "zero", "coherence (blocks)"]
    if inspection.period is not None:
        header.append(f"({inspection.time_unit})")
    links = []
    for link, *levels, blocks, time in inspection.links.itertuples():
        # Below one block, the samples are too far apart to show the coherence time.
        coherence = ["under 1", "-"] if blocks < 1 else [figure(blocks, ".4g"), figure(time, ".3g")]
        links.append([link, *map(figure, levels, (".2f", ".2f", ".2f", ".1%")), *coherence][: len(header)])
    title = "Links: mean SNR at the sender's budget; mean and standard deviation of the gain in dB"
    yield TextTable(title, header, links)
    shares = [f"{share:.1%}" for share in inspection.cases]
    cases = zip("1234", ("both", "user 1", "user 2", "neither"), shares, strict=True)
    yield TextTable("Cases", ["case", "who relays", "share"], cases, left=2)
