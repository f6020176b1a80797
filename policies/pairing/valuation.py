"""What one pair, or one node alone, is worth to the network: its solution, and the score that matchings compare."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

from ...common.thread_warnings import collected
from ...traces.channel import Channel
from ...traces.states import States
from ..certification import certified, unmet_floors
from ..kinds import Solvable, kind_of
from ..metrics import Integrator
from ..problem import Problem, audible, check_range
from ..request import Request
from ..response.rule import PricedRule
from ..schemes.rules import ControlRule
from ..schemes.scheme import Controlled, usable_modes
from ..solution import Solution
from .alone import SHARE_ALONE, policy_alone, problem_alone

#: A rate under this share of its pair's is what a solver or rounding leaves of none at all.
_NO_RATE = 1e-6


class Score(NamedTuple):
    """A group's part in the three things that rank pairings, each of which settles the ties of the one before.

    Attributes:
        served: Whether all of its nodes are served. It is always true where the objective is the sum rate alone.
        least: Its least rate under "max-min", and otherwise 0.
        total: Its sum rate or, under "least-power", minus its weighted power.
    """

    served: bool
    least: float
    total: float

    @property
    def objective(self) -> float:
        """What a bound concerns: the least rate where that counts, and otherwise the total."""
        return self.least or self.total


class Outcome(NamedTuple):
    """A solved group. The first three have an entry for each of its nodes, as in `Member`.

    Attributes:
        rates: The nodes' rates over all of the time, in bit/s/Hz.
        powers: What they spend over all of the time.
        served: Whether they are served.
        floor_share: The share of the floors that the group could meet.
        solution: Its policy.
        score: What the solution is worth.
        ceiling: The score with the certificate's bound, if there is one, in place of the solution's objective.
        notes: The solver's warnings, which matter only if the group is chosen.
    """

    rates: tuple[float, ...]
    powers: tuple[float, ...]
    served: tuple[bool, ...]
    floor_share: float
    solution: Solution
    score: Score
    ceiling: Score
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Valuer:
    """Solves groups for one policy and one problem. It is small, so that it can be sent to workers."""

    policy: Solvable
    request: Request

    @classmethod
    def of(cls, policy: Solvable, problem: Problem) -> "Valuer":
        """Keep the problem's own keys, and the rule for case 4 if it has one."""
        keys = {key: value for key, value in problem if key in Problem.model_fields or key == "case4"}
        return cls(policy, Request(**keys))

    @property
    def counts_served(self) -> bool:
        """Whether serving the most nodes comes first, as it does unless the objective is the sum rate alone."""
        return not self.request.goal.fixed_weights

    @property
    def has_dual(self) -> bool:
        """Whether the policy responds to multipliers, so that `bounds` can bound its pairs."""
        return self.searches or PricedRule in kind_of(self.policy).rules

    @property
    def searches(self) -> bool:
        """Whether it does so by a search in each state, which makes even a few states slow to solve."""
        return ControlRule in kind_of(self.policy).rules

    @property
    def symmetric(self) -> bool:
        """Whether a pair is worth the same in either order, as it is unless a scheme lacks a mode's mirror."""
        scheme = self.policy.scheme if isinstance(self.policy, Controlled) else self.policy
        if isinstance(scheme, str):
            return True
        modes = usable_modes(scheme, self.request.radio.half_duplex)
        mirrors = [mode.mirrored() for mode in modes]
        twins = (max(mirrors.count(mode), modes.count(mode.mirrored())) for mode in modes)
        return all(modes.count(mode) == count for mode, count in zip(modes, twins, strict=True))

    @cached_property
    def _alone(self) -> tuple[Solvable, Request]:
        return policy_alone(self.policy), problem_alone(self.request)

    def solve(self, states: States, size: int, sampled: bool) -> Outcome:
        """Solve a group of one or two nodes on the states of its links, which may have been `sampled`."""
        policy, request = (self.policy, self.request) if size == 2 else self._alone
        with collected() as notes:
            solution = _solved(states, policy, request, sampled)
        floor_share = solution.certificate.floor_share
        if request.goal.minimised and floor_share < 1 and size == 1:
            with collected():
                solution = _solved(states, policy, request.replace(power=0.0), sampled)
        expected = unmet_floors(solution.name, request.goal, floor_share)
        return self._outcome(solution, states, size, floor_share, [n for n in notes if n != expected])

    def _outcome(
        self, solution: Solution, states: States, size: int, floor_share: float, notes: list[str]
    ) -> Outcome:
        goal, values = self.request.goal, solution.analytical
        share = 1.0 if size == 2 else SHARE_ALONE
        rates = (share * values["rate1"], share * values["rate2"])[:size]
        powers = (share * values["power1"], share * values["power2"])[:size]
        if any(goal.floors):
            served = (floor_share == 1,) * size
        elif goal.direction:
            served = (values[solution.problem.goal.headline] > 0,) * size
        else:
            direct = audible(states, solution.problem, cooperative=False)
            served = tuple(direct[user] or rate > _NO_RATE * sum(rates) for user, rate in enumerate(rates))

        total = -goal.weights[0] * sum(powers) if goal.minimised else sum(rates)
        score = Score(all(served) or not self.counts_served, min(rates) if goal.direction else 0.0, total)
        return Outcome(
            rates, powers, served, floor_share, solution, score, self._ceiling(score, solution), tuple(notes)
        )

    def _ceiling(self, score: Score, solution: Solution) -> Score:
        bound, value = solution.certificate.upper_bound, solution.analytical[solution.problem.goal.headline]
        if bound is None or not value:
            return score
        if self.request.goal.direction:
            return score._replace(least=max(score.least, score.least * bound / value))
        return score._replace(total=max(score.total, score.total * bound / value))


def in_one_part(states: States) -> States:
    """The same states, which give no integration errors. On a sample, those would cost more than all the rest."""
    return States(states.gains, states.probability)


class _Tabulated(NamedTuple):
    """Stands for a channel. The policies that a network takes ask nothing of one but its states."""

    states: States


def _solved(states: States, policy: Solvable, request: Request, sampled: bool) -> Solution:
    """As `solve`, but without its doubts about the noise level, which any pair of far nodes would raise."""
    kind = kind_of(policy)
    check_range(states, request.noise)
    found = kind.search(cast(Channel, _Tabulated(states)), request)
    if sampled and found.expected is None:
        whole = Integrator(in_one_part(states), request.noise)
        found = found._replace(expected=whole.expectations(found.rule.allocate, request.meter, request.goal))
    return certified(kind.name, found, states, request.problem)
