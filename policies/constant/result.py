"""What a search for constant powers found, and which of two such results is the better.

The floors are the least ergodic rates that the users must get (`min_rate`).
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..allocation import TimeShare, mixture
from ..rates import Powers
from .rule import ConstantRule

#: Values within this share of each other count as equal.
TIE = 1e-9
#: A shorter sleep than this is rounding.
_ROUNDING = 1e-12


class Result(NamedTuple):
    """The slots into which every block is cut, and what they achieve.

    Attributes:
        floor_share: The share of the floors that they meet, up to 1.
        value: The objective, negated if it is a power. It counts only if the floors are met.
        shares: Each slot's share of the block. The users sleep for any rest.
        powers: Each slot's six powers.
        converged: Whether the search ended at a maximum.
        bound: If the problem is concave, a bound on the value or, where the floors are not met, on their share.
    """

    floor_share: float
    value: float
    shares: Array
    powers: Array
    converged: bool = True
    bound: float = np.inf

    def beats(self, other: "Result", margin: float = TIE) -> bool:
        """Whether it is better by more than this share. The floors come first."""
        if min(self.floor_share, other.floor_share) < 1:
            return self.floor_share > other.floor_share * (1 + margin)
        return self.value > other.value + margin * abs(other.value)

    @property
    def rule(self) -> ConstantRule:
        shares, slots = self.shares.tolist(), [Powers(*slot) for slot in self.powers.tolist()]
        if (asleep := 1 - sum(shares)) > _ROUNDING:
            shares, slots = [*shares, asleep], [*slots, Powers()]
        return ConstantRule(mixture(TimeShare, shares, slots))
