"""The `duplicates` key: one sample for each time, where a packet was logged more than once."""

import numpy as np

from ....common.errors import InputError, warn
from ..sheet import SHOWN, listing
from .links import Link


def first_of_each(link: Link) -> Link:
    """The link with only the first usable sample at each of its times."""
    times, gains = link.instants, link.gains
    order = np.lexsort((np.isnan(gains), times))
    again, differs = np.zeros((2, len(times)), bool)
    again[order[1:]] = times[order[1:]] == times[order[:-1]]
    differs[order[1:]] = gains[order[1:]] != gains[order[:-1]]
    if not (rows := np.flatnonzero(again)).size:
        return link
    # A counter that starts over repeats old numbers in rising order, one after another and with new samples.
    lap = np.flatnonzero(again[:-1] & (again & differs)[1:] & (times[1:] > times[:-1]))
    if len(lap) > max(2, len(times) / 20):
        raise InputError(
            f"{link.column.at(lap[0])}: the times start over here, so the {len(rows):,} that repeat are no "
            "duplicates; use a `time` that does not wrap around, or keep one run with `where`"
        )
    listed = listing([f"{link.column.place(row)} (time {times[row]})" for row in rows[:SHOWN]], len(rows))
    count = "1 duplicate was" if len(rows) == 1 else f"{len(rows):,} duplicates were"
    warn(f"{link.column.sheet.label}: {count} passed over: {listed}")
    return link.without(again)
