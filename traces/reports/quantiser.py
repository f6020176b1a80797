"""A gain as a few bits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.compiled import Input, OutputIndices, contiguous, loop


class Quantiser(NamedTuple):
    """A gain above `edges[k - 1]` and at most `edges[k]` is reported as `levels[k]`."""

    edges: Array
    levels: Array

    @classmethod
    def of(cls, gains: Array, probability: Array, cells: int) -> "Quantiser":
        """At most so many equally likely cells, each standing for its mean gain.

        A law with no more values than cells keeps every value.

        >>> Quantiser.of(np.array([1.0, 2, 3, 6]), np.full(4, 0.25), cells=2)
        Quantiser(edges=array([2.5]), levels=array([1.5, 4.5]))
        """
        values, rank = np.unique(gains, return_inverse=True)
        chance = np.bincount(rank, probability)
        # A value whose middle rank lies on an edge goes up, however the sums were rounded.
        ranks = np.cumsum(chance) - chance / 2 + 1e-10
        cell = np.arange(len(values)) if len(values) <= cells else np.minimum(ranks * cells // 1, cells - 1)
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        means = np.add.reduceat(chance * values, first) / np.add.reduceat(chance, first)
        edges = (values[first[1:] - 1] + values[first[1:]]) / 2
        return cls(edges, values if len(values) <= cells else means)


def cells_of(gains: Array, edges: Array) -> NDArray[np.int64]:
    """The number of each gain's cell, from 0, as `np.searchsorted(edges, gains)` would give it."""
    cells = np.zeros(len(gains), np.int64)
    _bisect(contiguous(gains, len(gains)), edges, cells)
    return cells


@loop
def _bisect(gains: Input, edges: Input, cells: OutputIndices) -> None:
    """Count the edges below each gain. All the gains take each step together, so none waits for another."""
    left = len(edges) + 1
    while left > 1:
        half = left // 2
        pivots = edges[half - 1 :]
        for i in range(len(gains)):
            # The sign bit as a mask. A comparison would become a branch, which is mispredicted half the time.
            cells[i] += half & (np.float64(pivots[np.uint64(cells[i])] - gains[i]).view(np.int64) >> 63)
        left -= half
