"""`objective = "outage"`: the smallest share of blocks that fail to carry the target rates.

`Goal` explains the class attributes. A `Support` lists the scenario keys that something can go with, and the others
are refused.
"""

from ...traces.states import States
from ..combinations import CIRCUIT, LEAST_OUTAGE, RADIOS, Support
from ..formulas.meter import OUTAGE
from .goal import Goal


class LeastOutage(Goal):
    """The ergodic rates are still reported, at the operating point of the weighted rate."""

    support = Support(
        LEAST_OUTAGE,
        takes=(LEAST_OUTAGE, *RADIOS, "target_rate"),
        ignores={("weights",): "they only choose the ergodic rates that are reported"},
        refuses={
            (CIRCUIT,): "circuits are solved for the ergodic objectives alone; remove one of the two",
            ("min_rate",): "floors are on ergodic rates; remove one of the two",
        },
    )
    headline = OUTAGE
    minimised = True
    ergodic = False
    required = ("target_rate", "the two rates that each block must carry")

    def states(self, law: States) -> States:
        """Small outages live in the deep fades, so a continuous law's nodes crowd there."""
        return law.fades
