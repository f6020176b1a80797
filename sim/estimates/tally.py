"""Running sums in fixed memory, from which every estimate and interval is made.

An `Allocation` is the powers that a policy sends in each block. A `Meter` sums those and the rate bounds that they
give, under the names in `meter.tallied`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...common.arrays import Array
from ...policies.allocation import Allocation
from ...policies.formulas.meter import Meter
from ...policies.rates import LinkSnr

#: The most segments that a tally keeps.
SEGMENTS = 1024
PERCENTILES = (50, 95, 99)
#: The ratio between neighbouring bins of a histogram of delays.
_BIN_RATIO = 1.001


class Tally:
    """One policy's named sums over a replication, kept separately for each segment of consecutive blocks.

    When the run outgrows `SEGMENTS` segments, neighbours merge. So the segments depend on the run's length
    alone, and not on how its blocks arrived.

    Attributes:
        blocks: The blocks so far.
        peaks: The largest value of each power.
        delays: A histogram for each delay metric.
    """

    def __init__(self) -> None:
        self.blocks = 0
        self.peaks: dict[str, float] = {}
        self.delays: defaultdict[str, Histogram] = defaultdict(Histogram)
        self._width = 1
        self._sums: defaultdict[str, Array] = defaultdict(_empty)

    def add(self, start: int, stop: int, columns: Mapping[str, Array]) -> None:
        """Add a value for each of the blocks `start` to `stop - 1`."""
        self._widen_to(stop)
        first = start // self._width
        edges = np.maximum(np.arange(first * self._width, stop, self._width) - start, 0)
        for name, values in columns.items():
            self._sums[name][first : first + len(edges)] += np.add.reduceat(values, edges)
        self.blocks = stop

    def add_sent(self, start: int, snr: LinkSnr, allocation: Allocation, meter: Meter) -> None:
        """Add the bounds and the powers of the blocks from `start` on."""
        self.blocks = start + len(snr.s10)
        self._widen_to(self.blocks)
        first, offset = divmod(start, self._width)
        for name, sums in zip(meter.tallied, meter.sums(snr, allocation, offset, self._width).T, strict=True):
            self._sums[name][first : first + len(sums)] += sums

    def add_at(self, blocks: ArrayLike, columns: Mapping[str, ArrayLike]) -> None:
        """Add amounts that belong to single blocks, such as the block in which a frame ends."""
        where = np.asarray(blocks, dtype=np.int64)
        self._widen_to(int(where.max(initial=0)) + 1)
        segments = where // self._width
        for name, amounts in columns.items():
            np.add.at(self._sums[name], segments, np.asarray(amounts, dtype=np.float64))

    def raise_peaks(self, peaks: Mapping[str, float]) -> None:
        """Keep the larger of each peak so far and the one given."""
        self.peaks |= {name: max(self.peaks.get(name, 0.0), peak) for name, peak in peaks.items()}

    def absorb(self, other: "Tally") -> None:
        """Pool another replication with this one, segment by segment. That uses the other up."""
        blocks = SEGMENTS * max(self._width, other._width)
        for tally in (self, other):
            tally._widen_to(blocks)
            tally._sums.setdefault("blocks", tally._spans().astype(np.float64))
        for name, sums in other._sums.items():
            self._sums[name] += sums
        self.raise_peaks(other.peaks)
        for name, delays in other.delays.items():
            self.delays[name].add_counts(delays.counts)
        self.blocks = max(self.blocks, other.blocks)

    @property
    def total(self) -> int:
        """The blocks of all the pooled replications, where `blocks` is the length of the longest."""
        return int(self._sums["blocks"].sum()) if "blocks" in self._sums else self.blocks

    def segments(self) -> pd.DataFrame:
        """A row per segment: its first block, its `span`, the `blocks` that it sums, and its sums."""
        start = np.arange(0, self.blocks, self._width)
        span = self._spans()[: len(start)]
        sums = {name: self._sums[name][: len(start)] for name in sorted(self._sums)}
        blocks = sums.pop("blocks", span).astype(np.int64)
        return pd.DataFrame({"start": start, "span": span, "blocks": blocks, **sums})

    def _spans(self) -> NDArray[np.int64]:
        """The blocks so far in each segment."""
        return np.clip(self.blocks - self._width * np.arange(SEGMENTS), 0, self._width)

    def _widen_to(self, stop: int) -> None:
        """Merge neighbouring segments until they can hold `stop` blocks between them."""
        while stop > self._width * SEGMENTS:
            self._width *= 2
            for name, sums in self._sums.items():
                self._sums[name] = np.concatenate([sums[::2] + sums[1::2], np.zeros(SEGMENTS // 2)])


#: One replication's tallies, by policy.
Tallies: TypeAlias = dict[str, Tally]


def _empty() -> Array:
    return np.zeros(SEGMENTS)


def merged(replications: Sequence[Tally]) -> pd.DataFrame:
    """The segments of independent replications, or pools of them, one after another."""
    frames = {number: tally.segments() for number, tally in enumerate(replications)}
    return pd.concat(frames, names=["replication"]).reset_index(0).reset_index(drop=True)


class Histogram:
    """A histogram of delays of at least one block, in bins 0.1% wide, which gives percentiles in fixed memory."""

    def __init__(self) -> None:
        self.counts = np.zeros(0)

    def add(self, delays: Array, amounts: Array | None = None) -> None:
        """Count each of these delays once, or weight it by the amount of data that had it."""
        bins = np.rint(np.log(delays) / np.log(_BIN_RATIO)).astype(np.int64)
        self.add_counts(np.bincount(bins, amounts))

    def add_counts(self, counts: NDArray[Any]) -> None:
        if len(counts) > len(self.counts):
            self.counts = np.pad(self.counts, (0, len(counts) - len(self.counts)))
        self.counts[: len(counts)] += counts


def percentile(histograms: Sequence[Histogram], percent: float) -> float:
    """The least value with at least this percentage of all the values at or below it, to within 0.05%."""
    together = Histogram()
    for histogram in histograms:
        together.add_counts(histogram.counts)
    if not together.counts.any():
        return np.nan
    running = np.cumsum(together.counts)
    return float(_BIN_RATIO ** int(np.searchsorted(100 * running, percent * running[-1])))
