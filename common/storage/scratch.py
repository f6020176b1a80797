"""The hidden folder in which a writer works. It keeps other writers away, and is cleared even after a kill.

Each holds a lock, which the system releases however its process ends. So one whose lock is free is a leftover.
"""

import hashlib
import os
import random
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..locks import take_lock
from .swap import JOURNAL, finish

_NAME = re.compile(r"\.coopmac-(?P<writer>[a-z]+)-(?P<claim>[0-9a-f]{8})-[0-9a-f]{12}\.partial")
#: Release 0.1.0 took no lock, so its scratch is a leftover once it has lain still for this many seconds.
_UNLOCKED, _STILL = re.compile(r"\.[0-9a-f]{32}\.partial(\.[^.]*)?"), 60
LOCK, _TRIES = "lock", 6


@contextmanager
def claimed(folder: Path, name: str, writer: str) -> Iterator[Path]:
    """Yield a scratch folder within `folder`, and meanwhile refuse others who would write the file `name` there.

    `writer` is the word by which they hear of this one. Folders that were made in vain are removed again.
    """
    claim = hashlib.sha256(os.fsencode(name)).hexdigest()[:8]
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    nearest = missing[-1].parent if missing else folder
    if not nearest.is_dir():
        raise InputError(f"cannot write {folder}: {nearest} is a file, not a folder; choose another place")
    try:
        rival = writer
        for attempt in range(_TRIES):
            # Two that start together each see the other. Both step back, and one returns first.
            time.sleep(attempt and random.SystemRandom().uniform(0, 0.1))
            scratch = folder / f".coopmac-{writer}-{claim}-{uuid.uuid4().hex[:12]}.partial"
            with ExitStack() as stack:
                scratch.mkdir(parents=True)
                stack.callback(_remove, scratch)
                # Until it is locked it looks like a leftover, and someone may have cleared it.
                if (locked := take_lock(scratch / LOCK, stack)) is False or (
                    locked and not (scratch / LOCK).exists()
                ):
                    continue
                rivals = [other["writer"] for other in _tidy(folder, scratch) if other["claim"] == claim]
                if not rivals:
                    yield scratch
                    return
                rival = rivals[0]
        place = folder / name if rival == "command" else folder
        raise InputError(f"another {rival} is using {place}; let it end, or choose another place")
    finally:
        for place in missing:
            with suppress(OSError):
                place.rmdir()


def tidy(folder: Path) -> None:
    """Clear what killed writers left in `folder`, as far as that can be done."""
    with suppress(OSError, InputError):
        _tidy(folder)


def settle(folder: Path) -> None:
    """For readers: have one whole result in `folder`, if a writer is exchanging its files or was killed at it."""
    for _ in range(100):
        if not _journals(folder, ".coopmac-*.partial/*"):
            return
        with suppress(OSError):
            if not _tidy(folder):
                return
        time.sleep(0.05)


def _tidy(folder: Path, own: Path | None = None) -> list[re.Match[str]]:
    """Finish the exchanges of killed writers, and remove their scratch. Returns the names of the living."""
    living = []
    for path in [path for path in folder.iterdir() if ".partial" in path.name and path != own]:
        with suppress(FileNotFoundError), ExitStack() as stack:
            if _UNLOCKED.fullmatch(path.name) and _is_ours(path, own):
                if all(time.time() - part.lstat().st_mtime > _STILL for part in (path, *path.rglob("*"))):
                    shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()
            elif (name := _NAME.fullmatch(path.name)) and path.is_dir() and not path.is_symlink():
                if (locked := take_lock(path / LOCK, stack)) is False:
                    living.append(name)
                elif locked and _is_ours(path, own):
                    _recover(folder, path)
                    _remove(path)
                    if os.name == "nt":  # which cannot remove a lock while it is held
                        stack.close()
                        _remove(path)
    return living


def _recover(folder: Path, scratch: Path) -> None:
    for journal in _journals(scratch, "*"):
        try:
            finish(folder, journal.parent)
        except OSError as error:
            if journal.exists():
                raise InputError(
                    f"saving in {folder} was cut short, and cannot be finished: {error}. The results that it "
                    f"lacks are in {journal.parent}; move out what you need, and remove {scratch}"
                ) from None


def _is_ours(path: Path, own: Path | None) -> bool:
    """In a shared folder, another user's journal must not move this user's files."""
    return os.name == "nt" or path.lstat().st_uid in (os.getuid(), own and own.stat().st_uid)


def _journals(folder: Path, pattern: str) -> list[Path]:
    with suppress(OSError):
        return list(folder.glob(f"{pattern}/{JOURNAL}"))
    return []


def _remove(scratch: Path) -> None:
    """With a journal, it holds part of a result."""
    if not _journals(scratch, "*"):
        shutil.rmtree(scratch, ignore_errors=True)


def in_scratch(path: Path) -> bool:
    return any(_NAME.fullmatch(part) for part in path.parts)
