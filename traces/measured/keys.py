"""The keys that say how to read a file, and where in it a link is.

Unions are validated by plain functions, so that an error names the key and not a branch of the union.
"""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator

from ...common.errors import InputError, suggest
from ...common.schema import Count, Table
from ...common.units import count

Unit: TypeAlias = Literal["dB", "loss-dB", "power", "amplitude"]
Value: TypeAlias = bool | int | float | str
Words: TypeAlias = frozenset[str]  # in lower case


def _one_of(*words: str, **aliases: str) -> BeforeValidator:
    known = {word.lower(): word for word in words} | aliases

    def check(value: object) -> str:
        if not isinstance(value, str) or value.lower() not in known:
            raise InputError(f"{value!r} is not known; choose from: {', '.join(map(repr, words))}")
        return known[value.lower()]

    return BeforeValidator(check)


def _optional(check: Callable[[Any], object]) -> BeforeValidator:
    return BeforeValidator(lambda value: None if value is None else check(value))


def column_key(value: object) -> str | int:
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0:
        return int(value)
    raise InputError(f"give a name, or a number counted from 0, not {value!r}")


def _time(value: object) -> object:
    if not isinstance(value, list | tuple):
        return column_key(value)
    if len(value) != 2:
        raise InputError("give one column, or two that hold the date and the time of day")
    return tuple(map(column_key, value))


def _columns(value: object) -> tuple[str | int, ...]:
    return tuple(map(column_key, value if isinstance(value, list | tuple) else [value]))


def _wraps_at(value: object) -> object:
    if value is False or (isinstance(value, Integral) and 2 <= int(value) <= 2**48):
        return value if value is False else int(value)
    raise InputError(
        f"give a whole number from 2 to 2^48, such as 65536 for 16 bits, or false, not {value!r}"
    )


def _file(value: object) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"give the name of a file, not {value!r}")
    return os.fsdecode(value)


def _value(value: object) -> Value:
    """A cell's value in a form that JSON keeps."""
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(value)
    raise InputError(f"give a number, or text in quotes, not {value!r}")


def _values(values: object) -> tuple[Value, ...]:
    return tuple(map(_value, values if isinstance(values, list | tuple | set) else [values]))


def _where(conditions: object) -> dict[str, object]:
    if not isinstance(conditions, Mapping):
        raise InputError(f"give a table of columns and values, such as {{ src = 1 }}, not {conditions!r}")
    flat: dict[str, object] = {}
    for column, wanted in conditions.items():
        if isinstance(wanted, Mapping) and wanted:  # TOML reads a dotted name without quotes as nested tables
            flat |= {f"{column}.{field}": value for field, value in _where(wanted).items()}
        else:
            flat[str(column)] = _values(wanted) if isinstance(wanted, list | tuple | set) else _value(wanted)
    return flat


def _offset(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) <= 1000:
        raise InputError(f"give a number of decibels between -1000 and 1000, not {value!r}")
    return float(value)


def _lost(value: object) -> object:
    if isinstance(value, str) and value.lower() in ("drop", "zero"):
        return value.lower()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f'give "drop", "zero" or a number in the file\'s unit, such as -120, not {value!r}')
    return float(value)


def _header(value: object) -> object:
    return value if isinstance(value, bool) else count(value, "a line number (or true or false)")


def _transpose(value: object) -> object:
    return value if isinstance(value, bool) else count(value, "the axis of time (or true or false)", least=0)


def _delimiter(value: object) -> str:
    words = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " "}
    mark = words.get(str(value).lower(), str(value))
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0.+-':
        raise InputError(f"give one character such as ';', not {value!r}; {suggest(str(value), words)}")
    return mark


def _encoding(value: object) -> object:
    try:
        "".encode(str(value))
    except (LookupError, ValueError):
        raise InputError(f'{value!r} is not a text encoding; try "utf-8", "cp1251" or "gbk"') from None
    return value


ColumnKey = Annotated[str | int | None, _optional(column_key)]
ColumnKeys = Annotated[tuple[str | int, ...] | None, _optional(_columns)]
FileName = Annotated[str | None, _optional(_file)]
Lost = Annotated[str | float, BeforeValidator(_lost)]


class FormatKeys(Table):
    """What settles a file's layout, where the file itself leaves a doubt."""

    delimiter: Annotated[str | None, _optional(_delimiter)] = None
    decimal: Annotated[str, _one_of(".", ",")] | None = None
    encoding: Annotated[str | None, _optional(_encoding)] = None
    header: Annotated[bool | int | None, _optional(_header)] = None
    skip: Count = 0
    sheet: ColumnKey = None
    transpose: Annotated[bool | int | None, _optional(_transpose)] = None
    date_order: Annotated[str, _one_of("DMY", "MDY", "YMD")] | None = None
    bad_lines: Annotated[str, _one_of("refuse", "drop")] = "refuse"
    omitted: Annotated[str, _one_of("lost", "zero", "skip")] | None = None

    @property
    def format_keys(self) -> "FormatKeys":
        """These keys alone, without those that a subclass adds."""
        return FormatKeys(**{key: getattr(self, key) for key in FormatKeys.model_fields})


def refuse_unused(keys: FormatKeys, label: str, *names: str) -> None:
    """Ignoring a key that should move or leave out rows would give other rows than were asked for."""
    for name in names:
        if getattr(keys, name):
            raise InputError(f"`{name}` does not apply to {label}; leave it out")


class SharedKeys(FormatKeys):
    """The keys that `[trace]` sets for every link, and that a link's own table may override."""

    file: FileName = None
    unit: Annotated[Unit, _one_of("dB", "loss-dB", "power", "amplitude", dbm="dB")] | None = None
    offset_db: Annotated[float, BeforeValidator(_offset)] = 0.0
    missing: Annotated[tuple[Value, ...] | None, _optional(_values)] = None
    where: Annotated[dict[str, Value | tuple[Value, ...]] | None, _optional(_where)] = None
    time: Annotated[str | int | tuple[str | int, str | int] | None, _optional(_time)] = None
    lost: Lost = "drop"
    duplicates: Annotated[str, _one_of("refuse", "first")] = "refuse"
    match: ColumnKeys = None
    wraps_at: Annotated[bool | int | None, _optional(_wraps_at)] = None

    @property
    def missing_words(self) -> Words:
        """The words in `missing`, which a reader must not take for names or comments."""
        return frozenset(marker.strip().lower() for marker in self.missing or () if isinstance(marker, str))


class LinkKeys(SharedKeys):
    """One link: its column, and whatever differs from the other links.

    Attributes:
        column: The link's column, by its name or its number from 0. A file of its own with one column needs none.
            The table may also override any key of `[trace]` but the links, `tolerance` and `fit`, except that the
            conditions of both `where` keys apply.
        imag: For a complex amplitude in two columns, that of the imaginary part.
    """

    column: ColumnKey = None
    imag: ColumnKey = None


def check_timing(keys: Sequence[SharedKeys], tolerance: float | None, fit: float | None) -> None:
    """Refuse a `fit` that is no share, and the keys that need `time` if no link has one."""
    if fit is not None and not 0 < fit < 1:
        raise InputError(f"fit is the leading share of the rows, between 0 and 1, not {fit:g}")
    untimed = all(each.time is None for each in keys)
    if untimed and tolerance is not None:
        raise InputError("tolerance needs `time`, the column that the links are aligned by")
    if untimed and any(each.duplicates == "first" for each in keys):
        raise InputError("duplicates needs `time`, the column that shows which rows are one packet")
    if untimed and any(each.match or each.wraps_at for each in keys):
        raise InputError("match and wraps_at need `time`, the column that the links are paired by")
