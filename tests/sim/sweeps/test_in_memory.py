"""Sweeps with no folder, and sweeps of objects."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from coopmac import (
    Channel,
    Constant,
    Discrete,
    InputError,
    Scenario,
    Trace,
    load_sweep,
    paired_gains,
    plot_sweep,
    sweep,
)
from coopmac.analysis.reports.sweep import sweep_report
from coopmac.sim.sweeps.grid import Grid
from coopmac.sim.sweeps.points import prepare_points

SMALL = Channel(Discrete([0.2, 1]), Discrete([0.1, 0.8]), Constant(4), "h12")
BASE = Scenario({"channel": SMALL, "policies": ["none", "joint"], "blocks": 2000})
MEASURED = Scenario({"channel": SMALL, "policies": ["none"]})


def invented(seed):
    return Trace(*np.random.default_rng(seed).exponential([[1], [0.5], [4], [4]], (4, 400)))


def two_levels(high):
    """A law that no worker can import, and whose repr does not tell one from another."""

    class TwoLevels:
        def quantile(self, u):
            return np.where(u < 0.5, 0.2, high)

        def support(self):
            return [0.2, high], [0.5, 0.5]

    return TwoLevels()


class Replayed:
    def __init__(self, gains):
        self.gains = gains

    def quantile(self, u):
        return np.ones_like(u)

    def support(self):
        return [1], [1]

    def stream(self, rng, block_duration):
        return lambda blocks: np.resize(self.gains, blocks)


def rates(result):
    return result.summary.query("metric == 'sum_rate' and policy == 'none'")["analytical"].tolist()


def test_a_sweep_needs_no_folder_and_can_be_saved_later(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = {"power": [1, 2], "coherence": [0, 1]}
    unsaved = sweep(BASE, grid)
    assert (unsaved.folder, list(tmp_path.iterdir())) == (None, [])
    assert unsaved.run(2).scenario.power == (2, 2)
    gains = paired_gains(unsaved)
    assert gains[["power", "coherence"]].to_numpy().tolist() == [[1, 0], [1, 1], [2, 0], [2, 1]]
    alone = paired_gains(BASE.replace({"power": 2}).simulate())
    assert_frame_equal(gains.iloc[[3], 2:].reset_index(drop=True), alone)
    assert plot_sweep(unsaved).axes

    assert unsaved.save("later").folder.name == "later"
    assert_frame_equal(load_sweep("later").summary, unsaved.summary)
    assert_frame_equal(paired_gains(load_sweep("later")), gains)
    done = []
    assert_frame_equal(sweep(BASE, grid, out="later", progress=done.append).summary, unsaved.summary)
    assert done == [4]
    with pytest.raises(InputError, match="numbered from 0 to 3"):
        unsaved.run(4)


def test_built_in_objects_are_swept_as_their_tables():
    tables = [{"model": "constant", "value": value} for value in (1.0, 9.0)]
    expected = sweep(BASE, {"channel.h12": tables}, theory_only=True).summary
    assert_frame_equal(
        sweep(BASE, {"channel.h12": [Constant(1), Constant(9)]}, theory_only=True).summary, expected
    )


def test_swept_objects_go_by_their_names_or_their_numbers():
    first, second = invented(1), invented(2)
    named = sweep(MEASURED, {"trace": {"walking": first, "cycling": second}}, theory_only=True)
    listed = sweep(MEASURED.replace({"sweep": {"channel": [first, second]}}), theory_only=True)
    assert named.points["trace"].tolist() == ["walking", "cycling"]
    assert listed.points["channel"].tolist() == ["trace 1", "trace 2"]
    alone = [
        MEASURED.replace({"trace": each}).solve("none").analytical["sum_rate"] for each in (first, second)
    ]
    assert rates(named) == rates(listed) == pytest.approx(alone, rel=1e-12)
    assert any("trace lived only in memory" in part for part in sweep_report(named) if isinstance(part, str))
    assert Grid.read({"channel.h10": [two_levels(1), two_levels(2)]}).axes == [
        {"channel.h10": ["TwoLevels #1", "TwoLevels #2"]}
    ]


@pytest.mark.parametrize(("key", "make"), [("trace", invented), ("channel.h10", two_levels)])
def test_resuming_takes_saved_points_only_for_the_same_data(tmp_path, key, make):
    def swept(number):
        scenario = MEASURED.replace({key: make(number)})
        result = sweep(scenario, {"power": [1, 2]}, out=tmp_path, theory_only=True)
        assert rates(result)[0] == pytest.approx(scenario.solve("none").analytical["sum_rate"], rel=1e-12)
        return len(list((tmp_path / "points").iterdir()))

    assert [swept(1), swept(2), swept(1)] == [2, 4, 4]


@pytest.mark.parametrize("blocks", [100_000, 2**20 + 1])
def test_laws_that_differ_only_in_a_runs_last_block_are_different_points(blocks):
    def name(last):
        law = Replayed(np.append(np.ones(blocks - 1), last))
        return prepare_points(BASE.replace({"channel.h10": law, "blocks": blocks}), Grid([])).points[()].name

    assert name(1) != name(2)


@pytest.fixture(params=["local", "dask"])
def workers(request, tmp_path):
    if request.param == "local":
        yield {"workers": 1}
        return
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with pytest.importorskip("distributed").LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", local_directory=tmp_path, **local
    ) as cluster:
        yield {"scheduler": cluster.scheduler_address}


def test_objects_reach_workers_that_cannot_import_them(workers):
    channels = [Channel(two_levels(high), "h10", "h10", "h10") for high in (1, 3)]
    grid = {
        "together": {
            "channel": [*channels, invented(1)],
            "replications": [2, 1, 1],
            "blocks": [2000, 2000, 400],
        }
    }
    there = sweep(MEASURED, grid, policies=["joint"], **workers)
    assert there.failures.empty
    assert_frame_equal(there.summary, sweep(MEASURED, grid, policies=["joint"]).summary)


def test_names_join_the_scenarios_policies():
    result = sweep(BASE, policies=["joint", "power-control"], theory_only=True)
    assert result.run(0).policies == ["none", "joint", "power-control"]
    renamed = [
        sweep(MEASURED, policies={"best": name}, theory_only=True) for name in ("joint", "cooperation")
    ]
    assert renamed[0].info["points"][0]["name"] != renamed[1].info["points"][0]["name"]
