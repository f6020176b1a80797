"""The two levels that are best for one mode in each state: they maximise its weighted rate, less their cost.

The formula is a black box, and need not be concave, smooth or continuous. So the search works in coordinates that
suit rates in general. The size sets the total cost of the two levels, and the split divides it between the users.
A ridge such as min(s12 p1, s20 p2) then lies at one split, and a change of size crosses every step of a table of
modulations. Both run from 0 to 1, and are stretched so that their ends cover many decades.

The search is a fixed list of stages, from cheap to dear, each of which starts from the best levels so far. A smooth
formula needs only the first few. effort.py finds out how many each mode needs.

- Stages 1 to 5 search the split and the size in turn, in 90 trials. That serves smooth formulas and straight
  ridges.
- Stages 6 and 7 find the best split at each size nearby, in 190 to 320 trials each. That serves curved ridges, as
  with self-interference.
- Stages 8 to 11 find the best size at each split, and cross several steps at once, in 1,000 trials together. That
  serves tables of modulations.
- Stages 12 to 16 do the same on ever finer grids over the whole range, in up to 30,000 trials.

A mode with one sender has only the size to find, in 30 to 1,200 trials.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, Output, OutputGrid, loop
from ..rates import LinkSnr, Pair
from .lines import Line, maximise
from .rates import ROUNDING, check_rates, read_only, unchecked_rates
from .scheme import Mode

#: One search along a line, or two: then each point that the first tries is given the best that the second finds.
Stage: TypeAlias = tuple[Line, ...]

_SIZE, _SPLIT = 0, 1

# Policy files hold how many of these stages to run, so a change to them changes what a saved policy sends.
_ONE_SENDER: tuple[Stage, ...] = (
    (Line(_SIZE, None, 9, 2e-4),),
    (Line(_SIZE, 2e-4, 3, 1e-5),),
    # Steps give many local maxima.
    (Line(_SIZE, None, 33, 2e-4, starts=2),),
    (Line(_SIZE, 2e-4, 3, 4e-6),),
    (Line(_SIZE, None, 129, 4e-6, starts=4),),
    (Line(_SIZE, None, 513, 1e-8, starts=8),),
)
_TWO_SENDERS: tuple[Stage, ...] = (
    # One coordinate at a time is enough for a smooth formula, or for one whose ridge keeps to one split.
    (Line(_SPLIT, None, 9, 0.02),),
    (Line(_SIZE, None, 9, 0.02),),
    (Line(_SPLIT, 0.06, 3, 1e-3),),
    (Line(_SIZE, 0.03, 3, 1e-3),),
    (Line(_SPLIT, 0.002, 3, 2e-5),),
    # These follow a ridge that curves, as it does with self-interference, or that runs into a peak.
    (Line(_SIZE, 0.04, 3, 0.005), Line(_SPLIT, 0.02, 3, 1e-4)),
    (Line(_SIZE, 0.04, 3, 0.001), Line(_SPLIT, 0.02, 3, 4e-5)),
    # These find the best of several steps, and follow its edge.
    (Line(_SPLIT, None, 7, 0.03), Line(_SIZE, None, 13, 0.012)),
    (Line(_SPLIT, 0.03, 3, 2e-3), Line(_SIZE, 0.03, 3, 5e-4)),
    (Line(_SIZE, None, 65, 1e-4, starts=4),),
    (Line(_SPLIT, 0.016, 3, 4e-5), Line(_SIZE, 0.008, 3, 4e-5)),
    # These assume ever less of the formula.
    (Line(_SPLIT, None, 13, 1e-3), Line(_SIZE, None, 49, 2e-4, starts=3)),
    (Line(_SIZE, None, 257, 1e-5, starts=8),),
    (Line(_SPLIT, 0.004, 3, 4e-6), Line(_SIZE, 0.004, 3, 4e-6)),
    (Line(_SPLIT, None, 49, 1e-4, starts=4), Line(_SIZE, None, 97, 2e-5, starts=4)),
    (Line(_SPLIT, 2e-4, 3, 1e-7), Line(_SIZE, 2e-4, 3, 1e-7)),
)

#: The size at which the first stage compares the splits.
_FIRST_SIZE = 0.55
#: The value of a trial that gives no rate. Until one does, the search keeps to the even split.
_NO_RATE = -1.0
#: The formula gets at most about this many entries in a call, and at most about this many trials are held at once.
_MOST_IN_A_CALL, _MOST_HELD = 20_000, 500_000


class Prices(NamedTuple):
    """What a mode's rates earn and its levels cost, in a unit in which the best values are near 1 or under.

    Attributes:
        worth: What each user's bit/s/Hz earns.
        cost: What a unit of each user's level costs.
        unit: A level for each user that is of the order of its best one. It is 0 for a user who does not send.
        peaks: The highest level of each user.
    """

    worth: Pair
    cost: Pair
    unit: Pair
    peaks: Pair


def stages_for(senders: int) -> tuple[Stage, ...]:
    """The whole search for a mode in which so many users send."""
    return _TWO_SENDERS if senders == 2 else _ONE_SENDER


def starting_point(prices: Prices, states: int) -> Array:
    """What `improved` starts from. The rows are each state's best value so far, and the two levels that give it."""
    best = np.full((3, states), _NO_RATE)
    _fill_levels(np.full(states, _FIRST_SIZE), np.full(states, 0.5), *prices.unit, *prices.peaks, best[1:])
    return best


def improved(best: Array, mode: Mode, snr: LinkSnr, prices: Prices, stage: Stage, zoom: int) -> Array:
    """Run one stage of the search. A value under 0 means that nothing has been found that is better than sleep."""
    step = min(_MOST_IN_A_CALL // 2, _MOST_HELD // math.prod(line.points for line in stage))
    parts = (slice(first, first + step) for first in range(0, len(snr.s10), step))
    with np.errstate(all="ignore"):
        return np.hstack(
            [_Search(mode, snr.take(rows), prices, best[:, rows], zoom).run(stage) for rows in parts]
        )


class _Search:
    """One stage of the search in some states. It keeps the best of all the levels that it tries in each.

    An array of trials runs through all the states, in their order, several times over.
    """

    def __init__(self, mode: Mode, snr: LinkSnr, prices: Prices, best: Array, zoom: int) -> None:
        self._mode, self._prices, self._best, self._zoom = mode, prices, np.array(best, order="C"), zoom
        self._states = len(snr.s10)
        self._snr, self._repeated = snr, {self._states: LinkSnr(*map(read_only, snr))}

    def run(self, stage: Stage) -> Array:
        start = self._coordinates()
        self._climb(stage, start, start[stage[0].axis])
        return self._best

    def _climb(self, lines: Stage, point: list[Array], centre: Array) -> Array:
        """Search along the first of the lines, about this centre, with the other coordinate as in `point`."""
        line, inner = lines[0], lines[1:]

        def values(trials: Array) -> Array:
            moved = [trials, point[_SPLIT]] if line.axis == _SIZE else [point[_SIZE], trials]
            if not inner:
                return self._values(*moved)
            # One coordinate's best moves with the other, so each round starts from the latest.
            return self._climb(inner, moved, _repeated(self._coordinates()[inner[0].axis], len(trials)))

        return maximise(values, centre, line, self._zoom)

    def _coordinates(self) -> list[Array]:
        """The size and the split of each state's best levels."""
        part1, part2 = (self._best[1 + user] / (self._prices.unit[user] or 1) for user in (0, 1))
        odds, root1, root2 = np.cbrt(part1 + part2), np.sqrt(np.sqrt(part1)), np.sqrt(np.sqrt(part2))
        return [1.25 * odds / (1 + odds), root2 / (root1 + root2)]

    def _values(self, sizes: Array, splits: Array) -> Array:
        """The value of each trial. The shorter of the two arrays counts as repeated."""
        prices, trials = self._prices, max(len(sizes), len(splits))
        both, values = np.empty((2, trials)), np.empty(trials)
        _fill_levels(sizes, splits, *prices.unit, *prices.peaks, both)
        step = self._states * max(_MOST_IN_A_CALL // self._states, 1)
        for first in range(0, trials, step):
            levels = both[0, first : first + step], both[1, first : first + step]
            if (size := len(levels[0])) not in self._repeated:
                self._repeated[size] = LinkSnr(*(read_only(_repeated(link, size)) for link in self._snr))
            rates = unchecked_rates(self._mode, self._repeated[size], levels)
            if _score(*rates, *levels, *prices.worth, *prices.cost, values[first : first + step]):
                check_rates(self._mode, self._repeated[size], levels, rates)
        _keep_best(values, both, self._best)
        return values


def _repeated(values: Array, size: int) -> Array:
    return values[None].repeat(size // len(values), axis=0).ravel()


@loop
def _fill_levels(
    sizes: Input, splits: Input, unit1: float, unit2: float, peak1: float, peak2: float, levels: OutputGrid
) -> None:
    """Fill a row for each user. Measured in the users' units, two levels add up to between 5e-13 and 64."""
    lowest, highest, run = 0.0 if unit1 else 1.0, 1.0 if unit2 else 0.0, min(len(sizes), len(splits))
    for first in range(0, levels.shape[1], run):
        these_sizes, these_splits = sizes[first % len(sizes) :], splits[first % len(splits) :]
        p1, p2 = levels[0, first:], levels[1, first:]
        for i in range(run):
            size, split = max(these_sizes[i], 1e-4), min(max(these_splits[i], lowest), highest)
            part1, part2 = (1 - split) ** 4, split**4
            scale = size**3 / ((1.25 - size) ** 3 * (part1 + part2))
            p1[i], p2[i] = min(scale * part1 * unit1, peak1), min(scale * part2 * unit2, peak2)


@loop
def _score(
    r1: Input,
    r2: Input,
    p1: Input,
    p2: Input,
    worth1: float,
    worth2: float,
    cost1: float,
    cost2: float,
    values: Output,
) -> int:
    """Fill in each trial's value, and return how many trials have no valid rates.

    A loss is given as a share of the cost. Otherwise the least loss would be that of sending nothing, which would
    draw the search away from a gain that lies beyond a threshold.
    """
    faults = 0
    for i in range(len(values)):
        faults += not ((r1[i] >= -ROUNDING) & (r2[i] >= -ROUNDING) & (r1[i] + r2[i] < np.inf))
        cost = cost1 * p1[i] + cost2 * p2[i]
        gain = worth1 * r1[i] + worth2 * r2[i] - cost
        values[i] = max(gain, 0.0) + min(gain, 0.0) / cost
    return faults


@loop
def _keep_best(values: Input, levels: OutputGrid, best: OutputGrid) -> None:
    """Replace each state's value and levels by those of any better trial."""
    for first in range(0, len(values), best.shape[1]):
        found, p1, p2 = values[first:], levels[0, first:], levels[1, first:]
        for state in range(best.shape[1]):
            if found[state] > best[0, state]:
                best[0, state], best[1, state], best[2, state] = found[state], p1[state], p2[state]
