import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from channels import RAYLEIGH, TIES, UNIFORM, WEIGHTS, channel_of, constant, random_laws, snr_of
from oracles import best_corner, concave_optimum, paper_bounds

from coopmac.policies import LinkSnr, load_policy, solve_subgradient
from coopmac.policies.problem import Problem
from coopmac.policies.tables.subgradient import TableObjective, project
from coopmac.sim import simulate
from coopmac.traces import InputError, ResultWarning


def test_the_papers_steps_come_within_one_and_a_half_percent_and_then_closer():
    solution = solve_subgradient(UNIFORM, weights=(2, 1), a=50, b=5, steps=1500)
    optimum = 0.8592615  # By CVXPY.
    short = 1 - solution.history.set_index("step") / optimum
    assert 0 < short.loc[1500, "best"] < 0.8 * short.loc[1000, "best"]
    assert short.loc[1000, "weighted_rate"] < 0.015
    assert solution.certificate.upper_bound == pytest.approx(optimum, rel=2e-7)
    assert solution.certificate.gap == pytest.approx(short.loc[1500, "best"], abs=2e-7)
    assert not solution.certificate.converged
    assert max(solution.analytical["power1"], solution.analytical["power2"]) <= 1 + 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_it_approaches_the_concave_programme_on_small_laws(seed):
    channel, power, weights = channel_of(random_laws(np.random.default_rng(seed))), (2, 0.5), WEIGHTS[seed]
    optimum = concave_optimum(snr_of(channel), channel.states.probability, power, weights)
    solution = solve_subgradient(channel, power=power, weights=weights, a=10)
    assert 0.985 * optimum - 1e-7 <= solution.analytical["weighted_rate"] <= optimum + 1e-7


def test_it_does_not_overstate_a_rate_that_the_coherent_bound_limits():
    solution = solve_subgradient(constant(1, 1, 5, 5), weights=(1, 0), a=0.5)
    assert solution.history["weighted_rate"].max() == pytest.approx(np.log2(4.2), rel=1e-4)


def test_a_step_has_the_papers_length():
    """The first step on one state, worked out here. Half of each budget starts as common power."""
    gains, a, b = (1, 1, 5, 5), 0.3, 5

    def rate(fresh, common):
        return best_corner(*paper_bounds(gains, (0, fresh, common) * 2), (1, 1)) / np.log(2)

    # The coherent bound is the least, and a unit of common power is worth two of fresh power.
    move = a / (b + 1) * np.array([1, 2]) / np.sqrt(10)
    with pytest.warns(ResultWarning, match="short of the optimum after 1 steps"):
        history = solve_subgradient(constant(*gains), a=a, b=b, steps=1).history
    assert history["weighted_rate"].tolist() == pytest.approx(
        [rate(0.5, 0.5), rate(*0.5 + move - move.mean())]
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_projection_is_the_nearest_feasible_point(seed):
    rng = np.random.default_rng(seed)
    powers, probability, budget = (
        rng.normal(1, 3, (2, 12)),
        rng.dirichlet(np.ones(12)),
        [0, 0.1, 2, 50][seed % 4],
    )
    nearest = cp.Variable(powers.shape, nonneg=True)
    cp.Problem(
        cp.Minimize(cp.sum_squares(nearest - powers)), [cp.sum(nearest @ probability) <= budget]
    ).solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    projected = project(powers, probability, budget)
    np.testing.assert_allclose(projected, nearest.value, atol=1e-6)
    assert (projected @ probability).sum() <= budget * (1 + 1e-12)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("silent", [[], [0], [1], [0, 1]], ids=["neither", "pu1", "pu2", "both"])
def test_the_slope_is_a_subgradient_where_common_powers_are_zero(weights, silent):
    """The plane lies above the objective: exactly, or within sqrt(floor) where just one power is zero."""
    rng, floor = np.random.default_rng(1), 1e-4
    objective, shape = TableObjective(TIES.states, Problem(weights=weights)), (2, 2, len(TIES.states))
    slack = 3 * np.sqrt(floor) if len(silent) == 1 else 1e-12
    for fresh in (0.01, 1, 30):
        point = (0.1 + rng.random(shape)) * np.array([fresh, 1])[:, None]
        point[silent, 1] = 0
        rate, slope = objective(point, floor)
        for reach in np.geomspace(1e-4, 10, 20):
            other = np.maximum(point + reach * rng.normal(size=shape), 0)
            assert objective(other, floor)[0] <= rate + (slope * (other - point)).sum() + slack


def test_its_table_saves_loads_and_simulates(tmp_path):
    solution = solve_subgradient(TIES, weights=(2, 1), noise=(2, 1, 0.5), a=4, steps=300)
    solution.save(tmp_path / "table.parquet")
    loaded = load_policy(tmp_path / "table.parquet")
    assert loaded == solution
    pd.testing.assert_frame_equal(loaded.history, solution.history)
    row = simulate(TIES, [loaded], blocks=20_000, seed=1).summary.set_index("metric").loc["weighted_rate"]
    assert row["ci_low"] < row["analytical"] == pytest.approx(solution.history["best"].iloc[-1])
    assert row["analytical"] < row["ci_high"]
    with pytest.raises(InputError, match=r"no row for the state \(s10, s20, s12, s21\) = \(7, 1, 2, 1\)"):
        loaded.allocate(LinkSnr(7, 1, 2, 1))


@pytest.mark.parametrize("power", [(1, 0), (0, 0)])
def test_a_user_without_a_budget_stays_silent(power):
    solution = solve_subgradient(TIES, power=power, a=4, steps=300)
    assert solution.analytical["power2"] == 0
    assert solution.certificate.gap < 0.01


@pytest.mark.parametrize(
    ("channel", "keys", "message"),
    [
        (RAYLEIGH, {}, "needs a finite law"),
        (TIES, {"a": 0}, "^a "),
        (TIES, {"b": -1}, "^b "),
        (TIES, {"steps": 0}, "^steps "),
    ],
)
def test_bad_arguments_are_refused(channel, keys, message):
    with pytest.raises(InputError, match=message):
        solve_subgradient(channel, **keys)
