"""Numbers from textbooks. docs/methods/checks.md has the sources."""

from types import SimpleNamespace

import numpy as np
import pytest
from channels import constant

from coopmac.policies import Powers, solve
from coopmac.policies.dual.cut_set import cut_set_bound
from coopmac.policies.problem import Problem
from coopmac.sim import simulate
from coopmac.traces import Channel, Constant, Discrete, Nakagami

#: The least that can be told apart on a printed plot, in bit/s/Hz.
READING = 0.005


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
def test_the_cut_set_bound_is_above_el_gamal_and_kims_compress_and_forward(distance, rate):
    """Their closed form of the bound has the correlation as its one unknown."""
    rho, relay, onward = np.linspace(0, 1, 1_000_001), 10 / distance**3, 10 / (1 - distance) ** 3
    cuts = np.minimum(10 + onward + 2 * rho * np.sqrt(10 * onward), (1 - rho**2) * (10 + relay))
    bound = cut_set_bound(relay_at(distance), Problem(weights=(1, 0)))
    assert bound == pytest.approx(np.log2(1 + cuts.max()), rel=1e-5)
    assert bound / 2 > rate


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
