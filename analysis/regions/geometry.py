"""The plane geometry of rate regions, which are convex and contain every smaller pair of rates.

A polygon is its boundary from the R2 axis to the R1 axis, as an array of shape (vertices, 2). Rates are
expected to be scaled to about 1.
"""

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array

#: A vertex that stands out less than this is the solver's rounding.
_FLAT = 1e-8


def hull(points: Array) -> tuple[Array, NDArray[np.intp]]:
    """The polygon that time-sharing between these points achieves, and the point behind each vertex.

    >>> hull(np.array([[1, 0.5], [0.7, 0.7], [0.5, 1]]))
    (array([[0. , 1. ], [0.5, 1. ], [1. , 0.5], [1. , 0. ]]), array([2, 2, 0, 0]))
    """
    order = np.lexsort((-points[:, 1], -points[:, 0]))
    highest = np.maximum.accumulate(points[order, 1])
    undominated = order[np.diff(highest, prepend=-1) > 0][::-1]
    rows = np.concatenate([undominated[:1], undominated, undominated[-1:]])
    polygon = points[rows]
    polygon[0, 0] = polygon[-1, 1] = 0
    while len(polygon) > 2:
        chord, vertex = polygon[2:] - polygon[:-2], polygon[1:-1] - polygon[:-2]
        heights = (chord[:, 0] * vertex[:, 1] - chord[:, 1] * vertex[:, 0]) / (np.hypot(*chord.T) + 1e-300)
        if heights.min() > _FLAT:
            break
        polygon, rows = (np.delete(each, heights.argmin() + 1, axis=0) for each in (polygon, rows))
    return (polygon, rows) if polygon.any() else (polygon[:1], rows[:1])


def enclosure(weights: Array, limits: Array) -> Array:
    """The polygon of rates R with `weights @ R <= limits`. The weights must include both axes.

    >>> enclosure(np.array([[1.0, 0], [0, 1], [1, 1]]), np.array([1, 1, 1.5]))
    array([[0. , 1. ], [0.5, 1. ], [1. , 0.5], [1. , 0. ]])
    """
    only1, only2 = weights[:, 1] == 0, weights[:, 0] == 0
    right, top = (limits[only1] / weights[only1, 0]).min(), (limits[only2] / weights[only2, 1]).min()
    ring = np.array([[0, 0], [0, top], [right, top], [right, 0], [0, 0]])
    for weight, limit in zip(weights, limits, strict=True):
        excess = ring @ weight - limit
        if (outside := np.flatnonzero(excess > 0)).size:
            first, last = outside[[0, -1]]
            crossings = [
                ring[a] + (ring[b] - ring[a]) * excess[a] / (excess[a] - excess[b])
                for a, b in ((first - 1, first), (last + 1, last))
            ]
            ring = np.vstack([ring[:first], crossings, ring[last + 1 :]])
    return ring[1:-1]


def widest_gap(inner: Array, outer: Array) -> Array:
    """The vector from `inner` to the farthest vertex of `outer`. Its length is their Hausdorff distance.

    >>> widest_gap(np.array([[0.0, 1], [1, 0]]), np.array([[0.0, 1], [1, 1], [1, 0]]))
    array([0.5, 0.5])
    """
    edges = np.diff(inner, axis=0, append=inner[-1:])
    offsets = outer[:, None] - inner
    along = np.clip((offsets * edges).sum(axis=2) / (np.square(edges).sum(axis=1) + 1e-300), 0, 1)
    gaps = offsets - along[..., None] * edges
    lengths = np.linalg.norm(gaps, axis=2)
    farthest = lengths.min(axis=1).argmax()
    return np.asarray(gaps[farthest, lengths[farthest].argmin()])
