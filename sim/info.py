"""What a run records about itself: `Run.info`, which is also the JSON metadata of its Parquet files.

A `Plan` is a checked run that is ready to simulate, and an `Entry` is one policy's part in it. The floors are the
least ergodic rates that the users must get (`min_rate`). A measured trace with `fit` is split: policies are solved
on its first rows, and run on the rest, which are held out. A file's stamp is the metadata that coopmac puts in
every file, such as its kind and the package's version.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NotRequired, TypedDict

from ..common.link_budget import noise_bandwidth
from ..policies.solution import Solution
from ..traces.source import TraceRecord
from ..traces.trace import Trace, digest
from .entry import Entry
from .estimates.summary import Summary
from .link.scheme import LinkRecord
from .notes import missed_floors
from .plan import Plan


class PolicyInfo(LinkRecord):
    """One policy's record, which includes the design of its link layer.

    Attributes:
        name: Its name in the run.
        certificate: The fields of its solver's `Certificate`, or None if it was not solved.
        learns: Whether it learns as it runs.
        paced: Whether it ran on batteries, at moving prices. Files before version 0.3.0 lack it.
        floor_share: The share of `min_rate` that it can meet, up to 1. Files of version 0.1.0 lack it.
        missed_floors: Whether it fell short of the floors in the run, although by theory it meets them. Files from
            before 0.3.0 lack it.
    """

    name: str
    certificate: dict[str, Any] | None
    learns: bool
    paced: NotRequired[bool]
    floor_share: float
    missed_floors: bool


class Findings(TypedDict):
    """Results about the scenario that a command works out beside the run, and stores with it.

    Attributes:
        notes: The warnings that were raised.
        outer_bound: The cut-set bound on the objective, in bit/s/Hz. For a trace with `fit`, on the fitted rows.
        held_out_bound: That bound on the rows that were run, or None if no scheme meets `min_rate` on them.
        hindsight: For a trace with `fit`, by policy: the objective that the same kind achieves if it is solved, or
            built, on the rows that were run. Every simulated run has it for its solved policies.
        savings: The rows of `power_savings`. For a trace with `fit`, they belong to the rows that were run if the
            run has `hindsight`, and otherwise to the fitted rows.
    """

    notes: list[str]
    outer_bound: NotRequired[float]
    held_out_bound: NotRequired[float | None]
    hindsight: NotRequired[dict[str, float]]
    savings: NotRequired[list[dict[Any, Any]]]


class Origin(TypedDict, total=False):
    """What rebuilding a run's scenario needs, beyond its resolved keys.

    Attributes:
        thermal_noise: The key `noise` as it was written, if the receiver's was worked out from a bandwidth.
        trace_folder: The folder that the names of the trace's files, or a network's, are relative to.
        trace_digest: A hash of the trace's gains, which shows whether other data are the same.
    """

    thermal_noise: Any
    trace_folder: str
    trace_digest: str


class RunInfo(Findings):
    """A run's record. It is a plain dict, and one that was read from a file also has the keys of the file's stamp.

    Attributes:
        scenario: The scenario's keys, with every default filled in. A `Trace` object, or a law that the user wrote,
            is not stored: its place has a table that describes it, under the key "in_memory".
        origin: What else `Run.scenario` needs, if anything. Files before version 0.3.0 lack it.
        blocks: The blocks simulated, over all replications. It is 0 for a run of theory alone.
        in_watts: Whether the powers are in watts, and not in a unit of the user's choice. Older files lack it.
        bandwidth: That of `[traffic]`, or else of the receiver's noise, in Hz. It is None if neither gives one.
        trace: The size and the losses of the measured trace, or None for fading laws.
        policies: A record for each policy, in the run's order.
        precision: The widest relative half-width among the intervals that `precision` watches, or None.
        logs: The names of the logs in the run's folder, such as "blocks".
        seed: The seed of a simulated run.
        batching: The fields of the `Batching` behind a simulated run's intervals.
        gain_spreads: For each pair of `policies`, the fields of the `Spread` that the fading laws predict for the
            difference in their objectives.
        run_id: A random id that the logs carry too, which tells them from those of a later run in the same folder.
        power_alone: Under the objective "least-power", each user's power without cooperation, or None if no budget
            would then meet the floors.
        point: The name of the sweep's point that this run is.
    """

    scenario: dict[str, Any]
    origin: NotRequired[Origin]
    blocks: int
    in_watts: bool
    bandwidth: float | None
    trace: TraceRecord | None
    policies: list[PolicyInfo]
    precision: float | None
    logs: list[str]
    seed: NotRequired[int]
    batching: NotRequired[dict[str, Any]]
    gain_spreads: NotRequired[list[dict[str, Any]]]
    run_id: NotRequired[str]
    power_alone: NotRequired[list[float] | None]
    point: NotRequired[str]


def run_info(
    plan: Plan, scenario: Mapping[str, Any], summary: Summary | None = None, notes: Sequence[str] = ()
) -> RunInfo:
    """The record of a run that is not yet saved. Without a `summary`, it is a run of theory alone."""
    info = RunInfo(
        scenario=dict(scenario),
        blocks=summary.blocks if summary else 0,
        in_watts=plan.in_watts,
        bandwidth=plan.settings.traffic.bandwidth
        if plan.settings.traffic
        else noise_bandwidth(plan.thermal_noise),
        trace=plan.channel.record(),
        policies=[_policy_info(entry, summary) for entry in plan.entries],
        precision=summary.precision if summary and math.isfinite(summary.precision) else None,
        logs=[],
        notes=list(notes),
    )
    if origin := _origin(plan):
        info["origin"] = origin
    if not plan.settings.goal.spends_budgets:
        info["power_alone"] = plan.power_alone
    if summary:
        info["seed"], info["batching"] = plan.settings.seed, asdict(summary.batching)
        info["gain_spreads"] = [
            {"policies": list(pair), **{key: float(value) for key, value in spread._asdict().items()}}
            for pair, spread in plan.predicted_variance.gains.items()
        ]
    return info


def _origin(plan: Plan) -> Origin:
    origin = Origin()
    if plan.thermal_noise is not None:
        origin["thermal_noise"] = plan.thermal_noise
    if plan.trace_folder is not None:
        origin["trace_folder"] = str(plan.trace_folder)
    if isinstance(plan.channel, Trace):
        origin["trace_digest"] = digest(plan.channel)
    return origin


def _policy_info(entry: Entry, summary: Summary | None) -> PolicyInfo:
    return {
        "name": entry.name,
        "certificate": asdict(entry.policy.certificate) if isinstance(entry.policy, Solution) else None,
        "learns": entry.learning_period is not None,
        "paced": entry.batteries is not None,
        "floor_share": entry.floor_share,
        "missed_floors": summary is not None and missed_floors(entry, summary),
        "code": None,
        "relaying": None,
        **entry.link.record(),
    }


def misses_floors(policy: PolicyInfo) -> bool:
    """Whether a policy falls short of `min_rate`, by theory or in the run."""
    return policy.get("floor_share", 1.0) < 1 or policy.get("missed_floors", False)
