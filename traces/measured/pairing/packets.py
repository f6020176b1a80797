"""Every packet that was sent, as far as the links' times show it, and each link's sample of it."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ...gains import LINKS
from .. import names
from ..cells.times import LINES, in_seconds
from .advice import for_distant_samples, for_repeated_times
from .gaps import Gaps
from .links import Link
from .matching import Instants, distinct, nearest, nearest_line, unmatched


class Packets(NamedTuple):
    gains: dict[str, Array]  # NaN where the link lost the packet
    time: Instants | None
    logged: int  # how many of them, from the first, are rows of the first link
    unheard: int = 0  # further packets, which no link heard and none keeps


def by_time(links: Mapping[str, Link], keeping: Collection[str], tolerance: float | None) -> Packets:
    """The first link's rows, then the packets that only others heard, then those that a counter skips.

    The links in `keeping` keep the blocks that they lost.
    """
    first, lead = next(iter(links.items()))
    kind = lead.clock.kind
    for name, link in links.items():
        if (theirs := link.clock.kind) != kind:
            raise InputError(
                f"the times of {first} are {kind}, but those of {name} are {theirs}; write them alike"
            )
    tolerance = np.inf if kind == LINES and tolerance is None else tolerance
    apart = {name: link for name, link in links.items() if not _is_paired(lead, link, tolerance)}
    tolerance = tolerance or 0.0
    own: slice | NDArray[np.bool_] = slice(None)
    if any(map(lead.shares_rows, apart.values())):  # links take turns, so the others' rows are not the lead's
        own = np.logical_or.reduce([~np.isnan(links[name].gains) for name in links if name not in apart])
    time = lead.instants[own]
    logged, known = len(time), distinct(time[~np.isnan(time)])
    if not known.size:
        raise InputError(f"{lead.column} has no sample with a time; check `time`")
    _doubt_repeats(first, lead, time, known, paired=not apart)
    for link in dict.fromkeys(apart.values()):
        if (new := _shown_by(link, lead, known, tolerance)).size:
            time, known = np.concatenate([time, new]), distinct(np.concatenate([known, new]))
    gaps = Gaps(lead.clock, known, tolerance)
    if filled := len(keeping) == len(LINKS):
        time = gaps.added_to(time)

    @cache
    def samples(link: Link) -> Array:
        name = next(name for name in links if links[name] is link)
        if name in apart:
            return _samples(name, link, time, tolerance, keeps=name in keeping)
        spare = len(time) - logged
        return np.concatenate([link.gains[own], np.full(spare, np.nan)]) if spare else link.gains[own]

    packets = Packets(
        {name: samples(link) for name, link in links.items()}, time, logged, gaps.count * (not filled)
    )
    for name, link in apart.items():
        _check_meeting(packets, name, link, tolerance, keeps=bool(keeping), counted=bool(gaps.step))
    if apart:
        _doubt_tolerance(known, tolerance, lead, keeps=bool(keeping))
    return packets


def _shown_by(link: Link, lead: Link, known: Instants, tolerance: float) -> Instants:
    """The times of the packets that this link adds to the known ones."""
    others = lead.shares_rows(link) & np.isnan(link.gains)
    sent = distinct(link.instants[~np.isnan(link.instants) & ~others])
    if link.clock.kind != LINES:
        return unmatched(sent, known, tolerance)
    taken = nearest_line(sent, known, tolerance)
    return np.delete(sent, taken[taken >= 0])


def _doubt_repeats(name: str, lead: Link, time: Instants, known: Instants, *, paired: bool) -> None:
    repeats = np.sum(~np.isnan(time)) - len(known)
    coarse_clock = (
        paired and repeats >= len(time) / 10 and not names.COUNTER.search(names.words(lead.clock.column.name))
    )
    if repeats and not coarse_clock:
        warn(f"{name} has several samples at one time, and each makes a block; {for_repeated_times(lead)}")


def _is_paired(lead: Link, link: Link, tolerance: float | None) -> bool:
    """Whether links have the same times, and need no pairing: nothing is lacking, or they share their rows.

    A gap in a shared row is a lost sample, which no neighbour may fill. But links that take turns down one
    table were logged apart, and show it by meeting in a row far less often than random losses would let them.
    """
    if link.clock is not lead.clock and not np.array_equal(link.instants, lead.instants, equal_nan=True):
        return False
    ours, theirs = ~np.isnan(lead.gains), ~np.isnan(link.gains)
    if tolerance is None or theirs[ours].all() or not theirs.any():
        return True
    return lead.shares_rows(link) and bool(theirs[ours].mean() > theirs.mean() / 2)


def _samples(name: str, link: Link, wanted: Instants, tolerance: float, *, keeps: bool) -> Array:
    """The link's gain at each wanted time, or NaN if it has no sample near enough."""
    result = np.full(len(wanted), np.nan)
    rows = np.flatnonzero(link.usable)
    if not rows.size:
        if not np.isnan(link.gains).all():
            raise InputError(f"{link.column} has no sample with a time; check `time`")
        return result
    rows = rows[np.argsort(link.instants[rows], kind="stable")]
    times, gains = link.instants[rows], link.gains[rows]
    if (twice := np.flatnonzero((times[1:] == times[:-1]) & (gains[1:] != gains[:-1]))).size:
        raise InputError(
            f"{name} has two samples at time {times[twice[0]]}, the second at "
            f"{link.column.at(rows[twice[0] + 1])}, and {len(twice):,} such in all; {for_repeated_times(link)}"
        )
    timed = ~np.isnan(wanted)
    found = (nearest_line if link.clock.kind == LINES else nearest)(times, wanted[timed], tolerance)
    result[timed] = np.where(found >= 0, gains[found], np.nan)
    if keeps and tolerance and (reused := np.bincount(found[found >= 0], minlength=1).max()) > 1:
        warn(f"one sample of {name} serves up to {reused} blocks; if it lost the others, lower `tolerance`")
    return result


def _check_meeting(
    packets: Packets, name: str, link: Link, tolerance: float, *, keeps: bool, counted: bool
) -> None:
    """Links that seldom meet, or only just miss each other, are more likely mispaired than lost."""
    assert packets.time is not None
    first = next(iter(packets.gains))
    ours, theirs = (~np.isnan(packets.gains[each]) & ~np.isnan(packets.time) for each in (first, name))
    met, by_chance = np.sum(ours & theirs), ours.mean() * theirs.sum()
    seldom = met <= by_chance / 4
    if (
        not (seldom or (keeps and not counted and link.clock.kind != LINES))
        or not ours.any()
        or np.isnan(link.gains).all()
    ):
        return
    heard, times = distinct(packets.time[ours]), distinct(link.instants[link.usable])
    distances = in_seconds(np.abs(times[nearest(times, heard)] - heard))
    if (
        not seldom
    ):  # two samples far closer than any two packets are one, and would count as two that were lost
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


def _doubt_tolerance(times: Instants, tolerance: float, lead: Link, *, keeps: bool) -> None:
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
