"""A sweep's folder: the grid that was asked for, a small run's folder per point, and the summary of them all."""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.errors import InputError
from ...common.storage import refuse_results, staged, write_table, writing
from ..estimates.summary import COLUMNS
from ..folders import GRID, SUMMARY, TALLIES, details, holds_run, is_sweep
from ..run import FIGURES, Run, load_run, write_run
from .grid import Grid

FIGURE, POINTS, EARLIER = "sweep.png", "points", "earlier"


@contextmanager
def claimed(folder: Path, force: bool) -> Iterator[None]:
    """Keep other sweeps out of `folder`. The system releases the lock however this process ends."""
    from filelock import FileLock, Timeout

    refuse_results(folder, [SUMMARY, GRID, FIGURE], force=True)
    if holds_run(folder):
        raise InputError(f"{folder} holds an ordinary run; give the sweep a folder of its own")
    if not (is_sweep(folder) or any((folder / POINTS).glob("[0-9a-f]" * 20))):
        refuse_results(folder, [SUMMARY, GRID, FIGURE], force)
    lock = FileLock(folder / ".lock", timeout=0)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"another sweep is using {folder}; let it end, or choose another folder"
            ) from None
    try:
        for scratch in (folder / POINTS).glob("*/.*.partial"):
            shutil.rmtree(scratch, ignore_errors=True)
        yield
    finally:
        lock.release()


def save_point(folder: Path, name: str, run: Run) -> None:
    with staged(folder / POINTS / name, [SUMMARY, TALLIES, *FIGURES], force=True) as scratch:
        write_run(replace(run, info={**run.info, "point": name}), scratch)


def saved_point(folder: Path, name: str) -> Run | None:
    """The point's run, unless it is absent, damaged, or another point's."""
    try:
        run = load_run(folder / POINTS / name)
    except (ValueError, KeyError, OSError):
        return None
    return run if run.info.get("point") == name and list(run.summary.columns) == COLUMNS else None


def record_grid(folder: Path, info: Mapping[str, Any], *, stale: bool) -> None:
    """Record what is asked for, and clear away a summary that is `stale` or answers another request."""
    if stale or not _answers(details(folder / SUMMARY, "sweep"), info):
        with writing(folder):
            (folder / FIGURE).unlink(missing_ok=True)
            _retire_summary(folder, {point["name"] for point in info["points"]})
    if not _records(folder / GRID, "grid", info):
        columns = Grid(info["axes"]).columns([point["place"] for point in info["points"]])
        names = [point["name"] for point in info["points"]]
        write_table(columns | {"point": names}, folder / GRID, "grid", info, force=True)


def save_summary(folder: Path, summary: pd.DataFrame, info: Mapping[str, Any]) -> None:
    """Write the summary unless the very same one is there. Any figure of another is out of date."""
    if not _records(folder / SUMMARY, "sweep", info):
        with writing(folder):
            (folder / FIGURE).unlink(missing_ok=True)
        write_table(summary, folder / SUMMARY, "sweep", info, force=True)


def _records(path: Path, kind: str, info: Mapping[str, Any]) -> bool:
    recorded = details(path, kind) or {}
    return all(json.dumps(recorded.get(key)) == json.dumps(value) for key, value in info.items())


def _answers(recorded: Mapping[str, Any] | None, info: Mapping[str, Any]) -> bool:
    def request(info: Mapping[str, Any]) -> str:
        points = [point["name"] or point["error"] for point in info["points"]]
        return repr((info["axes"], points, info["trace_notes"]))

    return recorded is not None and request(recorded) == request(info)


def _retire_summary(folder: Path, names: set[str | None]) -> None:
    """Delete the summary if the next one will hold all its points. Otherwise keep it under another name."""
    path, recorded = folder / SUMMARY, details(folder / SUMMARY, "sweep")
    if recorded and all(point["name"] in names for point in recorded["points"] if not point["error"]):
        path.unlink()
    elif path.exists():
        (folder / EARLIER).mkdir(exist_ok=True)
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:8]
        path.replace(folder / EARLIER / f"summary-{digest}.parquet")
