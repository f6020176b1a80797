"""Every constant policy of radios that save power by sleeping, laid out over a unit box.

A constant policy does not depend on the channel's state. A user's common power carries a codeword that both users
know and send in phase. Its fresh power carries new data, directly to the receiver or to the partner. Its circuits
draw overheads while it sends and while it listens. A `Shape` maps a position in the box to such a policy, for the
searches.

Each block is cut alike into three slots, and both users sleep for the rest of it: user 1 sends alone, user 2 sends
alone, and both send. A position has a pair of coordinates, one for each user, for each of these:

    common     Its common power in the last slot, from none to all of its power.
    direct     How much of its fresh power goes directly: in the last slot, and then in its own.
    level      Its total power, on a nearly logarithmic scale: in the last slot, and then in its own.
    heard      When its partner listens to it: never, in its own slot, or in both. A local search keeps to this.

Then come the three slots' shares of the block, each over the most that the budgets could pay for.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...traces.states import States
from ..allocation import TimeShare, mixture
from ..problem import Problem
from ..rates import LinkSnr, Powers
from .rule import ConstantRule
from .shapes import Shape

_COMMON, _DIRECT_BOTH, _DIRECT_ALONE, _LEVEL_BOTH, _LEVEL_ALONE, _HEARD = (
    slice(i, i + 2) for i in range(0, 12, 2)
)
_SHARES = slice(12, 15)
#: The three values of the coordinate `heard`.
_UNHEARD, _HEARD_ALONE, _HEARD_ALWAYS = 0.0, 0.5, 1.0
#: A slot with a lower coordinate than the first counts as empty, and a restart gives it the second.
_EMPTY, _REOPENED = 1e-6, 0.1
#: A shorter sleep than this is the search's rounding.
_ROUNDING = 1e-10
#: Whether each user sends, with a row for each slot.
_SENDS = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])


def sleep_pays(problem: Problem, cooperative: bool) -> bool:
    """Whether sleep can save anything. For users who never listen, it can only if sending costs something."""
    return problem.has_overheads if cooperative else bool(problem.circuit and any(problem.circuit.sending))


class Sleeping(Shape):
    """The box for a problem whose circuits draw power. Unless it is `cooperative`, nobody ever listens."""

    def __init__(self, states: States, problem: Problem, cooperative: bool) -> None:
        super().__init__(states, problem)
        assert problem.circuit is not None
        self._circuit, self.budgets = problem.circuit, np.array(problem.spendable)
        efficiency, sending = np.array(problem.circuit.efficiency), np.array(problem.circuit.sending)
        snr = LinkSnr.of(states.gains, problem.noise)
        gain = (np.maximum(snr[:2], snr[2:]) if cooperative else np.array(snr[:2])) @ states.probability

        # At a low SNR the best burst radiates about sqrt(2 efficiency sending / gain). At a high SNR, it draws
        # about as much for radiating as for sending. That typical power sets the scale of the levels.
        burst = np.sqrt(np.divide(2 * efficiency * sending, gain, out=np.zeros(2), where=gain > 0))
        typical = np.maximum(efficiency * (self.budgets + sending), burst)
        highest = np.minimum(1e3 * (typical + efficiency * max(problem.circuit.listening)), self.peaks)
        self._typical = np.maximum(np.minimum(typical, self.peaks), 1e-300)
        self._log_range = np.log1p(10 * highest / self._typical)
        self._full_rate = np.log1p(gain * self._typical + 1e-3)

        # Each user's choices: when it is heard, and the direct coordinate from which a search starts.
        self._choices = [(_UNHEARD, 1.0)]
        if cooperative:
            self._choices.append((_HEARD_ALONE, 0.0))
            if not problem.radio.half_duplex:
                self._choices.append((_HEARD_ALWAYS, 0.0))

    def without_relaying(self, position: Array) -> Array:
        return np.concatenate([position[: _HEARD.start], [_UNHEARD, _UNHEARD], self._same_shares(position)])

    def slots(self, positions: Array) -> tuple[Array, Array]:
        heard = _heard(positions)
        common = positions[:, _COMMON] * np.reshape(heard.any(axis=(1, 2)), (-1, 1))
        direct_alone = np.where(heard[:, :2].any(axis=1), positions[:, _DIRECT_ALONE], 1)
        alone = self._split_powers(self._levels(positions[:, _LEVEL_ALONE]), 0 * common, direct_alone)
        direct_both = np.where(heard[:, 2], positions[:, _DIRECT_BOTH], 1)
        both = self._split_powers(self._levels(positions[:, _LEVEL_BOTH]), common, direct_both)
        powers = np.stack([alone, alone, both], axis=1) * _SENDS.repeat(3, axis=1)
        return positions[:, _SHARES] * self._max_shares(positions), powers

    def slack(self, positions: Array, shares: Array, powers: Array) -> Array:
        return 1 - self._utilisation(positions, shares, powers)

    def spending(self, positions: Array, shares: Array, powers: Array) -> Array:
        overheads = (shares[..., None] * self._overheads(positions)).sum(axis=1)
        return np.asarray(super().spending(positions, shares, powers) + overheads)

    def grids(self) -> Iterator[Array]:
        log_range = np.maximum(self._log_range, 1e-300)
        coordinates = [np.log1p(10 * factor) / log_range for factor in (0.2, 0.9, 3)]
        splits = [(1, 1, 1), (1, 1, 0.1), (0.1, 0.1, 1), (1, 0.2, 0.2), (0.2, 1, 0.2)]
        for first, second in product(self._choices, repeat=2):
            heard, direct = zip(first, second, strict=True)
            grid = [
                (common, common, *direct, *direct, *level, *level, *heard, *split)
                for common, level, split in product((0.15, 0.6), coordinates, splits)
            ]
            yield self.affordable(np.array(grid).clip(0, 1))

    def restarts(self, position: Array) -> Array:
        """The position with each empty slot opened, at its users' present levels and at higher ones.

        An empty slot's levels have no slope, so a search cannot find those at which the slot would pay.
        """
        shares, alone, both = position[_SHARES], position[_LEVEL_ALONE], position[_LEVEL_BOTH]
        starts = []
        for slot, rise in product(np.flatnonzero(shares < _EMPTY), (0, 0.2)):
            start = position.copy()
            start[_SHARES][slot] = _REOPENED
            if slot < 2:
                start[_LEVEL_ALONE][slot] = both[slot] + rise
            else:
                start[_LEVEL_BOTH] = alone + rise
            starts.append(start.clip(0, 1))
        return self.affordable(np.reshape(starts, (-1, len(position))))

    def rule(self, position: Array) -> ConstantRule:
        (shares,), (powers,) = self.slots(self.affordable(position[None]))
        used = (shares > 0) & powers.any(axis=1)
        shares, slots = shares[used], [Powers(*slot) for slot in powers[used].tolist()]
        if (asleep := 1 - shares.sum()) > _ROUNDING:
            shares, slots = np.append(shares, asleep), [*slots, Powers()]
        return ConstantRule(mixture(TimeShare, (shares / shares.sum()).tolist(), slots))

    def _levels(self, coordinates: Array) -> Array:
        levels = self._typical / 10 * np.expm1(coordinates * self._log_range)
        return np.asarray(np.minimum(levels, self.peaks))

    def _overheads(self, positions: Array) -> Array:
        """What each user's circuits draw during each slot, with shape (n, slots, users)."""
        listens = _heard(positions)[..., ::-1]
        return np.asarray(_SENDS * self._circuit.sending + listens * self._circuit.listening)

    def _max_shares(self, positions: Array) -> Array:
        """The largest share of the block that the budgets allow each slot, with shape (n, slots)."""
        affordable = self.budgets / np.maximum(self._overheads(positions), np.maximum(self.budgets, 1e-300))
        taking_part = (_SENDS > 0) | _heard(positions)[..., ::-1]
        return np.asarray(np.where(taking_part, affordable, 1).min(axis=2))

    def _utilisation(self, positions: Array, shares: Array, powers: Array) -> Array:
        """The shares that are used of the block's time and of each budget, with shape (n, 3)."""
        spent = self.spending(positions, shares, powers) / np.maximum(self.budgets, 1e-300)
        return np.column_stack([shares.sum(axis=1), spent])

    def affordable(self, positions: Array) -> Array:
        """The positions, with their shares of the block lowered until they fit in it and in the budgets."""
        overload = self._utilisation(positions, *self.slots(positions)).max(axis=1, keepdims=True, initial=1)
        return np.hstack([positions[:, : _SHARES.start], positions[:, _SHARES] / overload])

    def _same_shares(self, position: Array) -> Array:
        """The coordinates that keep this position's shares of the block once nobody listens."""
        shares = position[_SHARES] * self._max_shares(position[None])[0]
        return np.asarray(shares / np.maximum(self._max_shares(0 * position[None])[0], 1e-300))


def _heard(positions: Array) -> NDArray[np.bool_]:
    """Whether each user's partner listens to it, with shape (n, slots, users)."""
    thresholds = np.array([[0.25, np.inf], [np.inf, 0.25], [0.75, 0.75]])
    return np.asarray(positions[:, None, _HEARD] > thresholds)
