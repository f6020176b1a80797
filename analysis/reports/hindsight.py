"""For a trace with `fit`: each policy beside the same kind, solved in hindsight on the rows that were run."""

import math

from ...common.display.cells import power, share
from ...common.display.report import Report, TextTable
from ...policies.objectives.goal import POWERS
from ...sim.run import Run, held_out_floor_shares, unfair
from ..runs.comparisons import goal_of, metric_rows
from ..wording import in_watts


def hindsight_table(run: Run) -> Report:
    """Only a policy that kept to its budgets and floors has a share, and a larger share is always better.

    Under outage it is a share of the blocks served. Under least power it is the share of the power spent that
    hindsight would have needed.
    """
    best, floors = run.info.get("hindsight", {}), held_out_floor_shares(run)
    if not (best or floors):
        return
    goal, faults = goal_of(run), unfair(run)
    simulated, watts = metric_rows(run, goal.headline)["empirical"], in_watts(run.info)

    def shown(value: float) -> str:
        return power(value, watts and goal.headline in POWERS, "#.6g", adds_up=True)

    def row(policy: str) -> list[str]:
        values = simulated[policy], best.get(policy, math.nan)
        reached, most = (value if goal.ergodic else 1 - value for value in values)
        if goal.headline in POWERS:
            reached, most = most, reached
        cells = [
            policy,
            *map(shown, values),
            faults.get(policy) or (share(reached / most) if most > 0 else ""),
        ]
        return [*cells, share(floors[policy])] if floors else cells

    header = [
        "policy",
        "simulated",
        "in hindsight",
        "share" if goal.ergodic else "share of its blocks served",
    ]
    yield TextTable(
        "Against the same kind of policy, solved on the rows that were run",
        [*header, "floors met"] if floors else header,
        map(row, run.policies),
    )
