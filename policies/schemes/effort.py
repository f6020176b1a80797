"""Find out how hard each mode's levels must be searched for, by running the whole search on a sample.

On a large law, the audit also measures what each stage can still gain, and a state then skips the stages that could
not make its mode the best.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...traces.gains import Gains
from ...traces.states import States
from ..problem import Problem
from ..rates import LinkSnr
from ..response.multipliers import Multipliers
from .choice import Chooser, Effort, Offer
from .levels import starting_point
from .scheme import Mode
from .slots import senders
from .trials import evenly_spread

#: A margin that no value comes near, so that every state runs the stage.
_ALWAYS = 1e9
#: With at most this many states, a search spends its time on calls and not on trials, so it zooms faster.
_FEW_STATES = 128
#: A margin is this multiple of the most that was seen to be gained, if at least so many states showed that.
_SAFETY, _FEWEST_SEEN = 1.5, 32
#: An audit has about this many states at least. Made-up ones have each gain within this factor of a true one.
_FEWEST_AUDITED, _NEIGHBOURHOOD = 96, 1.5


def least_effort(modes: Sequence[Mode], problem: Problem, states: int) -> Effort:
    """The effort that a formula with at most a straight ridge needs, on a law with so many states."""
    depths = (5 if senders(mode, problem) == 2 else 1 for mode in modes)
    return Effort(tuple((_ALWAYS,) * depth for depth in depths), zoom=5 if states <= _FEW_STATES else 2)


def deepest_effort(efforts: Sequence[Effort]) -> Effort:
    """An effort that runs, in every state, each stage that any of these runs in some."""
    by_mode = zip(*(effort.margins for effort in efforts), strict=True)
    return Effort(tuple((_ALWAYS,) * max(map(len, margins)) for margins in by_mode), efforts[0].zoom)


class Audit:
    """The whole search on a sample of the states, at one set of multipliers.

    Args:
        chooser: The modes and the radios.
        sample: The states.
        m: The multipliers.
        objective: The size of the objective in the Lagrangian's unit, which losses are measured against.
    """

    def __init__(self, chooser: Chooser, sample: States, m: Multipliers, objective: float) -> None:
        self._snr, self._m = LinkSnr.of(sample.gains, chooser.problem.noise), m
        self._weights = sample.probability / objective
        self._values = {offer: _values_by_stage(chooser, offer, self._snr) for offer in chooser.offers(m)}
        self._best = np.zeros(len(sample))
        for offer, values in self._values.items():
            self._best = np.maximum(self._best, offer.gain(values[-1]))

    def loss(self, chooser: Chooser) -> float:
        """The share of the objective that this chooser misses."""
        return max(float((self._best - chooser.choose(self._snr, self._m).gain) @ self._weights), 0.0)

    def deepened(self, chooser: Chooser, allowed: float) -> Chooser:
        """The chooser with so many stages that no mode loses more than this share of the objective."""
        margins = list(chooser.effort.margins)
        for offer, values in self._values.items():
            gains = np.maximum(offer.gain(values), 0)
            losses = ((gains[-1] - gains) * (gains[-1] == self._best)) @ self._weights
            if (depth := 1 + int(np.argmax(losses <= allowed))) > len(margins[offer.number]):
                margins[offer.number] = (_ALWAYS,) * depth
        return _with_margins(chooser, margins)

    def with_shortcuts(self, chooser: Chooser) -> Chooser:
        """The chooser with margins that let a state skip the stages which cannot change its mode."""
        margins = list(chooser.effort.margins)
        for offer, values in self._values.items():
            run = values[: len(margins[offer.number])]
            if (earning := run[-1] > 0).sum() >= _FEWEST_SEEN:
                still_to_gain = (run[-1] - run[:-1])[:, earning].max(axis=1)
                margins[offer.number] = (_ALWAYS, *(_SAFETY * still_to_gain).tolist())
        return _with_margins(chooser, margins)


def with_neighbours(states: States) -> States:
    """A few states, each with others like it. On those few alone, a search that is too shallow might be lucky."""
    if (copies := _FEWEST_AUDITED // len(states)) < 2:
        return states
    factors = _NEIGHBOURHOOD ** (2 * evenly_spread(4, copies * len(states)) - 1)
    factors[:, : len(states)] = 1
    return States(
        Gains(*np.tile(states.gains, copies) * factors), np.tile(states.probability, copies) / copies
    )


def _values_by_stage(chooser: Chooser, offer: Offer, snr: LinkSnr) -> Array:
    """The mode's best value in each state after each stage, with shape (stages, states)."""
    best, values = starting_point(offer.prices, len(snr.s10)), []
    for step in range(len(chooser.stages(offer.number))):
        best = chooser.search(offer, step, snr, best)
        values.append(best[0])
    return np.array(values)


def _with_margins(chooser: Chooser, margins: list[tuple[float, ...]]) -> Chooser:
    return replace(chooser, effort=chooser.effort._replace(margins=tuple(margins)))
