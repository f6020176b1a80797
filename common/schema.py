"""The base of every table in a scenario file: strict pydantic models with errors fit for people."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from .errors import InputError, suggest
from .quantities import frequency, level, speed
from .units import LARGEST, count, number

_DEEPEST = 32


def at_most(limit: int) -> AfterValidator:
    """The stated limit on a size."""

    def check(size: int) -> int:
        if size > limit:
            raise InputError(f"the limit is {limit:,}, and {size:.3g} is past it")
        return size

    return AfterValidator(check)


Level = Annotated[float, BeforeValidator(lambda value: level(value, "the value"))]
PositiveLevel = Annotated[float, BeforeValidator(lambda value: level(value, "the value", positive=True))]
Number = Annotated[float, BeforeValidator(lambda value: number(value, "the value"))]
PositiveNumber = Annotated[float, BeforeValidator(lambda value: number(value, "the value", positive=True))]
Frequency = Annotated[float, BeforeValidator(lambda value: frequency(value, "the value"))]
Speed = Annotated[float, BeforeValidator(lambda value: speed(value, "the value"))]
Count = Annotated[int, BeforeValidator(lambda value: count(value, "the value", least=0))]
PositiveCount = Annotated[int, BeforeValidator(lambda value: count(value, "the value"))]
#: A number of blocks: longer than any run, and well within 64-bit arithmetic.
LONGEST_RUN = 10**15
Span = Annotated[PositiveCount, at_most(LONGEST_RUN)]


class Table(BaseModel):
    """An immutable group of settings. Any fault raises `InputError`, naming the dotted key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    # Tells pydantic to validate nested tables itself, so that their errors keep the whole dotted key.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def of(cls, **keys: Any) -> Self:
        """The constructor, for values as users give them rather than as they are once validated.

        A key that is None is left out.
        """
        return cls(**given(keys))

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping):
            for key in keys:
                if key not in cls.model_fields:
                    raise InputError(f"unknown key {key!r}; {suggest(str(key), cls.model_fields)}")
        return keys


def given(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords or flags that were given, where None stands for one that was not."""
    return {key: value for key, value in keys.items() if value is not None}


def without_arrays(value: Any) -> Any:
    """A copy of nested settings, with lists and Python numbers in place of NumPy's and pandas'.

    >>> import numpy as np
    >>> without_arrays({"transitions": np.eye(2), "seed": np.int64(7)})
    {'transitions': [[1.0, 0.0], [0.0, 1.0]], 'seed': 7}
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: without_arrays(part) for key, part in value.items()}
    if isinstance(value, list | range):
        return [without_arrays(part) for part in value]
    return tuple(map(without_arrays, value)) if isinstance(value, tuple) else value


def check_extent(value: object, key: str = "", depth: int = 0) -> None:
    """Refuse nesting and whole numbers so vast that even copying or printing them would fail."""
    if depth > _DEEPEST:
        raise InputError(f"{key:.40}: tables and lists may be nested at most {_DEEPEST} deep")
    if isinstance(value, int) and abs(value) > LARGEST:
        raise InputError(f"{key}: a number may be at most {LARGEST:.2g} in size")
    if isinstance(value, Mapping):
        for name, item in value.items():
            check_extent(item, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, list | tuple):
        for item in value:
            check_extent(item, key, depth + 1)


def _explain(error: ValidationError) -> str:
    fault = error.errors()[0]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        cause = "this is required, but missing"
    elif fault["type"] == "too_long":
        cause = f"give {fault['ctx']['max_length']} values, not {fault['ctx']['actual_length']}"
    elif fault["type"] in ("model_type", "dict_type"):
        cause = f"this must be a table of keys, not {fault['input']!r}"
    else:
        message = fault["msg"].replace("Input should", "this must").replace("valid tuple", "list")
        cause = f"{message}, not {fault['input']!r}"
    return f"{key}: {cause}" if key else cause
