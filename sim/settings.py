"""How a run is set up, apart from its channel and its policies. These are also a scenario file's keys."""

from numbers import Real
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ..policies.online import Span
from ..policies.problem import Problem
from ..traces.schema import Count, Number, PositiveCount, PositiveNumber, Table
from .events import EPOCH


class Csi(Table):
    """What the transmitters know: every `period`-th block's gains, `delay` blocks late.

    `error` is the estimate's share of noise, from 0 to 1, and `bits` quantises each link's gain.
    """

    delay: Count = 0
    period: Span = 1
    error: Annotated[Number, Field(le=1)] = 0.0
    bits: Annotated[PositiveCount, Field(le=16)] | None = None

    @property
    def perfect(self) -> bool:
        return (self.delay, self.period, self.error, self.bits) == (0, 1, 0, None)


class Framing(Table):
    """Codewords of `codeword` blocks, `frame` of them with fresh data, at `backoff` times the ergodic rates."""

    codeword: PositiveCount = 200
    frame: PositiveCount = 10
    backoff: PositiveNumber = 0.9


class Traffic(Table):
    """`rate` packets a second for each user, of `size` bits, sent over `bandwidth` Hz from a finite `queue`."""

    rate: tuple[Number, Number] = (100.0, 100.0)
    arrivals: Literal["poisson", "periodic"] = "poisson"
    size: PositiveNumber = 1000.0
    bandwidth: PositiveNumber = 1e6
    queue: PositiveCount = 10_000

    @field_validator("rate", mode="before")
    @classmethod
    def _one_for_both(cls, rate: object) -> object:
        return (rate, rate) if isinstance(rate, Real) else rate


class Settings(Problem):
    blocks: PositiveCount = 1_000_000
    block_duration: PositiveNumber = 0.001
    seed: Count = 0
    batch: PositiveCount = EPOCH
    replications: PositiveCount = 1
    precision: PositiveNumber | None = None
    csi: Csi = Csi()
    protocol: Framing | None = None
    traffic: Traffic | None = None

    @property
    def packet(self) -> float:
        """A packet's size in the simulator's unit of data: what 1 bit/s/Hz carries in one block."""
        assert self.traffic is not None
        return self.traffic.size / (self.traffic.bandwidth * self.block_duration)
