"""The one shape that every format is opened as: named columns, read on demand."""

import re
import unicodedata
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...common.errors import InputError, suggest
from .keys import Unit

Rows: TypeAlias = NDArray[np.intp]
Cells: TypeAlias = Any  # a NumPy array of numbers, or else an Arrow array

SHOWN = 3  # how many examples a message gives
_BRACKETED_UNIT = re.compile(r"\s*(\(\D*\)|\[\D*\])$")


class AmbiguityError(InputError):
    """The file can be read in more than one way. `likelier` holds the keys of the more usual one."""

    def __init__(self, message: str, **likelier: Any) -> None:
        super().__init__(message)
        self.likelier = likelier


class BadRowsError(InputError):
    """Some rows cannot be read. The message is about the first, and `examples` points to the first few."""

    def __init__(self, message: str, rows: Rows, examples: list[str], **likelier: Any) -> None:
        super().__init__(message)
        self.rows, self.likelier = rows, likelier or {"bad_lines": "drop"}
        self.examples = dict(zip(rows[:SHOWN].tolist(), examples, strict=False))


class NoSamplesError(InputError):
    """A file or a selection holds no sample, as if its link was never heard. `sure` if nothing else is there."""

    def __init__(self, message: str, *, sure: bool = False) -> None:
        super().__init__(message)
        self.sure = sure


class UnreadableError(InputError):
    """One variable of a file is of no use, though the others may be."""


class Packing(NamedTuple):
    """A column that is stored as the numbers n has the values n * scale + offset."""

    scale: float
    offset: float


@dataclass(frozen=True)
class Sheet:
    """The columns of a file or of Python data. They need not be of one length."""

    label: str
    format: str
    names: list[str]  # "" for a column that has none
    cells: Callable[[int], Cells]
    place: Callable[[int], str] = "row {} (from 0)".format  # where the user finds a row
    unit: Unit | None = None  # if the file records it
    decimal: str | None = None  # the mark that the file as a whole suggests
    note: str = ""  # why a name might not be found
    bare_matrix: bool = False
    is_text: bool = False  # every column is, and all are of one length
    has_gaps: bool = False  # empty lines were skipped between rows
    bad: BadRowsError | None = None  # the lines that do not fit the table, and stand in it as empty rows
    doubt: str = ""  # why the names might be a row of data
    listed: int | None = None  # how many columns a first look shows, if the rest are other names for them
    short_names: bool = False  # a dotted name answers to its last parts too
    view: "Callable[[int], Sheet] | None" = None  # the sheet with the rows of one column, if rows are nested
    records: Rows | None = None  # in the view of a list, the record of each row, or -1 if it has no such list
    in_list: Container[int] = ()  # and the columns that lie in that list
    sizes: Sequence[int] = ()  # each column's bytes, if only those that are read count towards the limit
    sideways: AmbiguityError | None = None  # why each line might be a link
    packings: Mapping[int, Packing] = field(default_factory=dict)  # of the columns that were stored packed
    omitted: Callable[[int], NDArray[np.bool_]] | None = None  # the JSON rows that leave a column out

    def matches(self, name: str) -> list[int]:
        """The columns called `name`: exactly, or else in any case, or else but for a unit in brackets."""
        for index, wanted in zip(self._indexes, (name, fold(name), fold(name)), strict=True):
            if wanted in index:
                return index[wanted]
        return self._ending_in(name) if self.short_names else []

    def _ending_in(self, name: str) -> list[int]:
        ending = f".{fold(name)}"
        candidates = self._by_last_part.get(ending.rpartition(".")[2], [])
        return [index for index in candidates if fold(self.names[index]).endswith(ending)]

    @cached_property
    def _by_last_part(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            columns.setdefault(fold(name).rpartition(".")[2], []).append(index)
        return columns

    def around(self, key: str | int) -> "Sheet":
        """The sheet whose rows are those of this column."""
        return self.view(self.index(key)) if self.view else self

    @cached_property
    def _indexes(self) -> list[dict[str, list[int]]]:
        indexes: list[dict[str, list[int]]] = [{}, {}, {}]
        for number, name in enumerate(self.names):
            forms = name, fold(name), without_unit(fold(name))
            for index, form in zip(indexes, forms, strict=True):
                index.setdefault(form, []).append(number)
        return indexes

    def column(self, key: str | int) -> "Column":
        index = self.index(key)
        sheet = self.around(index)
        return Column(sheet, index, sheet.cells(index))

    def index(self, key: str | int) -> int:
        if isinstance(key, int):
            if key >= len(self.names):
                raise InputError(
                    f"{self.label} has no column {key}; its columns are numbered 0 to {len(self.names) - 1}"
                )
            return key
        found = self.matches(key)
        if len(found) > 1:
            raise InputError(f"{self.label} has {len(found)} columns named {key!r}; give one of {found}")
        if not found:
            raise InputError(f"{self.label} has no column {key!r}; {self._mend(key)}{self.note}")
        return found[0]

    def _mend(self, key: str) -> str:
        if not any(self.names):
            return f"it has no header, so give a number from 0 to {len(self.names) - 1}"
        if nested := self._ending_in(key):
            return f"did you mean {self.names[nested[0]]!r}?"
        return suggest(key, filter(None, self.names[: self.listed]))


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

    @property
    def is_empty(self) -> bool:
        cells = self.cells
        is_numpy = isinstance(cells, np.ndarray)
        return bool(np.isnan(cells).all() if is_numpy else cells.null_count == len(cells))

    @property
    def numbers(self) -> Rows:
        """The row of the sheet that each cell is in."""
        return np.arange(len(self)) if self.rows is None else self.rows

    @property
    def omitted(self) -> NDArray[np.bool_]:
        """Which cells are empty because a JSON record leaves their field out."""
        omitted = self.sheet.omitted
        return np.zeros(len(self), bool) if omitted is None else omitted(self.index)[self.numbers]

    @property
    def packets(self) -> Rows:
        """The record that each cell is in, if each has its own, and else its row."""
        records = self.numbers if self.sheet.records is None else self.sheet.records[self.numbers]
        return records if np.all(np.diff(records) > 0) else self.numbers

    def take(self, positions: Rows | None) -> "Column":
        if positions is None:
            return self
        rows = positions if self.rows is None else self.rows[positions]
        return replace(self, cells=self.cells.take(positions), rows=rows)

    def emptied(self, rows: Rows) -> "Column":
        """With no value in these rows of the sheet."""
        flags = np.isin(self.numbers, rows)
        if isinstance(self.cells, np.ndarray):
            return replace(self, cells=np.where(flags, np.nan, self.cells))
        return replace(self, cells=pc.if_else(flags, None, self.cells))

    def place(self, position: int) -> str:
        return self.sheet.place(int(position if self.rows is None else self.rows[position]))

    def at(self, position: int) -> str:
        return f"{self.sheet.label}, {self.place(position)}, column {self._title}"

    def fault(self, position: int, cause: str, **likelier: Any) -> InputError:
        """An error that quotes one cell and goes on with `cause`; with `likelier`, an ambiguity."""
        message = f"{self.at(position)}: {self._quote(position)} {cause}"
        return AmbiguityError(message, **likelier) if likelier else InputError(message)

    def reject(self, flags: Cells, cause: str) -> None:
        """Raise an error about the flagged cells, if there are any, which `bad_lines` can pass over."""
        positions = np.flatnonzero(flags if isinstance(flags, np.ndarray) else flags.fill_null(False))
        if positions.size:
            examples = [f"{self.place(each)} ({self._quote(each)})" for each in positions[:SHOWN].tolist()]
            raise BadRowsError(str(self.fault(positions[0], cause)), self.numbers[positions], examples)

    def _quote(self, position: int) -> str:
        cell = self.cells[position]
        return clipped(cell.item() if isinstance(cell, np.generic) else cell.as_py())

    @property
    def _title(self) -> str:
        return repr(self.name) if self.name else str(self.index)


def needs_recipe(cause: str, recipe: str) -> InputError:
    return InputError(
        f"{cause}, which coopmac does not read; make a table of it in a few lines, by the recipe "
        f"in examples/recipes/{recipe}"
    )


def listing(items: Sequence[object], total: int, most: int = SHOWN) -> str:
    return ", ".join(map(str, items[:most])) + ", ..." * (total > most)


def clipped(value: object, length: int = 60) -> str:
    shown = repr(value)
    return shown[:length] + "..." * (len(shown) > length)


def without_unit(name: str) -> str:
    """A column's name without a closing unit in brackets, such as " (dBm)"."""
    return _BRACKETED_UNIT.sub("", name)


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
