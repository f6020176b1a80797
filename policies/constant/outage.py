"""The constant powers with the least outage, by a seeded random search from several starts.

Outage is a step function of the powers, so it has no useful gradient. Each local search tries random points in ever
smaller boxes around its position. It moves by a smoothed outage, in which states that are nearly served count for
less than others, and that draws it towards the next step down.

Constant powers are the same in every block, whatever the channel's state. A position is a point of the unit box
that `shape` maps to the six powers (`Sent`). `needs` turns the target rates into SNRs, and a state's `margin` is
under 1 if it misses them. `states.fades` is the channel's law with its quadrature nodes crowded into the deep
fades. `@kernel`, `@summing` and `@loop` mark code that Numba compiles.
"""

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, InputGrid, OutputGrid, kernel, loop, summing
from ...traces.states import States
from ..problem import Problem
from ..rates import LinkSnr
from ..response.outage import Needs, margin, needs
from ..response.state import Links, Sent, state_at
from .rule import ConstantRule, without_cooperation
from .shapes import Shape

#: The states on which the searches start, and the points that each tries in one box.
_SAMPLE, _TRIES = 8192, 24


def least_outage(states: States, problem: Problem) -> ConstantRule:
    """Return the best constant powers that the search finds. Sending directly wins any tie."""
    assert problem.target_rate is not None
    shape, need, rng = Shape(states, problem), needs(problem.target_rate), np.random.default_rng(0)

    def losses(law: States, positions: Array, ramp: float) -> Array:
        """Return the outage at each position, and the outage smoothed over shortfalls of up to `ramp`."""
        found, powers = np.empty((len(positions), 2)), shape.slots(positions)[1][:, 0].copy()
        links = (*LinkSnr.of(law.gains, problem.noise), problem.coherence)
        _fill_losses(links, law.probability, powers, need, ramp, found)
        return found.T

    def local_search(law: States, position: Array, radii: Array) -> Array:
        """Return the position with the least outage that is met in boxes of these radii."""
        best, least = position, np.inf
        for radius in radii:
            moves = rng.uniform(-radius, radius, (_TRIES, 4)) * (rng.random((_TRIES, 4)) < 0.7)
            candidates = np.clip(np.vstack([position, best, position + moves]), 0, 1)
            outage, smoothed = losses(law, candidates, min(2 * radius, 1.0))
            position = candidates[smoothed.argmin()]
            if outage.min() < least:
                best, least = candidates[outage.argmin()], outage.min()
        return best

    all_states = states.fades
    sample = all_states.thinned(_SAMPLE) if len(all_states) > 2 * _SAMPLE else all_states
    starts = [grid[losses(sample, grid, 1.0)[1].argmin()] for grid in shape.grids()]
    scattered = rng.random((512, 4)).round(1)
    starts += list(scattered[losses(sample, scattered, 0.05)[1].argsort()[:7]])
    radii = np.geomspace(0.3, 1e-5, 30) if sample is all_states else np.geomspace(0.3, 1e-3, 12)
    ends = np.array([local_search(sample, start, radii) for start in starts])
    best_end = ends[losses(all_states, ends, 1.0)[0].argmin()]
    final = local_search(all_states, best_end, np.geomspace(0.1, 2e-3, 10))
    direct, found = losses(all_states, np.array([shape.all_direct, final]), 1.0)[0]
    return shape.rule(final) if found < direct * (1 - 1e-12) else without_cooperation(problem)


@loop
def _fill_losses(
    snr: Links, probability: Input, powers: InputGrid, need: Needs, ramp: float, losses: OutputGrid
) -> None:
    """Write the outage and the smoothed outage for each row of six powers."""
    for row in range(len(powers)):
        p = powers[row]
        losses[row, 0], losses[row, 1] = _losses(
            snr, probability, Sent(p[0], p[1], p[2], p[3], p[4], p[5]), need, ramp
        )


@summing
def _losses(snr: Links, probability: Input, p: Sent, need: Needs, ramp: float) -> tuple[float, float]:
    outage = smoothed = 0.0
    for i in range(len(probability)):
        shortfall = 1 - margin(state_at(snr, i), p, need)
        lost = probability[i] if shortfall > 0 else 0.0
        outage, smoothed = outage + lost, smoothed + lost * smoothed_loss(shortfall, ramp)
    return outage, smoothed


@kernel
def smoothed_loss(shortfall: float, ramp: float) -> float:
    """Return what a state in outage counts for in the smoothed outage: less than 1 if it is nearly served."""
    return min(0.2 + shortfall * (0.8 / ramp), 1.0)
