"""Pairing within a radio channel or a run, counters that wrap or start over, and floors that fill a link."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coopmac.traces import InputError, ResultWarning, read_trace

SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}


def two_links(first, second, **keys):
    """Each link is a table of columns. Without a `gain` of its own, it has a different one in each row."""
    links = [pd.DataFrame(columns).assign(src=number) for number, columns in enumerate([first, second])]
    log = pd.concat([link if "gain" in link else link.assign(gain=link.index + 1.5) for link in links])
    sources = {name: {"column": "gain", "where": {"src": src}} for src, name in enumerate(["h10", "h20"])}
    return read_trace(log, **{"unit": "power", "time": "seq"} | SAME | sources | keys)


HOPS = {"t": [0, 10, 20, 30], "channel": [11, 12, 11, 12], "gain": [1, 2, 3, 4]}
LATER = HOPS | {"t": [6, 16, 26, 36]}


def test_match_pairs_within_a_radio_channel():
    with pytest.warns(ResultWarning, match=r'in 3 of 4 blocks; set match = \["channel"\]'):
        two_links(HOPS, LATER, time="t", tolerance=7)
    assert two_links(HOPS, LATER, time="t", tolerance=7, match=[]).gains.h20.tolist() == [1, 1, 2, 3]
    assert two_links(HOPS, LATER, time="t", tolerance=7, match="channel").gains.h20.tolist() == [1, 2, 3, 4]


def test_match_tells_apart_samples_at_one_time_in_any_spelling():
    first = {"t": [0, 0, 9, 9], "channel": ["11", "12", "11", "12"], "gain": [1, 2, 3, 4]}
    second = {"t": [0, 0, 9, 9], "channel": ["12.0", " 11", "12", "13"], "gain": [2, 1, 4, 5]}
    trace = two_links(first, second, time="t", match=["channel"], lost="zero", duplicates="first")
    assert (trace.gains.h10.tolist(), trace.gains.h20.tolist()) == ([1, 2, 3, 4, 0], [1, 2, 0, 4, 5])


def test_match_with_a_counter_for_each_run_or_for_all():
    first = {"seq": [0, 1, 3, 0, 2, 3], "run": list("bbbaaa"), "gain": [1, 2, 4, 5, 7, 8]}
    second = {"seq": [0, 3, 0, 1, 3], "run": list("bbaaa"), "gain": [1, 4, 5, 6, 8]}
    trace = two_links(first, second, match="run", lost="zero")
    assert trace.gains.h10.tolist() == [1, 2, 0, 4, 5, 0, 7, 8]
    assert trace.gains.h20.tolist() == [1, 0, 0, 4, 5, 6, 0, 8]
    hops = {"seq": [0, 1, 2, 4, 5], "channel": [11, 12, 11, 11, 12], "gain": [1, 2, 3, 5, 6]}
    assert two_links(hops, hops, match="channel", lost="zero").gains.h20.tolist() == [1, 2, 3, 0, 5, 6]


@pytest.mark.parametrize(
    ("second", "keys", "message"),
    [
        (LATER, {"time": None}, "need `time`"),
        (LATER, {"tolerance": 5}, "typically 6 apart"),
        (LATER | {"channel": [1] * 4}, {"tolerance": 7}, "same values .* `match`"),
        (LATER, {"h12": {"column": "gain", "match": []}}, "as many columns"),
    ],
)
def test_faults_of_match(second, keys, message):
    with pytest.raises(InputError, match=message):
        two_links(HOPS, second, **{"time": "t", "match": "channel"} | keys)


@pytest.mark.filterwarnings("ignore:.*packets were dropped")
def test_a_measured_log_that_hops_pairs_as_in_pandas(measured):
    path, ends = measured / "k7_grenoble/grenoble.k7.gz", {"h10": (11, 40), "h20": (41, 40), "h12": (11, 41)}
    links = {link: {"column": "mean_rssi", "where": {"src": a, "dst": b}} for link, (a, b) in ends.items()}
    keys = {"unit": "dB", "time": "datetime", "h21": "h12", **links}
    with pytest.warns(ResultWarning, match="another radio channel"):
        read_trace(path, tolerance=283, **keys)
    trace = read_trace(path, tolerance=400, match=["channel"], **keys)

    log = pd.read_csv(path, skiprows=1, parse_dates=["datetime"]).groupby(["src", "dst"])
    lead = log.get_group(ends["h10"])[["datetime", "channel"]]
    rule = {"on": "datetime", "by": "channel", "direction": "nearest", "tolerance": pd.Timedelta("400s")}
    near = pd.DataFrame(
        {link: pd.merge_asof(lead, log.get_group(pair), **rule).mean_rssi for link, pair in ends.items()}
    )
    assert 10 * np.log10(trace.gains[:3]) == pytest.approx(near.dropna().to_numpy().T)


@pytest.mark.parametrize(("modulus", "key"), [(2**16, None), (256, None), (2**32, None), (1000, 1000)])
def test_a_counter_that_wraps_counts_on(modulus, key):
    sent = np.arange(500)
    heard = np.random.default_rng(1).random((2, 500)) < 0.8
    heard[0, [0, -1]] = True
    heard[1, :30] = False  # the second link is first heard after the counter wraps
    links = [{"seq": (sent[rows] - 20) % modulus, "gain": sent[rows] + 1.5} for rows in heard]
    trace = two_links(*links, lost="zero", wraps_at=key, duplicates="first")
    assert np.array_equal(trace.gains[:2], heard * (sent + 1.5))
    assert np.array_equal(trace.time, modulus - 20 + sent)


@pytest.mark.parametrize(
    ("first", "second", "keys", "message"),
    [
        (np.arange(900) % 256, np.arange(100), {}, "which lap"),
        ([1, 2, 256], [1, 2], {"wraps_at": 256}, "256 is not between 0 and wraps_at"),
        (np.r_[5000:5250, :250], np.r_[5000:5250, :250], {"lost": "zero"}, "row 250 .* starts over"),
        (np.r_[65500:65536, :9], np.r_[:9], {"lost": "zero", "wraps_at": False}, "starts over"),
    ],
)
def test_counters_that_cannot_be_counted_on(first, second, keys, message):
    with pytest.raises(InputError, match=message):
        two_links({"seq": first}, {"seq": second}, **keys)


@pytest.mark.parametrize(
    "numbers",
    [
        np.r_[:250, :250],
        np.r_[:480, :20],
        np.r_[:4, :496],
        np.r_[:498, :2],
        np.r_[100:580, :110],
        np.r_[:480, :9].repeat(2),
    ],
)
def test_a_counter_that_starts_over_is_not_taken_for_duplicates(numbers):
    with pytest.raises(InputError, match="start over"):
        two_links({"seq": numbers}, {"seq": numbers}, duplicates="first")


@pytest.mark.parametrize("late", [[0, 40, 77, 300], [200, 201, 202]])
def test_a_few_late_duplicates_are_no_second_run(late):
    with pytest.warns(ResultWarning, match="duplicates were passed over"):
        assert len(two_links({"seq": np.r_[:400, late]}, {"seq": np.r_[:400]}, duplicates="first")) == 400


def test_a_floor_that_fills_links_names_missing():
    path, keys = Path(__file__).parent / "logs" / "floor-as-filler" / "log.csv", {"unit": "dB", "h21": "h12"}
    with pytest.warns(ResultWarning, match=r"missing = \[-101\]") as caught:
        read_trace(path, **keys)
    assert ["42 of 80" in str(caught[0].message), "80 of 80" in str(caught[1].message)] == [True, True]
    assert len(read_trace(path, missing=[], **keys)) == 80
    assert read_trace(path, missing=[-101], lost="zero", **keys).losses["h12"] == 1


@pytest.mark.parametrize(("unit", "sign"), [("dB", 1), ("loss-dB", -1)])
def test_a_floor_is_told_from_rounded_fading_and_from_a_steady_link(unit, sign):
    rng = np.random.default_rng(1)
    fading = np.rint(-75 + 10 * np.log10(rng.exponential(size=2000)))
    for levels in fading, rng.choice([-71, -70, -69], 2000, p=[0.9, 0.08, 0.02]):
        read_trace({"h10": sign * levels}, unit=unit, **SAME)
    fading[::5] = -95  # a few true samples lie below it
    with pytest.warns(ResultWarning, match=f"{sign * -95} fills"):
        read_trace({"h10": sign * fading}, unit=unit, **SAME)
