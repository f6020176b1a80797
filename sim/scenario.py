"""Scenario files: a channel, the policies to compare and the settings of a run, in TOML."""

import copy
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError, suggest, warn
from ..common.frozen import freeze
from ..common.link_budget import has_absolute_power
from ..common.schema import check_extent, without_arrays
from ..common.storage import PathLike, Stage, local_path
from ..policies.dual.cut_set import cut_set_bound
from ..policies.metrics import expectation
from ..policies.problem import Noise, Problem
from ..policies.rates import LinkSnr, Pair
from ..policies.request import Online
from ..policies.solution import Solution
from ..policies.solver import solve_request
from ..traces.channel import Channel
from ..traces.trace import Trace
from .execution import execute, run_stage
from .info import Findings
from .inputs.dotted_keys import set_dotted
from .inputs.policies import Policies
from .inputs.scenario_table import ScenarioTable
from .inputs.toml_file import read_toml
from .plan import Plan, make_plan
from .replications import Progress
from .run import Run
from .settings import Settings

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("built_in/*.toml"))}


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
            set_dotted(keys, dotted, without_arrays(value), self.name)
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
    return Scenario(read_toml(path, str(source)), path.parent, str(source))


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
