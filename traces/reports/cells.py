"""Gathering each link's reports into the few cells that say the most about its gain."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array

#: For each link, the reported gains at which one cell ends and the next begins.
Edges: TypeAlias = tuple[Array, ...]

#: The most cells that a link's reports are ever cut into.
FINEST = 128


def fine_levels() -> Array:
    """The probabilities at which a law is cut most finely. They crowd into the tails, the upper one most."""
    from scipy.special import ndtr

    return np.asarray(ndtr(np.linspace(-2.7, 3.8, FINEST - 1)))


def fine_edges(reports: Array) -> Array:
    """Edges midway between these reported gains: between all of them, if they take few values."""
    values = np.unique(reports)
    between = (values[:-1] + values[1:]) / 2
    if len(values) <= FINEST:
        return between
    wanted = np.searchsorted(values, np.quantile(reports, fine_levels(), method="lower"))
    return np.unique(between.take(wanted, mode="clip"))


def log_gain(gains: Array, mean: float) -> Array:
    """What a cell should predict: a logarithm of the gain, flat in the deep fades, where nothing is sent."""
    return np.log1p(gains / (mean or 1))


class Merger:
    """The best ways to merge neighbouring fine cells: k-means in one dimension, by dynamic programming.

    Each fine cell has a `chance`, and `total` is that times its mean `log_gain`. `losses[k - 1]` is the variance of
    the prediction that is lost with k cells, against the `most` that may be asked for.

    >>> merger = Merger(np.array([1.0, 2, 3]), np.full(4, 0.25), np.array([0, 0, 0.25, 0.25]))
    >>> merger.losses.tolist(), merger.edges(2)
    ([0.25, 0.0, 0.0, 0.0], array([2.]))
    """

    def __init__(self, edges: Array, chance: Array, total: Array, most: int = FINEST) -> None:
        occurring = np.flatnonzero(chance > 0)
        self._edges, chance, total = edges[occurring[:-1]], chance[occurring], total[occurring]
        centred = total - chance * total.sum() / chance.sum()
        # Entry (i, j) is for one cell made of the fine cells i to j.
        mass, moment = (
            np.cumsum(np.triu(np.tile(row, (len(occurring), 1))), axis=1) for row in (chance, centred)
        )
        kept = np.divide(moment * moment, mass, out=np.full(mass.shape, -np.inf), where=mass > 0)
        best, explained = kept[0], [kept[0, -1]]
        self._starts: list[NDArray[np.intp]] = []
        for _ in range(min(len(occurring), most) - 1):
            options = best[:-1, None] + kept[1:]
            self._starts.append(options.argmax(axis=0) + 1)
            best = options.max(axis=0)
            explained.append(best[-1])
        self.losses = np.maximum(explained[-1] - np.array(explained), 0)

    def edges(self, cells: int) -> Array:
        """The edges of the best merger into this many cells."""
        ends = [len(self._edges)]
        for starts in reversed(self._starts[: cells - 1]):
            ends.append(int(starts[ends[-1]]) - 1)
        return self._edges[ends[:0:-1]]


def share_out(losses: Sequence[Array], fits: Callable[[list[int]], bool], enough: float) -> list[int]:
    """Each link's number of cells: more where they save most, while that `fits` and the loss is above `enough`.

    A link that has hardly more than that to tell keeps one cell. Links that would save the same grow together or
    not at all, so that their order plays no part.

    >>> share_out([np.array([9.0, 4, 1, 0]), np.array([0.5, 0])], lambda counts: math.prod(counts) <= 6, 0)
    [4, 1]
    >>> share_out([np.array([9.0, 4, 1, 0])] * 2, lambda counts: math.prod(counts) <= 6, 0)
    [2, 2]
    """
    counts, losses = [1] * len(losses), [loss - loss[-1] for loss in losses]
    while sum(loss[count - 1] for loss, count in zip(losses, counts, strict=True)) > enough:
        savings = np.array([_saving(loss, count, enough) for loss, count in zip(losses, counts, strict=True)])
        options = (
            (counts + np.isclose(savings, saving, rtol=1e-6, atol=0)).tolist()
            for saving in sorted(savings[~np.isnan(savings)], reverse=True)
        )
        if (grown := next(filter(fits, options), None)) is None:
            break
        counts = grown
    return counts


def _saving(losses: Array, count: int, enough: float) -> float:
    """What one more cell saves, for its share of the table's growth. NaN if the link is to have no more."""
    if count < len(losses) and losses[count - 1] > enough / 8 and losses[0] > 5 * enough:
        return float(losses[count - 1] - losses[count]) / math.log1p(1 / count)
    return math.nan
