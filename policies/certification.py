"""From what a search found to a solution with a certificate.

A certificate says how far a policy can be from the best of its kind, by the gap to a bound from the Lagrange dual.
A `Rule` is how a policy chooses its powers. A `Goal` is the objective, and its `headline` the metric that is
optimised. The floors are the least ergodic rates that the users must get (`min_rate`). `states.exact` says that the
channel's law is finite, so that its states are not merely the nodes of a quadrature rule.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..common.errors import warn
from ..traces.states import States
from .metrics import Expected, Integrator
from .objectives.goal import Goal
from .problem import Problem
from .rule import Rule
from .solution import Certificate, Solution

#: The relative duality gaps that count as converged. A quadrature rule stands for a law without ties, so one
#: set of multipliers is kept, although each node that jumps between users leaves a small gap.
FINITE_TOLERANCE = 1e-7
CONTINUOUS_TOLERANCE = 1e-5
#: With circuits, a node that changes its mode takes a whole burst with it, so its jump is far larger.
CIRCUIT_TOLERANCE = 1e-4
#: Likewise one threshold is kept, if the outage is within this share of the least.
OUTAGE_TOLERANCE = 2e-3


def continuous_tolerance(problem: Problem) -> float:
    """The relative duality gap that counts as converged on a continuous law."""
    return CIRCUIT_TOLERANCE if problem.has_overheads else CONTINUOUS_TOLERANCE


class Found(NamedTuple):
    """What a search returns.

    Attributes:
        rule: The best rule that it found.
        upper_bound: A bound on the objective for any policy of the kind, if the search proves one.
        converged: For a search with no bound, whether it ended normally.
        learner: A rule that learns as it runs. It becomes the policy, and `rule` is what it is measured against.
        complete: False if the bound covers only the policies that the search could reach.
        expected: The rule's analytical values, if they are not those with perfect knowledge of the channel.
        tolerance: The relative gap that counts as converged, if it is not the usual one.
    """

    rule: Rule
    upper_bound: float | None = None
    converged: bool = True
    learner: Rule | None = None
    complete: bool = True
    expected: Expected | None = None
    tolerance: float | None = None


def certified(name: str, found: Found, states: States, problem: Problem) -> Solution:
    """Evaluate the finished rule afresh, so that the certificate rests on nothing that the search believed."""
    goal, bound, converged, gap = problem.goal, found.upper_bound, found.converged, None
    analytical, errors, floor_share = found.expected or Integrator(states, problem.noise).expectations(
        found.rule.allocate, problem.meter, goal
    )
    if bound is not None:
        tolerance = found.tolerance or (FINITE_TOLERANCE if states.exact else continuous_tolerance(problem))
        reached = analytical[goal.headline]
        if floor_share == 1 and goal.spends_budgets and _just_short(goal, analytical):
            # The bound is on policies that meet the whole floors, so this one may pass it.
            bound = max(bound, reached)
        if floor_share < 1:
            gap = _gap(floor_share, bound, scale=1.0)
        elif not goal.spends_budgets:
            gap = _gap(bound, reached, max(goal.weights) * (analytical["power1"] + analytical["power2"]))
        elif goal.ergodic:
            gap = _gap(reached, bound, analytical["sum_rate"] * (1 if goal.direction else max(goal.weights)))
        else:
            # The bound is on the share of the blocks that are served.
            gap = _gap(1 - reached, bound, scale=1.0)
            tolerance += 0 if states.exact else OUTAGE_TOLERANCE * reached / (bound or 1)
        converged = abs(gap) <= tolerance
    if not converged:
        warn(_unconverged(name, gap))
    if floor_share < 1:
        warn(unmet_floors(name, goal, floor_share))
        bound = None
    certificate = Certificate(converged, bound, gap, errors[goal.headline], found.complete, floor_share)
    return Solution(name, found.learner or found.rule, problem, analytical, certificate)


def _just_short(goal: Goal, analytical: Mapping[str, float]) -> bool:
    """Whether a rate misses its floor by more than rounding, as it may at the region's very edge."""
    rates = analytical["rate1"], analytical["rate2"]
    return any(rate < floor * (1 - 1e-12) for rate, floor in zip(rates, goal.floors, strict=True))


def _gap(reached: float, bound: float, scale: float) -> float:
    """The relative distance up to the bound. It is negative if the bound is passed by more than rounding.

    `scale` is the size of the terms that the two were computed from.

    >>> _gap(3, 4, scale=4), _gap(4, 3, scale=4), _gap(1e-17, 0, scale=1)
    (0.25, -0.25, 0.0)
    """
    if -1e-12 * scale <= bound - reached <= 1e-15 * scale:
        return 0.0
    return (bound - reached) / max(bound, reached)


def _unconverged(name: str, gap: float | None) -> str:
    if gap is None:
        detail = ""
    elif gap < 0:
        detail = f" (its value passes its upper_bound by a share of {-gap:.1e}, so that is no bound)"
    else:
        detail = f" (relative duality gap {gap:.1e})"
    return f"the solver for {name!r} did not converge{detail}: the policy may fall short of the optimum"


def unmet_floors(name: str, goal: Goal, share: float) -> str:
    """The warning for a policy that meets only this share of the floors."""
    first, second = (share * floor for floor in goal.floors)
    return (
        f"{name} cannot meet min_rate: it comes to {math.floor(share * 1e4) / 100:g}% of the floors, "
        f"which is {first:.4g} and {second:.4g} bit/s/Hz"
    )
