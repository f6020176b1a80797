"""The `match` key: samples are paired only within a group of equal values, such as one radio channel.

Values compare as in `where`. A counter may start anew for each value, as for each run of an experiment.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal, InvalidOperation

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....common.errors import InputError, warn
from ..keys import LinkKeys
from ..names import words
from ..sheet import Column, Rows, fold
from .links import Link

_RADIO_CHANNEL = re.compile(
    r"(?<![a-z])(?:channel|chan|ch|freq|frequency|(?:e|nr)?arfcn)"
    r"(?:[ _]?(?:id|index|number|no)|[ _(]*[kmg]?hz\)?)?$"
)


def grouped(links: Mapping[Link, LinkKeys]) -> dict[Link, Link]:
    """Each link with the group of each of its rows. Without `match`, with any column of radio channels."""
    if len({len(keys.match or ()) for keys in links.values()}) > 1:
        raise InputError("`match` must name as many columns for one link as for another")
    if any(keys.match for keys in links.values()):
        columns = [[beside(link, key, "match") for key in keys.match or ()] for link, keys in links.items()]
        groups = numbered(columns)
        return {link: replace(link, groups=rows) for link, rows in zip(links, groups, strict=True)}
    unmatched = (link for link, keys in links.items() if keys.match is None)
    return {link: replace(link, radio_channel=_radio_channel(link)) for link in unmatched}


def rows_by_group(groups: Rows) -> dict[int, Rows]:
    """The positions of each group's members.

    >>> rows_by_group(np.array([1, 0, 1]))
    {0: array([1]), 1: array([0, 2])}
    """
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-2))
    return dict(zip(groups[order[starts]].tolist(), np.split(order, starts[1:]), strict=False))


def by_group(groups: Rows | None, link: Link) -> Iterator[tuple[int, Rows | slice, Rows]]:
    """Each group that the link has rows in, with the packets in that group and those rows."""
    if groups is None or link.groups is None:
        yield 0, slice(None), np.arange(len(link.gains))
        return
    packets = rows_by_group(groups)
    for group, members in rows_by_group(link.groups).items():
        yield group, packets.get(group, members[:0]), members


def doubt_mixed_channels(names: tuple[str, str], links: tuple[Link, Link], pairs: tuple[Rows, Rows]) -> None:
    """Warn if two links hop among the same radio channels, and rows on different ones were paired."""
    ours, theirs = (link.radio_channel for link in links)
    if ours is None or theirs is None:
        return
    one, two = numbered([[ours], [theirs]])
    mixed = np.flatnonzero(one[pairs[0]] != two[pairs[1]])
    if mixed.size and len(np.intersect1d(one, two)) > 1:
        warn(
            f"{theirs.at(pairs[1][mixed[0]])}: {names[1]} is paired with a sample of {names[0]} on another radio "
            f'channel, as in {len(mixed):,} of {len(pairs[0]):,} blocks; set match = ["{ours.name}"] to pair '
            "only samples on one channel, or match = [] if that is meant"
        )


def _radio_channel(link: Link) -> Column | None:
    sheet = link.column.sheet
    for index, name in enumerate(sheet.names):
        if index != link.column.index and _RADIO_CHANNEL.search(words(name)):
            with suppress(InputError):  # the column is not in the link's rows, and so says nothing of them
                return beside(link, index, "match")
    return None


def beside(link: Link, key: str | int, asked_by: str) -> Column:
    """The cells of another column in the link's rows. `asked_by` is the key that an error names."""
    sheet = link.column.sheet
    column, length = sheet.column(key), len(sheet.column(link.column.index))
    if len(column) != length:
        raise InputError(f"`{asked_by}`: {column} has {len(column)} rows, but {link.column} has {length}")
    if not isinstance(column.cells, np.ndarray) and pa.types.is_nested(column.cells.type):
        raise InputError(f"{column} holds {column.cells.type}, which `{asked_by}` cannot compare")
    return column.take(link.column.rows)


def numbered(links: Sequence[Sequence[Column]]) -> list[Rows]:
    """For each link's rows, a number that is the same wherever all its columns hold the same values."""
    groups = np.zeros(sum(len(columns[0]) for columns in links), np.intp)
    for columns in zip(*links, strict=True):
        codes = _codes(columns)
        groups = np.unique(groups * (codes.max(initial=0) + 1) + codes, return_inverse=True)[1]
    return np.split(groups, np.cumsum([len(columns[0]) for columns in links[:-1]], dtype=np.intp))


def _codes(columns: Iterable[Column]) -> Rows:
    known: dict[object, int] = {}
    codes = []
    for column in columns:
        if isinstance(column.cells, np.ndarray):
            values, positions = np.unique(column.cells, return_inverse=True)
        else:
            found = pc.unique(column.cells)
            values, positions = found.to_pylist(), np.asarray(pc.index_in(column.cells, found))
        numbers = [known.setdefault(meaning(value), len(known)) for value in values]
        codes.append(np.array(numbers, np.intp)[positions])
    return np.concatenate(codes)


def meaning(value: object) -> object:
    """As in `where`, a number is the same in any spelling, and text in any case and padding."""
    text = "" if value is None else fold(str(value))
    try:
        number = Decimal(text.replace(",", "."))
    except InvalidOperation:
        return text
    return "" if number.is_nan() else number
