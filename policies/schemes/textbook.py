"""A scheme's textbook policy: fixed shares of every block for the modes, and one level for each user."""

from dataclasses import replace

import numpy as np

from ...traces.states import States
from ..metrics import Integrator
from ..objectives.goal import split
from ..problem import Problem
from ..rates import Airtime
from ..response.radio import Circuit
from .rules import TextbookRule
from .scheme import Scheme, usable_modes
from .slots import airtime_of
from .trials import served_users

#: The users sleep for as much of each block as it takes to hold their circuits to this share of their budgets.
_MOST_FOR_CIRCUITS = 0.5
#: Under least power, the levels are found to within this factor of 1, and fall by at most so many factors of e.
_PRECISION, _DEEPEST_FALL = 1e-10, 200.0


def textbook_rule(scheme: Scheme, states: States, problem: Problem) -> TextbookRule:
    """The levels spend the budgets, up to the peaks. Under least power, they then fall until a floor binds."""
    modes, goal = usable_modes(scheme, problem.radio.half_duplex), problem.goal
    wanted = np.logical_or(goal.wanted if goal.ergodic else False, np.greater(goal.target or (0, 0), 0))
    shares = np.array([mode.share * np.any(wanted & served_users(mode, problem, states)) for mode in modes])
    if not shares.any():
        return TextbookRule(scheme, problem, (*shares.tolist(), 1.0), (0.0, 0.0))
    shares /= shares.sum()

    circuit, budgets = problem.circuit or Circuit(), np.array(problem.power)
    airtime = shares @ np.array([airtime_of(mode, problem) for mode in modes])
    overheads = np.array(circuit.drawn((0.0, 0.0), Airtime(*airtime))).reshape(2, -1).sum(axis=1)
    affordable = np.divide(_MOST_FOR_CIRCUITS * budgets, overheads, out=np.ones(2), where=overheads > 0)
    awake = min(float(affordable.min()), 1.0)
    radiated = (budgets / awake - overheads) * circuit.efficiency
    levels = np.divide(radiated, airtime[:2], out=np.zeros(2), where=airtime[:2] > 0)
    level1, level2 = np.minimum(levels, problem.radio.peaks).tolist()
    rule = TextbookRule(scheme, problem, (*(awake * shares).tolist(), 1 - awake), (level1, level2))
    return rule if goal.spends_budgets else _lowered_to_the_floors(rule, states)


def _lowered_to_the_floors(rule: TextbookRule, states: States) -> TextbookRule:
    """Rates may rise in steps, so the answer is the lowest pair of levels that was seen to meet the floors."""
    from scipy.optimize import brentq

    problem, meeting = rule.problem, []
    integrator = Integrator(states, problem.noise)

    def lowered(fall: float) -> TextbookRule:
        level1, level2 = np.multiply(rule.levels, np.exp(-fall)).tolist()
        return replace(rule, levels=(level1, level2))

    def surplus(fall: float) -> float:
        region = split(integrator.means(lowered(fall).allocate, problem.meter))[0]
        if (multiple := region.multiple_of(*problem.goal.floors)) >= 1:
            meeting.append(fall)
        # On a step that just meets a floor, the search has to go on to the step's edge.
        return multiple - 1 or _PRECISION

    near, far = 0.0, 2.0
    if surplus(near) < 0:
        return rule
    while surplus(far) > 0:
        if far > _DEEPEST_FALL:
            return lowered(far)
        near, far = far, 2 * far
    brentq(surplus, near, far, xtol=_PRECISION, maxiter=500)
    return lowered(max(meeting))
