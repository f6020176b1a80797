"""The achievable rate regions of the four policies, with simulated points to check them."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ...common.display.progress import watched
from ...common.errors import InputError, suggest, warn
from ...common.link_budget import has_absolute_power
from ...common.schema import given
from ...common.units import number
from ...policies.combinations import (
    CIRCUIT,
    FURTHER_GOALS,
    MAX_MIN,
    RADIOS,
    RUN_LENGTHS,
    Support,
    features_of,
)
from ...policies.kinds import KINDS, OF_SCHEMES, STANDARD, Solvable, kind_of
from ...policies.problem import ProblemKeys
from ...policies.rates import LinkSnr, Pair, case
from ...policies.request import Request
from ...policies.schemes.scheme import Controlled, Scheme
from ...policies.solution import Solution
from ...policies.solver import solve_request
from ...sim.scenario import Scenario, resolved, source_record
from ...sim.settings import Settings
from ...sim.simulation import simulate
from ...traces.channel import Channel, states_of
from ...traces.trace import Trace
from ..runs.comparisons import metric_rows
from .bound import cut_set_polygon
from .result import Regions
from .search import ANCHORS, Sandwich, users_alike

REGIONS = Support(
    "a rate region",
    takes=(*RADIOS, CIRCUIT, "weights"),
    ignores={
        (MAX_MIN, *FURTHER_GOALS, "min_rate", "target_rate"): "it shows every pair of ergodic rates",
        ("pace",): "it shows what each policy achieves on the channel that it was solved for",
        ("[csi]", "[protocol]", "[traffic]", "[online]", *RUN_LENGTHS): (
            "it is ergodic, with perfect knowledge of the channel and its law, and each simulated point is one run"
        ),
    },
)
#: The keys that shape a region. It covers all the weights, so it needs none.
_USED: tuple[str, ...] = ("power", "noise", "case4", "blocks", "seed", "block_duration")
_USED += tuple(feature.split()[0].strip("[]") for feature in REGIONS.takes if feature != "weights")
_FINEST, _COARSEST = 1e-5, 0.1


def rate_regions(
    source: Scenario | Channel | Trace,
    *,
    case4: str | None = None,
    tolerance: float = 1e-3,
    blocks: int | None = None,
    seed: int | None = None,
    bound: bool = True,
    schemes: Sequence[Solvable] = (),
    progress: Callable[[int], None] | None = None,
    **problem: Unpack[ProblemKeys],
) -> Regions:
    """The ergodic regions of "none", "power-control", "cooperation" and "joint", and of any schemes.

    Perfect channel knowledge and endless codewords are assumed, whatever a scenario says. A keyword takes the place
    of a scenario's key of that name, and the defaults below hold where neither is given.

    Args:
        source: A `Scenario`, the fading laws, or a measured trace.
        case4: "best", the default, or "direct" for the paper's rule.
        tolerance: The boundary's greatest error, as a share of the most that each user can reach: from 1e-5 to 0.1.
            Default 0.001.
        blocks: The length of the run behind each simulated point. Default 1,000,000, or a trace's own length.
        seed: That of those runs. Default 0.
        bound: Whether to find the cut-set bound too. Default True.
        schemes: Schemes to add to those among a scenario's policies. Each is a built-in policy's name, such as
            "decode-forward+control", or a `Scheme`, which adds both of its policies. By default there are none.
        progress: Called with 1 after each policy solved and each simulation. Default None.
        power: The two users' average budgets, or one for both: linear, or as text such as "20 dBm". Default 1.
        noise: The noise power at the receiver, user 1 and user 2, or one for all: linear, or as text such as "20
            dBm". Default 1.
        duplex: "full", the default, or "half".
        coherence: The cosine of the largest phase error between the users' carriers: 1, the default, for a perfect
            lock, and 0 for none.
        peak_power: The most that each user may send at any moment, written like `power`. By default, there is no
            limit.
        circuit: What the radios draw from their batteries, as a dict of `efficiency`, `sending` and `listening`.
            By default they draw only what they radiate.
        weights: Refused, since a region shows every pair of ergodic rates.
        objective: Refused likewise.
        min_rate: Refused likewise.
        target_rate: Refused likewise.

    Returns:
        The `Regions`, with rates in bit/s/Hz.
    """
    if not _FINEST <= number(tolerance, "tolerance") <= _COARSEST:
        raise InputError(f"tolerance must be from {_FINEST:g} to {_COARSEST:g}, not {tolerance:g}")
    keys = given({"blocks": blocks, "seed": seed, "case4": case4, **problem})
    channel, settings, record = _setting(source, keys)
    with watched(progress, "Solutions") as advance:
        regions = _regions(channel, settings, _policies(source, schemes), record, tolerance, bound, advance)
    written = source.keys if isinstance(source, Scenario) else {}
    absolute = has_absolute_power(problem) or has_absolute_power(written)
    return replace(regions, info={**regions.info, "in_watts": absolute})


def _policies(source: Scenario | Channel | Trace, schemes: Sequence[Solvable]) -> dict[str, Solvable]:
    """What to solve for each region, by its name: the standard policies, and then those of the schemes."""
    named = source.table.policies if isinstance(source, Scenario) else ()
    built_in = (*STANDARD, *(name for name in named if name in OF_SCHEMES))
    policies: dict[str, Solvable] = {name: name for name in built_in}
    for scheme in schemes if isinstance(schemes, list | tuple) else [schemes]:
        if not (isinstance(scheme, Scheme | Controlled) or scheme in (*STANDARD, *OF_SCHEMES)):
            raise InputError(
                f"only a Scheme, or one of {', '.join(OF_SCHEMES)}, can join a rate region, not {scheme!r:.60}"
            )
        for policy in (scheme, scheme.with_control) if isinstance(scheme, Scheme) else (scheme,):
            if policies.setdefault(name := kind_of(policy).name, policy) != policy:
                raise InputError(f"two policies are named {name!r}; give the scheme another `name`")
    return policies


def _regions(
    channel: Channel | Trace,
    settings: "_Setting",
    policies: Mapping[str, Solvable],
    record: dict[str, Any],
    tolerance: float,
    bound: bool,
    advance: Callable[[int], None],
) -> Regions:

    def solved(policy: Solvable, weights: Pair) -> Solution:
        advance(1)
        return solve_request(channel, policy, settings.replace(weights=weights))

    alike = users_alike(channel, settings)
    found: dict[str, Sandwich] = {}
    _ = channel.states  # Made once, here, and not by both threads.
    nesting = _nesting(channel, settings)
    with ThreadPoolExecutor(1) as spare:
        outer = spare.submit(cut_set_polygon, channel, settings.problem, alike, tolerance) if bound else None
        for policy, solvable in policies.items():
            smaller = [other for other in nesting.get(policy, kind_of(solvable).contains) if other in found]
            inherited = [corner for other in smaller for corner in found[other].boundary]
            # A user's own scheme need not treat the two users alike.
            symmetric = alike and isinstance(solvable, str)
            found[policy] = Sandwich(partial(solved, solvable), inherited, symmetric)
            found[policy].refine(tolerance)

    boundary = pd.DataFrame(
        {"policy": policy, **corner._asdict()}
        for policy, region in found.items()
        for corner in region.boundary
    )
    accuracy = [_accuracy(policy, region, tolerance) for policy, region in found.items()]
    points = pd.concat([_simulated(channel, settings, found, weights, advance) for weights in ANCHORS])
    info = {"scenario": record, "seed": settings.seed, "tolerance": tolerance, "accuracy": accuracy}
    if outer:
        info["outer_bound"] = outer.result().tolist()
    return Regions(boundary, points.reset_index(drop=True), info)


class _Setting(Settings, Request):
    """How the regions are solved, and their points simulated."""


def _setting(
    source: Scenario | Channel | Trace, keys: dict[str, Any]
) -> tuple[Channel | Trace, _Setting, dict[str, Any]]:
    """The channel, the settings that matter to a region, and the record of these."""
    if unused := sorted(keys.keys() - set(_USED)):
        raise InputError(f"rate_regions takes no {unused[0]}; {suggest(unused[0], _USED)}")
    if not isinstance(source, Scenario):
        states_of(source)
        settings = _Setting(**keys)
        record = settings.model_dump(mode="json", include=set(_USED))
        return source, settings, record | source_record(source)
    scenario = source.replace(keys)
    table, channel = scenario.table, scenario.channel
    REGIONS.check(features_of(table, _Setting.model_fields), scenario.name)
    if "online" in table.policies:
        warn(f"{scenario.name}: a rate region ignores the online policy: it assumes that the law is known")
    settings = _Setting(**{key: getattr(table, key) for key in _USED if key in table.model_fields_set})
    record = resolved(scenario, channel.blocks or settings.blocks)
    return channel, settings, {key: record[key] for key in record if key in (*_USED, "channel", "trace")}


def _nesting(channel: Channel | Trace, settings: _Setting) -> dict[str, tuple[str, ...]]:
    """Each policy, and those whose regions lie within its own.

    Constant powers may relay in case 4, which the paper's rule forbids: then joint need not contain them.
    """
    free = settings.case4 == "best" or not np.any(case(LinkSnr.of(channel.states.gains, settings.noise)) == 4)
    return {
        name: tuple(other for other in KINDS[name].contains if free or other != "cooperation")
        for name in STANDARD
    }


def _accuracy(policy: str, region: Sandwich, tolerance: float) -> dict[str, Any]:
    if region.relative_distance > tolerance:
        warn(
            f"the region of {policy!r} is certified only to {region.relative_distance:.2g} of its reach, "
            f"and not to the tolerance of {tolerance:g}"
        )
    return {
        "policy": policy,
        "distance": region.distance,
        "relative_distance": region.relative_distance,
        "certified": policy in STANDARD
        and policy != "cooperation"
        and all(solution.certificate.complete for solution in region.solutions.values()),
        "integration_error": max(
            solution.certificate.integration_error / float(np.hypot(*weights))
            for weights, solution in region.solutions.items()
        ),
        "solves": len(region.solutions),
    }


def _simulated(
    channel: Channel | Trace,
    settings: Settings,
    regions: Mapping[str, Sandwich],
    weights: Pair,
    advance: Callable[[int], None],
) -> pd.DataFrame:
    """Each policy's simulated operating point at one pair of weights."""
    run = simulate(
        channel,
        [region.solutions[weights] for region in regions.values()],
        blocks=settings.blocks if "blocks" in settings.model_fields_set else None,
        seed=settings.seed,
        block_duration=settings.block_duration,
    )
    advance(1)
    columns: dict[str, Any] = {"weight1": float(weights[0]), "weight2": float(weights[1])}
    suffixes = {"empirical": "", "ci_low": "_low", "ci_high": "_high", "analytical": "_analytical"}
    for rate in ("rate1", "rate2"):
        columns |= {rate + suffix: metric_rows(run, rate)[name] for name, suffix in suffixes.items()}
    return pd.DataFrame(columns | {"verdict": metric_rows(run, "weighted_rate")["verdict"]}).reset_index()
