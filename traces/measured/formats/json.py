"""JSON and JSON Lines. A nested field is a dotted column, and a list of objects has a row for each.

The fields inside such a list are a level of their own. A link at one level sees the fields around it
repeated for each of its rows, so a list that it does not use changes nothing.
"""

import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ....common.errors import InputError, warn
from ..keys import FormatKeys, refuse_unused
from ..limits import check_size
from ..sheet import SHOWN, BadRowsError, Cells, NoSamplesError, Rows, Sheet, clipped, parsing
from .arrays import sheet_of, variables_of
from .dataframes import as_text, from_arrow

Level: TypeAlias = tuple[str, ...]  # the lists that a field lies in, from the outermost

_BATCH = 5000
_RECORD = re.compile(rb'\s*(?:\{\s*".*\}|\[[-\d"].*,.*\])\s*')
_NESTED = re.compile(rb'\s*(?:\[\s*[\[{]|\{\s*")')
_SPACE = re.compile(r"\s*")


def read_json(data: bytes, label: str, keys: FormatKeys) -> Sheet | None:
    """The sheet, or None for other text, which may still have a line of JSON as its title."""
    head = [line for line in islice(io.BytesIO(data), keys.skip, keys.skip + 200) if line.strip()]
    records = sum(_RECORD.fullmatch(line) is not None for line in head)
    if keys.delimiter or not head:
        return None
    with parsing(label, "JSON"):
        if records > max(1, len(head) / 4) or (
            records and all(line.startswith(b'{"') for line in head[:2]) and head[1:]
        ):
            return _Table(label, keys, "line").of_lines(data)
        if not head[0].lstrip().startswith((b"{", b"[")):
            return None
        try:
            values = list(_documents(data.decode()))
        except json.JSONDecodeError as error:
            title = head[1:] and (error.lineno == 1 or _RECORD.fullmatch(head[0]))
            if title or not _NESTED.match(data):
                return None
            raise InputError(
                f"{label}, line {error.lineno}: the JSON is broken or cut off at character {error.colno} "
                f"({error.msg}); correct it, or save a record on each line"
            ) from None
        values = list(map(_from_pandas, values)) if len(values) == 1 else values
        if len(values) == 1 and not _holds_records(values[0]):
            if not values[0]:
                raise NoSamplesError(f"{label} is empty", sure=True)
            return replace(sheet_of(variables_of("", values[0]), label, "JSON", keys), short_names=True)
        refuse_unused(keys, label, "skip")
        table = _Table(label, keys, "record")
        table.add(values[0] if len(values) == 1 and isinstance(values[0], list) else values)
        return table.sheet("JSON")


def _documents(text: str) -> Iterator[Any]:
    decode, end = json.JSONDecoder().raw_decode, 0
    while (end := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        if text[end] not in "{[":
            raise json.JSONDecodeError("Expecting an object", text, end)
        value, end = decode(text, end)
        yield value


def _holds_records(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_records, value.values()))
    return isinstance(value, list) and dict in set(map(type, value))


def _from_pandas(value: Any) -> Any:
    """pandas writes a list as an object whose keys count its rows, or a table as its names and its rows."""
    if not isinstance(value, dict):
        return value
    if value.keys() >= {"columns", "data"}:
        return [dict(zip(value["columns"], row, strict=True)) for row in value["data"]]
    kinds = set(map(type, value.values()))
    counted = list(value) == list(map(str, range(len(value))))  # a selection of rows has gaps
    if value and list not in kinds and (counted or (dict not in kinds and all(map(str.isdecimal, value)))):
        return list(value.values())
    return {key: _from_pandas(each) for key, each in value.items()}


@dataclass
class _Batch:
    """Some records. `counts` has, for each level, its number of rows in each row of the level above."""

    counts: dict[Level, Rows]
    present: dict[Level, NDArray[np.bool_]] = field(default_factory=dict)  # which of those rows have the list
    columns: dict[tuple[Level, str], Cells] = field(default_factory=dict)

    def counted(self, level: Level) -> Rows:
        return self.counts[level] if level in self.counts else np.ones(self.rows(level[:-1]), np.intp)

    def rows(self, level: Level) -> int:
        return int(self.counted(level).sum())


class _Table:
    def __init__(self, label: str, keys: FormatKeys, unit: str) -> None:
        refuse_unused(keys, label, "transpose", "header")
        self.label, self.keys, self.unit = label, keys, unit
        self.batches: list[_Batch] = []
        self.fields: dict[tuple[Level, str], None] = {}
        self.lines: list[Rows] = []  # that of each record
        self.bad: dict[int, str] = {}
        self.rows = 0

    def of_lines(self, data: bytes) -> Sheet:
        check_size(self.label, rows=data.count(b"\n"))
        lines = islice(enumerate(io.BytesIO(data), 1), self.keys.skip, None)
        decode = json.JSONDecoder().raw_decode
        while batch := list(islice(lines, _BATCH)):
            records: list[Any] = []
            numbers, done = [], sum(map(len, self.lines))
            for number, line in batch:
                if not (text := line.decode().strip()) or text.startswith(("# ", "// ")):
                    continue
                try:
                    record, end = decode(text)
                except (ValueError, RecursionError):
                    record, end = None, 0
                if end < len(text) or type(record) not in (dict, list):
                    record, self.bad[done + len(records)] = None, text[:80]
                elif type(record) is list:
                    record = {f"[{index}]": value for index, value in enumerate(record)}
                records.append(record)
                numbers.append(number)
            self.add(records, np.array(numbers, np.intp))
        return self.sheet("JSON Lines")

    def add(self, records: list[Any], lines: Rows | None = None) -> None:
        self.batches.append(batch := _Batch({(): np.array([len(records)])}))
        self.lines.append(np.arange(1, len(records) + 1) if lines is None else lines)
        self._flatten(batch, (), "", records)
        self.rows += max(map(batch.rows, batch.counts))
        check_size(self.label, rows=self.rows)

    def _flatten(self, batch: _Batch, level: Level, name: str, values: list[Any]) -> None:
        kinds = set(map(type, values)) - {type(None)}
        heads = {type(each[0]) for each in values if type(each) is list and each} if list in kinds else set()
        if dict in heads or (kinds == {list} and not heads):
            # A record whose list is empty keeps one row, which shows that its packet was sent.
            lists = [(each or [None]) if type(each) is list else [each] for each in values]
            batch.counts[*level, name] = np.fromiter(map(len, lists), np.intp, len(lists))
            batch.present[*level, name] = np.array([each is not None for each in values])
            self._flatten(batch, (*level, name), name, list(chain.from_iterable(lists)))
        elif dict in kinds:
            if name and len(kinds) > 1:  # the field is an object only in some records
                self._keep(batch, level, name, values, kinds)
            objects = [each if type(each) is dict else {} for each in values]
            members = Counter(chain.from_iterable(objects))
            check_size(self.label, size=8 * len(members) * len(objects), columns=len(members))
            self._doubt_garbled(members, objects)
            for key in members:
                self._flatten(
                    batch, level, f"{name}.{key}" if name else key, [each.get(key) for each in objects]
                )
        elif kinds:
            self._keep(batch, level, name, values, kinds)

    def _doubt_garbled(self, members: Counter[str], objects: list[dict[str, Any]]) -> None:
        """A record with a field of its own, in place of one that nearly all others have, may still be JSON."""
        usual = {key for key, count in members.items() if count > max(0.9 * len(objects), 10)}
        for key in [key for key, count in members.items() if count == 1][:SHOWN] if usual else []:
            lacking = usual - next(each for each in objects if key in each).keys()
            if lacking and (
                not re.fullmatch(r"[\w.-]+", key, re.ASCII) or get_close_matches(key, lacking, cutoff=0.4)
            ):
                warn(
                    f"{self.label}: one record has the field {clipped(key)} and no {min(lacking)!r}; is it garbled?"
                )

    def _keep(self, batch: _Batch, level: Level, name: str, values: list[Any], kinds: set[type]) -> None:
        self.fields[level, name] = None
        check_size(self.label, columns=len(self.fields))
        batch.columns[level, name] = self._array(values, kinds)

    def _array(self, values: list[Any], kinds: set[type]) -> Cells:
        if kinds <= {int, float} or kinds == {str}:
            try:
                return pa.array(values)
            except (OverflowError, ValueError):  # too large a number, or half of a character
                pass
        return as_text(
            [json.dumps(each) if type(each) in (list, dict, bool) else each for each in values],
            self.keys.decimal,
        )

    def _column(self, level: Level, name: str) -> Cells:
        parts = [batch.columns.get((level, name), pa.nulls(batch.rows(level))) for batch in self.batches]
        types = {part.type for part in parts}
        kind = next((kind for kind in (pa.string(), pa.float64(), pa.int64()) if kind in types), pa.null())
        if kind == pa.string():
            parts = [
                part if part.type == kind else as_text(part.to_pylist(), self.keys.decimal) for part in parts
            ]
        return from_arrow(pa.chunked_array([part.cast(kind, safe=False) for part in parts]))

    def sheet(self, kind: str) -> Sheet:
        if not (fields := list(self.fields)):
            raise NoSamplesError(f"{self.label} has no record with a value")
        lines, names = np.concatenate(self.lines), [name for _, name in fields]
        bare = all(name.startswith("[") for name in names)

        def owners(level: Level, outer: Level) -> Rows:
            """For each row of `level`, the row of `outer` that it lies in."""
            rows = np.arange(sum(batch.rows(outer) for batch in self.batches))
            for depth in range(len(outer), len(level)):
                rows = rows.repeat(
                    np.concatenate([batch.counted(level[: depth + 1]) for batch in self.batches])
                )
            return rows

        @cache
        def seen_from(level: Level | None) -> Sheet:
            def cells(index: int) -> Cells:
                own, name = fields[index]
                if level is None or own == level:
                    return self._column(own, name)
                if own != level[: len(own)]:
                    raise InputError(
                        f"{self.label}: {name!r} is in the list {own[-1]!r}, and the link's column is not; "
                        "choose a column of that list for the link"
                    )
                return self._column(own, name).take(owners(level, own))

            records = owners(level or (), ())

            def place(row: int) -> str:
                return f"{self.unit} {lines[records[row]]}"

            bad = self._fault(records, place)
            sheet = Sheet(self.label, kind, names, cells, place, bare_matrix=bare, short_names=True, bad=bad)
            if level is None:
                return replace(sheet, view=lambda index: seen_from(fields[index][0]))
            if not level:
                return sheet
            present = np.concatenate(
                [batch.present.get(level, np.zeros(batch.rows(level[:-1]), bool)) for batch in self.batches]
            )
            parents = owners(level, level[:-1])
            in_list = {index for index, (own, _) in enumerate(fields) if own == level}
            return replace(sheet, records=np.where(present[parents], parents, -1), in_list=in_list)

        return seen_from(None)

    def _fault(self, records: Rows, place: Callable[[int], str]) -> BadRowsError | None:
        if not self.bad:
            return None
        rows, texts = np.searchsorted(records, list(self.bad)), list(self.bad.values())
        examples = [
            f"{place(row)} ({clipped(text, 40)})" for row, text in zip(rows[:SHOWN], texts, strict=False)
        ]
        cause = f"{place(rows[0])}: {clipped(texts[0])} is not one whole JSON record; correct it"
        return BadRowsError(f"{self.label}, {cause}", rows, examples)
