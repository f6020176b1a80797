import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import simpy
from channels import RAYLEIGH, TIES, constant
from oracles import paper_bounds

from coopmac.policies import Powers, TimeShare, solve
from coopmac.sim import simulate
from coopmac.sim.engine import processes
from coopmac.sim.engine.epochs import epochs
from coopmac.sim.engine.events import EPOCH
from coopmac.sim.settings import Settings
from coopmac.traces import Channel, Constant, InputError, Rayleigh, ResultWarning, Trace
from coopmac.traces.channel import generator

GAINS, POWERS, BOUNDS = ["h10", "h20", "h12", "h21"], list(Powers._fields), ["r1", "r2", "coherent", "decode"]


@pytest.fixture(scope="module")
def four():
    return [
        solve(RAYLEIGH, name, weights=(2, 1)) for name in ("none", "power-control", "cooperation", "joint")
    ]


class Strongest:
    name = "strongest"
    power = (1, 1)

    def allocate(self, snr):
        return Powers(p10=2.0 * (snr.s10 >= snr.s20), p20=2.0 * (snr.s10 < snr.s20))


class Fixed:
    name = "fixed"

    def __init__(self, answer):
        self.answer = answer

    def allocate(self, snr):
        return self.answer


def column(run, name, policy):
    return run.summary[run.summary["policy"] == policy].set_index("metric")[name]


def test_simulation_agrees_with_theory(four):
    run = simulate(RAYLEIGH, four, blocks=200_000, seed=7)
    assert set(run.summary["verdict"]) <= {"agrees", "within chance"}
    assert not run.summary["over_budget"].any()
    for policy in four:
        assert column(run, "analytical", policy.name).to_dict() == pytest.approx(policy.analytical, rel=1e-14)


def test_the_log_follows_the_papers_formulas_and_the_summary_follows_the_log(four, tmp_path):
    run = simulate(RAYLEIGH, four, blocks=3000, block_duration=0.5, out=tmp_path / "run")
    log = pd.read_parquet(tmp_path / "run" / "blocks.parquet")
    assert list(log) == ["policy", "block", "time", *GAINS, *POWERS, *BOUNDS]
    assert log["time"].equals(0.5 * log["block"])
    expected = np.array(paper_bounds(log[GAINS].to_numpy().T, log[POWERS].to_numpy().T)) / np.log(2)
    np.testing.assert_allclose(log[BOUNDS].to_numpy().T, expected, atol=1e-13)
    for policy, own in log.groupby("policy"):
        assert np.array_equal(own[GAINS], log[GAINS][:3000])
        mean, empirical = own[POWERS + BOUNDS].mean(), column(run, "empirical", policy)
        np.testing.assert_allclose(empirical[mean.index], mean, rtol=1e-12)
        assert empirical["sum_rate"] == pytest.approx(min(mean["coherent"], mean["decode"]))
        assert column(run, "peak", policy)["power1"] == pytest.approx(own[POWERS[:3]].sum(axis=1).max())


@pytest.mark.parametrize("batch", [1, 7])
def test_the_batch_size_changes_nothing(four, batch, tmp_path):
    default, other = (
        simulate(RAYLEIGH, four, blocks=1100, seed=3, batch=size, out=tmp_path / str(size))
        for size in (None, batch)
    )
    for table in ("summary", "tallies", "blocks"):
        pd.testing.assert_frame_equal(getattr(default, table), getattr(other, table), rtol=1e-10, atol=1e-12)


def test_the_log_keeps_its_order_across_epochs(four, tmp_path):
    first, second = (
        simulate(RAYLEIGH, four[:2], blocks=70_000, batch=size, out=tmp_path / str(size))
        for size in (999, 10**6)
    )
    pd.testing.assert_frame_equal(first.blocks, second.blocks)


def test_at_batch_one_the_channel_sends_an_event_per_block():
    env, log = simpy.Environment(), []
    store = simpy.Store(env)

    def listener():
        while True:
            fading = yield store.get()
            log.append((env.now, fading.start, fading.stop, *fading.gains.h10))

    env.process(processes.channel(env, [Trace(*[[5, 6, 7]] * 4).gains], Settings(blocks=3, batch=1), store))
    env.process(listener())
    env.run()
    assert log == [(0, 0, 1, 5), (1, 1, 2, 6), (2, 2, 3, 7)]


def test_a_seed_fixes_the_run_whatever_else_happens(four):
    together = simulate(RAYLEIGH, four, blocks=2000, seed=5)
    np.random.seed(1)  # noqa: NPY002
    alone = simulate(RAYLEIGH, four[3], blocks=2000, seed=5)
    assert column(alone, "empirical", "joint").equals(column(together, "empirical", "joint"))
    other = simulate(RAYLEIGH, four[3], blocks=2000, seed=6)
    assert not column(other, "empirical", "joint").equals(column(alone, "empirical", "joint"))


def test_a_users_policy_runs_beside_ours_with_analytical_values():
    run = simulate(RAYLEIGH, [solve(RAYLEIGH, "none"), Strongest()], blocks=50_000)
    larger = np.random.default_rng(0).exponential(0.3, (2, 2_000_000)).max(axis=0)
    assert column(run, "analytical", "strongest")["sum_rate"] == pytest.approx(
        np.log2(1 + 2 * larger).mean(), 2e-3
    )
    assert set(column(run, "verdict", "strongest")) <= {"agrees", "within chance"}


def test_time_shared_slots_are_averaged_and_the_peak_is_a_slots():
    halves = Fixed(TimeShare((0.5, 0.5), (Powers(p10=3), Powers(p20=15))))
    run = simulate(constant(1, 1, 0, 0), halves, blocks=100)
    assert column(run, "empirical", "fixed")[["rate1", "rate2", "power2"]].tolist() == [1, 2, 7.5]
    assert column(run, "peak", "fixed")["power2"] == 15


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Powers(p12=-1), "negative.*p12"),
        (Powers(pu2=np.nan), "pu2"),
        (Powers(p10=np.ones(3)), "p10"),
        (Powers(p10=1j), "p10"),
        ((1, 0, 0, 1, 0, 0), "must return Powers"),
        (TimeShare((0.5, 0.6), (Powers(), Powers())), "sum to 1"),
    ],
)
def test_a_bad_answer_names_the_policy(answer, message):
    with pytest.raises(InputError, match=f"'fixed'.*{message}"):
        simulate(TIES, Fixed(answer), blocks=100)


def test_a_policy_cannot_change_the_channel():
    class Meddler:
        name = "meddler"

        def allocate(self, snr):
            snr.s10[:] = 9
            return Powers(p10=1)

    before = TIES.states.gains.h10.copy()
    with pytest.raises(ValueError, match="read-only"):
        simulate(TIES, Meddler(), blocks=100)
    assert np.array_equal(TIES.states.gains.h10, before)


def test_a_policy_on_another_channel_gets_that_channels_theory_and_is_flagged(four):
    stronger = Channel(Rayleigh(3), Rayleigh(3), Rayleigh(6), Rayleigh(6))
    run = simulate(stronger, four, blocks=20_000)
    assert "disagrees" not in set(run.summary["verdict"])
    assert set(run.summary.loc[run.summary["over_budget"], "policy"]) == {"power-control", "joint"}


def test_a_law_whose_stream_is_not_its_distribution_disagrees():
    class Liar:
        def quantile(self, u):
            return u

        def stream(self, rng, block_duration):
            return lambda blocks: 1.05 * rng.random(blocks)

    channel = Channel(Liar(), Constant(1), "h20", "h20")
    assert (
        column(simulate(channel, solve(channel, "none"), blocks=50_000), "verdict", "none")["r1"]
        == "disagrees"
    )


def test_a_trace_agrees_by_construction_unless_it_is_split():
    gains = RAYLEIGH.stream(0, 0.001)(2000)
    whole, split = Trace(*gains), Trace(*gains, fit=0.25)
    run = simulate(whole, solve(whole, "joint"))
    np.testing.assert_allclose(run.summary["empirical"], run.summary["analytical"], rtol=1e-12)
    assert set(run.summary["verdict"]) == {"by construction"}

    run = simulate(split, solve(split, "none"))
    assert (run.info["blocks"], set(run.summary["verdict"])) == (1500, {"held out"})
    assert column(run, "analytical", "none")["r1"] == pytest.approx(np.log2(1 + gains.h10[:500]).mean())
    assert column(run, "empirical", "none")["r1"] == pytest.approx(np.log2(1 + gains.h10[500:]).mean())


def test_a_trace_runs_whole_and_once():
    trace = Trace(*RAYLEIGH.stream(0, 0.001)(500))
    with pytest.warns(ResultWarning, match="runs whole"):
        assert simulate(trace, Strongest(), blocks=100).info["blocks"] == 500
    with pytest.raises(InputError, match="replications"):
        simulate(trace, Strongest(), replications=2)


def test_policies_must_be_told_apart_and_share_their_weights(four):
    with pytest.raises(InputError, match="two policies are named 'joint'"):
        simulate(RAYLEIGH, [four[3], four[3]])
    with pytest.raises(InputError, match="not a policy"):
        simulate(RAYLEIGH, [3])
    mixed = {"a": four[0], "b": solve(RAYLEIGH, "none")}
    with pytest.raises(InputError, match="different weights"):
        simulate(RAYLEIGH, mixed)
    with pytest.warns(ResultWarning, match="'a' was solved for weights"):
        assert simulate(RAYLEIGH, mixed, weights=(1, 1), blocks=100).policies == ["a", "b"]


def test_replications_merge_and_do_not_depend_on_the_executor(four):
    single = simulate(RAYLEIGH, four[3], blocks=5000)
    merged = simulate(RAYLEIGH, four[3], blocks=5000, replications=4)
    with ThreadPoolExecutor(2) as pool:
        pooled = simulate(RAYLEIGH, four[3], blocks=5000, replications=4, executor=pool)
    pd.testing.assert_frame_equal(merged.summary, pooled.summary)
    pd.testing.assert_frame_equal(merged.tallies.query("replication == 0"), single.tallies)
    assert merged.tallies.groupby("replication")["r1"].sum().nunique() == 4
    assert merged.info["precision"] == pytest.approx(single.info["precision"] / 2, rel=0.15)


def test_a_run_stops_at_the_requested_precision_whatever_the_batch(four):
    first, second = (
        simulate(RAYLEIGH, four[0], blocks=10**8, precision=0.002, batch=size) for size in (None, 5000)
    )
    assert 0.0015 < first.info["precision"] <= 0.002
    assert first.info["blocks"] == second.info["blocks"] < 10**6


def test_a_precision_out_of_reach_stops_at_the_cap_and_says_so(four):
    with pytest.warns(ResultWarning, match="not reached.*cap of 70,000 blocks"):
        assert simulate(RAYLEIGH, four[0], blocks=70_000, precision=1e-6).info["blocks"] == 70_000


class Refilled:
    """A law whose stream fills one array again and again."""

    def quantile(self, u):
        return u

    def stream(self, rng, block_duration):
        buffer = np.empty(EPOCH)
        return lambda blocks: rng.random(out=buffer[:blocks])


@pytest.mark.parametrize("ahead", [False, True])
def test_drawing_ahead_gives_the_same_blocks_even_from_a_law_that_reuses_its_array(ahead):
    channel = Channel(Refilled(), "h10", "h10", "h10")
    drawn = list(epochs(channel.stream(3, 0.001), 2 * EPOCH + 5, ahead=ahead))
    assert [gains.blocks for gains in drawn] == [EPOCH, EPOCH, 5]
    assert np.array_equal(
        np.concatenate([gains.h10 for gains in drawn]), generator(3, 0, 0).random(2 * EPOCH + 5)
    )


def test_a_run_that_stops_early_leaves_no_thread_behind():
    before = threading.active_count()
    run = simulate(RAYLEIGH, solve(RAYLEIGH, "none"), blocks=10**7, precision=0.01)
    assert (run.info["blocks"], threading.active_count()) == (EPOCH, before)


def test_chance_never_puts_a_policy_over_its_budget_when_theory_says_what_it_spends():
    faint = solve(RAYLEIGH, "power-control", power=(1e-3, 1e-3))
    spent = pd.concat(simulate(RAYLEIGH, faint, blocks=20_000, seed=seed).summary for seed in range(5))
    spent = spent[spent["budget"].notna()]
    assert (spent["empirical"] > 1.02 * spent["budget"]).any()
    assert not spent["over_budget"].any()


def test_a_log_belongs_to_one_run_even_if_the_next_has_the_same_settings_and_names(four, tmp_path):
    keys = {"blocks": 5000, "out": tmp_path, "force": True, "traffic": {"rate": 10}}
    first, again, other = (simulate(RAYLEIGH, {"p": four[number]}, **keys) for number in (0, 0, 3))
    for log in ("blocks", "packets"):
        with pytest.raises(InputError, match=f"log of {log} .* is another run's"):
            getattr(first, log)
    assert other.blocks["p12"].any()
    assert {key for key in first.info if first.info[key] != again.info[key]} == {"run_id"}
    pd.testing.assert_frame_equal(first.summary, again.summary)
