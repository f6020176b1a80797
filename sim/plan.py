"""The plan of a run: everything that is settled before the first block, and is shared by all its replications.

A `Solution` is a policy that coopmac solved. `channel.blocks` is the length of a measured trace, and is None for
fading laws. An `Integrator` takes expectations over the channel's states. A feature is a key that is set to
something other than its default, and a `Support` lists those that something can go with.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..common.link_budget import has_absolute_power, thermal_noise
from ..common.own_code.parcel import Parcel
from ..policies.combinations import (
    CIRCUIT,
    ERGODIC_GOALS,
    LEAST_OUTAGE,
    LEAST_POWER,
    OWN_FORMULA,
    RADIOS,
    RUN_LENGTHS,
    Support,
)
from ..policies.dual.states import power_alone
from ..policies.formulas.formula import BLOCK_MARKOV, formula_of
from ..policies.metrics import Integrator
from ..policies.problem import check_range, doubt_noise_level
from ..policies.protocol import Policy
from ..policies.solution import Solution
from ..traces.channel import Channel, states_of
from ..traces.channel_table import table_of
from ..traces.source import GainSource
from ..traces.trace import Trace
from .entry import Entry, make_entry
from .estimates.prediction import PredictedVariance, predict_variance
from .inputs.policies import Policies, budgets_of, named_policies, run_settings
from .link.registry import link_scheme
from .link.scheme import LinkScheme
from .settings import Settings, check_limits

#: What a measured trace makes of the keys that set a run's length.
TRACE = Support(
    "a measured trace",
    takes=(),
    ignores={("blocks", "precision"): "it runs whole, once"},
    refuses={("replications",): "it would only repeat itself; leave replications at 1"},
)

#: The problems, and the ways to end a run, under which batteries can be paced.
PACING = Support(
    "pace",
    takes=(*RADIOS, CIRCUIT, *ERGODIC_GOALS, LEAST_OUTAGE),
    refuses={
        ("precision",): "a battery has to last a run of known length; set blocks instead",
        (LEAST_POWER,): "that objective does not spend its budgets, so there is nothing to pace",
    },
)


@dataclass(frozen=True)
class Plan:
    """A checked run that is ready to simulate. It can be pickled, and so sent to workers.

    Attributes:
        channel: The source of the gains.
        entries: The policies, each with its analytical values and its link layer.
        settings: The run's settings.
        predicted_variance: How far the fading laws say that the estimates will scatter.
        in_watts: Whether the powers were given in an absolute unit, such as dBm.
        power_alone: Under the objective "least-power", each user's power without cooperation, if any budget would
            then meet the floors.
        thermal_noise: The key `noise` as it was written, if the receiver's was worked out from a bandwidth.
        trace_folder: The folder that the names of the trace's files are relative to, if the scenario names any.
    """

    channel: GainSource
    entries: tuple[Entry, ...]
    settings: Settings
    predicted_variance: PredictedVariance
    in_watts: bool = False
    power_alone: list[float] | None = None
    thermal_noise: Any = None
    trace_folder: Path | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker may lack the code of a law that the user wrote, so that travels with the plan."""
        if all(map(table_of, self.channel.laws.values())):
            return vars(self)
        return vars(self) | {"channel": Parcel.by_value(self.channel, repr(self.channel), "law")}

    @property
    def link(self) -> LinkScheme:
        """The first policy's link layer, which answers for all where they are alike, as in their logs."""
        return self.entries[0].link

    @property
    def memoryless(self) -> bool:
        """Whether one block's rates and powers are known to be independent of all the others'."""
        csi = self.settings.csi
        return (
            self.channel.correlation_time(self.settings.block_duration) == 1
            and (csi.delay, csi.period) == (0, 1)
            and not any(entry.learning_period or entry.batteries for entry in self.entries)
        )


def make_plan(channel: Channel | Trace, policies: Policies, keys: Mapping[str, Any]) -> Plan:
    """Check a run's inputs, and work out what theory expects of each policy.

    Args:
        channel: The source of the gains.
        policies: The policies to run.
        keys: Keys of `Settings`. Any key of the problem that is left out is taken from the solved policies.
    """
    named, states = named_policies(policies), states_of(channel)
    solved = {name: policy for name, policy in named.items() if isinstance(policy, Solution)}
    settings = run_settings(solved, keys)
    check_support(channel, named.values(), settings)
    if channel.blocks:
        settings = settings.replace(blocks=channel.blocks, precision=None)
        doubt_noise_level(states, settings)
    check_range(states, settings.noise)
    check_limits(settings)
    integrator = Integrator(states, settings.noise)
    budgets = budgets_of(named, settings.power if "power" in keys else None)
    entries, theories = {}, {}
    for name, policy in named.items():
        entries[name], theories[name] = make_entry(name, policy, budgets[name], channel, integrator, settings)
    variance = predict_variance(channel, theories, settings) if channel.laws else PredictedVariance()
    in_watts = has_absolute_power(keys) or any(solution.in_watts for solution in solved.values())
    alone = None if settings.goal.spends_budgets else _power_alone(channel, entries.values(), settings)
    return Plan(channel, tuple(entries.values()), settings, variance, in_watts, alone, thermal_noise(keys))


def _power_alone(channel: GainSource, entries: Iterable[Entry], settings: Settings) -> list[float] | None:
    """What each user needs without cooperation. It is solved for, unless the run's `power-control` shows it.

    That must have been solved for this problem, and for this channel, on which it then has its solver's values.
    """
    problem = settings.problem
    for entry in entries:
        if (
            isinstance(solved := entry.policy, Solution)
            and (solved.name, solved.problem, entry.floor_share) == ("power-control", problem, 1)
            and all(problem.weights)
            and all(math.isclose(entry.analytical[name], value) for name, value in solved.analytical.items())
        ):
            return [entry.analytical["power1"], entry.analytical["power2"]]
    return power_alone(channel.states, problem)


def check_support(channel: GainSource, policies: Collection[Policy], settings: Settings) -> None:
    """Refuse what the link scheme, the objective, a policy or the source of the gains cannot honour."""
    own_formula = {OWN_FORMULA for policy in policies if formula_of(policy) is not BLOCK_MARKOV}
    link_scheme(settings).support.check(settings.run_features | own_formula)
    settings.goal.support.check(settings.features)
    for policy in policies:
        if isinstance(policy, Solution) and policy.rule.support:
            policy.rule.support.check(settings.features)
    if settings.pace:
        PACING.check(settings.features | ({"precision"} if settings.precision and channel.laws else set()))
    if channel.blocks:
        resized = "blocks" in settings.model_fields_set and settings.blocks != channel.blocks
        TRACE.check(settings.run_features.intersection(RUN_LENGTHS) | ({"blocks"} if resized else set()))
