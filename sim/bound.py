"""The cut-set bound on a scenario's objective, in the form in which a run records it.

`Findings` is a dict of results to store with a run, and its notes are warnings. The floors are the least ergodic
rates that the users must get (`min_rate`). A measured trace with `fit` is split: policies are solved on its first
rows, and run on the rest, which are held out. `collected` gathers a thread's warnings in a list in place of showing
them, and `routing` keeps each thread's apart.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from ..common.thread_warnings import collected, routing
from ..policies.dual.cut_set import cut_set_bound
from ..traces.trace import Trace
from .info import Findings
from .scenario import Scenario


def bound_findings(scenario: Scenario, *, simulated: bool = True) -> Findings:
    """The `outer_bound`, where the objective has one and some scheme meets the floors, and any `notes` on it.

    For a trace with `fit`, that bounds the analytical values, which belong to the fitted rows. If the other rows
    are `simulated`, they get their own `held_out_bound`, which is None if no scheme meets the floors on them.
    """
    if not scenario.table.goal.ergodic:
        return {"notes": []}
    with collected() as notes:
        bound = scenario.outer_bound()
    findings = Findings(notes=notes) if math.isnan(bound) else Findings(notes=notes, outer_bound=bound)
    if simulated and (trace := scenario.channel).fit and trace.blocks:
        with collected() as held_out_notes:
            bound = cut_set_bound(
                Trace(*trace.stream(0, scenario.table.block_duration)(trace.blocks)), scenario.table.problem
            )
        findings["held_out_bound"] = None if math.isnan(bound) else bound
        notes += [f"on the rows that were run, {note}" for note in held_out_notes if note not in notes]
    return findings


@contextmanager
def bound_in_background(scenario: Scenario) -> Iterator[Callable[[], Findings]]:
    """Find the bound in a second thread. The context gives a function that waits for its `bound_findings`."""
    _ = scenario.channel.states  # Made once, here, and not by both threads.
    with routing(), ThreadPoolExecutor(1) as thread:
        yield thread.submit(bound_findings, scenario).result
