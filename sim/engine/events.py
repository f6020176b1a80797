"""What the processes send each other. The clock counts blocks, and each event carries a batch of them.

A block is one fading state. An `Allocation` is the powers that a policy sends in each block. `Bounds` are the four
limits on the users' rates that those give: one on each user's, and two on their sum.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import simpy

from ...policies.allocation import Allocation
from ...policies.formulas.meter import Meter
from ...policies.rates import Bounds, LinkSnr
from ...traces.gains import Gains

Process: TypeAlias = Generator[simpy.Event, Any, None]
#: From the known states to an allocation, and the largest of each of its powers.
Transmit: TypeAlias = Callable[[LinkSnr], tuple[Allocation, Mapping[str, float]]]

#: No batch crosses a multiple of this many blocks. Logs are written and precision is checked only there,
#: so that neither depends on the batch size.
EPOCH = 65_536


@dataclass(frozen=True, slots=True)
class Fading:
    """The channel in one batch of blocks.

    Attributes:
        start: The number of its first block.
        stop: The number of the block after its last.
        gains: The true power gains of the four links.
        snr: The true gains over the noise.
        known: What the transmitters take `snr` to be, from their channel feedback.
    """

    start: int
    stop: int
    gains: Gains
    snr: LinkSnr
    known: LinkSnr


@dataclass(frozen=True, slots=True)
class Transmission:
    """What one policy sends in a batch of blocks.

    Attributes:
        fading: The channel in those blocks.
        allocation: The powers in each block.
        peaks: The largest value that each power takes, by the name of its metric.
    """

    fading: Fading
    allocation: Allocation
    peaks: Mapping[str, float]


@dataclass(frozen=True)
class Reception(Transmission):
    """A transmission that has ended, with the `meter` that works out its rate bounds from the true channel."""

    meter: Meter

    @cached_property
    def bounds(self) -> Bounds:
        """The four rate bounds in each block. They are worked out only if a log or a link scheme asks for them."""
        return self.meter.bounds(self.fading.snr, self.allocation)
