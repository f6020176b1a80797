"""Maximise many functions of one number from 0 to 1 at once, with no slopes: by a grid, and then by zooming in.

The functions may have kinks and jumps. Each gets the same fixed number of trials, so its result does not depend on
which others are searched with it.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, InputGrid, Output, OutputGrid, loop


class Line(NamedTuple):
    """How to search along one coordinate.

    Attributes:
        axis: The index of the coordinate.
        reach: How far the grid extends on either side of the best point so far, or None for the whole range.
        points: The number of points in the grid.
        resolution: The spacing at which the zoom ends.
        starts: How many of the grid's local maxima are zoomed in on, best first.
    """

    axis: int
    reach: float | None
    points: int
    resolution: float
    starts: int = 1


def maximise(function: Callable[[Array], Array], best: Array, line: Line, zoom: int) -> Array:
    """Return the largest value that is found for each function.

    Args:
        function: Gives the values at an array of points, which runs through all the functions several times over.
        best: Each function's best point so far.
        line: How to search.
        zoom: The factor by which each round narrows the spacing. With 2 it takes the fewest trials, and with more
            it takes fewer calls.
    """
    grid, *rounds = _offsets(line, zoom)
    trials = np.empty((len(grid), len(best)))
    _fill_trials(np.full(len(best), 0.5) if line.reach is None else best, grid, trials)
    points, values = np.zeros((line.starts, len(best))), np.full((line.starts, len(best)), -np.inf)
    on_grid = function(trials.ravel()).reshape(trials.shape)
    if line.starts == 1:
        _keep_best(trials, on_grid, points[0], values[0])
    else:
        _keep_local_maxima(trials, on_grid, points, values)

    point, value, trials = points.ravel(), values.ravel(), np.empty((2 * zoom - 2, points.size))
    for offsets in rounds:
        _fill_trials(point, offsets, trials)
        _keep_best(trials, function(trials.ravel()).reshape(trials.shape), point, value)
    return np.asarray(values.max(axis=0))


@cache
def _offsets(line: Line, zoom: int) -> list[Array]:
    """The distances from the best point at which to try: those of the grid, and then those of each round."""
    reach = 0.5 if line.reach is None else line.reach
    offsets, spacing = [np.linspace(-reach, reach, line.points)], 2 * reach / (line.points - 1)
    while spacing > line.resolution:
        spacing /= zoom
        offsets.append(spacing * np.array([step for step in range(1 - zoom, zoom) if step], dtype=float))
    return offsets


@loop
def _fill_trials(points: Input, offsets: Input, trials: OutputGrid) -> None:
    for row in range(len(offsets)):
        offset = offsets[row]
        for i in range(len(points)):
            trials[row, i] = min(max(points[i] + offset, 0.0), 1.0)


@loop
def _keep_best(trials: InputGrid, values: InputGrid, point: Output, value: Output) -> None:
    """Move each function's point to its best trial. A tie goes to the lower point, which leads off a plateau."""
    for row in range(len(trials)):
        for i in range(len(point)):
            trial, found, old_point, old_value = trials[row, i], values[row, i], point[i], value[i]
            better = (found > old_value) | ((found == old_value) & (trial < old_point))
            point[i], value[i] = trial if better else old_point, found if better else old_value


@loop
def _keep_local_maxima(trials: InputGrid, found: InputGrid, points: OutputGrid, values: OutputGrid) -> None:
    """Fill `points` and `values` with each column's highest local maxima, best first."""
    last = len(trials) - 1
    for row in range(len(trials)):
        for i in range(trials.shape[1]):
            point, value = trials[row, i], found[row, i]
            if (row == 0 or value > found[row - 1, i]) and value >= found[min(row + 1, last), i]:
                for rank in range(len(points)):
                    if value > values[rank, i]:
                        point, points[rank, i] = points[rank, i], point
                        value, values[rank, i] = values[rank, i], value
