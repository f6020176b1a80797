"""The [trace] keys: units, missing samples, and which column each link reads."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from coopmac.sim import Scenario
from coopmac.traces import InputError, ResultWarning
from coopmac.traces.measured import TraceTable, read_trace

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*packets were dropped"
)  # of these few rows, one is a large share

SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}
RNG = np.random.default_rng(0)
RSSI = RNG.normal(-70, 4, 200).round()
FADING = RNG.exponential(size=200)


def one_link(values, unit, name="h10", **keys):
    return read_trace({name: values}, unit=unit, h10=name, **SAME, **keys)


def firsts(trace):
    return [link[0] for link in trace.gains]


@pytest.mark.parametrize(
    ("unit", "value"),
    [("dB", 20), ("dBm", 20), ("loss-dB", -20), ("power", 100), ("amplitude", 10), ("amplitude", 6 - 8j)],
)
@pytest.mark.parametrize(("offset", "gain"), [(0, 100), (10, 1000), (-30, 0.1)])
def test_each_unit_with_an_offset(unit, value, offset, gain):
    values = [value, 1] if unit == "loss-dB" else [value]
    assert one_link(values, unit, offset_db=offset).gains.h10[0] == pytest.approx(gain, rel=1e-15)


def test_a_trace_is_never_normalised():
    assert one_link([0.1, 10], "power").gains.h10.tolist() == [0.1, 10]


def test_amplitude_1j_is_gain_1():
    assert one_link([1j], "amplitude").gains.h10.tolist() == [1]


def test_one_user_at_snr_1_gets_1_bit_and_the_file_says_so(tmp_path):
    (tmp_path / "a.csv").write_text("h10,h20,h12,h21\n" + "1,0,0,0\n" * 1000)
    Scenario({"trace": {"file": "a.csv", "unit": "power"}}, tmp_path).simulate(out=tmp_path / "run")
    summary = pq.read_table(tmp_path / "run" / "summary.parquet")
    rates = summary.to_pandas().query("metric == 'sum_rate'")[["analytical", "empirical"]]
    assert rates.to_numpy() == pytest.approx(np.ones((4, 2)), rel=1e-7)
    assert (
        json.loads(summary.schema.metadata[b"coopmac"])["units"]["rate"] == "bit/s/Hz (log2, no factor 1/2)"
    )


def test_real_and_imaginary_parts_in_two_columns():
    trace = read_trace(
        {"i": [3, -1, 1], "q": [-4, 0, None]}, unit="amplitude", h10={"column": "i", "imag": "q"}, **SAME
    )
    assert (trace.gains.h10.tolist(), trace.dropped) == ([25, 1], 1)


def test_the_unit_is_required():
    with pytest.raises(InputError, match="does not record its unit; set unit"):
        one_link([1], None)


def test_a_links_own_keys_override_the_shared_ones():
    own = {"unit": "loss-dB", "offset_db": 70, "missing": 5}
    trace = read_trace({"h10": [1, 1], "h20": [60, 5]}, unit="power", offset_db=20, **SAME | {"h20": own})
    assert (firsts(trace), trace.dropped) == ([100, 10, 100, 100], 1)


def test_missing_values_are_compared_before_conversion_and_in_the_files_precision():
    trace = one_link(np.float32([1, -999.9, np.inf, 2]), "power", missing=[-999.9, np.inf], offset_db=10)
    assert (trace.gains.h10.tolist(), trace.dropped) == ([10, 20], 2)


@pytest.mark.parametrize(
    ("values", "unit", "marker"),
    [(RSSI, "dB", marker) for marker in (127, 0, -128, -999, 255, 42)]
    + [(-RSSI, "loss-dB", 0), (-RSSI, "loss-dB", 999), (FADING, "power", 9999), (FADING, "amplitude", 127)],
)
@pytest.mark.parametrize("count", [1, 1000])
def test_an_undeclared_marker_is_named(values, unit, marker, count):
    values = np.r_[values, [marker] * count]
    with pytest.warns(ResultWarning) as caught:
        one_link(values, unit)
    assert f": {marker} lies" in str(caught[0].message)
    assert one_link(values, unit, missing=[marker]).dropped == count


def test_a_second_marker_is_named_and_an_empty_list_vouches_for_the_values():
    values = np.r_[RSSI, 127, -128]
    with pytest.warns(ResultWarning, match="-128 lies"):
        one_link(values, "dB", missing=[127])
    assert len(one_link(values, "dB", missing=[])) == 202


@pytest.mark.parametrize(
    ("values", "unit", "name", "mend"),
    [
        (RSSI + 100, "power", "h10", "look like decibels"),
        ([3, 18], "power", "avg_rss13", "look like decibels"),
        (RSSI, "loss-dB", "h10", "look like gains"),
        (-RSSI, "dB", "path_loss", "look like losses"),
        (FADING, "dB", "h10", "look like linear gains"),
    ],
)
def test_a_unit_that_looks_wrong_is_doubted(values, unit, name, mend):
    with pytest.warns(ResultWarning, match=mend):
        one_link(values, unit, name)


@pytest.mark.parametrize("mean", [1e-11, 0.3, 30, 1e5])
def test_ordinary_fading_raises_no_doubt(mean):
    for seed in range(20):
        gains = np.random.default_rng(seed).exponential(mean, 500)
        for unit, values in ("power", gains), ("dB", 10 * np.log10(gains)), ("amplitude", gains**0.5):
            assert one_link(values, unit).gains.h10 == pytest.approx(gains, rel=1e-13)


FOUR = {"h10": [1], "h20": [2], "h12": [3], "h21": [4], "x": [5]}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [1, 2, 3, 4]),
        ({"h21": "h12"}, [1, 2, 3, 3]),
        ({"h12": 2, "h21": "h12"}, [1, 2, 3, 3]),
        ({"h10": "h20", "h20": "h10", "h12": "h21", "h21": "h12"}, [2, 1, 4, 3]),
        ({"h12": "x", "h21": {"column": "h12"}}, [1, 2, 5, 3]),
        ({"h10": 4, "h20": " X "}, [5, 5, 3, 4]),
    ],
)
def test_choosing_columns(keys, expected):
    assert firsts(read_trace(FOUR, unit="power", **keys)) == expected


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (FOUR, {"h12": "x", "h21": "h12"}, "h21: 'h12' is both a link and a column"),
        (FOUR, {"h10": "h_10"}, "h10: the data has no column 'h_10'; did you mean 'h10'"),
        (FOUR, {"h10": 5}, "numbered 0 to 4"),
        ({"h10": [1], "h20": [1]}, {"h12": "h21", "h21": "h12"}, "only copy each other"),
        ({"h10": [1], "h20": [1], "h12": [1]}, {}, 'or to "h12" if the link is reciprocal'),
        (FOUR | {"h20": [1, 2]}, {}, r"h10 has 1, h20 has 2.*set `time`"),
        (None, {}, "no `file`"),
    ],
)
def test_links_that_cannot_be_read(source, keys, message):
    with pytest.raises(InputError, match=message):
        read_trace(source, unit="power", **keys)


def test_a_file_per_link(tmp_path):
    (tmp_path / "logs").mkdir()
    for name, text in {"a.txt": "1\n2\n", "b.txt": "gain\n3\n4\n", "c.txt": "0 5\n1 6\n"}.items():
        (tmp_path / "logs" / name).write_text(text)
    table = TraceTable(
        unit="power",
        h10={"file": "logs/a.txt"},
        h20={"file": "logs\\b.txt"},
        h12={"file": "logs/c.txt", "column": 1},
        h21="h12",
    )
    assert np.array(table.load(tmp_path).gains).tolist() == [[1, 2], [3, 4], [5, 6], [5, 6]]
    assert table.files(tmp_path) == [tmp_path / "logs" / name for name in ("a.txt", "b.txt", "c.txt")]
    (tmp_path / "logs" / "a.txt").write_text("1\n\n2\n")
    with pytest.warns(ResultWarning, match="a.txt has empty lines"):
        table.load(tmp_path)


def test_fit_splits_the_usable_rows():
    trace = one_link([1, None, None, 2, 3, 4], "power", fit=0.5)
    assert (trace.states.gains.h10.tolist(), trace.replay()(2).h10.tolist()) == ([1, 2], [3, 4])


def test_the_table_round_trips_through_json():
    keys = {
        "file": "a.csv",
        "unit": "dB",
        "missing": [127, -9.5, "lost"],
        "header": False,
        "time": ["date", 1],
        "tolerance": 0.5,
        "h10": 3,
        "h20": {"column": "rssi", "where": {"src": 2**60 + 1, "dst": ["a", 1.5], "ok": True}, "header": 1},
        "h21": "h12",
    }
    table = TraceTable(**keys)
    dumped = table.model_dump(mode="json", exclude_unset=True)
    assert json.dumps(dumped, sort_keys=True) == json.dumps(keys, sort_keys=True)
    assert TraceTable(**dumped) == TraceTable(**table.model_dump(mode="json")) == table.replace()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ofset_db": 1}, "unknown key 'ofset_db'; did you mean 'offset_db'"),
        ({"h20": {"colum": 1}}, "h20: unknown key 'colum'; did you mean 'column'"),
        ({"h20": {"column": -1}}, "h20.column: give a name, or a number"),
        ({"h20": {"where": 3}}, "h20.where: give a table"),
        ({"h20": {"unit": "watts"}}, "h20.unit: 'watts' is not known"),
        ({"h10": 1.5}, "h10: give a name"),
        ({"h10": True}, "h10: give a name"),
        ({"offset_db": float("nan")}, "offset_db: give a number"),
        ({"missing": [[1]]}, "missing: give a number"),
        ({"time": [1, 2, 3]}, "time: give one column, or two"),
        ({"header": 0}, "header: a line number"),
        ({"delimiter": "::"}, "delimiter: give one character"),
        ({"encoding": "rot13"}, "encoding: 'rot13' is not a text encoding"),
        ({"tolerance": 1}, "tolerance needs `time`"),
        ({"fit": 1}, "fit is the leading share"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=f"^{message}"):
        TraceTable(**keys)
