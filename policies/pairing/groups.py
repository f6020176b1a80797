"""A network cut into groups of one or two nodes, and what each node and the whole network then get."""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from ...traces.channel import Channel
from ...traces.trace import Trace
from ..objectives.goal import WEIGHTED_POWER
from ..objectives.max_min import LEAST_RATE
from ..problem import Problem
from ..solution import Solution
from .alone import SHARE_ALONE


class Member(NamedTuple):
    """What one node gets, as means over all of the time, whether or not it has a channel for all of it.

    Attributes:
        node: Its name.
        partner: Its partner's name, or None if it is alone.
        rate: Its ergodic rate, in bit/s/Hz.
        power: What it spends, in the unit of the budgets.
        served: With floors, whether it meets its own. Otherwise whether it can be reached: it has a rate, or else
            a live link to the sink and the power to use it, which the best sum rate spends on its partner's data.
    """

    node: str
    partner: str | None
    rate: float
    power: float
    served: bool


@dataclass(frozen=True, eq=False)
class Group:
    """Two partners, as users 1 and 2 of the two-user scenario, or one node alone, as user 1.

    Attributes:
        members: What each of its nodes gets.
        solution: Its policy. That of a node alone concerns only the `time_share` for which it has the channel.
        floor_share: The share of `min_rate` that it could meet, up to 1. Under "least-power", a node that cannot
            meet all of it stays silent.
    """

    members: tuple[Member, ...]
    solution: Solution
    floor_share: float
    _source: Channel | Trace = field(repr=False)

    @property
    def nodes(self) -> tuple[str, ...]:
        """The names of its one or two nodes, user 1 first."""
        return tuple(member.node for member in self.members)

    @property
    def source(self) -> Channel | Trace:
        """Its links. Each use gets a copy, so that the group never keeps the megabytes of cached states."""
        return copy(self._source)

    @property
    def problem(self) -> Problem:
        """What its policy was solved for, and is to be simulated under."""
        return self.solution.problem

    @property
    def time_share(self) -> float:
        """The factor from the rates and powers of its `solution`, or of a run of it, to those of its members."""
        return 1.0 if len(self.members) == 2 else SHARE_ALONE


@dataclass(frozen=True, eq=False)
class Pairing:
    """A network's groups under one policy.

    Attributes:
        policy: The name of the kind of policy.
        problem: The objective, the radio, and each node's budget and floor.
        groups: Its pairs and its nodes alone, in the order of the network's nodes.
        bound: A value of the `headline` that no pairing passes while it serves as many nodes. None serves more.
            Under "least-power" it is a lower bound. It is None for a pairing that was given, and not searched for.
        proved: Whether every pair that the bound rests on was solved or bounded on all of its states. If not, some
            were estimated on a sample, with an allowance for its error.
    """

    policy: str
    problem: Problem
    groups: tuple[Group, ...]
    bound: float | None = None
    proved: bool = False

    @property
    def members(self) -> dict[str, Member]:
        """What each node gets, by its name."""
        return {member.node: member for group in self.groups for member in group.members}

    @property
    def pairs(self) -> list[tuple[str, ...]]:
        """The names of the partners, user 1 first."""
        return [group.nodes for group in self.groups if len(group.members) == 2]

    @property
    def metrics(self) -> dict[str, float]:
        """The network's `sum_rate`, `least_rate`, `weighted_power` and `served`. See `network_metrics`."""
        return network_metrics(self.members.values(), self.problem)

    @property
    def headline(self) -> str:
        """The metric that is optimised, among the pairings that serve the most nodes."""
        return headline_of(self.problem)

    @property
    def gap(self) -> float | None:
        """The relative distance from the `headline` to the `bound`, or None if there is no bound."""
        return None if self.bound is None else relative_gap(self.metrics[self.headline], self.bound)


def headline_of(problem: Problem) -> str:
    """The network's metric that this problem's objective optimises."""
    return "sum_rate" if problem.objective == "weighted" else problem.goal.headline


def network_metrics(members: Iterable[Member], problem: Problem) -> dict[str, float]:
    """The metrics of a network whose nodes get this much.

    Args:
        members: Every node's rate and power.
        problem: The objective. Under "least-power" its weight scales `weighted_power`.

    Returns:
        The `sum_rate` and the `weighted_power` of all the nodes, the number that are `served`, and the `least_rate`
        among those, which is 0 if there are none.
    """
    nodes = list(members)
    served = [member.rate for member in nodes if member.served]
    weight = problem.weights[0] if problem.goal.minimised else 1.0
    return {
        "sum_rate": math.fsum(member.rate for member in nodes),
        LEAST_RATE: min(served, default=0.0),
        WEIGHTED_POWER: weight * math.fsum(member.power for member in nodes),
        "served": len(served),
    }


def relative_gap(reached: float, bound: float) -> float:
    """The distance between a value and its bound, over the larger of the two.

    >>> relative_gap(3, 4), relative_gap(4, 3), relative_gap(0, 0)
    (0.25, 0.25, 0.0)
    """
    return abs(bound - reached) / (max(abs(bound), abs(reached)) or 1.0)
