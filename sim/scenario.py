"""`Scenario`: a channel, the policies to compare and the settings of a run, from a TOML file or a dict.

A `Plan` is a checked run that is ready to simulate. A `Stage` collects files in a scratch folder, so that they
appear in their own folder all together. `Findings` are further results to store with a run. `check_extent` refuses
vast numbers and very deep nesting, and `freeze` sets the fields of a frozen dataclass.
"""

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
from ..common.link_budget import has_absolute_power, thermal_noise
from ..common.schema import check_extent
from ..common.storage import PathLike, Stage, local_path
from ..policies.dual.cut_set import cut_set_bound
from ..policies.kinds import Solvable
from ..policies.metrics import expectation
from ..policies.problem import Noise, Problem
from ..policies.rates import LinkSnr, Pair
from ..policies.request import Online
from ..policies.response.radio import Circuit
from ..policies.solution import Solution
from ..policies.solver import solve_request
from ..traces.channel import Channel
from ..traces.in_memory import InMemory
from ..traces.measured import TraceTable
from ..traces.networks import Network
from ..traces.trace import Trace
from .estimates.hindsight import rows_run
from .execution import execute, run_stage
from .info import Findings
from .inputs.dotted_keys import set_dotted
from .inputs.objects import scenario_keys
from .inputs.policies import Policies, built_policies
from .inputs.scenario_table import ScenarioTable
from .inputs.toml_file import read_toml
from .own.building import Sources
from .plan import Plan, make_plan
from .replications import Progress
from .run import Run
from .settings import Settings

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("built_in/*.toml"))}
#: The keys that say where the gains come from. A scenario has one of them.
_SOURCES = ("channel", "trace", "network")


@dataclass(frozen=True, init=False, eq=False)
class Scenario:
    """A checked, immutable scenario, which can solve its policies and simulate them.

    Args:
        keys: What a scenario file would hold, with its tables as dicts. It needs a "channel", a "trace" or a
            "network", and may have "policies", a list of names. The others are keywords of `solve` and `simulate`.
            A `Channel`, a `Trace` or a `Network` may stand for its table, and a law for a link's or for `fading`.
            A stored result has each built-in law as a table, but only a note of any other such object.
        folder: The folder that paths in `keys` are relative to. Default the current one.
        name: What error messages call it. Default "scenario".

    Attributes:
        keys: The keys as they were given, with any `Channel` and built-in laws as tables.
        folder: That folder, as an absolute path.
        name: Its name.
        table: The keys after checking, with every default filled in.

    Raises:
        InputError: If a key is unknown or has an invalid value.
    """

    keys: Mapping[str, Any]
    folder: Path
    name: str
    table: ScenarioTable

    def __init__(self, keys: Mapping[str, Any], folder: PathLike = ".", name: str = "scenario") -> None:
        if isinstance(keys, Channel | Trace | Network | str | os.PathLike):
            raise InputError(
                'Scenario takes a dict of keys, as in Scenario({"channel": ...}), and load_scenario takes a file; '
                f"this is {keys!r:.60}"
            )
        try:
            check_extent(given := dict(keys))
            keys = scenario_keys(given)
            table = ScenarioTable(**keys)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        freeze(self, keys=keys, folder=local_path(folder).absolute(), name=name, table=table)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"

    @cached_property
    def channel(self) -> Channel | Trace:
        """The fading laws, or the measured trace, read when first asked for."""
        if self.table.network is not None:
            raise InputError(
                f"{self.name}: [network] cannot go with what is meant for two users: give it to `coopmac network` "
                "or `coopmac sweep`, or in Python to simulate_network"
            )
        for key, source in (("channel", self.table.channel), ("trace", self.table.trace)):
            if isinstance(source, InMemory):
                return source.get(key)
        if self.table.trace is not None:
            return self.table.trace.load(self.folder)
        assert self.table.channel is not None
        return self.table.channel.build()

    @cached_property
    def network(self) -> Network:
        """The nodes and their links, placed or read when first asked for. Of random deployments, it is one."""
        if (given := self.table.network) is None:
            raise no_network(self)
        if isinstance(given, InMemory):
            return given.get("network")
        return given.load(self.folder, self.table.seed)

    @property
    def power(self) -> Pair:
        """The two average budgets, linear, and in watts if they were given in an absolute unit."""
        return self.table.power

    @property
    def peak_power(self) -> Pair:
        """The most that each user may send at any moment, which is infinite unless it was given."""
        return self.table.radio.peaks

    @property
    def circuit(self) -> Circuit:
        """Each user's `efficiency`, and what it draws for `sending` and `listening`: by default 1, 0 and 0."""
        return self.table.circuit or Circuit()

    @property
    def noise(self) -> Noise:
        """The noise powers at the receiver, at user 1 and at user 2, linear and in the unit of `power`."""
        return self.table.noise

    @property
    def weights(self) -> Pair:
        """The weights on the two users' rates."""
        return self.table.weights

    @property
    def duplex(self) -> str:
        """Either "full", or "half" if a user cannot listen while it sends."""
        return self.table.duplex

    @property
    def coherence(self) -> float:
        """The cosine of the largest phase error between the users' carriers."""
        return self.table.coherence

    @property
    def target_rate(self) -> Pair | None:
        """The two rates that each block must carry, in bit/s/Hz, or None."""
        return self.table.target_rate

    def mean(self, function: Callable[[LinkSnr], ArrayLike]) -> Array:
        """Take an expectation over the channel states that policies are solved and judged on.

        Args:
            function: Takes a `LinkSnr`, which holds each link's gain over noise in many states. It returns a value
                for each state, or a list of such arrays for several expectations at once.

        Returns:
            The expectation, or an array of them.

        >>> print(load_scenario("uniform").mean(lambda snr: [snr.s10, snr.s10 > 0.2]).round(4))
        [0.1375 0.2   ]
        """
        return expectation(function, self.channel.states, self.table)

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """Copy the scenario with some keys changed.

        Args:
            changes: The new values. A dot in a name reaches into a table or a list, as in "csi.delay" or "power.0".
                A new "channel", "trace" or "network" takes the place of the one that it has.

        Returns:
            The new `Scenario`, checked afresh.
        """
        keys = scenario_keys(self.keys)
        if any(changes.get(key) is not None for key in _SOURCES):
            keys = {key: value for key, value in keys.items() if key not in _SOURCES}
        for dotted, value in changes.items():
            check_extent(value, dotted)
            for key, converted in scenario_keys({dotted: value}).items():
                set_dotted(keys, key, converted, self.name)
        changed = Scenario(keys, self.folder, self.name)
        if "channel" in vars(self) and all(keys.get(key) == self.keys.get(key) for key in _SOURCES):
            freeze(changed, channel=self.channel)
        return changed

    def solve(self, policy: Solvable) -> Solution:
        """Solve one policy for this scenario's channel, objective, radio, budgets and noise.

        Args:
            policy: Its name, such as "none", "power-control", "cooperation" or "joint". It need not be among the
                scenario's own. A `Scheme` stands for its textbook policy, and its `with_control` for the other.

        Returns:
            A `Solution`, with its analytical values and its certificate.
        """
        return replace(
            solve_request(self.channel, policy, self.table), in_watts=has_absolute_power(self.keys)
        )

    def outer_bound(self) -> float:
        """Find the cut-set bound on the objective, which no scheme of any kind passes on this radio.

        Returns:
            The bound in bit/s/Hz. It is NaN, with a warning, if no scheme can meet `min_rate`.
        """
        return cut_set_bound(self.channel, self.table.problem)

    def simulate(
        self,
        policies: Sources | None = None,
        *,
        executor: Executor | None = None,
        out: PathLike | None = None,
        log_blocks: bool = True,
        force: bool = False,
        progress: Progress | None = None,
    ) -> Run:
        """Simulate policies with this scenario's channel and settings.

        Args:
            policies: One policy, a list, or a dict that renames them. A name such as "joint" is solved for this
                scenario, and so are both policies of a `Scheme`. A class or function that builds a policy is given
                the scenario. By default the scenario's own are solved and run.
            executor: A `concurrent.futures` executor for the replications. By default they run here, one after
                another.
            out: A folder to save the run in, with its logs and its policies. By default nothing is written.
            log_blocks: Whether a saved run keeps the logs that have a row for each block. A million blocks take
                about 75 MB for each policy. Default True. A run of several replications keeps no logs.
            force: Whether to replace an earlier run in `out`. Default False.
            progress: A function that is called with each further number of blocks done. Default none.

        Returns:
            A `Run`, whose `summary` has each policy's metrics: in theory, and as simulated with 95% intervals.
        """
        with run_stage(out, force) as stage:
            built, recipes = (None, {}) if policies is None else built_policies(policies, lambda _: self)
            run = run_scenario(self, built, executor, stage, log_blocks, progress)
        return replace(run, _given=self, _recipes=recipes)


def load_scenario(source: PathLike) -> Scenario:
    """Read a scenario file, or take a built-in scenario.

    Args:
        source: The path of a TOML file, or "uniform" or "rayleigh", which are the two channels of Kaya and Ulukus,
            or "office", which is a network. Paths in a file are relative to its folder.

    Returns:
        The checked `Scenario`.

    Raises:
        InputError: If the file cannot be read, or one of its keys is unknown or invalid.
    """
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


def no_network(scenario: Scenario) -> InputError:
    """The error for a scenario of two users that is given to something meant for a network."""
    return InputError(
        f"{scenario.name} has two users, and no [network]: give it to `coopmac compare`, or in Python call its "
        "method simulate"
    )


def run_scenario(
    scenario: Scenario,
    policies: Policies | None,
    executor: Executor | None,
    stage: Stage | None,
    log_blocks: bool,
    progress: Progress | None,
    findings: Findings | None = None,
) -> Run:
    """`Scenario.simulate`, for a command that saves figures or `findings` too. `execute` has the arguments."""
    plan = plan_of(scenario, policies)
    return execute(
        plan, resolved(scenario, plan.settings.blocks), executor, stage, log_blocks, progress, findings
    )


def on_rows_run(scenario: Scenario) -> Scenario:
    """The scenario in hindsight: if it is a trace with `fit`, its channel is only the rows that a run replays."""
    if not scenario.channel.fit:
        return scenario
    later = copy.copy(scenario)
    freeze(later, channel=rows_run(scenario.channel))
    return later


def plan_of(scenario: Scenario, policies: Policies | None = None) -> Plan:
    """The plan of a run of the scenario, with these policies or else its own, which are then solved."""
    table = scenario.table
    if policies is None:
        policies = [scenario.solve(name) for name in table.policies]
    given = Problem.model_fields.keys() | (table.model_fields_set & Settings.model_fields.keys())
    plan = make_plan(scenario.channel, policies, {key: getattr(table, key) for key in given})
    if table.online != Online() and not any(entry.learning_period for entry in plan.entries):
        warn("the [online] table has no effect without the online policy")
    folder = scenario.folder if isinstance(table.trace, TraceTable) else None
    noise = thermal_noise(scenario.keys)
    return replace(plan, in_watts=has_absolute_power(scenario.keys), thermal_noise=noise, trace_folder=folder)


def resolved(scenario: Scenario, blocks: int) -> dict[str, Any]:
    """The scenario with every default filled in, as a run's files record it."""
    keys = scenario.table.model_dump(mode="json", exclude={*_SOURCES, "sweep"}, exclude_none=True)
    source = scenario.table.model_dump(mode="json", include=set(_SOURCES), exclude_unset=True)
    return keys | source | {"blocks": blocks}


def source_record(channel: Channel | Trace) -> dict[str, Any]:
    """The "channel" or "trace" table that a result records for this source of gains."""
    keys = scenario_keys({"channel": channel})
    return ScenarioTable(**keys).model_dump(mode="json", include=set(keys), exclude_unset=True)
