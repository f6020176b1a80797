"""What must hold of the solved policies in any scenario."""

import math
from typing import NamedTuple

from coopmac.policies.schemes.built_in import BUILT_IN

from .twin import mirrored_name


class Objective(NamedTuple):
    """Its metric, the sign that makes more of it better, and whether the cut-set bound applies."""

    metric: str
    sign: int = 1
    bounded: bool = True


OBJECTIVES = {
    "weighted": Objective("weighted_rate"),
    "max-min": Objective("least_rate"),
    "outage": Objective("block_outage", sign=-1, bounded=False),
    "least-power": Objective("weighted_power", sign=-1),
}
ROUNDING = 1e-9


def objective_of(keys):
    return OBJECTIVES[keys.get("objective", "weighted")]


def orderings(draw):
    """Pairs of policies of which the second can do all that the first can."""
    yield from [("none", "power-control"), ("none", "cooperation"), ("power-control", "joint")]
    yield from [("none", "power-control-aware"), ("power-control-aware", "power-control")]
    yield from [("joint", "online"), ("online", "joint")]
    yield from ((name, f"{name}+control") for name in BUILT_IN)
    yield "time-division+control", "power-control"
    reports = any(name.startswith("csi.") for name in draw.keys)
    if draw.keys.get("case4") != "direct":
        yield from [("cooperation", "joint"), ("cooperation", "joint-aware"), ("joint-aware", "joint")]
    if not reports or (draw.source == "finite" and not draw.keys.get("csi.error")):
        # Otherwise power control has finer cells, or both have learnt only a model of the rows.
        yield "power-control-aware", "joint-aware"


def _shortfall(draw, policy):
    """How far the objective may lie from the best of the policy's kind: what the manual counts as converged."""
    analytical, metric = policy.analytical, objective_of(draw.keys).metric
    share = max(1e-5 if draw.source == "continuous" else 1e-6, policy.certificate.gap or 0)
    if metric == "block_outage":
        return share + (2e-3 * analytical[metric] if draw.source == "continuous" else 0)
    scale = analytical["sum_rate"] * (max(policy.weights) if metric == "weighted_rate" else 1)
    if metric == "weighted_power":
        scale = (analytical["power1"] + analytical["power2"]) * max(policy.weights)
    return share * analytical[metric] + 1e-12 * scale


def _slack(draw, *policies):
    return sum(_shortfall(draw, policy) + policy.certificate.integration_error for policy in policies)


def _floor_slack(draw, *policies):
    """The same for the share of the floors. Its integration error is that of the rates that the floors are on."""
    metric = "weighted_power" if "weighted_power" in policies[0].analytical else "weighted_rate"
    error = sum(p.certificate.integration_error / (p.analytical[metric] or 1) for p in policies)
    return 2e-5 + 10 * error + sum(policy.certificate.gap or 0 for policy in policies)


def check_budgets(scenario, policy):
    for user in (0, 1):
        efficiency, sending, listening = (pair[user] for _, pair in scenario.circuit)
        most = min(scenario.power[user], scenario.peak_power[user] / efficiency + sending + listening)
        spent = policy.analytical[f"power{user + 1}"]
        assert spent <= most * (1 + ROUNDING), f"{policy.name} spends {spent} of {most}"


def check_certificate(draw, policy):
    certificate, objective = policy.certificate, objective_of(draw.keys)
    assert all(map(math.isfinite, policy.analytical.values())), f"{policy.name} has {dict(policy.analytical)}"
    assert certificate.converged, f"{policy.name} has {certificate}"
    if certificate.upper_bound is not None:
        value = policy.analytical[objective.metric]
        value = 1 - value if objective.metric == "block_outage" else value
        sign = -1 if objective.metric == "weighted_power" else 1
        assert sign * (value - certificate.upper_bound) <= _shortfall(draw, policy), (
            f"{policy.name} has {value}, over its upper_bound of {certificate.upper_bound}"
        )


def check_outer_bound(draw, policies, bound):
    """The bound is NaN if no scheme meets the floors."""
    for policy in policies.values():
        if policy.certificate.floor_share == 1:
            metric, sign, _ = objective_of(draw.keys)
            assert sign * ((value := policy.analytical[metric]) - bound) <= _slack(draw, policy), (
                f"{policy.name} has {value}, over the cut-set bound {bound}"
            )


def check_orderings(draw, policies):
    metric, sign, _ = objective_of(draw.keys)
    for names in orderings(draw):
        if set(names) <= policies.keys():
            lesser, greater = pair = [policies[name] for name in names]
            shares = [policy.certificate.floor_share for policy in pair]
            assert shares[0] <= shares[1] + _floor_slack(draw, *pair), f"{names} meet {shares} of the floors"
            excess = sign * (lesser.analytical[metric] - greater.analytical[metric])
            assert min(shares) < 1 or excess <= _slack(draw, *pair), f"{lesser} beats {greater}"


def has_no_choices(policy):
    """`none` simply sends its budgets, unless it may sleep or is to save power."""
    return policy.name == "none" and not policy.problem.has_overheads and policy.problem.goal.spends_budgets


def check_twin(draw, policy, twin, units, exchanged):
    """Only the objective is unique, except under a policy that has no choices."""
    shares = policy.certificate.floor_share, twin.certificate.floor_share
    assert abs(shares[0] - shares[1]) <= _floor_slack(draw, policy, twin), (
        f"{policy.name} meets {shares} of the floors"
    )
    metric = objective_of(draw.keys).metric
    factor = units.of_metric(metric)
    if min(shares) == 1:
        ours, theirs = policy.analytical[metric], twin.analytical[metric] / factor
        slack = _slack(draw, policy) + _slack(draw, twin) / factor
        assert abs(ours - theirs) <= slack, f"{policy.name} has a {metric} of {ours}, and then of {theirs}"
    if draw.source != "continuous" and has_no_choices(policy):
        for metric, ours in policy.analytical.items():
            theirs = twin.analytical[mirrored_name(metric) if exchanged else metric] / units.of_metric(metric)
            rounding = 1e-12 * policy.analytical["sum_rate"] * ("rate" in metric)
            assert math.isclose(ours, theirs, rel_tol=ROUNDING, abs_tol=rounding), (
                f"none has a {metric} of {ours}, and then of {theirs}"
            )
