"""Write and read the stamp: the metadata by which a Parquet file says what it is, and what wrote it."""

import json
import os
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ... import __version__
from ..errors import InputError

FORMAT_VERSION = 1
UNITS = {
    "rate": "bit/s/Hz (log2, no factor 1/2)",
    "gain": "linear power gain",
    "power": "linear, in the unit of the budgets",
    "time": "s",
}
_KEY = b"coopmac"
_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "pandas", "pyarrow")


def stamp(kind: str, details: Mapping[str, Any] | None = None) -> dict[bytes, bytes]:
    """Make the Parquet metadata of a file of this kind: one JSON object under the key `coopmac`.

    Results that are saved again keep the `libraries` that computed them.
    """
    header = {"kind": kind, "format_version": FORMAT_VERSION, "package_version": __version__, "units": UNITS}
    return {_KEY: json.dumps({"libraries": library_versions(), **(details or {}), **header}).encode()}


def read_stamp(schema: pa.Schema, path: Path) -> dict[str, Any] | None:
    """Return what `stamp` recorded, or None for a file from elsewhere. A newer format is refused."""
    recorded = (schema.metadata or {}).get(_KEY)
    if recorded is None:
        return None
    try:
        details: dict[str, Any] = json.loads(recorded)
        newer = details["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: its coopmac metadata is damaged; write the file again") from None
    if newer:
        raise InputError(
            f"{path} has format version {details['format_version']}, but this coopmac reads up to "
            f"{FORMAT_VERSION}; upgrade coopmac"
        )
    return details


def stamp_of(path: Path) -> dict[str, Any] | None:
    """Return a Parquet file's stamp, which is empty if it has no usable one. Any other file gives None."""
    try:
        if not path.is_file():
            return None
        with arrow_file(path) as file:
            return read_stamp(pq.read_schema(file), path) or {}
    except InputError:
        return {}
    except (OSError, ValueError, pa.ArrowException):
        return None


def arrow_file(path: Path, mode: str = "rb") -> pa.NativeFile:
    """Open a local file. Given the path itself, pyarrow would take a colon for a URI's, and need a UTF-8 name."""
    return pa.OSFile(os.fsencode(path), mode)


@cache
def library_versions() -> dict[str, str | None]:
    """Return the versions of Python and of the libraries that a result's digits depend on."""

    def installed(name: str) -> str | None:
        try:
            return version(name)
        except PackageNotFoundError:
            return None

    return {"python": platform.python_version()} | {name: installed(name) for name in _LIBRARIES}
