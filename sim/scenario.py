"""Scenario files: a channel, the policies to compare and the settings of a run, in TOML."""

import copy
import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from pathlib import Path
from typing import Any, Self, cast

from numpy.typing import ArrayLike
from pydantic import field_validator, model_validator

from ..common.arrays import Array
from ..common.errors import InputError, suggest, warn
from ..common.frozen import freeze
from ..common.link_budget import has_absolute_power
from ..common.schema import check_extent, without_arrays
from ..common.storage import PathLike, Stage, local_path
from ..common.text import read_text
from ..policies.dual.cut_set import cut_set_bound
from ..policies.kinds import AWARE, STANDARD, kind_named
from ..policies.metrics import expectation
from ..policies.problem import Noise, Problem
from ..policies.rates import LinkSnr, Pair
from ..policies.request import Online, Request
from ..policies.solution import Solution
from ..policies.solver import solve_request
from ..traces.channel import Channel
from ..traces.channel_table import ChannelTable
from ..traces.measured import TraceTable
from ..traces.trace import Trace
from .execution import execute, run_stage
from .info import Findings
from .plan import Plan, Policies, make_plan
from .replications import Progress
from .run import Run
from .settings import Settings

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("built_in/*.toml"))}


class ScenarioTable(Settings, Request):
    """Every key of a scenario file."""

    policies: tuple[str, ...] = STANDARD
    channel: ChannelTable | None = None
    trace: TraceTable | None = None
    sweep: dict[str, Any] | None = None

    @field_validator("policies")
    @classmethod
    def _known_policies(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if ".py" in name:
                raise InputError(f"a scenario never names code; give it to the command, as --policy {name}")
            kind_named(name)
        if not names or len(set(names)) < len(names):
            raise InputError("name at least one policy, and none twice")
        return names

    @model_validator(mode="before")
    @classmethod
    def _no_strays(cls, keys: Mapping[str, Any]) -> Mapping[str, Any]:
        """In TOML, a key written below a table's heading falls into that table, which surprises people."""
        for table in ("channel", "trace", "csi", "protocol", "traffic", "online"):
            for key in keys[table] if isinstance(keys.get(table), Mapping) else ():
                if key in cls.model_fields:
                    raise InputError(f"{key!r} belongs at the top of the file, above [{table}]")
        return keys

    @model_validator(mode="before")
    @classmethod
    def _one_bandwidth(cls, keys: Mapping[str, Any]) -> Mapping[str, Any]:
        """Packets travel in the band that the noise was worked out for, unless they are given another."""
        noise, traffic = keys.get("noise"), keys.get("traffic")
        noise = noise[0] if isinstance(noise, list | tuple) and noise else noise
        if isinstance(noise, Mapping) and isinstance(traffic, Mapping) and "bandwidth" in noise:
            return {**keys, "traffic": {"bandwidth": noise["bandwidth"], **traffic}}
        return keys

    @model_validator(mode="before")
    @classmethod
    def _aware_by_default(cls, keys: Mapping[str, Any]) -> Mapping[str, Any]:
        swept = ",".join(map(str, keys["sweep"])) if isinstance(keys.get("sweep"), Mapping) else ""
        reported = "csi" in keys or any(name.strip().split(".")[0] == "csi" for name in swept.split(","))
        objective = f'objective = "{keys.get("objective")}"'
        refused = any(objective in group for name in AWARE for group in kind_named(name).support.refuses)
        return {"policies": STANDARD + AWARE, **keys} if reported and not refused else keys

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.channel is None) == (self.trace is None):
            raise InputError("a scenario needs either a [channel] table or a [trace] table, and not both")
        return self


@dataclass(frozen=True, init=False, eq=False)
class Scenario:
    """A checked scenario. `keys` is what a file would hold, and paths in it are relative to `folder`."""

    keys: Mapping[str, Any]
    folder: Path
    name: str
    table: ScenarioTable

    def __init__(self, keys: Mapping[str, Any], folder: PathLike = ".", name: str = "scenario") -> None:
        try:
            check_extent(keys := dict(keys))
            keys = without_arrays(keys)
            table = ScenarioTable(**keys)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        freeze(self, keys=keys, folder=local_path(folder).absolute(), name=name, table=table)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"

    @cached_property
    def channel(self) -> Channel | Trace:
        """The fading laws, or the measured trace, read when first asked for."""
        if self.table.trace is not None:
            return self.table.trace.load(self.folder)
        assert self.table.channel is not None
        return self.table.channel.build()

    @property
    def power(self) -> Pair:
        """The two average budgets, linear, and in watts if they were given in an absolute unit."""
        return self.table.power

    @property
    def peak_power(self) -> Pair:
        """The most that each user may send at any moment, which is infinite unless it was given."""
        return self.table.radio.peaks

    @property
    def noise(self) -> Noise:
        return self.table.noise

    @property
    def weights(self) -> Pair:
        return self.table.weights

    @property
    def duplex(self) -> str:
        return self.table.duplex

    @property
    def target_rate(self) -> Pair | None:
        return self.table.target_rate

    def mean(self, function: Callable[[LinkSnr], ArrayLike]) -> Array:
        """The expectation of `function(snr)` over the states that policies are solved and judged on.

        The function gives a value for each state, or a list of such arrays for several expectations at once.

        >>> print(load_scenario("uniform").mean(lambda snr: [snr.s10, snr.s10 > 0.2]).round(4))
        [0.1375 0.2   ]
        """
        return expectation(function, self.channel.states, self.table)

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed. They are dotted, such as "csi.delay" or "power.0"."""
        keys = copy.deepcopy(dict(self.keys))
        for dotted, value in changes.items():
            check_extent(value, dotted)
            _set(keys, dotted, without_arrays(value), self.name)
        changed = Scenario(keys, self.folder, self.name)
        if "channel" in vars(self) and all(
            keys.get(key) == self.keys.get(key) for key in ("channel", "trace")
        ):
            freeze(changed, channel=self.channel)
        return changed

    def solve(self, policy: str) -> Solution:
        """One policy, solved for this scenario's channel, weights, budgets and noise."""
        return replace(
            solve_request(self.channel, policy, self.table), in_watts=has_absolute_power(self.keys)
        )

    def outer_bound(self) -> float:
        """The cut-set bound on the objective, in bit/s/Hz: no scheme of any kind passes it on this radio.

        It is NaN, with a warning, if no scheme can meet `min_rate`.
        """
        return cut_set_bound(self.channel, self.table.problem)

    def simulate(
        self,
        policies: Policies | None = None,
        *,
        executor: Executor | None = None,
        out: PathLike | None = None,
        log_blocks: bool = True,
        force: bool = False,
        progress: Progress | None = None,
    ) -> Run:
        """Run the given policies, or else solve and run the scenario's own. See `simulate` for the rest."""
        with run_stage(out, force) as stage:
            return run_scenario(self, policies, executor, stage, log_blocks, progress)


def load_scenario(source: PathLike) -> Scenario:
    """Read a TOML file, or take a built-in scenario: "uniform" and "rayleigh" are the paper's two."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"give a scenario's file or built-in name, not {source!r:.60}; Scenario(keys) takes a dict"
        )
    path = local_path(source)
    if str(source) in BUILT_IN and not path.is_file():
        path = BUILT_IN[str(source)]
    elif not path.suffix and not path.exists():
        raise InputError(
            f"{source} is neither a file nor a built-in scenario; {suggest(str(source), BUILT_IN)}"
        )
    text = read_text(path)
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        escape = "\\" in str(error) or "hex value" in str(error)
        hint = "; write a path with / in place of \\, or in single quotes" * escape
        raise InputError(f"{source} is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{source}: its tables or lists are nested too deeply to read") from None
    except ValueError:
        raise InputError(f"{source}: one of its numbers has too many digits to read") from None
    return Scenario(keys, path.parent, str(source))


def run_scenario(
    scenario: Scenario,
    policies: Policies | None,
    executor: Executor | None,
    stage: Stage | None,
    log_blocks: bool,
    progress: Progress | None,
    findings: Findings | None = None,
) -> Run:
    """`Scenario.simulate`, for a caller that has more to put on the stage."""
    plan = plan_of(scenario, policies)
    return execute(
        plan, resolved(scenario, plan.settings.blocks), executor, stage, log_blocks, progress, findings
    )


def plan_of(scenario: Scenario, policies: Policies | None = None) -> Plan:
    table = scenario.table
    if policies is None:
        policies = [scenario.solve(name) for name in table.policies]
    given = Problem.model_fields.keys() | (table.model_fields_set & Settings.model_fields.keys())
    plan = make_plan(scenario.channel, policies, {key: getattr(table, key) for key in given})
    if table.online != Online() and not any(entry.learning_period for entry in plan.entries):
        warn("the [online] table has no effect without the online policy")
    return replace(plan, in_watts=has_absolute_power(scenario.keys))


def resolved(scenario: Scenario, blocks: int) -> dict[str, Any]:
    """The scenario with every default filled in, as a run's files record it."""
    keys = scenario.table.model_dump(mode="json", exclude={"channel", "trace", "sweep"}, exclude_none=True)
    source = scenario.table.model_dump(mode="json", include={"channel", "trace"}, exclude_unset=True)
    return keys | source | {"blocks": blocks}


def _set(keys: dict[str, Any], dotted: str, value: Any, name: str) -> None:
    *path, last = dotted.split(".")
    place: Any = keys
    try:
        for depth, (part, inner) in enumerate(pairwise([*path, last]), 1):
            key = int(part) if isinstance(place, list) else part
            if isinstance(place, dict) and not isinstance(place.get(key), list | tuple):
                meant = _meant(keys, path[:depth]) if inner.lstrip("-").isdigit() else None
                place[key] = meant if isinstance(meant, tuple) else place.get(key, {})
            if isinstance(place[key], tuple):
                place[key] = list(place[key])
            place = place[key]
        place[int(last) if isinstance(place, list) else last] = value
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{name}: cannot set {dotted!r}, because {place!r} has no such part") from None


def _meant(keys: Mapping[str, Any], path: Sequence[str]) -> object:
    """What a key that is left out or abridged stands for, so that one of its parts can be set."""
    if path[0] not in Settings.model_fields:
        return None
    settings = Settings.of(**{path[0]: keys.get(path[0])})
    meant = reduce(lambda table, key: getattr(table, key, None), path, cast(object, settings))
    if isinstance(meant, tuple) and len(path) == 1 and isinstance(written := keys.get(path[0]), str | dict):
        return tuple(copy.deepcopy(written) for _ in meant)
    return meant
