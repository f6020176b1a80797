"""The report on rate regions."""

import pandas as pd

from ...common.display.cells import figure
from ...common.display.report import Report, TextTable
from ...policies.problem import Problem
from ...traces.in_memory import memory_notes
from ..regions.result import Regions, reach_table
from ..wording import BOUND, in_watts, radio_words


def regions_report(regions: Regions) -> Report:
    keys = regions.info["scenario"]
    radio = Problem.of(**{key: keys.get(key) for key in ("duplex", "coherence", "peak_power", "circuit")})
    yield "\n".join([radio_words(radio, in_watts(regions.info)), *memory_notes(keys)]) + "\n"
    yield reach_table(regions)
    rows = []
    for row in regions.accuracy.to_dict("records"):
        basis = "proven bounds" if row["certified"] else "a global search"
        distances = (figure(row[name], ".2g") for name in ("distance", "relative_distance"))
        rows.append(
            [row["policy"], basis, *distances, figure(row["integration_error"], ".1g"), row["solves"]]
        )
    header = ["policy", "rests on", "bit/s/Hz", "relative", "integration error", "weights solved"]
    yield TextTable("Distance to the true boundary, at most", header, rows, left=2)
    verdicts = (f'{n} "{kind}"' for kind, n in regions.points["verdict"].value_counts().items())
    yield f"Verdicts on the simulated points: {', '.join(verdicts)}."


def tidy_regions(regions: Regions) -> pd.DataFrame:
    """A row per vertex of each boundary, and of the bound."""
    if (bound := regions.outer_bound) is None:
        return regions.boundary
    return pd.concat([regions.boundary, bound.assign(policy=BOUND)], ignore_index=True)
