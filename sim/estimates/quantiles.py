"""How many standard errors a two-sided interval reaches. SciPy has both, but is slower to import than a run."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np


def normal_quantile(level: float) -> float:
    """The x for which a standard normal variable lies between -x and x with the probability `level`."""
    return NormalDist().inv_cdf((1 + level) / 2)


@cache
def student_quantile(freedom: int, level: float) -> float:
    """The same for Student's t, with this many degrees of `freedom`.

    The angle `atan(t / sqrt(freedom))` has a density in proportion to its cosine to the power `freedom - 1`. That
    is smooth, so Gauss's rule integrates it to rounding. It also falls, so Newton's method rises to the quantile
    from the normal one without passing it.

    >>> [round(student_quantile(freedom, 0.95), 4) for freedom in (1, 9, 1000)]
    [12.7062, 2.2622, 1.9623]
    """
    nodes, weights = np.polynomial.legendre.leggauss(48)

    def area(start: float, end: float) -> float:
        angles = (start + end) / 2 + (end - start) / 2 * nodes
        return float((end - start) / 2 * weights @ np.cos(angles) ** (freedom - 1))

    # Beyond this angle the density is under 1e-30 of its peak.
    end = min(math.pi / 2, 12 / math.sqrt(freedom))
    tail, angle = (1 - level) * area(0, end), math.atan(normal_quantile(level) / math.sqrt(freedom))
    while (step := (area(angle, end) - tail) / math.cos(angle) ** (freedom - 1)) > 1e-15 * angle:
        angle += step
    return math.sqrt(freedom) * math.tan(angle)
