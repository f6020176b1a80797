"""The law of a gain times a log-normal factor, which has no closed form, by numerical convolution."""

import math

import numpy as np

from ...common.arrays import Array, are_levels
from ...common.errors import InputError
from .protocol import Law, support
from .tabulated import REACH, QuantileTable, normal_score

_LARGEST_STEP = 0.02  # of the grid of natural logarithms
_FEWEST_STEPS = 32  # per standard deviation of the factor's logarithm
_KERNEL_REACH = 10  # in those standard deviations
_CELL_ERROR = 1e-8


def atoms(law: Law) -> tuple[Array, Array]:
    """A finite law's values and probabilities, or those of a very fine staircase through any other law.

    Cells are halved until none holds both much probability and a large relative rise, which also pins down
    any jumps in a user's quantile function.
    """
    from scipy.special import ndtr

    if (finite := support(law)) is not None:
        return _checked(finite[0], finite[1].shape), finite[1]

    def gains(scores: Array) -> Array:
        return _checked(law.quantile(np.minimum(ndtr(scores), 1 - 2.0**-53)), scores.shape)

    edges = np.linspace(-REACH, REACH, 2**15 + 1)
    for _ in range(20):
        low, high, at_edges = edges[:-1], edges[1:], gains(edges)
        weights = np.where(high <= 0, ndtr(high) - ndtr(low), ndtr(-low) - ndtr(-high))
        middles = (low + high) / 2
        coarse = weights * np.diff(at_edges) > _CELL_ERROR * at_edges[1:]
        if not coarse.any() or len(edges) > 2**20:
            break
        edges = np.sort(np.concatenate([edges, middles[coarse]]))
    return gains(middles), weights


def lognormal_mixture(values: Array, weights: Array, sigma: float) -> QuantileTable:
    """The law of a draw from positive `values`, times exp(sigma Z) with Z standard normal."""
    from scipy.special import ndtr

    steps = max(math.ceil(sigma / _LARGEST_STEP), _FEWEST_STEPS)
    step, margin = sigma / steps, _KERNEL_REACH * steps
    logs = np.log(values)
    start = logs.min() - (margin + 2) * step
    mass = _gridded((logs - start) / step, weights / weights.sum(), margin)

    # Direct sums, unlike an FFT, keep their relative accuracy in the tails.
    kernel = np.diff(ndtr(np.arange(-margin - 1, 1) / steps))
    cells = np.convolve(mass, np.concatenate([kernel, kernel[::-1]]))[margin : margin + len(mass) + 1]
    scores = normal_score(np.cumsum(cells)[:-1], np.cumsum(cells[::-1])[::-1][1:])

    # Across a gap in the law the score stands still, so only the gap's two ends are kept.
    scores = np.maximum.accumulate(scores)
    rising = np.diff(scores, prepend=-np.inf) > 1e-13
    kept = np.flatnonzero(rising & (np.abs(scores) < REACH))
    return QuantileTable(scores[kept], start + step * kept)


def _gridded(positions: Array, weights: Array, margin: int) -> Array:
    """Each weight shared among its four nearest whole positions, so as to keep its first three moments."""
    cell = positions.astype(np.intp)
    t = positions - cell
    shares = {
        -1: -t * (t - 1) * (t - 2) / 6,
        0: (t + 1) * (t - 1) * (t - 2) / 2,
        1: -(t + 1) * t * (t - 2) / 2,
        2: (t + 1) * t * (t - 1) / 6,
    }
    mass = np.zeros(cell.max() + margin + 3)
    for offset, share in shares.items():
        mass += np.bincount(cell + offset, weights * share, minlength=len(mass))
    return mass


def _checked(gains: Array, shape: tuple[int, ...]) -> Array:
    gains = np.asarray(gains, dtype=np.float64)
    if gains.shape != shape or not are_levels(gains):
        raise InputError("the law under the shadow must give one finite gain of at least 0 for each u")
    return gains
