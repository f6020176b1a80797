"""Telling the folders of runs, networks and sweeps apart. Each has a summary.parquet, so they can never share one.

coopmac records each file's kind, such as "summary" or "grid", in its Parquet metadata.
"""

from pathlib import Path
from typing import Any

from ..common.storage import read_table

SUMMARY = "summary.parquet"
TALLIES = "tallies.parquet"
GRID = "grid.parquet"


def metadata_of(path: Path, kind: str) -> dict[str, Any] | None:
    """The metadata of a sound file of this kind, or else None."""
    try:
        return read_table(path, kind)[1]
    except (ValueError, OSError):
        return None


def holds_run(folder: Path) -> bool:
    """Whether `folder` holds a run's summary."""
    return metadata_of(folder / SUMMARY, "summary") is not None


def holds_network(folder: Path) -> bool:
    """Whether `folder` holds the summary of one network."""
    return metadata_of(folder / SUMMARY, "network") is not None


def is_sweep(folder: Path) -> bool:
    """Whether `folder` holds a sweep, finished or not."""
    return not (holds_run(folder) or holds_network(folder)) and bool(
        metadata_of(folder / GRID, "grid") or metadata_of(folder / SUMMARY, "sweep")
    )
