"""The commands that draw rate regions and the paper's figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .console import plain_messages, progress_bar, say, show_table
from .options import Blocks, Force, OutFolder, ScenarioName, Seed, folder_for, open_scenario

if TYPE_CHECKING:
    from ..analysis import Regions

Tolerance = Annotated[
    float, typer.Option(help="The boundary's greatest error, as a share of each user's largest rate.")
]


def region(
    scenario: ScenarioName,
    out: OutFolder = None,
    force: Force = False,
    tolerance: Tolerance = 1e-3,
    blocks: Blocks = None,
    seed: Seed = None,
) -> None:
    """Find the achievable rate regions of all four policies, and simulate points on them.

    The regions are ergodic, with perfect channel knowledge. The scenario's weights and list of policies play no
    part, nor do its csi, protocol and traffic tables.
    """
    with plain_messages():
        from ..analysis.regions.regions import rate_regions
        from ..analysis.regions.result import FORMATS, REGIONS, write_regions
        from ..common.storage import staged

        opened = open_scenario(scenario, blocks=blocks, seed=seed)
        with folder_for(out, scenario) as folder, staged(folder, REGIONS, force=force) as stage:
            stage.reserve(*REGIONS.tables, *(f"region.{form}" for form in FORMATS))
            with progress_bar("Solving", None) as advance:
                regions = rate_regions(opened, tolerance=tolerance, progress=advance)
            write_regions(regions, stage)
        _show(regions)
        say(f"The boundaries and their figure are in {folder}")


def report_regions(folder: Path, force: bool) -> None:
    """Print saved regions' tables again, and draw their figure."""
    from ..analysis.figure_files import add_figures
    from ..analysis.regions.result import FORMATS, load_regions, region_plots

    regions = load_regions(folder)
    try:
        add_figures(folder, region_plots(regions), FORMATS, redraw=force)
    finally:
        _show(regions)
    say(f"The boundaries and their figure are in {folder}")


def _show(regions: "Regions") -> None:
    from .cells import figure

    forms = {"R1": (1, 0), "2 R1 + R2": (2, 1), "R1 + R2": (1, 1), "R1 + 2 R2": (1, 2), "R2": (0, 1)}
    most = [regions.support(weights) for weights in forms.values()]
    show_table(
        "The most that each region allows, in bit/s/Hz",
        ["policy", *forms],
        ([policy, *(figure(rates[policy], "#.7g") for rates in most)] for policy in most[0].index),
    )
    show_table(
        "Distance to the true boundary, at most",
        ["policy", "rests on", "bit/s/Hz", "relative", "integration error", "weights solved"],
        (
            [
                row["policy"],
                "proven bounds" if row["certified"] else "a global search",
                *(figure(row[name], ".2g") for name in ("distance", "relative_distance")),
                figure(row["integration_error"], ".1g"),
                row["solves"],
            ]
            for row in regions.accuracy.to_dict("records")
        ),
        left=2,
    )
    verdicts = (f'{n} "{kind}"' for kind, n in regions.points["verdict"].value_counts().items())
    say(f"Verdicts on the simulated points: {', '.join(verdicts)}.")


def paper(out: OutFolder = None, force: Force = False) -> None:
    """Draw Kaya and Ulukus's Figures 2 to 5, and check the paper's statements."""
    with plain_messages():
        from ..analysis.paper.reproduce import STAGES, reproduce_paper
        from .cells import figure

        with folder_for(out, "paper") as folder, progress_bar("Reproducing", STAGES) as advance:
            tables = reproduce_paper(folder, force=force, progress=advance)
        evidence = tables["evidence"]
        show_table(
            "Evidence on the paper's statements; rates are in bit/s/Hz",
            ["topic", "quantity", "value"],
            zip(
                evidence["topic"].mask(evidence["topic"].duplicated(), ""),
                evidence["quantity"],
                (figure(value, ".5g") for value in evidence["value"]),
                strict=True,
            ),
            left=2,
        )
        show_table(
            "What the paper's rule for case 4 loses, in bit/s/Hz",
            ["channel", "weights", "P(case 4)", "direct", "best", "loss", "relative"],
            (
                [
                    row["channel"],
                    f"{row['weight1']:g}, {row['weight2']:g}",
                    figure(row["probability"], ".3f"),
                    *(figure(row[rule], "#.7g") for rule in ("direct", "best")),
                    figure(row["loss"], ".2g"),
                    figure(row["relative_loss"], ".4%"),
                ]
                for row in tables["case4"].to_dict("records")
            ),
            left=2,
        )
        say(f"Figures 2 to 5 and their data are in {folder}")
