"""Invented files in the layouts of real loggers, in logs/: what each reads as, and what `inspect` suggests."""

import re
import shutil
import struct
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

from coopmac.cli.app import app
from coopmac.traces import InputError, ResultWarning, read_trace
from coopmac.traces.measured import TraceTable, describe_file

LOGS = Path(__file__).parent / "logs"
SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}
RECIPES = Path(__file__).parents[3] / "examples" / "recipes"


def load(folder, **changes):
    keys = tomllib.loads((LOGS / folder / "scenario.toml").read_text())["trace"]
    return TraceTable(**keys | changes).load(LOGS / folder)


def assert_means(trace, rows, *means):
    found = [10 * np.log10(link).mean() for link in trace.gains[: len(means)]]
    assert (len(trace), found) == (rows, pytest.approx(means, abs=0.005))


def chosen(file, *picks, **keys):
    """The suggested scenario's trace, with the first unit on offer and these candidates as its links."""
    text = describe_file(LOGS / file).scenario
    candidates = re.findall(r"(?m)^#   (.*)", text)
    links = [f"{link} = {candidates[pick]}" for link, pick in zip(("h10", "h20", "h12"), picks, strict=True)]
    text = "\n".join([text.replace("# unit", "unit", 1).replace("# h21", "h21"), *links])
    return TraceTable(**tomllib.loads(text)["trace"] | keys).load(Path())


def test_lost_packets():
    with pytest.warns(
        ResultWarning, match='8 of 10 packets.*h20 80%.*flatters the channel; set lost = "zero"'
    ):
        assert len(load("lost-packets")) == 2
    trace = load("lost-packets", lost="zero")
    assert_means(trace, 10, 9)
    assert trace.gains.h20 == pytest.approx(10**0.2 * np.isin(range(10), [0, 7]))
    assert trace.gains.h12 == pytest.approx(100)
    assert trace.losses == {"h10": 0, "h20": 0.8, "h12": 0, "h21": 0}


def test_never_heard():
    with pytest.raises(InputError, match=r'b\.txt is empty.*lost = "zero"'):
        load("never-heard")
    trace = load("never-heard", lost="zero")
    assert_means(trace, 4, 9)
    assert (trace.gains.h20.tolist(), np.log10(trace.gains.h12).mean()) == ([0] * 4, pytest.approx(2))


def test_line_per_link():
    with pytest.raises(InputError, match="transpose = true"):
        load("line-per-link")
    assert_means(load("line-per-link", transpose=True), 200, -60.15, -67.925, -75.77)


@pytest.mark.parametrize("kind", ["workbook", "frame", "mapping", "json"])
def test_a_numeric_cell_among_text_keeps_its_value(tmp_path, kind):
    def read(cells, **keys):
        source = {"frame": pd.DataFrame({"h10": cells}), "mapping": {"h10": np.array(cells, object)}}.get(
            kind
        )
        if kind == "json":
            pd.DataFrame({"h10": cells}).to_json(source := tmp_path / "a.json", orient="records")
        elif kind == "workbook":
            book = openpyxl.Workbook()
            for cell in "h10", *cells:
                book.active.append([cell])
            book.save(source := tmp_path / "a.xlsx")
        return read_trace(source, unit="power", missing=[], **SAME, **keys).gains.h10.tolist()

    assert read([2.916, 1.272, "2,5", 0.5], decimal=",") == [2.916, 1.272, 2.5, 0.5]
    with pytest.raises(InputError, match="decimal"):
        read([2.916, 1.272, "1.234,5"])


def test_garbled_lines():
    with pytest.raises(InputError, match=r'2 lines are bad: line 4 .* line 7 .*bad_lines = "drop"'):
        load("garbled-lines")
    with pytest.warns(ResultWarning, match="2 bad lines were passed over: line 4 .* line 7"):
        assert_means(load("garbled-lines", bad_lines="drop"), 7, -83.86)


def test_repeated_frame():
    with pytest.raises(InputError, match='duplicates = "first"'):
        load("repeated-frame")
    with pytest.warns(ResultWarning, match="1 duplicate was passed over: line 6"):
        assert_means(load("repeated-frame", duplicates="first"), 3, -102, -112)


def test_no_clock():
    with pytest.raises(InputError, match='time = "line"'):
        load("no-clock")
    with pytest.warns(ResultWarning, match="1 of 4 packets"):
        assert_means(load("no-clock", time="line"), 3, -52, -42, -62)


def test_hex_addresses():
    assert_means(load("hex-addresses"), 4, -61.5, -66.5, -71.5)


@pytest.mark.parametrize("file", ["uplinks.ndjson.gz", "uplinks.txt"])
def test_json_lines(file):
    assert_means(chosen(f"json-lines/{file}", 0, 1, 0), 3, -101, -111)
    with pytest.warns(ResultWarning, match="several rows in one record.*`where`"):
        load("json-lines", file=file)


def test_changing_antennas():
    assert_means(load("changing-antennas"), 6, 25.21, 22.67, 23.78)
    assert load("changing-antennas", h20="log.csi[1,0,5]", lost="zero").losses["h20"] == pytest.approx(4 / 6)
    with pytest.raises(InputError, match=r"did you mean 'log\.csi\[\d,0,5\]'"):
        load("changing-antennas", h10="log.csi[0,5]")


def test_a_few_small_matrices_keep_their_own_names(tmp_path):
    matrices = np.random.default_rng(0).exponential(size=(3, 20, 2))
    savemat(tmp_path / "a.mat", {"link": np.array([(each,) for each in matrices], [("H", object)])})
    trace = read_trace(tmp_path / "a.mat", unit="power", h10="link[2].H[1]", **SAME)
    assert np.array_equal(trace.gains.h10, matrices[2, :, 1])


def recipe(script):
    assert (RECIPES / script).exists()
    return f"by the recipe in examples/recipes/{script}"


@pytest.mark.parametrize(
    ("folder", "kind", "script"),
    [
        ("csi-in-a-cell", "an array in each cell", "arrays_in_a_cell.py"),
        ("raw-samples", "raw samples", "raw_samples.py"),
        ("touchstone-3", "Touchstone file of more than two ports", "touchstone.py"),
    ],
)
def test_unread_formats_are_named(folder, kind, script):
    with pytest.raises(InputError, match=f"{kind}.*{recipe(script)}"):
        load(folder)


@pytest.mark.parametrize(
    ("name", "content", "script"),
    [
        ("a.pcap", b"\xd4\xc3\xb2\xa1\x02\0\x04\0", "captures.sh"),
        ("a.txt", b"\n\r\r\n\x1c\0\0\0", "captures.sh"),
        ("a.dat", np.random.default_rng(0).normal(size=500).astype("f4").tobytes(), "raw_samples.py"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "cf32_le"}}', "raw_samples.py"),
        ("a.txt", b"# Hz S RI R 50\n1 1 0 2 0 3 0 4 0\n 1 0 2 0 3 0 4 0\n", "touchstone.py"),
        ("a.ts", b"[Version] 2.0\n# GHz S MA R 50\n[Network Data]\n1 1 0\n", "touchstone.py"),
        ("site.cir.t001_01.r002.p2m", b"2\n1 1\n1 30 1e-7 -80\n", "ray_paths.py"),
        ("a.txt", b"1\n1 1\n-80 1e-7 0\n1 1 -80 30\nTx-R-Rx\n0 0 2\n", "ray_paths.py"),
        ("a.csv", b'csi,t\n"[1,2,3,4]",0\n"[1,2,3,5]",1\n', "arrays_in_a_cell.py"),
        ("a.json", b'{"csi": [1, 2, 3], "t": 0}\n{"csi": [1, 2, 4], "t": 1}\n', "arrays_in_a_cell.py"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_of_those_kinds(tmp_path, name, content, script):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=recipe(script)):
        read_trace(tmp_path / name, unit="amplitude", h10=0, **SAME)


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs Wireshark's tshark")
def test_the_recipe_for_captures(tmp_path):
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 127)  # pcap, of radiotap frames
    for number in range(6):
        sender = bytes([2, 0, 0, 0, 0, 1 + number % 2])
        frame = (
            struct.pack("<HHIb", 0, 9, 1 << 5, -60 - number)
            + b"\x48\0\0\0"
            + b"\xff" * 6
            + sender * 2
            + b"\0\0"
        )
        capture += (
            struct.pack("<4I", 1_700_000_000 + number // 2, 1000 * number, len(frame), len(frame)) + frame
        )
    (tmp_path / "capture.pcap").write_bytes(capture)
    subprocess.run(["sh", RECIPES / "captures.sh"], cwd=tmp_path, check=True)
    assert_means(chosen(tmp_path / "packets.tsv", 0, 1, 0, tolerance=0.5), 3, -62, -63)


def test_two_gateways_are_two_candidates():
    assert_means(chosen("two-gateways/rx.csv", 0, 1, 0), 4, -111.5, -116.5)
    printed = CliRunner().invoke(app, ["inspect", str(LOGS / "two-gateways" / "rx.csv")]).stdout
    assert "Gateway has 2 values: left, right" in printed
    assert ["Gateway", "=", "right", "4", "-116.5"] in [line.split() for line in printed.splitlines()]


def test_small_whole_numbers_read_as_power_are_doubted():
    with pytest.warns(ResultWarning, match="look like decibels"):
        load("small-rssi")


def test_touchstone_gives_one_amplitude(tmp_path):
    (tmp_path / "db.s2p").write_text(
        "# MHz S DB R 50\n1 -3 9 -20 80 -20 80 -4 7\n2 -4 8 -20 70 -20 70 -5 6\n"
    )
    (tmp_path / "ma.s2p").write_text("# hz s r 50\n1 .3 9 .1 80 .1 80 .4 7\n2 .4 8 .1 70 .1 70 .5 6\n")
    for file, rows in ("touchstone-2/a.s2p", 4), (tmp_path / "db.s2p", 2), (tmp_path / "ma.s2p", 2):
        assert_means(chosen(file, 0, 0, 0), rows, -20)
    with pytest.warns(ResultWarning, match="one part of a complex amplitude"):
        load("touchstone-2")
