"""Finding the table in the first lines of a text file: its delimiter, its header and its first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from .keys import FormatKeys
from .limits import check_size
from .numbers import BLANKS
from .sheet import AmbiguityError
from .times import LOOKS_LIKE_TIME

# A spreadsheet error such as #N/A or #DIV/0! is a cell, and does not start a comment.
COMMENT = r"(?:#(?!N/A|[A-Z/0]+[!?])|%|//)"

_DELIMITERS = "\t;|, "  # ties go to the earlier one
_DIGITS = r"(?:(?:\d{1,3}(?:[.,'\xa0\u202f]\d{3})+|\d+)(?:[.,]\d*\b|\.)?|[.,]\d+)(?:[ed][-+]?\d+)?"
_SIGN = r"[-+\u2212\u2013]"
_NUMBER = re.compile(
    rf"{_SIGN}?(?:{_DIGITS}|inf|infinity)(?:\s?dbm?)?|\(?{_SIGN}?(?:{_DIGITS} ?{_SIGN}+ ?)?{_DIGITS}[ij]\)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\[.*\]|\(.*\)|-*|=*|db[mw]?|[mun\xb5]?s|sec|m?w|[kmg]?hz|[kc]?m|%|units?", re.IGNORECASE)
_COMMENT_START = re.compile(rf"\s*{COMMENT}+\s*")
_LABEL = re.compile(r"^(?:columns?|fields?|header|format)\s*[:=]\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    delimiter: str  # a space stands for any run of spaces and tabs
    names: list[str]
    start: int  # how many lines come before the first row
    decimal: str | None
    note: str


class _Line(NamedTuple):
    number: int  # from 1, as editors count
    text: str


def find_layout(head: list[str], keys: FormatKeys, label: str) -> Layout:
    """The layout of a file that starts with the lines `head`. What the keys leave in doubt is refused."""
    lines = [_Line(number, text) for number, text in enumerate(head, 1) if text.strip(' \t,;|"\0')]
    lines = [line for line in lines if line.number > keys.skip]
    delimiter = keys.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].text, re.IGNORECASE)):
        delimiter, lines = delimiter or declared[1], lines[1:]
    header = None
    if keys.header:
        header = next((line for line in lines if keys.header is True or line.number == keys.header), None)
        if keys.header is True:
            header = next((line for line in lines if not _is_comment(line)), None)
        if header is None:
            raise InputError(f"{label} has no header on line {keys.header:d}; correct `header` or `skip`")
        lines = [line for line in lines if line.number > header.number]
    rows = [line for line in lines if not _is_comment(line)]
    if not rows:
        raise InputError(f"{label} has no rows of data")

    sample = _last(rows)
    candidates = delimiter or _DELIMITERS.replace("," if keys.decimal == "," else "\0", "")
    delimiter, width = _shape(sample, candidates, keys, label)
    table = [cells for line in sample if len(cells := split(line.text, delimiter)) == width]
    valued = [index for index in range(width) if _holds_values([cells[index] for cells in table])]

    start, names, note = rows[0].number, None, ""
    if header is not None:
        names = _names(header, delimiter, width)
        if names is None:
            raise InputError(f"{label}, line {header.number} does not name the {width} columns below it")
        start = next((line.number for line in rows if not _is_units(line, delimiter)), start)
    elif keys.header is None:
        start, names, note = _find_header(lines, delimiter, width, valued, label)
    if names is None and delimiter == "," and keys.delimiter is None and keys.decimal is None:
        _refuse_split_decimals([line for line in rows if line.number >= start], label)
    return Layout(delimiter, names or [""] * width, start - 1, _decimal(table, delimiter), note)


def split(text: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == " ":
        text = " ".join(re.split("[ \t]+", text.strip(" \t")))
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or text.split(delimiter)]


def _last(rows: list[_Line]) -> list[_Line]:
    """Enough of the last lines to judge the table by, as these are the furthest from any title."""
    return rows[-max(3, min(50, 50_000 // len(rows[-1].text))) :]


def _is_comment(line: _Line) -> bool:
    return _COMMENT_START.match(line.text) is not None


def _is_value(cell: str) -> bool:
    return len(cell) < 200 and bool(cell) and bool(_NUMBER.fullmatch(cell) or LOOKS_LIKE_TIME.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return cell.lower() not in BLANKS and not _is_value(cell)


def _holds_values(cells: list[str]) -> bool:
    return sum(map(_is_value, cells)) >= max(sum(map(_is_word, cells[1:])), 1)


def _is_units(line: _Line, delimiter: str) -> bool:
    """A row of units such as `s, dBm, dBm`, or a rule of dashes."""
    cells = split(line.text, delimiter)
    return (
        not any(map(_is_value, cells))
        and all(_UNIT.fullmatch(cell) for cell in cells)
        and set(cells) != {"-"}
    )


def _shape(sample: list[_Line], delimiters: str, keys: FormatKeys, label: str) -> tuple[str, int]:
    """The delimiter and the row width under which the most characters read as numbers and dates."""
    scores: Counter[tuple[str, int]] = Counter()
    for delimiter in delimiters:
        for line in sample:
            if len(line.text) > 20_000:
                check_size(label, columns=len(split(line.text, delimiter)))
            cells = split(line.text, delimiter)
            if len(cells) > 1 or "," not in line.text or "," not in delimiters or len(delimiters) == 1:
                scores[delimiter, len(cells)] += sum(len(cell) for cell in cells if _is_value(cell))
    if not scores.total():
        if keys.delimiter is None:
            raise InputError(f"{label} has no rows of numbers; if it should, set `delimiter` or `skip`")
        return keys.delimiter, len(split(sample[-1].text, keys.delimiter))
    return scores.most_common(1)[0][0]


def _names(line: _Line, delimiter: str, width: int) -> list[str] | None:
    """The line as `width` names. A header may be a comment, or use another delimiter than the rows."""
    texts = [_LABEL.sub("", _COMMENT_START.sub("", line.text, 1))] if _is_comment(line) else [line.text]
    if re.match(r"\s*#\s*[,;|]", line.text):
        texts = [line.text]
    for text in texts:
        others = [split(text, other) for other in "\t;," if other in text]
        spaced = [re.split(r"\s{2,}", text.strip()), split(text, " ")]
        for names in [split(text, delimiter), *others, *spaced[: 2 if delimiter in " \t" else 1]]:
            if len(names) >= width and not any(names[width:]):
                return names[:width]
    return None


def _find_header(
    lines: list[_Line], delimiter: str, width: int, valued: list[int], label: str
) -> tuple[int, list[str] | None, str]:
    """The number of the first line of data, the names above it, and a note on a header that does not fit."""

    def tally(cells: list[str]) -> tuple[int, int]:
        shown = [cells[index] for index in valued] if len(cells) == width else cells
        return sum(map(_is_value, shown)), sum(map(_is_word, shown))

    above: list[_Line] = []
    for first in lines:
        values, words = tally(cells := split(first.text, delimiter))
        if not _is_comment(first) and len(cells) == width and not words and 2 * values > len(valued):
            break
        above.append(first)
    else:
        first = _Line(lines[-1].number + 1, "")
    plain = [line for line in above if not _is_comment(line)]

    # Rows that end in a delimiter have one more column than the header names.
    spare = int(first.text.rstrip(" ").endswith(delimiter) and delimiter != " ")
    headers = []
    for line in above:
        names = _names(line, delimiter, width) or _names(
            _Line(0, line.text + delimiter * spare), delimiter, width
        )
        if names and not tally(names)[0] and 2 * tally(names)[1] >= max(len(valued), 1):
            headers.append((not _is_units(line, delimiter), not _is_comment(line), line, names))
    if headers:
        *_, header, names = max(headers)
        if not _is_comment(header):
            below = [line for line in plain if line > header and not _is_units(line, delimiter)]
            return [*below, first][0].number, names, ""
    else:
        names = None

    for line in plain:
        values, words = tally(cells := split(line.text, delimiter))
        if not words or (values > words and len(cells) != width):
            return line.number, names, ""
        if len(cells) == width and values >= words and sum(map(bool, cells)) > width // 2:
            raise _header_or_data(line, label)
    if names is None and _counts_columns(first, lines, delimiter):
        raise _header_or_data(first, label)
    note = f" (line {plain[-1].number} is not a header of {width} names)" if plain and not names else ""
    return first.number, names, note


def _counts_columns(first: _Line, lines: list[_Line], delimiter: str) -> bool:
    """Whether the first row is `0,1,2,3`, which pandas writes above columns that have no names."""
    cells = split(first.text, delimiter)
    cells = cells[1:] if cells[0] == "" else cells
    if not cells or cells != [str(index) for index in range(len(cells))]:
        return False
    return len(cells) > 2 or all(re.search(r"[-.]", line.text) for line in lines if line > first)


def _header_or_data(line: _Line, label: str) -> InputError:
    return AmbiguityError(
        f"{label}, line {line.number}: {line.text[:60]!r} could be a header or a row of data; "
        f"set header = {line.number} or header = false",
        header=line.number,
    )


def _refuse_split_decimals(rows: list[_Line], label: str) -> None:
    if rows and all(re.fullmatch(r"[-+]?\d+(,\d+)?", line.text.strip()) for line in rows):
        line = next((line for line in rows if "," in line.text), rows[0])
        raise AmbiguityError(
            f"{label}, line {line.number}: {line.text!r} could be two columns or one number; "
            'set delimiter = "," or decimal = ","',
            decimal=",",
        )


def _decimal(table: list[list[str]], delimiter: str) -> str | None:
    """A comma, if the sample uses decimal commas throughout. Beside semicolons, `1,234` is taken as one."""
    text = "\n".join(cell for cells in table for cell in cells if _NUMBER.fullmatch(cell[:200]))
    sure = r"(?m)(?:^[-+]?0|\d{{4}}){0}\d|{0}(?:\d\d?|\d{{4,}})(?!\d)"
    comma = "," in text if delimiter == ";" else re.search(sure.format(","), text)
    return "," if comma and not re.search(sure.format(r"\."), text) else None
