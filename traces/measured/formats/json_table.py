"""JSON records as a sheet.

A link at one level sees the fields around it repeated for each of its rows, so a list that it does not use
changes nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....common.errors import InputError
from ..keys import FormatKeys, refuse_unused
from ..limits import check_size
from ..sheet import SHOWN, BadRowsError, Cells, NoSamplesError, Rows, Sheet, clipped
from .json_fields import RECORD, Batch, Field, Level, joined_cells

_NO_ROWS: Rows = np.empty(0, np.intp)


class Table:
    """Gathers records in batches. `unit` is what a message calls one: a line or a record."""

    def __init__(self, label: str, keys: FormatKeys, unit: str) -> None:
        refuse_unused(keys, label, "transpose", "header")
        self._label, self._keys, self._unit = label, keys, unit
        self._batches: list[Batch] = []
        self._fields: dict[Field, None] = {}
        self._parents: dict[Field, Field] = {}
        self._lines: list[Rows] = []  # that of each record
        self._bad: dict[int, str] = {}
        self._most_rows = 0

    def add(self, records: list[object], lines: Rows, bad: dict[int, str]) -> None:
        """`bad` has the text of the lines that are no records, by their place among `records`."""
        done = sum(map(len, self._lines))
        self._bad |= {done + position: text for position, text in bad.items()}
        self._batches.append(batch := Batch(records, self._label, self._keys.decimal))
        self._lines.append(lines)
        self._fields |= dict.fromkeys(batch.values)
        self._parents |= batch.parents
        self._most_rows += batch.most_rows
        check_size(self._label, rows=self._most_rows, columns=len(self._fields))

    def sheet(self, kind: str) -> Sheet:
        if not (fields := list(self._fields)):
            raise NoSamplesError(f"{self._label} has no record with a value")
        lines, names = np.concatenate(self._lines), [name for _, name in fields]
        bare = all(name.startswith("[") for name in names)

        @cache
        def seen_from(level: Level | None) -> Sheet:
            def spread(index: int, of_field: Callable[[Field], Cells]) -> Cells:
                """What a field has in each of its own rows, for each row of this view."""
                home, name = fields[index]
                if level is None or home == level:
                    return of_field(fields[index])
                if home != level[: len(home)]:
                    raise InputError(
                        f"{self._label}: {name!r} is in the list {home[-1]!r}, and the link's column is not; "
                        "choose a column of that list for the link"
                    )
                return of_field(fields[index]).take(self._owners(level, home))

            def place(row: int) -> str:
                return f"{self._unit} {lines[self._owners(level or (), ())[row]]}"

            sheet = Sheet(
                self._label,
                kind,
                names,
                lambda index: spread(index, self._cells),
                place,
                bare_matrix=bare,
                short_names=True,
                bad=self._fault(level or (), place),
                omitted=lambda index: spread(index, self._omitted),
            )
            if level is None:
                return replace(sheet, view=lambda index: seen_from(fields[index][0]))
            if not level:
                return sheet
            present = self._flags(level[:-1], lambda batch: batch.with_list(level))
            parents = self._owners(level, level[:-1])
            in_list = {index for index, (home, _) in enumerate(fields) if home == level}
            return replace(sheet, records=np.where(present[parents], parents, -1), in_list=in_list)

        return seen_from(None)

    def _length(self, level: Level) -> int:
        return sum(batch.rows(level) for batch in self._batches)

    def _rows(self, level: Level, of_batch: Callable[[Batch], Rows]) -> Rows:
        """Some rows of each batch, counted from the start of the table."""
        starts = np.cumsum([0, *(batch.rows(level) for batch in self._batches[:-1])])
        parts = [of_batch(batch) + start for batch, start in zip(self._batches, starts, strict=True)]
        return np.concatenate(parts)

    def _flags(self, level: Level, of_batch: Callable[[Batch], Rows]) -> NDArray[np.bool_]:
        flags = np.zeros(self._length(level), bool)
        flags[self._rows(level, of_batch)] = True
        return flags

    def _owners(self, level: Level, outer: Level) -> Rows:
        """For each row of `level`, the row of `outer` that it lies in."""
        rows = np.arange(self._length(outer))
        for depth in range(len(outer), len(level)):
            rows = rows.repeat(np.concatenate([batch.counts(level[: depth + 1]) for batch in self._batches]))
        return rows

    def _valued(self, field: Field) -> Rows:
        return self._rows(
            field[0], lambda batch: batch.values[field][0] if field in batch.values else _NO_ROWS
        )

    def _written(self, field: Field) -> Cells:
        parts = [batch.values[field][1] for batch in self._batches if field in batch.values]
        return joined_cells(parts, self._valued(field), self._length(field[0]), self._keys.decimal)

    def _cells(self, field: Field) -> Cells:
        cells = self._written(field)
        if self._keys.omitted != "zero" or not _holds_numbers(cells):
            return cells
        zeros = self._unwritten(field) & self._could_have(field)
        return np.where(zeros, 0, cells) if isinstance(cells, np.ndarray) else pc.if_else(zeros, "0", cells)

    def _omitted(self, field: Field) -> NDArray[np.bool_]:
        """The rows that leave the field out, and in which it was not taken as 0."""
        flags = self._unwritten(field)
        if self._keys.omitted == "zero" and _holds_numbers(self._written(field)):
            flags &= ~self._could_have(field)
        return flags

    def _unwritten(self, field: Field) -> NDArray[np.bool_]:
        """The rows that have no value for the field, and do not say so with a null or an empty list."""
        flags = np.ones(self._length(field[0]), bool)
        flags[self._valued(field)] = False
        above: Field | None = field
        while above is not None:
            flags &= ~self._nulls(above)[self._owners(field[0], above[0])]
            above = self._parents.get(above)
        return flags

    def _nulls(self, field: Field) -> NDArray[np.bool_]:
        return self._flags(field[0], lambda batch: batch.nulls.get(field, _NO_ROWS))

    def _could_have(self, field: Field) -> NDArray[np.bool_]:
        """The rows with the object that the field belongs in.

        Every record is an object, whatever it is about, so a record must also have the fields that always
        come with this one.
        """
        parent = self._parents.get(field, RECORD)
        flags = self._flags(field[0], lambda batch: batch.objects.get(parent, _NO_ROWS))
        if not field[0]:
            holders = self._valued(field)
            siblings = [other for other in self._fields if parent == RECORD == self._parents.get(other)]
            for rows in (self._valued(other) for other in siblings if other != field):
                if len(rows) >= len(holders) and np.isin(holders, rows).all():
                    flags &= np.isin(np.arange(len(flags)), rows)
        return flags

    def _fault(self, level: Level, place: Callable[[int], str]) -> BadRowsError | None:
        if not self._bad:
            return None
        rows, texts = np.searchsorted(self._owners(level, ()), list(self._bad)), list(self._bad.values())
        examples = [
            f"{place(row)} ({clipped(text, 40)})" for row, text in zip(rows[:SHOWN], texts, strict=False)
        ]
        cause = f"{place(rows[0])}: {clipped(texts[0])} is not one whole JSON record; correct it"
        return BadRowsError(f"{self._label}, {cause}", rows, examples)


def _holds_numbers(cells: Cells) -> bool:
    """Whether most cells are numbers, if only as text, which is how some writers keep long integers exact."""
    if isinstance(cells, np.ndarray):
        return True
    numbers = pc.match_substring_regex(cells, r"(?i)^\s*[-+\x{2212}]?[\d.,]+(e[-+]?\d+)?\s*(dbm?)?\s*$")
    return bool(pc.mean(numbers).as_py() >= 0.5)
