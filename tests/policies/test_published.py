"""Numbers from textbooks. docs/methods/checks.md has the sources."""

from types import SimpleNamespace

import numpy as np
import pytest
from channels import constant

from coopmac.policies import Powers, solve
from coopmac.policies.dual.cut_set import cut_set_bound
from coopmac.policies.problem import Problem
from coopmac.sim import simulate
from coopmac.traces import Channel, Constant, Discrete, Nakagami, Rayleigh

#: The least that can be told apart on a printed plot, in bit/s/Hz.
READING = 0.005
ALL_RAYLEIGH = Channel(*[Rayleigh(1)] * 4)


def alone(law):
    return Channel(law, Constant(0), "h20", "h20")


def relay_at(distance):
    return constant(10, 10 / (1 - distance) ** 3, 10 / distance**3, 10 / distance**3)


@pytest.mark.parametrize(
    ("distance", "rate"), [(0.1, 2.794), (0.3, 3.074), (0.5, 3.170), (0.7, 2.457), (0.9, 1.940)]
)
def test_el_gamal_and_kims_decode_and_forward(distance, rate):
    joint = solve(relay_at(distance), "joint", weights=(1, 0))
    assert joint.analytical["rate1"] / 2 == pytest.approx(rate, abs=READING)


@pytest.mark.parametrize(
    ("distance", "rate"), [(0.1, 2.313), (0.3, 2.611), (0.5, 2.799), (0.7, 2.611), (0.9, 2.313)]
)
def test_el_gamal_and_kims_compress_and_forward_and_the_cut_set_bound_above_it(distance, rate):
    """Their closed form of the bound has the correlation as its one unknown."""
    rho, relay, onward = np.linspace(0, 1, 1_000_001), 10 / distance**3, 10 / (1 - distance) ** 3
    cuts = np.minimum(10 + onward + 2 * rho * np.sqrt(10 * onward), (1 - rho**2) * (10 + relay))
    bound = cut_set_bound(relay_at(distance), Problem(weights=(1, 0)))
    assert bound == pytest.approx(np.log2(1 + cuts.max()), rel=1e-5)
    compress = solve(relay_at(distance), "compress-forward", weights=(1, 0)).analytical["rate1"]
    assert compress / 2 == pytest.approx(rate, abs=READING)
    assert bound > compress


def one_source(policy, level):
    """The outage at 1 bit/s/Hz, if both nodes send at this level for half of the time."""
    keys = {"objective": "outage", "target_rate": (1, 0), "power": level / 2}
    return solve(ALL_RAYLEIGH, policy, **keys).analytical["block_outage"]


def test_laneman_tse_and_wornells_amplify_and_forward():
    assert one_source("amplify-forward", 100) == pytest.approx(9.661e-4, rel=0.01)
    assert one_source("amplify-forward", 3000) == pytest.approx(9 / 3000**2, rel=0.03)


@pytest.mark.parametrize("level", [10, 100])
def test_decode_and_forwards_outage_in_closed_form(level):
    g = 3 / level
    outage = (1 - np.exp(-g)) ** 2 + np.exp(-g) * (1 - (1 + g) * np.exp(-g))
    assert one_source("decode-forward", level) == pytest.approx(outage, rel=0.01)


@pytest.mark.parametrize(
    ("policy", "dbm"),
    [
        ("power-control", (17.833, 24.066)),
        ("decode-forward+control", (-3.395, 8.662)),
        ("joint", (-6.149, 4.304)),
    ],
)
def test_bjornson_ozdogan_and_larssons_relay(policy, dbm):
    channel = Channel(Constant("-100.072 dB"), Constant("-54.542 dB"), Constant("-69.410 dB"), "h12")
    keys = {"objective": "least-power", "noise": "-94 dBm", "power": "1 W", "duplex": "half", "coherence": 0}
    watts = [
        solve(channel, policy, min_rate=(rate, 0), **keys).analytical["weighted_power"] for rate in (4, 6)
    ]
    assert 10 * np.log10(watts) + 30 == pytest.approx(dbm, abs=0.02)


@pytest.mark.parametrize(("cutoff", "kilobits"), [(0, 94.43), (1, 192.46)])
def test_goldsmiths_channel_inversion(cutoff, kilobits):
    snr, chance = np.array([0.8333, 83.33, 333.33]), np.array([0.1, 0.5, 0.4])
    received = 1 / (chance @ ((snr > cutoff) / snr))
    inversion = SimpleNamespace(
        name="inversion", allocate=lambda s: Powers((s.s10 > cutoff) * received / s.s10)
    )
    run = simulate(alone(Discrete(snr, chance)), inversion, blocks=10_000)
    analytical = run.summary.set_index("metric")["analytical"]
    assert analytical["power1"] == pytest.approx(1)
    assert 30 * analytical["rate1"] == pytest.approx(kilobits, abs=0.005)


@pytest.mark.parametrize(("level", "rate"), [("0 dB", 1.022), ("10 dB", 3.185), ("20 dB", 6.282)])
def test_goldsmiths_water_filling_on_nakagami_fading(level, rate):
    control = solve(alone(Nakagami(level, m=2)), "power-control")
    assert control.analytical["rate1"] == pytest.approx(rate, abs=READING)
