"""One policy as it takes part in a run: its budgets, what theory expects of it, and its link layer.

A `Solution` is a policy that coopmac solved, and its `rule` chooses the powers. For a rule that learns as it runs,
`rule.ideal` is the optimum that it approaches. An `Integrator` takes expectations over the channel's states.
`channel.laws` is empty for a measured trace. A measured trace with `fit` is split: policies are solved on its first
rows, and run on the rest, which are held out. With `pace`, each user has a battery, and its power is adjusted so
that this lasts the run. A policy's rate `formula` says how its signals become rates, and its `Meter` applies that
formula. `settings.reporting` is the run's channel feedback, and `under_reports` gives the expectations with that
feedback.
"""

import json
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ..common.errors import warn
from ..policies.formulas.formula import formula_of
from ..policies.formulas.meter import Meter
from ..policies.metrics import Expected, Integrator
from ..policies.objectives.goal import Goal
from ..policies.protocol import Policy, allocation_and_peaks, checked_allocation
from ..policies.rates import Pair
from ..policies.response.radio import Radio
from ..policies.solution import Solution
from ..traces.channel import Channel
from ..traces.trace import Trace
from .engine.events import Transmit
from .estimates.prediction import PolicyTheory
from .link.registry import link_scheme
from .link.scheme import DesignInputs, LinkScheme
from .settings import Settings

if TYPE_CHECKING:
    from .engine.batteries import Batteries


@dataclass(frozen=True)
class Entry:
    """One policy in a run.

    Attributes:
        name: Its name in the run.
        policy: The policy itself.
        meter: Works out the rate bounds, the powers and any outage of what it sends.
        budgets: The two average powers that it is held to, or None if it has none.
        analytical: The expectation of each ergodic metric.
        errors: The error of numerical integration in each of those.
        goal: The run's objective, with the floors of `min_rate` lowered to what this policy can meet.
        floor_share: The share of those floors that it can meet, up to 1.
        link: Its link layer.
        reference: Whether `analytical` is only a point of reference and no prediction, because it assumes knowledge
            of the channel or of its law that the policy lacks in this run.
        batteries: How it is paced, or None if it is not.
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
    batteries: "Batteries | None" = None

    @property
    def learning_period(self) -> int | None:
        """The blocks between the updates of a policy that learns as it runs, or None for any other."""
        return self.policy.rule.learning_period if isinstance(self.policy, Solution) else None

    def start(self, radio: Radio) -> Transmit:
        """A function that chooses the policy's powers in one replication, and checks them against the `radio`."""
        if self.batteries:
            allocate = self.batteries.start()
        else:
            allocate = self.policy.rule.start() if isinstance(self.policy, Solution) else self.policy.allocate
        return partial(allocation_and_peaks, self.name, allocate, radio=radio)


def make_entry(
    name: str,
    policy: Policy,
    budgets: Pair | None,
    channel: Channel | Trace,
    integrator: Integrator,
    settings: Settings,
) -> tuple[Entry, PolicyTheory]:
    """Take the policy's expectations and design its link layer.

    The second result is what its variance is predicted from. It holds functions, so it stays out of the entry,
    which is sent to workers.
    """
    rule = policy.rule if isinstance(policy, Solution) else None
    ideal = rule.ideal(channel.states, settings.noise) if rule else policy
    allocate = partial(checked_allocation, name, ideal.allocate, radio=settings.radio)
    meter = replace(settings.meter, formula=formula_of(policy))
    # Expectations are always taken afresh, because a policy may have been solved for another channel.
    perfect = integrator.expectations(allocate, meter, settings.goal)
    imperfect = _under_feedback(name, policy, channel, settings) if isinstance(policy, Solution) else None
    analytical, errors, floor_share = imperfect or perfect
    goal = settings.goal.lowered(floor_share)
    link = link_scheme(settings)(
        settings, DesignInputs(name, allocate, goal, analytical, channel, integrator)
    )
    knows_all = settings.csi.perfect and not (rule and rule.learning_period)
    reference = not (knows_all or imperfect)
    entry = Entry(name, policy, meter, budgets, analytical, errors, goal, floor_share, link, reference)
    if settings.pace:
        from .engine.batteries import batteries_for

        entry = replace(entry, batteries=batteries_for(name, policy, budgets, meter, channel, settings))
    exact = knows_all and not entry.batteries
    return entry, PolicyTheory(lambda snr: meter.values(snr, allocate(snr)), perfect.values, exact)


def _under_feedback(
    name: str, policy: Solution, channel: Channel | Trace, settings: Settings
) -> Expected | None:
    """The analytical values of a policy that was solved for imperfect channel feedback, under this run's feedback.

    It is None for a policy that takes its feedback for the truth.
    """
    if (solved_for := policy.rule.solved_for) is None:
        return None
    for key in ("csi", "block_duration") if channel.laws else ("csi",):
        solved, used = (
            json.dumps(table.model_dump(exclude_none=True)[key]) for table in (solved_for, settings.reporting)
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
