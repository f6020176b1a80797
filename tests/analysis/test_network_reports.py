"""What a network's report, warnings and figures say of relaying, of losses and of the links."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from coopmac import ResultWarning, Scenario, load_network, plot_partners, read_network, simulate_network
from coopmac.analysis.reports.network import network_report
from coopmac.common.display.markup import as_markdown
from coopmac.common.display.report import TextTable
from coopmac.sim.networks.checks import checked_policies
from coopmac.sim.networks.runner import run_network

ROUNDS = 40
#: The sink hears a and b, and never c.
LEVELS = dict.fromkeys(permutations("abc", 2), 10.0) | {("a", "ap"): 12.0, ("b", "ap"): -3.0}
LOG = pd.DataFrame(
    [(seq, *link, level) for seq in range(ROUNDS) for link, level in LEVELS.items()],
    columns=["seq", "src", "dst", "snr"],
)
#: Every link loses a quarter of its packets.
LOSSY = LOG[(LOG.seq + LOG.index % len(LEVELS)) % 4 > 0]
PLACED = {"sink": "ap", "fading": {"model": "constant"}, "exponent": 3, "reference_gain": 8}


def from_log(log, keys=(), **trace):
    columns = {"sender": "src", "receiver": "dst", "column": "snr", "time": "seq"}
    network = read_network(log, sink="ap", unit="dB", **columns, **trace)
    return Scenario({"network": network, "policies": ["none"], **dict(keys)})


def pairs_table(run):
    (table,) = (part for part in network_report(run) if isinstance(part, TextTable) and "Who" in part.title)
    return table


def test_the_first_lines_and_the_table_of_pairs_give_the_weakest_node_one_gain():
    network = PLACED | {"positions": {"ap": [0], "near": [1], "far": [3]}}
    scenario = Scenario({"network": network, "objective": "max-min", "duplex": "half"})
    run = simulate_network(scenario, theory_only=True)
    far = run.nodes.query("node == 'far'").set_index("policy")
    ratio = far["rate"]["joint"] / far["rate"]["power-control"]
    assert far["rate"]["joint"] / far["rate_alone"]["joint"] > ratio + 0.1
    lead = next(iter(network_report(run)))
    assert f"{ratio:.1f} times" in lead
    assert "This measures cooperation" in lead
    table = pairs_table(run)
    (row,) = table.rows
    assert table.header[2:6] == ["rate", "alone", "pooled", "change"]
    assert row[4:6] == [f"{far['rate']['power-control']:#.4g}", f"x{ratio:.1f}"]

    run = simulate_network(scenario.replace({"policies": ["joint"]}), theory_only=True)
    assert "includes any gain from pooling the channel" in next(iter(network_report(run)))
    assert pairs_table(run).header[2:5] == ["rate", "alone", "change"]


def test_losses_are_told_and_bring_a_warning_until_lost_is_set(tmp_path):
    share = "25.0% on the 8 of 9 links that are ever heard"
    scenario = from_log(LOSSY)
    assert repr(scenario.network).endswith("40 blocks, 25% lost>")
    with pytest.warns(ResultWarning, match=f'{share}.*run both lost = "zero" and'):
        simulate_network(scenario, theory_only=True, out=tmp_path)
    run = load_network(tmp_path)
    for text in (*run.info["notes"], as_markdown(network_report(run)), run._repr_html_()):
        assert share in text
    run = simulate_network(from_log(LOSSY, lost=-9), theory_only=True)
    assert "Each counts as a sample of -9: run both" in as_markdown(network_report(run))


def test_senders_that_take_turns_are_run_and_the_warning_is_kept_with_the_results(tmp_path):
    log = LOG.assign(seq=10 * LOG.seq + LOG.src.map("abc".index))
    with pytest.warns(ResultWarning, match="far too low"):
        scenario = from_log(log)
    with pytest.warns(ResultWarning, match="far too low"):
        simulate_network(scenario, theory_only=True, out=tmp_path)
    run = load_network(tmp_path)
    (note,) = run.info["notes"]
    assert "loses 67% of the 120 blocks; set tolerance = 5.5," in note
    assert note in next(iter(network_report(run)))
    # Alone, a node has half of the time and twice its power, and is heard in every third block.
    assert run.nodes["rate_alone"][0] == pytest.approx(np.log2(1 + 2 * 10**1.2) / 2 / 3)


def test_a_seed_is_no_use_to_a_log():
    with pytest.warns(ResultWarning, match="a network from a log ignores seed"):
        simulate_network(from_log(LOG, {"seed": 3}), theory_only=True)


@pytest.mark.filterwarnings("ignore:.*too short for honest intervals")
def test_the_interval_of_a_paced_power_ends_at_the_budget():
    log = LOG.assign(snr=LOG.snr + np.random.default_rng(0).normal(0, 5, len(LOG))).query("src != 'c' != dst")
    keys = {"policies": ["power-control"], "pace": True}
    scenario = from_log(log, keys)
    total = simulate_network(scenario).summary.set_index("metric").loc["weighted_power"]
    pair = Scenario({"trace": scenario.network.pair("a", "b"), **keys}).simulate()
    for row, budget in ((total, 2), (pair.summary.set_index("metric").loc["power2"], 1)):
        assert row["ci_low"] < row["empirical"] <= row["ci_high"] == pytest.approx(budget)


def test_progress_says_what_is_being_done():
    scenario, stages = from_log(LOG), set()
    run_network(scenario, checked_policies(scenario), True, progress=lambda stage, *_: stages.add(stage))
    assert "Choosing partners under none, by solving candidates" in stages
    assert "Solving none under the simple rule 'all alone', for comparison" in stages


def test_the_matrix_shows_snrs_and_tells_its_diagonal_from_a_link_that_is_never_heard():
    run = simulate_network(from_log(LOG, {"power": 10, "noise": [1, 100, 100]}), theory_only=True)
    links, diagonal = (mesh.get_array() for mesh in plot_partners(run).axes[0].collections)
    expected = [[22, np.nan, 0, 0], [7, 0, np.nan, 0], [np.nan, 0, 0, np.nan]]
    np.testing.assert_allclose(links.filled(np.nan), expected, atol=1e-9)
    np.testing.assert_array_equal(~diagonal.mask, np.eye(3, 4, 1))


def test_one_strong_node_does_not_stretch_the_maps_colours():
    positions = {"ap": [0], "strong": [2]} | {f"n{number}": [10 + number] for number in range(5)}
    scenario = Scenario({"network": PLACED | {"positions": positions}, "policies": ["none"]})
    run = simulate_network(scenario, theory_only=True)
    panel, rates = plot_partners(run).axes[0], np.sort(run.nodes["rate"])
    assert panel.collections[-1].get_clim() == (rates[0], rates[-2])
    assert panel.collections[-1].colorbar.extend == "max"
    assert panel.get_xlabel() == "x (m)"
