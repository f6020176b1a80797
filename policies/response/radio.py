"""What the users' radios can do."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..rates import Pair, Powers


class Radio(NamedTuple):
    """Under `half_duplex`, a user cannot hear its partner while it sends. No user's power ever passes its peak."""

    half_duplex: bool = False
    peaks: Pair = (math.inf, math.inf)

    @property
    def limited(self) -> bool:
        """Whether either user has a peak limit."""
        return min(self.peaks) < math.inf

    @property
    def for_formulas(self) -> "Radio":
        """With 1 in place of a peak of 0, by which the formulas would divide. That user's links count as dead."""
        return Radio(self.half_duplex, (self.peaks[0] or 1.0, self.peaks[1] or 1.0))

    def swapped(self) -> "Radio":
        return Radio(self.half_duplex, self.peaks[::-1])

    def deafened(self, powers: Powers) -> NDArray[Any]:
        """Whether, in each block, a user sends to a partner who cannot listen because it is sending too."""
        if not self.half_duplex:
            return np.asarray(False)
        return np.asarray(np.minimum(powers.p12, powers.p2) + np.minimum(powers.p21, powers.p1) > 0)


IDEAL: Radio = Radio()
