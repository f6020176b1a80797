"""What is asked of a policy, apart from the channel: weights, budgets and noise."""

from collections.abc import Sequence
from typing import TypeAlias

from pydantic import field_validator

from ..traces.errors import InputError
from ..traces.schema import Level, Number, PositiveLevel, Table
from .rates import Pair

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
