"""Warnings about a receiver's floor, such as -101 dBm, which a logger writes in place of a lost sample."""

from collections.abc import Mapping

import numpy as np

from ....common.arrays import Array
from ....common.errors import warn
from ....common.units import to_db
from ..cells.numbers import read_numbers
from ..keys import LinkKeys
from .links import Link

_ENOUGH_ROWS = 20
_LEAST_SHARE = 0.05  # of the rows; a weak value that is rarer must lie apart from all the others
_WEAKEST = 0.1  # a floor lies under all but this share of the true samples
_PILE = 4  # and is this many times as frequent as any of the values nearest to it
_APART_DB = 6  # and this far under the median, unlike the usual reading of a steady link


def doubt_floors(links: Mapping[Link, LinkKeys]) -> None:
    """Warn of a weak value that fills much of a link, or all of it while the other links vary above it."""
    samples = {link: link.gains[link.gains > 0] for link in links}
    samples = {link: gains for link, gains in samples.items() if len(gains) >= _ENOUGH_ROWS}
    varying = [gains for gains in samples.values() if gains.min() < gains.max()]
    floors = {link: _pile(gains) for link, gains in samples.items()}
    for link, gains in samples.items():
        keys, floor = links[link], floors[link]
        if keys.missing == () or link.column.sheet.unit or link.has_markers:
            continue
        if varying and gains.min() == gains.max():
            is_floor = gains[0] in floors.values() or all(_lies_under(gains[0], other) for other in varying)
            floor = gains[0] if is_floor else None
        if floor is not None:
            filled = link.gains == floor
            value = read_numbers(link.column, keys.decimal, keys.missing or ())[filled.argmax()]
            if np.isrealobj(value):
                warn(
                    f"{link.column}: {value:.10g} fills {filled.sum():,} of {len(filled):,} rows, like a "
                    f"receiver's floor; if it marks a lost sample, add it to `missing` (missing = [{value:.10g}]) "
                    "and choose `lost`, and if not, set missing = []"
                )


def _pile(gains: Array) -> float | None:
    """The weak gain that is far more frequent than its neighbours, if there is one."""
    levels, counts = np.unique(gains, return_counts=True)
    weaker = np.cumsum(counts) - counts
    index = int(np.where(weaker <= _WEAKEST * (len(gains) - counts), counts, 0).argmax())
    neighbours = np.r_[counts[max(index - 3, 0) : index], counts[index + 1 : index + 4]]
    if len(levels) < 3 or counts[index] < max(5, _PILE * neighbours.max()):
        return None
    stands_alone = index == 0 and to_db(levels[1]) - to_db(levels[0]) >= _APART_DB
    if counts[index] < _LEAST_SHARE * len(gains) and not stands_alone:
        return None
    return float(levels[index]) if _lies_under(levels[index], gains[gains != levels[index]]) else None


def _lies_under(gain: float, others: Array) -> bool:
    return bool(np.mean(others < gain) <= _WEAKEST and to_db(np.median(others)) - to_db(gain) >= _APART_DB)
