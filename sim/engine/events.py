"""What the processes send each other. The clock counts blocks, and each event carries a batch of them."""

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
    """The channel in blocks `start` to `stop - 1`: its true state, and the one that the transmitters know."""

    start: int
    stop: int
    gains: Gains
    snr: LinkSnr
    known: LinkSnr


@dataclass(frozen=True, slots=True)
class Transmission:
    fading: Fading
    allocation: Allocation
    peaks: Mapping[str, float]


@dataclass(frozen=True)
class Reception(Transmission):
    """A transmission that has ended. What it earned follows the true state, whatever the transmitters knew."""

    meter: Meter

    @cached_property
    def bounds(self) -> Bounds:
        """Each block's own. A run that needs only their sums never asks."""
        return self.meter.bounds(self.fading.snr, self.allocation)
