"""A plan's replications, run here or on an executor."""

from collections.abc import Callable
from concurrent.futures import Executor

from .engine.logs import Logbook
from .engine.replication import replicate
from .estimates.tally import Tallies
from .plan import Plan
from .workers.local import usable_cores

Progress = Callable[[int], None]


def run_replications(
    plan: Plan, logbook: Logbook, executor: Executor | None, progress: Progress | None
) -> list[Tallies]:
    numbers = range(plan.settings.replications)
    if executor is None or len(numbers) == 1:
        return [
            replicate(plan, number, logbook, progress, spare_core=usable_cores() > 1) for number in numbers
        ]
    futures = [executor.submit(replicate, plan, number) for number in numbers]
    try:
        for future in futures:
            tallies = future.result()
            if progress:
                progress(next(iter(tallies.values())).blocks)
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
