"""The metrics of adaptive relaying, and what a reader must be told about them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ....policies.rates import Pair
from ...estimates.tally import PERCENTILES, Tally, percentile
from ...settings import Settings
from .backlog import MOST_WAITING
from .design import Relaying

#: A load this near 1 is critical.
_CRITICAL = 0.9999


def relaying_metrics(
    relaying: Relaying,
    ideal: Pair,
    settings: Settings,
    ratio: Callable[..., dict[str, Any]],
    tallies: Sequence[Tally],
) -> Iterator[dict[str, Any]]:
    """Summary rows. `ratio` makes one from two tallied sums, and `ideal` is the goodput that the law predicts."""
    for user, expected in enumerate(ideal, 1):
        yield ratio(f"goodput{user}", f"data{user}", "blocks") | {"analytical": expected}
    for user in (1, 2):
        name, seconds = f"decoding_delay{user}", settings.block_duration
        yield ratio(name, f"data_waited{user}", f"data{user}", seconds)
        delays = [tally.delays[name] for tally in tallies]
        for percent in PERCENTILES:
            yield {"metric": f"{name}_p{percent}", "empirical": seconds * percentile(delays, percent)}
    yield ratio("relay_load", "need", "service") | ({} if settings.traffic else {"analytical": relaying.load})
    for name in ("backlog", "backlog_full"):
        yield ratio(name, name, "blocks")


def relaying_notes(
    name: str, relaying: Relaying, own: Mapping[str, float], settings: Settings
) -> Iterator[str]:
    """`own` holds the policy's simulated metrics."""
    loads = [own["relay_load"]] if settings.traffic else [own["relay_load"], relaying.load]
    if own["backlog_full"]:
        yield (
            f"{name} had {MOST_WAITING:,} blocks awaiting decoding in {own['backlog_full']:.1%} of the run, and "
            "relayed less then, so that limit shapes its goodput and delay; lower protocol.backoff"
        )
    # Without fading, a critical queue holds one block. With no service at all, the load is NaN.
    elif own["backlog"] > 1 and not all(load < _CRITICAL for load in loads):
        yield (
            f"under {name}, the receiver needs at least as many bits as the common signal brings, so the decoding "
            "delay mostly reflects the length of the run; lower protocol.backoff"
        )
