"""Plain Parquet files that carry a format version and appear only when complete."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from .. import __version__
from .errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

FORMAT_VERSION = 1
UNITS = {
    "rate": "bit/s/Hz (log2, no factor 1/2)",
    "gain": "linear power gain",
    "power": "linear, in the unit of the budgets",
    "time": "s",
}
_KEY = b"coopmac"


def stamp(kind: str, details: Mapping[str, Any] | None = None) -> dict[bytes, bytes]:
    """The Parquet metadata of a file of this kind: one JSON object under the key `coopmac`."""
    header = {"kind": kind, "format_version": FORMAT_VERSION, "package_version": __version__}
    return {_KEY: json.dumps({**(details or {}), **header, "units": UNITS}).encode()}


def read_stamp(schema: pa.Schema, path: Path) -> dict[str, Any] | None:
    """What `stamp` recorded, or None for a file from elsewhere. A newer format is refused."""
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


def refuse_existing(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if path.exists() and not force:
        raise InputError(f"{path} exists; choose another name, or overwrite it with --force (force=True)")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write at `path` into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}; choose another place") from None


@contextmanager
def atomic(path: PathLike, *, force: bool = False) -> Iterator[Path]:
    """Yield a scratch name beside `path`, and rename it to `path` if the block ends without an error."""
    path = Path(path)
    scratch = path.parent / f".{uuid.uuid4().hex}.partial{path.suffix}"
    with writing(path):
        refuse_existing(path, force)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def refuse_results(folder: Path, names: Iterable[str], force: bool) -> None:
    """Refuse, before any work is done, a folder that cannot take files of these names."""
    with writing(folder):
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        if not nearest.is_dir():
            raise InputError(
                f"cannot write {folder}: {nearest} is a file, not a folder; choose another place"
            )
        for name in names:
            refuse_existing(folder / name, force)


@contextmanager
def staged(folder: PathLike, names: Sequence[str], *, force: bool = False) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` if the block ends without an error.

    `names` lists every file that belongs to this kind of result. With `force`, the earlier ones all go, so
    that old and new never mix; other files stay. The first name is the first to go and the last to appear.
    """
    folder = Path(folder)
    refuse_results(folder, names, force)
    scratch, created = folder / f".{uuid.uuid4().hex}.partial", not folder.exists()
    with writing(folder):
        scratch.mkdir(parents=True)
        try:
            yield scratch
            refuse_results(folder, names, force)
            for name in names:
                (folder / name).unlink(missing_ok=True)
            for name in reversed(names):
                if (scratch / name).exists():
                    (folder / name).parent.mkdir(exist_ok=True)
                    (scratch / name).replace(folder / name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if created and not any(folder.iterdir()):
                folder.rmdir()


def write_table(
    table: Any, path: PathLike, kind: str, details: Mapping[str, Any] | None = None, *, force: bool = False
) -> None:
    """Write an Arrow table, a DataFrame or a dict of columns, stamped as `kind`."""
    if not isinstance(table, pa.Table):
        table = (
            pa.table(table) if isinstance(table, dict) else pa.Table.from_pandas(table, preserve_index=False)
        )
    table = table.replace_schema_metadata(stamp(kind, details))
    with atomic(path, force=force) as scratch:
        pq.write_table(table, scratch, write_page_checksum=True)


def read_table(path: PathLike, *kinds: str) -> tuple[pa.Table, dict[str, Any]]:
    """Read a file that `write_table` wrote as one of `kinds`, with its metadata."""
    path = Path(path)
    with reading(path), pq.ParquetFile(path, page_checksum_verification=True) as file:
        details = read_stamp(file.schema_arrow, path)
        if details is None or details.get("kind") not in kinds:
            found = "another program's file" if details is None else f"a {details.get('kind')} file"
            raise InputError(f"{path} is {found}, not a coopmac {kinds[0]} file")
        return file.read(), details


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read the Parquet file at `path` into an `InputError`."""
    if not path.is_file():
        raise InputError(f"{path}: {'this is a folder, not a file' if path.is_dir() else 'no such file'}")
    try:
        yield
    except PermissionError:
        raise InputError(f"cannot read {path}: permission denied") from None
    except (OSError, pa.ArrowException):
        raise InputError(f"{path} is empty, truncated or not a Parquet file; write it again") from None
