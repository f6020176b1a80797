"""A finite-state Markov chain of gains."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.frozen import freeze
from .arguments import abridged, distribution, gain_values, listed
from .chunks import CHUNK, reader
from .discrete import Finite
from .protocol import Draw

MAX_STATES = 1000


@dataclass(frozen=True, init=False, repr=False)
class Markov(Finite):
    """A gain that moves from `values[i]` to `values[j]` with probability `transitions[i][j]` in each block.

    The chain starts in its stationary law, which must be unique. That is also the law that the solver sees.

    Periodic chains and transient states are fine. But two chains whose periods share a factor, or a chain and
    `csi.period`, keep in step, so no run meets all their joint states. Such a run warns, and never "disagrees".

    Args:
        values: The power gain in each of up to 1,000 states: linear, or as text such as "-3 dB".
        transitions: A square matrix of probabilities, each of whose rows adds up to 1.

    >>> Markov([0.1, 2], [[0.7, 0.3], [0.1, 0.9]]).support()
    (array([0.1, 2. ]), array([0.25, 0.75]))
    """

    values: tuple[float, ...]
    transitions: tuple[tuple[float, ...], ...]

    def __init__(self, values: Iterable[float | str], transitions: Iterable[Iterable[float]]) -> None:
        gains = gain_values(values, MAX_STATES)
        rows = listed(transitions, "transitions")
        if len(rows) != len(gains):
            raise InputError(
                f"transitions must have a row for each of the {len(gains)} values, not {len(rows)}"
            )
        checked = tuple(distribution(row, len(gains), f"transitions[{i}]") for i, row in enumerate(rows))
        freeze(self, values=gains, transitions=checked)
        _closed_class(self._rates())

    def __repr__(self) -> str:
        return f"Markov({abridged(self.values)}, {abridged(self.transitions)})"

    def stream(self, rng: np.random.Generator, block_duration: float) -> Draw:
        """Start a sequence of gains.

        Args:
            rng: The NumPy generator to draw from.
            block_duration: The length of a block, in seconds. It has no effect, since the chain takes one step a
                block.

        Returns:
            A function whose call with n gives the linear power gains of the next n blocks.
        """
        return reader(self._chunks(rng))

    def correlation_time(self, block_duration: float) -> float:
        """The longest integrated autocorrelation time of any function of the state.

        For a reversible chain with second eigenvalue l this is (1 + l) / (1 - l), or 1 if that is more.

        Args:
            block_duration: The length of a block, in seconds. It has no effect, since the chain takes one step a
                block.

        Returns:
            The number of blocks for each independent sample, which is at least 1.
        """
        _, stationary, rates = self.recurrent()
        if len(stationary) == 1:
            return 1.0
        root = np.sqrt(stationary)
        rates = root[:, None] * rates / root
        # Off the constants, this inverse is the sum of all powers of the transition matrix. The ridge
        # keeps it finite for a chain that takes more than 1e14 blocks to mix.
        scale = np.abs(rates).max()
        constants = np.outer(root, root)
        summed = np.linalg.inv(scale * (constants + 1e-14 * np.eye(len(root))) - rates) - constants / scale
        return max(float(np.linalg.eigvalsh(summed + summed.T)[-1]) - 1, 1.0)

    def recurrent(self) -> tuple[Array, Array, Array]:
        """The chain without the states that it leaves for good.

        Returns:
            The remaining states' linear gains, their stationary probabilities, and their transition matrix less the
            identity.
        """
        visited = np.flatnonzero(self._stationary)
        rates = self._rates()[np.ix_(visited, visited)]
        return np.take(self.values, visited), self._stationary[visited], rates

    @cached_property
    def _stationary(self) -> Array:
        return _stationary_law(self._rates())

    def _weighted_values(self) -> tuple[ArrayLike, ArrayLike]:
        return self.values, self._stationary

    def _rates(self) -> Array:
        """The transition matrix less the identity, with no cancellation however slow the chain is."""
        rates = np.array(self.transitions)
        rates /= rates.sum(axis=1, keepdims=True)
        np.fill_diagonal(rates, 0)
        np.fill_diagonal(rates, -rates.sum(axis=1))
        return rates

    def _chunks(self, rng: np.random.Generator) -> Iterator[Array]:
        """Uniformisation: a coin picks the blocks that may move, and only those take a step in Python."""
        values, rates = np.array(self.values), self._rates()
        pace = -rates.diagonal().min() or 1.0
        steps = np.eye(len(values)) + rates / pace
        successors = [_draws(rng, row) for row in steps]
        state = next(_draws(rng, self._stationary))
        while True:
            moves = np.cumsum(rng.random(CHUNK) < pace)
            path = [state] + [state := next(successors[state]) for _ in range(moves[-1])]
            yield values.take(np.fromiter(path, np.intp, len(path))).take(moves)


def _draws(rng: np.random.Generator, probabilities: Array) -> Iterator[int]:
    batches = (rng.choice(len(probabilities), 2048, p=probabilities).tolist() for _ in count())
    return chain.from_iterable(batches)


def _stationary_law(rates: Array) -> Array:
    """By Grassmann, Taksar and Heyman's elimination, which never subtracts and so keeps rare states exact."""
    recurrent = _closed_class(rates)
    reduced = rates[np.ix_(recurrent, recurrent)]
    for last in range(len(recurrent) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    weights = np.ones(1)
    for state in range(1, len(recurrent)):
        weights = np.append(weights, weights @ reduced[:state, state])
        weights /= weights.sum()
    law = np.zeros(len(rates))
    law[recurrent] = weights
    return law


def _closed_class(rates: Array) -> list[int]:
    """The states that the chain keeps coming back to. There must be just one such set."""
    from scipy.sparse.csgraph import connected_components

    _, label = connected_components(rates > 0, connection="strong")
    source, target = np.nonzero(rates > 0)
    closed = np.setdiff1d(label, label[source[label[source] != label[target]]])
    classes: list[list[int]] = sorted(np.flatnonzero(label == each).tolist() for each in closed)
    if len(classes) > 1:
        raise InputError(
            f"transitions must have one stationary law, but states {classes[0][0]} and {classes[1][0]} "
            "(counting from 0) never reach each other; give the chain a way between them"
        )
    return classes[0]
