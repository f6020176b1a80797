"""A `[network]` for a log with a row for each packet. It is offered only once the log has been read by it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....common.errors import InputError
from ....common.thread_warnings import collected
from ...measured import names
from ...measured.first_look.candidates import Candidate, beside, samples_of
from ...measured.first_look.columns import Profile
from ...measured.first_look.describe import Contents
from ...measured.first_look.toml_lines import column_reference, offered_line, radio_lines, toml_line
from ...measured.keys import FormatKeys
from ...measured.sheet import AmbiguityError
from ..roster import natural_order
from .network import logged_network
from .patterns import ENDS
from .table import LogTable, Source

#: Each reading takes a pass over the log, so only the likeliest clocks are tried.
_MOST_CLOCKS = 3
_COMMENTS = {
    "unit": "judged by the column's name and values; correct it if it is wrong",
    "offset_db": "takes the weakest sample as the noise level; for dBm over a floor of -95 dBm, write 95",
    "missing": "these look like marks for lost samples",
    "time": "makes the blocks",
    "match": "samples in one block agree in these columns",
    "tolerance": "the senders took turns, so samples this near to a block's time are in it",
    "duplicates": "some link has two samples at one time",
}


@dataclass(frozen=True, eq=False)
class Offer:
    """A log's nodes, those that hear the most first, and a scenario. `note` explains it, or why there is none."""

    nodes: pd.DataFrame
    note: str
    scenario: str | None = None


class _Reading(NamedTuple):
    keys: dict[str, Any]
    warnings: list[str]


def offer_network(contents: Contents) -> Offer | None:
    """The offer for a file, or None if it is no log of links among three or more nodes."""
    links = [link for link in contents.candidates if len(link.where) == len(ENDS)]
    if len(nodes := _nodes(links)) < 3:
        return None
    if not ((nodes["hears"] > 0) & (nodes["heard by"] > 0)).any():
        return Offer(
            nodes, "No [network] is offered: no node both sends and receives, so none could help another."
        )
    # A node that never sends is likely the sink, unless it hears so few that its radio may just be faulty.
    listeners = nodes[(nodes["heard by"] == 0) & (nodes["hears"] >= nodes["hears"].max() / 2)]
    ranked = nodes if listeners.empty else listeners
    sink = ranked["node"].iloc[0]
    try:
        reading = _best_reading(contents, links[0], sink)
    except InputError as error:
        return Offer(nodes, f"No [network] is offered: {error}")
    among = "" if listeners.empty else " of those that never send"
    note = f"The sink offered is {sink!r}, because it hears the most nodes{among}."
    if (equals := int(ranked["hears"].eq(ranked["hears"].iloc[0]).sum())) > 1:
        note += f" It is one of {equals:,} that hear as many, so set `sink` to the one that you mean."
    return Offer(nodes, note + _reach(links, sink, len(nodes) - 1), _scenario(contents, sink, reading.keys))


def _reach(links: list[Candidate], sink: str, nodes: int) -> str:
    """A sentence on how far pairs can take the network, unless the sink hears every node."""
    heard = [tuple(map(str, link.where.values())) for link in links if link.count]
    direct = {sender for sender, receiver in heard if receiver == sink} - {sink}
    relayed = {sender for sender, receiver in heard if receiver in direct} - direct - {sink}
    if len(direct) == nodes:
        return ""
    return (
        f" Of the other {nodes:,}, it hears {len(direct):,}, a partner could bring it {len(relayed):,} more, "
        f"and {nodes - len(direct) - len(relayed):,} are out of any pair's reach."
    )


def _nodes(links: list[Candidate]) -> pd.DataFrame:
    hears: Counter[str] = Counter()
    heard_by: Counter[str] = Counter()
    samples: Counter[str] = Counter()
    for link in links:
        sender, receiver = map(str, link.where.values())
        if link.count and sender != receiver:
            hears[receiver] += 1
            heard_by[sender] += 1
            samples[receiver] += link.count
    ranked = sorted(natural_order(hears | heard_by), key=lambda node: (-hears[node], -samples[node]))
    rows = [(node, hears[node], heard_by[node], samples[node]) for node in ranked]
    return pd.DataFrame(rows, columns=["node", "hears", "heard by", "samples"])


def _scenario(contents: Contents, sink: str, keys: dict[str, Any]) -> str:
    comments = dict.fromkeys(contents.keys, "the layout is in doubt; correct this if it is wrong") | _COMMENTS
    lines = [
        toml_line(
            "objective", "max-min", "serves the most nodes, then the weakest; by default, the sum rate"
        ),
        *radio_lines(),
        "",
        "[network]",
        toml_line("sink", sink, "any node that hears others may be the sink"),
        offered_line("reciprocal", True, "gives a direction that is never heard the gains of the other"),
        "",
        "[network.trace]",
        toml_line("file", contents.file.as_posix()),
        *(toml_line(key, value, comments.get(key, "")) for key, value in keys.items()),
        offered_line("fit", 0.5, "chooses the partners on the first half, and tests them on the rest"),
    ]
    return "\n".join([*lines, ""])


def _best_reading(contents: Contents, link: Candidate, sink: str) -> _Reading:
    """The keys that read the log with the fewest warnings. If none do, the first error is raised."""
    gain = link.column
    columns = {end: contents.profiles[number] for end, number in zip(ENDS, link.where, strict=True)} | {
        "column": gain
    }
    keys = {key: column_reference(contents.sheet, column) for key, column in columns.items()}
    keys = contents.keys | keys | _level_keys(contents, gain)
    readings, errors = [], []
    for timing in _timings(contents, gain):
        try:
            readings.append(_read(contents, keys | timing, sink))
        except InputError as error:
            errors.append(error)
        if readings and not readings[-1].warnings:
            break
    if not readings:
        raise errors[0]
    return min(readings, key=lambda reading: len(reading.warnings) + ("duplicates" in reading.keys))


def _read(contents: Contents, keys: dict[str, Any], sink: str) -> _Reading:
    """Read the log, adding each key that an error advises, and a tolerance for senders that take turns."""
    try:
        with collected() as warnings:
            network = logged_network(LogTable(**keys), [Source(lambda: contents.sheet, None, {})], sink, None)
    except AmbiguityError as doubt:
        if doubt.likelier.keys() <= keys.keys():
            raise
        return _read(contents, keys | doubt.likelier, sink)
    if (turns := network.record().get("turns")) is None:
        return _Reading(keys, warnings)
    if turns["tolerance"] is None:
        raise InputError(turns["warning"])
    return _read(contents, keys | {"tolerance": turns["tolerance"]}, sink)


def _timings(contents: Contents, gain: Profile) -> Iterator[dict[str, Any]]:
    """The ways to make blocks: by each clock or counter, with the radio channels apart or not, and last by row."""
    view = contents.sheet.around(gain.number)
    columns = [column for column in contents.profiles if beside(view, column, gain)]
    clocks = [column for column in columns if column.is_clock and not column.role]
    # A column that only rises may as well number the lines.
    clocks.sort(key=lambda column: not (column.kind == "time" or names.is_telling(column.name)))
    channels = [column for column in columns if column.role == "channel" and len(column.values) > 1]
    for clock in clocks[:_MOST_CLOCKS]:
        time = {"time": column_reference(contents.sheet, clock)}
        if channels:
            yield time | {"match": [column_reference(contents.sheet, column) for column in channels]}
        yield time | {"match": []} if channels else time
    yield {}
    if not clocks:
        yield {"time": "line"}


def _level_keys(contents: Contents, gain: Profile) -> dict[str, Any]:
    """The likeliest unit. A log seldom has its noise level, so the weakest sample stands in for it."""
    name = names.words(gain.name)
    keys: dict[str, Any] = {"missing": list(gain.markers)} if gain.markers else {}
    if gain.kind == "complex" or (gain.low >= 0 and names.AMPLITUDE.search(name)):
        return {"unit": "amplitude", **keys}
    values = samples_of(contents.sheet, FormatKeys(**contents.keys), gain)
    values = values[np.isfinite(values)]
    if np.median(values) > 0 and (names.LOSS.search(name) or (np.median(values) > 50 and "rss" in name)):
        return {"unit": "loss-dB", "offset_db": math.ceil(values.max()), **keys}
    if values.min() >= 0 and not (names.DECIBELS.search(name) or names.SNR.search(name)):
        return {"unit": "power", **keys}
    if names.SNR.search(name):
        return {"unit": "dB", **keys}
    return {"unit": "dB", "offset_db": -math.floor(values.min()), **keys}
