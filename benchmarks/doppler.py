"""Doppler fading against a vectorised sum of 20 sinusoids, over the range of fd x T.

Both sides give the power gain of one Rayleigh link, in double precision, in batches that fit the cache.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from timing import Figure, fastest

from coopmac.traces import Rayleigh

SHIFTS = (0.001, 0.01, 0.1, 0.2, 0.5)
SINUSOIDS = 20
BATCH = 16_384


def sum_of_sinusoids(rng: np.random.Generator, shift: float) -> Callable[[int], np.ndarray]:
    """Clarke's sum over 20 paths with random angles and phases: a cosine and a sine for each."""
    frequencies = 2 * np.pi * shift * np.cos(rng.uniform(0, 2 * np.pi, (SINUSOIDS, 1)))
    phases = rng.uniform(0, 2 * np.pi, (SINUSOIDS, 1))
    start = 0

    def draw(blocks: int) -> np.ndarray:
        nonlocal start
        angles = frequencies * np.arange(start, start + blocks) + phases
        start += blocks
        return (np.cos(angles).sum(axis=0) ** 2 + np.sin(angles).sum(axis=0) ** 2) / SINUSOIDS

    return draw


def _drain(draw: Callable[[int], np.ndarray], batches: int) -> None:
    for _ in range(batches):
        draw(BATCH)


def measure() -> Iterator[Figure]:
    for shift in SHIFTS:
        rng = np.random.Generator(np.random.SFC64(0))
        streams = {128: Rayleigh(1, doppler=shift).stream(rng, 1), 8: sum_of_sinusoids(rng, shift)}
        seconds = fastest(*(partial(_drain, draw, batches) for batches, draw in streams.items()), repeats=5)
        ours, theirs = 1e9 * np.divide(seconds, list(streams)) / BATCH
        detail = f"{ours:.0f} ns a block against {theirs:.0f}"
        yield Figure(f"Doppler at fd x T = {shift}, against 20 sinusoids", theirs / ours, ">= 10", detail)
