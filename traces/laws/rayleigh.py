"""Rayleigh fading."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Output, loop
from ...common.frozen import freeze
from ...common.quantities import level
from .arguments import doppler_shift
from .chunks import reader
from .doppler import integrated_time, normalised, power, scatter
from .protocol import Draw


@dataclass(frozen=True, init=False)
class Rayleigh:
    """Scatter with no line of sight: an exponential power gain with the given mean.

    With a maximum `doppler` shift fd in Hz, the gain has autocorrelation J0(2 pi fd t)^2, as in Clarke's
    model. Without one, blocks are independent.

    Args:
        mean: The mean power gain: linear, or as text such as "-3 dB".
        doppler: The largest Doppler shift fd, in Hz. The default, None, makes the blocks independent.

    >>> Rayleigh("10 dB", doppler=5)
    Rayleigh(mean=10.0, doppler=5.0)
    """

    mean: float
    doppler: float | None

    def __init__(self, mean: float | str, doppler: float | None = None) -> None:
        freeze(self, mean=level(mean, "mean"), doppler=doppler_shift(doppler))

    @property
    def variance(self) -> float:
        """The variance of the linear power gain."""
        return self.mean**2

    def quantile(self, u: Array) -> Array:
        """The inverse distribution function.

        Args:
            u: Probabilities between 0 and 1, in an array.

        Returns:
            The linear power gain at each probability.
        """
        return -self.mean * np.log1p(np.negative(u))

    def stream(self, rng: np.random.Generator, block_duration: float) -> Draw:
        """Start a sequence of gains.

        Args:
            rng: The NumPy generator to draw from.
            block_duration: The length of a block, in seconds.

        Returns:
            A function whose call with n gives the linear power gains of the next n blocks.
        """
        if self.doppler is None:
            return lambda blocks: _exponentials(rng, self.mean, np.empty(blocks))
        chunks = scatter(rng, normalised(self.doppler, block_duration))
        return reader(power(parts, self.mean / 2) for parts in chunks)

    def correlation_time(self, block_duration: float) -> float:
        """The integrated autocorrelation time of the gain, which no function of the gain exceeds.

        With Doppler it is the sum of J0^2 over all lags. That is 0.78 / (fd T) blocks of duration T, for fd T up to
        0.4.

        Args:
            block_duration: The length of a block, in seconds.

        Returns:
            The number of blocks for each independent sample, which is at least 1.
        """
        if self.doppler is None or self.mean == 0:
            return 1.0
        return integrated_time(normalised(self.doppler, block_duration), 2)


@loop
def _exponentials(rng: np.random.Generator, mean: float, gains: Output) -> Array:
    """The very draws that NumPy would make, a fifth sooner."""
    for i in range(len(gains)):
        gains[i] = mean * rng.standard_exponential()
    return gains
