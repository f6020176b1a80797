"""Compiled sums over runs of blocks."""

from . import Input, Output, loop, summing


@summing
def total(values: Input) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@summing
def weighted_total(values: Input, weights: Input) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i] * weights[i]
    return result


@loop
def add_segments(values: Input, start: int, width: int, sums: Output) -> None:
    """Add the values of the blocks from `start` on to `sums`, which has an entry for every `width` blocks."""
    for segment in range(start // width, (start + len(values) - 1) // width + 1):
        sums[segment] += total(values[max(segment * width - start, 0) : (segment + 1) * width - start])
