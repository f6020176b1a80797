"""Write and read plain Parquet files that carry a stamp, and appear only when complete."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError
from ..paths import PathLike, local_path
from .staging import atomic
from .stamps import arrow_file, read_stamp, stamp


def write_table(
    table: Any, path: PathLike, kind: str, details: Mapping[str, Any] | None = None, *, force: bool = False
) -> None:
    """Write an Arrow table, a DataFrame or a dict of columns, stamped as `kind`."""
    if isinstance(table, dict):
        table = pa.table(table)
    elif not isinstance(table, pa.Table):
        table = pa.Table.from_pandas(table, preserve_index=False)
    with (
        atomic(path, kind, force=force) as draft,
        table_writer(draft, table.schema, kind, details, write_page_checksum=True) as writer,
    ):
        writer.write_table(table)


@contextmanager
def table_writer(
    draft: Path, schema: pa.Schema, kind: str, details: Mapping[str, Any] | None, **options: Any
) -> Iterator[pq.ParquetWriter]:
    """Write a table in pieces, at a place that `atomic` or a stage gave. `options` are pyarrow's."""
    with (
        arrow_file(draft, "wb") as file,
        pq.ParquetWriter(file, schema.with_metadata(stamp(kind, details)), **options) as writer,
    ):
        yield writer


def read_table(path: PathLike, *kinds: str) -> tuple[pa.Table, dict[str, Any]]:
    """Read a file that `write_table` wrote as one of `kinds`, with its metadata."""
    path = local_path(path)
    with reading(path) as source, pq.ParquetFile(source, page_checksum_verification=True) as file:
        details = read_stamp(file.schema_arrow, path)
        if details is None or details.get("kind") not in kinds:
            found = "another program's file" if details is None else f"a {details.get('kind')} file"
            raise InputError(f"{path} is {found}, not a coopmac {kinds[0]} file")
        return file.read(), details


@contextmanager
def reading(path: Path) -> Iterator[pa.NativeFile]:
    """Open the Parquet file at `path`, and turn a failure to read it into an `InputError`."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'this is a folder, not a file' if path.is_dir() else 'no such file'}")
        with arrow_file(path) as file:
            yield file
    except PermissionError:
        raise InputError(f"cannot read {path}: permission denied") from None
    except (OSError, pa.ArrowException):
        raise InputError(f"{path} is empty, truncated or not a Parquet file; write it again") from None
