"""What to advise when links cannot be paired by their times."""

import numpy as np
import pyarrow.compute as pc

from ....common.errors import InputError
from ..cells.numbers import read_integers
from ..cells.times import in_seconds
from ..sheet import SHOWN
from .links import Link
from .matching import Instants, distinct

#: If more than this share of a link's samples repeat a time, they are hardly packets that were logged twice.
_MOST_DUPLICATES = 1 / 3


def for_repeated_times(link: Link) -> str:
    """Advise `duplicates` only where it would not throw away packets of their own."""
    times = link.instants[link.usable]
    share = 1 - len(distinct(times)) / max(len(times), 1)
    cost = f'duplicates = "first" would discard {share:.0%} of the samples'
    if counters := _counters(link):
        return (
            f"another column tells them apart, so if it numbers the packets, set {counters}; "
            f"if they are several links, narrow `where`; {cost}"
        )
    if share > _MOST_DUPLICATES:
        return (
            "if they are several links, narrow `where`, and if the clock is too coarse or wraps around, "
            f'choose a finer `time`, or time = "line"; {cost}'
        )
    return (
        'if a packet was logged twice, set duplicates = "first", or else narrow `where` until one is left, '
        "or use a `time` that is finer and does not wrap around"
    )


def for_distant_samples(link: Link, ours: Instants, theirs: Instants, typical: float) -> str:
    """Advise a larger `tolerance` only for links that were logged over the same stretches of time.

    `ours` and `theirs` are the sorted times of the first link and of `link`, which are `typical` apart.
    """
    distance = f"the nearest are typically {typical:g} apart"
    period = max(
        np.median(in_seconds(np.diff(times))) if len(times) > 1 else np.inf for times in (ours, theirs)
    )
    if typical <= period:
        return f"{distance}, so raise `tolerance` (in seconds, or as `time` counts)"
    advice = (
        f"{distance}, though each link has a sample about every {period:g}, so they were not measured "
        "at the same time, or their clocks differ; choose links that were measured together"
    )
    if counters := _counters(link):
        advice += (
            f". If senders took turns on a channel that kept its statistics, {counters} pairs their packets"
        )
    return advice


def _counters(link: Link) -> str:
    """The `time` keys for the columns whose whole numbers rise with each of the link's samples, or ""."""
    sheet, rows = link.column.sheet, link.column.numbers[link.usable]
    keys = []
    for index, name in enumerate(sheet.names[: sheet.listed]):
        if index in (link.column.index, link.clock.column.index):
            continue
        try:
            column = sheet.column(index)
            numbers = read_integers(column.take(rows))
        except (InputError, IndexError):  # The column is unreadable, or has other rows than the link.
            continue
        if numbers is None or len(numbers) < 3 or np.any(np.diff(numbers) <= 0):
            continue
        # A column that numbers the lines of a table with several links gives those links no number in common.
        if len(rows) == len(column) or len(pc.unique(column.cells)) < len(column):
            keys.append(f'time = "{name}"' if name else f"time = {index}")
    return " or ".join(keys[:SHOWN])
