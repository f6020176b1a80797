"""Queues without frames: packets drain as fast as the ergodic run accumulates rate."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import simpy

from ..policies.rates import Bounds, Pair, operating_point
from ..traces.gains import Array
from .events import Process, Reception
from .packets import PacketQueue

#: A packet this near its end, as a share of its size, is through: rounding must not cost it a block.
_ROUNDING = 1e-6


def pipe(
    weights: Pair, queues: Sequence[PacketQueue], arrivals: simpy.Store, inbox: simpy.Store, out: simpy.Store
) -> Process:
    """Serve both queues.

    The service offered up to a block is the operating point of the bounds summed up to that block. It follows
    the fading, and over the whole run it is the ergodic rate, which per-block minima would fall short of.
    """
    totals = np.zeros((4, 1))
    servers = [_Server(queue) for queue in queues]
    while True:
        reception: Reception = yield inbox.get()
        times: list[Array] = yield arrivals.get()
        totals = np.cumsum(np.hstack([totals, np.array(reception.bounds)]), axis=1)
        for server, offered, due in zip(
            servers, operating_point(Bounds(*totals), weights), times, strict=True
        ):
            server.serve(reception.fading.start, np.asarray(offered), due)
        totals = totals[:, -1:]
        yield out.put(reception)


class _Server:
    """First come, first served. A packet starts at a block's start, and is delivered at a block's end."""

    def __init__(self, queue: PacketQueue) -> None:
        self._queue = queue
        self._offered = 0.0
        self._busy_until = 0.0
        self._waiting: deque[tuple[float, int]] = deque()

    def serve(self, start: int, offered: Array, times: Array) -> None:
        """`offered[n]` is all the service offered before block `start + n`."""
        offered = np.maximum.accumulate(np.maximum(offered, self._offered))
        self._offered = offered[-1]
        before, after = (offered[edge(times).astype(int) - start].tolist() for edge in (np.floor, np.ceil))
        for time, served, ready in zip(times.tolist(), before, after, strict=True):
            self._release(start, offered, served)
            if (packet := self._queue.offer(time)) is not None:
                self._busy_until = max(self._busy_until, ready) + self._queue.size
                self._waiting.append((self._busy_until - _ROUNDING * self._queue.size, packet))
        self._release(start, offered, self._offered)
        self._queue.book()

    def _release(self, start: int, offered: Array, served: float) -> None:
        while self._waiting and self._waiting[0][0] <= served:
            through, packet = self._waiting.popleft()
            self._queue.deliver(packet, start + int(offered.searchsorted(through)))
