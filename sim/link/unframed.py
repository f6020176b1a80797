"""Queues without frames: packets drain at the rates of the ergodic run, as those rise and fall."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import simpy

from ...common.arrays import Array
from ...policies.rates import Bounds, Pair, operating_point
from ..engine.events import Process, Reception
from .packets import PacketQueue

#: A packet this near its end, as a share of its size, is through: rounding must not cost it a block.
_ROUNDING = 1e-6


def pipe(
    weights: Pair, queues: Sequence[PacketQueue], arrivals: simpy.Store, inbox: simpy.Store, out: simpy.Store
) -> Process:
    """Serve both queues, block by block."""
    service, servers = Service(weights), [_Server(queue) for queue in queues]
    while True:
        reception: Reception = yield inbox.get()
        times: list[Array] = yield arrivals.get()
        for server, offered, due in zip(servers, service.extend(reception.bounds), times, strict=True):
            server.serve(reception.fading.start, offered, due)
        yield out.put(reception)


class Service:
    """The data that the channel has offered to carry for each user so far.

    In each block a user is offered its share of the `decode` bound. The `coherent` bound only holds on average,
    as per-block minima would fall short of the ergodic rate. So an offer is withheld only where the total would
    pass the operating point of the bounds summed so far. Following that point itself would not do: at the
    optimum it keeps to either bound for ever longer spells, and delays would never settle.

    >>> Service((1, 0)).extend(Bounds(*np.array([[1, 1, 1], [0, 0, 0], [0, 3, 0], [1, 1, 1]])))[0]
    array([0., 0., 1., 2.])
    """

    def __init__(self, weights: Pair) -> None:
        self._weights = weights
        self._sums = np.zeros((4, 1))
        self._withheld, self._offered = np.zeros((2, 1)), np.zeros((2, 1))

    def extend(self, bounds: Bounds) -> Array:
        """The totals before the first of these blocks and after each, with shape (2, blocks + 1)."""
        sums = np.cumsum(np.hstack([self._sums, np.array(bounds)]), axis=1)
        so_far = Bounds(*sums)
        shares = np.array(operating_point(so_far._replace(coherent=so_far.decode), self._weights))
        withheld = _highest(shares - np.array(operating_point(so_far, self._weights)), self._withheld)
        offered = _highest(shares - withheld, self._offered)
        self._sums, self._withheld, self._offered = sums[:, -1:], withheld[:, -1:], offered[:, -1:]
        return offered


def _highest(values: Array, earlier: Array) -> Array:
    return np.maximum.accumulate(np.maximum(values, earlier), axis=1)


class _Server:
    """First come, first served. A packet starts at a block's start, and is delivered at a block's end."""

    def __init__(self, queue: PacketQueue) -> None:
        self._queue = queue
        self._busy_until = 0.0
        self._waiting: deque[tuple[float, int]] = deque()

    def serve(self, start: int, offered: Array, times: Array) -> None:
        """`offered[n]` is all the service offered before block `start + n`."""
        before, after = (offered[edge(times).astype(int) - start].tolist() for edge in (np.floor, np.ceil))
        for time, served, ready in zip(times.tolist(), before, after, strict=True):
            self._release(start, offered, served)
            if (packet := self._queue.offer(time)) is not None:
                self._busy_until = max(self._busy_until, ready) + self._queue.size
                self._waiting.append((self._busy_until - _ROUNDING * self._queue.size, packet))
        self._release(start, offered, float(offered[-1]))
        self._queue.book()

    def _release(self, start: int, offered: Array, served: float) -> None:
        while self._waiting and self._waiting[0][0] <= served:
            through, packet = self._waiting.popleft()
            self._queue.deliver(packet, start + int(offered.searchsorted(through)))
