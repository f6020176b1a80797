"""What a reader must be told about a run with feedback, frames, queues or learning, and the mend."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from ...common.errors import roughly
from ...policies.combinations import ADAPTIVE
from ...traces.channel import Channel
from ..plan import Entry, Plan
from .adaptive.metrics import relaying_notes
from .metrics import FEWEST_FRAMES

#: A codeword fails about once in 2,000 when its mean is this many of its standard deviations from failing.
_SAFE = 3.3
_FEWEST_UPDATES = 10
_MOST_UNINFORMED = 0.05
#: A start counts for little in a run of this many updates, or packet delays.
_SETTLED = 1000

Values = Mapping[str, float]


def link_notes(plan: Plan, table: pd.DataFrame, blocks: int) -> Iterator[str]:
    """`table` is the summary, and `blocks` counts all the replications."""
    settings, length = plan.settings, blocks // plan.settings.replications
    values: dict[str, Values] = {
        str(name): dict(zip(rows["metric"], rows["empirical"], strict=True))
        for name, rows in table.groupby("policy")
    }
    if settings.csi.delay > _MOST_UNINFORMED * length:
        yield (
            f"{settings.csi.delay / length:.0%} of the run passes before the first channel report arrives; "
            "until then the transmitters take every link for dead"
        )
    for entry in plan.entries:
        if entry.learning_period and length < _FEWEST_UPDATES * entry.learning_period:
            yield (
                f"{entry.name} has no time to learn in {length:,} blocks, with an update every "
                f"{entry.learning_period:,}; shorten online.period"
            )
        if entry.relaying:
            yield from relaying_notes(entry.name, entry.relaying, values[entry.name], settings)
    if settings.replications > 1:
        yield from _start_notes(plan, values, length)
    if settings.framed:
        if few := [name for name in values if values[name]["frames"] < FEWEST_FRAMES]:
            counts = ", ".join(f"{name} {values[name]['frames']:.0f}" for name in few)
            yield (
                f"the run holds few whole frames ({counts}), so goodput and outage are rough; "
                f"{FEWEST_FRAMES} or more need a longer run, or a shorter codeword or frame"
            )
        for entry in plan.entries:
            if (own := values[entry.name])["outage"] > 0.5:
                place = "a partner" if own["outage_partner"] > own["outage_receiver"] else "the receiver"
                yield (
                    f"{entry.name} lost {own['outage']:.0%} of its frames, most at {place}; with perfect reports, "
                    f"try {ADAPTIVE}, which loses none; with frames, {_mend(plan, entry)}"
                )
    if settings.traffic:
        yield from _load_notes(values)


def _start_notes(plan: Plan, values: Mapping[str, Values], length: int) -> Iterator[str]:
    """More replications narrow the intervals, but leave the bias of each one's start as it is."""
    spans = [entry.learning_period for entry in plan.entries if entry.learning_period]
    kinds = ("delay",) if plan.settings.framed else ("delay", "decoding_delay")
    delays = (own.get(f"{kind}{user}", 0) for own in values.values() for kind in kinds for user in (1, 2))
    slowest = max(
        [*spans, *(delay / plan.settings.block_duration for delay in delays if delay > 0)], default=0
    )
    if length < _SETTLED * slowest:
        yield (
            f"each replication starts with nothing learnt and empty queues, so the results describe the first "
            f"{length:,} blocks; the long run needs replications of about {roughly(_SETTLED * slowest)} or more"
        )


def _load_notes(values: Mapping[str, Values]) -> Iterator[str]:
    for user in (1, 2):
        if starved := [name for name, own in values.items() if own[f"load{user}"] == math.inf]:
            yield (
                f"user {user} can send nothing under {', '.join(starved)}, so its packets only wait; "
                "a user needs some weight, power and gain, and frames that get through"
            )
    if full := [name for name in values if _overloaded(values[name])]:
        yield (
            f"more traffic is offered than {', '.join(full)} can carry, so the delays there mostly reflect "
            "traffic.queue and the length of the run; lower traffic.rate to measure the channel's"
        )


def _overloaded(own: Values) -> bool:
    return any(1 + 1e-9 < own[load] < math.inf for load in ("load1", "load2"))


def _mend(plan: Plan, entry: Entry) -> str:
    assert entry.code is not None
    lower = "lower target_rate" if plan.settings.target_rate else "lower protocol.backoff"
    if entry.code.margin < 1e-6:
        return f"its rates leave no margin below what the channel carries on average, so {lower}"
    if isinstance(plan.channel, Channel):
        memory = plan.channel.correlation_time(plan.settings.block_duration)
        enough = max(memory, plan.settings.csi.period) * (_SAFE / entry.code.margin) ** 2
        if enough > entry.code.length:
            return f"{lower}, or average the fading over codewords of about {roughly(enough)} blocks"
    return f"{lower}, or average the fading over longer codewords"
