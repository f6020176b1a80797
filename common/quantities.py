"""Numbers with units, as engineers write them: "20 dBm", "100 mW", "2.4 GHz", "30 km/h"."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from .errors import InputError
from .units import from_db, number, to_db

Dimension: TypeAlias = Literal["ratio", "power", "frequency", "speed"]


class Unit(NamedTuple):
    """A linear unit is `size` times the SI one. A unit in `decibels` has its zero at `size` dB."""

    name: str
    dimension: Dimension
    size: Fraction
    decibels: bool = False

    def amount_of(self, si: float) -> float:
        """How many of this unit a value in the SI one is."""
        return float(to_db(si)) - float(self.size) if self.decibels else si / float(self.size)


def _prefixed(name: str, dimension: Dimension, **powers: int) -> list[Unit]:
    return [
        Unit(prefix + name, dimension, Fraction(10) ** power) for prefix, power in {"": 0, **powers}.items()
    ]


UNITS = {
    unit.name: unit
    for unit in (
        Unit("dB", "ratio", Fraction(0), decibels=True),
        Unit("dBW", "power", Fraction(0), decibels=True),
        Unit("dBm", "power", Fraction(-30), decibels=True),
        *_prefixed("W", "power", k=3, m=-3, u=-6, n=-9, p=-12, f=-15),
        *_prefixed("Hz", "frequency", k=3, M=6, G=9, T=12),
        Unit("m/s", "speed", Fraction(1)),
        Unit("km/h", "speed", Fraction(1000, 3600)),
        Unit("mph", "speed", Fraction(1_609_344, 3_600_000)),
    )
}
_ANY_CASE = {name.lower(): unit for name, unit in UNITS.items()}
#: Any other case is forgiven, but these are a billion times another unit.
_OTHER_PREFIX = ("MW", "Mw", "PW", "mHz")
_WRITTEN = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([a-zA-Z/]+)\s*")
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u"})


class Quantity(NamedTuple):
    """An amount of a unit.

    >>> [Quantity.read(text).si for text in ("20 dBm", "100 mW", "-10 dBW", "36 km/h")]
    [0.1, 0.1, 0.1, 10.0]
    """

    amount: float
    unit: Unit

    @classmethod
    def read(cls, value: object) -> "Quantity | None":
        """None unless `value` is text that holds a number and a known unit."""
        match = _WRITTEN.fullmatch(value.translate(_SPELLINGS)) if isinstance(value, str) else None
        if match is None or match[2] in _OTHER_PREFIX or match[2].lower() not in _ANY_CASE:
            return None
        return cls(float(match[1]), _ANY_CASE[match[2].lower()])

    @property
    def si(self) -> float:
        """As a plain ratio, or in watts, hertz or metres a second."""
        size = self.unit.size
        if self.unit.decibels:
            return float(from_db(self.amount + float(size)))
        # In decimal, so that "2.1 mW" is the very same number as 0.0021.
        return float(Decimal(repr(self.amount)) * size.numerator / size.denominator)


def level(value: object, name: str, *, positive: bool = False) -> float:
    """A gain or another ratio, given as a linear number or as text in decibels.

    >>> level("30 dB", "mean")
    1000.0
    """
    return _level(value, name, ("ratio",), 'a level such as "10 dB"', positive)


def power_level(value: object, name: str, *, positive: bool = False) -> float:
    """A power, given as a `level` or with an absolute unit, which makes it watts."""
    return _level(value, name, ("ratio", "power"), 'a level such as "10 dB", "20 dBm" or "100 mW"', positive)


def frequency(value: object, name: str) -> float:
    """In hertz."""
    return number(_si(value, name, ("frequency",), 'a frequency such as "20 MHz"'), name, positive=True)


def speed(value: object, name: str) -> float:
    """In metres a second."""
    return number(_si(value, name, ("speed",), 'a speed such as "3 m/s" or "50 km/h"'), name, positive=True)


def _level(
    value: object, name: str, dimensions: tuple[Dimension, ...], example: str, positive: bool
) -> float:
    if isinstance(value, int | float) and -1000 < value < 0:
        meant = f'"{value} dB" or "{value} dBm"' if "power" in dimensions else f'"{value} dB"'
        raise InputError(
            f"{name} must be finite and at least 0, not {value}; if decibels are meant, write {meant}"
        )
    return number(_si(value, name, dimensions, example), name, positive=positive)


def _si(value: object, name: str, dimensions: tuple[Dimension, ...], example: str) -> object:
    if not isinstance(value, str):
        return value
    quantity = Quantity.read(value)
    if quantity is None or quantity.unit.dimension not in dimensions:
        raise InputError(f"{name} must be a number or {example}, not {value!r}")
    return quantity.si
