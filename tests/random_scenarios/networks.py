"""One seed's random network: how its keys are drawn, and what must hold of its results."""

import math

import numpy as np
import pandas as pd
import pytest

from coopmac import load_network, simulate_network, sweep
from coopmac.analysis.reports.deployments import deployments_report
from coopmac.analysis.reports.network import network_report
from coopmac.common.display.markup import as_markdown

from . import sources
from .draw import rounded
from .keys import KEYS, Key, one_of, rarely_with, table

#: The search may stop this far from the best pairing.
_NEAR = 1e-3
_RADIUS = 20


def _fading(d):
    models = sources.CONTINUOUS if d.source == "continuous" and d.happens(0.5) else sources.FINITE
    law = {"model": (model := d.one_of(*models)), **models[model](d, 1.0)}
    return {key: value for key, value in law.items() if key not in ("mean", "value")}


def _size(d):
    return d.random.randint(1, 3 if d.source == "continuous" else 6)


def _positions(d):
    """Whole numbers make ties. Some networks lie along a line, and some have heights."""
    dimensions = d.one_of(1, 2, 2, 3)
    points = d.random.sample(range(1, _RADIUS), _size(d))
    others = {
        f"n{point}": [point * d.one_of(-1, 1), *(d.random.randint(-9, 9) for _ in range(dimensions - 1))]
        for point in points
    }
    return {"ap": [0] * dimensions, **others}


def _log(d):
    """A row for each packet that was heard. Some links are never heard, and others lose packets."""
    rng, rounds = np.random.default_rng(d.random.getrandbits(32)), d.one_of(70, 200)
    nodes, rows = [f"{number:02}" for number in range(1 + _size(d))], []
    for sender in nodes:
        for receiver in ("ap", *(node for node in nodes if node != sender)):
            loss = 0 if (sender, receiver) == (nodes[0], "ap") else d.one_of(0, 0, 0.3, 0.9, 1)
            levels = 10 * np.log10(d.near(1) * rng.exponential(size=rounds)).round(1)
            rows += [
                (time, sender, receiver, levels[time]) for time in np.flatnonzero(rng.random(rounds) >= loss)
            ]
    d.trace_rows = pd.DataFrame(rows, columns=["round", "from", "to", "level"]).sort_values("round")
    columns = {"time": "round", "sender": "from", "receiver": "to", "column": "level"}
    return {"file": "trace.csv", **columns, "unit": "dB", "offset_db": round(10 * math.log10(d.gain), 1)}


def _placed(chance):
    return lambda d: d.source != "trace" and chance


def _propagation(name, always):
    """The keys that `[network]` and `[network.between_nodes]` share."""
    needed = _placed(1 if always else 0.5)
    return {
        f"{name}.fading": Key(needed, _fading),
        f"{name}.exponent": Key(needed, lambda d: d.one_of(2, 3, 3.5)),
        f"{name}.reference_gain": Key(needed, lambda d: d.near(d.gain * 500)),
        f"{name}.reference_distance": Key(_placed(0.3), lambda d: d.one_of(0.5, 2)),
        f"{name}.shadowing_db": Key(_placed(0.3), lambda d: d.one_of(2, 8)),
    }


def _policies(d):
    extra = d.one_of(None, None, None, "cooperation", "decode-forward", "time-division")
    return ["none", "power-control", "joint", *([extra] if extra and d.source != "continuous" else [])]


def _every_nodes(level):
    return lambda d: rounded(d.watts * d.one_of(*level))


#: Every node has the same value of a key, so most of the two-user scenario's keys are drawn differently here.
NETWORK_KEYS = {
    "block_duration": KEYS["block_duration"],
    "network": table(1),
    "network.sink": Key(1, lambda d: "ap"),
    "network.trace": Key(lambda d: d.source == "trace", _log),
    "network.trace.fit": one_of(0.5, 0.3, 0.5),
    "network.random": table(_placed(0.35)),
    "network.random.nodes": Key(1, _size),
    "network.random.radius": one_of(1, 5, _RADIUS),
    "network.random.min_distance": one_of(0.4, 0, 3),
    "network.random.deployments": one_of(0.4, 2),
    "network.random.deployment": one_of(0.3, 0, 5),
    "network.positions": Key(lambda d: d.source != "trace" and "network.random" not in d.keys, _positions),
    **_propagation("network", always=True),
    "network.between_nodes": table(_placed(0.3)),
    **_propagation("network.between_nodes", always=False),
    "network.reciprocal": one_of(0.4, True, False),
    "power": Key(1, _every_nodes([1])),
    "noise": Key(1, lambda d: d.one_of(d.noise, [d.noise, *[d.near(d.noise)] * 2])),
    "objective": one_of(0.7, "max-min", "max-min", "least-power"),
    **{key: KEYS[key] for key in ("duplex", "coherence", "case4", "seed")},
    "peak_power": Key(0.3, _every_nodes([1, 3, 10])),
    "circuit": table(0.2),
    "circuit.efficiency": one_of(0.6, 0.25, 0.7),
    "circuit.sending": Key(0.8, _every_nodes([0.01, 0.3, 3])),
    "circuit.listening": Key(0.7, _every_nodes([0.01, 0.3, 3])),
    "min_rate": Key(KEYS["min_rate"].chance, lambda d: d.near(d.rate / 3)),
    "blocks": Key(_placed(1), lambda d: d.one_of(600, 3001)),
    "precision": Key(_placed(0.1), lambda d: 0.2),
    "replications": Key(rarely_with(0.15, "network.trace"), lambda d: 2),
    "pace": Key(rarely_with(0.2, "precision", "least-power"), lambda d: True),
    "policies": Key(1, _policies),
}


def check_network(draw, scenario, folder):
    """Return the blocks that were run, and whether any row disagreed by chance."""
    if draw.keys.get("network.random.deployments") and "network.random.deployment" not in draw.keys:
        result = sweep(scenario)
        assert result.failures.empty, result.failures["error"].tolist()
        assert as_markdown(deployments_report(result))
        run, scenario = result.run(1), scenario.replace({"network.random.deployment": 1})
    else:
        run = simulate_network(scenario, out=folder / "network", force=True)
        assert load_network(run.folder).summary.equals(run.summary), "the saved summary differs"
    assert as_markdown(network_report(run))
    _check_nodes(draw, run)
    _check_summary(run)
    _check_rankings(draw, run)
    if doubted := _disagreeing(run):
        # Another seed would move the nodes too, so the same run is made longer instead.
        again = doubted & _disagreeing(
            simulate_network(scenario.replace({"blocks": 100 * draw.keys["blocks"]}))
        )
        assert not again, f"{sorted(again)} disagree, and do so again in a longer run"
    return run.info["blocks"], bool(doubted)


def _check_nodes(draw, run):
    for policy, nodes in run.nodes.set_index("node").groupby("policy"):
        partners = nodes["partner"].dropna()
        assert list(partners[partners]) == list(partners.index), f"{policy}'s partners are not mutual"
        assert (nodes["power"] <= draw.keys["power"] * (1 + 1e-3)).all(), f"{policy} overspends"
        if "pace" in draw.keys:
            assert (nodes["simulated_power"] <= draw.keys["power"] * (1 + 1e-9)).all(), f"{policy} overspends"
        floor = draw.keys.get("min_rate", 0)
        assert (nodes["rate"][nodes["served"]] >= floor * (1 - 1e-4)).all(), (
            f"{policy} serves under the floor"
        )


def _check_summary(run):
    rounding = 1e-9 * run.summary.query("metric == 'sum_rate'")["analytical"].max()
    for row in run.summary.itertuples():
        slack = 1e-9 * row.empirical + (rounding if "rate" in row.metric else 0)
        assert row.ci_low - slack <= row.empirical <= row.ci_high + slack, row
        if row.verdict == "by construction":
            assert row.empirical == pytest.approx(row.analytical, rel=1e-6, abs=slack), row


def _check_rankings(draw, run):
    """No simple rule beats the best pairing, which passes no bound. Nor does a policy beat one that contains it."""
    headline = run.info["headline"]
    sign = -1 if headline == "weighted_power" else 1
    counts_served = headline != "sum_rate" or "min_rate" in draw.keys

    def at_least(ours, theirs):
        if counts_served and ours["served"] != theirs["served"]:
            return ours["served"] > theirs["served"]
        return sign * (ours[headline] - theirs[headline]) >= -_NEAR * theirs[headline]

    best = run.summary.pivot(index="metric", columns="policy", values="analytical")
    for policy in run.info["policies"]:
        ours = best[policy["name"]]
        assert at_least({**ours, headline: policy["bound"]}, ours), f"{policy['name']} passes its bound"
        for rule, theirs in policy["rules"].items():
            assert at_least(ours, theirs), (
                f"under {policy['name']}, {rule} gets {theirs}, and the best {dict(ours)}"
            )
    for worse, better in (("none", "power-control"), ("power-control", "joint")):
        assert at_least(best[better], best[worse]), f"{worse} beats {better}:\n{best}"


def _disagreeing(run):
    rows = run.summary[run.summary["verdict"] == "disagrees"]
    return set(zip(rows["policy"], rows["metric"], strict=True))
