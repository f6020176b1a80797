"""Packet arrivals: one process, so that every policy is offered the same packets.

A block is one fading state, and a batch is the consecutive blocks that one SimPy event carries. A `Fading` event
announces each batch, which ends before its block `stop`.
"""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
import simpy

from ...common.arrays import Array
from ..engine.events import Fading, Process
from ..settings import Traffic

#: Arrival times are made this many at a time.
_CHUNK = 4096
#: Packets a block, below which none would ever come and their times would overflow.
_LEAST_RATE = 1e-100


def arrivals(
    traffic: Traffic,
    block_duration: float,
    rngs: Sequence[np.random.Generator],
    inbox: simpy.Store,
    outs: Sequence[simpy.Store],
) -> Process:
    """For each batch of blocks from `inbox`, put both users' arrival times within it, in blocks, in all the `outs`.

    `rngs` has a generator for each user, and `block_duration` is in seconds.
    """
    users = zip(traffic.rate, rngs, strict=True)
    sources = [_times(traffic.arrivals, rate * block_duration, rng) for rate, rng in users]
    upcoming = [next(source) for source in sources]
    while True:
        fading: Fading = yield inbox.get()
        due = []
        for user, source in enumerate(sources):
            passed = []
            while upcoming[user][-1] < fading.stop:
                passed.append(upcoming[user])
                upcoming[user] = next(source)
            within_batch = int(np.searchsorted(upcoming[user], fading.stop))
            now, upcoming[user] = np.split(upcoming[user], [within_batch])
            due.append(np.concatenate([*passed, now]))
        for out in outs:
            yield out.put(due)


def _times(kind: str, per_block: float, rng: np.random.Generator) -> Iterator[Array]:
    """Endless chunks of "periodic" or "poisson" arrival times, at `per_block` packets a block.

    The chunks have a fixed size, so the times do not depend on the size of the run's batches.
    """
    last = 0.0
    for first in count(0, _CHUNK):
        if per_block < _LEAST_RATE:
            yield np.array([np.inf])
        elif kind == "periodic":
            # Rounded, so that a packet due exactly at a block's start is not a hair late for it.
            yield np.round(np.arange(first, first + _CHUNK) / per_block, 6)
        else:
            times = last + np.cumsum(rng.standard_exponential(_CHUNK)) / per_block
            last = times[-1]
            yield times
