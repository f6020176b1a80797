"""A run of theory alone: a summary of analytical values, with no block simulated.

A `Plan` is a checked run that is ready to simulate, and an `Entry` is one policy's part in it. A policy's
`fixed_verdict` is "reference" if theory assumes knowledge that the policy lacks, and "held out" if it is solved on
some rows of a trace and run on the others.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..common.errors import warn
from .entry import Entry
from .estimates.summary import COLUMNS, fixed_verdict
from .info import run_info
from .notes import floor_notes
from .plan import Plan
from .run import Run
from .scenario import Scenario

#: The verdict on a value that no simulation has checked.
UNSIMULATED = "not simulated"
_SIMULATION_KEYS = ("blocks", "seed", "batch", "replications", "precision", "pace", "protocol", "traffic")


def only_for_simulation(key: str, scenario: Scenario) -> bool:
    """Whether theory has no use for the key. A network's seed also fixes its positions and its shadows."""
    return key in _SIMULATION_KEYS and not (key == "seed" and scenario.table.network is not None)


def without_simulation(scenario: Scenario) -> Scenario:
    """The scenario less the keys that only a simulation heeds."""
    keys = {key: value for key, value in scenario.keys.items() if not only_for_simulation(key, scenario)}
    if tables := sorted(scenario.table.run_features & {"[protocol]", "[traffic]"}):
        warn(f"theory alone ignores {', '.join(tables)}: only a simulation has frames and packets")
    if scenario.table.pace:
        warn("theory alone ignores pace: only a simulation has batteries that run down")
    return Scenario(keys, scenario.folder, scenario.name)


def predict(plan: Plan, scenario: Mapping[str, Any]) -> Run:
    """The plan's expectations in the shape of a run, whose simulated columns are empty."""
    warn_of_limits(plan)
    for note in floor_notes(plan):
        warn(note)
    rows = [row for entry in plan.entries for row in _rows(plan, entry)]
    tallies = pd.DataFrame({"policy": [entry.name for entry in plan.entries], "blocks": 0})
    return Run(pd.DataFrame(rows, columns=COLUMNS), tallies, run_info(plan, scenario))


def warn_of_limits(plan: Plan) -> None:
    """Warn of what theory alone leaves out: imperfect channel feedback, learning, and a trace's held-out rows."""
    if names := [entry.name for entry in plan.entries if fixed_verdict(plan, entry) == "reference"]:
        warn(
            f"theory gives {', '.join(names)} perfect knowledge of the channel and its law; "
            "only a simulation shows what imperfect reports or learning cost"
        )
    if any(fixed_verdict(plan, entry) == "held out" for entry in plan.entries):
        warn("theory covers only the fitted part of the trace; only a simulation runs the rest")


def overspends(entry: Entry, user: int) -> bool:
    """Whether the policy is expected to spend more than the budget of user 1 or 2."""
    if entry.budgets is None:
        return False
    budget, metric = entry.budgets[user - 1], f"power{user}"
    return entry.analytical[metric] > budget + max(entry.errors[metric], 0.001 * budget)


def _rows(plan: Plan, entry: Entry) -> Iterator[dict[str, Any]]:
    """One policy's rows of the summary."""
    verdict = kind if (kind := fixed_verdict(plan, entry)) in ("reference", "held out") else UNSIMULATED
    for metric, analytical in entry.analytical.items():
        row = {"policy": entry.name, "metric": metric, "analytical": analytical, "verdict": verdict}
        row |= {"integration_error": entry.errors[metric], "over_budget": False}
        if entry.budgets and metric in ("power1", "power2"):
            user = int(metric[-1])
            row |= {"budget": entry.budgets[user - 1], "over_budget": overspends(entry, user)}
        yield row
