"""What `inspect` offers for a log of senders and receivers."""

import tomllib
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from coopmac import load_scenario
from coopmac.cli.app import app

ROUNDS = 24
LINKS = [link for link in permutations(["01", "02", "03", "gw"], 2) if link[0] != "gw"]
LOG = pd.DataFrame([(seq, *link) for seq in range(ROUNDS) for link in LINKS], columns=["seq", "tx", "rx"])
LOG["rssi"] = np.random.default_rng(2).integers(-90, -70, len(LOG))
LOG = LOG.drop(index=range(5, len(LOG), 13))
TURNS = pd.to_datetime(1_700_000_000 + 30 * LOG.seq + 10 * LOG.tx.astype(int), unit="s")


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def inspect(log):
        log.to_csv("log.csv", index=False)
        result = CliRunner().invoke(app, ["inspect", "log.csv", "--out", "look"], catch_exceptions=False)
        assert result.exit_code == 0
        return " ".join(result.stdout.split())

    return inspect


@pytest.mark.parametrize(
    ("log", "keys"),
    [
        (LOG, {"time": "seq", "unit": "dB", "offset_db": 90}),
        (LOG.assign(stamp=TURNS)[["stamp", "tx", "rx", "rssi"]], {"time": "stamp", "tolerance": 16}),
        (LOG.assign(time=TURNS, ch=LOG.seq % 2).drop(columns="seq"), {"match": ["ch"], "tolerance": 33}),
        (LOG.assign(ch=np.arange(len(LOG)) % 5), {"time": "seq", "match": []}),
        (LOG.assign(rssi=-LOG.rssi), {"unit": "loss-dB", "offset_db": 90}),
        (LOG.assign(rssi=LOG.rssi.mask(LOG.index % 17 == 0, 127)), {"missing": [127]}),
        (LOG.rename(columns={"rssi": "gain"}).assign(gain=10 ** (LOG.rssi / 10 + 8)), {"unit": "power"}),
    ],
)
def test_the_network_offered_is_read_without_a_warning(inspect, log, keys):
    printed = inspect(log)
    assert "The sink offered is 'gw', because it hears the most nodes of those that never send." in printed
    assert "node hears heard by samples" in printed
    assert " gw 3 0 " in printed
    assert keys.items() <= tomllib.loads(Path("look/network.toml").read_text())["network"]["trace"].items()
    network = load_scenario("look/network.toml").network
    assert (network.sink, network.nodes) == ("gw", ("01", "02", "03"))
    assert network.blocks == pytest.approx(ROUNDS, abs=0 if "tolerance" not in keys or "match" in keys else 1)


def test_a_node_that_never_sends_and_hears_few_is_not_taken_for_the_sink(inspect):
    replies = LOG[LOG.rx == "gw"].rename(columns={"tx": "rx", "rx": "tx"})
    printed = inspect(pd.concat([LOG, replies, LOG[:1].assign(rx="04")]).sort_values("seq"))
    assert "because it hears the most nodes. It is one of 4 that hear as many" in printed
    assert 'sink = "04"' not in printed


def test_a_log_with_no_links_between_senders_gets_no_offer(inspect):
    printed = inspect(pd.concat([LOG[LOG.rx == "gw"], LOG[LOG.rx == "gw"].assign(rx="gw2")]))
    assert "No [network] is offered: no node both sends and receives" in printed
    assert [path.name for path in Path("look").iterdir()] == ["scenario.toml"]


def test_the_offer_says_how_many_nodes_pairs_can_reach_and_looks_after_the_weakest(inspect):
    chain = [("a", "gw"), ("b", "gw"), ("a", "b"), ("b", "a"), ("c", "a"), ("d", "c"), ("e", "d")]
    log = pd.DataFrame([(seq, *link) for seq in range(ROUNDS) for link in chain], columns=["seq", "tx", "rx"])
    printed = inspect(log.assign(rssi=LOG.rssi.to_numpy()[: len(log)]))
    assert "Of the other 5, it hears 2, a partner could bring it 1 more, and 2 are out of any" in printed
    assert load_scenario("look/network.toml").table.objective == "max-min"
