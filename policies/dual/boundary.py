"""Objectives whose optimum lies on the rate region's boundary, at weights that are not known beforehand.

The optimum is where a line crosses the boundary: equal rates, or one user at its floor. Each solution gives points
within the region, and a tangent outside it. The chord between two points on either side of the line gives the
next weights, and the share of the time for each.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..objectives.goal import Goal, split
from ..objectives.region import operating_point
from ..rates import Bounds, Pair
from ..response.multipliers import Multipliers

_MOST_SOLUTIONS = 40


class Optimum(NamedTuple):
    """The best responses to these multipliers, each for its share of the time, have these `means` of `TALLIED`.

    No policy of the class passes `bound` on the objective, in bit/s/Hz, as the dual proved at these `weights`.
    Where the floors cannot be met, the bound is on the share of them that can.
    """

    shares: tuple[float, ...]
    multipliers: tuple[Multipliers, ...]
    means: Array
    bound: float
    weights: Pair

    def trim(self, budgets: Pair) -> Pair:
        """The factors, very near 1, that make each user spend exactly its budget, unless it has no use for it."""
        first, second = (
            budget / spent if spent > 0.99 * budget else 1.0
            for budget, spent in zip(budgets, self._spent, strict=True)
        )
        return first, second

    def region(self, budgets: Pair) -> Bounds:
        """The mean bounds that are sure to be left once any overspending is trimmed."""
        return Bounds(*self.means[:4] / max(*np.divide(self._spent, budgets), 1.0))

    @property
    def _spent(self) -> Pair:
        powers = split(self.means)[1]
        return float(powers.p1), float(powers.p2)


def pursue(
    solve: Callable[[Pair], Optimum], goal: Goal, budgets: Pair, audible: tuple[bool, bool], target: float
) -> Optimum:
    """The optimum to a relative gap of `target`, given a solver for weighted rates, and who can have any rate."""
    goal = replace(goal, weights=(goal.weights[0] * audible[0], goal.weights[1] * audible[1]))
    wanted = np.array(goal.direction or goal.floors)
    first = solve((1.0, 1.0) if goal.direction or not any(goal.weights) else goal.weights)
    if (wanted > 0)[~np.array(audible)].any():
        return first._replace(bound=0.0)

    boundary = _Boundary(solve, first, budgets, target)
    if goal.direction:
        return boundary.on_the_ray(wanted)
    if goal.floor_share(first.region(budgets)) < 1:
        nearest = boundary.on_the_ray(wanted)
        if goal.floor_share(nearest.region(budgets)) < 1:
            return nearest
    return boundary.above_the_floors(goal)


class _Boundary:
    """The solutions found so far, which each search adds to."""

    def __init__(
        self, solve: Callable[[Pair], Optimum], first: Optimum, budgets: Pair, target: float
    ) -> None:
        self._solve, self._found, self._budgets, self._target = solve, [first], budgets, target
        self._plain = np.array(operating_point(first.region(budgets), first.weights))

    def on_the_ray(self, rates: Array) -> Optimum:
        """The largest multiple of these rates."""
        user = int(rates[1] > 0 and self._plain[1] * rates[0] <= self._plain[0] * rates[1])
        return self._crossing(
            user,
            lambda point: (
                point[user] * rates[1 - user] - point[1 - user] * rates[user] if rates.all() else -1.0
            ),
            lambda region: region.multiple_of(*rates),
            lambda each: each.bound / float(np.dot(each.weights, rates) or 1e-300),
        )

    def above_the_floors(self, goal: Goal) -> Optimum:
        """The largest weighted rate, when the floors can be met."""
        user = int(np.argmin(self._plain - goal.floors))

        def score(region: Bounds) -> float:
            share = region.multiple_of(*goal.floors)
            return (
                float(np.dot(goal.weights, np.array(goal.operating_point(region))))
                if share > 1 - 1e-12
                else share - 2
            )

        return self._crossing(
            user,
            lambda point: point[user] - goal.floors[user],
            score,
            lambda each: goal.bound(each.weights, each.bound),
        )

    def _crossing(
        self,
        user: int,
        side: Callable[[Array], float],
        score: Callable[[Bounds], float],
        bound: Callable[[Optimum], float],
    ) -> Optimum:
        """Raise the `score` until it meets the least `bound`. `side` is below 0 where `user` has too little."""

        def height(optimum: Optimum) -> float:
            return score(optimum.region(self._budgets))

        while True:
            best, proof = max(self._found, key=height), min(self._found, key=bound)
            enough, weights = bound(proof) * (1 - self._target), (1.0 - user, float(user))
            if height(best) < enough and (chord := self._outermost_chord(side)):
                best, weights = max(best, chord[0], key=height), chord[1]
            stuck = len(self._found) >= _MOST_SOLUTIONS or any(
                weights == each.weights for each in self._found
            )
            if height(best) >= enough or stuck:
                return best._replace(bound=bound(proof), weights=proof.weights)
            self._found.append(self._solve(weights))

    def _outermost_chord(self, side: Callable[[Array], float]) -> tuple[Optimum, Pair] | None:
        """The best blend of two solutions that lies on the line, and the weights at which the two would tie."""
        corners = [
            (each, np.array(operating_point(each.region(self._budgets), end)))
            for each in self._found
            for end in ((1, 0), (0, 1))
        ]
        chords = [
            (one, other, short, ample, side(short) / (side(short) - side(ample)))
            for (one, short), (other, ample) in product(corners, corners)
            if side(short) < 0 <= side(ample)
        ]
        if not chords:
            return None
        one, other, short, ample, share = max(chords, key=lambda c: (c[2] + c[4] * (c[3] - c[2])).sum())
        across, up = np.abs(ample - short).tolist()
        return _blend(one, other, share), (up / max(across, up), across / max(across, up))


def _blend(first: Optimum, second: Optimum, share: float) -> Optimum:
    """`second` for this share of the time, and `first` for the rest."""
    if first is second or share == 1:
        return second
    shares = *((1 - share) * own for own in first.shares), *(share * own for own in second.shares)
    means = (1 - share) * first.means + share * second.means
    return first._replace(shares=shares, multipliers=first.multipliers + second.multipliers, means=means)
