"""The named quantities that a policy is judged by, and their expectations under a law."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from ..common.allocator import keep_freed_memory
from ..common.arrays import Array
from ..traces.states import States
from .protocol import Allocation, mean_bounds, mean_powers
from .rates import Bounds, LinkSnr, Pair, Powers, Values, operating_point, weighted_rate

#: What is averaged over blocks. Every metric is a function of these ten means.
TALLIED = (*Bounds._fields, *Powers._fields)
RATES = ("rate1", "rate2", "sum_rate", "weighted_rate")
METRICS = (*RATES, "power1", "power2", *TALLIED)

#: States per NumPy call: few enough for the temporaries to stay in the processor's cache.
CHUNK = 10_000


def tallied(snr: LinkSnr, allocation: Allocation) -> tuple[Values, ...]:
    """The quantities of `TALLIED` in each block."""
    return *mean_bounds(snr, allocation), *mean_powers(allocation)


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
        edges = np.linspace(0, size, -(-size // CHUNK) + 1).astype(int).tolist()
        self._chunks = [
            slice(part * size + start, part * size + stop)
            for part in range(states.parts)
            for start, stop in pairwise(edges)
        ]

    def by_part(self, quantities: Callable[[LinkSnr], Iterable[Values]]) -> Array:
        """Each part's contribution to the mean of each quantity, with shape (quantities, ..., parts)."""
        sums = []
        for rows in self._chunks:
            probability = self.probability[rows]
            sums.append(
                [
                    values @ probability if np.ndim(values) else probability.sum() * values
                    for values in quantities(self.snr.take(rows))
                ]
            )
        by_chunk = np.array(sums)
        by_part = by_chunk.reshape(self.parts, -1, *by_chunk.shape[1:]).sum(axis=1)
        return np.asarray(np.moveaxis(by_part, 0, -1))

    def means(self, allocate: Callable[[LinkSnr], Allocation]) -> Array:
        """The means of `TALLIED`."""
        return np.asarray(self.by_part(lambda snr: tallied(snr, allocate(snr))).sum(axis=1))

    def expectations(
        self, allocate: Callable[[LinkSnr], Allocation], weights: Pair
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Each metric's expectation, and its integration error (zero for a finite law).

        The error is twice the standard error of the parts' results. The whole rule is more even than that
        many independent parts would be, so this errs on the large side.
        """
        parts = self.by_part(lambda snr: tallied(snr, allocate(snr)))
        values = {name: float(value) for name, value in metrics(parts.sum(axis=1), weights).items()}
        if self.parts == 1:
            return values, dict.fromkeys(values, 0.0)
        alone = metrics(parts / self.probability.reshape(self.parts, -1).sum(axis=1), weights)
        return values, {name: float(2 * np.std(alone[name], ddof=1) / self.parts**0.5) for name in values}
