"""The cut-set bound, as a run records it."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from ..common.thread_warnings import collected, routing
from .scenario import Scenario


def bound_findings(scenario: Scenario) -> dict[str, Any]:
    """The `outer_bound`, where the objective has one and some scheme meets the floors, and any `notes` on it."""
    if scenario.table.objective == "outage":
        return {"notes": []}
    with collected() as notes:
        bound = scenario.outer_bound()
    return {"notes": notes} | ({} if math.isnan(bound) else {"outer_bound": bound})


@contextmanager
def bounding(scenario: Scenario) -> Iterator[Callable[[], dict[str, Any]]]:
    """Find the bound on a spare core. This yields a function that waits for its findings."""
    _ = scenario.channel.states  # Made once, here, and not by both threads.
    with routing(), ThreadPoolExecutor(1) as spare:
        yield spare.submit(bound_findings, scenario).result
