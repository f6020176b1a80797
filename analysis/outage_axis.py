"""Outage on a logarithmic axis, where 0 has no place.

A simulation that met no outage shows as an arrow from its 95% limit, and never as a point.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

NONE_SEEN = "none seen: 95% limit"
#: Theory falls faster than any power of the SNR, so an axis that followed it would flatten all else.
_LOWEST = 1e-6


def outage_limits(rows: pd.DataFrame, further: Iterable[float] = ()) -> tuple[float, float]:
    """The ends of an axis for these rows of a summary. It holds every simulated value, and every arrow."""
    simulated = rows["empirical"].where(rows["empirical"] > 0, rows["ci_high"] / 2).astype(float)
    theory = rows["analytical"].astype(float)
    theory = theory[theory > 0].clip(lower=min(_LOWEST, theory.max() / 1000))
    values = [*simulated[simulated > 0], *theory, *further] or [1.0]
    top = min(10 ** np.ceil(np.log10(max(values))), 1.0)
    return min(min(values) / 2, top / 12), 1.3 * top


def arrow(leftward: bool = False) -> dict[str, Any]:
    """Keywords for a marker that points from its place towards 0."""
    from matplotlib.path import Path

    strokes = np.array(
        [[-0.3, 0], [0.3, 0], [0, 0], [0, -1], [-0.25, -0.65], [0, -1], [0, -1], [0.25, -0.65]]
    )
    marker = Path(strokes[:, ::-1] if leftward else strokes, [Path.MOVETO, Path.LINETO] * 4)
    return {"marker": marker, "markersize": 15, "markerfacecolor": "none", "linestyle": ""}
