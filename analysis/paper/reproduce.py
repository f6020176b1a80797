"""Kaya and Ulukus's Figures 2 to 5, each with its data, and the evidence on their statements."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...common.display.progress import watched
from ...common.storage import Layout, PathLike, staged, write_table
from ...policies.problem import Problem
from ...policies.rates import Pair
from ...policies.solver import solve
from ...policies.tables.subgradient import ascend, solve_subgradient
from ...policies.tables.table import policy_table
from ...sim.scenario import BUILT_IN, load_scenario
from ...traces.channel import Channel
from ...traces.trace import Trace
from ..figure_files import figure_formats, stage_figures
from ..regions.regions import rate_regions
from ..regions.result import plot_regions
from ..style import Width
from .case4 import case4_loss
from .evidence import WEAK_PARTNER, evidence
from .figures import plot_steps, plot_water_filling

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES, _FORMATS = [f"figure{number}" for number in (2, 3, 4, 5)], ("png", "pdf")
_TABLES = (*_FIGURES, "figure2-points", "figure3-points", "case4", "evidence")
PAPER = Layout("run", {f"{name}.parquet": f"paper {name}" for name in _TABLES}, _FIGURES)
STAGES = 6
#: The paper's pair (a, b), with a smaller and a larger step.
STEP_SIZES = ((10.0, 5.0), (50.0, 5.0), (250.0, 5.0))


def reproduce_paper(
    folder: PathLike,
    *,
    force: bool = False,
    figures: str | Sequence[str] | None = None,
    width: Width = None,
    progress: Callable[[int], None] | None = None,
) -> dict[str, pd.DataFrame]:
    """Write the paper's Figures 2 to 5 with their data, and the evidence on its statements.

    The regions follow the paper's rule for case 4.

    Each figure comes with a Parquet file of the same stem, and there are two more tables:

    - `figure2` and `figure3` hold the uniform and the Rayleigh regions, with the columns of `Regions.boundary`.
      `figure2-points` and `figure3-points` hold their simulated points.
    - `figure4` holds the subgradient method at weights (2, 1): `a`, `b`, `step`, `weighted_rate`, `best` and
      `optimum`.
    - `figure5` holds the water-filling surfaces: the four SNRs, and `p12`, `p21`, `pu1` and `pu2`, each also with
      the suffix `_subgradient`.
    - `evidence` has a `topic`, a `quantity` and its `value`.
    - `case4` has a `channel`, `weight1`, `weight2` and the results of `case4_loss`.

    Args:
        folder: Where to save them.
        force: Whether to replace what coopmac saved there earlier. Default False.
        figures: One or more of the formats "png", "pdf" and "svg". By default, PNG and PDF.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). By default, each figure has its own.
        progress: Called with 1 after each of six stages. Default None.

    Returns:
        The tables, by their files' stems. Rates are in bit/s/Hz.
    """
    formats = figure_formats(figures, width) or _FORMATS
    uniform, rayleigh = (load_scenario(BUILT_IN[name]) for name in ("uniform", "rayleigh"))
    tables: dict[str, pd.DataFrame] = {}
    with staged(folder, PAPER, force=force) as stage, watched(progress, "Stages", STAGES) as advance:
        stage.reserve(*PAPER.tables, *(f"{stem}.{form}" for stem in _FIGURES for form in formats))

        def keep(
            name: str, table: pd.DataFrame, info: Mapping[str, Any], figure: "Figure | None" = None
        ) -> None:
            tables[name] = table
            write_table(table, stage.file(f"{name}.parquet"), f"paper {name}", info)
            if figure is not None:
                stage_figures(stage, {name: lambda: figure}, formats)
            if not name.endswith("points"):
                advance(1)

        for name, scenario in (("figure2", uniform), ("figure3", rayleigh)):
            regions = rate_regions(scenario, case4="direct", bound=False)
            keep(name, regions.boundary, regions.info, plot_regions(regions, width=width))
            keep(f"{name}-points", regions.points, regions.info)
        history, powers = convergence(uniform.channel), water_filling(uniform.channel)
        uneven, even = ({"scenario": {**uniform.keys, "weights": weights}} for weights in ([2, 1], [1, 1]))
        keep("figure4", history, uneven, plot_steps(history, width))
        keep("figure5", powers, even, plot_water_filling(powers, width))
        keep("case4", _case4_losses(rayleigh.channel), {})
        keep("evidence", evidence(uniform.channel, rayleigh.channel, tables), {})
    return tables


def convergence(channel: Channel | Trace, steps: int = 1000) -> pd.DataFrame:
    """Figure 4: the subgradient method's history at weights (2, 1) for each step size, beside the optimum."""
    runs = {size: ascend(channel.states, Problem(weights=(2, 1)), *size, steps) for size in STEP_SIZES}
    return pd.concat(
        (run.history.assign(a=a, b=b, optimum=run.certificate.upper_bound) for (a, b), run in runs.items()),
        ignore_index=True,
    )


def water_filling(channel: Channel | Trace) -> pd.DataFrame:
    """Figure 5: the powers at the sum-rate point where s10 = 0.2 and s20 = 0.15, from both solvers."""
    optimum = policy_table(solve(channel, case4="direct"), channel)
    stepped = policy_table(solve_subgradient(channel), channel)
    powers = ["p12", "p21", "pu1", "pu2"]
    table = optimum[["s10", "s20", "s12", "s21", *powers]].join(stepped[powers].add_suffix("_subgradient"))
    return table.query("s10 == 0.2 and s20 == 0.15").reset_index(drop=True)


def _case4_losses(rayleigh: Channel | Trace) -> pd.DataFrame:
    settings: list[tuple[str, Channel | Trace, float, tuple[Pair, ...]]] = [
        ("the paper's Rayleigh", rayleigh, 1, ((1, 1), (2, 1))),
        ("weak partner, 20 dB", WEAK_PARTNER, 100, ((1, 1), (1.3, 1))),
    ]
    return pd.DataFrame(
        {"channel": name, "weight1": float(weights[0]), "weight2": float(weights[1])}
        | case4_loss(channel, power=(budget, budget), weights=weights).to_dict()
        for name, channel, budget, choices in settings
        for weights in choices
    )
