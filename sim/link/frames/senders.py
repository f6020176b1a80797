"""The senders under frames: each user fills its codewords with data, and sends again whatever a frame loses.

A frame carries several messages for each user, a direct and a relayed one in each fresh codeword. Times are in
blocks, and data is in units of what 1 bit/s/Hz carries in one block.

A fresh codeword is one with new data, and a relayed message goes through the user's partner. `Wiring` holds the
link layer's SimPy stores, packet queues, tally and logs, and a `Reception` is one batch of blocks as received.
`first`, `push`, `pop` and `length` work on a `RingBuffer`, which is a queue of rows of numbers. `@kernel` and
`@loop` mark code that Numba compiles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy

from ....common.arrays import Array
from ....common.compiled import Input, InputGrid, InputIndices, OutputGrid, kernel, loop
from ...engine.events import Process
from ..packets import AMOUNT, ARRIVAL, PACKET, Queue, admit, deliver
from ..ring_buffer import RingBuffer, first, last, length, pop, push, push_all_front, ring_index
from ..scheme import Wiring
from .codes import Code
from .decoders import DECODED, OUTCOMES, PARTNER, RECEIVER, FrameOutcomes

#: The mark in a queued packet's row: the time at which that piece was first sent, or `_NEVER`.
_FIRST_SENT, _NEVER = 3, np.inf
#: Less room or data than this, as a share of a message, is only rounding error.
_ROUNDING = 1e-9


class _FrameTotals(NamedTuple):
    """One user's totals, with an entry for each frame.

    Attributes:
        room: The data that the frame would have delivered if the user's queue had been full.
        data: The data that it did deliver.
        waited: That data times its delay, from first being sent to the end of the frame.
    """

    room: Array
    data: Array
    waited: Array


def saturated_senders(code: Code, wiring: Wiring, inbox: simpy.Store, out: simpy.Store) -> Process:
    """The process that records each frame as it ends, for users who always have fresh data.

    A lost message is sent again in the same position of the next frame, so each position has an age of its own.
    """
    messages = [code.messages(user) for user in (0, 1)]
    first_sent = np.zeros((1, 2 * code.fresh))
    while True:
        reception, outcomes = yield inbox.get()
        delivered, following = outcomes.delivered(code), outcomes.frame[:, None] + 1
        first_sent = np.maximum.accumulate(np.vstack([first_sent[-1:], delivered * following]))
        age = (following - first_sent[:-1]) * code.blocks
        totals = [
            _FrameTotals(delivered @ sizes, delivered @ sizes, (delivered * (age - starts)) @ sizes)
            for starts, sizes in messages
        ]
        _record(code, outcomes, totals, wiring)
        yield out.put(reception)


def queued_senders(code: Code, wiring: Wiring, inbox: simpy.Store, out: simpy.Store) -> Process:
    """The process that records each frame as it ends, for users who send the packets in their queues.

    Packets are cut to fill the messages, oldest data first. A packet is delivered with the last of its pieces.
    """
    by_user = [code.messages(user) for user in (0, 1)]
    while True:
        reception, outcomes = yield inbox.get()
        arrivals: list[Array] = yield wiring.arrivals.get()
        delivered, totals = outcomes.delivered(code).astype(float), []
        for packets, times, messages in zip(wiring.queues, arrivals, by_user, strict=True):
            results = np.empty((2, len(outcomes.frame)))
            with packets.serving(len(times), cuts=delivered.size) as queue:
                _send_frames(queue, times, outcomes.frame, code.blocks, messages, delivered, results)
            totals.append(_FrameTotals(delivered @ messages[1], *results))
        _record(code, outcomes, totals, wiring)
        yield out.put(reception)


@loop
def _send_frames(
    queue: Queue,
    times: Input,
    frames: InputIndices,
    blocks: int,
    messages: tuple[Input, Input],
    delivered: InputGrid,
    results: OutputGrid,
) -> None:
    """Queue the packets that arrive at `times`, and send them in the numbered `frames`, in order of time.

    `results` receives the data that each frame delivered, and that data times its delay.

    A frame lasts `blocks`, and `messages` is the result of `Code.messages`. Pieces in a message that was not
    `delivered` go back to the front of the queue when the frame ends.
    """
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
                if not delivered[i, message]:
                    push(lost, piece)
                    continue
                data, waited = data + amount, waited + amount * (stop - sent)
                if not _has_more(packet, lost, queue.waiting):
                    deliver(queue, packet, arrival, float(stop))
        push_all_front(queue.waiting, lost)
        results[0, i], results[1, i] = data, waited
    admit(queue, times, admitted, np.inf, _NEVER)


@kernel
def _cut(waiting: RingBuffer, now: float, room: float, slack: float) -> tuple[float, float, float, float]:
    """Take the first piece off the queue to be sent `now`, or as much of it as there is `room` for.

    A piece that is too large by no more than `slack` goes whole. The result is the row of what was taken.
    """
    packet, arrival, amount = first(waiting, PACKET), first(waiting, ARRIVAL), first(waiting, AMOUNT)
    sent = min(first(waiting, _FIRST_SENT), now)
    if amount > room + slack:
        waiting.ring[ring_index(waiting, 0), AMOUNT] = amount - room
        return packet, arrival, room, sent
    pop(waiting)
    return packet, arrival, amount, sent


@kernel
def _has_more(packet: float, lost: RingBuffer, waiting: RingBuffer) -> bool:
    """Whether another piece of this packet is still undelivered.

    Pieces keep their order, so it could only be the last that was lost, or the next to be sent.
    """
    behind = length(lost) > 0 and last(lost, PACKET) == packet
    return behind or (length(waiting) > 0 and first(waiting, PACKET) == packet)


def _record(code: Code, outcomes: FrameOutcomes, totals: Sequence[_FrameTotals], wiring: Wiring) -> None:
    """Add the frames that have ended to the policy's tally, and to the log of frames."""
    start, outcome, block_duration = outcomes.frame * code.blocks, outcomes.outcome, wiring.block_duration
    sums = {
        "frames": 1,
        "framed": code.blocks,
        "lost": outcome != DECODED,
        "lost_partner": outcome == PARTNER,
        "lost_receiver": outcome == RECEIVER,
    }
    rows = {
        "frame": outcomes.frame,
        "start": start * block_duration,
        "stop": (start + code.blocks) * block_duration,
        "outcome": OUTCOMES[outcome],
        "failed_codeword": outcomes.failed,
    }
    for user, (room, data, waited) in enumerate(totals, 1):
        sums |= {f"room{user}": room, f"data{user}": data, f"data_waited{user}": waited}
        delay = np.divide(waited, data, out=np.full_like(data, np.nan), where=data > 0)
        rows |= {f"goodput{user}": data / code.blocks, f"decoding_delay{user}": delay * block_duration}
    wiring.output.tally.add_at(start + code.blocks - 1, sums)
    wiring.output.log("frames", rows)
