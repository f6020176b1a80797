"""The metrics of frames and packets. Most are ratios of two tallied sums."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .intervals import Batching, score_interval
from .plan import Entry
from .settings import Settings
from .tally import Tally, percentile

PERCENTILES = (50, 95, 99)


def link_metrics(
    entry: Entry, settings: Settings, segments: pd.DataFrame, tallies: Sequence[Tally], batching: Batching
) -> Iterator[dict[str, Any]]:
    """Summary rows. An analytical value here is what endless codewords and queues would give."""

    def ratio(
        metric: str, top: str, bottom: str, scale: float = 1.0, ideal: float = np.nan
    ) -> dict[str, Any]:
        sums, sizes = batching.sums(segments, [top, bottom]).T
        low, high = batching.limits(sums, sizes)
        return {
            "metric": metric,
            "analytical": ideal,
            "empirical": scale * sums.sum() / sizes.sum() if sizes.any() else np.nan,
            "ci_low": scale * max(float(low), 0.0),
            "ci_high": scale * float(high),
        }

    def share(metric: str, events: str, trials: str) -> dict[str, Any]:
        row = ratio(metric, events, trials)
        if segments[trials].any():
            low, high = score_interval(segments[events].sum(), segments[trials].sum())
            row |= {"ci_low": np.fmin(row["ci_low"], low), "ci_high": min(np.fmax(row["ci_high"], high), 1.0)}
        return row

    seconds, users = settings.block_duration, (1, 2)
    ideal = {
        user: entry.code.nominal(user - 1) if entry.code else entry.analytical[f"rate{user}"]
        for user in users
    }
    if settings.traffic:
        ideal = {
            user: min(ideal[user], settings.traffic.rate[user - 1] * seconds * settings.packet)
            for user in users
        }
    if entry.code:
        yield from (ratio(f"goodput{user}", f"data{user}", "framed", ideal=ideal[user]) for user in users)
        yield from (
            share(f"outage{cause}", f"lost{cause}", "frames") for cause in ("", "_partner", "_receiver")
        )
        yield from (
            ratio(f"decoding_delay{user}", f"data_waited{user}", f"data{user}", seconds) for user in users
        )
    if not settings.traffic:
        return
    for user in users:
        elapsed = "framed" if entry.code else "blocks"
        yield ratio(f"throughput{user}", f"delivered{user}", elapsed, settings.packet, ideal[user])
        yield share(f"drop_rate{user}", f"dropped{user}", f"arrived{user}")
        yield ratio(f"delay{user}", f"waited{user}", f"delivered{user}", seconds)
        delays = [tally.delays[f"delay{user}"] for tally in tallies]
        for percent in PERCENTILES:
            yield {"metric": f"delay{user}_p{percent}", "empirical": seconds * percentile(delays, percent)}
        for fate in ("arrived", "delivered", "dropped", "held"):
            yield {"metric": f"{fate}{user}", "empirical": segments[f"{fate}{user}"].sum()}
