"""JSON and JSON Lines, whatever the file is called."""

import json

import numpy as np
import pandas as pd
import pytest

from coopmac.traces import InputError, ResultWarning, read_trace
from coopmac.traces.measured import limits
from coopmac.traces.measured.formats import json as json_format

SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}
FRAME = pd.DataFrame(np.arange(1, 21).reshape(5, 4) / 4, columns=["h10", "h20", "h12", "h21"])
RECORDS = FRAME.to_dict("records")


def lines(records, **style):
    return "".join(json.dumps(record, **style) + "\n" for record in records)


@pytest.fixture(params=[2, 5000], ids=["in batches", "at once"])
def read(tmp_path, monkeypatch, request):
    monkeypatch.setattr(json_format, "_BATCH", request.param)

    def read(content, **keys):
        (tmp_path / "log.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(tmp_path / "log.txt", **{"unit": "power"} | keys)

    return read


LAYOUTS = {
    "lines": lines(RECORDS),
    "lines in UTF-16, with gaps": lines(RECORDS).replace("\n", "\r\n\r\n").encode("utf-16"),
    "indented records": lines(RECORDS, indent=2),
    "records on one line": lines(RECORDS).replace("\n", ""),
    "nested": lines({"radio": {"links": record}, "tags": [{"a": 1}, {"a": 2}]} for record in RECORDS),
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=1),
    "array with a record on each line": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]",
    "wrapped": json.dumps({"site": "hall", "data": RECORDS}, indent=1),
    "object of arrays": json.dumps(FRAME.to_dict("list")),
    "pandas columns": FRAME.to_json(),
    "pandas index": FRAME.to_json(orient="index"),
    "pandas split": FRAME.to_json(orient="split"),
    "pandas table": FRAME.to_json(orient="table"),
    "matrix": FRAME.to_json(orient="values"),
    "indented matrix": json.dumps(FRAME.to_numpy().tolist(), indent=1),
    "an array on each line": lines(FRAME.to_numpy().tolist()),
    "numbers as text": lines(
        {key: str(value) if value > 3 else value for key, value in each.items()} for each in RECORDS
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_give_the_same_gains(read, name):
    assert np.array_equal(np.transpose(read(LAYOUTS[name]).gains), FRAME)


def uplink(count, **heard):
    return {"up": {"cnt": count, "rx": [{"gw": {"id": name}, "gain": gain} for name, gain in heard.items()]}}


def gateway(name):
    return {"column": "up.rx.gain", "where": {"up": {"rx": {"gw": {"id": name}}}}}


UPLINKS = [
    uplink(1, a=1, b=2),
    uplink(2),
    {"status": "ok"},
    {"up": {"cnt": 3}},
    uplink(4, b=3.5),
    uplink(5, b=5, a=4),
]
GATEWAYS = SAME | {"h10": gateway("a"), "h20": gateway("b"), "time": "up.cnt", "lost": "zero"}


@pytest.mark.parametrize("write", [lines, json.dumps])
def test_receivers_are_rows_and_one_that_is_absent_lost_the_packet(read, write):
    trace = read(write(UPLINKS), **GATEWAYS)
    assert (trace.gains.h10.tolist(), trace.gains.h20.tolist()) == ([1, 0, 0, 0, 4], [2, 0, 0, 3.5, 5])


def test_a_field_of_another_list_is_not_lined_up_by_chance(read):
    text = lines({"rx": [{"gain": 1}], "tx": [{"id": 1}]} for _ in range(3))
    with pytest.raises(InputError, match=r"'tx\.id' is in the list 'tx'"):
        read(text, h10="gain", where={"id": 1}, **SAME)


def test_bad_lines_are_counted_where_an_editor_shows_them(read):
    rows = lines(UPLINKS).splitlines(keepends=True)
    text = "".join(
        [rows[0][9:], "\n", *rows[:5], "connection lost\n", rows[5], lines([uplink(6, b="?")]), rows[5][:30]]
    )
    with pytest.raises(
        InputError, match=r"line 1: .* JSON record.*4 lines are bad: line 1 .* line 8 .* line 10 \('\?'"
    ):
        read(text, **GATEWAYS)
    with pytest.warns(ResultWarning, match="4 bad lines"):
        assert read(text, bad_lines="drop", **GATEWAYS).gains.h20.tolist() == [2, 0, 0, 3.5, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(RECORDS, indent=1)[:-20], r"line \d+: the JSON is broken or cut off"),
        (json.dumps(RECORDS)[:-20], "line 1: the JSON is broken or cut off"),
        ("[" * 100_000, "damaged or not JSON"),
        (lines([{"h10": 1}, {"h10": True}]), "line 2, column 'h10': 'true' is not a number"),
        (lines([{"h10": 1}, {"h10": {"a": 1}}, {"h10": "x"}]), "line 2, column 'h10'.* is not a number"),
        (lines([{"h10": 1}, {"h10": "\ud800"}]), "line 2, column 'h10'"),
        (lines([{"h10": 1}, {"h10": 10**400}]), "infinite gain"),
    ],
    ids=range(7),
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, **SAME)


def test_the_limits_count_the_rows_and_columns_that_nesting_makes(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 7)
    monkeypatch.setattr(limits, "MAX_COLUMNS", 5)
    with pytest.raises(InputError, match="8 rows, over the limit"):
        read(lines(UPLINKS), **GATEWAYS)
    with pytest.raises(InputError, match="6 columns, over the limit"):
        read(lines({f"node {number}": 1} for number in range(6)))


@pytest.mark.parametrize(
    "text", ["[0.5] 1\n[1.5] 2\n", '{"site": "hall"}\n0 1\n1 2\n', '{"site": hall}\n0 1\n1 2\n']
)
def test_brackets_do_not_make_a_table_json(read, text):
    assert read(text, h10=1, **SAME).gains.h10.tolist() == [1, 2]


def uplinks(heard_by, **fields):
    """A record for each text, in which each letter is a gateway that heard it."""
    return [
        {"clock": 10 * number, **fields, "rx": [{"gw": name, "gain": number + 1} for name in names]}
        for number, names in enumerate(heard_by)
    ]


RECEIVERS = {
    "h10": {"column": "gain", "where": {"gw": "a"}},
    "h20": {"column": "gain", "where": {"gw": "b"}},
    "h12": "h10",
    "h21": "h10",
}


@pytest.mark.parametrize("keys", [{}, {"time": "line"}, {"time": "clock"}, {"time": "clock", "tolerance": 3}])
def test_each_record_is_a_packet_that_absent_receivers_lost(read, keys):
    records = uplinks(["c", "ab", "a", "b", "ba", "cab", "", ""], device="x")
    records[3:3] = [{"clock": 25, "device": "x", "event": "join"}, *uplinks(["ab", "a"], device="y")]
    trace = read(lines(records), lost="zero", where={"device": "x"}, **RECEIVERS | keys)
    assert trace.gains.h10.tolist() == [0, 2, 3, 0, 5, 6, 0, 0]
    assert trace.gains.h20.tolist() == [0, 2, 0, 4, 5, 6, 0, 0]


@pytest.mark.parametrize("tolerance", [None, 3])
def test_each_receiver_may_have_a_record_of_its_own(read, tolerance):
    late = [record | {"clock": record["clock"] + bool(tolerance)} for record in uplinks("bbbb")]
    records = [record for pair in zip(uplinks("aaaa"), late, strict=True) for record in pair]
    trace = read(
        lines(records[:3] + records[4:]), lost="zero", time="clock", tolerance=tolerance, **RECEIVERS
    )
    assert (trace.gains.h10.tolist(), trace.gains.h20.tolist()) == ([1, 2, 3, 4], [1, 0, 3, 4])


def test_a_selection_of_rows_as_pandas_writes_it(read):
    selection = FRAME.iloc[[0, 2, 3]]
    assert np.array_equal(np.transpose(read(selection.to_json()).gains), selection)
