"""A policy in a run with `pace`: which steering it gets, and the batteries that it starts with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.errors import InputError
from ...policies.formulas.meter import Meter
from ...policies.metrics import CHUNK, Integrator
from ...policies.pacing.prices import Pacing
from ...policies.pacing.scaling import Scaled
from ...policies.pacing.steering import UNIT_PRICES, Priced, Steering
from ...policies.pacing.transmitters import Transmitters
from ...policies.protocol import Allocate, Policy, checked_allocation
from ...policies.rates import Pair
from ...policies.solution import Solution
from ...policies.tables.table import TablePolicy
from ...traces.source import GainSource
from ..settings import Settings


@dataclass(frozen=True)
class Batteries:
    """What a paced policy starts each replication with.

    Attributes:
        steering: Makes what chooses its powers and moves its prices.
        meter: Says what its allocations cost.
        budgets: The average powers that the two batteries hold.
        blocks: The blocks that they must last.
    """

    steering: Callable[[], Steering]
    meter: Meter
    budgets: Pair
    blocks: int

    def start(self) -> Allocate:
        """A fresh `allocate` for one replication."""
        return Transmitters(self.steering(), self.meter, self.budgets, self.blocks).allocate


def batteries_for(
    name: str, policy: Policy, budgets: Pair | None, meter: Meter, channel: GainSource, settings: Settings
) -> Batteries | None:
    """Pace a policy, from the states that it is judged on. It is None for constant powers within the budgets."""
    if budgets is None:
        raise InputError(f"pace needs budgets for the batteries of policy {name!r}; give them as power")
    # A radio that cannot send has no use for its battery, even to listen.
    first, second = (budget if peak else 0.0 for budget, peak in zip(budgets, meter.radio.peaks, strict=True))
    budgets, rule = (first, second), policy.rule if isinstance(policy, Solution) else None
    if rule and rule.learning_period:
        return Batteries(partial(rule.steering, meter), meter, budgets, settings.blocks)

    states = Integrator(settings.goal.states(channel.states), settings.noise)
    chunks = (states.snr.take(slice(row, row + CHUNK)) for row in range(0, len(states.probability), CHUNK))
    allocate = (rule or policy).allocate
    spent = np.hstack(
        [meter.spent(checked_allocation(name, allocate, snr, meter.radio), len(snr.s10)) for snr in chunks]
    )
    if rule and not rule.follows_channel and np.all(spent[:, 0] <= np.multiply(budgets, 1 + 1e-10)):
        return None

    priced = rule.priced(states.snr) if rule else None
    if priced is None:
        any_state = not isinstance(rule or policy, TablePolicy)
        priced = Priced(UNIT_PRICES, Scaled(name, allocate, meter.radio, any_state), exact=False)
    time = channel.correlation_time(settings.block_duration)
    pacing = Pacing.design(
        priced,
        policy.problem.goal if isinstance(policy, Solution) else settings.goal,
        meter,
        budgets,
        settings.blocks,
        spent=spent,
        probability=states.probability,
        correlation_time=time and max(time, settings.csi.period),
    )
    return Batteries(pacing.steering, meter, budgets, settings.blocks)
