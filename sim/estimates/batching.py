"""How many batches a run can honestly be cut into."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...traces.correlation import integrated_time
from ..plan import Plan
from .intervals import BatchChoice, Batching

_FEWEST, _MOST = 8, 32
#: A batch should last `_AMPLE` correlation times. Under `_SCANT`, the run is too short for its intervals.
_AMPLE, _SCANT = 40, 8
_RATES, _QUEUES = ["coherent", "decode"], ["waited1", "waited2", "backlog"]


def choose_batching(plan: Plan, policies: Iterable[pd.DataFrame], *, link_layer: bool = False) -> BatchChoice:
    """The batching for each policy's segments.

    Frames and queues have a memory of their own, which counts only for the metrics of the `link_layer`.
    """
    tables = list(policies)
    segments, blocks = len(tables[0]), int(tables[0]["blocks"].sum())
    if plan.memoryless and not link_layer:
        return BatchChoice(Batching(segments), 1.0, _FEWEST * _SCANT if blocks < _FEWEST * _SCANT else None)
    watched = _RATES + _QUEUES * link_layer
    fading = plan.channel.correlation_time(plan.settings.block_duration) or 1
    memory = max(fading, plan.settings.csi.period, *(_seen_memory(table, watched) for table in tables))
    pools = tables[0]["replication"].nunique()
    if pools >= _FEWEST and (blocks < pools * _AMPLE * memory or pools < plan.settings.replications):
        return BatchChoice(Batching(pools), min(memory, plan.settings.blocks))
    batches = min(int(np.clip(blocks / (_AMPLE * memory), _FEWEST, _MOST)), segments)
    needed = _FEWEST * _SCANT * memory
    # J0 squared dies away so slowly that a batch of L correlation times shows about 1 / (1 + 4 / L) of the
    # variance, and the skew of so few batches calls for half as much again. Most other correlations are
    # shorter, and get intervals a few percent wider than they need.
    inflation = 1 + min(6 * (memory - 1) * batches / blocks, 1.0)
    return BatchChoice(Batching(batches, inflation), memory, needed if blocks < needed else None)


def _seen_memory(segments: pd.DataFrame, watched: list[str]) -> float:
    """The correlation time, in blocks, that the tallies show. Single blocks aside, only a clear one counts."""
    span, blocks = segments["span"].to_numpy(), segments["blocks"].to_numpy()
    width = int(span.max())
    means = (segments[name].to_numpy() / blocks for name in watched if name in segments)
    time = max(integrated_time(own[span == width]) for own in means)
    return time * width if time > 2 or width == 1 else 1.0
