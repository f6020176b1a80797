"""Imperfect channel knowledge: sampled, estimated, quantised and then delayed."""

from collections import deque
from typing import Annotated

import numpy as np
from pydantic import Field

from ..common.arrays import Array
from ..common.schema import Count, Number, PositiveCount, Span, Table
from .gains import Gains
from .states import States

#: The number of the estimation noise's random stream, which follows the four links'.
ESTIMATION = 4


class Csi(Table):
    """What the transmitters know: every `period`-th block's gains, `delay` blocks late.

    `error` is the estimate's share of noise, from 0 to 1, and `bits` quantises each link's gain.
    """

    delay: Count = 0
    period: Span = 1
    error: Annotated[Number, Field(le=1)] = 0.0
    bits: Annotated[PositiveCount, Field(le=16)] | None = None

    @property
    def perfect(self) -> bool:
        return (self.delay, self.period, self.error, self.bits) == (0, 1, 0, None)


class Reports:
    """Turns true gains into known ones. Until the first report arrives, every known gain is 0."""

    def __init__(self, csi: Csi, states: States, rng: np.random.Generator) -> None:
        self._csi, self._rng = csi, rng
        self._means = np.array([states.probability @ link for link in states.gains])
        bits = csi.bits
        self._quantisers = (
            [Quantiser(link, states.probability, bits) for link in states.gains] if bits else []
        )
        self._on_the_way: deque[Array] = deque()
        self._latest = np.zeros((1, 4))

    def known(self, start: int, gains: Gains) -> Gains:
        """The known gains in each of the next blocks, from `start`: the newest report that has arrived."""
        delay, period = self._csi.delay, self._csi.period
        sampled = gains.take(slice(-start % period, None, period))
        if sampled.blocks:
            self._on_the_way.append(self._report(np.column_stack(sampled)))
        arrived = np.maximum((np.arange(start - 1, start + gains.blocks) - delay) // period + 1, 0)
        reports = np.vstack([self._latest, *self._collect(int(arrived[-1] - arrived[0]))])
        self._latest = reports[-1:]
        return Gains(*reports.T.take(arrived[1:] - arrived[0], axis=1))

    def _report(self, gains: Array) -> Array:
        """For gains of shape (reports, 4): the estimate |sqrt(1 - e) g + sqrt(e E[h]) w|^2, quantised.

        g is the true amplitude and w is unit complex Gaussian noise. The estimate keeps the mean gain and, on
        a Rayleigh link, the whole law.
        """
        if error := self._csi.error:
            noise = self._rng.standard_normal((len(gains), 2, 4)) * np.sqrt(error * self._means / 2)
            gains = (np.sqrt((1 - error) * gains) + noise[:, 0]) ** 2 + noise[:, 1] ** 2
        for link, quantiser in enumerate(self._quantisers):
            gains[:, link] = quantiser(gains[:, link])
        return gains

    def _collect(self, wanted: int) -> list[Array]:
        collected = []
        while wanted:
            reports = self._on_the_way.popleft()
            if len(reports) > wanted:
                self._on_the_way.appendleft(reports[wanted:])
            collected.append(reports[:wanted])
            wanted -= len(collected[-1])
        return collected


class Quantiser:
    """At most 2^bits equally likely cells, each standing for its mean gain.

    A law with no more values than cells keeps every value.

    >>> Quantiser(np.array([1.0, 2, 3, 6]), np.full(4, 0.25), bits=1)(np.array([0.0, 2, 3, 9]))
    array([1.5, 1.5, 4.5, 4.5])
    """

    def __init__(self, gains: Array, probability: Array, bits: int) -> None:
        values, rank = np.unique(gains, return_inverse=True)
        chance, cells = np.bincount(rank, probability), 2**bits
        cell = (
            np.arange(len(values)) if len(values) <= cells else (np.cumsum(chance) - chance / 2) * cells // 1
        )
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        means = np.add.reduceat(chance * values, first) / np.add.reduceat(chance, first)
        self._levels = values if len(values) <= cells else means
        self._edges = (values[first[1:] - 1] + values[first[1:]]) / 2

    def __call__(self, gains: Array) -> Array:
        return self._levels[np.searchsorted(self._edges, gains)]
