"""Slots and lotteries: the same ergodic rates, and different outages."""

import runpy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from coopmac import (
    Channel,
    Constant,
    Discrete,
    InputError,
    Powers,
    ResultWarning,
    Scenario,
    TimeShare,
    load_policy,
    simulate,
    solve,
)
from coopmac.policies import Lottery, policy_table

pytestmark = pytest.mark.filterwarnings("ignore:the run is too short")

RAYLEIGH = {link: {"model": "rayleigh", "mean": 1} for link in ("h10", "h20", "h12", "h21")}
STILL = Channel(*[Constant(1)] * 4)
TURNS = (Powers(p10=3), Powers(p20=3))


@dataclass
class Answering:
    allocate: object
    name: str = "mine"


def values(channel, policy, column="analytical", blocks=2000, **keys):
    policy = policy if hasattr(policy, "allocate") else Answering(policy)
    return simulate(channel, policy, blocks=blocks, **keys).summary.set_index("metric")[column]


def test_time_division_is_in_outage_only_when_a_user_fades():
    scenario = Scenario({"channel": RAYLEIGH, "power": "30 dB", "target_rate": [0.5, 0.5], "blocks": 200_000})
    example = runpy.run_path(Path(__file__).parents[2] / "examples" / "schemes.py")["TimeDivision"]
    row = scenario.simulate(example(scenario)).summary.set_index("metric").loc["block_outage"]
    assert row["analytical"] == pytest.approx(1 - np.exp(-2 / 2000), rel=1e-3)
    assert row["ci_low"] < row["analytical"] < row["ci_high"]


@pytest.mark.parametrize("column", ["analytical", "empirical"])
@pytest.mark.parametrize(
    ("target", "in_slots", "by_lot"), [((0.5, 1.5), 0, 1), ((0.5, 0), 0, 0.75), ((1, 0), 1, 0.75)]
)
def test_slots_add_their_rates_and_a_lottery_does_not(target, in_slots, by_lot, column):
    for form, outage in ((TimeShare, in_slots), (Lottery, by_lot)):
        found = values(STILL, lambda snr, form=form: form((0.25, 0.75), TURNS), column, target_rate=target)
        assert found[["rate1", "rate2", "block_outage"]].tolist() == pytest.approx([0.5, 1.5, outage])


def test_a_half_duplex_policy_carries_targets_under_its_rates():
    channel = Channel(Constant(1), Constant(1), Constant(20), Constant(20))
    for kind in ("cooperation", "joint"):
        policy = solve(channel, kind, duplex="half", objective="max-min")
        rate = policy.analytical["least_rate"]
        assert rate > np.log2(3) / 2 + 0.01
        outages = [
            values(channel, policy, target_rate=[rate * f] * 2)["block_outage"] for f in (0.999, 1.001)
        ]
        assert outages == [0, 1]


def by_gain(snr):
    """User 1's share is its gain. A slot with no time may hold any power at all."""
    with np.errstate(divide="ignore"):
        return TimeShare((snr.s10, 1 - snr.s10), (Powers(p10=1 / snr.s10), Powers(p20=1 / (1 - snr.s10))))


def test_shares_may_differ_from_block_to_block():
    channel, keys = Channel(Discrete([0, 0.25, 1]), Constant(1), "h20", "h20"), {"target_rate": (0.2, 0.2)}
    table = load_policy(policy_table(Answering(by_gain), channel))
    expected = [1.25 / 3, (1 + 0.75 * np.log2(7 / 3)) / 3, 2 / 3, 2 / 3]
    for policy in (by_gain, table):
        found = values(channel, policy, peak_power=4, **keys)
        assert found[["rate1", "rate2", "power1", "block_outage"]].tolist() == pytest.approx(expected)
    one, many = (values(channel, by_gain, "empirical", batch=batch, **keys) for batch in (7, 2000))
    np.testing.assert_allclose(one, many, rtol=1e-12)
    assert set(values(channel, by_gain, "verdict", **keys)) <= {"agrees", "within chance"}


def test_an_outage_policy_keeps_its_lottery_in_files_tables_and_wrappers(tmp_path):
    policy = solve(STILL, "power-control", objective="outage", target_rate=(1, 1), power=0.6)
    policy.save(tmp_path / "policy.parquet")
    load_policy(policy_table(policy, STILL)).save(tmp_path / "table.parquet")
    keys = {"target_rate": (1, 1)}
    for twin in (*map(load_policy, tmp_path.glob("*.parquet")), lambda snr: policy.allocate(snr)):
        assert values(STILL, twin, **keys)["block_outage"] == pytest.approx(1 - 1.2 / 3)


def test_a_lottery_of_slots_survives_as_a_table():
    mixed = Answering(lambda snr: Lottery((0.3, 0.7), (TimeShare((0.5, 0.5), TURNS), Powers(p10=1))))
    for policy in (mixed, load_policy(policy_table(mixed, STILL))):
        found = values(STILL, policy, target_rate=(1, 1))
        assert found[["rate1", "rate2", "block_outage"]].tolist() == pytest.approx([1, 0.3, 0.7])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (TimeShare((0.5, 0.5), (Powers(), None)), "each slot must be Powers, not NoneType"),
        (TimeShare((np.ones(3), 0), TURNS), "a share must be a real number, or one for each block"),
        (TimeShare(("half", "half"), TURNS), "a share must be a real number"),
        (TimeShare((np.nan, 1), TURNS), "sum to 1"),
        (TimeShare((-1, 2), TURNS), "at least 0"),
        (TimeShare((), ()), "sum to 1"),
        (TimeShare(1, Powers()), "one share for each slot"),
        (TimeShare((1,), TURNS), "one share for each slot"),
        (TimeShare((1,), (Lottery((0.5, 0.5), TURNS),)), "cannot be part of another"),
        (Powers(p10=np.ma.masked_less(0.5, 1)), "p10 has masked values"),
        (Powers(p10=1e308), "p10 = 1e.308, which is too large"),
        (Powers(p10=1e308, pu1=1e308), "too large"),
    ],
)
def test_a_malformed_answer_is_refused(answer, cause):
    with pytest.raises(InputError, match=f"policy 'mine'.*{cause}"):
        values(STILL, lambda snr: answer)


@pytest.mark.filterwarnings("ignore:power-control lost")
@pytest.mark.parametrize("codeword", [1, 2])
def test_frames_draw_a_lottery_afresh_in_each_block(codeword):
    policy = solve(STILL, "power-control", objective="outage", target_rate=(1, 1), power=0.9)
    found = [
        values(STILL, policy, "empirical", 40_000, protocol={"codeword": codeword}, batch=n)
        for n in (777, 40_000)
    ]
    assert found[0]["outage"] == found[1]["outage"] == pytest.approx(1 - 0.6**codeword, abs=0.01)


def test_adaptive_relaying_refuses_a_lottery():
    with pytest.raises(InputError, match="Lottery cannot go with"):
        values(STILL, lambda snr: Lottery((0.5, 0.5), TURNS), protocol={"scheme": "adaptive"})


@pytest.mark.parametrize("objective", ["weighted", "outage"])
def test_a_scenarios_mean_sees_rare_events_in_either_tail(objective):
    scenario = Scenario({"channel": RAYLEIGH, "objective": objective, "target_rate": [0.5, 0.5]})
    assert scenario.mean(lambda s: (s.s10 < 1e-3) & (s.s20 < 1e-3)) == pytest.approx(1e-6, rel=0.02)
    means = scenario.mean(lambda s: [s.s10 > 7, s.s10 < 1e-6, np.log(s.s10) ** 2, s.s10 < 0])
    squared_logarithm = quad(lambda s: np.log(s) ** 2 * np.exp(-s), 0, 60)[0]
    assert means == pytest.approx([np.exp(-7), 1e-6, squared_logarithm, 0], rel=0.02)


def test_a_mean_that_neither_rule_can_find_warns():
    with pytest.warns(ResultWarning, match="too rare"):
        Scenario({"channel": RAYLEIGH}).mean(lambda s: (s.s10 < 1e-6) & (s.s20 > 6))
