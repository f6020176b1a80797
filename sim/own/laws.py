"""Identify a user's fading law by what it does, so that a sweep reuses a saved point only for the same law.

A point is one scenario of a sweep's grid. A `Parcel` is an object pickled together with the user's code that it
needs. `states.fades` is the channel's law with its quadrature nodes crowded into the deep fades.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...common.own_code.faults import locating_faults
from ...common.own_code.parcel import Parcel
from ...traces.channel import Channel
from ..settings import Settings
from .fingerprint import TRIED_BLOCKS, hashed

#: Enough blocks to show how a law moves in time, on which the policies for stale feedback are solved.
_PILOT_BLOCKS = 2**16


class Draws(NamedTuple):
    """The settings that decide which blocks a run draws. A run of theory alone has 0 `blocks`."""

    block_duration: float
    seed: int = 0
    blocks: int = 0
    replications: int = 1

    @classmethod
    def of(cls, settings: Settings, *, simulated: bool) -> "Draws":
        if not simulated:
            return cls(settings.block_duration)
        return cls(settings.block_duration, settings.seed, settings.blocks, settings.replications)


def channel_fingerprint(channel: Channel, draws: Draws) -> str:
    """Hash the states that theory uses, and the blocks that the run meets.

    A run too long to draw twice is known by its first blocks, and by the laws' code and data as well. Those can
    differ between two sessions with the same law, and the point then runs again.
    """
    parcel = Parcel.of(replace(channel), repr(channel), "law")
    with locating_faults("your fading law"):
        # A law that has a memory is used up in the copy.
        behaviour = hashed(_behaviour(parcel.open(), draws))
    return (
        behaviour
        if draws.blocks * draws.replications <= TRIED_BLOCKS
        else hashed([behaviour, parcel.content])
    )


def _behaviour(channel: Channel, draws: Draws) -> Iterator[object]:
    for states in (channel.states, channel.states.fades):
        yield states.gains, states.probability
    yield channel.correlation_time(draws.block_duration)
    yield channel.stream(0, draws.block_duration)(_PILOT_BLOCKS)
    tried = min(draws.blocks * draws.replications, TRIED_BLOCKS)
    for replication, first in enumerate(range(0, tried, max(draws.blocks, 1))):
        yield channel.stream(draws.seed, draws.block_duration, replication)(min(draws.blocks, tried - first))
