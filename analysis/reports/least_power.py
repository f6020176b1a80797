"""What a report adds under the objective "least-power": the distance to the bound, and who pays."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from ...common.display.cells import figure, power
from ...common.display.report import Report, TextTable
from ...common.units import to_db
from ...policies.objectives.goal import WEIGHTED_POWER
from ...sim.run import Run, labels, unfair
from ..runs.comparisons import is_fitted, metric_rows
from ..wording import axis_scale, in_watts


def least_power_tables(run: Run) -> Report:
    if "outer_bound" in run.info or run.info.get("held_out_bound"):
        yield _distance_to_bound(run) + "\n"
    if "power_alone" in run.info:
        yield _who_pays(run)


def alone_rows(info: Mapping[str, Any]) -> list[tuple[str, str, float]]:
    """A tidy table's policy, metric and value for each user's power alone. It is infinite if no budget would do."""
    if "power_alone" not in info:
        return []
    powers = info["power_alone"] or [math.inf] * 2
    return [("alone", f"power_alone{user}", needed) for user, needed in enumerate(powers, 1)]


def _distance_to_bound(run: Run) -> str:
    """By theory or, for a trace with `fit`, on the rows that were run, if any scheme meets the floors there."""
    if bound := run.info.get("held_out_bound"):
        column, where = "empirical", " on the rows that were run"
    else:
        bound = run.info["outer_bound"]
        column, where = "analytical", " on the fitted part" if is_fitted(run) else ""
    least = f"{bound * axis_scale(run.info, WEIGHTED_POWER):#.4g}{' mW' if in_watts(run.info) else ''}"
    text = f"By the cut-set bound, no scheme needs less than {least}{where}"
    fair = metric_rows(run, WEIGHTED_POWER).drop(list(unfair(run)))
    if fair.empty or not bound:
        return f"{text}."
    best, excess = str(fair[column].idxmin()), float(to_db(fair[column].min() / bound))
    assumed = ", with perfect knowledge" if fair["verdict"][best] == "reference" else ""
    return f"{text}, and the policy {best} needs {excess:.2f} dB more{assumed}."


def _who_pays(run: Run) -> TextTable:
    """Cooperation can lower the total while one user's battery drains many times as fast."""
    alone, names, watts = run.info["power_alone"] or [math.nan] * 2, labels(run), in_watts(run.info)
    spent = [metric_rows(run, f"power{user}")["analytical"] for user in (1, 2)]
    rows = []
    for policy, user in product(run.policies, (0, 1)):
        spends, needs = spent[user][policy], alone[user]
        ratio = figure(spends / needs if needs else None, "#.3g")
        label = names[policy] if user == 0 else ""
        powers = (power(level, watts, adds_up=True) for level in (spends, needs))
        rows.append([label, user + 1, *powers, ratio])
    note = "Alone is what power control needs for the floors without cooperation, whatever the budgets."
    if run.info["power_alone"] is None:
        note = "Without cooperation, no budget would meet the floors."
    return TextTable("Who pays, by theory", ["policy", "user", "power", "alone", "ratio"], rows, notes=[note])
