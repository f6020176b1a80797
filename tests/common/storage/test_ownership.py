"""Only what coopmac wrote as a result is replaced or removed, and never an input."""

import io
import json
import os
import shutil
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pyarrow.parquet as pq
import pytest
from matplotlib.figure import Figure
from PIL import Image
from saving import SCENARIO, contents, coopmac, workplace  # noqa: F401

from coopmac.analysis import load_run
from coopmac.analysis.figure_files import save_figure
from coopmac.analysis.runs import figures
from coopmac.common.errors import InputError
from coopmac.common.storage import kind_of
from coopmac.policies import load_policy
from coopmac.sim import load_scenario, simulate, sweep
from coopmac.traces import read_trace, write_trace

pytestmark = pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")

STORED = Path(__file__).parents[2] / "stored"


def own(name):
    """A file of the user's, made with the same libraries as ours."""
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        pd.DataFrame({"mine": [1]}).to_parquet(path)
    elif path.suffix == ".toml":
        path.write_text("mine = 1")
    else:
        Figure().savefig(path, dpi=150)
    return path.read_bytes()


def replay(file):
    Path("replay.toml").write_text(f'policies = ["none"]\n[trace]\nfile = "{file}"\nunit = "power"')


def test_force_spares_the_input_and_the_users_files_under_a_runs_names():
    coopmac("trace s.toml --out packets.parquet")
    replay("packets.parquet")
    for name in ("frames.parquet", "learning.png", "power.pdf", "policies/joint.parquet"):
        own(name)
    before = contents(".")
    for _ in ("first", "again"):
        coopmac("compare replay.toml --out . --force")
        assert before.items() < contents(".").items()


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *(
            ("compare s.toml --out out", name)
            for name in ("summary.parquet", "blocks.parquet", "power.png", "policies/none.parquet")
        ),
        ("solve s.toml --policy none --out out/p.parquet", "p.parquet"),
        ("trace s.toml --out out/t.parquet", "t.parquet"),
        ("inspect s.toml --out out", "inspect.png"),
        ("inspect m.csv --out out", "scenario.toml"),
        ("region s.toml --out out", "points.parquet"),
        ("region s.toml --out out", "region.pdf"),
        ("paper --out out", "figure5.png"),
        ("sweep grid.toml --out out", "summary.parquet"),
        ("sweep grid.toml --out out", "grid.parquet"),
    ],
)
def test_a_users_file_in_the_way_is_refused_even_when_forced(line, name):
    Path("m.csv").write_text("a,b\n1,2\n3,4\n")
    before = {name: own(f"out/{name}")}
    assert "even --force leaves it alone" in coopmac(f"{line} --force", 2).stderr
    assert contents("out") == before


def test_a_policy_that_no_run_wrote_is_not_replaced_without_force():
    scenario = load_scenario("s.toml")
    scenario.solve("joint").save("out/policies/none.parquet")
    before = contents("out")
    with pytest.raises(InputError, match=r"none\.parquet exists.*--force"):
        simulate(scenario.channel, scenario.solve("none"), blocks=100, out="out")
    assert contents("out") == before


def test_a_file_that_appears_during_the_run_is_spared():
    with pytest.raises(InputError, match="leaves it alone"):
        load_scenario("s.toml").simulate(out="out", force=True, progress=lambda _: own("out/blocks.parquet"))
    assert list(contents("out")) == ["blocks.parquet"]


@pytest.mark.parametrize(
    "line",
    [
        "trace replay.toml --out run/t.parquet",
        "trace replay.toml --out link/../run/t.parquet",
        "trace replay.toml --out link/t.parquet",
        "solve replay.toml --policy none --out run/t.parquet",
        "solve replay.toml --policy none --out replay.toml",
        "trace s.toml --out s.toml",
        "trace s.toml --out run/summary.parquet",
    ],
)
def test_one_file_never_replaces_its_input_or_another_kind_of_result(line):
    coopmac("compare s.toml --out run")
    coopmac("trace s.toml --out run/t.parquet")
    Path("link").symlink_to("run")
    replay("run/t.parquet")
    before = contents(".")
    coopmac(f"{line} --force", 2)
    assert contents(".") == before


def test_a_runs_log_that_serves_as_the_trace_is_neither_replaced_nor_removed():
    coopmac("compare s.toml --out run")
    log, trace = Path("run/blocks.parquet").read_bytes(), read_trace("run/blocks.parquet", unit="power")
    replay("run/blocks.parquet")
    assert "is an input" in coopmac("compare replay.toml --out run --force", 2).stderr
    with pytest.raises(InputError, match="is an input"):
        simulate(trace, load_scenario("s.toml").solve("none"), out="run", force=True)
    coopmac("compare replay.toml --out run --force --no-blocks")
    assert Path("run/blocks.parquet").read_bytes() == log


def test_a_file_is_an_input_only_of_what_was_read_from_it():
    channel = load_scenario("s.toml").channel
    write_trace(channel, "t.parquet", blocks=10)
    with pytest.raises(InputError, match="is an input"):
        write_trace(read_trace("t.parquet"), "t.parquet", force=True)
    assert write_trace(channel, "t.parquet", blocks=20, force=True) == len(read_trace("t.parquet"))


def test_a_runs_own_policy_can_be_run_again_into_its_folder():
    coopmac("compare s.toml --out run")
    before = Path("run/policies/none.parquet").stat()
    coopmac("simulate s.toml --policy run/policies/none.parquet --seed 1 --out run --force")
    policy = load_policy("run/policies/none.parquet")
    simulate(load_scenario("s.toml").channel, {"renamed": policy}, blocks=100, out="run", force=True)
    assert os.path.samestat(Path("run/policies/none.parquet").stat(), before)
    assert load_run("run").policies == ["renamed"]


@pytest.mark.parametrize("name", ["summary.parquet", "tallies.parquet", "blocks.parquet", "power.png"])
def test_a_damaged_run_can_be_replaced(name):
    coopmac("compare s.toml --out run")
    whole = contents("run")
    Path("run", name).write_bytes(whole[name][: 100 if name.endswith("parquet") else 0])
    coopmac("compare s.toml --out run --force")
    assert contents("run") == whole


def test_a_log_is_not_read_from_a_run_that_has_replaced_its_own():
    first = load_scenario("s.toml").simulate(out="run")
    coopmac("compare s.toml --seed 1 --out run --force")
    with pytest.raises(InputError, match="another run's"):
        _ = first.blocks


@pytest.mark.parametrize("form", ["png", "pdf", "svg"])
def test_a_figure_is_ours_in_any_format_until_it_is_edited(form):
    coopmac("compare s.toml --out run")
    for stem in ("learning", "convergence"):
        save_figure(Figure((1, 1)), path := Path(f"run/{stem}.{form}"), force=True)
    data = path.read_bytes()
    assert kind_of(path) == "figure"
    if form == "png":
        Image.open(io.BytesIO(data)).verify()
    elif form == "svg":
        ElementTree.fromstring(data)
    else:
        assert data[int(data.split()[-2]) :].startswith(b"xref")
    Path(f"run/power.{form}").write_bytes(edited := data.replace(b"Matplotlib", b"Inkscape  "))
    coopmac("report run --force")
    assert path.read_bytes() != data
    coopmac("compare s.toml --out run --force", 2 * (form == "png"))
    assert Path(f"run/power.{form}").read_bytes() == edited
    assert Path(f"run/learning.{form}").exists() == (form == "png")


@pytest.mark.parametrize(
    ("line", "name"), [("compare s.toml --figures svg", "power.svg"), ("inspect m.csv", "scenario.toml")]
)
def test_the_line_endings_of_a_checkout_on_windows_are_no_edit(line, name):
    Path("m.csv").write_text("a,b\n1,2\n3,4\n")
    coopmac(f"{line} --out out")
    (path := Path("out", name)).write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    coopmac(f"{line} --out out --force")
    assert b"\r" not in path.read_bytes()


def test_a_figure_that_cannot_be_drawn_does_not_cost_the_run(monkeypatch):
    monkeypatch.setattr(figures, "plot_power", lambda run, width: 1 / 0)
    assert "'power' could not be drawn" in coopmac("compare s.toml --out run").stderr
    assert load_run("run").policies == ["none"]


def test_a_sweep_leaves_the_users_figure():
    sweep("grid.toml", out="out")
    mine = own("out/sweep.png")
    sweep("s.toml", out="out", force=True)
    assert "left alone" in coopmac("report out --force").stderr
    assert Path("out/sweep.png").read_bytes() == mine


def test_a_suggested_scenario_is_replaced_only_until_it_is_edited():
    Path("m.csv").write_text("a,b\n1,2\n3,4\n")
    coopmac("inspect m.csv --out out")
    coopmac("inspect m.csv --out out --force")
    (path := Path("out/scenario.toml")).write_text(edited := "seed = 1\n" + path.read_text())
    coopmac("inspect m.csv --out out --force", 2)
    assert path.read_text() == edited


@pytest.mark.parametrize(
    ("folder", "line"),
    [("run", "compare s.toml"), ("regions", "region s.toml"), ("sweep", "sweep s.toml --workers 1")],
)
def test_the_first_releases_folders_are_replaced_with_their_figures(folder, line):
    shutil.copytree(STORED / "v1" / folder, "out")
    shutil.copytree(STORED / "v1-figures" / folder, "out", dirs_exist_ok=True)
    old = contents("out")
    coopmac(f"{line} --out out --force")
    assert not [name for name, _ in old.items() & contents("out").items() if not name.startswith("points/")]


def test_a_users_figure_is_not_taken_for_the_first_releases():
    shutil.copytree(STORED / "v1/run", "old")
    own("old/learning.png")
    coopmac("compare s.toml --out new")
    shutil.copy(STORED / "v1-figures/run/learning.png", "new")
    for folder in ("old", "new"):
        coopmac(f"compare s.toml --out {folder} --force")
        assert Path(folder, "learning.png").exists()


def test_every_table_records_the_libraries():
    coopmac("compare s.toml --out out/run")
    coopmac("trace s.toml --out out/t.parquet")
    sweep("s.toml", out="out/sweep")
    stamps = [json.loads(pq.read_schema(file).metadata[b"coopmac"]) for file in Path().rglob("*.parquet")]
    assert len(stamps) == 9
    for name in ("numpy", "scipy", "numba"):
        assert {stamp["libraries"][name] for stamp in stamps} == {version(name)}
