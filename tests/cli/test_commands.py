import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from coopmac.analysis.reports.solver import certificates_table
from coopmac.cli.app import app
from coopmac.sim.engine import recorder
from coopmac.sim.workers import local

SCENARIO = """
blocks = 2000
weights = [1, 3]
power = [2, 0.5]
noise = [1, 0.5, 2]
[channel]
h10 = { model = "discrete", values = [0.2, 1.0, 3.0], probabilities = [0.5, 0.3, 0.2] }
h20 = { model = "discrete", values = [0.1, 0.8] }
h12 = { model = "discrete", values = [0.5, 4.0] }
h21 = { model = "discrete", values = [0.3, 2.0, 6.0] }
"""
POLICIES = ["none", "power-control", "cooperation", "joint"]


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(SCENARIO)
    Path("one.toml").write_text('policies = ["none"]' + SCENARIO)


def coopmac(line, status=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.mark.parametrize(
    ("command", "names"), [("compare", ["uniform", "rayleigh"]), ("network", ["office"])]
)
def test_a_command_with_no_scenario_names_the_built_in_ones(command, names):
    said = coopmac(command, status=2).output
    assert all(word in said for word in ["Missing argument", *names])


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_compare_writes_a_whole_run_and_report_repeats_it():
    printed = coopmac("compare s.toml --seed 3").stdout
    (folder,) = Path("runs").iterdir()
    assert "Simulation agrees with theory" in printed
    assert {path.relative_to(folder).as_posix() for path in contents(folder)} == {
        *(
            "summary.parquet",
            "tallies.parquet",
            "blocks.parquet",
            "comparison.png",
            "convergence.png",
            "power.png",
        ),
        *(f"policies/{name}.parquet" for name in POLICIES),
    }
    for name in ("summary", "blocks"):
        details = json.loads(pq.read_schema(folder / f"{name}.parquet").metadata[b"coopmac"])
        assert (details["format_version"], details["seed"], details["scenario"]["case4"]) == (1, 3, "best")

    before = contents(folder)
    (folder / "power.png").unlink()
    assert coopmac(f"report {folder}").stdout == printed
    assert contents(folder) == before


def test_solving_saving_and_simulating_equals_compare():
    coopmac("compare s.toml --out whole")
    for name in POLICIES:
        coopmac(f"solve s.toml --policy {name} --out {name}.parquet")
    coopmac("simulate s.toml --out steps " + " ".join(f"--policy {name}.parquet" for name in POLICIES))
    for table in ("summary", "blocks"):
        assert pd.read_parquet(f"whole/{table}.parquet").equals(pd.read_parquet(f"steps/{table}.parquet"))


def test_policy_files_of_one_kind_go_by_their_file_names():
    for name in "ab":
        coopmac(f"solve s.toml --policy none --out {name}.parquet")
    coopmac("simulate s.toml --policy a.parquet --policy b.parquet --out run")
    assert pd.read_parquet("run/summary.parquet")["policy"].unique().tolist() == ["a", "b"]


def test_a_written_trace_replays_the_same_blocks():
    coopmac("trace one.toml --seed 9 --out t.parquet")
    Path("replay.toml").write_text(
        Path("one.toml").read_text().split("[channel]")[0] + '[trace]\nfile = "t.parquet"'
    )
    coopmac("compare one.toml --seed 9 --out drawn")
    assert "by construction" in coopmac("compare replay.toml --out replayed").stdout
    assert pd.read_parquet("drawn/blocks.parquet").equals(pd.read_parquet("replayed/blocks.parquet"))


def test_force_replaces_a_whole_run_and_spares_other_files():
    coopmac("compare s.toml --out run")
    Path("run/notes.txt").write_text("mine")
    before = contents("run")
    assert "--force" in coopmac("compare one.toml --out run", 2).stderr
    assert contents("run") == before

    coopmac("compare one.toml --out run --force --no-blocks")
    assert not Path("run/blocks.parquet").exists()
    assert [path.name for path in Path("run/policies").iterdir()] == ["none.parquet"]
    assert Path("run/notes.txt").read_text() == "mine"


def test_a_run_that_fails_midway_leaves_the_earlier_one_untouched(monkeypatch):
    coopmac("compare one.toml --out run")
    before, listing = contents("run"), sorted(Path("run").iterdir())

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(recorder, "_record", disk_full)
    assert "No space left" in coopmac("compare one.toml --out run --force --seed 1", 2).stderr
    assert (contents("run"), sorted(Path("run").iterdir())) == (before, listing)
    coopmac("compare one.toml --out fresh", 2)
    assert not Path("fresh").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare missing.toml", "missing.toml"),
        ("compare empty.toml", "empty.toml"),
        ("compare s.toml --blocks 0", "blocks"),
        ("compare s.toml --seed -1", "seed"),
        ("compare one.toml --out s.toml/run", "cannot write"),
        ("compare one.toml --out s.toml", "not a folder"),
        ("solve s.toml --policy best --out p.parquet", "no policy 'best'"),
        ("solve s.toml --policy none --out s.toml", "exists"),
        ("solve s.toml --policy none --out s.toml/p.parquet", "cannot write"),
        ("simulate s.toml --policy missing.parquet", "missing.parquet"),
        ("simulate s.toml --policy empty.parquet", "empty.parquet"),
        ("trace s.toml --out .", "folder"),
        ("report .", "no summary.parquet"),
        ("inspect missing.csv", "missing.csv"),
    ],
)
def test_bad_input_exits_with_one_line_and_writes_nothing(line, message):
    Path("empty.toml").touch()
    Path("empty.parquet").touch()
    before = contents(".")
    result = coopmac(line, 2)
    assert result.stdout == ""
    assert result.stderr.count("\n") == 1
    assert message in result.stderr
    assert contents(".") == before
    assert not Path("runs").exists()


def test_dropped_rows_and_a_short_trace_are_reported():
    Path("m.csv").write_text("h10,h20,h12,h21\n1,2,3,4\n1,,3,4\n2,2,3,4\n")
    Path("m.toml").write_text('[trace]\nfile = "m.csv"\nunit = "power"')
    result = coopmac("compare m.toml")
    assert "2 measured blocks; 1 rows dropped" in result.stdout
    assert "too short" in result.stderr


def test_inspect_shows_a_files_columns_as_plain_text_and_a_scenario_to_complete():
    rows = np.random.default_rng(0).normal(-3, 4, (200, 4)).round(1)
    pd.DataFrame(rows, columns=["[red]a[/x]", "$b$", ":smile:", "d"]).to_csv("m.csv", index=False)
    columns, scenario = coopmac("inspect m.csv").stdout.split("A scenario to start from:")
    assert all(name in columns for name in ("[red]a[/x]", "$b$", ":smile:"))
    Path("m.toml").write_text(
        scenario + 'unit = "dB"\nh10 = "[red]a[/x]"\nh20 = "$b$"\nh12 = "d"\nh21 = "h12"'
    )
    assert "200 rows used" in coopmac("inspect m.toml --out look").stdout
    assert Path("look/inspect.png").stat().st_size > 10_000


@pytest.mark.parametrize("command", ["", "compare", "sweep"])
def test_help_shows_no_value_beside_a_flag(command):
    shown = coopmac(f"{command} --help").stdout
    assert "Show this message" in shown
    assert "bool" not in shown


def test_a_gap_of_nothing_is_a_plain_zero():
    certificate = {"converged": True, "gap": 0.0, "integration_error": 0.0}
    (table,) = certificates_table({"joint": certificate})
    assert list(table.rows[0]) == ["joint", "yes", "0", "0"]


def test_help_imports_nothing_heavy():
    code = "import sys, coopmac.cli; print(*{'numpy', 'pandas', 'pydantic', 'scipy'} & sys.modules.keys())"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


def test_a_learner_is_known_for_one_under_any_name():
    assert "joint, which online learns" in coopmac("solve s.toml --policy online --out a.parquet").stdout
    Path("b.parquet").write_bytes(Path("a.parquet").read_bytes())
    report = coopmac("simulate s.toml --policy a.parquet --policy b.parquet --out run").stdout
    assert "b (its reference)" in report
    assert Path("run/learning.png").is_file()


def test_an_online_table_without_the_policy_is_pointed_out():
    Path("idle.toml").write_text(Path("one.toml").read_text() + "[online]\nperiod = 5\n")
    assert "[online] table has no effect" in coopmac("compare idle.toml").stderr


def test_slips_with_file_names_are_pointed_out():
    assert "will be a Parquet file" in coopmac("trace s.toml --out gains.csv").stderr
    assert "will be a Parquet file" in coopmac("solve s.toml --policy none --out p.csv").stderr
    assert "p.csv is given twice" in coopmac("simulate s.toml --policy p.csv --policy p.csv", 2).stderr


def test_a_worker_that_dies_gives_one_line(monkeypatch):
    def die(process, task):
        raise local.WorkerDied("its process was killed by signal 9")

    monkeypatch.setattr(local, "_run_in", die)
    result = coopmac("compare one.toml --replications 2 --workers 2 --out run", 1)
    assert (result.stderr.count("\n"), Path("run").exists()) == (1, False)
