"""Loading packets into blocks under adaptive relaying.

A packet is delivered once the receiver has decoded every block that carried some of it.

A user's direct message goes to the receiver, and its relayed one through its partner. A `Queue` has a row for each
packet that is `waiting`, or is `sent` but not yet delivered. `first`, `push`, `pop` and `length` work on a
`RingBuffer`, which is a queue of rows of numbers. `@kernel` marks code that Numba compiles.
"""

from ....common.compiled import kernel
from ..packets import AMOUNT, ARRIVAL, PACKET, Queue, deliver
from ..ring_buffer import first, length, pop, push, ring_index
from .rates import ROUNDING

#: The mark in a queued packet's row: the last block that carried some of it and could not be decoded at once, or
#: else `NO_BLOCK`.
_AWAITED_BLOCK = 3
NO_BLOCK = -1.0


@kernel
def data_ready(queue: Queue, block: float, direct: float, relayed: float) -> tuple[float, float]:
    """How much queued data goes in a user's two messages, which have room for `direct` and for `relayed`.

    Only packets that arrived by the start of this `block` count, and the direct message is filled first.
    """
    buffer, ready, place = queue.waiting, 0.0, 0
    while (
        ready < direct + relayed
        and place < length(buffer)
        and buffer.ring[ring_index(buffer, place), ARRIVAL] <= block
    ):
        ready, place = ready + buffer.ring[ring_index(buffer, place), AMOUNT], place + 1
    return min(ready, direct), min(max(ready - direct, 0.0), relayed)


@kernel
def send_and_deliver(queue: Queue, block: float, data: float, waits: bool, oldest_waiting: float) -> None:
    """Take the `data` that this block carried off the queue, and deliver the packets that are now decoded.

    The block `waits` if the receiver cannot decode it yet. Every block before `oldest_waiting` has been decoded.
    """
    while length(queue.sent) and first(queue.sent, _AWAITED_BLOCK) < oldest_waiting:
        deliver(queue, first(queue.sent, PACKET), first(queue.sent, ARRIVAL), block + 1)
        pop(queue.sent)
    buffer, slack = queue.waiting, ROUNDING * data
    while data > slack and length(buffer):
        packet, arrival, amount = first(buffer, PACKET), first(buffer, ARRIVAL), first(buffer, AMOUNT)
        awaits = block if waits else first(buffer, _AWAITED_BLOCK)
        if amount > data + slack:
            front = ring_index(buffer, 0)
            buffer.ring[front, AMOUNT], buffer.ring[front, _AWAITED_BLOCK] = amount - data, awaits
            return
        data -= amount
        pop(buffer)
        if awaits < oldest_waiting:
            deliver(queue, packet, arrival, block + 1)
        else:
            push(queue.sent, (packet, arrival, 0.0, awaits))
