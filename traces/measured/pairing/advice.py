"""Telling when links cannot be paired by their times, and what to advise then."""

from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ..cells.numbers import read_integers
from ..cells.times import LINES, in_seconds
from ..sheet import SHOWN, Rows
from .groups import by_group
from .links import Link
from .matching import Instants, distinct, nearest

#: If more than this share of a link's samples repeat a time, they are hardly packets that were logged twice.
_MOST_DUPLICATES = 1 / 3
#: Paired samples are far apart beyond this many sampling periods, and this share of the blocks may be so.
_FAR_PERIODS, _MOST_FAR = 3, 0.1


def check_meeting(
    gains: Mapping[str, Array],
    time: Instants,
    groups: Rows | None,
    name: str,
    link: Link,
    tolerance: float,
    *,
    keeps: bool,
    counted: bool,
) -> None:
    """Links that seldom meet, or only just miss each other, are more likely mispaired than lost."""
    first = next(iter(gains))
    ours, theirs = (~np.isnan(gains[each]) & ~np.isnan(time) for each in (first, name))
    met, by_chance = np.sum(ours & theirs), ours.mean() * theirs.sum()
    seldom = met <= by_chance / 4
    may_miscount = keeps and not counted and link.clock.kind != LINES
    if not (seldom or may_miscount) or not ours.any() or np.isnan(link.gains).all():
        return
    heard, times = distinct(time[ours]), distinct(link.instants[link.usable])
    distances = in_seconds(np.abs(times[nearest(times, heard)] - heard))
    if seldom and groups is not None:
        distances = _distances_within_groups(time[ours], groups[ours], link)
        if not distances.size:
            raise InputError(
                f"no sample of {name} has the same values as one of {first} in the columns of `match`"
            )
    # Two samples far closer than any two packets are one, and would count as two that were lost.
    if not seldom:
        steps = in_seconds(np.concatenate([np.diff(heard), np.diff(times)]))
        missed = nearest(times, heard, tolerance) < 0
        distances = distances[missed & (3 * distances < (np.quantile(steps, 0.1) if steps.size else 0))]
        if len(distances) <= len(heard) / 20:
            return
    mend = for_distant_samples(link, heard, times, float(np.median(distances)))
    if not met and not (keeps and (tolerance or counted)):
        raise InputError(f"no sample of {name} is within {tolerance:g} of one of {first}; {mend}")
    if by_chance >= 2:
        warn(f"only {met:,} samples of {name} are within {tolerance:g} of one of {first}; {mend}")


def _distances_within_groups(time: Instants, groups: Rows, link: Link) -> Array:
    """How far each time is from the link's nearest sample in its group, for the groups that have one."""
    distances, usable = [np.empty(0)], link.usable
    for _, packets, members in by_group(groups, link):
        if (times := distinct(link.instants[members[usable[members]]])).size:
            distances.append(in_seconds(np.abs(times[nearest(times, time[packets])] - time[packets])))
    return np.concatenate(distances)


def doubt_distant_pairs(names: tuple[str, str], ours: Instants, link: Link, rows: Rows) -> None:
    """Warn if a wide `tolerance` joins links that were logged over different stretches of time.

    The first link's samples at the times `ours` were paired with these `rows` of `link`.
    """
    if link.clock.kind == LINES or not rows.size:
        return
    distances = in_seconds(np.abs(link.instants[rows] - ours))
    period = _sampling_period(distinct(ours), distinct(link.instants[link.usable]))
    if (far := distances > _FAR_PERIODS * period).mean() > _MOST_FAR:
        warn(
            f"{far.sum():,} of {len(far):,} samples of {names[0]} are paired with one of {names[1]} that is "
            f"typically {np.median(distances[far]):g} away, though each link has a sample about every {period:g}, "
            "so those blocks may join gains that never occurred together; lower `tolerance`, or choose links "
            "that were measured together"
        )


def _sampling_period(*series: Instants) -> float:
    """The typical step of the slowest of these sorted series of times."""
    periods = [np.median(in_seconds(np.diff(times))) if len(times) > 1 else np.inf for times in series]
    return float(max(periods))


def doubt_tolerance(times: Instants, tolerance: float, lead: Link, *, keeps: bool) -> None:
    if len(times) < 2 or lead.clock.kind == LINES:
        return
    period = np.median(in_seconds(np.diff(times)))
    # Spreadsheets count days from 1900, and a tolerance meant as seconds would then match anything.
    days = times.dtype.kind == "f" and 30_000 < times[0] < times[-1] < 60_000
    if days and tolerance >= 1 and tolerance > min(1000 * period, np.ptp(times)):
        warn(
            f"the times in {lead.column.sheet.label} look like a spreadsheet's day numbers; "
            f"if so, `tolerance` is in days too, and {tolerance:g} s is {tolerance / 86400:.3g}"
        )
    elif keeps and tolerance >= period:
        warn(f"packets are typically {period:g} apart, so tolerance = {tolerance:g} hides losses; lower it")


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
            "if they are several links, narrow `where` or set `match`; if a counter wraps around, set "
            f'`wraps_at`; and if the clock is too coarse, choose a finer `time`, or time = "line"; {cost}'
        )
    return (
        'if a packet was logged twice, set duplicates = "first", or else narrow `where` until one is left, '
        "or use a `time` that is finer; if it wraps around, set `wraps_at`"
    )


def for_distant_samples(link: Link, ours: Instants, theirs: Instants, typical: float) -> str:
    """Advise a larger `tolerance` only for links that were logged over the same stretches of time.

    `ours` and `theirs` are the sorted times of the first link and of `link`, which are `typical` apart.
    """
    distance = f"the nearest are typically {typical:g} apart"
    period = _sampling_period(ours, theirs)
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
