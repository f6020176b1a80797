import numpy as np
import pandas as pd
import pytest
from link_runs import PAPER, STILL, UNIT_BAND, UNIT_TIME, Fixed, covers, quietly, rows, solved, values
from scipy.special import exp1

from coopmac.policies import Powers
from coopmac.sim import simulate
from coopmac.traces import Channel, InputError, Rayleigh, ResultWarning, Trace

NAN = np.nan


def code_of(run):
    return run.info["policies"][0]["code"]


@pytest.mark.parametrize("weights", [(1, 1), (2, 1), (0, 1)])
@pytest.mark.parametrize(("name", "share"), [("none", 1), ("cooperation", 4 / 5), ("joint", 4 / 5)])
def test_without_fading_or_back_off_only_the_closing_codeword_costs_anything(name, share, weights):
    policy = solved(name, STILL, weights=weights)
    run = values(simulate(STILL, policy, blocks=300, protocol={"codeword": 3, "frame": 4, "backoff": 1}))
    assert run["outage"] == 0
    for user in (1, 2):
        assert run[f"goodput{user}"] == pytest.approx(share * policy.analytical[f"rate{user}"], abs=1e-8)


def test_frames_leave_the_ergodic_results_alone():
    plain = values(simulate(PAPER, solved("joint"), blocks=5000))
    framed = values(quietly(PAPER, solved("joint"), blocks=5000, protocol={"codeword": 10}))
    pd.testing.assert_series_equal(framed[plain.index], plain)


def test_long_codewords_reach_the_backed_off_ergodic_rate():
    protocol = {"codeword": 10_000, "frame": 10, "backoff": 0.9}
    summary = rows(simulate(PAPER, solved("joint"), blocks=2_200_000, protocol=protocol))
    for user in (1, 2):
        limit = 0.9 * 10 / 11 * solved("joint").analytical[f"rate{user}"]
        assert summary.loc[f"goodput{user}", "empirical"] == pytest.approx(limit, rel=0.01)
        assert summary.loc[f"goodput{user}", "analytical"] == pytest.approx(limit)
        assert summary.loc[f"goodput{user}", "ci_low"] < 0.9 * limit  # Twenty good frames prove little.


def test_rates_above_the_ergodic_ones_collapse_and_the_run_says_why():
    with pytest.warns(
        ResultWarning, match="joint lost 100% of its frames.*no margin.*lower protocol.backoff"
    ):
        run = simulate(PAPER, solved("joint"), blocks=440_000, protocol={"codeword": 2000, "backoff": 1.1})
    assert values(run)[["goodput1", "goodput2"]].tolist() == [0, 0]


def test_the_codeword_that_a_lossy_run_suggests_is_long_enough():
    with pytest.warns(ResultWarning, match=r"most at a partner.*codewords of about [\d,]+ blocks") as caught:
        simulate(PAPER, solved("cooperation"), blocks=20_000, protocol={"codeword": 50})
    length = int(str(caught[0].message).split()[-2].replace(",", ""))
    run = simulate(PAPER, solved("cooperation"), blocks=550 * length, protocol={"codeword": length})
    assert length < 2000
    assert values(run)["outage"] < 0.1


@pytest.mark.parametrize(("snr", "backoff"), [(1, 0.5), (10, 0.9)])
def test_one_block_codewords_have_the_rayleigh_outage_and_geometric_delay(snr, backoff):
    channel = Channel(Rayleigh(snr), "h10", "h10", "h10")
    rate = backoff * np.exp(1 / snr) * exp1(1 / snr) / np.log(2)
    success = np.exp(-(2**rate - 1) / snr)
    policy, protocol = solved("none", channel, power=(1, 0)), {"codeword": 1, "backoff": backoff}
    summary = rows(simulate(channel, policy, blocks=200_000, protocol=protocol))
    assert covers(summary.loc["outage"], 1 - success)
    assert covers(summary.loc["goodput1"], rate * success)
    assert covers(summary.loc["decoding_delay1"], 0.001 / success)
    assert summary.loc[["outage_partner", "goodput2"], "empirical"].tolist() == [0, 0]


def tiny_run(folder, **keys):
    """Four frames of three 2-block codewords, and two blocks more.

    At unit gains, p10 = 1 and p12 = 6 give a = 2, direct = 1 and coherent = 3. The code is fitted to those, so at
    back-off 0.5 each fresh codeword holds 1 unit of direct data and 2 of relayed.
    """
    h10, h12 = np.ones((2, 26))
    h12[0] = 0  # Frame 0: the partner's mean just reaches the rate.
    h12[8:10] = 0  # Frame 1: the partner misses codeword 2.
    h10[14:16] = 0  # Frame 2: the receiver decodes codeword 3, and then misses codeword 2.
    h10, h12 = (np.concatenate([np.ones(26), link]) for link in (h10, h12))
    trace, policy = Trace(h10, h10, h12, h12, fit=0.5), Fixed(Powers(p10=1, p12=6))
    protocol = {"codeword": 2, "frame": 2, "backoff": 0.5}
    return quietly(trace, policy, protocol=protocol, out=folder, **UNIT_TIME, **keys)


@pytest.mark.parametrize("batch", [1, 5, 100])
def test_a_tiny_trace_gives_the_exact_log_of_frames(batch, tmp_path):
    run = tiny_run(tmp_path, batch=batch)
    expected = [
        (0, 0.0, 6.0, "decoded", 0, 6 / 6, (3 * 6 + 3 * 4) / 6),
        (1, 6.0, 12.0, "partner", 2, 0.0, NAN),
        (2, 12.0, 18.0, "receiver", 2, 2 / 6, 18 - 8),  # Only relayed message 2, first sent at 8.
        (3, 18.0, 24.0, "decoded", 0, 6 / 6, (3 * (24 - 6) + 1 * (24 - 8) + 2 * (24 - 20)) / 6),
    ]
    columns = ["frame", "start", "stop", "outcome", "failed_codeword", "goodput1", "decoding_delay1"]
    pd.testing.assert_frame_equal(run.frames[columns], pd.DataFrame(expected, columns=columns), rtol=1e-12)
    metrics = ["goodput1", "goodput2", "outage", "outage_partner", "outage_receiver", "decoding_delay1"]
    assert values(run)[metrics].tolist() == pytest.approx([14 / 24, 0, 0.5, 0.25, 0.25, 128 / 14])


@pytest.mark.parametrize("batch", [1, 5, 100])
def test_a_tiny_trace_gives_the_exact_log_of_packets(batch, tmp_path):
    """A packet of 2 units arrives every 2 blocks, and the queue holds four.

    Frame 0 takes packets 0 and 1. Frame 1 loses 2, 3 and 4. Frame 2 sends them again, and only 4, which is all
    of relayed message 2, gets through. Frame 3 delivers 2, 3 and 5.
    """
    traffic = {"arrivals": "periodic", "rate": [0.5, 0], "size": 2, "queue": 4, **UNIT_BAND}
    packets = tiny_run(tmp_path, batch=batch, traffic=traffic).packets
    assert packets["arrival"].tolist() == list(range(0, 26, 2))
    np.testing.assert_array_equal(packets["delivery"], [6, 6, 24, 24, 18, 24, *[NAN] * 7])
    assert packets["fate"].tolist() == ["delivered"] * 6 + ["dropped"] * 3 + [
        "held",
        *["dropped"] * 2,
        "held",
    ]


def test_every_frame_is_judged_as_the_model_says(tmp_path):
    """Both users, with all six powers, against a decoder written out a codeword at a time."""
    policy = Fixed(Powers(2, 6, 1, 3, 8, 2))
    protocol = {"codeword": 4, "frame": 3, "backoff": 0.65}
    channel = Channel(Rayleigh(3), Rayleigh(2), Rayleigh(1), Rayleigh(0.6))
    run = quietly(channel, policy, blocks=4800, protocol=protocol, out=tmp_path)
    (r10, r20), (r12, r21) = code_of(run)["direct"], code_of(run)["relayed"]
    s10, s20, s12, s21 = run.blocks[["h10", "h20", "h12", "h21"]].to_numpy().T
    snrs = [6 * s12 / (1 + 2 * s12), 8 * s21 / (1 + 3 * s21), 2 * s10, 3 * s20, 2 * s10 + 3 * s20]
    snrs.append(9 * s10 + 13 * s20 + 2 * np.sqrt(2 * s10 * s20))

    def decode(a, b, direct1, direct2, direct, coherent):
        for k in (0, 1, 2):
            if a[k] < r12 or b[k] < r21:
                return "partner", k + 1, 0
        delivered = 0
        for k in (3, 2, 1, 0):
            own1, own2, earlier1, earlier2 = r10 * (k < 3), r20 * (k < 3), r12 * (k > 0), r21 * (k > 0)
            apart = direct1[k] >= own1 and direct2[k] >= own2 and direct[k] >= own1 + own2
            if not (apart and coherent[k] >= own1 + own2 + earlier1 + earlier2):
                return "receiver", k + 1, delivered
            delivered += (own2 + earlier2) / 4
        return "decoded", 0, delivered

    means = np.log2(1 + np.array(snrs)).reshape(6, -1, 4, 4).mean(axis=3)
    outcomes, failed, goodput = zip(*(decode(*frame) for frame in means.swapaxes(0, 1)), strict=True)
    assert min(r10, r20, r12, r21) > 0
    assert min(map(outcomes.count, ("decoded", "partner", "receiver"))) > 10
    assert (tuple(run.frames["outcome"]), tuple(run.frames["failed_codeword"])) == (outcomes, failed)
    np.testing.assert_allclose(run.frames["goodput2"], goodput)


@pytest.mark.parametrize("weights", [(1, 1), (2, 1), (1, 3)])
def test_the_split_rates_add_up_and_meet_every_constraint_on_average(weights, tmp_path):
    trace = Trace(*np.random.default_rng(2).exponential([[0.3], [0.5], [0.6], [0.2]], (4, 500)))
    policy = solved("joint", trace, weights=weights, case4="direct")
    run = quietly(trace, policy, protocol={"codeword": 5, "backoff": 0.999}, out=tmp_path)
    direct, relayed = (np.array(code_of(run)[part]) for part in ("direct", "relayed"))
    assert direct + relayed == pytest.approx(0.999 * values(run)[["rate1", "rate2"]].to_numpy())
    log = run.blocks
    assert np.all(
        relayed <= [np.log2(1 + log[h] * log[p]).mean() for h, p in (("h12", "p12"), ("h21", "p21"))]
    )
    one, two = log["h10"] * log["p10"], log["h20"] * log["p20"]
    assert np.all(
        np.array([*direct, direct.sum()]) <= np.log2(1 + np.array([one, two, one + two])).mean(axis=1)
    )


def test_a_direct_part_that_rests_on_rare_states_does_not_sink_the_frames():
    """With partners 20 dB stronger, one block in a hundred is sent directly."""
    channel = Channel(Rayleigh(0.3), Rayleigh(0.3), Rayleigh(30), Rayleigh(30))
    policy = solved("joint", channel, case4="direct")
    run = simulate(channel, policy, blocks=1_100_000, protocol={"codeword": 5000})
    assert policy.analytical["p10"] > 0
    assert values(run)["outage"] <= 0.05


def test_code_rates_follow_the_knowledge_that_there_is():
    protocol = {"codeword": 2000, "frame": 2, "backoff": 0.8}
    summary = rows(simulate(PAPER, solved("joint"), blocks=240_000, csi={"delay": 1}, protocol=protocol))
    stale, perfect = summary.loc["rate1", ["empirical", "analytical"]]
    assert summary.loc["goodput1", "empirical"] == pytest.approx(0.8 * 2 / 3 * stale, rel=0.03)
    assert summary.loc["goodput1", "analytical"] == pytest.approx(0.8 * 2 / 3 * perfect)


def test_feedback_does_not_change_the_code_of_a_policy_that_ignores_it():
    runs = [
        quietly(PAPER, solved("cooperation"), blocks=2200, protocol={}, csi=csi)
        for csi in (None, {"delay": 9})
    ]
    assert code_of(runs[0])["relayed"] == pytest.approx(code_of(runs[1])["relayed"], rel=1e-12)


def test_a_precision_target_waits_for_enough_frames():
    run = simulate(PAPER, solved("none"), blocks=10**7, precision=0.5, protocol={"codeword": 10_000})
    assert 20 <= values(run)["frames"] < 40


def test_few_frames_are_told():
    with pytest.warns(ResultWarning, match=r"few whole frames \(none 5\)"):
        simulate(PAPER, solved("none"), blocks=5500, protocol={"codeword": 1000})


def test_a_frame_longer_than_the_trace_is_refused():
    with pytest.raises(
        InputError, match=r"11 x 200 = 2,200 blocks, but the run has only 480; shorten codeword"
    ):
        simulate(Trace(*np.ones((4, 480))), Fixed(Powers(p12=1)), protocol={})


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        ({"codeword": 0}, "protocol.codeword"),
        ({"frame": 2.5}, "protocol.frame"),
        ({"backoff": 0}, "protocol.backoff: .*above 0"),
        ({"backoff": NAN}, "protocol.backoff"),
        ({"back_off": 0.9}, "did you mean 'backoff'"),
        ({"codeword": 10**12}, "or raise blocks"),
    ],
)
def test_bad_settings_are_refused(protocol, message):
    with pytest.raises(InputError, match=message):
        simulate(PAPER, solved("none"), blocks=1000, protocol=protocol)


def test_a_code_with_no_relayed_rate_needs_no_closing_codeword():
    apart = Channel(Rayleigh(1), Rayleigh(1), Rayleigh(0.05), Rayleigh(0.05))
    run = simulate(apart, solved("joint", apart), blocks=100_000, protocol={"codeword": 4000})
    assert (code_of(run)["relayed"], code_of(run)["codewords"]) == ((0, 0), 1)
    assert values(run)["goodput1"] == pytest.approx(0.9 * rows(run).loc["rate1", "analytical"])


def test_no_goodput_is_no_precise_goodput():
    with pytest.warns(ResultWarning, match="lost 100%|a goodput or an outage is still 0.*cap of 140,000"):
        run = simulate(PAPER, solved("joint"), blocks=140_000, precision=0.01, protocol={"codeword": 25})
    assert (run.info["blocks"], run.info["precision"]) == (140_000, None)
