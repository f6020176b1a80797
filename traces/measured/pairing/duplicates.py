"""The `duplicates` key: one sample for each time, where a packet was logged more than once.

Without "first", two different samples of a link at one time are refused, or for `h10` make two blocks and a
warning. Links that have the very same times are paired row by row, since a clock may be coarser than the rows.
"""

import numpy as np
from numpy.typing import NDArray

from ....common.errors import InputError, warn
from ..cells.times import in_seconds
from ..sheet import SHOWN, listing
from .groups import rows_by_group
from .links import Link
from .matching import Instants, distinct

_LONG_RUN = 10  # packets


def first_of_each(link: Link) -> Link:
    """The link with only the first usable sample at each of its times, in each group of `match`."""
    times, gains = link.instants, link.gains
    groups = np.zeros(len(times), np.intp) if link.groups is None else link.groups
    order = np.lexsort((np.isnan(gains), times, groups))
    again, differs = np.zeros((2, len(times)), bool)
    again[order[1:]] = (times[order[1:]] == times[order[:-1]]) & (np.diff(groups[order]) == 0)
    differs[order[1:]] = gains[order[1:]] != gains[order[:-1]]
    if not (rows := np.flatnonzero(again)).size:
        return link
    for members in rows_by_group(groups).values():
        members = members[~np.isnan(times[members])]
        if (start := _restart(times[members], again[members], differs[members])) is not None:
            raise InputError(
                f"{link.column.at(members[start])}: the times start over here, so the {len(rows):,} that repeat "
                "are no duplicates; set `wraps_at` if the counter wraps around, or else choose a clock for "
                "`time`, keep one run with `where`, or name the column of runs in `match`"
            )
    listed = listing([f"{link.column.place(row)} (time {times[row]})" for row in rows[:SHOWN]], len(rows))
    count = "1 duplicate was" if len(rows) == 1 else f"{len(rows):,} duplicates were"
    warn(f"{link.column.sheet.label}: {count} passed over: {listed}")
    return link.without(again)


def _restart(times: Instants, again: NDArray[np.bool_], differs: NDArray[np.bool_]) -> int | None:
    """The row at which a counter starts over: it repeats old numbers in rising order, with new samples."""
    renewed = again & differs
    rising = np.flatnonzero(again[:-1] & renewed[1:] & (times[1:] > times[:-1]))
    if len(rising) > max(2, len(times) / 20):
        return int(rising[0])
    if not (times[1:] < times[:-1]).any():
        return None
    # One of two runs may be short. Late duplicates are then told from it by being few or scattered.
    elapsed = in_seconds(times - times.min())
    step = np.median(np.diff(distinct(elapsed)))
    highest = np.maximum.accumulate(elapsed)
    advances = np.r_[np.flatnonzero(np.diff(highest)) + 1, len(times)]
    falls = np.flatnonzero(elapsed < highest)
    ends, firsts = np.unique(advances[np.searchsorted(advances, falls)], return_index=True)
    for start, end in zip(falls[firsts].tolist(), ends.tolist(), strict=True):
        if end - start < 2 or not renewed[start:end].any():
            continue
        steps = np.diff(elapsed[start:end])
        packets = 1 + np.count_nonzero((steps > 0) & (steps <= 2 * step))
        from_the_start = elapsed[start] <= 3 * step
        fell_far = highest[start] - elapsed[start] >= _LONG_RUN * step
        is_long = packets >= _LONG_RUN or (from_the_start and packets >= (2 if fell_far else 3))
        if is_long and packets > np.count_nonzero(steps) / 2:
            return int(start)
    return None
