"""What the users settle before the first block, from the law: how much to relay, and how to share it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....common.arrays import Array
from ....common.compiled import InputGrid, OutputGrid, loop
from ....policies.allocation import Allocation
from ....policies.metrics import Integrator
from ....policies.objectives.goal import Goal
from ....policies.rates import Bounds, LinkSnr, Pair
from .rates import COMMON, capacities_of, need, offered


@dataclass(frozen=True)
class Relaying:
    """The `share` and the `lean` of every block's rates, as `offered` takes them, and what they lead to.

    `goodput` is each user's expected rate in bit/s/Hz. `load` is the mean need over the mean service.
    """

    share: float
    lean: float
    goodput: Pair
    load: float

    @classmethod
    def design(
        cls, backoff: float, goal: Goal, allocate: Callable[[LinkSnr], Allocation], integrator: Integrator
    ) -> "Relaying":
        """Back the need off, and further if it exceeds the service. Then aim at the operating point."""

        def means(share: float) -> list[float]:
            def each_block(snr: LinkSnr) -> Array:
                results = np.empty((5, len(snr.s10)))
                _survey(capacities_of(snr, allocate(snr)), share, results)
                return results

            return [float(mean) for mean in integrator.by_part(each_block).sum(axis=1)]

        full, service, *_ = means(1.0)
        share = backoff * (service / full if full > service else 1.0)
        needed, _, most1, most2, total = means(share)
        aim = float(goal.operating_point(Bounds(most1, most2, total, total))[0])
        least1, contested = max(total - most2, 0.0), most1 + most2 - total
        lean = float(np.clip((aim - least1) / contested, 0, 1)) if contested > 0 else 0.5
        goodput = lean * most1 + (1 - lean) * least1, lean * max(total - most1, 0.0) + (1 - lean) * most2
        return cls(share, lean, goodput, needed and needed / service)


@loop
def _survey(blocks: InputGrid, share: float, results: OutputGrid) -> None:
    """Each block's need and service, the most that each user could get, and what they get together."""
    for i in range(len(blocks)):
        first, second = offered(blocks[i], share, 1.0), offered(blocks[i], share, 0.0)
        results[0, i], results[1, i] = need(blocks[i], first), blocks[i, COMMON]
        results[2, i], results[3, i] = first.r10 + first.r12, second.r20 + second.r21
        results[4, i] = results[2, i] + (first.r20 + first.r21)
