"""Choosing the number of batches for the method of batch means, so that they are nearly independent.

A tally holds a policy's running sums for each segment of consecutive blocks, and a batch is several segments. A
pool is several replications whose tallies were added together. `plan.memoryless` says that the blocks are known to
be independent. `integrated_time` is a series' integrated autocorrelation time.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...traces.correlation import integrated_time
from ..plan import Plan
from .intervals import BatchChoice, Batching

#: The range of the number of batches, where blocks are correlated.
_FEWEST_BATCHES, _MOST_BATCHES = 8, 32
#: A batch should last `_GOOD_LENGTH` correlation times. Under `_LEAST_LENGTH`, the run is too short.
_GOOD_LENGTH, _LEAST_LENGTH = 40, 8
#: The tallied sums whose correlation is measured: two rate bounds, and the waiting in the link layer.
_RATES, _QUEUES = ["coherent", "decode"], ["waited1", "waited2", "backlog"]


def choose_batching(plan: Plan, policies: Iterable[pd.DataFrame], *, link_layer: bool = False) -> BatchChoice:
    """Choose one batching for all the policies, given each one's table of segments.

    The correlation time is the longest of the fading's, the feedback's period, and what the tallies show. Frames
    and queues add correlation of their own, which counts only for the metrics of the `link_layer`. Where
    replications are many and short, each pool of them is a batch, since those are independent by construction.
    """
    tables = list(policies)
    segments, blocks = len(tables[0]), int(tables[0]["blocks"].sum())
    shortest = _FEWEST_BATCHES * _LEAST_LENGTH
    if plan.memoryless and not link_layer:
        return BatchChoice(Batching(segments), 1.0, shortest if blocks < shortest else None)
    columns = _RATES + _QUEUES if link_layer else _RATES
    measured = (_measured_correlation_time(table, columns) for table in tables)
    fading = plan.channel.correlation_time(plan.settings.block_duration) or 1
    time = max(fading, plan.settings.csi.period, *measured)
    pools = tables[0]["replication"].nunique()
    many_or_short = blocks < pools * _GOOD_LENGTH * time or pools < plan.settings.replications
    if pools >= _FEWEST_BATCHES and many_or_short:
        return BatchChoice(Batching(pools), min(time, plan.settings.blocks))
    batches = min(int(np.clip(blocks / (_GOOD_LENGTH * time), _FEWEST_BATCHES, _MOST_BATCHES)), segments)
    needed = shortest * time
    # Under Doppler fading the gain's autocorrelation is the square of the Bessel function J0.
    # That dies away so slowly that a batch of L correlation times shows about 1 / (1 + 4 / L) of the
    # variance, and the skew of so few batches calls for half as much again. Most other correlations are
    # shorter, and get intervals a few percent wider than they need.
    inflation = 1 + min(6 * (time - 1) * batches / blocks, 1.0)
    return BatchChoice(Batching(batches, inflation), time, needed if blocks < needed else None)


def _measured_correlation_time(segments: pd.DataFrame, columns: list[str]) -> float:
    """The longest correlation time, in blocks, among these columns of a tally.

    If the segments are longer than a block, one of two segments or less may be noise, and counts as none.
    """
    span, blocks = segments["span"].to_numpy(), segments["blocks"].to_numpy()
    width = int(span.max())
    means = (segments[name].to_numpy() / blocks for name in columns if name in segments)
    time = max(integrated_time(series[span == width]) for series in means)
    return time * width if time > 2 or width == 1 else 1.0
