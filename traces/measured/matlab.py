"""MATLAB files up to version 7, through SciPy. Version 7.3 is HDF5."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from .arrays import Unreadable, Variable, sheet_of
from .keys import FormatKeys
from .limits import check_size
from .sheet import Sheet, parsing

OBJECT = (
    "is a MATLAB object, such as a table; save it as a struct of vectors, with table2struct(t, ToScalar=true)"
)

_HEADER_BYTES = 128
_COMPRESSED = 15


def read_matlab(data: bytes, label: str, keys: FormatKeys) -> Sheet:
    from scipy.io import loadmat

    with parsing(label, "a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
        if data.startswith(b"MATLAB"):
            _check_elements(data, label)
        contents = loadmat(io.BytesIO(data))
        variables = [
            variable
            for name, value in contents.items()
            if not name.startswith("__")
            for variable in _variables(name, value)
        ]
    return sheet_of(variables, label, "MATLAB", keys)


def _check_elements(data: bytes, label: str) -> None:
    """Check that each variable is whole, and add up their unpacked sizes, without keeping any."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    position, size = _HEADER_BYTES, 0
    while position < len(data):
        kind, length = tag.unpack_from(data, position)
        start, position = position + tag.size, position + tag.size + length
        if position > len(data):
            raise InputError(f"{label} is truncated; copy or save it again")
        if kind == _COMPRESSED:
            _, length = tag.unpack(zlib.decompressobj().decompress(data[start : start + 4096], tag.size))
        size += length
        check_size(label, size=size)


def _variables(name: str, value: Any) -> Iterator[Variable | Unreadable]:
    """Walk down structs (`data.rssi`), struct arrays (`link[0].rssi`) and cell arrays (`rssi[0]`)."""
    if type(value) is not np.ndarray:
        sparse = hasattr(value, "toarray")
        yield Unreadable(name, "is sparse; save it with full()" if sparse else OBJECT)
    elif value.dtype.names:
        for field in value.dtype.names:
            members = value[field].ravel(order="F")
            if len(members) == 1:
                yield from _variables(f"{name}.{field}", members[0])
            else:
                yield from _members(members, name, f".{field}")
    elif value.dtype.hasobject:
        yield from _members(value.ravel(order="F"), name, "")
    else:
        yield Variable(name, value.shape, lambda: value)


def _members(members: Any, name: str, suffix: str) -> Iterator[Variable | Unreadable]:
    """Members that each hold one value, or none, make a column together."""
    if all(type(each) is np.ndarray and each.size <= 1 and not each.dtype.hasobject for each in members):
        column = np.array([each.item() if each.size else None for each in members], dtype=object)
        yield Variable(name + suffix, column.shape, lambda: column)
    else:
        for index, member in enumerate(members):
            yield from _variables(f"{name}[{index}]{suffix}", member)
