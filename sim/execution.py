"""Carrying out a plan, and saving its run."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import Any
from uuid import uuid4

from ..common.allocator import return_freed_memory
from ..common.display.progress import watched
from ..common.storage import PathLike, Sources, Stage, sources_of, staged
from ..policies.files import renamed
from ..policies.solution import Solution
from ..policies.tables.table import TablePolicy
from ..traces.trace import Trace
from .conclusion import conclude
from .engine.logs import Logbook
from .folders import SUMMARY, TALLIES
from .plan import Plan
from .replications import Progress, run_replications
from .run import RUN, Run, policy_files, write_run
from .workers.remote import checked_executor


def run_stage(out: PathLike | None, force: bool) -> AbstractContextManager[Stage | None]:
    return nullcontext() if out is None else staged(out, RUN, force=force)


def execute(
    plan: Plan,
    scenario: Mapping[str, Any],
    executor: Executor | None = None,
    stage: Stage | None = None,
    log_blocks: bool = True,
    progress: Progress | None = None,
    findings: Mapping[str, Any] | None = None,
) -> Run:
    """Run a plan, and write its files on `stage` if there is one. `scenario` is recorded in them.

    So are any further `findings` about it, whose `notes` join the run's.
    """
    executor = checked_executor(executor)
    settings = plan.settings

    def simulated(logbook: Logbook, logs: Sequence[str] = ()) -> Run:
        with watched(progress, "Blocks", settings.blocks * settings.replications) as advance:
            return conclude(plan, scenario, run_replications(plan, logbook, executor, advance), logs)

    if stage is None:
        return simulated(Logbook())
    stage.inputs |= _inputs(plan)
    stage.reserve(SUMMARY, TALLIES)
    _write_policies(plan, stage)
    logs = (["blocks"] if log_blocks else []) + plan.link.logs(log_blocks)
    logs = logs if settings.replications == 1 else []
    files = {name: stage.file(f"{name}.parquet") for name in logs}
    return_freed_memory()
    # The logs stay on disk, where a later run may replace them. The id tells whose they are.
    identity = {"run_id": uuid4().hex} if logs else {}
    with closing(Logbook(files, {"scenario": scenario, "seed": settings.seed, **identity})) as logbook:
        run = simulated(logbook, logs)
    run = replace(run, info={**run.info, **identity})
    if findings:
        run = replace(run, info={**run.info, **findings, "notes": [*run.info["notes"], *findings["notes"]]})
    write_run(run, stage)
    return_freed_memory()
    return replace(run, folder=stage.folder)


def _inputs(plan: Plan) -> Sources:
    parts = (plan.channel, *(entry.policy for entry in plan.entries))
    return frozenset().union(
        *(part.sources for part in parts if isinstance(part, Trace | Solution | TablePolicy))
    )


def _write_policies(plan: Plan, stage: Stage) -> None:
    """A policy that was read from its very place in the folder stays as it is."""
    files = policy_files(entry.name for entry in plan.entries)
    for entry in plan.entries:
        policy, file = entry.policy, files[entry.name]
        if isinstance(policy, Solution | TablePolicy) and not (
            policy.sources & sources_of(stage.folder / file)
        ):
            renamed(policy, entry.name).save(stage.file(file, "policy"))
