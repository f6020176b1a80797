"""The commands that draw rate regions and the paper's figures."""

from typing import Annotated

import typer

from . import options
from .console import plain_messages, progress_bar, say, show_report
from .options import folder_for, open_scenario

Tolerance = Annotated[
    float,
    typer.Option(
        help="The boundary's greatest error, as a share of each user's largest rate: from 1e-5 to 0.1. A quarter "
        "of the tolerance takes about twice the solves."
    ),
]


def region(
    scenario: options.ScenarioName,
    policy: options.OwnSchemes = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    tolerance: Tolerance = 1e-3,
    blocks: options.Blocks = None,
    seed: options.Seed = None,
    figures: options.Figures = None,
    width: options.FigureWidth = None,
) -> None:
    """Find the achievable rate regions of all four policies and the cut-set bound, and simulate points on them.

    Any schemes among the scenario's policies join them. The regions are ergodic, with perfect channel knowledge, so
    the scenario's weights play no part, nor do its csi, protocol and traffic tables.
    """
    with plain_messages():
        from ..analysis.figure_files import figure_formats
        from ..analysis.regions.regions import rate_regions
        from ..analysis.regions.result import FORMATS, REGIONS, write_regions
        from ..analysis.reports.regions import regions_report
        from ..common.storage import staged
        from ..sim.own.files import read_recipes

        formats = figure_formats(figures, width) or FORMATS
        opened = open_scenario(scenario, blocks=blocks, seed=seed)
        sources = [recipe.source for recipe in read_recipes(policy or [])]
        with folder_for(out, scenario) as folder, staged(folder, REGIONS, force=force) as stage:
            stage.reserve(*REGIONS.tables, *(f"region.{form}" for form in formats))
            with progress_bar("Solving", None) as advance:
                regions = rate_regions(opened, tolerance=tolerance, schemes=sources, progress=advance)
            write_regions(regions, stage, formats, width)
        show_report(regions_report(regions))
        say(f"The boundaries and their figure are in {folder}")


def paper(
    out: options.OutFolder = None,
    force: options.Force = False,
    figures: options.Figures = None,
    width: options.FigureWidth = None,
) -> None:
    """Draw Kaya and Ulukus's Figures 2 to 5, and check the paper's statements."""
    with plain_messages():
        from ..analysis.paper.reproduce import STAGES, reproduce_paper
        from ..analysis.reports.paper import paper_report

        with folder_for(out, "paper") as folder, progress_bar("Reproducing", STAGES) as advance:
            tables = reproduce_paper(folder, force=force, figures=figures, width=width, progress=advance)
        show_report(paper_report(tables))
        say(f"Figures 2 to 5 and their data are in {folder}")
