"""Long tables, the spellings of times, and alignment."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopmac.traces import InputError, ResultWarning
from coopmac.traces.measured import read_trace

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*packets were dropped"
)  # of these few rows, one is a large share

SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}


def times(cells, **keys):
    return read_trace({"t": cells, "h10": np.ones(len(cells))}, unit="power", time="t", **SAME, **keys).time


def pair(lead, other, gains=None, **keys):
    """Align a link logged at the times `other`, whose gains count its samples from 1, with h10 at `lead`."""
    gains = np.arange(1, len(other) + 1) if gains is None else gains
    data = {"t": lead, "h10": np.ones(len(lead)), "u": other, "h20": gains}
    return read_trace(data, unit="power", time="t", **SAME | {"h20": {"time": "u"}}, **keys)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T14:05:09.25",
        " 2024-01-31 14:05:09,250 ",
        "2024/01/31 14:05:09.25",
        "2024-1-31_14:05:09.25",
        "31.01.2024 14:05:09.25",
        "31.01.24 14:05:09.25",
        "31/01/2024, 14:05:09.25",
        "1/31/2024 2:05:09.25 PM",
        "31 Jan 2024 14:05:09.25",
        "31-Jan-2024 14:05:09.250",
        "January 31, 2024 2:05:09.25pm",
        "Wed, 31 Jan 2024 14:05:09.25 GMT",
        "2024-01-31T14:05:09.25Z",
        "[2024-01-31 14:05:09.25]",
        "2024-01-31 14:05:09:250",
        "2024-01-31 14:05:09:250000",
        "2024-01-31 2:05:09.25 p.m.",
        "31/01/2024 2:05:09.25\N{NO-BREAK SPACE}p.\N{NO-BREAK SPACE}m.",
        "14:05:09.25 31/01/2024",
        "20240131T140509.25Z",
        "2024.01.31_14.05.09.25",
        "Wed Jan 31 14:05:09.25 2024",
        "Jan 31, 2024 14:05:09.250000000 CET",
        "2024-01-31T15:05:09.25+01:00",
        "31 Jan 2024 08:35:09.25 -0530",
        pd.Timestamp("2024-01-31 15:05:09.25", tz="Europe/Paris"),
        np.datetime64("2024-01-31T14:05:09.25"),
    ],
)
def test_spellings_of_one_time(cell):
    assert times([cell]) == [np.datetime64("2024-01-31T14:05:09.25")]


def test_midnight_and_noon():
    found = times(["1/31/2024", "1/31/2024 12:30 AM", "1/31/2024 12:30 PM"])
    assert list(found) == [np.datetime64(f"2024-01-31T{clock}") for clock in ("00:00", "00:30", "12:30")]


def test_day_and_month_are_never_guessed():
    with pytest.raises(
        InputError, match=r"'01/02/2024 10:00' could have the day or the month first.*date_order"
    ):
        times(["01/02/2024 10:00"])
    assert times(["01/02/2024"], date_order="DMY") == [np.datetime64("2024-02-01")]
    assert times(["01/02/2024"], date_order="mdy") == [np.datetime64("2024-01-02")]
    assert times(["01/02/2024", "13/02/2024"])[0] == np.datetime64("2024-02-01")


def test_times_of_day_and_durations_are_seconds():
    assert times(["00:00:01.5", "1:01"]).tolist() == [1.5, 3660]
    assert times(pd.to_timedelta([1500], "ms")).tolist() == [1.5]


def test_date_and_time_in_two_columns(tmp_path):
    (tmp_path / "a.log").write_text("2024-01-31 23:59:59 1\n2024-02-01 00:00:00 2\n")
    trace = read_trace(tmp_path / "a.log", unit="power", time=[0, 1], h10=2, **SAME)
    assert list(trace.time) == [np.datetime64("2024-01-31T23:59:59"), np.datetime64("2024-02-01")]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2024-01-31 10:00", "soon"], "'soon' is not a date"),
        (["2024-01-31 10:00", "2024-02-30 10:00"], "'2024-02-30 10:00' is not a date"),
        (["2024-01-31 10:00", "2024-01-31 25:00"], "is not a date"),
        (["2024-01-31 10:00", "2024-01-31 10:00 CET"], "is not a date"),
        (["2024-03-31 01:59 CET", "2024-03-31 03:00 CEST"], "is not a date"),
        (["2024-01-31 10:00", "10:01"], "has no date"),
        (["10:00", "soon"], "has no time of day"),
        (["2024-01-31T10:00Z", "2024-01-31T11:00"], "has no time zone"),
        (["1", "soon"], "is not a time"),
        ([1, np.inf], "is not a time"),
    ],
)
def test_a_bad_time_names_its_row(cells, message):
    with pytest.raises(InputError, match=rf"row 1 \(from 0\), column 't'.*{message}"):
        times(cells)


def test_a_row_without_a_time_is_dropped():
    assert times(["1", "", "3"]).tolist() == [1, 3]
    assert len(times(["2024-01-31", None, "2024-02-01"])) == 2


def test_zones_are_compared_in_utc_and_never_with_local_times():
    other = ["2024-01-31T10:00Z", "2024-01-31T11:00Z"]
    assert pair(["2024-01-31T11:00+01:00"], other).gains.h20 == [1]
    with pytest.raises(InputError, match="without a time zone, but those of h20 are dates with a time zone"):
        pair(["2024-01-31T11:00"], other)


@given(
    st.lists(st.integers(0, 60), min_size=1, unique=True).map(sorted),
    st.lists(st.integers(0, 60), min_size=1, unique=True),
    st.integers(0, 8),
)
def test_alignment_matches_a_brute_force_search(lead, other, tolerance):
    nearest = {time: min(other, key=lambda logged: (abs(logged - time), logged)) for time in lead}
    kept = [time for time in lead if abs(nearest[time] - time) <= tolerance]
    if not kept:
        with pytest.raises(InputError, match=r"raise `tolerance`|not measured at the same time"):
            pair(lead, other, tolerance=tolerance)
        return
    gains = np.arange(1, len(other) + 1) / 100
    trace = pair(lead, other, gains, tolerance=tolerance)
    assert trace.time.tolist() == kept
    assert trace.gains.h20.tolist() == [gains[other.index(nearest[time])] for time in kept]
    assert trace.dropped == len(lead) - len(kept)


def test_without_a_tolerance_sequence_numbers_match_exactly():
    trace = pair([1, 2, 3, 4], [1, 3, 4, 5])
    assert (trace.time.tolist(), trace.gains.h20.tolist(), trace.dropped) == ([1, 3, 4], [1, 2, 3], 1)


def test_the_tolerance_is_inclusive_despite_rounding():
    assert len(pair([0.3], [0.4], tolerance=0.1)) == 1


def test_nanosecond_counts_stay_exact():
    start = 1_700_000_000_000_000_000
    assert pair([str(start + 1)], [str(start), str(start + 1), str(start + 2)]).gains.h20 == [2]


def test_a_missing_sample_is_like_one_never_logged():
    assert pair([10], [9, 10, 12], [1, None, 3], tolerance=1).gains.h20 == [1]


def test_unsorted_rows_are_sorted_with_a_warning():
    with pytest.warns(ResultWarning, match=r"time runs backwards at the data, row 2 \(from 0\), column 't'"):
        trace = pair([2, 3, 1], [1, 2, 3])
    assert (trace.time.tolist(), trace.gains.h20.tolist()) == ([1, 2, 3], [1, 2, 3])


def test_repeated_times():
    assert pair([1, 1, 2], [1, 1, 2]).gains.h20.tolist() == [1, 2, 3]
    assert pair([1, 2], [1, 1, 2], [5, 5, 6]).gains.h20.tolist() == [5, 6]
    with pytest.raises(InputError, match=r"h20 has two samples at time 1.*narrow `where`"):
        pair([1, 2], [1, 1, 2])
    with pytest.warns(ResultWarning, match="h10 has several samples at one time"):
        pair([1, 1, 2], [1, 2])


def test_a_tolerance_in_seconds_against_spreadsheet_days_is_doubted():
    with pytest.warns(ResultWarning, match="day numbers"):
        pair([45352.1, 45352.2], [45352.11, 45352.3], tolerance=60)


LONG = """\
seq,src,dst,channel,gain
1,1,sink,11,1
1,2.0,sink ,11,2
1,01,2,11,3
1,1,sink,12,7
1,9,sink,11,broken
2,1,sink,11,4
2,2,sink,11,5
2,1,2,11,6
"""


def long_table(tmp_path, text=LONG, **keys):
    (tmp_path / "long.csv").write_text(text)
    ends = {"h10": (1, "sink"), "h20": (2, "SINK"), "h12": (1, 2)}
    links = {link: {"column": "gain", "where": {"src": src, "dst": dst}} for link, (src, dst) in ends.items()}
    return read_trace(tmp_path / "long.csv", unit="power", h21="h12", **links | keys)


@pytest.mark.parametrize("keys", [{}, {"time": "seq"}])
@pytest.mark.parametrize("channel", [11, "11", [11, 13]])
def test_a_long_table(tmp_path, keys, channel):
    trace = long_table(tmp_path, where={"channel": channel}, **keys)
    assert np.array(trace.gains).tolist() == [[1, 4], [2, 5], [3, 6], [3, 6]]


def test_long_table_faults(tmp_path):
    with pytest.raises(InputError, match=r"h10: no row .* has channel = 26; .* values there are 11, 12"):
        long_table(tmp_path, where={"channel": 26})
    with pytest.raises(InputError, match=r"h20: .*line 6, column 'gain': 'broken'"):
        long_table(tmp_path, h20={"column": "gain", "where": {"src": 9}})


def test_labels_that_differ_in_case_stay_apart_with_a_warning():
    data = {"node": ["a", "A", "a"], "h10": [1, 2, 3]}
    with pytest.warns(ResultWarning, match="both 'a' and 'A'"):
        assert read_trace(data, unit="power", where={"node": "a"}, **SAME).gains.h10.tolist() == [1, 3]
    assert len(read_trace(data, unit="power", where={"node": ["a", "A"]}, **SAME)) == 3


def test_a_clock_runs_on_past_midnight():
    assert times(["23:59:59", "00:00:01"]).tolist() == [86_399, 86_401]


def test_named_zones_must_agree():
    with pytest.raises(InputError, match=r"marked CET, but .* marked EST"):
        pair(["2024-01-31 11:00 CET"], ["2024-01-31 11:00 EST"])


def test_a_counter_that_wraps_leaves_the_rows_in_order():
    with pytest.warns(ResultWarning, match="left in the file's order"):
        trace = pair([0, 1, 2, 0, 1], [0, 1, 2, 0, 1])
    assert trace.gains.h20.tolist() == [1, 2, 3, 4, 5]


def test_links_that_take_turns_in_a_wide_table():
    data = {"t": [0, 1, 10, 11], "h10": [1, None, 2, None], "h20": [None, 3, None, 4]}
    keys = {"unit": "power", "time": "t", "h12": "h10", "h21": "h10"}
    with pytest.raises(InputError, match="set `time` and `tolerance`"):
        read_trace(data, **keys)
    assert read_trace(data, tolerance=2, **keys).gains.h20.tolist() == [3, 4]


@pytest.mark.parametrize("lost", [127, None])
@pytest.mark.parametrize("where", [{}, {"where": {"channel": 11}}])
def test_a_sample_lost_from_a_shared_row_is_not_filled_from_a_neighbour(lost, where):
    data = {"t": [0, 1, 2, 3], "channel": [11] * 4, "h10": [1, 2, 3, 4], "h20": [1, lost, lost, 4]}
    trace = read_trace(
        data, unit="power", missing=[127], time="t", tolerance=60, h12="h10", h21="h10", **where
    )
    assert (trace.time.tolist(), trace.gains.h20.tolist(), trace.dropped) == ([0, 3], [1, 4], 2)


def test_links_that_take_turns_may_meet_in_a_row_by_chance():
    data = {"t": range(9), "h10": [1, None] * 4 + [1], "h20": [None, 2] * 4 + [3]}
    trace = read_trace(data, unit="power", time="t", tolerance=1, h12="h10", h21="h10")
    assert trace.gains.h20.tolist() == [2, 2, 2, 2, 3]


def test_links_logged_apart_at_the_same_times_take_the_nearest_sample():
    data = {"t": [0, 0, 1, 1], "src": [1, 2, 1, 2], "gain": [1, 2, 3, None]}
    links = {link: {"column": "gain", "where": {"src": src}} for link, src in [("h10", 1), ("h20", 2)]}
    trace = read_trace(data, unit="power", time="t", tolerance=1, h12="h10", h21="h10", **links)
    assert trace.gains.h20.tolist() == [2, 2]


def test_syslog_dates_are_seconds_into_the_year():
    day = 86_400
    assert times(["Jan  2 00:00:01", "", "Mar 21 23:55:09.5"]).tolist() == [day + 1, 80 * day - 290.5]
    for cells in ("Feb 28", "Mar  1"), ("Feb 29", "Mar  1"), ("Dec 31", "Jan  1"):
        assert np.diff(times([f"{cells[0]} 23:59:59", f"{cells[1]} 00:00:01"])) == [2]
    with pytest.raises(InputError, match=r"row 1 .*'soon' is not a time"):
        times(["Mar 21 23:55:09", "soon"])
