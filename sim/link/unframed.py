"""The link scheme for packets without frames: queues drain at the policy's rates, as those rise and fall.

The `Goal` is the objective, whose `operating_point` picks a pair of rates within the four rate `Bounds`. `Wiring`
holds the link layer's SimPy stores, packet queues, tally and logs, and a `Reception` is one batch of blocks as
received. `first`, `push`, `pop` and `length` work on a `RingBuffer`, which is a queue of rows of numbers. `@kernel`
and `@loop` mark code that Numba compiles.
"""

import math
from collections.abc import Iterator

import numpy as np
import simpy

from ...common.arrays import Array
from ...common.compiled import Input, InputGrid, Output, OutputGrid, kernel, loop
from ...policies.combinations import Support
from ...policies.objectives.goal import Goal
from ...policies.rates import Bounds
from ..engine.events import Process, Reception
from ..settings import Settings
from .metrics import LinkSums, Row
from .packets import ARRIVAL, PACKET, Queue, deliver, offer
from .ring_buffer import first, length, pop
from .scheme import DesignInputs, LinkScheme, NoLinkLayer, Wiring
from .traffic import packet_metrics

#: The mark in a waiting packet's row: the cumulative service at which all of the packet will have been sent.
_FINISH = 3
#: A packet this near its end, as a share of its size, counts as sent: rounding must not cost it a block.
_ROUNDING = 1e-6


class UnframedQueues(LinkScheme):
    """A run with `[traffic]` and no `[protocol]`. Packets queue, but decoding adds no delay and no loss."""

    support = Support("[traffic] with no [protocol]", takes=(*NoLinkLayer.support.takes, "[traffic]"))

    def __init__(self, settings: Settings, inputs: DesignInputs) -> None:
        super().__init__(settings, inputs)
        self._goal, self._ideal = inputs.goal, (inputs.analytical["rate1"], inputs.analytical["rate2"])

    def wire(self, wiring: Wiring) -> simpy.Store:
        wiring.env.process(_servers(self._goal, wiring, out := simpy.Store(wiring.env)))
        return out

    def metrics(self, sums: LinkSums) -> Iterator[Row]:
        """Full queues would have been served at the run's simulated ergodic rates."""
        means = np.array([sums.total(name) for name in self._goal.tallied]) / sums.total("blocks")
        ergodic = self._goal.metrics(means)
        capacity = float(ergodic["rate1"]), float(ergodic["rate2"])
        return packet_metrics(self.settings, sums, self._ideal, capacity=capacity)


def _servers(goal: Goal, wiring: Wiring, out: simpy.Store) -> Process:
    """The process that serves both users' queues through each batch of blocks, and then passes the batch on."""
    service, busy_until = Service(goal), [0.0, 0.0]
    while True:
        reception: Reception = yield wiring.received.get()
        times: list[Array] = yield wiring.arrivals.get()
        start = reception.fading.start
        for user, offered in enumerate(service.extend(reception.bounds)):
            with wiring.queues[user].serving(len(times[user])) as queue:
                busy_until[user] = _serve(queue, times[user], start, offered, busy_until[user])
        yield out.put(reception)


class Service:
    """The cumulative data that the channel has offered to carry for each user, from the bounds of each block.

    Two bounds limit the sum rate: `decode`, on what the partners and the receiver decode afresh, and `coherent`, on
    all that reaches the receiver. In each block a user is offered its share of `decode`. `coherent` need only hold
    on average, and the lesser of the two in each block would fall short of the ergodic rate. So service is withheld
    only where its total would pass the goal's operating point for the bounds summed so far.

    Following that point itself would not do: at the optimum it keeps to either bound for ever longer spells, and
    delays would never settle.

    >>> Service(Goal((1, 0))).extend(Bounds(*np.array([[1, 1, 1], [0, 0, 0], [0, 3, 0], [1, 1, 1]])))[0]
    array([0., 0., 1., 2.])
    """

    def __init__(self, goal: Goal) -> None:
        self._goal, self._blocks = goal, 0
        self._sums, self._withheld, self._offered = np.zeros(4), np.zeros(2), np.zeros(2)

    def extend(self, bounds: Bounds) -> Array:
        """Each user's cumulative service before the first of these blocks and after each: shape (2, blocks + 1)."""
        per_block = np.array(bounds, dtype=np.float64)
        sums = np.empty((4, per_block.shape[1] + 1))
        _accumulate(per_block, self._sums, sums)
        so_far = Bounds(*sums)
        blocks = self._blocks + np.arange(sums.shape[1], dtype=np.float64) if any(self._goal.floors) else 0.0
        self._blocks += per_block.shape[1]
        offered = np.array(self._goal.operating_point(so_far._replace(coherent=so_far.decode), blocks))
        _withhold(
            offered, np.array(self._goal.operating_point(so_far, blocks)), self._withheld, self._offered
        )
        return offered


@loop
def _accumulate(bounds: InputGrid, totals: Output, sums: OutputGrid) -> None:
    """Write the running sums of the four `bounds` to `sums`, starting from `totals`, which is then updated."""
    for bound in range(4):
        sums[bound, 0] = total = totals[bound]
        for i in range(bounds.shape[1]):
            sums[bound, i + 1] = total = total + bounds[bound, i]
        totals[bound] = total


@loop
def _withhold(shares: OutputGrid, limits: InputGrid, withheld: Output, offered: Output) -> None:
    """Lower each user's cumulative service `shares`, in place, by the most that it has yet passed its `limits`.

    The result never falls. `withheld` and `offered` carry that excess and the last result on to the next batch.
    """
    for i in range(shares.shape[1]):
        for user in range(2):
            withheld[user] = max(withheld[user], shares[user, i] - limits[user, i])
            shares[user, i] = offered[user] = max(offered[user], shares[user, i] - withheld[user])


@loop
def _serve(queue: Queue, times: Input, start: int, offered: Input, busy_until: float) -> float:
    """First come, first served. A packet starts at a block's start, and is delivered at a block's end.

    `offered[n]` is all the service offered before block `start + n`. Returns the new `busy_until`, which is the
    total of service at which the queue would be empty.
    """
    now = 0
    for time in times:
        now = _release(queue, start, offered, now, math.floor(time) - start)
        finish = max(busy_until, offered[math.ceil(time) - start]) + queue.size
        if offer(queue, time, finish - _ROUNDING * queue.size):
            busy_until = finish
    _release(queue, start, offered, now, len(offered) - 1)
    return busy_until


@kernel
def _release(queue: Queue, start: int, offered: Input, now: int, until: int) -> int:
    """Let time run from block `now` to block `until` of the batch, and deliver each packet that is finished."""
    while length(queue.waiting) and first(queue.waiting, _FINISH) <= offered[until]:
        while offered[now] < first(queue.waiting, _FINISH):
            now += 1
        deliver(queue, first(queue.waiting, PACKET), first(queue.waiting, ARRIVAL), float(start + now))
        pop(queue.waiting)
    return until
