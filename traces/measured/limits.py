"""How large a measured file may be. Each limit is checked before the memory is spent."""

from ...common.errors import InputError

MAX_BYTES = 2 * 2**30
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000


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
    raise InputError(
        f"{label} {excess}; save only the links and the stretch that you need, a link per column"
    )
