"""Delimited text. Arrow splits the rows into cells, which stay text until a link asks for them."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ....common.errors import InputError, warn
from ....common.text import to_utf8
from ..cells.numbers import first
from ..keys import FormatKeys, Words
from ..limits import check_size
from ..sheet import Cells, Sheet, parsing
from .layout import Layout, find_layout
from .lines import COMMENT, RULE, Line
from .transposed import doubt_direction, transposed

_HEAD_LINES = 2000
_HEAD_BYTES = 8 * 2**20
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_SUMMARY = re.compile(
    rb'(?i)[\s,;|"]*(?:grand )?(?:totals?|sum|mean|median|average|avg|std|stdev|min|max):?"?[\s,;|]'
)
_END = re.compile(rf'\s*{COMMENT}.*|(?i:\W*(?:end|eof|done|finished)\b[^\d"]*)')
_SPACED_COMPLEX = re.compile(rb" (?<=\d )([-+]) +(?=[\d.]+(?:[eE][-+]?\d+)?(?:im|[ij])\b)")  # MATLAB's 3 + 4i


def read_delimited(data: bytes, label: str, keys: FormatKeys, lost: Words) -> Sheet:
    data = _quote_markers(to_utf8(data, label, keys.encoding), lost)
    if data.startswith(b"# Created by Octave") and data.count(b"\n# name: ") > 1:
        raise InputError(f"{label} holds several variables in Octave's text format; write it with save -v7")
    if keys.transpose:
        upright = keys.replace(delimiter="\t", encoding="utf-8", skip=0, transpose=False)
        sheet = read_delimited(transposed(data, keys, label), label, upright, lost)
        return replace(
            sheet, format="text, a line per link", place=lambda row: sheet.place(row).replace("line", "cell")
        )
    check_size(label, rows=data.count(b"\n"))
    if _SPACED_COMPLEX.search(data[: _HEAD_BYTES // 8]):
        data = _SPACED_COMPLEX.sub(rb"\1", data)
    head = _head(data, keys)
    if keys.transpose is None:
        doubt_direction(head, keys, label)
    layout = find_layout(head, keys, lost, label)
    offset = sum(len(line.encode()) + 1 for line in head[: layout.start])
    unfinished = not data.endswith(b"\n")
    body, has_gaps = _tidy(_without_footer(data[offset:], label), layout)
    del data
    table = _split(body, layout, label)

    def place(row: int) -> str:
        return f"line {next(islice(_records(body, layout), row, None))[0]}"

    def cells(index: int) -> Cells:
        if unfinished and index == table.num_columns - 1:
            _doubt_last_cell(table.column(index), label)
        return table.column(index)

    guessed = keys.encoding is None and not "".join(layout.names).isascii()
    note = " (if the names look garbled, set `encoding`)" if guessed else ""
    note = note if any(layout.names) else " (if a line does hold names, set `header` to its number)"
    delimiter = _DELIMITER_NAMES.get(layout.delimiter, repr(layout.delimiter))
    kind = f"text separated by {delimiter}" if len(layout.names) > 1 else "text, one value a line"
    return Sheet(
        label,
        kind,
        layout.names,
        cells,
        place,
        decimal=layout.decimal,
        note=note,
        is_text=True,
        has_gaps=has_gaps,
    )


def _quote_markers(data: bytes, lost: Words) -> bytes:
    """Quote a word of `missing`, such as #ERR, where it would turn its row into a comment."""
    for word in lost:
        if Line(0, word.upper()).is_comment:
            spellings = "|".join(re.escape(each) for each in (word, word.upper()))
            data = re.sub(rf"(?im)^ *({spellings})(?![^\s,;|])".encode(), rb'"\1"', data)
    return data


def _head(data: bytes, keys: FormatKeys) -> list[str]:
    """The first whole lines, reaching well past those that the keys pass over."""
    count = max(keys.skip, keys.header or 0) + _HEAD_LINES
    lines = data[:_HEAD_BYTES].split(b"\n", count)
    if len(lines) > count or (len(data) > _HEAD_BYTES and len(lines) > 1):
        lines.pop()
    return [line.decode(errors="ignore") for line in lines]


def _without_footer(body: bytes, label: str) -> bytes:
    """Leave out what follows the data: comments, an instrument's END, or a spreadsheet's totals and means."""
    labelled = _SUMMARY.match(body)  # then every row may start with such a word
    end = len(body)
    while True:
        while end and body[end - 1] in b"\n \t,;":
            end -= 1
        start = body.rfind(b"\n", 0, end) + 1
        last = body[start:end].decode()
        if start and not labelled and _SUMMARY.match(body, start):
            warn(f"{label}: the last row, {last[:60]!r}, is a summary and was left out")
        elif not (start and _END.fullmatch(last)):
            return body[: body.find(b"\n", end) + 1 or None]
        end = start


def _tidy(body: bytes, layout: Layout) -> tuple[bytes, bool]:
    """Empty the lines that hold no data, which keeps the line numbers, and collapse runs of spaces."""
    mark = layout.delimiter.encode()
    body = body if body.endswith(b"\n") else body + b"\n"
    if mark == b" ":
        body = body.replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        body = body.replace(b"\n ", b"\n").replace(b" \n", b"\n").removeprefix(b" ")
    elif b'"' in body:
        body = body.replace(mark + b' "', mark + b'"')
    if len(set(layout.names)) > 1:  # a logger that restarts, or `cat`, repeats the header
        for names in layout.names, [f'"{name}"' for name in layout.names]:
            body = body.replace(b"\n%s\n" % layout.delimiter.join(names).encode(), b"\n#\n")
    filler = rb"[ \t\0%s]*" % re.escape(mark)
    gap = re.search(rb"\n%s\n%s[^\s\0%s]" % (filler, filler, re.escape(mark)), body)
    remark = rf"[ \t]*{COMMENT}[^\n]*" + (f"|{RULE}" if len(layout.names) > 1 else "")
    idle = rb"\n(?=[^\n\d])(?:%s|%s)(?=\n)" % (remark.encode(), filler)
    return re.sub(idle, b"\n", body), gap is not None


def _split(body: bytes, layout: Layout, label: str) -> Any:
    names = [str(index) for index in range(len(layout.names))]
    quoted = b'"' in body
    with parsing(label, "a table"):
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(body),
                pyarrow.csv.ReadOptions(column_names=names, block_size=_HEAD_BYTES, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            if not body.strip():
                raise InputError(f"{label} has no rows of data") from None
            _refuse_ragged(body, layout, label)
            raise
        if quoted:
            _refuse_open_quote(table, body, layout, label)
    return table


def _records(body: bytes, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line. This is slow, and serves only to point at a fault."""
    reader = csv.reader(io.TextIOWrapper(io.BytesIO(body), "utf-8"), delimiter=layout.delimiter)
    line = layout.start + 1
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = layout.start + reader.line_num + 1
    except csv.Error:  # a cell of enormous length
        yield line, ["\n\n"]


def _refuse_ragged(body: bytes, layout: Layout, label: str) -> None:
    width = len(layout.names)
    for line, cells in _records(body, layout):
        if len(cells) != width:
            if "\n" in cells[-1]:
                raise _open_quote(label, line)
            last = line == layout.start + body.rstrip().count(b"\n") + 1
            mend = (
                "if the file was cut off there, delete that line"
                if last
                else "correct it or start it with #, or set `delimiter`, `header` or `skip`"
            )
            shown = layout.delimiter.join(cells)[:60]
            raise InputError(
                f"{label}, line {line}: {shown!r} should have {width} cells, not {len(cells)}; {mend}"
            )


def _refuse_open_quote(table: Any, body: bytes, layout: Layout, label: str) -> None:
    """A quote left open in the last column swallows the rows after it, and leaves the table well formed."""
    if table.num_rows == body.count(b"\n"):
        return
    last = table.column(table.num_columns - 1)
    swallowed = rf"\n([^\n]*{re.escape(layout.delimiter)}){{{min(table.num_columns - 1, 3)}}}|\n$"
    if (row := first(pc.match_substring_regex(last, swallowed))) is not None:
        raise _open_quote(label, next(islice(_records(body, layout), row, None))[0])


def _open_quote(label: str, line: int) -> InputError:
    return InputError(f"{label}, line {line}: a quotation mark is opened and not closed; correct it")


def _doubt_last_cell(cells: Cells, label: str) -> None:
    *earlier, last = (cell.strip() for cell in cells[-100:].to_pylist())
    if len(earlier) >= 10 and len(last) < min(map(len, earlier)):
        warn(f"{label} ends in {last!r} with no line end; if it was cut off there, delete its last line")
