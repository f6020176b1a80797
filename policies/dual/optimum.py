"""What the search of the dual returns: a mixture of allocations, and the bound that certifies it.

The floors are the least ergodic rates that the users must get (`min_rate`). A region is given by the means of four
`Bounds`: `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum.
"""

from typing import NamedTuple

from ...common.arrays import Array
from ..formulas.meter import spending
from ..rates import Bounds, Pair
from ..response.multipliers import Multipliers


class Optimum(NamedTuple):
    """A solved mixture of allocations, each of which maximises the Lagrangian for its own multipliers.

    Attributes:
        shares: The share of the time for each allocation.
        multipliers: The multipliers of each allocation.
        means: The mixture's means of the four bounds and the six powers.
        bound: A value of the objective that no policy of the class passes, in the objective's unit. Where the
            floors cannot be met, it bounds the share of them that can.
        proof: The multipliers at which the dual has that value. The bound is only as good as the response to them.
    """

    shares: tuple[float, ...]
    multipliers: tuple[Multipliers, ...]
    means: Array
    bound: float
    proof: Multipliers | None = None

    def trim(self, budgets: Pair) -> Pair:
        """The factors, very near 1, that make each user spend exactly its budget, unless it leaves much."""
        first, second = (
            budget / spent if spent > 0.99 * budget else 1.0
            for budget, spent in zip(budgets, spending(self.means.tolist()), strict=True)
        )
        return first, second

    def region(self, budgets: Pair) -> Bounds:
        """The mean bounds that are sure to be left once the powers are scaled down to the budgets."""
        return Bounds(*self.means[:4] / self.load(budgets))

    def load(self, budgets: Pair) -> float:
        """By what factor the mixture overspends, which is 1 if it keeps within the budgets."""
        return load_of(spending(self.means.tolist()), budgets)


def load_of(spent: Pair, budgets: Pair) -> float:
    """The larger of the users' spending over its budget, and at least 1.

    Sleeping for part of the time divides the spending and the rates by it, and so makes any allocation feasible.

    >>> load_of((3, 1), budgets=(2, 2)), load_of((1, 1), budgets=(2, 2))
    (1.5, 1.0)
    """
    return max(spent[0] / budgets[0], spent[1] / budgets[1], 1.0)
