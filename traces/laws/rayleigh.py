"""Rayleigh fading."""

from dataclasses import dataclass

import numpy as np

from ..gains import Array
from ..units import level
from .protocol import Draw


@dataclass(frozen=True, init=False)
class Rayleigh:
    """An exponential power gain with the given mean."""

    mean: float

    def __init__(self, mean: float | str) -> None:
        object.__setattr__(self, "mean", level(mean, "mean"))

    def quantile(self, u: Array) -> Array:
        return -self.mean * np.log1p(-u)

    def stream(self, rng: np.random.Generator, block_duration: float) -> Draw:
        return lambda blocks: self.mean * rng.standard_exponential(blocks)
