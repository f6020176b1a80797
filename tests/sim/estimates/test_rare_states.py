"""A state that a run seldom meets must not leave it sure of a wrong answer."""

from dataclasses import replace

import numpy as np
import pytest
from link_runs import UNIT_BAND, UNIT_TIME, quietly, rows
from scipy.stats import binom

from coopmac.analysis import paired_gains
from coopmac.policies import Powers, solve
from coopmac.sim import load_scenario, simulate
from coopmac.sim.engine.replication import replicate
from coopmac.sim.estimates.intervals import share_interval
from coopmac.sim.estimates.summary import summarise
from coopmac.sim.plan import make_plan
from coopmac.traces import Channel, Constant, Discrete, Markov, Rayleigh, ResultWarning, Shadowed

#: What a blockage takes from the rate of a lone user.
DROP = np.log2(11 / 1.01)


def blockage(entry=1e-4, leave=0.01):
    return Markov([0.01, 10], [[1 - leave, leave], [entry, 1 - entry]])


def direct(h10, h20=None):
    return Channel(h10, h20 or Constant(1), Constant(1), "h12")


def plan_for(channel, **keys):
    return make_plan(channel, solve(channel, "none"), keys)


def foreseen(channel, metric="r1", **keys):
    return plan_for(channel, **keys).predicted_variance.metrics["none", metric].take((0, 0))


def sums_over(plan, name, runs):
    return np.array([replicate(plan, number)["none"].segments()[name].sum() for number in range(runs)])


def test_independent_blocks_have_the_moments_of_one():
    spread, p = foreseen(direct(Discrete([0.01, 10], [1e-4, 1 - 1e-4]))), 1e-4
    assert spread.least == spread.most == pytest.approx(p * (1 - p) * DROP**2)
    assert spread.skew == pytest.approx((p**2 + (1 - p) ** 2) ** 2 / (p * (1 - p)))


def test_a_chain_has_the_variance_of_its_closed_form_and_the_skew_of_its_stays():
    entry, leave = 1e-6, 1e-3
    spread, p = foreseen(direct(blockage(entry, leave))), entry / (entry + leave)
    assert spread.least == pytest.approx(p * (1 - p) * DROP**2 * (2 / (entry + leave) - 1))
    # Poisson stays of exponential length: (6 / leave^3)^2 / (2 / leave^2)^3 for each.
    assert spread.skew == pytest.approx(4.5 / entry, rel=0.01)


def test_a_chain_that_is_not_reversible_has_the_summed_autocovariance():
    moves, gains = np.array([[0.9, 0.1, 0], [0, 0.5, 0.5], [0.02, 0, 0.98]]), np.array([0, 7, 1.0])
    stationary = np.linalg.matrix_power(moves, 5000)[0]
    centred = np.log2(1 + gains) - stationary @ np.log2(1 + gains)
    lags = [stationary * centred @ np.linalg.matrix_power(moves, lag) @ centred for lag in range(500)]
    assert foreseen(direct(Markov(gains, moves))).least == pytest.approx(2 * sum(lags) - lags[0])


@pytest.mark.parametrize(
    ("channel", "column", "slack"),
    [
        (direct(Shadowed(blockage(0.005, 0.05), 6)), "r1", 1),
        (direct(blockage(0.02, 0.05), blockage(0.02, 0.05)), "decode", 1),
        (direct(Shadowed(Rayleigh(3), 3, 0.02)), "r1", 1),
        (direct(Rayleigh(3, doppler=40)), "r1", 2),
    ],
)
def test_the_foreseen_variance_is_that_of_many_runs(channel, column, slack):
    spread = foreseen(channel, column)
    seen = sums_over(plan_for(channel, blocks=2000), column, 300).var() / 2000
    assert 0.75 / slack < seen / spread.most < 1.25
    assert spread.least < 1.25 * seen


def test_short_replications_cut_a_long_memory_short():
    channel = direct(blockage(1e-5, 1e-5))
    assert foreseen(channel, blocks=100, replications=999).least == pytest.approx(100 * DROP**2 / 4, rel=0.02)


@pytest.mark.parametrize(
    ("channel", "needed"),
    [
        (direct(blockage(), Discrete([0.5, 2])), 650_000),
        (direct(Discrete([0.01, 10], [1e-4, 0.9999])), 150_000),
        (direct(Discrete([0.01, 1e4], [0.9999, 1e-4])), 150_000),
    ],
)
def test_a_run_that_expects_two_rare_states_is_too_short_whatever_it_met(channel, needed):
    plan, covered = plan_for(channel, blocks=20_000), 0
    for number in range(30):
        summary = summarise(plan, [replicate(plan, number)])
        assert summary.blocks_needed == {"rates and powers": pytest.approx(needed, rel=0.01)}
        assert "disagrees" not in set(summary.table["verdict"])
        covered += summary.table.set_index("metric")["verdict"]["sum_rate"] == "agrees"
    assert covered >= 28


def test_a_run_inside_one_stay_is_as_unsure_as_a_single_block():
    channel = direct(blockage(1e-12, 1e-12))
    row = rows(quietly(channel, solve(channel, "none"), blocks=1000)).loc["r1"]
    assert row["ci_high"] - row["empirical"] == pytest.approx(1.96 * DROP / 2, rel=1e-3)


def test_the_warning_names_the_outage_if_that_alone_is_rare():
    channel = direct(Discrete([0, 1, 2], [1e-4, 0.5, 0.4999]), Discrete([1, 2]))
    with pytest.warns(ResultWarning, match="honest intervals on block_outage of none, which"):
        simulate(channel, "none", target_rate=(0.1, 0.1), blocks=20_000)


def test_the_warning_says_how_long_and_why_and_that_long_is_enough():
    channel = direct(blockage(), Discrete([0.5, 2]))
    none = solve(channel, "none")
    said = r"intervals on \w+ of none and \d+ more, .* 700,000 blocks, and it has 20,000. Rare channel states"
    with pytest.warns(ResultWarning, match=said):
        simulate(channel, none, blocks=20_000)
    assert not simulate(channel, none, blocks=700_000).info["notes"]
    assert not simulate(channel, none, blocks=70_000, replications=10).info["notes"]


def test_noise_on_the_same_link_does_not_hide_a_long_blockage():
    assert foreseen(direct(Shadowed(blockage(), 4))).blocks_needed > 400_000
    fast = Markov([2, 10, 0], [[0.5, 0.5, 0], [0.5, 0.5 - 2e-4, 2e-4], [0, 0.01, 0.99]])
    assert foreseen(direct(fast)).blocks_needed > 400_000


def test_a_rare_state_that_matters_to_no_metric_asks_for_nothing():
    slight = Markov([2, 10, 6], [[0.5, 0.5, 0], [0.5, 0.5 - 1e-9, 1e-9], [0, 0.1, 0.9]])
    for channel in (direct(slight), Channel(Rayleigh(1), "h10", Discrete([0, 9], [1e-6, 1 - 1e-6]), "h12")):
        assert not simulate(channel, solve(channel, "none"), blocks=5000).info["notes"]


@pytest.mark.parametrize("name", ["rayleigh", "uniform"])
def test_the_built_in_scenarios_do_not_warn(name):
    assert not load_scenario(name).simulate().info["notes"]


def test_precision_waits_for_the_rare_state():
    channel = direct(blockage(2e-5, 0.002), Discrete([0.5, 2]))
    none = solve(channel, "none")
    for seed in range(3):
        run = simulate(channel, none, blocks=10**8, precision=0.002, seed=seed)
        rate = rows(run).loc["sum_rate"]
        assert run.info["blocks"] * 2e-5 > 60
        assert rate["empirical"] == pytest.approx(rate["analytical"], rel=0.003)


def test_a_gain_that_comes_only_in_a_rare_state_is_covered_unseen():
    class Opportunist:
        name = "opportunist"

        def allocate(self, snr):
            return Powers(p10=1.0 * (snr.s12 < 5), p12=1.0 * (snr.s12 > 5), p20=1, pu2=1.0 * (snr.s12 > 5))

    channel = Channel(Rayleigh(1), Rayleigh(1), Discrete([0, 9], [1 - 1e-6, 1e-6]), "h12")
    run = quietly(channel, [solve(channel, "none"), Opportunist()], blocks=2000)
    gain, unused = paired_gains(run).iloc[0], rows(run, "opportunist").loc["p12"]
    assert gain["empirical"] == 0 < gain["analytical"] < gain["ci_high"]
    assert unused["empirical"] == 0 < unused["analytical"] < unused["ci_high"]


def test_a_users_law_may_hide_a_long_stay_in_any_state():
    class Hidden:
        def quantile(self, u):
            return Rayleigh(10).quantile(np.maximum(u - 0.01, 0) / 0.99)

        def stream(self, rng, block_duration):  # A stretch with no blockage.
            return Rayleigh(10).stream(rng, block_duration)

        def correlation_time(self, block_duration):
            return 200

    channel = direct(Hidden())
    assert rows(simulate(channel, solve(channel, "none"), blocks=20_000)).loc["r1", "verdict"] == "agrees"


def test_with_no_failure_seen_the_limit_on_outage_counts_correlation_times():
    channel = direct(blockage())
    alone = solve(channel, "none", power=(1, 0))
    plan = make_plan(channel, alone, {"blocks": 20_000, "protocol": {"codeword": 1, "backoff": 0.5}})
    tables = (summarise(plan, [replicate(plan, number)]).table.set_index("metric") for number in range(25))
    unseen = [table.loc["outage", "ci_high"] for table in tables if table.loc["outage", "empirical"] == 0]
    assert unseen
    assert unseen == pytest.approx([-np.log(0.025) * channel.correlation_time(1) / 20_000] * len(unseen))
    assert min(unseen) > 0.0099


def test_drops_and_delays_are_covered_when_blockages_cause_them():
    channel = direct(blockage(1e-3, 0.05))
    traffic = {"rate": (0.2, 0), "size": 5, "queue": 12, **UNIT_BAND}
    plan = make_plan(channel, solve(channel, "none", power=(1, 0)), {"traffic": traffic, **UNIT_TIME})

    def table(blocks, number):
        own = replace(plan, settings=plan.settings.replace(blocks=blocks))
        return (
            summarise(own, [replicate(own, number)]).table.set_index("metric").loc[["drop_rate1", "delay1"]]
        )

    truth = table(5_000_000, 99)["empirical"]
    short, enough = ([table(blocks, number) for number in range(25)] for blocks in (3000, 70_000))
    assert sum(own["empirical"]["drop_rate1"] == 0 for own in short) > 5
    assert all(own["ci_high"]["drop_rate1"] > truth["drop_rate1"] for own in short)
    assert sum(truth.between(own["ci_low"], own["ci_high"]) for own in enough).min() >= 23


@pytest.mark.parametrize("chance", [1e-4, 3e-3, 0.05, 0.999])
def test_a_share_of_whole_bursts_is_covered_however_few_there_are(chance):
    bursts, size = 1000, 50

    def covers(failed):
        share = failed / bursts
        half = 1.96 * (share * (1 - share) / bursts) ** 0.5
        low, high = share_interval(share, (share - half, share + half), bursts * size, size)
        return low <= chance <= high

    assert binom.pmf(range(bursts + 1), bursts, chance) @ [covers(n) for n in range(bursts + 1)] >= 0.95
