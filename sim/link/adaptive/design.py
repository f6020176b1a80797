"""The two numbers that set every block's rates under adaptive relaying, chosen beforehand from the channel's law.

A block's "need" is the number of bits that the receiver lacks to decode it, and its "service" is the number that
its common signal brings for earlier blocks. The backlog settles only if the mean need is below the mean service.

The common signal is a codeword that both users know and send in phase. Of a block's rates, `r10` and `r20` go
directly to the receiver, and `r12` and `r21` through the partner. The `Goal` is the objective, which picks a pair
of rates, and an `Integrator` takes expectations over the channel's states. `@loop` marks code that Numba compiles.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....common.arrays import Array
from ....common.compiled import InputGrid, OutputGrid, loop
from ....policies.allocation import Allocation
from ....policies.metrics import Integrator
from ....policies.objectives.goal import Goal
from ....policies.rates import Bounds, LinkSnr, Pair
from .rates import COMMON, block_rates, capacities_of, need


@dataclass(frozen=True)
class Relaying:
    """The design of adaptive relaying for one policy. `block_rates` turns `share` and `lean` into rates.

    Attributes:
        share: Relayed rates are lowered until a block's need is this share of what it would be at full rates.
        lean: Who gets a rate that either user could have: user 1 if this is 1, user 2 if it is 0, or a mixture.
        goodput: Each user's expected rate, in bit/s/Hz.
        load: The mean need over the mean service.
    """

    share: float
    lean: float
    goodput: Pair
    load: float

    @classmethod
    def design(
        cls,
        backoff: float,
        goal: Goal,
        allocate: Callable[[LinkSnr], Allocation],
        integrator: Integrator,
        coherence: float,
    ) -> "Relaying":
        """Choose `share` for a load of at most `backoff`, and `lean` so that the rates suit the goal."""

        def means(share: float) -> list[float]:
            def each_block(snr: LinkSnr) -> Array:
                results = np.empty((5, len(snr.s10)))
                _evaluate(capacities_of(snr, allocate(snr), coherence), share, results)
                return results

            return [float(mean) for mean in integrator.by_part(each_block).sum(axis=1)]

        full_need, service, *_ = means(1.0)
        share = backoff * (service / full_need if full_need > service else 1.0)
        needed, _, most1, most2, total = means(share)
        wanted1 = float(goal.operating_point(Bounds(most1, most2, total, total))[0])
        least1, overlap = max(total - most2, 0.0), most1 + most2 - total
        lean = float(np.clip((wanted1 - least1) / overlap, 0, 1)) if overlap > 0 else 0.5
        goodput = lean * most1 + (1 - lean) * least1, lean * max(total - most1, 0.0) + (1 - lean) * most2
        return cls(share, lean, goodput, needed and needed / service)


@loop
def _evaluate(blocks: InputGrid, share: float, results: OutputGrid) -> None:
    """For each block's row of capacities, write five `results`.

    They are its need, its service, the highest rate of user 1, that of user 2, and the highest sum rate.
    """
    for i in range(len(blocks)):
        first, second = block_rates(blocks[i], share, 1.0), block_rates(blocks[i], share, 0.0)
        results[0, i], results[1, i] = need(blocks[i], first), blocks[i, COMMON]
        results[2, i], results[3, i] = first.r10 + first.r12, second.r20 + second.r21
        results[4, i] = results[2, i] + (first.r20 + first.r21)
