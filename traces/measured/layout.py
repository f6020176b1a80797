"""Finding the table in the first lines of a text file: its delimiter, its header and its first row."""

import re
from collections import Counter
from dataclasses import dataclass

from ..errors import InputError
from .header import Heading, Shape
from .keys import FormatKeys
from .limits import check_size
from .lines import NUMBER, Line, is_value, is_word, split
from .sheet import AmbiguityError

DELIMITERS = "\t;|, "  # ties go to the earlier one
_HEADER_LINES = 50


@dataclass(frozen=True)
class Layout:
    delimiter: str  # a space stands for any run of spaces and tabs
    names: list[str]
    start: int  # how many lines come before the first row
    decimal: str | None


def find_layout(head: list[str], keys: FormatKeys, label: str) -> Layout:
    """The layout of a file that starts with the lines `head`. What the keys leave in doubt is refused."""
    lines = [Line(number, text) for number, text in enumerate(head, 1) if text.strip(" \t,;|\0")]
    lines = [line for line in lines if line.number > keys.skip or _is_named(line, keys.header)]
    delimiter = keys.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([\t,;| ])"?', lines[0].text, re.IGNORECASE)):
        delimiter, lines = delimiter or declared[1], lines[1:]
    header = _given_header(lines, keys.header, label)
    rows = [line for line in lines if not line.is_comment and (header is None or line > header)]
    if not rows:
        raise InputError(f"{label} has no rows of data")

    # The table is judged by the last lines, as these are the furthest from any title.
    sample = rows[-max(3, min(50, 50_000 // len(rows[-1].text))) :]
    delimiter, width = best_split(sample, lines[:_HEADER_LINES], delimiter, keys.decimal, label)
    table = {line: cells for line in sample if len(cells := split(line.text, delimiter)) == width}
    valued = [index for index, cells in enumerate(zip(*table.values(), strict=True)) if _holds_values(cells)]
    shape = Shape(label, delimiter, width, valued, example=max(table))

    if header is not None:
        names, start = shape.below(header, lines)
    else:
        names, start = shape.find(lines) if keys.header is None else Heading(None, rows[0].number)
    if (names is None or width == 1) and keys.delimiter is None and keys.decimal is None:
        _refuse_split_decimals([line for line in rows if line.number >= start], label)
    return Layout(delimiter, names or [""] * width, start - 1, _decimal(list(table.values()), delimiter))


def _is_named(line: Line, header: bool | int | None) -> bool:
    return header is not True and line.number == header


def _given_header(lines: list[Line], header: bool | int | None, label: str) -> Line | None:
    if not header:
        return None
    for line in lines:
        if (not line.is_comment) if header is True else _is_named(line, header):
            return line
    raise InputError(f"{label} has no header on line {header:d}; correct `header` or `skip`")


def _holds_values(cells: tuple[str, ...]) -> bool:
    return sum(map(is_value, cells)) >= max(sum(map(is_word, cells[1:])), 1)


def best_split(
    sample: list[Line], above: list[Line], given: str | None, decimal: str | None, label: str
) -> tuple[str, int]:
    """The delimiter and the row width under which the most characters read as numbers and dates.

    Spaces also occur inside cells, so they give way to a delimiter that a header among `above` agrees with.
    """
    commas_are_decimal = decimal == "," and not any('"' in line.text for line in sample)
    delimiters = given or (DELIMITERS.replace(",", "") if commas_are_decimal else DELIMITERS)
    scores: Counter[tuple[str, int]] = Counter()
    for delimiter in delimiters:
        for line in sample:
            cells = split(line.text, delimiter)
            check_size(label, columns=len(cells))
            # `1,5` counts as two cells here, and is questioned later.
            if len(cells) > 1 or delimiter == "," or "," not in delimiters or "," not in line.text:
                scores[delimiter, len(cells)] += sum(len(cell) for cell in cells if is_value(cell))
    if not scores.total():
        raise InputError(f"{label} has no rows of numbers; if it should have, set `delimiter` or `skip`")
    best, *others = (reading for reading, score in scores.most_common() if score)
    if best[0] == " " and not has_names(above, *best):
        for delimiter, width in others:
            regular = all(len(split(line.text, delimiter)) == width for line in sample[-3:])
            if delimiter != " " and regular and has_names(above, delimiter, width):
                return delimiter, width
    return best


def has_names(lines: list[Line], delimiter: str, width: int) -> bool:
    """Whether one of the lines could head a table of several columns."""
    rows = (split(line.uncommented, delimiter) for line in lines)
    return any(len(cells) == width > 1 and all(map(is_word, cells[1:])) for cells in rows)


def _refuse_split_decimals(rows: list[Line], label: str) -> None:
    line = next((line for line in rows if "," in line.text), None)
    if line and all(re.fullmatch(r"[-+]?\d+(,\d+)?", line.text.strip()) for line in rows):
        raise AmbiguityError(
            f"{label}, line {line.number}: {line.text!r} could be two columns or one number; "
            'set delimiter = "," or decimal = ","',
            decimal=",",
        )


def _decimal(table: list[list[str]], delimiter: str) -> str | None:
    """A comma, if the sample uses decimal commas throughout. Beside semicolons, `1,234` is taken as one."""
    text = "\n".join(cell for cells in table for cell in cells if NUMBER.fullmatch(cell[:200]))
    sure = r"(?m)(?:^[-+]?0|\d{{4}}){0}\d|{0}(?:\d\d?|\d{{4,}})(?!\d)"
    comma = "," in text if delimiter == ";" else re.search(sure.format(","), text)
    return "," if comma and not re.search(sure.format(r"\."), text) else None
