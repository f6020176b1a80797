"""A waiting line of rows of numbers, for compiled code. That cannot allocate, so room is made beforehand."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import OutputGrid, OutputIndices, kernel


class Line(NamedTuple):
    """A ring of rows, whose length is a power of two. `ends` counts those that have left, and have joined."""

    ring: OutputGrid
    ends: OutputIndices


def empty_line(columns: int) -> Line:
    return Line(np.empty((1, columns)), np.zeros(2, dtype=np.int64))


def with_room(line: Line, more: int) -> Line:
    """The same rows, in a line that this many more can join."""
    rows = int(length(line))
    if rows + more <= len(line.ring):
        return line
    ring = np.empty((1 << (rows + int(more)).bit_length(), line.ring.shape[1]))
    ring[:rows] = rows_of(line)
    return Line(ring, np.array([0, rows], dtype=np.int64))


def rows_of(line: Line) -> Array:
    """All the rows in order, to be read before the line next changes."""
    start, stop = line.ends
    if 0 <= start <= stop <= len(line.ring):
        return line.ring[start:stop]
    return line.ring.take(np.arange(start, stop) % len(line.ring), axis=0)


@kernel
def length(line: Line) -> int:
    return int(line.ends[1] - line.ends[0])


@kernel
def slot(line: Line, place: int) -> int:
    """Where in the ring the row is that has this many ahead of it."""
    return int(line.ends[0] + place) & (len(line.ring) - 1)


@kernel
def first(line: Line, column: int) -> float:
    return float(line.ring[slot(line, 0), column])


@kernel
def last(line: Line, column: int) -> float:
    return float(line.ring[slot(line, length(line) - 1), column])


@kernel
def leave(line: Line) -> None:
    line.ends[0] += 1


@kernel
def join(line: Line, values: tuple[float, ...]) -> None:
    for column in range(len(values)):
        line.ring[slot(line, length(line)), column] = values[column]
    line.ends[1] += 1


@kernel
def rejoin(line: Line, others: Line) -> None:
    """Move all the `others` to the front of the line, in their order."""
    line.ends[0] -= length(others)
    for place in range(length(others)):
        for column in range(line.ring.shape[1]):
            line.ring[slot(line, place), column] = others.ring[slot(others, place), column]
    others.ends[1] = others.ends[0]
