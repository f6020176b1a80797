"""The metrics and warnings that packet traffic adds to a run, under any link scheme.

A link scheme is a way to carry data over a policy's blocks. `LinkSums` holds the sums that it kept during the run,
and turns them into rows of the summary.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from ..settings import Settings
from .metrics import LinkSums, Metrics, Row


def offered_rate(settings: Settings, user: int) -> float:
    """The traffic offered to user 1 or 2, in bit/s/Hz. It is infinite if the users always have data."""
    traffic = settings.traffic
    return traffic.rate[user - 1] * traffic.size / traffic.bandwidth if traffic else math.inf


def packet_metrics(
    settings: Settings,
    sums: LinkSums,
    ideal: Sequence[float],
    elapsed: str = "blocks",
    capacity: Sequence[float] = (),
) -> Iterator[Row]:
    """Both users' rows of throughput, load, losses and delay. There are none if the run has no traffic.

    Args:
        settings: The run's settings.
        sums: What the policy's link layer tallied.
        ideal: Each user's rate in theory, if its queue were always full, in bit/s/Hz.
        elapsed: The tallied count of the blocks over which throughput is measured.
        capacity: What this very run would have carried for each user with a full queue, in bit/s/Hz. By default
            it comes from the tallied sums "room1" and "room2", the data that the scheme had room for.
    """
    for user in (1, 2) if settings.traffic else ():
        offered = offered_rate(settings, user)
        carried = capacity[user - 1] if capacity else sums.total(f"room{user}") / sums.total(elapsed)
        throughput = sums.ratio(f"throughput{user}", f"delivered{user}", elapsed, settings.packet)
        yield throughput | {"analytical": min(ideal[user - 1], offered)}
        yield {"metric": f"load{user}", "empirical": offered and (offered / carried if carried else math.inf)}
        yield sums.proportion(f"drop_rate{user}", f"dropped{user}", f"arrived{user}")
        yield sums.ratio(f"delay{user}", f"waited{user}", f"delivered{user}", settings.block_duration)
        yield from sums.percentiles(f"delay{user}")
        for fate in ("arrived", "delivered", "dropped", "held"):
            yield {"metric": f"{fate}{user}", "empirical": sums.total(f"{fate}{user}")}


def load_notes(simulated: Mapping[str, Metrics]) -> Iterator[str]:
    """Warnings of queues that are never served or are overloaded, given every policy's simulated metrics."""
    for user in (1, 2):
        if starved := [name for name, metrics in simulated.items() if metrics[f"load{user}"] == math.inf]:
            yield (
                f"user {user} can send nothing under {', '.join(starved)}, so its packets only wait; "
                "a user needs some weight, power and gain, and frames that get through"
            )
    if full := [name for name, metrics in simulated.items() if _overloaded(metrics)]:
        yield (
            f"more traffic is offered than {', '.join(full)} can carry, so the delays there mostly reflect "
            "traffic.queue and the length of the run; lower traffic.rate to measure the channel's"
        )


def _overloaded(metrics: Metrics) -> bool:
    return any(1 + 1e-9 < metrics[load] < math.inf for load in ("load1", "load2"))
