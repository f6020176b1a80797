"""The blocks that the receiver cannot decode yet. Later blocks' common signals serve their needs in order."""

from typing import NamedTuple

import numpy as np

from ....common.compiled import Output, kernel
from ..lines import Line, empty_line, first, join, leave, length, with_room
from .rates import ROUNDING, Rates

#: With this many blocks waiting, the users send only what has no need. That bounds the memory, in any overload.
MOST_WAITING = 1_000_000

_BLOCK, _R10, _R20, _R12, _R21, _NEED = range(6)


class Backlog(NamedTuple):
    """A block's row holds its number, its `Rates` and its need, and once it is `delivered`, the time of that.

    `served` is what the first of those `waiting` has had of its need.
    """

    waiting: Line
    delivered: Line
    served: Output


def empty_backlog() -> Backlog:
    return Backlog(empty_line(6), empty_line(7), np.zeros(1))


def prepared(backlog: Backlog, blocks: int) -> Backlog:
    """With room for this many more blocks, and none of the earlier deliveries."""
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
def oldest(backlog: Backlog) -> float:
    """Every block before this one has been delivered."""
    return first(backlog.waiting, _BLOCK) if length(backlog.waiting) else np.inf


@kernel
def end_block(backlog: Backlog, block: float, r: Rates, need: float, service: float) -> None:
    """The block's common signal serves those before it. Then it waits its own turn, unless it has no need."""
    line, served = backlog.waiting, backlog.served[0] + service
    while length(line) and served >= (1 - ROUNDING) * first(line, _NEED):
        served = max(served - first(line, _NEED), 0.0)
        rates = Rates(first(line, _R10), first(line, _R20), first(line, _R12), first(line, _R21))
        _deliver(backlog, first(line, _BLOCK), rates, first(line, _NEED), block + 1)
        leave(line)
    backlog.served[0] = served if length(line) else 0.0
    if need > 0:
        join(line, (block, r.r10, r.r20, r.r12, r.r21, need))
    elif r.r10 + r.r20 + r.r12 + r.r21 > 0:
        _deliver(backlog, block, r, 0.0, block + 1)


@kernel
def _deliver(backlog: Backlog, block: float, r: Rates, need: float, time: float) -> None:
    join(backlog.delivered, (block, r.r10, r.r20, r.r12, r.r21, need, time))
