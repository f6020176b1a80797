"""Packet arrivals: one process, so that every policy is offered the same packets."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
import simpy

from ...common.arrays import Array
from ..engine.events import Fading, Process
from ..settings import Traffic

_CHUNK = 4096
#: Packets a block, below which none would ever come and their times would overflow.
_NEVER = 1e-100


def arrivals(
    traffic: Traffic,
    block_duration: float,
    rngs: Sequence[np.random.Generator],
    inbox: simpy.Store,
    outs: Sequence[simpy.Store],
) -> Process:
    """For each batch, send both users' arrival times within it, measured in blocks."""
    sources = [
        _times(traffic.arrivals, rate * block_duration, rng)
        for rate, rng in zip(traffic.rate, rngs, strict=True)
    ]
    ahead = [next(source) for source in sources]
    while True:
        fading: Fading = yield inbox.get()
        due = []
        for user, source in enumerate(sources):
            passed = []
            while ahead[user][-1] < fading.stop:
                passed.append(ahead[user])
                ahead[user] = next(source)
            now, ahead[user] = np.split(ahead[user], [int(np.searchsorted(ahead[user], fading.stop))])
            due.append(np.concatenate([*passed, now]))
        for out in outs:
            yield out.put(due)


def _times(kind: str, per_block: float, rng: np.random.Generator) -> Iterator[Array]:
    """Endless chunks of arrival times. Their size is fixed, so the times do not depend on the batches."""
    last = 0.0
    for first in count(0, _CHUNK):
        if per_block < _NEVER:
            yield np.array([np.inf])
        elif kind == "periodic":
            # Rounded, so that a packet due exactly at a block's start is not a hair late for it.
            yield np.round(np.arange(first, first + _CHUNK) / per_block, 6)
        else:
            times = last + np.cumsum(rng.standard_exponential(_CHUNK)) / per_block
            last = times[-1]
            yield times
