"""The reports of one run, from the true gains to what the transmitters know in each block."""

from collections import deque
from typing import TypeVar

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, Output, OutputGrid, kernel, loop
from ..gains import Gains
from ..states import States
from .csi import Csi
from .quantiser import Quantiser, cells_of

#: The number of the estimation noise's random stream, which follows the four links'.
ESTIMATION = 4

Real = TypeVar("Real", float, Array)


class ChannelFeedback:
    """Turns true gains into known ones. Until the first report arrives, every known gain is 0.

    `spreads` are each link's deviation of each part of the estimation noise.
    """

    def __init__(self, csi: Csi, states: States, rng: np.random.Generator) -> None:
        self._csi, self._rng = csi, rng
        self.spreads = np.sqrt([csi.error * (states.probability @ link) / 2 for link in states.gains])
        bits = csi.bits
        self.quantisers = (
            [Quantiser.of(link, states.probability, 2**bits) for link in states.gains] if bits else []
        )
        self._on_the_way: deque[Array] = deque()
        self._latest = np.zeros((4, 1))

    def known(self, start: int, gains: Gains) -> Gains:
        """The known gains in each of the next blocks, from `start`: the newest report that has arrived."""
        period = self._csi.period
        sampled = gains.take(slice(-start % period, None, period))
        if sampled.blocks:
            self._on_the_way.append(self.report(sampled))
        first, last = start - self._csi.delay, start - self._csi.delay + gains.blocks
        arrivals = np.arange(max(-(-first // period), 0) * period, last, period)
        reports = np.hstack([self._latest, *self._collect(len(arrivals))])
        self._latest = reports[:, -1:]
        if len(arrivals) == gains.blocks:
            return Gains(*reports[:, 1:])
        return Gains(*np.repeat(reports, np.diff(arrivals, prepend=first, append=last), axis=1))

    def report(self, gains: Gains) -> Array:
        """What is sent back of these gains, with shape (4, blocks)."""
        reports = np.array(gains)
        if self._csi.error:
            _estimate_each(self._rng, 1 - self._csi.error, self.spreads, np.empty(8), reports)
        for link, (edges, levels) in enumerate(self.quantisers):
            levels.take(cells_of(reports[link], edges), out=reports[link], mode="clip")
        return reports

    def _collect(self, wanted: int) -> list[Array]:
        """Take this many of the oldest reports that are on their way."""
        collected = []
        while wanted:
            reports = self._on_the_way.popleft()
            if reports.shape[1] > wanted:
                self._on_the_way.appendleft(reports[:, wanted:])
            collected.append(reports[:, :wanted])
            wanted -= collected[-1].shape[1]
        return collected


@kernel
def estimate(gain: Real, kept: float, real: Real, imaginary: Real) -> Real:
    """|sqrt(1 - e) g + sqrt(e E[h]) w|^2, given the share 1 - e that is `kept`, and the two parts of the noise.

    e is the error, g is the true amplitude and w is unit complex Gaussian noise. The estimate keeps the mean gain
    and, on a Rayleigh link, the whole law.
    """
    amplitude: Real = np.sqrt(kept * gain)
    return (amplitude + real) ** 2 + imaginary**2


@loop
def _estimate_each(
    rng: np.random.Generator, kept: float, spreads: Input, noise: Output, gains: OutputGrid
) -> None:
    """Replace each gain by its estimate. A block has eight noises: the four real parts, then the imaginary."""
    for i in range(gains.shape[1]):
        for part in range(8):
            noise[part] = spreads[part % 4] * rng.standard_normal()
        for link in range(4):
            gains[link, i] = estimate(gains[link, i], kept, noise[link], noise[link + 4])
