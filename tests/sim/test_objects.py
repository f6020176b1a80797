"""Objects go wherever tables do, names go wherever policies do, and a run gives back its scenario."""

import json
import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from coopmac import (
    Channel,
    Constant,
    Discrete,
    InputError,
    Markov,
    Nakagami,
    Powers,
    Rayleigh,
    ResultWarning,
    Rician,
    Scenario,
    Shadowed,
    Trace,
    load_network,
    load_run,
    load_scenario,
    load_sweep,
    place_network,
    power_savings,
    rate_regions,
    simulate,
    simulate_network,
    solve,
    sweep,
    write_trace,
)
from coopmac.analysis import plot_policy
from coopmac.analysis.reports.network import network_report
from coopmac.analysis.reports.run import run_report
from coopmac.cli.app import app
from coopmac.common.display.markup import as_markdown
from coopmac.policies import policy_table
from coopmac.policies.schemes.built_in import TIME_DIVISION
from coopmac.sim.inputs.recorded import recorded_scenario
from coopmac.sim.scenario import resolved

STORED = Path(__file__).parents[1] / "stored"
SMALL = Channel(Discrete([0.2, 1]), Discrete([0.1, 0.8], [0.25, 0.75]), Constant(4), "h12")
KEYS = {"policies": ["none", "joint"], "blocks": 2000}


def invented(seed, **keys):
    return Trace(*np.random.default_rng(seed).exponential([[1], [0.5], [4], [4]], (4, 400)), **keys)


class Uniform:
    def quantile(self, u):
        return 2 * u


class Direct:
    name = "direct"

    def __init__(self, scenario):
        self.budgets = scenario.power

    def allocate(self, snr):
        return Powers(p10=self.budgets[0], p20=self.budgets[1])


@pytest.mark.parametrize(
    "law",
    [
        Rayleigh("-3 dB"),
        Rayleigh(1 / 3, doppler=7),
        Rician(0.1, k="6 dB", doppler=2),
        Nakagami(2, m=1.7),
        Constant(0),
        Discrete([1, 2, 7]),
        Discrete([1, 2], [1 / 3, 2 / 3]),
        Markov([0.1, 2], [[0.7, 0.3], [0.1, 0.9]]),
        Shadowed(Rician(1, 2), 4, decorrelation_time=0.3),
    ],
    ids=repr,
)
def test_a_built_in_law_becomes_the_table_that_rebuilds_it(law):
    channel = Channel(law, Constant(1), "h10", "h20")
    written = json.loads(json.dumps(Scenario({"channel": channel}).keys))
    assert Scenario(written).channel == channel
    assert load_scenario("uniform").replace({"channel.h21": law}).channel.h21 == law


def test_the_keys_inside_an_object_can_be_replaced():
    scenario = Scenario({"channel": SMALL, "circuit": {"efficiency": 0.5}})
    assert scenario.replace({"channel.h12.value": 9}).channel.h12 == Constant(9)
    other = load_scenario("uniform").replace({"circuit": scenario.circuit, "circuit.sending": 0.1})
    assert (other.circuit.efficiency, other.circuit.sending) == ((0.5, 0.5), (0.1, 0.1))


@pytest.mark.parametrize("key", ["trace", "channel"])
def test_a_trace_takes_the_place_of_a_channel_and_can_be_split(key):
    trace = invented(1)
    assert Scenario({key: trace}).channel is trace
    scenario = load_scenario("uniform").replace({key: trace, "power": 2})
    assert scenario.channel is trace
    assert scenario.replace({"trace.fit": 0.25}).channel.blocks == 300
    assert scenario.replace({"channel": SMALL}).channel == SMALL


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channel": Rayleigh(1)}, "channel: a law is for one link"),
        ({"trace": SMALL}, 'trace: .* belongs under the key "channel"'),
        ({"network": invented(1)}, 'network: .* belongs under the key "trace"'),
        ({"trace": pd.DataFrame({"h10": [1]})}, "give read_trace"),
        ({"channel.h10": invented(1)}, "h10 must be a law|h10: this must be a law"),
        ({"channel.h10": Rayleigh}, "channel.h10: this must be a table"),
        ({"trace": invented(1), "trace.offset_db": 3}, "cannot set 'trace.offset_db' .* read_trace"),
        ({"trace": invented(1), "trace.fit": 2}, "fit = 2 must leave"),
        ({"channel.h10": Uniform(), "channel.h10.mean": 3}, "in the object Uniform; give a new one"),
        ({"policies": [TIME_DIVISION]}, "give your own to simulate or to sweep"),
    ],
)
def test_an_object_in_the_wrong_place_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("uniform").replace(changes)


@pytest.mark.parametrize(
    ("key", "given"), [("trace", invented(1, fit=0.5)), ("channel.h10", Uniform())], ids=["trace", "law"]
)
@pytest.mark.filterwarnings("ignore::coopmac.ResultWarning")
def test_a_run_says_that_its_data_lived_only_in_memory(tmp_path, key, given):
    scenario = Scenario({"channel": SMALL, "policies": ["none"], "blocks": 200}).replace({key: given})
    run = scenario.simulate(out=tmp_path)
    assert run.scenario is scenario
    loaded = load_run(tmp_path)
    assert '"in_memory"' in json.dumps(loaded.info["scenario"])
    assert f"The scenario's {key} lived only in memory" in next(iter(run_report(loaded)))
    assert "lived only in memory" in loaded._repr_html_()
    for needs_the_data in (loaded.scenario.simulate, lambda: loaded.savings):
        with pytest.raises(InputError, match=f"{key}: .* lived only in memory"):
            needs_the_data()
    assert_frame_equal(loaded.scenario.replace({key: given}).simulate().summary, run.summary)


def test_a_network_and_its_fading_may_be_objects():
    keys = {"positions": {"ap": [0], "near": [2], "far": [4]}, "sink": "ap", "exponent": 2}
    built_in = Scenario({"network": {**keys, "fading": Rician(1, k=3)}})
    assert built_in.keys["network"]["fading"] == {"model": "rician", "mean": 1, "k": 3}
    assert built_in.network.pair("near", "far").h20 == Rician(1 / 16, k=3)
    mine = built_in.replace({"network.fading": Uniform()})
    assert mine.network.pair("near", "far").h20.quantile(0.5) == 1 / 16
    assert resolved(mine, 0)["network"]["fading"] == {"in_memory": "Uniform"}
    whole = load_scenario("uniform").replace({"network": mine.network})
    assert whole.network is mine.network
    for scenario, key in ((mine, "network.fading"), (whole, "network")):
        with pytest.raises(InputError, match=f"{key}: .* lived only in memory"):
            _ = Scenario(resolved(scenario, 1)).network


def test_a_network_takes_names_and_says_that_it_lived_in_memory():
    network = place_network({"ap": [0], "near": [1], "far": [2]}, sink="ap", fading=Constant(1), exponent=2)
    scenario = Scenario({"network": network, "policies": ["none"]})
    result = simulate_network(scenario, policies=["none", "joint"], theory_only=True)
    assert (result.policies, result.scenario) == (["none", "joint"], scenario)
    assert "lived only in memory" in result._repr_html_()
    assert "The scenario's network lived only in memory" in as_markdown(network_report(result))


@pytest.mark.filterwarnings("ignore::coopmac.ResultWarning")
def test_a_loaded_network_gives_a_scenario_that_repeats_it(tmp_path):
    (tmp_path / "log.csv").write_text("a_ap,b_ap,a_b,b_a\n" + "-80,-70,-60,-60\n-85,-72,-61,-63\n" * 10)
    trace = {"file": "log.csv", "column": "{sender}_{receiver}", "unit": "dB"}
    keys = {
        "network": {"sink": "ap", "trace": trace},
        "power": "0 dBm",
        "noise": "-80 dBm",
        "policies": ["none"],
    }
    first = simulate_network(Scenario(keys, tmp_path), out=tmp_path / "out")
    again = simulate_network(load_network(tmp_path / "out").scenario)
    assert_frame_equal(again.nodes, first.nodes)
    assert again.info["in_watts"]
    assert again.info["notes"] == first.info["notes"]


def test_a_scenario_of_objects_can_be_pickled():
    scenario = Scenario({"channel": Channel(Uniform(), Constant(1), Constant(2), "h12")})
    assert pickle.loads(pickle.dumps(scenario)).channel.h10.quantile(0.25) == 0.5


def test_a_run_can_be_pickled_whatever_it_was_given():
    run = Scenario({"channel": SMALL, **KEYS}).simulate({"mine": lambda scenario: Direct(scenario)})
    assert pickle.loads(pickle.dumps(run)).scenario.channel == SMALL


def test_names_are_solved_for_the_scenario_or_the_keywords():
    keys = {"power": (2, 1), "weights": (2, 1), "duplex": "half"}
    solved = [solve(SMALL, name, **keys) for name in ("none", "joint")]
    expected = simulate(SMALL, solved, blocks=2000).summary
    scenario = Scenario({"channel": SMALL, "blocks": 2000, **keys})
    assert_frame_equal(scenario.simulate(["none", "joint"]).summary, expected)
    assert_frame_equal(simulate(SMALL, ["none", "joint"], blocks=2000, **keys).summary, expected)
    assert_frame_equal(simulate(SMALL, [solved[0], "joint"], blocks=2000).summary, expected)
    assert scenario.simulate("joint").policies == ["joint"]
    assert scenario.simulate({"best": "joint", "mine": Direct}).policies == ["best", "mine"]


def test_a_name_that_cannot_be_solved_is_refused():
    with pytest.raises(InputError, match="did you mean 'joint'"):
        simulate(SMALL, ["jiont"])
    with pytest.raises(InputError, match="different budgets; say which the others get"):
        simulate(SMALL, [solve(SMALL, "none"), solve(SMALL, "power-control", power=2), "joint"])
    with pytest.raises(InputError, match="two policies are named 'joint'"):
        simulate(SMALL, ["joint", "joint"])


@pytest.mark.parametrize(
    ("command", "expected"), [("compare", ["none", "joint"]), ("simulate", ["joint", "none"])]
)
def test_a_command_takes_names_too(tmp_path, monkeypatch, command, expected):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("coopmac.analysis.runs.figures.run_plots", lambda *_: {})
    links = 'h10 = { model = "constant", value = 1 }\nh20 = "h10"\nh12 = "h10"\nh21 = "h10"'
    Path("still.toml").write_text(f'policies = ["none"]\nblocks = 100\n[channel]\n{links}')
    result = CliRunner().invoke(app, f"{command} still.toml --policy joint --policy none --out run")
    assert result.exit_code == 0, result.output
    assert load_run("run").policies == expected


def test_names_go_to_tables_pictures_savings_and_regions():
    scenario = Scenario({"channel": SMALL, "policies": ["none"]})
    assert_frame_equal(policy_table("joint", SMALL), policy_table(solve(SMALL, "joint"), SMALL))
    gains = {"h10": [1, 2], "h20": [1, 2], "h12": 4, "h21": 4}
    pictures = plot_policy("joint", scenario=scenario, **gains), plot_policy(solve(SMALL), **gains)
    assert np.ma.allequal(*(picture.axes[1].collections[0].get_array() for picture in pictures))
    both = scenario.replace({"policies": ["none", "joint"]})
    assert_frame_equal(power_savings(scenario, policies=["none", "joint"]), power_savings(both))
    regions = rate_regions(SMALL, schemes=["joint"], tolerance=0.1, blocks=2000, bound=False)
    assert Scenario({"channel": regions.info["scenario"]["channel"]}).channel == SMALL


@pytest.mark.parametrize("through", ["scenario", "simulate"])
def test_a_loaded_run_gives_a_scenario_that_repeats_it(tmp_path, through):
    noise = {"bandwidth": "1 MHz", "figure": "7 dB"}
    keys = {"power": ["-105 dBm", "-108 dBm"], "noise": noise, "blocks": 2000, "seed": 3, "coherence": 0.5}
    if through == "scenario":
        run = Scenario({"channel": SMALL, **KEYS, **keys}).simulate(out=tmp_path)
    else:
        run = simulate(SMALL, KEYS["policies"], out=tmp_path, **keys)
    for scenario in (run.scenario, load_run(tmp_path).scenario):
        again = scenario.simulate()
        assert_frame_equal(again.summary, run.summary)
        assert (again.info["in_watts"], again.info["bandwidth"]) == (True, 1e6)


def test_the_scenario_of_solved_policies_has_their_budgets():
    assert simulate(SMALL, solve(SMALL, "none", power=(3, 2)), blocks=2000).scenario.power == (3, 2)
    unlike = simulate(SMALL, {str(n): solve(SMALL, "none", power=n) for n in (1, 2)}, blocks=2000)
    with pytest.raises(InputError, match="no budgets in common"):
        _ = unlike.scenario


def test_a_loaded_run_finds_its_trace_and_notices_a_change(tmp_path):
    (data := tmp_path / "project" / "data").mkdir(parents=True)
    write_trace(invented(1), data / "log.parquet")
    Scenario({"trace": {"file": "log.parquet"}, "policies": ["none"]}, data).simulate(out=tmp_path / "run")
    assert load_run(tmp_path / "run").scenario.channel.gains.h10[0] == invented(1).gains.h10[0]
    shutil.move(data / "log.parquet", tmp_path)
    assert load_run(tmp_path / "run").scenario.folder == tmp_path
    write_trace(invented(2), tmp_path / "log.parquet", force=True)
    with pytest.warns(ResultWarning, match="no longer those that the run met"):
        _ = load_run(tmp_path / "run").scenario


def test_a_project_that_has_moved_finds_its_files_and_resumes_its_sweeps(tmp_path):
    (data := tmp_path / "old" / "data").mkdir(parents=True)
    write_trace(invented(1), data / "log.parquet")
    (data / "a-ap.txt").write_text("1\n2\n3\n")
    traced = {"trace": {"file": "log.parquet"}, "policies": ["none"]}
    logged = {"sink": "ap", "trace": {"file": "{sender}-{receiver}.txt", "unit": "power"}}
    for name, keys in {"pair": traced, "network": {"network": logged, "policies": ["none"]}}.items():
        sweep(Scenario(keys, data), theory_only=True, out=tmp_path / "old" / "runs" / name)
    new = shutil.move(tmp_path / "old", tmp_path / "new")

    for folder in (new / "runs").iterdir():
        saved = load_sweep(folder)
        assert (scenario := saved.run(0).scenario).folder == new / "data"
        assert sweep(scenario, theory_only=True).summary.equals(saved.summary)
    sweep(Scenario(traced, new / "data"), theory_only=True, out=new / "runs" / "pair")
    assert len(list((new / "runs" / "pair" / "points").iterdir())) == 1
    (new / "data" / "a-ap.txt").write_text("1\n2\n4\n")
    with pytest.warns(ResultWarning, match="no longer those that the run met"):
        _ = load_sweep(new / "runs" / "network").run(0).scenario


def test_an_object_in_the_wrong_place_is_told_where_it_goes():
    with pytest.raises(InputError, match=r'takes a dict of keys, as in Scenario\(\{"channel"'):
        Scenario(SMALL)
    with pytest.raises(InputError, match=r"network.positions: .* a dict of each node's coordinates"):
        Scenario({"network": {"positions": pd.DataFrame({"x": [0, 1]})}})


@pytest.mark.parametrize(
    "folder",
    [path.parent for path in sorted(STORED.rglob("tallies.parquet"))],
    ids=lambda path: path.relative_to(STORED).as_posix(),
)
def test_every_stored_run_gives_its_scenario(folder):
    run = load_run(folder)
    if '"in_memory"' in json.dumps(run.info["scenario"]):
        with pytest.raises(InputError, match="lived only in memory"):
            _ = run.scenario.channel
        return
    assert list(run.scenario.power) == run.info["scenario"]["power"]
    assert run.scenario.channel.blocks in (None, run.info["blocks"])
    if "none" in run.policies:
        stored = run.summary.set_index(["policy", "metric"])["analytical"]
        assert run.scenario.solve("none").analytical["sum_rate"] == pytest.approx(stored["none", "sum_rate"])


def test_an_earlier_release_recorded_the_repr_of_what_simulate_was_given():
    run = simulate(SMALL, "none", blocks=2000)

    def channel_from(source):
        info = {**run.info, "scenario": run.info["scenario"] | {"channel": repr(source)}}
        return recorded_scenario(info, run.summary, None).channel

    shadowed = Channel(Shadowed(Rayleigh(0.1, 5), 4), Markov([1, 2], [[0.5, 0.5]] * 2), Constant(2), "h12")
    assert [channel_from(SMALL), channel_from(shadowed)] == [SMALL, shadowed]
    for lost in (invented(1), Channel(*[Uniform()] * 4), Channel(*[Discrete(range(20))] * 4)):
        with pytest.raises(InputError, match="lived only in memory"):
            channel_from(lost)


def test_savings_are_those_stored_or_else_found_when_asked(tmp_path):
    stored = load_run(STORED / "v1" / "savings").savings
    assert stored.to_dict("list") == {
        "policy": ["none", "joint"],
        "baseline": ["none"] * 2,
        "saving_db": [0, 2.2509895574470113],
    }
    scenario = Scenario({"channel": SMALL, **KEYS})
    run = scenario.simulate(["none", "joint", Direct], out=tmp_path)
    expected = power_savings(scenario, policies=[Direct])
    assert_frame_equal(run.savings, expected)
    with pytest.warns(ResultWarning, match="direct has no power saving"):
        assert_frame_equal(load_run(tmp_path).savings, expected.assign(saving_db=expected["saving_db"][:2]))


def test_a_policy_solved_for_another_channel_does_not_get_its_kinds_saving():
    other = solve(Channel(Constant(1), Constant(1), Constant(9), "h12"), "joint")
    with warnings.catch_warnings(action="ignore"):
        run = simulate(SMALL, [other], blocks=2000)
    with pytest.warns(ResultWarning, match="joint has no power saving"):
        assert run.savings["saving_db"].isna().all()
