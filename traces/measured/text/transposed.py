"""Text with a line per link and a cell per block, as `savetxt` and `writematrix` leave a wide matrix.

Text with no header is refused until `transpose` is set if it has at most 12 long lines. So is text of under 30
lines that differ in level, have over ten times as many cells, and could each be a link's `column`.
"""

from itertools import islice

import numpy as np

from ....common.errors import InputError, warn
from ..cells.numbers import as_number
from ..keys import FormatKeys
from ..limits import check_size
from ..sheet import AmbiguityError, Sheet
from .delimiter import DELIMITERS, best_split, has_names
from .lines import Line, is_value, split

_FEW_LINES = 12  # every link among four nodes
_FEW_BLOCKS = 30
_MOST_JUDGED = 50
_MANY_CELLS = 16
_SAMPLE_CHARACTERS = 2000


def doubt_direction(head: list[str], count: int, keys: FormatKeys, label: str) -> AmbiguityError | None:
    """Long lines of numbers under no names may be links, and not blocks. The file has `count` lines.

    If they probably are, but are too many to be sure of it, the doubt is returned for `settle_direction`.
    """
    if keys.header or max(map(len, head), default=0) <= 2 * _MANY_CELLS:
        return None
    lines = _lines(head, keys)
    rows = list(islice(filter(_has_values, lines), _MOST_JUDGED))
    if not rows or len(rows[-1].text) <= 2 * _MANY_CELLS:
        return None
    count = len(rows) if len(rows) < _MOST_JUDGED else count
    widths = {delimiter: len(split(rows[-1].text, delimiter)) for delimiter in keys.delimiter or DELIMITERS}
    if max(widths.values()) <= count:
        return None
    delimiter = _delimiter(rows, lines, keys, label)
    width = widths[delimiter]
    heads = [line for line in lines if line <= rows[0]]
    if width <= max(count, _MANY_CELLS) or any(has_names(heads, *each) for each in widths.items()):
        return None
    doubt = (
        f"{label} has {count:,} x {width:,} cells, so time may run either way; set "
        "transpose = true if each line is a link, or transpose = false if each line is a block"
    )
    between_lines, between_columns = _contrasts(rows, delimiter)
    lines_differ, long = between_lines > 3 * between_columns, width > 2 * count
    if long and count <= _FEW_LINES:
        raise AmbiguityError(doubt, transpose=True)
    if long and lines_differ:
        return AmbiguityError(doubt, transpose=True)
    if lines_differ or (long and between_columns < 3 * between_lines):
        warn(doubt)
    return None


def settle_direction(sheet: Sheet, columns: list[int]) -> None:
    """Refuse lines that are too few to be a trace, if each of the links' `columns` could as well be a line."""
    if sheet.sideways:
        lines = len(sheet.cells(0))
        if max(columns, default=0) < lines < min(_FEW_BLOCKS, len(sheet.names) / 10):
            raise sheet.sideways
        warn(str(sheet.sideways))


def _contrasts(rows: list[Line], delimiter: str) -> tuple[float, float]:
    """How much the lines differ in level, and how much the columns. Links do so far more than moments."""
    table = [split(line.text[:_SAMPLE_CHARACTERS], delimiter)[:-1] for line in rows]
    table = [cells for cells in table if 2 * len(cells) > max(map(len, table))]
    cells = zip(*table, strict=False)
    values = np.array([[as_number(cell.replace(",", ".")) for cell in column] for column in cells], float)
    if (known := ~np.isnan(values)).sum() < _MANY_CELLS:
        return 1, 1
    ranks = np.where(known, np.searchsorted(np.sort(values[known]), values), np.nan)
    ranks = np.nan_to_num(ranks - np.nanmean(ranks))
    return len(ranks) * ranks.mean(axis=0).var(), len(ranks.T) * ranks.mean(axis=1).var()


def transposed(data: bytes, keys: FormatKeys, label: str) -> bytes:
    """The same table with a column for each line that holds values, separated by tabs."""
    check_size(label, columns=data.count(b"\n") - keys.skip)
    if keys.header not in (None, True, False):
        raise InputError(
            f"{label}: with `transpose`, names stand at the start of each line; leave `header` out"
        )
    rows = list(filter(_has_values, _lines(data.decode().split("\n"), keys)))
    delimiter = _delimiter(rows, [], keys, label)
    table = [split(line.text, delimiter) for line in rows]
    for line, cells in zip(rows, table, strict=True):
        if len(cells) != len(table[-1]):
            raise InputError(
                f"{label}, line {line.number} has {len(cells):,} cells, but line {rows[-1].number} has "
                f"{len(table[-1]):,}; correct it, or pass over it with `skip`"
            )
    return "".join("\t".join(cells) + "\n" for cells in zip(*table, strict=True)).encode()


def _lines(texts: list[str], keys: FormatKeys) -> list[Line]:
    return [Line(number, text) for number, text in enumerate(texts, 1) if number > keys.skip]


def _has_values(line: Line) -> bool:
    start = "" if line.is_comment else line.text[:_SAMPLE_CHARACTERS]
    return any(is_value(cell) for delimiter in DELIMITERS for cell in split(start, delimiter))


def _delimiter(rows: list[Line], above: list[Line], keys: FormatKeys, label: str) -> str:
    starts = [Line(number, text[:_SAMPLE_CHARACTERS]) for number, text in rows[-50:]]
    return best_split(starts, above, keys.delimiter, keys.decimal, label)[0]
