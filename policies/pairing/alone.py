"""A node without a partner, which has a channel for half of the time and sleeps for the rest.

It is solved and simulated over the time for which it has the channel, as user 1 beside a user 2 who has no power.
Whatever is a mean over all of the time is doubled on the way in, and halved on the way out:

    doubled: its budget and its floor
    as they are: its peak and its circuit, which concern the moments when it is on the air
    halved: its rate, and every power that it radiates or draws
"""

from typing import TypeVar

from ..kinds import Solvable, kind_of
from ..problem import Problem
from ..schemes.rules import ControlRule, TextbookRule

#: The share of the time for which a node alone has a channel.
SHARE_ALONE = 0.5

Keys = TypeVar("Keys", bound=Problem)


def problem_alone(problem: Keys) -> Keys:
    """The problem of one node over the time for which it has the channel. One user's least rate is its rate.

    >>> alone = problem_alone(Problem(objective="least-power", power=3, peak_power=4, min_rate=(0.5, 0.5)))
    >>> alone.power, alone.peak_power, alone.min_rate
    ((6.0, 0.0), (4.0, 4.0), (1.0, 0.0))
    """
    return problem.replace(
        objective=problem.objective if problem.goal.minimised else "weighted",
        power=(problem.power[0] / SHARE_ALONE, 0.0),
        min_rate=(problem.min_rate[0] / SHARE_ALONE, 0.0),
        weights=(problem.weights[0], problem.weights[0] if problem.goal.minimised else 0.0),
    )


def policy_alone(policy: Solvable) -> str:
    """With nobody to relay through, a node sends directly. It controls its power if the network's policy does."""
    rules = kind_of(policy).rules
    if TextbookRule in rules and ControlRule not in rules:
        return "time-division"
    return "power-control" if rules[0].follows_channel else "none"
