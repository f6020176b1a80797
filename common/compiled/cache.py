"""Keep compiled code and fixed tables between runs. The installation itself is never written to.

Each version, processor and choice of Numba's settings, such as NUMBA_OPT, has its own entries, so installations can
share the folder. A damaged entry is compiled again.
"""

import atexit
import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ..arrays import Array
from ..locks import take_lock

#: Seconds after its last use at which an entry is removed. Other versions may be sharing the folder meanwhile.
_LIFETIME = 30 * 24 * 3600
_ENTRY = re.compile(r"\w+-[0-9a-f]{16}(\.lock)?|.+\.npz")
#: Seconds to wait for another process that is compiling the same function, and may have been suspended.
_LOCK_TIMEOUT = 60


def cached(function: Callable[..., Any], build: Callable[..., Any], dependencies: str) -> Any:
    """Compile `function` with `build(function, cache=...)`, or load it from the cache if it is there.

    `dependencies` describes all the code that goes into it. Of processes that start together, one compiles while
    the others wait. With no locks, or nowhere to write, each compiles.
    """
    facts = __version__, sys.version, _compiler_settings(), function.__code__.co_filename, dependencies
    name = f"{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"
    for folder in _cache_folders():
        with suppress(OSError), ExitStack() as stack:
            (entry := folder / name).mkdir(exist_ok=True)
            os.utime(entry)
            take_lock(entry / "lock", stack, _LOCK_TIMEOUT)
            return _load_or_compile(entry, function, build)
    _announce("no folder can take the result, so every run does this; set NUMBA_CACHE_DIR to one that can")
    return build(function, cache=False)


def cached_array(name: str, make: Callable[[], Array]) -> Array:
    """Load a fixed table that is slow to `make`. `name` must say all that it depends on. Damage fails its CRC."""
    for folder in _cache_folders():
        file, scratch = folder / f"{name}.npz", folder / f"{name}-{uuid.uuid4().hex}.npz"
        with suppress(Exception), np.load(file) as stored:
            os.utime(file)
            return np.asarray(stored["table"])
        table = make()
        with suppress(OSError):
            np.savez(scratch, table=table)
            scratch.replace(file)
        return table
    return make()


def _cache_folders() -> Iterator[Path]:
    """Yield the cache folders that can be written to. They hold code, so each must belong to this user."""
    for folder in _candidate_folders():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            ours = sys.platform == "win32" or folder.stat().st_uid == os.getuid()
        except OSError:
            continue
        if ours and os.access(folder, os.W_OK):
            _prune_at_exit(folder)
            yield folder


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "coopmac")
    # There may be no home directory.
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "coopmac")
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), "coopmac" if sys.platform == "win32" else f"coopmac-{os.getuid()}")


def _compiler_settings() -> object:
    """List what the machine code depends on, apart from its source. Numba's own cache ignores most of this."""
    import numba
    from llvmlite import binding

    numba.config.reload_config()
    settings = {
        name: value
        for name, value in sorted(vars(numba.config).items())
        if name.isupper() and isinstance(value, int | str) and not re.search("CACHE|THREAD|CUDA", name)
    }
    return numba.__version__, binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), settings


def _load_or_compile(entry: Path, function: Callable[..., Any], build: Callable[..., Any]) -> Any:
    """Let Numba use the folder `entry` as its cache. It runs damaged machine code unawares, so check that first."""
    from numba import config

    for file, checksum in _checksum_files(entry).items():
        if not checksum.exists():
            file.unlink(missing_ok=True)
    if not (any(entry.glob("*/*.nbi")) and any(entry.glob("*/*.nbc"))):
        _announce(f"later runs find the result in {entry.parent}")
    usual, config.CACHE_DIR = config.CACHE_DIR, str(entry)
    try:
        compiled = build(function, cache=True)
    finally:
        config.CACHE_DIR = usual
    for checksum in _checksum_files(entry).values():
        checksum.touch()
    return compiled


def _checksum_files(entry: Path) -> dict[Path, Path]:
    """Map each of Numba's files to the empty file that vouches for it, whose name is its checksum."""
    checksums = {}
    for file in entry.glob("*/*.nb[ic]"):
        with suppress(FileNotFoundError):
            checksums[file] = entry / hashlib.sha256(os.fsencode(file.name) + file.read_bytes()).hexdigest()
    return checksums


@cache
def _prune_at_exit(folder: Path) -> None:
    """By then, this process has marked as used the entries that it needs."""
    atexit.register(_prune, folder)


def _prune(folder: Path) -> None:
    """Remove the entries that no process has used for a long time."""
    for entry in folder.glob("*"):
        with suppress(OSError):
            if _ENTRY.fullmatch(entry.name) and time.time() - entry.stat().st_mtime > _LIFETIME:
                if entry.is_dir():
                    shutil.rmtree(entry)
                else:
                    entry.unlink()


@cache
def _announce(consequence: str) -> None:
    """Explain the wait, once in each process."""
    logging.getLogger("coopmac").warning(
        f"coopmac is compiling its formulas, for some seconds; {consequence}"
    )
