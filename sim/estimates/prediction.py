"""The variance and skewness of a run's estimates, predicted from the fading laws before any block is drawn.

A run that happens to miss a rare state looks more precise than it is. These predictions put a floor under its
intervals, and tell how long it must be.

Each metric is a maximum of minima of linear forms in the tallied quantities: the rate bounds, the powers and any
outage. This file lists the forms of every policy, and `spread.py` does the statistics for them all in one pass.

A `Spread` holds bounds on a mean's variance, of which `least` is the lower, and its skewness. `goal.tallied` names
the tallied quantities, which a run sums over its blocks. `goal.forms` has each metric's coefficients, and
`goal.headline` names the metric that is optimised.
"""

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


class PolicyTheory(NamedTuple):
    """What theory knows of one policy, with perfect channel knowledge.

    Attributes:
        values: Gives its tallied quantities in some channel states, with shape (quantities, states).
        analytical: The expectation of each metric.
        exact: Whether the run gives each state just those values. With imperfect feedback or learning it does not,
            and the predicted variance is then no floor.
    """

    values: Callable[[LinkSnr], Array]
    analytical: Mapping[str, float]
    exact: bool


@dataclass(frozen=True)
class PredictedVariance:
    """How far a run's estimates will scatter. Both dicts are empty for a measured trace, which has no law.

    Attributes:
        metrics: By policy and metric, a `Spread` with an entry for each of the metric's linear forms.
        gains: By pair of policies, the `Spread` of the difference in their objectives.
    """

    metrics: dict[tuple[str, str], Spread] = field(default_factory=dict)
    gains: dict[tuple[str, str], Spread] = field(default_factory=dict)

    def rate_skew(self, policy: str) -> float:
        """The larger squared skewness of the two users' rates, scaled to a run of one block."""
        spreads = (self.metrics.get((policy, rate)) for rate in ("rate1", "rate2"))
        return max((float(spread.skew.max()) for spread in spreads if spread), default=0.0)


def predict_variance(
    channel: GainSource, policies: Mapping[str, PolicyTheory], settings: Settings
) -> PredictedVariance:
    """Predict the scatter of every policy's metrics, and of the difference between each pair of policies."""
    goal = settings.goal
    states = channel.states.fades if goal.target else channel.states
    # Many metrics share forms, so each is listed once. `form_rows` says where each metric's are in that list.
    stacked = np.vstack([form.reshape(-1, 1 + len(goal.tallied)) for form in goal.forms.values()])
    distinct, inverse = np.unique(stacked, axis=0, return_inverse=True)
    ends = np.cumsum([form[..., 0].size for form in goal.forms.values()])
    pieces = zip(goal.forms.items(), np.split(inverse.ravel(), ends), strict=False)
    form_rows = {name: piece.reshape(form.shape[:2]) for (name, form), piece in pieces}

    # The quantities are each policy's distinct forms, and then the differences between those that bind.
    theories = list(policies.values())
    means = np.array([[1, *(theory.analytical[name] for name in goal.tallied)] for theory in theories])
    first_rows = len(distinct) * np.arange(len(policies))
    binding = first_rows + np.array([_binding_form(form_rows[goal.headline], distinct @ m) for m in means])
    pairs = np.array(list(combinations(binding, 2)), dtype=np.intp).reshape(-1, 2)
    magnitudes = (np.abs(means) @ np.abs(distinct).T).ravel()
    magnitudes = np.append(magnitudes, magnitudes[pairs].sum(axis=1))
    count = len(policies) * len(distinct)

    def deviations(rows: slice) -> Array:
        snr = LinkSnr.of(states.gains.take(rows), settings.noise)
        values = np.empty((len(magnitudes), len(snr.s10)))
        for theory, mean, start in zip(theories, means, first_rows, strict=True):
            centred = theory.values(snr) - mean[1:, None]
            np.matmul(distinct[:, 1:], centred, out=values[start : start + len(distinct)])
        np.subtract(values[pairs[:, 0]], values[pairs[:, 1]], out=values[count:])
        return values

    restart = settings.blocks if settings.replications > 1 else math.inf
    hold = min(settings.csi.period, restart)
    rounding, seconds = ROUNDING * magnitudes, settings.block_duration
    spread = spread_of(channel, states, deviations, rounding, seconds, hold=hold, restart=restart)
    without_floor = spread._replace(least=0 * spread.least)
    metrics = {
        (name, metric): (spread if policy.exact else without_floor).take(start + rows)
        for (name, policy), start in zip(policies.items(), first_rows, strict=True)
        for metric, rows in form_rows.items()
    }
    gains = {pair: without_floor.take(row) for row, pair in enumerate(combinations(policies, 2), count)}
    return PredictedVariance(metrics, gains)


def _binding_form(form_rows: NDArray[np.intp], means: Array) -> int:
    """The row of the linear form that gives a metric its value: the maximum of the minima of the forms' `means`."""
    best = form_rows[means[form_rows].min(axis=1).argmax()]
    return int(best[means[best].argmin()])
