"""A hash of an object and all of the user's code that it reaches, which is the same in every process.

A pickle will not do: it holds file names, line numbers and random ids, and orders sets by chance.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .modules import own_modules

#: What Python notes of a class or module by itself, some of it only once an instance has been pickled.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    *("__annotations__", "__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    "__warningregistry__",
}


def fingerprint(value: object) -> str:
    return _Walk().digest(value).hex()


class _Walk:
    def __init__(self) -> None:
        self._own = {"__main__", *own_modules()}
        # Each object is kept, so that no other can take its id.
        self._seen: dict[int, tuple[bytes, object]] = {}
        self._depth = 0

    def digest(self, value: Any) -> bytes:
        if value is None or value is Ellipsis or type(value) in (bool, int, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) is bytes:
            return hashlib.sha256(b"bytes" + value).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = f"circle {self._depth}".encode(), value
            self._depth += 1
            parts = [self.digest(part) for part in self._parts(value)]
            self._depth -= 1
            content = b"".join(sorted(parts) if isinstance(value, set | frozenset) else parts)
            self._seen[id(value)] = hashlib.sha256(type(value).__name__.encode() + content).digest(), value
        return self._seen[id(value)][0]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple) or isinstance(value, set | frozenset):
            return value
        if type(value) in (dict, MappingProxyType):
            return value.items()
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, value.tobytes()
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
            return value.co_code, value.co_consts, value.co_exceptiontable, names
        if isinstance(value, ModuleType):
            return [value.__name__] if self._is_library(value.__name__) else _members(value)
        if isinstance(value, type):
            if self._is_library(value.__module__):
                return value.__module__, value.__qualname__
            return value.__name__, value.__bases__, type(value), _members(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, cached_property):
            return [value.func]
        if callable(value) and "__wrapped__" in getattr(
            value, "__dict__", ()
        ):  # Cached, or compiled by Numba.
            return [value.__wrapped__]
        return _reduced(value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        yield function.__qualname__
        yield [_content(cell) for cell in function.__closure__ or ()]
        if self._is_library(home := function.__globals__.get("__name__")):
            yield home
            return
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
        used = sorted(set(_names(function.__code__)) & function.__globals__.keys())
        yield {name: function.__globals__[name] for name in used}

    def _is_library(self, module: str | None) -> bool:
        return module in sys.modules and module not in self._own


def _members(holder: object) -> list[tuple[str, object]]:
    return [(name, member) for name, member in sorted(vars(holder).items()) if name not in _BOOKKEEPING]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _content(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _reduced(value: Any) -> list[object]:
    """The parts that pickle would make it of."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
