"""From what a search found to a solution with a certificate."""

from typing import NamedTuple

from ..common.errors import warn
from ..traces.states import States
from .metrics import Integrator
from .problem import Problem
from .rule import Rule
from .solution import Certificate, Solution

#: The relative duality gaps that count as converged. A quadrature rule stands for a law without ties, so one
#: set of multipliers is kept, although each node that jumps between users leaves a small gap.
FINITE_TOLERANCE = 1e-7
CONTINUOUS_TOLERANCE = 1e-5


class Found(NamedTuple):
    """A search's rule, and its bound on the optimum if it has one, or else whether it converged.

    A `learner` takes the rule's place in the policy, and is measured against it.
    """

    rule: Rule
    upper_bound: float | None = None
    converged: bool = True
    learner: Rule | None = None


def certified(name: str, found: Found, states: States, problem: Problem) -> Solution:
    """Evaluate the finished rule afresh, so that the certificate rests on nothing that the search believed."""
    rule, upper_bound, converged, learner = found
    analytical, errors = Integrator(states, problem.noise).expectations(rule.allocate, problem.weights)
    gap = None
    if upper_bound is not None:
        gap = 1 - analytical["weighted_rate"] / upper_bound if upper_bound else 0.0
        converged = abs(gap) <= (FINITE_TOLERANCE if states.exact else CONTINUOUS_TOLERANCE)
        gap = max(gap, 0.0)
    if not converged:
        distance = "" if gap is None else f" (relative duality gap {gap:.1e})"
        warn(f"the solver for {name!r} did not converge{distance}: the policy may fall short of the optimum")
    certificate = Certificate(converged, upper_bound, gap, errors["weighted_rate"])
    return Solution(name, learner or rule, problem, analytical, certificate)
