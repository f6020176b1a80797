"""Putting every link's samples into the blocks that the whole network shares."""

from dataclasses import dataclass
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ...measured.cells.times import in_seconds
from ...measured.pairing.advice import for_repeated_times
from ...measured.pairing.duplicates import first_of_each
from ...measured.pairing.groups import rows_by_group
from ...measured.pairing.links import Link
from ...measured.pairing.matching import Instants, covering, distinct, nearest
from ...measured.pairing.plausibility import doubt_steps
from ...measured.sheet import AmbiguityError, Rows
from .series import Direction, Log
from .table import LogTable

#: So many links are checked for falling out of step, as each check reads a whole column.
_CHECKED = 12


class Heard(NamedTuple):
    """The blocks in which a link has a sample, in rising order, and its linear power gain in each."""

    blocks: NDArray[np.int32]
    gains: Array


class Timeline:
    """The blocks of a log with `time`, and the block that each sample falls in.

    A moment is a time that occurs in a group of `match`. Without a tolerance, each moment is a block. With one, as
    few moments are chosen as leave every other within the tolerance of one, and each joins the nearest of them.
    """

    def __init__(self, columns: list[Link], tolerance: float | None) -> None:
        # Columns that share their rows share their times too.
        clocks = list({(id(link.instants), id(link.groups)): link for link in columns}.values())
        for link in clocks:
            if link.clock.kind != clocks[0].clock.kind:
                raise InputError(
                    f"the times of {clocks[0].clock.column} are {clocks[0].clock.kind}, but those of "
                    f"{link.clock.column} are {link.clock.kind}; write them alike"
                )
        timed = [(link, ~np.isnan(link.instants)) for link in clocks]
        self._times = distinct(np.concatenate([distinct(link.instants[rows]) for link, rows in timed]))
        if not self._times.size:
            raise InputError(f"{clocks[0].column} has no sample with a time; check `time`")
        self._codes = distinct(np.concatenate([distinct(self._code(link, rows)) for link, rows in timed]))
        #: Each moment's group and time.
        self.groups = self._codes // len(self._times)
        self.instants = self._times[self._codes % len(self._times)]

        # For each moment, the moment that gives its block its time.
        centres = np.arange(len(self._codes))
        if tolerance:
            for members in rows_by_group(self.groups).values():
                times = self.instants[members]
                chosen = covering(times, tolerance)
                centres[members] = members[chosen[nearest(times[chosen], times)]]
        order = distinct(centres)
        # Groups that use the same times over again are runs, which follow each other. Other groups interleave.
        if len(self._codes) <= 1.2 * len(self._times):
            order = order[np.argsort(self.instants[order], kind="stable")]
        numbers = np.zeros(len(centres), np.int32)
        numbers[order] = np.arange(len(order))
        #: Each block's time.
        self.time = self.instants[order]
        #: Each moment's block, and its distance from that block's time.
        self.blocks = numbers[centres]
        self.distances = in_seconds(np.abs(self.instants - self.instants[centres]))

    def moments(self, link: Link, rows: NDArray[np.bool_]) -> Rows:
        """The moment of each of these rows, which must have a time."""
        return np.searchsorted(self._codes, self._code(link, rows))

    def _code(self, link: Link, rows: NDArray[np.bool_]) -> Rows:
        ranks = np.searchsorted(self._times, link.instants[rows])
        return ranks if link.groups is None else link.groups[rows] * len(self._times) + ranks


@dataclass(frozen=True)
class Blocks:
    """How many blocks a log has, and the samples of each link that is ever heard."""

    count: int
    heard: dict[Direction, Heard]
    timeline: Timeline | None = None

    @property
    def time(self) -> Instants | None:
        return None if self.timeline is None else self.timeline.time


def by_row(log: Log) -> Blocks:
    """Each link's first sample is in the first block, and so on. A bad line takes its block from every link."""
    gains: dict[Direction, Array] = {}
    bad: dict[Direction, NDArray[np.bool_]] = {}
    for direction, parts in log.links():
        gains[direction] = np.concatenate([part.gains for part in parts]) if parts[1:] else parts[0].gains
        bad[direction] = np.concatenate([part.bad for part in parts])
    if len(set(map(len, gains.values()))) == 1:
        bad = dict.fromkeys(bad, reduce(np.logical_or, bad.values()))
    lengths = {direction: int(np.sum(~flags)) for direction, flags in bad.items()}
    shortest, longest = (extreme(lengths, key=lengths.__getitem__) for extreme in (min, max))
    if lengths[shortest] < lengths[longest]:
        raise InputError(
            f"the links differ in their number of rows ({' to '.join(longest)} has {lengths[longest]:,}, and "
            f"{' to '.join(shortest)} has {lengths[shortest]:,}); set `time` to a column of times or sequence "
            'numbers to make blocks by it, or if the log has none, set time = "line"'
        )
    doubt_steps(
        {" to ".join(direction): parts[0].column for direction, parts in islice(log.links(), _CHECKED)}
    )
    if gaps := [each.samples.column.sheet.label for each in log.series if each.samples.column.sheet.has_gaps]:
        warn(f"{gaps[0]} has empty lines, which were skipped; write NaN for a lost sample")
    heard, every = {}, np.arange(lengths[longest], dtype=np.int32)
    for direction, values in gains.items():
        values = values[~bad[direction]] if bad[direction].any() else values
        if (usable := ~np.isnan(values)).any():
            heard[direction] = Heard(every, values) if usable.all() else Heard(every[usable], values[usable])
    return Blocks(len(every), heard)


def by_time(log: Log, table: LogTable) -> Blocks:
    """Of a link's samples in one block, the nearest to the block's time counts."""
    timeline = Timeline([each.samples for each in log.series], table.tolerance)
    heard, samples = {}, 0
    for direction, parts in log.links():
        if table.duplicates == "first":
            parts = list(map(first_of_each, parts))
        moments = np.concatenate([timeline.moments(part, part.usable) for part in parts])
        gains = np.concatenate([part.gains[part.usable] for part in parts])
        blocks = timeline.blocks[moments]
        order = np.lexsort((moments, timeline.distances[moments], blocks))
        again = np.diff(moments[order]) == 0
        if table.duplicates == "refuse" and (clashes := order[1:][again & (np.diff(gains[order]) != 0)]).size:
            raise _clash(direction, parts, clashes)
        if order.size:
            samples += len(order) - int(again.sum())
            firsts = order[np.diff(blocks[order], prepend=-1) > 0]
            heard[direction] = Heard(blocks[firsts], gains[firsts])
    if (unused := samples - sum(len(link.blocks) for link in heard.values())) > samples / 3:
        warn(
            f"{unused:,} of {samples:,} samples are left out, as their links have a nearer one in the same block; "
            f"tolerance = {table.tolerance:g} hides losses, so lower it"
        )
    return Blocks(len(timeline.time), heard, timeline)


def _clash(direction: Direction, parts: list[Link], clashes: Rows) -> InputError:
    """The error for differing samples at one moment. `clashes` count along the usable rows of all the parts."""
    position = int(clashes.min())
    for part in parts:
        if position < len(rows := np.flatnonzero(part.usable)):
            break
        position -= len(rows)
    return AmbiguityError(
        f"{' to '.join(direction)} has two samples at time {part.instants[rows[position]]}, the second at "
        f"{part.column.at(rows[position])}, and {len(clashes):,} such in all; {for_repeated_times(part)}",
        duplicates="first",
    )
