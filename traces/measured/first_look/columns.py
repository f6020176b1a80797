"""The kind and range of one column, found without any help from the user."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....common.errors import InputError
from ..cells.numbers import read_numbers, trimmed
from ..cells.times import read_times
from ..keys import FormatKeys
from ..pairing.plausibility import find_markers
from ..sheet import AmbiguityError, Cells, Column, Sheet, UnreadableError
from ..text.lines import NUMBER

_MOST_STRAY_WORDS = 5


@dataclass(frozen=True)
class Profile:
    number: int
    name: str
    kind: str  # number, complex, time, text, empty or unreadable
    rows: int = 0
    valid: int = 0
    low: float = math.nan
    mean: float = math.nan
    high: float = math.nan
    rising: bool = False  # like a clock or a counter
    markers: tuple[float | str, ...] = ()  # values and words that probably stand for a lost sample


def profile(sheet: Sheet, index: int, keys: FormatKeys) -> Profile:
    base = Profile(index, sheet.names[index], "unreadable")
    try:
        column = sheet.column(index)
    except UnreadableError:
        if len(sheet.names) == 1:
            raise
        return base
    base = replace(base, rows=len(column))
    wordy = column.is_text and _starts_wordy(column)
    if not wordy:
        with _attempt():
            return _of_numbers(base, read_numbers(column, keys.decimal))
    with _attempt():
        times = read_times(column, keys.decimal, keys.date_order).values
        return replace(base, kind="time", valid=int(np.sum(~np.isnan(times))), rising=True)
    if not column.is_text:
        return base
    text = trimmed(column.cells).drop_null()
    if not wordy and (words := _stray_words(text)):
        with _attempt():
            found = _of_numbers(base, read_numbers(column, keys.decimal, words))
            return replace(found, markers=found.markers + words)
    return replace(base, kind="text", valid=len(text))


def _starts_wordy(column: Column) -> bool:
    """Whether the first cells hold text and no number, which spares parsing the rest as numbers."""
    cells = trimmed(column.cells[:200]).drop_null().to_pylist()
    return bool(cells) and not any(NUMBER.fullmatch(cell[:200]) for cell in cells)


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
    rising = len(values) > 2 and values[-1] > values[0] and bool(np.all(values[1:] >= values[:-1]))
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
        rising=rising,
        markers=() if apart is None else tuple(apart.values[:4].tolist()),
    )


@contextmanager
def _attempt() -> Iterator[None]:
    """Move on if the column is not of this kind, but not if a key would settle it."""
    try:
        yield
    except AmbiguityError:
        raise
    except InputError:
        pass
