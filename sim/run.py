"""A finished run, and its folder of Parquet files."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..common.errors import InputError
from ..common.storage import PathLike, read_table, write_table
from .engine.logs import LOGS
from .folders import SUMMARY, TALLIES, details, is_sweep

FIGURES = ("comparison.png", "convergence.png", "power.png", "learning.png")


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `simulate` returns and `load_run` reads back.

    `summary` has a row per policy and metric. `tallies` has each policy's sums over up to 1,024 segments of
    each replication. `info` holds the resolved scenario, the seed, the certificates and the run's notes.
    """

    summary: pd.DataFrame
    tallies: pd.DataFrame
    info: Mapping[str, Any]
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"<Run of {self.info['blocks']:,} blocks: {', '.join(self.policies)}>"

    @property
    def policies(self) -> list[str]:
        return [policy["name"] for policy in self.info["policies"]]

    @property
    def blocks(self) -> pd.DataFrame:
        """The log with a row per policy and block, read from the run's folder."""
        return self._log("blocks")

    @property
    def frames(self) -> pd.DataFrame:
        """The log with a row per policy and frame, for a run with frames."""
        return self._log("frames")

    @property
    def deliveries(self) -> pd.DataFrame:
        """The log with a row per policy and decoded block, for a run with adaptive relaying."""
        return self._log("deliveries")

    @property
    def packets(self) -> pd.DataFrame:
        """The log with a row per policy and packet, for a run with traffic."""
        return self._log("packets")

    def _log(self, name: str) -> pd.DataFrame:
        if self.folder is None:
            raise InputError(f"the log of {name} is kept on disk only; give simulate a folder, with out=")
        if name not in self.info["logs"]:
            raise InputError(f"the run in {self.folder} kept no log of {name}")
        frame: pd.DataFrame = read_table(self.folder / f"{name}.parquet", name)[0].to_pandas()
        return frame


def write_run(run: Run, folder: Path) -> None:
    write_table(run.tallies, folder / TALLIES, "tallies", run.info)
    write_table(run.summary, folder / SUMMARY, "summary", run.info)


def load_run(folder: PathLike) -> Run:
    """Read the run that `simulate` or a command wrote into `folder`."""
    folder = Path(folder)
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} is not a run's folder: it holds no summary.parquet")
    summary, info = read_table(folder / SUMMARY, "summary")
    tallies, beside = read_table(folder / TALLIES, "tallies")
    if beside != info | {"kind": "tallies"}:
        raise InputError(f"{folder}: summary.parquet and tallies.parquet come from different runs")
    return Run(summary.to_pandas(), tallies.to_pandas(), info, folder)


def policy_files(names: Iterable[str]) -> dict[str, str]:
    """A distinct file for each policy, safe on any file system, relative to the run's folder."""
    files: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^a-z0-9_-]+", "-", name.lower()).strip("-")[:60] or "policy"
        while (file := f"policies/{stem}.parquet") in files.values():
            stem += "_"
        files[name] = file
    return files


def run_files(folder: Path, policies: Iterable[str]) -> list[str]:
    """Every file that a run of these policies would write or make stale in `folder`."""
    if is_sweep(folder):
        raise InputError(f"{folder} holds a sweep; give the run a folder of its own")
    earlier = [policy["name"] for policy in (details(folder / SUMMARY, "summary") or {}).get("policies", ())]
    tables = [SUMMARY, TALLIES, *(f"{name}.parquet" for name in LOGS)]
    return list(
        dict.fromkeys([*tables, *FIGURES, *policy_files(policies).values(), *policy_files(earlier).values()])
    )
