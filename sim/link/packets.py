"""One user's finite queue of packets, and the record of what becomes of each.

A packet holds its place from its arrival until all of it is delivered. Times are in blocks, and data is in units of
what 1 bit/s/Hz carries in one block. A link scheme's compiled loop serves the queue with the kernels here.

A kernel is a function that Numba compiles into such a loop. A `RingBuffer` is a queue of rows of numbers.
`PolicyOutput` holds a policy's logs and its tally, which is its running sums.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, OutputIndices, kernel
from ..engine.recorder import PolicyOutput
from ..settings import Settings
from .ring_buffer import RingBuffer, empty_buffer, length, push, rows_of, with_room

#: The columns of a queued packet's row: its number, its arrival time and its data still to send. A fourth column
#: holds a mark, whose meaning each link scheme chooses.
PACKET, ARRIVAL, AMOUNT = range(3)
#: The entries of `Queue.counts`.
_ARRIVED, _HELD = range(2)


class Queue(NamedTuple):
    """A packet queue, in the form that compiled code can use. A packet that is cut into pieces has a row for each.

    Attributes:
        size: The data in one packet.
        capacity: The most packets that it may hold. Any more are dropped on arrival.
        counts: How many packets have arrived so far, and how many are held now.
        waiting: The packets that are still to be sent.
        sent: The packets that have been sent but not delivered. They still count as held.
        delivered: The number, arrival time and delivery time of each packet delivered in this batch of blocks.
        dropped: The same for each packet dropped in this batch, with NaN for its delivery time.
    """

    size: float
    capacity: int
    counts: OutputIndices
    waiting: RingBuffer
    sent: RingBuffer
    delivered: RingBuffer
    dropped: RingBuffer


@kernel
def offer(queue: Queue, time: float, mark: float) -> bool:
    """Queue a packet that arrives at `time`, with the scheme's `mark`. Return False if it is dropped instead."""
    packet = float(queue.counts[_ARRIVED])
    queue.counts[_ARRIVED] += 1
    if queue.counts[_HELD] == queue.capacity:
        push(queue.dropped, (packet, time, np.nan))
        return False
    queue.counts[_HELD] += 1
    push(queue.waiting, (packet, time, queue.size, mark))
    return True


@kernel
def admit(queue: Queue, times: Input, admitted: int, before: float, mark: float) -> int:
    """Offer the packets that arrive `before` some time, and return how many of `times` have now been offered.

    The first `admitted` of the arrival `times` were offered by earlier calls.
    """
    while admitted < len(times) and times[admitted] < before:
        offer(queue, times[admitted], mark)
        admitted += 1
    return admitted


@kernel
def deliver(queue: Queue, packet: float, arrival: float, time: float) -> None:
    """Note that the numbered `packet` was delivered at `time`, which frees its place in the queue."""
    queue.counts[_HELD] -= 1
    push(queue.delivered, (packet, arrival, time))


class PacketQueue:
    """Owns the `Queue` of user 0 or 1, and tallies and logs each packet that leaves it."""

    def __init__(self, user: int, settings: Settings, output: PolicyOutput) -> None:
        assert settings.traffic is not None
        self._user, self._output, self._block_duration = user + 1, output, settings.block_duration
        capacity, counts = min(settings.traffic.queue, 2**62), np.zeros(2, dtype=np.int64)
        self._queue = Queue(settings.packet, capacity, counts, *map(empty_buffer, (4, 4, 3, 3)))
        # A run with a `precision` is summarised while it goes on, before `close` has counted any packet as held.
        output.tally.add_at([], {f"held{self._user}": 0})

    @contextmanager
    def serving(self, arrivals: int, cuts: int = 0) -> Iterator[Queue]:
        """Lend out the queue for one batch of blocks, and then record the packets that were delivered or dropped.

        It has room for this many `arrivals`, and for this many `cuts` of a packet into two pieces.
        """
        queue = self._queue
        waiting, held = length(queue.waiting), int(queue.counts[_HELD])
        admitted = min(arrivals, queue.capacity)
        self._queue = queue = queue._replace(
            waiting=with_room(queue.waiting, admitted + cuts),
            sent=with_room(queue.sent, waiting + admitted + cuts),
            delivered=with_room(queue.delivered, held + arrivals),
            dropped=with_room(queue.dropped, arrivals),
        )
        yield queue
        for fate, buffer in (("delivered", queue.delivered), ("dropped", queue.dropped)):
            self._record(fate, *rows_of(buffer).T)
            buffer.ends[:] = 0

    def close(self) -> None:
        """Account for the packets still held when the run ends."""
        pieces = np.vstack([rows_of(self._queue.sent), rows_of(self._queue.waiting)])
        packet, first = np.unique(pieces[:, PACKET], return_index=True)
        self._record("held", packet, pieces[first, ARRIVAL], np.full(len(packet), np.nan))

    def _record(self, fate: str, packet: Array, arrival: Array, delivery: Array) -> None:
        """Tally and log packets whose `fate` is "delivered", "dropped" or "held"."""
        user, tally, delay = self._user, self._output.tally, delivery - arrival
        if fate == "delivered":
            tally.add_at(arrival, {f"arrived{user}": 1})
            tally.add_at(delivery - 1, {f"delivered{user}": 1, f"waited{user}": delay})
            tally.delays[f"delay{user}"].add(delay)
        else:
            tally.add_at(arrival, {f"arrived{user}": 1, f"{fate}{user}": 1})
        if "packets" in self._output.log_writer.wanted:
            times = {"arrival": arrival, "delivery": delivery, "delay": delay}
            # Millions of rows may wait for the epoch's end, so those that are all alike take no room.
            self._output.log(
                "packets",
                {
                    "user": np.broadcast_to(user, len(packet)),
                    "packet": packet.astype(np.int64),
                    "fate": np.broadcast_to(fate, len(packet)),
                    **{name: blocks * self._block_duration for name, blocks in times.items()},
                },
            )
