"""The keys of a scenario file, with their defaults and the checks that involve several of them.

`STANDARD` names the policies that run by default. `AWARE` names those that are solved for the imperfect channel
feedback in `[csi]`. A policy's `support.refuses` lists the settings, or features, that it cannot go with.
"""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import field_validator, model_validator

from ...common.errors import InputError
from ...policies.kinds import AWARE, STANDARD, kind_named
from ...policies.request import Request
from ...traces.channel_table import ChannelTable
from ...traces.measured import TraceTable
from ..settings import Settings


class ScenarioTable(Settings, Request):
    """Every key of a scenario file: those of a run's `Settings`, those of a solver's `Request`, and these.

    Attributes:
        policies: The names of the policies to compare.
        channel: The fading law of each link.
        trace: A file of measured gains, in place of `channel`.
        sweep: The values that a sweep gives to any of the other keys.
    """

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
    def _no_top_level_key_in_a_table(cls, keys: Mapping[str, Any]) -> Mapping[str, Any]:
        """In TOML, a key written below a table's heading falls into that table, which surprises people."""
        for table in ("channel", "trace", "circuit", "csi", "protocol", "traffic", "online"):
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
        """If the scenario has or sweeps `[csi]`, the default policies include those that allow for it."""
        swept = ",".join(map(str, keys["sweep"])) if isinstance(keys.get("sweep"), Mapping) else ""
        named = {*keys, *(name.strip().split(".")[0] for name in swept.split(","))}
        features = {f'objective = "{keys.get("objective")}"', *(f"[{name}]" for name in named)}
        refused = any(features & set(group) for name in AWARE for group in kind_named(name).support.refuses)
        return {"policies": STANDARD + AWARE, **keys} if "csi" in named and not refused else keys

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.channel is None) == (self.trace is None):
            raise InputError("a scenario needs either a [channel] table or a [trace] table, and not both")
        return self
