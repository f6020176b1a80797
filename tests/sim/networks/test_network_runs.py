"""Networks from a scenario to their simulated results."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from own_schemes import OWN

from coopmac import (
    Discrete,
    InputError,
    Scenario,
    load_policy,
    load_scenario,
    simulate,
    simulate_network,
    solve,
)
from coopmac.analysis.reports.network import network_report
from coopmac.common.display.report import TextTable
from coopmac.policies.pairing import value_pairing
from coopmac.sim.networks import runner
from coopmac.sim.networks.streams import with_own_streams
from coopmac.traces import place_network, read_network

REFERENCE = Path(__file__).parents[2] / "reference" / "networks"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
POSITIONS = {"ap": [0, 0], "near": [1, 0], "far": [2, 0.2], "other": [0, -1.5]}
FADING = {"model": "discrete", "values": [0.2, 1.8]}
NETWORK = {"sink": "ap", "positions": POSITIONS, "fading": FADING, "exponent": 3, "reference_gain": 4}
SMALL = Scenario({"network": NETWORK, "objective": "max-min", "duplex": "half", "blocks": 5000})


def by_metric(run):
    return run.summary.set_index(["policy", "metric"])


@pytest.mark.filterwarnings(
    "ignore:.*too short for honest intervals.*it has 40", "ignore:many packets were lost"
)
@pytest.mark.parametrize("name", sorted(path.stem for path in REFERENCE.glob("*.toml")))
def test_a_reference_network_gives_its_values_and_its_simulation_agrees(name):
    scenario = load_scenario(REFERENCE / f"{name}.toml")
    run = simulate_network(scenario if scenario.network.blocks else scenario.replace({"blocks": 20_000}))
    expected, table = EXPECTED[name], by_metric(run)
    for policy, value in expected["values"].items():
        row = table.loc[policy, expected["goal"]]
        assert row["analytical"] == pytest.approx(value, rel=expected["relative_tolerance"])
        assert row["empirical"] == pytest.approx(value, rel=0.01)
        served = expected.get("served", {}).get(policy, len(run.info["network"]["nodes"]))
        assert table.loc[(policy, "served"), ["analytical", "empirical"]].tolist() == [served, served]
    assert set(table["verdict"]) <= {"agrees", "within chance", "by construction"}


@pytest.fixture(scope="module")
def small():
    return simulate_network(SMALL)


def test_the_tables_have_a_row_for_each_policy_with_each_metric_and_each_node(small):
    assert small.policies == ["none", "power-control", "joint"]
    for policy in small.policies:
        metrics, nodes = (
            by_metric(small).loc[policy],
            small.nodes.query("policy == @policy").set_index("node"),
        )
        assert list(metrics.index) == ["sum_rate", "least_rate", "weighted_power", "served"]
        assert list(nodes.index) == ["far", "near", "other"]
        partners = nodes["partner"].dropna()
        assert list(partners[partners]) == list(partners.index)
        for column, prefix in (("analytical", ""), ("empirical", "simulated_")):
            rate, power = nodes[f"{prefix}rate"], nodes[f"{prefix}power"]
            assert metrics[column].tolist() == pytest.approx([rate.sum(), rate.min(), power.sum(), 3])
        assert (metrics["ci_low"] <= metrics["empirical"]).all()
        assert (metrics["empirical"] <= metrics["ci_high"]).all()


def test_a_chosen_pairs_numbers_are_those_of_the_two_user_scenario(small):
    nodes = small.nodes.query("policy == 'joint'").set_index("node")
    assert nodes.loc["far", ["partner", "user"]].tolist() == ["near", 1]
    ends = {"h10": ("far", "ap"), "h20": ("near", "ap"), "h12": ("far", "near"), "h21": ("near", "far")}
    gains = {
        link: 4 / np.hypot(*np.subtract(POSITIONS[a], POSITIONS[b])) ** 3 for link, (a, b) in ends.items()
    }
    links = {link: {"model": "discrete", "values": [0.2 * gain, 1.8 * gain]} for link, gain in gains.items()}
    two_users = Scenario({"channel": links, "objective": "max-min", "duplex": "half"})
    same_blocks = with_own_streams(two_users.channel, ["far", "near"], deployment=0)
    pair = simulate(same_blocks, two_users.solve("joint"), blocks=5000).summary.set_index("metric")
    for user, node in enumerate(["far", "near"], 1):
        theirs = [
            *pair.loc[f"rate{user}", ["analytical", "empirical", "ci_low", "ci_high"]],
            *pair.loc[f"power{user}", ["analytical", "empirical"]],
        ]
        ours = nodes.loc[node, ["rate", "simulated_rate", "ci_low", "ci_high", "power", "simulated_power"]]
        assert ours.tolist() == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize("policy", ["power-control", "joint"])
def test_the_total_powers_interval_knows_how_the_partners_powers_go_together(policy, tmp_path):
    """Under power control they send in turn, so their total scatters far less than if they were independent."""
    network = NETWORK | {"positions": {"ap": [0, 0], "a": [3, 1], "b": [3, -1]}}
    scenario = Scenario({"network": network | {"between_nodes": {"reference_gain": 4000}}, "blocks": 5000})
    scenario, pair = scenario.replace({"policies": [policy]}), scenario.network.pair("a", "b")
    blocks = simulate(pair, solve(pair, policy), blocks=20_000, out=tmp_path).blocks
    scatter = blocks[["p10", "p12", "pu1", "p20", "p21", "pu2"]].sum(axis=1).std() / 5000**0.5
    row = by_metric(simulate_network(scenario)).loc[policy, "weighted_power"]
    assert (row["ci_high"] - row["ci_low"]) / 2 == pytest.approx(1.96 * scatter, rel=0.1)


def test_a_node_alone_gets_half_of_the_rate_of_one_user_with_twice_the_budget():
    lone = SMALL.replace({"network.positions": {"ap": [0, 0], "only": [1, 0]}, "policies": ["none"]})
    node = simulate_network(lone).nodes.iloc[0]
    assert pd.isna(node["partner"])
    assert node["rate"] == pytest.approx(np.log2(1 + 2 * 4 * np.array([0.2, 1.8])).mean() / 2)
    assert node["ci_low"] < node["rate"] < node["ci_high"] < 1.03 * node["rate"]
    assert node["simulated_power"] == pytest.approx(1)


def test_a_link_fades_alike_in_every_group_and_independently_of_all_others():
    network = SMALL.network

    def gains(*nodes, deployment=0):
        source = network.pair(*nodes) if len(nodes) == 2 else network.alone(*nodes)
        return with_own_streams(source, nodes, deployment).stream(0, 0.001)(4000)

    first, second = gains("far", "near"), gains("other", "far")
    np.testing.assert_array_equal(first.h10, second.h20)
    np.testing.assert_array_equal(first.h10, gains("far").h10)
    np.testing.assert_array_equal(first.h12, gains("near", "far").h21)
    distinct = [*first, second.h10, second.h12, second.h21, gains("far", deployment=1).h10]
    assert np.abs(np.corrcoef(distinct) - np.eye(len(distinct))).max() < 0.06


def test_a_network_object_and_an_executor_give_the_same_results(small):
    network = place_network(POSITIONS, sink="ap", fading=Discrete([0.2, 1.8]), exponent=3, reference_gain=4)
    steps = []
    with ThreadPoolExecutor(2) as executor:
        run = simulate_network(SMALL.replace({"network": network}), executor=executor, progress=steps.append)
    pd.testing.assert_frame_equal(run.summary, small.summary)
    assert len(steps) > 3


def test_theory_alone_has_the_same_values_and_simulates_nothing(small):
    run = simulate_network(SMALL, theory_only=True)
    assert run.summary["analytical"].equals(small.summary["analytical"])
    assert run.summary["empirical"].isna().all()
    assert set(run.summary["verdict"]) == {"not simulated"}


def test_no_simple_rule_beats_the_best_pairing_or_its_bound(small):
    for policy in small.info["policies"]:
        best = by_metric(small).loc[(policy["name"], "least_rate"), "analytical"]
        assert list(policy["rules"]) == ["nearest neighbour", "strongest with weakest", "all alone"]
        assert max(rule["least_rate"] for rule in policy["rules"].values()) <= best * (1 + 1e-6)
        assert best <= policy["bound"] * (1 + 1e-9)


def test_a_node_that_cannot_meet_its_floor_is_a_finding_and_no_warning():
    changes = {"objective": "least-power", "min_rate": 0.4, "network.positions.other": [0, -30]}
    run = simulate_network(SMALL.replace(changes | {"policies": ["joint"]}))
    assert run.nodes.set_index("node")["served"].to_dict() == {"far": True, "near": True, "other": False}
    assert by_metric(run).loc[("joint", "served"), ["empirical", "verdict"]].tolist() == [2, "agrees"]
    assert by_metric(run).loc[("joint", "least_rate"), "analytical"] == pytest.approx(0.4, rel=1e-5)


def test_paced_nodes_keep_their_budgets_and_theory_is_only_a_reference():
    run = simulate_network(SMALL.replace({"pace": True, "policies": ["power-control"], "blocks": 1000}))
    assert run.nodes["simulated_power"].between(0.9, 1 + 1e-9).all()
    assert set(run.summary["verdict"]) == {"reference"}


def test_a_scheme_of_the_users_own_is_paired_too():
    two = SMALL.replace({"policies": ["none"], "network.positions": {"ap": [0, 0], "a": [1, 0], "b": [2, 0]}})
    run = simulate_network(two, policies={"hops": OWN["two_hops"].with_control})
    assert run.policies == ["none", "hops"]
    assert set(run.summary["verdict"]) <= {"agrees", "within chance"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"power": [1, 2]}, "power has the values 1 and 2"),
        ({"objective": "weighted", "weights": [2, 1]}, "weights cannot go with a network"),
        ({"csi": {"delay": 2}}, r"\[csi\] cannot go with a network"),
        ({"protocol": {}}, r"\[protocol\] cannot go with a network"),
        ({"traffic": {}}, r"\[traffic\] cannot go with a network"),
        ({"online": {"period": 5}}, r"\[online\] cannot go with a network"),
        ({"target_rate": [1, 1]}, "target_rate cannot go with a network"),
        ({"min_rate": 0.1}, "min_rate cannot go with"),
        ({"policies": ["online"]}, "online policy cannot go with a network"),
        ({"pace": True, "precision": 0.1}, "precision cannot go with pace"),
    ],
)
def test_what_a_network_cannot_honour_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        simulate_network(SMALL.replace(changes))


def test_a_policy_that_is_no_scheme_is_refused():
    with pytest.raises(InputError, match=r"cannot go with a network.*write it as a Scheme"):
        simulate_network(SMALL, policies=load_scenario("uniform").solve("none"))


@pytest.mark.filterwarnings("ignore:.*too short for honest intervals")
def test_the_basements_simulation_has_the_reference_rates(measured):
    log = {"file": measured / "patwari_rti" / "basement_listenx_out_1.txt", "nodes": list(range(1, 11))}
    log |= {"column": 0, "unit": "dBm", "offset_db": 65, "missing": [127]}
    keys = {"objective": "max-min", "coherence": 0, "duplex": "half", "case4": "direct"}
    run = simulate_network(Scenario({"network": {"sink": "4", "trace": log}, **keys}))
    assert all(policy["proved"] and policy["gap"] < 1e-6 for policy in run.info["policies"])
    table = by_metric(run)
    for policy, value in EXPECTED["basement-fair"]["values"].items():
        row = table.loc[policy, "least_rate"]
        assert [row["analytical"], row["empirical"]] == pytest.approx([value, value], rel=1e-3)
        assert table.loc[(policy, "served"), "empirical"] == 9


@pytest.mark.filterwarnings("ignore:.*too short for honest intervals")
def test_with_fit_partners_are_chosen_on_the_first_rows_and_paced_on_the_rest():
    """The helper that hears the weak node changes halfway, and the other is then the better choice."""
    fading = np.random.default_rng(0).exponential(size=(5, 400))
    early = np.arange(400) < 200
    gains = {"w>ap": 0.01, "a>ap": 9, "b>ap": 9, "w>a": np.where(early, 20, 1), "w>b": np.where(early, 1, 90)}
    log = {link: gain * series for (link, gain), series in zip(gains.items(), fading, strict=True)}
    keys = {"objective": "max-min", "policies": ["joint"], "pace": True}

    def paired(fit):
        network = read_network(
            log, sink="ap", unit="power", column="{sender}>{receiver}", fit=fit, reciprocal=True
        )
        return network, simulate_network(Scenario({"network": network, **keys}))

    assert paired(None)[1].nodes.set_index("node")["partner"]["w"] == "b"
    network, run = paired(0.5)
    nodes = run.nodes.set_index("node")
    assert nodes["partner"]["w"] == "a"
    assert (run.info["blocks"], set(run.summary["verdict"])) == (200, {"held out"})
    assert (nodes["simulated_power"] <= 1 + 1e-9).all()
    pair = Scenario({"trace": network.pair("w", "a"), **keys}).simulate().summary.set_index("metric")
    assert nodes["simulated_rate"]["w"] == pytest.approx(pair["empirical"]["rate1"], rel=1e-9)
    assert nodes["simulated_rate"]["w"] < 0.7 * nodes["rate"]["w"]

    (policy,) = run.info["policies"]
    assert list(policy["held_out"]) == list(policy["rules"])
    best = by_metric(run).loc["joint", "empirical"].to_dict()
    assert policy["held_out"]["best-heard neighbour"] == pytest.approx(best)
    lone = {"trace": network.alone("w"), "policies": ["power-control"], "power": [2, 0], "pace": True}
    twice = Scenario(lone).simulate().summary.set_index("metric")["empirical"]["rate1"]
    assert policy["held_out"]["all alone"]["least_rate"] == pytest.approx(twice / 2, rel=1e-3)
    (table,) = (
        part for part in network_report(run) if isinstance(part, TextTable) and "the rest" in part.title
    )
    assert float(dict(table.rows)["all alone"]) == pytest.approx(twice / 2, rel=1e-3)


def test_a_saved_pairs_policy_knows_that_its_powers_are_watts(tmp_path):
    scenario = SMALL.replace({"power": "30 dBm", "noise": "1 W", "policies": ["joint"]})
    run = simulate_network(scenario, theory_only=True, out=tmp_path)
    assert load_policy(tmp_path / run.info["policy_files"]["joint"]["far"]).in_watts


def test_a_simple_rule_that_beats_the_search_takes_its_place(monkeypatch):
    def gives_up(network, policy, problem, **options):
        return replace(value_pairing(network, policy, problem), bound=99.0)

    monkeypatch.setattr(runner, "best_pairing", gives_up)
    run = simulate_network(SMALL.replace({"objective": "weighted", "policies": ["none"]}), theory_only=True)
    (policy,) = run.info["policies"]
    rules = [metrics["sum_rate"] for metrics in policy["rules"].values()]
    assert by_metric(run).loc[("none", "sum_rate"), "analytical"] == max(rules) > rules[-1]
    assert policy["bound"] == 99
