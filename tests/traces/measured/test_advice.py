"""A refusal's advice leads to the right reading, and never throws the data away."""

import re

import numpy as np
import pytest

from coopmac.traces import InputError, ResultWarning, read_trace

LEVELS = np.random.default_rng(5).normal(-70, 4, (60, 3)).round()


def refusal(path, **keys):
    with pytest.raises(InputError) as error:
        read_trace(path, unit="dB", **keys)
    return str(error.value)


def by(column, label, *values):
    links = [{"column": column, "where": {label: value}} for value in values]
    return {"h10": links[0], "h20": links[1], "h12": links[-1], "h21": "h12"}


@pytest.mark.parametrize("stay", [30, 10])
def test_links_that_were_never_measured_together_are_not_advised_a_tolerance(tmp_path, stay):
    rows = (f"{second},{4 if second // stay % 2 else 9},{LEVELS[second, 0]}\n" for second in range(60))
    (path := tmp_path / "drive.csv").write_text("time_s,CellID,RSRP\n" + "".join(rows))
    message = refusal(path, time="time_s", tolerance=0.5, **by("RSRP", "CellID", 4, 9))
    assert "not measured at the same time" in message
    assert "tolerance" not in message


@pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")
@pytest.mark.parametrize("duplicates", ["refuse", "first"])
def test_senders_that_take_turns_are_advised_their_counter(tmp_path, duplicates):
    rows = (
        f"{40 * sender + packet},2024-03-01 10:00:{12 * sender + packet // 10:02},n{sender},{packet},"
        f"{LEVELS[packet, sender]}\n"
        for sender in range(3)
        for packet in range(40)
    )
    (path := tmp_path / "log.csv").write_text("row,timestamp,src,pkctr,rssi\n" + "".join(rows))
    links = by("rssi", "src", "n0", "n1", "n2")
    message = refusal(path, time="timestamp", duplicates=duplicates, **links)
    assert re.findall(r'time = "\w+"', message) == ['time = "pkctr"']
    assert "set duplicates" not in message
    assert "raise `tolerance`" not in message
    trace = read_trace(path, unit="dB", time="pkctr", **links)
    assert 10 * np.log10(trace.gains.h20) == pytest.approx(LEVELS[:40, 1])


def test_a_coarse_clock_is_told_what_duplicates_would_cost(tmp_path):
    rows = (f"{packet // 10},{node},{LEVELS[packet, node]}\n" for packet in range(40) for node in range(2))
    (path := tmp_path / "log.csv").write_text("time,src,rssi\n" + "".join(list(rows)[:-1]))
    with pytest.warns(ResultWarning, match="would discard 90%"):
        assert "would discard 90%" in refusal(path, time="time", **by("rssi", "src", 0, 1))


def declarations(count):
    return "".join(
        f"vector {number} Net.node[{number}].radio rssi:vector ETV\nattr unit dBm\nattr source rssi\n"
        'attr title "level of each frame"\nattr mode v\n'
        for number in range(count)
    )


@pytest.mark.parametrize("bad_lines", ["refuse", "drop"])
@pytest.mark.parametrize(
    "preamble",
    [declarations(401), "param radio power high low\n" * 2500],
    ids=["declarations", "words"],
)
def test_a_long_preamble_is_advised_skip(tmp_path, preamble, bad_lines):
    rows = (f"{node}\t{10 * row}\t{row}.5\t{LEVELS[row, node]}\n" for node in range(3) for row in range(8))
    (path := tmp_path / "run.vec").write_text(preamble + "".join(rows))
    links = by(3, 0, 0, 1, 2)
    message = refusal(path, bad_lines=bad_lines, **links)
    assert message.endswith(f"set skip = {len(preamble.splitlines())}")
    trace = read_trace(path, unit="dB", skip=len(preamble.splitlines()), **links)
    assert 10 * np.log10(trace.gains.h12) == pytest.approx(LEVELS[:8, 2])


def test_the_advised_skip_keeps_the_header_below_a_long_preamble(tmp_path):
    rows = (f"{a},{b},{c}\n" for a, b, c in LEVELS)
    (path := tmp_path / "a.csv").write_text(declarations(401) + "h10,h20,h12\n" + "".join(rows))
    assert refusal(path, h21="h12").endswith("set skip = 2005")
    assert len(read_trace(path, unit="dB", skip=2005, h21="h12")) == 60


def test_halves_of_surrogate_pairs_stay_distinct_text(tmp_path):
    (path := tmp_path / "a.json").write_text(
        r'{"rssi": [-70, -60, -71, -61], "gw": ["\ud800", "\ud801", "\ud800", "\ud801"]}'
    )
    trace = read_trace(path, unit="dB", **by("rssi", "gw", r"\ud800", r"\ud801"))
    assert 10 * np.log10(trace.gains.h20) == pytest.approx([-60, -61])


@pytest.mark.parametrize("stay", [30, 10])
def test_a_tolerance_that_joins_links_from_different_times_warns(tmp_path, stay):
    rows = (f"{second},{4 if second // stay % 2 else 9},{LEVELS[second, 0]}\n" for second in range(60))
    (path := tmp_path / "drive.csv").write_text("time_s,CellID,RSRP\n" + "".join(rows))
    with pytest.warns(ResultWarning, match="h20.*never occurred together"):
        read_trace(
            path, unit="dB", time="time_s", tolerance=1e6, **by("RSRP", "CellID", 4, 9) | {"h12": "h10"}
        )


def test_a_wide_tolerance_is_harmless_for_links_that_alternate(tmp_path):
    rows = (f"{second},{4 if second % 2 else 9},{LEVELS[second, 0]}\n" for second in range(60))
    (path := tmp_path / "drive.csv").write_text("time_s,CellID,RSRP\n" + "".join(rows))
    assert len(read_trace(path, unit="dB", time="time_s", tolerance=1e6, **by("RSRP", "CellID", 4, 9))) == 30
