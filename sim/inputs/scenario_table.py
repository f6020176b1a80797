"""The keys of a scenario file, with their defaults and the checks that involve several of them.

`STANDARD` names the policies that run by default. `AWARE` names those that are solved for the imperfect channel
feedback in `[csi]`. A policy's `support.refuses` lists the settings, or features, that it cannot go with.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import (
    ValidationInfo,
    field_validator,
    model_validator,
)

from ...common.errors import InputError
from ...policies.kinds import AWARE, STANDARD, kind_named
from ...policies.request import Request
from ...policies.schemes.scheme import Controlled, Scheme
from ...traces.channel_table import ChannelTable
from ...traces.gains import LINKS
from ...traces.in_memory import NOTES_OBJECTS, TAKES_OBJECTS
from ...traces.measured import TraceTable
from ...traces.networks import Network, NetworkTable
from ...traces.trace import Trace
from ..settings import Settings
from .objects import is_law

#: The policies of a network that names none.
_OF_NETWORKS = ("none", "power-control", "joint")
#: The blocks of a network from positions that gives none. Each of its pairs is a run, so they are fewer than usual.
_NETWORK_BLOCKS = 200_000


class ScenarioTable(Settings, Request):
    """Every key of a scenario file: those of a run's `Settings`, those of a solver's `Request`, and these.

    Attributes:
        policies: The names of the policies to compare, which are those that `solve` takes.
        channel: The fading law of each link.
        trace: A file of measured gains, or a `Trace`, in place of `channel`.
        network: Many nodes and one sink, in place of `channel`: the table's keys, or a `Network`.
        sweep: The values that a sweep gives to any of the other keys.
    """

    policies: tuple[str, ...] = STANDARD
    channel: Annotated[ChannelTable | None, TAKES_OBJECTS, NOTES_OBJECTS] = None
    trace: Annotated[TraceTable | None, TAKES_OBJECTS, NOTES_OBJECTS] = None
    network: Annotated[NetworkTable | None, TAKES_OBJECTS, NOTES_OBJECTS] = None
    sweep: dict[str, Any] | None = None

    @field_validator("channel", "trace", "network", mode="before")
    @classmethod
    def _an_object_of_that_kind(cls, given: object, info: ValidationInfo) -> object:
        table, held = (given if isinstance(given, Mapping) else {}), getattr(given, "value", None)
        if "model" in table or is_law(held):
            raise InputError("a law is for one link, or for a network's fading; a Channel has four of them")
        if isinstance(held, Network):
            key = "network"
        elif isinstance(held, Trace):
            key = "trace"
        elif any(isinstance(table.get(link), Mapping) and "model" in table[link] for link in LINKS):
            key = "channel"
        else:
            return given
        if key != info.field_name:
            raise InputError(f'what is given here belongs under the key "{key}"')
        return given

    @field_validator("policies", mode="before")
    @classmethod
    def _names_alone(cls, names: object) -> object:
        for name in names if isinstance(names, list | tuple) else ():
            if isinstance(name, Scheme | Controlled) or hasattr(name, "allocate") or callable(name):
                raise InputError("a scenario only names built-in ones; give your own to simulate or to sweep")
        return names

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
    def _no_top_level_key_in_a_table(cls, keys: Mapping[str, Any]) -> Mapping[str, Any]:
        """In TOML, a key written below a table's heading falls into that table, which surprises people."""
        for table in ("channel", "trace", "network", "circuit", "csi", "protocol", "traffic", "online"):
            for key in keys[table] if isinstance(keys.get(table), Mapping) else ():
                if key in cls.model_fields and (table, key) != ("network", "trace"):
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
        """If the scenario has or sweeps `[csi]`, the default policies include those that allow for it."""
        swept = ",".join(map(str, keys["sweep"])) if isinstance(keys.get("sweep"), Mapping) else ""
        named = {*keys, *(name.strip().split(".")[0] for name in swept.split(","))}
        features = {f'objective = "{keys.get("objective")}"', *(f"[{name}]" for name in named)}
        refused = any(features & set(group) for name in AWARE for group in kind_named(name).support.refuses)
        return {"policies": STANDARD + AWARE, **keys} if "csi" in named and not refused else keys

    @model_validator(mode="before")
    @classmethod
    def _with_network_defaults(cls, keys: Mapping[str, Any]) -> Mapping[str, Any]:
        """A network has defaults of its own, and its one floor is every node's."""
        if (network := keys.get("network")) is None:
            return keys
        if isinstance(network, Mapping):
            is_log = network.get("trace") is not None
        else:
            is_log = getattr(getattr(network, "value", None), "blocks", None) is not None
        length = {} if is_log else {"blocks": _NETWORK_BLOCKS}
        floors = {"min_rate": (floor, floor)} if isinstance(floor := keys.get("min_rate"), Real) else {}
        return {"policies": _OF_NETWORKS, **length, **keys, **floors}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.network is not None:
            if self.channel is not None or self.trace is not None:
                raise InputError("[network] takes the place of [channel] and [trace]; keep only one of them")
        elif (self.channel is None) == (self.trace is None):
            raise InputError(
                "a scenario needs either a [channel] table or a [trace] table, and not both, or else a [network]"
            )
        return self
