"""Delimited text as people save it gives the clean file's gains, or a message that names the mend."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopmac.common.text import read_text
from coopmac.traces import InputError, ResultWarning
from coopmac.traces.measured import read_trace

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*packets were dropped"
)  # of these few rows, one is a large share

HEADER = "h10,h20,h12,h21\n"
ROWS = "0.25,0.5,1.5,2\n0.75,1.125,12.5,3\n1,0.0625,2.5,4\n"
CLEAN = HEADER + ROWS
GAINS = [[0.25, 0.75, 1], [0.5, 1.125, 0.0625], [1.5, 12.5, 2.5], [2, 3, 4]]
BY_NUMBER = {"h10": 0, "h20": 1, "h12": 2, "h21": 3}
ONE_LINK = {"h10": 0, "h20": "h10", "h12": "h10", "h21": "h10"}


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        path = tmp_path / "trace.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, **{"unit": "power"} | keys)

    return read


def gains(trace):
    return np.array(trace.gains).tolist()


def each_line(text, form):
    return "".join(form.format(line) + "\n" for line in text.splitlines())


VARIANTS = {
    "clean": CLEAN,
    **{
        name: ("# salle d'été\n" + CLEAN).encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
    },
    "gbk": ("# 测量\n" + CLEAN).encode("gbk"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "runs of spaces": each_line(CLEAN.replace(",", " \t  "), "  {} "),
    "comma header over spaces": HEADER + ROWS.replace(",", " "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": each_line(CLEAN.replace(",", '", "'), '"{}"'),
    "header case": CLEAN.upper(),
    "units in names": "h10 (lin),h20 (lin),h12 [-],h21 [-]\n" + ROWS,
    "units row": HEADER + "[W],[W],mW,(lin)\n" + ROWS,
    "dashes for units": "t," + HEADER + "s,-,-,-,-\n" + each_line(ROWS, "7,{}"),
    "rows of units and of methods": HEADER + "dBm,dBm,counts,Volts\nSmp,Smp,Avg,Avg\n" + ROWS,
    "markdown": each_line((HEADER + "---,--:,:--,---\n" + ROWS).replace(",", " | "), "| {} |"),
    "network analyser": "!CSV A.01\n!Maker,Model,1,2\n\nBEGIN CH1_DATA\n" + CLEAN + "END\n\n! 3 points\n",
    "header repeated after a restart": each_line(ROWS, HEADER + "{}"),
    "a list of numbers in a cell": "csi," + HEADER + each_line(ROWS, "[" + "12 -13 " * 30 + "],{}"),
    "units in names over spaces": "h10 (lin) h20 (lin) h12 [-] h21 [-]\n" + ROWS.replace(",", " "),
    "one name over a date and a time": "when "
    + (HEADER + each_line(ROWS, "2024-01-31 10:00 {}")).replace(",", " "),
    "group row": "direct,direct,peer,peer\n" + CLEAN,
    "title": "Hall 3, second floor\n\n" + CLEAN,
    "metadata": "Exported,2024-01-05,,\nRate,20,,\n,,,\n" + CLEAN,
    "json": '{"nodes": [1, 2, 3, 4, 5, 6, 7]}\n' + CLEAN,
    "long preamble": "key: value\n" * 500 + CLEAN,
    "numpy header": "# " + CLEAN.replace(",", " "),
    "labelled comment": "# Task: walk\n# Columns: " + CLEAN,
    "comments": each_line(CLEAN, "{}\n% a, b, c, d") + "// end\n",
    "empty rows": each_line(CLEAN, "{}\n\n  \n,,,"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing delimiter": each_line(CLEAN, "{},"),
    "trailing delimiter in rows": HEADER + each_line(ROWS, "{},"),
    "pandas index": "," + HEADER + each_line(ROWS, "7,{}"),
    "R row names": '"h10" "h20" "h12" "h21"\n' + each_line(ROWS.replace(",", " "), '"7" {}'),
    "numbered": "#," + HEADER + each_line(ROWS, "7,{}"),
    "notes": "h10,h20,h12,h21,note\n" + each_line(ROWS, '{},"a;b,\n""c"""'),
    "inches": "note," + HEADER + each_line(ROWS, '5" whip,{}'),
    "spellings": HEADER + "2.5E-1,+.5,15d-1,2.\n75e-2,1.125,1.25D+01,03\n1.0,6.25e-02,2.50,4\n",
    "savetxt": HEADER + re.sub(r"[\d.]+", lambda cell: f"{float(cell[0]):.18e}", ROWS),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_give_the_clean_gains(read, name):
    trace = read(VARIANTS[name])
    assert gains(trace) == GAINS
    assert trace.dropped == 0


@pytest.mark.parametrize("above", ["", "\ufeff", "My measurements\n", "# a b c d\n", "Rate: 20\n\n"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "  "])
def test_a_headerless_file_keeps_its_first_row(read, above, delimiter):
    assert gains(read(above + ROWS.replace(",", delimiter), **BY_NUMBER)) == GAINS


@pytest.mark.parametrize("first", ["NaN,NaN,NaN,NaN", "1,,,", "#N/A,1,1,1", '"","","",""'])
def test_a_first_row_with_missing_cells_is_data(read, first):
    trace = read(f"{first}\n{ROWS}", **BY_NUMBER)
    assert (gains(trace), trace.dropped) == (GAINS, 1)


@pytest.mark.parametrize("first", ["0,1,2,3", "time,1,2,3", "a,b,c,2400"])
def test_a_doubtful_first_row_needs_the_header_key(read, first):
    with pytest.raises(InputError, match="header = 1 or header = false"):
        read(f"{first}\n{ROWS}", **BY_NUMBER)
    for keys in {"header": 1}, {"header": True}, {"skip": 1}:
        assert gains(read(f"{first}\n{ROWS}", **keys, **BY_NUMBER)) == GAINS


def test_header_false_makes_the_first_line_data(read):
    assert read("0,1,2,3\n" + ROWS, header=False, **BY_NUMBER).gains.h21.tolist() == [3, 2, 3, 4]


@pytest.mark.parametrize("above", ["", "gain\n"])
def test_one_column_with_decimal_commas_is_not_split_in_silence(read, above):
    for rows, values in ("1,5\n2,25\n", [1.5, 2.25]), ("10\n20\n2,5\n", [10, 20, 2.5]):
        with pytest.raises(InputError, match='delimiter = "," or decimal = ","'):
            read(above + rows, **ONE_LINK)
        assert read(above + rows, decimal=",", **ONE_LINK).gains.h10.tolist() == values
    assert read("1,5\n2,25\n", delimiter=",", **ONE_LINK).gains.h10.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("cells", "keys", "values"),
    [
        (["1,234.5", "2,000", "3"], {}, [1234.5, 2000, 3]),
        (["1.234,5", "2.000", "3"], {}, [1234.5, 2000, 3]),
        (["1\N{NO-BREAK SPACE}234,5", "2,5"], {}, [1234.5, 2.5]),
        (["1'234.5", "2.5"], {}, [1234.5, 2.5]),
        (["1,234", "0,125"], {}, [1.234, 0.125]),
        (["1.234", "2.345"], {}, [1.234, 2.345]),
        (["1,234", "2,345"], {"decimal": "."}, [1234, 2345]),
        (["1,234", "2,345"], {"decimal": ","}, [1.234, 2.345]),
    ],
)
def test_thousands_and_decimal_marks(read, cells, keys, values):
    text = "a\tb\n" + "".join(f"{cell}\t1\n" for cell in cells)
    assert read(text, **keys, **ONE_LINK).gains.h10.tolist() == values


@pytest.mark.parametrize(
    "text", ["a\tb\n1,234\t1\n2,345\t1\n", "a;b\n1.234;0,5\n2.345;0,5\n", "a;b\n0.5;1\n0.25;1\n1,234;1\n"]
)
def test_doubtful_marks_name_the_decimal_key(read, text):
    with pytest.raises(InputError, match=r"line \d, column 'a'.*decimal = "):
        read(text, **ONE_LINK)


def test_decibel_spellings(read):
    text = "a,b\n\N{MINUS SIGN}10,1\n-20 dBm,1\n+10dB,1\n-inf,1\n"
    assert read(text, unit="dB", **ONE_LINK).gains.h10 == pytest.approx([0.1, 0.01, 10, 0], rel=1e-15)


def test_complex_spellings(read):
    cells = [
        "1j",
        "3+4i",
        "(3-4j)",
        "-1 + 2I",
        "1e1-0j",
        "2",
        "3+-4i",
        "0 + 2im",
        "nan",
        " (1.0e+00+2.0e+00j)",
    ]
    trace = read("a,b\n" + "".join(f"{cell},1\n" for cell in cells), unit="amplitude", **ONE_LINK)
    assert (trace.gains.h10.tolist(), trace.dropped) == ([1, 25, 25, 5, 100, 4, 25, 4, 5], 1)


@given(st.lists(st.floats(0, 1e300), min_size=1, max_size=5), st.sampled_from([".", ","]), st.integers(1, 30))
def test_decimal_text_is_rounded_correctly(tmp_path_factory, values, mark, digits):
    cells = [f"{value:.{digits}e}" for value in values] + ["9007199254740993", "2.2250738585072011e-308"]
    path = tmp_path_factory.getbasetemp() / "digits.csv"
    path.write_text("a;b\n" + "".join(f"{cell.replace('.', mark)};1\n" for cell in cells))
    trace = read_trace(path, unit="power", missing=[], **ONE_LINK)
    assert trace.gains.h10.tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "NA", "#N/A", "null", " "])
def test_rows_with_an_empty_link_are_dropped_and_counted(read, blank):
    trace = read(f"{CLEAN}1,{blank},1,1\n")
    assert (gains(trace), trace.dropped) == (GAINS, 1)


def test_declared_words_are_missing(read):
    assert read(f"{CLEAN}1,Lost,1,1\n1,1,-,1\n", missing=["lost", "-"]).dropped == 2


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,oops,1,1", "line 8, column 'h20': 'oops' is not a number"),
        ("1,#DIV/0!,1,1", "line 8, column 'h20': '#DIV/0!' is not a number"),
        ("1,0x10,1,1", "line 8, column 'h20': '0x10' is not a number"),
        ("1,1 2,1,1", "line 8, column 'h20': '1 2' is not a number"),
        ("1,1,-0.5,1", "line 8, column 'h12': '-0.5' is negative.*unit = \"dB\""),
        ("1,1,1,inf", "line 8, column 'h21': 'inf' gives an infinite gain"),
        ("1,1,1,1e999", "line 8, column 'h21': '1e999' gives an infinite gain"),
        ("1,1,1,2j", "line 8, column 'h21': '2j' is complex"),
        ("1,1", "line 8: '1,1' should have 4 cells, not 2; if the file was cut off"),
        ("1,1,1,1,1\n1,1,1,1", "line 8: .* should have 4 cells, not 5"),
        ('1,1,1,"1\n1,1,1,1', "line 8: a quotation mark"),
        ('1,"1,1,1\n1,1,1,1', "line 8: a quotation mark"),
    ],
)
def test_faults_name_the_line_that_an_editor_shows(read, row, message):
    with pytest.raises(InputError, match=message):
        read(f"Title\n{CLEAN}# a comment\n\n{row}\n")


def test_a_fault_far_down_a_large_file(read):
    with pytest.raises(InputError, match="line 600002, column 'h10'"):
        read(HEADER + ROWS * 200_000 + "x,1,1,1\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n\n# nothing\n", "no rows of data"),
        (HEADER, "no rows of numbers"),
        (HEADER + "1,,1,1\n2,,1,1\n", "column 'h20' has no usable value"),
        (HEADER + "1,,1,1\n,1,1,1\n", "none of the 2 rows .* has all four links"),
        (HEADER + ROWS.replace(".", ",").replace("\n1,", "\n1,0,"), "has 4 names, but the rows have 7 cells"),
        ("h10,h10,h12,h21\n" + ROWS, r"2 columns named 'h10'; give one of \[0, 1\]"),
        (ROWS, "set h10 to a number from 0 to 3"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (bytes(range(256)) * 4, "not a text file"),
    ],
)
def test_unusable_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_row_of_totals_is_left_out_with_a_warning(read):
    with pytest.warns(ResultWarning, match="is a summary"):
        trace = read("t," + HEADER + each_line(ROWS, "0,{}") + "Total,2,1.6875,16.5,9\n")
    assert gains(trace) == GAINS


def test_an_earlier_table_is_not_passed_over_in_silence(read):
    with pytest.warns(ResultWarning, match="lines 2 to 3 hold numbers.*skip = 3"):
        assert gains(read("x,y\n1,2\n3,4\n" + CLEAN)) == GAINS


def test_a_last_cell_that_looks_cut_off(read):
    with pytest.warns(ResultWarning, match="ends in '0.' with no line end"):
        read(HEADER + "1,1,1,0.25\n" * 12 + "1,1,1,0.")


def test_the_encoding_key_settles_names_in_a_legacy_code_page(read):
    content = CLEAN.replace("h10", "сигнал").encode("cp1251")
    with pytest.raises(InputError, match="set `encoding`"):
        read(content, h10="сигнал")
    assert gains(read(content, h10="сигнал", encoding="cp1251")) == GAINS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_read_text(tmp_path, encoding, line_end):
    text = "# été \N{EN DASH} 3 €\nseed = 1\n"
    (tmp_path / "s.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "s.toml") == text


def test_read_text_refusals(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(17 * 2**20)
    for name, message in ("absent", "no such file"), (".", "a folder"), ("huge", "limit of 16 MiB"):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


def test_no_break_spaces_in_a_scenario_are_kept_only_in_quotes(tmp_path):
    (tmp_path / "s.toml").write_text('file\xa0=\xa0"a\xa0b"\n', encoding="utf-8")
    assert read_text(tmp_path / "s.toml") == 'file = "a\xa0b"\n'


def test_a_space_inside_a_value_does_not_shift_the_names(read):
    rows = "2024-01-31 10:00 -10 dBm -20 dBm\n2024-01-31 10:01 0 dBm 10 dBm\n"
    trace = read("when up down\n" + rows, unit="dB", time="when", **ONE_LINK | {"h10": "down"})
    assert trace.gains.h10 == pytest.approx([0.01, 10])
    assert list(trace.time) == [np.datetime64("2024-01-31T10:00"), np.datetime64("2024-01-31T10:01")]
    displayed = "   3.0 + 4.0i   1.0 - 1.0i\n   0.0 + 2.0i   2.0 + 1.0i\n"
    assert read(displayed, unit="amplitude", **ONE_LINK | {"h10": 1}).gains.h10.tolist() == [2, 5]


def test_an_instruments_settings_are_passed_over_with_skip(read):
    text = "Swept SA,N9020A,A,B\nPoints,3\nDATA\n" + ROWS
    with pytest.raises(InputError, match=r"line 2: 'Points,3' should have 4 cells.*skip = 3"):
        read(text, **BY_NUMBER)
    assert gains(read(text, skip=3, **BY_NUMBER)) == GAINS
    assert gains(read(HEADER + "9,9,9,9\n" + ROWS, header=1, skip=2)) == GAINS


@pytest.mark.parametrize(
    ("above", "below", "message"),
    [
        ("Values;30\n", "", "line 2, .*starts with 'Values'"),
        ("", "Mittel;14\n", "line 32, .*starts with 'Mittel'"),
        ("", ";14.5\n", "line 32, .*14.5 is the mean or the sum"),
    ],
)
def test_a_setting_or_a_summary_that_fits_the_table_is_doubted(read, above, below, message):
    text = "t;h10\n" + above + "".join(f"{row};{row}\n" for row in range(30)) + below
    with pytest.warns(ResultWarning, match=message):
        read(text, unit="dB", **ONE_LINK | {"h10": 1})


@pytest.mark.parametrize("delimiter", [",", "\t", "  "])
def test_a_line_per_link_needs_the_transpose_key(read, delimiter):
    links = (np.arange(80).reshape(4, 20) / 8).tolist()
    lines = [delimiter.join(map(str, link)) for link in links]
    bare = "Hall\n" + "\n".join(lines)
    with pytest.raises(InputError, match=r"4 x 20 cells.*transpose = true"):
        read(bare, **BY_NUMBER)
    assert gains(read(bare, transpose=True, **BY_NUMBER)) == links
    assert len(read(bare, transpose=False, **BY_NUMBER)) == 4
    named = "".join(f"{name}{delimiter}{line}\n" for name, line in zip(BY_NUMBER, lines, strict=True))
    assert gains(read(named, transpose=True)) == links
    with pytest.raises(InputError, match="cell 4, column 'h20': 'x'"):
        read(named.replace("2.75", "x"), transpose=True)
    with pytest.raises(InputError, match="line 1 has 21 cells, but line 5 has 2"):
        read(f"{named}1{delimiter}2\n", transpose=True)


def test_octaves_variables_are_not_run_together(read):
    text = "# Created by Octave\n# name: a\n 1\n 2\n\n# name: b\n 3\n 4\n"
    with pytest.raises(InputError, match="save -v7"):
        read(text, **ONE_LINK)


AFTER_A_LABEL = {"h10": 1, "h20": 2, "h12": 3, "h21": 4}
LABELS = [
    "node 1",
    "250 ms",
    "20240121 130000",
    "13:00:00 21/01/2024",
    "2024-01-21 13:00:00:000",
    "Sun Jan 21 13:00:00 2024",
    "Jan 21 13:00:00",
]


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_a_space_in_a_cell_is_no_delimiter(read, label, delimiter):
    wide = "Run 3\n" + each_line(ROWS, label + ",{}")
    assert gains(read(wide.replace(",", delimiter), **AFTER_A_LABEL)) == GAINS
    narrow = f"{label},0,0.5\n{label},1,1.5\n".replace(",", delimiter)
    for header, column in ("", 2), (delimiter.join("tlv") + "\n", "v"):
        assert read(header + narrow, **ONE_LINK | {"h10": column}).gains.h10.tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("text", "delimiter", "marked", "spaced"),
    [
        ("1 2\t3\n4 5\t6\n", "tab", [3, 6], [2, 5]),
        ("node 1,5\nnode 2,5\n", ",", [5, 5], [1.5, 2.5]),
        ("kind id gain\nnode 1\t3\nnode 2\t4\n", "tab", [3, 4], [1, 2]),
    ],
)
def test_two_ways_to_split_need_the_delimiter_key(read, text, delimiter, marked, spaced):
    keys = ONE_LINK | {"h10": 1}
    with pytest.raises(InputError, match=f'delimiter = "{delimiter}" or delimiter = "space"'):
        read(text, **keys)
    assert read(text, delimiter=delimiter, **keys).gains.h10.tolist() == marked
    assert read(text, delimiter="space", **keys).gains.h10.tolist() == spaced


def test_spaces_win_where_the_file_proves_them(read):
    assert gains(read(ROWS.replace(",", " ").replace(".", ","), **BY_NUMBER)) == GAINS
    assert read("t h10\n1,5 2,5\n3,5 4,5\n", **ONE_LINK | {"h10": "h10"}).gains.h10.tolist() == [2.5, 4.5]
    assert gains(read((HEADER + ROWS).replace(",", " ").replace("5 ", "5\t", 1))) == GAINS
    assert read("t a\tb\n1 2\t3\n4 5\t6\n", **ONE_LINK | {"h10": "a"}).gains.h10.tolist() == [2, 5]


@pytest.fixture
def read_two(tmp_path):
    """A file for h10 and one for h20, each given as its lines."""

    def read(first, second, **keys):
        for name, lines in ("a.txt", first), ("b.txt", second):
            (tmp_path / name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        links = {"h10": {"file": tmp_path / "a.txt"}, "h20": {"file": tmp_path / "b.txt"}}
        trace = read_trace(unit="power", h12="h10", h21="h10", **links, **keys)
        return trace.gains.h10.tolist(), trace.gains.h20.tolist(), trace.dropped

    return read


UNAVAILABLE = ["#N/A", "#NV", "#N/B", "#N/D", "#HIÁNYZIK"]
SPOILT = ["#VALUE!", "#¡VALOR!", "#¿NOMBRE?", "#DELING.DOOR.0!", "#ЗНАЧ!", "########"]


@pytest.mark.parametrize("cell", [*UNAVAILABLE, *SPOILT, "#ERR", "%", "lost", "-"])
def test_a_lost_sample_keeps_files_in_step(read_two, cell):
    keys = {} if cell in UNAVAILABLE else {"missing": [cell]}
    for above in [], ["gain"], ["# gain"]:
        found = read_two([*above, cell, 2, cell, 4, 5, 6], [1, 2, 3, 4, 5, cell], **keys)
        assert found == ([2, 4, 5], [2, 4, 5], 3)


@pytest.mark.parametrize("cell", SPOILT)
@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("line", [2, 3, 5])
def test_a_spreadsheets_error_in_the_first_column_is_no_comment(read, cell, delimiter, line):
    lines = CLEAN.splitlines(keepends=True)
    lines.insert(line - 1, f"{cell},1,1,1\n")
    text = "".join(lines).replace(",", delimiter)
    with pytest.raises(InputError, match=f"line {line}, column 'h10': '{re.escape(cell)}' is not a number"):
        read(text)
    trace = read(text, missing=[cell])
    assert (gains(trace), trace.dropped) == (GAINS, 1)


def test_a_first_column_too_narrow_for_its_dates_costs_no_row(read):
    assert gains(read("when," + HEADER + each_line(ROWS, "########,{}"))) == GAINS


def test_a_workbooks_error_cells_are_counted(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in list(BY_NUMBER), [1, 2, 3, 4], ["#NV", 1, 1, 1], [5, 6, 7, 8], ["#N/A", 1, 1, 1]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    trace = read_trace(tmp_path / "a.xlsx", unit="power")
    assert (trace.gains.h10.tolist(), trace.dropped) == ([1, 5], 2)


def test_comments_that_resemble_errors_stay_comments(read, read_two):
    remarks = "########\n### Run 2 ###\n#NVIDIA board\n#TODO\n#Careful!\n#1,1,1,1\n########\n"
    trace = read(remarks + each_line(CLEAN, "{}\n" + remarks))
    assert (gains(trace), trace.dropped) == (GAINS, 0)
    assert gains(read("########\n" + ROWS, **BY_NUMBER)) == GAINS
    assert read_two(["#####", "# Hall 3", "#####", 1, 2], [3, 4]) == ([1, 2], [3, 4], 0)


@pytest.mark.parametrize("row", ["ERR,ERR,ERR,ERR", "err,Lost,-,ERR", "-,-,-,-", "ERR,1,1,1"])
@pytest.mark.parametrize(("header", "keys"), [(HEADER, {}), (HEADER, {"header": 1}), ("", BY_NUMBER)])
def test_leading_rows_of_declared_words_are_counted(read, row, header, keys):
    trace = read(f"{header}{row}\n{row}\n{ROWS}", missing=["ERR", "lost", "-"], **keys)
    assert (gains(trace), trace.dropped) == (GAINS, 2)


def test_a_word_that_one_link_declares_moves_no_link_against_another(read):
    links = {"h10": {"missing": ["-"]}, "h20": {"missing": ["lost"]}}
    trace = read(HEADER + "-,lost,,\n1,2,3,4\n", **links)
    assert (gains(trace)[:2], trace.dropped) == ([[1], [2]], 1)


def test_leading_rows_of_undeclared_words_are_not_passed_over_in_silence(read, read_two):
    with pytest.raises(InputError, match="line 2, column 'h10': 'ERR' is not a number"):
        read(HEADER + "ERR,ERR,ERR,ERR\n" + ROWS)
    with pytest.warns(ResultWarning, match="line 2: .* part of the header.*header = 1 and skip = 2"):
        assert gains(read(HEADER + "ERR,lost,ERR,ERR\n" + ROWS)) == GAINS
    assert gains(read(HEADER + "ERR,lost,ERR,ERR\n" + ROWS, header=1, skip=2)) == GAINS
    with pytest.warns(ResultWarning, match="line 2: 'lost' was taken as the header"):
        read_two(["gain", "lost", 2, 3], [1, 2])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("header", [HEADER, '"h10","h20","h12","h21"\n'])
def test_joined_files_may_each_have_a_byte_order_mark(read, encoding, header):
    assert gains(read((header + ROWS).encode(encoding) * 2)) == [link * 2 for link in GAINS]
