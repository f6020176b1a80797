"""The `where` key: picking one link's rows from a long table."""

import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....common.errors import InputError, warn
from ..cells.numbers import as_number
from ..keys import Value
from ..sheet import Cells, Column, NoSamplesError, Rows, Sheet, fold, listing, spelling


def select_rows(sheet: Sheet, where: Mapping[str, Value | tuple[Value, ...]], length: int) -> Rows:
    """The rows in which every column has its wanted value, or one of its wanted values."""
    kept = np.ones(length, dtype=bool)
    for count, (key, wanted) in enumerate(where.items()):
        column = sheet.column(_index(sheet, key))
        if len(column) != length:
            raise InputError(f"{column} has {len(column)} rows, but the link's column has {length}")
        matching = kept & _matches(column, wanted if isinstance(wanted, tuple) else (wanted,))
        if 0 in (wanted if isinstance(wanted, tuple) else (wanted,)) and (kept & column.omitted).any():
            warn(f'{column} is left out of some records; if it is 0 there, set omitted = "zero"')
        if not matching.any():
            earlier = " and ".join(f"{name} = {where[name]!r}" for name in list(where)[:count])
            present = pc.unique(pa.chunked_array([column.cells]).filter(kept)).drop_null().to_pylist()
            raise NoSamplesError(
                f"no row of {sheet.label} has {key} = {wanted!r}{f' with {earlier}' if earlier else ''}; "
                f"correct `where`: the values there are {listing(present, len(present), 12)}"
            )
        kept = matching
    return np.flatnonzero(kept)


def absent_rows(sheet: Sheet, where: Mapping[str, Value | tuple[Value, ...]], rows: Rows) -> Rows | None:
    """If `where` picks `rows` from each record's list of receivers, a row of each record that lacks it."""
    outside = {key: wanted for key, wanted in where.items() if _index(sheet, key) not in sheet.in_list}
    if sheet.records is None or len(outside) == len(where) or sheet.records.max() < 1:
        return None
    sent = select_rows(sheet, outside, len(sheet.records))
    sent = sent[np.diff(sheet.records[sent], prepend=-1) != 0]
    return np.extract((sheet.records[sent] >= 0) & ~np.isin(sheet.records[sent], sheet.records[rows]), sent)


def _index(sheet: Sheet, key: str) -> int:
    return sheet.index(int(key) if key.isdecimal() and not sheet.matches(key) else key)


def _matches(column: Column, wanted: tuple[Value, ...]) -> NDArray[np.bool_]:
    if isinstance(column.cells, np.ndarray):
        found = np.zeros(len(column), dtype=bool)
        for value in wanted:
            number = as_number(value) if isinstance(value, str) else value
            found |= number is not None and column.cells == number
        return found
    if pa.types.is_nested(column.cells.type):
        raise InputError(f"{column} holds {column.cells.type}, which `where` cannot compare")
    text = column.cells if column.is_text else column.cells.cast(pa.string())
    counts = pc.value_counts(text.drop_null())
    cells = counts.field("values").to_pylist()
    hits = [cell for cell in cells if any(_same(cell, value) for value in wanted)]
    exact = [cell for cell in hits if spelling(cell) in {spelling(str(value)) for value in wanted}]
    # Where the file has a label just as it was asked for, "a" and "A" may be two nodes.
    others = [cell for cell in hits if cell not in exact and fold(cell) in set(map(fold, exact))]
    if others:
        warn(f"{column} holds both {exact[0]!r} and {others[0]!r}; to take both, list both in `where`")
    _doubt_garbled(column, text, dict(zip(cells, counts.field("counts").to_pylist(), strict=True)), hits)
    return np.asarray(pc.is_in(text, pa.array([cell for cell in hits if cell not in others], text.type)))


def _doubt_garbled(column: Column, text: Cells, counts: dict[str, int], hits: list[str]) -> None:
    """A label that occurs once, and is built like no other, may be a garbled one whose link then lacks a row."""

    def build(label: str) -> str:
        label = re.sub(r"\b[\da-f]+\b", "0", fold(label))
        return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", label))

    once = [label for label, count in counts.items() if count == 1 and label not in hits]
    if 0 < len(once) <= max(len(text) / 20, len(counts) > 2):
        usual = {"", *(build(label) for label, count in counts.items() if count > 1)}
        if odd := [label for label in once if build(label) not in usual]:
            cause = f"is unlike the other labels, as in {len(odd):,} rows; correct it if it is garbled"
            warn(str(column.fault(pc.index(text, odd[0]).as_py(), cause)))


def _same(cell: str, wanted: Value) -> bool:
    """Text matches in any case and padding, and a number in any spelling: 7, 07, 7.0 or 7,0."""
    if isinstance(wanted, str | bool):
        return fold(cell) == fold(str(wanted))
    try:
        return Decimal(fold(cell).replace(",", ".").replace("\N{MINUS SIGN}", "-")) == Decimal(repr(wanted))
    except InvalidOperation:
        return False
