"""Which of a link's samples goes with each packet: the nearest in time, or the nearest line not yet taken.

In time, a tie goes to the earlier sample, and one sample may serve several packets. By line, `h10` takes no line
beyond its own next or previous one, and `tolerance` is optional and counts rows of the table.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..cells.times import in_seconds
from ..sheet import Rows

Instants: TypeAlias = NDArray[Any]  # numbers or dates


def distinct(times: Instants) -> Instants:
    """As `np.unique`, whose hashing of integers is many times slower on times that are nearly in order."""
    times = np.sort(times, kind="stable")
    return np.delete(times, np.flatnonzero(times[1:] == times[:-1]))


def nearest(times: Instants, wanted: Instants, tolerance: float = np.inf) -> Rows:
    """For each wanted time, the nearest of the sorted `times` (the earlier of two), or -1 if it is too far."""
    after = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    found = np.where(np.abs(wanted - times[before]) <= np.abs(times[after] - wanted), before, after)
    # Times such as 0.3 and 0.4 are not exactly 0.1 apart as floats.
    slack = 2 * np.spacing(np.abs(wanted)) if wanted.dtype.kind == "f" else 0.0
    return np.where(in_seconds(np.abs(times[found] - wanted)) <= tolerance + slack, found, -1)


def nearest_line(lines: Instants, wanted: Instants, tolerance: float) -> Rows:
    """Like `nearest`, but a line serves once, and never one beyond the next or the previous wanted line.

    >>> nearest_line(np.array([3, 6, 12]), np.array([1, 4, 7, 10]), np.inf)
    array([ 0,  1, -1,  2])
    """
    order = np.argsort(wanted, kind="stable")
    wanted = wanted[order]
    after = np.searchsorted(lines, wanted)
    padded = np.r_[-np.inf, lines, np.inf]
    behind, ahead = wanted - padded[after], padded[after + 1] - wanted
    steps = np.diff(wanted, prepend=-np.inf, append=np.inf)
    has_before = (behind < steps[:-1]) & (behind <= tolerance)
    has_after = (ahead < steps[1:]) & (ahead <= tolerance)
    contested = np.diff(after, prepend=-2) == 1  # the line before is the previous packet's line after
    prefers = has_after & ~(has_before & (behind <= ahead))
    # A packet that would look back must look ahead if the previous one did, and so on down a chain.
    decided = np.maximum.accumulate(np.where(prefers | ~(has_after & contested), np.arange(len(wanted)), 0))
    forward = prefers[decided]
    backward = has_before & ~(contested & np.r_[False, forward[:-1]])
    found = np.empty(len(wanted), np.intp)
    found[order] = np.where(forward, after, np.where(backward, after - 1, -1))
    return found


def unmatched(times: Instants, known: Instants, tolerance: float) -> Instants:
    """The times of the packets that only these samples show. Both arguments are sorted."""
    found = nearest(known, times, tolerance)
    new, near = times[found < 0], found >= 0
    if not tolerance or not new.size:
        return new
    if near.any():  # a link that is logged a little late shows a packet a little before its sample
        new = new - np.sort(times[near] - known[found[near]])[near.sum() // 2]
        new = new[nearest(known, new, tolerance) < 0]
    # A link that is sampled faster than the others shows a packet with several samples.
    return new[covering(new, tolerance)]


def covering(times: Instants, tolerance: float) -> Rows:
    """The positions of as few of the sorted `times` as leave every one within `tolerance` of a chosen one.

    >>> covering(np.array([0, 1, 2, 3, 10]), 1)
    array([1, 3, 4])
    """
    seconds = in_seconds(times - times[:1])
    if np.all(np.diff(seconds) > tolerance):
        return np.arange(len(times))
    reach, chosen, start = np.searchsorted(seconds, seconds + tolerance, "right"), [], 0
    while start < len(times):
        chosen.append(reach[start] - 1)
        start = reach[chosen[-1]]
    return np.array(chosen)
