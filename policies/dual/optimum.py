"""What the search of the dual returns: a mixture of allocations, and the bound that certifies it.

The floors are the least ergodic rates that the users must get (`min_rate`). A region is given by the means of four
`Bounds`: `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum.
"""

from typing import NamedTuple

from ...common.arrays import Array
from ..formulas.meter import spending
from ..rates import Bounds, Pair, Powers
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
        """The factors that make each user spend exactly its budget, unless it leaves much. Most are very near 1.

        More common power lowers no bound. So a user who sends nothing else, and whose spare power the objective
        leaves open, is raised further. That shortens the queues of adaptive relaying.
        """
        listed = self.means.tolist()
        powers, spent = Powers(*listed[4:10]), spending(listed)
        enough = 0.99 if powers.p10 or powers.p12 else 0.1, 0.99 if powers.p20 or powers.p21 else 0.1
        first, second = (
            budgets[user] / spent[user] if spent[user] > enough[user] * budgets[user] else 1.0
            for user in (0, 1)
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
