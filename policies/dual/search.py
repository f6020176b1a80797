"""The search for the multipliers of any class of policies, under any ergodic objective.

A `Responder` stands for the class: it maximises the Lagrangian at given multipliers. A `Programme` is the
objective, and a `Bracket` holds its best bound and policies on one set of states. The search runs on ever larger
samples of the states, so that only its last few steps need them all. The floors are the least ergodic rates that
the users must get (`min_rate`). They count as met within the share `NEAR_ENOUGH`. Gaps are relative duality gaps.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

from ..certification import continuous_tolerance
from ..objectives.goal import NEAR_ENOUGH, Goal
from ..objectives.weighted import WeightedRate
from ..problem import Problem
from ..rates import Pair
from .bracket import Bracket
from .bundle import Precision, Start, minimise
from .function import Dual, Responder
from .optimum import Optimum
from .programme import LargestMultiple, LargestRate, LeastSpending, Programme

#: Ever larger sets of states, each with how precisely it is to be solved.
_Stages: TypeAlias = list[tuple[Responder, Precision]]

#: The gap at which a search of a finite law stops, unless it is told otherwise.
_TARGET = 5e-8


def optimise(
    responder: Responder, problem: Problem, target: float = _TARGET, audible: tuple[bool, bool] = (True, True)
) -> Optimum:
    """The best of a class of policies for an ergodic objective. Some rate that counts must be within reach.

    Args:
        responder: The class of policies on its channel.
        problem: The objective, with its weights and floors.
        target: The gap at which to stop. A responder that is slow to evaluate may ask for less.
        audible: Whether each user's data can reach the receiver at all.

    Returns:
        The optimum or, if no policy meets the floors, the policy that meets the largest share of them.
    """
    goal, stages = problem.goal, list(_stages(responder, problem, target))
    needs = goal.direction or goal.floors
    if not any(needs):
        return _optimum(stages, LargestRate(responder, goal))
    heard = (goal.weights[0] * audible[0], goal.weights[1] * audible[1])
    if any(need and not is_audible for need, is_audible in zip(needs, audible, strict=True)):
        # No share of the needs can be met, so the user who can be heard gets all that it can.
        alone = WeightedRate((float(audible[0]), float(audible[1])))
        return _optimum(stages, LargestRate(responder, alone))._replace(bound=0.0)
    if goal.direction:
        return _largest_multiple(stages, goal.direction)
    if not goal.spends_budgets:
        return _above_floors(stages, goal, LeastSpending)
    if any(heard):
        return _above_floors(stages, replace(goal, weights=heard), LargestRate)
    widest = _largest_multiple(stages, goal.floors)
    # No rate that has a weight can be above 0, so the floors are all that is left.
    return widest._replace(bound=0.0) if goal.floor_share(widest.region(responder.budgets)) == 1 else widest


def _stages(responder: Responder, problem: Problem, target: float) -> Iterator[tuple[Responder, Precision]]:
    """On a quadrature rule, each node that jumps leaves a small gap. The search stops short of that noise."""
    gap = target if responder.exact else max(target, 0.8 * continuous_tolerance(problem))
    for sample, sample_gap in responder.approximations():
        yield sample, Precision(max(sample_gap, gap), gap)
    yield responder, Precision(gap, gap)


def _optimum(stages: _Stages, programme: Programme) -> Optimum:
    """Solve a programme that has no floors."""
    start = Start(programme.guess(stages[0][0]))
    for responder, precision in stages:
        bracket = Bracket(Dual(responder), programme)
        start = minimise(bracket, start, precision)
    return bracket.optimum(precision.gap)


def _largest_multiple(stages: _Stages, rates: Pair) -> Optimum:
    """The largest multiple of a pair of rates, with nothing withheld from a user who can have more for free.

    Such a user's weight falls to 0, which leaves its powers open. So a second search gives it a slight weight, and
    that policy is preferred if it comes as near to the bound.
    """
    multiple, generous = LargestMultiple(stages[0][0], rates), None
    start = generous_start = Start(multiple.guess(stages[0][0]))
    for responder, precision in stages:
        bracket = Bracket(dual := Dual(responder), multiple)
        if searched := generous is None:
            start = minimise(bracket, start, precision)
            weights = _generous_weights(dual, start, rates, precision)
            if weights is None:
                continue
            generous = LargestRate(responder, WeightedRate(weights))
            generous_start = Start(generous.guess(responder))
        assert generous is not None
        other = Bracket(dual, generous)
        generous_start = minimise(other, generous_start, Precision(precision.gap / 2, precision.final / 2))
        bracket.prefer(other.best_shares(precision.gap / 2))
        if not searched:
            start = minimise(bracket, start, precision)
    return bracket.optimum(precision.gap)


def _generous_weights(dual: Dual, ending: Start, rates: Pair, precision: Precision) -> Pair | None:
    """If a search for the largest multiple of two rates ended with no weight on a user, weights that give it some.

    The other user loses about the square of that slight weight, which is well within the gap.
    """
    m = ending.multipliers
    whole = m.w1 + m.A + m.D, m.w2 + m.A + m.D
    spare = int(m.w1 > 0)
    most = dual.planes[:, 2:4].max(axis=0).tolist()
    slight = math.sqrt(precision.final) / 8 * min(most[1 - spare] / (most[spare] or 1e-300), 1.0)
    if not all(rates) or whole[spare] >= slight * whole[1 - spare]:
        return None
    return (1.0, slight) if spare else (slight, 1.0)


def _above_floors(
    stages: _Stages, goal: Goal, programme_of: Callable[[Responder, Goal], Programme]
) -> Optimum:
    """Solve a programme with floors. If it finds no policy that meets them, their largest multiple decides.

    At the region's very edge the multipliers would be infinite. So there the floors are lowered, by half of the
    tolerance within which they count as met.
    """
    coarsest = stages[0][0]
    programme, multiple = programme_of(coarsest, goal), LargestMultiple(coarsest, goal.floors)
    start, widest_start, within_reach = Start(programme.guess(coarsest)), None, True
    for responder, precision in stages:
        bracket = Bracket(dual := Dual(responder), programme)
        if within_reach:
            ending = minimise(bracket, start, precision)
            if bracket.feasible:
                start = ending
                continue
        bracket = widest = Bracket(dual, multiple)
        widest_start = minimise(widest, widest_start or Start(multiple.guess(responder)), precision)
        share = _share_of_floors(widest, goal, widest_start, precision)
        if within_reach := share > 1 - NEAR_ENOUGH:
            kept = min((share + 1 - NEAR_ENOUGH) / 2, 1.0)
            bracket = Bracket(dual, programme_of(responder, goal.lowered(kept)))
            bracket.mix(widest.best_shares(0.0))
            start = minimise(bracket, start, precision._replace(room=share / kept - 1))
    leaves_open = (
        not within_reach and widest_start and _generous_weights(dual, widest_start, goal.floors, precision)
    )
    if leaves_open and goal.spends_budgets:
        return _largest_multiple(stages, goal.floors)
    return bracket.optimum(precision.gap)


def _share_of_floors(widest: Bracket, goal: Goal, start: Start, precision: Precision) -> float:
    """The largest multiple of the floors that a policy meets. If the bound says that 1 may be met, search on."""
    responder, optimum = widest.dual.responder, widest.optimum(0.0)
    share = optimum.region(responder.budgets).multiple_of(*goal.floors)
    finest = max(NEAR_ENOUGH / 4, responder.value_error)
    if precision.warming_up or precision.gap <= finest or not share <= 1 - NEAR_ENOUGH < optimum.bound:
        return share
    finer = Precision(finest, finest)
    return _share_of_floors(widest, goal, minimise(widest, start, finer), finer)
