"""Exchange several files of a folder as one step.

A folder may hold anything else, so it cannot be renamed whole. Its old files move aside and the new ones in, one
at a time, after a journal has listed them. An error takes every move back, and after a kill the journal lets the
next process finish_swap them.
"""

import json
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path, PurePath

JOURNAL, NEW, OLD = "journal.json", "new", "old"


def swap(folder: Path, work: Path, old: Sequence[str], new: Sequence[str]) -> None:
    """Move the `old` files of `folder` into `work`/old, and the `new` ones of `work`/new into `folder`.

    The first name of each is the first to go and the last to appear, so that no reader meets a mixture.
    """
    draft = work / "draft.json"
    sizes = {name: (folder / name).lstat().st_size for name in old}
    draft.write_text(json.dumps({OLD: sizes, NEW: list(new)}), encoding="ascii")
    if old:
        for path in (draft, *(work / NEW / name for name in new)):
            sync_file(path)
    draft.replace(work / JOURNAL)
    if old:
        sync_folder(work)
    finish_swap(folder, work)


def finish_swap(folder: Path, work: Path) -> None:
    """Make the moves that the journal in `work` lists. If one fails, take all back and raise its error."""
    old, new = _read_journal(work / JOURNAL)
    subfolders = {(folder / name).parent for name in (*old, *new)} - {folder}
    try:
        for name, size in old.items():
            moved = os.path.lexists(work / OLD / name) or (name in new and not (work / NEW / name).exists())
            # After a kill, the user may have removed the file, or put another in its place.
            if not moved and os.path.lexists(folder / name) and (folder / name).lstat().st_size == size:
                _move(name, folder, work / OLD)
        for name in reversed(new):
            _move(name, work / NEW, folder)
        for changed in (*subfolders, folder):
            sync_folder(changed)
        (work / JOURNAL).unlink()
    except BaseException:
        if (work / JOURNAL).exists():
            for name in new:
                if not (work / NEW / name).exists():
                    _move(name, folder, work / NEW)
            for name in reversed(old):
                _move(name, work / OLD, folder)
            (work / JOURNAL).unlink()
        raise
    finally:
        remove_empty(subfolders)


def remove_empty(folders: Iterable[Path]) -> None:
    """Remove, in order, those of the folders that are empty."""
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def sync_file(path: Path) -> None:
    """Force the file onto the disk. Otherwise a power cut could lose both it and the one that it replaces."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make the renames in a folder outlast a power cut. Windows and some file systems cannot, which is no fault."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _read_journal(journal: Path) -> tuple[dict[str, int], list[str]]:
    """Return the old files with their sizes, and the new files. No name may lead out of the folder."""
    try:
        listed = json.loads(journal.read_bytes())
        old, new = dict(listed[OLD]), list(listed[NEW])
        if not any(PurePath(name).anchor or ".." in PurePath(name).parts for name in (*old, *new)):
            return old, new
    except (ValueError, KeyError, TypeError):
        pass
    raise OSError("its journal is damaged")


def _move(name: str, source: Path, target: Path) -> None:
    """Move the file between the two folders, unless it has gone already. Nothing is overwritten."""
    if os.path.lexists(source / name):
        if os.path.lexists(target / name):
            raise FileExistsError(f"{target / name} is in the way")
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).replace(target / name)
