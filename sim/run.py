"""A finished run, and its folder of Parquet files."""

import json
import re
from collections.abc import Container, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import pandas as pd

from ..common.display.cells import theory_and_simulation
from ..common.display.markup import Tabulated
from ..common.display.report import Report, TextTable
from ..common.errors import InputError
from ..common.storage import Layout, PathLike, Stage, local_path, read_table, settle, write_table
from ..policies.formulas.meter import OUTAGE
from ..policies.objectives import OBJECTIVES
from .engine.logs import LOGS
from .folders import SUMMARY, TALLIES, details, is_sweep
from .info import RunInfo

FIGURES = ("comparison", "convergence", "power", "learning")
#: No file on Windows can have one of these stems.
_WINDOWS_DEVICES = {"con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10))}


@dataclass(frozen=True, eq=False, repr=False)
class Run(Tabulated):
    """What `simulate` returns and `load_run` reads back.

    `summary` has a row per policy and metric. `tallies` has each policy's sums over up to 1,024 segments of
    each replication. `info` holds the resolved scenario, the seed, the certificates and the run's notes.
    """

    summary: pd.DataFrame
    tallies: pd.DataFrame
    info: RunInfo
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"<Run of {self.info['blocks']:,} blocks: {', '.join(self.policies)}>"

    def _overview(self) -> Report:
        metric, table = OBJECTIVES[self.info["scenario"].get("objective", "weighted")].headline, self.summary
        names = labels(self)
        rows = (
            [names[row.policy], name, *theory_and_simulation(row)]
            for name in dict.fromkeys([metric, OUTAGE, "goodput1", "goodput2"])
            for row in cast(Any, table[table["metric"] == name]).itertuples()
        )
        header = ["policy", "metric", "analytical", "simulated", "95% interval", "verdict"]
        title = f"Run of {self.info['blocks']:,} blocks, with rates in bit/s/Hz"
        yield TextTable(title, header, rows, left=2)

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
        table, about = read_table(self.folder / f"{name}.parquet", name)
        # Before 0.3.0 a run had no id, and only its scenario tells it from another.
        if any(
            json.dumps(about.get(key)) != json.dumps(self.info.get(key)) for key in ("run_id", "scenario")
        ):
            raise InputError(
                f"the log of {name} in {self.folder} is another run's, which has replaced this one"
            )
        frame: pd.DataFrame = table.to_pandas()
        return frame


def floor_shares(run: Run) -> dict[str, float]:
    """The share of the floors that each policy can meet."""
    return {own["name"]: own.get("floor_share", 1.0) for own in run.info["policies"]}


def overspenders(run: Run) -> list[str]:
    return list(run.summary.loc[run.summary["over_budget"], "policy"].unique())


def unfair(run: Run, budgets: bool = True) -> dict[str, str]:
    """Why a policy's rates are no fair comparison, for those of which that is so."""
    short = {policy: "misses floors" for policy, met in floor_shares(run).items() if met < 1}
    return short | dict.fromkeys(overspenders(run) * budgets, "over budget")


def labels(run: Run, budgets: bool = True) -> dict[str, str]:
    """Each policy's name, with what is `unfair` about it."""
    faults = unfair(run, budgets)
    return {name: f"{name} ({faults[name]})" if name in faults else name for name in run.policies}


def write_run(run: Run, stage: Stage) -> None:
    write_table(run.tallies, stage.file(TALLIES), "tallies", run.info)
    write_table(run.summary, stage.file(SUMMARY), "summary", run.info)


def load_run(folder: PathLike) -> Run:
    """Read a saved run.

    Args:
        folder: The folder that `simulate` or a command wrote, or that of a sweep's point.

    Returns:
        The `Run`. Its logs stay on disk until they are asked for.
    """
    settle(folder := local_path(folder))
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} is not a run's folder: it holds no summary.parquet")
    summary, info = read_table(folder / SUMMARY, "summary")
    tallies, beside = read_table(folder / TALLIES, "tallies")
    if beside != info | {"kind": "tallies"}:
        raise InputError(f"{folder}: summary.parquet and tallies.parquet come from different runs")
    return Run(summary.to_pandas(), tallies.to_pandas(), cast(RunInfo, info), folder)


def policy_files(names: Iterable[str], reserved: Container[str] = _WINDOWS_DEVICES) -> dict[str, str]:
    """A distinct file for each policy, safe on any file system, relative to the run's folder."""
    files: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^a-z0-9_-]+", "-", name.lower()).strip("-")[:60] or "policy"
        while (file := f"policies/{stem}.parquet") in files.values() or stem in reserved:
            stem += "_"
        files[name] = file
    return files


def _saved_policies(folder: Path) -> dict[str, str]:
    if is_sweep(folder):
        raise InputError(f"{folder} holds a sweep; give the run a folder of its own")
    info = details(folder / SUMMARY, "summary") or details(folder / TALLIES, "tallies") or {}
    names = [policy["name"] for policy in info.get("policies", ())]
    files = list(policy_files(names).values())
    if info.get("package_version") in ("0.1.0", "0.2.0"):
        files += policy_files(names, reserved=()).values()
    return dict.fromkeys(files, "policy")


RUN: Layout = Layout(
    "run", {f"{kind}.parquet": kind for kind in ("summary", "tallies", *LOGS)}, FIGURES, _saved_policies
)
