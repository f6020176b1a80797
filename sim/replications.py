"""A plan's replications, run here or on an executor, and pooled so that memory does not grow with their number."""

from collections.abc import Callable
from concurrent.futures import Executor
from itertools import pairwise

from .engine.logs import Logbook
from .engine.replication import replicate
from .estimates.tally import Tallies
from .plan import Plan
from .workers.local import usable_cores

Progress = Callable[[int], None]

_MOST_POOLS = 64


def pools(plan: Plan) -> list[range]:
    """The replications that share each set of tallies. They depend on no worker, so neither do the results."""
    total = plan.settings.replications
    count = min(total, _MOST_POOLS)
    return [range(*ends) for ends in pairwise(total * pool // count for pool in range(count + 1))]


def run_pool(
    plan: Plan,
    numbers: range,
    logbook: Logbook | None = None,
    progress: Progress | None = None,
    *,
    spare_core: bool = False,
) -> Tallies:
    each = (replicate(plan, number, logbook, progress, spare_core=spare_core) for number in numbers)
    pooled = next(each)
    for tallies in each:
        for name, tally in tallies.items():
            pooled[name].absorb(tally)
    return pooled


def run_replications(
    plan: Plan, logbook: Logbook, executor: Executor | None, progress: Progress | None
) -> list[Tallies]:
    """The tallies of each pool."""
    if executor is None or plan.settings.replications == 1:
        spare_core = usable_cores() > 1
        return [run_pool(plan, numbers, logbook, progress, spare_core=spare_core) for numbers in pools(plan)]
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
