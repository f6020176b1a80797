"""The best constant powers, which do not depend on the channel's state, for an ergodic objective.

Without cooperation the problem is concave, so one local search finds the optimum and proves it. With cooperation,
it is not concave in how a user divides its fresh power, which carries new data, between the receiver and its
partner. So local searches start from a few such divisions in each layout of slots. On a large law they first run on
samples of the states, and only those that come near the best go on to all of them.

The floors are the least ergodic rates that the users must get (`min_rate`). A problem is `hopeless` if no rate that
counts can be above 0.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..certification import Found
from ..problem import Problem, audible, hopeless
from ..rates import Powers
from .direct import best_direct
from .layout import P10, P12, P20, P21, Layout, layouts, sleep_pays
from .local import LocalSearch, Start
from .means import Law
from .result import Result
from .rule import ConstantRule, without_cooperation

#: The size of each sample, and the share of the objective by which a start may trail there and still go on.
_SAMPLES = ((1024, 0.1), (8192, 0.02))
#: Searches whose values differ by less than this share have found the same maximum.
_SAME = 1e-7
#: The proportion of a power that a start all but leaves out.
_TRACE = 1e-4
#: The proportion of common power in a start, and the share of a user's rate that a mixed start sends directly.
_COMMON, _MIXED = 0.3, 0.6
#: The direct powers, over a user's typical one, at which to see whether a little more of it could pay.
_PROBES = np.append(0, np.geomspace(1e-9, 1e3, 25))


def best_constants(states: States, problem: Problem, cooperative: bool) -> Found:
    """The best constant powers, with or without cooperation. There is no relaying that earns nothing."""
    sends_budgets = problem.goal.spends_budgets and not sleep_pays(problem, cooperative)
    if sends_budgets and not cooperative:
        return Found(without_cooperation(problem))
    if hopeless(problem, audible(states, problem, cooperative)):
        return Found(without_cooperation(problem) if sends_budgets else ConstantRule(Powers()))
    law = Law.of(states, problem)
    if sleep_pays(problem, cooperative=False):
        (best,) = _searches(states, law, problem, cooperative=False)
    else:
        best = best_direct(law, problem)
    if not cooperative:
        return Found(best.rule, abs(best.bound) if best.bound < np.inf else None, best.converged)
    for result in _searches(states, law, problem, cooperative=True):
        if result.beats(best) or (not best.converged and not best.beats(result)):
            best = result
    return Found(best.rule, converged=best.converged)


def _searches(states: States, law: Law, problem: Problem, cooperative: bool) -> list[Result]:
    """The results, on all the states, of the starts that are worth it."""
    means, rough = law.gains[:4] @ law.probability, Law.of(states.thinned(_SAMPLES[-1][0]), problem)
    every_layout = layouts(problem, states.alive, cooperative)
    starts = [start for layout in every_layout for start in _starts(layout, means, rough)]
    reserves: list[Start] = []
    for size, margin in _SAMPLES:
        if len(starts) > 1 and len(states) > 2 * size:
            sample = Law.of(states.thinned(size), problem)
            trials = [(start, LocalSearch(sample, problem, start).run()) for start in starts]
            starts = []
            for start, result in _distinct(trials):
                if not any(other.beats(result, margin) for _, other in trials):
                    starts.append(start)
                elif result.floor_share == 1:
                    reserves.append(start)
    results = [LocalSearch(law, problem, start).run() for start in starts]
    # A sample can flatter its leaders, so that only a start with a lower value meets the floors after all.
    if all(result.floor_share < 1 for result in results):
        results += [LocalSearch(law, problem, start).run() for start in reserves]
    return results


def _distinct(trials: list[tuple[Start, Result]]) -> Iterator[tuple[Start, Result]]:
    """The first start that led to each maximum."""
    for number, (start, result) in enumerate(trials):
        if all(result.beats(other, _SAME) or other.beats(result, _SAME) for _, other in trials[:number]):
            yield start, result


def _starts(layout: Layout, means: Array, sample: Law) -> Iterator[Start]:
    """Every pair of the ways in which the two users may begin to divide their fresh powers.

    `means` are the four links' mean SNRs for a unit of power.
    """
    heard = layout.sent[:, [P12, P21]]
    gains = np.where(heard.any(axis=0), np.maximum(means[:2], means[2:]), means[:2])
    totals = layout.typical_powers(gains)
    divisions = [_divisions(sample, layout, user, gains[user], totals[:, user].max()) for user in (0, 1)]
    for first, second in product(*divisions):
        split = np.tile([*first, _COMMON, *second, _COMMON], (len(heard), 1))
        split[:, [P10, P20]] = np.where(heard, split[:, [P10, P20]], 1)
        repulsion = np.where(split[layout.sent] <= _TRACE, _TRACE, 1)
        yield Start(layout, layout.start(totals, split), np.append(np.ones(len(heard)), repulsion))


def _divisions(
    sample: Law, layout: Layout, user: int, gain: float, power: float
) -> list[tuple[float, float]]:
    """A user's first proportions of direct and of relayed power: relayed, mixed, and direct.

    Direct power is noise to the partner. If it always costs more rate there than it earns at the receiver, none of
    it pays, and one start is enough. Where sleep pays, another layout already sends directly.
    """
    sent = layout.sent[:, 3 * user : 3 * user + 2]
    if not sent.all(axis=1).any():
        return [(1, 1)]
    rate = np.log1p(gain * power + 1e-9)
    relayed, mixed = ((float(np.expm1(share * rate) / np.expm1(rate)), 1) for share in (_TRACE, _MIXED))
    links = sample.gains[[user, 2 + user], None]
    earned, lost = (links / (1 + links * power * _PROBES[:, None])) @ sample.probability
    if (earned < lost).all():
        return [relayed]
    return [relayed, mixed] if layout.sleeps else [relayed, mixed, (1, _TRACE)]
