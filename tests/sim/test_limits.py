"""Every size has a limit, and what is kept of replications does not grow with their number."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from link_runs import PAPER, quietly, rows, solved, values
from typer.testing import CliRunner

from coopmac.analysis import plot_learning
from coopmac.cli.app import app
from coopmac.policies import solve
from coopmac.sim import load_scenario, simulate, sweep
from coopmac.sim.engine.replication import replicate
from coopmac.sim.estimates.tally import Tally
from coopmac.sim.plan import make_plan
from coopmac.traces import Channel, InputError, Markov, Rayleigh, ResultWarning, path_gains

CHANNEL = "[channel]\nh10 = { model = 'constant', value = 1 }\nh20 = 'h10'\nh12 = 'h10'\nh21 = 'h10'\n"
VAST = "1" + "0" * 400
SIZES = ["blocks", "replications", "csi.delay", "csi.period", "protocol.codeword", "protocol.frame"]
SIZES += ["online.period", "online.memory"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("replications = 1e9", "replications: the limit is 1,000,000"),
        ("blocks = 1e15\ncsi.delay = 1e9", "csi.delay may be at most 1,000,000"),
        ("blocks = 1e15\nprotocol.frame = 1e9", "protocol.frame: the limit is 100,000"),
        ("blocks = 1e15\ntraffic.queue = 1e9", "traffic.queue: a queue holds at most 1,000,000"),
        *((f"{key} = 1e16", key) for key in SIZES),
        *((f"{key} = {VAST}", key) for key in [*SIZES, "seed", "batch", "precision", "traffic.queue"]),
        (f"power = [1, -{VAST}]", "power"),
        (f"sweep.seed = [0x{'f' * 5000}]", "sweep.seed"),
        (f"seed = {'9' * 5000}", "too many digits"),
        (f"power = {'[' * 2000}{']' * 2000}", "nested"),
        (f"csi = {'{a = ' * 2000}1{'}' * 2000}", "nested"),
        (f"sweep{'.a' * 2000} = 1", "nested"),
    ],
    ids=lambda text: text[:24],
)
def test_what_is_too_large_is_refused_by_name(keys, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(f"policies = ['none']\n{keys}\n{CHANNEL}")
    result = CliRunner().invoke(app, ["compare", "s.toml"])
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())


def test_a_vast_integer_from_python_is_refused_too():
    for attempt in (
        lambda: Rayleigh(10**400),
        lambda: simulate(PAPER, solved("none"), blocks=10**5000),
        lambda: path_gains(receiver=[0], user1=[10**400], user2=[1], exponent=2),
    ):
        with pytest.raises(InputError):
            attempt()


def test_a_queue_that_the_run_cannot_fill_may_be_endless():
    assert values(simulate(PAPER, solved("none"), blocks=5000, traffic={"queue": 10**18}))["dropped1"] == 0


@pytest.mark.parametrize("seed", [None, np.random.SeedSequence(1), np.random.default_rng(1)])
def test_a_seed_that_is_no_number_is_refused_with_the_mend(seed):
    with pytest.raises(InputError, match=r"seed: this must be a whole number.*randbits"):
        simulate(PAPER, solved("none"), blocks=100, seed=seed)


def test_nodes_nearer_than_the_reference_distance_warn_once_for_the_links_that_use_it():
    nodes = {"receiver": [0], "user1": [0.01], "user2": [1], "exponent": 2}
    with pytest.warns(ResultWarning, match="nearer than reference_distance.*h10 by 40 dB"):
        assert path_gains(**nodes)["h10"] == pytest.approx(1e4)
    changes = {"channel.geometry": nodes, "channel.h20": {"model": "rayleigh"}}
    assert load_scenario("rayleigh").replace(changes).channel.h20 == Rayleigh(1)
    with pytest.warns(ResultWarning, match="h10 by 40 dB;") as caught:
        _ = load_scenario("rayleigh").replace(changes | {"channel.h10": {"model": "rayleigh"}}).channel
    assert len(caught) == 1


def test_many_replications_pool_into_few_tallies_and_lose_nothing():
    keys, none = {"blocks": 200, "replications": 150, "traffic": {"rate": 100}}, solved("none")
    run, plan = quietly(PAPER, none, **keys), make_plan(PAPER, none, keys)
    singly = [replicate(plan, number)["none"] for number in range(150)]
    expected = pd.concat([tally.segments() for tally in singly]).drop(columns="span").groupby("start").sum()
    pd.testing.assert_frame_equal(run.tallies.groupby("start")[expected.columns].sum(), expected)
    assert (len(run.tallies), run.info["blocks"]) == (64 * 200, 30_000)
    assert rows(run).loc["power1", "peak"] == 1
    assert plot_learning(run, 2).axes[0].lines[0].get_xdata().tolist() == [50, 150]

    steps = []
    with ThreadPoolExecutor(2) as threads:
        spread = quietly(PAPER, none, **keys, executor=threads, progress=steps.append)
    pd.testing.assert_frame_equal(spread.summary, run.summary)
    assert sum(steps) == 30_000


def test_a_sweep_pools_replications_as_a_run_does(tmp_path):
    scenario = load_scenario("uniform").replace({"policies": ["none"], "blocks": 50, "replications": 70})
    swept = sweep(scenario, {"seed": [0]}, out=tmp_path).summary
    assert swept["ci_high"].tolist() == scenario.simulate().summary["ci_high"].tolist()


def test_replications_of_different_lengths_pool_by_position():
    short, long = Tally(), Tally()
    short.add(0, 1001, {"x": np.ones(1001)})
    long.add(0, 3001, {"x": np.ones(3001)})
    short.peaks["x"], long.peaks["x"] = 1, 3
    short.absorb(long)
    segments = short.segments()
    assert segments["blocks"].tolist() == segments["x"].tolist() == [8] * 250 + [5] + [4] * 499 + [1]
    assert (short.total, segments["span"].sum(), short.peaks) == (4002, 3001, {"x": 3})


def test_pooled_replications_of_a_frozen_channel_count_as_one_sample_each():
    channel = Channel(Markov([1, 3], [[1 - 1e-9, 1e-9], [1e-9, 1 - 1e-9]]), "h10", "h10", "h10")
    row = rows(simulate(channel, solve(channel, "none"), blocks=20, replications=200)).loc["r1"]
    assert row["ci_high"] - row["ci_low"] == pytest.approx(2 * 1.96 * 0.5 / 200**0.5, rel=0.25)


def test_a_finished_replication_frees_its_arrays_without_the_garbage_collector():
    seen = []

    class Watcher:
        name = "watcher"

        def allocate(self, snr):
            seen.append(weakref.ref(snr.s10))
            return solved("none").allocate(snr)

    plan = make_plan(PAPER, Watcher(), {"blocks": 1000, "protocol": {}, "traffic": {}})
    gc.disable()
    try:
        replicate(plan, 0)
        assert seen[-1]() is None
    finally:
        gc.enable()
