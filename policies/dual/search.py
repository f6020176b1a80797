"""The search for the multipliers of any class of policies: Newton's method, and a bundle method at kinks.

A `Responder` stands for the class: it maximises the Lagrangian at given multipliers. `Dual` is the dual function, a
probe is one evaluation of it, and an `Optimum` is the result with its bound. The unknowns are the two prices of
power and `A`, the weight on `coherent`, which bounds the sum rate by all that reaches the receiver. A's ceiling is
the most that it may be. The floors are the least ergodic rates that the users must get (`min_rate`). They count as
met within the share `NEAR_ENOUGH`.
"""

from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ..certification import continuous_tolerance
from ..objectives.goal import NEAR_ENOUGH, Goal
from ..problem import Problem
from ..rates import Pair
from .boundary import Optimum, largest_share, search_over_weights
from .bundle import Mixture, close_gap
from .function import Dual, Responder
from .least_power import least_power
from .newton import descend

#: The relative duality gap at which a search stops, unless it is told otherwise.
_TARGET = 2e-8


def optimise(
    responder: Responder, problem: Problem, target: float = _TARGET, audible: tuple[bool, bool] = (True, True)
) -> Optimum:
    """The best of a class of policies for an ergodic objective. Some rate that counts must be within reach.

    Args:
        responder: The class of policies on its channel.
        problem: The objective, with its weights and floors.
        target: The relative duality gap at which to stop. A responder that is slow to evaluate may ask for less.
        audible: Whether each user's data can reach the receiver at all.
    """
    tolerance = continuous_tolerance(problem)
    # Circuits make the dual of a continuous law too rough for further steps to gain anything.
    aim = max(target, tolerance / 10) if problem.has_overheads and not responder.exact else target
    if problem.goal.fixed_weights:
        return weighted_optimum(responder, problem.weights, aim, tolerance / 2)
    overall = 2.5 * target if responder.exact else max(2.5 * target, 0.8 * tolerance)

    def widest(stage: Responder) -> Optimum:
        gap = overall if stage is responder else 1e-3
        solve = partial(weighted_optimum, stage, target=gap / 10, allowed=gap / 2)
        return largest_share(solve, problem.min_rate, stage.budgets, audible, gap)

    if not problem.goal.spends_budgets:
        return least_power(responder, problem.goal, overall, widest)

    def searched(goal: Goal, gap: float, each_gap: float = aim / 4) -> Optimum:
        solve = partial(weighted_optimum, responder, target=each_gap, allowed=gap / 2)
        return search_over_weights(solve, goal, responder.budgets, audible, gap)

    optimum, gap_of = (
        searched(problem.goal, overall),
        partial(_gap_above_floors, problem.goal, responder.budgets),
    )
    if target >= NEAR_ENOUGH or problem.goal.direction or gap_of(optimum) <= 1.25 * overall:
        return optimum
    # With floors at the region's very edge, the least error in one rate costs much of the other. So search again,
    # more precisely, with the floors lowered by half of the tolerance within which they count as met.
    each_gap = target / 400 if responder.exact else target / 4
    again = searched(problem.goal.lowered(1 - NEAR_ENOUGH / 2), min(overall, NEAR_ENOUGH / 4), each_gap)
    met = problem.goal.floor_share(again.region(responder.budgets)) == 1
    return again if met and gap_of(again) < gap_of(optimum) else optimum


def _gap_above_floors(goal: Goal, budgets: Pair, optimum: Optimum) -> float:
    """The relative duality gap. If the floors are missed, it is 0 if none can meet them, and else infinite."""
    region = optimum.region(budgets)
    if goal.floor_share(region) < 1:
        return np.inf if optimum.bound > 1 - NEAR_ENOUGH else 0.0
    reached = float(np.dot(goal.weights, np.array(goal.operating_point(region))))
    return 1 - reached / optimum.bound if optimum.bound else 0.0


def weighted_optimum(responder: Responder, weights: Pair, target: float, allowed: float) -> Optimum:
    """The largest weighted rate, to a relative gap of `target`.

    Newton's method usually ends at one set of multipliers. Where states tie, the bundle method then finds a mixture
    of several. A continuous law has no true ties, so there one set is kept if its gap is at most `allowed`.
    """
    enough = target if responder.exact else max(target, allowed)
    dual = _newton_search(responder, weights, target, enough)
    if not (mixture := _one_probe(dual, enough)):
        mixture = close_gap(dual, target)
        if not responder.exact and len(mixture) > 1:
            # Each member of a mixture costs a simulation as much again, and their centre often does nearly as well.
            dual(np.sum([share * probe.point for share, probe in mixture], axis=0))
            mixture = _one_probe(dual, enough) or mixture
    shares, points = tuple(share for share, _ in mixture), tuple(probe.multipliers for _, probe in mixture)
    means = np.array(shares) @ np.array([probe.means for _, probe in mixture])
    return Optimum(shares, points, means, dual.lowest.value / LN2, weights, dual.lowest.multipliers)


def _one_probe(dual: Dual, gap: float) -> Mixture:
    """The best single probe as a mixture, which is empty unless that probe is within this relative gap."""
    closest = min(dual.probes, key=lambda probe: probe.gap)
    return [(1.0, closest)] if 1 - closest.achieved / dual.lowest.value <= gap else []


def _newton_search(responder: Responder, weights: Pair, final: float, enough: float) -> Dual:
    """Newton's method on ever finer approximations, so that only its last few steps need all the states.

    It aims at the gap `final`, and has stalled only if it cannot reach the gap `enough`.
    """
    point, hessian, ceiling = None, None, max(weights)
    for stage, target in (*responder.approximations(), (responder, final)):
        dual = Dual(stage, weights)
        start, passes = (dual.guess(), 60) if point is None else (point, 30)
        hessian = descend(dual.up_to(ceiling), start, hessian, target, passes)
        stalled = min(probe.gap for probe in dual.probes) > max(target, enough)
        if stalled and (other := _ceiling_at_kink(dual)) not in (None, ceiling):
            ceiling, start = other, _under(dual.lowest.point, other, 1e-3)
            hessian = descend(dual.up_to(ceiling), start, None, target, len(dual.probes) + 30)
        point = _under(dual.lowest.point, ceiling, 1e-11)
    return dual


def _ceiling_at_kink(dual: Dual) -> float | None:
    """The ceiling that A should have if the search has stalled near the lesser weight, and else None.

    As A rises to that weight, the lighter user's own data loses all value. With little coherence, that user keeps
    sending data until the very end, and then turns at once to common power: the dual has a kink there, which is
    often its minimum. Newton's method cannot settle on a kink, but it can run up to a ceiling. The minimum lies no
    higher if `coherent` leaves room for all of the heavier user's rate.
    """
    light, heavy, best = min(dual.weights), max(dual.weights), dual.lowest
    if not 0.8 * light < best.multipliers.A < 1.25 * light:
        return None
    r1, r2, coherent = best.means[:3]
    return light if coherent > (r1 if dual.weights[0] == heavy else r2) else heavy


def _under(point: Array, ceiling: float, margin: float) -> Array:
    """The point with A, if it has one, at least this share under the ceiling."""
    return np.concatenate([point[:2], np.minimum(point[2:], ceiling * (1 - margin))])
