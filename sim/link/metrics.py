"""Estimates and confidence intervals for the link layer's metrics. Most are ratios of two tallied sums.

A tally holds a policy's running sums, for each segment of consecutive blocks. `share_interval` is the confidence
interval of a proportion, and `skew_allowance` the factor by which skewness widens an interval.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..estimates.intervals import BatchChoice, share_interval
from ..estimates.spread import skew_allowance
from ..estimates.tally import PERCENTILES, Tally, percentile

#: A row of a run's summary, by column. Columns that it leaves out are empty.
Row: TypeAlias = dict[str, Any]
#: One policy's value of each metric, by the metric's name.
Metrics: TypeAlias = Mapping[str, float]

#: The tallied sums of time spent waiting start with these names. The waiting that a long fade causes grows as the
#: square of its length, so their squared skewness is taken as `_WAITING_SKEW` times that of the rates.
_WAITING_SUMS = ("waited", "data_waited", "backlog")
_WAITING_SKEW = 8


@dataclass(frozen=True)
class LinkSums:
    """What one policy's link layer tallied over a run, with methods that turn it into rows of the summary.

    Attributes:
        segments: A row for each stretch of consecutive blocks, with a column for each tallied sum.
        tallies: The tally of each replication, which holds the histograms of its delays.
        choice: How the segments are grouped into nearly independent batches, for the intervals.
        skew: The squared skewness that the channel's law predicts for the policy's mean rates over this run.
        block_duration: Seconds a block.
    """

    segments: pd.DataFrame
    tallies: Sequence[Tally]
    choice: BatchChoice
    skew: float
    block_duration: float

    def total(self, name: str) -> float:
        """One tallied sum, over the whole run."""
        return float(self.segments[name].sum())

    def ratio(self, metric: str, numerator: str, denominator: str, scale: float = 1.0) -> Row:
        """The row of a metric that is `scale` times the ratio of two sums. Its interval allows for skewness."""
        sums, sizes = self.choice.batching.sums(self.segments, [numerator, denominator]).T
        low, high = self.choice.batching.limits(sums, sizes)
        skew = min(self.skew * (_WAITING_SKEW if numerator.startswith(_WAITING_SUMS) else 1), 1.0)
        extra = (skew_allowance(skew) - 1) * (high - low) / 2
        low, high = low - extra, high + extra
        return {
            "metric": metric,
            "empirical": scale * sums.sum() / sizes.sum() if sizes.any() else np.nan,
            "ci_low": scale * max(float(low), 0.0),
            "ci_high": scale * float(high),
        }

    def proportion(self, metric: str, events: str, trials: str) -> Row:
        """The row of a metric that is a count of `events` over a count of `trials`, such as a loss rate."""
        return self.with_bounded_interval(self.ratio(metric, events, trials), self.total(trials), largest=1.0)

    def with_bounded_interval(self, row: Row, trials: float, largest: float) -> Row:
        """The row, with the interval of a mean of `trials` values that each lie between 0 and `largest`.

        Either extreme may be too rare for the run to have met it, and the trials within one correlation time may
        all fail together. The interval allows for both.
        """
        if not (trials and largest):
            return row
        burst = 1 + (self.choice.correlation_time - 1) * trials / self.total("blocks")
        share, low, high = (row[key] / largest for key in ("empirical", "ci_low", "ci_high"))
        low, high = share_interval(min(share, 1.0), (low, high), trials, burst)
        value = row["empirical"]
        return row | {"ci_low": min(largest * low, value), "ci_high": max(largest * high, value)}

    def decoding_delay(self, user: int) -> Row:
        """The row of the mean delay of the bits delivered for user 1 or 2, in seconds."""
        return self.ratio(f"decoding_delay{user}", f"data_waited{user}", f"data{user}", self.block_duration)

    def percentiles(self, delay: str) -> Iterator[Row]:
        """The rows of the percentiles of a delay metric, such as "delay1", in seconds."""
        histograms = [tally.delays[delay] for tally in self.tallies]
        for percent in PERCENTILES:
            seconds = self.block_duration * percentile(histograms, percent)
            yield {"metric": f"{delay}_p{percent}", "empirical": seconds}
