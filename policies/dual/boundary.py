"""The search over the weights on the users' rates, for max-min fairness and for floors.

Either optimum is where a line crosses the boundary of the rate region: the line of equal rates, or that of one user
at its floor. Maximising a weighted rate gives points inside the region, and a tangent outside it. The chord between
two such points, on either side of the line, gives a feasible mixture, and its normal gives the next weights to try.
The search ends when the chord meets the tangents.

The floors are the least ergodic rates that the users must get (`min_rate`). A region is given by the means of four
`Bounds`: `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum. A `Goal` is the objective.
Its `direction` is a pair of rates whose largest multiple is sought, and its `floor_share` is the share of the
floors that a region holds.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..formulas.meter import spending
from ..objectives.goal import Goal
from ..objectives.region import operating_point
from ..rates import Bounds, Pair
from ..response.multipliers import Multipliers

_MOST_SOLUTIONS = 40


class Optimum(NamedTuple):
    """A solved mixture of allocations, each of which maximises the Lagrangian for its own multipliers.

    Attributes:
        shares: The share of the time for each allocation.
        multipliers: The multipliers of each allocation.
        means: The mixture's means of the four bounds and the six powers.
        bound: A value of the objective that no policy of the class passes, in bit/s/Hz. Where the floors cannot be
            met, it bounds the share of them that can.
        weights: The weights on the users' rates at which the dual proved that bound.
        proof: The multipliers at which it did so. The bound is only as good as the response to them.
    """

    shares: tuple[float, ...]
    multipliers: tuple[Multipliers, ...]
    means: Array
    bound: float
    weights: Pair
    proof: Multipliers | None = None

    def trim(self, budgets: Pair) -> Pair:
        """The factors, very near 1, that make each user spend exactly its budget, unless it leaves much."""
        first, second = (
            budget / spent if spent > 0.99 * budget else 1.0
            for budget, spent in zip(budgets, self._spent, strict=True)
        )
        return first, second

    def region(self, budgets: Pair) -> Bounds:
        """The mean bounds that are sure to be left once the powers are scaled down to the budgets."""
        return Bounds(*self.means[:4] / self.load(budgets))

    def load(self, budgets: Pair) -> float:
        """The larger of the users' spending over its budget, or 1 if both keep within theirs."""
        return float(max(*np.divide(self._spent, budgets), 1.0))

    @property
    def _spent(self) -> Pair:
        return spending(self.means.tolist())


def largest_share(
    solve: Callable[[Pair], Optimum], floors: Pair, budgets: Pair, audible: tuple[bool, bool], target: float
) -> Optimum:
    """The policy that carries the largest multiple of the floors. See `search_over_weights` for the rest."""
    first = solve((1.0, 1.0))
    if (np.array(floors) > 0)[~np.array(audible)].any():
        return first._replace(bound=0.0)
    return _Boundary(solve, first, budgets, target).largest_multiple(np.array(floors))


def search_over_weights(
    solve: Callable[[Pair], Optimum], goal: Goal, budgets: Pair, audible: tuple[bool, bool], target: float
) -> Optimum:
    """The optimum of the goal, or the largest share of its floors if they cannot be met.

    Args:
        solve: Maximises the weighted rate for a pair of weights.
        goal: The objective, with its floors.
        budgets: The users' average power budgets.
        audible: Whether each user's data can reach the receiver at all.
        target: The relative duality gap at which to stop.
    """
    if goal.direction:
        return largest_share(solve, goal.direction, budgets, audible, target)
    goal = replace(goal, weights=(goal.weights[0] * audible[0], goal.weights[1] * audible[1]))
    wanted, first = np.array(goal.floors), solve(goal.weights if any(goal.weights) else (1.0, 1.0))
    if (wanted > 0)[~np.array(audible)].any():
        return first._replace(bound=0.0)

    boundary = _Boundary(solve, first, budgets, target)
    if goal.floor_share(first.region(budgets)) < 1:
        nearest = boundary.largest_multiple(wanted)
        if goal.floor_share(nearest.region(budgets)) < 1:
            return nearest
    return boundary.above_the_floors(goal)


class _Boundary:
    """The solutions found so far, which each search adds to."""

    def __init__(
        self, solve: Callable[[Pair], Optimum], first: Optimum, budgets: Pair, target: float
    ) -> None:
        self._solve, self._found, self._budgets, self._target = solve, [first], budgets, target
        self._first_rates = np.array(operating_point(first.region(budgets), first.weights))

    def largest_multiple(self, rates: Array) -> Optimum:
        """The largest multiple of these rates."""
        user = int(rates[1] > 0 and self._first_rates[1] * rates[0] <= self._first_rates[0] * rates[1])

        def surplus(point: Array) -> float:
            return (
                float(point[user] * rates[1 - user] - point[1 - user] * rates[user]) if rates.all() else -1.0
            )

        return self._crossing(
            user,
            surplus,
            lambda region: region.multiple_of(*rates),
            lambda optimum: optimum.bound / float(np.dot(optimum.weights, rates) or 1e-300),
        )

    def above_the_floors(self, goal: Goal) -> Optimum:
        """The largest weighted rate, when the floors can be met."""
        user = int(np.argmin(self._first_rates - goal.floors))

        def objective(region: Bounds) -> float:
            """The weighted rate. Missing the floors scores below 0, and less for missing them by more."""
            if (share := region.multiple_of(*goal.floors)) <= 1 - 1e-12:
                return share - 2
            return float(np.dot(goal.weights, np.array(goal.operating_point(region))))

        return self._crossing(
            user,
            lambda point: point[user] - goal.floors[user],
            objective,
            lambda optimum: goal.bound(optimum.weights, optimum.bound),
        )

    def _crossing(
        self,
        user: int,
        surplus: Callable[[Array], float],
        objective: Callable[[Bounds], float],
        bound: Callable[[Optimum], float],
    ) -> Optimum:
        """Solve at further weights until the best mixture's objective meets the tightest bound.

        Args:
            user: The user, 0 or 1, who has too little rate in the first solution.
            surplus: How far a pair of rates lies from the line. It is below 0 where that user has too little.
            objective: The objective's value in a region.
            bound: The upper bound on the objective that one solution proves.
        """

        def objective_of(optimum: Optimum) -> float:
            return objective(optimum.region(self._budgets))

        while True:
            best, tightest = max(self._found, key=objective_of), min(self._found, key=bound)
            enough, weights = bound(tightest) * (1 - self._target), (1.0 - user, float(user))
            if objective_of(best) < enough and (chord := self._outermost_chord(surplus)):
                best, weights = max(best, chord[0], key=objective_of), chord[1]
            stuck = len(self._found) >= _MOST_SOLUTIONS or any(
                weights == optimum.weights for optimum in self._found
            )
            if objective_of(best) >= enough or stuck:
                return best._replace(bound=bound(tightest), weights=tightest.weights, proof=tightest.proof)
            self._found.append(self._solve(weights))

    def _outermost_chord(self, surplus: Callable[[Array], float]) -> tuple[Optimum, Pair] | None:
        """The best mixture of two solutions that lies on the line, and the weights at which the two would tie."""
        corners = [
            (optimum, np.array(operating_point(optimum.region(self._budgets), end)))
            for optimum in self._found
            for end in ((1, 0), (0, 1))
        ]
        chords = []
        for (first, start), (second, end) in product(corners, corners):
            if surplus(start) < 0 <= surplus(end):
                share = surplus(start) / (surplus(start) - surplus(end))
                chords.append(((start + share * (end - start)).sum(), first, second, share, end - start))
        if not chords:
            return None
        _, first, second, share, chord = max(chords, key=lambda candidate: candidate[0])
        across, up = np.abs(chord).tolist()
        # The corners are scaled down to the budgets, so a part that overspends needs that much less of the time.
        shares = np.array([(1 - share) / first.load(self._budgets), share / second.load(self._budgets)])
        blend = second if first is second else mixed(shares / shares.sum(), [first, second])
        return blend, (up / max(across, up), across / max(across, up))


def mixed(shares: Array, parts: Sequence[Optimum]) -> Optimum:
    """Each of the parts for its share of the time. The first part's bound and weights are kept."""
    used = [(float(share), part) for share, part in zip(shares, parts, strict=True) if share > 0]
    return parts[0]._replace(
        shares=tuple(share * inner for share, part in used for inner in part.shares),
        multipliers=tuple(m for _, part in used for m in part.multipliers),
        means=np.sum([share * part.means for share, part in used], axis=0),
    )
