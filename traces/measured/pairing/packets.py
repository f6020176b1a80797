"""Every packet that was sent, as far as the links' times show it, and each link's sample of it."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ...gains import LINKS
from .. import limits, names
from ..cells.times import LINES, NUMBERS, in_seconds
from .links import Link
from .matching import Instants, distinct, nearest, nearest_line, unmatched

_UNIX_TIME = 10**9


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
    for name, link in links.items():
        if link.kind != lead.kind:
            raise InputError(
                f"the times of {first} are {lead.kind}, but those of {name} are {link.kind}; write them alike"
            )
    by_line = lead.kind == LINES
    tolerance = np.inf if by_line and tolerance is None else tolerance
    apart = {name: link for name, link in links.items() if not _is_paired(lead, link, tolerance)}
    tolerance = tolerance or 0.0
    own: slice | NDArray[np.bool_] = slice(None)
    if any(map(lead.shares_rows, apart.values())):  # links take turns, so the others' rows are not the lead's
        own = np.logical_or.reduce([~np.isnan(links[name].gains) for name in links if name not in apart])
    time = lead.instants[own]
    logged, known = len(time), distinct(time[~np.isnan(time)])
    if not known.size:
        raise InputError(f"{lead.column} has no sample with a time; check `time`")
    heard = time[~np.isnan(time) & ~np.isnan(lead.gains[own])]
    repeats = int(np.sum(~np.isnan(time))) - len(known)

    for link in dict.fromkeys(apart.values()):
        shown = ~np.isnan(link.instants) & ~(lead.shares_rows(link) & np.isnan(link.gains))
        sent = distinct(link.instants[shown])
        if by_line:
            taken = nearest_line(sent, known, tolerance)
            new = np.delete(sent, taken[taken >= 0])
        else:
            new = unmatched(sent, known, tolerance)
        if new.size:
            time, known = np.concatenate([time, new]), distinct(np.concatenate([known, new]))
    step = _counter_step(lead, known) if tolerance < 1 else None
    unheard = int((known[-1].item() - known[0].item()) // step) + 1 - len(known) if step else 0
    if len(keeping) == len(LINKS):
        limits.check_size("the trace, with the packets that each link lost,", rows=len(time))
        _doubt_gaps(lead, known, step, unheard, len(time))
        if step and unheard:
            counted = known[0] + step * np.arange(len(known) + unheard)
            time, unheard = (
                np.concatenate([time, np.delete(counted, ((known - known[0]) // step).astype(int))]),
                0,
            )

    @cache
    def samples(link: Link) -> Array:
        name = next(name for name in links if links[name] is link)
        if name not in apart:
            spare = len(time) - logged
            return np.concatenate([link.gains[own], np.full(spare, np.nan)]) if spare else link.gains[own]
        return _samples(name, link, time, tolerance, keeps=name in keeping)

    gains = {name: samples(link) for name, link in links.items()}
    for name, link in apart.items():
        _check_meeting(
            first, heard, name, link, gains, tolerance, proof=not keeping or not (tolerance or step)
        )
    assert lead.time_column is not None
    # A clock that is coarser than the rows repeats itself all the time.
    if repeats and (
        apart or repeats < logged / 10 or names.COUNTER.search(names.words(lead.time_column.name))
    ):
        warn(
            f"{first} has several samples at one time, and each makes a block; if they are one packet, set "
            'duplicates = "first", and if they are several links, narrow `where`'
        )
    if apart:
        _doubt_tolerance(known, tolerance, lead, keeps=bool(keeping))
    return Packets(gains, time, logged, unheard)


def _is_paired(lead: Link, link: Link, tolerance: float | None) -> bool:
    """Whether links have the same times, and need no pairing: nothing is lacking, or they share their rows.

    A gap in a shared row is a lost sample, which no neighbour may fill. But links that take turns down one
    table were logged apart, and show it by meeting in a row far less often than random losses would let them.
    """
    if link.times is not lead.times and not np.array_equal(link.instants, lead.instants, equal_nan=True):
        return False
    ours, theirs = ~np.isnan(lead.gains), ~np.isnan(link.gains)
    if tolerance is None or theirs[ours].all() or not theirs.any():
        return True
    return lead.shares_rows(link) and bool(theirs[ours].mean() > theirs.mean() / 2)


def _samples(name: str, link: Link, wanted: Instants, tolerance: float, *, keeps: bool) -> Array:
    """The link's gain at each wanted time, or NaN if it has no sample near enough."""
    result = np.full(len(wanted), np.nan)
    rows = np.flatnonzero(~np.isnan(link.gains) & ~np.isnan(link.instants))
    if not rows.size:
        if not np.isnan(link.gains).all():
            raise InputError(f"{link.column} has no sample with a time; check `time`")
        return result
    rows = rows[np.argsort(link.instants[rows], kind="stable")]
    times, gains = link.instants[rows], link.gains[rows]
    if (twice := np.flatnonzero((times[1:] == times[:-1]) & (gains[1:] != gains[:-1]))).size:
        raise InputError(
            f"{name} has two samples at time {times[twice[0]]}, the second at "
            f"{link.column.at(rows[twice[0] + 1])}, and {len(twice):,} such in all; if a packet was logged twice, "
            'set duplicates = "first", or else narrow `where` until one is left, or use a `time` that is finer '
            "and does not wrap around"
        )
    timed = ~np.isnan(wanted)
    found = (nearest_line if link.kind == LINES else nearest)(times, wanted[timed], tolerance)
    result[timed] = np.where(found >= 0, gains[found], np.nan)
    if keeps and tolerance and (reused := np.bincount(found[found >= 0], minlength=1).max()) > 1:
        warn(f"one sample of {name} serves up to {reused} blocks; if it lost the others, lower `tolerance`")
    return result


def _counter_step(lead: Link, known: Instants) -> int | None:
    """What the times rise by with each packet, if they are sequence numbers and not a clock's."""
    assert lead.time_column is not None
    if lead.kind != NUMBERS or len(known) < 2 or np.any(known % 1) or np.abs(known).max() >= 2**62:
        return None
    name, steps = names.words(lead.time_column.name), np.diff(known).astype(np.int64)
    if not names.COUNTER.search(name):
        usual = np.median(steps) if names.CLOCK.search(name) else steps.min()
        if usual != 1 or known[0] >= _UNIX_TIME:
            return None
    return int(np.gcd.reduce(steps)) if len(steps) >= 10 else 1


def _doubt_gaps(lead: Link, known: Instants, step: int | None, unheard: int, heard: int) -> None:
    """A counter's gap is packets lost on every link. A clock's may as well be a pause, and is not filled."""
    steps = in_seconds(np.diff(known))
    if step and unheard:
        widest = int(steps.argmax())
        gap = f"{lead.time_column} jumps from {known[widest]:.0f} to {known[widest + 1]:.0f}"
        mend = "if the counter was reset or garbled there, correct the file, or choose a clock for `time`"
        if heard + unheard > limits.MAX_ROWS:
            raise InputError(
                f"{gap}, and with its lost packets the trace has {heard + unheard:,} rows, over the limit of "
                f"{limits.MAX_ROWS:,}; {mend}"
            )
        if steps[widest] / step > max(heard / 2, 20):
            warn(f"{gap}, and the packets between count as lost on every link; {mend}")
    elif lead.kind != LINES and len(steps) >= 5:
        periods = steps / np.median(steps)
        skipped = int(np.sum(np.rint(periods[periods > 1.5]) - 1))
        if np.mean(np.abs(periods - 1) < 0.2) > 0.5 and skipped > heard / 20:
            warn(
                f"{lead.time_column} has pauses with room for {skipped:,} packets, which make no blocks; if every "
                "link lost them, choose sequence numbers for `time`"
            )


def _check_meeting(
    first: str,
    heard: Instants,
    name: str,
    link: Link,
    gains: dict[str, Array],
    tolerance: float,
    *,
    proof: bool,
) -> None:
    """Links that seldom meet are more likely mispaired than lost. With `proof`, never meeting is an error."""
    ours, theirs = ~np.isnan(gains[first]), ~np.isnan(gains[name])
    times = np.sort(link.instants[~np.isnan(link.gains) & ~np.isnan(link.instants)])
    if ((met := np.sum(ours & theirs)) >= ours.mean() * theirs.sum() / 4 and met) or not (
        heard.size and times.size
    ):
        return
    distance = np.median(in_seconds(np.abs(times[nearest(times, heard)] - heard)))
    mend = f"the nearest are typically {distance:g} apart, so raise `tolerance` (in seconds, or as `time` counts)"
    if proof and not met:
        raise InputError(f"no sample of {name} is within {tolerance:g} of one of {first}; {mend}")
    if ours.mean() * theirs.sum() >= 2:
        warn(f"only {met:,} samples of {name} are within {tolerance:g} of one of {first}; {mend}")


def _doubt_tolerance(times: Instants, tolerance: float, lead: Link, *, keeps: bool) -> None:
    if len(times) < 2 or lead.kind == LINES:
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
