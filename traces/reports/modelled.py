"""What reports say of a channel whose laws are known."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...common.arrays import Array
from ..channel import Channel
from ..gains import LINKS
from ..laws import Law, protocol
from .ageing import Ageing, age_groups, memoryless
from .cells import FINEST, Edges, Merger, fine_edges, fine_levels, log_gain, share_out
from .csi import Reporting
from .law import Posterior, ReportLaw, shape_of
from .stream import ChannelFeedback, estimate

#: About how many narrow intervals stand for a continuous law.
_ATOMS = 256
#: The most cells of one process. Only reciprocal links with estimates of their own come near it.
_MOST_JOINT_CELLS = 1024


class ModelledFeedback:
    """A `Feedback` by integration. It can give the law for any subset of its own fine edges and those `also` given.

    Another `replicate` integrates on other points.
    """

    def __init__(self, channel: Channel, reporting: Reporting, also: Edges = (), replicate: int = 0) -> None:
        csi = reporting.csi
        self._csi, self._ages = csi, age_groups(csi.delay, csi.period)
        self._reports = ChannelFeedback(csi, channel.states, np.random.default_rng(0))
        owners = [link if link in channel.laws else getattr(channel, link) for link in LINKS]
        self._laws: list[Law] = [getattr(channel, owner) for owner in owners]
        # Reciprocal links form a group, and share one fading process.
        self._groups = [tuple(i for i in range(4) if owners[i] == owner) for owner in dict.fromkeys(owners)]
        self._fine = self._fine_edges()
        self.discrete = all(
            len(edges) < FINEST - 1 and (bool(csi.bits) or (not csi.error and _finite(law) is not None))
            for edges, law in zip(self._fine, self._laws, strict=True)
        )
        all_edges = [self._fine, also] if also else [self._fine]
        self._processes = []
        for links in self._groups:
            cuts = [self._thresholds(link, edges[link]) for link in links for edges in all_edges]
            law = self._laws[links[0]]
            ageing = Ageing(law, reporting.block_duration, self._ages, replicate)
            self._processes.append(_Process(law, np.concatenate(cuts), self._ages, ageing, replicate))

    def edges(self, links: Sequence[int], fits: Callable[[list[int]], bool], enough: float) -> Edges:
        # Without estimation noise, reciprocal links have the same report, and one of them is enough.
        firsts = [min(set(group) & set(links), default=-1) for group in self._groups]
        heeded = [link in links and (self._csi.error > 0 or link in firsts) for link in range(4)]
        losses = [loss if heeded[link] else loss[:1] * 0 for link, (_, loss) in enumerate(self._mergers)]

        def within_reach(counts: list[int]) -> bool:
            joint = max(math.prod(counts[link] for link in group) for group in self._groups)
            return joint <= _MOST_JOINT_CELLS and fits(counts)

        counts = share_out(losses, within_reach, enough)
        return tuple(merger.edges(count) for (merger, _), count in zip(self._mergers, counts, strict=True))

    def law(self, edges: Edges) -> ReportLaw:
        strides = [math.prod(shape_of(edges)[link + 1 :]) for link in range(4)]
        posteriors, offsets, chances = [], [], []
        for links, process in zip(self._groups, self._processes, strict=True):
            likelihood, offset = np.ones((1, len(process.gains))), np.zeros(1, np.int64)
            for link in links:
                of_link = self._likelihood(link, process.gains, edges[link])
                likelihood = (likelihood[:, None] * of_link).reshape(-1, len(process.gains))
                offset = np.add.outer(offset, strides[link] * np.arange(len(of_link))).ravel()
                occurring = likelihood @ process.chance > 1e-30
                likelihood, offset = likelihood[occurring], offset[occurring]
            chance = likelihood @ process.chance
            posteriors.append(Posterior(links, process.gains, likelihood / chance[:, None] @ process.joint))
            offsets.append(offset)
            chances.append(chance)
        cells = tuple(np.indices([len(offset) for offset in offsets]).reshape(len(offsets), -1))
        rows = np.sum([offset[cell] for offset, cell in zip(offsets, cells, strict=True)], axis=0)
        probability = np.prod([chance[cell] for chance, cell in zip(chances, cells, strict=True)], axis=0)
        return ReportLaw(edges, tuple(posteriors), self._age_chances, rows, cells, probability)

    @cached_property
    def _age_chances(self) -> Array:
        return np.array([len(ages) / self._csi.period for ages in self._ages])

    @cached_property
    def _mergers(self) -> list[tuple[Merger, Array]]:
        """For each link, its merger and the losses of the numbers of cells that would not just fit noise."""
        found = {}
        for links, process in zip(self._groups, self._processes, strict=True):
            # A few values are all told apart, however far some lie below the mean.
            weakest = process.gains.min(where=process.gains > 0, initial=np.inf) if self.discrete else np.inf
            mean = float(process.chance @ process.gains)
            target = log_gain(process.gains, min(mean, 1e3 * float(weakest)))
            expected_target = self._age_chances @ (process.joint @ target)
            for link in links:
                likelihood = self._likelihood(link, process.gains, self._fine[link])
                merger = Merger(self._fine[link], likelihood @ process.chance, likelihood @ expected_target)
                unexplained = process.chance @ (target - process.chance @ target) ** 2 - merger.losses[0]
                overfitting = 5 * max(unexplained, 0) / process.samples * np.arange(len(merger.losses))
                found[link] = merger, merger.losses[: np.argmin(merger.losses + overfitting) + 1]
        return [found[link] for link in range(4)]

    def _fine_edges(self) -> Edges:
        """The finest cells of each link's reports, from which all others are merged."""
        if self._csi.bits:
            return tuple(
                steps if len(steps) < FINEST else steps[np.unique((fine_levels() * len(steps)).astype(int))]
                for steps, _ in self._reports.quantisers
            )
        estimates = map(self._estimates, self._laws, self._reports.spreads)
        return tuple(map(fine_edges, estimates))

    def _estimates(self, law: Law, spread: float) -> Array:
        """A sample of a link's estimates. All links share one noise, so cells follow from the law alone."""
        if not self._csi.error and (finite := _finite(law)) is not None:
            return finite[0]
        gains = law.quantile((np.arange(2**15) + 0.5) / 2**15)
        if not self._csi.error:
            return gains
        real, imaginary = spread * np.random.default_rng(0).standard_normal((2, len(gains)))
        return np.asarray(estimate(gains, 1 - self._csi.error, real, imaginary))

    def _thresholds(self, link: int, edges: Array) -> Array:
        """The estimates at which the report passes these edges."""
        if not self._csi.bits:
            return edges
        steps, levels = self._reports.quantisers[link]
        return np.concatenate([[-np.inf], steps, [np.inf]])[np.searchsorted(levels, edges, side="right")]

    def _likelihood(self, link: int, gains: Array, edges: Array) -> Array:
        """The chance of each cell given each gain, with shape (cells, gains)."""
        thresholds, spread = self._thresholds(link, edges)[:, None], self._reports.spreads[link]
        if spread:
            centre = np.sqrt((1 - self._csi.error) * gains) / spread
            below = _rice(np.sqrt(np.maximum(thresholds, 0)) / spread, centre)
        else:
            below = (gains <= thresholds).astype(np.float64)
        return np.asarray(np.maximum(np.diff(below, axis=0, prepend=0, append=1), 0))


class _Process:
    """A law as atoms, none of which straddles a cut. `joint[a, j, k]` is the chance of j then and k now."""

    def __init__(self, law: Law, cuts: Array, ages: list[range], ageing: Ageing, replicate: int) -> None:
        self.gains, self.chance, between = _atoms(law, cuts, _ATOMS + 61 * replicate)
        if ages == [range(1)] or len(self.gains) == 1:
            self.joint = np.array([np.diag(self.chance)] * len(ages))
        elif memoryless(law):
            self.joint = np.array([np.outer(self.chance, self.chance)] * len(ages))
        else:
            self.joint = np.array([self._onto_the_law(joint) for joint in ageing.joint(between)])
        if ages[0] == range(1):
            self.joint[0] = np.diag(self.chance)
        self.samples = ageing.samples

    def _onto_the_law(self, joint: Array) -> Array:
        """An estimated joint law, moved rank for rank onto the true one, so that only its dependence is kept."""
        then, now = (_by_rank(joint.sum(axis=axis), self.chance) for axis in (1, 0))
        return np.asarray(then.T @ joint @ now)


def _finite(law: Law) -> tuple[Array, Array] | None:
    """The distinct values of a law that has few, and their chances."""
    if (support := protocol.support(law)) is None:
        return None
    values, rank = np.unique(support[0], return_inverse=True)
    chance = np.bincount(rank, support[1])
    return (values[chance > 0], chance[chance > 0] / chance.sum()) if len(values) <= _ATOMS else None


def _atoms(law: Law, cuts: Array, count: int) -> tuple[Array, Array, Array]:
    """Each atom's mean gain and chance, and the edges between atoms."""
    from scipy.special import ndtr

    if (finite := _finite(law)) is not None:
        return *finite, (finite[0][:-1] + finite[0][1:]) / 2
    edges = np.union1d(law.quantile(ndtr(np.linspace(-4.5, 5.5, count))), cuts[np.isfinite(cuts)])
    below = np.zeros(len(edges))
    for step in 0.5 ** np.arange(1, 48):  # The distribution function, by bisection.
        below += step * (law.quantile(below + step) <= edges)
    ends = np.concatenate([[0], below, [1]])
    occurring = np.flatnonzero(np.diff(ends) > 1e-12)
    low, chance = ends[occurring], np.diff(ends)[occurring]
    inside = low[:, None] + chance[:, None] * (np.arange(16) + 0.5) / 16
    gains = law.quantile(inside.ravel()).reshape(inside.shape)
    # Rounding in a mean of equal gains must not carry it over an edge.
    means = np.clip(gains.mean(axis=1), gains[:, 0], gains[:, -1])
    return means, chance / chance.sum(), edges[occurring[:-1]]


def _by_rank(found: Array, wanted: Array) -> Array:
    """The share of each atom of one law that goes to each atom of another, when ranks are kept."""
    if np.allclose(found, wanted, rtol=1e-9, atol=0):
        return np.eye(len(found))
    found_ranks, wanted_ranks = (np.concatenate([[0], np.cumsum(chance)]) for chance in (found, wanted))
    starts = np.maximum(found_ranks[:-1, None], wanted_ranks[:-1])
    overlap = np.minimum(found_ranks[1:, None], wanted_ranks[1:]) - starts
    return np.asarray(np.maximum(overlap, 0) / np.where(found > 0, found, 1)[:, None])


def _rice(amplitude: Array, centre: Array) -> Array:
    """The chance that `centre` plus complex noise, of variance 1 in each part, is at most `amplitude` in size."""
    from scipy.special import chndtr, ndtr

    near = chndtr(np.minimum(amplitude, 200) ** 2, 2, np.minimum(centre, 100) ** 2)
    return np.where(centre < 100, near, ndtr(amplitude - np.hypot(centre, 1)))
