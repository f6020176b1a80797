"""Where compiled code, and the like, is kept between runs. The installation itself is never written to."""

import hashlib
import logging
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ..arrays import Array


def cached(function: Callable[..., Any], build: Callable[..., Any], ingredients: str) -> Any:
    """`function` as the decorator `build(cache=...)` compiles it, taken from the cache if it is there.

    Of processes that start together, one compiles while the others wait. With nowhere to write, each compiles.
    """
    import numba
    from filelock import FileLock
    from llvmlite import binding

    processor = numba.config.CPU_NAME, numba.config.CPU_FEATURES, binding.get_host_cpu_features().flatten()
    facts = __version__, sys.version, numba.__version__, processor, function.__code__.co_filename, ingredients
    name = f"{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"
    for home in _homes():
        with suppress(OSError), FileLock(home / f"{name}.lock"):
            return _through(home / name, function, build)
    _announce("no folder can take the result, so every run does this; set NUMBA_CACHE_DIR to one that can")
    return build(cache=False)(function)


def cached_array(name: str, make: Callable[[], Array]) -> Array:
    """A fixed table that is slow to make. `name` must say all that it depends on. Its checksum guards it."""
    for home in _homes():
        file, scratch = home / f"{name}.npz", home / f"{name}-{uuid.uuid4().hex}.npz"
        with suppress(Exception), np.load(file) as stored:
            return np.asarray(stored["table"])
        table = make()
        with suppress(OSError):
            np.savez(scratch, table=table)
            scratch.replace(file)
        return table
    return make()


def _homes() -> Iterator[Path]:
    """The folders that can be written to. The cache holds code, so none that someone else has prepared will do."""
    for home in _places():
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            ours = sys.platform == "win32" or home.stat().st_uid == os.getuid()
        except OSError:
            continue
        if ours and os.access(home, os.W_OK):
            yield home


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "coopmac")
    with suppress(RuntimeError):  # There may be no home directory.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "coopmac")
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), "coopmac" if sys.platform == "win32" else f"coopmac-{os.getuid()}")


def _through(folder: Path, function: Callable[..., Any], build: Callable[..., Any]) -> Any:
    from numba import config

    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        if any(folder.glob("*/*.nbc")):
            with suppress(Exception):  # A damaged file can raise anything as it is unpickled.
                return build(cache=True)(function)
            shutil.rmtree(folder)
        _announce(f"later runs find the result in {folder.parent}")
        return build(cache=True)(function)
    finally:
        config.CACHE_DIR = usual


@cache
def _announce(outlook: str) -> None:
    logging.getLogger("coopmac").warning(f"coopmac is compiling its formulas, for some seconds; {outlook}")
