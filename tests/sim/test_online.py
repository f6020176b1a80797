import numpy as np
import pytest
from link_runs import MEANS, PAPER, quietly, rows, solved, values

from coopmac.analysis import plot_learning
from coopmac.policies import LinkSnr, Powers, load_policy, solve
from coopmac.sim import load_scenario, simulate
from coopmac.traces import Channel, Discrete, InputError, Rayleigh, ResultWarning, Trace


def drawn(blocks):
    return np.random.default_rng(5).exponential(np.array(MEANS)[:, None], (4, blocks))


def test_from_a_cold_start_it_comes_within_a_percent_of_the_optimum_and_the_budgets():
    summary = rows(simulate(PAPER, solved("online"), blocks=1_000_000))
    assert summary.loc["sum_rate", "empirical"] == pytest.approx(1.043789, rel=0.01)
    assert summary.loc[["power1", "power2"], "empirical"].tolist() == pytest.approx([1, 1], rel=0.01)
    assert not summary["over_budget"].any()
    assert set(summary["verdict"]) == {"reference"}


@pytest.mark.parametrize(("decibels", "weights"), [(-10, (1, 1)), (10, (2, 1)), (30, (1, 3))])
def test_it_needs_no_tuning_for_the_snr_or_the_weights(decibels, weights):
    """It is held to the best policy for the very blocks that it met, so sampling noise excuses nothing."""
    power = (10 ** (decibels / 10),) * 2
    trace = Trace(*drawn(100_000))
    summary = rows(simulate(trace, solve(trace, "online", power=power, weights=weights, case4="direct")))
    for metric in ("weighted_rate", "power1", "power2"):
        assert summary.loc[metric, "empirical"] == pytest.approx(summary.loc[metric, "analytical"], rel=0.01)


def test_a_helper_of_no_weight_keeps_its_budget_although_its_price_sinks_to_nothing():
    policy = solve(PAPER, "online", power=(10, 10), weights=(0, 1), case4="direct", online={"memory": 400})
    run = quietly(PAPER, policy, blocks=150_000)
    late = run.tallies[run.tallies["start"] > 90_000].drop(columns="policy").sum()
    assert (late["p10"] + late["p12"] + late["pu1"]) / late["blocks"] == pytest.approx(10, rel=0.01)


def test_it_shares_tied_states_on_a_finite_law():
    channel = Channel(Discrete([0, 1]), Discrete([0, 1]), Discrete([0.5, 1, 2]), "h12")
    summary = rows(simulate(channel, solved("online", channel), blocks=60_000))
    for metric in ("weighted_rate", "power1", "power2"):
        assert summary.loc[metric, "empirical"] == pytest.approx(summary.loc[metric, "analytical"], rel=0.015)


@pytest.mark.parametrize(("link", "step"), [(0, 10), (0, 0.1), (2, 0.1)])
def test_it_recovers_after_a_10_db_step_in_a_links_mean(link, step):
    gains = drawn(80_000)
    gains[link, 20_000:] *= step
    after = solve(Trace(*gains[:, 32_000:]), "joint", case4="direct")
    run = quietly(Trace(*gains, fit=0.01), solved("online", case4="direct"))
    late = run.tallies[run.tallies["start"] >= 32_000 - 800].drop(columns="policy").sum()
    late = late / late["blocks"]
    assert min(late["coherent"], late["decode"]) == pytest.approx(after.analytical["sum_rate"], rel=0.01)
    assert late[list(Powers._fields)].to_numpy().reshape(2, 3).sum(axis=1) == pytest.approx([1, 1], rel=0.01)


def test_a_user_whose_links_come_back_from_the_dead_does_not_blow_its_budget(tmp_path):
    gains = drawn(40_000)
    gains[[0, 2], 2000:20_000] = 0
    policy = solve(PAPER, "online", case4="direct", online={"memory": 500})
    blocks = quietly(Trace(*gains), policy, out=tmp_path).blocks
    spent = blocks[["p10", "p12", "pu1"]].sum(axis=1).to_numpy()
    assert np.max(np.cumsum(spent[20_000:] - 1)) <= 5 * 500 + 100
    assert spent[25_000:].mean() == pytest.approx(1, rel=0.02)


def test_it_takes_nothing_from_the_channel_that_it_was_solved_for(tmp_path):
    solve(Channel(Discrete([9]), "h10", "h10", "h10"), "online", case4="direct").save(
        tmp_path / "online.parquet"
    )
    policies = {"loaded": load_policy(tmp_path / "online.parquet"), "own": solved("online", case4="direct")}
    run = quietly(PAPER, policies, blocks=2000)
    assert values(run, "loaded").tolist() == values(run, "own").tolist()


def test_its_powers_are_one_function_of_the_state_within_each_period(tmp_path):
    trace = Trace(*np.tile(drawn(10), 30))
    blocks = quietly(trace, solve(trace, "online", online={"period": 30}), out=tmp_path).blocks
    powers = blocks[list(Powers._fields)].to_numpy().reshape(10, 3, -1)
    np.testing.assert_allclose(powers, powers[:, :1].repeat(3, axis=1))
    assert not np.isclose(powers[1:, 0], powers[:-1, 0]).all(axis=1).any()


@pytest.mark.parametrize(("mean", "power"), [(0, (1, 1)), (1, (1, 0)), (1, (0, 0))])
def test_dead_links_and_empty_budgets_do_no_harm(mean, power):
    channel = Channel(Rayleigh(mean), "h10", "h10", "h10")
    summary = rows(quietly(channel, solve(channel, "online", power=power), blocks=10_000))
    assert summary.loc["sum_rate", "empirical"] == pytest.approx(
        summary.loc["sum_rate", "analytical"], rel=0.03
    )


def test_the_learning_curve_averages_each_window_over_the_replications():
    run = quietly(PAPER, solved("online", case4="direct"), blocks=1000, replications=2)
    line = plot_learning(run, windows=4).axes[1].lines[0]
    spent = run.tallies[["p10", "p12", "pu1"]].sum(axis=1).to_numpy().reshape(2, 4, 250)
    np.testing.assert_allclose(line.get_xydata().T, [[125, 375, 625, 875], spent.mean(axis=(0, 2))])


def test_a_run_too_short_to_learn_in_is_told():
    with pytest.warns(ResultWarning) as caught:
        simulate(PAPER, solved("online"), blocks=480)
    assert any("no time to learn in 480 blocks" in str(warning.message) for warning in caught)


def test_misuse_is_refused():
    with pytest.raises(InputError, match="run it with simulate"):
        solved("online").allocate(LinkSnr(1, 1, 1, 1))
    for key, value in (("online.period", 0), ("online.memory", 1.5)):
        with pytest.raises(InputError, match=key):
            load_scenario("rayleigh").replace({key: value})
    with pytest.raises(InputError, match="online: this must be a table"):
        solve(PAPER, "online", online=5)


@pytest.mark.parametrize(
    "radio",
    [
        {"duplex": "half"},
        {"peak_power": (2, 0.5), "weights": (1, 2), "coherence": 0.5},
        {"circuit": {"efficiency": 0.5, "sending": 0.3, "listening": 0.2}},
    ],
)
def test_it_learns_the_optimum_of_a_real_radio(radio):
    trace = Trace(*drawn(60_000))
    summary = rows(quietly(trace, solve(trace, "online", **radio)))
    for metric in ("weighted_rate", "power1", "power2"):
        assert summary.loc[metric, "empirical"] == pytest.approx(summary.loc[metric, "analytical"], rel=0.01)


def test_the_compiled_path_takes_the_same_steps_as_the_general_one():
    """Peaks that are never reached change only the path."""
    trace, keys = Trace(*drawn(3000)), {"weights": (1, 2), "online": {"period": 30}}
    fast, general = (quietly(trace, solve(trace, "online", peak_power=peak, **keys)) for peak in (None, 1e9))
    np.testing.assert_allclose(values(general), values(fast), rtol=1e-9)
