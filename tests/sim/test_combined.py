"""Feedback, frames, queues and learning, all at once."""

import tempfile
import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from link_runs import MEANS, PAPER, UNIT_BAND, UNIT_TIME, Fixed, quietly, solved, values
from typer.testing import CliRunner

from coopmac.analysis import plot_sweep
from coopmac.cli.app import app
from coopmac.policies import Powers, solve
from coopmac.sim import load_scenario, simulate, sweep
from coopmac.traces import Channel, Constant, Rayleigh, Trace

MOVING = Channel(Rayleigh(0.3, doppler=50), Constant(0.3), Rayleigh(0.6), "h12")
RECORDED = Trace(*np.random.default_rng(3).exponential(np.array(MEANS)[:, None], (4, 600)), fit=0.5)
EVERYTHING = {
    "csi": {"delay": 2, "period": 3, "error": 0.05, "bits": 5},
    "protocol": {"codeword": 5, "frame": 2, "backoff": 0.3},
    "traffic": {"rate": [150, 400], "size": 300, "queue": 12},
}
TABLES = """
[csi]
delay = 1
bits = 6
[protocol]
codeword = 6
frame = 2
backoff = 0.4
[online]
period = 10
"""


@cache
def learner(channel, **pace):
    return solve(channel, "online", case4="direct", online=pace)


def assert_same(one, other):
    for table in ("summary", *one.info["logs"]):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(("channel", "framed"), [(MOVING, True), (RECORDED, True), (RECORDED, False)])
def test_the_batch_size_changes_neither_the_summary_nor_the_logs(channel, framed, tmp_path):
    policies = [solved("none", channel), learner(channel, period=20)]
    keys = EVERYTHING if framed else EVERYTHING | {"protocol": None}
    default, *others = (
        quietly(channel, policies, blocks=300, batch=batch, out=tmp_path / str(batch), **keys)
        for batch in (None, 1, 7)
    )
    assert {"delivered", "held"} <= set(default.packets["fate"])
    for run in others:
        assert_same(run, default)


def test_nor_does_it_in_a_run_whose_logs_are_written_in_parts(tmp_path):
    keys = EVERYTHING | {"blocks": 70_000, "traffic": {"rate": 20, "size": 4000, "queue": 5}}
    runs = [
        quietly(PAPER, solved("cooperation"), batch=batch, out=tmp_path / str(batch), **keys)
        for batch in (None, 999)
    ]
    assert_same(*runs)


CSI = st.fixed_dictionaries(
    {"delay": st.integers(0, 4), "period": st.integers(1, 3)},
    optional={"error": st.just(0.2), "bits": st.integers(1, 4)},
)
PROTOCOL = st.none() | st.fixed_dictionaries(
    {"codeword": st.integers(1, 6), "frame": st.integers(1, 3), "backoff": st.floats(0.05, 1.2)}
)
TRAFFIC = st.fixed_dictionaries(
    {
        "arrivals": st.sampled_from(["poisson", "periodic"]),
        "rate": st.tuples(st.floats(0, 2), st.floats(0.1, 2)),
        "size": st.floats(0.01, 5),
        "queue": st.integers(1, 30),
    }
).map(lambda traffic: traffic | UNIT_BAND)


@settings(max_examples=20)
@given(PROTOCOL, TRAFFIC, st.integers(0, 99), st.integers(20, 400))
def test_packets_are_conserved(protocol, traffic, seed, batch):
    keys = {"protocol": protocol, "traffic": traffic, "seed": seed, "batch": batch, **UNIT_TIME}
    with tempfile.TemporaryDirectory() as folder:
        run = quietly(RECORDED, Fixed(Powers(1, 2, 1, 1, 3, 1)), out=folder, log_blocks=False, **keys)
        log, counts = run.packets, values(run)
    for user in (1, 2):
        packets, fates = log[log["user"] == user], ("delivered", "dropped", "held")
        assert packets["packet"].tolist() == list(range(int(counts[f"arrived{user}"])))
        assert counts[f"arrived{user}"] == sum(counts[f"{fate}{user}"] for fate in fates)
        assert [(packets["fate"] == fate).sum() for fate in fates] == [counts[f"{f}{user}"] for f in fates]
        assert (packets["delay"].dropna() >= 1).all()
        if protocol:
            assert counts[f"throughput{user}"] <= counts[f"goodput{user}"] * (1 + 1e-9)
        # A packet is dropped exactly when it finds the queue full.
        kept = packets[packets["fate"] != "dropped"]
        arrival = packets["arrival"].to_numpy()[:, None]
        ahead = (kept["arrival"].to_numpy() < arrival) & ~(kept["delivery"].to_numpy() <= arrival)
        np.testing.assert_array_equal(ahead.sum(axis=1) == traffic["queue"], packets["fate"] == "dropped")


@settings(max_examples=8)
@given(CSI, PROTOCOL, TRAFFIC, st.integers(30, 290))
def test_no_decision_uses_a_future_block(csi, protocol, traffic, now):
    """Two traces part ways at `now`. Powers stay alike until the news can have arrived, and the rest until then."""
    other = np.array(RECORDED.gains)
    other[:, 300 + now :] *= 9
    policies = [solved("joint", RECORDED, case4="direct"), learner(RECORDED, period=25)]
    keys = {"csi": csi, "protocol": protocol, "traffic": traffic, **UNIT_TIME}

    def history(trace):
        with tempfile.TemporaryDirectory() as folder:
            run = quietly(trace, policies, out=folder, **keys)
            powers, packets = run.blocks[["block", *Powers._fields]], run.packets
            settled = (packets["delivery"] <= now) | (packets["fate"] == "dropped") & (
                packets["arrival"] < now
            )
            frames = [run.frames.query(f"stop <= {now}")] if protocol else []
            return powers, [powers[powers["block"] < now + csi["delay"]], packets[settled], *frames]

    (powers, past), (other_powers, other_past) = history(RECORDED), history(Trace(*other, fit=0.5))
    assert not np.allclose(powers, other_powers)
    for one, two in zip(past, other_past, strict=True):
        pd.testing.assert_frame_equal(one, two, rtol=1e-9)


@pytest.mark.parametrize("protocol", [None, {"codeword": 100, "frame": 2, "backoff": 1.5}])
def test_memory_does_not_grow_in_overload_or_collapse(protocol, tmp_path):
    channel = Channel(Rayleigh(0.3), "h10", Rayleigh(0.6), "h12")
    trace = Trace(*channel.stream(0, 0.001)(2**19))
    keys = {"csi": {"delay": 5}, "protocol": protocol, "traffic": {"rate": 10, "size": 1e5, "queue": 50}}
    keys["batch"], held = 8192, []

    def progress(blocks):
        if not tracemalloc.is_tracing():
            tracemalloc.start()
        held.append(tracemalloc.get_traced_memory()[0])

    try:
        quietly(trace, Fixed(Powers(p12=1, p21=1)), out=tmp_path, log_blocks=False, progress=progress, **keys)
    finally:
        tracemalloc.stop()
    assert len(held) >= 16
    assert max(held[len(held) // 2 :]) < 1.05 * max(held[: len(held) // 2])


def test_a_scenario_runs_from_the_command_line_as_it_does_from_python(tmp_path):
    pd.DataFrame(RECORDED.gains._asdict()).to_csv(tmp_path / "gains.csv", index=False)
    head = 'policies = ["none", "online"]\ncase4 = "direct"\n[trace]\nfile = "gains.csv"\nunit = "power"\n'
    (tmp_path / "all.toml").write_text(f"{head}[traffic]\nrate = 50{TABLES}")
    result = CliRunner().invoke(app, ["compare", str(tmp_path / "all.toml"), "--out", str(tmp_path / "run")])
    assert result.exit_code == 0, result.output
    for word in ("goodput", "outage", "throughput", "median", "reference", "3 x 6"):
        assert word in result.stdout
    assert "[traffic] rate = [50, 50], arrivals = poisson, size = 1000," in result.stdout
    assert "online (its reference)" in result.stdout
    assert (tmp_path / "run" / "learning.png").is_file()
    trace = Trace(*RECORDED.gains)
    run = quietly(
        trace,
        [solved("none", trace), learner(trace, period=10)],
        csi={"delay": 1, "bits": 6},
        protocol={"codeword": 6, "frame": 2, "backoff": 0.4},
        traffic={"rate": 50},
        out=tmp_path / "python",
    )
    for table in ("summary", "frames", "packets"):
        pd.testing.assert_frame_equal(
            pd.read_parquet(tmp_path / "run" / f"{table}.parquet"), getattr(run, table)
        )


@pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")
def test_everything_runs_on_a_real_measurement(measured, tmp_path):
    source = (measured.parent / "reference" / "measured-walking.toml").read_text()
    (tmp_path / "walk.toml").write_text(source.replace("../measured", measured.as_posix()) + TABLES)
    changes = {"policies": ["none", "joint", "online"], "block_duration": 0.25, "traffic.rate": 2}
    run = load_scenario(tmp_path / "walk.toml").replace(changes).simulate(out=tmp_path / "run")
    for policy in run.policies:
        own, frames = values(run, policy), run.frames[run.frames["policy"] == policy]
        assert 0 < own["throughput1"] <= own["goodput1"] * (1 + 1e-9) < own["rate1"]
        assert own["goodput1"] == pytest.approx(frames["goodput1"].mean())
        assert own["outage"] == pytest.approx((frames["outcome"] != "decoded").mean())


@pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")
def test_a_sweeps_delays_get_a_log_scale_when_they_span_decades(tmp_path):
    scenario = load_scenario("uniform").replace({"policies": ["none"], "blocks": 4000})
    result = sweep(scenario, {"protocol.codeword": [1, 200]}, out=tmp_path)
    panels = plot_sweep(result, ["goodput1", "decoding_delay1"]).axes
    assert [panel.get_yscale() for panel in panels] == ["linear", "log"]
    assert panels[1].get_ylabel() == "Decoding delay of user 1 (s)"


def test_replications_pool_their_packets_and_percentiles():
    keys = {"blocks": 4000, "traffic": {"rate": 200}, "protocol": {"codeword": 10, "backoff": 0.8}}
    one, four = (values(quietly(PAPER, solved("none"), replications=count, **keys)) for count in (1, 4))
    assert four["frames"] == 4 * one["frames"] == 1600
    assert four["arrived1"] == pytest.approx(3200, rel=0.06)
    assert four["arrived1"] == four["delivered1"] + four["dropped1"] + four["held1"]
    assert four["delay1_p50"] < four["delay1"] < four["delay1_p95"] < four["delay1_p99"]


def test_a_full_queue_leaves_the_ergodic_intervals_as_they_are():
    alone = simulate(PAPER, solved("power-control"), blocks=20_000).summary
    loaded = quietly(PAPER, solved("power-control"), blocks=20_000, traffic={"rate": 600}).summary
    pd.testing.assert_frame_equal(loaded[: len(alone)], alone)


@pytest.mark.parametrize(("policy", "traffic"), [("online", None), ("none", {"rate": 300})])
def test_short_replications_are_said_to_measure_the_start(policy, traffic):
    run = quietly(PAPER, solved(policy), blocks=2000, replications=8, traffic=traffic)
    assert any("describe the first 2,000 blocks" in note for note in run.info["notes"])
