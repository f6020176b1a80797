"""`describe_file` reports the columns, and its scenario runs only on what the file settles or the user chose."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

from coopmac.cli.app import app
from coopmac.common import storage
from coopmac.sim import load_scenario
from coopmac.traces import InputError, ResultWarning
from coopmac.traces.measured import TraceTable, describe_file

RSSI = np.random.default_rng(2).normal(-70, 3, (40, 4)).round()
LINKS = ("h10", "h20", "h12", "h21")


class Suggestion:
    """A file's suggested scenario: its keys, and the keys and candidate links that its comments offer."""

    def __init__(self, path, content=None, **keys):
        if content is not None:
            path.write_text(content, encoding="utf-8")
        self.report = describe_file(path, **keys)
        self.text = self.report.scenario
        self.keys = tomllib.loads(self.text)["trace"]
        listed = re.findall(r'(?m)^#   ([{"\d].*)', self.text)
        self.candidates = [tomllib.loads(f"link = {each}")["link"] for each in listed]

    def offers(self, key):
        return [tomllib.loads(line)[key] for line in re.findall(rf"(?m)^# ({key} = .*)", self.text)]

    def load(self, *picks, **keys):
        """Read the trace, with the candidates of these numbers as h10, h20 and h12."""
        links = {link: self.candidates[pick] for link, pick in zip(LINKS, picks, strict=False)}
        reciprocal = {"h21": "h12"} if picks else {}
        return TraceTable(**self.keys | links | reciprocal | keys).load(Path())


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def decibels(gains):
    return pytest.approx(10 * np.log10(gains))


def test_the_columns(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(
        "when,rssi,iq,site,spare\n2024-01-31,-70,3+4j,hall,\n2024-02-01,,1j,,\n2024-02-02,-60,0,a,\n"
    )
    report = describe_file(path)
    assert (report.format, report.rows) == ("text separated by commas", 3)
    assert report.columns.fillna(0).to_numpy().tolist() == [
        [0, "when", "time", 3, 0, 0, 0],
        [1, "rssi", "number", 2, -70, -65, -60],
        [2, "iq", "complex", 3, 0, 2, 5],
        [3, "site", "text", 2, 0, 0, 0],
        [4, "spare", "empty", 0, 0, 0, 0],
    ]


@pytest.mark.parametrize("header", ["h10 (dB),h20 (dB),h12 (dB),h21 (dB)", "H10_dBm,H20_dBm,H12_dBm,H21_dBm"])
def test_a_file_that_names_its_links_and_unit_runs_unedited(tmp_path, header):
    assert decibels(Suggestion(tmp_path / "a.csv", table(header, RSSI)).load().gains.h12) == RSSI[:, 2]


def test_complex_links_under_their_own_names_run_unedited(tmp_path):
    np.savez(tmp_path / "a.npz", **dict(zip(LINKS, 1j * RSSI.T, strict=True)))
    assert Suggestion(tmp_path / "a.npz").load().gains.h20 == pytest.approx(RSSI[:, 1] ** 2)


def test_our_own_trace_needs_only_its_name(tmp_path):
    storage.write_table({link: [1.0] for link in LINKS}, tmp_path / "a.parquet", "trace")
    found = Suggestion(tmp_path / "a.parquet")
    assert (list(found.keys), len(found.load()), found.offers("duplex")) == (["file"], 1, ["half"])


def test_a_missing_h21_is_not_taken_as_reciprocal(tmp_path):
    found = Suggestion(tmp_path / "a.csv", table("h10_dB,h20_dB,h12_dB", RSSI[:, :3]))
    with pytest.raises(InputError, match="set h21 to"):
        found.load()
    assert len(found.load(h21=found.offers("h21")[0])) == 40


@pytest.mark.parametrize("name", ["amp_{}", "h{}", "h{} (dB)"])
def test_subcarriers_are_not_taken_for_links(tmp_path, name):
    levels = np.random.default_rng(0).normal(-20 if "dB" in name else 20, 3, (40, 32))
    found = Suggestion(tmp_path / "a.csv", table(",".join(map(name.format, range(32))), levels))
    for keys in {}, {"unit": "dB"}:
        with pytest.raises(InputError, match=r"h10: .* has no column"):
            found.load(**keys)
    assert found.candidates[:2] == [name.format(0), name.format(1)]


def test_the_columns_of_an_unnamed_matrix_are_not_taken_in_order(tmp_path):
    np.save(tmp_path / "a.npy", RSSI)
    found = Suggestion(tmp_path / "a.npy")
    with pytest.raises(InputError, match=r"h10: .* has no column"):
        found.load(unit="dB")
    assert decibels(found.load(3, 1, 0, unit="dB").gains.h10) == RSSI[:, 3]


@pytest.mark.parametrize("header", ["rssi10,rssi20,rssi12,rssi21", "h10_dBm,h20_dBm,h12_dBm,h21_dBm"])
def test_unsigned_rssi_leaves_the_unit_to_the_user(tmp_path, header):
    found = Suggestion(tmp_path / "a.csv", table(header, -RSSI))
    links = dict(zip(LINKS, header.split(","), strict=True))
    with pytest.raises(InputError, match=r"does not record its unit.*without its minus sign"):
        found.load(**links)
    assert re.search(r'# unit = "loss-dB" .*without its minus sign', found.text)
    assert decibels(found.load(unit="loss-dB", **links).gains.h10) == RSSI[:, 0]


def test_a_phones_cells_are_not_taken_for_users(tmp_path):
    rows = ((second, 4 if second < 20 else 9, RSSI[second, 0]) for second in range(40))
    found = Suggestion(tmp_path / "a.csv", table("time_s,CellID,RSRP", rows))
    with pytest.raises(InputError, match="No link is chosen"):
        found.load()
    with pytest.raises(InputError, match="not measured at the same time"):
        found.load(0, 1, 0, unit="dB")


def test_senders_that_take_turns_are_offered_their_counter(tmp_path):
    pairs = [("a", "gw"), ("b", "gw"), ("a", "b")]
    rows = (
        (f"02/03/2024 10:00:{12 * k + n // 10:02}", tx, rx, n, RSSI[n, k])
        for k, (tx, rx) in enumerate(pairs)
        for n in range(40)
    )
    found = Suggestion(tmp_path / "a.csv", table("stamp,tx,rx,pkctr,rssi", rows))
    assert list(found.keys) == ["file"]
    assert (found.offers("time"), found.offers("date_order")) == (["stamp", "pkctr", "line"], ["DMY"])
    assert found.candidates[2] == {"column": "rssi", "where": {"tx": "a", "rx": "b"}}
    assert decibels(found.load(0, 1, 2, unit="dB", time="pkctr").gains.h12) == RSSI[:, 2]


def test_a_long_preamble_is_offered_skip(tmp_path):
    preamble = "vector 0 Net.node.radio rssi:vector ETV\nattr unit dBm\n" * 1002
    rows = (f"{node}\t{n}\t{n}.5\t{RSSI[n, node]}\n" for node in range(3) for n in range(8))
    found = Suggestion(tmp_path / "run.vec", preamble + "".join(rows))
    assert (found.offers("skip"), found.offers("bad_lines"), found.report.rows) == ([2004], [], 24)
    with pytest.raises(InputError, match="set skip = 2004"):
        found.load()


def test_an_unused_variable_brings_no_transpose(tmp_path):
    packets = np.empty((40, 1), object)
    for n in range(40):
        packets[n, 0] = {"csi": np.full((2, 3), 1j * RSSI[n, 0])}
    savemat(tmp_path / "a.mat", {"log": packets, "last": np.ones((2, 3, 30))})
    found = Suggestion(tmp_path / "a.mat")
    assert "transpose" not in found.text
    assert found.load(0, 1, 2, unit="amplitude").gains.h10 == pytest.approx(RSSI[:, 0] ** 2)
    with pytest.raises(InputError, match="time may run either way"):
        found.load(0, 1, -1, unit="amplitude")


def test_a_sole_matrix_of_rows_is_offered_transpose(tmp_path):
    savemat(tmp_path / "a.mat", {"fs": 1000, "run": {"H": np.exp(1j * RSSI.T) * RSSI.T / 70}})
    found = Suggestion(tmp_path / "a.mat")
    assert (found.offers("unit"), found.offers("transpose")) == (["amplitude"], [True])
    assert len(found.load(0, 1, 2, unit="amplitude", transpose=True)) == 40


@pytest.mark.parametrize("shape", ["lines", "arrays"])
def test_half_of_a_surrogate_pair_stays_text(tmp_path, shape):
    columns = {"rssi\ud800": RSSI[:, 0].tolist(), "gw\udc00": ["\ud800", "\ud801"] * 20}
    lines = (json.dumps(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))
    found = Suggestion(tmp_path / "a.json", "\n".join(lines) if shape == "lines" else json.dumps(columns))
    assert decibels(found.load(0, 1, 0, unit="dB").gains.h20) == RSSI[1::2, 0]
    result = CliRunner().invoke(app, ["inspect", str(tmp_path / "a.json"), "--out", str(tmp_path / "out")])
    assert r"gw\udc00 has 2 values: \ud800, \ud801" in result.stdout


def test_marks_for_lost_samples_are_offered_and_left_out_of_the_means(tmp_path):
    rows = [*np.c_[np.arange(40), RSSI[:, :3]], (40, 127, -70, "lost")]
    found = Suggestion(tmp_path / "a.csv", table("time,a,b,c", rows))
    assert (found.candidates, found.offers("missing")) == (["a", "b", "c"], [[127]])
    assert found.report.links["count"].tolist() == [40, 41, 40]
    assert found.report.links["mean"][0] == pytest.approx(RSSI[:, 0].mean())


def test_garbled_cells_do_not_hide_a_column(tmp_path):
    rows = [f"10:00:{n:02},{a},{b},{c}\n" for n, (a, b, c, _) in enumerate(RSSI)]
    rows[7] = "10:0?:07,-7x1,-70,-70\n"
    found = Suggestion(tmp_path / "a.csv", "".join(rows))
    with pytest.warns(ResultWarning, match="1 bad line"):
        assert len(found.load(0, 1, 2, unit="dB", bad_lines="drop")) == 39


def test_a_garbled_value_deep_in_a_list_of_receivers(tmp_path):
    records = [{"n": n, "rx": [{"gw": k, "rssi": RSSI[n, k]} for k in range(3)]} for n in range(40)]
    records[39]["rx"][2]["rssi"] = "-7x"
    found = Suggestion(tmp_path / "a", "".join(json.dumps(each) + "\n" for each in records))
    assert found.report.links["count"].tolist() == [40, 40, 39]


def test_odd_names_stay_valid_toml(tmp_path):
    content = '[red]$x$;a\\b;"say ""é"""\n-1;-2;-3\n-3;-1;-1\n'
    found = Suggestion(tmp_path / "a 'b'.csv", content, delimiter=";")
    assert (found.candidates, found.keys["delimiter"]) == (["[red]$x$", "a\\b", 'say "é"'], ";")


def test_real_and_imaginary_parts_are_paired(tmp_path):
    found = Suggestion(tmp_path / "a.csv", "a_re,a_im,I b,Q b,ReC,ImC\n3,-2,0,1,1,1\n-1,0,1,1,0,1\n")
    gains = found.load(0, 1, 2, unit=found.offers("unit")[0]).gains
    assert (gains.h10.tolist(), gains.h20.tolist()) == ([13, 1], [1, 2])


def test_a_ray_tracers_receivers_are_rows_of_one_link(tmp_path):
    assert Suggestion(tmp_path / "a.csv", table("rx,gain", enumerate(RSSI[:, 0]))).candidates == ["gain"]


def test_a_deployment_lists_three_nodes_that_hear_each_other_first(tmp_path):
    heard = [("d1", "far"), ("d2", "near"), ("d3", "near"), ("d2", "d3")]
    rows = (
        (10 * n + k, dev, gw, 11 + n % 2, RSSI[n, k], 3)
        for n in range(40)
        for k, (dev, gw) in enumerate(heard)
    )
    found = Suggestion(tmp_path / "a.csv", table("time,devEUI,gatewayID,channel,rssi,snr", rows))
    assert [tuple(link["where"].values()) for link in found.candidates] == [*heard[1:], heard[0]]
    assert found.report.links["mean"].tolist() == pytest.approx(RSSI.mean(axis=0)[[1, 2, 3, 0]])
    assert (found.report.labels["channel"], found.offers("where")) == ({11: 80, 12: 80}, [{"channel": 11}])


def test_the_saved_scenario_is_refused_until_its_choices_are_made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("a,b,c\n-1,-2,-3\n-3,-1,-1\n")
    first, again = (CliRunner().invoke(app, ["inspect", "a.csv", "--out", "study"]) for _ in range(2))
    assert (first.exit_code, again.exit_code) == (0, 2)
    refused = CliRunner().invoke(app, ["compare", "study/scenario.toml"])
    assert (refused.exit_code, "set h10 to one of: a, b, c" in refused.stderr) == (2, True)
    text = re.sub(r'# (duplex =|h\d\d =|unit = "dB")', r"\1", Path("study/scenario.toml").read_text())
    for column in "abc":
        text = text.replace('"..."', f'"{column}"', 1)
    Path("study/scenario.toml").write_text(text)
    scenario = load_scenario("study/scenario.toml")
    assert (len(scenario.channel), scenario.table.duplex) == (2, "half")


@pytest.mark.parametrize(("shape", "last"), [("wide", "column 59"), ("long", "node-449")])
def test_a_first_look_fits_two_screens_and_says_how_to_see_the_rest(tmp_path, shape, last):
    rssi = np.random.default_rng(0).normal(-70, 3, (90, 60)).round()
    if shape == "wide":
        np.savetxt(tmp_path / "a.csv", rssi, "%d", ",")
    else:
        rows = ((f"node-{n % 450}", f"gateway-{n % 2}", value) for n, value in enumerate(rssi[:, :10].flat))
        (tmp_path / "a.csv").write_text(table("src,dst,rssi", rows))
    printed = CliRunner().invoke(app, ["inspect", str(tmp_path / "a.csv")]).stdout
    assert sum(len(line) // 120 + 1 for line in printed.splitlines()) < 80
    assert ("--all" in printed, "describe_file" in printed, last in printed) == (True, False, False)
    assert last in CliRunner().invoke(app, ["inspect", str(tmp_path / "a.csv"), "--all"]).stdout
