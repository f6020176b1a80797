"""When a run that asks for a `precision` may stop.

That is the relative half-width of its confidence intervals. Tallies are the policies' running sums. A `Plan` is a
checked run that is ready to simulate, and an `Entry` is one policy's part in it. `blocks_needed` is empty once the
run is long enough for its intervals to be trusted.
"""

from ..plan import Plan
from .summary import summarise
from .tally import Tallies


class Checkpoints:
    """A callable that says whether a replication has reached the run's `precision`, judging by its live `tallies`.

    The test is costly, so it is made only when the run has grown by a fifth since the last one.
    """

    def __init__(self, plan: Plan, tallies: Tallies) -> None:
        self._plan, self._tallies = plan, tallies
        self._next_check: float = max(entry.link.min_blocks for entry in plan.entries)

    def __call__(self) -> bool:
        settings, blocks = self._plan.settings, next(iter(self._tallies.values())).blocks
        if settings.precision is None or blocks < self._next_check:
            return False
        self._next_check = 1.2 * blocks
        # Merging R replications narrows an interval by sqrt(R). The margin covers the noise in its width, which
        # is large when correlation leaves only a few batches.
        margin = 0.9 if self._plan.memoryless and not self._plan.link.has_memory else 0.75
        slack = 1 if settings.replications == 1 else margin * settings.replications**0.5
        summary = summarise(self._plan, [self._tallies])
        return not summary.blocks_needed and summary.precision <= settings.precision * slack
