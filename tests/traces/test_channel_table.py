import json
import pickle
import tomllib

import pytest

from coopmac.common.schema import Table
from coopmac.traces import Channel, InputError
from coopmac.traces.channel_table import ChannelTable
from coopmac.traces.laws import Constant, Discrete, Markov, Nakagami, Rayleigh, Rician, Shadowed

GEOMETRY = "geometry = { receiver = [0, 0], user1 = [-2, 0], user2 = [0, 1], exponent = 2 }"
OTHER_LINKS = dict.fromkeys(["h20", "h12"], {"model": "constant", "value": 1}) | {"h21": "h12"}  # noqa: RUF024

LINKS = {
    '{ model = "rayleigh", mean = 2 }': Rayleigh(2),
    '{ model = "rayleigh", mean = "30 dB", doppler = 10 }': Rayleigh(1000, 10),
    '{ model = "rayleigh", mean = 0 }': Rayleigh(0),
    '{ model = "rician", mean = 0.3, k = "10 dB", doppler = 5 }': Rician(0.3, 10, 5),
    '{ model = "nakagami", mean = 0.3, m = 2 }': Nakagami(0.3, 2),
    '{ model = "constant", value = 4 }': Constant(4),
    '{ model = "discrete", values = [1, "10 dB"] }': Discrete([1, 10]),
    '{ model = "discrete", values = [1, 2], probabilities = [0.1, 0.9] }': Discrete([1, 2], [0.1, 0.9]),
    '{ model = "markov", values = [1, 2], transitions = [[0, 1], [1, 0]] }': Markov([1, 2], [[0, 1], [1, 0]]),
    '{ model = "constant", value = 1, shadowing = { sigma_db = 8, decorrelation_time = 2 } }': Shadowed(
        Constant(1), 8, 2
    ),
    '{ model = "constant", value = 1, shadowing.sigma_db = 0 }': Constant(1),
    '"h20"': "h20",
}


class Scenario(Table):
    channel: ChannelTable


def load(text):
    return Scenario(channel=OTHER_LINKS | tomllib.loads(text)).channel


@pytest.mark.parametrize(("link", "law"), LINKS.items())
def test_each_model_builds_its_law(link, law):
    assert load(f"h10 = {link}").build() == Channel(law, Constant(1), Constant(1), "h12")


@pytest.mark.parametrize(
    "text", [*(f"h10 = {link}" for link in LINKS), f'h10.model = "rayleigh"\n{GEOMETRY}']
)
def test_tables_round_trip(text):
    table = load(text)
    for exclude_unset in (True, False):
        dumped = json.dumps(table.model_dump(mode="json", exclude_unset=exclude_unset))
        assert ChannelTable(**json.loads(dumped)).build() == table.build()
    assert pickle.loads(pickle.dumps(table)) == table == table.replace()


def test_a_dump_can_be_edited_as_a_sweep_does():
    keys = load('h10 = { model = "rician", mean = 1, k = 2 }').model_dump(mode="json", exclude_unset=True)
    assert keys["h10"] == {"model": "rician", "mean": 1, "k": 2}
    keys["h10"]["mean"] = "20 dB"
    assert ChannelTable(**keys).build().h10 == Rician(100, 2)


def test_geometry_fills_in_the_levels_that_are_left_out():
    text = f"""{GEOMETRY}
    h10 = {{ model = "rayleigh" }}
    h20 = {{ model = "rician", mean = 7, k = 1 }}
    h12 = {{ model = "constant" }}
    """
    channel = load(text).build()
    assert (channel.h10, channel.h20) == (Rayleigh(0.25), Rician(7, 1))
    assert channel.h12.value == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("link", "key", "cause"),
    [
        ('{ model = "rayleigh", mean = -1 }', "h10.mean", "at least 0, not -1"),
        ('{ model = "rayleigh", mean = nan }', "h10.mean", "must be finite"),
        ('{ model = "rayleigh", mean = true }', "h10.mean", "must be a number"),
        ('{ model = "rayleigh" }', "h10.mean", "needs this key, or else a geometry table"),
        ('{ model = "rayleigh", maen = 1 }', "h10.maen", "did you mean 'mean'"),
        ('{ model = "rayleigh", mean = 1, k = 3 }', "h10.k", "rayleigh model has no such key"),
        ('{ model = "rayleigh", mean = 1, doppler = 0 }', "h10.doppler", "Leave it out"),
        ('{ model = "raleigh", mean = 1 }', "h10.model", "did you mean 'rayleigh'"),
        ("{ model = [1], mean = 1 }", "h10.model", "choose from: rayleigh"),
        ("{ mean = 1 }", "h10.model", "missing"),
        ('{ model = "rician", mean = 1 }', "h10.k", "needs this key"),
        ('{ model = "rician", mean = 1, K = 1 }', "h10.K", "did you mean 'k'"),
        ('{ model = "nakagami", mean = 1, m = 0.1 }', "h10.m", "from 0.5"),
        ('{ model = "constant", mean = 1 }', "h10.mean", "choose from: value"),
        ('{ model = "discrete", values = [1], doppler = 3 }', "h10.doppler", "no such key"),
        ('{ model = "discrete", values = 1 }', "h10.values", "list"),
        ('{ model = "discrete", values = [] }', "h10.values", "from 1 to"),
        ('{ model = "discrete", values = [1, -1] }', "h10.values[1]", "at least 0"),
        ('{ model = "discrete", values = [1, 2], probabilities = [1, 1] }', "h10.probabilities", "sum to 1"),
        ('{ model = "markov", values = [1], transitions = [[2]] }', "h10.transitions[0]", "sum to 1"),
        ('{ model = "markov", values = [1, 2], transitions = [[1, 0], [0, 1]] }', "h10.transitions", "reach"),
        ('{ model = "constant", value = 1, shadowing = 8 }', "h10.shadowing", "table of keys"),
        ('{ model = "constant", value = 1, shadowing.sigma = 8 }', "h10.shadowing", "mean 'sigma_db'"),
        ('{ model = "constant", value = 1, shadowing.sigma_db = 99 }', "h10.shadowing.sigma_db", "to 30"),
        ("0.3", "h10", "must be a table such as"),
        ('"rayleigh"', "h10", "must be a table such as"),
        ('"H20"', "h10", "did you mean 'h20'"),
        (f'"h20"\n{GEOMETRY}', "geometry", "no link uses it"),
        (f'"h20"\n{GEOMETRY.replace("-2", "0")}', "geometry.user1", "stand apart from receiver"),
        (f'"h20"\n{GEOMETRY.replace("-2", "true")}', "geometry.user1[0]", "number"),
    ],
)
def test_faults_name_the_link_and_key(link, key, cause):
    with pytest.raises(InputError, match=cause) as error:
        load(f"h10 = {link}")
    assert str(error.value).startswith(f"channel.{key}: ")


def test_a_missing_link_and_a_copy_of_a_copy_are_refused():
    with pytest.raises(InputError, match=r"channel\.h10: .*missing"):
        load("")
    with pytest.raises(InputError, match="h10 copies h21"):
        load('h10 = "h21"')
