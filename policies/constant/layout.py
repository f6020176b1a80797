"""Which powers a constant policy may send in each slot of a block, and the linear limits on them.

A user's fresh power carries new data: directly to the receiver, in `p10` or `p20`, or to its partner, in `p12` or
`p21`. Its common power, `pu1` or `pu2`, carries a codeword that both users know and send in phase.

A full-duplex radio that gains nothing by sleep has one slot. Any other has three: user 1 alone, user 2 alone, and
both. A search's unknowns are the slots' shares of the block, and then their energies, which are their powers times
those shares. In these, the budgets, the peaks and the length of the block are all linear limits.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ..problem import Problem
from ..response.radio import Circuit

#: The place of each of the six `Powers`.
P10 = 0
P12 = 1
PU1 = 2
P20 = 3
P21 = 4
PU2 = 5
#: Whose each of the six powers is, with a column for each user.
OWNERS = np.repeat(np.eye(2), 3, axis=0)
#: A shorter sleep than this is the search's rounding.
_ROUNDING = 1e-8
#: The share of each limit that a search starts from, at most.
_INSIDE = 0.8
_IDEAL = Circuit.model_construct()


def sleep_pays(problem: Problem, cooperative: bool) -> bool:
    """Whether sleep can save anything. For users who never listen, it can only if sending costs something."""
    return problem.has_overheads if cooperative else bool(problem.circuit and any(problem.circuit.sending))


def layouts(problem: Problem, alive: tuple[bool, ...], cooperative: bool) -> Iterator["Layout"]:
    """Those among which the best constant policy is. They leave out any power that could earn nothing.

    Args:
        problem: The radio and the budgets.
        alive: Whether each of the links h10, h20, h12 and h21 ever has a gain.
        cooperative: Whether at least one user is heard by its partner. Otherwise neither is.
    """
    powered = [budget > 0 for budget in problem.spendable]
    direct = [powered[user] and alive[user] for user in (0, 1)]
    relayed = [cooperative and powered[user] and alive[2 + user] and direct[1 - user] for user in (0, 1)]
    half, sleeps = problem.radio.half_duplex, sleep_pays(problem, cooperative)
    # Whether a user is heard in its own slot, and in the shared one. Without circuits, more is no worse.
    choices = []
    for user in (0, 1):
        ways = [(False, False), (True, False), (True, True)][: (2 if half else 3) if relayed[user] else 1]
        choices.append(ways if sleeps else ways[-1:])
    for (alone1, shared1), (alone2, shared2) in product(*choices):
        if (alone1 or alone2) != cooperative:
            continue
        common = cooperative and all(direct) and problem.coherence > 0
        slots: list[tuple[int, ...]] = [(direct[0], shared1, common, direct[1], shared2, common)]
        if sleeps or (half and cooperative):
            both_send = any(slots[0][:3]) and any(slots[0][3:])
            slots = [(direct[0], alone1, 0, 0, 0, 0), (0, 0, 0, direct[1], alone2, 0), *slots[:both_send]]
        if sent := [slot for slot in slots if any(slot)]:
            yield Layout(problem, np.array(sent, dtype=bool), sleeps)


class Layout:
    """The slots of a block, each with the powers that it may send.

    Attributes:
        sent: Whether each slot may send each of the six powers, with shape (slots, 6).
        sleeps: Whether the slots may leave a part of the block unused.
        size: The number of unknowns.
        places: The place of each slot's six energies among the unknowns, where they are `sent`.
        spending: What each user draws is this matrix times the unknowns.
        limits: With `allowances`, the limits `limits @ x <= allowances`.
        most: The most that the limits allow of each unknown.
    """

    def __init__(self, problem: Problem, sent: NDArray[np.bool_], sleeps: bool) -> None:
        self.sent, self.sleeps, self._circuit = sent, sleeps, problem.circuit or _IDEAL
        self._budgets, self._peaks = np.array(problem.spendable), np.array(problem.radio.peaks)
        self._efficiency = np.array(self._circuit.efficiency)
        count, (slots, powers) = len(sent), np.nonzero(sent)
        self.size, self.places = count + len(slots), (count - 1 + sent.cumsum()).reshape(-1, 6).tolist()
        self.spending = np.concatenate([self._overheads(sent), OWNERS[powers] / self._efficiency]).T

        shares = np.eye(count, self.size)
        rows = [shares.sum(axis=0)]
        rows += [row / budget for row, budget in zip(self.spending, self._budgets, strict=True) if budget]
        self.most, mean_limits = 1 / np.max(rows, axis=0), len(rows)
        for slot, user in zip(*np.nonzero((sent @ OWNERS > 0) & (self._peaks < np.inf)), strict=True):
            energy = np.concatenate([np.zeros(count), (slots == slot) * OWNERS[powers, user]])
            rows.append(energy / self._peaks[user] - shares[slot])
        self.limits, self.allowances = np.array(rows), 1.0 * (np.arange(len(rows)) < mean_limits)

    def slots(self, x: Array) -> tuple[Array, Array]:
        """The slots' shares, and their powers with shape (slots, 6)."""
        shares, energies = x[: len(self.sent)], np.zeros(self.sent.shape)
        energies[self.sent] = x[len(shares) :]
        return shares, energies / shares[:, None]

    def typical_powers(self, gains: Array) -> Array:
        """A guess at each user's total power in each slot, under its peak, from its mean SNR for a unit of power.

        At a low SNR the best burst radiates about `sqrt(2 efficiency overhead / gain)`. At a high SNR, it draws
        about as much for radiating as for the overhead of its circuits.
        """
        overheads = self._overheads(self.sent)
        burst = np.sqrt(2 * self._efficiency * overheads / np.where(gains > 0, gains, np.inf))
        typical = np.maximum(self._efficiency * (self._budgets + overheads), burst)
        return np.asarray(_INSIDE * np.minimum(typical, self._peaks) * (self.sent @ OWNERS > 0))

    def start(self, totals: Array, split: Array) -> Array:
        """Unknowns well within the limits, with the users' `totals` divided in the proportions of `split`."""
        parts = self.sent * split
        powers = parts * ((totals / np.maximum(parts @ OWNERS, 1e-300)) @ OWNERS.T)
        load = (totals / self._efficiency + self._overheads(self.sent)) / np.maximum(self._budgets, 1e-300)
        shares = _INSIDE / len(self.sent) / load.max(axis=1, initial=1)
        return np.concatenate([shares, (shares[:, None] * powers)[self.sent]])

    def finished(self, x: Array, kept: NDArray[np.bool_], spend: bool) -> tuple[Array, Array]:
        """The shares and powers of the slots that are in use, if only the `kept` energies are sent.

        A search ends just inside the limits. This goes up to the block's length, and with `spend` up to the budgets
        or the peaks, since a user does no harm by raising all of its powers alike.
        """
        shares, powers = self.slots(x)
        powers[self.sent] *= kept[len(shares) :]
        shares, powers = shares[used := powers.any(axis=1)], powers[used]
        asleep, overheads = 1 - shares.sum(), self._overheads(powers > 0)
        # Circuits may draw so much more than is radiated that even the shortest sleep pays for all of that.
        affordable = (asleep * shares @ overheads <= _ROUNDING**0.5 * shares @ powers @ OWNERS).all()
        if not self.sleeps or (asleep < _ROUNDING and affordable):
            shares, powers = shares / shares.sum(), powers * shares.sum()
        # The factor keeps rounding in this difference from costing such a user its power.
        radiable = self._efficiency * (self._budgets - shares @ overheads * (1 - 1e-15))
        totals = np.maximum(powers @ OWNERS, 1e-300)
        with np.errstate(over="ignore"):
            factors = np.minimum(radiable / np.maximum(shares @ totals, 1e-300), self._peaks / totals)
        return shares, powers * (factors.clip(0, 1e200 if spend else 1) @ OWNERS.T)

    def drawn(self, shares: Array, powers: Array) -> Array:
        """What each user draws on average, in slots with these shares and powers."""
        return np.asarray(shares @ (powers @ OWNERS / self._efficiency + self._overheads(powers > 0)))

    def _overheads(self, sent: NDArray[np.bool_]) -> Array:
        """What each user's circuits draw during slots that send these powers, with shape (slots, users)."""
        sends, listens = sent @ OWNERS > 0, sent[:, [P21, P12]]
        return np.asarray(sends * self._circuit.sending + listens * self._circuit.listening)
