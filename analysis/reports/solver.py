"""The report on a solved policy, and on the certificates of any."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ...common.display.cells import figure, share
from ...common.display.report import Report, TextTable
from ...policies.formulas.meter import OUTAGE
from ...policies.objectives.goal import Goal
from ...policies.solution import Solution, value_cell
from ..wording import RATE_UNIT, problem_words


def solution_report(solution: Solution) -> Report:
    goal, values = solution.problem.goal, solution.analytical
    label = "joint, which online learns" if solution.name == "online" else solution.name
    metrics = sorted(values, key=lambda metric: (metric != goal.headline, metric != OUTAGE))
    yield problem_words(solution.problem, solution.in_watts) + "\n"
    yield TextTable(
        f"Analytical expectations, with rates in {RATE_UNIT}",
        ["metric", label],
        ([metric, value_cell(solution, metric)] for metric in metrics),
    )
    yield from floors_table(goal, {label: solution.certificate.floor_share})
    yield from certificates_table({label: asdict(solution.certificate)})


def floors_table(goal: Goal, shares: Mapping[str, float]) -> Report:
    """The policies that miss the floors, if any does, and how near each comes."""
    rows = [
        [name, share(met), *(figure(floor * met, "#.4g") for floor in goal.floors)]
        for name, met in shares.items()
        if met < 1
    ]
    if rows:
        title = f"Policies that miss the floors, and how near they come, in {RATE_UNIT}"
        yield TextTable(title, ["policy", "share of the floors", "user 1", "user 2"], rows)


def certificates_table(certificates: Mapping[str, Mapping[str, Any] | None]) -> Report:
    solved = {name: certificate for name, certificate in certificates.items() if certificate}
    partial = [name for name, certificate in solved.items() if not certificate.get("complete", True)]
    rows = []
    for name, certificate in solved.items():
        converged, gap = "yes" if certificate["converged"] else "NO", certificate["gap"]
        marked_gap = ("* " if name in partial else "") + figure(gap, ".0e" if gap else ".0f")
        rows.append([name, converged, marked_gap, figure(certificate["integration_error"], ".1g")])
    note = "* The certificate is not complete: its bound covers only the policies that the solver searched."
    if rows:
        header = ["policy", "converged", "relative gap", "integration error"]
        yield TextTable("Solver", header, rows, notes=[note] if partial else [])
