"""What reports say of a measured trace, learnt from its fitted rows."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ..gains import Gains
from ..states import States
from ..trace import Trace
from .cells import Edges, Merger, fine_edges, log_gain, share_out
from .csi import Csi
from .law import Posterior, ReportLaw, shape_of
from .quantiser import cells_of
from .stream import ChannelFeedback

#: The folds of the cross-validation, and the numbers of cells that it compares.
_FOLDS = 8
_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 48)
#: With estimation noise, a short trace is reported over and over, up to about this many rows.
_NOISY_ROWS = 2**16
#: The links as they are, and with the users exchanged. Each order is its own inverse.
_LINK_ORDERS = [0, 1, 2, 3], [1, 0, 3, 2]


def reported_rows(trace: Trace, csi: Csi, replicate: int = 0) -> tuple[Gains, Gains]:
    """The known and the true gains of the fitted rows, as a run over them would meet them.

    Each `replicate` has other estimation noise. A link meets the same noise whichever user is called the first.
    """
    states, rng = trace.states, np.random.default_rng(replicate)
    repeats = int(np.clip(_NOISY_ROWS // len(states), 1, 256)) if csi.error else 1
    order = min(_LINK_ORDERS, key=lambda order: [_ranks(states.gains[link]) for link in order])
    ordered = States(Gains(*(states.gains[link] for link in order)), states.probability)
    known = np.hstack([ChannelFeedback(csi, ordered, rng).known(0, ordered.gains) for _ in range(repeats)])
    return Gains(*known[order]), Gains(*np.tile(states.gains, repeats))


def _ranks(gains: Array) -> list[int]:
    """What tells a link from the others, in any unit: the order of its first gains."""
    return [int(gains.any()), *np.argsort(gains[:1000], kind="stable").tolist()]


class LearntFeedback:
    """A `Feedback` by counting.

    Each link's gain is learnt from that link's report alone, so a cell rests on many rows however rare the whole
    report is. A link gets only as many cells as predict rows that they were not fitted on.
    """

    discrete = False

    def __init__(self, trace: Trace, csi: Csi) -> None:
        rows, (self._known, true) = len(trace.states), reported_rows(trace, csi)
        block = np.arange(true.blocks) % rows
        informed = np.flatnonzero(block >= csi.delay)
        self._pairs = list(zip(self._known.take(informed), true.take(informed), strict=True))
        self._fold = (block[informed] - csi.delay) * _FOLDS // (rows - csi.delay)
        self._rows = rows - csi.delay

    def edges(self, links: Sequence[int], fits: Callable[[list[int]], bool], enough: float) -> Edges:
        losses = [loss if link in links else loss[:1] for link, (_, loss) in enumerate(self._mergers)]
        counts = share_out(losses, fits, enough)
        return tuple(merger.edges(count) for (merger, _), count in zip(self._mergers, counts, strict=True))

    def law(self, edges: Edges) -> ReportLaw:
        """Every report that the edges allow, as likely as it was in the fitted rows."""
        shape = shape_of(edges)
        met = np.ravel_multi_index([cells_of(*pair) for pair in zip(self._known, edges, strict=True)], shape)
        rows = np.arange(math.prod(shape))
        posteriors = tuple(self._posterior(link, edges[link]) for link in range(4))
        cells = tuple(np.indices(shape).reshape(4, -1))
        probability = np.bincount(met, minlength=len(rows)) / len(met)
        return ReportLaw(edges, posteriors, np.ones(1), rows, cells, probability)

    def _posterior(self, link: int, edges: Array) -> Posterior:
        """Each cell also gets one row's worth of the link's whole law, which tempers the cells that have few."""
        known, true = self._pairs[link]
        atom = cells_of(true, fine_edges(true))
        size, rows = atom.max() + 1, np.bincount(atom)
        counts = np.bincount(cells_of(known, edges) * size + atom, minlength=(len(edges) + 1) * size)
        chances = counts.reshape(-1, size) + rows / self._rows
        gains = np.bincount(atom, true) / np.maximum(rows, 1)
        return Posterior((link,), gains, (chances / chances.sum(axis=1, keepdims=True))[None])

    @cached_property
    def _mergers(self) -> list[tuple[Merger, Array]]:
        """For each link, its merger and the losses of the numbers of cells that the rows support."""
        found = []
        for known, true in self._pairs:
            edges, target = fine_edges(known), log_gain(true, true.mean())
            fine = cells_of(known, edges)
            merger = _merger(edges, fine, target)
            found.append((merger, merger.losses[: _cross_validated_cells(edges, fine, target, self._fold)]))
        return found


def _merger(edges: Array, fine: NDArray[np.int64], target: Array) -> Merger:
    chance, total = (np.bincount(fine, weights, len(edges) + 1) / len(fine) for weights in (None, target))
    return Merger(edges, chance, total, _COUNTS[-1])


def _cross_validated_cells(
    edges: Array, fine: NDArray[np.int64], target: Array, fold: NDArray[np.int64]
) -> int:
    """The number of cells that best predicts each eighth of the rows from the rest.

    It is 1 unless that does better than the plain mean by two standard errors, taken over the eighths.
    """
    errors = []
    for held in (fold == number for number in np.unique(fold)):
        if held.all():
            return 1
        fitted, fitted_target = fine[~held], target[~held]
        merger, fold_errors = _merger(edges, fitted, fitted_target), []
        rows, total = (np.bincount(fitted, weights, len(edges) + 1) for weights in (None, fitted_target))
        held_rows = np.bincount(fine[held], minlength=len(edges) + 1)
        held_total = np.bincount(fine[held], target[held], len(edges) + 1)
        for count in _COUNTS:
            cell = np.searchsorted(merger.edges(count), np.append(edges, np.inf))
            prediction = (np.bincount(cell, total) / np.maximum(np.bincount(cell, rows), 1))[cell]
            # The squared error, less a constant.
            fold_errors.append(prediction @ (prediction * held_rows - 2 * held_total))
        errors.append(fold_errors)
    savings = np.array(errors)[:, :1] - errors
    best = int(savings.mean(axis=0).argmax())
    standard_error = savings[:, best].std(ddof=1) / len(errors) ** 0.5
    return _COUNTS[best] if savings[:, best].mean() > 2 * standard_error else 1
