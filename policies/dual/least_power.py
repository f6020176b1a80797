"""The least weighted power that meets floors on the two rates, within the budgets.

Each state maximises the same Lagrangian as for a weighted rate, but other multipliers are known. A user's price is
its weight in the objective, plus a surcharge if its budget binds, and the weights on the four bounds are all
unknown. So a point of this dual has six unknowns, each at least 0, and each belongs to one constraint:

    w1: r1 >= floor 1      A: coherent >= both floors      surcharge 1: power 1 <= budget 1
    w2: r2 >= floor 2      D: decode >= both floors        surcharge 2: power 2 <= budget 2

The dual's value is a lower bound on the weighted power, and its slope along each unknown is minus the slack in that
constraint. A level bundle method climbs it on the coarsest sample of the states. On larger sets, a few steps of
Newton's method carry on from there, and the bundle method returns only if states tie.

The floors are the least ergodic rates that the users must get (`min_rate`). The four bounds are `r1` and `r2` on
each user's rate, and `coherent` and `decode` on their sum. A `Responder` maximises every state's Lagrangian at
given multipliers. An `Optimum` is a mixture of such responses, with the means of its bounds and powers. A probe is
one evaluation of the dual.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ..formulas.meter import spending
from ..objectives.goal import NEAR_ENOUGH, Goal
from ..response.multipliers import Multipliers
from .boundary import Optimum, mixed
from .bundle import nearest_point
from .function import Responder

#: The formulas divide by A and by the prices. So none falls below this share of its natural size.
_TINY = 1e-13
#: The relative step of the finite differences. It is wide, so that they also see the states that jump.
_DIFFERENCE_STEP = 0.01
_MOST_BUNDLE_STEPS, _MOST_NEWTON_STEPS = 600, 8


class _Probe(NamedTuple):
    """An allocation or a mixture of several, with its weighted power and the slack in the six constraints."""

    policy: Optimum
    power: float
    slack: Array


class PowerDual:
    """The dual on one set of states. It keeps its probes, the best lower bound, and the best feasible policy.

    Attributes:
        limits: What each of the six constraints compares with: the floors in nats, and then the budgets.
        centre: The point that gave the best `bound`.
        best: The cheapest mixture of probes so far that meets every constraint, if any does.
    """

    def __init__(self, responder: Responder, goal: Goal) -> None:
        self.responder, self._weights = responder, np.array(goal.weights)
        self._needs = LN2 * np.array([*goal.floors, sum(goal.floors), sum(goal.floors)])
        self.limits = np.concatenate([self._needs, responder.budgets])
        self.probes: list[_Probe] = []
        self.centre, self.bound = np.zeros(6), -np.inf
        self.best: _Probe | None = None

    def __call__(self, point: Array) -> _Probe:
        """Evaluate the dual, at the point that gives the users the same weights and suits the formulas.

        Weight on both `r1` and `r2` moves to `decode`, which never lowers the dual. So does A without cooperation,
        where `coherent` and `decode` are one.
        """
        w1, w2, A, D = np.maximum(point[:4], 0).tolist()
        shared = min(w1, w2)
        w1, w2, D = w1 - shared, w2 - shared, D + shared
        A, D = (max(A, _TINY * (w1 + w2 + D)), D) if self.responder.cooperative else (0.0, D + A)
        least_prices = _TINY * self.worth(point) / self.limits[4:]
        surcharges = np.maximum(point[4:], np.where(self._weights > 0, 0, least_prices))
        point = np.array([w1, w2, A, D, *surcharges])
        l1, l2 = self.prices(point).tolist()
        probe = self.add(self.response(Multipliers(l1, l2, w1, w2, A, D)))
        if (value := probe.power - float(point @ probe.slack)) > self.bound:
            self.centre, self.bound = point, value
        return probe

    def response(self, m: Multipliers) -> Optimum:
        """The allocation that maximises the Lagrangian."""
        return Optimum((1.0,), (m,), self.responder.means(m), 0.0, (m.w1 + m.A + m.D, m.w2 + m.A + m.D))

    def add(self, policy: Optimum) -> _Probe:
        """Record a policy, whose cutting plane lies above the dual."""
        self.probes.append(probe := self._measured(policy))
        self._consider(probe)
        return probe

    def mix(self, shares: Array) -> None:
        """Try this mixture of the probes. If it just misses a constraint, some of a feasible probe mends that."""
        powers, slacks = np.array([p.power for p in self.probes]), np.array([p.slack for p in self.probes])
        missed = np.maximum(-(shares @ slacks), 0)
        if not self._feasible(-missed):
            feasible = np.flatnonzero(self._feasible(slacks))
            repairs = (missed / np.maximum(missed + slacks[feasible].clip(0), 1e-300)).max(axis=1)
            cheapest = int(np.argmin(repairs * (powers[feasible] - shares @ powers)))
            shares = (1 - repairs[cheapest]) * shares
            shares[feasible[cheapest]] += repairs[cheapest]
        if self.best is None or shares @ powers < self.best.power:
            self._consider(self._measured(mixed(shares, [probe.policy for probe in self.probes])))

    @property
    def gap(self) -> float:
        """The relative duality gap. A weighted power that is lost in the rounding of the total counts as 0."""
        if self.best is None:
            return np.inf
        negligible = 1e-16 * self._weights.max() * sum(spending(self.best.policy.means))
        return 1 - max(self.bound, 0) / self.best.power if self.best.power > negligible else 0.0

    def worth(self, point: Array) -> float:
        """What the floors are worth at this point's weights, which is the scale of the dual's value there."""
        return float(point[:4] @ self.limits[:4])

    def prices(self, point: Array) -> Array:
        return np.asarray(self._weights + point[4:])

    def scales(self, worth: float) -> Array:
        """How far each unknown might sensibly move from the centre, if the dual is of about this size.

        One that is at 0 gets a tenth of the weight or the price that it adds to, but no more than would outweigh
        the dual. One that has strayed close to 0 can still come back.
        """
        w1, w2, A, D = self.centre[:4]
        weights = np.array([w1, w2, 0, 0]) + A + D + 0.01 * (w1 + w2)
        prices = np.maximum(self.prices(self.centre), 0.01 * worth / self.limits[4:])
        outweighing = np.divide(worth, self.limits, out=np.full(6, np.inf), where=self.limits > 0)
        return np.asarray(np.maximum(self.centre, 0.1 * np.minimum([*weights, *prices], outweighing)))

    def _measured(self, policy: Optimum) -> _Probe:
        spent = np.array(spending(policy.means))
        slack = np.concatenate([LN2 * policy.means[:4] - self._needs, self.responder.budgets - spent])
        return _Probe(policy, float(self._weights @ spent), slack)

    def _feasible(self, slack: Array) -> Array:
        return np.asarray((slack >= -1e-14 * self.limits).all(axis=-1))

    def _consider(self, probe: _Probe) -> None:
        if self._feasible(probe.slack) and (self.best is None or probe.power < self.best.power):
            self.best = probe


def least_power(
    responder: Responder, goal: Goal, target: float, largest_share: Callable[[Responder], Optimum]
) -> Optimum:
    """The cheapest policy that meets the floors or, if none does, the one that meets the largest share of them.

    Args:
        responder: The class of policies on its channel.
        goal: The weights on the powers, and the floors.
        target: The relative duality gap at which to stop.
        largest_share: Finds the largest multiple of the floors that a class of policies can carry.
    """
    start = None
    for stage, stage_target in (*responder.approximations(), (responder, target)):
        dual = PowerDual(stage, goal)
        if start is None:
            _first_probes(dual, goal)
        else:
            _newton(dual, start, stage_target)
        if dual.best is None:
            widest = largest_share(stage)
            share = widest.region(stage.budgets).multiple_of(*goal.floors)
            if share <= 1 - NEAR_ENOUGH:
                if stage is responder:
                    return widest
                continue
            dual = _with_feasible(dual, goal, widest, share)
        _bundle(dual, stage_target)
        start = dual.centre
    assert dual.best is not None
    proof = Multipliers(*dual.prices(dual.centre).tolist(), *dual.centre[:4].tolist())
    return dual.best.policy._replace(bound=max(dual.bound, 0.0), proof=proof)


def _first_probes(dual: PowerDual, goal: Goal) -> None:
    """With equal weights on the rates, raise or lower them until the floors are met, but not twice over."""
    surcharges = np.where(np.array(goal.weights) > 0, 0.0, 0.1 * max(goal.weights))
    level = max(goal.weights) / max(float(dual.responder.marginal_rates().max()), 1e-300)
    direction = np.array([not goal.floors[1], not goal.floors[0], 0.5, 0.5 * all(goal.floors)])
    low, high, factor = 0.0, np.inf, 4.0
    while high > 1.5 * low and len(dual.probes) < 30:
        probe = dual(np.concatenate([level * direction, surcharges]))
        enough = probe.slack[:4].min() >= 0 or probe.slack[4:].min() < 0
        low, high = (low, level) if enough else (level, high)
        level = high / factor if low == 0 else low * factor if high == np.inf else np.sqrt(low * high)
        factor *= 2


def _with_feasible(dual: PowerDual, goal: Goal, widest: Optimum, share: float) -> PowerDual:
    """The dual with a feasible policy among its probes: the one that carries the largest `share` of the floors.

    At the region's very edge the multipliers would be infinite. So there the floors are lowered, by half of the
    tolerance within which they count as met.
    """
    kept = min((share + 1 - NEAR_ENOUGH) / 2, 1)
    relaxed = PowerDual(dual.responder, goal.lowered(kept))
    for probe in dual.probes:
        relaxed.add(probe.policy)
    relaxed(dual.centre)
    # Sleeping for part of the time turns some of that policy's spare rate into spare power.
    awake = np.sqrt(kept / share) / max(*np.divide(spending(widest.means), dual.responder.budgets), 1.0)
    m = widest.multipliers[0]
    asleep = relaxed.response(Multipliers(m.l1, m.l2, 0.0, 0.0, _TINY**3 * m.A, 0.0))
    relaxed.add(mixed(np.array([awake, 1 - awake]), [widest, asleep]))
    return relaxed


def _bundle(dual: PowerDual, target: float) -> None:
    """Step to the nearest point at which every cutting plane is half way up from the bound to the best policy."""
    for _ in range(_MOST_BUNDLE_STEPS):
        if dual.gap <= target:
            return
        assert dual.best is not None
        centre, bound = dual.centre, dual.bound
        worth = max(dual.worth(centre), -bound)
        rise = min((dual.best.power - bound) / 2, worth)
        slacks = np.array([probe.slack for probe in dual.probes])
        heights = bound + rise - np.array([probe.power for probe in dual.probes]) + slacks @ centre
        scale = dual.scales(worth) * np.sqrt(rise / worth)
        move, shares = nearest_point(slacks, heights, scale, lowest=-centre)
        if shares.any():
            dual.mix(shares)
        if dual.best.power > bound + 1.5 * rise:
            dual(_moved(dual, centre, move))


def _moved(dual: PowerDual, start: Array, move: Array) -> Array:
    """The point after the move, cut short so that no price, nor A, nor the weights' sum, falls more than tenfold.

    One that is already as good as 0 does not hold the others back. The sum also rises at most tenfold.
    """
    total, prices = start[:4].sum(), dual.prices(start)
    sizes = np.array([start[2], *prices, total, 10 * total])
    falls = -np.array([move[2], *move[4:], move[:4].sum(), -move[:4].sum()])
    natural = np.array([total, *(dual.worth(start) / dual.limits[4:]), 0, 0])
    too_far = (falls > 0.9 * sizes) & (sizes > 10 * _TINY * natural)
    return np.asarray(start + move * np.min(0.9 * sizes[too_far] / falls[too_far], initial=1))


def _newton(dual: PowerDual, start: Array, target: float) -> None:
    """From near the optimum, solve for the point at which each constraint has a slack of 0, or a multiplier of 0.

    It aims a little inside the constraints, so that one set of multipliers meets them, with no need of a mixture.
    That margin costs half of the gap that is allowed.
    """
    from scipy.optimize import nnls

    probe, point = dual(start), dual.centre
    # Only one of w1 and w2 is above 0, and a budget that is far from spent needs no surcharge.
    first = point[1] == 0 and (point[0] > 0 or probe.slack[0] <= probe.slack[1])
    free = np.array(
        [first, not first, dual.responder.cooperative, True, *(probe.slack < 0.1 * dual.limits)[4:]]
    )
    steps = _DIFFERENCE_STEP * np.diag(dual.scales(dual.worth(point)))[free]
    unit = steps.sum(axis=1)
    hessian = np.array([dual(point + step).slack - probe.slack for step in steps])[:, free] * unit
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / (2 * dual.worth(point)))
    roots = np.sqrt(np.maximum(np.abs(curvatures), 1e-5 * np.abs(curvatures).max() + 1e-20))
    factor, unit_slope = roots[:, None] * axes.T, unit / dual.worth(point)
    margin = target / 2 * np.clip(probe.power / (point @ dual.limits), 1e-3, 1) * dual.limits
    for _ in range(_MOST_NEWTON_STEPS):
        if dual.gap <= target:
            return
        # The quadratic model's maximum over unknowns of at least 0, as a least-squares problem.
        aim = factor @ (point[free] / unit) - axes.T @ ((probe.slack - margin)[free] * unit_slope) / roots
        move = np.zeros(6)
        move[free] = unit * nnls(factor, aim)[0] - point[free]
        point = _moved(dual, point, move) * np.where(free, 1, 0.01)
        probe = dual(point)
