"""The constant slots with the least outage, for half-duplex radios, by seeded differential evolution.

Outage is a step function of the slots' shares and powers, and they trade against each other along narrow valleys.
Differential evolution needs no gradient, and takes its steps from the spread of a population, which lines up with
those valleys. It selects by a smoothed outage, which sharpens as the search goes on.

Each block is cut into three slots: user 1 sends alone, user 2 does, and both do. They are constant: the same
whatever the channel's state. A position is a point of the unit box that `shape` maps to the slots' shares and six
powers (`Sent`). `slotted_margin` is the multiple of the target rates that a state carries, and `scales` are those
rates' reciprocals. `states.fades` is the channel's law with its quadrature nodes crowded into the deep fades.
`@kernel`, `@summing` and `@loop` mark code that Numba compiles.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, InputGrid, OutputGrid, kernel, loop, summing
from ...traces.states import States
from ..problem import Problem
from ..rates import LinkSnr
from ..response.outage_slots import SHORTFALL, Triple, per_rate, slotted_margin
from ..response.state import Links, Sent, state_at
from .outage import smoothed_loss
from .rule import ConstantRule, without_cooperation
from .shapes import HalfDuplex

#: The searches start on this many states.
_SAMPLE = 8192
#: The coordinates that are searched. Any others spend the whole budgets, as far as the peaks allow.
_COORDINATES = 8
_POPULATION, _GENERATIONS = 32, 10
#: Each search starts by smoothing over shortfalls of up to one of these shares of the target, and ends at the last.
_FIRST_RAMPS, _LAST_RAMP = (1.0, 1.0, 0.3, 0.3, 0.1, 0.1), 0.01


def least_slotted_outage(states: States, problem: Problem) -> ConstantRule:
    """Return the best constant slots that the search finds. Sending directly wins any tie."""
    assert problem.target_rate is not None
    shape, scales, rng = HalfDuplex(states, problem), per_rate(problem.target_rate), np.random.default_rng(0)

    def padded(positions: Array) -> Array:
        return np.hstack([positions, np.tile(shape.all_direct[_COORDINATES:], (len(positions), 1))])

    def losses(law: States, positions: Array, ramp: float) -> Array:
        """Return the outage at each position, and the outage smoothed over shortfalls of up to `ramp`."""
        (shares, powers), found = shape.slots_within_peaks(padded(positions)), np.empty((len(positions), 2))
        links = (*LinkSnr.of(law.gains, problem.noise), problem.coherence)
        _fill_losses(links, law.probability, shares, powers.reshape(-1, 6), scales, ramp, found)
        return found.T

    all_states = states.fades
    sample = all_states.thinned(_SAMPLE) if len(all_states) > 2 * _SAMPLE else all_states
    grid, finalists = np.vstack(list(shape.grids()))[:, :_COORDINATES], []
    for ramp in _FIRST_RAMPS:
        starts = np.vstack([grid, np.clip(rng.uniform(-0.2, 1.2, (256, _COORDINATES)), 0, 1)])
        starts = starts[losses(sample, starts, ramp)[1].argsort()[:_POPULATION]]
        ramps = np.geomspace(ramp, _LAST_RAMP, 6).tolist()
        finalists.append(_evolve(partial(losses, sample), starts, ramps, rng)[:4])
    best = _evolve(partial(losses, all_states), np.vstack(finalists), [_LAST_RAMP] * 3, rng)[:1]
    direct, found = losses(all_states, np.vstack([shape.all_direct[:_COORDINATES], best]), 1.0)[0]
    return shape.rule(padded(best)[0]) if found < direct * (1 - 1e-12) else without_cooperation(problem)


def _evolve(
    losses: Callable[[Array, float], Array],
    population: Array,
    ramps: Sequence[float],
    rng: np.random.Generator,
) -> Array:
    """Return the position with the least outage that was met, followed by the last population from its best down.

    Each member steps towards one of the best fifth, and along the difference of two others.
    """
    size, best, least = len(population), population[0], np.inf

    def smoothed_losses(positions: Array, ramp: float) -> Array:
        nonlocal best, least
        outage, smoothed = losses(positions, ramp)
        if outage.min() < least:
            best, least = positions[outage.argmin()], outage.min()
        return np.asarray(smoothed)

    for ramp in ramps:
        scores = smoothed_losses(population, ramp)
        for _ in range(_GENERATIONS):
            leaders = population[scores.argsort()[rng.integers(size // 5, size=size)]]
            first, second = population[rng.integers(size, size=(2, size))]
            steps = rng.uniform(0.4, 0.9, (size, 1)) * (leaders - population + first - second)
            trials = np.clip(population + np.where(rng.random(steps.shape) < 0.9, steps, 0.0), 0, 1)
            tried = smoothed_losses(trials, ramp)
            population = np.where((tried <= scores)[:, None], trials, population)
            scores = np.minimum(tried, scores)
    return np.vstack([best, population[scores.argsort()]])


@loop
def _fill_losses(
    snr: Links,
    probability: Input,
    shares: InputGrid,
    powers: InputGrid,
    scales: Triple,
    ramp: float,
    losses: OutputGrid,
) -> None:
    """Write the outage and the smoothed outage for each row of three `shares`, which has three rows of `powers`."""
    for row in range(len(shares)):
        slots = _sent(powers[3 * row]), _sent(powers[3 * row + 1]), _sent(powers[3 * row + 2])
        times = shares[row, 0], shares[row, 1], shares[row, 2]
        losses[row, 0], losses[row, 1] = _losses(snr, probability, times, slots, scales, ramp)


@summing
def _losses(
    snr: Links,
    probability: Input,
    shares: Triple,
    slots: tuple[Sent, Sent, Sent],
    scales: Triple,
    ramp: float,
) -> tuple[float, float]:
    outage = smoothed = 0.0
    for i in range(len(probability)):
        shortfall = 1 - slotted_margin(state_at(snr, i), shares, slots, scales)
        lost = probability[i] if shortfall > SHORTFALL else 0.0
        outage, smoothed = outage + lost, smoothed + lost * smoothed_loss(shortfall, ramp)
    return outage, smoothed


@kernel
def _sent(p: Input) -> Sent:
    return Sent(p[0], p[1], p[2], p[3], p[4], p[5])
