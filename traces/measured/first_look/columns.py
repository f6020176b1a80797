"""The kind and range of one column, found without any help from the user."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....common.errors import InputError
from .. import names
from ..bad_lines import BadLines
from ..cells.numbers import holds_arrays, read_numbers, trimmed
from ..cells.times import is_time, read_times
from ..keys import FormatKeys
from ..pairing.plausibility import find_markers
from ..sheet import AmbiguityError, Column, Sheet, UnreadableError
from ..text.lines import NUMBER

_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Profile:
    number: int
    name: str
    kind: str  # number, complex, time, text, array, empty, ambiguous, unreadable or too large
    rows: int = 0
    valid: int = 0
    low: float = math.nan
    mean: float = math.nan
    high: float = math.nan
    rising: bool = False  # like a clock or a counter, which may wrap around
    markers: tuple[float, ...] = ()  # values that probably stand for a lost sample
    role: str | None = None  # sender, receiver, node or channel, if the name says so
    values: dict[Any, int] = field(default_factory=dict)  # how often each occurs, in a column of labels
    likelier: dict[str, Any] = field(default_factory=dict)  # `transpose`, if time may run either way

    @property
    def is_clock(self) -> bool:
        name = names.words(self.name).rpartition(".")[2]
        if self.kind == "number" and not names.is_measure(name):
            return bool(self.rising or names.CLOCK.search(name) or names.COUNTER.search(name))
        return self.kind == "time"

    @property
    def could_be_gain(self) -> bool:
        series = self.kind in ("number", "complex") and self.rows > 1
        return self.kind == "ambiguous" or (series and not (self.role or self.is_clock))


def profile(sheet: Sheet, index: int, keys: FormatKeys) -> Profile:
    # JSON allows half of a surrogate pair in a name, which no table or scenario file can hold.
    base = Profile(index, sheet.names[index].encode(errors="backslashreplace").decode(), "unreadable")
    try:
        column = sheet.column(index)
    except UnreadableError:
        if len(sheet.names) == 1:
            raise
        return base
    except AmbiguityError as doubt:
        return replace(base, kind="ambiguous", likelier=doubt.likelier)
    if holds_arrays(column):
        return replace(base, kind="array", rows=len(column), valid=len(column) - column.cells.null_count)
    found = _by_kind(replace(base, rows=len(column), role=names.role(base.name)), column, keys)
    return _with_labels(found, column) if found.kind == "text" or found.role else found


def numbers(column: Column, keys: FormatKeys) -> NDArray[Any]:
    """The column's values, with NaN for a cell that is no number."""
    return BadLines(column.sheet).read(column, lambda cells: read_numbers(cells, keys.decimal))


def label(cell: Any) -> Any:
    """A cell as `where` would give it, or None if it is empty."""
    if isinstance(cell, str):
        return int(cell) if re.fullmatch(r"\s*(?:0|-?[1-9]\d{0,17})\s*", cell) else cell.strip() or None
    if not isinstance(cell, int | float | np.number) or not math.isfinite(cell):
        return None
    return int(cell) if cell == int(cell) else float(cell)


def _by_kind(base: Profile, column: Column, keys: FormatKeys) -> Profile:
    """The first cells show which kinds are worth parsing. A garbled cell or a word does not change the kind."""
    texts = trimmed(column.cells[:200]).drop_null().to_pylist() if column.is_text else []
    head = [cell[:200] for cell in texts]
    for kind, looks_so in ("number", NUMBER.fullmatch), ("time", is_time):
        if 4 * sum(bool(looks_so(cell)) for cell in head) < len(head):
            continue
        try:
            if kind == "number":
                return _of_numbers(base, numbers(column, keys))
            times, _ = BadLines(column.sheet).read(
                column, lambda cells: read_times(cells, keys.decimal, keys.date_order)
            )
            return replace(base, kind="time", valid=int(np.sum(~np.isnan(times))))
        except AmbiguityError:
            raise
        except InputError:
            continue
    return (
        replace(base, kind="text", valid=len(trimmed(column.cells).drop_null())) if column.is_text else base
    )


def _of_numbers(base: Profile, values: NDArray[Any]) -> Profile:
    found = replace(base, kind="complex" if np.iscomplexobj(values) else "number")
    values = values[np.isfinite(values)]
    if not values.size:
        return replace(base, kind="empty")
    if found.kind == "complex":
        values = np.abs(values)
    elif values.min() >= 0 and np.sum(values[1:] > values[:-1]) > max(
        1, 4 * np.sum(values[1:] < values[:-1])
    ):
        found = replace(found, rising=True)
    elif apart := find_markers(values, "dB" if values.min() < 0 else "power"):
        found = replace(found, markers=tuple(apart.values[:4].tolist()))
    with np.errstate(over="ignore"):
        low, mean, high = float(values.min()), float(values.mean()), float(values.max())
    return replace(found, valid=len(values), low=low, mean=mean, high=high)


def _with_labels(found: Profile, column: Column) -> Profile:
    """Count the values of a column of nodes or channels. Values that hardly recur are no labels."""
    if found.kind not in ("text", "number"):
        return replace(found, role=None)
    cells = pa.chunked_array([column.cells])
    head = cells[:_SAMPLE_ROWS]
    if found.role in (None, "channel") and 2 * len(pc.unique(head)) > len(head):
        return replace(found, role=None)
    counts: Counter[Any] = Counter()
    for entry in pc.value_counts(cells).to_pylist():
        counts[label(entry["values"])] += entry["counts"]
    del counts[None]
    if found.kind == "number" and max(counts.values(), default=1) == 1:
        return replace(found, role=None)
    ordered = sorted(counts, key=lambda value: (isinstance(value, str), value))
    return replace(found, values={value: counts[value] for value in ordered})
