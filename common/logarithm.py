"""A logarithm that compiles to vector instructions, as the C library's does not."""

import math

import numpy as np

from .compiled import kernel

LN2: float = math.log(2)
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))


@kernel
def log1p(x: float) -> float:
    """log(1 + x) for a finite x above -1, to a few units in the last place. Any other x gives NaN.

    With 1 + x = 2^k m and m within a factor sqrt(2) of 1, it is k log 2 + 2 atanh((m - 1) / (m + 1)).

    >>> [math.isclose(log1p(x), math.log1p(x), rel_tol=1e-15) for x in (1e-300, 0.41, 0.42, 1e300)]
    [True, True, True, True]
    """
    bits = np.float64(1 + x).view(np.int64)
    k = (bits - _ROOT_HALF) >> 52
    excess = x if k == 0 else np.int64(bits - (k << 52)).view(np.float64) - 1
    s = excess / (2 + excess)
    s2 = s * s
    s4 = s2 * s2
    odd = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
    even = 2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17)))
    result: float = np.int32(k) * LN2 + s * (2 + s2 * (odd + s2 * even))
    return result if (x > -1) & (x < math.inf) else math.nan
