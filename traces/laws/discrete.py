"""Finite laws."""

from collections.abc import Sequence

import numpy as np

from ..gains import Array


class Discrete:
    """Independent draws from finitely many power gains."""

    def __init__(self, values: Sequence[float] | Array, probabilities: Sequence[float] | None = None) -> None:
        self.values = np.array(values, dtype=np.float64)
        weights = np.ones(len(values)) if probabilities is None else np.array(probabilities, dtype=np.float64)
        self.probabilities = weights / weights.sum()

    def support(self) -> tuple[Array, Array]:
        return self.values, self.probabilities

    def quantile(self, u: Array) -> Array:
        order = np.argsort(self.values)
        return self.values[order][np.searchsorted(np.cumsum(self.probabilities[order])[:-1], u, side="right")]
