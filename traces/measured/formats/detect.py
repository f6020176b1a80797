"""Opening any source as a `Sheet`. A file's first bytes decide its format, whatever it is called."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....common.errors import InputError
from ....common.text import opened, to_utf8
from ..keys import FormatKeys, Words, refuse_unused
from ..limits import check_size
from ..sheet import NoSamplesError, Sheet, needs_recipe, parsing
from ..text.delimited import read_delimited
from .arrays import read_npy, read_npz, sheet_of, variables_of
from .dataframes import read_frame, read_parquet
from .excel import read_excel
from .hdf5 import is_hdf5, read_hdf5
from .json import read_json
from .matlab import read_matlab
from .unread import refuse_unread, touchstone_form

_PACKERS: dict[tuple[bytes, ...], tuple[str, Callable[[io.BytesIO], Any]]] = {
    (b"\x1f\x8b",): ("a gzip file", gzip.open),
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): ("a bzip2 file", bz2.open),
    (b"\xfd7zXZ",): ("an xz file", lzma.open),
}
_BINARY_SUFFIXES = {".parquet", ".pq", ".npy", ".npz", ".xlsx", ".h5", ".hdf5"}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


def open_file(path: Path, keys: FormatKeys, markers: Words = frozenset()) -> Sheet:
    """`markers` holds the words that mark a lost sample, so that none is taken for a name or a comment."""
    return _open(_contents(path), str(path), path.name.lower(), keys, markers)


def _open(data: bytes, label: str, name: str, keys: FormatKeys, markers: Words) -> Sheet:
    suffix = Path(name).suffix
    if not data:
        raise NoSamplesError(f"{label} is empty", sure=True)
    if data.startswith(b"PAR1"):
        refuse_unused(keys, label, "skip", "transpose")
        return read_parquet(data, label, keys.decimal)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, label, keys)
    if data.startswith(_ZIP):
        return _open_archive(data, label, keys, markers)
    if is_hdf5(data):
        return read_hdf5(data, label, keys)
    if data.startswith(b"MATLAB 5.0 MAT") or (suffix == ".mat" and b"\0" in data[:4]):
        return read_matlab(data, label, keys)
    refuse_unread(data, label, name, skipping=keys.skip > 0)
    if suffix in _BINARY_SUFFIXES:
        raise InputError(f"{label} is truncated or not a {suffix} file; copy, save or name it again")
    data = _text(data, label, keys.encoding)
    if sheet := read_json(data, label, keys):
        return sheet
    form = touchstone_form(data)
    sheet = read_delimited(data, label, keys, markers)
    return replace(sheet, format=f"Touchstone, {form}") if form else sheet


def _text(data: bytes, label: str, encoding: str | None) -> bytes:
    try:
        return to_utf8(data, label, encoding)
    except InputError as error:
        lines = data[:65536].splitlines()
        if 2 * sum(re.fullmatch(rb"[\t -~]{3,}", line) is not None for line in lines) > len(lines):
            return to_utf8(re.sub(rb"[\0-\10\16-\37]", b"?", data), label)  # a serial port's noise among text
        if encoding:
            raise
        raise InputError(f"{error}. {needs_recipe('It may hold raw samples', 'raw_samples.py')}") from None


def open_data(source: Any, keys: FormatKeys) -> Sheet:
    """A DataFrame, a mapping of arrays or an array."""
    if hasattr(source, "column_names"):  # an Arrow table
        source = source.to_pandas()
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        refuse_unused(keys, "a DataFrame", "skip", "transpose")
        return read_frame(source, keys.decimal)
    if not isinstance(source, Mapping | list | tuple) and not hasattr(source, "__array__"):
        raise InputError(f"give a path, a DataFrame, a mapping of arrays or an array, not {source!r:.60}")
    return sheet_of(variables_of("", source), "the data", "arrays", keys)


def _contents(path: Path) -> bytes:
    with opened(path) as file:
        check_size(str(path), size=path.stat().st_size)
        data = file.read()
    for starts, (kind, unpack) in _PACKERS.items():
        if data.startswith(starts):
            with parsing(str(path), kind), unpack(io.BytesIO(data)) as stream:
                # Measuring first means that a small file cannot fill the memory on its way to being refused.
                size = 0
                while chunk := stream.read(2**22):
                    size += len(chunk)
                    check_size(str(path), size=size)
                stream.seek(0)
                return bytes(stream.read(size))
    return data


def _open_archive(data: bytes, label: str, keys: FormatKeys, markers: Words) -> Sheet:
    with parsing(label, "a .npz or .xlsx file"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.namelist()
    check_size(label, size=sum(member.file_size for member in archive.infolist()), columns=len(members))
    if "xl/workbook.xml" in members:
        return read_excel(data, label, keys, markers)
    if any(member.endswith(".npy") for member in members):
        return read_npz(archive, label, keys)
    files = [member for member in members if not member.endswith("/") and not member.startswith("__MACOSX")]
    if len(files) == 1:
        with parsing(label, "a zip archive"):
            data = archive.read(files[0])
        if not data.startswith(_ZIP):  # an archive may hold itself
            return _open(data, label, files[0].lower(), keys, markers)
    raise InputError(f"{label} is a zip archive, but not of a single table; unpack it, or save it as CSV")
