"""Telling a run's folder from a sweep's. Each has a summary.parquet, so they can never share one."""

from pathlib import Path
from typing import Any

from ..common.storage import read_table

SUMMARY = "summary.parquet"
TALLIES = "tallies.parquet"
GRID = "grid.parquet"


def details(path: Path, kind: str) -> dict[str, Any] | None:
    """The metadata of a sound file of this kind, or else None."""
    try:
        return read_table(path, kind)[1]
    except (ValueError, OSError):
        return None


def holds_run(folder: Path) -> bool:
    """Whether `folder` holds a run's summary."""
    return details(folder / SUMMARY, "summary") is not None


def is_sweep(folder: Path) -> bool:
    """Whether `folder` holds a sweep, finished or not."""
    return not holds_run(folder) and bool(
        details(folder / GRID, "grid") or details(folder / SUMMARY, "sweep")
    )
