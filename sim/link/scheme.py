"""What a link scheme must do, and the simplest one, which has no link layer at all.

A link scheme is a way to carry data over the blocks that a policy sends: in frames, for example. A run uses one
scheme, and makes one instance of it for each policy. The rest of the simulator asks that instance, and never tests
which scheme it is.

A block is one fading state, and a batch is the consecutive blocks that one SimPy event carries. A `Reception` is
one policy's batch as received. A tally is a policy's running sums, and notes are warnings. A `Support` lists the
scenario keys that something can go with, and the others are refused.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, TypedDict

import numpy as np
import simpy

from ...policies.combinations import (
    CIRCUIT,
    ERGODIC_GOALS,
    FURTHER_GOALS,
    OWN_FORMULA,
    RADIOS,
    RUN_LENGTHS,
    Support,
)
from ...policies.metrics import Integrator
from ...policies.objectives.goal import Goal
from ...policies.protocol import Allocate
from ...traces.source import GainSource
from ..engine.events import EPOCH
from ..engine.recorder import PolicyOutput
from ..settings import Settings
from .metrics import LinkSums, Metrics, Row
from .packets import PacketQueue

#: Packet queues hold arrays as long as a batch. This many blocks keep them to about 10 MB for each policy.
_MAX_BATCH_WITH_PACKETS = 16_384


class DesignInputs(NamedTuple):
    """What is known of one policy before the first block, from which its link layer is designed.

    Attributes:
        name: The policy's name.
        allocate: Its powers in any channel states.
        goal: The objective, which chooses a pair of rates from those that the policy can achieve.
        analytical: The expectation of each of its ergodic metrics, such as "rate1".
        channel: The source of the run's gains.
        integrator: Takes expectations over the channel's states.
    """

    name: str
    allocate: Allocate
    goal: Goal
    analytical: Metrics
    channel: GainSource
    integrator: Integrator


class Wiring(NamedTuple):
    """What one policy's link layer is connected to, in one replication.

    Attributes:
        env: The SimPy environment in which its processes run.
        received: Gives a `Reception` for each batch of blocks.
        arrivals: Gives both users' packet arrival times for each batch, if the run has traffic.
        queues: The two users' packet queues, or none if the users always have data to send.
        output: The policy's tally and logs.
        rng: The random numbers that decide a policy's lotteries.
        block_duration: Seconds a block, for the times in the logs.
    """

    env: simpy.Environment
    received: simpy.Store
    arrivals: simpy.Store
    queues: list[PacketQueue]
    output: PolicyOutput
    rng: np.random.Generator
    block_duration: float


class LinkRecord(TypedDict, total=False):
    """The keys that link schemes add to a policy's record in `Run.info`. Each is None under the other schemes.

    Attributes:
        code: With frames, the fields of their `Code`.
        relaying: With adaptive relaying, the fields of its `Relaying`.
    """

    code: dict[str, Any] | None
    relaying: dict[str, Any] | None


class LinkScheme:
    """One policy's link layer. Every method's default adds nothing to the run.

    The constructor does the design, such as choosing code rates. The instance is then shared by all the
    replications and is sent to workers, so it must not keep `inputs`, and whatever changes during a run belongs
    to the processes that `wire` starts.
    """

    #: The features of a run that it can go with.
    support: ClassVar[Support]
    #: Whether its metrics depend on earlier blocks, as a queue's do, even where the channel has no memory.
    has_memory: ClassVar[bool] = True
    #: The delay metrics, less the user's number, that start low because every replication starts with empty queues.
    transient_delays: ClassVar[tuple[str, ...]] = ("delay",)
    #: The fewest blocks after which a run may stop for having reached its `precision`.
    min_blocks = 0

    def __init__(self, settings: Settings, inputs: DesignInputs) -> None:
        self.settings = settings

    @property
    def max_batch(self) -> int:
        """The most blocks that one SimPy event may carry, which bounds the memory that the processes use."""
        return _MAX_BATCH_WITH_PACKETS if self.settings.traffic else EPOCH

    def wire(self, wiring: Wiring) -> simpy.Store:
        """Start the scheme's processes. Return the store in which each `Reception` comes out, for the recorder."""
        return wiring.received

    def logs(self, log_blocks: bool) -> list[str]:
        """The names of the logs that it writes. Without `log_blocks`, none may have a row for each block."""
        return ["packets"] if self.settings.traffic else []

    def metrics(self, sums: LinkSums) -> Iterator[Row]:
        """Its rows of the summary, from what its processes tallied."""
        yield from ()

    def run_notes(self, simulated: Mapping[str, Metrics]) -> Iterator[str]:
        """Warnings about the whole run, given every policy's simulated metrics. Only one instance is asked."""
        yield from ()

    def policy_notes(self, name: str, simulated: Metrics) -> Iterator[str]:
        """Warnings about this policy, given its name and its simulated metrics."""
        yield from ()

    def record(self) -> LinkRecord:
        """Its design, as keys to add to the policy's record in `Run.info`."""
        return {}


class NoLinkLayer(LinkScheme):
    """Codewords are endless and the users always have data, so the run measures only ergodic rates."""

    support: ClassVar[Support] = Support(
        "a run with no [protocol]",
        takes=(*RADIOS, CIRCUIT, *ERGODIC_GOALS, *FURTHER_GOALS, OWN_FORMULA, "[csi]", "pace", *RUN_LENGTHS),
    )
    has_memory = False
