"""Independent calculations to check the product against. Nothing here uses its formulas."""

import warnings

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize


def paper_bounds(s, p, coherence=1):
    """r1, r2, coherent and decode in nats, as the paper prints them, with its cross term times `coherence`."""
    s10, s20, s12, s21 = s
    p10, p12, pu1, p20, p21, pu2 = p
    a = np.log1p(s12 * p12 / (s12 * p10 + 1))
    b = np.log1p(s21 * p21 / (s21 * p20 + 1))
    total = s10 * (p10 + p12 + pu1) + s20 * (p20 + p21 + pu2)
    total = total + 2 * coherence * np.sqrt(s10 * s20 * pu1 * pu2)
    return (
        a + np.log1p(s10 * p10),
        b + np.log1p(s20 * p20),
        np.log1p(total),
        a + b + np.log1p(s10 * p10 + s20 * p20),
    )


def best_corner(r1, r2, coherent, decode, weights):
    """The largest weighted rate over the region's corners."""
    total = np.minimum(coherent, decode)
    r1, r2 = np.minimum(r1, total), np.minimum(r2, total)
    return np.maximum(
        weights[0] * r1 + weights[1] * np.minimum(r2, total - r1),
        weights[1] * r2 + weights[0] * np.minimum(r1, total - r2),
    )


def concave_programme(s, probability, power, weights, cooperative=True):
    """The paper's concave programme, with direct sending in case 4, as a CVXPY problem in nats."""
    s10, s20, s12, s21 = s
    x1, x2 = (cp.Variable(len(probability), nonneg=True) for _ in range(2))
    rates = cp.Variable(2, nonneg=True)

    def mean_log(received, rows=slice(None)):
        return probability[rows] @ cp.log1p(received[rows])

    direct1, direct2 = cp.multiply(s10, x1), cp.multiply(s20, x2)
    if cooperative:
        u1, u2, cross = (cp.Variable(len(probability), nonneg=True) for _ in range(3))
        fresh1, fresh2 = cp.multiply(np.maximum(s10, s12), x1), cp.multiply(np.maximum(s20, s21), x2)
        total = (
            cp.multiply(s10, x1 + u1) + cp.multiply(s20, x2 + u2) + cp.multiply(2 * np.sqrt(s10 * s20), cross)
        )
        fourth = (s12 <= s10) & (s21 <= s20)
        r1, r2 = mean_log(fresh1), mean_log(fresh2)
        decode = r1 + r2
        if fourth.any():
            decode = mean_log(direct1 + direct2, fourth)
            if not fourth.all():
                decode += mean_log(fresh1, ~fourth) + mean_log(fresh2, ~fourth)
        limits = [cp.SOC(u1 + u2, cp.vstack([2 * cross, u1 - u2])), cp.sum(rates) <= mean_log(total)]
        limits += [rates[0] <= r1, rates[1] <= r2, cp.sum(rates) <= decode]
        spent = (x1 + u1, x2 + u2)
    else:
        limits = [rates[0] <= mean_log(direct1), rates[1] <= mean_log(direct2)]
        limits += [cp.sum(rates) <= mean_log(direct1 + direct2)]
        spent = (x1, x2)
    limits += [probability @ used <= budget for used, budget in zip(spent, power, strict=True)]
    return cp.Problem(cp.Maximize(np.asarray(weights) @ rates), limits)


def concave_optimum(s, probability, power, weights, cooperative=True):
    problem = concave_programme(s, probability, power, weights, cooperative)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver=cp.CLARABEL)
    assert problem.status == cp.OPTIMAL
    return problem.value / np.log(2)


def searched_state_value(s, m, rng, starts=12):
    """The largest Lagrangian, in nats, that local searches over six powers find in one state."""
    prices = np.repeat([m.l1, m.l2], 3)
    most = (m.w1 + m.w2 + m.A + m.D) / prices

    def value(roots):
        powers = roots**2 * most
        return np.tensordot([m.w1, m.w2, m.A, m.D], paper_bounds(s, powers.T), 1) - powers @ prices

    def loss_and_gradient(roots):
        values = value(roots + 1e-6 * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)]))
        return -values[0], (values[7:] - values[1:7]) / 2e-6

    points = rng.random((starts, 200, 6)) ** 2 * (rng.random((starts, 1, 6)) < 0.8) + 1e-3
    points = [group[np.argmax(value(group))] for group in points]
    options = {"ftol": 1e-14, "gtol": 1e-9}
    return max(
        -minimize(loss_and_gradient, x, jac=True, method="L-BFGS-B", options=options).fun for x in points
    )


def searched_constant_rate(s, probability, power, weights, rng, walkers=40, rounds=400):
    """The largest weighted rate of six constant powers that an evolutionary search finds, in bit/s/Hz."""

    def rate(logits):
        shares = np.exp(logits - logits.max(axis=-1, keepdims=True))
        powers = (shares / shares.sum(axis=-1, keepdims=True) * np.array(power)[:, None]).reshape(-1, 6)
        return best_corner(
            *(np.array(paper_bounds(s, powers.T[:, :, None])) @ probability), weights
        ) / np.log(2)

    crowd = rng.normal(0, 5, (walkers, 2, 3))
    heights = rate(crowd)
    for _ in range(rounds):
        a, b = rng.integers(walkers, size=(2, walkers))
        trial = np.clip(crowd + rng.random((walkers, 1, 1)) ** 3 * (crowd[a] - crowd[b]), -25, 25)
        trial += rng.normal(size=crowd.shape) * 10 ** rng.uniform(-6, 1, (walkers, 1, 1))
        reached = rate(trial)
        better = reached > heights
        crowd[better], heights[better] = trial[better], reached[better]
    return heights.max()
