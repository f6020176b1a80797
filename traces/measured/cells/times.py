"""Cells as times: dates in any common spelling, times of day, or plain numbers.

The spellings are ISO 8601, `31.01.2024 14:05`, `1/31/2024 2:05 PM` or `p.m.`, `14:05 31/01/2024`, `31 Jan 2024`,
`Wed Jan 31 14:05:09 2024` and `20240131T140509`. A time of day alone may run past midnight. A zone's name, such as
`CET`, must be the same in every row. Syslog's `Jan 31 14:05:09` becomes seconds into the year, and may run past New
Year. It must be one cell, so it needs a delimiter other than spaces, and its year is a leap year only if the column
has a 29 February.
"""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....common.errors import InputError
from ..sheet import Cells, Column
from .numbers import first, read_integers, read_numbers, trimmed

LOOKS_LIKE_TIME = re.compile(
    r"(?:[a-z]{3,9},? )?(?:\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?[-/. ]+[a-z]{3,9}[-/., ]+\d{2,4}"
    r"|[a-z]{3,9}\.? +\d\d?,? \d{4}|(?=\d\d?:\d\d))"
    r"(?:[t _,]*\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: ?[a-z]{1,4})?(?: ?[-+][\d:]{2,5})?)?",
    re.IGNORECASE,
)
_PARTS = (
    r"(?s)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>.*?)(?:(?:^|[t _,]+)"
    r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt)?"
    r" ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
# Loggers' own spellings, and how each becomes one that `_PARTS` reads.
_RESPELLINGS = {
    r"^\[(.*)\]$": r"\1",
    "([0-9])[ \xa0\u202f]?([ap])[.][ \xa0\u202f]?m[.]?": r"\1 \2m",  # p.m.
    r"^(\d\d?:[\d:.,]*\d(?: ?[ap]m)?),? (\d+[-/.]\w+[-/.]\d+)$": r"\2 \1",  # the time before the date
    r"^(?:[a-z]{3} )?([a-z]{3}) +(\d\d?) (\d\d:\S+)((?: [a-z]{3,4})?) (\d{4})$": r"\2 \1 \5 \3\4",  # ctime
    r"^(\d{4})[-./]?(\d\d)[-./]?(\d\d)[t _-](\d\d)[-.]?(\d\d)[-.]?(\d\d)([.,z]|$)": r"\1-\2-\3 \4:\5:\6\7",
    r"(\d:\d\d:\d\d):(\d{3}|\d{6})$": r"\1.\2",
    r"^0 days ": "",
}
_SYSLOG = r"^([a-z]{3}) +(\d\d?) (\d\d:[\d:.,]+)$"
_NAMED_ZONE = re.compile(r":[\d.,]+(?: ?[ap]m)? (?!utc|gmt)([a-z]{3,4})$")
_NAMED_MONTHS = [f"{day} {year}" for day in ("%d %b", "%d %B", "%b %d", "%B %d") for year in ("%Y", "%y")]
_ORDERS = {"DMY": ["%d %m %Y", "%d %m %y"], "MDY": ["%m %d %Y", "%m %d %y"], "YMD": ["%y %m %d"]}
_UNIX_TIME = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:\.\d+)?")
_DAY = 86_400
_EXAMPLE = "write it like 2024-01-31 14:05:09.25"


class Times(NamedTuple):
    """Numbers or datetime64[ns], with NaN or NaT for an empty cell. Zoned dates are given in UTC."""

    values: NDArray[Any]
    kind: str


NUMBERS = "plain numbers"
LINES = "line numbers"
_CLOCK = "times of day"
_YEARLESS = "dates without a year"
_LOCAL = "dates without a time zone"
_ZONED = "dates with a time zone"


def read_times(column: Column, decimal: str | None = None, date_order: str | None = None) -> Times:
    """Read a time column. A duration, or a time that lacks its date or its year, becomes seconds."""
    cells = column.cells
    if column.is_text:
        text = trimmed(cells)
        for spelling, plain in _RESPELLINGS.items():
            if any(re.search(spelling, cell) for cell in _sample(text)):
                text = pc.replace_substring_regex(text, spelling, plain)
        if _mostly(re.compile(_SYSLOG), text):
            return _yearless(column, text)
        if _mostly(LOOKS_LIKE_TIME, text):
            # A name such as CST stands for several zones, so it is only required to be the same throughout.
            if zone := _NAMED_ZONE.search(_sample(text)[0]):
                local = _spelt(column, pc.replace_substring_regex(text, f" {zone[1]}$", ""), date_order)
                return Times(local.values, f"{local.kind}, marked {zone[1].upper()}")
            return _iso(cells) or _spelt(column, text, date_order)
        if first(pc.match_substring_regex(text[:20], r"^\D*$|:")) is not None:
            strays = pc.match_substring_regex(text, r"^\D*$|:")
            column.reject(strays, f"is not a time; {_EXAMPLE}, or as a number")
    elif not isinstance(cells, np.ndarray):
        if pa.types.is_duration(cells.type):
            return Times(np.asarray(cells) / np.timedelta64(1, "s"), NUMBERS)
        if pa.types.is_time(cells.type):
            return read_times(replace(column, cells=cells.cast(pa.string())))
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            zone = getattr(cells.type, "tz", None)
            try:
                return Times(np.asarray(cells.cast(pa.timestamp("ns", zone))), _ZONED if zone else _LOCAL)
            except pa.ArrowInvalid:
                raise InputError(f"{column} has dates outside the years 1678 to 2261") from None
    if (integers := read_integers(column)) is not None:
        return Times(integers, NUMBERS)
    values = read_numbers(column, decimal)
    unreal = np.isinf(values) | (np.iscomplex(values) & ~np.isnan(values))
    column.reject(unreal, "is not a time; correct it, or choose another column for `time`")
    return Times(values.real, NUMBERS)


def is_time(cell: str) -> bool:
    """Whether one cell is a time, if only in a logger's own spelling."""
    cell = cell.lower()
    for spelling, plain in _RESPELLINGS.items():
        cell = re.sub(spelling, plain, cell)
    return bool(LOOKS_LIKE_TIME.fullmatch(cell) or re.search(_SYSLOG, cell))


def is_instant(name: str) -> bool:
    """Whether a name or a key is a time, or a Unix time in seconds or a finer unit."""
    return bool(_UNIX_TIME.fullmatch(name)) or is_time(name)


def in_seconds(spans: NDArray[Any]) -> NDArray[Any]:
    """Differences of dates as seconds. Those of plain numbers stay in their own units."""
    return spans / np.timedelta64(1, "s") if spans.dtype.kind == "m" else spans


def is_date_before_clock(column: Column) -> bool:
    """Whether a space has parted these dates from their times of day, in the unnamed column beside them."""
    if not (column.name and column.is_text and column.sheet.names[column.index + 1 :][:1] == [""]):
        return False
    after = column.sheet.column(column.index + 1)
    dates, clocks = (" ".join(_sample(each.cells)) if each.is_text else "" for each in (column, after))
    return ":" in clocks and ":" not in dates and bool(LOOKS_LIKE_TIME.match(dates))


def joined(date: Column, clock: Column) -> Column:
    """One column from a date and a time of day that were logged apart."""
    if len(date) != len(clock):
        raise InputError(f"{date} and {clock} differ in length")
    days, hours = (trimmed(pc.cast(part.cells, pa.string())) for part in (date, clock))
    days = pc.replace_substring_regex(days, r"[t ]00:00:00(\.0*)?$", "")
    return replace(date, cells=pc.binary_join_element_wise(days, hours, " "))


def _sample(text: Cells) -> list[str]:
    return [cell[:200] for cell in text.drop_null()[:20].to_pylist()]


def _mostly(pattern: re.Pattern[str], text: Cells) -> bool:
    """Whether enough of the first cells match that they are not the garbled ones."""
    cells = _sample(text)
    return 4 * sum(pattern.fullmatch(cell) is not None for cell in cells) > len(cells)


def _iso(cells: Cells) -> Times | None:
    for zone, kind in (None, _LOCAL), ("UTC", _ZONED):
        with suppress(pa.ArrowInvalid):
            pc.cast(cells[:100], pa.timestamp("ns", zone))
            return Times(np.asarray(pc.cast(cells, pa.timestamp("ns", zone))), kind)
    return None


def _yearless(column: Column, text: Cells) -> Times:
    """Syslog's `Mar 21 23:55:09` as seconds into the year, which is a leap year only if it has to be."""
    strays = pc.invert(pc.match_substring_regex(text, _SYSLOG))
    column.reject(strays, "is not a time like those in the other rows; correct it")
    year, days = (2001, 365) if first(pc.match_substring_regex(text, "^feb +29")) is None else (2000, 366)
    dates = _spelt(column, pc.replace_substring_regex(text, _SYSLOG, rf"\2 \1 {year} \3"), None).values
    return Times(_running_on(in_seconds(dates - np.datetime64(str(year), "ns")), days * _DAY), _YEARLESS)


def _spelt(column: Column, text: Cells, date_order: str | None) -> Times:
    parts = pc.extract_regex(text, _PARTS)
    blank = np.asarray(pc.is_null(text))

    def field(name: str) -> Cells:
        return pc.struct_field(parts, name).fill_null("")

    def has(name: str) -> NDArray[np.bool_]:
        return np.asarray(pc.not_equal(field(name), ""))

    def whole(name: str) -> NDArray[np.int64]:
        return np.asarray(pc.cast(pc.utf8_lpad(field(name), 1, "0"), pa.int64()))

    def everywhere(flags: NDArray[np.bool_], what: str) -> bool:
        """Whether the cells have this part. If only some do, the fewer are at fault."""
        if 2 * flags.sum() < np.sum(~blank):
            column.reject(flags, f"is not a time like those in the other rows; {_EXAMPLE}")
        elif flags.any():
            column.reject(~flags & ~blank, f"has no {what} that can be read, but other rows do; {_EXAMPLE}")
        return bool(flags.any())

    hour = whole("hour")
    hour = np.where(has("half"), hour % 12 + 12 * np.asarray(pc.equal(field("half"), "pm")), hour)
    east = np.where(pc.equal(field("sign"), "-"), -1, 1) * (60 * whole("zone_hour") + whole("zone_minute"))
    fraction = pc.cast(pc.utf8_slice_codeunits(pc.utf8_rpad(field("fraction"), 9, "0"), 0, 9), pa.int64())
    nanoseconds = ((60 * hour + whole("minute") - east) * 60 + whole("second")) * 10**9 + np.asarray(fraction)
    if 2 * np.sum(has("hour") & ~has("date")) > np.sum(has("hour")):
        untimed = ~has("hour") & ~blank
        column.reject(untimed, f"has no time of day that can be read, but other rows do; {_EXAMPLE}")
        everywhere(has("date"), "date")
        return Times(_running_on(np.where(blank, np.nan, nanoseconds / 1e9), _DAY), _CLOCK)
    everywhere(has("date"), "date")
    days = _days(column, field("date"), date_order)
    zoned = everywhere(has("zone") | has("sign"), "time zone")
    return Times(days + nanoseconds.astype("timedelta64[ns]"), _ZONED if zoned else _LOCAL)


def _running_on(seconds: NDArray[Any], period: int) -> NDArray[Any]:
    """Add a period wherever the clock falls back by over half of one, if it never falls back otherwise."""
    timed = ~np.isnan(seconds)
    steps = np.diff(seconds[timed], prepend=0)
    if np.array_equal(steps < 0, steps < -period / 2):
        seconds[timed] += period * np.cumsum(steps < 0)
    return seconds


def _days(column: Column, dates: Cells, date_order: str | None) -> NDArray[Any]:
    """Each distinct date is parsed once, in every order of day and month that all of them allow."""
    distinct = pc.unique(dates)
    words = distinct.to_pylist()
    orders = [date_order] if date_order else ["DMY", "MDY"]
    if not date_order and any(re.fullmatch(r"\d\d([-/])\d\d\1\d\d", word) for word in words):
        orders.append("YMD")
    readings = [[_day(word, order) for word in words] for order in orders]
    whole = [days for days in readings if None not in days]
    if not whole:
        counts = pc.value_counts(dates).field("counts").to_numpy()
        failures = (np.array([day is None for day in days]) for days in readings)
        unread = min(failures, key=lambda flags: counts[flags].sum())
        order = f" in the order {date_order}" if date_order else ""
        column.reject(pc.is_in(dates, distinct.filter(pa.array(unread))), f"is not a date{order}; {_EXAMPLE}")
    for word, *days in zip(words, *whole, strict=True):
        if len(set(days)) > 1:
            raise column.fault(
                first(pc.equal(dates, word)) or 0,
                'could have the day or the month first; set date_order = "DMY", "MDY" or "YMD"',
                date_order=next(order for order, days in zip(orders, readings, strict=True) if days in whole),
            )
    return np.asarray(pa.array(np.array(whole[0], "datetime64[ns]")).take(pc.index_in(dates, distinct)))


def _day(word: str, order: str) -> str | None:
    """The date in ISO form, or None if it cannot be read in this order."""
    if not word:
        return "NaT"
    spaced = re.sub(r"[-/., ]+", " ", word).strip()
    for form in ["%Y %m %d", *_ORDERS[order], *_NAMED_MONTHS, "%Y %b %d"]:
        with suppress(ValueError):
            day = datetime.strptime(spaced, form)
            if 1678 <= day.year <= 2261:
                return day.date().isoformat()
    return None
