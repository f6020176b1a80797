"""Delimited text. Arrow splits the rows into cells, which stay text until a link asks for them.

A header that recurs is passed over, as is a closing `END`. One with its names in another order is an error. Last
rows that start with `Total`, `Mean` or the like are left out, with a warning.
"""

import re
from dataclasses import replace

from ....common.errors import InputError, warn
from ..keys import FormatKeys, Words
from ..limits import check_size
from ..sheet import Cells, NoSamplesError, Sheet
from .doubts import doubt_comments, doubt_last_cell, doubt_split_decimals, doubt_thousands, refuse_reordered
from .layout import Layout, find_layout
from .lines import COMMENT, RULE, Line
from .preamble import refuse_preamble_as_table
from .rows import TextRows
from .transposed import doubt_direction, transposed

_HEAD_LINES = 2000
_HEAD_BYTES = 8 * 2**20
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_SUMMARY = re.compile(
    rb'(?i)[\s,;|"]*(?:grand )?(?:totals?|sum|mean|median|average|avg|std|stdev|min|max):?"?[\s,;|]'
)
_END = re.compile(rf'\s*{COMMENT}.*|(?i:\W*(?:end|eof|done|finished)\b[^\d"]*)')
_SPACED_COMPLEX = re.compile(rb" (?<=\d )([-+]) +(?=[\d.]+(?:[eE][-+]?\d+)?(?:im|[ij])\b)")  # MATLAB's 3 + 4i


def read_delimited(data: bytes, label: str, keys: FormatKeys, markers: Words) -> Sheet:
    """`data` is UTF-8, with line feeds."""
    data = _quote_markers(data, markers)
    if data.startswith(b"# Created by Octave") and data.count(b"\n# name: ") > 1:
        raise InputError(f"{label} holds several variables in Octave's text format; write it with save -v7")
    if keys.transpose:
        upright = keys.replace(delimiter="\t", skip=0, transpose=False)
        sheet = read_delimited(transposed(data, keys, label), label, upright, markers)
        return replace(
            sheet, format="text, a line per link", place=lambda row: sheet.place(row).replace("line", "cell")
        )
    check_size(label, rows=data.count(b"\n"))
    if _SPACED_COMPLEX.search(data[: _HEAD_BYTES // 8]):
        data = _SPACED_COMPLEX.sub(rb"\1", data)
    head = _head(data, keys)
    sideways = doubt_direction(head, data.count(b"\n"), keys, label) if keys.transpose is None else None
    try:
        layout = find_layout(head, keys, markers, label)
    except NoSamplesError:
        refuse_preamble_as_table(data, None, keys, label)
        raise
    refuse_preamble_as_table(data, layout, keys, label)
    offset = sum(len(line.encode()) + 1 for line in head[: layout.start])
    below = sum(len(line.encode()) + 1 for line in head[: layout.heading.header])
    refuse_reordered(data, below or offset, layout, label)
    doubt_comments(data, below, layout, label)
    if keys.delimiter is None and keys.decimal is None:
        doubt_split_decimals(layout, label)
    unfinished = not data.endswith(b"\n")
    body, has_gaps = _tidy(_without_footer(data[offset:], label), layout)
    del data
    if not body.strip():
        raise NoSamplesError(f"{label} has no rows of data")
    rows = TextRows(body, layout, label)

    def cells(index: int) -> Cells:
        column = rows.cells(index)
        if unfinished and index == len(layout.names) - 1:
            doubt_last_cell(column, label)
        if layout.delimiter == ";" and keys.decimal is None and layout.decimal is None:
            doubt_thousands(column, layout, label)
        return column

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
        rows.place,
        decimal=layout.decimal,
        note=note,
        is_text=True,
        has_gaps=has_gaps,
        bad=rows.fault(),
        doubt=layout.heading.names_doubt,
        sideways=sideways,
    )


def _quote_markers(data: bytes, markers: Words) -> bytes:
    """Quote a word of `missing`, such as #ERR, where it would turn its row into a comment."""
    for word in markers:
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
