"""What is asked of a policy, apart from the channel: weights, budgets and noise."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from pydantic import field_validator

from ..traces.errors import InputError
from ..traces.schema import Level, Number, PositiveLevel, Table
from ..traces.states import States
from .rates import LinkSnr, Pair, Powers, bounds, weighted_rate

Levels: TypeAlias = Sequence[float | str]


class Problem(Table):
    """Rate weights, average power budgets, and the noise powers at the receiver, user 1 and user 2."""

    weights: tuple[Number, Number] = (1.0, 1.0)
    power: tuple[Level, Level] = (1.0, 1.0)
    noise: tuple[PositiveLevel, PositiveLevel, PositiveLevel] = (1.0, 1.0, 1.0)

    @field_validator("weights")
    @classmethod
    def _some_weight(cls, weights: Pair) -> Pair:
        if max(weights) == 0:
            raise InputError("at least one weight must be above 0")
        return weights


def hopeless(states: States, problem: Problem, cooperative: bool) -> bool:
    """Whether dead links and empty budgets leave no weighted rate at all, whatever the policy."""
    alive = LinkSnr(*(np.array([float(link.any())]) for link in states.gains))
    each = Powers(*[1.0] * 6) if cooperative else Powers(p10=1, p20=1)
    return not np.any(weighted_rate(bounds(alive, each.scaled(*np.sign(problem.power))), problem.weights))
