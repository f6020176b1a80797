"""What is asked of a policy, apart from the channel: the goal, the radio, the budgets and the noise.

A `Table` is a validated, immutable group of settings. A `Goal` is the objective with its numbers, and a `Meter`
turns powers into rates. A feature is a key that is set to something other than its default, and a `Support` lists
the features that a solver can go with. `Levels` are powers as users write them, such as 2.0 or "20 dBm".
"""

from collections.abc import Mapping, Sequence
from typing import Literal, Self, TypeAlias, TypedDict

from pydantic import field_validator, model_validator

from ..common.errors import InputError, warn
from ..common.link_budget import NoisePowers, UserPowers
from ..common.schema import Number, Table
from ..common.units import to_db
from ..traces.states import States
from .combinations import features_of
from .formulas.meter import Meter
from .objectives import OBJECTIVES
from .objectives.goal import Goal
from .rates import LinkSnr, Pair
from .response.radio import IDEAL, Circuit, Radio

_Level: TypeAlias = float | str | Mapping[str, float | str]
Levels: TypeAlias = _Level | Sequence[_Level]
Noise: TypeAlias = tuple[float, float, float]

#: Products and squares of numbers within this factor of 1 stay inside double precision.
_RANGE = 1e50
#: A measured link whose mean SNR is under this, -30 dB, would hardly have been heard.
_FAINTEST = 1e-3
#: No path between two radios has a mean gain above this, -20 dB. Larger gains are SNRs already, or normalised.
_STRONGEST_PATH = 1e-2
#: A noise under this, -40 dBm, is a receiver's noise floor in watts, and no unit of the user's choice.
_HIGHEST_FLOOR = 1e-7
#: A mean SNR above this, 50 dB, is seldom meant.
_LOUDEST = 1e5
_MOST_RATE = 100
_NO_CIRCUIT = Circuit.model_construct()


class ProblemKeys(TypedDict, total=False):
    """The keys of a `Problem`, as the keywords of the public functions."""

    weights: Sequence[float] | None
    power: Levels | None
    noise: Levels | None
    duplex: str | None
    coherence: float | None
    peak_power: Levels | None
    circuit: Mapping[str, Levels] | None
    objective: str | None
    min_rate: Sequence[float] | None
    target_rate: Sequence[float] | None


class Problem(Table):
    """The objective, the radio, the average power budgets, and the noise at the receiver, user 1 and user 2.

    `solve` documents each key. A key that is added here is refused everywhere until a `Support` declares it.
    """

    weights: tuple[Number, Number] = (1.0, 1.0)
    power: UserPowers = (1.0, 1.0)
    noise: NoisePowers = (1.0, 1.0, 1.0)
    duplex: Literal["full", "half"] = "full"
    coherence: Number = 1.0
    peak_power: UserPowers | None = None
    circuit: Circuit | None = None
    objective: Literal["weighted", "max-min", "outage", "least-power"] = "weighted"
    min_rate: tuple[Number, Number] = (0.0, 0.0)
    target_rate: tuple[Number, Number] | None = None

    @property
    def problem(self) -> "Problem":
        """These keys alone, out of a table that has more."""
        return Problem.model_construct(**{key: getattr(self, key) for key in Problem.model_fields})

    @property
    def goal(self) -> Goal:
        metered = self.circuit is not None
        return OBJECTIVES[self.objective](self.weights, self.min_rate, self.target_rate, metered)

    @property
    def radio(self) -> Radio:
        return Radio(self.duplex == "half", self.peak_power or IDEAL.peaks, self.coherence, self.circuit)

    @property
    def meter(self) -> Meter:
        """What scores a policy under this problem, unless that policy brings a rate formula of its own."""
        return Meter(self.radio, self.target_rate)

    @property
    def spendable(self) -> Pair:
        """The most that each user can spend on average: its budget or, if less, what it draws when it never rests.

        A user with a peak of 0 has no use for listening either, and spends nothing.
        """
        circuit, peaks = self.circuit or _NO_CIRCUIT, self.peak_power or IDEAL.peaks

        def of(user: int) -> float:
            most_drawn = (
                peaks[user] / circuit.efficiency[user] + circuit.sending[user] + circuit.listening[user]
            )
            return min(self.power[user], most_drawn) if peaks[user] else 0.0

        return of(0), of(1)

    @property
    def efficiency(self) -> Pair:
        """The share of each user's amplifier's power that is radiated."""
        return (self.circuit or _NO_CIRCUIT).efficiency

    @property
    def radiable(self) -> Pair:
        """The most that each user could radiate on average, if being awake cost nothing."""
        (efficiency1, efficiency2), peaks = self.efficiency, self.radio.peaks
        return min(self.power[0] * efficiency1, peaks[0]), min(self.power[1] * efficiency2, peaks[1])

    @property
    def has_overheads(self) -> bool:
        """Whether being awake costs anything, so that sleep can pay."""
        return self.circuit is not None and self.circuit.has_overheads

    @property
    def features(self) -> set[str]:
        """The features of the problem that are in use, which a solver has to support."""
        return features_of(self, Problem.model_fields)

    @model_validator(mode="after")
    def _objective_has_its_rates(self) -> Self:
        if (required := self.goal.required) and required[0] not in self.features:
            raise InputError(f'objective = "{self.objective}" needs {required[0]}, {required[1]}')
        return self

    @field_validator("weights", "min_rate", "target_rate", mode="before")
    @classmethod
    def _one_for_each_user(cls, given: object) -> object:
        """A single rate could be each user's or their sum, so it is not guessed at."""
        if isinstance(given, int | float):
            raise InputError(f"give a list with a value for each user, such as [{given}, {given}]")
        return given

    @field_validator("target_rate")
    @classmethod
    def _target_is_plausible(cls, rates: Pair | None) -> Pair | None:
        if rates and not 0 < sum(rates) <= _MOST_RATE:
            raise InputError(f"the two rates must add up to more than 0, and at most {_MOST_RATE} bit/s/Hz")
        return rates

    @field_validator("coherence")
    @classmethod
    def _a_cosine(cls, coherence: float) -> float:
        if coherence > 1:
            raise InputError(
                "it is the cosine of the largest phase error: 1 with a perfect lock, 0 with none"
            )
        return coherence

    @field_validator("weights")
    @classmethod
    def _a_weight_is_positive(cls, weights: Pair) -> Pair:
        if max(weights) == 0:
            raise InputError("at least one weight must be above 0")
        return weights

    @field_validator("weights", "power", "noise", "peak_power", "min_rate")
    @classmethod
    def _within_range(cls, values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if extreme := [value for value in values or () if value and not 1 / _RANGE <= value <= _RANGE]:
            raise InputError(
                f"{extreme[0]:g} is outside the range {1 / _RANGE:g} to {_RANGE:g}; choose another unit"
            )
        return values

    @field_validator("circuit")
    @classmethod
    def _circuit_within_range(cls, circuit: Circuit | None) -> Circuit | None:
        if circuit:
            cls._within_range((*circuit.sending, *circuit.listening))
        return circuit


def check_range(states: States, noise: Noise) -> None:
    """Refuse SNRs so large or small that the formulas would overflow."""
    top = max(float(link[0]) for link in LinkSnr.of(states.strongest, noise))
    if top and not 1 / _RANGE <= top <= _RANGE:
        raise InputError(
            f"the largest gain over noise is {top:.3g}, outside the range {1 / _RANGE:g} to {_RANGE:g}; "
            "check the units of the gains and the noise"
        )


def doubt_noise_level(measured: States, problem: Problem) -> None:
    """Warn if a log's noise floor seems to be counted not at all, or twice: in its gains and again in `noise`."""
    gain = max(float(measured.probability @ link) for link in (measured.gains.h10, measured.gains.h20))
    if problem.noise == (1, 1, 1) and 0 < gain * max(1, *problem.power) < _FAINTEST:
        warn(
            f"the trace's stronger direct link has a mean gain of {to_db(gain):.0f} dB over a noise of 1, so the "
            "rates are almost 0; for a log in dBm, set offset_db to minus the noise floor, such as 95, or else "
            "set `power` and `noise`"
        )
    snr = gain * max(problem.radiable) / problem.noise[0]
    if gain > _STRONGEST_PATH and problem.noise[0] < _HIGHEST_FLOOR and snr > _LOUDEST:
        warn(
            f"the noise floor seems to be counted twice: the trace's stronger direct link has a mean gain of "
            f"{to_db(gain):.0f} dB, which looks like an SNR already, and `power` and `noise` make that "
            f"{to_db(snr):.0f} dB; for a log in dBm, either leave out `noise` and give `power` relative to the "
            "log's, or set offset_db to minus the dBm that the radios sent with"
        )


def hopeless(problem: Problem, heard: tuple[bool, bool]) -> bool:
    """Whether every rate that the objective counts stays at 0, when only these users are `audible`."""
    return not any(wanted and is_heard for wanted, is_heard in zip(problem.goal.wanted, heard, strict=True))


def audible(states: States, problem: Problem, cooperative: bool) -> tuple[bool, bool]:
    """Whether each user's data can reach the receiver at all: directly, or through its partner."""
    s10, s20, s12, s21 = states.alive
    powered1, powered2 = (budget > 0 for budget in problem.spendable)
    direct1, direct2 = powered1 and s10, powered2 and s20
    return (
        direct1 or (cooperative and powered1 and s12 and direct2),
        direct2 or (cooperative and powered2 and s21 and direct1),
    )
