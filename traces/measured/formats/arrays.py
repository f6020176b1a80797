"""Named arrays as columns: NumPy files and Python data, and the last step for MATLAB and HDF5 files.

A vector is one column, whichever way it lies. An array whose longest axis is not its first and has over 4 entries
is refused until `transpose` is set. An unnamed array of four columns is taken as the four links.
"""

import io
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ....common.errors import InputError, warn
from ...gains import LINKS
from .. import limits
from ..keys import FormatKeys, refuse_unused
from ..sheet import AmbiguityError, Cells, Packing, Sheet, UnreadableError, parsing
from .dataframes import from_python


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    by_packet: bool = False  # its first axis is known to be time
    listed: bool = True  # false for another name for part of a variable; these come last
    packing: Packing | None = None  # how it was stored; `load` has unpacked it

    @property
    def is_matrix(self) -> bool:
        return self.shape.count(1) < len(self.shape) - 1 and 0 not in self.shape

    @property
    def is_wide(self) -> bool:
        """Whether time may not be its first axis. A few long rows are far more often links than blocks."""
        return self.is_matrix and not self.by_packet and max(self.shape) > max(self.shape[0], len(LINKS))


class Unreadable(NamedTuple):
    """Something that is refused only if a link asks for it."""

    name: str
    cause: str


def sheet_of(variables: Iterable[Variable | Unreadable], label: str, kind: str, keys: FormatKeys) -> Sheet:
    """A vector is one column, whichever way it lies. A matrix `H` gives `H[0]`, `H[1]` and so on."""
    refuse_unused(keys, label, "skip")
    names: list[str] = []
    readers: list[Callable[[], Cells]] = []
    latest = lru_cache(maxsize=1)(lambda load: load())  # a look at every column holds one array at a time
    listed = None
    packings: dict[int, Packing] = {}
    variables = sorted(variables, key=lambda each: isinstance(each, Variable) and not each.listed)
    shown = (each for each in variables if isinstance(each, Variable) and each.listed)
    wide = next((each.name for each in shown if each.is_wide), None)
    for variable in variables:
        if isinstance(variable, Variable):
            listed = listed or (None if variable.listed else len(names))
            variable = variable._replace(load=partial(latest, variable.load))
        for name, reader in _columns(variable, label, keys, wide, room=limits.MAX_COLUMNS - len(names)):
            if isinstance(variable, Variable) and variable.packing:
                packings[len(names)] = variable.packing
            names.append(name)
            readers.append(reader)
    if not names:
        raise InputError(f"{label} holds no arrays of numbers")
    bare = all(name.startswith("[") for name in names)
    return Sheet(
        label, kind, names, lambda index: readers[index](), bare_matrix=bare, listed=listed, packings=packings
    )


def _time_axis(variable: Variable, transpose: bool | int | None, *, others_need_it: bool) -> int:
    """`transpose` is one key for a whole file, so it passes over a matrix whose rows are known to be packets.

    Only a stack of a few long members may be one of links instead, and the key is then taken at its word.
    """
    shape = variable.shape
    if transpose is None:
        return shape.index(max(shape)) if variable.is_wide else 0
    axis = len(shape) - 1 if transpose is True else int(transpose)
    if not variable.by_packet:
        return axis
    is_longer = axis < len(shape) and shape[axis] > shape[0]
    return axis if is_longer and (shape[0] <= len(LINKS) or not others_need_it) else 0


def _columns(
    variable: Variable | Unreadable, label: str, keys: FormatKeys, wide: str | None, room: int
) -> Iterator[tuple[str, Callable[[], Cells]]]:
    """Each column's name and reader. `wide` names a matrix of the file that `transpose` may be meant for."""
    title = f"{label}: {variable.name!r}" if variable.name else label

    def refuse(cause: str) -> Cells:
        raise UnreadableError(f"{title} {cause}")

    if isinstance(variable, Unreadable):
        yield variable.name, partial(refuse, variable.cause)
        return
    load, shape, transpose = variable.load, variable.shape, keys.transpose
    if not variable.is_matrix:
        limits.check_size(title, rows=math.prod(shape))
        flat = load if len(shape) == 1 else lambda: load().reshape(-1)
        yield variable.name, lambda: from_python(flat(), keys.decimal)
        return
    doubtful = transpose is None and variable.is_wide
    axis = _time_axis(variable, transpose, others_need_it=wide is not None)
    if axis >= len(shape):
        yield variable.name, partial(refuse, f"has shape {shape}, and no axis {axis}; correct `transpose`")
        return
    others = shape[:axis] + shape[axis + 1 :]
    limits.check_size(title, rows=shape[axis])
    if math.prod(others) > room:
        excess = f"has shape {shape}, over the limit of {limits.MAX_COLUMNS:,} columns"
        yield variable.name, partial(refuse, excess)
        return

    def read(position: tuple[int, ...]) -> Cells:
        if doubtful:
            key = True if axis == len(shape) - 1 else axis
            raise AmbiguityError(
                f"{title} has shape {shape}, so time may run either way; set transpose = {str(key).lower()} "
                f"if it has {shape[axis]:,} blocks, or transpose = false if it has {shape[0]:,}",
                transpose=shape[axis] > 2 * shape[0] and key,
            )
        if wide not in (None, variable.name) and shape[axis] < shape[0]:
            warn(
                f"{title} has shape {shape}, and `transpose` leaves it {shape[axis]:,} blocks; if that key is "
                f"meant for {wide!r}, set it only in the tables of the links that need it"
            )
        return from_python(np.moveaxis(load(), axis, -1)[position], keys.decimal)

    for position in np.ndindex(others):
        yield f"{variable.name}[{','.join(map(str, position))}]", partial(read, position)


def variables_of(name: str, values: Any) -> Iterator[Variable]:
    """The arrays in Python data, with dotted names for the members of mappings and record arrays."""
    prefix = f"{name}." if name else ""
    if isinstance(values, Mapping):
        for key, member in values.items():
            yield from variables_of(f"{prefix}{key}", member)
    elif hasattr(values, "dt") or hasattr(values, "tz"):  # pandas dates, whose zone NumPy would lose
        yield Variable(name, values.shape, lambda: values)
    else:
        try:
            array = np.asarray(values) if isinstance(values, np.matrix) else np.asanyarray(values)
        except ValueError:
            raise InputError(f"{name or 'the data'}: its rows are not all of one length") from None
        for field in array.dtype.names or ():
            yield from variables_of(prefix + field, array[field])
        if not array.dtype.names:
            yield Variable(name, array.shape, lambda: array)


def read_npy(data: bytes, label: str, keys: FormatKeys) -> Sheet:
    with parsing(label, "a NumPy file"):
        variables = list(_stored("", io.BytesIO(data), label))
    return sheet_of(variables, label, "NumPy array", keys)


def read_npz(archive: zipfile.ZipFile, label: str, keys: FormatKeys) -> Sheet:
    variables: list[Variable | Unreadable] = []
    with parsing(label, "a NumPy archive"):
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    variables.extend(_stored(member.removesuffix(".npy"), file, label))
    if len(variables) == 1 and variables[0].name == "arr_0":  # np.savez(file, matrix)
        variables = [variables[0]._replace(name="")]
    return sheet_of(variables, label, "NumPy archive", keys)


def _stored(name: str, file: IO[bytes], label: str) -> Iterator[Variable | Unreadable]:
    """Read one .npy stream, after its header has shown that it is plain data of a bearable size."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        yield Unreadable(name, "holds pickled Python objects, which are never loaded; save arrays of numbers")
        return
    limits.check_size(label, size=math.prod(shape) * dtype.itemsize)
    file.seek(0)
    yield from variables_of(name, npy.read_array(file, allow_pickle=False))
