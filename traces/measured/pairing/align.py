"""Pairing the samples of four links into blocks, by row or by time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ...trace import Trace
from ..cells.times import in_seconds
from .links import Link


def align(links: Mapping[str, Link], tolerance: float | None, fit: float | None) -> Trace:
    """One block for each sample of h10 that has a sample of every other link to go with it."""
    lead = links["h10"]
    untimed = [name for name, link in links.items() if link.times is None]
    if untimed and len(untimed) < len(links):
        raise InputError(f"{untimed[0]} has no `time`, but other links do; give it one")
    if lead.times is None:
        _check_rows_pair(links)
        time, columns = None, [link.gains for link in links.values()]
    else:
        time = lead.times.values
        columns = [_at_times_of(lead, name, link, tolerance) for name, link in links.items()]

    kept = np.logical_and.reduce(
        [~np.isnan(column) for column in (*columns, *([] if time is None else [time]))]
    )
    if not kept.any():
        counts = ", ".join(
            f"{name} {np.sum(~np.isnan(gains))}" for name, gains in zip(links, columns, strict=True)
        )
        label = lead.column.sheet.label
        raise InputError(
            f"none of the {len(kept):,} rows of {label} has all four links (usable: {counts}); "
            "if they were logged in turn, set `time` and `tolerance`"
        )
    rows: NDArray[np.intp] | slice = slice(None) if kept.all() else np.flatnonzero(kept)
    if time is not None and np.any(time[rows][1:] < time[rows][:-1]):
        rows = _in_order(np.flatnonzero(kept), time, lead)
    return Trace(
        *(column[rows] for column in columns),
        fit=fit,
        time=None if time is None else time[rows].copy(),
        dropped=int(len(kept) - kept.sum()),
    )


def _in_order(rows: NDArray[np.intp], time: NDArray[Any], lead: Link) -> NDArray[np.intp]:
    """Sort rows whose time runs backwards, unless it goes over the same ground as a counter that wraps does."""
    assert lead.time_column is not None
    time = time[rows]
    back = int(np.argmax(time[1:] < time[:-1])) + 1
    fault = f"time runs backwards at {lead.time_column.at(rows[back])}"
    if np.isin(time[back:][:100], time[:back]).mean() > 0.5:
        warn(
            f"{fault} and repeats itself, as if it wrapped around, so the rows were left in the file's order"
        )
        return rows
    warn(f"{fault}, so the rows were sorted by time; that is wrong if the clock or the counter wraps around")
    return rows[np.argsort(time, kind="stable")]


def _check_rows_pair(links: Mapping[str, Link]) -> None:
    if len({len(link.gains) for link in links.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(link.gains):,}" for name, link in links.items())
        raise InputError(
            f"the links differ in their number of rows ({lengths}); "
            "set `time` to a column of times or sequence numbers, to pair them by it"
        )
    sheets = {id(link.column.sheet): link.column.sheet for link in links.values()}
    for sheet in sheets.values():
        if sheet.has_gaps and len(sheets) > 1:
            warn(f"{sheet.label} has empty lines, which were skipped; write NaN for a lost sample")


def _at_times_of(lead: Link, name: str, link: Link, tolerance: float | None) -> Array:
    """The link's gain at each of the lead's times, or NaN if it has no sample near enough."""
    assert lead.times is not None
    assert link.times is not None
    if link.times.kind != lead.times.kind:
        raise InputError(
            f"the times of h10 are {lead.times.kind}, but those of {name} are {link.times.kind}; "
            "write them alike"
        )
    in_step = link.times is lead.times or np.array_equal(link.times.values, lead.times.values)
    if in_step and (tolerance is None or _needs_no_pairing(lead, link)):
        return link.gains
    tolerance = tolerance or 0.0
    rows = np.flatnonzero(~np.isnan(link.gains) & ~np.isnan(link.times.values))
    timed = ~np.isnan(lead.times.values) & ~np.isnan(lead.gains)
    if not rows.size or not timed.any():
        raise InputError(f"{(link if timed.any() else lead).column} has no sample with a time; check `time`")
    rows = rows[np.argsort(link.times.values[rows], kind="stable")]
    times, gains = link.times.values[rows], link.gains[rows]
    if (twice := np.flatnonzero((times[1:] == times[:-1]) & (gains[1:] != gains[:-1]))).size:
        raise InputError(
            f"{name} has two samples at time {times[twice[0]]}, the second at "
            f"{link.column.at(rows[twice[0] + 1])}; narrow `where` until one is left, use a `time` that is "
            "finer and does not wrap around, or leave `time` out to pair the rows in order"
        )
    wanted = lead.times.values[timed]
    ordered = np.sort(wanted)
    if np.any(ordered[1:] == ordered[:-1]):
        warn(f"h10 has several samples at one time, which all get the same {name}; is its `where` too wide?")
    nearest, distance = _nearest(times, wanted)
    # Times such as 0.3 and 0.4 are not exactly 0.1 apart as floats.
    slack = 2 * np.spacing(np.abs(wanted)) if wanted.dtype.kind == "f" else 0.0
    near = distance <= tolerance + slack
    if not near.any():
        raise InputError(
            f"no sample of {name} is within {tolerance:g} of one of h10; the nearest are typically "
            f"{np.median(distance):g} apart, so raise `tolerance` (in seconds, or the column's own units)"
        )
    _doubt_day_numbers(wanted, tolerance, lead.column.sheet.label)
    result = np.full(len(timed), np.nan)
    result[timed] = np.where(near, gains[nearest], np.nan)
    return result


def _needs_no_pairing(lead: Link, link: Link) -> bool:
    """Whether links with the same times are paired already: nothing is lacking, or they share their rows.

    A gap in a shared row is a lost sample, which no neighbour may fill. But links that take turns down one
    table were logged apart, and show it by meeting in a row far less often than random losses would let them.
    """
    ours, theirs = ~np.isnan(lead.gains), ~np.isnan(link.gains)
    if theirs[ours].all():
        return True
    one, other = lead.column, link.column
    same_rows = one.sheet is other.sheet and np.array_equal(np.asarray(one.rows), np.asarray(other.rows))
    return same_rows and bool(theirs[ours].mean() > theirs.mean() / 2)


def _nearest(times: NDArray[Any], wanted: NDArray[Any]) -> tuple[NDArray[np.intp], Array]:
    """For each wanted time, the nearest of the sorted `times` (the earlier of two), and how far off it is."""
    after = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(np.abs(wanted - times[before]) <= np.abs(times[after] - wanted), before, after)
    return nearest, in_seconds(np.abs(times[nearest] - wanted))


def _doubt_day_numbers(times: NDArray[Any], tolerance: float, label: str) -> None:
    """Spreadsheets count days from 1900, and a tolerance meant as seconds would then match anything."""
    if times.dtype.kind != "f" or not 30_000 < times.min() < times.max() < 60_000:
        return
    if tolerance >= 1 and tolerance > min(1000 * np.median(np.diff(np.unique(times))), np.ptp(times)):
        warn(
            f"the times in {label} look like a spreadsheet's day numbers; "
            f"if so, `tolerance` is in days too, and {tolerance:g} s is {tolerance / 86400:.3g}"
        )
