"""An object with all of the user's code that it needs, as bytes for a worker. These are never stored."""

import io
import marshal
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from types import CodeType
from typing import Any

import cloudpickle

from ...common.errors import InputError
from .modules import own_modules

_PYTHON = "{}.{}".format(*sys.version_info)
_CACHED = type(cache(int))
#: cloudpickle has one list of the modules that it sends whole, for all threads.
_registry = threading.RLock()


@dataclass(frozen=True)
class Parcel:
    content: bytes
    python: str

    @classmethod
    def of(cls, value: object, name: str) -> "Parcel":
        with _registry:
            listed = cloudpickle.list_registry_pickle_by_value()
            added = [
                module
                for key, module in own_modules().items()
                if key == module.__name__ and key not in listed
            ]
            try:
                for module in added:
                    cloudpickle.register_pickle_by_value(module)
                _Pickler(content := io.BytesIO()).dump(value)
            except Exception as error:
                raise InputError(
                    f"policy {name!r} cannot be copied for each point or worker ({error}); "
                    "make that part inside the class or function that builds the policy"
                ) from error
            finally:
                for module in added:
                    cloudpickle.unregister_pickle_by_value(module)
        return cls(content.getvalue(), _PYTHON)

    def open(self) -> Any:
        """A fresh copy."""
        if self.python != _PYTHON:
            raise InputError(f"your policy is code for Python {self.python}, but a worker runs {_PYTHON}")
        try:
            return cloudpickle.loads(self.content)
        except (ImportError, AttributeError) as error:
            raise InputError(f"a worker lacks what your policy imports ({error}); install it there") from None


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            # cloudpickle would drop the name of the code's file, which an error message needs.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _CACHED) and not _is_library(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        reduced = super().reducer_override(value)
        if isinstance(value, type) and getattr(reduced, "__len__", int)() == 6:
            # With its tracking id, a class that came back would overwrite the methods of the user's original,
            # which would then never again see a change to a notebook's variables.
            make, (*parts, _, extra), *rest = reduced
            return make, (*parts, None, extra), *rest
        return reduced


def _is_library(module: str) -> bool:
    return module in sys.modules and module not in {"__main__", *cloudpickle.list_registry_pickle_by_value()}


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
