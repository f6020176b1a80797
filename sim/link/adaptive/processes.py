"""Adaptive relaying as SimPy processes: receiver -> capacities -> relay -> recorder."""

from collections.abc import Sequence

import numpy as np
import simpy

from ....common.arrays import Array
from ....common.compiled import Input, InputGrid, OutputGrid, kernel, loop
from ...engine.events import Process, Reception
from ...engine.recorder import Ledger
from ..lines import length, rows_of
from ..packets import PacketQueue, Queue, admit
from .backlog import Backlog, empty_backlog, end_block, is_full, oldest, prepared
from .design import Relaying
from .loading import NO_BLOCK, fill, settle
from .rates import COMMON, Rates, capacities_of, need, offered

#: What is tallied of every block: the data that each user could send, whether the backlog was full, the need and
#: the service, and the blocks left waiting.
_TALLIED = ("room1", "room2", "backlog_full", "need", "service", "backlog")


def capacities(inbox: simpy.Store, out: simpy.Store) -> Process:
    """Work out what each block's signals can carry, which users who know the channel can do too."""
    while True:
        reception: Reception = yield inbox.get()
        yield out.put((reception, capacities_of(reception.fading.snr, reception.allocation)))


def relay(
    relaying: Relaying,
    queues: Sequence[PacketQueue],
    ledger: Ledger,
    block_duration: float,
    arrivals: simpy.Store,
    inbox: simpy.Store,
    out: simpy.Store,
) -> Process:
    """Set each block's rates, and serve the receiver's needs. With no `queues`, the users always have data."""
    backlog, aim = empty_backlog(), (relaying.share, relaying.lean)
    while True:
        reception, blocks = yield inbox.get()
        start, stop = reception.fading.start, reception.fading.stop
        backlog, tallied = prepared(backlog, stop - start), np.empty((len(_TALLIED), stop - start))
        if queues:
            times1, times2 = yield arrivals.get()
            with queues[0].serving(len(times1)) as queue1, queues[1].serving(len(times2)) as queue2:
                _relay_packets(backlog, blocks, start, aim, tallied, (queue1, queue2), (times1, times2))
        else:
            _relay_saturated(backlog, blocks, start, aim, tallied)
        ledger.tally.add(start, stop, dict(zip(_TALLIED, tallied, strict=True)))
        _book(rows_of(backlog.delivered), ledger, block_duration)
        yield out.put(reception)


@loop
def _relay_saturated(
    backlog: Backlog, blocks: InputGrid, start: int, aim: tuple[float, float], tallied: OutputGrid
) -> None:
    for i in range(len(blocks)):
        rates = _begin(backlog, blocks[i], aim, tallied[:, i])
        _end(backlog, blocks[i], float(start + i), rates, tallied[:, i])


@loop
def _relay_packets(
    backlog: Backlog,
    blocks: InputGrid,
    start: int,
    aim: tuple[float, float],
    tallied: OutputGrid,
    queues: tuple[Queue, Queue],
    times: tuple[Input, Input],
) -> None:
    (queue1, queue2), admitted1, admitted2 = queues, 0, 0
    for i in range(len(blocks)):
        block, room = float(start + i), _begin(backlog, blocks[i], aim, tallied[:, i])
        admitted1 = admit(queue1, times[0], admitted1, block + 1, NO_BLOCK)
        admitted2 = admit(queue2, times[1], admitted2, block + 1, NO_BLOCK)
        r10, r12 = fill(queue1, block, room.r10, room.r12)
        r20, r21 = fill(queue2, block, room.r20, room.r21)
        waits = _end(backlog, blocks[i], block, Rates(r10, r20, r12, r21), tallied[:, i])
        settle(queue1, block, r10 + r12, waits, oldest(backlog))
        settle(queue2, block, r20 + r21, waits, oldest(backlog))


@kernel
def _begin(backlog: Backlog, capacities: Input, aim: tuple[float, float], tallied: Array) -> Rates:
    """The rates that the users may send at in this block."""
    share, lean = aim
    r = offered(capacities, 0.0 if is_full(backlog) else share, lean)
    tallied[0], tallied[1], tallied[2] = r.r10 + r.r12, r.r20 + r.r21, is_full(backlog)
    return r


@kernel
def _end(backlog: Backlog, capacities: Input, block: float, sent: Rates, tallied: Array) -> bool:
    """Whether the block must wait."""
    lacking = need(capacities, sent)
    end_block(backlog, block, sent, lacking, capacities[COMMON])
    tallied[3], tallied[4], tallied[5] = lacking, capacities[COMMON], length(backlog.waiting)
    return lacking > 0


def _book(delivered: Array, ledger: Ledger, block_duration: float) -> None:
    block, r10, r20, r12, r21, lacked, delivery = delivered.T
    delay = delivery - block
    sums: dict[str, Array] = {}
    for user, data in ((1, r10 + r12), (2, r20 + r21)):
        sums |= {f"data{user}": data, f"data_waited{user}": data * delay}
        ledger.tally.delays[f"decoding_delay{user}"].add(delay, data)
    ledger.tally.add_at(delivery - 1, sums)
    if "deliveries" in ledger.logbook.wanted:
        amounts = {"direct1": r10, "relayed1": r12, "direct2": r20, "relayed2": r21, "need": lacked}
        rows = {"block": block.astype(np.int64), **{name: bits.copy() for name, bits in amounts.items()}}
        ledger.log(
            "deliveries", rows | {"delivery": delivery * block_duration, "delay": delay * block_duration}
        )
