"""Write a result in a scratch folder, and then put it in the place of the earlier one."""

import os
import shutil
import uuid
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ..errors import InputError
from ..paths import PathLike, local_path
from .ownership import FIGURE, Sources, is_broken, is_empty, kind_of, sources_of
from .scratch import LOCK, claimed, in_scratch, tidy
from .seals import FIGURE_FORMATS
from .swap import NEW, remove_empty, swap, sync_file, sync_folder


@dataclass(frozen=True)
class Layout:
    """Every file that one sort of result may have in its folder.

    Attributes:
        writer: What another writer is told is using the folder, such as "run".
        tables: The kind of each table, by its file's name. The one that readers look for comes first.
        figures: The stems of the figures, which may have any format.
        listed: Gives the further files, with their kinds, that the result now in a folder names as its own.
        expendable: The names of files that are replaced whatever they hold.
    """

    writer: str
    tables: Mapping[str, str]
    figures: Sequence[str] = ()
    listed: Callable[[Path], Mapping[str, str]] = lambda folder: {}
    expendable: Container[str] = ()

    def files(self, folder: Path) -> dict[str, str]:
        figures = {f"{stem}.{form}": FIGURE for stem in self.figures for form in FIGURE_FORMATS}
        return {**self.tables, **figures, **self.listed(folder)}


class Stage:
    """The files that are to replace a result in `folder`. They wait in `scratch`, which `claimed` gave.

    No file among `inputs` is replaced or removed. Add to them until the commit. Without `force`, none at all is.
    """

    def __init__(
        self, folder: Path, scratch: Path, layout: Layout, inputs: Sources, *, force: bool = True
    ) -> None:
        self.folder, self.inputs, self._force = folder, inputs, force
        self._layout, self._files = layout, layout.files(folder)
        self._work, self._wanted = scratch / uuid.uuid4().hex[:8], dict[str, str]()

    def file(self, name: str, kind: str | None = None) -> Path:
        """Return where to write the file `name`. One that the layout lacks needs its `kind`."""
        self._wanted[name] = kind or self._files[name]
        self._refuse_obstacle(name)
        path = self._work / NEW / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def reserve(self, *names: str) -> None:
        """Refuse now, and not after the work, if another file is in the way of one of these."""
        for name in names:
            self.file(name)

    def earlier(self) -> list[str]:
        """List the files of the result that is in the folder now, apart from any inputs."""
        return [
            name
            for name, kind in self._files.items()
            if kind_of(self.folder / name) == kind and not sources_of(self.folder / name) & self.inputs
        ]

    def commit(self, stale: Iterable[str]) -> None:
        """Put in what was written, and take out the `stale` files: all of it, or else none."""
        names = self._files | self._wanted
        new = [name for name in names if (self._work / NEW / name).exists()]
        for name in new:
            self._refuse_obstacle(name)
        outgoing = {*stale, *(name for name in new if os.path.lexists(self.folder / name))}
        if outgoing or new:
            self._work.mkdir(exist_ok=True)
            swap(self.folder, self._work, [name for name in names if name in outgoing], new)
            shutil.rmtree(self._work, ignore_errors=True)

    def _refuse_obstacle(self, name: str) -> None:
        """Refuse if the folder has something in the place of `name` that must not be replaced."""
        path = self.folder / name
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            raise InputError(
                f"cannot write {path}: {path.parent} is a file, not a folder; choose another place"
            )
        # A broken file no longer shows who wrote it. It counts as ours if it lies within an earlier result.
        damaged = name in self._files and is_broken(path) and bool(self.earlier())
        expendable = damaged or name in self._layout.expendable
        _check_replaceable(path, self._wanted[name], self.inputs, self._force, expendable)


@contextmanager
def staged(
    folder: PathLike, layout: Layout, *, force: bool = False, inputs: Sources = frozenset()
) -> Iterator[Stage]:
    """Yield a stage, whose files move into `folder` if the block ends without an error.

    With `force`, all of an earlier result then goes, so that old and new never mix. Other files stay.
    """
    folder, head = local_path(folder), next(iter(layout.tables))
    with writing(folder), claimed(folder, head, layout.writer) as scratch:
        stage = Stage(folder, scratch, layout, inputs, force=force)
        stage.file(head)
        if not force and (earlier := stage.earlier()):
            raise _already_exists(folder / earlier[0])
        yield stage
        stage.commit(stage.earlier() if force else ())


@contextmanager
def atomic(
    path: PathLike, kind: str, *, force: bool = False, inputs: Sources = frozenset()
) -> Iterator[Path]:
    """Yield a place to write a file of this kind, which becomes `path` if the block ends without an error."""
    path = local_path(path)
    if in_scratch(path):
        # A stage gave out this path, and checks the final one itself.
        yield path
        return
    with writing(path):
        _check_replaceable(path, kind, inputs, force, is_empty(path))
        with claimed(path.parent, path.name, "command") as scratch:
            (draft := scratch / NEW / path.name).parent.mkdir()
            yield draft
            _check_replaceable(path, kind, inputs, force, is_empty(path))
            if path.exists():
                sync_file(draft)
            draft.replace(path)
            sync_folder(path.parent)


@contextmanager
def new_folder(parent: Path, stem: str) -> Iterator[Path]:
    """Yield a new folder, named `stem` or `stem`-2 and so on. It is removed again if it stays empty.

    No run ever returns to such a folder, so this also clears what killed runs left in the others.
    """
    made = [] if parent.exists() else [parent]
    with writing(parent):
        for number in count(1):
            with suppress(FileExistsError):
                (folder := parent / (stem if number == 1 else f"{stem}-{number}")).mkdir(parents=True)
                break
            if not parent.is_dir():
                raise NotADirectoryError("it is not a folder")
    try:
        with suppress(OSError):
            for used in {stage.parents[1] for stage in parent.glob("*/.*.partial/*") if stage.name != LOCK}:
                tidy(used)
                remove_empty([used])
        yield folder
    finally:
        remove_empty([folder, *made])


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write at `path` into an `InputError`."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"cannot write {path}: {cause}; choose another place") from None


def _check_replaceable(path: Path, kind: str, inputs: Sources, force: bool, expendable: bool) -> None:
    """Refuse to write over any file without `force`, and with it, over one of another kind unless `expendable`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, but a file must go there; choose another name")
    if sources_of(path) & inputs:
        raise InputError(f"{path} exists, and is an input, which is never replaced; choose another place")
    if os.path.lexists(path) and not expendable and (found := kind_of(path)) != kind:
        what = f"is a {found} file, not a {kind} file" if found else "coopmac did not write it as it is now"
        raise InputError(
            f"{path} exists, and {what}, so even --force leaves it alone; move it, or choose another place"
        )
    if not force and path.exists():
        raise _already_exists(path)


def _already_exists(path: Path) -> InputError:
    return InputError(f"{path} exists; choose another name, or overwrite it with --force (force=True)")
