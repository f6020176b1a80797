"""Packets under adaptive relaying. One is delivered when every block that carried some of it has been."""

from ....common.compiled import kernel
from ..lines import first, join, leave, length, slot
from ..packets import AMOUNT, ARRIVAL, PACKET, Queue, deliver
from .rates import ROUNDING

#: The sender's column of a packet: the last block that carried some of it and had a need, or else `NO_BLOCK`.
_AWAITS = 3
NO_BLOCK = -1.0


@kernel
def fill(queue: Queue, block: float, direct: float, relayed: float) -> tuple[float, float]:
    """What the packets that are there at the block's start put in its two messages, the direct one first."""
    line, ready, place = queue.waiting, 0.0, 0
    while (
        ready < direct + relayed and place < length(line) and line.ring[slot(line, place), ARRIVAL] <= block
    ):
        ready, place = ready + line.ring[slot(line, place), AMOUNT], place + 1
    return min(ready, direct), min(max(ready - direct, 0.0), relayed)


@kernel
def settle(queue: Queue, block: float, data: float, waits: bool, oldest: float) -> None:
    """Take the block's `data` off the queue, and deliver the packets that await no block from the `oldest` on."""
    while length(queue.sent) and first(queue.sent, _AWAITS) < oldest:
        deliver(queue, first(queue.sent, PACKET), first(queue.sent, ARRIVAL), block + 1)
        leave(queue.sent)
    line, slack = queue.waiting, ROUNDING * data
    while data > slack and length(line):
        packet, arrival, amount = first(line, PACKET), first(line, ARRIVAL), first(line, AMOUNT)
        awaits = block if waits else first(line, _AWAITS)
        if amount > data + slack:
            line.ring[slot(line, 0), AMOUNT], line.ring[slot(line, 0), _AWAITS] = amount - data, awaits
            return
        data -= amount
        leave(line)
        if awaits < oldest:
            deliver(queue, packet, arrival, block + 1)
        else:
            join(queue.sent, (packet, arrival, 0.0, awaits))
