import itertools
import json
import warnings
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from link_runs import MEANS, PAPER, covers, quietly, rows, solved

from coopmac.common.storage import read_table, write_table
from coopmac.policies import LinkSnr, load_policy, solve
from coopmac.policies.allocation import slots
from coopmac.sim import Scenario, load_scenario, simulate, sweep
from coopmac.traces import (
    Channel,
    Constant,
    Discrete,
    InputError,
    Markov,
    Rayleigh,
    ResultWarning,
    Trace,
    read_trace,
)

REAL = Path(__file__).parents[2] / "reference" / "real"
EXPECTED = json.loads((REAL / "expected.json").read_text())
KINDS = ("power-control-aware", "joint-aware")
MOVING = Channel(*(Rayleigh(mean, doppler=10) for mean in MEANS))
CHAINS = load_scenario(REAL / "stale-markov.toml").channel
LATE = {"delay": 3}


@cache
def late(kind="joint-aware"):
    return solve(CHAINS, kind, csi=LATE)


def rate(policy):
    return policy.analytical["weighted_rate"]


def assert_agrees(run):
    assert set(run.summary["verdict"]) <= {"agrees", "within chance"}
    assert not run.summary["over_budget"].any()


@pytest.mark.parametrize("name", [name for name, own in EXPECTED.items() if KINDS[0] in own["values"]])
def test_the_reference_scenarios_give_their_values_and_their_runs_agree(name):
    scenario, expected = load_scenario(REAL / f"{name}.toml"), EXPECTED[name]
    policies = [scenario.solve(kind) for kind in expected["values"]]
    for policy in policies:
        assert rate(policy) == pytest.approx(
            expected["values"][policy.name], rel=expected["relative_tolerance"]
        )
        assert policy.certificate.converged
        assert policy.analytical["power1"] == pytest.approx(policy.power[0], rel=1e-12)
    assert_agrees(scenario.replace({"blocks": 400_000}).simulate(policies))


@pytest.mark.parametrize(
    "keys",
    [{"weights": (1, 2)}, {"peak_power": (1.5, 0.8)}, {"objective": "max-min"}, {"min_rate": (0, 0.45)}],
    ids=str,
)
def test_power_control_is_the_optimum_of_the_convex_programme(keys):
    """Each block of a period has its own age, which both links share."""
    laws, ages = (CHAINS.h10, CHAINS.h20), range(1, 7)
    steps = [[np.linalg.matrix_power(law.transitions, age) for law in laws] for age in ages]
    given = np.mean([np.kron(*pair) for pair in steps], axis=0)
    chance = np.kron(*(law.support()[1] for law in laws))
    s10, s20 = np.array(list(itertools.product(*(law.values for law in laws)))).T
    p1, p2, rates = cp.Variable(4, nonneg=True), cp.Variable(4, nonneg=True), cp.Variable(2, nonneg=True)

    def mean(on1, on2):
        received = on1 * cp.outer(p1, s10) + on2 * cp.outer(p2, s20)
        return cp.sum(cp.multiply(chance[:, None] * given, cp.log1p(received))) / np.log(2)

    peak1, peak2 = keys.get("peak_power", (100, 100))
    limits = [rates[0] <= mean(1, 0), rates[1] <= mean(0, 1), cp.sum(rates) <= mean(1, 1)]
    limits += [chance @ p1 <= 1, chance @ p2 <= 1, p1 <= peak1, p2 <= peak2, rates >= keys.get("min_rate", 0)]
    fair = "objective" in keys
    goal = cp.min(rates) if fair else rates @ np.array(keys.get("weights", (1, 1)))
    policy = solve(CHAINS, KINDS[0], csi={"delay": 1, "period": 6}, **keys)
    found = policy.analytical["least_rate" if fair else "weighted_rate"]
    assert found == pytest.approx(cp.Problem(cp.Maximize(goal), limits).solve(cp.CLARABEL), rel=1e-6)


RADIOS = [
    {},
    {"duplex": "half"},
    {"peak_power": (2, 1.5), "weights": (2, 1)},
    {"duplex": "half", "peak_power": (3, 3), "objective": "max-min"},
    {"min_rate": (0.1, 0.7)},
]


@pytest.mark.parametrize("keys", RADIOS, ids=str)
def test_reports_that_lose_nothing_give_joint_and_useless_ones_at_least_cooperation(keys):
    channel = Channel(Discrete([0.1, 0.4, 1]), Discrete([0.2, 0.9]), Discrete([0.3, 2]), Discrete([0.1, 3]))
    goal = "least_rate" if "objective" in keys else "weighted_rate"
    exact, useless = (solve(channel, "joint-aware", csi=csi, **keys) for csi in ({"bits": 2}, {"delay": 1}))
    assert exact.analytical[goal] == pytest.approx(solve(channel, **keys).analytical[goal], rel=1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        assert useless.analytical[goal] >= solve(channel, "cooperation", **keys).analytical[goal] * (1 - 1e-6)
    for slot in slots(exact.allocate(LinkSnr(*channel.states.gains))):
        assert np.all(np.max([slot.p1, slot.p2], axis=1) <= keys.get("peak_power", np.inf))
        assert not exact.problem.radio.deafened(slot).any()


@pytest.mark.parametrize(("delay", "least"), [(1, 0.998 * 1.0438), (15, 0.888)])
def test_stale_reports_of_the_paper_s_channel(delay, least):
    policy = solve(MOVING, "joint-aware", csi={"delay": delay})
    assert least <= rate(policy) < rate(solved("joint"))
    assert policy.certificate.converged
    assert policy.certificate.integration_error < 3e-4
    assert not policy.certificate.complete
    assert_agrees(quietly(MOVING, policy, csi={"delay": delay}, blocks=300_000))


def test_only_the_product_of_speed_delay_and_block_length_matters():
    slow = solve(MOVING, KINDS[0], csi={"delay": 20})
    assert rate(solve(MOVING, KINDS[0], csi={"delay": 2}, block_duration=0.01)) == pytest.approx(
        rate(slow), rel=1e-4
    )


def test_everything_at_once_on_reciprocal_links_agrees_with_its_run():
    channel = Channel(Rayleigh(3e-12, doppler=80), CHAINS.h20, Rayleigh(6e-12, doppler=80), "h12")
    keys = {"csi": {"delay": 1, "period": 2, "error": 0.2, "bits": 2}, "noise": (1e-11, 2e-11, 1e-11)}
    policies = [solve(channel, kind, power=(1, 1e-11), target_rate=(0.1, 0.1), **keys) for kind in KINDS]
    assert_agrees(quietly(channel, policies, **keys))


def test_with_perfect_reports_they_are_the_ordinary_policies():
    for kind in ("power-control", "joint"):
        assert solve(PAPER, f"{kind}-aware").rule == solved(kind).rule


@pytest.mark.parametrize("power", [(0, 0), (1, 0)])
def test_dead_links_and_empty_budgets_send_nothing(power):
    policy = solve(
        Channel(Constant(0), CHAINS.h20, CHAINS.h12, Constant(0)), "joint-aware", csi=LATE, power=power
    )
    assert rate(policy) == 0


def test_a_rare_state_keeps_a_cell_of_its_own():
    rare = Markov([0.01, 10], [[0.99, 0.01], [1e-7, 1 - 1e-7]])
    policy = solve(Channel(rare, *[Constant(0)] * 3), KINDS[0], csi={"delay": 1})
    assert policy.allocate(LinkSnr([0.01, 10], 0, 0, 0)).p10 == pytest.approx([0.025, 1], abs=0.025)


def test_a_run_with_other_reports_warns_and_still_predicts_them():
    with pytest.warns(ResultWarning, match='solved for csi {"delay": 3.* but this run uses {"delay": 9'):
        run = simulate(CHAINS, late(), csi={"delay": 9})
    assert_agrees(run)
    assert rows(run).loc["sum_rate", "analytical"] < 0.95 * rate(late())


def test_reports_are_not_ignored_in_silence_and_outage_is_refused():
    with pytest.warns(ResultWarning, match="joint policy ignores .csi."):
        solve(CHAINS, "joint", csi=LATE)
    with pytest.raises(InputError, match=r"outage.*joint-aware|joint-aware.*outage"):
        solve(CHAINS, "joint-aware", csi=LATE, objective="outage", target_rate=(1, 1))


def test_frames_and_packets_are_carried():
    keys = {"protocol": {"codeword": 4000, "frame": 4, "backoff": 0.7}, "traffic": {"rate": 200}}
    summary = rows(quietly(CHAINS, late(), csi=LATE, **keys))
    assert summary.loc["outage", "empirical"] == 0
    assert covers(summary.loc["throughput1"], 0.2, stretch=3)


def test_a_trace_s_first_half_teaches_what_the_law_would(tmp_path):
    channel, csi = Channel(*(Rayleigh(mean, doppler=50) for mean in MEANS)), {"delay": 3, "bits": 3}
    pd.DataFrame(channel.stream(1, 1e-3)(100_000)._asdict()).to_parquet(tmp_path / "long.parquet")
    trace = read_trace(tmp_path / "long.parquet", unit="power", fit=0.5)
    policies = {"learnt": solve(trace, "joint-aware", csi=csi), "law": solve(channel, "joint-aware", csi=csi)}
    run = quietly(trace, policies, csi=csi)
    learnt, law = (rows(run, name).loc["sum_rate"] for name in policies)
    assert learnt["empirical"] == pytest.approx(law["empirical"], rel=0.01)
    assert learnt["verdict"] == "held out"


@pytest.mark.parametrize("delay", [1, 60])
def test_a_short_trace_of_noise_gets_constant_powers(delay):
    trace = Trace(*np.random.default_rng(3).exponential(size=(4, 100)), fit=0.5)
    assert solve(trace, "joint-aware", csi={"delay": delay}).rule.powers.shape[1] == 1


def test_a_result_on_the_fitted_rows_is_called_in_sample():
    trace = Trace(*CHAINS.stream(0, 1e-3)(3000))
    policy = solve(trace, "joint-aware", csi=LATE)
    with pytest.warns(ResultWarning) as caught:
        row = rows(simulate(trace, policy, csi=LATE)).loc["sum_rate"]
    assert any("in-sample" in str(each.message) for each in caught)
    assert row["empirical"] == pytest.approx(row["analytical"], rel=1e-12)
    assert row["empirical"] > rate(solve(trace, "cooperation"))


def test_a_trace_s_run_with_noise_of_its_own_is_not_said_to_agree_by_construction():
    trace, csi = Trace(*np.random.default_rng(0).exponential(size=(4, 2000))), {"error": 0.3, "bits": 2}
    row = rows(quietly(trace, solve(trace, KINDS[0], csi=csi), csi=csi)).loc["sum_rate"]
    assert row["empirical"] != pytest.approx(row["analytical"], rel=1e-6)
    assert row["verdict"] == "agrees"


def test_a_saved_policy_is_restored_exactly(tmp_path):
    policy = solve(PAPER, "joint-aware", csi={"bits": 2}, duplex="half", noise=(1, 2, 0.5))
    policy.save(tmp_path / "p.parquet")
    loaded, snr = load_policy(tmp_path / "p.parquet"), LinkSnr(*PAPER.stream(0, 1)(100))
    np.testing.assert_array_equal(slots(loaded.allocate(snr)), slots(policy.allocate(snr)))
    assert (loaded.certificate, loaded.rule.solved_for) == (policy.certificate, policy.rule.solved_for)
    assert pq.read_schema(tmp_path / "p.parquet").names == ["p10", "p12", "pu1", "p20", "p21", "pu2"]


@pytest.mark.parametrize(
    "damage",
    [
        {"shares": [0.5, 0.5]},
        {"shares": [2]},
        {"shares": []},
        {"edges": {"s10": [1]}},
        {"edges": dict.fromkeys(LinkSnr._fields, (float("nan"),))},
        {"edges": {"s10": [3, 2, 1], "s20": [], "s12": [1], "s21": [1]}},
        {"csi": {"delay": -1}},
    ],
    ids=str,
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    late().save(tmp_path / "p.parquet")
    table, details = read_table(tmp_path / "p.parquet", "policy")
    write_table(table, tmp_path / "bad.parquet", "policy", details | {"rule": details["rule"] | damage})
    with pytest.raises(InputError, match="damaged policy file"):
        load_policy(tmp_path / "bad.parquet")


def test_they_join_the_default_list_with_a_csi_table_or_a_sweep_of_one():
    channel = load_scenario("rayleigh").keys["channel"]

    def joined(**keys):
        return Scenario({"channel": channel, **keys}).table.policies[4:]

    assert joined(csi={"bits": 2}) == joined(sweep={"csi.delay": [0, 1]}) == KINDS
    assert joined(sweep={"csi": {"bits": [1]}}) == KINDS
    assert joined() == joined(csi=LATE, objective="outage", target_rate=[1, 1]) == ()


def test_a_sweep_solves_them_again_for_each_delay(tmp_path):
    scenario = load_scenario(REAL / "stale-markov.toml").replace({"blocks": 100_000})
    summary = sweep(scenario, {"csi.delay": [0, 3, 9]}, out=tmp_path, workers=1).summary
    rates = summary.query("policy == 'joint-aware' and metric == 'sum_rate'")["analytical"].tolist()
    assert rates == pytest.approx([rate(solve(CHAINS, "joint-aware", csi={"delay": d})) for d in (0, 3, 9)])


def test_replications_too_short_to_forget_the_wait_for_a_report_warn_and_never_disagree():
    """Until its first report the policy takes the link for weak, and is silent: 4% of each replication."""
    alternating = Markov([0.05, 4], [[0, 1], [1, 0]])
    channel, csi = Channel(alternating, Constant(1), Constant(3), "h12"), {"delay": 40}
    policy = solve(channel, "power-control-aware", csi=csi)
    with pytest.warns(ResultWarning, match="each replication starts with no channel report"):
        run = simulate(channel, policy, blocks=1000, replications=64, csi=csi)
    power = run.summary.set_index("metric").loc["power1"]
    assert (power["analytical"], power["empirical"]) == pytest.approx((1, 0.96))
    assert power["verdict"] == "inconclusive"
    assert "disagrees" not in set(run.summary["verdict"])
