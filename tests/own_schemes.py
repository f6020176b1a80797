"""Schemes of the kinds that users write, and their optimum by brute force: a linear programme over a grid."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from coopmac import LinkSnr, Mode, Scheme

THRESHOLDS, RATES = np.array([0.7, 2.0, 9.0, 40.0]), np.array([0.0, 0.5, 1, 2, 4])


def capacity(snr):
    return np.log2(1 + snr)


def table(snr):
    return RATES[np.searchsorted(THRESHOLDS, snr, side="right")]


def two_hops(snr, p1, p2):
    return capacity(np.minimum(snr.s12 * p1, snr.s20 * p2)) / 2, 0


def self_interference(snr, p1, p2):
    return capacity(np.minimum(snr.s12 * p1 / (1 + 0.3 * p2), snr.s10 * p1 + snr.s20 * p2)), 0


def modulations(snr, p1, p2):
    return table(snr.s10 * p1), 0


def relayed_modulations(snr, p1, p2):
    b, c = snr.s12 * p1, snr.s20 * p2
    return table(snr.s10 * p1 + b * c / (1 + b + c)) / 2, 0


def short_packets(snr, p1, p2):
    heard = np.minimum(snr.s12 * p1, snr.s10 * p1 + snr.s20 * p2)
    return np.maximum(capacity(heard) - 0.45 * np.sqrt(1 - (1 + heard) ** -2.0), 0) / 2, 0


def superposed(snr, p1, p2):
    return capacity(snr.s10 * p1 / (1 + snr.s20 * p2)), capacity(snr.s20 * p2)


def for_both(rates, **shares):
    mode = Mode(rates, **shares)
    return Scheme(rates.__name__, [mode, mode.mirrored()])


IN_TURNS = {"sending": (0.5, 0.5), "listening": (0, 0.5)}
OWN = {
    scheme.name: scheme
    for scheme in (
        for_both(two_hops, **IN_TURNS),
        for_both(self_interference, listening=(0, 1)),
        for_both(modulations, sending=(1, 0)),
        for_both(relayed_modulations, **IN_TURNS),
        for_both(short_packets, **IN_TURNS),
        for_both(superposed),
    )
}


def brute_force(modes, states, problem, rounds=60):
    """The best objective, or None if the floors are out of reach. It uses nothing of the solver's.

    Each state shares its time among pairs of levels. The programme's prices pick further pairs: the best on a grid,
    and then on finer grids about several of its points.
    """
    snr, count = LinkSnr.of(states.gains, problem.noise), len(states)
    circuit = dict(problem.circuit or {"efficiency": (1, 1), "sending": (0, 0), "listening": (0, 0)})
    budgets, peaks = np.array(problem.power), np.array(problem.radio.peaks)

    def columns(mode, p1, p2):
        """The rates and the spending, with shape (4, states, pairs)."""
        levels = np.broadcast_arrays(np.minimum(p1, peaks[0]), np.minimum(p2, peaks[1]))
        levels = [level * (share > 0) for level, share in zip(levels, mode.sending, strict=True)]
        spent = [
            mode.sending[user] * (levels[user] / circuit["efficiency"][user] + circuit["sending"][user])
            + mode.listening[user] * circuit["listening"][user]
            for user in (0, 1)
        ]
        return np.array(
            np.broadcast_arrays(*mode.rates(LinkSnr(*np.array(snr)[:, :, None]), *levels), *spent)
        )

    def best_columns(mode, prices):
        points = [(121 if all(mode.sending) else 4001) if share else 1 for share in mode.sending]
        logs = [axis.ravel() for axis in np.meshgrid(*(np.linspace(-8, 10, size) for size in points))]
        logs = np.log(budgets)[:, None, None] + np.array(logs)[:, None] + np.zeros((count, 1))
        steps = np.array([axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, 9)] * 2)])
        order = np.argsort(-np.tensordot(prices, columns(mode, *np.exp(logs)), 1))[:, :16:2]
        centres = np.take_along_axis(logs, order[None], axis=2)
        for reach in 0.25 * 0.55 ** np.arange(15):
            trials = centres[..., None] + reach * steps[:, None, None]
            values = np.tensordot(prices, columns(mode, *np.exp(trials.reshape(2, count, -1))), 1)
            best = values.reshape(count, -1, 81).argmax(axis=2)
            centres = np.take_along_axis(trials, best[None, ..., None], axis=3)[..., 0]
        found = columns(mode, *np.exp(centres))
        return np.take_along_axis(found, np.tensordot(prices, found, 1).argsort()[None, :, -2:], axis=2)

    pool = [
        columns(mode, *(budgets[:, None, None] * np.geomspace(0.01, 100, 9) * np.ones((count, 1))))
        for mode in modes
    ]
    for _ in range(rounds):
        value, shortfall, prices = _programme(known := np.concatenate(pool, axis=2), states, problem)
        pool += (new := [best_columns(mode, prices) for mode in modes])
        before, after = (
            np.tensordot(prices, each, 1).max(axis=1, initial=0) for each in (known, np.dstack(new))
        )
        if np.maximum(after - before, 0) @ states.probability <= 5e-5 * abs(value):
            break
    return abs(value) if shortfall < 1e-9 else None


def best_relayed_modulations(states, problem):
    """That scheme's optimum with no peaks or circuits, over levels that lie exactly on the steps' edges."""
    snr, columns = LinkSnr.of(states.gains, problem.noise), []
    for order, (s10, s20, s12, _) in (([0, 1, 2, 3], snr), ([1, 0, 3, 2], snr.swapped())):
        for threshold, rate in zip(THRESHOLDS, RATES[1:], strict=True):
            # The partner brings a part of the threshold, and the user's level gives the rest directly.
            b = threshold * s12[:, None] / (s10[:, None] + s12[:, None] * np.linspace(0, 0.999, 400))
            relayed = np.linspace(0, 0.999, 400) * b
            p1, p2 = b / s12[:, None], relayed * (1 + b) / (b - relayed) / s20[:, None]
            columns.append(np.array(np.broadcast_arrays(rate / 2, 0, p1 / 2, p2 / 2))[order])
    return abs(_programme(np.dstack(columns), states, problem)[0])


def _programme(columns, states, problem):
    """The least cost, the shortfall from the floors, and what a unit of each rate and each power is worth."""
    _, count, pairs = columns.shape
    means = (columns * states.probability[:, None]).reshape(4, -1)
    fair = problem.objective == "max-min"
    worth = {
        "weighted": [*problem.weights, 0, 0],
        "max-min": [0, 0, 0, 0],
        "least-power": [0, 0, *np.negative(problem.weights)],
    }[problem.objective]
    # The last two unknowns are the least rate and the shortfall.
    signs = np.array([-1, -1, 1, 1])
    limits = np.hstack([signs[:, None] * means, [[fair, -1], [fair, -1], [0, 0], [0, 0]]])
    time = np.zeros((count, means.shape[1] + 2))
    time[np.repeat(np.arange(count), pairs), np.arange(means.shape[1])] = 1
    result = linprog(
        np.append(-np.dot(worth, means), [-1.0 * fair, 1e4]),
        A_ub=coo_array(np.vstack([limits, time])),
        b_ub=[*np.negative(problem.min_rate), *problem.power, *np.ones(count)],
    )
    return result.fun, result.x[-1], worth + signs * result.ineqlin.marginals[:4]
