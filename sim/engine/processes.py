"""The physical layer as SimPy processes. Each takes events from one store and puts its own into the next.

channel -> feedback -> transmitters -> receiver -> (link layer) -> recorder

There is one channel, one feedback and one recorder, so every policy meets the same blocks.

A block is one fading state, and a batch is the consecutive blocks that one SimPy event carries. The gains come in
epochs, which are longer stretches that no batch crosses. `transmit` returns a policy's powers, with their `peaks`:
the largest values that it sent, and not the radio's limits. A `Meter` works out the rate bounds of those powers on
the true channel. A report is one message of channel feedback.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import simpy

from ...common.errors import InputError
from ...policies.formulas.meter import Meter
from ...policies.rates import LinkSnr
from ...traces.gains import Gains
from ...traces.reports import ChannelFeedback
from ..settings import Settings
from .events import Fading, Process, Reception, Transmission, Transmit


def channel(env: simpy.Environment, epochs: Iterable[Gains], settings: Settings, out: simpy.Store) -> Process:
    """Announce each batch of blocks as it begins."""
    for epoch in epochs:
        for first in range(0, epoch.blocks, settings.batch):
            start, gains = int(env.now), epoch.take(slice(first, first + settings.batch))
            snr = LinkSnr.of(gains, settings.noise)
            yield out.put(Fading(start, start + gains.blocks, gains, snr, known=snr))
            yield env.timeout(gains.blocks)


def feedback(
    reports: ChannelFeedback | None, settings: Settings, inbox: simpy.Store, outs: Sequence[simpy.Store]
) -> Process:
    """Set what the transmitters know of each batch, and pass it to every policy's store in `outs`.

    `reports` models the late, noisy or coarse channel feedback. If it is None, they know the true channel.
    """
    while True:
        fading: Fading = yield inbox.get()
        if reports is not None:
            known = reports.known(fading.start, fading.gains)
            fading = replace(fading, known=LinkSnr.of(known, settings.noise))
        for out in outs:
            yield out.put(fading)


def transmitters(env: simpy.Environment, transmit: Transmit, inbox: simpy.Store, out: simpy.Store) -> Process:
    """Choose powers from the known state, and stay on the air until the batch ends."""
    while True:
        fading: Fading = yield inbox.get()
        try:
            allocation, peaks = transmit(fading.known)
        except InputError as error:
            if fading.start or fading.known is fading.snr or np.array(fading.known)[:, 0].any():
                raise
            raise InputError(
                f"{error}; until the first channel report arrives, every known gain is 0"
            ) from None
        yield env.timeout(fading.stop - fading.start)
        yield out.put(Transmission(fading, allocation, peaks))


def receiver(meter: Meter, inbox: simpy.Store, out: simpy.Store) -> Process:
    """Pass each transmission on as a `Reception`. The recorder and the link layer ask that for its rate bounds."""
    while True:
        sent: Transmission = yield inbox.get()
        yield out.put(Reception(sent.fading, sent.allocation, sent.peaks, meter))
