"""The report on a sweep: a table for each leading metric, with a row per point and a column per policy."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from ...common.display.cells import figure
from ...common.display.report import Report, TextTable
from ...policies.formulas.meter import OUTAGE
from ...sim.sweeps.grid import Grid, Place, written
from ...sim.sweeps.result import Sweep, grid_of, held_in_memory_notes
from ..sweeps import tables
from ..sweeps.scales import subjects
from ..wording import BOUND, axis_scale, in_watts, network_problem_words, problem_words, titled
from .least_power import alone_rows

_MARKS = {
    "over_budget": (
        "*",
        "Over budget: the policy spent more power than it may, so its rates are no fair comparison.",
    ),
    "misses_floors": ("!", "The policy misses the floors, so its result is no fair comparison."),
    "incomplete": (
        "?",
        "The certificate is not complete: it covers only the policies that the solver searched.",
    ),
}
_PACE = "A simulation with pace = true holds it to its budgets."


def sweep_report(sweep: Sweep, most_rows: int | None = None, worded: bool = False) -> Report:
    """The swept keys head their columns or, if `worded`, words do."""
    grid, table, limits = grid_of(sweep), tables.marked(sweep), tables.bounds(sweep)
    places, policies = grid.places[:most_rows], list(table["policy"].unique())
    typed = _typed(grid, places)
    names = [(key, key) for key in grid.keys]
    if worded:
        names = [
            (titled(*words), key)
            for axis in grid.axes
            for key, words in subjects(axis, tables.power_unit_of(sweep)).items()
        ]
    points = list(zip(*grid.columns(places).values(), strict=True)) or [()]
    in_words = problem_words if sweep.nodes is None else network_problem_words
    problem = in_words(tables.base_problem(sweep), in_watts(sweep.info), grid.keys)
    yield "\n".join([problem, *held_in_memory_notes(sweep)]) + "\n"
    notes = {column: f"{mark} {meaning}" for column, (mark, meaning) in _MARKS.items()}
    if tables.can_be_paced(sweep):
        notes["over_budget"] += f" {_PACE}"
    basis = "analytical" if sweep.theory_only else "simulated, with 95% margins"
    if "deployments" in sweep.info:
        basis = f"{basis.partition(',')[0]} means over {sweep.info['deployments']:,} deployments, with 95% margins"
    for metric in tables.headline_metrics(sweep):
        rows, limit = table[table["metric"] == metric], limits[limits["metric"] == metric]
        scale = axis_scale(sweep.info, metric)
        cells = {
            (tuple(row[key] for key in grid.keys), row["policy"]): _cell(row, scale)
            for row in rows.to_dict("records")
        }
        most = dict(zip(limit["place"], scale * limit["shown"], strict=True))
        yield TextTable(
            f"{tables.metric_label(sweep, metric)}, {basis}",
            [*(name for name, _ in names), *policies, *([tables.bound_label(sweep)] if most else [])],
            (
                [typed[key][row] for _, key in names]
                + [cells.get((point, policy), "-") for policy in policies]
                + ([figure(most.get(place), "#.4g")] if most else [])
                for row, (place, point) in enumerate(zip(places, points, strict=True))
            ),
            left=len(names),
            notes=[note for column, note in notes.items() if rows[column].any()],
        )
        if best := tables.hindsight(sweep, metric):
            yield TextTable(
                f"{tables.metric_label(sweep, metric)}, in hindsight: solved on the rows that were run",
                [*(name for name, _ in names), *policies],
                (
                    [typed[key][row] for _, key in names]
                    + [
                        figure(scale * best.get(place, {}).get(policy, math.nan), "#.5g")
                        for policy in policies
                    ]
                    for row, place in enumerate(places)
                ),
                left=len(names),
            )
    if len(grid.places) > len(places):
        yield f"These are the first {len(places)} of {len(grid.places):,} points."
    if not sweep.theory_only:
        yield verdict_counts(table.loc[table["metric"] == tables.objectives(sweep)[0], "verdict"])


def verdict_counts(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts).most_common()
    return f"Verdicts against theory: {', '.join(f'{kind} ({times})' for kind, times in counts)}."


def tidy_sweep(sweep: Sweep) -> pd.DataFrame:
    """The summary, the bound, hindsight and the powers needed alone, with the swept values as they were typed."""
    grid, limits = grid_of(sweep), tables.bounds(sweep)
    limits = limits.drop(columns=["place", "shown"]).assign(policy=BOUND)
    further = [rows for rows in (limits, _findings(sweep)) if len(rows)]
    table = pd.concat([sweep.summary, *further], ignore_index=True)
    typed, stored = _typed(grid, grid.places), grid.columns(grid.places)
    for axis in grid.axes:
        # A value may stand twice in one key's list, and be typed differently, so a step is known by all its keys.
        row_of = {step: row for row, step in enumerate(zip(*(stored[key] for key in axis), strict=True))}
        rows = [row_of[step] for step in zip(*(table[key] for key in axis), strict=True)]
        table = table.assign(**{key: [typed[key][row] for row in rows] for key in axis})
    return table


def _findings(sweep: Sweep) -> pd.DataFrame:
    """Rows for each point's policies in hindsight, and for the powers that its users need alone."""
    places, rows = [], []
    for point in sweep.info["points"]:
        best = [(policy, "hindsight", value) for policy, value in point.get("hindsight", {}).items()]
        for row in (*best, *alone_rows(point)):
            places.append(point["place"])
            rows.append(row)
    return pd.DataFrame(rows, columns=["policy", "metric", "analytical"]).assign(
        **grid_of(sweep).columns(places)
    )


def _typed(grid: Grid, places: Sequence[Place]) -> dict[str, list[str]]:
    return {
        key: [written(values[place[number]]) for place in places]
        for number, axis in enumerate(grid.axes)
        for key, values in axis.items()
    }


def _cell(row: Any, scale: float) -> str:
    row |= {column: scale * row[column] for column in ("analytical", "empirical", "ci_low", "ci_high")}
    marks = "".join(f"{mark} " for column, (mark, _) in _MARKS.items() if row[column])
    if math.isnan(row["empirical"]) and not math.isnan(row["ci_high"]):
        row["empirical"] = row["analytical"]  # Means over deployments have intervals, even by theory.
    if math.isnan(row["empirical"]) and not math.isnan(row["analytical"]):
        return marks + figure(row["analytical"], "#.4g" if row["metric"] == OUTAGE else "#.6g")
    if row["metric"] == OUTAGE and row["empirical"] == 0 < row["ci_high"]:
        return f"{marks}under {row['ci_high']:.2g}"
    margin = max(row["ci_high"] - row["empirical"], row["empirical"] - row["ci_low"])
    value = figure(row["empirical"], "#.3g" if row["metric"] == OUTAGE else "#.5g")
    return f"{marks}{value} +-{figure(margin, '#.2g')}"
