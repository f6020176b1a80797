"""The paper's projected subgradient method (its Section 4): a second solver, for finite laws.

Proposition 1 and direct sending in case 4 leave each user two powers in each state: fresh power on the better
of its links, and common power. Arrays of them have the shape (user, fresh or common, state).

The paper is Kaya and Ulukus's. Fresh power carries new data, and common power a codeword that both users send in
phase. Case 4 is a state in which the receiver hears each user at least as well as its partner does. `s_ij` is the
SNR for a unit of power from node i to node j, and node 0 is the receiver. The four bounds are `r1` and `r2` on each
user's rate, and `coherent` and `decode` on their sum. A form is a weighted sum of their means. `@kernel`,
`@summing` and `@loop` mark code that Numba compiles.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, InputGrid, OutputGrid, kernel, loop, summing
from ...common.errors import warn
from ...common.link_budget import has_absolute_power
from ...common.logarithm import LN2
from ...common.units import count, number
from ...traces.channel import Channel
from ...traces.states import States
from ...traces.trace import Trace
from ..certification import FINITE_TOLERANCE, Found, certified
from ..dual.states import solve_dual
from ..objectives.region import weighted_rate
from ..problem import Levels, Problem
from ..rates import Bounds, LinkSnr, Pair, Powers
from ..response.state import Links, State, state_at
from ..solution import Certificate, Solution
from .table import TablePolicy, distinct_states

if TYPE_CHECKING:
    import pandas as pd

SUBGRADIENT = "subgradient"
#: The method is never exact, so only a relative gap above this earns a warning.
_WARNING_GAP = 0.02


@dataclass(frozen=True, repr=False)
class SubgradientSolution(Solution):
    """A `Solution` whose rule is the best table of powers that the subgradient method met.

    Attributes:
        name: What tables and figures call it.
        rule: The table, as a `TablePolicy`.
        problem: The weights, budgets and noise that it was solved for.
        analytical: Each metric's expectation under the table. Rates are in bit/s/Hz.
        certificate: How far the table is from the bound of the dual method.
        sources: The file that it was read from, if any, which no run may replace.
        in_watts: Whether its powers were asked for in an absolute unit, such as dBm.
        rates: The weighted rate at the start and after each step, in bit/s/Hz.
    """

    rates: tuple[float, ...] = ()

    @property
    def history(self) -> "pd.DataFrame":
        """A row per `step`, with its `weighted_rate` and the `best` one so far."""
        import pandas as pd

        best = np.maximum.accumulate(self.rates)
        return pd.DataFrame({"step": range(len(self.rates)), "weighted_rate": self.rates, "best": best})

    def _about(self) -> dict[str, Any]:
        return super()._about() | {"history": self.rates}


def solve_subgradient(
    channel: Channel | Trace,
    *,
    power: Levels = (1, 1),
    weights: Sequence[float] = (1, 1),
    noise: Levels = (1, 1, 1),
    coherence: float = 1,
    a: float = 50,
    b: float = 5,
    steps: int = 1000,
    progress: Callable[[int], None] | None = None,
) -> SubgradientSolution:
    """The joint policy with `case4="direct"`, as a table found by the paper's method.

    Step k moves the vector of all the states' powers a distance of `a / (b + sqrt(k))` along a subgradient,
    and projects it back onto the budgets. So `a` is a power: the default suits the paper's 10^4 states and
    unit budgets, and should grow with the budgets and with the square root of the number of states.

    The certificate measures the result against the bound of the dual method, and a gap above 2% warns.

    It starts with half of each budget on fresh power and half on common power, in every state. Try 0.5 to 5 times
    the budget times the square root of the number of states for `a`. Progress is slow when the users' gains or the
    states' probabilities are very unequal.

    Args:
        channel: A channel whose links all have finite laws, or a measured trace.
        power: The two average power budgets, linear or with a unit, 1 by default.
        weights: The weights on the two users' rates, (1, 1) by default.
        noise: The noise powers at the receiver, user 1 and user 2, 1 by default.
        coherence: The cosine of the largest phase error between the users' carriers: 1, the default, for a perfect
            lock, and 0 for none.
        a: The scale of the steps, in the unit of power, 50 by default.
        b: What shortens the first steps, 5 by default.
        steps: How many steps to take, 1,000 by default.
        progress: A function that is called with 1 after each step. By default there is none.

    Returns:
        The best policy that was met, with the `history` of its weighted rate.
    """
    problem = Problem.of(weights=weights, power=power, noise=noise, coherence=coherence)
    a, b, steps = number(a, "a", positive=True), number(b, "b"), count(steps, "steps")
    states = distinct_states(channel, "the subgradient method")
    solution = ascend(states, problem, a, b, steps, progress)
    if (gap := solution.certificate.gap or 0) > _WARNING_GAP:
        scale = max(problem.power) * len(states) ** 0.5
        warn(
            f"the subgradient method is still {gap:.1%} short of the optimum after {steps:,} steps; take more, "
            f"or try a from {scale / 2:.3g} to {5 * scale:.3g}, which suits these budgets and states"
        )
    return replace(solution, in_watts=has_absolute_power({"power": power, "noise": noise}))


def ascend(
    states: States,
    problem: Problem,
    a: float,
    b: float,
    steps: int,
    progress: Callable[[int], None] | None = None,
) -> SubgradientSolution:
    """Start with each budget split evenly between fresh and common power, and keep the best point met."""
    objective, budgets = TableObjective(states, problem), np.array(problem.power)
    point = best = np.broadcast_to(budgets[:, None, None] / 2, (2, 2, len(states)))
    rates: list[float] = []
    best_rate = -np.inf
    for k in range(1, steps + 2):
        rate, slope = objective(point, floor=1 / k)
        rates.append(rate)
        if rate > best_rate:
            best, best_rate = point, rate
        if k <= steps and (norm := np.linalg.norm(slope)):
            moved = point + a / (b + np.sqrt(k)) / norm * slope
            point = np.array([project(moved[user], states.probability, budgets[user]) for user in (0, 1)])
        if progress and k <= steps:
            progress(1)

    table = TablePolicy(SUBGRADIENT, objective.snr, np.ones(len(states)), objective.powers(best))
    solution = certified(SUBGRADIENT, Found(table), states, problem)
    _, bound = solve_dual(states, problem, "direct")
    gap = max(1 - solution.analytical["weighted_rate"] / bound, 0.0) if bound else 0.0
    solution = replace(solution, certificate=Certificate(gap <= FINITE_TOLERANCE, bound, gap))
    return SubgradientSolution(**vars(solution), rates=tuple(rates))


class TableObjective:
    """The weighted rate: the least of three concave forms, so a gradient of the least is a subgradient.

    The paper has only the two forms of a pentagon. The third holds when `coherent` limits the heavier user.
    """

    def __init__(self, states: States, problem: Problem) -> None:
        self.snr, self.probability = LinkSnr.of(states.gains, problem.noise), states.probability
        self.weights, self.budgets, self.meter = problem.weights, problem.power, problem.meter
        self.is_relayed = np.array(self.snr[2:]) > np.array(self.snr[:2])
        self.forms = problem.goal.forms["weighted_rate"][0, :, 1:5]

    def powers(self, point: Array) -> Powers:
        fresh, common = point[:, 0], point[:, 1]
        relayed = fresh * self.is_relayed
        direct = fresh - relayed
        return Powers(direct[0], relayed[0], common[0], direct[1], relayed[1], common[1])

    def __call__(self, point: Array, floor: float) -> tuple[float, Array]:
        """The weighted rate in bit/s/Hz, and a subgradient. `_fill_slopes` says what the `floor` is for."""
        means = self.meter.sums(self.snr, self.powers(point), 0, len(self.probability), self.probability)[
            0, :4
        ]
        form, slope = Form(*self.forms[np.argmin(self.forms @ means)]), np.empty(point.shape)
        rows = np.ascontiguousarray(point).reshape(4, -1)
        links = (*self.snr, self.meter.radio.coherence)
        _fill_slopes(links, self.probability, rows, form, self.budgets, floor, slope.reshape(4, -1))
        slope[np.equal(self.budgets, 0)] = 0  # A user who cannot move must not use up the step.
        return float(weighted_rate(Bounds(*means), self.weights)), slope


class Form(NamedTuple):
    """The weight on each bound."""

    r1: float
    r2: float
    coherent: float
    decode: float


@kernel
def _slopes(
    s: State, fresh: Pair, common: Pair, form: Form, plane_slopes: Pair
) -> tuple[float, float, float, float]:
    """A state's slopes in nats, along user 1's fresh and common power and then user 2's.

    The coherent term `2 sqrt(pu1 pu2)` is taken as the plane whose slopes are the `plane_slopes`.
    """
    gain1, gain2, cross = max(s.s10, s.s12), max(s.s20, s.s21), s.coherence * math.sqrt(s.s10 * s.s20)
    alone1, alone2 = gain1 / (1 + gain1 * fresh[0]), gain2 / (1 + gain2 * fresh[1])
    level, case4 = 1 + s.s10 * fresh[0] + s.s20 * fresh[1], (s.s12 <= s.s10) & (s.s21 <= s.s20)
    decoded1, decoded2 = s.s10 / level if case4 else alone1, s.s20 / level if case4 else alone2
    common1, common2 = s.s10 + cross * plane_slopes[0], s.s20 + cross * plane_slopes[1]
    worth = form.coherent / (level + common1 * common[0] + common2 * common[1])
    fresh1 = form.r1 * alone1 + form.decode * decoded1 + worth * s.s10
    fresh2 = form.r2 * alone2 + form.decode * decoded2 + worth * s.s20
    return fresh1, worth * common1, fresh2, worth * common2


@loop
def _fill_slopes(
    snr: Links,
    probability: Input,
    point: InputGrid,
    form: Form,
    budgets: Pair,
    floor: float,
    slope: OutputGrid,
) -> None:
    """`2 sqrt(pu1 pu2)` has no gradient where a common power is zero, but lies under the plane `t pu1 + pu2 / t`.

    That touches it at `t = sqrt(pu2 / pu1)`, which is used with each power raised to `floor` times its budget.
    Where both are zero, the plane touches for any t, so the subgradient is exact. Where only one is, no finite
    one exists, and this one's error shrinks with `sqrt(floor)`.
    """
    for i in range(len(probability)):
        fresh, common = (point[0, i], point[2, i]), (point[1, i], point[3, i])
        t = math.sqrt(max(common[1], floor * budgets[1]) / max(common[0], floor * budgets[0]))
        plane_slopes = (t, 1 / t) if min(budgets) > 0 else (0.0, 0.0)
        for row, value in enumerate(_slopes(state_at(snr, i), fresh, common, form, plane_slopes)):
            slope[row, i] = value * (probability[i] / LN2)


def project(powers: Array, probability: Array, budget: float) -> Array:
    """The nearest powers, in Euclidean distance, that are at least 0 and whose mean total is within budget.

    They are `max(powers - price * probability, 0)`. The spending is convex and piecewise linear in the price,
    so Newton's method reaches the price exactly, from below, once no further power drops to zero.

    >>> project(np.array([[3.0, 1.0], [-1.0, 0.25]]), np.array([0.5, 0.5]), 1.5)
    array([[2.5, 0.5],
           [0. , 0. ]])
    """
    kept = np.maximum(powers, 0)
    _lower_to_budget(kept, probability, budget)
    return kept


@loop
def _lower_to_budget(kept: OutputGrid, probability: Input, budget: float) -> None:
    (spent, slope, active), before = _lowered(kept, probability, 0.0), kept.size + 1.0
    while spent > budget and active < before:
        before = active
        spent, slope, active = _lowered(kept, probability, (spent - budget) / slope)
    if spent > budget:  # What is left is rounding, which matters when a step dwarfs the budget.
        for row in range(len(kept)):
            for state in range(len(probability)):
                kept[row, state] *= budget / spent


@summing
def _lowered(kept: OutputGrid, probability: Input, price: float) -> tuple[float, float, float]:
    """Charge a further price. Returns the spending, its slope in the price, and how many powers are above 0."""
    spent = slope = active = 0.0
    for row in range(len(kept)):
        for state in range(len(probability)):
            chance = probability[state]
            kept[row, state] = power = max(kept[row, state] - price * chance, 0.0)
            spent, slope, active = (
                spent + chance * power,
                slope + chance * chance * (power > 0),
                active + (power > 0),
            )
    return spent, slope, active
