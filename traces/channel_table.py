"""The `[channel]` table of a scenario: a fading law for each link, written as keys."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from ..common.errors import InputError, suggest
from ..common.quantities import frequency
from ..common.schema import Frequency, Level, Number, PositiveLevel, PositiveNumber, Speed, Table, given
from ..common.thread_warnings import collected
from .channel import Channel
from .gains import LINKS
from .in_memory import NOTES_OBJECTS, TAKES_OBJECTS, InMemory
from .laws import Constant, Discrete, Law, Markov, Nakagami, Rayleigh, Rician, Shadowed, path_gains
from .laws.geometry import warn_if_near

# A model's keys are the arguments of its class.
MODELS: dict[str, Callable[..., Law]] = {
    "rayleigh": Rayleigh,
    "rician": Rician,
    "nakagami": Nakagami,
    "discrete": Discrete,
    "constant": Constant,
    "markov": Markov,
}
_PATH_GAIN_KEYS = ("mean", "value")
#: Together these stand for `doppler`.
_MOTION_KEYS = ("speed", "carrier")
_LIGHT = 299_792_458
#: A law of more numbers than this is too large for the metadata that each of a result's files carries.
_MOST_WRITTEN = 100_000

Coordinate = Annotated[float, Field(strict=True)]


class GeometryTable(Table):
    """Where the nodes stand. The keys are the arguments of `path_gains`. Figures take lengths to be metres."""

    receiver: tuple[Coordinate, ...]
    user1: tuple[Coordinate, ...]
    user2: tuple[Coordinate, ...]
    exponent: Number
    reference_gain: PositiveLevel = 1.0
    reference_distance: PositiveNumber = 1.0


class ShadowingTable(Table):
    """A link's log-normal shadow. The keys are the arguments of `Shadowed`."""

    sigma_db: Number
    decorrelation_time: Number | None = None


class LinkTable(Table):
    """One link's model, with those of the other keys that the model takes.

    Attributes:
        model: "rayleigh", "rician", "nakagami", "constant", "discrete" or "markov". A key that the model does not
            take is refused.
        mean: For the first three models, the mean power gain before any shadowing: linear, or as text such as
            "-5 dB". A dead link has 0.
        k: For "rician", the power in the line of sight over that in the scatter, up to 1e6: linear, or as text.
        m: For "nakagami", the shape, from 0.5 to 1e6.
        doppler: For the first three models, the largest Doppler shift in Hz, above 0. Without it, the blocks are
            independent.
        speed: In metres a second, or as text such as "30 km/h". With `carrier`, it takes the place of `doppler`,
            which is then speed x carrier / c.
        carrier: In Hz, or as text such as "2.4 GHz".
        value: For "constant", the power gain, written like `mean`.
        values: The power gains, each written like `mean`: up to a million for "discrete", and 1,000 for "markov".
        probabilities: For "discrete", one for each value, adding up to 1 within 1e-6. By default they are equal.
        transitions: For "markov", a matrix whose row i holds the chances of moving from value i to each value in
            one block, whatever `block_duration` is. Each row adds up to 1 within 1e-6.
        shadowing: A log-normal shadow over any model.
    """

    model: str
    mean: Level | None = None
    k: Level | None = None
    m: Number | None = None
    doppler: Number | None = None
    speed: Speed | None = None
    carrier: Frequency | None = None
    value: Level | None = None
    values: tuple[Level, ...] | None = None
    probabilities: tuple[Number, ...] | None = None
    transitions: tuple[tuple[Number, ...], ...] | None = None
    shadowing: ShadowingTable | None = None

    def build(self, path_gain: float | None = None) -> Law:
        """The link's law. `path_gain` stands in for a `mean` or `value` that is left out."""
        arguments = {key: value for key, value in self if value is not None}
        model, shadowing = arguments.pop("model"), arguments.pop("shadowing", None)
        if self.speed and self.carrier:
            arguments["doppler"] = arguments.pop("speed") * arguments.pop("carrier") / _LIGHT
        for key, parameter in _parameters(model).items():
            if key not in arguments and parameter.default is parameter.empty:
                if key not in _PATH_GAIN_KEYS:
                    raise _fault((key,), f"the {model} model needs this key")
                if path_gain is None:
                    raise _fault((key,), f"the {model} model needs this key, or else a geometry table")
                arguments[key] = path_gain
        with _arguments_of():
            law = MODELS[model](**arguments)
        if shadowing is None or shadowing.sigma_db == 0:
            return law
        with _arguments_of("shadowing"):
            return Shadowed(law, **dict(shadowing))

    @property
    def needs_path_gain(self) -> bool:
        return any(key in _parameters(self.model) and getattr(self, key) is None for key in _PATH_GAIN_KEYS)

    @field_validator("doppler", mode="before")
    @classmethod
    def _in_hertz(cls, doppler: object) -> object:
        return frequency(doppler, "the value") if isinstance(doppler, str) else doppler

    @field_validator("carrier", mode="before")
    @classmethod
    def _a_radio_frequency(cls, carrier: object) -> object:
        if isinstance(carrier, int | float) and 0 < carrier < 1e5:
            raise InputError(f'a bare number is in Hz; write "{carrier} GHz" or "{carrier} MHz"')
        return carrier

    @model_validator(mode="after")
    def _one_doppler(self) -> Self:
        if self.doppler is not None and (self.speed or self.carrier):
            raise InputError("give either doppler, or speed and carrier, and not both")
        if (self.speed is None) != (self.carrier is None):
            raise InputError('speed and carrier go together, as in speed = "30 km/h", carrier = "2.4 GHz"')
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_keys_of_other_models(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        if isinstance(keys, Mapping) and "model" in keys:
            model = keys["model"]
            if not isinstance(model, str) or model not in MODELS:
                raise _fault(("model",), f"there is no model {model!r}; {suggest(str(model), MODELS)}")
            known = [*_parameters(model), *_MOTION_KEYS * ("doppler" in _parameters(model)), "shadowing"]
            for key, value in keys.items():
                if key not in ("model", *known) and not (value is None and key in cls.model_fields):
                    raise _fault(
                        (str(key),), f"the {model} model has no such key; {suggest(str(key), known)}"
                    )
        return validate(keys)


def table_of(law: Law) -> dict[str, Any] | None:
    """The keys of the `LinkTable` that builds this very law, or None if there is none, as for a user's own law.

    >>> table_of(Shadowed(Discrete([1, 2]), sigma_db=4))
    {'model': 'discrete', 'values': [1.0, 2.0], 'shadowing': {'sigma_db': 4.0}}
    """
    if type(law) is Shadowed:
        under = table_of(law.law)
        if under is None or "shadowing" in under:
            return None
        return under | {"shadowing": given({key: getattr(law, key) for key in ShadowingTable.model_fields})}
    model = next((name for name, built in MODELS.items() if type(law) is built), None)
    if model is None:
        return None
    arguments = given({key: getattr(law, key) for key in _parameters(model)})
    arrays = {key: np.array(value) for key, value in arguments.items()}
    if "probabilities" in arrays and (arrays["probabilities"] == 1 / arrays["values"].size).all():
        del arrays["probabilities"]
    if sum(array.size for array in arrays.values()) > _MOST_WRITTEN:
        return None
    return {"model": model} | {key: array.tolist() for key, array in arrays.items()}


def _link(written: Any) -> Any:
    """Choose between a table and a link's name here, as a union would report the faults of both."""
    if isinstance(written, Mapping | LinkTable):
        return LinkTable.model_validate(written)
    if isinstance(written, str) and written in LINKS:
        return written
    if isinstance(written, str) and written.lower() not in MODELS:
        raise InputError(f"there is no link {written!r} to copy; {suggest(written, LINKS)}")
    raise InputError(
        f'this must be a table such as {{ model = "rayleigh", mean = 1 }}, or a link\'s name, not {written!r}'
    )


Link = Annotated[LinkTable | str, BeforeValidator(_link), TAKES_OBJECTS, NOTES_OBJECTS]


class ChannelTable(Table):
    """The four links, each a table, a user's law or the name of the link that it copies, and any geometry.

    Attributes:
        h10: The link from user 1 to the receiver: a table with its `model`, or the name of another link, whose gain
            it then has in every block, shadow included.
        h20: Likewise, the link from user 2 to the receiver.
        h12: Likewise, the link from user 1 to user 2.
        h21: Likewise, the link from user 2 to user 1.
        geometry: Where the nodes stand. It supplies the `mean` or `value` of each link that leaves it out, and
            never scales `values`.

    >>> link = {"model": "rayleigh", "mean": "10 dB"}
    >>> ChannelTable(h10=link, h20=link, h12=link, h21="h12").build().h10
    Rayleigh(mean=10.0, doppler=None)
    """

    h10: Link
    h20: Link
    h12: Link
    h21: Link
    geometry: GeometryTable | None = None

    def build(self) -> Channel:
        """The channel that the table describes."""
        return self._build(lambda link, held: held.get(f"channel.{link}"))

    def _build(self, law_of: Callable[[str, InMemory], Law]) -> Channel:
        gains: dict[str, float] = {}
        if self.geometry is not None:
            with _arguments_of("geometry"), collected():
                gains = path_gains(**dict(self.geometry))
            used = {link: gains[link] for link, table in self._tables.items() if table.needs_path_gain}
            warn_if_near(used, self.geometry.reference_gain)
        links: dict[str, Law | str] = {link: getattr(self, link) for link in LINKS}
        links |= {link: law_of(link, held) for link, held in self if isinstance(held, InMemory)}
        for link, table in self._tables.items():
            with _arguments_of(link):
                links[link] = table.build(gains.get(link))
        return Channel(**links)

    @property
    def _tables(self) -> dict[str, LinkTable]:
        return {link: table for link in LINKS if isinstance(table := getattr(self, link), LinkTable)}

    @model_validator(mode="after")
    def _check_by_building(self) -> Self:
        with collected():  # Any warning comes once, when the channel is built for use.
            # A law that a stored result lacks is no fault until the channel is needed.
            self._build(lambda _, held: Constant(0) if held.value is None else held.value)
        if self.geometry is not None and not any(table.needs_path_gain for table in self._tables.values()):
            raise _fault(("geometry",), "no link uses it; leave out the mean of each link that should")
        return self


@cache
def _parameters(model: str) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(MODELS[model]).parameters


def _fault(key: tuple[str | int, ...], message: str) -> ValidationError:
    """A fault at a key below the table being validated, which pydantic extends to the whole dotted key."""
    return ValidationError.from_exception_data(
        "channel", [{"type": "value_error", "loc": key, "input": None, "ctx": {"error": InputError(message)}}]
    )


@contextmanager
def _arguments_of(*table: str) -> Iterator[None]:
    """Place a complaint about an argument, which reads "<name> must ...", at that key of `table`."""
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        raise _fault((*table, *fault["loc"]), str(fault["ctx"]["error"])) from None
    except InputError as error:
        name, rest = str(error).split(" ", 1)
        raise _fault((*table, name), f"this {rest}") from None
