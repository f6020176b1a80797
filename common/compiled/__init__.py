"""Code that Numba compiles: a `kernel` is the mathematics of one state, and a `loop` runs kernels over arrays.

A loop whose kernels select between values, rather than branch around work, becomes vector instructions. Compiled
code allocates nothing and checks no index, and a division by zero gives an infinity. NaNs stay NaNs.

Numba is imported, and a loop compiled or read from the cache, when that loop is first called.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, wraps
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from .cache import cached

P = ParamSpec("P")
T = TypeVar("T")

#: A loop's arrays, all contiguous: the type of an element, the dimensions, and whether the loop only reads them.
Input: TypeAlias = Annotated[Array, "float64", 1, True]
Output: TypeAlias = Annotated[Array, "float64", 1, False]
InputGrid: TypeAlias = Annotated[Array, "float64", 2, True]
OutputGrid: TypeAlias = Annotated[Array, "float64", 2, False]
InputIndices: TypeAlias = Annotated[NDArray[np.int64], "int64", 1, True]
OutputIndices: TypeAlias = Annotated[NDArray[np.int64], "int64", 1, False]

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False, "no_cfunc_wrapper": True}
_unregistered: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_lock = threading.Lock()


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Let loops and other kernels call `function`, which is merged into them. To Python it stays as it is."""
    _unregistered.append((function, {"forceinline": True}))
    return function


def subroutine(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a kernel that is too long, or iterates too much, to be worth merging into each of its callers."""
    _unregistered.append((function, {}))
    return function


def summing(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a kernel whose sums may be taken in any order, which lets them use vector instructions."""
    _unregistered.append((function, {"fastmath": {"contract", "reassoc"}}))
    return function


def loop(function: Callable[P, T]) -> Callable[P, T]:
    """Compile `function` for the types that its arguments are annotated with.

    Those are float, int, bool, a NumPy Generator, the arrays above, and tuples or named tuples of them.
    """
    lazy = _Lazy(function)

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        return lazy.compiled(*arguments, **keywords)  # type: ignore[no-any-return]

    return call


def contiguous(values: Any, size: int) -> Array:
    """Convert a number or an array to an `Input` of this size."""
    array = np.asarray(values, dtype=np.float64)
    return array if array.shape == (size,) and array.flags.c_contiguous else np.full(size, array)


def scratch_rows(count: int, size: int) -> tuple[Array, ...]:
    """Allocate arrays for a loop to write. They are padded, as rows 2^n apart evict each other from the cache."""
    return tuple(np.empty((count, size + 24))[:, :size])


class _Lazy:
    """Compiles a loop when it is first called."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def compiled(self) -> Any:
        from numba.extending import register_jitable

        with _lock:
            while _unregistered:
                function, options = _unregistered.pop()
                register_jitable(**_OPTIONS | options)(function)
            dependencies = Path(__file__).read_text() + "".join(_dependencies(self._function, set()))
            return cached(self._function, _build, dependencies)


def _build(function: Callable[..., Any], cache: bool) -> Any:
    """Compile a loop for its one signature or, with `cache`, load it if Numba has kept it."""
    import numba
    from numba.core.runtime import rtsys

    hints = get_type_hints(function, include_extras=True)
    # Only a generator needs Numba's runtime, which counts references.
    needs_runtime = np.random.Generator in hints.values()
    dispatcher = numba.njit(nogil=True, cache=cache, **_OPTIONS | {"_nrt": needs_runtime})(function)
    if needs_runtime:
        rtsys.initialize(dispatcher.targetctx)
    # Before it reads its cache, Numba imports the whole of its compiler, and scipy.linalg, which takes ten times as
    # long as the reading. Finished code needs none of that, so this step is passed over where Numba allows.
    with suppress(AttributeError):
        dispatcher._cache.load_overload = dispatcher._cache._load_overload
    dispatcher.compile(tuple(_numba_type(hint) for name, hint in hints.items() if name != "return"))
    dispatcher.disable_compile()
    return dispatcher


def _numba_type(hint: Any) -> Any:
    """Translate an argument's annotation into Numba's type."""
    from numba import typeof, types

    if get_origin(hint) is Annotated and get_origin(get_args(hint)[0]) is tuple:
        return types.UniTuple(_numba_type(get_args(hint)[1]), get_args(hint)[2])
    if get_origin(hint) is Annotated:
        _, element, dimensions, readonly = get_args(hint)
        return types.Array(getattr(types, element), dimensions, "C", readonly=readonly)
    if get_origin(hint) is tuple:
        return types.Tuple([_numba_type(part) for part in get_args(hint)])
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
    if hint is np.random.Generator:
        return typeof(np.random.default_rng(0))
    return typeof(hint())


def _dependencies(value: Any, seen: set[int]) -> Iterator[str]:
    """Describe the kernels and constants that a loop uses. Numba's own cache watches the loop's file alone."""
    if not isinstance(value, FunctionType):
        yield repr(value) if isinstance(value, int | float | tuple) else repr(getattr(value, "_fields", ""))
    elif id(value) not in seen:
        seen.add(id(value))
        code = value.__code__
        yield repr((code.co_code, code.co_consts, code.co_names, value.__defaults__))
        for name in code.co_names:
            yield from _dependencies(value.__globals__.get(name), seen)
