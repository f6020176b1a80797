"""What the benchmarks share: a stopwatch, and a line of the report."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Figure(NamedTuple):
    """One result. `value` is a ratio to a peer measured in the same run, unless `unit` says otherwise."""

    name: str
    value: float
    target: str
    detail: str
    unit: str = "x"


def fastest(*jobs: Callable[[], object], repeats: int) -> list[float]:
    """Each job's shortest wall-clock time in seconds. The jobs take turns, so that drift touches them alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats):
        for job, own in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            own.append(time.perf_counter() - start)
    return [min(own) for own in times]
