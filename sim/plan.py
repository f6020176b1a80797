"""Everything that is settled before the first block: the checked inputs, and what theory expects of them."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..common.arrays import Array
from ..common.errors import InputError, warn
from ..common.link_budget import has_absolute_power, warn_of_mixed_units
from ..policies.combinations import OWN_FORMULA, RUN_LENGTHS, Support
from ..policies.formulas.formula import BLOCK_MARKOV, formula_of
from ..policies.formulas.meter import Meter
from ..policies.metrics import Expected, Integrator
from ..policies.objectives.goal import Goal
from ..policies.problem import Problem, check_range
from ..policies.protocol import Allocate, Policy, allocation_and_peaks, checked_allocation
from ..policies.rates import LinkSnr, Pair
from ..policies.response.radio import Radio
from ..policies.solution import Solution
from ..traces.channel import Channel, states_of
from ..traces.source import GainSource
from ..traces.trace import Trace
from .engine.events import EPOCH, Transmit
from .estimates.outlook import Outlook, Subject, foresee
from .link.registry import link_scheme
from .link.scheme import DesignInputs, LinkScheme
from .settings import Settings

Policies = Policy | Sequence[Policy] | Mapping[str, Policy]

#: What a measured trace makes of the keys that set a run's length.
TRACE = Support(
    "a measured trace",
    takes=(),
    ignores={("blocks", "precision"): "it runs whole, once"},
    refuses={("replications",): "it would only repeat itself; leave replications at 1"},
)

#: The keys of a problem that all the policies in a run are judged by. A solved one keeps its own budgets.
_SHARED = tuple(key for key in Problem.model_fields if key != "power")
#: Each packet is handled singly, and its row of the log waits in memory until the epoch ends.
_MOST_PACKETS_PER_EPOCH = 4_000_000
_MOST_QUEUED = 1_000_000
#: A smaller packet, in bit/s/Hz x blocks, would be lost in the rounding of a long run's sums.
_SMALLEST_PACKET = 1e-6


@dataclass(frozen=True)
class Entry:
    """One policy in a run. `analytical` and its integration `errors` are only a `reference` if they assume a
    knowledge of the channel or its law that the policy lacks in this run.

    Its `goal` is the run's, with the floors lowered to the `floor_share` that it can meet.
    """

    name: str
    policy: Policy
    meter: Meter
    budgets: Pair | None
    analytical: dict[str, float]
    errors: dict[str, float]
    goal: Goal
    floor_share: float
    link: LinkScheme
    reference: bool

    @property
    def learning_period(self) -> int | None:
        return self.policy.rule.learning_period if isinstance(self.policy, Solution) else None

    def start(self, radio: Radio) -> Transmit:
        """The policy's transmitters for one replication, with their every answer checked."""
        allocate = self.policy.rule.start() if isinstance(self.policy, Solution) else self.policy.allocate
        return partial(allocation_and_peaks, self.name, allocate, radio=radio)


@dataclass(frozen=True)
class Plan:
    channel: GainSource
    entries: tuple[Entry, ...]
    settings: Settings
    outlook: Outlook
    #: Whether the powers were given in an absolute unit, such as dBm.
    in_watts: bool = False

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
            and not any(entry.learning_period for entry in self.entries)
        )


def make_plan(channel: Channel | Trace, policies: Policies, keys: Mapping[str, Any]) -> Plan:
    """`keys` are those of `Settings`. Those of `_SHARED` that it lacks are taken from the solved policies."""
    named, states = _named(policies), states_of(channel)
    solved = {name: policy for name, policy in named.items() if isinstance(policy, Solution)}
    settings = Settings(**(written := {**_inherited(solved, keys), **keys}))
    warn_of_mixed_units(written)
    for name, solution in solved.items():
        for key in _solved_for(solution):
            if (theirs := getattr(solution.problem, key)) != (ours := getattr(settings, key)):
                warn(
                    f"policy {name!r} was solved for {key} {json.dumps(theirs)}, "
                    f"but this run uses {json.dumps(ours)}"
                )
    _check_support(channel, named.values(), settings)
    if channel.blocks:
        settings = settings.replace(blocks=channel.blocks, precision=None)
    check_range(states, settings.noise)
    _check_delay(settings)
    _check_traffic(settings)
    integrator = Integrator(states, settings.noise)
    budgets = _budgets(named, settings.power if "power" in keys else None)
    entries, subjects = [], {}
    for name, policy in named.items():
        ideal = policy.rule.ideal(states, settings.noise) if isinstance(policy, Solution) else policy
        allocate = partial(checked_allocation, name, ideal.allocate, radio=settings.radio)
        meter = replace(settings.meter, formula=formula_of(policy))
        # Expectations are always taken afresh, because a policy may have been solved for another channel.
        informed = integrator.expectations(allocate, meter, settings.goal)
        reported = _under_reports(name, solved[name], channel, settings) if name in solved else None
        analytical, errors, share = reported or informed
        goal = settings.goal.lowered(share)
        link = link_scheme(settings)(
            settings, DesignInputs(name, allocate, goal, analytical, channel, integrator)
        )
        predicted = settings.csi.perfect and not (name in solved and solved[name].rule.learning_period)
        reference = not (predicted or reported)
        entries.append(
            Entry(name, policy, meter, budgets[name], analytical, errors, goal, share, link, reference)
        )
        subjects[name] = Subject(partial(_tallied, allocate, meter), informed.values, predicted)
    outlook = foresee(channel, subjects, settings) if channel.laws else Outlook()
    absolute = has_absolute_power(keys) or any(solution.in_watts for solution in solved.values())
    return Plan(channel, tuple(entries), settings, outlook, absolute)


def _named(policies: Policies) -> dict[str, Policy]:
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    else:
        listed = [policies] if isinstance(policies, str) or hasattr(policies, "allocate") else list(policies)
        pairs = [(getattr(policy, "name", ""), policy) for policy in listed]  # type: ignore[misc]
    named: dict[str, Policy] = {}
    for name, policy in pairs:
        if not (hasattr(policy, "allocate") and isinstance(name, str) and name):
            raise InputError(
                f"{policy!r} is not a policy: one comes from solve, or has `name` and `allocate`"
            )
        if name in named:
            raise InputError(f"two policies are named {name!r}; pass a dict to give each a name of its own")
        named[name] = policy
    if not named:
        raise InputError("give at least one policy to simulate")
    return named


def _solved_for(solution: Solution) -> list[str]:
    """The shared keys that shaped the policy. Unless outage is the objective, target rates only measure it."""
    return [key for key in _SHARED if key != "target_rate" or not solution.problem.goal.ergodic]


def _inherited(solved: Mapping[str, Solution], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Policies that were solved for different radios share the ideal one, on which each can run."""
    inherited = {}
    for key in set(_SHARED) - keys.keys():
        values = {getattr(policy.problem, key) for policy in solved.values()}
        values -= {None} if key == "target_rate" else set()
        if len(values) == 1:
            inherited[key] = values.pop()
        elif values and key not in ("duplex", "peak_power"):
            raise InputError(f"the policies were solved for different {key}; say which to use, with {key}=")
    return inherited


def _check_support(channel: Channel | Trace, policies: Collection[Policy], settings: Settings) -> None:
    """Refuse what the link scheme, the objective, a policy or the source of the gains cannot honour."""
    own_formula = {OWN_FORMULA for policy in policies if formula_of(policy) is not BLOCK_MARKOV}
    link_scheme(settings).support.check(settings.run_features | own_formula)
    settings.goal.support.check(settings.features)
    for policy in policies:
        if isinstance(policy, Solution) and policy.rule.support:
            policy.rule.support.check(settings.features)
    if channel.blocks:
        resized = "blocks" in settings.model_fields_set and settings.blocks != channel.blocks
        TRACE.check(settings.run_features.intersection(RUN_LENGTHS) | ({"blocks"} if resized else set()))


def _check_delay(settings: Settings) -> None:
    if settings.csi.delay >= settings.blocks:
        raise InputError(
            f"csi.delay: no report would ever arrive, because the delay is {settings.csi.delay:,} blocks and "
            f"the run has only {settings.blocks:,}; shorten the delay"
        )


def _check_traffic(settings: Settings) -> None:
    if settings.traffic is None:
        return
    per_block = max(settings.traffic.rate) * settings.block_duration
    most = _MOST_PACKETS_PER_EPOCH / min(settings.blocks, EPOCH)
    if per_block > most:
        raise InputError(
            f"traffic.rate: {per_block:,.0f} packets a block are too many, and this run takes up to "
            f"{most:,.0f}; offer the same load as fewer and larger packets"
        )
    if min(settings.traffic.queue, per_block * settings.blocks) > _MOST_QUEUED:
        raise InputError(
            f"traffic.queue: a queue holds at most {_MOST_QUEUED:,} packets, and this run offers more; "
            "shorten the queue, or offer the same load as fewer and larger packets"
        )
    if settings.packet < _SMALLEST_PACKET:
        raise InputError(
            f"traffic.size: a packet must hold at least {_SMALLEST_PACKET:g} x bandwidth x block_duration bits; "
            "use larger packets"
        )


def _budgets(named: Mapping[str, Policy], given: Pair | None) -> dict[str, Pair | None]:
    """What each policy is held to. A user's own sets its budgets only if nothing else in the run does."""
    solved = {name: policy.power for name, policy in named.items() if isinstance(policy, Solution)}
    shared = set(solved.values())
    common = given or (shared.pop() if len(shared) == 1 else None)

    def declared(policy: Policy) -> Pair | None:
        power = getattr(policy, "power", None)
        return None if power is None else Problem(power=power).power

    return {name: solved.get(name) or common or declared(policy) for name, policy in named.items()}


def _under_reports(
    name: str, policy: Solution, channel: Channel | Trace, settings: Settings
) -> Expected | None:
    """The analytical values of a policy that was solved for imperfect reports, under those of this run."""
    if (theirs := policy.rule.solved_for) is None:
        return None
    for key in ("csi", "block_duration") if channel.laws else ("csi",):
        solved, used = (
            json.dumps(own.model_dump(exclude_none=True)[key]) for own in (theirs, settings.reporting)
        )
        if solved != used:
            warn(f"policy {name!r} was solved for {key} {solved}, but this run uses {used}")
    expected = policy.rule.under_reports(channel, settings.reporting, settings)
    if not (channel.laws or channel.fit) and expected and expected.values == policy.analytical:
        warn(
            f"the result of {name!r} is in-sample: it learnt what a report implies from the very rows that it "
            "runs on, which flatters it; set fit = 0.5 in [trace] to run it on rows that it has not seen"
        )
    return expected


def _tallied(allocate: Allocate, meter: Meter, snr: LinkSnr) -> Array:
    return meter.values(snr, allocate(snr))
