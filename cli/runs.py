"""The commands that solve policies and simulate them."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from ..common.paths import local_path
from . import options
from .console import plain_messages, progress_bar, say, show_report, tell
from .options import check_suffix, folder_for, open_scenario

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..policies import Policy
    from ..sim import Scenario
    from ..sim.info import Findings
    from ..sim.own.building import Recipe

NoBlocks = Annotated[
    bool,
    typer.Option(
        "--no-blocks", help="Keep no blocks.parquet, which takes about 75 bytes a policy and block."
    ),
]
Batch = Annotated[int | None, typer.Option(help="Blocks per SimPy event. It changes speed, and no result.")]
Workers = Annotated[int, typer.Option(min=1, help="Local processes for the replications.")]


def compare(
    scenario: options.ScenarioName,
    policy: options.OwnPolicies = None,
    savings: Annotated[
        bool, typer.Option("--savings", help="Also find the dB of power that each policy saves over none.")
    ] = False,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="Find the savings over this policy instead.")
    ] = None,
    blocks: options.Blocks = None,
    seed: options.Seed = None,
    no_blocks: NoBlocks = False,
    out: options.OutFolder = None,
    force: options.Force = False,
    precision: options.Precision = None,
    replications: options.Replications = None,
    workers: Workers = 1,
    batch: Batch = None,
    figures: options.Figures = None,
    width: options.FigureWidth = None,
) -> None:
    """Solve the scenario's policies, simulate them, and compare with theory."""
    with plain_messages():
        from ..sim.own.building import build_all
        from ..sim.own.files import read_recipes

        opened = open_scenario(
            scenario, blocks=blocks, seed=seed, precision=precision, replications=replications, batch=batch
        )
        recipes = read_recipes(policy or [])
        custom = build_all(recipes, opened, opened.table.policies)
        saved = partial(_savings, opened, baseline or "none", recipes) if savings or baseline else None
        output = _Output(out, force, not no_blocks, figures, width)
        _run(opened, partial(_compared, opened, custom, recipes, saved), output, workers)


def solve(
    scenario: options.ScenarioName,
    policy: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="none, power-control, cooperation, joint, online, power-control-aware, joint-aware, or a scheme: "
            "time-division, amplify-forward, decode-forward or compress-forward, alone or with +control.",
        ),
    ],
    out: options.OutFile,
    force: options.Force = False,
) -> None:
    """Solve one policy, and save it to a file."""
    with plain_messages():
        from ..analysis.reports.solver import solution_report
        from ..common.storage import atomic

        check_suffix(out)
        with atomic(out, "policy", force=force) as draft, progress_bar("Solving", None):
            solution = open_scenario(scenario).solve(policy)
            solution.save(draft)
        show_report(solution_report(solution))
        say(f"Saved to {out}")


def simulate(
    scenario: options.ScenarioName,
    policy: Annotated[
        list[str],
        typer.Option(
            metavar="FILE",
            help="A saved policy, a table of powers, a built-in policy's name, or your own as FILE.py:NAME. "
            "Repeat it for more.",
        ),
    ],
    blocks: options.Blocks = None,
    seed: options.Seed = None,
    no_blocks: NoBlocks = False,
    out: options.OutFolder = None,
    force: options.Force = False,
    precision: options.Precision = None,
    replications: options.Replications = None,
    workers: Workers = 1,
    batch: Batch = None,
    figures: options.Figures = None,
    width: options.FigureWidth = None,
) -> None:
    """Run saved policies, or your own, on the scenario's channel.

    Saved policies with the same name go by their files' names instead.
    """
    with plain_messages():
        opened = open_scenario(
            scenario, blocks=blocks, seed=seed, precision=precision, replications=replications, batch=batch
        )
        given = _given(policy, opened)
        _run(opened, lambda: (given, None), _Output(out, force, not no_blocks, figures, width), workers)


class _Output(NamedTuple):
    folder: Path | None
    force: bool
    log_blocks: bool
    figures: list[str] | None
    width: str | None


def _run(
    scenario: "Scenario",
    prepare: "Callable[[], tuple[Sequence[Policy], Findings | None]]",
    output: _Output,
    workers: int,
) -> None:
    """Run the policies that `prepare` gives, and keep its findings with them. Then save, and then print."""
    from ..analysis.figure_files import DEFAULT_FORMATS, figure_formats, stage_figures
    from ..analysis.reports.run import run_report
    from ..analysis.runs.figures import figure_stems, run_plots
    from ..common.storage import staged
    from ..sim.run import RUN
    from ..sim.scenario import run_scenario

    table, channel = scenario.table, scenario.channel
    total = channel.blocks or table.blocks * table.replications
    formats = figure_formats(output.figures, output.width) or DEFAULT_FORMATS
    with folder_for(output.folder, scenario.name) as folder, staged(folder, RUN, force=output.force) as stage:
        policies, found = prepare()
        stems = figure_stems(any(map(_learns, policies)))
        stage.reserve(*(f"{stem}.{form}" for stem in stems for form in formats))
        with (
            local_workers(min(workers, table.replications), "a replication") as executor,
            progress_bar("Simulating", total) as advance,
        ):
            run = run_scenario(scenario, policies, executor, stage, output.log_blocks, advance, found)
        stage_figures(stage, run_plots(run, output.width), formats)
    show_report(run_report(run))
    say(f"Tables and figures are in {folder}")


def _compared(
    scenario: "Scenario",
    custom: "Sequence[Policy]",
    recipes: "Sequence[Recipe]",
    savings: "Callable[[], Findings] | None",
) -> "tuple[list[Policy], Findings]":
    """The scenario's policies and the user's, with the cut-set bound and any savings."""
    from ..common.errors import warn
    from ..sim.bound import bound_in_background, own_hindsight

    with bound_in_background(scenario) as finish:
        saved: Findings = savings() if savings else {"notes": []}
        policies = [*_solved(scenario, scenario.table.policies), *custom]
        bound = finish()
    if hindsight := own_hindsight(scenario, recipes):
        bound["hindsight"] = hindsight
    for note in bound["notes"]:
        warn(note)
    return policies, {**saved, **bound, "notes": saved["notes"] + bound["notes"]}


def _savings(scenario: "Scenario", baseline: str, recipes: "Sequence[Recipe]") -> "Findings":
    from ..common.errors import warn
    from ..common.thread_warnings import collected
    from ..sim.savings import power_savings

    with progress_bar("Finding the savings", None), collected() as notes:
        table = power_savings(scenario, baseline, policies=recipes)
    for note in notes:
        warn(note)
    # JSON has no infinity and no NaN.
    table["saving_db"] = [saving if math.isfinite(saving) else str(saving) for saving in table["saving_db"]]
    return {"savings": table.to_dict("records"), "notes": notes}


def _given(arguments: Sequence[str], scenario: "Scenario") -> "list[Policy]":
    """The policies that the arguments name, in their order."""
    from ..common.errors import InputError
    from ..policies.files import load_policies
    from ..policies.kinds import KINDS
    from ..sim.own.building import build_all
    from ..sim.own.files import names_code, read_recipes

    to_build = [
        each for each in arguments if names_code(each) or (each in KINDS and not Path(each).is_file())
    ]
    saved = load_policies([local_path(each) for each in arguments if each not in to_build], scenario.table)
    recipes = read_recipes(to_build)
    if clash := [each.name for each in saved if each.name in to_build]:
        raise InputError(
            f"two policies are named {clash[0]!r}, a saved one and the built-in one; give only one"
        )
    built = build_all(recipes, scenario, [each.name for each in saved])
    policies: list[Policy] = []
    for argument in arguments:
        made = [policy for policy, recipe in zip(built, recipes, strict=True) if recipe.argument == argument]
        policies += made or [saved.pop(0)]
    return policies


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
def local_workers(count: int, task: str) -> "Iterator[Executor | None]":
    """Processes to run on, unless one is enough. `task` says what was lost if one of them dies."""
    from ..sim.workers.local import WorkerDied, local_pool

    try:
        with local_pool(count) if count > 1 else nullcontext() as executor:
            yield executor
    except WorkerDied as error:
        tell(f"error: {task} failed: {error}; `coopmac sweep` tries lost work again")
        raise typer.Exit(1) from None
