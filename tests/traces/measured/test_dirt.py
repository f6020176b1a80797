"""One table in random layouts, with random dirt: a reading is the clean one, or it is not silent."""

import gzip
import json
import random
import warnings
from collections import Counter

import numpy as np
import pytest

from coopmac.traces import InputError, ResultWarning, read_trace

LINKS = ("h10", "h20", "h12")
ROWS = 40
RSSI = np.random.default_rng(3).normal([-70, -75, -60], 4, (ROWS, 3)).round(2)
RSSI[[5, 17, 30], [1, 0, 2]] = np.nan
CLEAN = np.nan_to_num(10 ** (RSSI / 10))
WORDS = ["ERR", "timeout", "-", "#FAIL", "lost", "?"]
SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}


def tables(layout):
    """Each file's names and rows, and where the links are in them."""
    heard = [(n, link) for n in range(ROWS) for link in range(3) if not np.isnan(RSSI[n, link])]
    if layout == "long":
        rows = [[n, LINKS[link], RSSI[n, link]] for n, link in heard]
        return [(["seq", "link", "rssi"], rows)], [(0, 2, link) for link in LINKS]
    if layout == "files":
        files = [
            (["seq", "rssi"], [[n, RSSI[n, link]] for n, at in heard if at == link]) for link in range(3)
        ]
        return files, [(link, 1, None) for link in range(3)]
    if layout == "columns":
        return [(["rssi"], RSSI[:, [link]].tolist()) for link in range(3)], [
            (link, 0, None) for link in range(3)
        ]
    counted = layout == "wide"
    rows = [[n] * counted + list(row) for n, row in enumerate(RSSI)]
    return [(["seq"] * counted + list(LINKS), rows)], [(0, link + counted, None) for link in range(3)]


def soil(rng, kind, lines, first, spell, names, rows):
    """Add one piece of dirt. No dirt turns a number into another."""
    row = rng.choice([0, len(rows) - 1, rng.randrange(len(rows))])
    at, line, word = first + row, lines[first + row], rng.choice(WORDS)
    gap = rng.randrange(1, len(line) + 1)
    if kind == "remark":
        lines.insert(at, rng.choice(["", "# logger restarted", "   "]))
    elif kind == "junk":
        lines.insert(
            at + 1, rng.choice(["rst:0x1 (POWERON_RESET)", "\x00\x00\xff", 'E (31) "wifi', "=====", "OK"])
        )
    elif kind == "twice":
        lines.insert(at, line)
    elif kind == "garbled":
        lines[at] = line[:gap] + rng.choice(["?x", '"', "\xfe~", "k*"]) + line[gap + rng.randrange(6) :]
    elif kind == "joined":
        lines[at : at + 2] = ["".join(lines[at : at + 2])]
    elif kind == "words":
        lines[at] = spell([word] * len(names))
    elif kind == "word":
        lines[at] = spell([word, *rows[row][1:]])
    elif kind == "reordered":
        lines[at:] = [
            rng.choice(["", "# "]) + spell(names[::-1]),
            *(spell(each[::-1]) for each in rows[row:]),
        ]


def write(rng, path, names, rows, form, dirt):
    delimiter, mark, header = form

    def spell(cells):
        texts = [f"{cell:.2f}".replace(".", mark) if isinstance(cell, float) else str(cell) for cell in cells]
        return delimiter.join(texts)

    def as_json(cells):
        plain = [None if cell != cell else cell for cell in cells]
        return json.dumps({"radio": dict(zip(names, plain, strict=True))})

    spell = as_json if delimiter == "json" else spell
    above = (
        []
        if delimiter == "json"
        else rng.choice([[], ["# hall 3"], ["Run two", ""]]) + [spell(names)] * header
    )
    lines = above + list(map(spell, rows))
    if dirt:
        soil(rng, dirt, lines, len(above), spell, names, rows)
    data = "".join(line + rng.choice(["\n", "\r\n"]) for line in lines).encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    )
    path.write_bytes(gzip.compress(data) if rng.random() < 0.2 else data)


def trial(seed, folder):
    rng = random.Random(seed)
    layout = rng.choice(["wide", "bare", "long", "files", "columns"])
    delimiter = rng.choice([",", ";", "\t", " ", "|", "json"])
    mark = rng.choice(".,") if delimiter in ";\t" and layout != "columns" else "."
    header = delimiter == "json" or rng.random() < 0.6
    files, places = tables(layout)
    timed = files[0][0][0] == "seq"
    kinds = [None, "remark", "junk", "garbled", "joined", "words", "word", *["twice"] * timed]
    dirt = rng.choice(kinds + ["reordered"] * (header and delimiter != "json" and layout != "columns"))
    dirty = rng.choice([range(3), [rng.randrange(len(files))]])
    for number, (names, rows) in enumerate(files):
        write(
            random.Random(rng.random()),
            folder / str(number),
            names,
            rows,
            (delimiter, mark, header),
            dirt if number in dirty else None,
        )

    def key(index):
        return files[0][0][index] if header else index

    keys = {"unit": "dB", "lost": "zero", "h21": "h12", "time": key(0) if timed else None}
    for link, (file, column, label) in zip(LINKS, places, strict=True):
        keys[link] = {"file": folder / str(file), "column": key(column), "where": label and {key(1): label}}
    if mending := rng.random() < 0.6:
        keys |= {"bad_lines": "drop", "duplicates": "first" if timed else "refuse"}
    story = f"seed {seed}: {layout}, {delimiter!r}, header {header}, {dirt}, mending {mending}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        try:
            found = np.transpose(read_trace(**keys).gains[:3])
        except InputError as error:
            found = error
    curable = dirt in (None, "remark") or (mending and timed and dirt in ("junk", "twice"))
    if isinstance(found, InputError):
        assert not curable, f"{story}: {found}"
        return "refused"
    if found.shape == CLEAN.shape and np.allclose(found, CLEAN, rtol=1e-12, atol=0):
        assert dirt or not caught, f"{story}: {caught[0].message}"
        return "clean"
    assert not curable, story
    assert caught, f"{story}: wrong in silence"
    return "warned"


def test_no_reading_is_wrong_in_silence(tmp_path):
    outcomes = Counter(trial(seed, tmp_path) for seed in range(300))
    assert min(outcomes[each] for each in ("clean", "warned", "refused")) > 50


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "a.csv").write_text(text)
        return read_trace(tmp_path / "a.csv", **{"unit": "power", "h10": 1} | SAME | keys).gains.h10.tolist()

    return read


def test_bad_lines_of_every_kind_are_counted_together(read):
    rows = [f"10:00:{n:02},{n + 1},ok" for n in range(30)]
    dirt = {
        0: "0,1,ok,3",
        4: "10:00:04,5?,ok",
        9: "10:0x:09,10,ok",
        12: '10:00:12,"13,ok',
        13: '10:00:13,"14,ok',
        20: "boot",
        29: "10:00:2",
    }
    text = "t,gain,note\n\n" + "\n".join(dirt.get(n, row) for n, row in enumerate(rows))
    with pytest.raises(InputError, match=r"7 lines are bad: line 3 .* line 7 \('5\?'\), line 12 .*, \.\.\."):
        read(text, time="t")
    with pytest.warns(ResultWarning, match="7 bad lines were passed over"):
        assert read(text, time="t", bad_lines="drop") == [n + 1 for n in range(30) if n not in dirt]


def test_lines_are_numbered_rightly_below_cells_that_span_lines(read):
    with pytest.raises(InputError, match=r"2 lines are bad: line 5 .* line 7 "):
        read('note,gain,more\n"a\n\nb",1,x\nboot\n"c",2,x\nd,?,x\ne,3,x\n')


def test_a_wrong_column_is_not_blamed_on_its_lines(read):
    with pytest.raises(InputError, match=r"'a' is not a number[^.]*$"):
        read("t,gain\n0,a\n1,b\n", bad_lines="drop", header=1)


@pytest.mark.parametrize(
    ("dirt", "expected"), [("2,?,?\n", [[1, 3], [1, 3]]), ("2,2\nboot\n", [[1, 2, 3], [1, 2, 3]])]
)
def test_a_bad_line_moves_no_file_against_another(tmp_path, dirt, expected):
    (tmp_path / "a").write_text(f"n,gain\n1,1\n{dirt}3,3\n")
    (tmp_path / "b").write_text("n,gain\n1,1\n2,2\n3,3\n")
    links = {link: {"file": tmp_path / name, "column": "gain"} for link, name in [("h10", "a"), ("h20", "b")]}
    with pytest.warns(ResultWarning, match="1 bad line"):
        trace = read_trace(unit="power", bad_lines="drop", **SAME | links)
    assert np.array(trace.gains[:2]).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message", "settling"),
    [
        ("ERR,ERR\n1,2\n3,4\n", "'ERR,ERR' was taken as the header", {"header": 1}),
        ("timeout,crc\n1,2\n3,4\n", "was taken as the header", {"header": 1}),
        ("a,b\n-,-\n1,2\n3,4\n", "line 2: '-,-' was taken as a row of units", {"header": 1, "skip": 2}),
        ("a,b\n1,2\n#LOST,7\n3,4\n", "line 3: '#LOST' was taken to start a comment", None),
        ("a;b\n1;2.000\n3;4.000\n", "such as 2.000 was read as a decimal mark", {"decimal": "."}),
        ("-70,2,-61,25\n-72,4,-60,75\n", "split at every comma", {"delimiter": ","}),
        ("1,2,1,05\n1,4,7,5\n", "split at every comma", {"delimiter": ","}),
    ],
)
def test_readings_in_doubt_are_warned_of_until_a_key_settles_them(read, text, message, settling):
    with pytest.warns(ResultWarning, match=message):
        assert read(text) == [2, 4]
    assert settling is None or read(text, **settling) == [2, 4]


@pytest.mark.parametrize("mark", ["", "# ", "% Columns: "])
@pytest.mark.parametrize("bad_lines", ["refuse", "drop"])
def test_a_header_that_recurs_in_another_order_is_refused(read, mark, bad_lines):
    assert read(f"{mark}a,b\n1,2\n{mark}a,b\n3,4\n", bad_lines=bad_lines) == [2, 4]
    with pytest.raises(InputError, match=r"line 3: .* in another order"):
        read(f"{mark}a,b\n1,2\n{mark}b,a\n4,3\n", bad_lines=bad_lines)


@pytest.mark.parametrize(
    ("lines", "cells", "column", "refused"),
    [
        (13, 200, 12, True),
        (25, 400, 1, True),
        (13, 200, 13, False),
        (25, 64, 1, False),
        (30, 1024, 1, False),
        (60, 200, 1, False),
        (150, 200, 1, False),
    ],
)
def test_long_lines_that_differ_in_level_are_refused_only_if_few(tmp_path, lines, cells, column, refused):
    rng = np.random.default_rng(lines)

    def read(levels):
        np.savetxt(tmp_path / "a.csv", table := rng.normal(levels, 3, (lines, cells)), delimiter=",")
        trace = read_trace(tmp_path / "a.csv", unit="dB", missing=[], h10=0, h20=column, h12=2, h21=3)
        assert 10 * np.log10(trace.gains.h20) == pytest.approx(table[:, column])

    read(rng.uniform(-90, -50, cells))
    with (
        pytest.raises(InputError, match="transpose")
        if refused
        else pytest.warns(ResultWarning, match="transpose")
    ):
        read(rng.uniform(-90, -50, (lines, 1)))


def test_a_remark_that_mentions_the_columns_is_no_header(read):
    assert read("time,gain\n1,2\n# gain against time\n3,4\n") == [2, 4]


def test_a_serial_ports_noise_is_bad_lines(read):
    with pytest.warns(ResultWarning, match="1 bad line"):
        assert read("1,2\n\0\1\2\3\4\5\6\7\21\22\n3,4\n5,6\n", bad_lines="drop") == [2, 4, 6]
