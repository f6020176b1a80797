import math
import tomllib
from types import SimpleNamespace

import pandas as pd
import pytest
from matplotlib.text import Text
from pandas.testing import assert_frame_equal

from coopmac.analysis import load_sweep, plot_sweep
from coopmac.common.quantities import power_level
from coopmac.policies import Powers, solve
from coopmac.sim import Scenario, simulate, simulate_network, sweep
from coopmac.sim.sweeps.grid import Grid
from coopmac.traces import InputError, ResultWarning, Trace, read_network, read_trace


def scenario(text="", gain=1e-12, **link):
    def law(*values):
        return {"model": "discrete", "values": [gain * value for value in values]}

    h10 = {"model": "rayleigh", "mean": 1, **link} if link else law(0.5, 2)
    channel = {"h10": h10, "h20": law(0.4, 1), "h12": law(1, 3), "h21": "h12"}
    return Scenario({"blocks": 5000, "channel": channel, **tomllib.loads(text)})


@pytest.mark.parametrize(
    "text", ["20 dBm", "-10 dBW", "\N{MINUS SIGN}10dbw", "100 mW", "0.1 W", "1e5 \N{MICRO SIGN}W", "100mw"]
)
def test_every_unit_gives_the_very_same_watts(text):
    assert power_level(text, "power") == 0.1


def test_dbm_watts_and_ratios_give_the_same_results():
    dbm = scenario('power = ["20 dBm", "30 dBm"]\nnoise = "-100 dBm"').simulate().summary
    watts = scenario('power = ["100 mW", "1 W"]\nnoise = ["0.1 pW", "1e-13 W", 1e-13]').simulate().summary
    ratios = scenario('power = [1, "10 dB"]', gain=1).simulate().summary
    assert_frame_equal(dbm, watts, rtol=1e-12)
    rates = dbm["metric"].isin(["rate1", "rate2", "weighted_rate"])
    for column in ("analytical", "empirical"):
        assert list(dbm.loc[rates, column]) == pytest.approx(list(ratios.loc[rates, column]), rel=1e-5)


def test_thermal_noise_is_minus_174_dbm_a_hertz_plus_the_figure():
    table = scenario('noise = { bandwidth = "20 MHz", figure = "7 dB" }\n[traffic]').table
    assert [10 * math.log10(noise) + 30 for noise in table.noise] == pytest.approx([-93.965] * 3, abs=1e-3)
    assert table.traffic.bandwidth == 20e6
    each = scenario('noise = [{ bandwidth = 1, temperature = 100 }, "1 W", 2]').table.noise
    assert each == pytest.approx((1.380649e-21, 1, 2), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("kelvin", "figure", "dbm"), [(50, 1, -117.63), (290, 1, -112.98), (1000, 10, -103.02)]
)
def test_a_noise_figure_is_defined_at_290_kelvin(kelvin, figure, dbm):
    text = f'noise = {{ bandwidth = "1 MHz", figure = "{figure} dB", temperature = {kelvin} }}'
    assert 10 * math.log10(scenario(text).noise[0]) + 30 == pytest.approx(dbm, abs=0.005)


def test_one_part_of_a_shared_level_can_be_changed():
    base = scenario('power = "20 dBm"\nnoise = { bandwidth = 1e6 }')
    thermal = base.table.noise[0]
    changed = base.replace({"power.1": "1 W", "noise.0.figure": "10 dB", "noise.2": "1 mW"}).table
    assert changed.power == (0.1, 1)
    assert changed.noise == pytest.approx((10 * thermal, thermal, 0.001), rel=1e-12, abs=0)
    assert base.replace({"noise.bandwidth": "2 MHz"}).table.noise == (2 * thermal,) * 3


@pytest.mark.parametrize("speed", ["108 km/h", "30 m/s", 30])
def test_speed_and_carrier_give_the_doppler_shift(speed):
    assert scenario(speed=speed, carrier="2 GHz").channel.h10.doppler == pytest.approx(200.138, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "link", "message"),
    [
        ("noise = -90", {}, 'noise: .*write "-90 dB" or "-90 dBm"'),
        ("power = [1, -3.5]", {}, r'power\[1\]: .*write "-3.5 dB"'),
        ("", {"mean": -80}, 'mean: .*write "-80 dB"$'),
        ("", {"mean": "-80 dBm"}, "mean: .*'-80 dBm'"),
        ('power = "1 MW"', {}, "'1 MW'"),
        ('power = "-1 W"', {}, "at least 0"),
        ('power = "1e999999999 W"', {}, "finite"),
        ("noise = { bandwidth = 1e6, figure = 7 }", {}, 'noise.figure: .*"7 dB"'),
        ('noise = { bandwidth = 1e6, figure = "-1 dB" }', {}, "at least 0 dB"),
        ('noise = { figure = "1 dB" }', {}, "noise.bandwidth: this is required"),
        ("noise = { bandwidth = 1, noise_figure = 1 }", {}, "did you mean 'figure'"),
        ("", {"speed": 3}, "h10: speed and carrier go together"),
        ("", {"speed": 3, "carrier": 2.4}, '"2.4 GHz"'),
        ("", {"speed": 3, "carrier": 1e9, "doppler": 5}, "not both"),
        ("", {"speed": "3 Hz", "carrier": 1e9}, "h10.speed"),
    ],
)
def test_a_slip_is_refused_with_its_mend(text, link, message):
    with pytest.raises(InputError, match=message):
        scenario(text, **link)


def test_an_absolute_power_over_the_default_noise_warns(tmp_path):
    plain, silent = scenario(gain=1), SimpleNamespace(name="silent", allocate=lambda snr: Powers())
    for act in (
        lambda: scenario('power = "20 dBm"'),
        lambda: solve(plain.channel, "none", power=["1 W", "1 W"]),
        lambda: simulate(plain.channel, silent, power="1 W", blocks=100),
        lambda: sweep(plain, {"power": ["1 W", "2 W"]}, out=tmp_path),
    ):
        with pytest.warns(ResultWarning, match="noise is left at its default") as caught:
            act()
        assert len(caught) == 1
    with pytest.warns(ResultWarning, match='power is in "dB" beside absolute'):
        scenario('power = "20 dB"\nnoise = "-90 dBm"')


def values(text):
    return Grid.read(tomllib.loads(f"key = {{ {text} }}")).axes[0]["key"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('from = "-5 dBm", to = "6 dBm", step = 5', ["-5 dBm", "0 dBm", "5 dBm"]),
        ('from = "20 dBm", to = "1 W", points = 3', ["20 dBm", "25 dBm", "30 dBm"]),
        ('from = "500 mW", to = "1 W", step = "0.25 W"', ["500 mW", "750 mW", "1000 mW"]),
        ("from = 10, to = 0, step = 5", [10, 5, 0]),
        ("from = 0.7, to = 1, step = 0.1", [0.7, 0.8, 0.9, 1.0]),
        ("from = -0.1, to = 0.2, points = 4", [-0.1, 0.0, 0.1, 0.2]),
        ('from = 1e-15, to = 1e-13, points = 3, spacing = "log"', [1e-15, 1e-14, 1e-13]),
    ],
)
def test_a_range_gives_the_values_that_one_would_type(text, expected):
    assert repr(values(text)) == repr(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start = 0, stop = 1, step = 1", "no key 'start'"),
        ("from = 0, to = 1", "either step or points"),
        ("from = 0, to = 1, step = 0", "never leads"),
        ("from = 0, to = 1, step = 1e-300", "more than 100,000"),
        ("from = 0, to = inf, points = 2", "too far out"),
        ('from = "0 dBm", to = 30, step = 5', "to must be in dBm"),
        ('from = "0 dBm", to = "30 dB", step = 5', "to must be in dBm"),
        ('from = "0 dBm", to = "9 dBm", step = "1 mW"', "step must be in dB"),
        ('from = 1, to = 100, step = "3 dB"', "ends in decibels"),
        ('from = 0, to = 1, points = 3, spacing = "log"', "above 0"),
    ],
)
def test_a_bad_range_is_refused(text, message):
    with pytest.raises(InputError, match=f"key: .*{message}"):
        values(text)


def test_a_sweep_keeps_its_values_as_typed_and_draws_them_so(tmp_path):
    grid = {"power": {"from": "10 dBm", "to": "30 dBm", "step": "10 dB"}}
    sweep(scenario('noise = "-100 dBm"\npolicies = ["none"]'), grid, out=tmp_path)
    result = load_sweep(tmp_path)
    assert result.info["axes"] == [{"power": ["10 dBm", "20 dBm", "30 dBm"]}]
    assert list(result.points["power"]) == [0.01, 0.1, 1]
    panel = plot_sweep(result).axes[0]
    assert "dBm" in panel.get_xlabel()
    assert list(panel.lines[0].get_xdata()) == [10, 20, 30]


def test_a_log_in_dbm_with_no_noise_level_warns():
    log, silent = Trace(*[[1e-7] * 1000] * 4), SimpleNamespace(name="silent", allocate=lambda snr: Powers())
    for act in (lambda **keys: solve(log, "none", **keys), lambda **keys: simulate(log, silent, **keys)):
        with pytest.warns(ResultWarning, match="mean gain of -70 dB.*offset_db"):
            act()
        act(noise=1e-3)
        act(power="70 dB")


def test_a_noise_floor_that_is_counted_twice_warns():
    levels, absolute = [-80.0, -82.0] * 50, {"power": "0 dBm", "noise": "-95 dBm"}
    log = pd.DataFrame({"level": levels})
    links = {"unit": "dBm", "h10": "level", "h20": "h10", "h12": "h10", "h21": "h10"}
    snrs, gains = read_trace(log, offset_db=95, **links), read_trace(log, **links)
    with pytest.warns(ResultWarning, match="counted twice.* 14 dB.* 109 dB"):
        solve(snrs, "none", **absolute)
    once = solve(gains, "none", **absolute).analytical["sum_rate"]
    assert solve(snrs, "none").analytical["sum_rate"] == pytest.approx(once)
    solve(snrs, "none", power="60 dB")
    solve(snrs, "none", power=1e-12, noise=1e-12)
    solve(read_trace(log, offset_db=50, **links), "none", power="30 dBm", noise="-120 dBm")


def logged_network():
    heard = [
        (block, a, b, -80.0 - a - block % 2)
        for block in range(100)
        for a, b in ((1, 0), (2, 0), (1, 2), (2, 1))
    ]
    log = pd.DataFrame(heard, columns=["seq", "tx", "rx", "dbm"])
    return read_network(
        log, sink=0, unit="dBm", offset_db=95, sender="tx", receiver="rx", column="dbm", time="seq"
    )


def test_a_networks_noise_floor_that_is_counted_twice_warns_once():
    keys = {"network": logged_network(), "policies": ["none"], "power": "0 dBm", "noise": "-95 dBm"}
    with pytest.warns(ResultWarning) as caught:
        simulate_network(Scenario(keys))
    assert sum("counted twice" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("key", ["trace", "network"])
def test_a_power_that_is_swept_over_a_log_is_relative_to_it(key):
    log = Trace(*[[1.0, 2.0] * 50] * 4) if key == "trace" else logged_network()
    grid = {key: {"walking": log}, "power": ["-3 dB", "0 dB"]}
    result = sweep(Scenario({key: log, "policies": ["none"]}), grid, theory_only=True)
    figure = plot_sweep(result, overlay=key)
    assert " ".join(figure.axes[0].get_xlabel().split()) == "Transmit power relative to the log (dB)"
    assert f"{key}: walking" in [text.get_text() for text in figure.findobj(Text)]
