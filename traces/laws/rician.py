"""Rician fading."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.frozen import freeze
from ...common.quantities import level
from .arguments import doppler_shift
from .chunks import CHUNK, reader
from .doppler import integrated_time, normalised, power, scatter
from .protocol import Draw
from .tabulated import QuantileTable

MAX_K = 1e6


@dataclass(frozen=True, init=False)
class Rician:
    """A steady line of sight with `k` times the power of the scatter. `mean` is the two together.

    `doppler` moves the scatter as in Clarke's model, and leaves the line of sight unshifted. With
    r = J0(2 pi fd t), the gain then has autocorrelation (r^2 + 2 k r) / (1 + 2 k).

    Args:
        mean: The mean power gain: linear, or as text such as "-3 dB".
        k: The K-factor, up to 1e6: linear, or as text such as "-3 dB".
        doppler: The largest Doppler shift fd, in Hz. The default, None, makes the blocks independent.

    >>> Rician(1, k=4).variance
    0.36
    """

    mean: float
    k: float
    doppler: float | None

    def __init__(self, mean: float | str, k: float | str, doppler: float | None = None) -> None:
        freeze(self, mean=level(mean, "mean"), k=level(k, "k"), doppler=doppler_shift(doppler))
        if self.k > MAX_K:
            raise InputError(f"k must be at most {MAX_K:g}, not {self.k:g}; use the constant model instead")

    @property
    def variance(self) -> float:
        """The variance of the linear power gain."""
        return self.mean**2 * (1 + 2 * self.k) / (1 + self.k) ** 2

    def quantile(self, u: Array) -> Array:
        """The inverse distribution function.

        Args:
            u: Probabilities between 0 and 1, in an array.

        Returns:
            The linear power gain at each probability.
        """
        return self._scale * _chi_squared(2 * self.k).quantile(u)

    def stream(self, rng: np.random.Generator, block_duration: float) -> Draw:
        """Start a sequence of gains.

        Args:
            rng: The NumPy generator to draw from.
            block_duration: The length of a block, in seconds.

        Returns:
            A function whose call with n gives the linear power gains of the next n blocks.
        """
        chunks: Iterator[Array]
        if self.doppler is None:
            chunks = (rng.standard_normal((2, CHUNK)) for _ in count())
        else:
            chunks = scatter(rng, normalised(self.doppler, block_duration))

        def gains(parts: Array) -> Array:
            parts[0] += math.sqrt(2 * self.k)
            return power(parts, self._scale)

        return reader(map(gains, chunks))

    def correlation_time(self, block_duration: float) -> float:
        """A bound on the integrated autocorrelation time of the gain and of any function of it.

        Each is a weighted mean of the sums of r, r^2, r^3 and so on; the first or second sum is largest.

        Args:
            block_duration: The length of a block, in seconds.

        Returns:
            The number of blocks for each independent sample, which is at least 1.
        """
        if self.doppler is None or self.mean == 0:
            return 1.0
        shift = normalised(self.doppler, block_duration)
        return max(integrated_time(shift, 1), integrated_time(shift, 2))

    @property
    def _scale(self) -> float:
        """The variance of each part of the scatter."""
        return self.mean / (2 + 2 * self.k)


@lru_cache(maxsize=64)
def _chi_squared(noncentrality: float) -> QuantileTable:
    from scipy.stats import ncx2

    law = ncx2(2, noncentrality)
    return QuantileTable.of(law.ppf, law.isf)
