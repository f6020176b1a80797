"""Powers and noise as a link budget gives them, and the slips that are easy to make in one."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator

from .errors import InputError, warn
from .quantities import Quantity, level, power_level
from .schema import Frequency, PositiveNumber, Table, without_arrays

BOLTZMANN = 1.380649e-23
#: The temperature, in kelvin, at which a noise figure is defined.
_STANDARD_TEMPERATURE = 290.0
#: The keys of a problem that hold powers, by their dotted names.
POWER_KEYS = ("power", "peak_power", "noise", "circuit.sending", "circuit.listening")


class ThermalNoise(Table):
    """The noise k (T + 290 (F - 1)) B of a receiver.

    Attributes:
        bandwidth: B, in Hz or as text such as "200 kHz". The receiver's is also the default of `traffic.bandwidth`.
        figure: The noise figure F, always as text such as "7 dB". It is defined at 290 K, and is "0 dB" by default.
        temperature: T, that of the antenna, in kelvin.

    >>> ThermalNoise(bandwidth="1 MHz", figure="10 dB").watts
    4.0038821e-14
    """

    bandwidth: Frequency
    figure: float = 1.0
    temperature: PositiveNumber = _STANDARD_TEMPERATURE

    @property
    def watts(self) -> float:
        # The receiver adds the same noise whatever the antenna sees.
        added = _STANDARD_TEMPERATURE / self.temperature * (self.figure - 1)
        return BOLTZMANN * self.temperature * self.bandwidth * (1 + added)

    @field_validator("figure", mode="before")
    @classmethod
    def _in_decibels(cls, figure: object) -> float:
        if isinstance(figure, Real):
            raise InputError(f'a bare number could be a factor or decibels; write it as "{figure} dB"')
        if (factor := level(figure, "the value")) < 1:
            raise InputError(f"a noise figure is at least 0 dB, not {figure}")
        return factor


def _noise_power(value: object) -> float:
    if isinstance(value, Mapping):
        return ThermalNoise.model_validate(value).watts
    return power_level(value, "the value", positive=True)


def _is_single(value: object) -> bool:
    return isinstance(value, Real | str | Mapping)


Power = Annotated[float, BeforeValidator(lambda value: power_level(value, "the value"))]
NoisePower = Annotated[float, BeforeValidator(_noise_power)]
#: One for each user, or one for both.
UserPowers = Annotated[
    tuple[Power, Power],
    BeforeValidator(lambda value: (power_level(value, "the value"),) * 2 if _is_single(value) else value),
]
#: At the receiver, user 1 and user 2, or one for all.
NoisePowers = Annotated[
    tuple[NoisePower, NoisePower, NoisePower],
    BeforeValidator(lambda value: (_noise_power(value),) * 3 if _is_single(value) else value),
]


def has_absolute_power(keys: Mapping[str, Any]) -> bool:
    """Whether a problem's `keys`, as the user wrote them, hold an absolute level. All its powers are then watts."""
    return any("power" in _dimensions(_written(keys, key)) for key in POWER_KEYS)


def warn_of_mixed_units(keys: Mapping[str, Any]) -> None:
    """`keys` are a problem's, as the user wrote them."""
    dimensions = {key: set(_dimensions(_written(keys, key))) for key in POWER_KEYS}
    absolute = [key for key, found in dimensions.items() if "power" in found]
    if not absolute:
        return
    if "noise" not in keys:
        warn(
            f"{absolute[0]} is an absolute level, but noise is left at its default of 1, which is then 1 W; "
            'set it, as in noise = "-100 dBm" or noise = { bandwidth = "1 MHz", figure = "7 dB" }, '
            'or write noise = "1 W" if the gains are already divided by it'
        )
    for key, found in dimensions.items():
        if "ratio" in found:
            warn(f'{key} is in "dB" beside absolute levels, so it is read as dBW; write dBW or dBm')


def thermal_noise(keys: Mapping[str, Any]) -> Any:
    """The noise as it stands in a problem's valid `keys`, if the receiver's is a table. Otherwise None."""
    return without_arrays(keys["noise"]) if noise_bandwidth(keys.get("noise")) else None


def noise_bandwidth(noise: object) -> float | None:
    """The bandwidth in Hz that the receiver's noise was worked out for, if a valid key `noise` gives one."""
    noise = noise[0] if isinstance(noise, list | tuple) else noise
    return ThermalNoise.model_validate(noise).bandwidth if isinstance(noise, Mapping) else None


def _written(keys: Mapping[str, Any], dotted: str) -> object:
    table, _, key = dotted.rpartition(".")
    holder = keys.get(table) if table else keys
    return holder.get(key) if isinstance(holder, Mapping) else None


def _dimensions(value: object) -> Iterator[str]:
    for part in value if isinstance(value, list | tuple) else [value]:
        if isinstance(part, Mapping):
            yield "power"
        elif quantity := Quantity.read(part):
            yield quantity.unit.dimension
