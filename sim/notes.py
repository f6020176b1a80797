"""The warnings that a finished run carries: whatever limits trust in its numbers, and what to do about it."""

import math
from collections.abc import Iterator, Mapping

from ..common.errors import roughly
from ..common.schema import LONGEST_RUN
from ..policies.certification import unmet_floors
from .estimates.summary import Summary
from .link.metrics import Metrics
from .link.traffic import load_notes
from .plan import Plan

#: A policy that learns as it runs needs at least this many updates.
_FEWEST_UPDATES = 10
#: The largest share of a run that may pass, without a warning, before the first channel feedback arrives.
_MOST_WITHOUT_FEEDBACK = 0.05
#: A replication's start counts for little once it has lasted this many learning updates, or mean delays.
_SETTLED = 1000


def run_notes(plan: Plan, summary: Summary) -> Iterator[str]:
    """Every warning about a simulated run."""
    length = summary.blocks // plan.settings.replications
    simulated: dict[str, Metrics] = {
        str(name): dict(zip(rows["metric"], rows["empirical"], strict=True))
        for name, rows in summary.table.groupby("policy")
    }
    yield from _notes(plan, summary, summary.blocks)
    yield from _budget_notes(plan)
    yield from _start_notes(plan, simulated, length)
    yield from plan.link.run_notes(simulated)
    for entry in plan.entries:
        yield from entry.link.policy_notes(entry.name, simulated[entry.name])
    if plan.settings.traffic:
        yield from load_notes(simulated)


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


def _start_notes(plan: Plan, simulated: Mapping[str, Metrics], length: int) -> Iterator[str]:
    """Warnings that replications of `length` blocks are too short to forget how they started.

    Each starts with no channel feedback, nothing learnt and empty queues. More replications narrow the intervals,
    but leave that bias as it is.
    """
    settings = plan.settings
    if settings.csi.delay > _MOST_WITHOUT_FEEDBACK * length:
        yield (
            f"{settings.csi.delay / length:.0%} of the run passes before the first channel report arrives; "
            "until then the transmitters take every link for dead"
        )
    periods = {entry.name: entry.learning_period for entry in plan.entries if entry.learning_period}
    for name, period in periods.items():
        if length < _FEWEST_UPDATES * period:
            yield (
                f"{name} has no time to learn in {length:,} blocks, with an update every {period:,}; "
                "shorten online.period"
            )
    names = [f"{delay}{user}" for delay in plan.link.transient_delays for user in (1, 2)]
    delays = (
        metrics.get(name, 0) / settings.block_duration for metrics in simulated.values() for name in names
    )
    slowest = max([*periods.values(), *(delay for delay in delays if delay > 0)], default=0)
    if settings.replications > 1 and length < _SETTLED * slowest:
        yield (
            f"each replication starts with nothing learnt and empty queues, so the results describe the first "
            f"{length:,} blocks; the long run needs replications of about {roughly(_SETTLED * slowest)} or more"
        )
