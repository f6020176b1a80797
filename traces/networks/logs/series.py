"""Reading a log's columns of gains, and telling which of their rows belong to which link."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....common.errors import InputError, warn
from ...measured.cells.numbers import BLANKS
from ...measured.cells.times import NUMBERS
from ...measured.keys import LinkKeys
from ...measured.pairing.counters import unwrapped
from ...measured.pairing.groups import beside, grouped, rows_by_group
from ...measured.pairing.links import Link
from ...measured.pairing.reading import Reading
from ...measured.sheet import Column, NoSamplesError, Rows, Sheet, listing, without_unit
from ..roster import cell_name, refuse_too_many
from .patterns import ENDS, Ends, Pattern, ends_in, filled
from .table import LogTable, Source

#: A link's sender and receiver.
Direction: TypeAlias = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Series:
    """One column of gains, with each link's positions in it. A link that has the whole column has None."""

    samples: Link
    rows: dict[Direction, Rows | None]
    radio_channel: Column | None = None

    def take(self, rows: Rows | None) -> Link:
        return self.samples if rows is None else self.samples.take(rows)


@dataclass(frozen=True)
class Log:
    """The columns of a log, every name that they hold, and the gain that stands for a lost sample."""

    series: list[Series]
    names: set[str]
    lost_gain: float

    def links(self) -> Iterator[tuple[Direction, list[Link]]]:
        """Each link with its samples in each series that has some. Only one link's are copied at a time."""
        holders: dict[Direction, list[Series]] = {}
        for series in self.series:
            for direction in series.rows:
                holders.setdefault(direction, []).append(series)
        for direction, parts in holders.items():
            yield direction, [series.take(series.rows[direction]) for series in parts]


def read_log(table: LogTable, sources: Sequence[Source]) -> Log:
    """Open each source once, and read its links."""
    keys = LinkKeys(**{key: getattr(table, key) for key in LinkKeys.model_fields})
    names = {node for source in sources for node in source.ends.values()}
    found: dict[Link, Ends] = {}
    lost_gain = 0.0
    refuse_too_many(sum(map(table.keeps, names)) - 1, "choose some with `nodes`")
    for source in sources:
        if not table.wants(source.ends):
            continue
        try:
            sheet = source.open()
        except NoSamplesError as error:
            if len(sources) == 1:
                raise
            if not error.sure:
                warn(f"a file is taken as never heard, because {error}")
            continue
        columns = _columns(table, sheet, source.ends)
        names |= {node for ends in columns.values() for node in ends.values()}
        links, gain = _read_columns(table, keys, sheet, columns)
        found |= links
        lost_gain = max(lost_gain, gain)
    if table.time is not None:
        # Links that share their rows are on one radio channel, and need no search for a column that tells it.
        shared_rows = table.consecutive or len(ends_in(table.column)) == len(ENDS)
        changed = {} if shared_rows and not table.match else grouped(dict.fromkeys(found, keys))
        found = {changed.get(link, link): ends for link, ends in found.items()}
    series = [
        Series(_with_plain_arrays(link), _rows_of_links(table, link, ends, names), link.radio_channel)
        for link, ends in found.items()
    ]
    return Log(_with_counters_unwrapped(series, keys), names, lost_gain)


def _columns(table: LogTable, sheet: Sheet, known: Ends) -> dict[str | int, Ends]:
    """The columns of gains, each with the nodes that its name, its place or its file's path tells."""
    if table.column is None:
        if len(sheet.names) > 1:
            names = listing(list(filter(None, sheet.names)), len(sheet.names), 12)
            choice = f"one of: {names}" if any(sheet.names) else "its number, from 0"
            raise InputError(
                f"{sheet.label} has several columns; set `column` to that of the gains, {choice}"
            )
        return {0: known}
    if table.consecutive:
        directions, start = list(permutations(table.nodes or (), 2)), sheet.index(table.column)
        if start + len(directions) > len(sheet.names):
            raise InputError(
                f"{len(table.nodes or ())} nodes have {len(directions):,} links, but {sheet.label} has only "
                f"{len(sheet.names) - start:,} columns from column {start}; check `nodes` and `column`"
            )
        return {index: dict(zip(ENDS, nodes, strict=True)) for index, nodes in enumerate(directions, start)}
    if isinstance(table.column, int) or not ends_in(table.column):
        return {table.column: known}
    return _matching_columns(table, sheet, filled(table.column, known), known)


def _matching_columns(table: LogTable, sheet: Sheet, text: str, known: Ends) -> dict[str | int, Ends]:
    """A unit in brackets may follow a name. If no name fits as a whole, its last dotted parts may."""
    taken = [*table.labels.values(), *(table.time if isinstance(table.time, tuple) else [table.time])]
    others = {index for key in taken if isinstance(key, str) for index in sheet.matches(key)}
    names = [name for index, name in enumerate(sheet.names[: sheet.listed]) if index not in others]
    for prefix in "", r"(?:.*\.)":
        pattern = Pattern(text, table.nodes, prefix)
        columns: dict[str | int, Ends] = {}
        for name in names:
            ends = pattern.match(without_unit(name.strip()))
            if ends is None:
                ends = pattern.match(name.strip())
            if ends is not None:
                columns[name] = known | ends
        if columns:
            return columns
    chosen = " with the names in `nodes`" if table.nodes else ""
    raise InputError(
        f"column = {text!r} matches no column of {sheet.label}{chosen}; "
        f"its columns are {listing(list(filter(None, names)), len(names), 12) or 'unnamed'}"
    )


def _read_columns(
    table: LogTable, keys: LinkKeys, sheet: Sheet, columns: dict[str | int, Ends]
) -> tuple[dict[Link, Ends], float]:
    """The columns that hold rows and are wanted, and the gain of a lost sample."""
    # Counters, groups and duplicates are settled later, across files and once the links are told apart.
    keys = keys.replace(wraps_at=False, match=(), duplicates="refuse")
    reading, read = Reading(mixed=bool(table.labels)), {}
    for column, ends in columns.items():
        if not table.wants(ends):
            continue
        name = " to ".join(ends[end] for end in ENDS) if len(ends) == len(ENDS) else "network.trace"
        if name in read:
            name = f"{name}, column {column!r}"
        imag = filled(keys.imag, ends) if isinstance(keys.imag, str) else keys.imag
        with reading.about(name):
            reading.add(name, keys.replace(column=column, imag=imag), lambda _: sheet, lambda _: 0)
        read[name] = ends
    links, lost_gains = reading.finish()
    return {link: read[name] for name, link in links.items()}, max(lost_gains.values(), default=0.0)


def _with_plain_arrays(link: Link) -> Link:
    """The link with arrays for its cells. Picking rows of text costs as much as the whole column, every time."""
    clock = link.timing
    if clock is not None:
        clock = clock._replace(column=replace(clock.column, cells=clock.values))
    return replace(link, column=replace(link.column, cells=link.gains), timing=clock, radio_channel=None)


def _rows_of_links(table: LogTable, link: Link, known: Ends, names: set[str]) -> dict[Direction, Rows | None]:
    """Each wanted link's positions in the column. The names that turn up are added to `names`."""
    if not table.labels:
        return {(known["sender"], known["receiver"]): None}
    (senders, sent), (receivers, received) = (
        _labels(link, end, table.labels[end]) if end in table.labels else ([known[end]], np.zeros(1, np.intp))
        for end in ENDS
    )
    names.update(filter(None, senders + receivers))
    senders, receivers = (
        [name if table.keeps(name) else "" for name in each] for each in (senders, receivers)
    )
    refuse_too_many(
        sum(map(table.keeps, names)) - 1, "check `sender` and `receiver`, or choose some with `nodes`"
    )
    rows: dict[Direction, Rows | None] = {}
    for code, members in rows_by_group(sent * len(receivers) + received).items():
        sender, receiver = senders[code // len(receivers)], receivers[code % len(receivers)]
        if sender and receiver and sender != receiver:
            rows[sender, receiver] = members
    return rows


def _labels(link: Link, end: str, key: str | int) -> tuple[list[str], Rows]:
    """The names in a column of nodes, with "" for none, and the place among them of each of the link's rows."""
    column = beside(link, key, end)
    cells = pa.array(column.cells, from_pandas=True) if isinstance(column.cells, np.ndarray) else column.cells
    values = pc.unique(cells)
    positions = np.asarray(pc.index_in(cells, values))
    heard = np.bincount(positions[~np.isnan(link.gains)], minlength=len(values)) > 0
    found = list(map(cell_name, values.to_pylist()))
    # A word such as NA stands for no node, unless it has samples.
    found = [name if heard[index] or name.lower() not in BLANKS else "" for index, name in enumerate(found)]
    names, codes = np.unique(np.array(found, object), return_inverse=True)
    codes = codes[positions]
    if "" in found and (nameless := np.flatnonzero((codes == 0) & ~np.isnan(link.gains) & ~link.bad)).size:
        warn(
            f"{column.at(nameless[0])}: a sample with no node's name was left out ({len(nameless):,} in all)"
        )
    return names.tolist(), codes


def _with_counters_unwrapped(series: list[Series], keys: LinkKeys) -> list[Series]:
    """The series with any counter that wraps around counted on. Rows of no wanted link then have no time."""
    clocks = [each.samples.clock for each in series if each.samples.timing is not None]
    falls = any(clock.kind == NUMBERS and np.any(np.diff(clock.values) < 0) for clock in clocks)
    if keys.wraps_at is False or not (falls or keys.wraps_at):
        return series
    runs = [(each, rows, each.take(rows)) for each in series for rows in _counter_runs(each)]
    # The laps are counted from the first run, so that should be the one that has missed the least.
    counted = unwrapped(
        dict.fromkeys(sorted((run for *_, run in runs), key=lambda run: -len(run.gains)), keys)
    )
    if not counted:
        return series
    times = {each: np.full(len(each.samples.gains), np.nan) for each in series}
    for each, rows, run in runs:
        times[each][slice(None) if rows is None else rows] = counted.get(run, run).instants
    return [
        replace(each, samples=replace(each.samples, timing=each.samples.clock._replace(values=times[each])))
        for each in series
    ]


def _counter_runs(series: Series) -> Iterator[Rows | None]:
    """The rows along which a counter rises: each sender's if its receivers' rows are mingled, and else each link's.

    A weak link may be silent for a whole lap, which only the sender's other links show.
    """
    by_sender: dict[str, list[Rows]] = {}
    for (sender, _), rows in series.rows.items():
        if rows is None:
            yield None
        else:
            by_sender.setdefault(sender, []).append(rows)
    for links in by_sender.values():
        links.sort(key=lambda rows: rows[0])
        if any(later[0] < earlier[-1] for earlier, later in pairwise(links)):
            yield np.sort(np.concatenate(links))
        else:
            yield from links
