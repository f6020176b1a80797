"""Expectations over a channel's states: of a policy's metrics, and of any function of the SNRs.

`States` are a channel's joint gains with their probabilities. A `Meter` turns a policy's powers into the rate
bounds and powers that are averaged, which it names in `tallied`. A `Goal` is the objective, which turns those means
into metrics. The floors are the least ergodic rates that the users must get (`min_rate`). A rule here is a
quadrature rule, and `fades` is the one whose nodes crowd into the deep fades.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.allocator import keep_freed_memory
from ..common.arrays import Array
from ..common.errors import warn
from ..traces.states import States
from .formulas.meter import OUTAGE, Meter
from .objectives.goal import Goal, split
from .problem import Problem
from .protocol import Allocate
from .rates import LinkSnr, Values

#: States per call: few enough for the temporaries to stay in the processor's cache.
CHUNK = 10_000
#: Relative integration errors. Beyond the first, a mean is tried on the other tail's rule. Beyond the second
#: it is tried on the fine rule, and beyond the third it earns a warning.
_ACCURATE, _ADEQUATE, _ROUGH = 3e-3, 0.02, 0.2


class Expected(NamedTuple):
    """Each metric's expectation and its integration error, and the share of the goal's floors that is met."""

    values: dict[str, float]
    errors: dict[str, float]
    floor_share: float


class Integrator:
    """Takes expectations over fixed states, a cache-sized chunk at a time.

    A continuous law's states come in several `parts`, each a coarser quadrature rule by itself. How much their
    results differ measures the integration error. A finite law has one part.

    Attributes:
        chunks: The number of each chunk's part, its SNRs, and their probabilities.
    """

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
        self.chunks = [
            (
                chunk.start // size,
                self.snr.take(chunk) if len(rows) > 1 else self.snr,
                self.probability[chunk],
            )
            for chunk in rows
        ]

    def by_part(self, quantities: Callable[[LinkSnr], Iterable[Values]]) -> Array:
        """Each part's contribution to the mean of each quantity, with shape (quantities, ..., parts)."""
        sums: list[Any] = [0.0] * self.parts
        for part, snr, probability in self.chunks:
            means = [
                each @ probability if np.ndim(each) else probability.sum() * each for each in quantities(snr)
            ]
            sums[part] += np.array(means)
        return np.stack(sums, axis=-1)

    def means(self, allocate: Allocate, meter: Meter) -> Array:
        """The means of `meter.tallied`."""
        return np.asarray(self._tallied(allocate, meter).sum(axis=0))

    def _tallied(self, allocate: Allocate, meter: Meter) -> Array:
        """Each part's contribution to the means of `meter.tallied`, with shape (parts, quantities)."""
        sums = np.zeros((self.parts, len(meter.tallied)))
        for part, snr, probability in self.chunks:
            sums[part] += meter.sums(snr, allocate(snr), 0, len(probability), probability)[0]
        return sums

    def expectations(self, allocate: Allocate, meter: Meter, goal: Goal) -> Expected:
        """Each metric's expectation, at as much of the goal's floors as the policy can meet.

        The integration error is twice the standard error of the parts' results, and 0 for a finite law. The whole
        rule is more even than that many independent parts would be, so this errs on the large side.
        """
        fades = Integrator(self._states.fades, self._noise) if goal.target else self
        usual = self if goal.states(self._states) is self._states else fades
        sums = usual._tallied(allocate, meter).T
        if goal.target:
            sums = np.vstack([sums, fades.by_part(lambda snr: [meter.outages(snr, allocate(snr))])])
        means = sums.sum(axis=1).tolist()
        share = goal.floor_share(split(means)[0])
        goal = goal if share == 1 else goal.lowered(share)
        values = {name: float(value) for name, value in goal.metrics(means).items()}
        if goal.target:
            # The states' probabilities add up to 1 only within rounding.
            values[OUTAGE] = min(values[OUTAGE], 1.0)
        if self.parts == 1:
            return Expected(values, dict.fromkeys(values, 0.0), share)
        rules = [usual] * len(meter.tallied) + [fades]
        by_part = goal.metrics(sums / [rule._part_probabilities for rule in rules[: len(sums)]])
        spread = np.std(np.broadcast_arrays(*by_part.values()), axis=1, ddof=1)
        return Expected(
            values, dict(zip(values, (2 * spread / self.parts**0.5).tolist(), strict=True)), share
        )

    @cached_property
    def _part_probabilities(self) -> Array:
        return np.asarray(self.probability.reshape(self.parts, -1).sum(axis=1))


def expectation(function: Callable[[LinkSnr], ArrayLike], states: States, problem: Problem) -> Array:
    """The mean of each quantity that `function` gives, on the states that the problem's policies are judged on.

    A continuous law has two rules of integration, whose nodes crowd into the peaks or into the fades. A quantity
    that lives in the other tail, such as the chance of a rare event, is taken from the other rule.
    """

    def integrated(rule: States) -> tuple[Array, Array]:
        """The means, and their integration errors relative to the mean magnitudes: infinite if nothing was met."""
        integrator = Integrator(rule, problem.noise)
        parts, sizes = integrator.by_part(
            lambda snr: [values := np.asarray(function(snr), float), abs(values)]
        )
        size = sizes.sum(axis=-1)
        error = 2 * (parts / integrator._part_probabilities).std(axis=-1) / rule.parts**0.5
        return parts.sum(axis=-1), np.divide(error, size, out=np.full_like(error, np.inf), where=size > 0)

    def improved(rule: States) -> tuple[Array, Array]:
        new_mean, new_error = integrated(rule)
        better = (error > _ACCURATE) & (new_error < error / 2)
        return np.where(better, new_mean, mean), np.where(better, new_error, error)

    usual = problem.goal.states(states)
    mean, error = integrated(usual)
    if not states.exact and np.any(error > _ACCURATE):
        mean, error = improved(states.fades if usual is states else states)
        if np.any(np.isfinite(error) & (error > _ADEQUATE)):
            mean, error = improved(states.fine_fades)
        if np.any(np.isfinite(error) & (error > _ROUGH)):
            warn(
                "a mean rests on states too rare for the rules of integration, and may be wrong by 20% or more"
            )
    return mean[()]
