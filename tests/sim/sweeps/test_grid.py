import tomllib
from pathlib import Path

import numpy as np
import pytest

from coopmac.common.errors import InputError
from coopmac.sim import Scenario, load_scenario, sweep
from coopmac.sim.sweeps.grid import Grid, column
from coopmac.sim.sweeps.points import prepare_points

LINK = {"model": "rayleigh", "mean": 1}
BASE = Scenario({"channel": {"h10": LINK, "h20": LINK, "h12": LINK, "h21": "h12"}})


def tables(text):
    grid = Grid.read(tomllib.loads(text))
    return [grid.scenario(BASE, place).table for place in grid.places]


def name(changes):
    return prepare_points(BASE.replace(changes), Grid([])).points[()].name


@pytest.mark.parametrize("key", ['"csi.delay"', "csi.delay", "[csi]\ndelay"])
def test_a_key_may_be_quoted_or_not(key):
    assert [table.csi.delay for table in tables(f"{key} = [0, 5]")] == [0, 5]


def test_the_grid_is_the_product_of_the_lists():
    found = [(table.seed, table.weights) for table in tables("seed = [1, 2]\nweights = [[1, 1], [2, 1]]")]
    assert found == [(1, (1, 1)), (1, (2, 1)), (2, (1, 1)), (2, (2, 1))]


@pytest.mark.parametrize("key", ['"power.0, power.1"', 'power."0,1"'])
def test_keys_joined_by_commas_take_the_same_value(key):
    assert [table.power for table in tables(f'{key} = [1, "10 dB"]')] == [(1, 1), (10, 10)]


def test_each_together_table_is_one_axis():
    text = '[[together]]\npower.0 = [1, 2]\n"power.1" = [3, 4]\n[[together]]\nseed = [7]\ncsi.delay = [8]'
    assert [(t.power, t.seed, t.csi.delay) for t in tables(text)] == [((1, 3), 7, 8), ((2, 4), 7, 8)]


def test_a_table_is_set_before_the_keys_inside_it():
    (table,) = tables('"channel.h12.mean" = [5]\n"channel.h12" = [{ model = "rician", mean = 1, k = 2 }]')
    assert (table.channel.h12.model, table.channel.h12.mean) == ("rician", 5)


def test_python_values_become_plain():
    grid = Grid.read({"a": np.array([1.5, 2]), "b": range(2), "c": (Path("x.csv"),), "d": [np.int64(3)]})
    assert repr(grid.axes) == "[{'a': [1.5, 2.0]}, {'b': [0, 1]}, {'c': ['x.csv']}, {'d': [3]}]"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 5], [0, 5]),
        (["30 dB", 2], [1000.0, 2.0]),
        ([True, False], [True, False]),
        ([[1, 1], [2, 1]], ["[1, 1]", "[2, 1]"]),
        (["rssi", 2], ["rssi", "2"]),
        ([2**64, 2**64 + 1], [str(2**64), str(2**64 + 1)]),
    ],
)
def test_a_column_has_one_type(values, expected):
    assert repr(column(values)) == repr(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = []", "seed has an empty list"),
        ("seed = 3", "seed needs a list"),
        ("csi = {}", "csi needs a list"),
        ("seed = [1, 2, 1.0]", "repeats seed = 1"),
        ('"power.0" = ["30 dB", 1000]', "power.0 = 1000 repeats power.0 = 30 dB"),
        ('power = [["0 dB", 2], [1, 2.0]]', "repeats"),
        ('"csi.dealy" = [1]', "did you mean 'delay'"),
        ('"csi.delay" = [1]\ncsi.delay = [2]', "csi.delay is swept twice"),
        ('"seed, seed" = [1]', "seed is swept twice"),
        ('"channel.h10.mean" = [1, -1]', r"channel.h10.mean: .* at channel.h10.mean = -1"),
        ('"channel.h21.mean" = [1]', "cannot set"),
        ('"power.2" = [1]', "cannot set"),
        ("weights = [1, 2]", 'sweep "weights.0, weights.1"'),
        ('"seed," = [1]', "not a key to sweep"),
        ('"sweep.seed" = [[1]]', "not a key to sweep"),
        ("together = [1, 2]", "together must be a table"),
        ("[together]\nseed = [1, 2]\nblocks = [9]", "seed has 2, blocks has 1"),
        (f"seed = {[*range(400)]}\nblocks = {[*range(1, 401)]}", "160,000 points"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_grid_is_refused_before_any_work(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sweep(BASE, tomllib.loads(text), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_name_follows_meaning_and_not_spelling():
    assert name({"power.0": "30 dB"}) == name({"power": [1000, 1.0]})
    assert name({"channel.h10.mean": "0 dB", "batch": 7, "seed": 0}) == name({})
    assert name({"csi.delay": 0}) == name({"csi.period": 1})
    assert name({"sweep": {"seed": [1]}}) == name({})


def test_everything_that_matters_changes_the_name(monkeypatch):
    changes = {"seed": 1, "blocks": 9, "replications": 2, "precision": 0.1, "block_duration": 1, "noise.2": 2}
    changes |= {"weights.0": 2, "case4": "direct", "policies": ["none"], "csi.bits": 2, "online.period": 5}
    changes |= {"protocol": {}, "traffic.rate": [1, 1], "channel.h10.doppler": 5, "channel.h21": LINK}
    names = [name({}), *(name({key: value}) for key, value in changes.items())]
    monkeypatch.setattr("coopmac.sim.sweeps.points.__version__", "9.9")
    names.append(name({}))
    monkeypatch.setattr("coopmac.sim.sweeps.points.FORMAT_VERSION", 99)
    names.append(name({}))
    assert len(set(names)) == len(names)


@pytest.mark.parametrize("example", ["snr", "inter_user", "delay"])
def test_the_examples_are_valid_at_every_point(example):
    scenario = load_scenario(Path(__file__).parents[3] / "examples" / f"sweep_{example}.toml")
    points = prepare_points(scenario, Grid.read(scenario.table.sweep)).points
    assert len({point.name for point in points.values()}) == len(points) > 5
