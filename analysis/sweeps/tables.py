"""What a sweep's printed tables and its figure both show."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...common.errors import InputError
from ...policies.formulas.meter import OUTAGE
from ...policies.objectives import OBJECTIVES
from ...policies.objectives.goal import POWERS, WEIGHTED_POWER
from ...policies.objectives.max_min import LEAST_RATE
from ...policies.problem import Problem
from ...sim.networks.tables import SERVED
from ...sim.sweeps.result import Sweep, grid_of, headline_at
from ...traces.in_memory import IN_MEMORY
from ..wording import BOUND, FITTED_BOUND, PowerUnit, axis_label, in_watts, network_metric_words, titled

#: The keys that a report's heading states.
_STATED = ("weights", "duplex", "coherence", "peak_power", "circuit", "objective", "min_rate", "target_rate")


def check_sweep(sweep: object, function: str) -> None:
    if not isinstance(sweep, Sweep):
        raise InputError(f"{function} takes a sweep, from sweep or load_sweep, not {sweep!r:.60}")


def objectives(sweep: Sweep) -> list[str]:
    """The metrics that the points' objectives are about."""
    return list(dict.fromkeys(map(headline_at, _finished(sweep))))


def headline_metrics(sweep: Sweep) -> list[str]:
    """The objective, any outage, and what the users get where there are packets or else frames.

    Networks have their weakest node's rate and their sum rate instead, and the nodes served unless all always are.
    """
    if sweep.nodes is not None:
        rates = [] if objectives(sweep) == [WEIGHTED_POWER] else [LEAST_RATE, "sum_rate"]
        served = [] if sweep.nodes[SERVED].all() else [SERVED]
        return list(dict.fromkeys([*objectives(sweep), *rates, *served]))
    rows = sweep.summary["metric"].value_counts()
    # Throughput stands in for goodput, unless some points have a protocol and no traffic.
    kinds = ["goodput"] if rows.get("goodput1", 0) > rows.get("throughput1", 0) else []
    kinds += ["throughput"] if "throughput1" in rows else []
    leading = dict.fromkeys([*objectives(sweep), OUTAGE] if OUTAGE in rows else objectives(sweep))
    return [*leading, *(f"{kind}{user}" for kind in kinds for user in (1, 2))]


def base_problem(sweep: Sweep) -> Problem:
    """The radio and the goal of the scenario in which the keys are swept."""
    return Problem.of(**{key: sweep.info["scenario"].get(key) for key in _STATED})


def power_unit_of(sweep: Sweep) -> PowerUnit:
    if in_watts(sweep.info):
        return "W"
    scenario = sweep.info["scenario"]
    if any(key.startswith("noise") for key in sweep.keys) or set(scenario["noise"]) != {1}:
        return "linear"
    network = scenario.get("network") or {}
    logged = scenario.get("trace") or network.get("trace") or "from a log" in network.get(IN_MEMORY, "")
    return "logged" if logged else "noise"


def marked(sweep: Sweep) -> pd.DataFrame:
    """The summary, with `over_budget`, `misses_floors` and `incomplete` set on all a policy's rows at a point."""
    summary, grid = sweep.summary, grid_of(sweep)
    owners = pd.MultiIndex.from_frame(summary[[*sweep.keys, "policy"]])

    def listed(mark: str) -> Any:
        found = [
            (*(cells[0] for cells in grid.columns([point["place"]]).values()), policy)
            for point in _finished(sweep)
            for policy in point.get(mark, ())
        ]
        return owners.isin(found)

    return summary.assign(
        over_budget=summary.groupby([*sweep.keys, "policy"], sort=False)["over_budget"].transform("any"),
        misses_floors=listed("misses_floors"),
        incomplete=listed("incomplete"),
    )


def bounds(sweep: Sweep) -> pd.DataFrame:
    """A row for each point that has a cut-set bound: its keys, its `place`, the `metric` and the bound.

    `analytical` is the bound on the law or the fitted rows, and `empirical` the one on any held-out rows. `shown`
    is the one that belongs beside the sweep's results.
    """
    points = [point for point in _finished(sweep) if "outer_bound" in point or point.get("held_out_bound")]
    places = [tuple(point["place"]) for point in points]
    return pd.DataFrame(
        grid_of(sweep).columns(places)
        | {
            "place": places,
            "metric": list(map(headline_at, points)),
            "analytical": [point.get("outer_bound") for point in points],
            "empirical": [point.get("held_out_bound") for point in points],
            "shown": [point.get("held_out_bound", point.get("outer_bound")) for point in points],
        }
    ).astype(dict.fromkeys(["analytical", "empirical", "shown"], float))


def can_be_paced(sweep: Sweep) -> bool:
    """Whether every point's objective spends its budgets, without which `pace` is refused."""
    return all(OBJECTIVES[point.get("objective", "weighted")].spends_budgets for point in _finished(sweep))


def hindsight(sweep: Sweep, metric: str | None = None) -> dict[tuple[int, ...], Mapping[str, float]]:
    """By place, each policy's objective if solved on the rows that were run. `metric` keeps one objective's."""
    points = [point for point in _finished(sweep) if metric in (None, headline_at(point))]
    return {tuple(point["place"]): point["hindsight"] for point in points if "hindsight" in point}


def bound_label(sweep: Sweep) -> str:
    """Release 0.2.0 found no bound on the held-out rows of a trace, so its sweeps can only show the other."""
    fitted = "trace.fit" in sweep.keys or (sweep.info["scenario"].get("trace") or {}).get("fit")
    lacking = not any("held_out_bound" in point for point in _finished(sweep))
    return FITTED_BOUND if fitted and lacking and not sweep.theory_only else BOUND


def metric_label(sweep: Sweep, metric: str) -> str:
    if sweep.nodes is not None and metric not in POWERS:
        return titled(*network_metric_words(metric))
    weights = {tuple(point["weights"]) for point in _finished(sweep)}
    return axis_label(sweep.info, metric, (1, 1) if weights == {(1, 1)} else None)


def _finished(sweep: Sweep) -> list[Mapping[str, Any]]:
    return [point for point in sweep.info["points"] if not point["error"]]
