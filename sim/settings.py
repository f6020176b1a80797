"""How a run is set up, apart from its channel and its policies. These are also a scenario file's keys.

A `Table` is a validated, immutable group of settings, and a `Span` is a number of blocks. An epoch is `EPOCH`
blocks, after which the logs are written. A feature is a key that is set to something other than its default. A
report is one message of channel feedback.
"""

from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import (
    SerializerFunctionWrapHandler,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_serializer,
)

from ..common.errors import InputError
from ..common.schema import Count, Frequency, Number, PositiveCount, PositiveNumber, Span, Table, at_most
from ..policies.combinations import features_of
from ..policies.problem import Problem
from ..traces.reports import Csi, Reporting
from .engine.events import EPOCH

#: All the channel feedback that is on its way is held in memory.
_LONGEST_DELAY = 1_000_000
#: Each packet is handled singly, and its row of the log waits in memory until the epoch ends.
_MOST_PACKETS_PER_EPOCH = 4_000_000
_MOST_QUEUED = 1_000_000
#: A smaller packet, in bit/s/Hz x blocks, would be lost in the rounding of a long run's sums.
_SMALLEST_PACKET = 1e-6


class Framing(Table):
    """The `[protocol]` table, which gives a run a finite decoding delay.

    Attributes:
        scheme: "frames" of codewords at fixed rates, or "adaptive" relaying, whose rates follow each block.
        codeword: With frames, the blocks in a codeword.
        frame: With frames, the codewords that carry fresh data in each.
        backoff: With frames, their rates as a share of the ergodic rates, unless `target_rate` fixes them. With
            adaptive relaying, the load on the queue of bits that the receiver still lacks, up to 1.
    """

    scheme: Literal["frames", "adaptive"] = "frames"
    codeword: Span = 200
    frame: Annotated[PositiveCount, at_most(100_000)] = 10
    backoff: PositiveNumber = 0.9

    @field_validator("backoff")
    @classmethod
    def _a_load_at_most_1(cls, backoff: float, info: ValidationInfo) -> float:
        if backoff > 1 and info.data.get("scheme") == "adaptive":
            raise InputError(
                f"the adaptive scheme's is the load on a queue, so it is at most 1, not {backoff:g}"
            )
        return backoff

    @model_serializer(mode="wrap")
    def _without_unused_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the keys that the adaptive scheme would refuse, so that a recorded scenario runs again."""
        unused = {"codeword", "frame"} - self.model_fields_set if self.scheme == "adaptive" else set()
        return {key: value for key, value in dump(self).items() if key not in unused}


class Traffic(Table):
    """The `[traffic]` table, which makes the users' data arrive as packets.

    Attributes:
        rate: Packets a second: one number, or one for each user.
        arrivals: "poisson" if they come at random, or "periodic" if evenly spaced from time 0.
        size: Bits in a packet.
        bandwidth: In Hz. A user is offered `rate x size / bandwidth` bit/s/Hz. If the receiver has thermal
            noise, the default is its bandwidth.
        queue: The most packets that a user holds, counting those being sent. Any more are dropped.
    """

    rate: tuple[Number, Number] = (100.0, 100.0)
    arrivals: Literal["poisson", "periodic"] = "poisson"
    size: PositiveNumber = 1000.0
    bandwidth: Frequency = 1e6
    queue: PositiveCount = 10_000

    @field_validator("rate", mode="before")
    @classmethod
    def _one_for_both(cls, rate: object) -> object:
        return (rate, rate) if isinstance(rate, Real) else rate


class Settings(Reporting, Problem):
    """A run's settings: these, the keys of its `Problem`, and those of its channel feedback, from `Reporting`.

    Attributes:
        blocks: The blocks in each replication.
        seed: Fixes every random stream.
        batch: The most blocks that one SimPy event carries.
        replications: The number of independent runs to merge.
        precision: The relative half-width of the intervals at which the run may stop early.
        pace: Whether each user has a battery of its budget times the blocks, and moves its price to make it last.
        protocol: Frames or adaptive relaying. Without it, codewords are endless.
        traffic: Packets. Without it, the users always have data.
    """

    blocks: Span = 1_000_000
    seed: Count = 0
    batch: PositiveCount = EPOCH
    replications: Annotated[PositiveCount, at_most(1_000_000)] = 1
    precision: PositiveNumber | None = None
    pace: StrictBool = False
    protocol: Framing | None = None
    traffic: Traffic | None = None

    @field_validator("seed", mode="before")
    @classmethod
    def _a_number(cls, seed: object) -> object:
        if not isinstance(seed, Real | str):
            given = "None" if seed is None else f"a {type(seed).__name__}"
            raise InputError(
                f"this must be a whole number, which the run records, not {given}; give each independent run "
                "its own, such as secrets.randbits(63) or rng.integers(2**63), or use replications"
            )
        return seed

    @field_validator("csi")
    @classmethod
    def _delay_fits(cls, csi: Csi) -> Csi:
        if csi.delay > _LONGEST_DELAY:
            raise InputError(f"csi.delay may be at most {_LONGEST_DELAY:,} blocks; use longer blocks")
        return csi

    @property
    def run_features(self) -> set[str]:
        """The features that are in use, those of the problem included, which a link scheme has to support."""
        given = self.protocol.model_fields_set - {"scheme"} if self.protocol else set()
        return features_of(self, Settings.model_fields) | {f"protocol.{key}" for key in given}

    @property
    def packet(self) -> float:
        """A packet's size in the simulator's unit of data: what 1 bit/s/Hz carries in one block."""
        assert self.traffic is not None
        return self.traffic.size / (self.traffic.bandwidth * self.block_duration)


def check_limits(settings: Settings) -> None:
    """Refuse a delay or traffic that does not suit the run's length, which a trace may have changed."""
    if settings.csi.delay >= settings.blocks:
        raise InputError(
            f"csi.delay: no report would ever arrive, because the delay is {settings.csi.delay:,} blocks and "
            f"the run has only {settings.blocks:,}; shorten the delay"
        )
    if settings.traffic is None:
        return
    per_block = max(settings.traffic.rate) * settings.block_duration
    most = _MOST_PACKETS_PER_EPOCH / min(settings.blocks, EPOCH)
    if per_block > most:
        raise InputError(
            f"traffic.rate: {per_block:,.0f} packets a block are too many, and this run takes up to "
            f"{most:,.0f}; offer the same load as fewer and larger packets"
        )
    if min(settings.traffic.queue, per_block * settings.blocks) > _MOST_QUEUED:
        raise InputError(
            f"traffic.queue: a queue holds at most {_MOST_QUEUED:,} packets, and this run offers more; "
            "shorten the queue, or offer the same load as fewer and larger packets"
        )
    if settings.packet < _SMALLEST_PACKET:
        raise InputError(
            f"traffic.size: a packet must hold at least {_SMALLEST_PACKET:g} x bandwidth x block_duration bits; "
            "use larger packets"
        )
