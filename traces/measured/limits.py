"""How large a measured file may be. Each limit is checked before the memory is spent.

The size is that in memory. It counts the columns that are read from Parquet, and all that any other file holds. An
array of too many columns is refused only if a link asks for it. `inspect` describes only the first 256 MiB of
columns in a Parquet file that is over the limit as a whole.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from ...common.errors import InputError

MAX_BYTES = 2 * 2**30
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000
_MEND = "save only the links and the stretch that you need, a link per column"


def check_size(label: str, *, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a source with too many unpacked bytes, rows or columns."""
    if size > MAX_BYTES:
        excess = f"unpacks to more than the limit of {MAX_BYTES / 2**30:g} GiB"
    elif rows > MAX_ROWS:
        excess = f"has {rows:,} rows, over the limit of {MAX_ROWS:,}"
    elif columns > MAX_COLUMNS:
        excess = f"has {columns:,} columns, over the limit of {MAX_COLUMNS:,}"
    else:
        return
    raise InputError(f"{label} {excess}; {_MEND}")


@contextmanager
def within_memory() -> Iterator[None]:
    """A file within the limits may still be too large for this computer."""
    try:
        yield
    except MemoryError:
        raise InputError(f"the measurements do not fit in the memory that is free; {_MEND}") from None
