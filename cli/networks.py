"""The command that finds who should partner with whom in a network."""

from typing import Annotated

import typer

from . import options
from .console import plain_messages, progress_by_stage
from .options import folder_for, open_scenario
from .reports import Showing, print_network
from .runs import local_workers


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
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Local processes to work on.")] = 1,
    figures: options.Figures = None,
    width: options.FigureWidth = None,
) -> None:
    """Find who should partner with whom among many nodes, simulate the pairs, and compare with theory."""
    flags = {"blocks": blocks, "seed": seed, "precision": precision, "replications": replications}
    with plain_messages():
        from ..analysis.figure_files import DEFAULT_FORMATS, stage_figures
        from ..analysis.networks.figures import network_plots
        from ..common.storage import staged
        from ..sim.networks.checks import checked_policies
        from ..sim.networks.result import FIGURES, NETWORK
        from ..sim.networks.runner import run_network
        from ..sim.own.files import read_recipes

        showing, opened = Showing(figures, width, None), open_scenario(scenario, **flags)
        policies, formats = (
            checked_policies(opened, read_recipes(policy or [])),
            showing.formats or DEFAULT_FORMATS,
        )
        with folder_for(out, scenario) as folder, staged(folder, NETWORK, force=force) as stage:
            stage.reserve(*(f"{stem}.{form}" for stem in FIGURES for form in formats))
            with local_workers(workers, "a pair") as executor, progress_by_stage() as progress:
                run = run_network(opened, policies, theory_only, executor, stage, progress)
            stage_figures(stage, network_plots(run, width), formats)
        print_network(run, showing)
        showing.close(f"Tables and figures are in {folder}")
