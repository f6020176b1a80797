"""What the frames carry: each user loads its codewords, hears the verdict, and sends lost data again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.compiled import Input, InputGrid, InputIndices, OutputGrid, kernel, loop
from ...engine.events import Process
from ...engine.recorder import Ledger
from ..lines import Line, first, join, last, leave, length, rejoin, slot
from ..packets import AMOUNT, ARRIVAL, PACKET, PacketQueue, Queue, admit, deliver
from .codes import Code
from .decoders import DECODED, OUTCOMES, PARTNER, RECEIVER, Verdicts

#: The sender's column of a piece of a packet: when it was first sent.
_SENT, _NEVER = 3, np.inf
#: Room or data this small, as a share of a message, is rounding.
_ROUNDING = 1e-9


class _Settled(NamedTuple):
    """For each of one user's frames: what it could have delivered, what it did, and that times its delay."""

    room: Array
    data: Array
    waited: Array


def saturated_senders(
    code: Code, ledger: Ledger, block_duration: float, inbox: simpy.Store, out: simpy.Store
) -> Process:
    """Settle each frame when its verdict comes, for users who always have fresh data.

    A lost message is sent again in the same place of the next frame, so each place has an age of its own.
    """
    messages = [code.messages(user) for user in (0, 1)]
    first_sent = np.zeros((1, 2 * code.fresh))
    while True:
        reception, verdicts = yield inbox.get()
        through, following = verdicts.through(code), verdicts.frame[:, None] + 1
        first_sent = np.maximum.accumulate(np.vstack([first_sent[-1:], through * following]))
        age = (following - first_sent[:-1]) * code.blocks
        settled = [
            _Settled(through @ sizes, through @ sizes, (through * (age - starts)) @ sizes)
            for starts, sizes in messages
        ]
        _book(code, verdicts, settled, ledger, block_duration)
        yield out.put(reception)


def queued_senders(
    code: Code,
    queues: Sequence[PacketQueue],
    ledger: Ledger,
    block_duration: float,
    arrivals: simpy.Store,
    inbox: simpy.Store,
    out: simpy.Store,
) -> Process:
    """Settle each frame when its verdict comes, for users who send what their queues hold."""
    users = [_Sender(code, user, queue) for user, queue in enumerate(queues)]
    while True:
        reception, verdicts = yield inbox.get()
        times: list[Array] = yield arrivals.get()
        through = verdicts.through(code)
        settled = [user.settle(due, verdicts.frame, through) for user, due in zip(users, times, strict=True)]
        _book(code, verdicts, settled, ledger, block_duration)
        yield out.put(reception)


class _Sender:
    """Cuts packets into messages, oldest data first. A packet is delivered with the last of its pieces."""

    def __init__(self, code: Code, user: int, queue: PacketQueue) -> None:
        self._blocks, self._queue, self._messages = code.blocks, queue, code.messages(user)

    def settle(self, times: Array, frames: NDArray[np.int64], through: NDArray[np.bool_]) -> _Settled:
        """Take in the packets that arrive at these `times`, in order with the `frames` that have ended."""
        results = np.empty((2, len(frames)))
        with self._queue.serving(len(times), cuts=through.size) as queue:
            _send(queue, times, frames, self._blocks, self._messages, through.astype(float), results)
        return _Settled(through @ self._messages[1], *results)


@loop
def _send(
    queue: Queue,
    times: Input,
    frames: InputIndices,
    blocks: int,
    messages: tuple[Input, Input],
    through: InputGrid,
    results: OutputGrid,
) -> None:
    """Fill `results` with the data that each frame delivered, and that data times its delay."""
    (starts, sizes), lost, admitted = messages, queue.sent, 0
    for i in range(len(frames)):
        start, stop = frames[i] * blocks, (frames[i] + 1) * blocks
        admitted = admit(queue, times, admitted, stop, _NEVER)
        data = waited = 0.0
        for message in range(len(sizes)):
            now, room, slack = start + starts[message], sizes[message], _ROUNDING * sizes[message]
            # A message takes only data that is there when its codeword starts.
            while room > slack and length(queue.waiting) and first(queue.waiting, ARRIVAL) <= now:
                packet, arrival, amount, sent = piece = _cut(queue.waiting, now, room, slack)
                room -= amount
                if not through[i, message]:
                    join(lost, piece)
                    continue
                data, waited = data + amount, waited + amount * (stop - sent)
                if not _has_more(packet, lost, queue.waiting):
                    deliver(queue, packet, arrival, float(stop))
        rejoin(queue.waiting, lost)
        results[0, i], results[1, i] = data, waited
    admit(queue, times, admitted, np.inf, _NEVER)


@kernel
def _cut(waiting: Line, now: float, room: float, slack: float) -> tuple[float, float, float, float]:
    """Take the first piece off the line to be sent `now`, or as much of it as there is room for."""
    packet, arrival, amount = first(waiting, PACKET), first(waiting, ARRIVAL), first(waiting, AMOUNT)
    sent = min(first(waiting, _SENT), now)
    if amount > room + slack:
        waiting.ring[slot(waiting, 0), AMOUNT] = amount - room
        return packet, arrival, room, sent
    leave(waiting)
    return packet, arrival, amount, sent


@kernel
def _has_more(packet: float, lost: Line, waiting: Line) -> bool:
    """Pieces keep their order, so any other of this packet was the last to be lost, or is the next to be sent."""
    behind = length(lost) > 0 and last(lost, PACKET) == packet
    return behind or (length(waiting) > 0 and first(waiting, PACKET) == packet)


def _book(
    code: Code, verdicts: Verdicts, settled: Sequence[_Settled], ledger: Ledger, block_duration: float
) -> None:
    start, outcome = verdicts.frame * code.blocks, verdicts.outcome
    sums = {
        "frames": 1,
        "framed": code.blocks,
        "lost": outcome != DECODED,
        "lost_partner": outcome == PARTNER,
        "lost_receiver": outcome == RECEIVER,
    }
    rows = {
        "frame": verdicts.frame,
        "start": start * block_duration,
        "stop": (start + code.blocks) * block_duration,
        "outcome": OUTCOMES[outcome],
        "failed_codeword": verdicts.failed,
    }
    for user, (room, data, waited) in enumerate(settled, 1):
        sums |= {f"room{user}": room, f"data{user}": data, f"data_waited{user}": waited}
        delay = np.divide(waited, data, out=np.full_like(data, np.nan), where=data > 0)
        rows |= {f"goodput{user}": data / code.blocks, f"decoding_delay{user}": delay * block_duration}
    ledger.tally.add_at(start + code.blocks - 1, sums)
    ledger.log("frames", rows)
