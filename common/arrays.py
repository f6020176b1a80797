"""The type of nearly every array here, and the check that gains and powers share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

_INFINITY = np.float64(np.inf).view(np.uint64)


def are_levels(values: Array) -> bool:
    """Whether every value is finite and at least 0, as gains and powers must be.

    >>> are_levels(np.array([-0.0, 1e308])), are_levels(np.array([1, np.nan])), are_levels(np.array([-1e-320]))
    (True, False, False)
    """
    # One pass settles the usual case: read as unsigned integers, NaNs and negative numbers lie above infinity.
    if values.view(np.uint64).max(initial=0) < _INFINITY:
        return True
    return bool(values.min() >= 0 and values.max() < np.inf)
