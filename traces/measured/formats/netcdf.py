"""The attributes by which netCDF's CF conventions pack numbers and mark the lost ones in an HDF5 dataset.

Values are unpacked by `scale_factor`, `add_offset` and `_Unsigned`. Those equal to `_FillValue` or `missing_value`,
or outside `valid_range`, `valid_min` or `valid_max`, are missing. A number in the key `missing` matches both stored
and unpacked values, and one in `lost` is unpacked already.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..sheet import Packing

_PACKING = ("scale_factor", "add_offset")
# What netCDF leaves where nothing was written, by the type of number. For bytes it has no such mark.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def unreadable(dataset: Any) -> str | None:
    """Why the dataset's attributes leave it without values, if they do."""
    if "netCDF dimension but not a netCDF variable" in str(dataset.attrs.get("NAME")):
        return "is a netCDF dimension, which holds no values"
    for name in _PACKING:
        if name in dataset.attrs:
            numbers = _numbers(dataset, name)
            if numbers.size != 1 or not np.isfinite(numbers[0]) or dataset.dtype.kind not in "iuf":
                return f"has a {name} that is not one number for all its values; save it unpacked"
    return None


def packing_of(dataset: Any) -> Packing | None:
    """The dataset's scale and offset, or None if it stores its values as they are."""
    if not any(name in dataset.attrs for name in _PACKING):
        return None
    # By way of its text, 0.01 in single precision is 0.01 and not 0.0099999998.
    scale, offset = (
        float(str(_numbers(dataset, name)[0])) if name in dataset.attrs else default
        for name, default in zip(_PACKING, (1.0, 0.0), strict=True)
    )
    return Packing(scale, offset)


def decoded(stored: NDArray[Any], dataset: Any) -> NDArray[Any]:
    """The values that the stored numbers stand for, with NaN for those marked as lost or out of range."""
    if stored.dtype.kind not in "iuf":
        return stored
    unsigned = stored.dtype.kind == "i" and "true" in str(dataset.attrs.get("_Unsigned")).lower()
    values = stored.view(stored.dtype.str.replace("i", "u")) if unsigned else stored
    packing = packing_of(dataset)
    unpacked = values.astype(float) * packing.scale + packing.offset if packing else values

    def comparable(numbers: NDArray[Any]) -> NDArray[Any]:
        """An attribute's numbers, with the precision and the sign of the dataset's."""
        if stored.dtype.kind == "f" or (unsigned and numbers.dtype.kind == "i"):
            with np.errstate(over="ignore"):
                return numbers.astype(values.dtype)
        return numbers

    lost = np.zeros(stored.shape, bool)
    for name in "_FillValue", "missing_value":
        lost |= np.isin(values, comparable(_numbers(dataset, name)))
    default = _DEFAULT_FILL.get(stored.dtype.str[1:])
    if "_FillValue" not in dataset.attrs and default is not None and dataset.fillvalue == default:
        lost |= stored == dataset.fillvalue
    valid_range = _numbers(dataset, "valid_range")
    for name, end, is_beyond in ("valid_min", 0, np.less), ("valid_max", 1, np.greater):
        limit = valid_range[end : end + 1] if valid_range.size == 2 else _numbers(dataset, name)[:1]
        if limit.size and stored.dtype.kind != "f" and limit.dtype.kind == "f":
            lost |= is_beyond(unpacked, limit[0])  # a range in the unpacked type is one of unpacked values
        elif limit.size:
            lost |= is_beyond(values, comparable(limit)[0])
    return np.where(lost, np.nan, unpacked) if lost.any() else np.asarray(unpacked)


def _numbers(dataset: Any, name: str) -> NDArray[Any]:
    """The numbers in an attribute, which may be spelt as text. There are none if it holds anything else."""
    numbers = np.ravel(dataset.attrs.get(name, ()))
    try:
        return numbers if numbers.dtype.kind in "iuf" else numbers.astype(str).astype(float)
    except (ValueError, TypeError):
        return np.empty(0)
