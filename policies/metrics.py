"""The named quantities that a policy is judged by, and their expectations under a law."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from ..common.allocator import keep_freed_memory
from ..common.arrays import Array
from ..common.compiled import Input, InputGrid, Output, contiguous, loop
from ..common.sums import weighted_total
from ..traces.states import States
from .protocol import Allocation, shared_slots
from .rates import Bounds, LinkSnr, Pair, Powers, Values, operating_point, weighted_rate
from .response.state import PowersIn, fill_bounds

#: What is averaged over blocks. Every metric is a function of these ten means.
TALLIED = (*Bounds._fields, *Powers._fields)
RATES = ("rate1", "rate2", "sum_rate", "weighted_rate")
METRICS = (*RATES, "power1", "power2", *TALLIED)

#: States per call: few enough for the temporaries to stay in the processor's cache.
CHUNK = 10_000


def split(means: Array) -> tuple[Bounds, Powers]:
    """Name the entries along the first axis of `means`, which follows `TALLIED`."""
    return Bounds(*means[:4]), Powers(*means[4:])


def metrics(means: Array, weights: Pair) -> dict[str, Values]:
    """Every metric, from the means of `TALLIED` along the first axis."""
    bounds, powers = split(means)
    rate1, rate2 = operating_point(bounds, weights)
    derived = (rate1, rate2, rate1 + rate2, weighted_rate(bounds, weights), powers.p1, powers.p2)
    return dict(zip(METRICS, (*derived, *means), strict=True))


class Integrator:
    """Takes expectations over fixed states, a cache-sized chunk at a time."""

    def __init__(self, states: States, noise: tuple[float, float, float]) -> None:
        keep_freed_memory()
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
            links, bounds = tuple(snr), np.empty((4, len(probability)))
            for share, slot in shared_slots(allocate(snr)):
                powers = tuple(contiguous(power, len(probability)) for power in slot)
                fill_bounds(links, powers, bounds)
                _add_means(bounds, powers, probability, share, sums[part])
        return sums

    def expectations(
        self, allocate: Callable[[LinkSnr], Allocation], weights: Pair
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Each metric's expectation, and its integration error (zero for a finite law).

        The error is twice the standard error of the parts' results. The whole rule is more even than that
        many independent parts would be, so this errs on the large side.
        """
        parts = self._tallied(allocate).T
        values = {name: float(value) for name, value in metrics(parts.sum(axis=1), weights).items()}
        if self.parts == 1:
            return values, dict.fromkeys(values, 0.0)
        alone = metrics(parts / self.probability.reshape(self.parts, -1).sum(axis=1), weights)
        return values, {name: float(2 * np.std(alone[name], ddof=1) / self.parts**0.5) for name in values}


@loop
def _add_means(bounds: InputGrid, powers: PowersIn, probability: Input, share: float, sums: Output) -> None:
    for row in range(4):
        sums[row] += share * weighted_total(bounds[row], probability)
    for row in range(6):
        sums[4 + row] += share * weighted_total(powers[row], probability)
