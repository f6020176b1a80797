"""Pickle an object together with the user's code that it needs, for a worker. These bytes are never stored.

The user is the person who runs coopmac, and `own_modules` are the imported modules that are not installed, which a
worker may therefore lack. A point is one scenario of a sweep's grid.
"""

import io
import marshal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from types import CodeType
from typing import Any

import cloudpickle

from ..errors import InputError
from .modules import own_modules

_PYTHON = "{}.{}".format(*sys.version_info)
_LRU_CACHE_WRAPPER = type(cache(int))
#: cloudpickle has one list of the modules that it pickles by value, for all threads.
_registry_lock = threading.RLock()


@dataclass(frozen=True)
class Parcel:
    """A pickled object, the version of `python` that its code was compiled for, and its `kind`, for messages."""

    content: bytes
    python: str
    kind: str = "policy"

    @classmethod
    def of(cls, value: object, name: str, kind: str = "policy") -> "Parcel":
        """Pickle `value` with the user's modules that it needs. Messages call it by its `kind` and `name`."""
        with _registry_lock, ExitStack() as registered:
            listed = cloudpickle.list_registry_pickle_by_value()
            try:
                for key, module in own_modules().items():
                    if key == module.__name__ and key not in listed:
                        cloudpickle.register_pickle_by_value(module)
                        registered.callback(cloudpickle.unregister_pickle_by_value, module)
                _Pickler(content := io.BytesIO()).dump(value)
            except Exception as error:
                where = (
                    "class or function that builds the policy" if kind == "policy" else "method that uses it"
                )
                raise InputError(
                    f"{kind} {name!r} cannot be copied for each point or worker ({error}); "
                    f"make that part inside the {where}"
                ) from error
        return cls(content.getvalue(), _PYTHON, kind)

    @classmethod
    def by_value(cls, value: object, name: str, kind: str) -> object:
        """A stand-in that plain pickle turns back into `value`, even on a worker that lacks the user's code."""
        return _OpenedOnArrival(cls.of(value, name, kind))

    def open(self) -> Any:
        """Unpickle a fresh copy."""
        if self.python != _PYTHON:
            raise InputError(
                f"your {self.kind} is code for Python {self.python}, but a worker runs {_PYTHON}"
            )
        try:
            return cloudpickle.loads(self.content)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"a worker lacks what your {self.kind} imports ({error}); install it there"
            ) from None


@dataclass(frozen=True)
class _OpenedOnArrival:
    parcel: Parcel

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel.open, (self.parcel,)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Adds to cloudpickle what users' policies need of it."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            # cloudpickle would drop the name of the code's file, which an error message needs.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _LRU_CACHE_WRAPPER) and not _is_library(value.__module__):
            return _with_lru_cache, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple) and len(reduced) == 6:
            # The class is pickled by value. With its tracking id, unpickling it here would overwrite the methods
            # of the user's original, which would then never again see a change to a notebook's variables.
            make, (*parts, _tracking_id, extra), *rest = reduced
            return make, (*parts, None, extra), *rest
        return reduced


def _is_library(module: str) -> bool:
    return module in sys.modules and module not in {"__main__", *cloudpickle.list_registry_pickle_by_value()}


def _with_lru_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
