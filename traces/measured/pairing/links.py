"""One link: from a column in any unit to linear power gains, with the times at which they were logged."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError
from ....common.units import from_db
from ..cells.numbers import read_numbers
from ..cells.times import Times, is_date_before_clock, joined, read_times
from ..keys import LinkKeys, Unit
from ..sheet import Column, Sheet
from .plausibility import doubt_edges, doubt_markers, doubt_unit
from .where import select_rows


class Clock(NamedTuple):
    column: Column
    times: Times


@dataclass(frozen=True, eq=False)
class Link:
    column: Column
    gains: Array  # NaN where the sample is missing
    time_column: Column | None = None
    times: Times | None = None


def read_link(sheet: Sheet, keys: LinkKeys, clocks: dict[object, Clock]) -> Link:
    """Read the link that `keys` describe. `clocks` keeps the times that links of the same rows share."""
    assert keys.column is not None
    whole = sheet.column(keys.column)
    if not len(whole):
        raise InputError(f"{whole} has no rows")
    rows = select_rows(sheet, keys.where, len(whole)) if keys.where else None
    column = whole.take(rows)

    def beside(key: str | int) -> Column:
        other = sheet.column(key)
        if len(other) != len(whole):
            raise InputError(f"{other} has {len(other)} rows, but {whole} has {len(whole)}")
        return other.take(rows)

    values = read_numbers(column, keys.decimal, keys.missing or ())
    unit = _unit(sheet, keys)
    if keys.imag is not None:
        if unit != "amplitude" or np.iscomplexobj(values):
            raise InputError(f'`imag` needs real parts in {column}, and unit = "amplitude"')
        values = values.astype(np.complex128)
        values.imag = read_numbers(beside(keys.imag), keys.decimal, keys.missing or ()).real
    gains = _power_gains(values, unit, keys.offset_db, column)
    if np.isnan(gains).all():
        raise InputError(f"{column} has no usable value: all {len(gains):,} are empty or listed in `missing`")
    if sheet.unit is None and not np.iscomplexobj(values):
        if keys.missing != ():
            doubt_markers(values, unit, column)
        doubt_unit(values, unit, column)
        if sheet.is_text:
            doubt_edges(values, column)

    if keys.time is None:
        return Link(column, gains)
    clock = (id(sheet), len(whole), keys.time, repr(keys.where), keys.date_order)
    if clock not in clocks:
        stamps = joined(*map(beside, keys.time)) if isinstance(keys.time, tuple) else beside(keys.time)
        if not isinstance(keys.time, tuple) and is_date_before_clock(stamps):
            stamps = joined(stamps, beside(stamps.index + 1))
        clocks[clock] = Clock(stamps, read_times(stamps, keys.decimal, keys.date_order))
    return Link(column, gains, *clocks[clock])


def _unit(sheet: Sheet, keys: LinkKeys) -> Unit:
    if sheet.unit and keys.unit not in (None, sheet.unit):
        raise InputError(f"{sheet.label} records linear power gains, not {keys.unit}; leave `unit` out")
    if unit := keys.unit or sheet.unit:
        return unit
    raise InputError(
        f'{sheet.label} does not record its unit; set unit = "dB" (gain or RSSI), "loss-dB" (path loss), '
        '"power" or "amplitude"'
    )


def _power_gains(values: NDArray[Any], unit: Unit, offset_db: float, column: Column) -> Array:
    def refuse(faulty: NDArray[np.bool_], cause: str) -> None:
        if faulty.any():
            raise column.fault(int(faulty.argmax()), cause)

    if np.iscomplexobj(values) and unit != "amplitude":
        refuse((values.imag != 0) & ~np.isnan(values), 'is complex; set unit = "amplitude"')
        values = np.where(np.isnan(values), np.nan, values.real)
    with np.errstate(over="ignore", invalid="ignore"):
        if unit in ("dB", "loss-dB"):
            gains = from_db(offset_db + values if unit == "dB" else offset_db - values)
        elif np.iscomplexobj(values):
            gains = (values.real**2 + values.imag**2) * from_db(offset_db)
        else:
            refuse(
                values < 0,
                f'is negative, which a linear {unit} cannot be; set unit = "dB" if these are decibels, '
                "or add it to `missing` if it marks a lost sample",
            )
            gains = (values if unit == "power" else values**2) * from_db(offset_db)
    refuse(np.isinf(gains), "gives an infinite gain; correct it, or add it to `missing`")
    return gains
