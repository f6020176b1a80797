"""A level bundle method on the dual: slower than Newton's, but indifferent to kinks.

At a kink some states tie, and no single set of prices meets the budgets. Each probe gives a plane below the
dual. The method steps to the nearest point where all the planes are under a target level. When there is no
such point, the proof of that is a mixture of a few probes whose powers meet the budgets and reach the level.
"""

import numpy as np

from ...common.arrays import Array
from .function import Dual, Probe

Mixture = list[tuple[float, Probe]]


def close_gap(dual: Dual, target: float, steps: int = 1500) -> Mixture:
    """Probe the dual until a mixture comes within `target` of its bound, and return the best one found."""
    first = max(dual.probes, key=lambda probe: probe.achieved)
    mixture, lower = [(1.0, first)], first.achieved
    for _ in range(steps):
        centre = dual.lowest
        gap = centre.value - lower
        if gap <= target * centre.value:
            break
        point, shares = _project(dual, centre, depth=gap / 2)
        if shares.any():
            achieved = dual.achieved(shares @ np.array([probe.means for probe in dual.probes]))
            if achieved > lower:
                mixture = [(float(shares[i]), dual.probes[i]) for i in np.flatnonzero(shares)]
                lower = achieved
        if lower < centre.value - 0.75 * gap:
            dual(_inside(dual, centre, point))
    return mixture


def _project(dual: Dual, centre: Probe, depth: float) -> tuple[Array, Array]:
    """The nearest point at which every plane is `depth` below the centre, and each probe's share in it.

    This is a least-distance problem, solved as non-negative least squares (Lawson and Hanson, chapter 23).
    """
    from scipy.optimize import nnls

    size = len(centre.point)
    scale = np.maximum(centre.point, 1e-3 * _natural(dual, centre)) * np.sqrt(depth / centre.value)
    gradients = np.array([probe.gradient for probe in dual.probes])
    heights = [
        probe.value - centre.value + probe.gradient @ (centre.point - probe.point) for probe in dual.probes
    ]

    # Each row says: normal @ move + offset <= 0. The planes come first, then point >= 0 and A <= ceiling.
    normals = np.vstack([gradients, -np.eye(size), np.eye(size)[2:]]) * scale
    offsets = np.concatenate([np.add(heights, depth), -centre.point, centre.point[2:] - dual.ceiling])
    system = np.vstack([normals.T, offsets])
    lengths = np.linalg.norm(system, axis=0)
    weights = nnls(system / lengths, np.eye(size + 1)[-1], maxiter=50 * len(lengths))[0] / lengths

    move = -(weights @ normals) / max(1 - weights @ offsets, 1e-16)
    shares = weights[: len(dual.probes)]
    return centre.point + scale * move, shares / (shares.sum() or 1)


def _natural(dual: Dual, centre: Probe) -> Array:
    """The size at which each unknown would account for the dual's whole value."""
    return np.array([*(centre.value / budget for budget in dual.budgets), dual.ceiling])[: len(centre.point)]


def _inside(dual: Dual, centre: Probe, end: Array) -> Array:
    """The way from the centre to `end`, cut short so that nothing falls more than tenfold.

    An unknown that is as good as 0, or A near its ceiling, stops by itself and does not hold the others back.
    """
    start, move = centre.point, end - centre.point
    move[(move < 0) & (start < 1e-14 * _natural(dual, centre))] = 0
    move[2:] = np.minimum(move[2:], 0.9 * (dual.ceiling - start[2:]))
    blocked = -move > 0.9 * start
    return start + move * np.min(0.9 * start[blocked] / -move[blocked], initial=1.0)
