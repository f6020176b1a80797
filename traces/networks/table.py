"""The `[network]` table of a scenario, and the functions that take the same keys from Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    StrictBool,
    model_validator,
)

from ...common.errors import InputError
from ...common.schema import Number, PositiveLevel, PositiveNumber, Table, given, without_arrays
from ...common.storage import PathLike, sources_of
from ...common.units import count
from ..channel_table import LinkTable
from ..in_memory import NOTES_OBJECTS, TAKES_OBJECTS, InMemory
from ..laws import Law
from ..laws.geometry import position
from ..laws.shadowed import MAX_SIGMA_DB
from ..measured.keys import Unit
from ..measured.limits import within_memory
from .deployment import RandomTable
from .logs.table import LogTable, Source
from .placed import PlacedNetwork, Propagation
from .position_file import PositionFile
from .protocol import Network, Positions
from .roster import Roster, node_name, refuse_repeats

NO_FRAME_OF_POSITIONS = (
    "in place of a DataFrame, give a dict of each node's coordinates, such as "
    'dict(zip(frame["name"], frame[["x", "y"]].to_numpy()))'
)


def _fading(value: object) -> LinkTable | Law:
    if isinstance(value, Law) and not isinstance(value, type):
        return value
    if not isinstance(value, Mapping | LinkTable):
        raise InputError(f'this must be a table such as {{ model = "rayleigh" }}, not {value!r}')
    table = LinkTable.model_validate(value)
    for key in ("mean", "value"):
        if getattr(table, key) not in (None, 1):
            raise InputError(
                f"the path loss sets each link's {key}; leave it out or at 1, and see reference_gain"
            )
    table.build(1.0)
    return table


def _fading_keys(fading: LinkTable | Law | None) -> object:
    if isinstance(fading, LinkTable):
        return fading.model_dump(mode="json", exclude_unset=True)
    return None if fading is None else repr(fading)


def _shadowing(sigma_db: float) -> float:
    if sigma_db > MAX_SIGMA_DB:
        raise InputError(f"this must be at most {MAX_SIGMA_DB} dB, not {sigma_db:g}")
    return sigma_db


def _positions(value: object) -> Positions | PositionFile:
    """Choose between a file and a table of nodes here, as a union would report the faults of both."""
    if isinstance(value, str | os.PathLike):
        return PositionFile(file=os.fspath(value))
    if isinstance(value, PositionFile):
        return value
    if hasattr(value, "columns"):
        raise InputError(NO_FRAME_OF_POSITIONS)
    if not isinstance(value, Mapping):
        raise InputError(
            f"give a table such as {{ ap = [0, 0], n1 = [3, 4] }}, or a file's name, not {value!r:.60}"
        )
    if isinstance(value.get("file"), str | os.PathLike):
        return PositionFile.model_validate(value)
    names = list(map(node_name, value))
    refuse_repeats(names)
    return {name: tuple(position(point, name)) for name, point in zip(names, value.values(), strict=True)}


Fading = Annotated[Any, BeforeValidator(_fading), PlainSerializer(_fading_keys), TAKES_OBJECTS, NOTES_OBJECTS]
Places = Annotated[dict[str, tuple[float, ...]] | PositionFile, BeforeValidator(_positions)]
Shadowing = Annotated[Number, AfterValidator(_shadowing)]


class PropagationTable(Table):
    """How gains follow from distance. `[network.between_nodes]` takes these keys, and `[network]` does too.

    Attributes:
        fading: A link's table of `[channel]` without its mean, or a `Law`. Each link scales it by its path gain.
        exponent: The path-loss exponent, which is 2 in free space.
        reference_gain: The power gain at `reference_distance`: linear, or as text such as "-40 dB". Default 1.
        reference_distance: In the unit of the positions. Default 1.
        shadowing_db: The standard deviation, in dB, of a shadow that is drawn once for each link. Default 0.
    """

    fading: Fading = None
    exponent: Number | None = None
    reference_gain: PositiveLevel | None = None
    reference_distance: PositiveNumber | None = None
    shadowing_db: Shadowing | None = None


class NetworkTable(PropagationTable):
    """Where a network's gains come from. It needs one of `positions`, `random` and `trace`.

    Attributes:
        sink: The name of the node that all the others send to. With `random`, it defaults to "sink".
        positions: Each node's 1 to 3 coordinates by its name, the sink's included, or a file of them.
        random: Random deployments in a disc.
        trace: A log of measured gains. It takes no keys of propagation.
        between_nodes: The keys in which links between nodes differ from links to the sink. By default, none.
        reciprocal: With positions, whether the two directions between two nodes fade as one. In a log, whether a
            direction that is never heard has the gains of the other. By default they do not.
    """

    sink: Annotated[str, BeforeValidator(node_name)] = "sink"
    positions: Places | None = None
    random: RandomTable | None = None
    trace: LogTable | None = None
    between_nodes: PropagationTable | None = None
    reciprocal: StrictBool | None = None

    def files(self, folder: Path) -> list[Path]:
        """Each file that `load` reads, once."""
        if isinstance(self.positions, PositionFile):
            return [self.positions.path(folder)]
        return [] if self.trace is None else self.trace.files(folder)

    def load(self, folder: Path, seed: int) -> Network:
        """Build the network. File names are relative to `folder`, and `seed` fixes positions and shadows."""
        if self.trace is not None:
            return self.read_log(self.trace.sources(folder))
        to_sink = self._propagation(PropagationTable())
        if self.random is not None:
            positions = self.random.positions(self.sink, seed, to_sink.reference_distance)
        elif isinstance(self.positions, PositionFile):
            positions = self.positions.read(folder)
        else:
            assert self.positions is not None
            positions = self.positions
        network = PlacedNetwork(
            positions,
            self.sink,
            to_sink,
            self._propagation(self.between_nodes or PropagationTable()),
            reciprocal=bool(self.reciprocal),
            shadow_seed=(seed, (self.random and self.random.deployment) or 0),
            sources=sources_of(*self.files(folder)),
        )
        # Random nodes come close to each other by design, which is no sign of a wrong unit.
        if self.random is None:
            network.warn_if_near()
        return network

    @within_memory()
    def read_log(self, sources: Sequence[Source]) -> Network:
        """Build the network from these tables, by the keys of `trace`."""
        # The readers are slow to import, and a network from positions needs none.
        from .logs.network import logged_network

        assert self.trace is not None
        return logged_network(self.trace, sources, self.sink, self.reciprocal)

    def _propagation(self, changes: PropagationTable) -> Propagation:
        keys = given({key: getattr(self, key) for key in PropagationTable.model_fields})
        keys |= given(dict(changes))
        if isinstance(fading := keys.pop("fading"), InMemory):
            fading = fading.get("network.between_nodes.fading" if changes.fading else "network.fading")
        return Propagation(fading.build(1.0) if isinstance(fading, LinkTable) else fading, **keys)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if sum(source is not None for source in (self.positions, self.random, self.trace)) != 1:
            raise InputError("give exactly one of [network.positions], [network.random] and [network.trace]")
        if self.random is None and "sink" not in self.model_fields_set:
            raise InputError('name the node that all the others send to, as in sink = "ap"')
        if self.trace is not None:
            for key in (*PropagationTable.model_fields, "between_nodes"):
                if getattr(self, key) is not None:
                    raise InputError(f"{key} is for positions, and a log has measured gains; leave it out")
            return self
        if self.fading is None:
            raise InputError('positions need a fading law, such as fading = { model = "rayleigh" }')
        if self.exponent is None:
            raise InputError("positions need a path-loss exponent, such as exponent = 3")
        if isinstance(self.positions, Mapping):
            Roster(self.positions, self.sink)  # It refuses an unknown sink, and too many nodes.
        nearest = self.reference_distance or Propagation.reference_distance
        if self.random and self.random.min_distance is None and self.random.radius <= nearest:
            raise InputError(
                f"random.radius = {self.random.radius:g} leaves no room beyond reference_distance = "
                f"{nearest:g}; use a shorter reference, or set random.min_distance"
            )
        return self


def place_network(
    positions: Mapping[str, Iterable[float]] | PathLike,
    *,
    sink: str,
    fading: Law | Mapping[str, Any],
    exponent: float,
    reference_gain: float | str = 1.0,
    reference_distance: float = 1.0,
    shadowing_db: float = 0.0,
    between_nodes: Mapping[str, Any] | None = None,
    reciprocal: bool = False,
    seed: int = 0,
) -> Network:
    """Make a network from where its nodes stand. The keywords are those of a scenario's `[network]` table.

    Args:
        positions: Each node's 1 to 3 coordinates by its name, the sink's included. Or the path of a table with
            a column of names, and the columns x, y and perhaps z.
        sink: The name of the node that all the others send to.
        fading: A law such as `Rayleigh(1)`, which each link multiplies by its path gain.
        exponent: The path-loss exponent, which is 2 in free space.
        reference_gain: The power gain at the reference distance: linear, or as text such as "-40 dB". Default 1.
        reference_distance: In the unit of the positions. Default 1.
        shadowing_db: The standard deviation, in dB, of a shadow that is drawn once for each link. Default 0.
        between_nodes: A dict of those five keywords, for the links between nodes. By default, they are as above.
        reciprocal: Whether the two directions between two nodes fade as one. Default False.
        seed: The whole number that fixes the shadows. Default 0.

    Returns:
        The `Network`.

    >>> from coopmac import Rayleigh
    >>> places = {"ap": (0, 0), "near": (2, 0), "far": (4, 0)}
    >>> place_network(places, sink="ap", fading=Rayleigh(1), exponent=2).pair("near", "far").h20
    Rayleigh(mean=0.0625, doppler=None)
    """
    table = NetworkTable.of(
        positions=positions,
        sink=sink,
        fading=fading,
        exponent=exponent,
        reference_gain=reference_gain,
        reference_distance=reference_distance,
        shadowing_db=shadowing_db,
        between_nodes=between_nodes,
        reciprocal=reciprocal,
    )
    return table.load(Path(), count(seed, "seed", least=0))


def read_network(
    source: Any, *, sink: str, unit: Unit | None = None, reciprocal: bool | None = None, **keys: Any
) -> Network:
    """Make a network from a log of measurements.

    Args:
        source: A path, which may hold `{sender}`, `{receiver}` and `*`; or a DataFrame, or a mapping of arrays.
        sink: The name of the node that all the others send to.
        unit: "dB", "loss-dB", "power" or "amplitude". It is required.
        reciprocal: Whether a direction that is never heard has the gains of the other. By default it has none, with
            a warning if that is in doubt.
        **keys: Those of a scenario's `[network.trace]` table, in docs/reference/networks.md. A log with a row for
            each packet needs the names of its columns as `sender`, `receiver`, `column` and `time`.

    Returns:
        The `Network`.

    >>> log = {"round": [1, 1, 1, 2], "src": [*"aabb"], "dst": ["b", "ap", "a", "ap"], "snr": [20, 0, 20, 10]}
    >>> network = read_network(log, sink="ap", unit="dB", sender="src", receiver="dst", column="snr", time="round")
    >>> network.nodes, network.pair("a", "b").gains.h20
    (('a', 'b'), array([ 0., 10.]))
    """
    if "file" in keys:
        raise InputError("give the file as the first argument, and not as file=")
    is_path = isinstance(source, str | os.PathLike)
    log = LogTable.of(file=source if is_path else None, unit=unit, **without_arrays(keys))
    table = NetworkTable.of(sink=sink, reciprocal=reciprocal, trace=log)
    return table.read_log(log.sources(Path(), None if is_path else source))
