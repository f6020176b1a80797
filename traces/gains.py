"""The four links, and their power gains over a run of blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array


class Gains(NamedTuple):
    """Linear power gains, each of shape (blocks,). `hij` leads from i to j, and 0 is the receiver."""

    h10: Array
    h20: Array
    h12: Array
    h21: Array

    @property
    def blocks(self) -> int:
        return len(self.h10)

    def take(self, rows: slice | NDArray[np.intp]) -> "Gains":
        return Gains(*(link[rows] for link in self))


LINKS = Gains._fields
