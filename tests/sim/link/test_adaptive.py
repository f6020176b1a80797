"""Adaptive relaying, against arithmetic done by hand and against a model worked a block at a time."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from link_runs import MEANS, PAPER, STILL, UNIT_BAND, UNIT_TIME, Fixed, covers, quietly, rows, solved, values
from typer.testing import CliRunner

from coopmac.analysis import load_run, load_sweep
from coopmac.cli.app import app
from coopmac.policies import LinkSnr, Powers, TimeShare, solve
from coopmac.policies.rates import case
from coopmac.sim import Scenario, simulate
from coopmac.sim.link.adaptive.backlog import MOST_WAITING
from coopmac.traces import Channel, Constant, Discrete, InputError, Rayleigh, ResultWarning, Trace

MESSAGES = ["direct1", "direct2", "relayed1", "relayed2"]
SETS = [list(chosen) for size in range(1, 5) for chosen in combinations(range(4), size)]


def adaptive(backoff=0.9):
    return {"scheme": "adaptive", "backoff": backoff}


def C(snr):
    return np.log2(1 + snr)


class Erratic:
    """Powers that follow no design, each absent from some blocks, in one slot or in two."""

    name = "erratic"

    def __init__(self, shares=(1.0,)):
        self.shares = shares

    def allocate(self, snr):
        def slot(number):
            noise = [np.sin(1e4 * (6 * number + k + 1) * (snr.s10 + snr.s21)) for k in range(6)]
            return Powers(
                *(scale * np.maximum(x + 0.5, 0) for scale, x in zip((1, 4, 1) * 2, noise, strict=True))
            )

        return TimeShare(self.shares, tuple(map(slot, range(len(self.shares)))))


def capacities(policy, blocks):
    """From the log of blocks: the receiver's for each of `SETS`, the two partners', and the common signal's."""
    s = LinkSnr(*blocks[["h10", "h20", "h12", "h21"]].to_numpy().T)
    sets = partners = common = 0
    for share, p in zip(*policy.allocate(s), strict=True):
        heard = np.array([s.s10 * p.p10, s.s20 * p.p20, s.s10 * p.p12, s.s20 * p.p21])
        sets += share * np.array([C(heard[chosen].sum(axis=0)) for chosen in SETS])
        partners += share * C(
            np.array([s.s12 * p.p12 / (1 + s.s12 * p.p10), s.s21 * p.p21 / (1 + s.s21 * p.p20)])
        )
        everything = s.s10 * p.p1 + s.s20 * p.p2 + 2 * np.sqrt(s.s10 * s.s20 * p.pu1 * p.pu2)
        common += share * (C(everything) - C(heard.sum(axis=0)))
    return sets, partners, common


def excess(rates, sets):
    return np.array([rates[chosen].sum(axis=0) for chosen in SETS]) - sets


def test_six_blocks_bit_by_bit(tmp_path):
    """User 1 relays with a power of 1, and user 2 only sends in common. Every capacity is a whole number.

    block                 0   1   2   3   4   5
    partner hears         5   3   1   2   0   0
    receiver hears        1   1   1   0   0   0
    need in full          4   2   0   2   0   0
    need, at half         2   1   0   1   0   0
    data                  3   2   1   1   0   0
    common signal         3   1   1   0   2   3

    Block 0's common signal finds nothing to serve, and block 2's data passes that of the two before it.
    """
    h10, h12 = np.array([1.0, 1, 1, 0, 0, 0]), np.array([31.0, 7, 1, 3, 0, 0])
    trace = Trace(h10, np.array([14.0, 2, 2, 0, 3, 7]), h12, np.zeros(6))
    run = quietly(trace, Fixed(Powers(p12=1, pu2=1)), protocol=adaptive(0.5), out=tmp_path, **UNIT_TIME)
    log = run.deliveries[["block", "relayed1", "need", "delivery", "delay"]]
    np.testing.assert_allclose(log, [[0, 3, 2, 3, 3], [2, 1, 0, 3, 1], [1, 2, 1, 5, 4], [3, 1, 1, 5, 2]])
    expected = {
        "goodput1": 7 / 6,
        "goodput2": 0,
        "decoding_delay1": (3 * 3 + 1 * 1 + 2 * 4 + 1 * 2) / 7,
        "decoding_delay1_p50": 3,
        "decoding_delay1_p95": 4,
        "relay_load": 4 / 10,
    }
    assert values(run)[list(expected)].to_dict() == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(
    ("shares", "weights", "backoff", "traffic"),
    [
        ((1.0,), (1, 1), 0.9, None),
        ((1.0,), (1, 3), 0.3, None),
        ((0.3, 0.7), (2, 1), 0.8, None),
        ((1.0,), (1, 1), 0.9, {"rate": 0.6, "size": 0.8, **UNIT_BAND}),
    ],
)
def test_no_set_of_messages_is_delivered_above_its_capacity(shares, weights, backoff, traffic, tmp_path):
    policy, keys = Erratic(shares), {"weights": weights, "protocol": adaptive(backoff), "traffic": traffic}
    run = quietly(PAPER, policy, blocks=4000, out=tmp_path, **keys, **UNIT_TIME)
    log = run.deliveries.sort_values("block")
    sets, partners, common = capacities(policy, run.blocks)
    sets, partners = sets[:, log["block"]], partners[:, log["block"]]
    rates, waits = log[MESSAGES].to_numpy().T, log["need"].to_numpy() > 0
    states = LinkSnr(*run.blocks[["h10", "h20", "h12", "h21"]].to_numpy()[log["block"][waits]].T)
    assert set(case(states)) == {1, 2, 3, 4}
    assert rates.min() >= 0
    assert np.all(rates[2:] <= partners + 1e-12)
    over, relayed = excess(rates, sets), np.array([max(chosen) >= 2 for chosen in SETS])
    assert over[~relayed].max() <= 1e-12
    np.testing.assert_allclose(log["need"], np.maximum(over[relayed].max(axis=0), 0), atol=1e-8)
    assert (log["delay"][~waits] == 1).all()

    # Each need is met by common signals that come later, that serve nothing else, and no sooner than they can.
    block, left = 0, 0.0
    for row in log[waits].itertuples():
        if block <= row.block:
            block, left = row.block, 0.0
        while left < row.need:
            block += 1
            left += common[block]
        left -= row.need
        assert row.delivery == block + 1

    if not traffic:
        np.testing.assert_allclose(rates[:2].sum(axis=0), sets[SETS.index([0, 1])], atol=1e-12)
        full = np.maximum(excess(np.vstack([rates[:2], partners]), sets)[relayed].max(axis=0), 0)
        np.testing.assert_allclose(
            log["need"], run.info["policies"][0]["relaying"]["share"] * full, atol=1e-8
        )
        for user in (0, 1):  # Neither could have relayed more, at that need.
            own = np.array([user + 2 in chosen for chosen in SETS])
            spare = np.minimum(partners[user] - rates[user + 2], log["need"] - over[own].max(axis=0))
            assert spare.max() < 1e-8


@pytest.mark.parametrize(
    ("backoff", "goodput", "delay"), [(0.5, 0.867, 3.8), (0.8, 0.973, 9), (0.9, 1.008, 17.4)]
)
def test_joint_on_the_papers_channel(backoff, goodput, delay):
    run = simulate(PAPER, solved("joint"), blocks=10**6, protocol=adaptive(backoff), **UNIT_TIME)
    summary = rows(run)
    assert summary.loc[["goodput1", "goodput2"], "empirical"].sum() == pytest.approx(goodput, rel=0.005)
    assert summary.loc["decoding_delay1", "empirical"] == pytest.approx(delay, rel=0.1)
    assert summary.loc["relay_load", "analytical"] == pytest.approx(backoff)
    for metric in ("goodput1", "goodput2", "relay_load"):
        assert covers(summary.loc[metric], summary.loc[metric, "analytical"])


def test_under_doppler_the_same_goodput_waits_far_longer():
    channel = Channel(*(Rayleigh(mean, doppler=10) for mean in MEANS))
    mean = values(simulate(channel, solved("joint"), blocks=3 * 10**6, protocol=adaptive(0.5)))
    assert mean["goodput1"] + mean["goodput2"] == pytest.approx(0.867, rel=0.02)
    assert mean["decoding_delay1"] == pytest.approx(0.070, rel=0.1)


@pytest.mark.parametrize("weights", [(1, 1), (2, 1), (0, 1)])
@pytest.mark.parametrize("name", ["none", "power-control"])
def test_a_policy_that_relays_nothing_delivers_its_ergodic_rates_within_the_block(name, weights):
    mean = values(simulate(PAPER, solved(name, weights=weights), blocks=5000, protocol=adaptive(0.5)))
    assert mean[["goodput1", "goodput2"]].tolist() == pytest.approx(mean[["rate1", "rate2"]].tolist())
    assert mean[["decoding_delay2", "decoding_delay2_p99"]].tolist() == pytest.approx([0.001] * 2)


@pytest.mark.parametrize("weights", [(1, 1), (2, 1), (1, 0)])
def test_with_no_backoff_the_ideal_is_the_ergodic_operating_point(weights):
    run = quietly(PAPER, solved("joint", weights=weights), blocks=20_000, protocol=adaptive(1))
    ideal = rows(run)["analytical"]
    assert ideal[["goodput1", "goodput2"]].tolist() == pytest.approx(
        ideal[["rate1", "rate2"]].tolist(), abs=1e-4
    )
    critical = all(weights)  # A user who only helps has common power to spare.
    assert any("needs at least as many bits" in note for note in run.info["notes"]) == critical


def test_without_fading_a_critical_queue_clears_each_block_in_the_next():
    policy = solved("joint", STILL)
    mean = values(simulate(STILL, policy, blocks=10_000, protocol=adaptive(1), **UNIT_TIME))
    assert mean["goodput1"] == pytest.approx(policy.analytical["rate1"] * 9_999 / 10_000)
    assert mean["decoding_delay1"] == pytest.approx(2)


@pytest.mark.parametrize(("common", "service"), [(0, 0), (2, 1)])
@pytest.mark.parametrize("scale", [1, 1e-48, 1e48])
def test_a_need_beyond_the_service_is_lowered_to_fit_it(common, service, scale):
    """The partner hears 5 bits and the receiver 1."""
    channel = Channel(Constant(scale), Constant(scale), Constant(31 * scale), Constant(0))
    policy = Fixed(Powers(p12=1 / scale, pu2=common / scale))
    summary = rows(simulate(channel, policy, blocks=10_000, protocol=adaptive(0.8)))
    assert summary.loc["goodput1", ["analytical", "empirical"]].tolist() == pytest.approx(
        [1 + 0.8 * service] * 2, rel=2e-4
    )


def test_a_packet_is_delivered_with_the_last_of_the_blocks_that_carried_it(tmp_path):
    size, places = 1.7, 6
    keys = {"blocks": 3000, "protocol": adaptive(0.8), **UNIT_TIME}
    traffic = {"rate": [0.2, 0.3], "size": size, "queue": places, **UNIT_BAND}
    full = quietly(PAPER, solved("joint"), out=tmp_path / "full", **keys).deliveries.set_index("block")
    run = quietly(PAPER, solved("joint"), out=tmp_path / "queued", traffic=traffic, **keys)
    log, checked = run.deliveries.set_index("block").reindex(range(2800)), range(2800)
    assert run.deliveries["delivery"].is_monotonic_increasing
    for user in (1, 2):
        parts = [f"direct{user}", f"relayed{user}"]
        room, sent = (table[parts].reindex(checked).fillna(0).sum(axis=1) for table in (full, log))
        packets = run.packets.query(f"user == {user}")
        admitted = packets[packets["fate"] != "dropped"]
        before = sent.cumsum() - sent
        ready = size * np.searchsorted(admitted["arrival"], checked, side="right") - before
        np.testing.assert_allclose(sent, np.minimum(room, ready), atol=1e-7)
        for number, delivery in enumerate(admitted["delivery"][: int(sent.sum() / size)]):
            overlap = np.minimum(before + sent, (number + 1) * size) - np.maximum(before, number * size)
            assert delivery == log["delivery"][overlap > 1e-7].max()
        arrival, gone = packets["arrival"].to_numpy()[:, None], admitted["delivery"].fillna(np.inf).to_numpy()
        held = ((admitted["arrival"].to_numpy() < arrival) & (gone > arrival)).sum(axis=1)
        assert np.array_equal(held == places, packets["fate"] == "dropped")
        assert set(packets["fate"]) == {"delivered", "dropped", "held"}
        assert packets["packet"].tolist() == list(range(len(packets)))


@pytest.mark.parametrize("traffic", [None, {"rate": 450, "queue": 20}])
def test_the_batch_size_changes_nothing(traffic, tmp_path):
    policies, keys = [solved("joint"), Erratic((0.5, 0.5))], {"protocol": adaptive(), "traffic": traffic}
    whole, *others = (
        quietly(PAPER, policies, blocks=400, batch=batch, out=tmp_path / str(batch), **keys)
        for batch in (None, 1, 37)
    )
    for other in others:
        for table in ("summary", "deliveries", *["packets"] * bool(traffic)):
            pd.testing.assert_frame_equal(getattr(whole, table), getattr(other, table), rtol=1e-9)


def test_a_full_backlog_holds_the_users_to_what_the_receiver_can_decode_at_once():
    """The common signal, on which the rates were planned, dies after the fitted part."""
    blocks = MOST_WAITING + 250_000
    ones = np.ones(2 * blocks)
    trace = Trace(ones, np.repeat([14.0, 0], blocks), 7 * ones, 0 * ones, fit=0.5)
    run = quietly(trace, Fixed(Powers(p12=1, pu2=1)), protocol=adaptive())
    assert values(run)[["backlog_full", "goodput1"]].tolist() == pytest.approx([0.2, 0.2])
    assert any("1,000,000 blocks awaiting decoding in 20.0%" in note for note in run.info["notes"])


def test_needs_that_are_never_served_bring_a_warning():
    ones = np.ones(2000)
    trace = Trace(ones, np.repeat([14.0, 0], 1000), 7 * ones, 0 * ones, fit=0.5)
    run = quietly(trace, Fixed(Powers(p12=1, pu2=1)), protocol=adaptive())
    assert values(run)[["backlog", "goodput1"]].tolist() == [500.5, 0]
    assert any("needs at least as many bits" in note for note in run.info["notes"])


def test_replications_and_precision():
    keys = {"protocol": adaptive(0.5), "blocks": 10**7, "precision": 0.01, "replications": 2}
    run = simulate(PAPER, solved("joint"), **keys)
    goodput = rows(run).loc["goodput1"]
    assert run.info["blocks"] < 10**6
    assert goodput["ci_high"] - goodput["ci_low"] <= 0.02 * goodput["empirical"]
    assert covers(goodput, goodput["analytical"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"protocol": adaptive() | {"codeword": 200}}, "protocol.codeword cannot go with protocol.scheme"),
        ({"protocol": adaptive() | {"frame": 3}}, "protocol.frame cannot go with protocol.scheme"),
        ({"protocol": adaptive(), "csi": {"bits": 8}}, r"\[csi\] cannot go with .* perfect reports"),
        ({"protocol": adaptive(1.1)}, "protocol.backoff: .* at most 1"),
        ({"protocol": {"scheme": "harq"}}, "protocol.scheme: .*'frames' or 'adaptive'"),
    ],
)
def test_what_it_cannot_honour_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(STILL, Fixed(Powers(p10=1)), blocks=100, **keys)


def test_frames_that_fail_point_to_it():
    run = quietly(PAPER, solved("joint"), blocks=50_000, protocol={})
    assert any('protocol.scheme = "adaptive", which loses none' in note for note in run.info["notes"])


def test_frames_at_target_rates_do_not_point_to_it_because_it_refuses_them():
    run = quietly(STILL, Fixed(Powers(p10=1)), blocks=2000, protocol={"codeword": 1}, target_rate=(9, 0))
    (note,) = (note for note in run.info["notes"] if "lost 100% of its frames" in note)
    assert "adaptive" not in note
    assert note.endswith("lower target_rate")


@pytest.mark.parametrize(
    "goal", [{"objective": "max-min"}, {"objective": "least-power", "min_rate": (0.3, 0.3)}]
)
def test_a_far_user_whose_partner_sends_no_common_signal_is_warned_of(goal):
    far = Channel(Discrete([0.02, 0.05]), Discrete([0.5, 1.5]), Discrete([2, 4]), "h12")
    run = quietly(far, solve(far, coherence=0, **goal), blocks=1000, protocol=adaptive())
    user1 = rows(run)["analytical"]
    assert user1["goodput1"] < 0.5 * user1["rate1"]
    assert any(f"can give user 1 only {user1['goodput1']:.3g}" in note for note in run.info["notes"])
    assert not any("can give user 2" in note for note in run.info["notes"])
    advised = quietly(far, solve(far, coherence=0.001, **goal), blocks=1000, protocol=adaptive())
    assert not any("can give" in note for note in advised.info["notes"])


def test_the_commands_report_it_and_sweep_it(tmp_path):
    links = "".join(
        f'{link} = {{ model = "rayleigh", mean = 0.5 }}\n' for link in ("h10", "h20", "h12", "h21")
    )
    text = f'policies = ["joint", "online"]\nblocks = 5000\n[channel]\n{links}[traffic]\n'
    (tmp_path / "one.toml").write_text(f'{text}[protocol]\nscheme = "adaptive"\n')
    (tmp_path / "both.toml").write_text(f'{text}[sweep]\n"protocol.scheme" = ["frames", "adaptive"]\n')

    def printed(command, name, *flags):
        arguments = [command, str(tmp_path / f"{name}.toml"), "--out", str(tmp_path / name), *flags]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    report = printed("compare", "one")
    for part in (
        "[protocol] scheme = adaptive, backoff = 0.9\n",
        "relay load",
        "Decoding delay",
        "still held",
    ):
        assert part in report
    run = load_run(tmp_path / "one")
    assert run.info["logs"] == ["blocks", "packets", "deliveries"]
    printed("sweep", "both", "--workers", "1")
    swept = load_sweep(tmp_path / "both").summary.query("`protocol.scheme` == 'adaptive'")
    np.testing.assert_allclose(swept["empirical"], run.summary["empirical"])
    with pytest.warns(ResultWarning):
        pd.testing.assert_frame_equal(Scenario(run.info["scenario"]).simulate().summary, run.summary)
