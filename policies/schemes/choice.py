"""Each state's best response to the dual's multipliers: one of the modes with its two levels, or sleep."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.logarithm import LN2
from ..problem import Problem
from ..rates import LinkSnr
from ..response.multipliers import Multipliers
from .levels import Prices, Stage, improved, stages_for, starting_point
from .scheme import Mode
from .slots import ModeSlot, airtime_of, senders

#: A price counts as at least that at which a whole budget costs this share of a nat, so that levels stay finite.
_LEAST_PRICE = 1e-9
#: The choice of a state that sleeps.
ASLEEP = -1


class Effort(NamedTuple):
    """How hard the levels are searched for. It is part of the policy, and the same for any number of states.

    Attributes:
        margins: For each mode, an entry for each stage that is run: about the most that this stage and those after
            it can add to its value. A state skips the stage if even that would leave the mode behind another.
        zoom: The factor by which each round of a search narrows its spacing.
    """

    margins: tuple[tuple[float, ...], ...]
    zoom: int


class Offer(NamedTuple):
    """One mode at given multipliers. Its term of the Lagrangian is `scale` times the search's value, less `charge`.

    Attributes:
        number: Its index among the modes.
        prices: What its rates earn and its levels cost.
        scale: The largest weight on a user that it serves.
        charge: The cost of keeping the circuits awake for it.
    """

    number: int
    prices: Prices
    scale: float
    charge: float

    def gain(self, values: Array) -> Array:
        return self.scale * values - self.charge


class Choice(NamedTuple):
    """Each state's mode by its index or `ASLEEP`, its two levels as rows, and its term of the Lagrangian."""

    mode: NDArray[np.intp]
    levels: Array
    gain: Array


@dataclass(frozen=True)
class Chooser:
    """Chooses among some modes.

    Attributes:
        modes: The modes that the radios can use.
        served: For each mode, whether it carries each user's data.
        problem: The radios and the budgets.
        effort: How hard to search.
    """

    modes: tuple[Mode, ...]
    served: tuple[tuple[bool, bool], ...]
    problem: Problem
    effort: Effort

    def among(self, present: tuple[bool, bool]) -> "Chooser":
        """The chooser when only these users take part. A mode that needs another's radio then serves nobody."""
        absent = np.logical_not(present * 2)
        served = tuple(
            (False, False) if np.array(airtime_of(mode, self.problem))[absent].any() else users
            for mode, users in zip(self.modes, self.served, strict=True)
        )
        return replace(self, served=served)

    def choose(self, snr: LinkSnr, m: Multipliers) -> Choice:
        """Maximise each state's Lagrangian. The modes' searches advance in step, so that the hopeless drop out."""
        states, offers = len(snr.s10), list(self.offers(m))
        found = [starting_point(offer.prices, states) for offer in offers]
        leader, margins = np.zeros(states), self.effort.margins
        for step in range(max(map(len, margins))):
            for offer, best in zip(offers, found, strict=True):
                if step >= len(margins[offer.number]):
                    continue
                hopeful = offer.gain(best[0] + margins[offer.number][step]) >= leader
                rows = np.flatnonzero(hopeful) if step and not hopeful.all() else slice(None)
                if len((some := snr.take(rows)).s10):
                    best[:, rows] = self.search(offer, step, some, best[:, rows])
                    leader = np.maximum(leader, offer.gain(best[0]))

        mode, levels = np.full(states, ASLEEP), np.zeros((2, states))
        for offer, best in zip(offers[::-1], found[::-1], strict=True):
            wins = (offer.gain(best[0]) == leader) & (leader > 0)
            mode, levels = np.where(wins, offer.number, mode), np.where(wins, best[1:], levels)
        return Choice(mode, levels, leader)

    def search(self, offer: Offer, step: int, snr: LinkSnr, best: Array) -> Array:
        """Run the stage with this number of one mode's search."""
        stage = self.stages(offer.number)[step]
        return improved(best, self.modes[offer.number], snr, offer.prices, stage, self.effort.zoom)

    def stages(self, number: int) -> tuple[Stage, ...]:
        """The whole search for the mode with this index."""
        return stages_for(senders(self.modes[number], self.problem))

    def slots(self, mode: NDArray[np.intp], levels: Array) -> Iterator[tuple[Array, ModeSlot]]:
        """A slot for each mode that is chosen, after its share of each block: 0 or 1. Sleep joins the first."""
        used = np.flatnonzero(np.bincount(mode + 1, minlength=2)[1:]).tolist() or [0]
        for number in used:
            chosen = (mode == number) | ((mode == ASLEEP) & (number == used[0]))
            yield 1.0 * chosen, ModeSlot.of(self.modes[number], self.problem, *(levels * chosen))

    def offers(self, m: Multipliers) -> Iterator[Offer]:
        """The modes that could earn something. A user's rate counts in both bounds on the sum, and in its own."""
        problem, weights = self.problem, np.array([m.w1, m.w2]) + m.A + m.D
        budgets, peaks = np.array([budget or 1.0 for budget in problem.spendable]), problem.radio.peaks
        radiating, charges = problem.circuit.priced(m) if problem.circuit else (m, (0.0,) * 4)
        for number, (mode, served) in enumerate(zip(self.modes, self.served, strict=True)):
            airtime, scale = np.array(airtime_of(mode, problem)), float((weights * served).max())
            if scale > 0 and airtime[:2].any():
                prices = np.maximum(np.array([radiating.l1, radiating.l2]) / scale, _LEAST_PRICE / budgets)
                cost = prices * airtime[:2]
                unit = np.minimum(np.divide(1, cost, out=np.zeros(2), where=cost > 0), peaks)
                pairs = np.array([LN2 * weights * served / scale, cost, unit, peaks]).tolist()
                yield Offer(number, Prices(*map(tuple, pairs)), scale, float(airtime @ charges))
