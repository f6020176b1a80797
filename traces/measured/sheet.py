"""The one shape that every format is opened as: named columns, read on demand."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...common.errors import InputError, suggest
from .keys import Unit

Rows: TypeAlias = NDArray[np.intp]
Cells: TypeAlias = Any  # a NumPy array of numbers, or else an Arrow array

_BRACKETED_UNIT = re.compile(r"\s*(\(\D*\)|\[\D*\])$")


class AmbiguityError(InputError):
    """The file can be read in more than one way. `likelier` holds the keys of the more usual one."""

    def __init__(self, message: str, **likelier: Any) -> None:
        super().__init__(message)
        self.likelier = likelier


class UnreadableError(InputError):
    """One variable of a file is of no use, though the others may be."""


def _from_zero(row: int) -> str:
    return f"row {row} (from 0)"


@dataclass(frozen=True)
class Sheet:
    """The columns of a file or of Python data. They need not be of one length."""

    label: str
    format: str
    names: list[str]  # "" for a column that has none
    cells: Callable[[int], Cells]
    place: Callable[[int], str] = _from_zero  # where the user finds a row
    unit: Unit | None = None  # if the file records it
    decimal: str | None = None  # the mark that the file as a whole suggests
    note: str = ""  # why a name might not be found
    bare_matrix: bool = False
    is_text: bool = False  # every column is, and all are of one length
    has_gaps: bool = False  # empty lines were skipped between rows

    def matches(self, name: str) -> list[int]:
        """The columns called `name`: exactly, or else in any case, or else but for a unit in brackets."""
        for index, wanted in zip(self._indexes, (name, fold(name), fold(name)), strict=True):
            if wanted in index:
                return index[wanted]
        return []

    @cached_property
    def _indexes(self) -> list[dict[str, list[int]]]:
        indexes: list[dict[str, list[int]]] = [{}, {}, {}]
        for number, name in enumerate(self.names):
            for index, form in zip(
                indexes, (name, fold(name), _BRACKETED_UNIT.sub("", fold(name))), strict=True
            ):
                index.setdefault(form, []).append(number)
        return indexes

    def column(self, key: str | int) -> "Column":
        if isinstance(key, int):
            if key >= len(self.names):
                raise InputError(
                    f"{self.label} has no column {key}; its columns are numbered 0 to {len(self.names) - 1}"
                )
            return Column(self, key, self.cells(key))
        found = self.matches(key)
        if len(found) > 1:
            raise InputError(f"{self.label} has {len(found)} columns named {key!r}; give one of {found}")
        if not found:
            raise InputError(f"{self.label} has no column {key!r}; {self._mend(key)}{self.note}")
        return self.column(found[0])

    def _mend(self, key: str) -> str:
        if not any(self.names):
            return f"it has no header, so give a number from 0 to {len(self.names) - 1}"
        nested = [name for name in self.names if fold(name).endswith(f".{fold(key)}")]
        return f"did you mean {nested[0]!r}?" if nested else suggest(key, filter(None, self.names))


@dataclass(frozen=True)
class Column:
    """A column's cells, or those in some of its rows, and the words that point a user to one of them."""

    sheet: Sheet
    index: int
    cells: Cells
    rows: Rows | None = None

    def __len__(self) -> int:
        return len(self.cells)

    def __str__(self) -> str:
        return f"{self.sheet.label}, column {self._title}"

    @property
    def name(self) -> str:
        return self.sheet.names[self.index]

    @property
    def is_text(self) -> bool:
        return not isinstance(self.cells, np.ndarray) and self.cells.type in (pa.string(), pa.large_string())

    def take(self, rows: Rows | None) -> "Column":
        """Only these rows of the whole column."""
        return self if rows is None else replace(self, cells=self.cells.take(rows), rows=rows)

    def at(self, position: int) -> str:
        row = position if self.rows is None else self.rows[position]
        return f"{self.sheet.label}, {self.sheet.place(int(row))}, column {self._title}"

    def fault(self, position: int, cause: str, **likelier: Any) -> InputError:
        """An error that quotes one cell and goes on with `cause`; with `likelier`, an ambiguity."""
        cell = self.cells[position]
        shown = repr(cell.item() if isinstance(cell, np.generic) else cell.as_py())
        message = f"{self.at(position)}: {shown[:60]}{'...' * (len(shown) > 60)} {cause}"
        return AmbiguityError(message, **likelier) if likelier else InputError(message)

    @property
    def _title(self) -> str:
        return repr(self.name) if self.name else str(self.index)


def spelling(text: str) -> str:
    """Text without padding, or differences in how Unicode encodes a letter."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\0", "").split())


def fold(text: str) -> str:
    """Text as names are compared: its spelling, in lower case.

    >>> fold("  Mean   RSSI ")
    'mean rssi'
    """
    return spelling(text).casefold()


@contextmanager
def parsing(label: str, kind: str) -> Iterator[None]:
    """Report the failure of another library's parser, which on a damaged file may be any exception."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(
            f"{label} is truncated, damaged or not {kind} ({detail}); copy or save it again"
        ) from None
