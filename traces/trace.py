"""A recorded sequence of gains, which is both a channel to replay and its own empirical law."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.storage import Sources
from ..common.units import number
from .gains import LINKS, Gains
from .laws.protocol import Law
from .source import Stream, TraceRecord
from .states import States


class Trace:
    """Linear power gains, one per block and link, used exactly as given.

    `read_trace` makes one from a file, a DataFrame or arrays in any unit. With `fit`, policies are solved on
    that leading share of the rows and run on the rest. `time` keeps the logged time of each row, and
    `dropped` counts the rows left out because a link was missing. `losses` has the share of the packets
    sent that each link lost, whether their blocks were dropped or kept.
    """

    #: The files that it was read from, which no result may replace.
    sources: Sources = frozenset()

    def __init__(
        self,
        h10: ArrayLike,
        h20: ArrayLike,
        h12: ArrayLike,
        h21: ArrayLike,
        *,
        fit: float | None = None,
        time: NDArray[Any] | None = None,
        dropped: int = 0,
        losses: Mapping[str, float] | None = None,
    ) -> None:
        self.gains = Gains(*map(_checked, LINKS, (h10, h20, h12, h21)))
        if len({len(link) for link in self.gains}) > 1:
            lengths = ", ".join(
                f"{name} has {len(link)}" for name, link in zip(LINKS, self.gains, strict=True)
            )
            raise InputError(f"the links must have the same number of blocks, but {lengths}")
        self.fit = None if fit is None else number(fit, "fit")
        self.time = time
        self.dropped = dropped
        self.losses = dict.fromkeys(LINKS, 0.0) | dict(losses or {})
        self._first_replayed = 0 if self.fit is None else int(round(self.fit * len(self), 6))
        if self.fit is not None and not 0 < self._first_replayed < len(self):
            raise InputError(f"fit = {fit} must leave some of the {len(self)} rows on each side; try 0.5")

    def __len__(self) -> int:
        return self.gains.blocks

    def __repr__(self) -> str:
        return f"Trace({len(self)} rows, fit={self.fit}, dropped={self.dropped})"

    @property
    def blocks(self) -> int:
        """How many blocks a run replays: all the rows, or those after the fitted share."""
        return len(self) - self._first_replayed

    @cached_property
    def states(self) -> States:
        """The rows that policies are solved on, each as likely as the others."""
        fitted = self.gains.take(slice(self._first_replayed or None))
        return States(fitted, np.full(fitted.blocks, 1 / fitted.blocks))

    @property
    def laws(self) -> dict[str, Law]:
        """Measured links have no fading laws."""
        return {}

    def stream(self, seed: int, block_duration: float, replication: int = 0) -> Stream:
        """The rows that a run replays, which are the same whatever the arguments."""
        return self.replay()

    def sample(
        self, blocks: int, seed: int, block_duration: float, replication: int = 0
    ) -> tuple[Stream, int]:
        """All the rows, the fitted ones included, and their number, whatever the arguments."""
        return self.replay(whole=True), len(self)

    def correlation_time(self, block_duration: float) -> None:
        """No law tells it, so a run estimates it from the blocks themselves."""

    def record(self) -> TraceRecord:
        """What a run records of the trace."""
        return TraceRecord(rows=len(self), dropped=self.dropped, fit=self.fit, losses=self.losses)

    def replay(self, *, whole: bool = False) -> Stream:
        """A function whose calls return the next so many blocks of the run, or of the `whole` trace."""
        position = 0 if whole else self._first_replayed

        def draw(blocks: int) -> Gains:
            nonlocal position
            position += blocks
            return self.gains.take(slice(position - blocks, position))

        return draw


def _checked(link: str, values: ArrayLike) -> Array:
    if np.iscomplexobj(values):
        raise InputError(f'{link} is complex; read it with read_trace(..., unit="amplitude")')
    try:
        gains = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{link} must be an array of numbers") from None
    if gains.ndim != 1 or gains.size == 0:
        raise InputError(f"{link} must hold one gain per block, but has shape {gains.shape}")
    if (bad := np.flatnonzero(~np.isfinite(gains) | (gains < 0))).size:
        raise InputError(f"{link}[{bad[0]}] is {gains[bad[0]]}, but a power gain is finite and at least 0")
    gains.flags.writeable = False
    return gains
