"""Finding the table in the first lines of a text file: its delimiter, its header and its first row."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

from ....common.errors import InputError
from ..keys import FormatKeys, Words
from ..sheet import AmbiguityError, NoSamplesError
from .delimiter import best_split
from .header import Heading, Shape
from .lines import NUMBER, Line, is_value, is_word, split

_HEADER_LINES = 50


@dataclass(frozen=True)
class Layout:
    delimiter: str  # a space stands for any run of spaces and tabs
    names: list[str]
    start: int  # how many lines come before the first row
    decimal: str | None
    sample: list[list[str]]  # some rows that fit
    heading: Heading


def find_layout(head: list[str], keys: FormatKeys, markers: Words, label: str) -> Layout:
    """The layout of a file that starts with the lines `head`. What the keys leave in doubt is refused."""
    lines = [Line(number, text) for number, text in enumerate(head, 1) if text.strip(" \t,;|\0")]
    lines = [line for line in lines if line.number > keys.skip or _is_named(line, keys.header)]
    delimiter = keys.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([\t,;| ])"?', lines[0].text, re.IGNORECASE)):
        delimiter, lines = delimiter or declared[1], lines[1:]
    lines = _without_banner(lines)
    header = _given_header(lines, keys.header, label)
    rows = [line for line in lines if not line.is_comment and (header is None or line > header)]
    if not rows:
        raise NoSamplesError(f"{label} has no rows of data", sure=True)

    # The table is judged by the last lines, as these are the furthest from any title.
    sample = rows[-max(3, min(50, 50_000 // len(rows[-1].text))) :]
    above = lines[:_HEADER_LINES] if header is None else [header]
    delimiter, width = best_split(sample, above, delimiter, keys.decimal, label)
    if width > 1:
        lines, rows = ([line for line in each if not line.is_rule] for each in (lines, rows))
    table = {line: cells for line in sample if len(cells := split(line.text, delimiter)) == width}
    columns = zip(*table.values(), strict=True)
    valued = [index for index, cells in enumerate(columns) if _holds_values(cells, markers)]
    counts = Counter(cell for cells in table.values() if any(map(is_value, cells)) for cell in set(cells))
    labels = frozenset(cell for cell, count in counts.items() if count > 1)
    shape = Shape(label, delimiter, width, valued, example=max(table), markers=markers, labels=labels)

    if header is not None:
        heading = shape.below(header, lines)
    else:
        heading = shape.find(lines) if keys.header is None else Heading(None, rows[0].number)
    names, start = heading[:2]
    if (names is None or width == 1) and keys.delimiter is None and keys.decimal is None:
        _refuse_split_decimals([line for line in rows if line.number >= start], label)
    fitting = list(table.values())
    below = [cells for line, cells in table.items() if line.number >= start] or fitting
    return Layout(delimiter, names or [""] * width, start - 1, _decimal(fitting, delimiter), below, heading)


def _without_banner(lines: list[Line]) -> list[Line]:
    """Leave out the rules of hashes that frame a file's opening comments."""
    banner = list(takewhile(lambda line: line.is_comment or line.is_rule, lines))
    comments = [line for line in banner if line.is_comment]
    framed = comments and any(line.is_rule and line < comments[-1] for line in banner)
    return comments + lines[len(banner) :] if framed else lines


def _is_named(line: Line, header: bool | int | None) -> bool:
    return header is not True and line.number == header


def _given_header(lines: list[Line], header: bool | int | None, label: str) -> Line | None:
    if not header:
        return None
    for line in lines:
        if not (line.is_comment or line.is_rule) if header is True else _is_named(line, header):
            return line
    raise InputError(f"{label} has no header on line {header:d}; correct `header` or `skip`")


def _holds_values(cells: tuple[str, ...], markers: Words) -> bool:
    words = sum(is_word(cell) and cell.lower() not in markers for cell in cells[1:])
    return sum(map(is_value, cells)) >= max(words, 1)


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
