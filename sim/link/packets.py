"""One user's finite queue of packets, and the record of what becomes of each.

A packet holds its place from its arrival until all of it is delivered. Times are in blocks.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, OutputIndices, kernel
from ..engine.recorder import Ledger
from ..settings import Settings
from .lines import Line, empty_line, join, length, rows_of, with_room

#: The columns of a packet that is held. `AMOUNT` is its data still to send, and a fourth is the server's own.
PACKET, ARRIVAL, AMOUNT = range(3)
_ARRIVED, _HELD = range(2)


class Queue(NamedTuple):
    """A queue as compiled servers see it. What it holds is `waiting`, or `sent` and not yet delivered.

    A packet that is cut into pieces has a row for each.
    """

    size: float
    capacity: int
    counts: OutputIndices
    waiting: Line
    sent: Line
    delivered: Line
    dropped: Line


@kernel
def offer(queue: Queue, time: float, own: float) -> bool:
    """A packet arrives, and joins the line with the server's `own` column. False if it is dropped."""
    packet = float(queue.counts[_ARRIVED])
    queue.counts[_ARRIVED] += 1
    if queue.counts[_HELD] == queue.capacity:
        join(queue.dropped, (packet, time, np.nan))
        return False
    queue.counts[_HELD] += 1
    join(queue.waiting, (packet, time, queue.size, own))
    return True


@kernel
def admit(queue: Queue, times: Input, admitted: int, before: float, own: float) -> int:
    """Offer the packets that arrive `before` some time, past the first `admitted`. Returns the new count."""
    while admitted < len(times) and times[admitted] < before:
        offer(queue, times[admitted], own)
        admitted += 1
    return admitted


@kernel
def deliver(queue: Queue, packet: float, arrival: float, time: float) -> None:
    queue.counts[_HELD] -= 1
    join(queue.delivered, (packet, arrival, time))


class PacketQueue:
    """Lends a `Queue` to its server for each batch, and books the packets that have left it."""

    def __init__(self, user: int, settings: Settings, ledger: Ledger) -> None:
        assert settings.traffic is not None
        self._user, self._ledger, self._block_duration = user + 1, ledger, settings.block_duration
        capacity, counts = min(settings.traffic.queue, 2**62), np.zeros(2, dtype=np.int64)
        self._queue = Queue(settings.packet, capacity, counts, *map(empty_line, (4, 4, 3, 3)))
        # A run with a `precision` is summarised while it goes on, before `close` has booked any packet as held.
        ledger.tally.add_at([], {f"held{self._user}": 0})

    @contextmanager
    def serving(self, arrivals: int, cuts: int = 0) -> Iterator[Queue]:
        """The queue, with room for this many more packets, and for this many cuts of one into two."""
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
        for fate, line in (("delivered", queue.delivered), ("dropped", queue.dropped)):
            self._book(fate, *rows_of(line).T)
            line.ends[:] = 0

    def close(self) -> None:
        """Account for the packets still held when the run ends."""
        pieces = np.vstack([rows_of(self._queue.sent), rows_of(self._queue.waiting)])
        packet, first = np.unique(pieces[:, PACKET], return_index=True)
        self._book("held", packet, pieces[first, ARRIVAL], np.full(len(packet), np.nan))

    def _book(self, fate: str, packet: Array, arrival: Array, delivery: Array) -> None:
        user, tally, delay = self._user, self._ledger.tally, delivery - arrival
        if fate == "delivered":
            tally.add_at(arrival, {f"arrived{user}": 1})
            tally.add_at(delivery - 1, {f"delivered{user}": 1, f"waited{user}": delay})
            tally.delays[f"delay{user}"].add(delay)
        else:
            tally.add_at(arrival, {f"arrived{user}": 1, f"{fate}{user}": 1})
        if "packets" in self._ledger.logbook.wanted:
            times = {"arrival": arrival, "delivery": delivery, "delay": delay}
            # Millions of rows may wait for the epoch's end, so those that are all alike take no room.
            self._ledger.log(
                "packets",
                {
                    "user": np.broadcast_to(user, len(packet)),
                    "packet": packet.astype(np.int64),
                    "fate": np.broadcast_to(fate, len(packet)),
                    **{name: blocks * self._block_duration for name, blocks in times.items()},
                },
            )
