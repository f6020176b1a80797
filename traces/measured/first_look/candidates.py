"""The series of a file that could be links: its columns of numbers, or one of them split by its nodes.

Nothing here decides which link a series is. The order only puts the likelier ones where they are seen.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ....common.arrays import Array
from ....common.errors import InputError
from .. import names
from ..keys import FormatKeys, Unit
from ..sheet import Sheet
from .columns import Profile, label, numbers


@dataclass(frozen=True, eq=False)
class Candidate:
    column: Profile
    count: int
    mean: float  # in the file's unit
    where: dict[int, Any] = field(default_factory=dict)  # by the number of the column, the sender's first
    imag: Profile | None = None
    unit: Unit | None = None  # if the file's format settles it


def find_candidates(sheet: Sheet, profiles: list[Profile], keys: FormatKeys) -> list[Candidate]:
    def whole(column: Profile, imag: Profile | None = None, unit: Unit | None = None) -> Candidate:
        unit = "amplitude" if imag or column.kind == "complex" else unit
        if imag is None and not column.markers:
            return Candidate(column, column.valid, column.mean, unit=unit)
        return Candidate(
            column, *_count_and_mean(samples_of(sheet, keys, column, imag)), imag=imag, unit=unit
        )

    if sheet.format.startswith("Touchstone") and len(profiles) == 9:  # S21 is in columns 3 and 4.
        form = sheet.format[-2:]
        unit: Unit = "dB" if form == "DB" else "amplitude"
        return [whole(profiles[3], profiles[4] if form == "RI" else None, unit)]
    twins = [(each, sheet.matches(names.imaginary_part(each.name) or "\0?")) for each in profiles]
    if parts := [whole(each, profiles[twin[0]]) for each, twin in twins if twin and each.kind == "number"]:
        return parts
    gains = sorted((each for each in profiles if each.could_be_gain), key=_rank)
    if gains and len(links := _by_labels(sheet.around(gains[0].number), profiles, gains, keys)) > 1:
        return links + [whole(each) for each in gains[1:] if _rank(each) == _rank(gains[0])]
    return [whole(each) for each in gains]


def beside(sheet: Sheet, column: Profile, gain: Profile) -> bool:
    """Whether the column has a cell for each sample of the gain. `sheet` is the one around the gain."""
    with suppress(InputError):
        return len(sheet.cells(column.number)) == gain.rows
    return False


def _rank(column: Profile) -> tuple[bool, int]:
    """Constants come last, and names such as RSSI first."""
    named = [bool(measure.search(names.words(column.name))) for measure in names.MEASURES]
    return column.low == column.high, [*named, True].index(True)


def samples_of(sheet: Sheet, keys: FormatKeys, gain: Profile, imag: Profile | None = None) -> Array:
    """The column's values, or their magnitudes if they are complex, with NaN for what is no sample."""
    values = numbers(sheet.column(gain.number), keys)
    if imag:
        return np.asarray(np.hypot(values.real, numbers(sheet.column(imag.number), keys).real))
    return (
        np.abs(values) if gain.kind == "complex" else np.where(np.isin(values, gain.markers), np.nan, values)
    )


def _count_and_mean(values: Array) -> tuple[int, float]:
    values = values[np.isfinite(values)]
    return len(values), float(values.mean()) if values.size else np.nan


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
    if not chosen and None in by_role and len(gains) == 1:
        chosen = [by_role[None]]
    if not chosen:
        return []
    table = pa.table({str(each.number): sheet.cells(each.number) for each in chosen}).to_pandas()
    groups: dict[tuple[Any, ...], list[Array]] = {}
    values = samples_of(sheet, keys, gain)
    for cells, rows in table.groupby(list(table), sort=False).indices.items():
        nodes = tuple(map(label, cells if isinstance(cells, tuple) else [cells]))
        if None not in nodes:
            groups.setdefault(nodes, []).append(values[rows])
    columns = [each.number for each in chosen]
    links = [
        Candidate(gain, *_count_and_mean(np.concatenate(parts)), dict(zip(columns, nodes, strict=True)))
        for nodes, parts in groups.items()
    ]
    return _triangle_first(sorted(links, key=lambda link: -link.count))


def _triangle_first(links: list[Candidate]) -> list[Candidate]:
    """Bring the links among three nodes that could cooperate to the front: a long list would hide them."""
    pairs = [tuple(link.where.values()) for link in links if len(set(link.where.values())) == 2]
    hearers: dict[Any, set[Any]] = defaultdict(set)
    for sender, receiver in pairs:
        hearers[sender].add(receiver)
    triangles = (
        {user, partner, min(both, key=str)}
        for user, partner in pairs
        if (both := hearers[user] & hearers[partner])
    )
    nodes = next(triangles, set())
    return sorted(links, key=lambda link: not nodes.issuperset(link.where.values()))
