"""Radios whose carriers are out of phase, in runs, link layers, files, regions and reports."""

import numpy as np
import pytest
from link_runs import MEANS, PAPER, STILL, Fixed, covers, quietly, rows, solved, values
from oracles import paper_bounds

from coopmac import Scenario, load_policy, rate_regions, simulate, solve, sweep
from coopmac.analysis import power_savings
from coopmac.analysis.wording import problem_words
from coopmac.policies import LinkSnr, Powers, policy_table, solve_subgradient
from coopmac.policies.dual.cut_set import cut_set_bound
from coopmac.policies.dual.function import Dual
from coopmac.policies.problem import Problem
from coopmac.traces import Channel, Constant, Discrete, InputError, Rayleigh, ResultWarning, Trace

FAR = Channel(Rayleigh(0.03), Rayleigh(1), Rayleigh(2), Rayleigh(2))
SMALL = Channel(Discrete([0.2, 1, 3]), Discrete([0.1, 0.8]), Discrete([0.5, 4]), Discrete([0.3, 2, 6]))
STILL_LINKS = {
    link: {"model": "constant", "value": gain}
    for link, gain in {"h10": 1, "h20": 1, "h12": 5, "h21": 5}.items()
}


def still_sum_rate(coherence, power=1):
    """With fresh power x each, `decode` is 2 C(5 x) and `coherent` is C(2 power + 2 c (power - x)). They meet."""
    x = max(np.roots([25, 10 + 2 * coherence, -2 * power * (1 + coherence)]))
    return 2 * np.log2(1 + 5 * x)


@pytest.mark.parametrize("coherence", [0, 0.02, 0.5, 1])
def test_a_block_is_scored_at_the_worst_phase_error(coherence):
    powers, errors = Powers(0.1, 0.3, 0.6, 0.2, 0.4, 0.4), np.linspace(-1, 1, 9) * np.arccos(coherence)
    common = np.abs(np.sqrt(powers.pu1) + np.sqrt(powers.pu2) * np.exp(1j * errors)) ** 2
    found = values(simulate(STILL, Fixed(powers), blocks=100, coherence=coherence))
    total = min(np.log2(2 + common.min()), paper_bounds((1, 1, 5, 5), powers)[3] / np.log(2))
    assert found["sum_rate"] == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize("coherence", [0, 0.02, 0.5])
@pytest.mark.parametrize("policy", ["cooperation", "joint"])
def test_without_fading_the_sum_rate_has_a_closed_form(policy, coherence):
    solution = solve(STILL, policy, coherence=coherence)
    assert solution.analytical["sum_rate"] == pytest.approx(still_sum_rate(coherence), rel=1e-6)


def test_the_kink_at_the_lesser_weight_needs_no_mixture_on_a_continuous_law():
    solution = solve(PAPER, weights=(2, 1), coherence=0)
    assert solution.certificate.converged
    assert len(solution.rule.shares) == 1


def test_an_optimum_with_all_the_weight_on_coherent_takes_few_steps(monkeypatch):
    def counted(dual, m, evaluate=Dual.__call__):
        probes.append(m)
        return evaluate(dual, m)

    probes = []
    monkeypatch.setattr(Dual, "__call__", counted)
    channel = Channel(Discrete([6.7, 13, 168]), Constant(237), Constant(157), Constant(130))
    cut_set_bound(channel, Problem(power=(1, 3), weights=(1, 3), duplex="half", coherence=1e-5))
    assert 0 < len(probes) < 100


@pytest.mark.parametrize(("coherence", "weights"), [(0, (2, 1)), (0, (1, 1)), (0.5, (1, 2))])
def test_the_online_policy_learns_the_optimum(coherence, weights):
    trace = Trace(*np.random.default_rng(5).exponential(np.array(MEANS)[:, None], (4, 100_000)))
    summary = rows(
        simulate(trace, solve(trace, "online", weights=weights, coherence=coherence, case4="direct"))
    )
    for metric in ("weighted_rate", "power1", "power2"):
        assert summary.loc[metric, "empirical"] == pytest.approx(summary.loc[metric, "analytical"], rel=0.015)


@pytest.mark.parametrize("coherence", [0, 0.5])
def test_an_aware_policy_whose_reports_tell_every_state_apart_is_joint(coherence):
    keys = {"weights": (2, 1), "coherence": coherence}
    aware = solve(SMALL, "joint-aware", csi={"bits": 8}, **keys)
    assert aware.certificate.converged
    expected = solve(SMALL, **keys).analytical["weighted_rate"]
    assert aware.analytical["weighted_rate"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("backoff", "decoded"), [(0.99, True), (1.01, False)])
def test_frames_are_decoded_up_to_the_rate_that_the_phase_error_leaves(backoff, decoded):
    """The partners could hear far more, so only `coherent` limits the target."""
    rate = backoff * np.log2(1 + 2 + 2 * 0.5 * 0.5) / 2
    keys = {"coherence": 0.5, "target_rate": (rate, rate), "protocol": {"codeword": 2, "frame": 4}}
    found = values(quietly(STILL, Fixed(Powers(0, 0.5, 0.5, 0, 0.5, 0.5)), blocks=200, **keys))
    assert (found["goodput1"] > 0) == decoded


@pytest.mark.parametrize("coherence", [0, 0.5])
def test_adaptive_relaying_delivers_nearly_the_ergodic_rate_and_no_more(coherence):
    policy = solved("joint", FAR, weights=(1, 0), coherence=coherence)
    run = quietly(FAR, policy, blocks=60_000, protocol={"scheme": "adaptive", "backoff": 0.95})
    goodput, ergodic = rows(run).loc["goodput1"], policy.analytical["rate1"]
    assert covers(goodput, goodput["analytical"])
    assert 0.95 * ergodic <= goodput["analytical"] <= ergodic


def test_the_subgradient_method_nears_the_optimum():
    stepped = solve_subgradient(SMALL, coherence=0.3, a=8, steps=1500)
    optimum = solve(SMALL, coherence=0.3, case4="direct").analytical["weighted_rate"]
    assert stepped.analytical["weighted_rate"] == pytest.approx(optimum, rel=2e-3)


def test_a_file_keeps_the_coherence_and_a_table_is_scored_at_the_runs(tmp_path):
    solution, snr = solve(SMALL, coherence=0.3), LinkSnr(*SMALL.states.gains)
    solution.save(tmp_path / "joint.parquet")
    loaded = load_policy(tmp_path / "joint.parquet")
    assert loaded == solution
    np.testing.assert_array_equal(loaded.allocate(snr), solution.allocate(snr))
    table = load_policy(policy_table(solution, SMALL))
    for run in (quietly(SMALL, loaded, blocks=100), quietly(SMALL, table, blocks=100, coherence=0.3)):
        assert rows(run).loc["sum_rate", "analytical"] == pytest.approx(solution.analytical["sum_rate"])


def test_a_run_never_guesses_between_coherences():
    locked, unlocked = solve(STILL), solve(STILL, coherence=0)
    with pytest.raises(InputError, match="solved for different coherence"):
        simulate(STILL, {"locked": locked, "unlocked": unlocked}, blocks=100)
    with pytest.warns(ResultWarning, match="was solved for coherence 1.0, but this run uses 0.0"):
        run = simulate(STILL, locked, blocks=100, coherence=0)
    assert values(run)["sum_rate"] == pytest.approx(np.log2(3))


def test_regions_savings_and_sweeps_heed_it(tmp_path):
    scenario = Scenario({"policies": ["joint"], "coherence": 0.5, "blocks": 100, "channel": STILL_LINKS})
    boundary = rate_regions(scenario).boundary
    assert (boundary["rate1"] + boundary["rate2"]).max() == pytest.approx(still_sum_rate(0.5), rel=1e-6)
    (saving,) = power_savings(scenario)["saving_db"]
    assert still_sum_rate(0.5, 10 ** (-saving / 10)) == pytest.approx(np.log2(3), rel=1e-4)
    summary = sweep(scenario.replace({"sweep": {"coherence": [0, 0.87]}}), out=tmp_path / "sweep").summary
    found = summary.query("metric == 'sum_rate'").set_index("coherence")["empirical"].to_dict()
    assert found == pytest.approx({c: still_sum_rate(c) for c in (0, 0.87)}, rel=1e-6)


@pytest.mark.parametrize(
    ("coherence", "words"),
    [(1, "perfect phase lock"), (0.5, "errors up to 60 degrees"), (0, "no phase lock")],
)
def test_the_report_states_the_phase_that_it_assumes(coherence, words):
    assert words in problem_words(Problem(coherence=coherence))
