"""A channel's joint law as weighted states: the form in which expectations are taken."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..common.arrays import Array
from .gains import Gains

_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class States:
    """Joint gains with probabilities that sum to 1.

    A finite law is listed exactly, as one part. A continuous law is a quadrature rule made of several equal
    runs of rows, each a coarser rule by itself, whose spread measures the integration error.
    """

    gains: Gains
    probability: Array
    parts: int = 1
    in_fades: "Callable[..., States] | None" = None

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def exact(self) -> bool:
        return self.parts == 1

    @cached_property
    def fades(self) -> "States":
        """The same law, with any nodes crowded into the deep fades, where small outages live."""
        return self.in_fades() if self.in_fades else self

    @cached_property
    def fine_fades(self) -> "States":
        """As `fades`, with eight times the nodes, for events that need several links to fade at once."""
        return self.in_fades(fine=True) if self.in_fades else self

    @cached_property
    def strongest(self) -> Gains:
        """Each link's largest gain, as one block."""
        return Gains(*(link.max(keepdims=True) for link in self.gains))

    @property
    def alive(self) -> tuple[bool, ...]:
        """Whether each link ever has a gain."""
        return tuple(bool(link[0]) for link in self.strongest)

    def thinned(self, size: int) -> "States":
        """About `size` states with roughly the same law, on which a search can start cheaply."""
        if len(self) <= size:
            return self
        if self.exact:
            rows = np.searchsorted(np.cumsum(self.probability)[:-1], _evenly_spread(size))
            return States(self.gains.take(rows), np.full(size, 1 / size))
        head = self.probability[:size]
        return States(self.gains.take(slice(size)), head / head.sum(), self.parts)


@lru_cache(maxsize=8)
def _evenly_spread(size: int) -> Array:
    """Rising points between 0 and 1. Multiples of the golden ratio never fall in step with a product of grids."""
    return np.sort(np.arange(1, size + 1) * _GOLDEN_RATIO % 1)
