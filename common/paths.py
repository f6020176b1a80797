"""Paths as users give them. Each is a local one, whatever it looks like."""

import os
from pathlib import Path
from typing import TypeAlias

from .errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def local_path(given: PathLike) -> Path:
    """`given` with a leading ~ as the home folder: shells leave it alone in `--out=~/run`, and so does Python.

    A name that only starts with ~ stays what it is, and so does `./~`.
    """
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"give a path, not {given!r:.60}")
    if "\0" in (name := os.fsdecode(given)):
        raise InputError(f"{name!r} is not a path: it holds a null character")
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises for a name such as ~$book.xlsx)
    return path.absolute() if str(path).startswith("~") else path
