"""The variance and skewness of a run's mean of any function of the channel state, from the fading laws alone.

The sum over n blocks has cumulants that grow as n. The second gives its variance, and the third how far it is from
normal. Independent blocks give the moments of one block. Each link that is correlated in time then adds to them,
through the quantity's mean given that link. So does each set of such links, through their interaction, as in an
analysis of variance.

`States` are a channel's joint gains with their probabilities. A link's gain is a product of `Factor`s, such as
fading and shadowing. Each has a correlation `time` in blocks and, if it is a Markov chain, its `rates`. A factor is
`opaque` if it is not known which of its values last long.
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

#: A run is too short until the squared skewness of its mean is under 1 / this. That takes this many visits to a
#: rare state that lasts one block, and 4.5 times as many to one whose durations are geometric.
_FEWEST_VISITS = 15
#: A source of memory with less than this share of the variance cannot spoil an interval, however rare it is.
_NEGLIGIBLE = 0.05
#: If a run never visits a state, the expected number of visits is under this, with 95% confidence.
_RULE_OF_THREE = 3.0
#: The most cells in a joint table of several links' gains.
_JOINT_CELLS = 1024
#: The most values held in memory at a time.
_VALUES_AT_ONCE = 2**19


class Spread(NamedTuple):
    """How a run's mean scatters. Each field has an entry for each quantity. Stored runs use these names as keys.

    All but `single` are scaled to a run of one block: divide them by the run's length.

    Attributes:
        least: A lower bound on the variance of the mean.
        most: An upper bound on it. The two are equal for independent blocks, and for a Markov chain.
        skew: The squared skewness of the mean, from absolute moments, so that the two tails do not cancel.
        stay: How far one visit to the most extreme state would move the mean. It is 0 unless the law does not say
            which of its states last long, as a user's own may not.
        single: The variance of one block, which that of no mean exceeds.
    """

    least: Array
    most: Array
    skew: Array
    stay: Array
    single: Array

    def take(self, index: Any) -> "Spread":
        """The spread of the quantities at this index."""
        return Spread(*(field[index] for field in self))

    @property
    def blocks_needed(self) -> float:
        """The shortest run in which every quantity's mean is near enough to normal for an honest interval."""
        return _FEWEST_VISITS * float(self.skew.max())

    def widened(self, half_width: Array, blocks: float, z: float) -> Array:
        """Widen the half-width that a run of `blocks` suggests for itself, at the normal quantile `z`.

        A run that met a rare state too seldom is both off centre and too sure of itself. So the variance is never
        taken below the law's, and the width allows for the skew.
        """
        short = _FEWEST_VISITS * self.skew > blocks
        floor = z * np.sqrt(np.minimum(np.where(short, self.most, self.least) / blocks, self.single))
        skew = np.minimum(self.skew / blocks, 1 / _FEWEST_VISITS)
        # The first-order term cancels between the two ends, except for a minimum of tied means, where half is left.
        half_width = half_width * (skew_allowance(skew, z) + np.sqrt(skew) * (2 * z**2 + 1) / (12 * z))
        return np.hypot(np.maximum(half_width, floor), _RULE_OF_THREE * self.stay / blocks)


def skew_allowance(skew: Values, z: float = 1.96) -> Values:
    """The factor by which Student's interval must widen at this squared skewness, at the normal quantile `z`.

    It is 1 plus twice the term of the Edgeworth expansion.
    """
    return 1 + skew * (z**4 + 2 * z**2 - 3) / 9


class _ExtraCumulants(NamedTuple):
    """What one source of correlation adds to the cumulants of independent blocks, for each quantity.

    Attributes:
        second: What it adds to the variance.
        third: What it adds to the third cumulant.
        exact: Whether `second` is exact, and not just an upper bound.
        stay: What it adds to `Spread.stay`.
    """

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
    """The `Spread` of several quantities that are functions of the channel state.

    Args:
        channel: Gives each link's fading law.
        states: The weighted states over which moments are taken.
        deviations: Gives each quantity less its mean in a slice of `states`, with shape (quantities, states).
        rounding: For each quantity, the mean absolute deviation under which it counts as constant.
        block_duration: Seconds a block.
        hold: The blocks for which even independent values persist, as between two channel measurements.
        restart: The blocks in a replication, which no correlation outlasts.
    """
    laws = {link: factors(law, block_duration) for link, law in channel.laws.items()}
    correlated = {link: parts for link, parts in laws.items() if any(map(_has_memory, parts))}
    tables = [_ConditionalMeans(channel, states, [link], len(rounding)) for link in correlated]
    if len(correlated) > 1:
        tables.append(_ConditionalMeans(channel, states, list(correlated), len(rounding)))
    moments, step = np.zeros((3, len(rounding))), max(_VALUES_AT_ONCE // len(rounding), 256)
    for start in range(0, len(states), step):
        rows = slice(start, start + step)
        values = deviations(rows)
        moments += _moments(values, states.probability[rows])
        for table in tables:
            table.add(rows, values)

    by_link = zip(correlated.values(), tables, strict=False)
    extras = [extra for parts, table in by_link for extra in _of_link(parts, table, restart)]
    if len(correlated) > 1:
        times = [max(factor.time for factor in parts) for parts in correlated.values()]
        extras += _of_links_together(times, tables[-1], restart)
    mean_deviation, second, third = moments
    least = second + sum(extra.second for extra in extras if extra.exact)
    most = hold * second + sum(np.maximum(extra.second, 0) for extra in extras)
    third = hold**2 * third + sum(extra.third * (extra.second > _NEGLIGIBLE * most) for extra in extras)
    varies = (mean_deviation > rounding) & (most > 0)
    scale = np.where(varies, most, 1.0)
    stay = sum(extra.stay for extra in extras)
    fields = (np.maximum(least, 0), most, np.square(third / scale) / scale, stay, second)
    return Spread(*(np.where(varies, field, 0.0) for field in fields))


def _has_memory(factor: Factor) -> bool:
    return factor.time > 1 or factor.rates is not None


def _moments(values: Array, probabilities: Array) -> Array:
    """The first three absolute moments of each row."""
    size = np.abs(values)
    first, power = size @ probabilities, size * size
    second = power @ probabilities
    power *= size
    return np.array([first, second, power @ probabilities])


class _ConditionalMeans:
    """Each quantity's mean given the gains of some `links`, which are cut into cells. `add` builds it up."""

    def __init__(self, channel: GainSource, states: States, links: Sequence[str], quantities: int) -> None:
        most = round(_JOINT_CELLS ** (1 / len(links))) if len(links) > 1 else None
        self._states, self._links = states, links
        self.edges = [cell_edges(channel.laws[link], most) for link in links]
        self.probabilities = np.zeros([len(edges) + 1 for edges in self.edges])
        self._sums = np.zeros((self.probabilities.size, quantities))

    def add(self, rows: slice, values: Array) -> None:
        """Take in the quantities' `values` in these `rows` of the states."""
        from scipy.sparse import csc_array

        gains, weights = self._states.gains.take(rows), self._states.probability[rows]
        links = zip(self._links, self.edges, strict=True)
        link_cells = [np.searchsorted(edges, getattr(gains, link)) for link, edges in links]
        cells = np.ravel_multi_index(link_cells, self.probabilities.shape)
        members = csc_array((weights, cells, np.arange(len(cells) + 1)), (len(self._sums), len(cells)))
        self._sums += np.asarray(members @ values.T)
        self.probabilities += np.bincount(cells, weights, len(self._sums)).reshape(self.probabilities.shape)

    @property
    def means(self) -> Array:
        """With shape (quantities, cells of each link). It is 0 in a cell that holds no state."""
        sums = self._sums.T.reshape(-1, *self.probabilities.shape)
        return np.asarray(sums / np.where(self.probabilities > 0, self.probabilities, 1.0))


def _of_link(parts: Sequence[Factor], table: _ConditionalMeans, restart: float) -> Iterator[_ExtraCumulants]:
    """What one link's correlation adds. Its gain is the product of `parts`, such as fading and shadowing."""
    occupied = np.flatnonzero(table.probabilities)
    edges, means = table.edges[0][occupied[:-1]], table.means[:, occupied]
    for factor in filter(_has_memory, parts):
        rest = next((other for other in parts if other is not factor), Factor(np.ones(1), np.ones(1), 1.0))
        cells = np.searchsorted(edges, np.outer(factor.values, rest.values))
        effect = means @ np.transpose([np.bincount(row, rest.probabilities, len(occupied)) for row in cells])
        effect -= (effect @ factor.probabilities)[:, None]
        if factor.rates is not None:
            yield _of_chain(effect, factor.probabilities, factor.rates, restart)
        else:
            time = _joint_time([factor.time, restart])
            stay = factor.opaque * (time - 1) * np.abs(effect[:, factor.probabilities > 0]).max(axis=1)
            yield _of_held_values(effect, factor.probabilities, time)._replace(stay=stay)


def _of_links_together(
    times: Sequence[float], table: _ConditionalMeans, restart: float
) -> Iterator[_ExtraCumulants]:
    """What the interactions of correlated links add, as when two links are seldom blocked at once.

    `times` are the links' correlation times. The effect of a subset is the mean given its links, less the effects
    of all smaller subsets.
    """
    links, joint, means = range(len(times)), table.probabilities, table.means

    def mean_given(subset: Sequence[int]) -> tuple[Array, Array]:
        others = tuple(link - len(times) for link in links if link not in subset)
        chance = joint.sum(axis=others, keepdims=True)
        return (means * joint).sum(axis=others, keepdims=True) / np.where(chance > 0, chance, 1.0), chance

    effects: dict[tuple[int, ...], Array] = {}
    for subset in (subset for size in links for subset in combinations(links, size + 1)):
        mean, chance = mean_given(subset)
        explained = sum(effect for smaller, effect in effects.items() if set(smaller) < set(subset))
        effects[subset] = mean - explained
        if len(subset) > 1:
            time = _joint_time([restart, *(times[link] for link in subset)])
            yield _of_held_values(effects[subset].reshape(len(means), -1), chance.ravel(), time)


def _joint_time(times: Sequence[float]) -> float:
    """How long a joint state lasts if it ends as soon as any part does, given the parts' mean durations."""
    return max(1 / sum(1 / time for time in times), 1.0)


def _of_held_values(effect: Array, probabilities: Array, time: float) -> _ExtraCumulants:
    """An upper bound on what an `effect` adds, as if each of its values lasted for the whole correlation `time`."""
    _, second, third = _moments(effect, probabilities)
    return _ExtraCumulants((time - 1) * second, (time**2 - 1) * third)


def _of_chain(effect: Array, stationary: Array, rates: Array, restart: float) -> _ExtraCumulants:
    """What a Markov chain adds, exactly. `effect` is each quantity's mean in each state, less its overall mean.

    `rates` is the transition matrix less the identity. The fundamental matrix solves Poisson's equation, which
    writes the sum over blocks as a martingale, and the cumulants follow from that martingale's steps.

    Replications count as a chain that now and then starts afresh, which gives their sums about the same variance.
    """
    identity, restart_chance = np.eye(len(stationary)), 2 / (restart + 1)
    rates = (1 - restart_chance) * rates + restart_chance * (stationary - identity)
    moves = identity + rates
    fundamental = np.linalg.inv((np.abs(rates).max() or 1.0) * (stationary + 1e-14 * identity) - rates)
    source, target = np.nonzero(moves > 0)
    chance = moves[source, target]

    def steps(values: Array) -> Array:
        total = fundamental @ (values - stationary @ values)
        return np.asarray(total[target] - total[source] - (rates @ total)[source])

    cumulants = np.zeros((2, len(effect)))
    for number in np.flatnonzero(effect.any(axis=1)):
        step = steps(effect[number])
        variances = np.bincount(source, chance * step * step, len(stationary)).astype(np.float64)
        third = np.abs(step * (step * step + 3 * steps(variances))) @ (stationary[source] * chance)
        cumulants[:, number] = stationary @ variances, third
    second, third = cumulants - _moments(effect, stationary)[1:]
    return _ExtraCumulants(second, np.maximum(third, 0), exact=True)
