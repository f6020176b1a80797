"""Public measurements, unedited, against the statistics recorded beside them."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coopmac.traces import InputError, ResultWarning
from coopmac.traces.measured import TraceTable, describe_file, read_trace

SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}
BASEMENT = "patwari_rti/basement_listenx_out_1.txt"
GRENOBLE = "k7_grenoble/grenoble.k7.gz"
MALE1 = "csiro_ban/Male1_3kph_first20s_RESAVED.mat"
MALE7 = "csiro_ban/Male7_3kph.mat"
AREM = {
    "walking_dataset1": (480, (15.7, 2.8), (16.6, 3.1), (34.2, 4.9)),
    "cycling_dataset1": (480, (16.5, 3.4), (19.6, 2.9), (37.2, 3.6)),
    "sitting_dataset8": (479, (17.2, 3.9), (16.0, 4.1), (42.8, 0.9)),
    "lying_dataset1": (480, (6.1, 3.5), (8.3, 4.1), (27.7, 1.4)),
    "bending2_dataset4": (480, (8.2, 3.4), (18.1, 1.7), (29.9, 1.2)),
}


def radio(src, dst, **where):
    return {"column": "mean_rssi", "where": {"src": src, "dst": dst, **where}}


# The file, the link, its usable rows, and its mean and standard deviation in dB.
STATISTICS = [
    *(
        (f"arem/{name}.csv", f"avg_rss{nodes}", rows, *spread)
        for name, (rows, *spreads) in AREM.items()
        for nodes, spread in zip((13, 23, 12), spreads, strict=True)
    ),
    (MALE1, "data.pl_LeftWrist_Chest", 20_000, -73.2, 7.4),
    (MALE1, "data.pl_LeftWrist_RightHip", 20_000, -72.2, 6.6),
    (MALE1, "data.pl_Chest_RightHip", 20_000, -61.5, 5.8),
    (MALE7, "data.pl_LeftWrist_RightHip", 60_001, -74.8, 5.7),
    (MALE7, "data.pl_LeftAnkle_RightHip", 60_001, -62.6, 5.7),
    (MALE7, "data.pl_RightAnkle_RightHip", 60_001, -55.6, 3.4),
    (MALE7, "data.pl_RightWrist_RightHip", 60_001, -33.1, 4.6),
    (GRENOBLE, radio(36, 25), 304, -72.2, 7.3),
    (GRENOBLE, radio(39, 25), 304, -75.1, 2.4),
    (GRENOBLE, radio(36, 39), 304, -57.3, 2.6),
    (GRENOBLE, radio(39, 36), 304, -57.6, 2.5),
    (GRENOBLE, radio(36, 25, channel=11), 19, -62.4, 0.0),
    (GRENOBLE, radio(39, 25, channel=11), 19, -76.6, 0.2),
    (GRENOBLE, radio(36, 39, channel=11), 19, -57.4, 0.4),
    (GRENOBLE, radio(39, 36, channel=11), 19, -58.6, 0.5),
    (BASEMENT, 66, 642, -68.3, 3.2),
    (BASEMENT, 75, 641, -68.6, 3.4),
    (BASEMENT, 70, 639, -49.5, 2.1),
    (BASEMENT, 79, 633, -50.9, 2.0),
]


@pytest.mark.parametrize(("file", "link", "rows", "mean", "deviation"), STATISTICS)
def test_link_statistics(measured, file, link, rows, mean, deviation):
    trace = read_trace(
        measured / file, unit="dB", missing=[127] if file == BASEMENT else None, h10=link, **SAME
    )
    decibels = 10 * np.log10(trace.gains.h10)
    assert len(trace) == rows
    assert (decibels.mean(), decibels.std()) == pytest.approx((mean, deviation), abs=0.05)


@pytest.mark.parametrize("name", ["measured-basement", "measured-walking", "measured-body-mat"])
def test_reference_scenarios_have_their_blocks(measured, name):
    folder = measured.parent / "reference"
    table = TraceTable(**tomllib.loads((folder / f"{name}.toml").read_text())["trace"])
    assert table.load(folder).blocks == json.loads((folder / "expected.json").read_text())[name]["blocks"]


def test_an_undeclared_127_is_named(measured):
    with pytest.warns(ResultWarning, match=r"column 79: 127 lies 17\d dB above the rest, in 9 of 642 rows"):
        read_trace(measured / BASEMENT, unit="dB", h10=79, **SAME)


def test_links_logged_apart_align_as_in_pandas(measured):
    ends = {"h10": (36, 25), "h20": (39, 25), "h12": (36, 39), "h21": (39, 36)}
    links = {link: radio(*pair) for link, pair in ends.items()}
    trace = read_trace(measured / GRENOBLE, unit="dB", time="datetime", tolerance=60, **links)

    log = pd.read_csv(measured / GRENOBLE, skiprows=1, parse_dates=["datetime"]).groupby(["src", "dst"])
    lead = log.get_group(ends["h10"])[["datetime"]]
    for gains, pair in zip(trace.gains, ends.values(), strict=True):
        near = pd.merge_asof(
            lead, log.get_group(pair), direction="nearest", tolerance=pd.Timedelta("60s"), on="datetime"
        )
        assert 10 * np.log10(gains) == pytest.approx(near.mean_rssi.to_numpy())
    assert np.array_equal(trace.time, lead.datetime)


@pytest.mark.parametrize("file", sorted({row[0] for row in STATISTICS}))
def test_the_suggested_scenario_reads_the_file_once_its_links_are_chosen(measured, file):
    text = describe_file(measured / file).scenario
    keys = tomllib.loads(text)["trace"]
    with pytest.raises(InputError, match="No link is chosen"):
        TraceTable(**keys).load(Path())
    link = tomllib.loads("h10 = " + text.partition("\n#   ")[2].partition("\n")[0])
    assert len(TraceTable(**keys | link | SAME, unit="dB").load(Path())) > 300
