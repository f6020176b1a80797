"""The links that a file seems to hold: its columns of gains, or one such column split by its nodes."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ....common.errors import InputError
from ...gains import LINKS
from .. import names
from ..keys import FormatKeys, Unit
from ..sheet import Rows, Sheet
from .columns import Profile, label, samples

_NOT_GAIN = names.any_word(
    r"var|std|sd|count|len|length|size|pdr|lqi|id|dist\w*|temp\w*|noise|tx[ _]?(?:power|pwr)|phase|batt?\w*"
    r"|lat|latitude|lon|lng|longitude|alt|altitude|freq\w*"
)
# Two names that differ only by these words are two readings of one link.
_QUALIFIERS = names.any_word(
    r"avg|average|mean|median|min|max|last|raw|filtered|smooth\w*|est\w*|packet|pkt|channel|signal|current|dbm?"
)
_NODES = (re.compile(r"(\d)(\d)$"), re.compile(r"([^\W_]+)[-_>]+([^\W_]+)$"))


@dataclass(frozen=True, eq=False)
class Candidate:
    column: Profile
    count: int
    mean: float  # in the file's unit
    where: dict[int, Any] = field(default_factory=dict)  # by the number of the column
    rows: Rows | None = None
    imag: Profile | None = None
    ends: tuple[Any, Any] | None = None  # its sender and receiver, if the file names them
    unit: Unit | None = None  # if the file's format settles it


def find_links(sheet: Sheet, profiles: list[Profile], keys: FormatKeys) -> list[Candidate]:
    if sheet.format.startswith("Touchstone"):
        form = sheet.format[-2:]
        unit: Unit = "dB" if form == "DB" else "amplitude"
        parts = [(profiles[3], profiles[4] if form == "RI" else None)] if len(profiles) == 9 else []  # S21
        return [_whole(sheet, keys, column, imag, unit=unit) for column, imag in parts]
    twins = [(each, sheet.matches(names.imaginary_part(each.name) or "\0?")) for each in profiles]
    if parts := [(each, profiles[twin[0]]) for each, twin in twins if twin and each.kind == "number"]:
        return [_whole(sheet, keys, real, imag, unit="amplitude") for real, imag in parts]
    if not (gains := _gain_columns(sheet, profiles)):
        return []
    if len(links := _by_labels(sheet.around(gains[0].number), profiles, gains, keys)) > 1:
        return links
    for pattern in _NODES:
        found = [pattern.search(each.name) for each in gains]
        if sum(map(bool, found)) >= 3:
            break
    return [
        _whole(sheet, keys, each, ends=match and (match[1], match[2]))
        for each, match in zip(gains, found, strict=True)
    ]


def beside(sheet: Sheet, column: Profile, gain: Profile) -> bool:
    """Whether the column has a cell for each sample of the gain. `sheet` is the one around the gain."""
    with suppress(InputError):
        return len(sheet.cells(column.number)) == gain.rows
    return False


def _whole(
    sheet: Sheet, keys: FormatKeys, column: Profile, imag: Profile | None = None, **facts: Any
) -> Candidate:
    if imag is None and not column.markers:
        return Candidate(column, column.valid, column.mean, **facts)
    return Candidate(column, *_summary(samples(sheet, keys, column, imag)), imag=imag, **facts)


def _summary(values: Any) -> tuple[int, float]:
    values = values[np.isfinite(values)]
    return len(values), float(values.mean()) if values.size else np.nan


def _gain_columns(sheet: Sheet, profiles: list[Profile]) -> list[Profile]:
    """The columns that measure links, all in the same way and each a link of its own."""
    numeric = [each for each in profiles if each.kind in ("number", "complex")]
    if len(own := [each for link in LINKS for each in numeric if sheet.matches(link) == [each.number]]) >= 3:
        return own
    longest = max((each.rows for each in numeric), default=0)
    plausible = [
        each
        for each in numeric
        if (each.rows > 1 or longest == 1)
        and not (each.role or each.is_clock or _NOT_GAIN.search(names.words(each.name)))
        and (each.low or each.high)
    ]
    for measure in names.MEASURES:
        links: dict[str, Profile] = {}
        for each in sorted(plausible, key=lambda each: bool(re.search("min|max", each.name.lower()))):
            if measure.search(name := names.words(each.name)):
                links.setdefault(
                    re.sub(r"[\W_]+", " ", _QUALIFIERS.sub("", measure.sub("", name))).strip(), each
                )
        if links:
            return _of_one_length([links[""]] if "" in links else list(links.values()))
    varying = [each for each in plausible if each.low < each.high] or plausible[-1:]
    strengths = [each for each in varying if each.mean < -20 and each.high - each.low >= 1]
    unnamed = _of_one_length([each for each in varying if each.kind == "complex"] or strengths or varying)
    # Two columns that nothing names are as likely one link's RSSI and SNR.
    return unnamed[:1] if len(unnamed) == 2 and unnamed[0].kind != "complex" else unnamed


def _of_one_length(columns: list[Profile]) -> list[Profile]:
    lengths = Counter(each.rows for each in columns)
    return [each for each in columns if each.rows == lengths.most_common(1)[0][0]]


def _by_labels(
    sheet: Sheet, profiles: list[Profile], gains: list[Profile], keys: FormatKeys
) -> list[Candidate]:
    """The links of a table with a row per sample, most often heard first."""
    gain = gains[0]
    labels = [each for each in profiles if len(each.values) > 1 and beside(sheet, each, gain)]
    by_role = {each.role: each for each in reversed(labels)}
    chosen = [by_role[role] for role in ("sender", "receiver") if role in by_role]
    if len(chosen) < 2 and "node" in by_role:
        chosen.insert(0 if "receiver" in by_role else 1, by_role["node"])
    if not chosen and len(gains) == 1:
        chosen = [each for each in labels if each.role is None and each.interleaved][:1]
    if not chosen:
        return []
    table = pa.table({str(each.number): sheet.cells(each.number) for each in chosen}).to_pandas()
    groups: dict[tuple[Any, ...], list[Rows]] = {}
    for cells, rows in table.groupby(list(table), sort=False).indices.items():
        nodes = tuple(map(label, cells if isinstance(cells, tuple) else [cells]))
        if None not in nodes:
            groups.setdefault(nodes, []).append(rows)
    values, links = samples(sheet, keys, gain), []
    for nodes, parts in groups.items():
        rows = np.sort(np.concatenate(parts))
        where = {each.number: node for each, node in zip(chosen, nodes, strict=True)}
        ends = (nodes[0], nodes[1]) if len(nodes) == 2 else None
        links.append((rows[0], Candidate(gain, *_summary(values[rows]), where, rows, ends=ends)))
    return [link for _, link in sorted(links, key=lambda each: (-each[1].count, each[0]))]
