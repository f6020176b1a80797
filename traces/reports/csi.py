"""The `[csi]` table: what the transmitters are told of the channel."""

from typing import Annotated

from pydantic import Field

from ...common.schema import Count, Number, PositiveCount, PositiveNumber, Span, Table


class Csi(Table):
    """What the transmitters know: every `period`-th block's gains, `delay` blocks late.

    Attributes:
        delay: The blocks from a measurement to its use, up to a million.
        period: The blocks between measurements. A report's age runs from `delay` to `delay + period - 1`.
        error: The share of each link's estimate that is noise, from 0 to 1.
        bits: The bits that each link's gain is quantised to, from 1 to 16. By default it is not quantised.
    """

    delay: Count = 0
    period: Span = 1
    error: Annotated[Number, Field(le=1)] = 0.0
    bits: Annotated[PositiveCount, Field(le=16)] | None = None

    @property
    def perfect(self) -> bool:
        return (self.delay, self.period, self.error, self.bits) == (0, 1, 0, None)

    def unsettled(self, blocks: float) -> float:
        """The share of so short a run in which the reports are not as in an endless one.

        It waits for the first report, and ends within a period, before the last has grown old.

        >>> Csi(delay=4).unsettled(100), Csi(period=30).unsettled(100), Csi(bits=1).unsettled(100)
        (0.04, 0.1, 0.0)
        """
        return (self.delay + (blocks - self.delay) % self.period) / blocks


class Reporting(Table):
    """The reports, and the length of a block in seconds, which sets how far the channel moves while they age."""

    block_duration: PositiveNumber = 0.001
    csi: Csi = Csi()

    @property
    def reporting(self) -> "Reporting":
        """These keys alone, out of a table that has more."""
        return Reporting(block_duration=self.block_duration, csi=self.csi)
