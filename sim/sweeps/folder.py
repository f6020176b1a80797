"""A sweep's folder: the grid that was asked for, a small run's folder per point, and the summary of them all.

A point is one scenario of the sweep's grid, and a place is its index along each axis. `info` describes the sweep:
its axes, its points, and under "trace_notes" the warnings from checking them and reading their traces.

Files are changed all together, through a `Stage`. `stage.file` says where to write a new one, `stage.earlier` lists
those of the result now in the folder, and `stage.commit` puts in the new and removes those that it is given. A
`Layout` lists the files that a result may have. A stage refuses to replace a file that coopmac did not write,
unless the layout calls it `expendable`.

`Sources` identify the files that traces were read from. `stamp_of` reads coopmac's metadata, and is None for what
is no Parquet file. `claimed` locks the folder and gives a scratch folder, and `writing` turns an OS error into an
`InputError`.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias, cast

import pandas as pd

from ...common import storage
from ...common.errors import InputError
from ...common.storage import Layout, Sources, Stage
from ..estimates.summary import COLUMNS
from ..folders import GRID, SUMMARY, holds_network, holds_run, is_sweep, metadata_of
from ..networks.result import NETWORK, NODES, RATES, NetworkRun, load_network, write_network
from ..run import RUN, Run, load_run, write_run
from .grid import Grid

FIGURE, POINTS, EARLIER = "sweep", "points", "earlier"
#: The kind of the table of the nodes, which only a sweep of networks has.
NODES_KIND = "sweep nodes"
_SWEEP = Layout(
    "sweep", {SUMMARY: "sweep", GRID: "grid"}, [FIGURE, RATES], lambda folder: {NODES: NODES_KIND}
)
#: Nobody else chooses a point's name, so its tables are its own however damaged they are.
_POINT = Layout("sweep", RUN.tables, RUN.figures, expendable=RUN.tables)
_NETWORK_POINT = Layout("sweep", NETWORK.tables, NETWORK.figures, expendable=NETWORK.tables)

#: The result at one point.
PointRun: TypeAlias = Run | NetworkRun


def with_info(run: PointRun, **changes: Any) -> PointRun:
    """A copy of the run, with these keys of its `info` set."""
    return replace(run, info=cast(Any, {**run.info, **changes}))


@dataclass
class SweepFolder:
    """A folder that `sweep_folder` has claimed. No file among `inputs` is replaced."""

    path: Path
    scratch: Path
    inputs: Sources = frozenset()
    #: The copy in earlier/ of the summary that this sweep replaces, and the names of its points.
    _earlier_summary: tuple[Path, set[str]] | None = None

    def saved(self, name: str) -> PointRun | None:
        """The point's run, if the folder has it."""
        return saved_point(self.path, name)

    def save_point(self, name: str, run: PointRun) -> None:
        """Write the point's folder, in place of any earlier one."""
        run, layout = with_info(run, point=name), _POINT if isinstance(run, Run) else _NETWORK_POINT
        with storage.staged(self.path / POINTS / name, layout, force=True, inputs=self.inputs) as stage:
            if isinstance(run, Run):
                write_run(run, stage)
            else:
                write_network(run, stage)

    def record_grid(self, info: Mapping[str, Any], *, stale: bool) -> None:
        """Record what is asked for, and set aside a summary that is `stale` or answers another request."""
        with self.stage() as stage:
            to_remove = []
            if stale or not _same_request(metadata_of(self.path / SUMMARY, "sweep"), info):
                to_remove = [name for name in stage.earlier() if name != GRID]
                to_remove += self._set_aside(stage, SUMMARY)
            if not _has_metadata(self.path / GRID, "grid", info):
                if storage.stamp_of(self.path / GRID) is None:
                    to_remove += self._set_aside(stage, GRID)
                columns = Grid(info["axes"]).columns([point["place"] for point in info["points"]])
                if "deployments" in info:
                    columns["deployment"] = [point["deployment"] for point in info["points"]]
                names = [point["name"] for point in info["points"]]
                storage.write_table(columns | {"point": names}, stage.file(GRID), "grid", info)
            stage.commit(to_remove)

    def save_summary(
        self, summary: pd.DataFrame, nodes: pd.DataFrame | None, info: Mapping[str, Any]
    ) -> None:
        """Write the summary and any `nodes`, unless the very same are there. A figure of others is out of date."""
        has_nodes = nodes is None or _has_metadata(self.path / NODES, NODES_KIND, info)
        if not (has_nodes and _has_metadata(self.path / SUMMARY, "sweep", info)):
            with self.stage() as stage:
                storage.write_table(summary, stage.file(SUMMARY), "sweep", info)
                if nodes is not None:
                    storage.write_table(nodes, stage.file(NODES), NODES_KIND, info)
                stage.commit(name for name in stage.earlier() if name != GRID)
        if self._earlier_summary:
            copy, points = self._earlier_summary
            if points <= _finished_points(info):
                with suppress(OSError):
                    copy.unlink()
                    copy.parent.rmdir()

    @contextmanager
    def stage(self) -> Iterator[Stage]:
        """Yield a stage for the summary and the grid. A user's file under one of their names is refused."""
        with storage.writing(self.path):
            begun = is_sweep(self.path) or any((self.path / POINTS).glob("[0-9a-f]" * 20))
            # What is no Parquet file any more is set aside, not lost.
            damaged = [name for name in _SWEEP.tables if begun and storage.stamp_of(self.path / name) is None]
            stage = Stage(self.path, self.scratch, replace(_SWEEP, expendable=damaged), self.inputs)
            stage.reserve(*_SWEEP.tables)
            yield stage

    def _set_aside(self, stage: Stage, name: str) -> list[str]:
        """Copy the file, if there is one, to earlier/. A summary stays there unless the next has all its points."""
        if not (path := self.path / name).exists():
            return []
        content = path.read_bytes()
        copy = f"{EARLIER}/{path.stem}-{hashlib.sha256(content).hexdigest()[:8]}.parquet"
        if not (self.path / copy).exists():
            stage.file(copy, _SWEEP.tables[name]).write_bytes(content)
            if recorded := metadata_of(path, "sweep"):
                self._earlier_summary = self.path / copy, _finished_points(recorded)
        return [name]


@dataclass
class NoFolder:
    """Stands in for a `SweepFolder`, and keeps the points' `runs` in memory."""

    runs: dict[str, PointRun] = field(default_factory=dict)
    inputs: Sources = frozenset()
    path: None = None

    def saved(self, name: str) -> PointRun | None:
        return self.runs.get(name)

    def save_point(self, name: str, run: PointRun) -> None:
        self.runs[name] = with_info(run, point=name)

    def record_grid(self, info: Mapping[str, Any], *, stale: bool) -> None:
        """Nothing can be resumed, so nothing needs a record."""

    def save_summary(
        self, summary: pd.DataFrame, nodes: pd.DataFrame | None, info: Mapping[str, Any]
    ) -> None:
        """The `Sweep` itself holds the summary."""


@contextmanager
def sweep_folder(path: Path) -> Iterator[SweepFolder]:
    """Keep other sweeps and runs out of the folder, and clear what a killed one left."""
    with ExitStack() as stack:
        with storage.writing(path):
            folder = SweepFolder(path, stack.enter_context(storage.claimed(path, SUMMARY, "sweep")))
        if holds_run(path):
            raise InputError(f"{path} holds an ordinary run; give the sweep a folder of its own")
        if holds_network(path):
            raise InputError(
                f"{path} holds one network; give the sweep or the deployments a folder of their own"
            )
        with folder.stage():
            for point in {left.parent for left in (path / POINTS).glob("*/.*.partial")}:
                storage.tidy(point)
        yield folder


def saved_point(folder: Path, name: str) -> PointRun | None:
    """Load the point's run, or return None if it is absent, damaged, or another point's."""
    try:
        path = folder / POINTS / name
        run: PointRun = load_network(path) if (path / NODES).exists() else load_run(path)
    except (ValueError, KeyError, OSError):
        return None
    return run if run.info.get("point") == name and list(run.summary.columns) == COLUMNS else None


def _has_metadata(path: Path, kind: str, info: Mapping[str, Any]) -> bool:
    """Whether the file is of this kind, and records all of `info`."""
    recorded = metadata_of(path, kind) or {}
    return all(json.dumps(recorded.get(key)) == json.dumps(value) for key, value in info.items())


def _same_request(recorded: Mapping[str, Any] | None, info: Mapping[str, Any]) -> bool:
    """Whether both describe the same grid of the same points."""

    def request(info: Mapping[str, Any]) -> str:
        points = [point["name"] or point["error"] for point in info["points"]]
        return repr((info["axes"], points, info["trace_notes"]))

    return recorded is not None and request(recorded) == request(info)


def _finished_points(info: Mapping[str, Any]) -> set[str]:
    return {point["name"] for point in info["points"] if not point["error"]}
