"""How many batches a run can honestly be cut into."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...traces.channel import Channel
from ...traces.correlation import integrated_time
from ..plan import Plan
from .intervals import Batching

_FEWEST, _MOST = 8, 32
#: A batch should last `_AMPLE` correlation times. Under `_SCANT`, the run is too short for its intervals.
_AMPLE, _SCANT = 40, 8
_RATES, _QUEUES = ["coherent", "decode"], ["waited1", "waited2", "backlog"]


def choose_batching(
    plan: Plan, policies: Iterable[pd.DataFrame], *, link_layer: bool = False
) -> tuple[Batching, float | None]:
    """The batching for each policy's segments and, if the run is too short for it, the blocks it would need.

    Frames and queues have a memory of their own, which counts only for the metrics of the `link_layer`.
    """
    tables = list(policies)
    segments, blocks = len(tables[0]), int(tables[0]["blocks"].sum())
    if plan.memoryless and not link_layer:
        return Batching(segments), _FEWEST * _SCANT if blocks < _FEWEST * _SCANT else None
    watched = _RATES + _QUEUES * link_layer
    memory = max(_known_memory(plan), *(_seen_memory(table, watched) for table in tables))
    replications = tables[0]["replication"].nunique()
    if replications >= _FEWEST and blocks < replications * _AMPLE * memory:
        return Batching(replications), None
    batches = min(int(np.clip(blocks / (_AMPLE * memory), _FEWEST, _MOST)), segments)
    needed = _FEWEST * _SCANT * memory
    # J0 squared dies away so slowly that a batch of L correlation times shows about 1 / (1 + 4 / L) of the
    # variance, and the skew of so few batches calls for half as much again. Most other correlations are
    # shorter, and get intervals a few percent wider than they need.
    inflation = 1 + min(6 * (memory - 1) * batches / blocks, 1.0)
    return Batching(batches, inflation), needed if blocks < needed else None


def _known_memory(plan: Plan) -> float:
    settings = plan.settings
    fading = (
        plan.channel.correlation_time(settings.block_duration) if isinstance(plan.channel, Channel) else 1
    )
    return max(fading, settings.csi.period)


def _seen_memory(segments: pd.DataFrame, watched: list[str]) -> float:
    """The correlation time, in blocks, that the tallies show. Single blocks aside, only a clear one counts."""
    width = int(segments["blocks"].max())
    whole = segments[segments["blocks"] == width]
    time = max(integrated_time(whole[name].to_numpy()) for name in watched if name in whole)
    return time * width if time > 2 or width == 1 else 1.0
