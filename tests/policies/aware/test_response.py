"""Each report's best powers, against a general optimiser on the plain formulas."""

import numpy as np
import pytest
from oracles import paper_bounds
from scipy.optimize import minimize

from coopmac.policies import Powers
from coopmac.policies.aware.response import ReportResponder
from coopmac.policies.problem import Problem
from coopmac.policies.response.multipliers import multipliers
from coopmac.traces.reports.law import Posterior, ReportLaw

MODES = {"full": [[1] * 6], "half": [[1, 0, 1, 1, 0, 1], [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]]}


def one_report(gains, chances):
    posteriors = tuple(Posterior((link,), gains[link], chances[link][None, None]) for link in range(4))
    first = np.zeros(1, np.int64)
    return ReportLaw((np.empty(0),) * 4, posteriors, np.ones(1), first, (first,) * 4, np.ones(1))


@pytest.mark.parametrize("duplex", ["full", "half"])
@pytest.mark.parametrize(("seed", "coherence"), list(enumerate([1] * 12 + [0, 0, 0.02, 0.5])))
def test_no_search_from_random_starts_finds_better_powers(seed, coherence, duplex):
    rng = np.random.default_rng(seed)
    gains, chances = np.sort(np.exp(1.5 * rng.standard_normal((4, 2)))), rng.dirichlet([1, 1], 4)
    states = np.array(np.meshgrid(*gains, indexing="ij")).reshape(4, -1)
    chance = np.einsum("i,j,k,l->ijkl", *chances).ravel()
    weights, peaks = (1, rng.choice([0, 0.6, 1, 1.5])), rng.choice([1, 3, 100], 2)
    m = multipliers(*rng.uniform(0.05, 0.5, 2), rng.uniform(0, max(weights)), *weights)

    def lagrangian(p):
        r1, r2, coherent, decode = np.array(paper_bounds(states, Powers(*p), coherence)) @ chance
        return m.w1 * r1 + m.w2 * r2 + m.A * coherent + m.D * decode - m.l1 * sum(p[:3]) - m.l2 * sum(p[3:])

    def searched(usable):
        limits = {"type": "ineq", "fun": lambda v: peaks - (usable * v * v).reshape(2, 3).sum(axis=1)}
        v = minimize(
            lambda v: -lagrangian(usable * v * v), rng.uniform(0, 1, 6), constraints=limits, tol=1e-10
        ).x
        p = (usable * v * v).reshape(2, 3)
        return lagrangian((p / np.maximum(p.sum(axis=1) / peaks, 1)[:, None]).ravel())

    problem = Problem(duplex=duplex, peak_power=peaks.tolist(), coherence=coherence)
    (ours,) = ReportResponder(one_report(gains, chances), problem, cooperative=True).table(m)
    assert np.all(ours.reshape(2, 3).sum(axis=1) <= peaks * (1 + 1e-12))
    assert any(not (ours * np.subtract(1, usable)).any() for usable in MODES[duplex])
    best = max(searched(np.array(usable)) for usable in MODES[duplex] * (6 // len(MODES[duplex])))
    assert lagrangian(ours) >= best - 1e-8
