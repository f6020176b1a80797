"""Lost packets, duplicates, and pairing by line."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from coopmac.cli.app import app
from coopmac.traces import InputError, ResultWarning, read_trace
from coopmac.traces.measured import limits
from coopmac.traces.measured.pairing.matching import nearest_line

LINKS = ("h10", "h20", "h12")
SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}


def long_log(rows, clock="seq", **keys):
    """Read rows of a time, a link's number and its gain."""
    data = dict(zip((clock, "link", "gain"), map(np.array, zip(*rows, strict=True)), strict=True))
    links = {link: {"column": "gain", "where": {"link": number}} for number, link in enumerate(LINKS)}
    return read_trace(data, **{"unit": "power", "missing": [], "time": clock, "h21": "h12"} | links | keys)


def test_links_that_only_just_miss_each_other_are_doubted():
    rows = [(time + (link > 0) * (time % 4 == 0) / 10, link, 1.0) for time in range(20) for link in range(3)]
    with pytest.warns(ResultWarning, match="only 15 samples of .* raise `tolerance`"):
        long_log(rows, "clock", lost="zero")
    assert gains(long_log(rows, "clock", lost="zero", tolerance=0.3)) == [[1, 1, 1]] * 20


@pytest.mark.parametrize("header", ["", "seq gain\n"])
def test_equally_long_logs_that_lost_different_packets_are_doubted(tmp_path, header):
    for name, numbers in ("a", (1, 2, 4)), ("b", (1, 3, 4)), ("c", (11, 12, 14)):
        (tmp_path / name).write_text(header + "".join(f"{number} 0.5\n" for number in numbers))

    def read(other):
        return read_trace(
            tmp_path / "a", unit="power", **SAME | {"h10": 1, "h20": {"file": other, "column": 1}}
        )

    assert len(read(tmp_path / "c")) == 3
    with pytest.warns(ResultWarning, match="h20 and h10 fall out of step"):
        read(tmp_path / "b")


def test_links_that_miss_their_turns_are_doubted():
    def read(order):
        return long_log([(0.5, int(link), 0.5) for link in order], time=None)

    for order in "012" * 9, "012210120" * 3, "000111222" * 3, "0" * 9 + "1" * 9 + "2" * 9:
        assert len(read(order)) == 9
    with pytest.warns(ResultWarning, match="fall out of step"):
        read("012" * 3 + "02" + "012" * 3 + "1" + "012" * 2)


@pytest.mark.parametrize("text", ["1\n\n3\n4\n", "1;2\n;\n3;4\n5;6\n"])
def test_an_empty_row_may_be_a_lost_packet(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(ResultWarning, match="write NaN for a lost sample"):
        read_trace(tmp_path / "a.csv", unit="power", lost="zero", h10=0, **SAME)


def gains(trace):
    return np.array(trace.gains[:3]).T.tolist()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("clock", ["seq", "seconds", "dates"])
def test_random_losses_come_back_as_the_packets_that_were_sent(seed, clock):
    rng = np.random.default_rng(seed)
    truth = rng.exponential(size=(200, 3)) * (rng.random((200, 3)) < rng.uniform(0.4, 1, 3))
    truth[[0, -1], seed % 3] = 1
    packet, link = np.nonzero(truth)
    times, keys = packet + 1000, {}
    if clock != "seq":  # the links are logged 3 s either side of h10, and only a counter shows a total loss
        times, keys = (
            10 * packet + np.array([0, 3, -3])[link] + rng.uniform(-0.4, 0.4, len(link)),
            {"tolerance": 5},
        )
        times = np.datetime64("2024-01-01") + (times * 1e3).astype("m8[ms]") if clock == "dates" else times
        truth = truth[truth.any(axis=1)]
    rows = list(zip(times, link, truth[truth > 0], strict=True))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(has pauses|flatters)")
        kept, dropped = long_log(rows, clock, lost="zero", **keys), long_log(rows, clock, **keys)
    assert gains(kept) == truth.tolist()
    assert gains(dropped) == truth[truth.all(axis=1)].tolist()
    for trace in kept, dropped:
        assert [trace.losses[link] for link in LINKS] == pytest.approx((truth == 0).mean(axis=0))


@pytest.mark.parametrize(
    ("unit", "heard", "level", "gain"),
    [("dB", -70, -100, 1e-9), ("loss-dB", 70, 100, 1e-9), ("power", 2, 0.5, 5), ("amplitude", 2, 0.5, 2.5)],
)
def test_a_level_is_in_the_files_unit(unit, heard, level, gain):
    trace = read_trace({"h10": [heard, None]}, unit=unit, offset_db=10, lost=level, **SAME)
    assert (trace.gains.h10[1], trace.dropped, trace.losses["h10"]) == (pytest.approx(gain), 0, 0.5)


def test_levels_that_cannot_be_meant():
    with pytest.warns(ResultWarning, match='stronger than most.*lost = "zero"'):
        read_trace({"h10": [-70, None]}, unit="dB", lost=0, **SAME)
    for level, message in (
        (-100, "file's unit, which is power"),
        ("none", 'give "drop", "zero"'),
        (True, "give"),
    ):
        with pytest.raises(InputError, match=message):
            read_trace({"h10": [1, None]}, unit="power", lost=level, **SAME)


def test_each_link_may_have_its_own_rule():
    data = {"h10": [1, None, 3, 4], "h20": [1, 2, None, 4], "x": [1, 2, 3, None]}
    with pytest.warns(ResultWarning, match="1 of 4"):
        trace = read_trace(
            data, unit="power", h20={"lost": "zero"}, h12={"column": "x", "lost": 0.5}, h21="h12"
        )
    assert gains(trace) == [[1, 1, 1], [3, 0, 3], [4, 4, 0.5]]


def test_the_warning_starts_above_five_per_cent_and_counts_what_h10_lost():
    def log(lost):
        return long_log([(n, link, 1) for n in range(100) for link in range(3) if link or n >= lost])

    assert log(5).losses["h10"] == pytest.approx(0.05)
    with pytest.warns(ResultWarning, match=r"6 of 100 packets .*h10 6%"):
        log(6)


@pytest.mark.parametrize("silent", range(3))
@pytest.mark.parametrize("time", ["seq", "line", None])
def test_a_link_that_where_does_not_find_was_never_heard(silent, time):
    rows = [(n, link, 2) for n in range(3) for link in range(3) if link != silent]
    with pytest.warns(ResultWarning, match="never heard, because no row .* the values there are"):
        trace = long_log(rows, lost="zero", time=time)
    assert gains(trace) == [[2 * (link != silent) for link in range(3)]] * 3


@pytest.mark.parametrize("text", ["", "\n", "# started\n", "seq,rssi\n", "seq,rssi\n0,\n1,NaN\n", "[]"])
@pytest.mark.filterwarnings("ignore:.*taken as never heard")
def test_a_file_with_no_sample(tmp_path, text):
    (tmp_path / "a").write_text(text)
    (tmp_path / "b").write_text("seq,rssi\n0,10\n1,20\n")
    files = {
        "h10": {"file": tmp_path / "a", "column": "rssi"},
        "h20": {"file": tmp_path / "b", "column": "rssi"},
    }
    keys = {"unit": "dB", "time": "seq", "lost": -10, "h21": "h12"}
    assert gains(read_trace(**keys, **files, h12="h20")) == [[0.1, 10, 10], [0.1, 100, 100]]
    with pytest.raises(InputError, match="none of the links has any sample"):
        read_trace(**keys, **files | {"h20": "h10"}, h12="h10")


def one_link(name, times, **keys):
    return read_trace({name: times, "h10": np.ones(len(times))}, unit="power", time=name, **SAME, **keys)


@pytest.mark.parametrize(
    ("name", "times", "rows"),
    [
        ("n", [5, 6, 9], 5),
        ("fCnt", [5, 8, 12], 8),
        ("seq", [*range(0, 110, 10), 130], 14),
        ("time_ms", [0, 250, 1000], 3),
        ("n", [1_700_000_000, 1_700_000_001, 1_700_000_009], 3),
        ("n", [0.5, 1.5, 4.5], 3),
    ],
)
def test_only_a_counters_gaps_are_packets(name, times, rows):
    assert len(one_link(name, times, lost="zero")) == rows


def test_a_counter_that_runs_across_channels_is_doubted():
    data = {"seq": range(90), "channel": np.random.default_rng(0).integers(3, size=90), "h10": np.ones(90)}
    with pytest.warns(ResultWarning, match="packets that `where` leaves out"):
        read_trace(data, unit="power", time="seq", lost="zero", where={"channel": 0}, **SAME)


def test_a_sample_with_no_time_or_a_garbled_label_is_not_a_fade_in_silence():
    with pytest.warns(ResultWarning, match="row 1 .* a sample with no time"):
        assert one_link("seq", [0, np.nan, 2], lost="zero").gains.h10.tolist() == [1, 0, 1]
    data = {"seq": [0, 0, 1, 1, 2, 2], "at": ["a", "b", "a.", "b", "a", "b"], "h10": np.ones(6)}
    with pytest.warns(ResultWarning, match=r"'a\.' is unlike the other labels"):
        read_trace(data, unit="power", time="seq", lost="zero", where={"at": "a"}, **SAME)


def test_a_pause_in_a_regular_clock_is_pointed_out():
    with pytest.warns(ResultWarning, match="room for 4 packets"):
        assert len(one_link("t", np.r_[0:10, 14:20] / 4, lost="zero")) == 16


@pytest.mark.parametrize("step", [1, 4])
def test_a_garbled_first_or_last_sequence_number_is_doubted(step):
    heard = np.r_[100:150, 153:300]
    for numbers, jump in (np.r_[heard, 330], (299, 330)), (np.r_[70, heard], (70, 100)):
        with pytest.warns(ResultWarning, match=f"from {jump[0] * step} to {jump[1] * step}.*garbled"):
            one_link("seq", numbers * step, lost="zero")
    assert len(one_link("seq", np.r_[heard, 308] * step, lost="zero")) == 209
    assert len(one_link("seq", np.r_[heard, 330:340] * step, lost="zero")) == 240


def test_a_gap_cannot_pass_the_limit_on_rows(monkeypatch):
    for last in 10**12, 2**62 - 1, 1e15:
        with pytest.raises(InputError, match=r"jumps from 1 to .* over the limit of 50,000,000"):
            one_link("seq", [0, 1, last], lost="zero")
    with pytest.warns(ResultWarning, match="flatters"):
        assert len(one_link("seq", [0, 1, 10**12])) == 3
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.warns(ResultWarning, match="jumps from 1 to 99.*reset"):
        assert len(one_link("seq", [0, 1, 99], lost="zero")) == 100
    with pytest.raises(InputError, match="101 rows"):
        one_link("seq", [0, 1, 100], lost="zero")


@pytest.mark.filterwarnings("ignore:.*has pauses")
def test_links_that_miss_each_other_are_not_taken_for_lost():
    rows = [(n + link / 4, link, 1) for n in range(20) for link in range(3)]
    with pytest.raises(InputError, match="raise `tolerance`"):
        long_log(rows, "t", lost="zero")
    with pytest.warns(ResultWarning, match="only 0 samples of .* raise `tolerance`"):
        long_log(rows, "t", lost="zero", tolerance=0.1)


def test_a_tolerance_that_hides_losses_is_doubted():
    rows = [(n / 2, link, 1) for n in range(20) for link in range(3) if (n, link) != (5, 1)]
    with pytest.warns(ResultWarning, match="serves up to 2 blocks|hides losses") as caught:
        long_log(rows, "t", lost="zero", tolerance=0.5)
    assert len(caught) == 2


def test_a_faster_link_shows_a_lost_packet_once():
    rows = [(n, 0, 1) for n in (0, 10, 30, 40)] + [
        (n + 0.25, link, 2) for n in range(-4, 45) for link in (1, 2)
    ]
    assert long_log(rows, "t", lost="zero", tolerance=5).gains.h10.tolist() == [1, 1, 0, 1, 1]


def test_links_that_take_turns_in_a_wide_table_have_not_lost_each_others_rows():
    data = {
        "t": [0, 1, 10, 11, 20, 21],
        "h10": [1, None, None, None, 2, None],
        "h20": [None, 3, None, 4, None, 5],
    }
    trace = read_trace(data, unit="power", time="t", tolerance=2, lost="zero", h12="h20", h21="h20")
    assert gains(trace) == [[1, 3, 3], [0, 4, 4], [2, 5, 5]]


def test_duplicates_on_any_link_keep_the_first_usable_sample():
    rows = [(n, link, n + 1) for n in range(4) for link in range(3)]
    dirty = [(0, 2, np.nan), *rows[:7], (1, 0, 9), *rows[7:], (0, 1, 9), (3, 1, 9)]
    with pytest.warns(ResultWarning, match="duplicates? w(as|ere) passed over: row") as caught:
        assert gains(long_log(dirty, duplicates="first")) == gains(long_log(rows))
    assert len(caught) == 3
    with pytest.warns(ResultWarning, match='duplicates = "first"'):
        one_link("seq", [1, 2, 2, 3])
    with pytest.raises(InputError, match="duplicates needs `time`"):
        long_log(rows, duplicates="first", time=None)


def test_a_counter_that_wraps_is_not_taken_for_duplicates():
    rows = [(n % 16, link, n + 1) for n in range(24) for link in range(3)]
    with pytest.raises(InputError, match=r"row 48 .* start over"):
        long_log(rows, duplicates="first")


@given(st.lists(st.sampled_from("ab."), max_size=25), st.sampled_from([1, 2, np.inf]))
def test_pairing_by_line_matches_a_plain_loop(log, tolerance):
    wanted, lines = (
        [n for n, each in enumerate(["a", *log, "b"][:: 1 - len(log) % 2 * 2]) if each == link]
        for link in "ab"
    )
    expected = []
    for low, line, high in zip([-1, *wanted], wanted, [*wanted[1:], 99], strict=False):
        free = [
            n
            for n, at in enumerate(lines)
            if low < at < high and abs(at - line) <= tolerance and n not in expected
        ]
        expected.append(min(free, key=lambda n: abs(lines[n] - line), default=-1))
    assert nearest_line(np.array(lines), np.array(wanted), tolerance).tolist() == expected


def test_nodes_polled_in_turn_stay_in_their_rounds_when_one_is_lost():
    truth = np.arange(1, 19).reshape(6, 3)
    truth[[1, 3, 5], [2, 0, 1]] = 0
    rows = [(0, link, truth[n, link]) for n, link in zip(*np.nonzero(truth), strict=True)]
    assert gains(long_log(rows, time="line", lost="zero")) == truth.tolist()


def test_inspect_and_the_report_give_each_links_losses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("h10,h20,h12,h21\n" + "1,,3,3\n2,1,,4\n1,,2,2\n3,1,4,4\n" * 100)
    (tmp_path / "s.toml").write_text(
        'policies = ["none"]\n[trace]\nfile = "a.csv"\nunit = "power"\nlost = "zero"\n'
    )
    for command in "inspect s.toml --out look", "compare s.toml --out run", "report run":
        printed = CliRunner().invoke(app, command.split(), catch_exceptions=False).stdout
        assert "Lost, of the packets sent: h10 0.0%, h20 50.0%, h12 25.0%, h21 0.0%." in printed
