import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from coopmac.analysis import load_run, load_sweep
from coopmac.common.errors import InputError, ResultWarning, warn
from coopmac.sim import Scenario, sweep
from coopmac.sim.folders import is_sweep
from coopmac.sim.sweeps import dispatch, tasks

FADING = {"model": "discrete", "values": [0.5, 2]}
CHANNEL = {"h10": FADING, "h20": FADING, "h12": {"model": "constant", "value": 3}, "h21": "h12"}
BASE = Scenario({"blocks": 5000, "policies": ["none", "power-control"], "channel": CHANNEL})
SEEDS = {"seed": [1, 2, 3]}


@pytest.fixture
def ran(monkeypatch):
    """The seeds of the points that are run. A function in `ran.hooks` is called as its seed's point begins."""

    class Seeds(list):
        pass

    def begin(point):
        seeds.append(seed := point.keys.get("seed"))
        seeds.hooks.get(seed, lambda: None)()
        return tasks.begin(point)

    seeds = Seeds()
    seeds.hooks = {}
    monkeypatch.setattr(dispatch, "begin", begin)
    return seeds


def raises(error):
    def hook():
        raise error

    return hook


def measured(folder, first=1.0, **keys):
    gains = np.random.default_rng(0).exponential(size=(4000, 4))
    gains[0, 0] = first
    pd.DataFrame(gains, columns=["h10", "h20", "h12", "h21"]).to_csv(folder / "walk.csv", index=False)
    return Scenario({"policies": ["none"], "trace": {"file": "walk.csv", "unit": "power", **keys}}, folder)


def test_constant_gains_give_the_closed_form(tmp_path):
    still = {"model": "constant", "value": 1}
    scenario = BASE.replace({"policies": ["none"], "channel.h10": still, "channel.h20": still})
    sweep(scenario, {"power.0, power.1": ["0 dB", "10 dB", 1000]}, out=tmp_path)
    rows = pd.read_parquet(tmp_path / "summary.parquet").query("metric == 'sum_rate'")
    assert rows["power.0"].tolist() == rows["power.1"].tolist() == [1, 10, 1000]
    np.testing.assert_allclose(rows["empirical"], np.log2([3, 21, 2001]), rtol=1e-12)


def test_a_point_equals_a_run_of_its_scenario(tmp_path):
    grid = {"replications": [3, 1], "weights.0": [2, 1], "csi.delay": [1]}
    with ThreadPoolExecutor(3) as threads:
        result = sweep(BASE, grid, out=tmp_path, executor=threads)
    assert len(result.points) == 4
    for point in result.points.to_dict("records"):
        changes = {key: point[key] for key in grid}
        alone = BASE.replace(changes).simulate()
        own = result.summary[(result.summary[list(grid)] == pd.Series(changes)).all(axis=1)]
        assert_frame_equal(
            own.drop(columns=list(grid)).reset_index(drop=True), alone.summary, check_exact=True
        )
        assert_frame_equal(load_run(point["folder"]).tallies, alone.tallies, check_exact=True)
        assert point["blocks_run"] == 5000 * point["replications"]
    assert_frame_equal(load_sweep(tmp_path).summary, result.summary, check_exact=True)


def test_no_grid_is_one_point(tmp_path):
    assert_frame_equal(sweep(BASE, out=tmp_path).summary, BASE.simulate().summary, check_exact=True)
    assert len(load_sweep(tmp_path).points) == 1


def test_the_same_call_runs_and_writes_nothing(tmp_path, ran):
    def files():
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in tmp_path.rglob("*.parquet")}

    first, before, steps = sweep(BASE, SEEDS, out=tmp_path), files(), []
    again = sweep(BASE.replace({"batch": 100}), SEEDS, out=tmp_path, progress=steps.append)
    assert (ran, steps, files()) == ([1, 2, 3], [3], before)
    assert_frame_equal(again.summary, first.summary, check_exact=True)
    sweep(BASE, SEEDS, out=tmp_path, force=True)
    assert ran == [1, 2, 3] * 2


def test_a_grown_grid_runs_only_its_new_points(tmp_path, ran):
    sweep(BASE, {"seed": [1, 2]}, out=tmp_path)
    sweep(BASE, {"csi.delay": [0], "seed": [3, 2, 1]}, out=tmp_path)
    assert ran == [1, 2, 3]
    assert pd.read_parquet(tmp_path / "summary.parquet")["seed"].unique().tolist() == [3, 2, 1]
    assert not (tmp_path / "earlier").exists()


def test_a_changed_scenario_reuses_nothing_and_loses_nothing(tmp_path, ran):
    first = sweep(BASE, {"seed": [1]}, out=tmp_path)
    second = sweep(BASE.replace({"noise.0": 2}), {"seed": [1]}, out=tmp_path)
    assert second.summary.loc[0, "empirical"] < first.summary.loc[0, "empirical"]
    (kept,) = (tmp_path / "earlier").iterdir()
    assert_frame_equal(pd.read_parquet(kept), first.summary)
    sweep(BASE, {"seed": [1]}, out=tmp_path)
    assert_frame_equal(load_sweep(tmp_path).summary, first.summary)
    assert ran == [1, 1]


def test_a_trace_counts_by_its_content(tmp_path, ran):
    first = sweep(measured(tmp_path), out=tmp_path / "out")
    shutil.copy(tmp_path / "walk.csv", tmp_path / "renamed.csv")
    sweep(measured(tmp_path, file="renamed.csv"), out=tmp_path / "out")
    assert len(ran) == 1
    second = sweep(measured(tmp_path, first=2.0), out=tmp_path / "out")
    assert second.summary.loc[0, "empirical"] > first.summary.loc[0, "empirical"]
    assert sweep(measured(tmp_path, fit=0.5), out=tmp_path / "out").points["blocks_run"].tolist() == [2000]


def test_a_missing_trace_fails_only_its_own_points(tmp_path):
    with pytest.warns(ResultWarning, match="no result at trace.file = gone.csv: .*no such file"):
        result = sweep(measured(tmp_path), {"trace.file": ["gone.csv", "walk.csv"]}, out=tmp_path / "out")
    assert set(result.summary["trace.file"]) == {"walk.csv"}
    with pytest.raises(InputError, match="no such file"):
        sweep(measured(tmp_path, file="gone.csv"), SEEDS, out=tmp_path / "other")
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize("damage", ["empty", "truncated", "overwritten", "deleted", "swapped"])
def test_a_damaged_point_is_run_again(tmp_path, ran, damage):
    first = sweep(BASE, {"seed": [1, 2]}, out=tmp_path)
    other, folder = first.points["folder"]
    path = folder / "summary.parquet"
    data = path.read_bytes()
    spoilt = {"empty": b"", "truncated": data[:-50], "overwritten": data[:400] + b"x" * 400 + data[800:]}
    if damage == "deleted":
        (folder / "tallies.parquet").unlink()
    elif damage == "swapped":
        shutil.copytree(other, folder, dirs_exist_ok=True)
    else:
        path.write_bytes(spoilt[damage])
    assert_frame_equal(sweep(BASE, {"seed": [1, 2]}, out=tmp_path).summary, first.summary, check_exact=True)
    assert ran == [1, 2, 2]


@pytest.mark.parametrize("name", ["summary.parquet", "grid.parquet"])
def test_a_damaged_summary_or_grid_is_made_again(tmp_path, ran, name):
    first = sweep(BASE, {"seed": [1]}, out=tmp_path)
    (tmp_path / name).write_bytes(b"PAR1")
    assert_frame_equal(load_sweep(tmp_path).summary, first.summary)
    sweep(BASE, {"seed": [1]}, out=tmp_path)
    assert pd.read_parquet(tmp_path / name)["seed"].unique().tolist() == ran == [1]


def test_a_failed_point_is_reported_and_tried_again(tmp_path, ran):
    ran.hooks[2] = raises(ZeroDivisionError("by zero"))
    with pytest.warns(ResultWarning, match="no result at seed = 2: ZeroDivisionError: by zero"):
        result = sweep(BASE, SEEDS, out=tmp_path)
    assert (result.failures["seed"].tolist(), result.summary["seed"].unique().tolist()) == ([2], [1, 3])
    with pytest.warns(ResultWarning, match="no result at seed = 2"):
        load_sweep(tmp_path)
    ran.hooks.clear()
    assert sweep(BASE, SEEDS, out=tmp_path).failures.empty
    assert ran == [1, 2, 3, 2]
    assert load_sweep(tmp_path).summary["seed"].unique().tolist() == [1, 2, 3]


def test_a_failed_replication_fails_its_point_once(tmp_path, monkeypatch):
    def run_pool(plan, numbers):
        return 1 / 0 if plan.settings.seed == 2 and numbers[0] else tasks.replicate(plan, numbers[0])

    monkeypatch.setattr(dispatch, "run_pool", run_pool)
    steps = []
    with ThreadPoolExecutor(2) as threads, pytest.warns(ResultWarning, match="seed = 2: ZeroDivisionError"):
        result = sweep(
            BASE.replace({"replications": 3}), SEEDS, out=tmp_path, executor=threads, progress=steps.append
        )
    assert (result.points["blocks_run"].tolist(), steps) == ([15_000, 0, 15_000], [1, 1, 1])


def test_an_interrupted_sweep_can_be_read_and_shows_nothing_stale(tmp_path, ran):
    sweep(BASE.replace({"noise.0": 2}), {"seed": [2]}, out=tmp_path)
    ran.hooks[2] = raises(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        sweep(BASE, SEEDS, out=tmp_path)
    assert is_sweep(tmp_path)
    assert not (tmp_path / "summary.parquet").exists()
    with pytest.warns(ResultWarning, match="no result at seed = 2; seed = 3"):
        assert load_sweep(tmp_path).summary["seed"].unique().tolist() == [1]


def test_each_thread_keeps_its_own_warnings_and_a_resume_repeats_them(tmp_path, ran):
    together = threading.Barrier(3, timeout=60)

    def doubt(seed):
        together.wait()
        warn(f"doubt {seed}")
        warn("a shared doubt")
        together.wait()

    ran.hooks.update({seed: lambda seed=seed: doubt(seed) for seed in SEEDS["seed"]})
    expected = {"at every point: a shared doubt", *(f"at seed = {seed}: doubt {seed}" for seed in ran.hooks)}
    for _ in ("run", "resume"):
        with ThreadPoolExecutor(3) as threads, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            before = list(warnings.filters), warnings.showwarning
            sweep(BASE, SEEDS, out=tmp_path, executor=threads)
            assert (warnings.filters, warnings.showwarning) == before
        assert sorted(str(warning.message) for warning in caught) == sorted(expected)
    assert len(ran) == 3


def test_points_share_a_solution_along_with_its_warnings(tmp_path, monkeypatch):
    solve, solved = Scenario.solve, []

    def doubtful(scenario, policy):
        solved.append((scenario.table.power[0], policy))
        warn("not converged")
        return solve(scenario, policy)

    monkeypatch.setattr(tasks, "_solved", {})
    monkeypatch.setattr(Scenario, "solve", doubtful)
    with pytest.warns(ResultWarning, match="at every point: not converged"):
        sweep(BASE.replace({"policies": ["none"]}), {"seed": [1, 2], "power.0": [1, 2]}, out=tmp_path)
    assert solved == [(1, "none"), (2, "none")]


def test_a_precision_out_of_reach_stops_at_the_cap_and_says_so(tmp_path):
    scenario = BASE.replace({"blocks": 300_000, "policies": ["none"]})
    with pytest.warns(ResultWarning, match="at precision = 1e-06: .*not reached"):
        points = sweep(scenario, {"precision": [0.05, 1e-6]}, out=tmp_path).points
    assert points.loc[0, "blocks_run"] < points.loc[1, "blocks_run"] == 300_000
    assert points.loc[0, "precision_reached"] <= 0.05


def test_places_that_mean_the_same_share_one_run(tmp_path, ran):
    with pytest.warns(ResultWarning, match="batch = 100 and batch = 200 differ in nothing"):
        result = sweep(BASE, {"batch": [100, 200]}, out=tmp_path)
    assert (len(ran), result.summary["batch"].unique().tolist()) == (1, [100, 200])


def test_a_folder_in_use_is_refused(tmp_path):
    def intrude(points):
        with pytest.raises(InputError, match="another sweep is using"):
            sweep(BASE, SEEDS, out=tmp_path, force=True)

    sweep(BASE, out=tmp_path, progress=intrude)
    assert len(load_sweep(tmp_path).points) == 1


def test_other_results_are_never_overwritten(tmp_path):
    BASE.simulate(out=tmp_path / "run", log_blocks=False)
    with pytest.raises(InputError, match="holds an ordinary run"):
        sweep(BASE, out=tmp_path / "run", force=True)
    with pytest.raises(InputError, match="read it with load_run"):
        load_sweep(tmp_path / "run")
    (tmp_path / "summary.parquet").write_text("someone's own")
    with pytest.raises(InputError, match="exists"):
        sweep(BASE, out=tmp_path)
    with pytest.raises(InputError, match="is a file"):
        sweep(BASE, out=tmp_path / "summary.parquet")
    assert not is_sweep(tmp_path / "run")
    assert not is_sweep(tmp_path)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"workers": 0}, "at least 1"),
        ({"workers": 2, "scheduler": "x"}, "only one"),
        ({"executor": 2}, "executor"),
    ],
)
def test_bad_workers_are_refused(tmp_path, keywords, message):
    with pytest.raises(InputError, match=message):
        sweep(BASE, out=tmp_path, **keywords)


def test_resuming_after_a_forced_run_failed_restores_the_whole_summary(tmp_path, ran):
    whole = sweep(BASE, SEEDS, out=tmp_path).summary
    ran.hooks[2] = raises(MemoryError())
    with pytest.warns(ResultWarning, match="no result at seed = 2"):
        sweep(BASE, SEEDS, out=tmp_path, force=True)
    sweep(BASE, SEEDS, out=tmp_path)
    assert_frame_equal(load_sweep(tmp_path).summary, whole)


def test_the_summary_names_the_trace_file_of_the_latest_sweep(tmp_path, ran):
    scenario = measured(tmp_path)
    shutil.copy(tmp_path / "walk.csv", tmp_path / "copy.csv")
    for file in ("walk.csv", "copy.csv"):
        sweep(scenario.replace({"trace.file": file}), out=tmp_path / "out")
        assert load_sweep(tmp_path / "out").info["scenario"]["trace"]["file"] == file
    assert len(ran) == 1


def test_a_run_cannot_take_over_an_unfinished_sweeps_folder(tmp_path, ran):
    ran.hooks[2] = raises(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        sweep(BASE, SEEDS, out=tmp_path)
    with pytest.raises(InputError, match="holds a sweep"):
        BASE.simulate(out=tmp_path, force=True)
