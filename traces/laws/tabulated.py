"""Quantile functions that are too slow to call for every state, as interpolated tables.

The table holds the log gain against the normal score of u. In those coordinates a fading law is a gentle
curve all the way into both tails.

A table is built on first use, in tens of milliseconds. The extremes, a K-factor near 1e6 or a shadow near 0.01 dB,
take up to two seconds.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array

REACH = 9.5  # tables end at this score, where the tail holds 1e-21


def normal_score(below: ArrayLike, above: ArrayLike) -> Array:
    """The z with Phi(z) = below = 1 - above, taken from the smaller of the two so as to keep its digits."""
    from scipy.special import ndtri

    tail = np.clip(np.minimum(below, above), 1e-300, 0.5)
    return np.asarray(np.copysign(ndtri(tail), np.subtract(below, above)), dtype=np.float64)


class QuantileTable:
    """A monotone cubic through (score, log gain) points, which is constant beyond the last of them."""

    def __init__(self, scores: Array, log_gains: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        self._curve = PchipInterpolator(scores, log_gains)
        self._ends = scores[0], scores[-1]

    @classmethod
    def of(cls, ppf: Callable[[Array], ArrayLike], isf: Callable[[Array], ArrayLike]) -> "QuantileTable":
        """From a law's inverse distribution function and inverse survival function."""
        from scipy.special import ndtr

        scores = np.linspace(-REACH, REACH, 2048)
        lower, upper = np.split(ndtr(-np.abs(scores)), 2)
        return cls(scores, np.log(np.concatenate([ppf(lower), isf(upper)])))

    def log_gain(self, scores: Array) -> Array:
        return np.asarray(self._curve(np.clip(scores, *self._ends)), dtype=np.float64)

    def quantile(self, u: Array, zero: float = 0.0) -> Array:
        """The gain at each u, when a share `zero` of the probability lies at 0, below the tabulated law."""
        u = np.asarray(u, dtype=np.float64)
        gains = np.exp(self.log_gain(normal_score((u - zero) / (1 - zero), (1 - u) / (1 - zero))))
        return np.where(u < zero, 0.0, gains)
