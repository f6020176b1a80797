"""The commands that solve policies, simulate them and report on a run."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .console import plain_messages, progress_bar, say, show_table
from .options import (
    Blocks,
    Force,
    OutFile,
    OutFolder,
    Precision,
    Replications,
    ScenarioName,
    Seed,
    check_suffix,
    folder_for,
    open_scenario,
)
from .regions import report_regions
from .sweeps import report_sweep

if TYPE_CHECKING:
    from ..policies import Policy
    from ..sim import Run, Scenario

NoBlocks = Annotated[bool, typer.Option("--no-blocks", help="Keep the tallies only, and no blocks.parquet.")]
Batch = Annotated[int | None, typer.Option(help="Blocks per SimPy event. It changes speed, and no result.")]
Workers = Annotated[int, typer.Option(min=1, help="Local processes for the replications.")]


def compare(
    scenario: ScenarioName,
    blocks: Blocks = None,
    seed: Seed = None,
    no_blocks: NoBlocks = False,
    out: OutFolder = None,
    force: Force = False,
    precision: Precision = None,
    replications: Replications = None,
    workers: Workers = 1,
    batch: Batch = None,
) -> None:
    """Solve the scenario's policies, simulate them, and compare with theory."""
    with plain_messages():
        from ..common.storage import refuse_results
        from ..sim.run import run_files

        opened = open_scenario(
            scenario, blocks=blocks, seed=seed, precision=precision, replications=replications, batch=batch
        )
        folder, names = folder_for(out, scenario), opened.table.policies
        refuse_results(folder, run_files(folder, names), force)
        policies = []
        with progress_bar("Solving", len(names)) as advance:
            for name in names:
                policies.append(opened.solve(name))
                advance(1)
        _run(opened, policies, folder, not no_blocks, force, workers)


def solve(
    scenario: ScenarioName,
    policy: Annotated[
        str, typer.Option(metavar="NAME", help="none, power-control, cooperation, joint or online.")
    ],
    out: OutFile,
    force: Force = False,
) -> None:
    """Solve one policy, and save it to a file."""
    with plain_messages():
        from dataclasses import asdict

        from ..common.storage import refuse_existing
        from .cells import figure
        from .tables import show_certificates

        refuse_existing(out, force)
        check_suffix(out)
        with progress_bar("Solving", None):
            solution = open_scenario(scenario).solve(policy)
        solution.save(out, force=force)
        rows = ([metric, figure(value, "#.7g")] for metric, value in solution.analytical.items())
        label = "joint, which online learns" if policy == "online" else policy
        show_table("Analytical expectations, with rates in bit/s/Hz", ["metric", label], rows)
        show_certificates({label: asdict(solution.certificate)})
        say(f"Saved to {out}")


def simulate(
    scenario: ScenarioName,
    policy: Annotated[
        list[Path],
        typer.Option(metavar="FILE", help="A saved policy, or a table of powers. Repeat it for more."),
    ],
    blocks: Blocks = None,
    seed: Seed = None,
    no_blocks: NoBlocks = False,
    out: OutFolder = None,
    force: Force = False,
    precision: Precision = None,
    replications: Replications = None,
    workers: Workers = 1,
    batch: Batch = None,
) -> None:
    """Run saved policies on the scenario's channel.

    Policies with the same name go by their files' names instead.
    """
    with plain_messages():
        from ..policies.files import load_policies

        opened = open_scenario(
            scenario, blocks=blocks, seed=seed, precision=precision, replications=replications, batch=batch
        )
        _run(
            opened,
            load_policies(policy, opened.table),
            folder_for(out, scenario),
            not no_blocks,
            force,
            workers,
        )


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, a sweep or regions.")],
    force: Annotated[bool, typer.Option("--force", help="Also redraw the figures that are there.")] = False,
) -> None:
    """Print saved results' tables again, and draw any figure that they lack."""
    with plain_messages():
        from ..analysis import load_run
        from ..analysis.regions.result import FILES
        from ..common.errors import warn
        from ..sim.folders import SUMMARY, is_sweep

        if is_sweep(folder):
            report_sweep(folder, force)
        elif (folder / FILES[0]).exists() and not (folder / SUMMARY).exists():
            report_regions(folder, force)
        else:
            run = load_run(folder)
            for note in run.info["notes"]:
                warn(note)
            _show(run, folder, force)


def _run(
    scenario: "Scenario",
    policies: "Sequence[Policy]",
    folder: Path,
    log_blocks: bool,
    force: bool,
    workers: int,
) -> None:
    from ..sim.workers.local import WorkerDied, local_pool
    from ..traces import Trace

    table, channel = scenario.table, scenario.channel
    total = channel.blocks if isinstance(channel, Trace) else table.blocks * table.replications
    with (
        local_pool(workers) if min(workers, table.replications) > 1 else nullcontext() as executor,
        progress_bar("Simulating", total) as advance,
    ):
        try:
            run = scenario.simulate(
                policies, executor=executor, out=folder, log_blocks=log_blocks, force=force, progress=advance
            )
        except WorkerDied as error:
            typer.echo(
                f"error: a replication failed: {error}; `coopmac sweep` tries lost work again", err=True
            )
            raise typer.Exit(1) from None
    _show(run, folder, force)


def _show(run: "Run", folder: Path, force: bool) -> None:
    from ..analysis.runs.figures import save_figures
    from .tables import show_run

    show_run(run)
    save_figures(run, folder, force=force)
    say(f"Tables and figures are in {folder}")
