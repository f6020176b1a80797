"""Text that reads without a fault, but may well mean something else."""

import re
from itertools import chain, islice

import numpy as np
import pyarrow.compute as pc

from ....common.errors import InputError, warn
from ..cells.numbers import MAYBE_THOUSANDS, first
from ..sheet import Cells, clipped, fold
from .layout import Layout
from .lines import COMMENT, is_value, is_word, split

_MOST_JUDGED = 10_000


def refuse_reordered(data: bytes, start: int, layout: Layout, label: str) -> None:
    """A header that recurs with its names in another order has other columns below it, even as a comment."""
    names = re.findall(r"\w+", fold(" ".join(layout.names)))
    spelt = re.findall(r"[^\W\d]\w*", " ".join(layout.names))
    if len(set(names)) < 2 or not spelt:
        return
    candidates = [name.encode() for name in spelt[:4]]
    rarest = min(candidates, key=lambda name: data.count(name, start, start + 2**16))
    end = start
    while (found := data.find(rarest, end)) >= 0:
        begin, end = data.rfind(b"\n", 0, found) + 1, data.find(b"\n", found) + 1 or len(data)
        text = data[begin:end].decode().rstrip()
        order = re.findall(r"\w+", fold(text))
        order = order[1:] if len(order) == len(names) + 1 else order  # after a label such as "Columns:"
        if order != names and sorted(order) == sorted(names):
            line = data.count(b"\n", 0, begin) + 1
            raise InputError(
                f"{label}, line {line}: {clipped(text)} names the columns in another order than the header does; "
                "split the file there, or delete that line if it is only a remark"
            )


def doubt_comments(data: bytes, start: int, layout: Layout, label: str) -> None:
    """A comment that is one word and then the rest of a row may be a row that starts with a lost sample."""
    comment = rf" *((?={COMMENT})[#%!/]+[^-+.\d\s#%!/][^\n]*)".encode()
    candidates = chain(
        filter(None, [re.compile(comment).match(data, start)]),
        re.compile(b"\n" + comment).finditer(data, start),
    )
    rows = []
    for match in islice(candidates, _MOST_JUDGED):
        word, *rest = split(match[1].decode(), layout.delimiter)
        fits = len(rest) + 1 == len(layout.names) and " " not in word
        if fits and (set(rest) <= {word} or sum(map(is_value, rest)) >= max(sum(map(is_word, rest)), 1)):
            rows.append((match.start(1), word))
    if rows:
        line = data.count(b"\n", 0, rows[0][0]) + 1
        warn(
            f"{label}, line {line}: {clipped(rows[0][1])} was taken to start a comment ({len(rows):,} such "
            "in all), but its line fits the table; if it marks a lost sample, add it to `missing`, and if not, "
            "put a space after the #"
        )


def doubt_split_decimals(layout: Layout, label: str) -> None:
    """With no names to count, `-70,25,-61,5` is four numbers or two. Fractions are unlike their neighbours."""
    if layout.delimiter != "," or any(layout.names):
        return
    columns = zip(*layout.sample, strict=True)
    whole = [all(re.fullmatch(r"[-+]?\d{1,17}", cell) for cell in column) for column in columns]
    count = [*whole[::-1], False].index(False) // 2 * 2  # a clock or a label may come first
    rows = [row[-count:] for row in layout.sample]
    if not count or not all(cell.isdigit() for row in rows for cell in row[1::2]):
        return
    means = np.array(rows, float).mean(axis=0)
    wholes, fractions = means[::2], means[1::2]
    padded = any(re.fullmatch(r"0\d{1,5}", cell) for row in rows for cell in row[1::2])
    if padded or (len(wholes) > 1 and (wholes.max() < fractions.min() or wholes.min() > fractions.max())):
        warn(
            f"{label}: {clipped(','.join(layout.sample[-1]))} was split at every comma; if some are decimal marks, "
            'save the file with another delimiter, and if not, set delimiter = ","'
        )


def doubt_thousands(cells: Cells, layout: Layout, label: str) -> None:
    """Where semicolons part the cells, a point may well group thousands, unless the file shows otherwise."""

    def has_decimal_point(cell: str) -> bool:
        is_decimal = re.fullmatch(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?", cell) is not None
        return is_decimal and not re.search(MAYBE_THOUSANDS, cell)

    if any(has_decimal_point(cell) for row in layout.sample for cell in row):
        return
    pointed = pc.utf8_trim_whitespace(cells.filter(pc.match_substring(cells, ".")))
    if len(pointed) and first(pc.invert(pc.match_substring_regex(pointed, MAYBE_THOUSANDS))) is None:
        warn(
            f"{label}: the point in numbers such as {pointed[0].as_py()} was read as a decimal mark; set "
            'decimal = "," if it groups thousands, and decimal = "." if not'
        )


def doubt_last_cell(cells: Cells, label: str) -> None:
    *earlier, last = cells[-100:].to_pylist()
    lengths = [len(cell.strip()) for cell in earlier if cell is not None]
    if last is not None and len(lengths) >= 10 and len(last.strip()) < min(lengths):
        warn(
            f"{label} ends in {last.strip()!r} with no line end; if it was cut off there, delete its last line"
        )
