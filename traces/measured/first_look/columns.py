"""The kind and range of one column, found without any help from the user."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError
from .. import names
from ..bad_lines import BadLines
from ..cells.numbers import as_number, holds_arrays, read_numbers, trimmed
from ..cells.times import is_time, read_times
from ..keys import FormatKeys
from ..pairing.plausibility import find_markers
from ..sheet import AmbiguityError, Cells, Column, Sheet, UnreadableError
from ..text.lines import NUMBER

_MOST_STRAY_WORDS = 5
_MOST_GARBLED = 0.25  # the share of a column of numbers or times
_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Profile:
    number: int
    name: str
    kind: str  # number, complex, time, text, array, empty, unreadable or too large
    rows: int = 0
    valid: int = 0
    low: float = math.nan
    mean: float = math.nan
    high: float = math.nan
    whole: bool = False
    rising: bool = False  # like a clock or a counter, which may wrap around
    garbled: bool = False  # a few cells cannot be read
    markers: tuple[float | str, ...] = ()  # values and words that probably stand for a lost sample
    role: str | None = None  # sender, receiver, node or channel, if the name says so
    values: dict[Any, int] = field(default_factory=dict)  # how often each occurs, in a column of labels
    interleaved: bool = False  # its labels take turns

    @property
    def is_clock(self) -> bool:
        name = names.words(self.name).rpartition(".")[2]
        if self.kind == "number" and not names.is_measure(name):
            return bool(self.rising or names.CLOCK.search(name) or names.COUNTER.search(name))
        return self.kind == "time"


def profile(sheet: Sheet, index: int, keys: FormatKeys) -> Profile:
    base = Profile(index, sheet.names[index], "unreadable")
    try:
        column = sheet.column(index)
    except UnreadableError:
        if len(sheet.names) == 1:
            raise
        return base
    if holds_arrays(column):
        return replace(base, kind="array", rows=len(column), valid=len(column) - column.cells.null_count)
    found = _by_kind(replace(base, rows=len(column)), column, keys)
    role = names.role(found.name)
    if not found.name and found.whole and found.low >= 0 and not found.rising and _takes_turns(column):
        role = "node"
    if found.kind == "text" or (found.kind == "number" and role and (found.whole or role == "channel")):
        return _with_labels(replace(found, role=role, markers=()), pa.chunked_array([column.cells]))
    return found


def samples(sheet: Sheet, keys: FormatKeys, gain: Profile, imag: Profile | None = None) -> Array:
    """The column's values, or their magnitudes if they are complex, with NaN for what is no sample."""
    values = BadLines(sheet).read(
        sheet.column(gain.number),
        lambda cells: read_numbers(cells, keys.decimal, () if imag else gain.markers),
    )
    if imag:
        values = np.hypot(values, samples(sheet, keys, replace(imag, markers=())))
    return np.abs(values) if gain.kind == "complex" else values


def label(cell: Any) -> Any:
    """A cell as `where` would give it, or None if it is empty."""
    if isinstance(cell, str):
        return int(cell) if re.fullmatch(r"\s*(?:0|-?[1-9]\d{0,17})\s*", cell) else cell.strip() or None
    if cell is None or not math.isfinite(cell):
        return None
    return int(cell) if cell == int(cell) else float(cell)


def _by_kind(base: Profile, column: Column, keys: FormatKeys) -> Profile:
    if not column.is_text or _starts_with_numbers(column):
        with _attempt():
            return _of_numbers(base, read_numbers(column, keys.decimal))
        if column.is_text and not names.role(base.name):
            words = _stray_words(trimmed(column.cells).drop_null())
            with _attempt():
                values, garbled = _leniently(column, lambda cells: read_numbers(cells, keys.decimal, words))
                found = _of_numbers(base, values)
                return replace(found, markers=found.markers + words, garbled=garbled)
    if not column.is_text or any(
        is_time(cell[:200]) for cell in trimmed(column.cells[:200]).drop_null().to_pylist()
    ):
        with _attempt():
            times, garbled = _leniently(
                column, lambda cells: read_times(cells, keys.decimal, keys.date_order).values
            )
            return replace(base, kind="time", valid=int(np.sum(~np.isnan(times))), garbled=garbled)
    return (
        replace(base, kind="text", valid=len(trimmed(column.cells).drop_null())) if column.is_text else base
    )


def _leniently(column: Column, reader: Callable[[Column], NDArray[Any]]) -> tuple[NDArray[Any], bool]:
    """The values, and whether a few cells had to be passed over."""
    bad = BadLines(replace(column.sheet, bad=None))
    values = bad.read(column, reader)
    if len(bad.rows) > _MOST_GARBLED * len(column):
        raise InputError(f"{column} is of another kind")
    return values, bool(bad.faults)


def _starts_with_numbers(column: Column) -> bool:
    """Whether the first cells are empty or hold a number, which spares parsing a column of text as numbers."""
    cells = trimmed(column.cells[:200]).drop_null().to_pylist()
    return not cells or any(NUMBER.fullmatch(cell[:200]) for cell in cells)


def _stray_words(text: Cells) -> tuple[str, ...]:
    """The few distinct cells without a digit, such as "lost", in what may be a column of numbers."""
    words = pc.unique(text.filter(pc.invert(pc.match_substring_regex(text, r"\d|^[-+]?inf"))))
    return tuple(words.to_pylist()) if len(words) <= _MOST_STRAY_WORDS else ()


def _of_numbers(base: Profile, values: NDArray[Any]) -> Profile:
    kind = "complex" if np.iscomplexobj(values) else "number"
    values = np.abs(values) if kind == "complex" else values
    valid = int(np.sum(~np.isnan(values)))
    values = values[np.isfinite(values)]
    if not values.size:
        return replace(base, kind="empty")
    ups, downs = np.sum(values[1:] > values[:-1]), np.sum(values[1:] < values[:-1])
    rising = bool(values.min() >= 0 and ups >= 2 and downs <= ups / 5 and (downs or values[-1] > values[0]))
    apart = (
        None if rising or kind == "complex" else find_markers(values, "dB" if values.min() < 0 else "power")
    )
    with np.errstate(over="ignore"):
        mean = float(values.mean())
    return replace(
        base,
        kind=kind,
        valid=valid,
        low=float(values.min()),
        mean=mean,
        high=float(values.max()),
        whole=not np.any(values % 1),
        rising=rising,
        markers=() if apart is None else tuple(apart.values[:4].tolist()),
    )


def _takes_turns(column: Column) -> bool:
    """Whether each value is mostly followed by one other, as the numbers of nodes are that are polled in turn."""
    cells = pa.chunked_array([column.cells[:_SAMPLE_ROWS]]).to_pylist()
    steps = Counter(pairwise(cells))
    usual = {before: count for (before, after), count in reversed(steps.most_common()) if before != after}
    return len(cells) >= 4 * len(set(cells)) and sum(usual.values()) > 0.75 * len(cells)


def _with_labels(found: Profile, cells: Cells) -> Profile:
    """Count the values of a column that is named as labels, or whose values recur as labels do."""
    head = cells[:_SAMPLE_ROWS]
    if found.role in (None, "channel") and 2 * len(pc.unique(head)) > len(head):
        return found
    counts: dict[Any, int] = {}
    for entry in pc.value_counts(cells).to_pylist():
        if (value := label(entry["values"])) is not None:
            counts[value] = counts.get(value, 0) + entry["counts"]
    if found.kind == "number":
        if max(counts.values()) == 1:  # it numbers the rows, as a ray tracer does its receivers
            return found
        counts = dict(sorted(counts.items(), key=lambda entry: as_number(entry[0]) or 0))
    changes = pc.mean(pc.not_equal(head[1:], head[:-1])).as_py() or 0
    return replace(found, values=counts, interleaved=changes > 1 / 3)


@contextmanager
def _attempt() -> Iterator[None]:
    """Move on if the column is not of this kind, but not if a key would settle it."""
    try:
        yield
    except InputError as error:
        if isinstance(error, AmbiguityError):
            raise
