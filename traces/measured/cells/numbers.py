"""Cells as numbers, in the spellings that programs and spreadsheets use.

These are `1.5e-3`, `1.5D-3`, `1,5`, `1,234.5`, `1.234,5`, `-70 dBm`, the Unicode minus, and the complex `3+4i`, `3
+ 4i` and `(3+4j)`. Beside semicolons, `1,234` has a decimal comma, and with nothing to show what its mark is, it is
refused. A numeric cell of a workbook, JSON or a DataFrame keeps its value, whatever `decimal` is.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....common.errors import InputError
from ..keys import Value
from ..sheet import Cells, Column, needs_recipe

# A spreadsheet's #N/A, in the languages that do not end it in "!" like the other errors.
NOT_AVAILABLE = "#N/A|#NV|#N/B|#N/D|#I/T|#YOK|#HIÁNYZIK|#NENÍ_K_DISPOZICI|#Н/Д|#Δ/Υ"  # noqa: RUF001
BLANKS: tuple[str, ...] = ("", "nan", "-nan", "+nan", "na", "n/a", "<na>", "nat", "null", "none")
BLANKS += tuple(NOT_AVAILABLE.lower().split("|"))

_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_PADDING = _SPACES + "\t\n\0\N{ZERO WIDTH NO-BREAK SPACE}"
_MINUSES = "[\N{MINUS SIGN}\N{EN DASH}]"
_UNSIGNED = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity|nan)"
_REAL = rf"^[-+]?{_UNSIGNED}$"
_COMPLEX = rf"^\(?(?:[-+]?{_UNSIGNED} ?[-+] ?|[-+]?){_UNSIGNED}[ij]\)?$"
MAYBE_THOUSANDS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def read_numbers(
    column: Column, decimal: str | None = None, missing: Sequence[Value] | None = ()
) -> NDArray[Any]:
    """The cells as float64 or complex128, with NaN for those that are empty or listed in `missing`.

    `missing` is None for a table that takes no such key, so that no error advises it.
    """
    markers = [marker for value in missing or () if (marker := as_number(value)) is not None]
    if holds_arrays(column):
        raise needs_recipe(f"{column} holds an array in each cell", "arrays_in_a_cell.py")
    if column.is_text:
        values = _parse(column, decimal, missing)
    elif isinstance(column.cells, np.ndarray) and column.cells.dtype.kind in "iufc":
        precision = np.complex128 if column.cells.dtype.kind == "c" else np.float64
        values = column.cells.astype(precision, copy=False)
        if column.cells.dtype.kind == "f":  # -999.9 in single precision is another number
            with np.errstate(over="ignore"):
                markers = np.array(markers).astype(column.cells.dtype).tolist()
    else:
        kind = column.cells.dtype if isinstance(column.cells, np.ndarray) else column.cells.type
        raise InputError(f"{column} holds {kind}, not numbers; choose another column")
    if packing := column.sheet.packings.get(column.index):  # a marker may be given as stored, or unpacked
        for marker in [*markers, *(marker * packing.scale + packing.offset for marker in markers)]:
            values = np.where(np.isclose(values, marker, rtol=1e-9, atol=0), np.nan, values)
    return np.where(np.isin(values, markers), np.nan, values) if markers else values


def holds_arrays(column: Column) -> bool:
    if not column.is_text:
        return not isinstance(column.cells, np.ndarray) and pa.types.is_nested(column.cells.type)
    arrays = pc.match_substring_regex(column.cells[:50], r"^\s*[\[{]\W*\d[^\s,;:]*[\s,;]+\W*\d[^:]*$")
    return bool((pc.mean(arrays).as_py() or 0) > 0.5)


def read_integers(column: Column) -> NDArray[np.int64] | None:
    """The cells as exact integers, if all of them are: nanosecond clocks outgrow a float's 53 bits."""
    if column.is_text:
        with suppress(pa.ArrowInvalid):
            # A failed cast is slow, so try a few cells first.
            for cells in column.cells[:100], column.cells:
                integers = pc.cast(pc.utf8_trim(cells, _PADDING), pa.int64())
            return None if integers.null_count else np.asarray(integers)
    elif isinstance(column.cells, np.ndarray) and column.cells.dtype.kind in "iu":
        return column.cells.astype(np.int64) if column.cells.max(initial=0) < 2**63 else None
    return None


def as_number(value: Value) -> float | None:
    try:
        return float(value)
    except (ValueError, OverflowError):
        return None


def trimmed(cells: Cells, blanks: Sequence[str] = ()) -> Cells:
    """Text without padding and in lower case, and null where it stands for no value."""
    text = pc.utf8_lower(pc.utf8_trim(cells, _PADDING))
    words = pa.array([*BLANKS, *(word.strip().lower() for word in blanks)], text.type)
    return pc.if_else(pc.is_in(text, words), None, text)


def first(flags: Cells) -> int | None:
    """The position of the first true flag."""
    position: int = pc.index(flags, True).as_py()
    return None if position < 0 else position


def _parse(column: Column, decimal: str | None, missing: Sequence[Value] | None) -> NDArray[Any]:
    plain = "," not in (decimal, column.sheet.decimal)
    if plain and (values := _cast(column.cells)) is not None:
        return values
    text = trimmed(column.cells, [value for value in missing or () if isinstance(value, str)])
    if plain and (values := _cast(text)) is not None:
        return values
    text = pc.replace_substring_regex(text, _MINUSES, "-")
    text = pc.replace_substring_regex(text, f"[{_SPACES}]?dbm?$", "")
    text = _with_decimal_point(text, decimal or _decimal_mark(column, text), column)
    if (values := _cast(text)) is not None:
        return values
    text = pc.replace_substring_regex(text, r"(\d)d([-+]?\d)", r"\1e\2")  # Fortran's exponent
    text = pc.replace_substring_regex(text, r"(\d)im$", r"\1i")  # Julia's "1 + 2im"
    text = pc.replace_substring(text, "+-", "-")  # MATLAB's "1+-2i"
    strays = pc.invert(pc.match_substring_regex(text, f"{_REAL}|{_COMPLEX}"))
    if (stray := first(strays)) is not None:
        mend = (
            "correct it"
            if missing is None
            else "correct it, or add it to `missing` if it marks a lost sample"
        )
        if column.sheet.is_text and re.search(r"\d[\s,;|]+[-+]?\d", text[stray].as_py()):
            mend += " (if it is several cells, set `delimiter`)"
        elif stray == 0:
            mend += " (if the data start further down, set `header` or `skip`)"
        column.reject(strays, f"is not a number; {mend}")
    if (values := _cast(text)) is not None:
        return values
    text = pc.replace_substring_regex(pc.replace_substring(text, " ", ""), r"i(\)?)$", r"j\1")
    return np.fromiter((complex((cell.as_py() or "nan").strip("()")) for cell in text), complex, len(text))


def _cast(text: Cells) -> NDArray[np.float64] | None:
    """Arrow's parser rounds correctly. It is slow to fail, so it tries a few cells first."""
    try:
        pc.cast(text[:100], pa.float64())
        return np.asarray(pc.cast(text, pa.float64()))
    except pa.ArrowInvalid:
        return None


def _decimal_mark(column: Column, text: Cells) -> str:
    """The column's decimal mark, as far as its cells and the rest of the file prove it."""
    for mark, both in (".", r"\d,\d{3}\.\d"), (",", r"\d\.\d{3},\d"):
        if first(pc.match_substring_regex(text, both)) is not None:
            return mark
    commas, points = (pc.match_substring_regex(text, rf"^[-+(]?[\d{_SPACES}]*[{mark}]\d") for mark in ",.")
    comma, point = first(commas), first(points)
    sure = pc.invert(pc.match_substring_regex(text, MAYBE_THOUSANDS))
    mend = 'set decimal = "," or decimal = "."'
    if comma is not None and point is not None:
        rarer = commas if pc.sum(commas).as_py() <= pc.sum(points).as_py() else points
        column.reject(rarer, f"has another decimal mark than the rest; correct it, or {mend}")
    mark, example, marked = (".", point, points) if comma is None else (",", comma, commas)
    if example is not None and mark != (column.sheet.decimal or ".") and first(pc.and_(marked, sure)) is None:
        raise column.fault(example, f"may have a decimal mark or a thousands separator; {mend}", decimal=",")
    return mark


def _with_decimal_point(text: Cells, mark: str, column: Column) -> Cells:
    other = "," if mark == "." else "."
    separator = f"[{other}'{_SPACES}]"
    grouped = pc.match_substring_regex(text, rf"^[-+]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{mark}]\d*)?$")
    if first(grouped) is not None:
        text = pc.if_else(grouped, pc.replace_substring_regex(text, separator, ""), text)
    misplaced = pc.match_substring_regex(text, rf"^[-+(]?\d*[{other}]\d")
    column.reject(misplaced, f"is not a number with the decimal mark {mark!r}; correct it, or set `decimal`")
    return pc.replace_substring(text, ",", ".") if mark == "," else text
