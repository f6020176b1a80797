import numpy as np
import pandas as pd
import pytest

from coopmac.analysis import power_savings
from coopmac.sim import Scenario, load_scenario
from coopmac.traces import InputError

CHANNEL = """
[channel]
h10 = { model = "rayleigh", mean = 0.3 }
h20 = { model = "discrete", values = [0.1, 0.8] }
h12 = { model = "rayleigh", mean = 0.6 }
h21 = "h12"
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    return load_scenario(tmp_path / "mine.toml")


def test_the_defaults(tmp_path):
    table = load(tmp_path, CHANNEL).table
    assert table.policies == ("none", "power-control", "cooperation", "joint")
    assert (table.weights, table.power, table.noise, table.case4) == ((1, 1), (1, 1), (1, 1, 1), "best")
    assert (table.blocks, table.block_duration, table.seed) == (1_000_000, 0.001, 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_from_windows_reads_the_same(tmp_path, encoding):
    text = f'# café\npower = ["30 dB", 1]\n{CHANNEL}'.replace("\n", "\r\n")
    assert load(tmp_path, text, encoding).table == load(tmp_path, f"power = [1000, 1]\n{CHANNEL}").table


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wieghts = [1, 1]" + CHANNEL, "unknown key 'wieghts'; did you mean 'weights'"),
        (CHANNEL + "[csi]\ndealy = 3", "csi: unknown key 'dealy'; did you mean 'delay'"),
        ('policies = ["jiont"]' + CHANNEL, "policies: .*did you mean 'joint'"),
        ("policies = []" + CHANNEL, "policies"),
        ("blocks = 0" + CHANNEL, "blocks"),
        ("blocks = 1.5" + CHANNEL, "blocks"),
        ("seed = -1" + CHANNEL, "seed"),
        ("seed = true" + CHANNEL, "seed"),
        ('power = ["10 V", 1]' + CHANNEL, r"power\[0\]"),
        ("power = [1, 1, 1]" + CHANNEL, "power: give 2 values"),
        ('case4 = "paper"' + CHANNEL, "case4"),
        (CHANNEL.replace("0.3", "-1"), "channel.h10.mean"),
        (CHANNEL.replace("0.3", "nan"), "channel.h10.mean"),
        (CHANNEL.replace("0.8]", "0.8], probabilities = [0.5, 0.6]"), "channel.h20.probabilities"),
        (CHANNEL + "seed = 3", "'seed' belongs at the top"),
        ("", r"\[channel\]"),
        (CHANNEL + '[trace]\nfile = "a.csv"', "not both"),
        (CHANNEL[:-30], "not valid TOML"),
    ],
)
def test_a_fault_names_the_file_and_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        load(tmp_path, text)


def test_a_misspelt_built_in_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'rayleigh'"):
        load_scenario("raleigh")


def test_paths_are_relative_to_the_scenario_file(tmp_path):
    (tmp_path / "gains.csv").write_text("h10,h20,h12,h21\n0.1,1,1,1\n10,1,1,1\n")
    scenario = load(tmp_path, '[trace]\nfile = "gains.csv"\nunit = "power"')
    assert scenario.channel.gains.h10.tolist() == [0.1, 10]


def test_dotted_keys_change_a_copy():
    original = load_scenario("rayleigh")
    changed = original.replace({"csi.delay": 3, "power.1": "10 dB", "channel.h12.mean": 2})
    assert (changed.table.csi.delay, changed.table.power, changed.channel.h12.mean) == (3, (1, 10), 2)
    assert original.table == load_scenario("rayleigh").table
    with pytest.raises(InputError, match=r"power\.2"):
        original.replace({"power.2": 1})


def test_the_recorded_scenario_repeats_the_run():
    scenario = load_scenario("uniform").replace(
        {"blocks": 500, "seed": 4, "policies": ["joint"], "power.0": "3 dB"}
    )
    run = scenario.simulate()
    assert Scenario(run.info["scenario"]).simulate().summary.equals(run.summary)


@pytest.mark.parametrize("path", [r"C:\data\walk.csv", r"C:\Users\walk.csv"])
def test_a_windows_path_in_double_quotes_gets_a_hint(tmp_path, path):
    (tmp_path / "s.toml").write_text(f'[trace]\nfile = "{path}"\n')
    with pytest.raises(InputError, match="in single quotes"):
        load_scenario(tmp_path / "s.toml")


def test_one_users_traffic_can_be_changed_alone():
    rayleigh = load_scenario("rayleigh")
    assert rayleigh.replace({"traffic.rate.0": 10}).table.traffic.rate == (10, 100)
    assert rayleigh.replace({"traffic.rate": 5, "traffic.rate.1": 7}).table.traffic.rate == (5, 7)


def test_misuse_from_python_is_refused():
    uniform = load_scenario("uniform")
    with pytest.raises(AttributeError):
        uniform.channel = None
    with pytest.raises(InputError, match=r"Scenario\(keys\) takes a dict"):
        load_scenario({"blocks": 5})
    with pytest.raises(InputError, match="executor must be"):
        uniform.simulate([uniform.solve("none")], executor=2)


@pytest.mark.parametrize("sequence", [np.array, pd.Series])
def test_arrays_serve_wherever_lists_do(sequence):
    def scenario(listed):
        law = {"model": "discrete", "values": listed([0.5, 2]), "probabilities": listed([0.25, 0.75])}
        chain = {"model": "markov", "values": listed([1, 4]), "transitions": [listed([0.5, 0.5])] * 2}
        channel = {"h10": law, "h20": law, "h12": chain, "h21": "h12"}
        return Scenario({"channel": channel, "power": listed([1, 2]), "policies": listed(["power-control"])})

    arrays, lists = scenario(sequence), scenario(list)
    assert arrays.channel is arrays.replace({"weights": sequence([2, 1]), "seed": np.int64(3)}).channel
    changes = {"power.0": 3, "channel.h10.values": sequence([1, 2]), "channel.h10.values.1": 5}
    assert arrays.replace(changes).keys == lists.replace(changes).keys
    assert arrays.replace(changes).channel.h10.mean == 4
    assert arrays.replace(changes).channel.h20.mean == 1.625
    pd.testing.assert_frame_equal(power_savings(arrays), power_savings(lists))
