"""What the users' radios can do."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..rates import Pair, Powers


class Radio(NamedTuple):
    """The limits of the two users' hardware.

    Attributes:
        half_duplex: Whether a user cannot hear its partner while it sends.
        peaks: The most power that each user can send at any moment.
        coherence: The cosine of the largest phase error between the users' carriers: 1 in phase, 0 with no lock.
    """

    half_duplex: bool = False
    peaks: Pair = (math.inf, math.inf)
    coherence: float = 1.0

    @property
    def limited(self) -> bool:
        """Whether either user has a peak limit."""
        return min(self.peaks) < math.inf

    @property
    def for_formulas(self) -> "Radio":
        """With 1 in place of a peak of 0, by which the formulas would divide. That user's links count as dead."""
        return self._replace(peaks=(self.peaks[0] or 1.0, self.peaks[1] or 1.0))

    def swapped(self) -> "Radio":
        return self._replace(peaks=self.peaks[::-1])

    def deafened(self, powers: Powers) -> NDArray[Any]:
        """Whether, in each block, a user sends to a partner who cannot listen because it is sending too."""
        if not self.half_duplex:
            return np.asarray(False)
        return np.asarray(np.minimum(powers.p12, powers.p2) + np.minimum(powers.p21, powers.p1) > 0)


IDEAL: Radio = Radio()
