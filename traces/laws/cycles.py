"""Periodic chains, which are ergodic alone but may not be together."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from .markov import Markov
from .protocol import Law
from .shadowed import Shadowed


def period(law: Law) -> int:
    """The greatest common divisor of the times that a chain can take to return to a state. Other laws have 1.

    >>> period(Markov([1, 2], [[0, 1], [1, 0]])), period(Markov([1, 2], [[0.1, 0.9], [1, 0]]))
    (2, 1)
    """
    if isinstance(law, Shadowed):
        return period(law.law)
    if not isinstance(law, Markov):
        return 1
    values, _, rates = law.recurrent()
    can_stay = rates.diagonal().max() > -1 + 1e-12
    if can_stay or np.ptp(values) == 0:
        return 1
    from scipy.sparse.csgraph import shortest_path

    steps = shortest_path((rates > 0).astype(np.float64), unweighted=True, indices=0).astype(np.int64)
    source, target = np.nonzero(rates > 0)
    return int(np.gcd.reduce(steps[source] + 1 - steps[target]))


def in_step(laws: Mapping[str, Law], report_period: int) -> tuple[str, str] | None:
    """Two links, or a link and the reports, whose periods share a factor, if there are such.

    They keep the phase in which they start, so one run never meets all their joint states.
    """
    periods = {link: period(law) for link, law in laws.items()} | {"csi.period": report_period}
    pairs = combinations(periods, 2)
    return next(((one, other) for one, other in pairs if math.gcd(periods[one], periods[other]) > 1), None)
