"""Doppler fading against a vectorised sum of 20 sinusoids, over the range of fd x T.

Both sides give the power gain of one Rayleigh link, in double precision, in batches that fit the cache.
"""

import time
from collections.abc import Callable

import numpy as np

from coopmac.traces.laws import Rayleigh

SHIFTS = (1e-6, 1e-3, 1e-2, 0.05, 0.1, 0.15, 0.2, 0.5, 5)
SINUSOIDS = 20
BATCH = 16_384
REPEATS = 5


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


def blocks_per_second(draw: Callable[[int], np.ndarray], batches: int) -> float:
    """The best of several timings, in processor time, so that other work on the machine counts for little."""
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        for _ in range(batches):
            draw(BATCH)
        seconds.append(time.process_time() - start)
    return batches * BATCH / min(seconds)


def measure() -> list[dict[str, float]]:
    """For each fd x T (`shift`), the blocks a second of `coopmac` and of `sinusoids`, and their `ratio`."""
    rows = []
    for shift in SHIFTS:
        rng = np.random.Generator(np.random.SFC64(0))
        ours = blocks_per_second(Rayleigh(1, doppler=shift).stream(rng, 1), batches=128)
        theirs = blocks_per_second(sum_of_sinusoids(rng, shift), batches=8)
        rows.append({"shift": shift, "coopmac": ours, "sinusoids": theirs, "ratio": ours / theirs})
    return rows


def main() -> None:
    print("Million blocks a second")
    print(f"{'fd x T':>8} {'coopmac':>9} {'sinusoids':>10} {'ratio':>6}")
    for row in measure():
        ours, theirs = row["coopmac"] / 1e6, row["sinusoids"] / 1e6
        print(f"{row['shift']:8g} {ours:9.1f} {theirs:10.2f} {row['ratio']:6.1f}")


if __name__ == "__main__":
    main()
