"""`solve`: from a channel and a policy's name to a solution."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

from ..common.errors import InputError, suggest, warn
from ..traces.channel import Channel
from ..traces.states import States
from ..traces.trace import Trace
from .constant import with_cooperation, without_cooperation
from .dual.search import CONTINUOUS_TOLERANCE, FINITE_TOLERANCE, solve_dual
from .metrics import Integrator
from .online import Online, OnlineRule
from .problem import Levels, Problem, check_range
from .response.rule import Scheme
from .solution import Certificate, Rule, Solution

POLICIES: tuple[str, ...] = ("none", "power-control", "cooperation", "joint", "online")
Case4: TypeAlias = Literal["best", "direct"]
CASE4_RULES: dict[str, Scheme] = {rule: rule for rule in get_args(Case4)}


def solve(
    channel: Channel | Trace,
    policy: str = "joint",
    *,
    power: Levels = (1, 1),
    weights: Sequence[float] = (1, 1),
    noise: Levels = (1, 1, 1),
    case4: str = "best",
    online: Mapping[str, int] | None = None,
) -> Solution:
    """The policy of the named kind that maximises the weighted ergodic rate.

    `policy` is "none", "power-control", "cooperation" or "joint". `power` holds the two average budgets, and
    `noise` the noise powers at the receiver, user 1 and user 2. Where the receiver hears both users best,
    "joint" takes the optimum over all six powers, or with `case4="direct"` follows the paper's rule.
    A solver that has not converged warns, and its certificate says so.

    "online" learns the joint policy as it runs, at a pace set by `online={"period": ..., "memory": ...}`. It
    takes nothing from `channel` but the analytical values that it is measured against.

    >>> from coopmac.traces import Discrete
    >>> weak, strong = Discrete([1]), Discrete([5])
    >>> solve(Channel(weak, weak, strong, strong), "joint", weights=(1, 0))  # log2 4.2
    <Solution 'joint': weighted rate 2.070389 bit/s/Hz>
    """
    problem = Problem.of(weights=weights, power=power, noise=noise)
    if policy not in POLICIES:
        raise InputError(f"there is no policy {policy!r} to solve; {suggest(str(policy), POLICIES)}")
    if case4 not in CASE4_RULES:
        raise InputError(f"case4 cannot be {case4!r}; {suggest(str(case4), CASE4_RULES)}")
    states = states_of(channel)
    check_range(states, problem.noise)
    if policy == "none":
        return certified(policy, without_cooperation(problem), states, problem)
    if policy == "cooperation":
        constant, converged = with_cooperation(states, problem)
        return certified(policy, constant, states, problem, converged=converged)
    if policy == "online":
        if not isinstance(online, Mapping | None):
            raise InputError(f'online must be a dict such as {{"period": 100}}, not {online!r}')
        learner = OnlineRule(CASE4_RULES[case4], problem, Online(**online or {}))
        goal = solve(channel, "joint", power=power, weights=weights, noise=noise, case4=case4)
        return replace(goal, name=policy, rule=learner)
    rule, bound = solve_dual(states, problem, CASE4_RULES[case4] if policy == "joint" else "power-control")
    return certified(policy, rule, states, problem, upper_bound=bound)


def states_of(channel: Channel | Trace) -> States:
    if not isinstance(channel, Channel | Trace):
        raise InputError(f"the channel must be a Channel or a Trace, not {type(channel).__name__}")
    return channel.states


def certified(
    name: str,
    rule: Rule,
    states: States,
    problem: Problem,
    *,
    upper_bound: float | None = None,
    converged: bool = True,
) -> Solution:
    """Evaluate the finished rule afresh, so that the certificate rests on nothing that the search believed."""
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
    return Solution(name, rule, problem, analytical, certificate)
