"""The warnings that a finished run carries: whatever limits trust in its numbers, and what to do about it.

A note is such a warning. A `Plan` is a checked run that is ready to simulate, and an `Entry` is one policy's part
in it. The floors are the least ergodic rates that the users must get (`min_rate`). A trace's held-out rows are
those that the policies were not solved on. A report is one message of channel feedback.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import pandas as pd

from ..common.display.cells import share
from ..common.errors import roughly
from ..common.schema import LONGEST_RUN
from ..policies.certification import unmet_floors
from ..policies.rates import Bounds
from .entry import Entry
from .estimates.summary import Summary, fixed_verdict
from .link.metrics import Metrics
from .link.traffic import load_notes
from .plan import Plan

#: In a finite run, a policy can only aim at the floors. It misses them if it meets less than this share.
NEAR_FLOORS = 0.98
#: A user that is awake for less than this share of the time sleeps through most of a run.
_SELDOM_AWAKE = 0.1
#: The widest relative half-width of such a user's power that earns no warning.
_ROUGHEST = 0.05
#: A policy that learns as it runs needs at least this many updates.
_FEWEST_UPDATES = 10
#: The largest share of a run that may pass, without a warning, before the first channel feedback arrives.
_MOST_WITHOUT_FEEDBACK = 0.05
#: A replication's start counts for little once it has lasted this many learning updates, or mean delays.
_SETTLED = 1000


def run_notes(plan: Plan, summary: Summary) -> Iterator[str]:
    """Every warning about a simulated run."""
    length = summary.blocks // plan.settings.replications
    simulated: dict[str, Metrics] = {}
    for name, rows in summary.table.groupby("policy"):
        simulated[str(name)] = dict(zip(rows["metric"], rows["empirical"], strict=True))
    yield from _interval_notes(plan, summary, length)
    yield from floor_notes(plan)
    yield from _precision_notes(plan, summary)
    yield from _budget_notes(plan)
    yield from _start_notes(plan, simulated, length)
    yield from plan.link.run_notes(simulated)
    for entry in plan.entries:
        yield from entry.link.policy_notes(entry.name, simulated[entry.name])
    if plan.settings.traffic:
        yield from load_notes(simulated)


def floor_notes(plan: Plan) -> Iterator[str]:
    """A warning for each policy that cannot meet `min_rate`."""
    for entry in plan.entries:
        if entry.floor_share < 1:
            yield unmet_floors(entry.name, plan.settings.goal, entry.floor_share)


def missed_floors(entry: Entry, summary: Summary) -> bool:
    """Whether a policy that meets the floors by theory fell short of them, in a run that theory does not predict.

    That can happen on the held-out rows of a trace, and under imperfect channel feedback.
    """
    if entry.floor_share < 1 or not any(entry.goal.floors):
        return False
    rows = summary.table[summary.table["policy"] == entry.name].set_index("metric").loc[["rate1", "rate2"]]
    column = {"held out": "empirical", "reference": "ci_high"}.get(rows["verdict"].iloc[0])
    return column is not None and bool((1.001 * rows[column].to_numpy() < entry.goal.floors).any())


def simulated_floor_shares(table: pd.DataFrame, floors: Sequence[float]) -> dict[str, float]:
    """The share of the floors, up to 1, that each policy of a summary met on the blocks that were run."""
    means = table.pivot(index="policy", columns="metric", values="empirical")[list(Bounds._fields)]
    return {
        name: min(Bounds(*means.loc[name]).multiple_of(*floors), 1.0) for name in table["policy"].unique()
    }


def short_by_chance(
    table: pd.DataFrame, floors: Sequence[float], by_theory: Mapping[str, float]
) -> dict[str, float]:
    """The shares of the floors met by the policies that fell short in this run, but would not in an endless one.

    `by_theory` has the share that each policy meets by theory.
    """
    if not any(floors):
        return {}
    rates = table[table["metric"].isin(Bounds._fields)]
    otherwise = set(rates.loc[~rates["verdict"].isin(["agrees", "within chance", "inconclusive"]), "policy"])
    return {
        name: met
        for name, met in simulated_floor_shares(table, floors).items()
        if met < NEAR_FLOORS and by_theory[name] >= 1 and name not in otherwise
    }


def floors_met(shares: Mapping[str, float]) -> str:
    """>>> floors_met({"none": 0.95, "joint": 0.853})
    'none met 95.0% and joint met 85.3% of the floors'
    """
    return " and ".join(f"{name} met {share(met)}" for name, met in shares.items()) + " of the floors"


def chance_notes(plan: Plan, summary: Summary) -> Iterator[str]:
    """Warnings that two users' simulated values are too rough to compare, though their intervals are honest."""
    by_theory = {entry.name: entry.floor_share for entry in plan.entries}
    if short := short_by_chance(summary.table, plan.settings.goal.floors, by_theory):
        yield (
            f"the run is too short to keep to min_rate: by chance, {floors_met(short)}; go by the analytical "
            "values, or run more blocks"
        )
    width, sleeper, awake = max(_sleepers(plan, summary), default=(0.0, "", 0.0))
    if width > _ROUGHEST:
        needed = summary.blocks * (width / _ROUGHEST) ** 2
        yield (
            f"the run is too short for radios that sleep so much: {sleeper} is awake for about "
            f"{awake * summary.blocks:,.0f} of {summary.blocks:,} blocks, so its simulated power is uncertain by "
            f"{width:.0%}; go by the analytical values, or run about {roughly(needed)} blocks for {_ROUGHEST:.0%}"
        )


def _sleepers(plan: Plan, summary: Summary) -> Iterator[tuple[float, str, float]]:
    """For each user that is seldom awake: its power's relative half-width, its name and its share of time awake."""
    if not plan.settings.goal.metered:
        return
    rows = summary.table.set_index(["policy", "metric"])
    widths = ((rows["ci_high"] - rows["ci_low"]) / 2).to_dict()
    for entry, user in product(plan.entries, (1, 2)):
        awake, power = 1 - entry.analytical[f"asleep{user}"], entry.analytical[f"power{user}"]
        # A user who is all but unused adds nothing to what is compared.
        counts = power > _ROUGHEST * (entry.analytical["power1"] + entry.analytical["power2"])
        if counts and awake < _SELDOM_AWAKE and fixed_verdict(plan, entry) is None:
            yield widths[entry.name, f"power{user}"] / power, f"user {user} of {entry.name}", awake


def _interval_notes(plan: Plan, summary: Summary, length: int) -> Iterator[str]:
    """Warnings that the intervals may be too narrow, in a run whose replications last `length` blocks."""
    settings = plan.settings
    for number, (metrics, needed) in enumerate(summary.blocks_needed.items()):
        rarest = summary.rarest if number == 0 else None
        subject = rarest or f"the {metrics}"
        note = f"the run is too short for honest intervals on {subject}, which may be too narrow; "
        if needed <= LONGEST_RUN:
            note += f"that takes about {roughly(needed)} blocks, and it has {summary.blocks:,}"
        else:
            note += "no run would be long enough"
        if summary.in_step:
            note += (
                f". {' and '.join(summary.in_step)} are periodic and keep in step, so a run meets only some of "
                "their joint states; give a chain some chance of staying in a state"
            )
        elif rarest:
            note += ". Rare channel states, such as deep fades, decide the result, and the run has too few of them"
            if settings.objective == "outage" and not settings.peak_power:
                note += ". With no peak_power, the least outage takes vast powers in the deepest fades"
        yield note
    if settings.replications > 1 and settings.csi.unsettled(length) > summary.precision:
        yield (
            f"each replication starts with no channel report, and {length:,} blocks are too few against csi.delay "
            "and csi.period to forget that, which the intervals do not allow for; use fewer and longer replications"
        )


def _precision_notes(plan: Plan, summary: Summary) -> Iterator[str]:
    """A warning if the run asked for a `precision` and did not reach it."""
    target, precision = plan.settings.precision, summary.precision
    if target and not precision <= target:
        cause = "its replications each stopped too soon by chance, so ask for a little more"
        if summary.blocks == plan.settings.blocks * plan.settings.replications:
            cause = f"the run stopped at the cap of {summary.blocks:,} blocks"
        reached = "a goodput or an outage is still 0" if precision == math.inf else f"it is {precision:.2g}"
        yield f"the precision target of {target:.2g} was not reached ({reached}): {cause}"


def _budget_notes(plan: Plan) -> Iterator[str]:
    """A warning for each policy that was solved for more power than the run allows.

    A solved policy is held to its own budgets, so it would not be marked as over budget.
    """
    if "power" not in plan.settings.model_fields_set:
        return
    allowed = plan.settings.power
    for entry in plan.entries:
        if (budgets := entry.budgets) and (budgets[0] > allowed[0] or budgets[1] > allowed[1]):
            yield (
                f"policy {entry.name!r} was solved for power {list(budgets)}, but this run allows {list(allowed)}, "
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
