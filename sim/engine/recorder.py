"""The recorder: the process that keeps every policy's books, and ends the run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import simpy

from ...policies.allocation import mean_powers
from ...policies.formulas.meter import OUTAGE
from ..estimates.tally import Tally
from ..settings import Settings
from .events import EPOCH, Process, Reception
from .logs import Logbook, Rows


@dataclass(frozen=True)
class Ledger:
    """One policy's books: its tally, and its share of the logs."""

    policy: str
    logbook: Logbook
    tally: Tally = field(default_factory=Tally)

    def log(self, name: str, rows: Rows) -> None:
        self.logbook.add(name, self.policy, rows)


def recorder(
    settings: Settings,
    inboxes: Sequence[simpy.Store],
    ledgers: Sequence[Ledger],
    enough: Callable[[], bool],
    progress: Callable[[int], None],
) -> Process:
    """Book each batch for every policy. Stop after the last block, or at an epoch's end when `enough`."""
    while True:
        for inbox, ledger in zip(inboxes, ledgers, strict=True):
            reception: Reception = yield inbox.get()
            _book(reception, ledger, settings)
        start, stop = reception.fading.start, reception.fading.stop
        progress(stop - start)
        if stop == settings.blocks or (stop % EPOCH == 0 and enough()):
            return
        if stop % EPOCH == 0:
            ledgers[0].logbook.flush([ledger.policy for ledger in ledgers])


def _book(reception: Reception, ledger: Ledger, settings: Settings) -> None:
    fading = reception.fading
    ledger.tally.add_sent(fading.start, fading.snr, reception.allocation, reception.meter)
    ledger.tally.raise_peaks(reception.peaks)
    columns = {}
    if settings.target_rate:
        columns[OUTAGE] = reception.meter.outages(fading.snr, reception.allocation)
        ledger.tally.add(fading.start, fading.stop, columns)
    if "blocks" in ledger.logbook.wanted:
        block = np.arange(fading.start, fading.stop)
        # A user's policy may reuse its arrays, so the log keeps copies.
        powers = {
            name: np.array(power) for name, power in mean_powers(reception.allocation)._asdict().items()
        }
        ledger.log(
            "blocks",
            {
                "block": block,
                "time": block * settings.block_duration,
                **fading.gains._asdict(),
                **powers,
                **reception.bounds._asdict(),
                **columns,
            },
        )
