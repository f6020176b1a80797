"""Packets that no link heard. A counter's gap shows them, but a clock's may as well be a pause.

`time` holds sequence numbers if they are whole, `tolerance` is under 1, and either the column's name says so
(`seq`, `fCnt`, `packet`) or they rise in steps of 1 and are no Unix time. A counter that skips over a third of its
numbers brings a warning.
"""

import numpy as np

from ....common.errors import InputError, warn
from .. import limits, names
from ..cells.times import LINES, NUMBERS, in_seconds
from .links import Clock
from .matching import Instants

_UNIX_TIME = 10**9
_FEW = 20  # packets


class Gaps:
    """The sequence numbers that the `known` times skip, which are sorted and distinct."""

    def __init__(self, clock: Clock, known: Instants, tolerance: float) -> None:
        self._clock, self._known = clock, known
        self.step = self._counter_step() if tolerance < 1 else 0  # 0 for a clock
        self.count = (int(known[-1]) - int(known[0])) // self.step + 1 - len(known) if self.step else 0

    def added_to(self, time: Instants) -> Instants:
        limits.check_size("the trace, with the packets that each link lost,", rows=len(time))
        if not self.count:
            self._doubt_pauses(len(time))
            return time
        known, steps = self._known, np.diff(self._known)
        widest = int(steps.argmax())
        gap = f"{self._clock.column} jumps from {known[widest]:.0f} to {known[widest + 1]:.0f}"
        mend = (
            "if the counter was reset or garbled, or also counts packets that `where` leaves out, "
            "choose a clock for `time`"
        )
        rows = len(time) + self.count
        if self.count > max(rows / 3, _FEW) and (fall := self._fall_across(known[widest])) is not None:
            raise InputError(
                f"{self._clock.column.at(fall)}: the counter starts over here, so the {self.count:,} numbers that "
                "it skips are no lost packets; set `wraps_at` if it wraps around, or else choose a clock for "
                "`time`, or keep one run with `where`"
            )
        if rows > limits.MAX_ROWS:
            raise InputError(
                f"{gap}, and with its lost packets the trace has {rows:,} rows, over the limit of "
                f"{limits.MAX_ROWS:,}; {mend}"
            )
        if self.count > max(rows / 3, _FEW) or _ends_apart(steps // self.step - 1, rows):
            warn(f"{gap}, and in all {self.count:,} of {rows:,} packets count as lost on every link; {mend}")
        skipped = np.delete(np.arange(len(known) + self.count), ((known - known[0]) // self.step).astype(int))
        return np.concatenate([time, known[0] + self.step * skipped])

    def _fall_across(self, number: float) -> int | None:
        """The row where a rising counter falls from above this number, and goes on below it."""
        rows = np.flatnonzero(~np.isnan(self._clock.values))
        times = self._clock.values[rows]
        above = int(np.sum(times > number))
        is_two_runs = min(above, len(times) - above) >= 2 and np.all(times[:above] > number)
        return int(rows[above]) if is_two_runs and np.mean(np.diff(times) >= 0) > 0.5 else None

    def _counter_step(self) -> int:
        known, name = self._known, names.words(self._clock.column.name)
        if self._clock.kind != NUMBERS or len(known) < 2 or np.any(known % 1) or np.abs(known).max() >= 2**62:
            return 0
        steps = np.diff(known).astype(np.int64)
        if not names.COUNTER.search(name):
            usual = np.median(steps) if names.CLOCK.search(name) else steps.min()
            if usual != 1 or known[0] >= _UNIX_TIME:
                return 0
        return int(np.gcd.reduce(steps)) if len(steps) >= 10 else 1

    def _doubt_pauses(self, heard: int) -> None:
        steps = in_seconds(np.diff(self._known))
        if self._clock.kind == LINES or len(steps) < 5:
            return
        periods = steps / np.median(steps)
        skipped = int(np.sum(np.rint(periods[periods > 1.5]) - 1))
        if np.mean(np.abs(periods - 1) < 0.2) > 0.5 and skipped > heard / 20:
            warn(
                f"{self._clock.column} has pauses with room for {skipped:,} packets, which make no blocks; "
                "if every link lost them, choose sequence numbers for `time`"
            )


def _ends_apart(skipped: Instants, rows: int) -> bool:
    """Whether one packet alone, the first or the last, vouches for a gap unlike any other.

    A number that is garbled anywhere else puts the rows out of order, which warns by itself.
    """
    return bool(skipped[[0, -1]].max() > max(3 * skipped[1:-1].max(initial=0), rows / 100, 5))
