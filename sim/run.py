"""`Run`, which is a finished simulation, and how it is written to a folder of Parquet files and read back.

The floors are the least ergodic rates that the users must get (`min_rate`). A `Layout` lists the files that a
result may have in its folder. A `Stage` collects files in a scratch folder, so that they appear in their own folder
all together. `settle` waits for or finishes a write that is under way. `Tabulated` prints an object from the tables
that its `_overview` yields, and an objective's `headline` names the metric that is optimised.
"""

import json
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from ..common.display.cells import theory_and_simulation
from ..common.display.markup import Tabulated
from ..common.display.report import Report, TextTable
from ..common.errors import InputError
from ..common.storage import Layout, PathLike, Stage, local_path, read_table, settle, write_table
from ..policies.formulas.meter import OUTAGE
from ..policies.objectives import OBJECTIVES
from ..policies.objectives.goal import POWERS
from ..traces.channel import Channel
from ..traces.in_memory import memory_notes
from ..traces.trace import Trace
from .engine.logs import LOGS
from .folders import SUMMARY, TALLIES, holds_network, is_sweep, metadata_of
from .info import RunInfo, misses_floors
from .notes import NEAR_FLOORS as NEAR_FLOORS
from .notes import simulated_floor_shares
from .own.building import Recipe

if TYPE_CHECKING:
    from .scenario import Scenario

FIGURES = ("comparison", "convergence", "power", "learning")
#: No file on Windows can have one of these stems.
_WINDOWS_DEVICES = {"con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10))}


@dataclass(frozen=True, eq=False, repr=False)
class Run(Tabulated):
    """The results of a simulation, as `simulate` returns them and `load_run` reads them back.

    The logs `blocks`, `frames`, `deliveries` and `packets` are DataFrames too, read from `folder` when asked for.

    Attributes:
        summary: A DataFrame with a row for each `policy` and `metric`. Its other columns are the `analytical` value
            and its `integration_error`; the simulated value, `empirical`, with its 95% interval from `ci_low` to
            `ci_high`; the `verdict` on whether the two agree; and, for powers, the `peak`, the `budget` and whether
            it is `over_budget`. Rates are in bit/s/Hz, powers are linear, and delays are in seconds.
        tallies: A DataFrame of each policy's sums over up to 1,024 consecutive segments of each replication.
        info: A dict of the scenario with its defaults, the seed, the policies' certificates and the warnings, which
            are its "notes". `RunInfo` describes every key.
        folder: Where the run is saved, or None if it is not.
    """

    summary: pd.DataFrame
    tallies: pd.DataFrame
    info: RunInfo
    folder: Path | None = None
    #: For a run made in this process: its scenario or its channel, and the recipes of the policies that it built.
    _given: "Scenario | Channel | Trace | None" = field(default=None, kw_only=True)
    _recipes: Mapping[str, Recipe] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        return f"<Run of {self.info['blocks']:,} blocks: {', '.join(self.policies)}>"

    def __getstate__(self) -> dict[str, Any]:
        """A pickled run holds what a saved one does. What it was given may be vast, or beyond plain pickle."""
        kept = {name: value for name, value in vars(self).items() if name != "scenario"}
        return kept | {"_given": None, "_recipes": {}}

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
        if metric in POWERS and self.info.get("in_watts"):
            title += " and powers in W"
        yield TextTable(title, header, rows, left=2, notes=memory_notes(self.info["scenario"]))

    @property
    def policies(self) -> list[str]:
        """The names of the policies, in the order in which they were given."""
        return [policy["name"] for policy in self.info["policies"]]

    @cached_property
    def scenario(self) -> "Scenario":
        """The `Scenario` that was run, to look at, to `replace` keys in, or to run again.

        A saved run rebuilds it from its record, and warns if its trace's files have changed. A `Trace` object or a
        law of your own is not stored: give it again with `replace`, or else asking for `channel` is an error. In a
        run from `simulate`, the keys that only a solver has, `case4` and `online`, are at their defaults.
        """
        from .inputs.recorded import recorded_scenario

        if isinstance(self._given, Channel | Trace | None):
            return recorded_scenario(self.info, self.summary, self.folder, self._given)
        return self._given

    @cached_property
    def savings(self) -> pd.DataFrame:
        """The dB of power that each `policy` saves over the `baseline`, in `saving_db`, as `power_savings` has it.

        These are the savings that `coopmac compare --savings` stored, or else they are found now, over "none". A
        policy that cannot be solved or built again from `scenario` then has NaN, with a warning.
        """
        from .savings import savings_of_run

        if "savings" in self.info:
            return pd.DataFrame(self.info["savings"]).astype({"saving_db": float})
        return savings_of_run(self, self._recipes)

    @property
    def blocks(self) -> pd.DataFrame:
        """The log with a row per policy and block, read from the run's folder."""
        return self._log("blocks")

    @property
    def frames(self) -> pd.DataFrame:
        """The log with a row per policy and frame, for a run with frames.

        Its columns are `policy`; `frame`, from 0; `start` and `stop`, in seconds; the `outcome`, which is
        "decoded", "partner" or "receiver"; `failed_codeword`, the partner's first failure or the receiver's last,
        counted from 1 and 0 in a decoded frame; the frame's own `goodput1` and `goodput2`, in bit/s/Hz; and
        `decoding_delay1` and `decoding_delay2`, in seconds, or NaN if nothing was delivered.
        """
        return self._log("frames")

    @property
    def deliveries(self) -> pd.DataFrame:
        """The log with a row per policy and decoded block, for a run with adaptive relaying.

        It has the blocks that carried data, in order of delivery. Its columns are `policy` and `block`; `direct1`,
        `relayed1`, `direct2`, `relayed2` and `need`, in bit/s/Hz for the length of the block; and `delivery` and
        `delay`, in seconds.
        """
        return self._log("deliveries")

    @property
    def packets(self) -> pd.DataFrame:
        """The log with a row per policy and packet, for a run with traffic.

        Its columns are `policy`, `user` and `packet`, which counts from 0 in order of arrival; the `fate`, which is
        "delivered", "dropped", or "held" when the run ended; and `arrival`, `delivery` and `delay`, in seconds. The
        last two are NaN unless the packet was delivered.
        """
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
    return {policy["name"]: policy.get("floor_share", 1.0) for policy in run.info["policies"]}


def held_out_floor_shares(run: Run) -> dict[str, float]:
    """The share of the floors that each policy met on the rows that were run, if it was solved on other rows."""
    floors, trace = run.info["scenario"].get("min_rate", ()), run.info.get("trace")
    if not (any(floors) and run.info["blocks"] and trace and trace["fit"]):
        return {}
    return simulated_floor_shares(run.summary, floors)


def overspenders(run: Run) -> list[str]:
    """The names of the policies that spent more than a power budget."""
    return list(run.summary.loc[run.summary["over_budget"], "policy"].unique())


def unfair(run: Run, budgets: bool = True) -> dict[str, str]:
    """For each policy whose rates are no fair comparison, the reason: it "misses floors" or is "over budget".

    With `budgets` false, only the floors count, and only by theory.
    """
    short = {policy["name"]: "misses floors" for policy in run.info["policies"] if misses_floors(policy)}
    if budgets:
        met = held_out_floor_shares(run)
        short |= {policy: "misses floors" for policy in met if met[policy] < NEAR_FLOORS}
    return short | dict.fromkeys(overspenders(run) if budgets else [], "over budget")


def labels(run: Run, budgets: bool = True) -> dict[str, str]:
    """Each policy's name as tables and figures show it, with any reason why it is `unfair` in brackets."""
    faults = unfair(run, budgets)
    return {name: f"{name} ({faults[name]})" if name in faults else name for name in run.policies}


def write_run(run: Run, stage: Stage) -> None:
    """Write the tallies and the summary, each with `run.info` as its metadata, to a folder that is being staged."""
    write_table(run.tallies, stage.file(TALLIES), "tallies", run.info)
    write_table(run.summary, stage.file(SUMMARY), "summary", run.info)


def load_run(folder: PathLike) -> Run:
    """Read a saved run.

    Args:
        folder: The folder that `simulate` or a command wrote, or that of one point of a sweep.

    Returns:
        The `Run`. Its logs stay on disk until they are asked for.

    Raises:
        InputError: If the folder holds no run, or its files are damaged or come from different runs.
    """
    settle(folder := local_path(folder))
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} is not a run's folder: it holds no summary.parquet")
    if holds_network(folder):
        raise InputError(f"{folder} holds a network, not a run of two users; read it with load_network")
    summary, info = read_table(folder / SUMMARY, "summary")
    tallies, tallies_info = read_table(folder / TALLIES, "tallies")
    if tallies_info != info | {"kind": "tallies"}:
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
    """The policy files of the run in `folder`, each with its kind, so that a new run may replace them."""
    if is_sweep(folder):
        raise InputError(f"{folder} holds a sweep; give the run a folder of its own")
    info = metadata_of(folder / SUMMARY, "summary") or metadata_of(folder / TALLIES, "tallies") or {}
    names = [policy["name"] for policy in info.get("policies", ())]
    files = list(policy_files(names).values())
    if info.get("package_version") in ("0.1.0", "0.2.0"):
        files += policy_files(names, reserved=()).values()
    return dict.fromkeys(files, "policy")


RUN: Layout = Layout(
    "run", {f"{kind}.parquet": kind for kind in ("summary", "tallies", *LOGS)}, FIGURES, _saved_policies
)
