"""What solvers and the simulator may ask of a source of gains. `Channel` and `Trace` both answer it."""

from collections.abc import Callable, Mapping
from typing import Protocol, TypeAlias, TypedDict

from ..common.storage import Sources
from .gains import Gains
from .laws.protocol import Law
from .states import States

#: Each call returns the gains of the next so many blocks.
Stream: TypeAlias = Callable[[int], Gains]


class TraceRecord(TypedDict):
    """What a run records of a measured trace: its number of `rows`, and the attributes of `Trace` so named."""

    rows: int
    dropped: int
    fit: float | None
    losses: dict[str, float]


class PossiblyMeasured(Protocol):
    """What measurements impose on a run, of two users or of a network. Fading laws impose none of it."""

    @property
    def blocks(self) -> int | None:
        """The length that every run has, or None if a run may have any."""

    @property
    def fit(self) -> float | None:
        """The leading share of measured rows on which all choices are made, and that runs leave out, or None."""

    @property
    def sources(self) -> Sources:
        """The files that it was read from, which no result may replace."""


class GainSource(PossiblyMeasured, Protocol):
    """The four links' gains: as weighted states to take expectations over, and as a sequence of blocks to run."""

    @property
    def states(self) -> States:
        """The joint gains and their probabilities, on which policies are solved and theory is worked out."""

    @property
    def laws(self) -> Mapping[str, Law]:
        """The fading law of each independent link. Measured gains have none."""

    def stream(self, seed: int, block_duration: float, replication: int = 0) -> Stream:
        """The blocks of one replication of a run, each `block_duration` seconds long."""

    def sample(
        self, blocks: int, seed: int, block_duration: float, replication: int = 0
    ) -> tuple[Stream, int]:
        """A series to study or to export, and its length: this many `blocks` of a law, or all the measured rows."""

    def correlation_time(self, block_duration: float) -> float | None:
        """Blocks for each independent sample on the slowest link, or None if there is no law to tell it."""

    def record(self) -> TraceRecord | None:
        """What a run records of measured gains. Laws need no record, since the scenario describes them."""
