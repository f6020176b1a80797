"""The queue of blocks that the receiver cannot decode yet, under adaptive relaying.

A block's "need" is the number of bits that the receiver lacks to decode it. The common signal of each later block
brings some bits, its "service", which go to the waiting blocks' needs in order.

The common signal is a codeword that both users know and send in phase. `Rates` are those of a block's four
messages: `r10` and `r20` go directly to the receiver, and `r12` and `r21` through the partner. `first`, `push`,
`pop` and `length` work on a `RingBuffer`, which is a queue of rows of numbers. `@kernel` marks code that Numba
compiles.
"""

from typing import NamedTuple

import numpy as np

from ....common.compiled import Output, kernel
from ..ring_buffer import RingBuffer, empty_buffer, first, length, pop, push, with_room
from .rates import ROUNDING, Rates

#: With this many blocks waiting, the users send only what can be decoded at once.
#: That bounds the memory, in any overload.
MOST_WAITING = 1_000_000

#: The columns of a block's row.
_BLOCK, _R10, _R20, _R12, _R21, _NEED = range(6)


class Backlog(NamedTuple):
    """The undecoded blocks, in the form that compiled code can use.

    Attributes:
        waiting: A row for each undecoded block: its number, its four `Rates` and its need.
        delivered: The same for each block decoded in this batch, followed by the time of that, in blocks.
        served: One number: how much of its need the first waiting block has had.
    """

    waiting: RingBuffer
    delivered: RingBuffer
    served: Output


def empty_backlog() -> Backlog:
    return Backlog(empty_buffer(6), empty_buffer(7), np.zeros(1))


def with_room_for(backlog: Backlog, blocks: int) -> Backlog:
    """The backlog, ready for a batch of this many blocks. The last batch's deliveries are cleared."""
    waiting = length(backlog.waiting)
    backlog.delivered.ends[:] = 0
    return Backlog(
        with_room(backlog.waiting, min(blocks, MOST_WAITING - waiting)),
        with_room(backlog.delivered, waiting + blocks),
        backlog.served,
    )


@kernel
def is_full(backlog: Backlog) -> bool:
    return length(backlog.waiting) >= MOST_WAITING


@kernel
def oldest_waiting(backlog: Backlog) -> float:
    """The number of the first undecoded block, or infinity if there is none. All before it have been delivered."""
    return first(backlog.waiting, _BLOCK) if length(backlog.waiting) else np.inf


@kernel
def end_block(backlog: Backlog, block: float, rates: Rates, need: float, service: float) -> None:
    """Spend a block's `service` on earlier blocks. Then queue the block, or deliver it if it has no `need`."""
    buffer, served = backlog.waiting, backlog.served[0] + service
    while length(buffer) and served >= (1 - ROUNDING) * first(buffer, _NEED):
        served = max(served - first(buffer, _NEED), 0.0)
        earlier = Rates(first(buffer, _R10), first(buffer, _R20), first(buffer, _R12), first(buffer, _R21))
        _deliver(backlog, first(buffer, _BLOCK), earlier, first(buffer, _NEED), block + 1)
        pop(buffer)
    backlog.served[0] = served if length(buffer) else 0.0
    if need > 0:
        push(buffer, (block, rates.r10, rates.r20, rates.r12, rates.r21, need))
    elif rates.r10 + rates.r20 + rates.r12 + rates.r21 > 0:
        _deliver(backlog, block, rates, 0.0, block + 1)


@kernel
def _deliver(backlog: Backlog, block: float, rates: Rates, need: float, time: float) -> None:
    push(backlog.delivered, (block, rates.r10, rates.r20, rates.r12, rates.r21, need, time))
