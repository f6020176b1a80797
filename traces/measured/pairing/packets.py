"""Every packet that was sent, as far as the links' times show it, and each link's sample of it.

A link takes turns with `h10` if it has samples in `h10`'s rows at most half as often as in the table as a whole.
"""

from collections.abc import Collection, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ...gains import LINKS
from .. import names
from ..cells.times import LINES
from ..sheet import Rows
from .advice import check_meeting, doubt_distant_pairs, doubt_tolerance, for_repeated_times
from .gaps import Gaps
from .groups import by_group, doubt_mixed_channels, rows_by_group
from .links import Link
from .matching import Instants, distinct, nearest, nearest_line, unmatched


class Packets(NamedTuple):
    gains: dict[str, Array]  # NaN where the link lost the packet
    time: Instants | None
    logged: int  # how many of them, from the first, are rows of the first link
    unheard: int = 0  # further packets, which no link heard and none keeps
    runs: Rows | None = None  # each packet's group of `match`, if the groups use the same times over again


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
    groups = None if lead.groups is None else lead.groups[own]
    _doubt_repeats(first, lead, time, _count_distinct(time, groups, known), paired=not apart)
    for link in dict.fromkeys(apart.values()):
        time, groups = _with_packets_of(link, lead, time, groups, tolerance)
    if len(time) > logged:
        known = distinct(time[~np.isnan(time)])
    # A counter may run on from one group to the next, or count each group's packets anew.
    runs = groups if _count_distinct(time, groups, known) > 1.2 * len(known) else None
    filled = len(keeping) == len(LINKS)
    time, runs, gaps = _with_skipped(lead, time, known, runs, tolerance, filled=filled)
    if groups is not None:  # a packet that no link heard is in no group
        groups = np.r_[groups, np.full(len(time) - len(groups), -1)]

    @cache
    def samples(link: Link) -> Array:
        name = next(name for name in links if links[name] is link)
        spare = len(time) - logged
        if name not in apart:
            if link.radio_channel is not None and not lead.shares_rows(link):
                both = np.flatnonzero(lead.usable & link.usable)
                doubt_mixed_channels((first, name), (lead, link), (both, both))
            return np.concatenate([link.gains[own], np.full(spare, np.nan)]) if spare else link.gains[own]
        rows, usable = np.full(len(time), -1), link.usable
        if not usable.any() and not np.isnan(link.gains).all():
            raise InputError(f"{link.column} has no sample with a time; check `time`")
        for _, packets, members in by_group(groups, link):
            rows[packets] = _sample_rows(name, link, members[usable[members]], time[packets], tolerance)
        if name in keeping and tolerance and (reused := np.bincount(rows[rows >= 0], minlength=1).max()) > 1:
            warn(
                f"one sample of {name} serves up to {reused} blocks; if it lost the others, lower `tolerance`"
            )
        both = np.flatnonzero(rows[:logged] >= 0)
        doubt_mixed_channels((first, name), (lead, link), (np.arange(len(lead.gains))[own][both], rows[both]))
        if tolerance:
            doubt_distant_pairs((first, name), time[both], link, rows[both])
        return np.append(link.gains, np.nan).take(rows)  # -1 takes the NaN

    unheard = 0 if filled else sum(each.count for each in gaps)
    packets = Packets({name: samples(link) for name, link in links.items()}, time, logged, unheard, runs)
    counted = any(each.step for each in gaps)
    for name, link in apart.items():
        check_meeting(
            packets.gains, time, groups, name, link, tolerance, keeps=bool(keeping), counted=counted
        )
    if apart:
        doubt_tolerance(known, tolerance, lead, keeps=bool(keeping))
    return packets


def _count_distinct(time: Instants, groups: Rows | None, known: Instants) -> int:
    """How many different times there are, where a time counts once in each group that has it."""
    if groups is None:
        return len(known)
    timed = ~np.isnan(time)
    return len(distinct(groups[timed] * len(known) + np.searchsorted(known, time[timed])))


def _with_packets_of(
    link: Link, lead: Link, time: Instants, groups: Rows | None, tolerance: float
) -> tuple[Instants, Rows | None]:
    """The times and the groups of the packets so far, followed by those of the ones that this link adds."""
    shown = ~np.isnan(link.instants) & ~(lead.shares_rows(link) & np.isnan(link.gains))
    times, added = [time], []
    for group, packets, members in by_group(groups, link):
        new = distinct(link.instants[members[shown[members]]])
        known = distinct(time[packets][~np.isnan(time[packets])])
        if known.size and link.clock.kind == LINES:
            taken = nearest_line(new, known, tolerance)
            new = np.delete(new, taken[taken >= 0])
        elif known.size:
            new = unmatched(new, known, tolerance)
        if new.size:
            times.append(new)
            added.append(np.full(len(new), group))
    return np.concatenate(times), None if groups is None else np.concatenate([groups, *added])


def _with_skipped(
    lead: Link, time: Instants, known: Instants, runs: Rows | None, tolerance: float, *, filled: bool
) -> tuple[Instants, Rows | None, list[Gaps]]:
    """The gaps of the counter in each run. If `filled`, the packets that it skips join the times and runs."""
    if runs is None or lead.groups is None:
        gaps = [Gaps(lead.clock, known, tolerance)]
        return gaps[0].added_to(time) if filled else time, None, gaps
    gaps, times, added = [], [time], [runs]
    members = rows_by_group(lead.groups)
    for run, packets in rows_by_group(runs).items():
        heard = distinct(time[packets][~np.isnan(time[packets])])
        gaps.append(Gaps(lead.take(members.get(run, packets[:0])).clock, heard, tolerance))
        if filled:
            times.append(gaps[-1].added_to(heard)[len(heard) :])
            added.append(np.full(len(times[-1]), run))
    return np.concatenate(times), np.concatenate(added), gaps


def _doubt_repeats(name: str, lead: Link, time: Instants, different: int, *, paired: bool) -> None:
    repeats = np.sum(~np.isnan(time)) - different
    is_counter = names.COUNTER.search(names.words(lead.clock.column.name))
    coarse_clock = paired and repeats >= len(time) / 10 and not is_counter
    if repeats and not coarse_clock:
        warn(f"{name} has several samples at one time, and each makes a block; {for_repeated_times(lead)}")


def _is_paired(lead: Link, link: Link, tolerance: float | None) -> bool:
    """Whether links have the same times, and need no pairing: nothing is lacking, or they share their rows.

    A gap in a shared row is a lost sample, which no neighbour may fill. But links that take turns down one
    table were logged apart, and show it by meeting in a row far less often than random losses would let them.
    """
    if link.clock is not lead.clock and not np.array_equal(link.instants, lead.instants, equal_nan=True):
        return False
    if link.groups is not None and lead.groups is not None and np.any(link.groups != lead.groups):
        return False
    ours, theirs = ~np.isnan(lead.gains), ~np.isnan(link.gains)
    if tolerance is None or theirs[ours].all() or not theirs.any():
        return True
    return lead.shares_rows(link) and bool(theirs[ours].mean() > theirs.mean() / 2)


def _sample_rows(name: str, link: Link, rows: Rows, wanted: Instants, tolerance: float) -> Rows:
    """Which of these rows of the link serves each wanted time, or -1 if none is near enough."""
    result = np.full(len(wanted), -1)
    if not rows.size or not wanted.size:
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
    result[timed] = np.where(found >= 0, rows[found], -1)
    return result
