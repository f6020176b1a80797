"""Trace files: a channel's blocks, as Parquet that any scenario can replay."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ..common.storage import PathLike, atomic, table_writer
from ..common.units import count, number
from .channel import Channel
from .gains import LINKS
from .source import GainSource
from .trace import Trace

_ROW_GROUP = 262_144


def write_trace(
    channel: Channel | Trace,
    path: PathLike,
    *,
    blocks: int = 1_000_000,
    seed: int = 0,
    block_duration: float = 0.001,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
) -> int:
    """Write the blocks that a run meets, or all of a measured trace, as linear power gains.

    Args:
        channel: The fading laws, or a measured trace.
        path: The Parquet file to write.
        blocks: How many blocks to draw from the laws. Default 1,000,000. A trace is written whole.
        seed: That of the run. Default 0.
        block_duration: The length of a block, in seconds. Default 0.001.
        force: Whether to replace what coopmac saved there earlier. Default False.
        progress: Called with each further number of blocks written. Default None.

    Returns:
        The number of blocks written.
    """
    seed, seconds = count(seed, "seed", least=0), number(block_duration, "block_duration", positive=True)
    return export(channel, path, blocks, seed, seconds, {}, force, progress)


def export(
    channel: GainSource,
    path: PathLike,
    blocks: int,
    seed: int,
    block_duration: float,
    details: Mapping[str, Any],
    force: bool,
    progress: Callable[[int], None] | None,
) -> int:
    """`write_trace`, with `details` added to the file's metadata."""
    draw, blocks = channel.sample(blocks, seed, block_duration)
    schema = pa.schema([("block", pa.int64()), *((name, pa.float64()) for name in ("time", *LINKS))])
    with (
        atomic(path, "trace", force=force, inputs=channel.sources) as draft,
        table_writer(draft, schema, "trace", {**details, "seed": seed}, use_dictionary=False) as writer,
    ):
        for start in range(0, blocks, _ROW_GROUP):
            block = np.arange(start, min(start + _ROW_GROUP, blocks))
            writer.write_table(pa.table([block, block * block_duration, *draw(len(block))], schema=schema))
            if progress:
                progress(len(block))
    return blocks
