"""Decibels, and the checks that every number from a user goes through."""

import math
import sys
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .errors import InputError

LARGEST = sys.float_info.max


def from_db(decibels: ArrayLike) -> Array:
    """The power ratio 10^(dB/10). Too large a value gives infinity, for the caller to refuse."""
    with np.errstate(over="ignore"):
        return np.power(10.0, np.asarray(decibels, dtype=np.float64) / 10)


def to_db(ratio: ArrayLike) -> Array:
    """10 log10 of a power ratio; zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(ratio, dtype=np.float64))


def number(value: object, name: str, *, positive: bool = False) -> float:
    """`value` as a finite float that is at least zero, or above zero if `positive`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    _check_size(value, name)
    result = float(value)
    if not math.isfinite(result) or result < 0 or (positive and result == 0):
        raise InputError(f"{name} must be finite and {'above' if positive else 'at least'} 0, not {result:g}")
    return result


def count(value: object, name: str, *, least: int = 1) -> int:
    """`value` as a whole number. A float such as 1e6 is accepted when it is whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    _check_size(value, name)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def _check_size(value: object, name: str) -> None:
    if isinstance(value, int) and abs(value) > LARGEST:
        raise InputError(f"{name} must be at most {LARGEST:.2g} in size")
