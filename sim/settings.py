"""How a run is set up, apart from its channel and its policies. These are also a scenario file's keys."""

from numbers import Real
from typing import Literal

from pydantic import field_validator

from ..common.schema import Count, Number, PositiveCount, PositiveNumber, Table
from ..policies.problem import Problem
from ..traces.reports import Csi
from .engine.events import EPOCH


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
    def features(self) -> set[str]:
        used = {
            "[csi]": not self.csi.perfect,
            "[protocol]": self.protocol,
            "[traffic]": self.traffic,
            "precision": self.precision,
            "replications": self.replications > 1,
        }
        return super().features | {name for name, present in used.items() if present}

    @property
    def packet(self) -> float:
        """A packet's size in the simulator's unit of data: what 1 bit/s/Hz carries in one block."""
        assert self.traffic is not None
        return self.traffic.size / (self.traffic.bandwidth * self.block_duration)
