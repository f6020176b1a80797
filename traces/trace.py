"""A recorded sequence of gains, which is both a channel to replay and its own empirical law."""

import hashlib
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

    `read_trace` makes one from a file, a DataFrame or arrays in any unit.

    Args:
        h10: The linear power gain from user 1 to the receiver, in each block.
        h20: The linear power gain from user 2 to the receiver, in each block.
        h12: The linear power gain from user 1 to user 2, in each block.
        h21: The linear power gain from user 2 to user 1, in each block.
        fit: The leading share of the rows on which policies are solved, to be run on the rest. The default, None,
            uses all the rows for both.
        time: The logged time of each row, in the log's own unit. Default None.
        dropped: How many rows were left out because a link was missing. Default 0.
        losses: By link, the share of the packets sent that it lost, whether their blocks were dropped or kept. By
            default, 0.

    Attributes:
        gains: The four links' arrays, as `gains.h10` and so on. The other arguments are kept under their names.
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
        """Start the sequence of rows that a run replays.

        Args:
            seed: Unused, since measurements are the same in every run.
            block_duration: In seconds. Unused.
            replication: Unused. Default 0.

        Returns:
            A function whose call with n gives the four links' linear power gains in the next n blocks.
        """
        return self.replay()

    def sample(
        self, blocks: int, seed: int, block_duration: float, replication: int = 0
    ) -> tuple[Stream, int]:
        """All the rows, the fitted ones included, to study or to export.

        Args:
            blocks: Unused, since the trace has its own length.
            seed: Unused, since measurements are the same in every run.
            block_duration: In seconds. Unused.
            replication: Unused. Default 0.

        Returns:
            A function like that of `stream`, and the number of rows.
        """
        return self.replay(whole=True), len(self)

    def correlation_time(self, block_duration: float) -> None:
        """Always None: no law tells it, so a run estimates it from the blocks themselves.

        Args:
            block_duration: In seconds. Unused.
        """

    def record(self) -> TraceRecord:
        """What a run records of the trace.

        Returns:
            The number of `rows`, with `dropped`, `fit` and `losses`.
        """
        return TraceRecord(rows=len(self), dropped=self.dropped, fit=self.fit, losses=self.losses)

    def replay(self, *, whole: bool = False) -> Stream:
        """Start going through the rows.

        Args:
            whole: Whether to start with the fitted rows. By default, only the rows of a run are replayed.

        Returns:
            A function whose call with n gives the four links' linear power gains in the next n blocks.
        """
        position = 0 if whole else self._first_replayed

        def draw(blocks: int) -> Gains:
            nonlocal position
            position += blocks
            return self.gains.take(slice(position - blocks, position))

        return draw


def digest(trace: Trace) -> str:
    """A hash of all in the trace that a result depends on."""
    content = hashlib.sha256(repr((len(trace), trace.fit, trace.dropped, trace.losses)).encode())
    for link in trace.gains:
        content.update(link.astype("<f8").tobytes())
    return content.hexdigest()


def with_fit(trace: Trace, fit: float | None) -> Trace:
    """The same rows, with another share of them to solve the policies on."""
    split = Trace(*trace.gains, fit=fit, time=trace.time, dropped=trace.dropped, losses=trace.losses)
    split.sources = trace.sources
    return split


def _checked(link: str, values: ArrayLike) -> Array:
    if np.iscomplexobj(values):
        raise InputError(f'{link} is complex; read it with read_trace(..., unit="amplitude")')
    if np.ma.is_masked(values):
        raise InputError(
            f"{link} has masked values; read it with read_trace, which takes them as lost samples"
        )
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
