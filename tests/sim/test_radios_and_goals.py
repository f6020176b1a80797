"""The simulator under real radios and other objectives."""

import numpy as np
import pytest
from channels import TIES, constant
from link_runs import PAPER, UNIT_BAND, UNIT_TIME, Fixed, quietly, rows, solved, values

from coopmac.analysis import paired_gains
from coopmac.policies import Powers, TimeShare, solve
from coopmac.sim import Scenario, load_scenario, simulate
from coopmac.traces import InputError, ResultWarning, Trace


@pytest.mark.parametrize(
    ("powers", "radio", "message"),
    [
        (Powers(p10=1, pu1=1.5), {"peak_power": (2, 2)}, "user 1 send 2.5, over its peak_power of 2"),
        (TimeShare((0.1, 0.9), (Powers(p20=5), Powers())), {"peak_power": (2, 2)}, "user 2 send 5"),
        (Powers(p12=1, pu2=0.1), {"duplex": "half"}, "a partner who is sending too"),
    ],
)
def test_a_policy_that_the_radio_cannot_send_is_refused(powers, radio, message):
    with pytest.raises(InputError, match=message):
        simulate(TIES, Fixed(powers), blocks=100, **radio)


def test_the_blocks_are_checked_as_well_as_the_law():
    class Echo:
        name = "echo"

        def allocate(self, snr):
            return Powers(p10=snr.s10)

    with pytest.raises(InputError, match="send 9, over its peak_power"):
        quietly(Trace(*[[1, 1, 1, 9]] * 4, fit=0.5), Echo(), peak_power=(2, 2))


def test_taking_turns_suits_half_duplex():
    turns = Fixed(TimeShare((0.5, 0.5), (Powers(p12=2), Powers(p21=2))))
    run = simulate(constant(1, 1, 5, 5), turns, blocks=100, duplex="half", peak_power=(2, 2))
    assert values(run)["sum_rate"] == pytest.approx(np.log2(3))


def test_an_outage_too_rare_to_meet_keeps_an_honest_interval():
    with pytest.warns(ResultWarning, match="block_outage of none"):
        run = simulate(PAPER, solve(PAPER, "none", power=(1e6, 1e6)), blocks=2000, target_rate=(1, 1))
    row = rows(run).loc["block_outage"]
    assert row["empirical"] == 0 < row["analytical"] < row["ci_high"]


def test_floors_that_one_policy_misses_leave_the_others_running():
    links = {"h10": 1, "h20": 0.1, "h12": 5, "h21": 5}
    channel = {link: {"model": "constant", "value": value} for link, value in links.items()}
    with pytest.warns(ResultWarning, match="none cannot meet min_rate"):
        run = Scenario(
            {
                "channel": channel,
                "min_rate": [0, 0.5],
                "weights": [3, 1],
                "policies": ["none", "joint"],
                "blocks": 100,
            }
        ).simulate()
    assert [own["floor_share"] for own in run.info["policies"]] == pytest.approx([np.log2(1.1) / 0.5, 1])
    assert values(run, "joint")["rate2"] == pytest.approx(0.5)
    gain = paired_gains(run).iloc[0]
    assert gain["ci_low"] == pytest.approx(gain["analytical"]) == gain["ci_high"]


def test_target_rates_fix_the_codes_rates():
    run = quietly(PAPER, solved("none"), blocks=100_000, protocol={"codeword": 1}, target_rate=(0.1, 0.2))
    assert run.info["policies"][0]["code"]["direct"] == pytest.approx((0.1, 0.2))
    assert values(run)["outage"] == values(run)["block_outage"]
    with pytest.warns(ResultWarning, match="target_rate ignores protocol.backoff"):
        simulate(
            constant(1, 1, 1, 1),
            Fixed(Powers(1)),
            blocks=9000,
            protocol={"backoff": 0.5},
            target_rate=(0.1, 0),
        )


@pytest.mark.parametrize("keys", [{"objective": "max-min"}, {"weights": (2, 1), "min_rate": (0, 0.75)}])
def test_full_queues_drain_at_the_objectives_own_rates(keys):
    channel, traffic = constant(3, 1, 0, 0), {"rate": 3, "size": 1, "queue": 10, **UNIT_BAND}
    none = solve(channel, "none", **keys)
    run = quietly(channel, none, blocks=20_000, batch=777, traffic=traffic, **UNIT_TIME)
    expected = (np.log2(2.5), 1) if "objective" in keys else (np.log2(5) - 0.75, 0.75)
    assert values(run)[["throughput1", "throughput2"]].tolist() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("key", ["weights", "min_rate", "target_rate"])
def test_one_number_for_both_users_is_refused_with_the_list_to_write(key):
    with pytest.raises(InputError, match=rf"{key}: .* such as \[0.5, 0.5\]"):
        solve(TIES, "none", **{key: 0.5})


def test_inverting_every_fade_warns_that_only_a_peak_would_help():
    policy = solve(PAPER, "power-control", objective="outage", target_rate=(0.5, 0.5), power="30 dB")
    with pytest.warns(ResultWarning, match="no run would be long enough.* no peak_power"):
        simulate(PAPER, policy, blocks=2000)


def test_a_certain_outage_is_no_more_than_1_and_agrees():
    keys = {"target_rate": [1, 1], "blocks": 2000, "policies": ["none", "power-control"]}
    outage = rows(load_scenario("uniform").replace(keys).simulate()).loc["block_outage"]
    assert outage[["analytical", "empirical", "verdict"]].tolist() == [1, 1, "agrees"]
