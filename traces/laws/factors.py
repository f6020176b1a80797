"""A law's gain as a product of independent factors, each on a few nodes and with a memory of its own."""

import math
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from .markov import MAX_STATES, Markov
from .nakagami import Nakagami
from .protocol import Law, correlation_time, support
from .rayleigh import Rayleigh
from .rician import Rician
from .shadowed import Shadowed

#: A continuous law is cut into this many cells, evenly in the normal score. The outermost hold 3e-6 each.
_CELLS, _REACH = 74, 4.5


@dataclass(frozen=True)
class Factor:
    """`time` is a correlation time that no function of the factor exceeds.

    A chain also has `rates`, its transition matrix less the identity. Of an `opaque` factor, it is not known
    which of its values are the long-lived ones.
    """

    values: Array
    probabilities: Array
    time: float
    rates: Array | None = None
    opaque: bool = False


def factors(law: Law, block_duration: float) -> list[Factor]:
    """The fading, and then the shadow if there is one.

    >>> [round(factor.time) for factor in factors(Shadowed(Rayleigh(1), 8, decorrelation_time=1), 0.001)]
    [1, 2000]
    """
    if not isinstance(law, Shadowed):
        return [_whole(law, block_duration)]
    scores, probabilities = _normal_nodes()
    shadow = Factor(10 ** (law.sigma_db * scores / 10), probabilities, law.shadow_time(block_duration))
    return [_whole(law.law, block_duration), shadow]


def cell_edges(law: Law, most: int | None = None) -> Array:
    """The gains that cut a law into at most so many cells, which are finer in the tails. Each ends a cell.

    A finite law with few enough values has a cell for each.
    """
    if (finite := support(law)) is not None and len(finite[0]) <= (most or MAX_STATES):
        return np.unique(finite[0])[:-1]
    reach = _REACH if most is None else min(math.log2(most), _REACH)
    return np.unique(law.quantile(_below(np.linspace(-reach, reach, min(most or _CELLS, _CELLS) - 1))))


def _whole(law: Law, block_duration: float) -> Factor:
    time = correlation_time(law, block_duration)
    if isinstance(law, Markov):
        values, probabilities, rates = law.recurrent()
        return Factor(values, probabilities, time, rates)
    if (nodes := support(law)) is None or len(nodes[0]) > MAX_STATES:
        scores, probabilities = _normal_nodes()
        nodes = np.array(law.quantile(_below(scores)), dtype=np.float64), probabilities
    return Factor(*nodes, time, opaque=not isinstance(law, Rayleigh | Rician | Nakagami))


def _normal_nodes() -> tuple[Array, Array]:
    """The middle score of each cell, and its probability."""
    edges, step = np.linspace(-_REACH, _REACH, _CELLS - 1, retstep=True)
    return np.append(edges, _REACH + step) - step / 2, np.diff(_below(edges), prepend=0, append=1)


def _below(scores: Array) -> Array:
    """The normal law's share below each score. Every run needs this, and few need the wait for scipy.special."""
    return np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in scores.tolist()])
