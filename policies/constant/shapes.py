"""Every constant policy that a radio allows, laid out over a unit box.

A position starts `(common1, common2, direct1, direct2)`. Positions are even in rate rather than in power, which
keeps a search well scaled at any SNR. The common amplitude is linear in its coordinate, which removes the square
root's infinite slope.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..allocation import TimeShare, mixture
from ..problem import Problem
from ..rates import LinkSnr, Powers
from .rule import ConstantRule


class FullDuplex:
    """Unspent power could always go to the common signal, so each user spends all that it may."""

    def __init__(self, states: States, problem: Problem) -> None:
        snr = LinkSnr.of(states.gains, problem.noise)
        strongest = np.maximum(snr[:2], snr[2:]) @ states.probability
        self.budgets, self.peaks = np.array(problem.radiable), np.array(problem.radio.peaks)
        self._efficiency = np.array(problem.circuit.efficiency if problem.circuit else (1.0, 1.0))
        self._span = np.log1p(strongest * self.budgets + 1e-3)

    @property
    def all_direct(self) -> Array:
        return np.array([0.0, 0.0, 1.0, 1.0])

    def without_relaying(self, position: Array) -> Array:
        """A position at which all power goes directly, and which does as well as this one if relaying is no use."""
        return self.all_direct

    def slots(self, positions: Array) -> tuple[Array, Array]:
        """The shares of the block, of shape (n, slots), and the powers, (n, slots, 6), at n positions."""
        return np.ones((len(positions), 1)), self._divided(self.budgets, positions[:, :2], positions[:, 2:4])[
            :, None
        ]

    def spending(self, positions: Array, shares: Array, powers: Array) -> Array:
        """What each user draws on average, with shape (n, 2), at n positions that have these `slots`."""
        radiated = np.einsum("ns,nsup->nu", shares, powers.reshape(*shares.shape, 2, 3))
        return np.asarray(radiated / self._efficiency)

    def room(self, positions: Array, shares: Array, powers: Array) -> Array:
        """Limits that the box does not keep to by itself, each at least 0 if kept, with shape (n, limits)."""
        return np.empty((len(powers), 0))

    def grids(self) -> Iterator[Array]:
        """Groups of positions, from the best of each of which a search should start."""
        commons = list(product((0.02, 0.15, 0.4, 0.75), repeat=2))
        for directs in product((0.0, 0.6, 1.0), repeat=2):
            yield np.array([(*common, *directs) for common in commons])

    def restarts(self, position: Array) -> Array:
        """Further positions, as rows, from which a search might pass the local maximum at this one."""
        return np.empty((0, len(position)))

    def rule(self, position: Array) -> ConstantRule:
        (shares,), (powers,) = self.slots(position[None])
        totals = powers.reshape(-1, 2, 3).sum(axis=2)
        powers = powers * np.divide(
            self.peaks, totals, out=np.ones_like(totals), where=totals > self.peaks
        ).repeat(3, axis=1)
        slots = tuple(Powers(*slot) for slot in powers[shares > 0].tolist())
        return ConstantRule(mixture(TimeShare, shares[shares > 0].tolist(), slots))

    def _divided(self, power: Array, common: Array, direct: Array) -> Array:
        """Both users' three powers, from their totals and coordinates, each with the users along the last axis."""
        depth, whole = self._span * (1 - common**2), np.expm1(self._span)
        fresh = power * np.minimum(np.expm1(depth) / whole, 1)
        straight = np.minimum(power * (np.expm1(depth * direct) / whole), fresh)
        return np.stack([straight, fresh - straight, power - fresh], axis=-1).reshape(-1, 6)


class HalfDuplex(FullDuplex):
    """Three slots: user 1 alone, user 2 alone, and both. Only the last has common power, and it has no relaying.

    A position goes on with user 1's share of the time, user 2's share of the rest, and how far each user's power
    leans to its own slot. Under peaks, it ends with the share of each budget that is spent.
    """

    @property
    def all_direct(self) -> Array:
        return np.array([0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, *self._spending])

    def slots(self, positions: Array) -> tuple[Array, Array]:
        first, second, lean = positions[:, 4], positions[:, 5], positions[:, 6:8]
        shares = np.column_stack([first, (1 - first) * second, (1 - first) * (1 - second)])
        budgets = self.budgets * (positions[:, 8:] if self._spending else 1)
        level = budgets / np.maximum(shares[:, :2] * lean + shares[:, 2:] * (1 - lean), 1e-12)
        alone = self._divided(level * lean, 0 * lean, positions[:, 2:4])
        both = self._divided(level * (1 - lean), positions[:, :2], 1 + 0 * lean)
        return shares, np.stack([alone * np.repeat([1, 0], 3), alone * np.repeat([0, 1], 3), both], axis=1)

    def room(self, positions: Array, shares: Array, powers: Array) -> Array:
        if not self._spending:
            return super().room(positions, shares, powers)
        totals = powers.reshape(len(powers), 6, 3).sum(axis=2)[:, [0, 3, 4, 5]]
        return np.asarray(1 - totals / np.tile(np.maximum(self.peaks, 1e-300), 2))

    def grids(self) -> Iterator[Array]:
        rests = list(product((0.1, 0.5), (0.1, 0.45, 0.8), (0.15, 0.5, 0.85)))
        for directs in product((0.0, 1.0), repeat=2):
            yield np.array(
                [
                    (common, common, *directs, first, second, 0.5, 0.5, *np.multiply(self._spending, 0.5))
                    for common, first, second in rests
                ]
            )
        # One user has a slot in which it relays most of its data, and its partner has next to none.
        relays = list(product((0.1, 0.5, 0.9), (0.0, 0.4), (0.3, 0.6, 0.85)))
        spending = np.multiply(self._spending, 0.5)
        yield np.array(
            [(0.1, common, direct, 1, own, 0.02, 0.5, 0.1, *spending) for common, direct, own in relays]
        )
        yield np.array(
            [(common, 0.1, 1, direct, 0.01, own, 0.1, 0.5, *spending) for common, direct, own in relays]
        )

    @property
    def _spending(self) -> tuple[float, ...]:
        return (1.0, 1.0) if self.peaks.min() < np.inf else ()


def shape_for(states: States, problem: Problem) -> FullDuplex:
    return (HalfDuplex if problem.radio.half_duplex else FullDuplex)(states, problem)
