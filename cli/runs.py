"""The commands that solve policies, simulate them and report on a run."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..common.paths import local_path
from .console import plain_messages, progress_bar, say, show_table, tell
from .options import (
    Blocks,
    Force,
    OutFile,
    OutFolder,
    OwnPolicies,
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
    from concurrent.futures import Executor

    from ..policies import Policy
    from ..sim import Scenario
    from ..sim.own.building import Recipe

NoBlocks = Annotated[bool, typer.Option("--no-blocks", help="Keep the tallies only, and no blocks.parquet.")]
Batch = Annotated[int | None, typer.Option(help="Blocks per SimPy event. It changes speed, and no result.")]
Workers = Annotated[int, typer.Option(min=1, help="Local processes for the replications.")]


def compare(
    scenario: ScenarioName,
    policy: OwnPolicies = None,
    savings: Annotated[
        bool, typer.Option("--savings", help="Also find the dB of power that each policy saves over none.")
    ] = False,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="Find the savings over this policy instead.")
    ] = None,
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
        from ..sim.own.building import build_all
        from ..sim.own.files import read_recipes

        opened = open_scenario(
            scenario, blocks=blocks, seed=seed, precision=precision, replications=replications, batch=batch
        )
        recipes = read_recipes(policy or [])
        own = build_all(recipes, opened, opened.table.policies)
        findings = partial(_savings, opened, baseline or "none", recipes) if savings or baseline else None
        _run(opened, opened.table.policies, own, out, not no_blocks, force, workers, findings)


def solve(
    scenario: ScenarioName,
    policy: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="none, power-control, cooperation, joint, online, power-control-aware or joint-aware.",
        ),
    ],
    out: OutFile,
    force: Force = False,
) -> None:
    """Solve one policy, and save it to a file."""
    with plain_messages():
        from dataclasses import asdict

        from ..common.storage import atomic
        from .cells import figure
        from .tables import show_certificates

        check_suffix(out)
        with atomic(out, "policy", force=force) as draft, progress_bar("Solving", None):
            solution = open_scenario(scenario).solve(policy)
            solution.save(draft)
        rows = ([metric, figure(value, "#.7g")] for metric, value in solution.analytical.items())
        label = "joint, which online learns" if policy == "online" else policy
        show_table("Analytical expectations, with rates in bit/s/Hz", ["metric", label], rows)
        show_certificates({label: asdict(solution.certificate)})
        say(f"Saved to {out}")


def simulate(
    scenario: ScenarioName,
    policy: Annotated[
        list[str],
        typer.Option(
            metavar="FILE",
            help="A saved policy, a table of powers, or your own as FILE.py:NAME. Repeat it for more.",
        ),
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
    """Run saved policies, or your own, on the scenario's channel.

    Saved policies with the same name go by their files' names instead.
    """
    with plain_messages():
        opened = open_scenario(
            scenario, blocks=blocks, seed=seed, precision=precision, replications=replications, batch=batch
        )
        _run(opened, (), _given(policy, opened), out, not no_blocks, force, workers)


def report(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", parser=local_path, help="The folder of a run, a sweep or regions."),
    ],
    force: Annotated[bool, typer.Option("--force", help="Also redraw the figures that are there.")] = False,
) -> None:
    """Print saved results' tables again, and draw any figure that they lack."""
    with plain_messages():
        from ..analysis.regions.result import BOUNDARY
        from ..common.storage import settle
        from ..sim.folders import holds_run, is_sweep

        settle(folder)
        if is_sweep(folder):
            report_sweep(folder, force)
        elif (folder / BOUNDARY).exists() and not holds_run(folder):
            report_regions(folder, force)
        else:
            _report_run(folder, force)


def _report_run(folder: Path, force: bool) -> None:
    from ..analysis.figure_files import add_figures
    from ..analysis.runs.figures import run_plots
    from ..common.errors import warn
    from ..sim.run import load_run
    from .tables import show_run

    run = load_run(folder)
    for note in run.info["notes"]:
        warn(note)
    try:
        add_figures(folder, run_plots(run), redraw=force)
    finally:
        show_run(run)
    say(f"Tables and figures are in {folder}")


def _run(
    scenario: "Scenario",
    kinds: Sequence[str],
    given: "Sequence[Policy]",
    out: Path | None,
    log_blocks: bool,
    force: bool,
    workers: int,
    findings: Callable[[], dict[str, Any]] | None = None,
) -> None:
    """Solve the `kinds` of policy, and run them and the `given` ones. Then save, and then print."""
    from ..analysis.figure_files import stage_figures
    from ..analysis.runs.figures import figure_stems, run_plots
    from ..common.storage import staged
    from ..sim.run import RUN
    from ..sim.scenario import run_scenario
    from ..traces import Trace
    from .tables import show_run

    table, channel = scenario.table, scenario.channel
    total = channel.blocks if isinstance(channel, Trace) else table.blocks * table.replications
    with folder_for(out, scenario.name) as folder, staged(folder, RUN, force=force) as stage:
        found = findings() if findings else None
        policies = [*_solved(scenario, kinds), *given]
        stage.reserve(*(f"{stem}.png" for stem in figure_stems(any(map(_learns, policies)))))
        with (
            _workers(min(workers, table.replications)) as executor,
            progress_bar("Simulating", total) as advance,
        ):
            run = run_scenario(scenario, policies, executor, stage, log_blocks, advance, found)
        stage_figures(stage, run_plots(run))
    show_run(run)
    say(f"Tables and figures are in {folder}")


def _savings(scenario: "Scenario", baseline: str, own: "Sequence[Recipe]") -> dict[str, Any]:
    from ..analysis.savings import power_savings
    from ..common.errors import warn
    from ..common.thread_warnings import collected

    with progress_bar("Finding the savings", None), collected() as notes:
        table = power_savings(scenario, baseline, policies=own)
    for note in notes:
        warn(note)
    # JSON has no infinity and no NaN.
    table["saving_db"] = [saving if math.isfinite(saving) else str(saving) for saving in table["saving_db"]]
    return {"savings": table.to_dict("records"), "notes": notes}


def _given(arguments: Sequence[str], scenario: "Scenario") -> "list[Policy]":
    """The policies that the arguments name, in their order."""
    from ..policies.files import load_policies
    from ..sim.own.building import build_all
    from ..sim.own.files import names_code, read_recipes

    saved = load_policies([local_path(each) for each in arguments if not names_code(each)], scenario.table)
    own = build_all(
        read_recipes(list(filter(names_code, arguments))), scenario, [each.name for each in saved]
    )
    return [own.pop(0) if names_code(each) else saved.pop(0) for each in arguments]


def _solved(scenario: "Scenario", kinds: Sequence[str]) -> "list[Policy]":
    policies: list[Policy] = []
    with progress_bar("Solving", len(kinds)) as advance:
        for name in kinds:
            policies.append(scenario.solve(name))
            advance(1)
    return policies


def _learns(policy: "Policy") -> bool:
    from ..policies import Solution

    return isinstance(policy, Solution) and policy.rule.learning_period is not None


@contextmanager
def _workers(count: int) -> "Iterator[Executor | None]":
    from ..sim.workers.local import WorkerDied, local_pool

    try:
        with local_pool(count) if count > 1 else nullcontext() as executor:
            yield executor
    except WorkerDied as error:
        tell(f"error: a replication failed: {error}; `coopmac sweep` tries lost work again")
        raise typer.Exit(1) from None
