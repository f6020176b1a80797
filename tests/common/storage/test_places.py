"""Any local path works, two writers never share one, and leftovers do not pile up."""

import errno
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from saving import contents, coopmac, workplace  # noqa: F401

from coopmac.analysis import load_run, load_sweep
from coopmac.cli import options
from coopmac.common.errors import InputError
from coopmac.common.storage import claimed
from coopmac.policies import load_policy
from coopmac.sim import load_scenario, sweep
from coopmac.traces import read_trace

pytestmark = pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow fewer names")
@pytest.mark.parametrize(
    "name",
    ["run-2026-12-21T09:30:00", "file:x", "Δ [a]*%20#?\n", "caf\udce9", "~nobody-at-all", "x" * 253],
    ids=["time", "uri", "signs", "latin-1", "tilde", "long"],
)
def test_any_legal_name_works(name):
    coopmac(["solve", "s.toml", "--policy", "none", "--out", f"{name}.p"])
    coopmac(["trace", "s.toml", "--out", f"{name}.t"])
    coopmac(["simulate", "s.toml", "--policy", f"{name}.p", "--out", name])
    coopmac(["report", name])
    sweep("s.toml", out=f"{name}.s")
    assert len(load_run(name).blocks) == len(read_trace(f"{name}.t")) == 2000
    assert load_sweep(f"{name}.s").failures.empty
    assert {path.name for path in Path().iterdir() if path.suffix != ".toml"} == {
        name + suffix for suffix in ("", ".p", ".t", ".s")
    }


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    coopmac("trace s.toml --out=~/g.parquet")
    load_scenario("s.toml").solve("none").save("~/p.parquet")
    coopmac("simulate s.toml --policy=~/p.parquet --out=~/run")
    assert load_run("~/run").policies == [load_policy("~/p.parquet").name]
    assert sorted(path.name for path in Path("home").iterdir()) == ["g.parquet", "p.parquet", "run"]
    assert not Path("~").exists()
    coopmac("trace s.toml --out ./~/g.parquet")
    assert Path("~/g.parquet").exists()


@pytest.mark.parametrize("out", ["x" * 300, "a\0b", "s.toml/run", 7])
def test_an_impossible_place_is_refused_before_the_work(out):
    with pytest.raises(InputError):
        load_scenario("s.toml").simulate(out=out, progress=pytest.fail)


def test_runs_that_start_in_the_same_second_get_a_folder_each(monkeypatch):
    monkeypatch.setattr(options, "datetime", SimpleNamespace(now=lambda: datetime(2026, 1, 2)))
    scenario, together = load_scenario("s.toml"), threading.Barrier(4, timeout=60)

    def run(seed):
        together.wait()
        with options.folder_for(None, "s.toml") as folder:
            together.wait()
            scenario.replace({"seed": seed}).simulate(out=folder)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(run, range(4)))
    assert sorted(load_run(folder).info["seed"] for folder in Path("runs").iterdir()) == [0, 1, 2, 3]


def test_a_second_writer_is_refused_before_its_work_and_the_first_is_unharmed():
    scenario = load_scenario("s.toml")

    def intrude(blocks):
        with pytest.raises(InputError, match="another run is using out"):
            scenario.simulate(out="out", force=True, progress=pytest.fail)
        with pytest.raises(InputError, match="another run is using out"):
            sweep(scenario, out="out", force=True)
        scenario.solve("none").save("out/unrelated.parquet")

    assert len(scenario.simulate(out="out", progress=intrude).blocks) == 2000


def test_of_writers_that_start_together_one_goes_ahead():
    together, inside = threading.Barrier(4, timeout=60), []

    def write(_):
        together.wait()
        try:
            with claimed(Path("out"), "summary.parquet", "run"):
                inside.append(True)
                together.wait()
        except InputError:
            together.wait()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(write, range(4)))
    assert inside == [True]


def test_a_file_system_without_locks_can_be_written_to(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    coopmac("compare s.toml --out locked")
    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    coopmac("compare s.toml --out out")
    assert contents("out") == contents("locked")


def test_a_job_killed_on_another_host_blocks_nothing_where_flock_is_missing(monkeypatch):
    with claimed(Path("out"), "summary.parquet", "sweep") as scratch:
        pass
    scratch.mkdir(parents=True)
    (scratch / "lock").write_text("12345\nanother-host\n")
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", Mock(side_effect=OSError(errno.ENOSYS, "no")))
    assert sweep("s.toml", out="out").failures.empty
    assert list(Path("out").rglob(".*")) == [scratch]


def test_no_policy_gets_a_file_name_that_windows_reserves():
    scenario = load_scenario("s.toml")
    scenario.simulate(
        dict.fromkeys(["aux", "AUX", "Nul", "com1", "auxiliary"], scenario.solve("none")), out="out"
    )
    stems = {path.stem for path in Path("out/policies").iterdir()}
    assert stems == {"aux_", "aux__", "nul_", "com1_", "auxiliary"}
    scenario.simulate(out="out", force=True)
    assert [path.stem for path in Path("out/policies").iterdir()] == ["none"]


def test_a_released_run_with_a_reserved_name_is_replaced_whole(monkeypatch):
    scenario = load_scenario("s.toml")
    with monkeypatch.context() as released:
        released.setattr("coopmac.common.storage.stamps.__version__", "0.2.0")
        scenario.simulate({"aux": scenario.solve("none")}, out="out")
    Path("out/policies/aux_.parquet").rename("out/policies/aux.parquet")
    assert load_run("out").policies == ["aux"]
    scenario.simulate(out="out", force=True)
    assert [path.stem for path in Path("out/policies").iterdir()] == ["none"]


def test_the_first_releases_leftovers_go_once_they_lie_still():
    still, busy = (Path("out", f".{digit * 32}.partial") for digit in "01")
    for folder in (still, busy, Path("out/.mine.partial")):
        folder.mkdir(parents=True)
        (folder / "blocks.parquet").touch()
        os.utime(folder, (0, 0))
    os.utime(still / "blocks.parquet", (0, 0))
    coopmac("compare s.toml --out out")
    assert {path.name for path in Path("out").glob(".*")} == {busy.name, ".mine.partial"}
