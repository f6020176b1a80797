"""How the mean of a per-state quantity will scatter over a run, from the law alone.

The sum over n blocks has cumulants that grow as n. The second gives its variance, and the third how far it is from
normal. Independent blocks give the moments of one block. Each link with memory then adds to them, through the
quantity's mean given that link; and so does each set of such links, through what only they together explain.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...policies.rates import Values
from ...traces.laws.factors import Factor, cell_edges, factors
from ...traces.source import GainSource
from ...traces.states import States

#: A run is too short until the square of its mean's skewness is under 1 / this. That takes this many meetings
#: with a rare state of one block, and 4.5 times as many with one whose stays are geometric.
_MEETINGS = 15
#: A source of memory with less than this share of the variance cannot spoil an interval, however rare it is.
_NEGLIGIBLE = 0.05
#: No meeting with a state in a whole run bounds their expected number by this, at 95%.
_UNMET = 3.0
_JOINT_CELLS, _VALUES_AT_ONCE = 1024, 2**19


class Spread(NamedTuple):
    """For a run of one block; each falls as 1 / blocks. The fields have an entry for each quantity.

    The mean's variance is from `least` to `most`, which are equal for independent blocks and for a chain. `skew` is
    the square of its skewness, with no cancelling between the two tails. `stay` is how far one stay in the most
    extreme state of an opaque law would move it. Only `single` does not fall: it is one block's variance, which
    no mean exceeds.
    """

    least: Array
    most: Array
    skew: Array
    stay: Array
    single: Array

    def take(self, index: Any) -> "Spread":
        return Spread(*(field[index] for field in self))

    @property
    def blocks_needed(self) -> float:
        return _MEETINGS * float(self.skew.max())

    def widened(self, half: Array, blocks: float, score: float) -> Array:
        """The half-width that a run's batches suggest, with what the law adds, at this normal score.

        A run that met a rare state too seldom is both off centre and too sure of itself. So the variance is never
        taken below the law's, and the width allows for the skew.
        """
        short = _MEETINGS * self.skew > blocks
        floor = score * np.sqrt(np.minimum(np.where(short, self.most, self.least) / blocks, self.single))
        skew = np.minimum(self.skew / blocks, 1 / _MEETINGS)
        # The first-order term cancels between the two ends, except for a minimum of tied means, where half is left.
        half = half * (skew_allowance(skew, score) + np.sqrt(skew) * (2 * score**2 + 1) / (12 * score))
        return np.hypot(np.maximum(half, floor), _UNMET * self.stay / blocks)


def skew_allowance(skew: Values, score: float = 1.96) -> Values:
    """How much wider Student's interval must be at this squared skewness: by twice its Edgeworth term."""
    return 1 + skew * (score**4 + 2 * score**2 - 3) / 9


class _Excess(NamedTuple):
    """What one source of memory adds to the second and third cumulants of independent blocks."""

    second: Array
    third: Array
    exact: bool = False
    stay: Array | float = 0.0


def spread_of(
    channel: GainSource,
    states: States,
    deviations: Callable[[slice], Array],
    rounding: Array,
    block_duration: float,
    *,
    hold: float = 1,
    restart: float = math.inf,
) -> Spread:
    """`deviations` gives each quantity less its mean in some of the channel's `states`, as (quantities, states).

    One whose mean deviation is within `rounding` is constant. Even independent values last `hold` blocks, and
    no memory outlasts a replication of `restart` blocks.
    """
    laws = {link: factors(law, block_duration) for link, law in channel.laws.items()}
    slow = {link: own for link, own in laws.items() if any(map(_remembers, own))}
    tables = [_Table(channel, states, [link], len(rounding)) for link in slow]
    tables += [_Table(channel, states, list(slow), len(rounding))] if len(slow) > 1 else []
    moments, step = np.zeros((3, len(rounding))), max(_VALUES_AT_ONCE // len(rounding), 256)
    for start in range(0, len(states), step):
        rows = slice(start, start + step)
        values = deviations(rows)
        moments += _moments(values, states.probability[rows])
        for table in tables:
            table.add(rows, values)

    excesses = [
        excess
        for own, table in zip(slow.values(), tables, strict=False)
        for excess in _of_link(own, table, restart)
    ]
    if len(slow) > 1:
        times = [max(factor.time for factor in own) for own in slow.values()]
        excesses += _of_links_together(times, tables[-1], restart)
    mean_deviation, second, third = moments
    least = second + sum(excess.second for excess in excesses if excess.exact)
    most = hold * second + sum(np.maximum(excess.second, 0) for excess in excesses)
    third = hold**2 * third + sum(excess.third * (excess.second > _NEGLIGIBLE * most) for excess in excesses)
    varies = (mean_deviation > rounding) & (most > 0)
    scale = np.where(varies, most, 1.0)
    stay = sum(excess.stay for excess in excesses)
    fields = (np.maximum(least, 0), most, np.square(third / scale) / scale, stay, second)
    return Spread(*(np.where(varies, field, 0.0) for field in fields))


def _remembers(factor: Factor) -> bool:
    return factor.time > 1 or factor.rates is not None


def _moments(values: Array, probabilities: Array) -> Array:
    """The first three absolute moments of each row."""
    size = np.abs(values)
    first, power = size @ probabilities, size * size
    second = power @ probabilities
    power *= size
    return np.array([first, second, power @ probabilities])


class _Table:
    """Each quantity's mean in each cell of some links' gains."""

    def __init__(self, channel: GainSource, states: States, links: Sequence[str], quantities: int) -> None:
        most = round(_JOINT_CELLS ** (1 / len(links))) if len(links) > 1 else None
        self._states, self._links = states, links
        self.edges = [cell_edges(channel.laws[link], most) for link in links]
        self.probabilities = np.zeros([len(edges) + 1 for edges in self.edges])
        self._sums = np.zeros((self.probabilities.size, quantities))

    def add(self, rows: slice, values: Array) -> None:
        from scipy.sparse import csc_array

        gains, weights = self._states.gains.take(rows), self._states.probability[rows]
        own = [
            np.searchsorted(edges, getattr(gains, link))
            for link, edges in zip(self._links, self.edges, strict=True)
        ]
        cells = np.ravel_multi_index(own, self.probabilities.shape)
        members = csc_array((weights, cells, np.arange(len(cells) + 1)), (len(self._sums), len(cells)))
        self._sums += np.asarray(members @ values.T)
        self.probabilities += np.bincount(cells, weights, len(self._sums)).reshape(self.probabilities.shape)

    @property
    def means(self) -> Array:
        """With shape (quantities, cells of each link). It is 0 in a cell that holds no state."""
        sums = self._sums.T.reshape(-1, *self.probabilities.shape)
        return np.asarray(sums / np.where(self.probabilities > 0, self.probabilities, 1.0))


def _of_link(own: Sequence[Factor], table: _Table, restart: float) -> Iterator[_Excess]:
    held = np.flatnonzero(table.probabilities)
    edges, means = table.edges[0][held[:-1]], table.means[:, held]
    for factor in filter(_remembers, own):
        rest = next((other for other in own if other is not factor), Factor(np.ones(1), np.ones(1), 1.0))
        cells = np.searchsorted(edges, np.outer(factor.values, rest.values))
        effect = means @ np.transpose([np.bincount(row, rest.probabilities, len(held)) for row in cells])
        effect -= (effect @ factor.probabilities)[:, None]
        if factor.rates is not None:
            yield _of_chain(effect, factor.probabilities, factor.rates, restart)
        else:
            time = _joint_time([factor.time, restart])
            stay = factor.opaque * (time - 1) * np.abs(effect[:, factor.probabilities > 0]).max(axis=1)
            yield _lasting(effect, factor.probabilities, time)._replace(stay=stay)


def _of_links_together(times: Sequence[float], table: _Table, restart: float) -> Iterator[_Excess]:
    """The interactions of an analysis of variance, such as that of two links which are seldom blocked at once."""
    links, joint, means = range(len(times)), table.probabilities, table.means

    def mean_given(some: Sequence[int]) -> tuple[Array, Array]:
        others = tuple(link - len(times) for link in links if link not in some)
        chance = joint.sum(axis=others, keepdims=True)
        return (means * joint).sum(axis=others, keepdims=True) / np.where(chance > 0, chance, 1.0), chance

    effects: dict[tuple[int, ...], Array] = {}
    for some in (some for size in links for some in combinations(links, size + 1)):
        mean, chance = mean_given(some)
        effects[some] = mean - sum(effect for fewer, effect in effects.items() if set(fewer) < set(some))
        if len(some) > 1:
            time = _joint_time([restart, *(times[link] for link in some)])
            yield _lasting(effects[some].reshape(len(means), -1), chance.ravel(), time)


def _joint_time(times: Sequence[float]) -> float:
    """How long a state lasts that ends with the first of several others."""
    return max(1 / sum(1 / time for time in times), 1.0)


def _lasting(effect: Array, probabilities: Array, time: float) -> _Excess:
    """As if every value lasted the whole correlation time."""
    _, second, third = _moments(effect, probabilities)
    return _Excess((time - 1) * second, (time**2 - 1) * third)


def _of_chain(effect: Array, stationary: Array, rates: Array, restart: float) -> _Excess:
    """Exactly, by writing the sum as a martingale, whose step is the news that a transition brings of the future.

    Replications count as a chain that now and then starts afresh, which gives their sums about the same variance.
    """
    same, fresh = np.eye(len(stationary)), 2 / (restart + 1)
    rates = (1 - fresh) * rates + fresh * (stationary - same)
    moves = same + rates
    future = np.linalg.inv((np.abs(rates).max() or 1.0) * (stationary + 1e-14 * same) - rates)
    source, target = np.nonzero(moves > 0)
    chance = moves[source, target]

    def steps(values: Array) -> Array:
        total = future @ (values - stationary @ values)
        return np.asarray(total[target] - total[source] - (rates @ total)[source])

    cumulants = np.zeros((2, len(effect)))
    for number in np.flatnonzero(effect.any(axis=1)):
        step = steps(effect[number])
        variances = np.bincount(source, chance * step * step, len(stationary)).astype(np.float64)
        third = np.abs(step * (step * step + 3 * steps(variances))) @ (stationary[source] * chance)
        cumulants[:, number] = stationary @ variances, third
    second, third = cumulants - _moments(effect, stationary)[1:]
    return _Excess(second, np.maximum(third, 0), exact=True)
