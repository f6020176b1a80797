"""JSON records taken apart into fields. A field takes up room only in the rows that have it.

The fields inside a list of objects are a level of their own, with a row for each object.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from ....common.errors import warn
from ..limits import check_size
from ..sheet import SHOWN, Cells, Rows, clipped
from .dataframes import as_text, from_arrow

Level: TypeAlias = tuple[str, ...]  # the lists that a field lies in, from the outermost
Field: TypeAlias = tuple[Level, str]  # with its dotted name

RECORD: Field = ((), "")
_FEW = 32  # values, which are not worth an Arrow array of their own


class _List(NamedTuple):
    rows: Rows  # those of the level above that have the list
    lengths: Rows


class Batch:
    """Some records, by field. Rows are counted from the start of the batch, in the field's level."""

    def __init__(self, records: list[Any], label: str, decimal: str | None) -> None:
        self._label, self._decimal, self._records = label, decimal, len(records)
        self._lists: dict[Level, _List] = {}
        self.values: dict[Field, tuple[Rows, Cells]] = {}
        self.nulls: dict[Field, Rows] = {}  # where a field is null, or a list is empty
        self.objects: dict[Field, Rows] = {}  # where a field is an object
        self.parents: dict[Field, Field] = {}  # the object or list that a field lies in
        self._flatten(RECORD, np.arange(len(records)), records)

    @property
    def most_rows(self) -> int:
        return max(map(self.rows, [(), *self._lists]))

    def rows(self, level: Level) -> int:
        if not level:
            return self._records
        found = self._lists.get(level)
        return self.rows(level[:-1]) + (int(found.lengths.sum()) - len(found.rows) if found else 0)

    def counts(self, level: Level) -> Rows:
        """How many rows the list has in each row of the level above. Where it is absent, it has one."""
        counts = np.ones(self.rows(level[:-1]), np.intp)
        if found := self._lists.get(level):
            counts[found.rows] = found.lengths
        return counts

    def with_list(self, level: Level) -> Rows:
        """The rows of the level above that have the list."""
        return self._lists[level].rows if level in self._lists else np.empty(0, np.intp)

    def _flatten(self, field: Field, rows: Rows, values: list[Any]) -> None:
        level, name = field
        kinds = set(map(type, values))
        if type(None) in kinds:
            kinds.remove(type(None))
            null = np.array([each is None for each in values])
            self.nulls[field] = rows[null]
            rows, values = rows[~null], [each for each in values if each is not None]
        heads = {type(each[0]) for each in values if type(each) is list and each} if list in kinds else set()
        if dict in heads or (kinds == {list} and not heads):
            # A record whose list is empty keeps one row, which shows that its packet was sent.
            lists = [(each or [None]) if type(each) is list else [each] for each in values]
            lengths = np.fromiter(map(len, lists), np.intp, len(lists))
            entry = ((*level, name), name)
            self._lists[entry[0]], self.parents[entry] = _List(rows, lengths), field
            entry_rows = np.arange(lengths.sum()) + np.repeat(rows - np.arange(len(rows)), lengths)
            self._flatten(entry, entry_rows, list(chain.from_iterable(lists)))
        elif dict in kinds:
            if len(kinds) > 1:  # the field is an object only in some records
                if name:
                    self._keep(field, rows, values)
                rows = rows[[type(each) is dict for each in values]]
                values = [each for each in values if type(each) is dict]
            self.objects[field] = rows
            for key, member_rows, members in self._members(rows, values):
                member = (level, f"{name}.{key}" if name else key)
                if member != field:
                    self.parents[member] = field
                self._flatten(member, member_rows, members)
        elif kinds:
            self._keep(field, rows, values)

    def _members(self, rows: Rows, objects: list[dict[str, Any]]) -> Iterator[tuple[str, Rows, list[Any]]]:
        """Each key of the objects, with the rows that have it and its values there."""
        counts = Counter(chain.from_iterable(objects))
        check_size(self._label, columns=len(counts))
        self._doubt_garbled(counts, objects)
        holders: defaultdict[str, list[int]] = defaultdict(list)
        if partial := {key for key, count in counts.items() if count < len(objects)}:
            for position, each in enumerate(objects):
                for key in partial.intersection(each):
                    holders[key].append(position)
        for key in counts:
            if key in partial:
                yield key, rows[holders[key]], [objects[position][key] for position in holders[key]]
            else:
                yield key, rows, [each[key] for each in objects]

    def _doubt_garbled(self, members: Counter[str], objects: list[dict[str, Any]]) -> None:
        """A record with a field of its own, in place of one that nearly all others have, may still be JSON."""
        usual = {key for key, count in members.items() if count > max(0.9 * len(objects), 10)}
        for key in [key for key, count in members.items() if count == 1][:SHOWN] if usual else []:
            lacking = usual - next(each for each in objects if key in each).keys()
            if lacking and (
                not re.fullmatch(r"[\w.-]+", key, re.ASCII) or get_close_matches(key, lacking, cutoff=0.4)
            ):
                fault = f"one record has the field {clipped(key)} and no {min(lacking)!r}"
                warn(f"{self._label}: {fault}; is it garbled?")

    def _keep(self, field: Field, rows: Rows, values: list[Any]) -> None:
        self.values[field] = rows, values if len(values) <= _FEW else _array(values, self._decimal)
        check_size(self._label, columns=len(self.values))


def joined_cells(parts: list[Cells], rows: Rows, length: int, decimal: str | None) -> Cells:
    """A column of `length` cells, which has the batches' values in `rows` and is empty elsewhere."""
    parts = [_array(part, decimal) if isinstance(part, list) else part for part in parts]
    types = {part.type for part in parts}
    kind = next(kind for kind in (pa.string(), pa.float64(), pa.int64()) if kind in types)
    if kind == pa.string():
        parts = [part if part.type == kind else as_text(part.to_pylist(), decimal) for part in parts]
    cells = pa.chunked_array([part.cast(kind, safe=False) for part in parts])
    if len(rows) < length:
        positions = np.full(length, -1)
        positions[rows] = np.arange(len(rows))
        cells = cells.take(pa.array(positions, mask=positions < 0))
    return from_arrow(cells)


def _array(values: list[Any], decimal: str | None) -> Cells:
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds == {str}:
        with suppress(OverflowError, ValueError):  # too large a number, or half of a character
            return pa.array(values)
    spelt = [json.dumps(each) if type(each) in (list, dict, bool) else each for each in values]
    return as_text(spelt, decimal)
