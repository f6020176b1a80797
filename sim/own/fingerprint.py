"""Identify a user's policy by what it does, so that a sweep reuses a saved point only for the same policy.

A policy is a function of each block's state. So two that give the same answers on the states of a scenario have
the same results there, however their code is written, and whatever objects they hold.

A point is one scenario of a sweep's grid. A `Solution` is a policy that coopmac solved. A rate formula turns
signals into rates: `BLOCK_MARKOV` is the built-in one, and a `Meter` applies it. `states.fades` is the channel's
law with its quadrature nodes crowded into the deep fades.

The hash covers the policy's name and budgets, the text of its `--policy` file, its answers on the states that
theory uses, and its answers on the simulated blocks, both as they are and as they are reported. Those are all of a
trace, or the first that are drawn from a law, through the replications in turn. A scheme is known by its file, and
by its modes' rates at 8,192 trial states and levels.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from itertools import chain

import numpy as np

from ...common.errors import InputError
from ...policies.formulas.formula import BLOCK_MARKOV, formula_of
from ...policies.formulas.meter import Meter
from ...policies.metrics import CHUNK
from ...policies.problem import Problem
from ...policies.protocol import Policy, checked_allocation
from ...policies.rates import LinkSnr
from ...policies.schemes.scheme import Scheme, usable_modes
from ...policies.schemes.trials import trial_rates
from ...policies.solution import Solution
from ...policies.tables.table import TablePolicy
from ...traces.channel import generator
from ...traces.gains import Gains
from ...traces.reports import ESTIMATION, ChannelFeedback
from ...traces.states import States
from ..scenario import Scenario

#: A policy is tried on this many of the blocks that are drawn from a fading law, which covers a run of the default
#: length. Trying a longer run whole would make resuming it about as slow as running it.
TRIED_BLOCKS = 2**20


def fingerprint(policy: Policy, scenario: Scenario, *, simulated: bool) -> str:
    """Hash the policy's name, budgets and answers in this scenario. This may use up a policy that has a memory."""
    identity = [policy.name, getattr(policy, "power", None)]
    return hashed(chain(identity, _answers(policy, scenario, simulated)))


def scheme_fingerprint(scheme: Scheme, problem: Problem, states: States) -> str:
    """Hash the scheme's modes, and their rates at many levels on a sample of these states."""
    facts = []
    for mode in usable_modes(scheme, problem.radio.half_duplex):
        rates = trial_rates(mode, problem, states), trial_rates(mode, problem)
        facts.append((mode.sending, mode.listening, mode.share, *rates))
    return hashed(facts)


def hashed(values: Iterable[object]) -> str:
    """Hash numbers, text and arrays, in any nesting of tuples, lists, dicts and dataclasses."""
    digest = hashlib.sha256()
    for value in values:
        for part in _as_bytes(value):
            digest.update(part)
    return digest.hexdigest()


def _answers(policy: Policy, scenario: Scenario, simulated: bool) -> Iterator[object]:
    """Yield everything that the policy contributes to a run of the scenario."""
    if isinstance(policy, TablePolicy):
        yield policy.stored()
    elif isinstance(policy, Solution):
        # A solved policy may learn, or allow for stale reports. Its stored form describes it in full.
        yield policy.rule.form, policy.rule.stored(), policy.problem.model_dump(), policy.certificate
    else:
        for snr in _batches([scenario.channel.states.gains], scenario):
            yield _answer(policy, scenario, snr)
        for snr in _batches(_further_states(scenario, simulated), scenario):
            try:
                yield _answer(policy, scenario, snr)
            except InputError:
                # The run may never meet these states. If it does, it reports the fault itself.
                yield None


def _answer(policy: Policy, scenario: Scenario, snr: LinkSnr) -> object:
    """The policy's allocation and, if it brings a rate formula of its own, the bounds which that gives."""
    if (formula := formula_of(policy)) is BLOCK_MARKOV:
        return policy.allocate(snr)
    meter = Meter(scenario.table.radio, formula=formula)
    allocation = checked_allocation(policy.name, policy.allocate, snr, meter.radio)
    return allocation, meter.bounds(snr, allocation)


def _further_states(scenario: Scenario, simulated: bool) -> Iterator[Gains]:
    """Yield the law's deep fades, and then the simulation's blocks as the transmitters know them."""
    channel, settings = scenario.channel, scenario.table
    if channel.states.fades is not channel.states:
        yield channel.states.fades.gains
    if not simulated:
        return
    length = channel.blocks or settings.blocks
    tried = channel.blocks or min(length * settings.replications, TRIED_BLOCKS)
    for replication, first in enumerate(range(0, tried, length)):
        draw = channel.stream(settings.seed, settings.block_duration, replication)
        gains = draw(min(length, tried - first))
        yield gains
        if not settings.csi.perfect:
            rng = generator(settings.seed, replication, ESTIMATION)
            yield ChannelFeedback(settings.csi, channel.states, rng).known(0, gains)


def _batches(parts: Iterable[Gains], scenario: Scenario) -> Iterator[LinkSnr]:
    for gains in parts:
        for first in range(0, gains.blocks, CHUNK):
            yield LinkSnr.of(gains.take(slice(first, first + CHUNK)), scenario.noise)


def _as_bytes(value: object) -> Iterator[bytes]:
    """Encode numbers, text and arrays, in any nesting of tuples, lists, dicts and dataclasses, with their types."""
    yield type(value).__name__.encode()
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, tuple | list):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _as_bytes(item)
    else:
        array = np.asarray(value)
        yield f"{array.dtype}{array.shape}".encode()
        yield ascii(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
