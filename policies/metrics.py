"""The metrics' expectations under a law."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..common.allocator import keep_freed_memory
from ..common.arrays import Array
from ..common.compiled import contiguous
from ..traces.states import States
from .goal import OUTAGE, TALLIED, Goal, split
from .protocol import Allocation, shared_slots
from .rates import LinkSnr, Pair, Values
from .response.outage import add_outages, needs
from .response.state import add_sums

#: States per call: few enough for the temporaries to stay in the processor's cache.
CHUNK = 10_000
_TILE = 512
_UNWEIGHTED: Array = np.empty(0)


class Expected(NamedTuple):
    """Each metric's expectation and its integration error, and the share of the goal's floors that is met."""

    values: dict[str, float]
    errors: dict[str, float]
    floor_share: float


def segment_sums(
    snr: LinkSnr, allocation: Allocation, offset: int, width: int, weights: Array = _UNWEIGHTED
) -> Array:
    """The sums of `TALLIED` over each segment of `width` blocks. The first block is `offset` into its own."""
    blocks = len(snr.s10)
    sums, tile = np.zeros(((offset + blocks - 1) // width + 1, len(TALLIED))), np.empty((4, _TILE))
    for share, slot in shared_slots(allocation):
        powers = tuple(contiguous(power, blocks) for power in slot)
        add_sums(tuple(snr), powers, weights, share, offset, width, tile, sums)
    return sums


def outages(snr: LinkSnr, allocation: Allocation, target: Pair) -> Array:
    """The share of each block's time in which its own four bounds do not hold the `target` rates."""
    lost = np.zeros(len(snr.s10))
    for share, slot in shared_slots(allocation):
        add_outages(
            tuple(snr), tuple(contiguous(power, len(lost)) for power in slot), needs(target), share, lost
        )
    return lost


class Integrator:
    """Takes expectations over fixed states, a cache-sized chunk at a time."""

    def __init__(self, states: States, noise: tuple[float, float, float]) -> None:
        keep_freed_memory()
        self._states, self._noise = states, noise
        self.snr = LinkSnr.of(states.gains, noise)
        self.probability = states.probability
        self.parts = states.parts
        size = len(states) // states.parts
        pieces = -(-size // CHUNK)
        edges = [
            part * size + size * piece // pieces for part in range(states.parts) for piece in range(pieces)
        ]
        rows = [slice(*ends) for ends in pairwise([*edges, len(states)])]
        self._chunks = [(own.start // size, self.snr.take(own), self.probability[own]) for own in rows]

    def by_part(self, quantities: Callable[[LinkSnr], Iterable[Values]]) -> Array:
        """Each part's contribution to the mean of each quantity, with shape (quantities, ..., parts)."""
        sums: list[Any] = [0.0] * self.parts
        for part, snr, probability in self._chunks:
            sums[part] += np.array(
                [
                    values @ probability if np.ndim(values) else probability.sum() * values
                    for values in quantities(snr)
                ]
            )
        return np.stack(sums, axis=-1)

    def means(self, allocate: Callable[[LinkSnr], Allocation]) -> Array:
        """The means of `TALLIED`."""
        parts = self._tallied(allocate)
        return parts[0] if self.parts == 1 else parts.sum(axis=0)  # type: ignore[no-any-return]

    def _tallied(self, allocate: Callable[[LinkSnr], Allocation]) -> Array:
        """Each part's contribution to the means of `TALLIED`, with shape (parts, quantities)."""
        sums = np.zeros((self.parts, len(TALLIED)))
        for part, snr, probability in self._chunks:
            sums[part] += segment_sums(snr, allocate(snr), 0, len(probability), probability)[0]
        return sums

    def expectations(self, allocate: Callable[[LinkSnr], Allocation], goal: Goal) -> Expected:
        """Each metric's expectation, at as much of the goal's floors as the policy can meet.

        The integration error is twice the standard error of the parts' results, and 0 for a finite law. The whole
        rule is more even than that many independent parts would be, so this errs on the large side.
        """
        fades = Integrator(self._states.fades, self._noise) if (target := goal.target) else self
        main = fades if goal.objective == "outage" else self
        sums, weights = main._tallied(allocate).T, np.tile(main._weights, (len(TALLIED), 1))
        if target:
            lost = fades.by_part(lambda snr: [outages(snr, allocate(snr), target)])
            sums, weights = np.vstack([sums, lost]), np.vstack([weights, fades._weights])
        share = goal.floor_share(split(sums.sum(axis=1))[0])
        values = {name: float(value) for name, value in goal.lowered(share).metrics(sums.sum(axis=1)).items()}
        if target:
            # The states' probabilities add up to 1 only within rounding.
            values[OUTAGE] = min(values[OUTAGE], 1.0)
        if self.parts == 1:
            return Expected(values, dict.fromkeys(values, 0.0), share)
        alone = goal.lowered(share).metrics(sums / weights)
        return Expected(
            values, {name: float(2 * np.std(alone[name], ddof=1) / self.parts**0.5) for name in values}, share
        )

    @property
    def _weights(self) -> Array:
        return np.asarray(self.probability.reshape(self.parts, -1).sum(axis=1))
