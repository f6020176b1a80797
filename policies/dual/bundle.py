"""Minimise the dual by a level bundle method: slower than Newton's, but indifferent to kinks.

A point is `(l1, l2)` or `(l1, l2, A)`: the prices of the two users' powers and, if they cooperate, the weight on
the coherent bound on their sum rate, which is at most `dual.ceiling`. A probe is one evaluation of the dual. Its
`value` bounds the optimum from above. Its `means` are the mean rates and powers of the best response at that point,
and `achieved` is the weighted rate that those give within the budgets, which bounds the optimum from below.

At a kink some fading states tie, and no single set of prices meets the budgets. Each probe gives a cutting plane
below the dual. From the `centre`, which is the probe of least value, the method steps to the nearest point where
all the planes are under a target level. When there is no such point, the proof of that is a mixture of a few probes
whose powers meet the budgets and reach the level.
"""

import numpy as np

from ...common.arrays import Array
from .function import Dual, Probe

Mixture = list[tuple[float, Probe]]


def close_gap(dual: Dual, target: float, steps: int = 1500) -> Mixture:
    """Evaluate the dual until a mixture of its probes' best responses is nearly optimal.

    Args:
        dual: The function to minimise, with at least one probe already made.
        target: The relative duality gap at which to stop.
        steps: The most steps to take. The default is 1,500.

    Returns:
        The best mixture found, as pairs of a share of the time and a probe.
    """
    best_probe = max(dual.probes, key=lambda probe: probe.achieved)
    mixture, lower = [(1.0, best_probe)], best_probe.achieved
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
            dual(_within_limits(dual, centre, point))
    return mixture


def _project(dual: Dual, centre: Probe, depth: float) -> tuple[Array, Array]:
    """Return the nearest point at which every plane is `depth` below the centre, and each probe's share."""
    scale = np.maximum(centre.point, 1e-3 * _typical_sizes(dual, centre)) * np.sqrt(depth / centre.value)
    gradients = np.array([probe.gradient for probe in dual.probes])
    heights = [cut.value - centre.value + cut.gradient @ (centre.point - cut.point) for cut in dual.probes]
    highest = np.array([np.inf, np.inf, dual.ceiling])[: len(scale)] - centre.point
    move, shares = nearest_point(gradients, np.add(heights, depth), scale, -centre.point, highest)
    return centre.point + move, shares


def nearest_point(
    slopes: Array, heights: Array, scale: Array, lowest: Array, highest: Array | float = np.inf
) -> tuple[Array, Array]:
    """Return the shortest move that brings every plane `heights + slopes @ move` down to 0, and each plane's share.

    The move lies between `lowest` and `highest`, and its length is measured in units of `scale`. The shares are the
    planes' Lagrange multipliers, scaled to add up to 1. This is a least-distance problem, solved as non-negative
    least squares (Lawson and Hanson, chapter 23).
    """
    from scipy.optimize import nnls

    size, highest = len(scale), np.broadcast_to(highest, len(scale))
    capped = np.isfinite(highest)

    # Each row says: normal @ move + offset <= 0. The planes come first, and then the limits.
    normals = np.vstack([slopes, -np.eye(size), np.eye(size)[capped]]) * scale
    offsets = np.concatenate([heights, lowest, -highest[capped]])
    system = np.vstack([normals.T, offsets])
    lengths = np.linalg.norm(system, axis=0)
    weights = nnls(system / lengths, np.eye(size + 1)[-1], maxiter=50 * len(lengths))[0] / lengths

    shares = weights[: len(slopes)]
    return -scale * (weights @ normals) / max(1 - weights @ offsets, 1e-16), shares / (shares.sum() or 1)


def _typical_sizes(dual: Dual, centre: Probe) -> Array:
    """Return the size at which each unknown would account for the dual's whole value."""
    return np.array([*(centre.value / budget for budget in dual.budgets), dual.ceiling])[: len(centre.point)]


def _within_limits(dual: Dual, centre: Probe, end: Array) -> Array:
    """Go from the centre towards `end`, but stop before any unknown comes ten times nearer to a limit.

    All the unknowns stop together, because a point off that line may yield no new plane. Only one that is as good
    as at its limit stops by itself, and does not hold the others back.
    """
    start, move = centre.point, end - centre.point
    move[(move < 0) & (start < 1e-14 * _typical_sizes(dual, centre))] = 0
    headroom = np.where(move < 0, start, np.inf)
    if len(start) > 2 and move[2] > 0:
        headroom[2] = dual.ceiling - start[2]
        move[2] = min(move[2], 0.9 * headroom[2]) if headroom[2] < 1e-10 * dual.ceiling else move[2]
    blocked = np.abs(move) > 0.9 * headroom
    return start + move * np.min(0.9 * headroom[blocked] / np.abs(move[blocked]), initial=1.0)
