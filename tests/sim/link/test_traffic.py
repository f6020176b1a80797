import numpy as np
import pandas as pd
import pytest
from link_runs import PAPER, STILL, UNIT_BAND, UNIT_TIME, Fixed, covers, quietly, rows, solved, values

from coopmac.policies import Powers
from coopmac.sim import simulate
from coopmac.traces import InputError, ResultWarning, Trace

#: On the still channel, user 1 alone at 1 bit/s/Hz.
ALONE = Fixed(Powers(p10=1))


@pytest.mark.parametrize(
    ("slots", "load", "protocol"), [(1, 0.5, None), (3, 0.7, None), (1, 0.6, {"codeword": 1, "backoff": 1})]
)
def test_without_fading_the_delay_is_that_of_the_slotted_m_d_1_queue(slots, load, protocol):
    """Half a slot until the next one starts, Pollaczek and Khinchine's wait, and the service."""
    traffic = {"rate": [load / slots, 0], "size": slots, **UNIT_BAND}
    summary = rows(quietly(STILL, ALONE, blocks=60_000, traffic=traffic, protocol=protocol, **UNIT_TIME))
    expected = 0.5 + slots * load / (2 * (1 - load)) + slots
    assert covers(summary.loc["delay1"], expected)
    assert summary.loc["delay1", "ci_high"] - summary.loc["delay1", "ci_low"] < 0.2 * expected
    assert covers(summary.loc["throughput1"], load)
    assert summary.loc["load1", "empirical"] == pytest.approx(load)


def test_a_queue_of_one_drops_erlangs_share():
    """Each packet that gets in holds its place for the rest of a slot, and then for two more."""
    rate = 0.4
    rest = 1 - (1 / rate - 1 / np.expm1(rate))  # The first arrival in a slot tends to be early.
    traffic = {"rate": [rate, 0], "size": 2, "queue": 1, **UNIT_BAND}
    summary = rows(simulate(STILL, ALONE, blocks=50_000, traffic=traffic, **UNIT_TIME))
    busy = rate * (rest + 2)
    assert covers(summary.loc["drop_rate1"], busy / (1 + busy))


def test_periodic_packets_are_exact_in_seconds_bits_and_hertz(tmp_path):
    """1 Mbit/s carries 2,500 bits in two and a half blocks of 1 ms."""
    traffic = {"arrivals": "periodic", "rate": [100, 0], "size": 2500, "bandwidth": 1e6}
    run = simulate(STILL, ALONE, blocks=1000, traffic=traffic, out=tmp_path)
    np.testing.assert_allclose(run.packets["arrival"], np.arange(100) / 100)
    np.testing.assert_allclose(run.packets["delay"], 0.003)
    assert values(run)[["throughput1", "delay1", "arrived2"]].tolist() == pytest.approx([0.25, 0.003, 0])


def test_fading_service_matches_a_queue_worked_a_block_at_a_time(tmp_path):
    traffic = {"rate": [0.3, 0.2], "size": 1.3, "queue": 4, **UNIT_BAND}
    run = quietly(PAPER, solved("power-control"), blocks=2000, traffic=traffic, out=tmp_path, **UNIT_TIME)
    for user in (1, 2):
        packets = run.packets.query(f"user == {user}")
        due, queue, delivery = list(enumerate(packets["arrival"])), [], np.full(len(packets), np.nan)
        for block, service in enumerate(run.blocks[f"r{user}"]):
            ready = len(queue)
            while due and due[0][1] < block + 1:
                number, _ = due.pop(0)
                if len(queue) < 4:
                    queue.append([number, 1.3])
            while ready and service >= queue[0][1]:
                number, left = queue.pop(0)
                delivery[number], service, ready = block + 1, service - left, ready - 1
            if ready:
                queue[0][1] -= service
        np.testing.assert_array_equal(packets["delivery"], delivery)
        assert (packets["fate"] == "dropped").any()
        delays = packets["delay"].dropna()
        assert values(run)[f"delay{user}"] == pytest.approx(delays.mean())
        for percent in (50, 95, 99):
            exact = np.percentile(delays, percent, method="inverted_cdf")
            assert values(run)[f"delay{user}_p{percent}"] == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize(
    ("policy", "weights"),
    [("joint", (1, 1)), ("joint", (2, 1)), ("joint", (0, 1)), ("none", (1, 3)), ("relaying", (2, 1))],
)
def test_full_queues_carry_the_ergodic_rates(policy, weights):
    """Per-block minima would give far less. The last policy is held back by the coherent bound alone."""
    policy = Fixed(Powers(p12=1, p21=1)) if policy == "relaying" else solved(policy, weights=weights)
    traffic = {"rate": 0.1, "size": 20, "queue": 50, **UNIT_BAND}
    run = values(quietly(PAPER, policy, blocks=100_000, weights=weights, traffic=traffic, **UNIT_TIME))
    for user in (1, 2):
        assert run[f"throughput{user}"] == pytest.approx(run[f"rate{user}"], abs=0.005 * run["sum_rate"])


def test_service_never_borrows_from_later_blocks(tmp_path):
    """The partner hears well throughout, but the receiver hears nothing before block 50."""
    h10 = np.repeat([0.0, 3], 50)
    traffic = {"arrivals": "periodic", "rate": [1, 0], "size": 1, **UNIT_BAND}
    trace = Trace(h10, h10, *np.ones((2, 100)))
    run = quietly(trace, Fixed(Powers(p12=1)), traffic=traffic, out=tmp_path, **UNIT_TIME)
    assert run.packets["delivery"].dropna().tolist() == list(range(51, 101))


def test_full_queues_fill_the_frames_as_endless_data_does():
    keys = {"blocks": 30_000, "protocol": {"codeword": 20, "frame": 3, "backoff": 0.35}, **UNIT_TIME}
    endless = values(quietly(PAPER, solved("joint"), **keys))
    traffic = {"arrivals": "periodic", "rate": 0.1, "size": 100, "queue": 20, **UNIT_BAND}
    queued = values(quietly(PAPER, solved("joint"), traffic=traffic, **keys))
    assert 0.2 < endless["outage"] < 0.9
    assert queued[endless.index].tolist() == pytest.approx(endless.tolist())
    assert queued["throughput1"] == pytest.approx(queued["goodput1"], abs=200 / 30_000)


def test_every_policy_is_offered_the_same_packets_and_the_ergodic_results_stand(tmp_path):
    policies = [solved("none"), solved("joint")]
    run = quietly(PAPER, policies, blocks=3000, traffic={}, out=tmp_path)
    first, second = (own["arrival"].tolist() for _, own in run.packets.groupby("policy"))
    assert first == second
    assert len(set(first)) == len(first) > 400
    plain = values(simulate(PAPER, policies, blocks=3000), "joint")
    pd.testing.assert_series_equal(values(run, "joint")[plain.index], plain)


def test_overload_is_told():
    with pytest.warns(ResultWarning, match="more traffic is offered than none can carry"):
        run = simulate(
            PAPER, [solved("none"), solved("joint")], blocks=100_000, traffic={"rate": 350, "queue": 9}
        )
    assert values(run)["load1"] == pytest.approx(0.35 / values(run)["rate1"])


def test_a_user_who_is_given_no_rate_is_not_told_to_offer_less():
    run = quietly(STILL, ALONE, blocks=5000, traffic={})
    assert [note.split(",")[0] for note in run.info["notes"]] == ["user 2 can send nothing under fixed"]


def test_the_log_of_packets_is_written_even_if_none_came(tmp_path):
    run = simulate(PAPER, solved("none"), blocks=100, traffic={"rate": 0}, out=tmp_path)
    packets = pd.read_parquet(tmp_path / "packets.parquet")
    assert packets.columns.tolist() == ["policy", "user", "packet", "fate", "arrival", "delivery", "delay"]
    assert packets.empty
    assert values(run)[["throughput1", "load1", "arrived1"]].tolist() == [0, 0, 0]
    assert values(run)[["delay1", "delay1_p50", "drop_rate1"]].isna().all()


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        ({"rate": -1}, "traffic.rate"),
        ({"rate": True}, "traffic.rate"),
        ({"rate": [1, 2, 3]}, "traffic.rate: give 2 values"),
        ({"rate": 1e9}, "traffic.rate: .*fewer and larger packets"),
        ({"arrivals": "bursty"}, "traffic.arrivals: .*'poisson' or 'periodic'"),
        ({"size": 0}, "traffic.size"),
        ({"size": 1e-9}, "traffic.size: .*larger packets"),
        ({"queue": 0}, "traffic.queue"),
        ({"bandwith": 1e6}, "did you mean 'bandwidth'"),
    ],
)
def test_bad_settings_are_refused(traffic, message):
    with pytest.raises(InputError, match=message):
        simulate(PAPER, solved("none"), blocks=1000, traffic=traffic)


@pytest.mark.parametrize("protocol", [None, {"codeword": 10}, {"scheme": "adaptive"}])
@pytest.mark.parametrize("rate", [100, [100, 0]])
def test_a_run_with_traffic_stops_at_its_precision_with_every_packet_booked(protocol, rate):
    keys = {"traffic": {"rate": rate}, "protocol": protocol}
    stopped = quietly(STILL, solved("none", STILL), blocks=200_000, precision=0.1, **keys)
    assert stopped.info["blocks"] == 65_536
    as_long = quietly(STILL, solved("none", STILL), blocks=65_536, **keys)
    pd.testing.assert_frame_equal(stopped.summary, as_long.summary)
