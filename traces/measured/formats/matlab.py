"""MATLAB files up to version 7, through SciPy. Version 7.3 is HDF5.

A cell or struct array with a member for each packet gives columns, such as `log.rssi` and `log.csi[0,0,5]`. What a
packet with fewer antennas lacks is missing. `transpose` leaves such packets as they are, unless it asks for a
longer axis, and either no other array needs it or there are at most four members.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..keys import FormatKeys
from ..limits import check_size
from ..sheet import Sheet, parsing
from .arrays import Unreadable, Variable, sheet_of

OBJECT = (
    "is a MATLAB object, such as a table; save it as a struct of vectors, with table2struct(t, ToScalar=true)"
)

_HEADER_BYTES = 128
_MOST_MEMBERS = 200
_MOST_SUBCARRIERS = 256
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {*range(1, 8), 9, *range(12, 19)}
_NUMERIC_CLASSES, _SPARSE = range(4, 16), 5
_CONTAINERS, _MEMBER_BYTES = range(1, 4), 128  # each member of a cell or struct array becomes a NumPy array


def read_matlab(data: bytes, label: str, keys: FormatKeys) -> Sheet:
    from scipy.io import loadmat

    with parsing(label, "a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of objects and of variables that it cannot read: see below
        if b"\0" not in data[:4]:  # version 4 has no text header
            _check_elements(data, label)
        contents = loadmat(io.BytesIO(data))  # type: ignore[arg-type, unused-ignore]
        named = ((name, value) for name, value in contents.items() if not name.startswith("__"))
        variables = [variable for name, value in named for variable in _variables(name, value)]
    return sheet_of(variables, label, "MATLAB", keys)


def _check_elements(data: bytes, label: str) -> None:
    """Check the size and the framing of a version 5 file, which SciPy trusts to the point of crashing."""
    order = "<" if data[126:128] == b"IM" else ">"
    stored = list(_elements(memoryview(data)[_HEADER_BYTES:], order, padded=False))
    lengths = [
        struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:4096], 8))[1]
        if kind == _COMPRESSED
        else len(body)
        for kind, body in stored
    ]
    check_size(label, size=sum(lengths))
    claimed = 0
    for (kind, body), length in zip(stored, lengths, strict=True):
        if kind == _COMPRESSED:
            # Asking for a little more than the variable makes zlib verify its checksum.
            body = memoryview(zlib.decompressobj().decompress(body, length + 16))[8:]
        for size in _claims(body, order):
            claimed += size
            check_size(label, size=claimed)


def _elements(data: memoryview, order: str, *, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and contents."""
    position = 0
    while position < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        start, after = position + 8, position + 8 + length + (-length % 8 if padded else 0)
        if kind >> 16:  # up to four bytes are kept inside the tag
            kind, length, start, after = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        if kind not in _TYPES or start + length > min(after, len(data)):
            raise ValueError("a variable is incomplete")
        yield kind, data[start : start + length]
        position = after


def _claims(data: memoryview, order: str) -> Iterator[int]:
    """Check a variable's framing, and yield the least memory that the shape of each of its parts asks for."""
    rest = _elements(data, order)
    if not (parts := list(islice(rest, 6))):
        return
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    array_class, is_complex = flags & 0xFF, bool(flags & 0x800)
    if array_class in _NUMERIC_CLASSES:
        parts += islice(rest, 1)
        expected = 4 + is_complex + 2 * (array_class == _SPARSE)  # flags, shape, name, then the values
        nested = any(kind in (_MATRIX, _COMPRESSED) for kind, _ in parts)
        if len(parts) < expected or nested or len(parts[1][1]) < 4:
            raise ValueError("a variable is malformed")
    if array_class in _CONTAINERS or (array_class in _NUMERIC_CLASSES and array_class != _SPARSE):
        members = math.prod(np.frombuffer(parts[1][1], f"{order}u4").tolist())
        yield members * (_MEMBER_BYTES if array_class in _CONTAINERS else 1)
    for kind, body in chain(parts, rest):
        if kind == _MATRIX:
            yield from _claims(body, order)


def _variables(name: str, value: Any) -> Iterator[Variable | Unreadable]:
    """Walk down structs (`data.rssi`), struct arrays (`link[0].rssi`) and cell arrays (`rssi[0]`)."""
    if isinstance(value, str):
        yield Unreadable(name, f"is damaged ({value}); save it again")
    elif type(value) is not np.ndarray:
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
        members = value.ravel(order="F")
        if _are_alike(members) and members[0].dtype.names and members[0].size == 1 < len(members):
            yield from _variables(name, np.concatenate(list(members)))  # as CSI tools keep their packets
        else:
            yield from _members(members, name, "")
    else:
        yield Variable(name, value.shape, lambda: value)


def _members(members: Any, name: str, suffix: str) -> Iterator[Variable | Unreadable]:
    """Members that each hold one value or none make a column together, and small arrays a matrix."""
    if all(type(each) is np.ndarray and each.size <= 1 and not each.dtype.hasobject for each in members):
        column = np.array([each.item() if each.size else None for each in members], dtype=object)
        yield Variable(name + suffix, column.shape, lambda: column)
        return
    shape = _packet_shape(members, named=bool(suffix))
    if shape:
        flat = (math.prod(shape),) if math.prod(shape) == max(shape) else shape
        check_size(name + suffix, size=8 * len(members) * math.prod(shape))
        load = partial(_stacked, members, shape, flat)
        yield Variable(name + suffix, (len(members), *flat), load, by_packet=True)
        many = len(members) > min(max(shape), _MOST_MEMBERS)
        if many and (_are_alike(members) or len(members) > _MOST_MEMBERS):
            return
    elif len(members) > _MOST_MEMBERS and sum(map(np.size, members)) < len(members) ** 2:
        cause = f"has {len(members):,} small members of unlike kinds; save one matrix"
        yield Unreadable(name + suffix, cause)
        return
    for index, member in enumerate(members):
        for part in _variables(f"{name}[{index}]{suffix}", member):
            yield part._replace(listed=False) if shape and isinstance(part, Variable) else part


def _packet_shape(members: Any, *, named: bool) -> tuple[int, ...] | None:
    """The shape that holds any of the members, if they are packets' readings and not whole series."""
    if not all(type(each) is np.ndarray and each.dtype.kind in "iufc" for each in members):
        return None
    shapes = {each.shape for each in members if each.size}
    if len({len(shape) for shape in shapes}) != 1:
        return None
    shape = tuple(map(max, zip(*shapes, strict=True)))
    if math.prod(shape) == max(shape):  # in a cell array, c[0] may be a member's name as well as a column's
        many = len(members) > max(shape) and (named or _are_alike(members) or len(members) > _MOST_MEMBERS)
        return shape if many else None
    return shape if max(shape) <= max(len(members) - 1, _MOST_SUBCARRIERS) else None


def _stacked(members: Any, shape: tuple[int, ...], flat: tuple[int, ...]) -> NDArray[Any]:
    """What a packet lacks, as when it was sent on fewer antennas, is missing."""
    kind = np.result_type(np.float32, *{each.dtype for each in members})
    stack = np.full((len(members), *shape), np.nan, kind)
    for packet, member in zip(stack, members, strict=True):
        if member.size:
            packet[tuple(map(slice, member.shape))] = member
    return stack.reshape(len(members), *flat)


def _are_alike(members: Any) -> bool:
    plain = all(type(each) is np.ndarray for each in members)
    return plain and len({(each.shape, each.dtype.names, each.dtype.kind in "iufc") for each in members}) == 1
