"""The online policy: the joint policy's formula, with multipliers learnt from the blocks already seen.

The multipliers are those of the Lagrange dual, such as the prices of the users' powers. A `Rule` is how a policy
chooses its powers, and `stored` and `restored` take it to and from a policy file. Case 4 is a state in which the
receiver hears each user at least as well as its partner does. A `Support` lists the scenario keys that something
can go with, and the others are refused.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..common.errors import InputError
from ..traces.states import States
from .combinations import CIRCUIT, FURTHER_GOALS, MAX_MIN, RADIOS, Support
from .dual.learner import Learner
from .dual.states import solve_dual
from .formulas.meter import Meter
from .pacing.transmitters import Transmitters
from .problem import Noise, Problem
from .protocol import Allocate
from .rates import LinkSnr, Powers
from .request import Online
from .response.rule import Signalling, known_scheme
from .rule import Columns, Rule


@dataclass(frozen=True)
class OnlineRule(Rule):
    """The settings from which the online policy starts to learn. It holds nothing about the channel.

    `scheme` is the rule for case 4, and `schedule` says how often the multipliers change, and how far back they
    look.
    """

    form = "online"
    support: ClassVar[Support] = Support(
        "the online policy",
        takes=(*RADIOS, CIRCUIT, "weights", "target_rate"),
        refuses={
            ("min_rate", MAX_MIN, *FURTHER_GOALS): (
                "it learns the weighted rate alone; leave it out of the policies"
            )
        },
    )
    scheme: Signalling
    problem: Problem
    schedule: Online

    def allocate(self, snr: LinkSnr) -> Powers:
        raise InputError("the online policy's powers depend on the blocks before; run it with simulate")

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        return {name: np.array([value]) for name, value in self.schedule}, {"scheme": self.scheme}

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        schedule = Online.of(**{name: row.item() for name, row in columns.items()})
        return cls(known_scheme(details["scheme"]), problem, schedule)

    @property
    def learning_period(self) -> int:
        return self.schedule.period

    def start(self) -> Allocate:
        problem, learner = self.problem, self.steering(self.problem.meter)
        if not (problem.radio.half_duplex or problem.radio.limited or problem.circuit):
            return learner.allocate
        return Transmitters(learner, problem.meter, problem.power, blocks=None).allocate

    def steering(self, meter: Meter) -> Learner:
        return Learner(self.problem, self.schedule, self.scheme, meter)

    def ideal(self, states: States, noise: Noise) -> Rule:
        return solve_dual(states, self.problem.replace(noise=noise), self.scheme)[0]
