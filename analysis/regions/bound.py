"""The cut-set bound as a polygon. Every side is a proven bound, so fewer sides only make it wider."""

import numpy as np

from ...common.arrays import Array
from ...policies.dual.cut_set import cut_set_optimum
from ...policies.objectives.goal import split
from ...policies.objectives.region import operating_point
from ...policies.problem import Problem
from ...policies.rates import Pair
from ...traces.channel import Channel
from ...traces.trace import Trace
from .geometry import enclosure, hull, widest_gap
from .search import ANCHORS

#: It is only drawn, so it needs no more than the width of a line, as a share of each user's largest rate.
_FINEST, _MOST_SIDES = 4e-3, 16


def cut_set_polygon(channel: Channel | Trace, problem: Problem, alike: bool, tolerance: float) -> Array:
    """Its vertices from the R2 axis to the R1 axis. If the users are `alike`, each side gives its mirror image."""
    limits: dict[Pair, float] = {}
    reached: list[Array] = []

    def add(weights: Pair) -> None:
        optimum = cut_set_optimum(channel, problem.replace(weights=weights))
        ends = np.array([operating_point(split(optimum.means)[0], end) for end in ((1, 0), (0, 1))]).clip(0)
        # The search stops a little short of the bound, so its rates are stretched to that.
        ends *= optimum.bound / ((ends @ weights).max() or 1)
        limits[weights] = optimum.bound
        reached.extend(ends)
        if alike:
            limits[weights[1], weights[0]] = optimum.bound
            reached.extend(ends[:, ::-1])

    for anchor in ANCHORS:
        if anchor not in limits:
            add(anchor)
    reach: Array = np.array([limits[1, 0] or 1, limits[0, 1] or 1])
    while True:
        outer = enclosure(np.array(list(limits)) * reach, np.array(list(limits.values())))
        gap = widest_gap(hull(np.array(reached) / reach)[0], outer).clip(0)
        if np.hypot(*gap) <= max(tolerance, _FINEST) or len(limits) >= _MOST_SIDES:
            return outer * reach
        first, second = (gap / reach / (gap / reach).max()).tolist()
        if (first, second) in limits:
            return outer * reach
        add((first, second))
