"""`describe_file` reports the columns, and its scenario reads the file as it stands."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

from coopmac.cli.app import app
from coopmac.common import storage
from coopmac.traces import ResultWarning
from coopmac.traces.measured import TraceTable, describe_file

RSSI = np.random.default_rng(2).normal(-70, 3, (40, 4)).round()


def started(path, content=None, **keys):
    """The [trace] table that the report suggests, and the trace that it reads."""
    if content is not None:
        path.write_text(content, encoding="utf-8")
    table = tomllib.loads(describe_file(path, **keys).scenario)["trace"]
    return table, TraceTable(**table).load(Path())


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
    assert "guesses: check both" in report.scenario


def test_a_wide_table_with_nodes_in_its_names(tmp_path):
    rows = "".join(f"{time},{a},{b},1,{c}\n" for time, (a, b, c, _) in enumerate(RSSI))
    table, trace = started(tmp_path / "a.csv", f"time,rss12,rss13,var13,rss23\n{rows}40,127,-70,1,lost\n")
    assert [table[link] for link in ("h10", "h20", "h12", "h21")] == ["rss13", "rss23", "rss12", "h12"]
    assert (table["unit"], set(table["missing"]), len(trace)) == ("dB", {127, "lost"}, 40)
    assert trace.gains.h10.mean() == pytest.approx(1, rel=0.15)


def test_a_headerless_file_passes_over_its_clock(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[np.arange(40), RSSI])
    table, trace = started(tmp_path / "a.txt")
    assert (table["h10"], table["h21"], len(trace)) == (1, 4, 40)


def test_a_long_table(tmp_path):
    pairs = [("a", "gw"), ("b", "gw"), ("a", "b")]
    rows = [
        f"02/03/2024 10:{n:02}:0{k},{tx},{rx},{RSSI[n, k]}\n"
        for n in range(40)
        for k, (tx, rx) in enumerate(pairs)
    ]
    table, trace = started(tmp_path / "a.csv", "stamp,tx,rx,rssi\n" + "".join(rows))
    assert table["h12"] == {"column": "rssi", "where": {"tx": "a", "rx": "b"}}
    assert (table["time"], table["date_order"]) == ("stamp", "DMY")
    assert 10 * np.log10(trace.gains.h12) - table["offset_db"] == pytest.approx(RSSI[:, 2])


def test_a_matlab_matrix_of_complex_rows(tmp_path):
    savemat(tmp_path / "a.mat", {"fs": 1000, "run": {"H": np.exp(1j * RSSI.T) * RSSI.T / 70}})
    table, trace = started(tmp_path / "a.mat")
    assert (table["unit"], table["transpose"], table["h21"], len(trace)) == (
        "amplitude",
        True,
        "run.H[3]",
        40,
    )


def test_odd_names_stay_valid_toml(tmp_path):
    table, _ = started(
        tmp_path / "a 'b'.csv", '[red]$x$;a\\b;"say ""é"""\n-1;-2;-3\n-3;-1;-1\n', delimiter=";"
    )
    assert [table[key] for key in ("h10", "h20", "h12", "delimiter")] == ["[red]$x$", "a\\b", 'say "é"', ";"]


def test_our_own_trace_needs_only_its_name(tmp_path):
    storage.write_table(
        {link: [1.0] for link in ("h10", "h20", "h12", "h21")}, tmp_path / "a.parquet", "trace"
    )
    table, trace = started(tmp_path / "a.parquet")
    assert (list(table), len(trace)) == (["file"], 1)


def test_a_long_table_with_one_label_and_names_in_camel_case(tmp_path):
    rows = [f"{n},{node},{-RSSI[n, node]}\n" for n in range(40) for node in range(3)]
    table, trace = started(tmp_path / "a.csv", "Time,NodeId,PathLossdB\n" + "".join(rows))
    assert (table["unit"], table["h20"]) == ("loss-dB", {"column": "PathLossdB", "where": {"NodeId": 1}})
    assert 10 * np.log10(trace.gains.h20) - table["offset_db"] == pytest.approx(RSSI[:, 1])
    assert "taken in order" in describe_file(tmp_path / "a.csv").scenario


def test_real_and_imaginary_parts_are_paired(tmp_path):
    table, trace = started(tmp_path / "a.csv", "a_re,a_im,I b,Q b,ReC,ImC\n3,-2,0,1,1,1\n-1,0,1,1,0,1\n")
    assert (table["unit"], trace.gains.h10.tolist(), trace.gains.h20.tolist()) == (
        "amplitude",
        [13, 1],
        [1, 2],
    )


def test_the_command_saves_a_scenario_that_finds_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("[red]a,$b$,[/c]\n-1,-2,-3\n-3,-1,-1\n")
    first, again = (CliRunner().invoke(app, ["inspect", "a.csv", "--out", "study"]) for _ in range(2))
    assert all(name in first.stdout.split("scenario")[0] for name in ("[red]a", "$b$", "[/c]"))
    assert again.exit_code == 2
    described = CliRunner().invoke(app, ["inspect", "study/scenario.toml", "--out", "study"])
    assert "2 rows used" in described.stdout
    assert Path("study/inspect.png").is_file()


def test_links_named_in_part_are_taken_in_order(tmp_path):
    table, _ = started(tmp_path / "a.csv", "link,rssi\nh20,-70\nh12,-60\nh21,-61\n")
    assert table["h10"]["where"] == {"link": "h20"}


def links_of(path, text):
    path.write_text(text)
    table = tomllib.loads(describe_file(path).scenario)["trace"]
    return [table[link] for link in ("h10", "h20", "h12") if link in table]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("rssi,snr,noise,count", ["rssi"]),
        ("channel_rssi,rssi,signal_rssi,lsnr", ["channel_rssi"]),
        ("RSRQ,RSSI,RSRP,SINR", ["RSRP"]),
        ("rssi_min,rssi_avg,rssi_max,snr_avg", ["rssi_avg"]),
        ("snr_a,rssi_a,snr_b,rssi_b", ["rssi_a", "rssi_b"]),
        ("latitude,longitude,tx_power,rxPower", ["rxPower"]),
    ],
)
def test_one_links_several_readings_are_one_link(tmp_path, header, expected):
    assert (
        links_of(tmp_path / "a.csv", header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in RSSI))
        == expected
    )


def test_unnamed_counters_and_snrs_are_no_links(tmp_path):
    rows = (f"{n % 16} 0 {rssi + 75} {rssi} {n // 3}\n" for n, rssi in enumerate(RSSI[:, 0]))
    assert links_of(tmp_path / "a.txt", "".join(rows)) == [3]


def test_a_deployment_gives_two_senders_at_one_gateway_and_no_link_between_them(tmp_path):
    heard = [("d1", "far"), ("d1", "near"), ("d2", "near"), ("d3", "near")]
    rows = (
        f"{10 * n + k},{dev},{gw},{11 + n % 2},{RSSI[n, k]},3\n"
        for n in range(40)
        for k, (dev, gw) in enumerate(heard)
    )
    links = links_of(tmp_path / "a.csv", "time,devEUI,gatewayID,channel,rssi,snr\n" + "".join(rows))
    assert [link["where"] for link in links] == [{"devEUI": dev, "gatewayID": "near"} for dev in ("d1", "d2")]
    report = describe_file(tmp_path / "a.csv")
    assert (report.labels["channel"], report.labels["gatewayID"]) == (
        {11: 80, 12: 80},
        {"far": 40, "near": 120},
    )
    assert report.links["mean"].tolist() == pytest.approx(RSSI.mean(axis=0))
    assert "# where = { channel = 11 }" in report.scenario


@pytest.mark.parametrize("shape", ["wide", "long"])
def test_a_first_look_fits_two_screens(tmp_path, shape):
    rssi = np.random.default_rng(0).normal(-70, 3, (900, 300)).round()
    if shape == "wide":
        np.savetxt(tmp_path / "a.csv", rssi, "%d", ",")
    else:
        rows = (f"node-{n % 450},gateway-{n % 7},{value}\n" for n, value in enumerate(rssi[:, :5].flat))
        (tmp_path / "a.csv").write_text("src,dst,rssi\n" + "".join(rows))
    printed = CliRunner().invoke(app, ["inspect", str(tmp_path / "a.csv")]).stdout
    assert sum(len(line) // 120 + 1 for line in printed.splitlines()) < 80
    assert "\n# h12 = " in printed


def test_garbled_cells_do_not_hide_a_column(tmp_path):
    rows = [f"10:00:{n:02},{a},{b},{c}\n" for n, (a, b, c, _) in enumerate(RSSI)]
    rows[7] = "10:0?:07,-7x1,-70,-70\n"
    with pytest.warns(ResultWarning, match="1 bad line"):
        table, trace = started(tmp_path / "a.csv", "".join(rows))
    assert (table["h10"], table["bad_lines"], len(trace)) == (1, "drop", 39)


def test_unnamed_numbers_that_take_turns_are_nodes(tmp_path):
    rows = (f"{n} {node + 1} {RSSI[n, node]} {abs(RSSI[n, 3]) % 5}\n" for n in range(40) for node in range(3))
    assert links_of(tmp_path / "a.txt", "".join(rows))[1] == {"column": 2, "where": {"1": 2}}


def test_a_ray_tracers_receivers_are_rows_of_one_link(tmp_path):
    rows = (f"{n},{value}\n" for n, value in enumerate(RSSI[:, 0]))
    assert links_of(tmp_path / "a.csv", "rx,gain\n" + "".join(rows)) == ["gain"]


def test_a_garbled_value_deep_in_a_list_of_receivers(tmp_path):
    records = [{"n": n, "rx": [{"gw": k, "rssi": RSSI[n, k]} for k in range(3)]} for n in range(40)]
    records[39]["rx"][2]["rssi"] = "-7x"
    assert len(links_of(tmp_path / "a", "".join(json.dumps(each) + "\n" for each in records))) == 2
