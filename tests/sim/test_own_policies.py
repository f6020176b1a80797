import math
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial, update_wrapper
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from coopmac.analysis import load_run, load_sweep
from coopmac.cli.app import app
from coopmac.common.own_code.parcel import Parcel
from coopmac.policies import Powers, TimeShare
from coopmac.sim import Scenario, load_scenario, sweep
from coopmac.sim.own.files import read_recipes
from coopmac.traces import InputError, ResultWarning

SCHEMES = Path(__file__).parents[2] / "examples" / "schemes.py"
SCENARIO = """
blocks = 4000
policies = ["none"]
[channel]
h10 = { model = "discrete", values = [0.5, 2] }
h20 = { model = "constant", value = 0 }
h12 = "h20"
h21 = "h20"
"""
GRID = "[sweep]\npower = [1, 4]\nreplications = [1, 2]\n"
MINE = """
from dataclasses import dataclass
from functools import cache, cached_property

import neighbour
from coopmac.policies import Powers

@cache
def share():
    return neighbour.SHARE if "a" in {"a", "b", "c"} else 0

@dataclass
class Steady:
    budget: float
    name: str = "mine"

    @cached_property
    def level(self):
        return self.budget * share()

    def allocate(self, snr):
        return Powers(p10=self.level)

def build(scenario):
    return Steady(scenario.power[0])

fixed = Steady(1)

if __name__ == "__main__":
    raise RuntimeError("run as a script")
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"one.toml": SCENARIO, "grid.toml": SCENARIO + GRID}.items():
        Path(name).write_text(text)
    Path("code").mkdir()
    Path("code/mine.py").write_text(MINE)
    Path("code/neighbour.py").write_text("SHARE = 0.5")


def run(command, status=0):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def rates(summary, policy="mine"):
    return list(summary.query("metric == 'sum_rate' and policy == @policy")["analytical"])


def capacity(power):
    return pytest.approx((math.log2(1 + 0.5 * power) + math.log2(1 + 2 * power)) / 2)


def test_compare_adds_it_and_simulate_runs_it_beside_saved_ones():
    run("compare one.toml --policy code/mine.py:build --out a --replications 2 --workers 2")
    run(
        "simulate one.toml --policy a/policies/none.parquet --policy code/mine.py:fixed --out b --replications 2"
    )
    assert load_run("a").policies == ["none", "mine"]
    assert rates(load_run("a").summary) == [capacity(0.5)]
    assert_frame_equal(load_run("a").summary, load_run("b").summary)


def test_a_sweep_is_the_same_here_on_workers_and_on_dask_and_resumes(tmp_path):
    distributed = pytest.importorskip("distributed")
    own = read_recipes(["code/mine.py:build"])
    here = sweep("grid.toml", policies=own, out="here").summary
    assert rates(here) == [capacity(0.5)] * 2 + [capacity(2)] * 2
    command = "sweep grid.toml --policy code/mine.py:build --workers 2 --out workers"
    run(command)
    assert_frame_equal(load_sweep("workers").summary, here, check_exact=True)

    next(Path("workers/points").glob("*/summary.parquet")).unlink()
    assert "3 already saved, 1 to run" in run(command.replace("--workers 2", "--workers 1"))
    assert_frame_equal(load_sweep("workers").summary, here, check_exact=True)

    Path("code").rename("gone")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, local_directory=tmp_path, **local
    ) as cluster:
        there = sweep("grid.toml", policies=own, out="dask", scheduler=cluster.scheduler_address).summary
    assert_frame_equal(there, here, check_exact=True)


def test_a_change_to_a_file_that_it_imports_reruns_its_points():
    def rate():
        return rates(sweep("one.toml", policies=read_recipes(["code/mine.py:build"]), out="out").summary)

    assert rate() == [capacity(0.5)]
    Path("code/neighbour.py").write_text("SHARE = 0.2")
    assert rate() == [capacity(0.2)]


def test_an_imported_module_travels_whole(monkeypatch):
    monkeypatch.syspath_prepend("code")
    try:
        import mine

        parcel = Parcel.of(mine.build, "mine")
    finally:
        del sys.modules["mine"], sys.modules["neighbour"]
    Path("code").rename("gone")
    assert parcel.open()(load_scenario("one.toml")).level == 0.5


CELL = """
from coopmac.policies import Powers
SHARE = 0.5
class Mine:
    name = "mine"
    def __init__(self, scenario):
        self.budget = scenario.power[0]
    def allocate(self, snr):
        return Powers(p10=SHARE * self.budget)
"""


def test_a_notebooks_policy_follows_its_variables_and_not_its_cell_numbers():
    def rate():
        with ThreadPoolExecutor(1) as pool:
            result = sweep("grid.toml", policies={"a": notebook["Mine"]}, out="out", executor=pool)
        return rates(result.summary, "a")[0], len(list(Path("out/points").iterdir()))

    exec(compile(CELL, "<cell 1>", "exec"), notebook := {"__name__": "__main__"})
    assert rate() == (capacity(0.5), 4)
    notebook["SHARE"] = 0.25
    assert rate() == (capacity(0.25), 8)
    exec(compile("# again\n" + CELL, "<cell 2>", "exec"), notebook)
    assert rate() == (capacity(0.5), 8)


def notebook_policy(cell):
    exec(cell, notebook := {"__name__": "__main__", "np": np, "Powers": Powers, "TimeShare": TimeShare})
    return notebook["f"]


def point_names(policy, scenario="one.toml"):
    result = sweep(scenario, policies={"mine": policy}, out="out")
    return [point["name"] for point in result.info["points"]]


def test_a_wrapped_partial_runs_again_with_another_argument():
    def build(scenario, share):
        return SimpleNamespace(allocate=lambda snr: Powers(p10=share))

    for share in (0.5, 0.25):
        policy = update_wrapper(partial(build, share=share), build)
        assert rates(sweep("one.toml", policies=policy, out="out").summary, "build") == [capacity(share)]


RAYLEIGH = {"channel.h10": {"model": "rayleigh", "mean": 1}}


@pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")
@pytest.mark.parametrize(
    ("answer", "changes"),
    [
        ("Powers(p10=1 - X * 1e-15)", {}),
        ("Powers(p10=1 / 2)\n  power = (X, X)", {}),
        ("TimeShare((X / 4, 1 - X / 4), (Powers(p10=1), Powers()))", {}),
        ("Powers(p10=np.where(snr.s10 == 0, 1 / X, 1))", {"csi.delay": 1}),
        ("Powers(p10=np.where(np.isin(snr.s10, [0.5, 2]), 1, 1 / X))", {"csi.error": 0.1}),
        ("Powers(p10=np.where(snr.s10 < 1e-9, 1 / X, 1))", RAYLEIGH),
    ],
    ids=["last digits", "budgets", "shares", "before any report", "noisy reports", "deep fades"],
)
def test_a_point_is_reused_only_for_a_policy_that_acts_the_same(answer, changes):
    def names(value):
        cell = f"class f:\n  def allocate(self, snr): return {answer}".replace("X", value)
        return point_names(notebook_policy(cell), load_scenario("one.toml").replace(changes))

    assert names("1") == names("1") != names("2")


@pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")
def test_a_change_on_the_held_out_rows_of_a_trace_counts():
    Path("walk.csv").write_text("h10,h20,h12,h21\n" + "1,1,1,1\n" * 500 + "2,1,1,1\n" * 500)
    walk = Scenario({"policies": ["none"], "trace": {"file": "walk.csv", "unit": "power", "fit": 0.5}})
    cell = "class f:\n  def allocate(self, snr): return Powers(p10=snr.s10 ** -{})"
    assert point_names(notebook_policy(cell.format(1)), walk) != point_names(
        notebook_policy(cell.format(2)), walk
    )


@pytest.mark.filterwarnings("ignore:the run is too short")
@pytest.mark.parametrize(("blocks", "replications"), [(70_000, 1), (1000, 2)])
def test_a_change_in_the_last_block_of_a_run_counts(blocks, replications):
    keys = {"blocks": blocks, "replications": replications, "channel.h10": {"model": "rayleigh", "mean": 1}}
    scenario = load_scenario("one.toml").replace(keys)
    last = float(scenario.channel.stream(scenario.table.seed, 1e-3, replications - 1)(blocks).h10[-1])
    cell = "class f:\n  def allocate(self, snr): return Powers(p10=np.where(snr.s10 == {}, {}, 0.5))"
    before, after = (point_names(notebook_policy(cell.format(last, power)), scenario) for power in (0, 1))
    assert before != after


def test_a_solved_policy_is_known_by_its_numbers():
    def names(power):
        return point_names(load_scenario("one.toml").replace({"power": power}).solve("power-control"))

    assert names(1) == names(1) != names(0.5)


def test_an_edit_of_the_policy_file_reruns_its_points():
    before = point_names(*read_recipes(["code/mine.py:build"]))
    Path("code/mine.py").write_text(MINE + "# edited")
    assert point_names(*read_recipes(["code/mine.py:build"])) != before


ORDINARY = """
import abc, typing, pydantic, scipy.stats
from coopmac.policies import Powers

class Base(abc.ABC):
    name: str = "mine"
    @abc.abstractmethod
    def allocate(self, snr): ...

class Options(pydantic.BaseModel):
    level: float = 0.5

class f(Base, typing.Generic[typing.TypeVar("T")]):
    law, options = scipy.stats.expon(), Options()
    def allocate(self, snr):
        return Powers(p10=self.options.level * self.law.cdf(snr.s10))
"""


def test_an_ordinary_policy_resumes_in_another_process():
    sweep("one.toml", policies=notebook_policy(ORDINARY), out="out")
    (file,) = Path("out/points").glob("*/summary.parquet")
    before = file.stat()
    sweep("one.toml", policies=notebook_policy(ORDINARY), out="out", workers=1)
    assert list(Path("out/points").iterdir()) == [file.parent]
    assert file.stat().st_mtime_ns == before.st_mtime_ns


def test_a_fault_in_a_sweep_names_its_file_and_fails_only_its_point():
    Path("bad.py").write_text(
        "from coopmac import Powers\nassert __spec__.loader is __loader__\nclass f:\n"
        " def __init__(self, scenario): self.gap = 2 - scenario.power[0]\n"
        " def allocate(self, snr): return Powers(p10=1 / self.gap)"
    )
    with pytest.warns(ResultWarning, match=r"at power = 2: .*ZeroDivisionError.*\(bad.py, line 5\)"):
        result = sweep("one.toml", {"power": [1, 2]}, policies=read_recipes(["bad.py:f"]), out="out")
    assert rates(result.summary, "f") == [capacity(1)]


@pytest.mark.parametrize(
    ("code", "argument", "message"),
    [
        ("", "absent.py:f", "cannot read absent.py"),
        ("", "jiont", "takes FILE.py:NAME"),
        ("", "code/mine.py", "as code/mine.py:NAME; choose from: Steady, build, fixed"),
        ("", "code/mine.py:biuld", "did you mean 'build'"),
        ("def f(:", "bad.py:f", "SyntaxError: invalid syntax (bad.py, line 1)"),
        ("raise SystemExit(0)", "bad.py:f", "SystemExit"),
        ("f = 3", "bad.py:f", "f is not a policy"),
        ("def f(scenario): pass", "bad.py:f", "must return a policy"),
        ("def f(snr): pass", "bad.py:f", "`allocate` method"),
        ("def f(a, b): pass", "bad.py:f", "needs a, b"),
        ("class f:\n def allocate(self, snr):\n  1 / 0", "bad.py:f", "division by zero (bad.py, line 3)"),
        ("class f:\n name = 'none'\n allocate = 0", "bad.py:f", "two policies are named 'none'"),
    ],
)
def test_a_fault_is_named_and_leaves_nothing(code, argument, message):
    Path("bad.py").write_text(code)
    assert message in run(f"compare one.toml --policy {argument} --out out", 2)
    assert not Path("out").exists()


def test_a_name_that_follows_the_point_is_pointed_out():
    (found,) = read_recipes(["code/mine.py:Steady"])
    with pytest.warns(ResultWarning, match="name differs from point to point"):
        sweep(
            "one.toml",
            {"power": [1, 2]},
            policies=lambda scenario: found.source(1, f"at {scenario.power}"),
            theory_only=True,
            out="out",
        )


def test_what_cannot_travel_is_refused_before_any_work():
    handle = (line for line in "ab")
    with pytest.raises(InputError, match=r"cannot be copied.*generator"):
        sweep("one.toml", policies=[lambda scenario: handle], out="out")


@pytest.mark.parametrize(
    "text", ['policies = ["bad.py:f"]\n[channel]', '[sweep]\npolicies = [["bad.py:f"]]\n[channel]']
)
def test_a_scenario_cannot_run_code(text):
    Path("bad.py").write_text("open('ran', 'w').close()")
    Path("one.toml").write_text(text + SCENARIO.partition("[channel]")[2])
    assert "never names code" in run("sweep one.toml --out out", 2)
    assert not Path("ran").exists()


def example(name, **keys):
    (found,) = read_recipes([f"{SCHEMES}:{name}"])
    return lambda scenario: found.source(scenario, **keys)


@pytest.mark.parametrize(("cutoff", "kbits"), [(0, 94.43), (0.1, 192.46)])
def test_inversion_gives_goldsmiths_examples_4_5_and_4_6(cutoff, kbits):
    link = {"model": "discrete", "values": [0.8333, 83.33, 333.33], "probabilities": [0.1, 0.5, 0.4]}
    scenario = load_scenario("one.toml").replace({"channel.h10": link})
    result = sweep(
        scenario, policies=[example("TruncatedInversion", cutoff=cutoff)], theory_only=True, out="out"
    )
    assert 30 * rates(result.summary, "truncated inversion")[0] == pytest.approx(kbits, abs=0.01)
    assert not result.summary["over_budget"].any()


def test_time_division_reaches_the_sum_capacity_of_equal_still_links():
    link = {"model": "constant", "value": 3}
    scenario = Scenario(
        {"power": 2, "blocks": 100, "channel": dict.fromkeys(["h10", "h20", "h12", "h21"], link)}
    )
    summary = scenario.simulate([example("TimeDivision")(scenario)]).summary
    assert rates(summary, "time division") == [pytest.approx(math.log2(13))]
