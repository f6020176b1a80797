"""Networks from logs: one invented network in every layout, and the faults of real logs."""

import json
import pickle
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coopmac import InputError, ResultWarning, read_network, read_trace
from coopmac.traces import Network
from coopmac.traces.measured.formats import detect
from coopmac.traces.networks import NetworkTable

NAMES = ["007", "1.0", "NA", "ap", "n_2"]
NODES = ("1.0", "007", "n_2", "NA")
ROUNDS = 30
LONG = {"sender": "src", "receiver": "dst", "column": "rssi", "time": "seq"}


def invented():
    """Each link's RSSI in each round, with NaN for a loss. The sink sends too, and never hears NA."""
    rng = np.random.default_rng(5)
    table = pd.DataFrame(
        {link: rng.integers(-90, -70, ROUNDS) for link in permutations(NAMES, 2)}, dtype=float
    )
    table = table.mask(rng.random(table.shape) < 0.2)
    table["NA", "ap"] = np.nan
    return table


RSSI = invented()
PACKETS = RSSI.unstack().dropna().rename_axis(["src", "dst", "seq"]).reset_index(name="rssi")
PACKETS = PACKETS.sort_values("seq", kind="stable", ignore_index=True)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(source=PACKETS, **keys):
    return read_network(source, **{"sink": "ap", "unit": "dBm", "offset_db": 80, **keys})


def assert_is_the_invented_network(network, rssi=RSSI, nodes=NODES):
    gains = (10 ** ((rssi + 80) / 10)).fillna(0)
    assert network.nodes == nodes
    for one, two in permutations(nodes, 2):
        expected = gains[[(one, "ap"), (two, "ap"), (one, two), (two, one)]].to_numpy().T
        np.testing.assert_allclose(network.pair(one, two).gains, expected, rtol=1e-14)


def by_files(pattern, keys, columns, packets=PACKETS):
    for ends, rows in packets.groupby(keys):
        path = Path(pattern.format(**dict(zip(keys, ends, strict=True))))
        path.parent.mkdir(parents=True, exist_ok=True)
        rows[columns].to_csv(path, index=False)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("log.csv", lambda frame, path: frame.to_csv(path, index=False)),
        (
            "log[1].csv",
            lambda frame, path: frame.sort_values(["src", "dst"]).to_csv(path, sep=";", decimal=","),
        ),
        ("log.jsonl", lambda frame, path: frame.to_json(path, orient="records", lines=True)),
        ("log.parquet", lambda frame, path: frame.astype({"src": "category"}).to_parquet(path)),
    ],
)
def test_a_row_for_each_packet(name, write):
    write(PACKETS, name)
    assert_is_the_invented_network(read(name, **LONG))


def test_records_with_a_list_of_receivers():
    records = [
        {"seq": int(seq), "src": src, "heard": rows[["dst", "rssi"]].to_dict("records")}
        for (seq, src), rows in PACKETS.groupby(["seq", "src"])
    ]
    Path("log.jsonl").write_text("\n".join(map(json.dumps, records)))
    assert_is_the_invented_network(read("log.jsonl", **LONG))


def test_records_with_a_field_for_each_receiver():
    records = [
        {"seq": int(seq), "src": src, "rssi": dict(zip(rows.dst, rows.rssi, strict=True))}
        for (seq, src), rows in PACKETS.groupby(["seq", "src"])
    ]
    Path("log.jsonl").write_text("\n".join(map(json.dumps, records)))
    assert_is_the_invented_network(read("log.jsonl", sender="src", column="rssi.{receiver}", time="seq"))


def test_the_nodes_in_the_path_with_a_missing_file_and_an_empty_one():
    by_files("run [1]?/tx_{src}/{dst}.log", ["src", "dst"], ["seq", "rssi"])
    keys = {"column": "rssi", "time": "seq"}
    assert_is_the_invented_network(read("run [1]?/tx_{sender}/{receiver}.log", **keys))
    Path("run [1]?/tx_NA/ap.log").touch()
    assert_is_the_invented_network(read(Path.cwd() / "run [1]?/tx_{sender}/{receiver}.log", **keys))


def test_a_file_for_each_receiver_and_day():
    by_files(
        "{dst}/day{day}.csv", ["dst", "day"], ["seq", "src", "rssi"], PACKETS.assign(day=PACKETS.seq // 15)
    )
    assert_is_the_invented_network(read("{receiver}/day*.csv", sender="src", column="rssi", time="seq"))


def test_files_of_one_column_are_paired_by_row():
    for sender, receiver in RSSI.dropna(axis=1, how="all"):
        RSSI[sender, receiver].to_csv(f"{sender}-{receiver}.txt", index=False, header=False, na_rep="NaN")
    assert_is_the_invented_network(read("{sender}-{receiver}.txt"))


def test_the_nodes_in_the_columns_names():
    wide = RSSI.set_axis([f"PL_{sender}_{receiver} (dBm)" for sender, receiver in RSSI], axis=1)
    with pytest.raises(
        InputError, match=r"with sender '007' and receiver 'n_2', or with sender '007_n' .*`nodes`"
    ):
        read(wide, column="pl_{sender}_{receiver}")
    assert_is_the_invented_network(read(wide, column="pl_{sender}_{receiver}", nodes=NAMES))


def test_a_file_for_each_sender_with_a_column_for_each_receiver():
    for sender in NAMES:
        np.savez(f"{sender}.npz", **{f"{part}_{name}": 10 ** (RSSI[sender, name].to_numpy() / 20) * factor
                 for name in RSSI[sender] for part, factor in (("re", 0.6), ("im", 0.8))})  # fmt: skip
    network = read("{sender}.npz", column="re_{receiver}", imag="im_{receiver}", unit="amplitude")
    assert_is_the_invented_network(network)


def test_consecutive_columns_are_read_in_one_pass(monkeypatch):
    np.savetxt("log.txt", np.c_[np.arange(ROUNDS), RSSI.fillna(127)], fmt="%d")
    opened, contents = [], detect._contents
    monkeypatch.setattr(detect, "_contents", lambda path: opened.append(path) or contents(path))
    keys = {"file": "log.txt", "nodes": NAMES, "column": 1, "unit": "dBm", "offset_db": 80, "missing": [127]}
    table = NetworkTable(sink="ap", trace=keys)
    network = NetworkTable(**table.model_dump(mode="json", exclude_unset=True)).load(Path(), 0)
    assert_is_the_invented_network(network)
    assert opened == table.files(Path()) == [Path("log.txt")]
    assert len(network.sources) == len(network.alone("NA").sources) == 1


@pytest.mark.parametrize("keys", [{}, {"lost": -100}, {"fit": 0.4}])
def test_a_pair_is_the_trace_of_a_two_user_scenario(keys):
    network = pickle.loads(pickle.dumps(read(**LONG, **keys)))
    ends = {"h10": ("007", "ap"), "h20": ("n_2", "ap"), "h12": ("007", "n_2"), "h21": ("n_2", "007")}
    links = {link: {"column": "rssi", "where": {"src": src, "dst": dst}} for link, (src, dst) in ends.items()}
    expected = read_trace(PACKETS, unit="dBm", offset_db=80, time="seq", **{"lost": "zero", **keys}, **links)
    pair = network.pair("007", "n_2")
    assert isinstance(network, Network)
    np.testing.assert_array_equal(pair.gains, expected.gains)
    np.testing.assert_array_equal(pair.time, expected.time)
    assert (pair.losses, pair.blocks, network.blocks) == (expected.losses, expected.blocks, expected.blocks)
    for size in 7, 512:
        sample, thinned = network.pair_states("007", "n_2", size), expected.states.thinned(size)
        np.testing.assert_array_equal(
            [*sample.gains, sample.probability], [*thinned.gains, thinned.probability]
        )
    means = network.mean_gains[[1, 2, 1, 2], [-1, -1, 2, 1]]
    assert means == pytest.approx(np.mean(expected.states.gains, axis=1))
    alone = network.alone("007")
    np.testing.assert_array_equal(alone.gains.h10, expected.gains.h10)
    assert alone.states.alive == (True, False, False, False)
    assert json.loads(json.dumps(network.record()))["losses"]["NA"] == 1


def test_numbers_as_names_keep_their_digits_beside_an_empty_cell():
    numbered = PACKETS.assign(**{end: PACKETS[end].map(NAMES.index) for end in ("src", "dst")})
    lost = pd.DataFrame({"src": [1], "dst": [np.nan], "seq": [ROUNDS], "rssi": [np.nan]})
    network = read(pd.concat([numbered, lost]), **LONG, sink=3)
    assert (network.nodes, network.blocks) == (("0", "1", "2", "4"), ROUNDS + 1)


def test_self_links_broadcasts_other_channels_and_exact_repeats_are_left_out():
    extra = [PACKETS.assign(dst=PACKETS.src), PACKETS.assign(dst="ffff", rssi=-75), PACKETS[:50]]
    log = pd.concat([PACKETS, *extra]).assign(channel=11)
    log = pd.concat([log, PACKETS.assign(channel=12, rssi=-71)])
    with pytest.warns(ResultWarning, match="no node ever hears 'ffff'.*`exclude`"):
        assert "ffff" in read(log, **LONG, where={"channel": 11}).nodes
    assert_is_the_invented_network(read(log, **LONG, where={"channel": 11}, exclude=["ffff"]))


def test_a_choice_of_nodes_keeps_every_block():
    assert_is_the_invented_network(read(**LONG, nodes=["ap", "007", "NA"]), nodes=("007", "NA"))


def test_differing_duplicates_are_refused_or_the_first_is_kept():
    log = pd.concat([PACKETS, PACKETS[100:101].assign(rssi=-60)])
    with pytest.raises(InputError, match=f'two samples at time .* row {len(PACKETS)} .*duplicates = "first"'):
        read(log, **LONG)
    with pytest.warns(ResultWarning, match="1 duplicate was passed over"):
        assert_is_the_invented_network(read(log, **LONG, duplicates="first"))


def test_a_bad_line_is_refused_or_takes_its_block_from_every_link():
    wide = RSSI.set_axis([f"{sender}>{receiver}" for sender, receiver in RSSI], axis=1).astype(object)
    wide.iloc[9, 2] = "-7x"
    wide.to_csv("log.csv", index=False)
    with pytest.raises(InputError, match=r"007 to ap: log.csv, line 11.*bad_lines"):
        read("log.csv", column="{sender}>{receiver}")
    with pytest.warns(ResultWarning, match="1 bad line was passed over"):
        assert_is_the_invented_network(
            read("log.csv", column="{sender}>{receiver}", bad_lines="drop"), RSSI.drop(9)
        )


@pytest.mark.parametrize("order", [["seq"], ["src", "dst", "seq"]])
def test_a_counter_that_wraps_is_counted_on(order):
    log = PACKETS.sort_values(order, kind="stable")
    assert_is_the_invented_network(read(log.assign(seq=(log.seq + 240) % 256), **LONG))


def test_a_counter_may_start_anew_in_each_run():
    log = PACKETS.assign(run=PACKETS.seq // 10, seq=PACKETS.seq % 10)
    assert_is_the_invented_network(read(log, **LONG, match="run"))


def test_links_logged_in_one_direction():
    half = PACKETS[(PACKETS.src < PACKETS.dst)]
    with pytest.warns(
        ResultWarning, match="6 of 6 links between nodes .* one direction only.*reciprocal = true"
    ):
        read(half, **LONG)
    with pytest.warns(ResultWarning, match="no node ever hears 'n_2'"):
        assert not read(half, **LONG, reciprocal=False).pair("007", "NA").gains.h21.any()
    with pytest.raises(InputError, match=r"'007' only sends in this log.*reciprocal = true"):
        read(half, **LONG, sink="007")
    mirrored = pd.DataFrame({link: RSSI[tuple(sorted(link))] for link in RSSI})
    assert_is_the_invented_network(read(half, **LONG, reciprocal=True), mirrored)


def in_turns(period=10):
    """The senders follow each other at 2 s, and each round is on the next of three channels."""
    seconds = period * PACKETS.seq + 2 * PACKETS.src.map(NAMES.index)
    return PACKETS.assign(seq=pd.to_datetime(seconds, unit="s"), channel=PACKETS.seq % 3)


def test_senders_that_take_turns_need_a_tolerance():
    with pytest.warns(ResultWarning, match=r"far too low .* hardly ever share .* set tolerance = 16,"):
        network = read(in_turns(), **LONG, match="channel")
    as_lost = read(in_turns(), **LONG, match="channel", tolerance=0)
    assert network.blocks == in_turns().seq.nunique()
    np.testing.assert_array_equal(network.pair("007", "NA").gains, as_lost.pair("007", "NA").gains)
    assert_is_the_invented_network(read(in_turns(), **LONG, match="channel", tolerance=16))
    assert_is_the_invented_network(read(in_turns(60).drop(columns="channel"), **LONG, tolerance=8))
    assert read(in_turns(), **LONG, tolerance=0).blocks == in_turns().seq.nunique()
    with pytest.warns(ResultWarning, match=r'set tolerance = .* with match = \["channel"\]'):
        read(in_turns(), **LONG)


def test_numbers_that_no_link_heard_make_blocks_only_if_they_have_a_row():
    silent = PACKETS.seq.isin([4, 5, 6])
    with pytest.warns(ResultWarning, match="skips 3 of 30 numbers, which make no blocks"):
        assert read(PACKETS[~silent], **LONG).blocks == ROUNDS - 3
    assert read(PACKETS.assign(rssi=PACKETS.rssi.mask(silent)), **LONG).blocks == ROUNDS


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tolerance": 1, "match": []}, "best-heard link.*raise `tolerance`, to about 5.5"),
        ({"tolerance": 20, "match": []}, "samples are left out.*hides losses"),
        ({"tolerance": 6}, 'different radio channels; set match = \\["channel"\\]'),
    ],
)
def test_a_tolerance_that_does_not_fit_the_log_brings_a_warning(keys, message):
    with pytest.warns(ResultWarning, match=message):
        read(in_turns(), **LONG, **keys)


def test_senders_measured_one_after_another_are_told_to_pair_by_their_counter():
    log = PACKETS.assign(clock=PACKETS.seq + 1000.5 * PACKETS.src.map(NAMES.index))
    with pytest.warns(ResultWarning, match=r'not measured at the same time.*time = "seq"'):
        read(log, **LONG | {"time": "clock"})


def test_a_warning_that_many_links_bring_comes_once():
    with pytest.warns(ResultWarning, match=r"missing = \[127\].*more warnings like this one") as caught:
        read(
            RSSI.fillna({link: 127 for link in RSSI if link != ("NA", "ap")}).to_numpy(),
            nodes=NAMES,
            column=0,
        )
    assert len(caught) == 1


def test_names_that_differ_only_in_spelling_are_two_nodes_with_a_warning():
    with pytest.warns(ResultWarning, match="'007' and '7' are taken as two nodes"):
        assert read(PACKETS.replace("NA", "7"), **LONG).nodes == ("1.0", "007", "7", "n_2")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sink": "7"}, "the sink '7' is not among the nodes; choose from: 1.0, 007, ap, n_2, NA"),
        ({"nodes": ["007", "NA"]}, "the sink 'ap' is not in `nodes`"),
        ({"nodes": ["ap", "NA"]}, "the sink 'ap' only sends"),
        ({"nodes": ["ap", "NA", "NA"]}, "nodes: the node 'NA' is named twice"),
        ({"nodes": ["ap", 1.0]}, "a node's name is text in quotes"),
        ({"exclude": ["n2"]}, "`exclude` has 'n2'.*did you mean 'n_2'"),
        ({"source": pd.concat([PACKETS] * 3).assign(src=lambda log: range(len(log)))}, "the limit is 1,000"),
        ({"source": "tx_{sender}/*.log", "sender": None}, r"tx_\{sender\}/\*.log matches no file"),
        ({"source": "tx_{src}.log"}, r"only \{sender\}, \{receiver\} and \* stand for"),
        ({"source": "{sender}.log"}, "`sender` names a column, and a pattern"),
        ({"source": "log.csv"}, "log.csv: no such file"),
        ({"receiver": None}, "nothing tells each link's receiver"),
        ({"receiver": "src"}, "must be different columns"),
        ({"receiver": "dest"}, "no column 'dest'; did you mean 'dst'"),
        ({"receiver": None, "column": "to_{receiver}"}, "matches no column .* its columns are"),
        ({"column": None}, "set `column` to that of the gains, one of: src, dst, seq, rssi"),
        (
            {"sender": None, "receiver": None, "nodes": NAMES, "column": 1},
            "5 nodes have 20 links, but .* only 3",
        ),
        ({"time": None}, "differ in their number of rows.*set `time`"),
        ({"time": None, "tolerance": 1}, "tolerance needs `time`"),
        ({"where": {"seq": 99}}, "no link has any sample; no row of the DataFrame has seq = 99"),
        ({"unit": None}, "does not record its unit"),
        ({"lost": "drop"}, 'lost = "drop" would judge each pair on other blocks'),
        ({"h10": "rssi"}, "h10 is for two users"),
        ({"fit": 0.01}, "must leave some of the 30 rows on each side"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        read(**LONG | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exponent": 3}, "exponent is for positions"),
        ({"positions": {"ap": [0], "a": [1]}}, "exactly one of"),
        ({"trace": {**LONG, "reciprocal": True}}, r"'reciprocal' belongs in \[network\]"),
    ],
)
def test_keys_in_the_wrong_table_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        NetworkTable(**{"sink": "ap", "trace": LONG, **keys})


def test_the_grenoble_network_has_a_block_for_each_sweep_of_its_senders(measured):
    path = measured / "k7_grenoble/grenoble.k7.gz"
    keys = {"column": "mean_rssi", "time": "datetime", "match": "channel", "tolerance": 600}
    network = read(path, **LONG | keys, sink="25")
    log = pd.read_csv(path, skiprows=1)
    log["sweep"] = (log.channel.diff() != 0).cumsum()
    rssi = log.pivot(index="sweep", columns=["src", "dst"], values="mean_rssi")
    assert (len(network.nodes), network.blocks) == (49, 304)
    for (sender, receiver), gains in (10 ** ((rssi + 80) / 10)).fillna(0).iloc[:, ::5].items():
        if 25 not in (sender, receiver):
            np.testing.assert_allclose(network.pair(sender, receiver).gains.h12, gains, rtol=1e-14)
