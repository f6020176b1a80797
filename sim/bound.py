"""What a run is measured against, as it records them: the cut-set bound, and the user's policies in hindsight.

`Findings` is a dict of results to store with a run, and its notes are warnings. The floors are the least ergodic
rates that the users must get (`min_rate`). A measured trace with `fit` is split: policies are solved on its first
rows, and run on the rest, which are held out. `collected` gathers a thread's warnings in a list in place of showing
them, and `routing` keeps each thread's apart.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from ..common.errors import InputError
from ..common.thread_warnings import collected, routing
from .info import Findings
from .own.building import Recipe
from .scenario import Scenario, on_rows_run, plan_of
from .theory import overspends, without_simulation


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
    if simulated and scenario.channel.fit:
        with collected() as held_out_notes:
            bound = on_rows_run(scenario).outer_bound()
        findings["held_out_bound"] = None if math.isnan(bound) else bound
        notes += [f"on the rows that were run, {note}" for note in held_out_notes if note not in notes]
    return findings


def own_hindsight(scenario: Scenario, recipes: Sequence[Recipe]) -> dict[str, float]:
    """For a trace with `fit`: the objective of each of the user's policies, built on the rows that were run.

    A policy has no value if it is not built from the scenario, fails on those rows, or overspends there.
    The run itself sees to those that coopmac solves, such as a scheme's.
    """
    values: dict[str, float] = {}
    for recipe in recipes if scenario.channel.fit else ():
        with collected(), suppress(InputError):
            if recipe.follows_scenario and not recipe.solved:
                later = on_rows_run(without_simulation(scenario))
                (entry,) = plan_of(later, [recipe.build(later)]).entries
                if not (overspends(entry, 1) or overspends(entry, 2)):
                    values[entry.name] = entry.analytical[later.table.goal.headline]
    return values


@contextmanager
def bound_in_background(scenario: Scenario) -> Iterator[Callable[[], Findings]]:
    """Find the bound in a second thread. The context gives a function that waits for its `bound_findings`."""
    _ = scenario.channel.states  # Made once, here, and not by both threads.
    with routing(), ThreadPoolExecutor(1) as thread:
        yield thread.submit(bound_findings, scenario).result
