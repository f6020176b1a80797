"""A scheme's `+control` policy: the dual's multipliers, for a response that is found by search.

The dual needs each state's true maximum, and a search may miss it. So each solution is audited: the whole search
runs on a sample of the states, and a mode that gains from more stages gets them, before the dual is solved again.
What the audit still finds missing is added to the certificate's bound.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ...traces.states import States
from ..certification import Found
from ..dual.optimum import Optimum
from ..dual.search import optimise
from ..dual.states import StateResponder
from ..formulas.meter import spending
from ..metrics import Integrator
from ..objectives.goal import Goal, split
from ..problem import Problem, hopeless
from ..response.multipliers import Multipliers
from .choice import Chooser
from .effort import Audit, least_effort, with_neighbours
from .rules import ControlRule, TextbookRule
from .scheme import Scheme, usable_modes
from .textbook import textbook_rule
from .trials import audible_users, served_users

#: The relative gap that counts as converged. It has room for the dual's gap, and for what the search misses.
TOLERANCE = 1e-3
#: The number of states in an audit. A law with no more is small: its audit misses none, and it is solved precisely.
_SAMPLE = 512
#: The relative duality gaps to solve for: on a small law, on a large one, and on the sample of a large one.
_SMALL_GAP, _LARGE_GAP, _SAMPLE_GAP = 1e-5, 1e-4, 3e-3
#: The share of the objective that each mode's search may miss: on a small law, and on a large one.
_SMALL_LOSS, _LARGE_LOSS = 5e-5, 2.5e-4
#: Multipliers need no audit if they have at most this share of the time, or lie this near to others that had one.
_RARELY, _NEAR = 0.01, 0.3
#: A budget may be passed by this share.
_ROUNDING = 1e-13


class ModeResponder(StateResponder):
    """The dual's inner problem for a scheme. Each mode gives two rates, so the only unknowns are the two prices."""

    value_error = 1e-5

    def __init__(self, states: States, scheme: Scheme, chooser: Chooser) -> None:
        super().__init__(states, chooser.problem, "best")
        self._rule, self.cooperative = ControlRule(scheme, chooser, ()), False
        self.audible = audible_users(chooser.modes, chooser.problem, states)

    def means(self, m: Multipliers) -> Array:
        return self._integrator.means(replace(self._rule, multipliers=(m,)).allocate, self._meter)

    def on(self, sample: States) -> "ModeResponder":
        return ModeResponder(sample, self._rule.scheme, self._rule.chooser)


def solve_control(scheme: Scheme, states: States, problem: Problem) -> Found:
    """The best choice of the mode and the levels in each state, with a bound that rests on the search."""
    modes, goal = usable_modes(scheme, problem.radio.half_duplex), problem.goal
    served = tuple(served_users(mode, problem, states) for mode in modes)
    chooser = Chooser(modes, served, problem, least_effort(modes, problem, len(states)))
    sample, textbook = states.thinned(_SAMPLE), textbook_rule(scheme, states, problem)
    audible = audible_users(modes, problem, states)
    if hopeless(problem, audible):
        asleep = Multipliers(1.0, 1.0, 0.0, 0.0, 0.0, 0.0)
        return Found(ControlRule(scheme, chooser, (asleep,)), 0.0, complete=False)

    if sample is not states and audible_users(modes, problem, sample) == audible:
        # The sample is held to a smaller loss, so that the whole law is seldom solved twice.
        chooser, _, audits = _audited_optimum(scheme, chooser, sample, _SAMPLE_GAP, 0.8 * _LARGE_LOSS)
        chooser = audits[0].with_shortcuts(chooser) if audits else chooser
    gap, loss = (_SMALL_GAP, _SMALL_LOSS) if sample is states else (_LARGE_GAP, _LARGE_LOSS)
    chooser, optimum, audits = _audited_optimum(scheme, chooser, states, gap, loss)
    responder = ModeResponder(states, scheme, chooser)
    if not states.exact:
        optimum = _with_one_response(optimum, responder, goal)

    load, missed = (
        optimum.load(responder.budgets),
        max((audit.loss(chooser) for audit in audits), default=0.0),
    )
    means = optimum.means / load
    is_lower_bound = not goal.spends_budgets and goal.floor_share(split(means)[0]) == 1
    bound = optimum.bound * (1 - missed if is_lower_bound else 1 + missed)
    excess = 1 - 1 / load if load > 1 + _ROUNDING else 0.0
    rule: ControlRule | TextbookRule = ControlRule(
        scheme, chooser, optimum.multipliers, optimum.shares, excess
    )
    # Where the textbook policy is already the best, the search can only come within its tolerance of it.
    if _merit(goal, Integrator(states, problem.noise).means(textbook.allocate, problem.meter)) > _merit(
        goal, means
    ):
        rule = textbook
    return Found(rule, bound, complete=False, tolerance=TOLERANCE)


def _audited_optimum(
    scheme: Scheme, chooser: Chooser, states: States, gap: float, loss: float
) -> tuple[Chooser, Optimum, list[Audit]]:
    """Solve the dual, and again with a deeper search for as long as an audit calls for one."""
    while True:
        responder = ModeResponder(states, scheme, chooser)
        optimum = optimise(responder, chooser.problem, gap, responder.audible)
        audits, deeper = list(_audits(chooser, with_neighbours(states.thinned(_SAMPLE)), optimum)), chooser
        for audit in audits:
            deeper = audit.deepened(deeper, loss)
        if deeper.effort == chooser.effort:
            return chooser, optimum, audits
        chooser = deeper


def _audits(chooser: Chooser, sample: States, optimum: Optimum) -> Iterator[Audit]:
    """An audit where the bound was proved, and at any of the optimum's multipliers that lie far from there."""
    goal, audited = chooser.problem.goal, list[Multipliers]()
    used = [m for share, m in zip(optimum.shares, optimum.multipliers, strict=True) if share > _RARELY]
    for m in filter(None, [optimum.proof, *used]):
        if not any(np.allclose(_terms(m), _terms(other), rtol=_NEAR, atol=0) for other in audited):
            audited.append(m)
            objective = LN2 * float(_terms(m)[2:] @ optimum.means[:2])
            if not goal.spends_budgets:
                objective = min(objective, float(np.dot(goal.weights, spending(optimum.means))) or objective)
            # With nothing earned, the search may have missed all that there is to earn.
            objective = objective or float(_terms(m)[:2] @ chooser.problem.spendable)
            if objective > 0:
                yield Audit(chooser, sample, m, objective)


def _terms(m: Multipliers) -> Array:
    """The prices of the users' powers, and the whole weights on their rates."""
    return np.array([m.l1, m.l2, *m.whole_weights])


def _with_one_response(optimum: Optimum, responder: ModeResponder, goal: Goal) -> Optimum:
    """A continuous law has no ties, so a mixture's mean multipliers do nearly as well, with one search a block."""
    if len(optimum.shares) == 1:
        return optimum
    m = Multipliers(*(np.array(optimum.shares) @ np.array(optimum.multipliers)).tolist())
    single = optimum._replace(shares=(1.0,), multipliers=(m,), means=responder.means(m))
    (met, value), (met_before, value_before) = (
        _merit(goal, each.means / each.load(responder.budgets)) for each in (single, optimum)
    )
    return single if met >= met_before and value >= value_before - _LARGE_GAP * abs(value_before) else optimum


def _merit(goal: Goal, means: Array) -> tuple[float, float]:
    """What ranks policies with these means: the share of the floors that they meet, and then the objective."""
    share = goal.floor_share(split(means)[0])
    value = float(replace(goal.lowered(share), target=None).metrics(means)[goal.headline])
    return share, -value if goal.minimised else value
