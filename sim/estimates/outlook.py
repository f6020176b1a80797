"""What the law says beforehand of how every metric of a run will scatter, and every gain between its policies."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...policies.rates import LinkSnr
from ...traces.source import GainSource
from ..settings import Settings
from .intervals import ROUNDING
from .spread import Spread, spread_of


class Subject(NamedTuple):
    """A policy's tallied values in some states, along the first axis, and each metric's expectation.

    It is `predicted` if the run gives each state just those values.
    """

    values: Callable[[LinkSnr], Array]
    analytical: Mapping[str, float]
    predicted: bool


@dataclass(frozen=True)
class Outlook:
    """`metrics` is by policy and metric, with an entry for each of its `forms`.

    `gains` is the objective's, by pair of policies. Both are empty for a measured trace, which has no law.
    """

    metrics: dict[tuple[str, str], Spread] = field(default_factory=dict)
    gains: dict[tuple[str, str], Spread] = field(default_factory=dict)

    def rate_skew(self, policy: str) -> float:
        """The greater `skew` of the two users' rates."""
        spreads = (self.metrics.get((policy, rate)) for rate in ("rate1", "rate2"))
        return max((float(spread.skew.max()) for spread in spreads if spread), default=0.0)


def foresee(channel: GainSource, subjects: Mapping[str, Subject], settings: Settings) -> Outlook:
    goal = settings.goal
    states = channel.states.fades if goal.target else channel.states
    every = goal.forms
    stacked = np.vstack([form.reshape(-1, 1 + len(goal.tallied)) for form in every.values()])
    distinct, inverse = np.unique(stacked, axis=0, return_inverse=True)
    pieces = np.split(inverse.ravel(), np.cumsum([form[..., 0].size for form in every.values()]))
    places = {name: own.reshape(every[name].shape[:2]) for name, own in zip(every, pieces, strict=False)}

    # The quantities are each policy's distinct forms, and then the differences between those that bind.
    means = np.array(
        [[1, *(subject.analytical[name] for name in goal.tallied)] for subject in subjects.values()]
    )
    first = len(distinct) * np.arange(len(subjects))
    binding = first + np.array([_binding(places[goal.headline], distinct @ own) for own in means])
    pairs = np.array(list(combinations(binding, 2)), dtype=np.intp).reshape(-1, 2)
    sizes = (np.abs(means) @ np.abs(distinct).T).ravel()
    sizes = np.append(sizes, sizes[pairs].sum(axis=1))
    count = len(subjects) * len(distinct)

    def deviations(rows: slice) -> Array:
        snr = LinkSnr.of(states.gains.take(rows), settings.noise)
        values = np.empty((len(sizes), len(snr.s10)))
        for subject, mean, start in zip(subjects.values(), means, first, strict=True):
            np.matmul(
                distinct[:, 1:],
                subject.values(snr) - mean[1:, None],
                out=values[start : start + len(distinct)],
            )
        np.subtract(values[pairs[:, 0]], values[pairs[:, 1]], out=values[count:])
        return values

    restart = settings.blocks if settings.replications > 1 else math.inf
    hold = min(settings.csi.period, restart)
    spread = spread_of(
        channel, states, deviations, ROUNDING * sizes, settings.block_duration, hold=hold, restart=restart
    )
    unsure = spread._replace(least=0 * spread.least)
    return Outlook(
        {
            (name, metric): (spread if subject.predicted else unsure).take(start + place)
            for (name, subject), start in zip(subjects.items(), first, strict=True)
            for metric, place in places.items()
        },
        {pair: unsure.take(row) for row, pair in enumerate(combinations(subjects, 2), count)},
    )


def _binding(places: NDArray[np.intp], means: Array) -> int:
    """Which of a metric's forms gives it its value."""
    best = places[means[places].min(axis=1).argmax()]
    return int(best[means[best].argmin()])
