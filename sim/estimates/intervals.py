"""Confidence intervals by batch means, including those for a minimum of means.

Every rate is a maximum of minima of linear forms in the four bounds. Its interval is the same maximum of
minima, taken over the forms' lower limits and over their upper limits. When two forms have the same mean, as
`coherent` and `decode` do at the optimum, the upper limit misses more often than 2.5% by just as much as the
lower limit misses less often, so the level is exact although the estimate is biased and not normal.

The four bounds are `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum. A metric's `form`
holds the coefficients of its linear forms, with shape (maxima, minima, quantities). The first quantity is the
number of blocks. A `Spread` is the variance and skewness that the fading laws predict for a mean.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...policies.formulas.meter import OUTAGE
from ...policies.rates import Pair
from .quantiles import normal_quantile, student_quantile
from .spread import Spread

#: The confidence level of every interval that is shown.
LEVEL = 0.95
#: The tallied quantities that are 0 or 1 in each block.
SHARES = (OUTAGE,)
#: Sums of a million equal numbers differ in their last digits, so no interval is relatively thinner than this.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Batching:
    """How a run's segments are grouped into nearly independent batches, for the method of batch means.

    A segment is a stretch of consecutive blocks, with a row of sums in a tally. These batches have nothing to do
    with the batches of blocks that SimPy's events carry.

    Attributes:
        batches: Their number.
        inflation: Multiplies the variance, to allow for correlation that outlasts a batch.
    """

    batches: int
    inflation: float = 1.0

    def sums(self, segments: pd.DataFrame, columns: list[str]) -> Array:
        """The columns summed over each batch, with shape (batches, columns)."""
        first = np.arange(self.batches) * len(segments) // self.batches
        values = np.array([segments[name].to_numpy() for name in columns], dtype=np.float64)
        return np.add.reduceat(values, first, axis=1).T

    def limits(
        self, sums: Array, sizes: Array, level: float = LEVEL, spread: Spread | None = None
    ) -> tuple[Array, Array]:
        """Student's lower and upper limits for the ratio `sums.sum() / sizes.sum()`, at this confidence `level`.

        Batches lie along the last axis, and those of size 0 are left out. If the sizes are in blocks, a `spread`
        that the fading laws predict may be given, to widen the limits.
        """
        sums, sizes = sums[..., sizes > 0], sizes[sizes > 0]
        count = len(sizes)
        if count < 2:
            return np.full(sums.shape[:-1], np.nan), np.full(sums.shape[:-1], np.nan)
        mean = sums.sum(axis=-1) / sizes.sum()
        squares = np.square(sums - mean[..., None] * sizes).sum(axis=-1) * count / (count - 1)
        error = np.sqrt(self.inflation * squares) / sizes.sum()
        half_width = student_quantile(count - 1, level) * error
        if spread is not None:
            half_width = spread.widened(half_width, sizes.sum(), normal_quantile(level))
        half_width = half_width + ROUNDING * np.abs(mean)
        return mean - half_width, mean + half_width

    def interval(self, form: Array, sums: Array, level: float = LEVEL, spread: Spread | None = None) -> Pair:
        """The interval of a metric, from batch sums whose columns are those that the `form` multiplies."""
        low, high = self.limits(form @ sums.T, sums[:, 0], level, spread)
        return max(float(low.min(axis=1).max()), 0.0), float(high.min(axis=1).max())

    def paired(
        self, form: Array, sums: Array, their_form: Array, baseline: Array, spread: Spread | None = None
    ) -> Pair:
        """The interval of a metric's excess over that of a baseline policy, which met the same blocks.

        `form` and `sums` are as in `interval`, and `their_form` and `baseline` are the same for the baseline.
        """
        ours, theirs = form @ sums.T, their_form @ baseline.T
        differences = ours[:, :, None, None] - theirs
        limits = self.limits(differences, sums[:, 0], spread=spread)
        low, high = (float(limit.max(axis=3).min(axis=2).min(axis=1).max()) for limit in limits)
        return low, high


class BatchChoice(NamedTuple):
    """The batches that a run was cut into, and why.

    Attributes:
        batching: The batches.
        correlation_time: Blocks for each independent sample.
        blocks_needed: The length that honest intervals need, if the run is shorter than that, or else None.
    """

    batching: Batching
    correlation_time: float
    blocks_needed: float | None = None


def share_interval(
    share: float, batch_interval: Pair, trials: float, burst: float, level: float = LEVEL
) -> Pair:
    """The interval of a proportion, `share`, whose events come in bursts of up to about `burst` of its `trials`.

    It contains the `batch_interval` from batch means, which knows nothing of bursts that the run did not meet. Each
    outcome gets Fay and Feuer's gamma limit, which allows for one more burst. With no event seen, that counts the
    bursts that would fit in the run, and not the trials.

    >>> [round(share_interval(0, (0, 0), 1000, burst)[1], 4) for burst in (1, 100)]
    [0.0037, 0.3689]
    """
    from scipy.special import gammaincinv

    tail, extra = (1 + level) / 2, burst / trials
    batch_error = np.nan_to_num(
        max(batch_interval[1] - share, share - batch_interval[0]) / normal_quantile(level)
    )
    variance = max(batch_error**2, share * (1 - share) / trials) + extra**2

    def upper(proportion: float) -> float:
        mean = max(proportion, 0) + extra
        return min(float(gammaincinv(mean**2 / variance, tail)) * variance / mean, 1.0)

    low, high = np.fmin(batch_interval[0], 1 - upper(1 - share)), np.fmax(batch_interval[1], upper(share))
    return max(float(low), 0), min(float(high), 1)
