"""How a link's gain moves on while a report of it ages: the joint law of the gain then and the gain now.

- Independent blocks keep their gain at age 0, and are otherwise unrelated to it.
- A Markov chain moves by its transition matrix to the power of the age. The work grows as the cube of its states
  and the logarithm of the age: about 10 seconds on one core for 1,000 states, with a delay and a period of 1,000.
- Under Doppler, each Gaussian part is J0(2 pi fd age) times itself plus fresh noise, integrated on Sobol points.
- Any other law with a `stream` gives pairs of gains from a pilot run.

Sampled pairs are moved rank for rank onto the law itself, so the chance of each report, and with it the power
spent, carries no sampling error.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from ...common.arrays import Array
from ..laws import Constant, Discrete, Law, Markov, Nakagami, Rayleigh, Rician, Shadowed, protocol
from ..laws.doppler import autocorrelation, normalised
from ..laws.nakagami import MOST_PARTS
from .quantiser import cells_of

#: The points for each group of ages, when there are few groups and when there are many.
_POINTS_LOG2 = 17, 15
#: A pilot run of a user's own law lasts this many correlation times, within these limits in blocks.
_SAMPLES, _SHORTEST, _LONGEST = 40_000, 2**20, 2**22
#: No run has a stream with this key.
_PILOT = 2**31
#: Smaller chances count as 0. Their products would be subnormal numbers, on which processors are very slow.
_NEGLIGIBLE = 1e-100

#: From the ages and the fresh Gaussians to the gains now.
_Advance: TypeAlias = Callable[[Array, Array], Array]


def age_groups(delay: int, period: int) -> list[range]:
    """The ages that the newest report can have, all equally likely. In a long period, neighbours share a group.

    >>> age_groups(3, 2), age_groups(0, 1000)[:3]
    ([range(3, 4), range(4, 5)], [range(0, 1), range(1, 4), range(4, 16)])
    """
    ends = range(period + 1) if period <= 24 else sorted({1, *(-(-period * k * k // 256) for k in range(17))})
    return [range(delay + ends[k], delay + ends[k + 1]) for k in range(len(ends) - 1)]


def memoryless(law: Law) -> bool:
    """Whether its blocks are known to be independent. A subclass may have a stream of its own."""
    if type(law) is Shadowed:
        return memoryless(law.law) and not (law.decorrelation_time and law.sigma_db)
    if type(law) is Rayleigh or type(law) is Rician or type(law) is Nakagami:
        return law.doppler is None
    return type(law) in (Constant, Discrete) or not hasattr(law, "stream")


class Ageing:
    """The joint law of one link's gain when it is measured, and at each of these groups of `ages`.

    Each `replicate` draws on other points, so that their spread shows the error. Once `joint` has been called,
    `samples` is the number of independent pairs that the estimate is as good as.
    """

    def __init__(self, law: Law, block_duration: float, ages: list[range], replicate: int) -> None:
        self._law, self._seconds, self._ages, self._opinion = law, block_duration, ages, replicate
        self.samples = math.inf

    def joint(self, edges: Array) -> Array:
        """The joint law of the intervals between these `edges`, with shape (age groups, then, now)."""
        if type(law := self._law) is Markov:
            return _chain_joint(law, tuple(edges.tolist()), tuple(self._ages))
        size, joint = len(edges) + 1, []
        for ages in self._ages:
            then, now = self._sampler(ages)
            pair = cells_of(then, edges) * size + cells_of(now, edges)
            joint.append(np.bincount(pair, minlength=size * size).reshape(size, size) / len(pair))
        return np.array(joint)

    @cached_property
    def _sampler(self) -> Callable[[range], tuple[Array, Array]]:
        """A function from a group of ages to equally likely pairs of the gain then and the gain now."""
        log2, parts = _POINTS_LOG2[len(self._ages) > 3], max(_parts(self._law), 2)
        old, fresh, age_draws = _sobol_points(self._opinion, log2, parts)
        if (motion := _motion(self._law, self._seconds, old)) is None:
            return self._pilot_sampler()
        # Gains of neighbouring rank get well-spread noises, which makes each narrow cell's mean far more accurate.
        then, advance = motion
        rank = np.argsort(np.argsort(then))
        fresh, age_draws, self.samples = fresh[:, rank], age_draws[rank], 8.0 * len(then)
        return lambda ages: (then, advance(_lags(ages, age_draws), fresh))

    def _pilot_sampler(self) -> Callable[[range], tuple[Array, Array]]:
        """Pairs from a run of a law whose motion is unknown. It is read as a ring, so any age finds a pair."""
        memory = protocol.correlation_time(self._law, self._seconds)
        blocks = int(np.clip(max(_SAMPLES * memory, 100 * self._ages[-1][-1]), _SHORTEST, _LONGEST))
        rng = np.random.default_rng([_PILOT, self._opinion])
        run = np.asarray(protocol.stream(self._law, rng, self._seconds)(blocks), dtype=np.float64)
        starts = np.arange(0, blocks, blocks // _SHORTEST)
        age_draws, self.samples = rng.random(len(starts)), min(blocks / memory, len(starts))

        def sample(ages: range) -> tuple[Array, Array]:
            lags = np.minimum(_lags(ages, age_draws), blocks // 2).astype(np.intp)
            return run[starts], run.take(starts + lags, mode="wrap")

        return sample


def _motion(law: Law, seconds: float, old: Array) -> tuple[Array, _Advance] | None:
    """Gains made of these Gaussians, and how they move on, if the law is one whose motion is known."""
    from scipy.special import ndtr

    if memoryless(law):
        return law.quantile(ndtr(old[1])), lambda lags, fresh: law.quantile(ndtr(fresh[1]))
    if type(law) is Rayleigh or type(law) is Rician or type(law) is Nakagami:
        return _clarke(law, seconds, old)
    if type(law) is not Shadowed or type(law.law) is Shadowed:
        return None
    if not (under := _motion(law.law, seconds, old)):
        return None
    fading, advance = under

    def shadowed(lags: Array, fresh: Array) -> Array:
        # With no memory the decay is infinite, and that times an age of 0 would be NaN.
        correlation = np.exp(-min(law.decay(seconds), 1e3) * lags)
        shadow: Array = correlation * old[0] + np.sqrt(1 - correlation * correlation) * fresh[0]
        return advance(lags, fresh) * np.exp(law.sigma * shadow)

    return fading * np.exp(law.sigma * old[0]), shadowed


def _clarke(law: Rayleigh | Rician | Nakagami, seconds: float, old: Array) -> tuple[Array, _Advance]:
    """Each Gaussian part of the scatter is r times what it was, and fresh noise, with r = J0(2 pi fd age)."""
    from scipy.special import gammainc

    assert law.doppler is not None
    shift, k = normalised(law.doppler, seconds), law.k if isinstance(law, Rician) else 0.0
    parts = _parts(law)
    along, across = old[1], np.square(old[2 : 1 + parts]).sum(axis=0)

    def gain(squares: Array) -> Array:
        if isinstance(law, Nakagami) and parts != 2 * law.m:
            return law.quantile(np.asarray(gammainc(parts / 2, squares / 2)))
        return squares * (law.mean / (parts + 2 * k))

    def advance(lags: Array, fresh: Array) -> Array:
        correlation = autocorrelation(shift, lags)
        centre = np.sqrt((math.sqrt(2 * k) + correlation * along) ** 2 + correlation * correlation * across)
        # The noise is rotated so that its first part lies along the centre.
        noise = np.sqrt(1 - correlation * correlation) * fresh[1 : 1 + parts]
        return gain((centre + noise[0]) ** 2 + np.square(noise[1:]).sum(axis=0))

    return gain((math.sqrt(2 * k) + along) ** 2 + across), advance


def _parts(law: Law) -> int:
    """How many Gaussians make up its scatter."""
    if isinstance(law, Shadowed):
        return _parts(law.law)
    return min(math.ceil(2 * law.m), MOST_PARTS) if isinstance(law, Nakagami) else 2


def _lags(ages: range, age_draws: Array) -> Array:
    """An age for each of these uniform numbers, or one for all."""
    return np.array([float(ages.start)]) if len(ages) == 1 else ages.start + np.floor(age_draws * len(ages))


@lru_cache(maxsize=1)
def _sobol_points(replicate: int, log2: int, parts: int) -> tuple[Array, Array, Array]:
    """Gaussians for the gains then, and in order of rank, Gaussians for what is fresh and a uniform for the age.

    Of the Gaussians, row 0 is the shadow's and the rest are the scatter's. Those take Sobol's best coordinates.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    points = qmc.Sobol(3 + parts, bits=30, rng=replicate).random_base2(log2).T + 2.0**-31
    normals = ndtri(points[[3, 1, 2, *range(5, len(points))]])
    other = qmc.Sobol(1 + parts, bits=30, rng=100 + replicate).random_base2(log2).T + 2.0**-31
    order = np.argsort(points[0])
    return ndtri(other[[2, 0, 1, *range(3, len(other))]]), normals[:, order], points[4, order]


@lru_cache(maxsize=8)
def _chain_joint(chain: Markov, edges: tuple[float, ...], groups: tuple[range, ...]) -> Array:
    """`Ageing.joint` for a chain, from the binary digits of the ages.

    Only the transition matrix is squared whole. Every other product has a row or a column for each interval, of
    which a long chain has far fewer than states.
    """
    values, stationary, rates = chain.recurrent()
    power = np.maximum(np.eye(len(values)) + rates, 0)
    now = np.eye(len(edges) + 1)[cells_of(values, np.array(edges))]
    delay = groups[0].start
    ends = [ages.stop - delay for ages in groups]
    # sums[n] is the law then, times the sum of the first n powers of P. At digit k, `power` is P^(2^k).
    sums = {1: now.T * stationary}
    for digit in range(max(delay, ends[-1]).bit_length()):
        power = power @ power if digit else power
        power[power < _NEGLIGIBLE] = 0
        power /= power.sum(axis=1, keepdims=True)
        if delay >> digit & 1:
            now = power @ now
        step = 2**digit
        wanted = {2 * step, *(end % (2 * step) for end in ends)} - {0}
        sums = {n: sums[n] if n <= step else sums[step] + sums[n - step] @ power for n in wanted}
    totals = np.diff([sums[end] @ now for end in ends], axis=0, prepend=0)
    return np.asarray(np.maximum(totals, 0) / np.array([float(len(ages)) for ages in groups])[:, None, None])
