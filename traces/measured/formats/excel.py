"""Excel workbooks. A worksheet is read as the text it would export, so titles and headers work alike."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from ....common.errors import InputError, suggest
from ..keys import FormatKeys, Words
from ..limits import check_size
from ..sheet import AmbiguityError, Sheet, fold, parsing
from ..text.delimited import read_delimited
from ..text.lines import is_value
from .dataframes import spelt

_MOST_ROWS = 2**20


def read_excel(data: bytes, label: str, keys: FormatKeys, markers: Words) -> Sheet:
    try:
        import openpyxl
    except ImportError:
        raise InputError(f'{label} is an Excel workbook; to read it, pip install "coopmac[excel]"') from None
    with parsing(label, "an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and other features that openpyxl passes over
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        worksheet = _choose(book.worksheets, keys.sheet, label)
        label = f"{label} (sheet {worksheet.title!r})" if len(book.worksheets) > 1 else label
        rows, width, letters = [], 0, 0
        for row in _rows(worksheet):
            cells = list(row)
            while cells and not _text(cells[-1]):
                cells.pop()
            rows.append(cells)
            width = max(width, len(cells))
            letters += sum(len(cell) for cell in cells if isinstance(cell, str))  # many may share one text
            check_size(label, size=8 * len(rows) * width + letters, rows=len(rows))
        padded = (cells + [None] * (width - len(cells)) for cells in rows)
        lines = ("\t".join(_text(cell, keys.decimal) for cell in cells) + "\n" for cells in padded)
        text = "".join(lines).encode()
    sheet = read_delimited(text, label, keys.replace(delimiter="\t"), markers)
    return replace(sheet, format="Excel", place=lambda row: sheet.place(row).replace("line", "row"))


def _rows(worksheet: Any) -> Iterator[Any]:
    worksheet.reset_dimensions()  # some programs record them wrongly, which would cut the table short
    rows = worksheet.iter_rows(values_only=True)
    yield from islice(rows, _MOST_ROWS)
    if next(rows, None) is not None:
        raise ValueError(f"a worksheet has at most {_MOST_ROWS:,} rows")


def _text(value: object, decimal: str | None = None) -> str:
    text = "" if value is None else " ".join(spelt(value, decimal).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _holds_data(worksheet: Any) -> bool:
    """A sheet of notes may have a date or a number, but not enough of them for one block."""
    values = (cell for row in _rows(worksheet) for cell in row if is_value(_text(cell)))
    return len(list(islice(values, 3))) == 3


def _choose(worksheets: list[Any], key: str | int | None, label: str) -> Any:
    titles = [worksheet.title for worksheet in worksheets]
    if key is None:
        used = list(filter(_holds_data, worksheets))
        if len(used) > 1:
            listed = ", ".join(repr(sheet.title) for sheet in used)
            raise AmbiguityError(
                f"{label} has several sheets; set `sheet` to one of {listed}", sheet=used[0].title
            )
        return (used or [sheet for sheet in worksheets if any(map(any, _rows(sheet)))] or worksheets)[0]
    for index, worksheet in enumerate(worksheets):
        if key == index or (isinstance(key, str) and fold(key) == fold(worksheet.title)):
            return worksheet
    raise InputError(f"{label} has no sheet {key!r}; {suggest(str(key), titles)}")
