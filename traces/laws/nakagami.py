"""Nakagami-m fading."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.frozen import freeze
from ...common.quantities import level
from ...common.units import number
from .arguments import doppler_shift
from .chunks import reader
from .doppler import integrated_time, normalised, power, scatter
from .protocol import Draw
from .tabulated import QuantileTable, normal_score

MAX_M = 1e6
MOST_PARTS = 8


@dataclass(frozen=True, init=False)
class Nakagami:
    """A gamma-distributed power gain of shape `m`. It is Rayleigh at m = 1, and fades less as m grows.

    With `doppler`, the gain is the sum of the squares of 2m Gaussian parts in Clarke's model, and has
    autocorrelation J0(2 pi fd t)^2. If 2m is not whole, or is above 8, a sum of up to 8 squares is mapped to
    the gamma law, quantile to quantile. That keeps the law, and moves the autocorrelation by under 0.015.

    The autocorrelation then falls short by at most 0.007 for m up to 1, 0.002 up to 10, and 0.01 up to 100.

    Args:
        mean: The mean power gain: linear, or as text such as "-3 dB".
        m: The shape, from 0.5 to 1e6.
        doppler: The largest Doppler shift fd, in Hz. The default, None, makes the blocks independent.

    >>> Nakagami(3, m=2).variance
    4.5
    """

    mean: float
    m: float
    doppler: float | None

    def __init__(self, mean: float | str, m: float, doppler: float | None = None) -> None:
        freeze(self, mean=level(mean, "mean"), m=number(m, "m"), doppler=doppler_shift(doppler))
        if not 0.5 <= self.m <= MAX_M:
            raise InputError(f"m must be from 0.5 to {MAX_M:g}, not {self.m:g}")

    @property
    def variance(self) -> float:
        """The variance of the linear power gain."""
        return self.mean**2 / self.m

    def quantile(self, u: Array) -> Array:
        """The inverse distribution function.

        Args:
            u: Probabilities between 0 and 1, in an array.

        Returns:
            The linear power gain at each probability.
        """
        return self.mean / self.m * _gamma(self.m).quantile(u)

    def stream(self, rng: np.random.Generator, block_duration: float) -> Draw:
        """Start a sequence of gains.

        Args:
            rng: The NumPy generator to draw from.
            block_duration: The length of a block, in seconds.

        Returns:
            A function whose call with n gives the linear power gains of the next n blocks.
        """
        scale = self.mean / self.m
        if self.doppler is None:
            return lambda blocks: scale * rng.standard_gamma(self.m, blocks)
        parts = min(math.ceil(2 * self.m), MOST_PARTS)
        chunks = _half_squares(rng, normalised(self.doppler, block_duration), parts)
        if parts != 2 * self.m:
            chunks = map(_gamma_map(parts / 2, self.m), chunks)
        return reader(scale * chunk for chunk in chunks)

    def correlation_time(self, block_duration: float) -> float:
        """Rayleigh's integrated autocorrelation time, which no function of this gain exceeds.

        Args:
            block_duration: The length of a block, in seconds.

        Returns:
            The number of blocks for each independent sample, which is at least 1.
        """
        if self.doppler is None or self.mean == 0:
            return 1.0
        return integrated_time(normalised(self.doppler, block_duration), 2)


def _half_squares(rng: np.random.Generator, shift: float, parts: int) -> Iterator[Array]:
    """Chunks of a gamma process of shape parts / 2."""
    sources = [scatter(child, shift) for child in rng.spawn(math.ceil(parts / 2))]
    while True:
        total = power(next(sources[0])[: 2 - parts % 2], 0.5)
        for source in sources[1:]:
            total += power(next(source), 0.5)
        yield total


@lru_cache(maxsize=64)
def _gamma(shape: float) -> QuantileTable:
    from scipy.special import gammainccinv, gammaincinv

    return QuantileTable.of(lambda u: gammaincinv(shape, u), lambda u: gammainccinv(shape, u))


@lru_cache(maxsize=16)
def _gamma_map(source: float, target: float) -> Callable[[Array], Array]:
    """The rising function that turns a gamma variable of one shape into one of another."""
    from scipy.special import gammainc, gammaincc

    # Evenly spaced logarithms need no search, and so many of them need only straight lines between.
    low, high = _gamma(source).log_gain(np.array([-np.inf, np.inf]))
    logs, step = np.linspace(low, high, 32_768, retstep=True)
    nodes = np.exp(logs)
    mapped = _gamma(target).log_gain(normal_score(gammainc(source, nodes), gammaincc(source, nodes)))
    slopes = np.diff(mapped, append=mapped[-1])

    def convert(gains: Array) -> Array:
        position = (np.log(np.clip(gains, nodes[0], nodes[-1])) - low) / step
        cell = position.astype(np.intp)
        converted: Array = np.exp(mapped.take(cell) + (position - cell) * slopes.take(cell))
        return converted

    return convert
