"""Warnings about values that can be read, but probably do not mean what the keys say."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import warn
from ....common.units import to_db
from ..cells.numbers import read_integers
from ..cells.times import is_instant
from ..keys import Unit
from ..names import COUNTER, DECIBELS, imaginary_part, real_part, words
from ..sheet import Column, Rows
from ..text.lines import is_value, is_word

# What loggers write for a lost sample. The less a value looks like that, the wider the gap in dB that must
# part it from the other values before it is doubted.
_MARKERS = {127, 128, -127, -128, 255, 999, -999, 9999, -9999, 32767, -32768, 65535, 99999, -99999}
_ROUND_MARKERS = {0, -1, 99, 100, -200}
_MARKER_GAP, _ROUND_GAP, _ANY_GAP = 10, 20, 50
_ENOUGH_ROWS = 20


class Apart(NamedTuple):
    values: Array
    gap: float  # in dB; negative if they lie below the rest


def find_markers(values: Array, unit: Unit) -> Apart | None:
    """The few values that lie far from the rest, such as 127 among signal strengths near -70 dBm."""
    linear = unit in ("power", "amplitude")
    distinct = np.unique(values[np.isfinite(values) & ((values > 0) | (not linear))])
    gaps = np.diff(to_db(distinct) * (2 if unit == "amplitude" else 1) if linear else distinct)
    found = []
    for index in np.flatnonzero(gaps >= _MARKER_GAP):
        low, high = distinct[: index + 1], distinct[index + 1 :]
        if _are_markers(high, low, gaps[index]):
            found.append(Apart(high, gaps[index]))
        elif not linear and _are_markers(low[::-1], high, gaps[index]):  # a linear deep fade harms no mean
            found.append(Apart(low, -gaps[index]))
    if not found:
        return None
    return Apart(np.unique(np.concatenate([each.values for each in found])), found[0].gap)


def _are_markers(apart: Array, rest: Array, gap: float) -> bool:
    """`apart` starts with the value nearest to the rest."""
    if _MARKERS.issuperset(apart[:10].tolist()):
        return True
    few = len(rest) > max(len(apart), 2)
    return few and gap >= (_ROUND_GAP if apart[0] in _ROUND_MARKERS else _ANY_GAP)


def doubt_markers(values: Array, unit: Unit, column: Column) -> bool:
    """Warn of values that look like marks for lost samples, and return whether there were any."""
    if (apart := find_markers(values, unit)) is not None:
        listed = ", ".join(f"{value:.10g}" for value in apart.values[:4])
        warn(
            f"{column}: {listed} lies {abs(apart.gap):.0f} dB {'above' if apart.gap > 0 else 'below'} the "
            f"rest, in {np.isin(values, apart.values).sum():,} of {len(values):,} rows; if it marks a lost "
            f"sample, add it to `missing` (missing = [{listed}]), and if not, set missing = []"
        )
    elif (only := np.nanmin(values)) in _MARKERS and only == np.nanmax(values):
        warn(f"{column} holds only {only:g}; if that marks a lost sample, this link has no data")
    else:
        return False
    return True


def doubt_times_as_links(links: Mapping[str, Column]) -> None:
    """Warn if links are columns that are named after different times, which are more likely blocks."""
    times = {
        name: tuple(filter(is_instant, column.name.partition("[")[0].split(".")))
        for name, column in links.items()
    }
    (first, ours), *others = times.items()
    for name, theirs in others:
        if ours and theirs and ours != theirs and links[name].sheet.label == links[first].sheet.label:
            warn(
                f"{links[name]}: {name} and {first} are named after different times, so a block joins gains "
                "that never occurred together; if each time is a block, save a row or a record for each"
            )
            return


def doubt_edges(values: Array, column: Column) -> None:
    """Warn if the first or last row of a table looks like a setting or a summary that happens to fit it."""
    usable = np.flatnonzero(np.isfinite(values))
    if len(usable) < _ENOUGH_ROWS:
        return
    mend = "if that row is no sample, start it with # or delete it"
    labels = column.sheet.column(0).take(column.rows).cells
    middle = [labels[row].as_py().strip() for row in usable[len(usable) // 2 :][:5]]
    # Only a clock or a counter will do: in a column of gains, a word may mark a lost sample.
    if all(map(is_value, middle)) and middle == sorted(middle, key=lambda cell: (len(cell), cell)):
        for row in usable[0], usable[-1]:
            if is_word(label := labels[row].as_py().strip()):
                warn(f"{column.at(row)}: the row starts with {label[:60]!r}, unlike the others; {mend}")
    others, last = values[usable[:-1]], values[usable[-1]]
    if last not in others and np.isclose([others.mean(), others.sum()], last, rtol=1e-9, atol=0).any():
        warn(f"{column.at(usable[-1])}: {last:g} is the mean or the sum of the values above it; {mend}")


def doubt_steps(links: Mapping[str, Column]) -> None:
    """Links that are paired row by row may be equally long, and yet have lost different packets."""
    (first, lead), *others = links.items()
    for name, column in others:
        if column.sheet is lead.sheet and np.array_equal(column.numbers, lead.numbers):
            continue
        ours, theirs = _counter_steps(lead), _counter_steps(column)
        if ours is not None and theirs is not None and len(ours) == len(theirs):
            slips = ours != theirs
        elif column.sheet is lead.sheet and len(column) == len(lead):
            slips = _missed_turns(lead.numbers, column.numbers)
        else:
            continue
        if slips.any():
            warn(
                f"{column.at(int(slips.argmax()) + 1)}: {name} and {first} fall out of step, but were paired row "
                'by row; set `time` to a clock or to sequence numbers, or if there are none, to "line"'
            )


def _missed_turns(ours: Rows, theirs: Rows) -> NDArray[np.bool_]:
    """Where one of two links that mostly take turns down a table has its next row before the other's last."""
    alternate = np.count_nonzero(np.diff(np.searchsorted(ours, theirs))) > 0.6 * len(ours)
    return np.asarray((np.minimum(ours, theirs)[1:] < np.maximum(ours, theirs)[:-1]) & alternate)


def _counter_steps(column: Column) -> Rows | None:
    """The steps of a text file's sequence numbers: a column that is named so, or else the first."""
    sheet = column.sheet
    index = next((index for index, name in enumerate(sheet.names) if COUNTER.search(words(name))), 0)
    numbers = read_integers(sheet.column(index).take(column.rows)) if sheet.is_text else None
    if numbers is None or index == column.index or len(numbers) < 2:
        return None
    steps = np.diff(numbers)
    return steps if steps.min() == 1 else None


def doubt_unit(values: Array, unit: Unit, column: Column) -> None:
    """Warn if the values, or the column's name, suggest another unit."""
    values = values[np.isfinite(values)]
    if not values.size:
        return
    low, mean, high = values.min(), values.mean(), values.max()
    telling = len(values) >= _ENOUGH_ROWS and low < high
    if unit in ("power", "amplitude"):
        # Fading spreads a linear gain about as widely as its mean; readings in dB huddle far from zero.
        whole = len(values) >= 8 and 5 <= low < high and not np.any(values % 1)
        huddled = ((telling and mean >= 10) or whole) and high <= 200 and values.std() < mean / 4
        named = DECIBELS.search(column.name.lower()) and (high > 1 or "db" in column.name.lower())
        doubt = 'look like decibels; if so, set unit = "dB" or "loss-dB"' if huddled or named else None
    elif any(
        twin and column.sheet.matches(twin) for twin in (real_part(column.name), imaginary_part(column.name))
    ):
        doubt = 'look like one part of a complex amplitude; if so, set `imag` and unit = "amplitude"'
    elif unit == "loss-dB" and high < 0:
        doubt = 'are all negative, so they look like gains; if so, set unit = "dB"'
    elif unit == "dB" and low > 0 and "loss" in column.name.lower():
        doubt = 'look like losses; if so, set unit = "loss-dB"'
    elif telling and low >= 0 and mean < 2 and values.std() > mean / 2:
        doubt = 'look like linear gains; if so, set unit = "power" or "amplitude"'
    else:
        doubt = None
    if doubt:
        warn(f"{column} is read as {unit}, but its values ({low:.3g} to {high:.3g}) {doubt}")
