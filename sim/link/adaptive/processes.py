"""Adaptive relaying as a SimPy process, which stands between the receiver and the recorder.

A block's "need" is the number of bits that the receiver lacks to decode it, and its "service" is the number that
its common signal brings for the blocks that wait in the backlog. In the compiled loops, `blocks` has a row of
capacities for each block from number `start` on, and `tallied` receives a column of `_TALLIED` for each.

The common signal is a codeword that both users know and send in phase. Of a block's `Rates`, `r10` and `r20` go
directly to the receiver, and `r12` and `r21` through the partner. In the `design`, `share` scales the need that a
block may leave, and `lean` is the weight on user 1 where the users compete. `Wiring` holds the link layer's SimPy
stores, packet queues, tally and logs, and a `Reception` is one batch of blocks as received. `@kernel` and `@loop`
mark code that Numba compiles.
"""

import numpy as np
import simpy

from ....common.arrays import Array
from ....common.compiled import Input, InputGrid, OutputGrid, kernel, loop
from ...engine.events import Process, Reception
from ...engine.recorder import PolicyOutput
from ..packets import Queue, admit
from ..ring_buffer import length, rows_of
from ..scheme import Wiring
from .backlog import Backlog, empty_backlog, end_block, is_full, oldest_waiting, with_room_for
from .design import Relaying
from .loading import NO_BLOCK, data_ready, send_and_deliver
from .rates import COMMON, Rates, block_rates, capacities_of, need

#: The `share` and the `lean` of a `Relaying`, in a form that compiled code can take.
_Design = tuple[float, float]

#: What is tallied of every block: the data that each user could send, whether the backlog was full, the need and
#: the service, and the blocks left waiting.
_TALLIED = ("room1", "room2", "backlog_full", "need", "service", "backlog")


def relay(relaying: Relaying, wiring: Wiring, out: simpy.Store) -> Process:
    """Set each block's rates, and serve the receiver's needs. With no queues, the users always have data."""
    backlog, design = empty_backlog(), (relaying.share, relaying.lean)
    queues, output = wiring.queues, wiring.output
    while True:
        reception: Reception = yield wiring.received.get()
        blocks = capacities_of(reception.fading.snr, reception.allocation, reception.meter.radio.coherence)
        start, stop = reception.fading.start, reception.fading.stop
        backlog, tallied = with_room_for(backlog, stop - start), np.empty((len(_TALLIED), stop - start))
        if queues:
            times1, times2 = yield wiring.arrivals.get()
            with queues[0].serving(len(times1)) as queue1, queues[1].serving(len(times2)) as queue2:
                _relay_packets(backlog, blocks, start, design, tallied, (queue1, queue2), (times1, times2))
        else:
            _relay_saturated(backlog, blocks, start, design, tallied)
        output.tally.add(start, stop, dict(zip(_TALLIED, tallied, strict=True)))
        _record(rows_of(backlog.delivered), output, wiring.block_duration)
        yield out.put(reception)


@loop
def _relay_saturated(
    backlog: Backlog, blocks: InputGrid, start: int, design: _Design, tallied: OutputGrid
) -> None:
    """Run a batch for users who always have data to send."""
    for i in range(len(blocks)):
        rates = _start_block(backlog, blocks[i], design, tallied[:, i])
        _finish_block(backlog, blocks[i], float(start + i), rates, tallied[:, i])


@loop
def _relay_packets(
    backlog: Backlog,
    blocks: InputGrid,
    start: int,
    design: _Design,
    tallied: OutputGrid,
    queues: tuple[Queue, Queue],
    times: tuple[Input, Input],
) -> None:
    """Run a batch for users who send the packets in their `queues`, which arrive at these `times`."""
    (queue1, queue2), admitted1, admitted2 = queues, 0, 0
    for i in range(len(blocks)):
        block, room = float(start + i), _start_block(backlog, blocks[i], design, tallied[:, i])
        admitted1 = admit(queue1, times[0], admitted1, block + 1, NO_BLOCK)
        admitted2 = admit(queue2, times[1], admitted2, block + 1, NO_BLOCK)
        r10, r12 = data_ready(queue1, block, room.r10, room.r12)
        r20, r21 = data_ready(queue2, block, room.r20, room.r21)
        waits = _finish_block(backlog, blocks[i], block, Rates(r10, r20, r12, r21), tallied[:, i])
        send_and_deliver(queue1, block, r10 + r12, waits, oldest_waiting(backlog))
        send_and_deliver(queue2, block, r20 + r21, waits, oldest_waiting(backlog))


@kernel
def _start_block(backlog: Backlog, capacities: Input, design: _Design, tallied: Array) -> Rates:
    """Return the highest rates that the users may send at in this block, and note them in `tallied`."""
    share, lean = design
    rates = block_rates(capacities, 0.0 if is_full(backlog) else share, lean)
    tallied[0], tallied[1], tallied[2] = rates.r10 + rates.r12, rates.r20 + rates.r21, is_full(backlog)
    return rates


@kernel
def _finish_block(backlog: Backlog, capacities: Input, block: float, sent: Rates, tallied: Array) -> bool:
    """Update the backlog for a block that carried `sent`, and return whether it must wait to be decoded."""
    lacking = need(capacities, sent)
    end_block(backlog, block, sent, lacking, capacities[COMMON])
    tallied[3], tallied[4], tallied[5] = lacking, capacities[COMMON], length(backlog.waiting)
    return lacking > 0


def _record(delivered: Array, output: PolicyOutput, block_duration: float) -> None:
    """Add the rows of `Backlog.delivered` to the policy's tally, and to the log of deliveries."""
    block, r10, r20, r12, r21, lacked, delivery = delivered.T
    delay = delivery - block
    sums: dict[str, Array] = {}
    for user, data in ((1, r10 + r12), (2, r20 + r21)):
        sums |= {f"data{user}": data, f"data_waited{user}": data * delay}
        output.tally.delays[f"decoding_delay{user}"].add(delay, data)
    output.tally.add_at(delivery - 1, sums)
    if "deliveries" in output.log_writer.wanted:
        amounts = {"direct1": r10, "relayed1": r12, "direct2": r20, "relayed2": r21, "need": lacked}
        rows = {"block": block.astype(np.int64), **{name: bits.copy() for name, bits in amounts.items()}}
        times = {"delivery": delivery * block_duration, "delay": delay * block_duration}
        output.log("deliveries", rows | times)
