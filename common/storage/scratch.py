"""Manage the hidden scratch folder in which a writer works, and which keeps other writers away.

Each holds a lock, which the system releases however its process ends. So one whose lock is free was left by a
killed writer, and can be cleared.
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
from .swap import JOURNAL, finish_swap, remove_empty

LOCK = "lock"
#: `target` is a hash of the name of the file that is being written.
_NAME = re.compile(r"\.coopmac-(?P<writer>[a-z]+)-(?P<target>[0-9a-f]{8})-[0-9a-f]{12}\.partial")
#: Release 0.1.0 took no lock, so its scratch counts as left over once it has not changed for some time.
_FIRST_RELEASE_NAME = re.compile(r"\.[0-9a-f]{32}\.partial(\.[^.]*)?")
_IDLE_SECONDS = 60
_ATTEMPTS = 6


@contextmanager
def claimed(folder: Path, name: str, writer: str) -> Iterator[Path]:
    """Yield a scratch folder within `folder`, and meanwhile refuse others who would write the file `name` there.

    They are told that another `writer`, such as a "run", is using it. Folders that were made in vain are removed.
    """
    target = hashlib.sha256(os.fsencode(name)).hexdigest()[:8]
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    nearest = missing[-1].parent if missing else folder
    if not nearest.is_dir():
        raise InputError(f"cannot write {folder}: {nearest} is a file, not a folder; choose another place")
    try:
        rival = writer
        for attempt in range(_ATTEMPTS):
            if attempt:
                # Two that start together each see the other. Both back off, and one returns first.
                time.sleep(random.SystemRandom().uniform(0, 0.1))
            scratch = folder / f".coopmac-{writer}-{target}-{uuid.uuid4().hex[:12]}.partial"
            with ExitStack() as stack:
                scratch.mkdir(parents=True)
                stack.callback(_remove, scratch)
                locked = take_lock(scratch / LOCK, stack)
                # Until it is locked it looks like a leftover, and someone may have cleared it.
                if locked is False or (locked and not (scratch / LOCK).exists()):
                    continue
                active = _clear_leftovers(folder, scratch)
                rivals = [other["writer"] for other in active if other["target"] == target]
                if not rivals:
                    yield scratch
                    return
                rival = rivals[0]
        place = folder / name if rival == "command" else folder
        raise InputError(f"another {rival} is using {place}; let it end, or choose another place")
    finally:
        remove_empty(missing)


def tidy(folder: Path) -> None:
    """Clear what killed writers left in `folder`, as far as that can be done."""
    with suppress(OSError, InputError):
        _clear_leftovers(folder)


def settle(folder: Path) -> None:
    """Make `folder` fit to read: wait for a writer to exchange its files, or finish a killed one's exchange."""
    for _ in range(100):
        if not _journals(folder, ".coopmac-*.partial/*"):
            return
        with suppress(OSError):
            if not _clear_leftovers(folder):
                return
        time.sleep(0.05)


def _clear_leftovers(folder: Path, ours: Path | None = None) -> list[re.Match[str]]:
    """Finish the exchanges of killed writers, and remove their scratch folders.

    Returns the parsed names of the scratch folders that are in use, apart from `ours`.
    """
    active = []
    for path in [path for path in folder.iterdir() if ".partial" in path.name and path != ours]:
        with suppress(FileNotFoundError), ExitStack() as stack:
            if _FIRST_RELEASE_NAME.fullmatch(path.name) and _same_user(path, ours):
                if all(
                    time.time() - part.lstat().st_mtime > _IDLE_SECONDS for part in (path, *path.rglob("*"))
                ):
                    shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()
            elif (name := _NAME.fullmatch(path.name)) and path.is_dir() and not path.is_symlink():
                if (locked := take_lock(path / LOCK, stack)) is False:
                    active.append(name)
                elif locked and _same_user(path, ours):
                    _recover(folder, path)
                    _remove(path)
                    if os.name == "nt":
                        # Windows cannot remove a lock while it is held.
                        stack.close()
                        _remove(path)
    return active


def _recover(folder: Path, scratch: Path) -> None:
    """Finish each exchange that a killed writer began."""
    for journal in _journals(scratch, "*"):
        try:
            finish_swap(folder, journal.parent)
        except OSError as error:
            if journal.exists():
                raise InputError(
                    f"saving in {folder} was cut short, and cannot be finished: {error}. The results that it "
                    f"lacks are in {journal.parent}; move out what you need, and remove {scratch}"
                ) from None


def _same_user(path: Path, ours: Path | None) -> bool:
    """In a shared folder, another user's journal must not move this user's files.

    Some file systems give our files another owner than our id, so the owner of our own scratch counts too.
    """
    return os.name == "nt" or path.lstat().st_uid in (os.getuid(), ours and ours.stat().st_uid)


def _journals(folder: Path, pattern: str) -> list[Path]:
    with suppress(OSError):
        return list(folder.glob(f"{pattern}/{JOURNAL}"))
    return []


def _remove(scratch: Path) -> None:
    """Remove a scratch folder, unless it has a journal, and so holds part of a result."""
    if not _journals(scratch, "*"):
        shutil.rmtree(scratch, ignore_errors=True)


def in_scratch(path: Path) -> bool:
    return any(_NAME.fullmatch(part) for part in path.parts)
