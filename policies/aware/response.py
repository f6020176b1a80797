"""The dual's inner problem for transmitters that know only a report: the best powers for each.

A report is one message of imperfect channel feedback, and a `ReportLaw` lists all of them with their probabilities.
The inner problem is to maximise each report's expected Lagrangian at the multipliers `m`: the prices `l1` and `l2`
of power, and the weights `w1`, `w2`, `A` and `D` on the four rate bounds. `believe` gives the law of the true SNRs
after each report, and `climb` finds a local maximum.

The six powers are each user's direct, relayed (sent to its partner) and common (sent by both, in phase) power. Here
a `Powers` of ones and zeros marks which of them may be sent. `spendable` is each user's budget, or less if its peak
does not let it spend that.

With cooperation the problem is not concave. It is concave in each of the four ways for the users to send only
directly or only through the partner, so those are solved exactly. The climb over all six powers then starts from
the best of them or, in a small table, from each and from their mean. Half duplex does the same for each mode.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.logarithm import LN2
from ...traces.gains import Gains
from ...traces.reports.law import ReportLaw
from ..problem import Noise, Problem
from ..rates import LinkSnr, Pair, Powers
from ..response.multipliers import Multipliers, marginal_rate
from .beliefs import Cells, believe
from .climb import climb
from .lagrangian import fill_expected_bounds

#: Up to this many reports, a table is solved to rounding, and from more starts.
SMALL = 5000


class Mode(NamedTuple):
    """The powers that may be sent together, and the `subsets` of them on which the problem is concave."""

    usable: Powers
    subsets: tuple[Powers, ...]


_DIRECT = Powers(p10=1, p20=1)
_ALL_DIRECT = _DIRECT._replace(pu1=1, pu2=1)
_POWER_CONTROL = (Mode(_DIRECT, (_DIRECT,)),)
_CORNERS = tuple(Powers(1 - one, one, 1, 1 - two, two, 1) for one in (0, 1) for two in (0, 1))
_FULL_DUPLEX = (Mode(Powers(*[1] * 6), _CORNERS),)
_HALF_DUPLEX = (
    Mode(_ALL_DIRECT, (_ALL_DIRECT,)),
    Mode(Powers(p10=1, p12=1), (Powers(p10=1), Powers(p12=1))),
    Mode(Powers(p20=1, p21=1), (Powers(p20=1), Powers(p21=1))),
)


def snr_per_gain(noise: Noise) -> Array:
    """The four factors that turn each link's gain into its SNR."""
    return np.concatenate(LinkSnr.of(Gains(*np.ones((4, 1))), noise))


class Averager:
    """Expectations over a law of reports. Inside, powers are in units of the budgets, which keeps them near 1."""

    def __init__(self, law: ReportLaw, problem: Problem, accuracy: float = 1.0) -> None:
        self.law, self.small = law, len(law.rows) <= SMALL
        self.budgets = (problem.spendable[0] or 1.0, problem.spendable[1] or 1.0)
        self.units: Array = np.repeat(self.budgets, 3)
        scales = snr_per_gain(problem.noise) * np.tile(self.budgets, 2)
        accuracy *= 1e-7 if self.small else 5e-5
        self.beliefs, self.cells = believe(law, scales, accuracy, problem.coherence)

    def means(self, powers: Array, reports: NDArray[np.intp] | None = None) -> Array:
        """The means of the four bounds and six powers, given a row of powers for each report, or each of these."""
        cells, probability = self.cells, self.law.probability
        if reports is not None:
            cells, probability = cells.take(reports), probability[reports]
        bounds = np.empty((len(powers), 4))
        fill_expected_bounds(self.beliefs, cells, powers / self.units, bounds)
        return np.concatenate([probability @ bounds / LN2, probability @ powers])


class ReportResponder:
    """The dual's `Responder` for a law of reports. The search warms up on the `coarser` laws."""

    exact, value_error = True, 0.0

    def __init__(
        self, law: ReportLaw, problem: Problem, cooperative: bool, coarser: Sequence[ReportLaw] = ()
    ) -> None:
        self.averager, self.cooperative = Averager(law, problem), cooperative
        self.budgets, self._problem, self._coarser = self.averager.budgets, problem, coarser
        self._occurring = np.flatnonzero(law.probability)
        self._reports = _DistinctReports(self.averager.cells.take(self._occurring))
        peak1, peak2 = problem.radio.peaks
        self._peaks: Pair = (peak1 / self.budgets[0], peak2 / self.budgets[1])
        self._modes = _HALF_DUPLEX if problem.radio.half_duplex else _FULL_DUPLEX
        if not cooperative:
            self._modes = _POWER_CONTROL
        # Common power needs both direct links, and nothing is sent to a partner who could not pass it on.
        s10, s20, s12, s21 = (bool((link.snr * link.chance).any()) for link in self.averager.beliefs[:4])
        on1, on2 = (spendable > 0 for spendable in problem.spendable)
        both = on1 and on2
        common = both and s10 and s20
        useful = [on1 and s10, both and s12, common, on2 and s20, both and s21, common]
        self._useful = np.array(useful, dtype=float)
        self._last_response: dict[Multipliers, Array] = {}

    def means(self, m: Multipliers) -> Array:
        return self.averager.means(self._response(m), self._occurring)

    def table(self, m: Multipliers) -> Array:
        """The powers for every report of the law, even those of no probability."""
        table = np.empty((len(self.averager.law.rows), 6))
        table[self._occurring] = self._response(m)
        if (absent := np.flatnonzero(self.averager.law.probability == 0)).size:
            table[absent] = self._best_powers(_DistinctReports(self.averager.cells.take(absent)), m)
        return table

    def marginal_rates(self) -> Array:
        probability = self.averager.law.probability
        links = zip(self.averager.beliefs[:4], self.averager.cells[:4], strict=True)
        s10, s20, s12, s21 = ((link.snr * link.chance).sum(axis=1)[cells] for link, cells in links)
        direct, partner = np.array([[s10, s20], [s12, s21] if self.cooperative else [s10, s20]])
        return np.asarray(marginal_rate(direct, partner, np.ones((2, 1))) @ probability / self.budgets)

    def approximations(self) -> Iterator[tuple["ReportResponder", float]]:
        for law in self._coarser:
            yield type(self)(law, self._problem, self.cooperative), 0.3 / len(law.rows)

    def _response(self, m: Multipliers) -> Array:
        """The powers for the reports that occur. The last response is cached: the search usually ends on it."""
        if m not in self._last_response:
            self._last_response.clear()
            self._last_response[m] = self._best_powers(self._reports, m)
        return self._last_response[m]

    def _best_powers(self, reports: "_DistinctReports", m: Multipliers) -> Array:
        """Each report's best powers among all modes. The search sees unit budgets, and weights that sum to 1."""
        weight = m.w1 + m.w2 + m.A + m.D
        prices = m.l1 * self.budgets[0], m.l2 * self.budgets[1]
        m = Multipliers(*(value / weight for value in (*prices, *m[2:])))
        powers, _ = _highest(found for mode in self._modes for found in self._maxima(reports, m, mode))
        return powers * self.averager.units

    def _maxima(
        self, reports: "_DistinctReports", m: Multipliers, mode: Mode
    ) -> Iterator[tuple[Array, Array]]:
        """Yield local maxima of the mode. The searches start from those of its concave subsets."""
        beliefs, tolerance = self.averager.beliefs, 1e-11 if self.averager.small else 1e-7

        def subsets() -> Iterator[tuple[Array, Array]]:
            for subset in dict.fromkeys(tuple(self._useful * subset) for subset in mode.subsets):
                cells, indices = reports.distinct(bool(subset[1]), bool(subset[4]))
                powers, values = climb(beliefs, cells, m, np.array(subset), self._peaks, tolerance)
                yield powers.take(indices, axis=0), values[indices]

        if len(mode.subsets) == 1:
            yield from subsets()
            return
        if self.averager.small:
            starts = [powers for powers, _ in subsets()]
            starts.append(np.mean(starts, axis=0))
        else:
            starts = [_highest(subsets())[0]]
        for start in starts:
            yield climb(beliefs, reports.cells, m, self._useful * mode.usable, self._peaks, tolerance, start)


class _DistinctReports:
    """Reports that differ only on a link that is not used get the same powers, which are found once."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._distinct: dict[tuple[bool, bool], tuple[Cells, NDArray[np.intp]]] = {}

    def distinct(self, s12: bool, s21: bool) -> tuple[Cells, NDArray[np.intp]]:
        """Those that differ on the direct links or these partner links, and each report's index among them."""
        if (s12, s21) not in self._distinct:
            cells = self.cells
            keys = cells.pair * (cells.s12.max() + 1) + s12 * cells.s12
            keys = keys * (cells.s21.max() + 1) + s21 * cells.s21
            _, first, indices = np.unique(keys, return_index=True, return_inverse=True)
            self._distinct[s12, s21] = cells.take(first), indices
        return self._distinct[s12, s21]


def _highest(found: Iterator[tuple[Array, Array]]) -> tuple[Array, Array]:
    """For each report, the powers with the largest Lagrangian, and that. The first keeps a tie within rounding."""
    powers, values = next(found)
    for other, other_values in found:
        better = other_values > values + 1e-13 * np.abs(values)
        powers[better], values[better] = other[better], other_values[better]
    return powers, values
