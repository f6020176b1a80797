"""`simulate`: from a channel and some policies to a run."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Unpack

from ..common.errors import roughly, warn
from ..common.schema import given
from ..common.storage import PathLike, staged
from ..policies.files import renamed
from ..policies.problem import ProblemKeys
from ..policies.solution import Solution
from ..policies.tables.table import TablePolicy
from ..traces.channel import Channel
from ..traces.trace import Trace
from .engine.logs import Logbook
from .engine.replication import Tallies, replicate
from .estimates.summary import Summary, summarise
from .link.warnings import link_notes
from .plan import Plan, Policies, make_plan
from .run import Run, policy_files, run_files, write_run
from .workers.local import check_executor, usable_cores

Progress = Callable[[int], None]


def simulate(
    channel: Channel | Trace,
    policies: Policies,
    *,
    blocks: int | None = None,
    seed: int = 0,
    block_duration: float = 0.001,
    csi: Mapping[str, Any] | None = None,
    protocol: Mapping[str, Any] | None = None,
    traffic: Mapping[str, Any] | None = None,
    precision: float | None = None,
    replications: int = 1,
    batch: int | None = None,
    executor: Executor | None = None,
    out: PathLike | None = None,
    log_blocks: bool = True,
    force: bool = False,
    progress: Progress | None = None,
    **problem: Unpack[ProblemKeys],
) -> Run:
    """Apply every policy to the same blocks, and compare what they earn and spend with theory.

    `policies` is a list, or a dict that renames them. The keywords up to `batch` mean what they do in a
    scenario file, with its tables as dicts. So do those of the problem, such as `weights` and `noise`, which
    default to what the policies were solved for. Replications run on `executor` if there is one. With `out`, the
    run is saved in that folder, along with its logs. `progress` is called with each further number of blocks done.

    >>> from coopmac.policies import solve
    >>> from coopmac.traces import Discrete
    >>> still = Channel(Discrete([1]), "h10", "h10", "h10")
    >>> run = simulate(still, [solve(still, "none", power=(1, 0))], blocks=100)
    >>> run.summary.loc[0, ["metric", "analytical", "empirical", "verdict"]].tolist()
    ['rate1', np.float64(1.0), np.float64(1.0), 'agrees']
    """
    keys = {
        "blocks": blocks,
        "seed": seed,
        "block_duration": block_duration,
        "csi": csi,
        "protocol": protocol,
        "traffic": traffic,
        "precision": precision,
        "replications": replications,
        "batch": batch,
    }
    plan = make_plan(channel, policies, given({**keys, **problem}))
    scenario = plan.settings.model_dump(mode="json", exclude={"power"}) | {"channel": repr(channel)}
    return execute(plan, scenario, executor, out, log_blocks, force, progress)


def execute(
    plan: Plan,
    scenario: Mapping[str, Any],
    executor: Executor | None = None,
    out: PathLike | None = None,
    log_blocks: bool = True,
    force: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run a plan. `scenario` is recorded in its files."""
    check_executor(executor)
    settings = plan.settings
    if out is None:
        return conclude(plan, scenario, _replications(plan, Logbook(), executor, progress))
    wanted = {"blocks": log_blocks, "frames": settings.protocol, "packets": settings.traffic}
    logs = [name for name, want in wanted.items() if want and settings.replications == 1]
    names = [entry.name for entry in plan.entries]
    with staged(out, run_files(Path(out), names), force=force) as scratch:
        with closing(Logbook(scratch, logs, {"scenario": scenario, "seed": settings.seed})) as logbook:
            run = conclude(plan, scenario, _replications(plan, logbook, executor, progress), logs)
        for entry, file in zip(plan.entries, policy_files(names).values(), strict=True):
            if isinstance(entry.policy, Solution | TablePolicy):
                renamed(entry.policy, entry.name).save(scratch / file)
        write_run(run, scratch)
    return replace(run, folder=Path(out))


def _replications(
    plan: Plan, logbook: Logbook, executor: Executor | None, progress: Progress | None
) -> list[Tallies]:
    numbers = range(plan.settings.replications)
    if executor is None or len(numbers) == 1:
        return [
            replicate(plan, number, logbook, progress, spare_core=usable_cores() > 1) for number in numbers
        ]
    futures = [executor.submit(replicate, plan, number) for number in numbers]
    try:
        for future in futures:
            tallies = future.result()
            if progress:
                progress(next(iter(tallies.values())).blocks)
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def conclude(
    plan: Plan, scenario: Mapping[str, Any], replications: Sequence[Tallies], logs: Sequence[str] = ()
) -> Run:
    """Merge the replications' tallies into a run, and warn of anything that limits trust in it."""
    summary = summarise(plan, replications)
    blocks = sum(next(iter(tallies.values())).blocks for tallies in replications)
    notes = [*_notes(plan, summary, blocks), *link_notes(plan, summary.table, blocks)]
    for note in notes:
        warn(note)
    trace = plan.channel if isinstance(plan.channel, Trace) else None
    info = {
        "scenario": dict(scenario),
        "seed": plan.settings.seed,
        "blocks": blocks,
        "trace": trace and {"rows": len(trace), "dropped": trace.dropped, "fit": trace.fit},
        "policies": [
            {
                "name": entry.name,
                "certificate": asdict(entry.policy.certificate)
                if isinstance(entry.policy, Solution)
                else None,
                "learns": entry.learning_period is not None,
                "code": entry.code and asdict(entry.code),
            }
            for entry in plan.entries
        ],
        "batching": asdict(summary.batching),
        "precision": summary.precision if math.isfinite(summary.precision) else None,
        "logs": list(logs),
        "notes": notes,
    }
    return Run(summary.table, summary.segments, info)


def _notes(plan: Plan, summary: Summary, blocks: int) -> list[str]:
    notes = [
        f"the run is too short for honest intervals on the {metrics}, which may be too narrow; "
        f"that takes about {roughly(needed)} blocks, and it has {blocks:,}"
        for metrics, needed in summary.blocks_needed.items()
    ]
    target = plan.settings.precision
    if target and not summary.precision <= target:
        cause = (
            f"the run stopped at the cap of {blocks:,} blocks"
            if blocks == plan.settings.blocks * plan.settings.replications
            else "its replications each stopped too soon by chance, so ask for a little more"
        )
        reached = (
            "a goodput is still 0" if summary.precision == math.inf else f"it is {summary.precision:.2g}"
        )
        notes.append(f"the precision target of {target:.2g} was not reached ({reached}): {cause}")
    return notes
