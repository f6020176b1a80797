"""What is asked of a policy, apart from the channel: weights, budgets and noise."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypedDict

from pydantic import field_validator

from ..common.errors import InputError
from ..common.link_budget import NoisePowers, UserPowers
from ..common.schema import Number, Table
from ..traces.states import States
from .rates import LinkSnr, Pair

_Level: TypeAlias = float | str | Mapping[str, float | str]
Levels: TypeAlias = _Level | Sequence[_Level]
Noise: TypeAlias = tuple[float, float, float]

#: Products and squares of numbers within this factor of 1 stay inside double precision.
_RANGE = 1e50


class ProblemKeys(TypedDict, total=False):
    """The keys of a `Problem`, as the keywords of the public functions."""

    weights: Sequence[float] | None
    power: Levels | None
    noise: Levels | None


class Problem(Table):
    """Rate weights, average power budgets, and the noise powers at the receiver, user 1 and user 2."""

    weights: tuple[Number, Number] = (1.0, 1.0)
    power: UserPowers = (1.0, 1.0)
    noise: NoisePowers = (1.0, 1.0, 1.0)

    @property
    def problem(self) -> "Problem":
        """These keys alone, out of a table that has more."""
        return Problem(**{key: getattr(self, key) for key in Problem.model_fields})

    @property
    def features(self) -> set[str]:
        """What is in use, by the names that `combinations` knows."""
        return set()

    @field_validator("weights")
    @classmethod
    def _some_weight(cls, weights: Pair) -> Pair:
        if max(weights) == 0:
            raise InputError("at least one weight must be above 0")
        return weights

    @field_validator("weights", "power", "noise")
    @classmethod
    def _within_range(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if absurd := [value for value in values if value and not 1 / _RANGE <= value <= _RANGE]:
            raise InputError(
                f"{absurd[0]:g} is outside the range {1 / _RANGE:g} to {_RANGE:g}; choose another unit"
            )
        return values


def check_range(states: States, noise: Noise) -> None:
    top = max(float(link[0]) for link in LinkSnr.of(states.strongest, noise))
    if top and not 1 / _RANGE <= top <= _RANGE:
        raise InputError(
            f"the largest gain over noise is {top:.3g}, outside the range {1 / _RANGE:g} to {_RANGE:g}; "
            "check the units of the gains and the noise"
        )


def hopeless(states: States, problem: Problem, cooperative: bool) -> bool:
    """Whether dead links and empty budgets leave no weighted rate at all, whatever the policy."""
    return not any(
        weight and heard
        for weight, heard in zip(problem.weights, audible(states, problem, cooperative), strict=True)
    )


def audible(states: States, problem: Problem, cooperative: bool) -> tuple[bool, bool]:
    """Whether each user's data can reach the receiver at all: directly, or through its partner."""
    (s10, s20, s12, s21), powered1, powered2 = states.alive, problem.power[0] > 0, problem.power[1] > 0
    direct1, direct2 = powered1 and s10, powered2 and s20
    return (
        direct1 or (cooperative and powered1 and s12 and direct2),
        direct2 or (cooperative and powered2 and s21 and direct1),
    )
