"""The command that finds who should partner with whom in a network."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .console import plain_messages, progress_by_stage
from .options import folder_for, open_scenario
from .reports import Showing, print_network
from .runs import local_workers
from .sweeps import resumable, run_points

if TYPE_CHECKING:
    from ..policies.kinds import Solvable
    from ..sim import Scenario


def network(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A TOML file with a network table, or the example: office."),
    ],
    policy: options.OwnSchemes = None,
    theory_only: options.TheoryOnly = False,
    blocks: options.Blocks = None,
    seed: options.Seed = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    precision: options.Precision = None,
    replications: options.Replications = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Local processes. By default 1, or for deployments one for each core."
        ),
    ] = None,
    figures: options.Figures = None,
    width: options.FigureWidth = None,
) -> None:
    """Find who should partner with whom among many nodes, simulate the pairs, and compare with theory.

    Several random deployments run as a sweep does: give the same --out again to resume, or to add more.
    """
    flags = {"blocks": blocks, "seed": seed, "precision": precision, "replications": replications}
    with plain_messages():
        from ..sim.networks.checks import checked_policies, deployments_of
        from ..sim.own.files import read_recipes

        showing, opened = Showing(figures, width, None), open_scenario(scenario, **flags)
        policies = checked_policies(opened, recipes := read_recipes(policy or []))
        if theory_only:
            options.warn_of_idle_flags(opened, flags)
        with folder_for(out, scenario) as folder:
            if deployments_of(opened) == 1:
                _run(opened, policies, theory_only, folder, force, showing, workers or 1)
                return
            from ..sim.sweeps.points import Method
            from ..sim.sweeps.runner import grid_for

            with resumable(folder, "give that folder as --out"):
                method = Method.of(recipes, theory_only)
                run_points(opened, grid_for(opened, {}), method, folder, force, showing, workers)


def _run(
    scenario: "Scenario",
    policies: "Mapping[str, Solvable]",
    theory_only: bool,
    folder: Path,
    force: bool,
    showing: Showing,
    workers: int,
) -> None:
    """Run one network. Then save, and then print."""
    from ..analysis.figure_files import DEFAULT_FORMATS, stage_figures
    from ..analysis.networks.figures import network_plots
    from ..common.storage import staged
    from ..sim.networks.result import FIGURES, NETWORK
    from ..sim.networks.runner import run_network

    formats = showing.formats or DEFAULT_FORMATS
    with staged(folder, NETWORK, force=force) as stage:
        stage.reserve(*(f"{stem}.{form}" for stem in FIGURES for form in formats))
        with local_workers(workers, "a pair") as executor, progress_by_stage() as progress:
            run = run_network(scenario, policies, theory_only, executor, stage, progress)
        stage_figures(stage, network_plots(run, showing.width), formats)
    print_network(run, showing)
    showing.close(f"Tables and figures are in {folder}")
