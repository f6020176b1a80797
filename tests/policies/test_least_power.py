"""The objective "least-power", against CVXPY, closed forms and brute force."""

import numpy as np
import pytest
from channels import RAYLEIGH, WEIGHTS, channel_of, constant, random_laws, snr_of
from circuit_programmes import circuit_optimum
from programmes import ergodic_optimum
from scipy.optimize import brentq
from scipy.special import exp1
from typer.testing import CliRunner

from coopmac import (
    Channel,
    InputError,
    Rayleigh,
    ResultWarning,
    Scenario,
    Trace,
    load_policy,
    load_run,
    plot_sweep,
    power_savings,
    simulate,
    solve,
    sweep,
)
from coopmac.analysis import plot_convergence
from coopmac.cli.app import app
from coopmac.policies.allocation import slots
from coopmac.policies.dual.cut_set import cut_set_bound
from coopmac.policies.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore:the run is too short")
LEAST = {"objective": "least-power"}
FAR = """
objective = "least-power"
min_rate = [0.3, 0.3]
power = "30 dBm"
noise = "0 dBm"
blocks = 5000
[channel]
h10 = { model = "discrete", values = [0.02, 0.1] }
h20 = { model = "discrete", values = [0.5, 2] }
h12 = { model = "constant", value = 5 }
h21 = "h12"
"""


def random_problem(seed):
    """With ties, dead links, weights of 0, budgets that bind, and floors that nothing can meet."""
    rng = np.random.default_rng(seed)
    channel = channel_of(random_laws(rng, rng.choice([0.1, 1, 1, 10, 100])))
    # It is rounded, so that the problem which CVXPY gets does not depend on our solver's last digits.
    scale = float(f"{solve(channel).analytical['sum_rate']:.3g}") or 1
    floors = scale * rng.permutation([rng.choice([0.1, 0.3, 0.5]), rng.choice([0, 0.1, 0.3])])
    keys = LEAST | {"min_rate": floors.tolist(), "weights": WEIGHTS[rng.integers(len(WEIGHTS))]}
    keys |= {"power": rng.choice([0.2, 1, 3, 30], 2).tolist(), "duplex": str(rng.choice(["full", "half"]))}
    keys |= {"peak_power": rng.choice([1, 4], 2).tolist()} if rng.random() < 0.4 else {}
    if seed % 3 == 0:
        dearness = rng.choice([0.01, 0.3, 3])
        keys["circuit"] = {
            "efficiency": 0.5,
            "sending": dearness,
            "listening": dearness * rng.choice([0, 0.2, 2]),
        }
    return channel, keys | {"coherence": rng.choice([1, 1, 0.5, 0.02, 0])}


def least(channel, policy, keys):
    """The weighted power, or infinity if the floors are missed. Every limit is checked on the way."""
    if policy == "cut-set":
        return np.nan_to_num(cut_set_bound(channel, Problem(**keys)), nan=np.inf)
    name, rule = ("joint", policy) if policy in ("direct", "best") else (policy, "best")
    solution = solve(channel, name, case4=rule, **keys)
    assert solution.certificate.converged
    assert abs(solution.certificate.gap or 0) <= 1e-7
    for user in (0, 1):
        assert solution.analytical[f"power{user + 1}"] <= keys["power"][user] * (1 + 1e-9)
        for slot in slots(solution.allocate(snr_of(channel))):
            assert np.max((slot.p1, slot.p2)[user]) <= keys.get("peak_power", [np.inf] * 2)[user] * (1 + 1e-9)
    if solution.certificate.floor_share < 1:
        return np.inf
    assert all(
        solution.analytical[f"rate{user + 1}"] >= keys["min_rate"][user] * (1 - 1e-6) for user in (0, 1)
    )
    return solution.analytical["weighted_power"]


@pytest.mark.filterwarnings("ignore:.*meet min_rate")
@pytest.mark.parametrize("seed", range(24))
def test_the_least_power_is_that_of_the_convex_programme(seed):
    channel, keys = random_problem(seed)
    for policy, scheme in {"power-control": "power-control", "direct": "joint", "cut-set": "cut-set"}.items():
        programme = circuit_optimum if "circuit" in keys else ergodic_optimum
        expected = programme(snr_of(channel), channel.states.probability, scheme, **keys)
        assert least(channel, policy, keys) == pytest.approx(expected, rel=5e-6, abs=3e-7), policy


@pytest.mark.filterwarnings("ignore:.*meet min_rate")
@pytest.mark.parametrize("seed", range(0, 18, 3))
def test_so_is_that_of_constant_powers_that_sleep(seed):
    channel, keys = random_problem(seed)
    expected = circuit_optimum(snr_of(channel), channel.states.probability, "none", **keys)
    assert least(channel, "none", keys) == pytest.approx(expected, rel=5e-6, abs=3e-7)


@pytest.mark.filterwarnings("ignore:.*meet min_rate")
@pytest.mark.parametrize("seed", range(100, 110))
def test_more_freedom_never_needs_more_power(seed):
    channel, keys = random_problem(seed)
    found = {
        name: least(channel, name, keys)
        for name in ("none", "power-control", "cooperation", "best", "cut-set")
    }
    for middle in ("power-control", "cooperation"):
        chain = np.array([found[name] for name in ("cut-set", "best", middle, "none")])
        assert np.all(chain[:-1] <= chain[1:] * (1 + 1e-6) + 1e-12), found


@pytest.mark.parametrize("budget", [20, 1e12])
@pytest.mark.parametrize("policy", ["none", "power-control", "cooperation", "joint"])
def test_without_fading_or_a_partner_the_costlier_user_is_decoded_last(policy, budget):
    found = solve(constant(1, 1, 0, 0), policy, **LEAST, min_rate=(1, 2), weights=(3, 1), power=budget)
    assert [found.analytical["power1"], found.analytical["power2"]] == pytest.approx([1, 6], rel=1e-5)
    assert found.analytical["weighted_power"] == pytest.approx(9, rel=1e-6)


def test_one_user_on_a_rayleigh_link_fills_water():
    cutoff = brentq(lambda s: exp1(s) - np.log(2), 1e-3, 5)
    found = solve(Channel(*[Rayleigh(1)] * 4), "power-control", **LEAST, min_rate=(1, 0), power=5)
    assert found.analytical["weighted_power"] == pytest.approx(
        np.exp(-cutoff) / cutoff - exp1(cutoff), rel=1e-4
    )


def test_constant_cooperation_matches_a_search_over_the_relayed_power():
    """User 1 relays all its data, and the users make up the rest of what the receiver needs in common."""
    s10, s20, s12, need = 0.1, 2, 5, 1
    expected = need / s12 + (need - s10 * need / s12) / (s10 + s20)
    for policy in ("cooperation", "joint"):
        found = solve(constant(s10, s20, s12, s12), policy, **LEAST, min_rate=(1, 0), power=100)
        assert found.analytical["weighted_power"] == pytest.approx(expected, rel=1e-6)


def test_users_who_never_listen_pay_nothing_for_listening():
    channel = channel_of([[[70.8]], [[13.3, 24.7, 16.4]], [[7.4]], [[6.3]]])
    keys = LEAST | {"min_rate": (0.00183, 0.00132), "weights": (1.39, 0.544), "power": (3.14e-4, 3.14e-4)}
    found = [
        least(channel, "none", keys | {"circuit": {"efficiency": 0.25, "listening": cost}})
        for cost in (0, 3e-4)
    ]
    assert found[0] == found[1] < np.inf


def test_it_undoes_the_largest_rate():
    rate = solve(RAYLEIGH, objective="max-min").analytical["least_rate"]
    found = solve(RAYLEIGH, **LEAST, min_rate=(rate, rate), power=10)
    assert found.analytical["weighted_power"] == pytest.approx(2, rel=1e-4)


def test_a_helper_can_be_held_to_what_it_needs_alone():
    channel, keys = channel_of([[[0.02, 0.1]], [[0.5, 2]], [[5]], [[5]]]), LEAST | {"min_rate": (0.3, 0.3)}
    alone = solve(channel, "power-control", power=10, **keys).analytical
    budgets = [alone["power1"], alone["power2"]]
    assert least(channel, "power-control", keys | {"power": budgets}) == pytest.approx(sum(budgets), rel=1e-5)
    assert least(channel, "best", keys | {"power": budgets}) < 0.9 * sum(budgets)


def test_a_user_on_the_mains_who_needs_no_help_costs_nothing():
    for policy in ("none", "power-control", "cooperation", "best"):
        keys = LEAST | {"min_rate": (1, 0), "weights": (0, 1), "power": (5, 5)}
        assert least(constant(1, 1, 3, 3), policy, keys) == pytest.approx(0, abs=1e-12)


def test_the_power_needed_alone_comes_from_the_runs_power_control_only_if_that_fits_the_channel(monkeypatch):
    near, far = constant(4, 4, 3, 3), constant(2, 2, 3, 3)
    keys = LEAST | {"min_rate": (1, 0), "power": 9}
    for_far = solve(far, "power-control", **keys)
    run = simulate(near, for_far, power=9, blocks=1000)
    assert run.info["power_alone"] == pytest.approx([0.25, 0], abs=1e-6)
    monkeypatch.delattr("coopmac.sim.plan.power_alone")
    run = simulate(far, for_far, power=9, blocks=1000)
    assert run.info["power_alone"] == pytest.approx([0.5, 0], abs=1e-6)


def test_the_report_shows_who_pays_and_who_cannot_meet_the_floors(tmp_path):
    (tmp_path / "far.toml").write_text(FAR.replace('"30 dBm"', '"2 mW"'))
    result = CliRunner().invoke(app, ["compare", str(tmp_path / "far.toml"), "--out", str(tmp_path / "run")])
    run = load_run(tmp_path / "run")
    assert "power-control cannot meet min_rate" in result.stderr
    assert "Total power, in mW" in result.stdout
    assert "disagrees" not in set(run.summary["verdict"])

    lifted = Scenario(run.info["scenario"] | {"power": 1}).solve("power-control").analytical
    assert run.info["power_alone"] == pytest.approx([lifted["power1"], lifted["power2"]], rel=1e-4)
    joint = load_policy(tmp_path / "run" / "policies" / "joint.parquet").analytical
    assert f"{joint['power2'] / lifted['power2']:#.3g}" in result.stdout.split("Who pays")[1]
    excess = 10 * np.log10(joint["weighted_power"] / run.info["outer_bound"])
    assert f"joint needs {excess:.2f} dB more" in result.stdout

    axes = plot_convergence(run).axes[0]
    average, theory = (line.get_ydata()[-1] for line in axes.lines[-3:-1])
    assert axes.get_ylabel() == "Total power (mW)"
    assert theory == pytest.approx(1000 * joint["weighted_power"])
    assert average == pytest.approx(theory, rel=0.1)


def test_floors_that_are_missed_on_held_out_rows_are_marked():
    gains = np.repeat([1, 0.5], 100)
    trace = Trace(gains, gains, 0 * gains, 0 * gains, fit=0.5)
    run = simulate(trace, solve(trace, "none", **LEAST, min_rate=(0.2, 0.2)))
    assert run.info["policies"][0]["missed_floors"]
    assert "none (misses floors)" in run._repr_html_()


def test_held_out_rows_have_their_own_bound_and_overspending_is_a_share_under_100_percent(tmp_path):
    """Rates of 0.5 each take a received power of 1: a total of 1 on the fitted rows, and of 1/4 on the others."""
    (tmp_path / "gains.csv").write_text("h10,h20,h12,h21\n" + "1,1,0,0\n" * 50 + "4,4,0,0\n" * 50)
    (tmp_path / "rising.toml").write_text(
        'policies = ["none"]\nobjective = "least-power"\nmin_rate = [0.5, 0.5]\ncoherence = 0\n'
        'trace = { file = "gains.csv", unit = "power", fit = 0.5 }'
    )
    shown = CliRunner().invoke(app, ["compare", f"{tmp_path}/rising.toml", "--out", f"{tmp_path}/run"]).stdout
    words = " ".join(shown.split())
    assert "less than 0.2500 on the rows that were run, and the policy none needs 6.02 dB more." in words
    assert "none 1.00000 0.250000 25.0%" in words


def test_it_is_swept_and_has_no_savings(tmp_path):
    (tmp_path / "far.toml").write_text(f'policies = ["joint"]{FAR}[sweep]\n"min_rate.0" = [0.1, 0.5]')
    with pytest.warns(ResultWarning, match="too short to keep to min_rate"):
        result = sweep(tmp_path / "far.toml", out=tmp_path / "sweep")
    powers = result.summary.query("metric == 'weighted_power'")["analytical"].to_numpy()
    assert powers[0] < powers[1]
    assert np.all(result.points["outer_bound"] < powers)
    assert (
        f"{1000 * result.points['outer_bound'][0]:#.4g}"
        in CliRunner().invoke(app, ["report", str(tmp_path / "sweep")]).stdout
    )
    (bound,) = (line for line in plot_sweep(result).axes[0].lines if line.get_label() == "cut-set bound")
    np.testing.assert_allclose(bound.get_ydata(), 1000 * result.points["outer_bound"])
    with pytest.raises(InputError, match="power savings cannot go with"):
        power_savings(tmp_path / "far.toml")


def test_it_needs_floors():
    with pytest.raises(InputError, match="needs min_rate"):
        solve(RAYLEIGH, **LEAST)
    with pytest.warns(ResultWarning, match="comes to 0% of the floors, which is 0 and 0 bit"):
        solve(constant(0, 0, 1, 1), **LEAST, min_rate=(1, 1))
