"""A sweep's points, each named by a hash of all that determines its result.

A point is one scenario of the sweep's grid, and a place is its index along each axis. A `Recipe` says how to build
a policy that the user wrote, and a `Parcel` is one pickled together with its code. A fingerprint is a hash of what
such a policy does. The aware policies are those that are solved for the channel feedback, or reports. `collected`
gathers warnings, or notes, in a list in place of showing them.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ... import __version__
from ...common.errors import InputError
from ...common.frozen import freeze
from ...common.own_code.parcel import Parcel
from ...common.storage import FORMAT_VERSION, Sources
from ...common.thread_warnings import collected
from ...policies.problem import Problem
from ...traces.in_memory import InMemory, held_in_memory
from ...traces.networks import Network
from ...traces.trace import Trace, digest
from ..networks.checks import checked_policies
from ..networks.identity import network_fingerprint
from ..own.building import Recipe
from ..own.laws import Draws, channel_fingerprint
from ..scenario import Scenario
from ..settings import Settings
from ..theory import without_simulation
from .grid import Grid, Place, Tracker, untracked

#: The keys that the solution of no policy depends on, apart from the aware ones' reports.
_AFTER_SOLVING = {"policies", *(Settings.model_fields.keys() - Problem.model_fields.keys())}


@dataclass(frozen=True)
class Method:
    """What is done at every point: which of the user's own policies run, and whether anything is simulated."""

    recipes: tuple[Parcel, ...] = ()
    labels: tuple[str, ...] = ()
    theory_only: bool = False

    @classmethod
    def of(cls, recipes: Sequence[Recipe], theory_only: bool) -> "Method":
        parcels = tuple(Parcel.of(recipe, recipe.label) for recipe in recipes)
        return cls(parcels, tuple(recipe.label for recipe in recipes), theory_only)

    @property
    def facts(self) -> dict[str, Any]:
        """What the sweep's files record of it, and each point's name depends on."""
        facts = {"own_policies": list(self.labels), "theory_only": self.theory_only}
        return {key: value for key, value in facts.items() if value}


_BUILT_IN_ONLY = Method()


@dataclass(frozen=True, eq=False)
class Point:
    """All that a worker needs to run one point, with no file to open.

    Attributes:
        name: A hash of all that determines the result, which names the point's folder.
        problem: A hash of what the built-in policies depend on. Points that share it share their solutions.
        keys: The scenario's keys.
        source: The trace or the network, if the scenario reads it from files or has it as a `Trace`.
        version: The version of coopmac that the worker must have.
        method: What is done at the point.
        folder: The scenario's folder, which the point's run records.
    """

    name: str
    problem: str
    keys: Mapping[str, Any]
    source: Trace | Network | None
    version: str
    method: Method
    folder: str = "."

    def scenario(self) -> Scenario:
        """Rebuild the point's scenario, around the trace or the network that was read for it."""
        # The keys were warned of when the grid was checked.
        with collected():
            scenario = Scenario(self.keys, self.folder)
        if isinstance(self.source, Trace):
            freeze(scenario, channel=self.source)
        elif self.source is not None:
            freeze(scenario, network=self.source)
        return scenario

    @property
    def rows(self) -> int:
        """About how many rows of four gains travel with the point to its worker."""
        if self.source is None or isinstance(self.source, Trace):
            return len(self.source or ())
        return (self.source.blocks or 1) * len(self.source.nodes) ** 2 // 4

    def with_fingerprints(self, fingerprints: Sequence[str]) -> "Point":
        """Complete the name of a point at which the user's own policies run."""
        return replace(self, name=_digest({"point": self.name, "own_policies": fingerprints}))


@dataclass(frozen=True)
class GridPoints:
    """The point at each place, or else why it cannot be run, and the warnings that checking raised."""

    points: dict[Place, Point]
    unreadable: dict[Place, str]
    notes: list[str]

    @property
    def sources(self) -> Sources:
        """The files that the traces and the networks were read from."""
        read = {id(point.source): point.source for point in self.points.values()}
        return frozenset().union(*(source.sources for source in read.values() if source is not None))


def prepare_points(
    scenario: Scenario, grid: Grid, tracked: Tracker = untracked, method: Method = _BUILT_IN_ONLY
) -> GridPoints:
    """Check the scenario at every place, and then read or try each distinct source of gains once."""
    keys = {key: value for key, value in scenario.keys.items() if key != "sweep"}
    with collected():
        base = Scenario(keys, scenario.folder, scenario.name)
    sources: dict[object, _Source | InputError] = {}
    with collected() as notes:
        scenarios = {place: grid.scenario(base, place) for place in tracked("Checking", grid.places)}
        prepared = GridPoints({}, {}, notes)
        for place, varied in tracked("Preparing", scenarios.items()):
            if varied.table.network is not None:
                try:
                    checked_policies(varied)
                except InputError as error:
                    prepared.unreadable[place] = str(error)
                    continue
            draws = Draws.of(varied.table, simulated=not method.theory_only)
            if (key := _source_key(varied, draws)) not in sources:
                sources[key] = _read_source(varied, draws)
            if isinstance(source := sources[key], InputError):
                prepared.unreadable[place] = str(source)
            else:
                to_run = without_simulation(varied) if method.theory_only else varied
                prepared.points[place] = _point(to_run, source, method)
    return prepared


class _Source(NamedTuple):
    """What was read for a point, if anything, and a hash of whatever its keys do not say about its gains."""

    read: Trace | Network | None = None
    content: str | None = None


def _own_laws(scenario: Scenario) -> tuple[InMemory, ...]:
    """The laws that the user wrote, and any network that was given as an object, with laws of its own."""
    if (network := scenario.table.network) is None:
        given = list((scenario.keys.get("channel") or {}).values())
    elif isinstance(network, InMemory):
        given = [network]
    else:
        given = [network.fading, network.between_nodes and network.between_nodes.fading]
    return tuple(law for law in given if isinstance(law, InMemory))


def _source_key(scenario: Scenario, draws: Draws) -> object:
    """Something that is equal for points whose `_Source` is the same. An `InMemory` equals only itself."""
    table = scenario.table
    if table.network is not None:
        is_log = getattr(table.network, "trace", None) is not None
        return _own_laws(scenario), repr(table.network), None if is_log else (draws, table.seed)
    if laws := _own_laws(scenario):
        return laws, repr(table.channel), draws
    if isinstance(table.trace, InMemory):
        return table.trace
    return repr(table.trace), tuple(held_in_memory({"channel": scenario.keys.get("channel")}))


def _read_source(scenario: Scenario, draws: Draws) -> _Source | InputError:
    """Read the trace or the network, or try any laws that the user wrote. Files may then change without effect."""
    try:
        if (table := scenario.table.network) is not None:
            # Positions in the keys, and random ones, are cheaper to work out again on a worker than to send.
            has_files = not isinstance(table, InMemory) and bool(table.files(scenario.folder))
            if not (has_files or _own_laws(scenario)):
                return _Source()
            return _Source(
                scenario.network if has_files else None, network_fingerprint(scenario.network, draws)
            )
        channel = scenario.channel
        if isinstance(channel, Trace):
            return _Source(channel, digest(channel))
        return _Source(content=channel_fingerprint(channel, draws) if _own_laws(scenario) else None)
    except InputError as error:
        return error


def _point(scenario: Scenario, source: _Source, method: Method) -> Point:
    facts = scenario.table.model_dump(mode="json", exclude={"batch", "trace"}, exclude_none=True)
    # A deployment is the same however many others are drawn, so a sweep can be extended.
    facts.get("network", {}).get("random", {}).pop("deployments", None)
    facts |= {"trace": source.content, "package_version": __version__, "format_version": FORMAT_VERSION}
    problem = {key: value for key, value in facts.items() if key not in _AFTER_SOLVING}
    name = _digest({**facts, **method.facts})
    return Point(
        name, _digest(problem), scenario.keys, source.read, __version__, method, str(scenario.folder)
    )


def _digest(facts: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:20]
