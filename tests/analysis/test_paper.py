"""One run of `coopmac paper`, checked against the reference values and against docs/methods/paper.md."""

import re
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from region_checks import EXPECTED, assert_convex_and_nested, assert_reference_values, assert_symmetric
from scipy.optimize import brentq
from scipy.special import exp1
from typer.testing import CliRunner

from coopmac.analysis import rate_regions
from coopmac.cli.app import app

PAGE = Path(__file__).parents[2] / "docs" / "methods" / "paper.md"


def quoted_values():
    """The numbers in the page's tables, by "row" under the heading `value`, and otherwise by "row: heading"."""
    for table in re.findall(r"(?:^\|.*\n)+", PAGE.read_text(encoding="utf-8"), re.MULTILINE):
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        for row, *cells in rows:
            for heading, cell in zip(header[1:], cells, strict=True):
                if re.fullmatch(r"(< )?\d[\d.e-]*", cell):
                    yield (row if heading == "value" else f"{row}: {heading}"), cell


def check_files(folder):
    for number in (2, 3, 4, 5):
        assert (folder / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"figure{number}.pdf").read_bytes().startswith(b"%PDF")
    refused = CliRunner().invoke(app, ["paper", "--out", str(folder)])
    assert refused.exit_code == 2
    assert "--force" in refused.output


def rayleigh_reach():
    """Each policy's largest R1 in closed form: one link at constant power, or water-filling over the best link."""

    def water_filled(*mixture):
        """The gain's density is a signed sum of exponential ones, given as (weight, mean)."""
        weight, mean = np.array(mixture).T
        cutoff = brentq(lambda c: weight @ (np.exp(-c / mean) / c - exp1(c / mean) / mean) - 1, 0.01, 10)
        return weight @ exp1(cutoff / mean)

    nats = {
        "none": np.exp(1 / 0.3) * exp1(1 / 0.3),
        "power-control": water_filled((1, 0.3)),
        "cooperation": np.exp(1 / 0.6) * exp1(1 / 0.6),
        "joint": water_filled((1, 0.3), (1, 0.6), (-1, 0.2)),
    }
    return {policy: rate / np.log(2) for policy, rate in nats.items()}


def check_regions(tables):
    for name, weights in (("uniform-1-1", (1, 1)), ("uniform-2-1", (2, 1)), ("uniform-1-0", (1, 0))):
        assert_reference_values(tables["figure2"], name, weights, 2e-6)
    for name, weights in (("rayleigh-1-1", (1, 1)), ("rayleigh-2-1", (2, 1))):
        assert_reference_values(tables["figure3"], name, weights, 1e-4)
    reach = tables["figure3"].groupby("policy")["rate1"].max().to_dict()
    assert reach == pytest.approx(rayleigh_reach(), rel=1e-4)
    for figure in ("figure2", "figure3"):
        assert_convex_and_nested(tables[figure])
        assert_symmetric(tables[figure])
        assert tables[f"{figure}-points"]["verdict"].isin(["agrees", "within chance"]).all()


def check_figures_4_and_5(tables):
    last = tables["figure4"].query("step == 1000 and b == 5").set_index("a")
    assert list(last.index) == [10, 50, 250]
    assert last.loc[50, "optimum"] == pytest.approx(
        EXPECTED["uniform-2-1"]["weighted_rate"]["joint"], rel=2e-7
    )
    assert 0.985 < last.loc[50, "weighted_rate"] / last.loc[50, "optimum"] < 1
    corners = tables["figure5"].set_index(["s12", "s21"])[["p12", "p21"]]
    assert corners.loc[0.26, 0.35].tolist() == pytest.approx([0.6481, 0.5136], abs=5e-5)
    assert corners.loc[0.35, 0.29].tolist() == pytest.approx([1.6371, 0], abs=5e-5)


def check_page(tables):
    computed = dict(zip(tables["evidence"]["quantity"], tables["evidence"]["value"], strict=True))
    for row in tables["case4"].to_dict("records"):
        name = f"{row.pop('channel')}, weights ({row.pop('weight1'):g}, {row.pop('weight2'):g})"
        computed |= {f"{name}: {column}": value for column, value in row.items()}
    quoted = dict(quoted_values())
    assert quoted.keys() == computed.keys()
    for name, text in quoted.items():
        if text.startswith("<"):
            assert 0 <= computed[name] < float(text[1:]), name
        else:
            last_digit = 10.0 ** Decimal(text).as_tuple().exponent if text != "0" else 0
            assert abs(computed[name] - float(text)) <= last_digit, name


def test_the_paper_is_reproduced_and_the_manual_quotes_it_rightly(tmp_path, monkeypatch):
    """One test, so that parallel workers do not each pay for the run.

    Coarser boundaries and shorter simulations change nothing that is checked.
    """
    monkeypatch.setattr(
        "coopmac.analysis.paper.reproduce.rate_regions", partial(rate_regions, tolerance=0.1, blocks=20_000)
    )
    result = CliRunner().invoke(app, ["paper", "--out", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    tables = {file.stem: pd.read_parquet(file) for file in tmp_path.glob("*.parquet")}
    check_files(tmp_path)
    check_regions(tables)
    check_figures_4_and_5(tables)
    check_page(tables)
