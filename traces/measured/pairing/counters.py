"""The `wraps_at` key: sequence numbers that wrap around to 0, counted on as if they did not.

A silence of a whole lap cannot be seen, and links whose logs differ too much in length to tell their laps are
refused. So is a counter that starts over: `lost` would fill the numbers between its runs, and `duplicates` would
pass over the second.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....common.errors import InputError
from ..cells.times import NUMBERS
from ..keys import LinkKeys
from .links import Link
from .matching import Instants, distinct

_USUAL_BITS = (8, 12, 16, 24, 32)
_LATE = 16  # a step back by up to a 16th of a lap is a packet out of order, and starts no new lap


def unwrapped(links: Mapping[Link, LinkKeys]) -> dict[Link, Link]:
    """Each link whose counter wraps, with times that count on, and in the same lap as the other links'."""
    numbered = {
        link: times
        for link, keys in links.items()
        if link.timing is not None and keys.wraps_at is not False and _is_numbered(link, keys)
        if (times := link.instants[~np.isnan(link.instants)]).size
    }
    usual = _usual_modulus([times for link, times in numbered.items() if links[link].wraps_at is None])
    result: dict[Link, Link] = {}
    lead: Instants | None = None
    for link, times in numbered.items():
        if (modulus := links[link].wraps_at or usual) is None:
            continue
        if (outside := (link.instants < 0) | (link.instants >= modulus)).any():
            cause = (
                f"is not between 0 and wraps_at = {modulus}, the first number that the counter never shows"
            )
            raise link.clock.column.fault(int(outside.argmax()), cause)
        times = times + modulus * _laps(times, modulus)
        lead = times if lead is None else lead
        instants = link.instants.copy()
        instants[~np.isnan(instants)] = times + modulus * _laps_behind(times, lead, modulus, link)
        result[link] = replace(link, timing=link.clock._replace(values=instants))
    return result


def _is_numbered(link: Link, keys: LinkKeys) -> bool:
    if keys.wraps_at and link.clock.kind != NUMBERS:
        raise InputError(f"`wraps_at` needs plain numbers for `time`, and not {link.clock.kind}")
    return link.clock.kind == NUMBERS


def _laps(times: Instants, modulus: int) -> Instants:
    """How often the counter has wrapped by each row.

    >>> _laps(np.array([254, 0, 255, 1, 200, 3]), 256)
    array([0, 1, 0, 1, 1, 2])
    """
    return -np.cumsum((np.diff(times, prepend=times[0]) + modulus // _LATE) // modulus).astype(np.int64)


def _usual_modulus(counters: list[Instants]) -> int | None:
    """The power of two at which the counters wrap, if they run right up to it and go on from 0."""
    if not any(np.any(times[1:] < times[:-1]) for times in counters):
        return None
    seen = distinct(np.concatenate(counters))
    modulus = next((2**bits for bits in _USUAL_BITS if seen[-1] < 2**bits), None)
    if modulus is None or seen[0] < 0 or np.any(seen % 1):
        return None
    steps = np.concatenate([np.diff(times) for times in counters])
    wraps = steps < -modulus / 2
    out_of_order = (steps < 0) & ~wraps
    if not wraps.any() or np.any(steps[out_of_order] < -modulus / _LATE) or np.mean(out_of_order) > 1 / 4:
        return None
    # A device that restarts may do so near the top by chance, so the numbers skipped there must be few.
    gaps = np.sort(np.diff(seen))[:-1]  # but for the widest, which is the part of the lap that the log lacks
    allowed = max(gaps.max(initial=1), modulus // 1024)
    return modulus if seen[0] + modulus - seen[-1] <= allowed else None


def _laps_behind(times: Instants, lead: Instants, modulus: int, link: Link) -> int:
    """The laps that the lead link had counted before this one's first sample."""
    at_start, at_end = (round(float(lead[end] - times[end]) / modulus) for end in (0, -1))
    if at_start == at_end:
        return at_start
    laps = round(float(lead[0] + lead[-1] - times[0] - times[-1]) / (2 * modulus))
    if np.ptp(np.r_[lead, times + laps * modulus]) >= modulus:
        raise InputError(
            f"{link.clock.column} wraps around at {modulus:,}, and the links' logs differ too much in length to "
            "tell which lap a number belongs to; choose a clock for `time`"
        )
    return laps
