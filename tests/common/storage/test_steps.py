"""Each step of saving fails in turn, or is the last before a kill. The old result or the new one is then whole."""

import errno
import json
import os
import shutil
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from saving import SCENARIO, contents, coopmac, workplace  # noqa: F401

from coopmac.analysis import load_regions, load_run
from coopmac.common.errors import InputError
from coopmac.common.storage import tidy
from coopmac.sim import load_scenario, sweep
from coopmac.sim.sweeps.result import read_sweep

pytestmark = pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")

STEPS = {
    "write": [(pq.ParquetWriter, "write_table"), (Path, "write_bytes"), (Path, "write_text"), (os, "fsync")],
    "rename": [(os, "replace")],
    "remove": [(os, "unlink"), (os, "rmdir")],
}
EVERY_STEP = [step for steps in STEPS.values() for step in steps]


@contextmanager
def before_each(steps, act):
    """Call `act` with each step's number, from 0. Yields the list of those taken."""

    def hooked(real):
        def step(*arguments, **keywords):
            taken.append(len(taken))
            act(taken[-1])
            return real(*arguments, **keywords)

        return step

    taken = []
    with pytest.MonkeyPatch.context() as patch:
        for owner, name in steps:
            patch.setattr(owner, name, hooked(getattr(owner, name)))
        yield taken


def failing(numbers):
    def act(number):
        if number in numbers:
            raise OSError(errno.EIO, "Input/output error")

    return act


def restore():
    shutil.rmtree("out")
    shutil.copytree("old", "out")


def old_and_new(first, second):
    """The contents of out/ after each command. It is left as after the first."""
    Path("other.toml").write_text(SCENARIO.replace("none", "power-control"))
    coopmac(first)
    Path("out/notes.txt").write_text("mine")
    shutil.copytree("out", "old")
    coopmac(second)
    new = contents("out")
    restore()
    assert new != contents("old")
    return contents("old"), new


def visible(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


def states_after_a_kill(action):
    """A copy of out/ before every step of `action`. A copy's lock is free, as it is after a kill."""
    with before_each(EVERY_STEP, lambda number: shutil.copytree("out", f"killed/{number}")):
        action()
    return list(Path("killed").iterdir())


RUNS = "compare s.toml --out out", "compare other.toml --out out --no-blocks --force"
POLICIES = "solve s.toml --policy none --out out/p", "solve s.toml --policy power-control --out out/p --force"
TRACES = "trace s.toml --out out/t", "trace s.toml --seed 1 --out out/t --force"


@pytest.mark.parametrize("kind", STEPS)
@pytest.mark.parametrize("commands", [RUNS, POLICIES, TRACES], ids=["run", "policy", "trace"])
def test_a_failed_step_leaves_the_old_or_the_new(commands, kind):
    old, new = old_and_new(*commands)
    for number in count():
        with before_each(STEPS[kind], failing({number})) as taken:
            status = coopmac(commands[1], None).exit_code
        assert (status, visible("out")) in [(2, old), (0, new)]
        tidy(Path("out"))
        assert contents("out") == (old if status else new)
        if number not in taken:
            break
        restore()
    assert number > 0


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
@pytest.mark.parametrize("commands", [(RUNS[0], f"{RUNS[0]} --force"), POLICIES], ids=["run", "policy"])
def test_a_folder_is_synced_after_the_last_rename_into_it(commands, monkeypatch):
    def replace(source, target, real=os.replace):
        real(source, target)
        if ".partial" not in str(target):
            renamed.append(Path(target).parent.stat().st_ino)
            unsynced.add(renamed[-1])

    renamed, unsynced = [], set()
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(os, "fsync", lambda descriptor: unsynced.discard(os.fstat(descriptor).st_ino))
    for command in commands:
        coopmac(command)
        assert renamed
        assert not unsynced


def test_a_disk_that_fails_for_good_loses_nothing_either():
    old, new = old_and_new(*RUNS)
    for number in count():
        with before_each(STEPS["rename"], failing(range(number, 1000))) as taken:
            coopmac(RUNS[1], None)
        load_run("out")
        assert contents("out") in (old, new)
        if number not in taken:
            break
        restore()
    assert number > 10


def test_after_a_kill_a_reader_finds_one_whole_run_and_never_a_mixture():
    old, new = old_and_new(*RUNS)
    found = []
    for folder in states_after_a_kill(lambda: coopmac(RUNS[1])):
        assert visible(folder) in (old, new) or not (folder / "summary.parquet").exists()
        load_run(folder)
        found.append([old, new].index(visible(folder)))
        tidy(folder)
        assert contents(folder) in (old, new)
    assert min(found.count(0), found.count(1)) > 5


@pytest.fixture
def cut_short():
    """A run's folder as a kill leaves it when the old summary has gone, and nothing else has moved."""
    old_and_new(*RUNS)
    states = sorted(states_after_a_kill(lambda: coopmac(RUNS[1])), key=lambda folder: int(folder.name))
    return next(folder for folder in states if not (folder / "summary.parquet").exists())


def test_the_next_run_finishes_an_exchange_and_does_not_overwrite_it_unforced(cut_short):
    assert "--force" in coopmac(f"compare s.toml --out {cut_short}", 2).stderr
    assert contents(cut_short) == contents("out")


def test_a_file_put_there_after_the_kill_is_spared(cut_short):
    (cut_short / "power.png").write_text("mine")
    assert load_run(cut_short).policies == ["none"]
    assert contents(cut_short) == contents("old") | {"power.png": b"mine"}


def test_a_journal_cannot_reach_outside_its_folder(cut_short):
    (journal,) = cut_short.rglob("journal.json")
    journal.write_text(json.dumps({"old": {"../../s.toml": len(SCENARIO)}, "new": []}))
    with pytest.raises(InputError, match="journal is damaged"):
        load_run(cut_short)
    assert Path("s.toml").exists()


def test_regions_survive_a_kill():
    regions = load_regions(Path(__file__).parents[2] / "stored/v1/regions")
    regions.save("out")
    regions.info["seed"] = "new"
    killed = states_after_a_kill(lambda: regions.save("out", force=True))
    assert len({load_regions(folder).info.get("seed") for folder in killed}) == 2
    assert {len(visible(folder)) for folder in killed} == {4}


@pytest.mark.parametrize("change", [{}, {"seed": 1}], ids=["forced", "changed"])
def test_a_killed_sweep_keeps_its_earlier_summary_and_points_until_the_next_are_safe(change):
    scenario = load_scenario("s.toml")
    sweep(scenario, out="out")
    old = contents("out")
    for folder in states_after_a_kill(lambda: sweep(scenario.replace(change), out="out", force=True)):
        read_sweep(folder)
        assert old["summary.parquet"] in visible(folder).values()
        for point in (name for name in old if name.endswith("/tallies.parquet")):
            assert load_run((folder / point).parent).info["seed"] == 0
        if int(folder.name) % 8 == 0:
            assert sweep(scenario.replace(change), out=folder).failures.empty
            assert not list(folder.rglob(".*"))
