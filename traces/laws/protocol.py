"""What the solver and the simulator ask of a fading law."""

from collections.abc import Callable
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from ...common.arrays import Array
from ...common.units import number

Draw: TypeAlias = Callable[[int], Array]


@runtime_checkable
class Law(Protocol):
    """The distribution of one link's power gain.

    `quantile` is all that a law needs: the solver integrates with it, and the simulator draws independent
    blocks with it. Three more methods are used where a law has them:

    - `support() -> (values, probabilities)` makes it a finite law, whose expectations are exact sums.
    - `stream(rng, block_duration) -> draw` replaces the independent draws. Each `draw(n)` returns the gains
      of the next n blocks, and the sequence must not depend on how it is cut into calls.
    - `correlation_time(block_duration) -> float` is the number of blocks that carry one independent sample's
      worth of information (1 without it). Intervals use batches much longer than this.

    `quantile` must be finite, at least 0 and never falling, even within 1e-15 of either end. The gains of a
    `stream` must follow that law from the first block, and come only from `rng`. Intervals allow for unseen stays
    of a whole correlation time in any state, since only `Markov` can say which states last.
    """

    def quantile(self, u: Array) -> Array:
        """The inverse distribution function.

        Args:
            u: Probabilities between 0 and 1, in an array.

        Returns:
            The linear power gain at each probability.
        """
        ...


def support(law: Law) -> tuple[Array, Array] | None:
    """The values and probabilities of a finite law, or None for any other."""
    if not hasattr(law, "support"):
        return None
    values, probabilities = law.support()
    return np.asarray(values, dtype=np.float64), np.asarray(probabilities, dtype=np.float64)


def stream(law: Law, rng: np.random.Generator, block_duration: float) -> Draw:
    """The law's own stream of gains, or else independent draws through its quantile function."""
    draw: Draw = (
        law.stream(rng, block_duration)
        if hasattr(law, "stream")
        else lambda blocks: law.quantile(rng.random(blocks))
    )
    if type(law).__module__.startswith(f"{__package__}."):
        return draw
    # A user's law may fill the same array again while these blocks are still in use.
    return lambda blocks: np.array(draw(blocks))


def correlation_time(law: Law, block_duration: float) -> float:
    """Blocks per independent sample: 1 for a law with no memory."""
    if not hasattr(law, "correlation_time"):
        return 1.0
    return max(number(float(law.correlation_time(block_duration)), "a law's correlation_time"), 1.0)
