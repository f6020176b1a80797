"""Log-normal shadowing over any law."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.frozen import freeze
from ...common.units import number
from . import protocol
from .chunks import CHUNK, reader
from .mixture import atoms, lognormal_mixture
from .protocol import Draw, Law
from .tabulated import QuantileTable

MIN_SIGMA_DB, MAX_SIGMA_DB = 0.01, 30


@dataclass(frozen=True, init=False)
class Shadowed:
    """The gain of another law, times a shadow that is Gaussian in dB with mean 0.

    The shadow leaves the mean gain in dB alone, and so raises the linear mean. In dB it has Gudmundson's
    autocorrelation, exp(-t / decorrelation_time).

    For a decorrelation distance d and a speed v, that time is d / v. With one seed, the fading under a shadow is
    the same as without the shadow. Above about 12 dB, a growing share of the linear mean lies beyond the quantile 1
    - 1e-16, out of reach of double precision. Rates grow only as the logarithm of the gain, and are not affected.

    Args:
        law: The fading under the shadow, such as `Rayleigh(1)`.
        sigma_db: The shadow's standard deviation, in dB: 0, or from 0.01 to 30.
        decorrelation_time: In seconds. The default, None, gives each block a shadow of its own.

    >>> from coopmac.traces.laws import Rayleigh
    >>> round(Shadowed(Rayleigh(1), sigma_db=8).mean, 3)
    5.455
    """

    law: Law
    sigma_db: float
    decorrelation_time: float | None

    def __init__(self, law: Law, sigma_db: float, decorrelation_time: float | None = None) -> None:
        if isinstance(law, type) or not isinstance(law, Law):
            raise InputError(f"law must be a law such as Rayleigh(1), not {law!r}")
        sigma_db = number(sigma_db, "sigma_db")
        if sigma_db and not MIN_SIGMA_DB <= sigma_db <= MAX_SIGMA_DB:
            raise InputError(
                f"sigma_db must be 0, or from {MIN_SIGMA_DB} to {MAX_SIGMA_DB}, not {sigma_db:g}"
            )
        if decorrelation_time is not None:
            decorrelation_time = number(decorrelation_time, "decorrelation_time")
        freeze(self, law=law, sigma_db=sigma_db, decorrelation_time=decorrelation_time)

    @property
    def mean(self) -> float:
        """The mean of the linear power gain."""
        return self._moments[0] * math.exp(self.sigma**2 / 2)

    @property
    def variance(self) -> float:
        """The variance of the linear power gain."""
        mean, variance = self._moments
        return math.exp(2 * self.sigma**2) * (variance - mean**2 * math.expm1(-(self.sigma**2)))

    def quantile(self, u: Array) -> Array:
        """The inverse distribution function.

        Args:
            u: Probabilities between 0 and 1, in an array.

        Returns:
            The linear power gain at each probability.
        """
        if self.sigma_db == 0:
            return self.law.quantile(u)
        zero, table = self._table
        return np.zeros(np.shape(u)) if table is None else table.quantile(u, zero)

    def stream(self, rng: np.random.Generator, block_duration: float) -> Draw:
        # The shadow has a generator of its own, so the fading under it is that of the bare law.
        """Start a sequence of gains.

        Args:
            rng: The NumPy generator to draw from.
            block_duration: The length of a block, in seconds.

        Returns:
            A function whose call with n gives the linear power gains of the next n blocks.
        """
        fading = protocol.stream(self.law, rng, block_duration)
        shadow = reader(self._shadows(rng.spawn(1)[0], self.decay(block_duration)))
        return lambda blocks: fading(blocks) * shadow(blocks)

    def correlation_time(self, block_duration: float) -> float:
        """The integrated autocorrelation time of the shadow in dB, or of the law under it if longer.

        Args:
            block_duration: The length of a block, in seconds.

        Returns:
            The number of blocks for each independent sample, which is at least 1.
        """
        fading = protocol.correlation_time(self.law, block_duration)
        return max(fading, self.shadow_time(block_duration))

    def shadow_time(self, block_duration: float) -> float:
        """The integrated autocorrelation time of the shadow alone.

        It is about twice `decorrelation_time`, in blocks.

        Args:
            block_duration: The length of a block, in seconds.

        Returns:
            That time in blocks, which is at least 1.
        """
        if self.sigma_db == 0 or self.mean == 0:
            return 1.0
        return 1 / math.tanh(self.decay(block_duration) / 2)

    @property
    def sigma(self) -> float:
        """The deviation of the shadow's natural logarithm."""
        return self.sigma_db * math.log(10) / 10

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and variance of the law under the shadow: its own, if it knows them."""
        mean, variance = getattr(self.law, "mean", None), getattr(self.law, "variance", None)
        if isinstance(mean, Real) and isinstance(variance, Real):
            return float(mean), float(variance)
        values, weights = atoms(self.law)
        return float(weights @ values), float(weights @ (values - weights @ values) ** 2)

    @cached_property
    def _table(self) -> tuple[float, QuantileTable | None]:
        """The probability of a zero gain, and the law of the rest if there is any."""
        values, weights = atoms(self.law)
        live = (values > 0) & (weights > 0)
        zero = float(weights[~live].sum())
        if zero >= 1 or not live.any():
            return 1.0, None
        return zero, lognormal_mixture(values[live], weights[live], self.sigma)

    def decay(self, block_duration: float) -> float:
        """How fast the shadow forgets its past.

        Args:
            block_duration: The length of a block, in seconds.

        Returns:
            The block's length in decorrelation times, which is infinite if the shadows are independent.
        """
        block_duration = number(block_duration, "block_duration", positive=True)
        return max(block_duration / self.decorrelation_time, 1e-18) if self.decorrelation_time else math.inf

    def _shadows(self, rng: np.random.Generator, decay: float) -> Iterator[Array]:
        """Chunks of the linear shadow, whose logarithm is a first-order autoregression."""
        memory, innovation = math.exp(-decay), self.sigma * math.sqrt(-math.expm1(-2 * decay))
        state = memory * self.sigma * rng.standard_normal(1)
        if memory == 0:
            while True:
                yield np.exp(self.sigma * rng.standard_normal(CHUNK))
        from scipy.signal import lfilter

        while True:
            logs, state = lfilter([innovation], [1, -memory], rng.standard_normal(CHUNK), zi=state)
            yield np.exp(logs)
