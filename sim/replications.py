"""Running a plan's replications, which are independent runs, here or on an executor.

Consecutive replications form a pool, whose tallies are added together, so memory does not grow with their number.

A `Plan` is a checked run that is ready to simulate. `Tallies` are the running sums of each of its policies.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from itertools import pairwise

from .engine.logs import LogWriter
from .engine.replication import replicate
from .estimates.tally import Tallies
from .plan import Plan
from .workers.local import usable_cores

#: Called with each further number of blocks done.
Progress = Callable[[int], None]

#: The most sets of tallies that a run keeps.
_MOST_POOLS = 64


def pools(plan: Plan) -> list[range]:
    """The replications in each pool. They do not depend on the workers, so neither do the results."""
    total = plan.settings.replications
    count = min(total, _MOST_POOLS)
    return [range(*ends) for ends in pairwise(total * pool // count for pool in range(count + 1))]


def run_pool(
    plan: Plan,
    numbers: range,
    log_writer: LogWriter | None = None,
    progress: Progress | None = None,
    *,
    spare_core: bool = False,
) -> Tallies:
    """Call `replicate` for each of these `numbers`, and add up the tallies."""
    results = (replicate(plan, number, log_writer, progress, spare_core=spare_core) for number in numbers)
    pooled = next(results)
    for tallies in results:
        for name, tally in tallies.items():
            pooled[name].absorb(tally)
    return pooled


def run_replications(
    plan: Plan, log_writer: LogWriter, executor: Executor | None, progress: Progress | None
) -> list[Tallies]:
    """Run all the replications, and return the tallies of each pool."""
    if executor is None or plan.settings.replications == 1:
        spare_core = usable_cores() > 1
        return [
            run_pool(plan, numbers, log_writer, progress, spare_core=spare_core) for numbers in pools(plan)
        ]
    futures = [executor.submit(run_pool, plan, numbers) for numbers in pools(plan)]
    try:
        for future in futures:
            tallies = future.result()
            if progress:
                progress(next(iter(tallies.values())).total)
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
