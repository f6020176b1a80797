"""Minimise the dual by a proximal bundle method with a quasi-Newton metric.

A probe is one evaluation of the dual, and the centre is the best so far. Each step minimises a model about the
centre (`step.py`). Where the dual is smooth that is a quasi-Newton method, and a dozen probes end at one set of
multipliers whose allocation is optimal. Where fading states tie, the dual has a kink: its value converges, but no
single allocation meets the constraints. The search then looks for the best mixture of its probes, and stretches its
steps until they promise a set gain, which makes them cross the kink and supply what the mixture lacks.

A `Bracket` holds the best bound and policies, and a `Programme` is the objective. The floors are the least ergodic
rates that the users must get (`min_rate`). Gaps are relative duality gaps.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..response.multipliers import Multipliers
from .bracket import Bracket
from .function import Probe
from .step import TRIAL, Domain, Trust, learn_curvature, settle, take_step, workspace

#: At a very low SNR the dual is nearly all kinks, and a search may need hundreds of probes. It ends early if a
#: round of them leaves more than this share of the gap.
_MOST_PROBES, _ROUND, _STUCK = 2000, 250, 0.9
#: The factor by which a multiplier may rise. It is squared after each good step that it holds back, up to the last.
_FIRST_REACH, _LONGEST_REACH = 2.5, 300.0
#: A step that moves no multiplier by more than this share is local.
_LOCAL = 0.2
#: After this many stalls the search takes the dual to have a kink. After each multiple of the second number it
#: forgets the curvature, which the jumps in the gradient inflate.
_KINK, _FORGET = 2, 6
#: After this many stalls the search becomes a level method.
_LEVEL = 8
#: After this many steps in which the best single allocation's gap has not halved, every step is a stall.
_PATIENCE = 12
#: With this stretch the curvature counts for nothing, and a step solves a linear programme.
_LINEAR = 1e11


class Start(NamedTuple):
    """Where a search begins, with the curvature that a search of a similar dual has learnt, if there was one."""

    multipliers: Multipliers
    curvature: Array | None = None


class Precision(NamedTuple):
    """When a search may end.

    Attributes:
        gap: The gap that will do.
        final: The gap that the search on all the states will need. If it is smaller, this one only warms that up.
        room: The share by which some policy is known to pass the floors.
    """

    gap: float
    final: float
    room: float = math.inf

    @property
    def warming_up(self) -> bool:
        """Whether only the multipliers are wanted, to start a search on more states."""
        return self.gap > self.final


class _Step(NamedTuple):
    """A proposed step.

    Attributes:
        multipliers: Where it ends.
        gain: How far the planes fall along it.
        worth: The sum of the sizes of the dual's terms at the centre, which is the scale of its rounding.
        movement: The largest share by which a multiplier moves.
        held: Whether the trust region held a multiplier back.
    """

    multipliers: Multipliers
    gain: float
    worth: float
    movement: float
    held: bool


def minimise(bracket: Bracket, start: Start, precision: Precision) -> Start:
    """Probe the dual until the bracket closes, or until it seems that no policy meets the floors.

    A search whose bracket is not `feasible` at its end proves nothing, for the floors may be barely within reach.

    Returns:
        A start for a search of the same programme on more states.
    """
    search, earlier_gap = _Search(bracket, start, precision), math.inf
    for count in range(1, _MOST_PROBES + 1):
        if (step := search.next_step()) is None:
            break
        search.probe(step)
        if count % _ROUND == 0:
            if not bracket.gap <= _STUCK * earlier_gap:
                break
            earlier_gap = bracket.gap
    return search.ending()


class _Search:
    """The state of one search.

    A stall is a step that promised next to nothing, since the best single allocation's gap last halved. After a
    dozen steps without such a halving, every step is one.

    Attributes:
        _centre: The probe with the lowest value so far, which is `_value`.
        _shares: Each probe's share in the mixture that the last step suggests.
        _reach: The factor by which a multiplier may rise in the next step.
        _margin: The share by which the steps aim above the floors.
        _stretch: The factor by which the last step lowered the curvature.
        _improved: Whether the last probe became the centre.
        _unexpected_gain: What the last probe gained, if that was more than the curvature allowed for, or else 0.
        _record: The best single allocation's gap when it last halved, `_since_record` steps ago.
    """

    def __init__(self, bracket: Bracket, start: Start, precision: Precision) -> None:
        self._bracket, self._precision, self._programme = bracket, precision, bracket.programme
        programme = self._programme
        self._domain = Domain(programme.limits, programme.least, programme.free, programme.demands)
        self._work, self._shares = workspace(len(programme.free)), np.empty(0)
        first = np.array(start.multipliers)
        settle(first, programme.demands)
        self._centre, self._value = bracket.probe(Multipliers(*first.tolist()))
        if start.curvature is None:
            self._forget_curvature()
        else:
            self._work.curvature[:] = start.curvature
        self._reach, self._margin, self._stretch = _FIRST_REACH, 0.0, 1.0
        self._improved, self._unexpected_gain = False, 0.0
        self._record, self._since_record, self._stalls = math.inf, 0, 0

    def next_step(self) -> _Step | None:
        """The step to probe next, or None if the search is over."""
        bracket, gap, warming_up = self._bracket, self._precision.gap, self._precision.warming_up
        single_gap, size = bracket.single_gap, bracket.size
        if not warming_up and min(single_gap, bracket.preferred_gap) <= gap:
            return None
        if any(self._programme.floors) and not self._aim_above_floors(size):
            return None

        step = self._step(1.0, size)
        local, slight = step.movement <= _LOCAL, step.gain < (0.05 * gap if warming_up else gap) * size
        if single_gap < self._record / 2:
            self._record, self._since_record, self._stalls = single_gap, 0, 0
        else:
            self._since_record += 1
            self._stalls += (local and slight) or self._since_record > _PATIENCE
        if warming_up and local and single_gap <= gap:
            return None
        if self._stalls >= _KINK or (warming_up and local and step.gain < gap * size):
            bracket.mix(self._shares)
            if bracket.gap <= gap:
                return None
        return self._across_the_kink(step, size) if self._stalls >= _KINK else step

    def probe(self, step: _Step) -> None:
        """Evaluate the dual at the end of the step, learn from it, and move the centre there if it is better."""
        centre, programme, dual = self._centre, self._programme, self._bracket.dual
        trial, value = self._bracket.probe(programme.tidied(step.multipliers))
        gain = self._value - value
        if self._margin:
            costs = programme.cost_of_floors(trial.multipliers), programme.cost_of_floors(centre.multipliers)
            gain += self._margin * (costs[0] - costs[1])
        if self._stretch == 1:
            work = self._work
            learn_curvature(
                dual.planes,
                centre.number,
                centre.multipliers,
                trial.multipliers,
                work.curvature,
                work.vectors,
            )
        # With the right curvature, the dual falls half as far as its planes.
        self._unexpected_gain = gain if gain > step.gain / 2 else 0.0
        # Near the optimum the value changes by less than its error, but the gap still shows progress.
        error = dual.responder.value_error * abs(value) if trial is self._bracket.single else 0.0
        self._improved = gain >= -1e-14 * step.worth - error
        if self._improved:
            self._centre, self._value = trial, value
            self._reach = min(self._reach**2, _LONGEST_REACH) if step.held else self._reach
        else:
            self._reach = _FIRST_REACH

    def ending(self) -> Start:
        """The centre or, if it is as good, the best single allocation, which also suits the constraints."""
        single, programme = self._bracket.single, self._programme
        if (
            single
            and programme.gap(programme.bound(single), programme.achieved(single.gradient))
            < self._precision.gap
        ):
            return Start(single.multipliers, self._work.curvature)
        return Start(self._centre.multipliers, self._work.curvature)

    def _aim_above_floors(self, size: float) -> bool:
        """Set a margin that costs under half of the gap, so that probes near the optimum do meet the floors.

        Return False if the floors are out of reach, or no policy that meets them is in sight.
        """
        cost = self._programme.cost_of_floors(self._centre.multipliers)
        margin = 0.4 * self._precision.gap * size / max(cost, 0.3 * size, 1e-300)
        self._margin = min(margin, self._precision.room / 2)
        in_sight = self._stalls <= _FORGET and not self._programme.out_of_reach(self._centre)
        return in_sight or self._bracket.feasible

    def _across_the_kink(self, step: _Step, size: float) -> _Step | None:
        """Try the best of all mixtures. If that will not do, stretch the step until it promises enough.

        Enough is a share of the gap that is sought. It grows along a ridge, where steps gain all that they promise.
        After many stalls it is a share of all that the planes allow, which makes this a level method, and that is
        sure to converge.
        """
        if self._stalls % _FORGET == 0:
            self._forget_curvature()
        most = self._step(_LINEAR, size).gain
        self._bracket.mix(self._shares)
        if self._bracket.gap <= self._precision.gap or not most > 0:
            return None
        enough = max(0.3 * self._precision.gap * size, min(8 * self._unexpected_gain, most / 2))
        if self._stalls > _LEVEL:
            enough = max(enough, min(most / 10, 2 * step.worth))
        self._stretch = 1.0
        while step.gain < enough and self._stretch < _LINEAR / 2:
            factor = min(max(enough / max(step.gain, 1e-300), 4.0), 1e3)
            step = self._step(min(self._stretch * factor, _LINEAR / 2), size)
        return step

    def _step(self, stretch: float, size: float) -> _Step:
        """Minimise the model, with its curvature divided by `stretch`.

        Newton's step may plunge towards 0 after one that improved. Any other step keeps to the model's own
        minimum, so that its plane is sure to mend the model there.
        """
        negligible = 1e-3 * self._precision.final * size
        rise, fall, plunge = self._reach, 0.0, 0.0
        if stretch == _LINEAR:
            rise = 1e9
        elif stretch == 1 and self._improved:
            plunge = self._reach / _FIRST_REACH
        else:
            fall = 1 / 3 if stretch == 1 else 0.1
        trust = Trust(stretch, rise, fall, plunge, negligible, self._margin)
        planes, domain, centre = self._bracket.dual.planes, self._domain, self._centre
        rows = np.empty((len(planes) + len(domain.demands) + 2 * len(domain.free), len(domain.free) + 3))
        outcome = take_step(planes, centre.number, centre.multipliers, domain, trust, self._work, rows)
        self._shares, self._stretch = rows[: len(planes), -1], stretch
        return _Step(Multipliers(*self._work.vectors[TRIAL].tolist()), *outcome)

    def _forget_curvature(self) -> None:
        self._work.curvature[:] = np.diag(_water_filling_curvature(self._centre, self._domain))


def _water_filling_curvature(centre: Probe, domain: Domain) -> list[float]:
    """A first guess at the curvature along each multiplier, as if each power were water-filled by itself.

    A power then falls as its price rises, in proportion. A rate rises with the logarithm of its weight, in the
    share of the states that get any power. The power to go by is the budget, unless that need not be spent.
    """
    m, gradient, limits = centre.multipliers, centre.gradient, domain.limits
    rates = [max(gradient[i], -limits[i]) for i in range(2, 6)]
    least_rate = 0.1 * max(rates) or (m.l1 * limits[0] + m.l2 * limits[1]) / sum(m[2:])
    rates = [max(rate, least_rate) for rate in rates]
    earned = sum(rate * weight for rate, weight in zip(rates, m[2:], strict=True))
    powers = [
        min(max(-gradient[i], 1e-3 * earned / m[i]), limits[i]) if domain.least[i] else limits[i]
        for i in (0, 1)
    ]
    return [*powers, *(rate / (1 + rate) for rate in rates)]
