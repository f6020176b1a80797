"""The recorder: the last process in the chain, which tallies and logs every policy's blocks and ends the run.

A block is one fading state, and a batch is the consecutive blocks that one SimPy event carries. An epoch is a fixed
stretch of `EPOCH` blocks. A tally holds a policy's running sums, for each segment of consecutive blocks. A
`Reception` is one policy's batch as received: its `meter` works out the rate bounds, and its `peaks` are the
largest powers that were sent.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import simpy

from ...policies.allocation import mean_powers
from ...policies.formulas.meter import OUTAGE
from ..estimates.tally import Tally
from ..settings import Settings
from .events import EPOCH, Process, Reception
from .logs import LogWriter, Rows


@dataclass(frozen=True)
class PolicyOutput:
    """Where one policy's results go during a replication.

    Attributes:
        policy: Its name.
        log_writer: Writes the logs, which all the policies share.
        tally: Its running sums.
    """

    policy: str
    log_writer: LogWriter
    tally: Tally = field(default_factory=Tally)

    def log(self, name: str, rows: Rows) -> None:
        """Add some of this policy's rows to the named log."""
        self.log_writer.add(name, self.policy, rows)


def recorder(
    settings: Settings,
    inboxes: Sequence[simpy.Store],
    outputs: Sequence[PolicyOutput],
    precise_enough: Callable[[], bool],
    progress: Callable[[int], None] | None,
) -> Process:
    """Record each batch for every policy, until the last block or until the run is precise enough.

    Args:
        settings: The run's settings.
        inboxes: Each policy's store of `Reception` events.
        outputs: Each policy's tally and logs, in the same order.
        precise_enough: Asked at the end of each epoch whether the run may stop early.
        progress: Called with the number of blocks in each batch.
    """
    while True:
        for inbox, output in zip(inboxes, outputs, strict=True):
            reception: Reception = yield inbox.get()
            _record(reception, output, settings)
        start, stop = reception.fading.start, reception.fading.stop
        if progress:
            progress(stop - start)
        if stop == settings.blocks or (stop % EPOCH == 0 and precise_enough()):
            return
        if stop % EPOCH == 0:
            outputs[0].log_writer.flush([output.policy for output in outputs])


def _record(reception: Reception, output: PolicyOutput, settings: Settings) -> None:
    """Work out a batch's rate bounds, powers and outages, and add them to the tally and to any log of blocks."""
    fading = reception.fading
    output.tally.add_sent(fading.start, fading.snr, reception.allocation, reception.meter)
    output.tally.raise_peaks(reception.peaks)
    columns = {}
    if settings.target_rate:
        columns[OUTAGE] = reception.meter.outages(fading.snr, reception.allocation)
        output.tally.add(fading.start, fading.stop, columns)
    if "blocks" in output.log_writer.wanted:
        block = np.arange(fading.start, fading.stop)
        # A user's policy may reuse its arrays, so the log keeps copies.
        sent = mean_powers(reception.allocation)._asdict()
        powers = {name: np.array(power) for name, power in sent.items()}
        battery = reception.meter.battery(reception.allocation, len(block))
        rows = {"block": block, "time": block * settings.block_duration, **fading.gains._asdict()}
        output.log("blocks", {**rows, **powers, **battery, **reception.bounds._asdict(), **columns})
