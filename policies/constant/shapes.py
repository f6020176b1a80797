"""Coordinates for the outage searches: every constant policy that a radio allows is a position in a unit box.

A constant policy sends the same powers in every block, whatever the channel's state. A shape maps positions to such
policies. Each user has three powers. Its common power carries a codeword that both users know and send in phase.
The rest is fresh: it carries new data, directly to the receiver, or to the partner, who relays it.

A position starts `(common1, common2, direct1, direct2)`. `common` says how much of a user's power goes to the
common codeword, and `direct` how much of the rest goes to the receiver and not the partner. Equal steps are equal
in rate rather than in power, which keeps a search well scaled at any SNR. Near 0 the common amplitude is linear in
its coordinate, which removes the square root's infinite slope.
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


class Shape:
    """The shape of a full-duplex radio, which `HalfDuplex` extends: one slot, with four coordinates.

    Each user spends its budget, since more common power never does harm. `_full_rate` is about the rate, in nats,
    that a user's whole budget would earn on its better link, and sets the scale of the coordinates.
    """

    def __init__(self, states: States, problem: Problem) -> None:
        snr = LinkSnr.of(states.gains, problem.noise)
        strongest = np.maximum(snr[:2], snr[2:]) @ states.probability
        self.budgets, self.peaks = np.array(problem.radiable), np.array(problem.radio.peaks)
        self._full_rate = np.log1p(strongest * self.budgets + 1e-3)

    @property
    def all_direct(self) -> Array:
        """The position of the policy without cooperation."""
        return np.array([0.0, 0.0, 1.0, 1.0])

    def slots(self, positions: Array) -> tuple[Array, Array]:
        """Return the slots' shares, with shape (n, slots), and their powers, (n, slots, 6), at n positions."""
        powers = self._split_powers(self.budgets, positions[:, :2], positions[:, 2:4])
        return np.ones((len(positions), 1)), powers[:, None]

    def grids(self) -> Iterator[Array]:
        """Yield groups of positions. A search should start from the best of each group."""
        commons = list(product((0.02, 0.15, 0.4, 0.75), repeat=2))
        for directs in product((0.0, 0.6, 1.0), repeat=2):
            yield np.array([(*common, *directs) for common in commons])

    def slots_within_peaks(self, positions: Array) -> tuple[Array, Array]:
        """Return the same as `slots`, with any user who is over its peak scaled down to it."""
        shares, powers = self.slots(positions)
        totals = powers.reshape(*shares.shape, 2, 3).sum(axis=-1)
        factors = np.divide(self.peaks, totals, out=np.ones_like(totals), where=totals > self.peaks)
        return shares, powers * factors.repeat(3, axis=-1)

    def rule(self, position: Array) -> ConstantRule:
        """Return the policy at a position, within the peaks."""
        (shares,), (powers,) = self.slots_within_peaks(position[None])
        slots = tuple(Powers(*slot) for slot in powers[shares > 0].tolist())
        return ConstantRule(mixture(TimeShare, shares[shares > 0].tolist(), slots))

    def _split_powers(self, power: Array, common: Array, direct: Array) -> Array:
        """Return the six powers, from the totals and coordinates, which have the users along their last axis."""
        fresh_rate, full_snr = self._full_rate * (1 - common**2), np.expm1(self._full_rate)
        fresh = power * np.minimum(np.expm1(fresh_rate) / full_snr, 1)
        to_receiver = np.minimum(power * (np.expm1(fresh_rate * direct) / full_snr), fresh)
        return np.stack([to_receiver, fresh - to_receiver, power - fresh], axis=-1).reshape(-1, 6)


class HalfDuplex(Shape):
    """Three slots: user 1 alone, user 2 alone, and both. Only the last has common power, and it has no relaying.

    A position goes on with user 1's share of the time, user 2's share of the rest, and for each user its power when
    alone, over the sum of its two slots' powers. Under peaks, it ends with the share of each budget that is spent.
    """

    @property
    def all_direct(self) -> Array:
        return np.array([0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, *self._budget_shares])

    def slots(self, positions: Array) -> tuple[Array, Array]:
        shares, alone_part = self._shares(positions[:, 4], positions[:, 5]), positions[:, 6:8]
        budgets = self.budgets * (positions[:, 8:] if self._budget_shares else 1)
        level = budgets / np.maximum(shares[:, :2] * alone_part + shares[:, 2:] * (1 - alone_part), 1e-12)
        alone = self._split_powers(level * alone_part, 0 * alone_part, positions[:, 2:4])
        both = self._split_powers(level * (1 - alone_part), positions[:, :2], 1 + 0 * alone_part)
        return shares, np.stack([alone * np.repeat([1, 0], 3), alone * np.repeat([0, 1], 3), both], axis=1)

    def grids(self) -> Iterator[Array]:
        others = list(product((0.1, 0.5), (0.1, 0.45, 0.8), (0.15, 0.5, 0.85)))
        last = np.multiply(self._budget_shares, 0.5)
        for directs in product((0.0, 1.0), repeat=2):
            yield np.array([(common, common, *directs, *times, 0.5, 0.5, *last) for common, *times in others])
        # One user sends mostly to its partner in its own slot, or is weak and spends its power in a short one.
        relayed = [
            (0.1, common, direct, 1, share, 0.02, 0.5, 0.1, *last)
            for common, direct, share in product((0.1, 0.5, 0.9), (0.0, 0.4), (0.3, 0.6, 0.85))
        ]
        bursts = [
            (0.9, 0.05, direct, 1, share, 0.02, 0.99, 0.5, *last)
            for direct, share in product((0.0, 0.6), (0.005, 0.02, 0.08))
        ]
        for grid in (np.array(relayed), np.array(bursts)):
            yield from (grid, _exchanged(grid))

    def _shares(self, user1: Array, user2: Array) -> Array:
        return np.column_stack([user1, (1 - user1) * user2, (1 - user1) * (1 - user2)])

    @property
    def _budget_shares(self) -> tuple[float, ...]:
        """The last coordinates of a position that spends both budgets. Without peaks there are none."""
        return (1.0, 1.0) if self.peaks.min() < np.inf else ()


def _exchanged(positions: Array) -> Array:
    """The positions with the users exchanged. Their coordinates come in pairs, user 1's first."""
    return positions[:, np.arange(positions.shape[1]) ^ 1]
