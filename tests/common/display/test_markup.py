import csv
import io
import re
import shutil
import subprocess

import pandas as pd
import pytest

from coopmac.common.display.markup import as_csv, as_html, as_latex, as_markdown
from coopmac.common.display.report import TextTable

NAMES = [
    "a_b & 50% $x$",
    "[1, 2]",
    "* star",
    r"\input{x} #1 ~^",
    "a|b <i>",
    "x--y",
    "Δλ é",
    "two\nlines",
    '"q"',
]
REPORT = [TextTable("Of 95%", ["policy", NAMES[0]], [[name, "-1.5e-05 +-0.1"] for name in NAMES]), "a\rb_c"]


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and poppler"
)
def test_latex_compiles_and_prints_each_name(tmp_path):
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{as_latex(REPORT)}\n\\end{{document}}", encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "t.pdf", "-"], cwd=tmp_path, capture_output=True).stdout.decode()
    assert all(
        part in text for part in ("b & 50% $x$", "[1, 2]", "* star", r"\input{x} #1", "a|b <i>", "x--y")
    )


def test_latex_escapes_names_and_sets_numbers():
    assert r"a\_b \& 50\% \$x\$ & $-$1.5$\times10^{-5}$ $\pm$ 0.1 \\" in as_latex(REPORT)
    assert as_latex(REPORT).endswith("\n% a\\u000db_c")


def test_markdown_keeps_each_name_in_its_cell():
    rows = [line for line in as_markdown(REPORT).split("\n") if line.startswith("|")][2:]
    names = [re.sub(r"\\(.)", r"\1", re.split(r"(?<!\\)\|", row)[1]).strip() for row in rows]
    assert names == [name.replace("\n", r"\u000a") for name in NAMES]


def test_html_holds_no_tag_of_the_users():
    assert "a|b &lt;i&gt;" in as_html(REPORT)


def test_no_text_in_a_csv_runs_in_a_spreadsheet():
    formulas, harmless = ["=1+1", "+A1", "-A1", "@SUM(1)", " =1", "-2+3"], ["-10 dB", "-3", 'a,"b"', NAMES[0]]
    table = pd.DataFrame({"=key": formulas + harmless, "value": -0.1 - 0.2})
    header, *rows = csv.reader(io.StringIO(as_csv(table)))
    assert header == ["'=key", "value"]
    assert [row[0] for row in rows] == [f"'{text}" for text in formulas] + harmless
    assert {float(row[1]) for row in rows} == {-0.1 - 0.2}
