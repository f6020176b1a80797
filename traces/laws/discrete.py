"""Laws with finitely many gains."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.frozen import freeze
from ...common.quantities import level
from .arguments import abridged, distribution, gain_values
from .chunks import CHUNK, reader
from .protocol import Draw

MAX_VALUES = 1_000_000
_CELLS = 4096


class Finite(ABC):
    """What follows from a list of gains and their weights."""

    @abstractmethod
    def _weighted_values(self) -> tuple[ArrayLike, ArrayLike]: ...

    def support(self) -> tuple[Array, Array]:
        """The law as a table.

        Returns:
            The distinct linear gains that can occur, in rising order, and their probabilities.
        """
        values, probabilities = self._support
        return values.copy(), probabilities.copy()

    def quantile(self, u: Array) -> Array:
        """The inverse distribution function.

        Args:
            u: Probabilities between 0 and 1, in an array.

        Returns:
            The linear power gain at each probability.
        """
        return self._support[0][np.searchsorted(self._steps, u, side="right")]

    @property
    def mean(self) -> float:
        """The mean of the linear power gain."""
        values, probabilities = self._support
        return float(probabilities @ values)

    @property
    def variance(self) -> float:
        """The variance of the linear power gain."""
        values, probabilities = self._support
        return float(probabilities @ (values - self.mean) ** 2)

    @cached_property
    def _support(self) -> tuple[Array, Array]:
        given, weights = self._weighted_values()
        values, position = np.unique(np.asarray(given, dtype=np.float64), return_inverse=True)
        merged = np.bincount(position, np.asarray(weights, dtype=np.float64))
        return values[merged > 0], merged[merged > 0] / merged.sum()

    @cached_property
    def _steps(self) -> Array:
        return np.cumsum(self._support[1][:-1])


@dataclass(frozen=True, init=False)
class Constant(Finite):
    """A link that does not fade.

    Args:
        value: The power gain: linear, or as text such as "-3 dB".

    >>> Constant("20 dB")
    Constant(value=100.0)
    """

    value: float

    def __init__(self, value: float | str) -> None:
        freeze(self, value=level(value, "value"))

    def stream(self, rng: np.random.Generator, block_duration: float) -> Draw:
        """Start a sequence of equal gains.

        Args:
            rng: The NumPy generator to draw from.
            block_duration: The length of a block, in seconds. It has no effect on this law.

        Returns:
            A function whose call with n gives the linear power gains of the next n blocks.
        """
        return lambda blocks: np.full(blocks, self.value)

    def _weighted_values(self) -> tuple[ArrayLike, ArrayLike]:
        return [self.value], [1]


@dataclass(frozen=True, init=False, repr=False)
class Discrete(Finite):
    """Independent draws from a list of power gains.

    Args:
        values: Up to a million power gains, each linear, or as text such as "-3 dB".
        probabilities: One for each value, adding up to 1. By default, the values are equally likely.

    >>> law = Discrete([1, "10 dB"], [0.75, 0.25])
    >>> law, law.mean
    (Discrete([1.0, 10.0], [0.75, 0.25]), 3.25)
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __init__(self, values: Iterable[float | str], probabilities: Iterable[float] | None = None) -> None:
        gains = gain_values(values, MAX_VALUES)
        if probabilities is None:
            freeze(self, values=gains, probabilities=(1 / len(gains),) * len(gains))
        else:
            freeze(self, values=gains, probabilities=distribution(probabilities, len(gains), "probabilities"))

    def __repr__(self) -> str:
        equal = len(set(self.probabilities)) == 1
        return f"Discrete({abridged(self.values)}{'' if equal else ', ' + abridged(self.probabilities)})"

    def stream(self, rng: np.random.Generator, block_duration: float) -> Draw:
        # Most cells of a fine grid on (0, 1) have one quantile throughout, which spares the binary search.
        """Start a sequence of gains.

        Args:
            rng: The NumPy generator to draw from.
            block_duration: The length of a block, in seconds. It has no effect on this law.

        Returns:
            A function whose call with n gives the linear power gains of the next n blocks.
        """
        edges = self.quantile(np.arange(_CELLS + 1, dtype=np.float64) / _CELLS)
        settled = np.where(edges[:-1] == edges[1:], edges[:-1], -1.0)

        def chunk() -> Array:
            u = rng.random(CHUNK)
            gains = settled.take((u * _CELLS).astype(np.intp))
            unsettled = np.flatnonzero(gains < 0)
            gains[unsettled] = self.quantile(u[unsettled])
            return gains

        return reader(chunk() for _ in count())

    def _weighted_values(self) -> tuple[ArrayLike, ArrayLike]:
        return self.values, self.probabilities
