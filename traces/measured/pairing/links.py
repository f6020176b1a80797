"""One link: from a column in any unit to linear power gains, with the times at which they were logged."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ....common.units import from_db
from ..bad_lines import BadLines
from ..cells.numbers import read_numbers
from ..cells.times import LINES, is_date_before_clock, joined, read_times
from ..keys import LinkKeys, Unit
from ..sheet import Column, NoSamplesError, Rows, Sheet
from .plausibility import doubt_edges, doubt_markers, doubt_unit
from .where import absent_rows, select_rows


class Clock(NamedTuple):
    column: Column
    values: NDArray[Any]
    kind: str


@dataclass(frozen=True, eq=False)
class Link:
    column: Column
    gains: Array  # NaN where the sample is missing
    bad: NDArray[np.bool_]  # the rows that are bad lines
    timing: Clock | None = None
    # The sheet's rows that lack its field.
    omitted: Rows = field(default_factory=lambda: np.empty(0, np.intp))
    has_markers: bool = False  # a warning has named values that look like marks for lost samples
    groups: Rows | None = None  # under `match`, a number for each row; only rows with the same are paired
    radio_channel: Column | None = None  # without `match`, the column that seems to hold each row's

    @property
    def clock(self) -> Clock:
        assert self.timing is not None
        return self.timing

    @property
    def instants(self) -> NDArray[Any]:
        return self.clock.values

    @property
    def usable(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.gains) & ~np.isnan(self.instants))

    def without(self, flags: NDArray[np.bool_]) -> "Link":
        return self.take(np.flatnonzero(~flags)) if flags.any() else self

    def take(self, rows: Rows) -> "Link":
        clock = self.timing
        return replace(
            self,
            column=self.column.take(rows),
            gains=self.gains[rows],
            bad=self.bad[rows],
            timing=None if clock is None else Clock(clock.column.take(rows), clock.values[rows], clock.kind),
            groups=None if self.groups is None else self.groups[rows],
            radio_channel=None if self.radio_channel is None else self.radio_channel.take(rows),
        )

    def shares_rows(self, other: "Link") -> bool:
        one, two = self.column, other.column
        return one.sheet is two.sheet and np.array_equal(one.packets, two.packets)


@dataclass
class LinkReader:
    """Reads the links of one sheet, which share its bad lines and may share their times."""

    bad: BadLines
    drops: bool  # whether bad lines are passed over
    mixed: bool = False  # whether a column holds many links' samples, which the caller sorts out
    clocks: dict[object, Clock] = field(default_factory=dict)

    def read(self, name: str, keys: LinkKeys) -> Link:
        assert keys.column is not None
        sheet = self.bad.sheet
        whole = sheet.column(keys.column)
        if not len(whole):
            raise NoSamplesError(f"{whole} has no rows", sure=True)
        rows = select_rows(sheet, keys.where, len(whole)) if keys.where else None
        selected = whole.take(rows) if sheet.omitted else None
        omitted = np.empty(0, np.intp) if selected is None else selected.numbers[selected.omitted]
        absent = None if rows is None else absent_rows(sheet, keys.where or {}, rows)
        if rows is not None and absent is not None:
            whole, rows = whole.emptied(absent), np.sort(np.concatenate([rows, absent]), kind="stable")
        column, unit = whole.take(rows), _unit(sheet, keys)

        def beside(key: str | int) -> Column:
            other = sheet.column(key)
            if len(other) != len(whole):
                raise InputError(f"{other} has {len(other)} rows, but {whole} has {len(whole)}")
            return other.take(rows)

        def numbers(cells: Column) -> NDArray[Any]:
            return read_numbers(cells, keys.decimal, keys.missing or ())

        imaginary = None if keys.imag is None else self.bad.read(beside(keys.imag), numbers, f"{name}: ").real

        def samples(cells: Column) -> tuple[NDArray[Any], Array]:
            values = numbers(cells)
            if imaginary is not None:
                if unit != "amplitude" or np.iscomplexobj(values):
                    raise InputError(f'`imag` needs real parts in {column}, and unit = "amplitude"')
                values = values.astype(np.complex128)
                values.imag = imaginary
            return values, _power_gains(values, unit, keys.offset_db, cells)

        values, gains = self.bad.read(column, samples, f"{name}: ")
        has_markers = False
        if np.isnan(gains).all():
            if keys.lost == "drop":
                raise NoSamplesError(
                    f"{column} has no usable value: all {len(gains):,} are empty or listed in `missing`"
                )
        elif sheet.unit is None and not np.iscomplexobj(values):
            has_markers = keys.missing != () and doubt_markers(values, unit, column)
            doubt_unit(values, unit, column)
            if sheet.is_text and not self.mixed:
                doubt_edges(values, column)
        if sheet.doubt and isinstance(keys.column, int):
            warn(sheet.doubt)
        if rows is None and not self.mixed and _repeats_records(sheet):
            warn(
                f"{column} has several rows in one record, and each makes a block; pick one receiver with `where`"
            )
        link = Link(column, gains, np.zeros(len(gains), bool), omitted=omitted, has_markers=has_markers)
        if keys.time is None:
            return link
        if keys.time == "line" and not sheet.matches("line"):
            lines = (
                column.numbers if sheet.records is None or absent is None else sheet.records[column.numbers]
            )
            return replace(link, timing=Clock(column, lines + 1, LINES))
        clock = (len(whole), keys.time, repr(keys.where), keys.date_order)
        if clock not in self.clocks:
            stamps = joined(*map(beside, keys.time)) if isinstance(keys.time, tuple) else beside(keys.time)
            if not isinstance(keys.time, tuple) and is_date_before_clock(stamps):
                stamps = joined(stamps, beside(stamps.index + 1))
            parse = partial(read_times, decimal=keys.decimal, date_order=keys.date_order)
            times = self.bad.read(stamps, parse, f"{name}: ")
            self.clocks[clock] = Clock(stamps, *times)
        link = replace(link, timing=self.clocks[clock])
        if absent is None:
            return link
        lacking = np.isin(column.numbers, absent)
        # But the receiver may have a record of its own at that time.
        return link.without(lacking & np.isin(link.instants, link.instants[~lacking]))


def _repeats_records(sheet: Sheet) -> bool:
    records = np.empty(0) if sheet.records is None else sheet.records[sheet.records >= 0]
    return 0 < int(np.count_nonzero(np.diff(records))) < len(records) - 1


def lost_gain(name: str, keys: LinkKeys, link: Link | None) -> float:
    """The gain that stands for a lost sample, when `lost` keeps its block."""
    if isinstance(keys.lost, str):
        return 0.0
    unit = _unit(link.column.sheet, keys) if link else keys.unit
    if unit is None or (keys.lost < 0 and unit in ("power", "amplitude")):
        raise InputError(
            f"lost = {keys.lost:g} is in the file's unit, which is {unit or 'not given'}; correct one"
        )
    if np.isinf(gain := float(linear(np.array(keys.lost), unit, keys.offset_db))):
        raise InputError(f"lost = {keys.lost:g} gives an infinite gain; correct it")
    if link and np.sum(link.gains < gain) > np.sum(link.gains >= gain):
        warn(
            f"lost = {keys.lost:g} is stronger than most of the samples of {name}; it is in the file's unit, "
            'before `offset_db`, and lost = "zero" is no gain at all'
        )
    return gain


def _unit(sheet: Sheet, keys: LinkKeys) -> Unit:
    if sheet.unit and keys.unit not in (None, sheet.unit):
        raise InputError(f"{sheet.label} records linear power gains, not {keys.unit}; leave `unit` out")
    if unit := keys.unit or sheet.unit:
        return unit
    raise InputError(
        f'{sheet.label} does not record its unit; set unit = "dB" (gain or RSSI), "loss-dB" (path loss, '
        'or RSSI without its minus sign), "power" or "amplitude"'
    )


def _power_gains(values: NDArray[Any], unit: Unit, offset_db: float, column: Column) -> Array:
    if np.iscomplexobj(values) and unit != "amplitude":
        flags, cause = (values.imag != 0) & ~np.isnan(values), 'is complex; set unit = "amplitude"'
        if 2 * flags.sum() > np.sum(~np.isnan(values)):
            raise column.fault(int(flags.argmax()), cause)
        column.reject(flags, cause)
        values = np.where(np.isnan(values), np.nan, values.real)
    if unit in ("power", "amplitude") and not np.iscomplexobj(values) and (negative := values < 0).any():
        raise column.fault(
            int(negative.argmax()),
            f'is negative, which a linear {unit} cannot be; set unit = "dB" if these are decibels, '
            "or add it to `missing` if it marks a lost sample",
        )
    gains = linear(values, unit, offset_db)
    column.reject(np.isinf(gains), "gives an infinite gain; correct it, or add it to `missing`")
    return gains


def linear(values: NDArray[Any], unit: Unit, offset_db: float) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        if unit in ("dB", "loss-dB"):
            return from_db(offset_db + values if unit == "dB" else offset_db - values)
        if np.iscomplexobj(values):
            values, unit = values.real**2 + values.imag**2, "power"
        return np.asarray((values if unit == "power" else values**2) * from_db(offset_db))
