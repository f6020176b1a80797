"""Carrying out a plan: simulating its replications, merging them into a `Run`, and saving that.

A `Plan` is a checked run that is ready to simulate, and an `Entry` is one policy's part in it. Tallies are the
policies' running sums, and notes are warnings. A `Stage` collects files in a scratch folder, so that they appear in
their own folder all together. `sources` identify the files that a trace or a policy was read from, and the stage
never replaces those.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import Any
from uuid import uuid4

from ..common.allocator import return_freed_memory
from ..common.display.progress import watched
from ..common.errors import warn
from ..common.storage import PathLike, Stage, sources_of, staged
from ..policies.files import with_name
from ..policies.solution import Solution
from ..policies.tables.table import TablePolicy
from .engine.logs import LogWriter
from .estimates.hindsight import in_hindsight
from .estimates.summary import summarise
from .estimates.tally import Tallies
from .folders import SUMMARY, TALLIES
from .info import Findings, RunInfo, run_info
from .notes import chance_notes, run_notes
from .plan import Plan
from .replications import Progress, run_replications
from .run import RUN, Run, policy_files, write_run
from .workers.remote import checked_executor


def run_stage(out: PathLike | None, force: bool) -> AbstractContextManager[Stage | None]:
    """A context in which files are written aside, to appear in `out` together. With no `out`, it gives None."""
    return nullcontext() if out is None else staged(out, RUN, force=force)


def execute(
    plan: Plan,
    scenario: Mapping[str, Any],
    executor: Executor | None = None,
    stage: Stage | None = None,
    log_blocks: bool = True,
    progress: Progress | None = None,
    findings: Findings | None = None,
) -> Run:
    """Simulate a plan, and save the run if there is a `stage`.

    Args:
        plan: What to simulate.
        scenario: The scenario's keys, as the run is to record them.
        executor: Runs the replications. By default they run here.
        stage: The folder that is being written, from `run_stage`. By default nothing is saved.
        log_blocks: Whether to save the logs that have a row for each block.
        progress: Called with each further number of blocks done.
        findings: Further results to record in a saved run. Their notes join the run's.
    """
    executor = checked_executor(executor)
    settings = plan.settings

    def simulated(log_writer: LogWriter) -> Run:
        with watched(progress, "Blocks", settings.blocks * settings.replications) as advance:
            return conclude(plan, scenario, run_replications(plan, log_writer, executor, advance))

    if stage is None:
        return simulated(LogWriter())
    stored = {
        entry.name: entry.policy for entry in plan.entries if isinstance(entry.policy, Solution | TablePolicy)
    }
    stage.inputs |= plan.channel.sources.union(*(policy.sources for policy in stored.values()))
    stage.reserve(SUMMARY, TALLIES)
    paths = policy_files(entry.name for entry in plan.entries)
    for name, policy in stored.items():
        # A policy that was read from its very place in the folder stays as it is.
        if not policy.sources & sources_of(stage.folder / paths[name]):
            with_name(policy, name).save(stage.file(paths[name], "policy"))
    logs = (["blocks"] if log_blocks else []) + plan.link.logs(log_blocks)
    logs = logs if settings.replications == 1 else []
    files = {name: stage.file(f"{name}.parquet") for name in logs}
    return_freed_memory()
    # The logs stay on disk, where a later run may replace them. The id tells whose they are.
    identity = {"run_id": uuid4().hex} if logs else {}
    with closing(LogWriter(files, {"scenario": scenario, "seed": settings.seed, **identity})) as log_writer:
        run = simulated(log_writer)
    if logs:
        run.info["logs"], run.info["run_id"] = logs, identity["run_id"]
    if findings:
        info: RunInfo = {**run.info, **findings, "notes": run.info["notes"] + findings["notes"]}
        if "hindsight" in findings:
            info["hindsight"] = run.info.get("hindsight", {}) | findings["hindsight"]
        run = replace(run, info=info)
    write_run(run, stage)
    return_freed_memory()
    return replace(run, folder=stage.folder)


def conclude(plan: Plan, scenario: Mapping[str, Any], replications: Sequence[Tallies]) -> Run:
    """Merge the replications' tallies into a run that records this `scenario`, and raise the run's warnings."""
    summary = summarise(plan, replications)
    hindsight, solver_notes = in_hindsight(plan, scenario) if plan.channel.fit else ({}, [])
    notes = [*run_notes(plan, summary), *chance_notes(plan, summary), *solver_notes]
    for note in notes:
        warn(note)
    info = run_info(plan, scenario, summary, notes)
    if plan.channel.fit:
        info["hindsight"] = hindsight
    return Run(summary.table, summary.segments, info)
