"""JSON whose keys label its rows, and records that leave fields out."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coopmac.traces import InputError, ResultWarning, read_trace

LOGS = Path(__file__).parent / "logs"
SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}
MATRIX = np.random.default_rng(1).exponential(size=(200, 4)).round(6)
NUMBERED = {"h10": "0", "h20": "1", "h12": "2", "h21": "3"}
TIMES = pd.date_range("2024-03-01", periods=200, freq="s")


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        text = content if isinstance(content, str) else "\n".join(map(json.dumps, content))
        (tmp_path / "log.json").write_text(text)
        return read_trace(tmp_path / "log.json", **{"unit": "dB"} | keys)

    return read


def decibels(gains):
    return (10 * np.log10(gains)).round(9).tolist()


@pytest.mark.parametrize(
    ("index", "orient", "transpose"), [(None, "columns", True), (range(0, 400, 2), "index", False)]
)
def test_a_table_numbered_both_ways_needs_transpose(read, index, orient, transpose):
    text = pd.DataFrame(MATRIX, index=index).to_json(orient=orient)
    with pytest.raises(InputError, match=f"transpose = {str(transpose).lower()} if it has 200"):
        read(text, unit="power", **NUMBERED)
    assert np.array_equal(read(text, unit="power", transpose=transpose, **NUMBERED).gains, MATRIX.T)


def test_a_wide_table_numbered_both_ways_warns(read):
    with pytest.warns(ResultWarning, match="transpose = true if it has 20 blocks.*read as 40"):
        read(pd.DataFrame(MATRIX.reshape(20, 40)).to_json(), unit="power", **NUMBERED)


@pytest.mark.parametrize("orient", ["index", "split", "records"])
def test_numbered_columns_in_layouts_that_leave_no_doubt(read, orient):
    assert np.array_equal(
        read(pd.DataFrame(MATRIX).to_json(orient=orient), unit="power", **NUMBERED).gains, MATRIX.T
    )


@pytest.mark.parametrize("orient", ["columns", "index"])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("unix", [False, True])
def test_times_label_the_rows(read, orient, named, unix):
    index = 1_709_251_200 + np.arange(200) if unix else TIMES.astype(str)
    frame = pd.DataFrame(MATRIX, index=index, columns=list(NUMBERED) if named else None)
    trace = read(frame.to_json(orient=orient), unit="power", **{} if named else NUMBERED)
    assert np.array_equal(trace.gains, MATRIX.T)


def test_the_keys_are_a_column(read):
    packets = {str(number): {"h10": -70 - number} for number in (1, 2, 4)}
    trace = read(json.dumps({"site": "hall", "log": packets}), time="key", lost=-100, **SAME)
    assert decibels(trace.gains.h10) == [-71, -72, -100, -74]


def test_times_do_not_become_links():
    with pytest.raises(InputError, match=r"has no column '2024-03-01 10:00:00\.heard\[0\]'"):
        read_trace(
            LOGS / "keyed-by-time-json" / "log.json", unit="dB", h10="2024-03-01 10:00:00.heard[0]", **SAME
        )


def test_series_under_times_stay_readable_and_warn_as_links(read):
    text = json.dumps({"2024-03-01": {"a": [-1, -2, -3]}, "2024-03-02": {"a": [-4, -5, -6]}})
    assert decibels(read(text, h10="2024-03-02.a", **SAME).gains.h10) == [-4, -5, -6]
    with pytest.warns(ResultWarning, match="named after different times"):
        read(text, **SAME | {"h10": "2024-03-01.a", "h20": "2024-03-02.a"})


def test_notes_keyed_by_numbers_or_times_leave_the_arrays_alone(read):
    notes = {"nodes": {"1": {"x": 0}, "2": {"x": 5}}, "events": {"10:00": {"a": 1}, "10:05": {"a": 2}}}
    assert decibels(read(json.dumps(notes | {"h10": [-1, -2, -3]}), **SAME).gains.h10) == [-1, -2, -3]


def without_zeros(**fields):
    return {name: value for name, value in fields.items() if value != 0}


SNR = [3, -2, 0, 5, 1, -4]
UPLINKS = [
    {"up": without_zeros(f_cnt=count, rx=[without_zeros(gw="a", rssi=-100, snr=snr), {"gw": "b", "snr": 7}])}
    for count, snr in enumerate(SNR)
]
GATEWAYS = SAME | {link: {"column": "snr", "where": {"gw": gw}} for link, gw in [("h10", "a"), ("h20", "b")]}


def test_a_field_that_may_be_zero_warns(read):
    with pytest.warns(ResultWarning, match=r"\(line 3\) lack 'up\.rx\.snr'.*omitted = \"zero\""):
        read(UPLINKS, lost=-20, **GATEWAYS)
    assert decibels(read(UPLINKS, lost=-20, omitted="lost", **GATEWAYS).gains.h10) == [3, -2, -20, 5, 1, -4]
    with pytest.warns(ResultWarning, match=r"\(line 1\) lack 'up\.f_cnt'.*omitted = \"zero\""):
        read(UPLINKS[:2], time="f_cnt", **GATEWAYS)


def test_omitted_zero_fills_samples_and_counters_but_not_absent_receivers(read):
    records = [*UPLINKS, {"join": {}}, {"up": {"f_cnt": 6, "rx": [{"gw": "b"}, {"gw": "c", "snr": None}]}}]
    trace = read(records, omitted="zero", time="f_cnt", lost=-20, **GATEWAYS)
    assert (decibels(trace.gains.h10), decibels(trace.gains.h20)) == ([*SNR, -20], [7] * 6 + [0])
    assert trace.time.tolist() == list(range(7))


def test_omitted_zero_does_not_make_samples_of_other_flat_records(read):
    records = [{"kind": "join"}, *(without_zeros(kind="up", rssi=-100, snr=snr) for snr in SNR)]
    with pytest.warns(ResultWarning, match=r"\(line 1\) lack 'snr' .* passed over"):
        assert decibels(read(records, omitted="zero", h10="snr", **SAME).gains.h10) == SNR


def test_omitted_zero_fills_numbers_that_are_written_as_text(read):
    records = [{"rx": {"gw": "a", "snr": str(snr)} if snr else {"gw": "a"}} for snr in SNR]
    assert decibels(read(records, omitted="zero", h10="snr", **SAME).gains.h10) == SNR


def test_omitted_is_refused_where_there_are_no_records():
    with pytest.raises(InputError, match="`omitted` applies only to JSON"):
        read_trace({"h10": [-60, None]}, unit="dB", omitted="zero", **SAME)


def test_joins_are_not_fades_in_silence():
    path, keys = LOGS / "other-records-as-fades" / "log.jsonl", {"unit": "dB", "lost": "zero", "h10": "rssi"}
    with pytest.warns(ResultWarning, match='4 of 24 rows .* omitted = "skip"'):
        read_trace(path, **keys, **SAME)
    trace = read_trace(path, omitted="skip", **keys, **SAME)
    assert (len(trace), trace.losses["h10"]) == (20, 0)


def test_skip_keeps_the_packets_that_some_link_heard_or_that_say_null(read):
    records = [{"h10": -60, "h20": -70}, {"battery": 3}, {"h20": -71}, {"h10": None}]
    trace = read(records, omitted="skip", lost=-99, h12="h10", h21="h10")
    assert (decibels(trace.gains.h10), decibels(trace.gains.h20)) == ([-60, -99, -99], [-70, -71, -99])


@pytest.mark.parametrize("value", [1, [{"a": 1}]])
def test_many_rare_keys_take_little_memory(read, value):
    records = [{"h10": -60 - row % 7, "seen": {f"n{row % 1500}": value}} for row in range(3000)]
    read(records[:9], **SAME)  # so that no import is counted
    tracemalloc.start()
    try:
        trace = read(records, **SAME)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert decibels(trace.gains.h10) == [record["h10"] for record in records]
    assert peak < 15e6  # a cell for every key in every row would take 36 MB
