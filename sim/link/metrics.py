"""The metrics of frames and packets. Most are ratios of two tallied sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..estimates.batching import Choice
from ..estimates.intervals import share_interval
from ..estimates.spread import skew_allowance
from ..estimates.tally import PERCENTILES, Tally, percentile
from ..plan import Entry
from ..settings import Settings
from .adaptive.metrics import relaying_metrics
from .codes import Code

Row: TypeAlias = dict[str, Any]

#: With fewer frames than this, goodput and outage are rough.
FEWEST_FRAMES = 20
#: The waiting that a blockage causes grows as the square of its length, and so is this much more skewed.
_WAITS, _WAITING_SKEW = ("waited", "data_waited", "backlog"), 8


def link_metrics(
    entry: Entry,
    settings: Settings,
    segments: pd.DataFrame,
    tallies: Sequence[Tally],
    choice: Choice,
    skew: float,
) -> Iterator[Row]:
    """Summary rows. An analytical value here is what perfect knowledge and no lost frame or packet would give.

    `skew` is the squared skewness that the law gives the policy's rates over this run.
    """
    sums = _Sums(segments, choice, skew)
    if entry.code:
        yield from _frames(entry, entry.code, settings, sums)
    if entry.relaying:
        ideal = _ideal(entry, 1, settings), _ideal(entry, 2, settings)
        yield from relaying_metrics(entry.relaying, ideal, settings, sums.ratio, tallies)
    if settings.traffic:
        for user in (1, 2):
            yield from _packets(entry, user, settings, sums, tallies)


@dataclass(frozen=True)
class _Sums:
    segments: pd.DataFrame
    choice: Choice
    skew: float

    def total(self, name: str) -> float:
        return float(self.segments[name].sum())

    def ratio(self, metric: str, top: str, bottom: str, scale: float = 1.0) -> Row:
        sums, sizes = self.choice.batching.sums(self.segments, [top, bottom]).T
        low, high = self.choice.batching.limits(sums, sizes)
        skew = min(self.skew * (_WAITING_SKEW if top.startswith(_WAITS) else 1), 1.0)
        extra = (skew_allowance(skew) - 1) * (high - low) / 2
        low, high = low - extra, high + extra
        return {
            "metric": metric,
            "empirical": scale * sums.sum() / sizes.sum() if sizes.any() else np.nan,
            "ci_low": scale * max(float(low), 0.0),
            "ci_high": scale * float(high),
        }

    def share(self, metric: str, events: str, trials: str) -> Row:
        return self.bounded(self.ratio(metric, events, trials), self.total(trials), most=1.0)

    def bounded(self, row: Row, trials: float, most: float) -> Row:
        """With the interval of a mean of `trials` values from 0 to `most`, of which either end may be rare.

        The trials within one correlation time may all fail together.
        """
        if not (trials and most):
            return row
        burst = 1 + (self.choice.memory - 1) * trials / self.total("blocks")
        value, low, high = (row[key] / most for key in ("empirical", "ci_low", "ci_high"))
        low, high = share_interval(min(value, 1.0), (low, high), trials, burst)
        return row | {
            "ci_low": min(most * low, row["empirical"]),
            "ci_high": max(most * high, row["empirical"]),
        }


def _frames(entry: Entry, code: Code, settings: Settings, sums: _Sums) -> Iterator[Row]:
    frames = sums.total("frames")
    for user in (1, 2):
        row = sums.ratio(f"goodput{user}", f"data{user}", "framed")
        if not settings.traffic:
            row = sums.bounded(row, frames, most=code.nominal(user - 1))
        yield row | {"analytical": _ideal(entry, user, settings)}
    yield {"metric": "frames", "empirical": frames}
    for cause in ("", "_partner", "_receiver"):
        yield sums.share(f"outage{cause}", f"lost{cause}", "frames")
    for user in (1, 2):
        yield sums.ratio(
            f"decoding_delay{user}", f"data_waited{user}", f"data{user}", settings.block_duration
        )


def _packets(
    entry: Entry, user: int, settings: Settings, sums: _Sums, tallies: Sequence[Tally]
) -> Iterator[Row]:
    seconds, elapsed = settings.block_duration, "framed" if entry.code else "blocks"
    throughput = sums.ratio(f"throughput{user}", f"delivered{user}", elapsed, settings.packet)
    yield throughput | {"analytical": _ideal(entry, user, settings)}
    offered, capacity = _offered(user, settings), _capacity(entry, user, settings, sums)
    yield {"metric": f"load{user}", "empirical": offered and (offered / capacity if capacity else np.inf)}
    yield sums.share(f"drop_rate{user}", f"dropped{user}", f"arrived{user}")
    yield sums.ratio(f"delay{user}", f"waited{user}", f"delivered{user}", seconds)
    delays = [tally.delays[f"delay{user}"] for tally in tallies]
    for percent in PERCENTILES:
        yield {"metric": f"delay{user}_p{percent}", "empirical": seconds * percentile(delays, percent)}
    for fate in ("arrived", "delivered", "dropped", "held"):
        yield {"metric": f"{fate}{user}", "empirical": sums.total(f"{fate}{user}")}


def _offered(user: int, settings: Settings) -> float:
    """The traffic offered to a user, in bit/s/Hz."""
    traffic = settings.traffic
    return traffic.rate[user - 1] * traffic.size / traffic.bandwidth if traffic else np.inf


def _capacity(entry: Entry, user: int, settings: Settings, sums: _Sums) -> float:
    """What this run would have carried for a user whose queue was always full."""
    if settings.protocol:
        return sums.total(f"room{user}") / sums.total("framed" if entry.code else "blocks")
    means = np.array([sums.total(name) for name in entry.goal.tallied]) / sums.total("blocks")
    return float(entry.goal.metrics(means)[f"rate{user}"])


def _ideal(entry: Entry, user: int, settings: Settings) -> float:
    rate = entry.relaying.goodput[user - 1] if entry.relaying else entry.analytical[f"rate{user}"]
    if entry.code and settings.protocol:
        rate = settings.target_rate[user - 1] if settings.target_rate else rate * settings.protocol.backoff
        rate *= entry.code.fresh / entry.code.codewords
    return min(rate, _offered(user, settings))
