"""A first-in, first-out queue of rows of numbers, for Numba's compiled code.

Compiled code cannot allocate memory, so the caller makes room with `with_room` before any `push`.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import OutputGrid, OutputIndices, kernel


class RingBuffer(NamedTuple):
    """A queue of rows, stored in an array that wraps around.

    Attributes:
        ring: The storage, of shape (capacity, columns). The capacity is a power of two.
        ends: The positions of the first row and of the place after the last, before wrapping.
    """

    ring: OutputGrid
    ends: OutputIndices


def empty_buffer(columns: int) -> RingBuffer:
    """A buffer with no rows yet, for rows of this many columns."""
    return RingBuffer(np.empty((1, columns)), np.zeros(2, dtype=np.int64))


def with_room(buffer: RingBuffer, more: int) -> RingBuffer:
    """The same rows, in a buffer on to which this many `more` can be pushed."""
    rows = int(length(buffer))
    if rows + more <= len(buffer.ring):
        return buffer
    ring = np.empty((1 << (rows + int(more)).bit_length(), buffer.ring.shape[1]))
    ring[:rows] = rows_of(buffer)
    return RingBuffer(ring, np.array([0, rows], dtype=np.int64))


def rows_of(buffer: RingBuffer) -> Array:
    """All the rows in order. The result may be a view, so read it before the buffer next changes."""
    start, stop = buffer.ends
    if 0 <= start <= stop <= len(buffer.ring):
        return buffer.ring[start:stop]
    return buffer.ring.take(np.arange(start, stop) % len(buffer.ring), axis=0)


@kernel
def length(buffer: RingBuffer) -> int:
    """The number of rows."""
    return int(buffer.ends[1] - buffer.ends[0])


@kernel
def ring_index(buffer: RingBuffer, position: int) -> int:
    """The index in `ring` of the row at this position in the queue, where the front is 0."""
    return int(buffer.ends[0] + position) & (len(buffer.ring) - 1)


@kernel
def first(buffer: RingBuffer, column: int) -> float:
    """One column of the row at the front."""
    return float(buffer.ring[ring_index(buffer, 0), column])


@kernel
def last(buffer: RingBuffer, column: int) -> float:
    """One column of the row at the back."""
    return float(buffer.ring[ring_index(buffer, length(buffer) - 1), column])


@kernel
def pop(buffer: RingBuffer) -> None:
    """Remove the row at the front."""
    buffer.ends[0] += 1


@kernel
def push(buffer: RingBuffer, values: tuple[float, ...]) -> None:
    """Add a row at the back."""
    for column in range(len(values)):
        buffer.ring[ring_index(buffer, length(buffer)), column] = values[column]
    buffer.ends[1] += 1


@kernel
def push_all_front(buffer: RingBuffer, others: RingBuffer) -> None:
    """Move all the rows of `others` to the front of the buffer, keeping their order."""
    buffer.ends[0] -= length(others)
    for position in range(length(others)):
        target, source = ring_index(buffer, position), ring_index(others, position)
        for column in range(buffer.ring.shape[1]):
            buffer.ring[target, column] = others.ring[source, column]
    others.ends[1] = others.ends[0]
