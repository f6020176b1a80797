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
from ..response.multipliers import Multipliers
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
    if any(need and not is_audible for need, is_audible in zip(needs, audible, strict=True)):
        # No share of the needs can be met, so the user who can be heard gets all that it can.
        alone = WeightedRate((float(audible[0]), float(audible[1])))
        return _optimum(stages, LargestRate(responder, alone))._replace(bound=0.0)
    if goal.direction:
        return _largest_multiple(stages, goal.direction)
    if not goal.spends_budgets:
        return _above_floors(stages, goal, LeastSpending)
    weights = (goal.weights[0] if audible[0] else 0.0, goal.weights[1] if audible[1] else 0.0)
    if any(weights):
        return _above_floors(stages, replace(goal, weights=weights), LargestRate)
    widest = _largest_multiple(stages, goal.floors)
    # No rate that has a weight can be above 0, so the floors are all that is left.
    return widest._replace(bound=0.0) if goal.floor_share(widest.region(responder.budgets)) == 1 else widest


def _stages(responder: Responder, problem: Problem, target: float) -> Iterator[tuple[Responder, Precision]]:
    """The responder's samples, and then the responder itself, each with its precision.

    On a quadrature rule, each node that jumps leaves a small gap. The search stops short of that noise.
    """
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

    Such a user's weight falls to 0, which leaves its powers open. So a second, generous search gives it a slight
    weight, and that policy is preferred if it comes as near to the bound. Once one sample has called for that
    search, it runs first on the larger ones, since its probes leave the other little to do.
    """
    coarsest = stages[0][0]
    multiple = LargestMultiple(coarsest, rates)
    start = Start(multiple.guess(coarsest))
    generous: tuple[Programme, Start] | None = None
    for responder, precision in stages:
        bracket = Bracket(Dual(responder), multiple)
        if generous:
            generous = _offer(bracket, *generous, precision)
            start = minimise(bracket, start, precision)
            continue
        start = minimise(bracket, start, precision)
        if weights := _generous_weights(bracket.dual, start.multipliers, rates, precision):
            programme = LargestRate(responder, WeightedRate(weights))
            generous = _offer(bracket, programme, Start(programme.guess(responder)), precision)
    return bracket.optimum(precision.gap)


def _offer(bracket: Bracket, other: Programme, start: Start, precision: Precision) -> tuple[Programme, Start]:
    """Have the bracket prefer another programme's optimum. Return that programme, with its next start."""
    solved, finer = Bracket(bracket.dual, other), Precision(precision.gap / 2, precision.final / 2)
    if any(other.floors):
        solved.mix(bracket.best_shares(0.0))
    start = minimise(solved, start, finer)
    bracket.prefer(solved.best_shares(finer.gap))
    return other, start


def _generous_weights(dual: Dual, m: Multipliers, wanted: Pair, precision: Precision) -> Pair | None:
    """If both rates are `wanted`, but a search ended at `m` with no weight on one, weights that give it a little.

    The other user loses about the square of that weight, which is well within the gap.
    """
    whole = m.whole_weights
    lighter, heavier = (1, 0) if m.w1 > 0 else (0, 1)
    largest_rates = dual.planes[:, 2:4].max(axis=0).tolist()
    ratio = largest_rates[heavier] / (largest_rates[lighter] or 1e-300)
    slight = math.sqrt(precision.final) / 8 * min(ratio, 1.0)
    if not all(wanted) or whole[lighter] >= slight * whole[heavier]:
        return None
    return (slight, 1.0) if lighter == 0 else (1.0, slight)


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
        dual = Dual(responder)
        if within_reach:
            bracket = Bracket(dual, programme)
            ending = minimise(bracket, start, precision)
            if bracket.feasible:
                start = ending
                continue
        widest = Bracket(dual, multiple)
        widest_start = minimise(widest, widest_start or Start(multiple.guess(responder)), precision)
        share = _share_of_floors(widest, goal, widest_start, precision)
        within_reach = share > 1 - NEAR_ENOUGH
        if within_reach:
            kept = min((share + 1 - NEAR_ENOUGH) / 2, 1.0)
            bracket = Bracket(dual, programme_of(responder, goal.lowered(kept)))
            bracket.mix(widest.best_shares(0.0))
            start = minimise(bracket, start, precision._replace(room=share / kept - 1))

    if not goal.spends_budgets:
        return (bracket if within_reach else widest).optimum(precision.gap)
    if not within_reach:
        assert widest_start is not None
        leaves_open = _generous_weights(dual, widest_start.multipliers, goal.floors, precision)
        return _largest_multiple(stages, goal.floors) if leaves_open else widest.optimum(precision.gap)
    if not all(goal.weights) and (
        weights := _generous_weights(dual, start.multipliers, goal.wanted, precision)
    ):
        # The user with no weight passes its floor for free, so it too is given all that costs the other nothing.
        generous = LargestRate(responder, WeightedRate(weights, bracket.programme.floors))
        _offer(bracket, generous, Start(generous.guess(responder)), precision)
    # The operating point gives up weighted rate to meet the whole floors, so the bound must count them too.
    return bracket.optimum(precision.gap)._replace(bound=bracket.bound_on(programme))


def _share_of_floors(widest: Bracket, goal: Goal, start: Start, precision: Precision) -> float:
    """The largest multiple of the floors that a policy meets. If the bound says that 1 may be met, search on."""
    responder, optimum = widest.dual.responder, widest.optimum(0.0)
    share = optimum.region(responder.budgets).multiple_of(*goal.floors)
    finest = max(NEAR_ENOUGH / 4, responder.value_error)
    if precision.warming_up or precision.gap <= finest or not share <= 1 - NEAR_ENOUGH < optimum.bound:
        return share
    finer = Precision(finest, finest)
    return _share_of_floors(widest, goal, minimise(widest, start, finer), finer)
