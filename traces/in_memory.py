"""Data that no key can describe: a `Trace` or a network that was made in Python, or a law that the user wrote.

A scenario holds such an object itself. A stored result has only a note in its place, which is a table with the key
"in_memory". A `Parcel` is an object pickled together with the user's code that it needs.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import (
    SerializerFunctionWrapHandler,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)

from ..common.errors import InputError
from ..common.own_code.parcel import Parcel
from .trace import Trace

IN_MEMORY = "in_memory"
_LONGEST_DESCRIPTION = 80


@dataclass(frozen=True, eq=False)
class InMemory:
    """An object in place of one of a scenario's tables.

    Attributes:
        note: What a stored result says of it.
        value: The object, or None if the note was read back from a stored result.
    """

    note: Mapping[str, Any]
    value: Any = field(default=None, repr=False)

    @classmethod
    def of(cls, value: object) -> "InMemory":
        """Hold the object. Its note has its repr, less any addresses, which differ from one session to the next."""
        text = type(value).__name__ if type(value).__repr__ is object.__repr__ else repr(value)
        text = " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", text).split())
        if len(text) > _LONGEST_DESCRIPTION:
            text = f"{text[: _LONGEST_DESCRIPTION - 3]}..."
        fit = value.fit if isinstance(value, Trace) else None
        return cls({IN_MEMORY: text, "fit": fit} if fit else {IN_MEMORY: text}, value)

    def get(self, key: str) -> Any:
        """The object. `key` is its dotted name in the scenario, for the error if it was not stored."""
        if self.value is None:
            raise InputError(
                f"{key}: {self.note[IN_MEMORY]} lived only in memory, and was not stored with the result; "
                f'give it again, as in scenario.replace({{"{key}": ...}})'
            )
        return self.value

    def __reduce__(self) -> tuple[Any, ...]:
        if self.value is None or type(self.value) is Trace:
            return InMemory, (self.note, self.value)
        return InMemory, (self.note, Parcel.by_value(self.value, self.note[IN_MEMORY], "object"))


def _validate(given: Any, as_table: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(given, Mapping) and IN_MEMORY in given:
        return InMemory(dict(given))
    return given if isinstance(given, InMemory) else as_table(given)


def _serialize(value: Any, as_table: SerializerFunctionWrapHandler) -> Any:
    return dict(value.note) if isinstance(value, InMemory) else as_table(value)


#: These two annotations let a table's field hold an `InMemory` too, and write it out as its note.
TAKES_OBJECTS, NOTES_OBJECTS = WrapValidator(_validate), WrapSerializer(_serialize)


def memory_notes(record: Mapping[str, Any]) -> list[str]:
    """What a report says of the objects that a recorded scenario lacks."""
    return [
        f"{memory_note(key)} It was given as {description}." for key, description in held_in_memory(record)
    ]


def memory_note(key: str) -> str:
    return f"The scenario's {key} lived only in memory, and is not stored with these results."


def held_in_memory(record: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    """Yield the dotted key and the description of each object that a recorded scenario has only a note of.

    >>> list(held_in_memory({"seed": 0, "channel": {"h10": {"in_memory": "Weibull"}, "h20": "h10"}}))
    [('channel.h10', 'Weibull')]
    """
    for key, value in record.items():
        if isinstance(value, Mapping) and IN_MEMORY in value:
            yield above + key, value[IN_MEMORY]
        elif isinstance(value, Mapping):
            yield from held_in_memory(value, f"{above}{key}.")
