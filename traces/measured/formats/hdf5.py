"""HDF5 files, which include MATLAB's version 7.3. Nothing outside the file itself is ever read."""

import io
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....common.errors import InputError
from ..keys import FormatKeys
from ..limits import check_size
from ..sheet import Sheet, parsing
from .arrays import Unreadable, Variable, sheet_of
from .matlab import OBJECT

_PARTS = {"real", "imag"}


def read_hdf5(data: bytes, label: str, keys: FormatKeys) -> Sheet:
    try:
        import h5py
    except ImportError:
        raise InputError(f'{label} is HDF5 or MATLAB 7.3; to read it, pip install "coopmac[hdf5]"') from None
    matlab = data.startswith(b"MATLAB")
    variables: list[Variable | Unreadable] = []

    def load(dataset: Any, field: str | None) -> NDArray[Any]:
        check_size(label, size=dataset.nbytes)
        with parsing(label, "an HDF5 file"):
            values = np.asarray(
                dataset.asstr()[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]
            )
        if field:
            values = values[field]
        elif values.dtype.names:
            values = values["real"] + 1j * values["imag"]
        return values.T if matlab else values  # MATLAB stores its axes in reverse

    def add(name: str, dataset: Any, nested: bool = False) -> None:
        if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
            return
        shape = dataset.shape[::-1] if matlab else dataset.shape
        if cause := _unreadable(dataset):
            variables.append(Unreadable(name, cause))
        elif h5py.check_ref_dtype(dataset.dtype) and not nested:  # a cell array, or a struct array's field
            check_size(label, columns=dataset.size)
            for index, reference in enumerate(np.ravel(dataset[()])):
                add(f"{name}[{index}]", file[reference], nested=True)
        else:
            fields = dataset.dtype.names if set(dataset.dtype.names or _PARTS) != _PARTS else [None]
            for field in fields:
                full = f"{name}.{field}" if field else name
                inner = dataset.dtype[field].shape if field else ()
                variables.append(Variable(full, shape + inner, partial(load, dataset, field)))

    def visit(path: str, item: Any) -> None:
        if not path.startswith("#"):  # MATLAB's own bookkeeping
            add(path.replace("/", "."), item)

    with parsing(label, "an HDF5 file"):
        file = h5py.File(io.BytesIO(data), "r")
        file.visititems(visit)  # follows hard links only: neither soft nor external ones
    return sheet_of(variables, label, "MATLAB 7.3" if matlab else "HDF5", keys)


def _unreadable(dataset: Any) -> str | None:
    if dataset.is_virtual or dataset.external:
        return "is stored in another file, which is never opened; copy the values into this one"
    if "MATLAB_object_decode" in dataset.attrs:
        return OBJECT
    if "MATLAB_empty" in dataset.attrs:
        return "is empty"
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return "is text, not numbers"
    if "MATLAB_sparse" in dataset.parent.attrs if dataset.name else False:
        return "is part of a sparse matrix; save it with full()"
    return None
