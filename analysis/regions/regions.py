"""The achievable rate regions of the four policies, with simulated points to check them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, warn
from ...common.storage import PathLike, read_table, staged, write_table
from ...common.units import number
from ...policies.problem import Levels, Problem
from ...policies.rates import LinkSnr, Pair, case
from ...policies.solution import Solution
from ...policies.solver import POLICIES, solve, states_of
from ...sim.scenario import Scenario, resolved
from ...sim.settings import Settings
from ...sim.simulation import simulate
from ...traces.channel import Channel
from ...traces.trace import Trace
from ..runs.comparisons import metric_rows
from ..style import save_figure
from .figure import plot_regions
from .search import ANCHORS, Sandwich, users_alike

FILES = ("region.parquet", "points.parquet", "region.png", "region.pdf")
_USED = ("power", "noise", "blocks", "seed", "block_duration")
_FINEST, _COARSEST = 1e-5, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Regions:
    """What `rate_regions` returns and `load_regions` reads back. Rates are in bit/s/Hz.

    `boundary` has each policy's vertices, from the R2 axis to the R1 axis. The policy `source`, solved for
    `weight1` and `weight2`, achieves the row's rates. `points` has the simulated rates at five pairs of
    weights, with 95% intervals. `info` has the scenario.
    """

    boundary: pd.DataFrame
    points: pd.DataFrame
    info: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Regions within {self.accuracy['distance'].max():.1e} bit/s/Hz of the true boundaries>"

    @property
    def accuracy(self) -> pd.DataFrame:
        """A row per policy, with the `distance` within which its true boundary lies.

        `relative_distance` measures each user's rate as a share of its largest.
        """
        return pd.DataFrame(self.info["accuracy"])

    def support(self, weights: Sequence[float]) -> "pd.Series[float]":
        """Each policy's largest weighted rate."""
        first, second = Problem.of(weights=weights).weights
        rates = first * self.boundary["rate1"] + second * self.boundary["rate2"]
        return rates.groupby(self.boundary["policy"], sort=False).max().rename("weighted_rate")

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write region.parquet, points.parquet and the figure, as PNG and PDF."""
        with staged(folder, FILES, force=force) as scratch:
            write_table(self.boundary, scratch / FILES[0], "region", self.info)
            write_table(self.points, scratch / FILES[1], "region points", self.info)
            save_region_figures(self, scratch)


def save_region_figures(regions: Regions, folder: Path, *, force: bool = False) -> None:
    """Draw the figure in each format that `folder` lacks, or with `force` in all of them."""
    figure = plot_regions(regions)
    for name in FILES[2:]:
        if force or not (folder / name).exists():
            save_figure(figure, folder / name, force=force)


def load_regions(folder: PathLike) -> Regions:
    """Read the regions that `Regions.save` or `coopmac region` wrote into `folder`."""
    folder = Path(folder)
    if not (folder / FILES[0]).is_file():
        raise InputError(f"{folder} is not a folder of regions: it holds no {FILES[0]}")
    boundary, info = read_table(folder / FILES[0], "region")
    points, beside = read_table(folder / FILES[1], "region points")
    if beside != info | {"kind": "region points"}:
        raise InputError(f"{folder}: {FILES[0]} and {FILES[1]} come from different runs")
    return Regions(boundary.to_pandas(), points.to_pandas(), info)


def rate_regions(
    source: Scenario | Channel | Trace,
    *,
    power: Levels | None = None,
    noise: Levels | None = None,
    case4: str | None = None,
    tolerance: float = 1e-3,
    blocks: int | None = None,
    seed: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Regions:
    """The ergodic regions of "none", "power-control", "cooperation" and "joint", out to both axes.

    Weights are added until each boundary is within `tolerance` of the true one, with each user's rate measured
    as a share of the most that it can reach. The other keywords mean what they do in a scenario, and take the
    place of its keys. Perfect channel knowledge and endless codewords are assumed, whatever a scenario says.
    `progress` is called with 1 after each policy solved and each simulation.
    """
    if not _FINEST <= number(tolerance, "tolerance") <= _COARSEST:
        raise InputError(f"tolerance must be from {_FINEST:g} to {_COARSEST:g}, not {tolerance:g}")
    given = {"power": power, "noise": noise, "blocks": blocks, "seed": seed, "case4": case4}
    channel, settings, case4, record = _setting(source, {k: v for k, v in given.items() if v is not None})
    advance = progress or (lambda steps: None)

    def solved(policy: str, weights: Pair) -> Solution:
        advance(1)
        return solve(
            channel, policy, power=settings.power, weights=weights, noise=settings.noise, case4=case4
        )

    alike = users_alike(channel, settings.power, settings.noise)
    found: dict[str, Sandwich] = {}
    for policy, smaller in _nesting(channel, settings, case4).items():
        inherited = [corner for other in smaller for corner in found[other].boundary]
        found[policy] = Sandwich(partial(solved, policy), inherited, alike)
        found[policy].refine(tolerance)

    boundary = pd.DataFrame(
        {"policy": policy, **corner._asdict()} for policy, own in found.items() for corner in own.boundary
    )
    accuracy = [_accuracy(policy, own, tolerance) for policy, own in found.items()]
    points = pd.concat([_simulated(channel, settings, found, weights, advance) for weights in ANCHORS])
    info = {"scenario": record, "seed": settings.seed, "tolerance": tolerance, "accuracy": accuracy}
    return Regions(boundary, points.reset_index(drop=True), info)


def _setting(
    source: Scenario | Channel | Trace, keys: dict[str, Any]
) -> tuple[Channel | Trace, Settings, str, dict[str, Any]]:
    """The channel, the settings that matter to a region, the rule for case 4, and the record of all these."""
    if not isinstance(source, Scenario):
        states_of(source)
        case4 = keys.pop("case4", "best")
        settings = Settings(**keys)
        record = settings.model_dump(mode="json", include=set(_USED))
        return source, settings, case4, record | {"case4": case4, "channel": repr(source)}
    scenario = source.replace(keys)
    table, channel = scenario.table, scenario.channel
    ignored = {
        "[csi]": not table.csi.perfect,
        "[protocol]": table.protocol,
        "[traffic]": table.traffic,
        "the online policy": "online" in table.policies,
        "precision": table.precision,
        "replications": table.replications > 1,
    }
    if names := [name for name, present in ignored.items() if present]:
        warn(
            f"{scenario.name}: the regions ignore {', '.join(names)}; they are ergodic, with perfect knowledge "
            "of the channel and its law, and each simulated point is one run"
        )
    settings = Settings(**{key: getattr(table, key) for key in _USED if key in table.model_fields_set})
    record = resolved(scenario, channel.blocks if isinstance(channel, Trace) else settings.blocks)
    kept = (*_USED, "case4", "channel", "trace")
    return channel, settings, table.case4, {key: value for key, value in record.items() if key in kept}


def _nesting(channel: Channel | Trace, settings: Settings, case4: str) -> dict[str, tuple[str, ...]]:
    """Each policy, and those whose regions lie within its own.

    Constant powers may relay in case 4, which the paper's rule forbids: then joint need not contain them.
    """
    none, control, cooperation, joint = POLICIES[:4]
    free = case4 == "best" or not np.any(case(LinkSnr.of(channel.states.gains, settings.noise)) == 4)
    return {none: (), control: (none,), cooperation: (none,), joint: (control, *[cooperation] * free)}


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
        "certified": policy != "cooperation",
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
