"""Streams that are made in chunks of their own size, so that no draw depends on how they are read."""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array
from .protocol import Draw

CHUNK = 16_384


def reader(chunks: Iterator[Array]) -> Draw:
    """A function whose calls return the next so many columns of an endless run of arrays.

    >>> draw = reader(np.arange(start, start + 3) for start in range(0, 99, 3))
    >>> draw(2), draw(5)
    (array([0, 1]), array([2, 3, 4, 5, 6]))
    """
    unread = np.empty(0)

    def draw(blocks: int) -> Array:
        nonlocal unread
        pieces = []
        while blocks > unread.shape[-1]:
            if unread.size:
                pieces.append(unread)
                blocks -= unread.shape[-1]
            unread = next(chunks)
        last, unread = unread[..., :blocks], unread[..., blocks:]
        return np.concatenate([*pieces, last], axis=-1) if pieces else last

    return draw
