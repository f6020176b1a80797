"""One fading law for many links, each of which scales it by its path gain."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ...common.arrays import Array
from ..laws import Constant, Discrete, Law, Markov, Nakagami, Rayleigh, Rician, Shadowed, protocol
from ..laws.mixture import atoms


def scaled(law: Law, factor: float) -> Law:
    """The law of a gain times `factor`. A built-in law keeps its class, as a `[channel]` table would give it.

    >>> scaled(Rayleigh(1, doppler=5), 0.25)
    Rayleigh(mean=0.25, doppler=5.0)
    """
    # A subclass may behave in ways that its fields do not tell, so the classes must match exactly.
    if type(law) is Rayleigh or type(law) is Rician or type(law) is Nakagami:
        return replace(law, mean=law.mean * factor)
    if type(law) is Constant:
        return Constant(law.value * factor)
    if type(law) is Discrete or type(law) is Markov:
        return replace(law, values=tuple(value * factor for value in law.values))
    if type(law) is Shadowed:
        return replace(law, law=scaled(law.law, factor))
    return _Scaled(law, factor) if protocol.support(law) is None else _ScaledFinite(law, factor)


def mean_of(law: Law) -> float:
    """The mean gain, which a user's law need not state."""
    if isinstance(mean := getattr(law, "mean", None), Real):
        return float(mean)
    values, weights = atoms(law)
    return float(weights @ values)


@dataclass(frozen=True)
class _Scaled:
    """A user's law, with its gains multiplied by a factor."""

    law: Law
    factor: float

    def quantile(self, u: Array) -> Array:
        return self.factor * np.asarray(self.law.quantile(u))

    def stream(self, rng: np.random.Generator, block_duration: float) -> protocol.Draw:
        draw = protocol.stream(self.law, rng, block_duration)
        return lambda blocks: self.factor * draw(blocks)

    def correlation_time(self, block_duration: float) -> float:
        return protocol.correlation_time(self.law, block_duration)


class _ScaledFinite(_Scaled):
    def support(self) -> tuple[Array, Array]:
        finite = protocol.support(self.law)
        assert finite is not None
        return self.factor * finite[0], finite[1]
