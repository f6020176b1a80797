"""HDF5 files, which include MATLAB's version 7.3. Nothing outside the file itself is ever read."""

import io
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....common.errors import InputError
from .. import limits
from ..keys import FormatKeys
from ..sheet import Sheet, parsing
from . import netcdf
from .arrays import Unreadable, Variable, sheet_of
from .matlab import OBJECT

_PARTS = {"real", "imag"}
_MOST_HOPS = 16  # as in the HDF5 library


def is_hdf5(data: bytes) -> bool:
    """The signature may follow a user block of 512 bytes, 1,024 and so on."""
    starts = [0, *(2**power for power in range(9, 32))]
    signed = any(data.startswith(b"\x89HDF\r\n\x1a\n", at) for at in starts)
    return signed or data.startswith(b"MATLAB 7.3 MAT")


def read_hdf5(data: bytes, label: str, keys: FormatKeys) -> Sheet:
    try:
        import h5py
    except ImportError:
        raise InputError(f'{label} is HDF5 or MATLAB 7.3; to read it, pip install "coopmac[hdf5]"') from None
    matlab = data.startswith(b"MATLAB")
    variables: list[Variable | Unreadable] = []
    sizes: dict[Any, int] = {}

    def load(dataset: Any, field: str | None) -> NDArray[Any]:
        with parsing(label, "an HDF5 file"):
            stored = dataset.asstr()[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]
            values = netcdf.decoded(np.asarray(stored), dataset)
        if field:
            values = values[field]
        elif values.dtype.names:
            values = values["real"] + 1j * values["imag"]
        return values.T if matlab else values  # MATLAB stores its axes in reverse

    def add(name: str, dataset: Any, parent: Any = None) -> None:
        if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
            return
        shape = dataset.shape[::-1] if matlab else dataset.shape
        if cause := _unreadable(dataset, parent):
            variables.append(Unreadable(name, cause))
            return
        sizes[dataset.id] = max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
        if h5py.check_ref_dtype(dataset.dtype) and parent:  # a cell array, or a struct array's field
            if len(variables) + dataset.size > limits.MAX_COLUMNS:
                variables.append(Unreadable(name, f"has {dataset.size:,} members; save them as one matrix"))
                return
            for index, reference in enumerate(np.ravel(dataset[()])):
                add(f"{name}[{index}]", file[reference])
        else:
            fields = dataset.dtype.names if set(dataset.dtype.names or _PARTS) != _PARTS else [None]
            for field in fields:
                full = f"{name}.{field}" if field else name
                inner = dataset.dtype[field].shape if field else ()
                reader, packing = partial(load, dataset, field), netcdf.packing_of(dataset)
                variables.append(Variable(full, shape + inner, reader, packing=packing))

    with parsing(label, "an HDF5 file"):
        file = h5py.File(io.BytesIO(data), "r")
        for count, (path, item, parent) in enumerate(_contents(file), 1):
            limits.check_size(label, columns=count)
            add(path.replace("/", "."), item, parent)
    limits.check_size(label, size=sum(sizes.values()))
    return sheet_of(variables, label, "MATLAB 7.3" if matlab else "HDF5", keys)


def _contents(file: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each path, with what is there and its group: first every object once, and then its other names."""
    seen: set[Any] = set()
    aliases: list[tuple[str, Any, str]] = []

    def walk(
        prefix: str, group: Any, names: list[str], above: tuple[Any, ...]
    ) -> Iterator[tuple[str, Any, Any]]:
        for name in sorted(names):
            if not prefix and name.startswith("#"):  # MATLAB's own bookkeeping
                continue
            item = _follow(group, name, _MOST_HOPS if above else 0)
            if not above and (item is None or item.id in seen):
                aliases.append((prefix, group, name))
            elif item is not None and item not in above:
                seen.add(item.id)
                yield prefix + name, item, group
                if hasattr(item, "keys"):
                    yield from walk(f"{prefix}{name}/", item, list(item), above and (*above, item))

    seen.add(file["/"].id)
    yield from walk("", file, list(file), ())
    for prefix, group, name in aliases:
        yield from walk(prefix, group, [name], (file["/"], group))


def _follow(group: Any, name: str, hops: int) -> Any:
    """What a link leads to, or None. A soft link is followed step by step, lest it lead out of the file."""
    import h5py

    item, path = group, [name]
    while path:
        if (part := path.pop(0)) in ("", "."):
            continue
        link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.HardLink):
            item = item[part]
        elif isinstance(link, h5py.SoftLink) and hops:
            item = item.file["/"] if link.path.startswith("/") else item
            path, hops = link.path.split("/") + path, hops - 1
        else:
            return None
    return item


def _unreadable(dataset: Any, parent: Any) -> str | None:
    if dataset.is_virtual or dataset.external:
        return "is stored in another file, which is never opened; copy the values into this one"
    if "MATLAB_object_decode" in dataset.attrs:
        return OBJECT
    if "MATLAB_empty" in dataset.attrs:
        return "is empty"
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return "is text, not numbers"
    if parent and "MATLAB_sparse" in parent.attrs:
        return "is part of a sparse matrix; save it with full()"
    return netcdf.unreadable(dataset)
