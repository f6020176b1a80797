"""From a plan's tallies to a run, with a warning of anything that limits trust in it."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..common.errors import warn
from .estimates.summary import summarise
from .estimates.tally import Tallies
from .info import run_info
from .notes import run_notes
from .plan import Plan
from .run import Run


def conclude(plan: Plan, scenario: Mapping[str, Any], replications: Sequence[Tallies]) -> Run:
    """Merge the replications' tallies into a run that records this `scenario`, and raise the run's warnings."""
    summary = summarise(plan, replications)
    notes = list(run_notes(plan, summary))
    for note in notes:
        warn(note)
    return Run(summary.table, summary.segments, run_info(plan, scenario, summary, notes))
