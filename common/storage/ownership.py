"""Tell coopmac's result files from the user's files, by their content: anyone may choose the same name."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from .seals import SUFFIXES, is_sealed
from .stamps import stamp_of
from .unsealed import drawn_by_first_release

#: The files that something was read from. Each is its device, inode, size and time, which hold under any name.
Sources: TypeAlias = frozenset[tuple[int, ...]]

FIGURE = "figure"
_LARGEST_FIGURE = 2**28


def sources_of(*paths: Path) -> Sources:
    """Identify those of the files that exist, as they are now."""
    found = set()
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            found.add((status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns))
    return frozenset(found)


def kind_of(path: Path) -> str | None:
    """Return the kind of result that coopmac wrote at `path`, or None for any other file."""
    if (details := stamp_of(path)) is not None:
        return details.get("kind")
    with suppress(OSError):
        if path.suffix in SUFFIXES and path.is_file() and path.stat().st_size < _LARGEST_FIGURE:
            data = path.read_bytes()
            if is_sealed(data, path.suffix) or drawn_by_first_release(path, data):
                return "scenario" if path.suffix == ".toml" else FIGURE
    return None


def is_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def is_broken(path: Path) -> bool:
    """Whether the file is empty, or starts as Parquet and cannot be read."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"", b"PAR1") and stamp_of(path) is None
