"""From a plan's tallies to a run, with a warning of anything that limits trust in it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ..common.errors import warn
from ..policies.solution import Solution
from ..traces.trace import Trace
from .estimates.summary import summarise
from .estimates.tally import Tallies
from .notes import run_notes
from .plan import Plan
from .run import Run


def conclude(
    plan: Plan, scenario: Mapping[str, Any], replications: Sequence[Tallies], logs: Sequence[str] = ()
) -> Run:
    """Merge the replications' tallies into a run, and warn of anything that limits trust in it."""
    summary = summarise(plan, replications)
    blocks = sum(next(iter(tallies.values())).total for tallies in replications)
    notes = list(run_notes(plan, summary, blocks))
    for note in notes:
        warn(note)
    trace = plan.channel if isinstance(plan.channel, Trace) else None
    info = {
        "scenario": dict(scenario),
        "seed": plan.settings.seed,
        "blocks": blocks,
        "in_watts": plan.in_watts,
        "trace": trace
        and {"rows": len(trace), "dropped": trace.dropped, "fit": trace.fit, "losses": trace.losses},
        "policies": [
            {
                "name": entry.name,
                "certificate": asdict(entry.policy.certificate)
                if isinstance(entry.policy, Solution)
                else None,
                "learns": entry.learning_period is not None,
                "floor_share": entry.floor_share,
                "code": None,
                "relaying": None,
                **entry.link.record(),
            }
            for entry in plan.entries
        ],
        "batching": asdict(summary.batching),
        "gain_spreads": [
            {"policies": list(pair), **{key: float(value) for key, value in spread._asdict().items()}}
            for pair, spread in plan.outlook.gains.items()
        ],
        "precision": summary.precision if math.isfinite(summary.precision) else None,
        "logs": list(logs),
        "notes": notes,
    }
    return Run(summary.table, summary.segments, info)
