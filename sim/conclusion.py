"""From a plan's tallies to a run, with a warning of anything that limits trust in it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ..common.errors import roughly, warn
from ..common.schema import LONGEST_RUN
from ..policies.certification import unmet_floors
from ..policies.solution import Solution
from ..traces.trace import Trace
from .estimates.summary import Summary, summarise
from .estimates.tally import Tallies
from .link.warnings import link_notes
from .plan import Plan
from .run import Run


def conclude(
    plan: Plan, scenario: Mapping[str, Any], replications: Sequence[Tallies], logs: Sequence[str] = ()
) -> Run:
    """Merge the replications' tallies into a run, and warn of anything that limits trust in it."""
    summary = summarise(plan, replications)
    blocks = sum(next(iter(tallies.values())).total for tallies in replications)
    notes = [*_notes(plan, summary, blocks), *_budget_notes(plan), *link_notes(plan, summary.table, blocks)]
    for note in notes:
        warn(note)
    trace = plan.channel if isinstance(plan.channel, Trace) else None
    info = {
        "scenario": dict(scenario),
        "seed": plan.settings.seed,
        "blocks": blocks,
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
                "code": entry.code and asdict(entry.code),
                "relaying": entry.relaying and asdict(entry.relaying),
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


def _notes(plan: Plan, summary: Summary, blocks: int) -> list[str]:
    notes = [
        f"the run is too short for honest intervals on the {metrics}, which may be too narrow; "
        + (
            f"that takes about {roughly(needed)} blocks, and it has {blocks:,}"
            if needed <= LONGEST_RUN
            else "no run would be long enough"
        )
        for metrics, needed in summary.blocks_needed.items()
    ]
    if summary.rarest:
        notes[0] += f". Under this channel's law, {summary.rarest} rests on states that it meets too seldom"
        if plan.settings.objective == "outage" and not plan.settings.peak_power:
            notes[0] += ". With no peak_power, the least outage takes vast powers in the deepest fades"
    length = blocks // plan.settings.replications
    if plan.settings.replications > 1 and plan.settings.csi.unsettled(length) > summary.precision:
        notes.append(
            f"each replication starts with no channel report, and {length:,} blocks are too few against csi.delay "
            "and csi.period to forget that, which the intervals do not allow for; use fewer and longer replications"
        )
    notes += [
        unmet_floors(own.name, plan.settings.goal, own.floor_share)
        for own in plan.entries
        if own.floor_share < 1
    ]
    target = plan.settings.precision
    if target and not summary.precision <= target:
        cause = (
            f"the run stopped at the cap of {blocks:,} blocks"
            if blocks == plan.settings.blocks * plan.settings.replications
            else "its replications each stopped too soon by chance, so ask for a little more"
        )
        reached = (
            "a goodput or an outage is still 0"
            if summary.precision == math.inf
            else f"it is {summary.precision:.2g}"
        )
        notes.append(f"the precision target of {target:.2g} was not reached ({reached}): {cause}")
    return notes


def _budget_notes(plan: Plan) -> Iterator[str]:
    """A solved policy keeps its own budgets, so nothing else would show that they pass the run's."""
    if "power" not in plan.settings.model_fields_set:
        return
    allowed = plan.settings.power
    for entry in plan.entries:
        if (own := entry.budgets) and (own[0] > allowed[0] or own[1] > allowed[1]):
            yield (
                f"policy {entry.name!r} was solved for power {list(own)}, but this run allows {list(allowed)}, "
                "so its rates are no fair comparison; solve it again for these budgets"
            )
