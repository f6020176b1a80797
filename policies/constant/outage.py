"""The constant powers with the least outage.

Outage is a staircase in the powers, so the search uses no slopes. Several walkers try points around themselves, in
ever smaller boxes. States that are nearly served count for something, which draws a walker to the next step down.
"""

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, InputGrid, OutputGrid, loop, summing
from ...traces.states import States
from ..problem import Problem
from ..rates import LinkSnr
from ..response.outage import Needs, margin, needs
from ..response.state import Links, Sent, state_at
from .rule import ConstantRule, without_cooperation
from .shapes import FullDuplex

_SAMPLE, _TRIES = 8192, 24


def least_outage(states: States, problem: Problem) -> ConstantRule:
    """Sending directly wins any tie."""
    assert problem.target_rate is not None
    shape, need, rng = FullDuplex(states, problem), needs(problem.target_rate), np.random.default_rng(0)

    def losses(on: States, positions: Array, ramp: float) -> Array:
        """The outage at each position, and the same with credit for states within `ramp` of their needs."""
        found, powers = np.empty((len(positions), 2)), shape.slots(positions)[1][:, 0].copy()
        links = (*LinkSnr.of(on.gains, problem.noise), problem.coherence)
        _fill_losses(links, on.probability, powers, need, ramp, found)
        return found.T

    def walk(on: States, position: Array, radii: Array) -> Array:
        best, least = position, np.inf
        for radius in radii:
            moves = rng.uniform(-radius, radius, (_TRIES, 4)) * (rng.random((_TRIES, 4)) < 0.7)
            near = np.clip(np.vstack([position, best, position + moves]), 0, 1)
            outage, eased = losses(on, near, min(2 * radius, 1.0))
            position = near[eased.argmin()]
            if outage.min() < least:
                best, least = near[outage.argmin()], outage.min()
        return best

    whole = states.fades
    sample = whole.thinned(_SAMPLE) if len(whole) > 2 * _SAMPLE else whole
    starts = [grid[losses(sample, grid, 1.0)[1].argmin()] for grid in shape.grids()]
    spread = rng.random((512, 4)).round(1)
    starts += list(spread[losses(sample, spread, 0.05)[1].argsort()[:7]])
    ends = np.array(
        [
            walk(
                sample,
                start,
                np.geomspace(0.3, 1e-3 if sample is not whole else 1e-5, 12 if sample is not whole else 30),
            )
            for start in starts
        ]
    )
    top = walk(whole, ends[losses(whole, ends, 1.0)[0].argmin()], np.geomspace(0.1, 2e-3, 10))
    direct, found = losses(whole, np.array([shape.all_direct, top]), 1.0)[0]
    return shape.rule(top) if found < direct * (1 - 1e-12) else without_cooperation(problem)


@loop
def _fill_losses(
    snr: Links, probability: Input, powers: InputGrid, need: Needs, ramp: float, losses: OutputGrid
) -> None:
    for row in range(len(powers)):
        p = powers[row]
        losses[row, 0], losses[row, 1] = _losses(
            snr, probability, Sent(p[0], p[1], p[2], p[3], p[4], p[5]), need, ramp
        )


@summing
def _losses(snr: Links, probability: Input, p: Sent, need: Needs, ramp: float) -> tuple[float, float]:
    outage = eased = 0.0
    for i in range(len(probability)):
        lack = 1 - margin(state_at(snr, i), p, need)
        lost = probability[i] if lack > 0 else 0.0
        outage, eased = outage + lost, eased + lost * min(0.2 + lack * (0.8 / ramp), 1.0)
    return outage, eased
