"""Finding channel states in a finite list, although their gains may differ from the list's by rounding.

A state is the four links' SNRs: `s10` and `s20` to the receiver, and `s12` and `s21` between the users.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ..rates import LinkSnr

Rows: TypeAlias = NDArray[np.intp]

#: Listed gains this close, relatively, are one gain, as 0.3 and 0.1 + 0.2 are.
_SAME = 1e-12
#: A gain is found at the nearest listed one if it is this close: seven printed digits are enough.
_NEAR = 1e-6


class StateIndex:
    """Numbers the distinct states of a list, in rising order of s10, then s20, s12 and s21.

    `numbers` has the number of each row's state, and `first` the first row of each state.

    >>> index = StateIndex(LinkSnr(np.array([0.3, 0.1, 0.1 + 0.2]), *np.ones((3, 3))))
    >>> index.numbers, index.find(LinkSnr(np.array([0.30000001, 0.2]), *np.ones((3, 2))))
    (array([1, 0, 1]), array([ 1, -1]))
    """

    def __init__(self, snr: LinkSnr) -> None:
        # Numbering the combinations afresh after each link keeps the keys far below 2^63.
        self._stages: list[tuple[Array, Rows]] = []
        self.numbers = np.zeros(len(snr.s10), dtype=np.intp)
        for link in snr:
            values = np.unique(link)
            levels = values[np.diff(values, prepend=-1) > _SAME * values]
            combined = self.numbers * len(levels) + _nearest(levels, link)
            keys, self.first, self.numbers = np.unique(combined, return_index=True, return_inverse=True)
            self._stages.append((levels, keys))

    def __len__(self) -> int:
        return len(self.first)

    def find(self, snr: LinkSnr) -> Rows:
        """The number of each block's state, or -1 where it is not listed."""
        numbers, found = np.zeros(len(snr.s10), dtype=np.intp), np.ones(len(snr.s10), dtype=bool)
        for link, (levels, keys) in zip(snr, self._stages, strict=True):
            level = _nearest(levels, link)
            combined = numbers * len(levels) + level
            numbers = np.searchsorted(keys[:-1], combined)
            found &= (keys[numbers] == combined) & (np.abs(levels[level] - link) <= _NEAR * link)
        return np.where(found, numbers, -1)


def _nearest(levels: Array, values: Array) -> Rows:
    return np.searchsorted((levels[:-1] + levels[1:]) / 2, values)
