"""Splitting the body of a text table with Arrow. A line that does not fit keeps its place, as an empty row."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..cells.numbers import first
from ..sheet import SHOWN, BadRowsError, Cells, Rows, clipped, parsing
from .layout import Layout
from .lines import split

_BLOCK_BYTES = 8 * 2**20


class TextRows:
    """`body` has the table's lines and empty ones, and ends with a line end."""

    def __init__(self, body: bytes, layout: Layout, label: str) -> None:
        self._body, self._layout, self._label = body, layout, label
        self._width = len(layout.names)
        mark = re.escape(layout.delimiter)
        inside = r'"(?:[^"\n]|"")*+'
        self._open_quote = rf'(?m)^(?:(?:{inside}"|(?!"))[^{mark}\n]*+{mark})*+{inside}$'.encode()
        with parsing(label, "a table"):
            try:
                self._parse(body)
                swallowed = b'"' in body and self._has_swallowed_rows()
            except pa.ArrowInvalid:
                swallowed = True
            if swallowed:  # a quote left open spoils only its own line, which is given one cell too many
                self._parse(re.sub(self._open_quote, lambda _: layout.delimiter.encode() * self._width, body))

    def cells(self, index: int) -> Cells:
        column = self._table.column(index)
        if not self._ragged.size:
            return column
        positions = np.insert(np.arange(len(column)), self._ragged - np.arange(len(self._ragged)), -1)
        return column.take(pa.array(positions, mask=positions < 0))

    def place(self, row: int) -> str:
        return f"line {self._layout.start + self._line(row) + 1}"

    def fault(self) -> BadRowsError | None:
        """The lines that do not fit the table, with the cause of the first."""
        doubt, preamble = self._layout.heading.first_row_doubt, self._layout.heading.preamble
        rows = np.union1d(self._ragged, [0]) if doubt else self._ragged
        if not rows.size:
            return None
        examples = [f"{self.place(row)} ({clipped(self._text(row), 40)})" for row in rows[:SHOWN].tolist()]
        if doubt:
            return BadRowsError(str(doubt), rows, examples, **doubt.likelier)
        row, likelier = int(rows[0]), {}
        text, number = self._text(row), self._layout.start + self._line(row) + 1
        cells = len(split(text, self._layout.delimiter))
        cause = f"{clipped(text)} should have {self._width} cells, not {cells}; "
        if re.match(self._open_quote, text.encode()):
            cause = "a quotation mark is opened and not closed; correct it"
        elif number <= preamble:  # as an instrument's settings are
            cause += f"correct it, or if the data start further down, set skip = {preamble}"
            likelier = {"skip": preamble} if number < preamble else {}
        elif self._line(row) == self._filled[-1]:
            cause += "if the file was cut off there, delete that line"
        else:
            cause += "correct it or start it with #, or set `delimiter`, `header` or `skip`"
        return BadRowsError(f"{self._label}, line {number}: {cause}", rows, examples, **likelier)

    def _parse(self, body: bytes) -> None:
        ragged: list[int] = []
        self._ragged_spans_lines = False

        def note(row: Any) -> str:
            ragged.append(row.number - 1)
            self._ragged_spans_lines |= "\n" in row.text
            return "skip"

        names = [str(index) for index in range(self._width)]
        self._table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=self._layout.delimiter, newlines_in_values=b'"' in body, invalid_row_handler=note
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        self._ragged = np.array(ragged, np.intp)

    def _has_swallowed_rows(self) -> bool:
        """A quote left open takes in the rows after it, and may even leave the table well formed."""
        last_line = self._body[self._body.rfind(b"\n", 0, -1) :]
        if not self._spans_lines and not re.search(self._open_quote, last_line):
            return False
        mark, marks = re.escape(self._layout.delimiter), self._width - 1
        last = rf"\n([^\n]*{mark}){{{min(marks, 3)}}}|\n$"
        ends_in_a_row = pc.match_substring_regex(self._table.column(marks), last)
        if self._ragged_spans_lines or first(ends_in_a_row) is not None:
            return True
        for column in self._table.columns:
            lines = np.asarray(pc.count_substring(column, "\n"))
            cells = np.asarray(pc.count_substring(column, self._layout.delimiter))
            if np.any((lines > 0) & (cells == lines * marks)):
                return True
        return bool(self._ragged.size) and not self._spans_lines

    @property
    def _spans_lines(self) -> bool:
        return bool(self._table.num_rows + len(self._ragged) != len(self._filled))

    @cached_property
    def _ends(self) -> Rows:
        return np.flatnonzero(np.frombuffer(self._body, np.uint8) == ord("\n"))

    @cached_property
    def _filled(self) -> Rows:
        return np.flatnonzero(np.diff(self._ends, prepend=-1) > 1)

    def _line(self, row: int) -> int:
        """The line of the body on which a row starts."""
        if self._spans_lines:
            above = self._table.slice(0, row - np.searchsorted(self._ragged, row))
            row += sum(pc.sum(pc.count_substring_regex(each, r"\n+")).as_py() or 0 for each in above.columns)
        return int(self._filled[row])

    def _text(self, row: int) -> str:
        line = self._line(row)
        return self._body[self._ends[line - 1] + 1 if line else 0 : self._ends[line]].decode()
