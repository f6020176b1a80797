"""Exchange tasks and results with workers whose libraries may differ from ours.

Dask waits for ever for a result that it cannot unpickle. So it is given bytes alone, which are unpickled here.
Workers of other versions look up `answer`, `Answer` and `_sample` by name, so these must keep their names.
"""

import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np
import pandas as pd

from ...common.errors import InputError, warn
from ...common.storage import library_versions

T = TypeVar("T")


class UnfitWorker(InputError):
    """A worker cannot read our tasks, or we cannot read its results."""


class Answer(NamedTuple):
    """A worker's library versions, and either its pickled (result, error) or why it could not read the task."""

    libraries: dict[str, str | None]
    outcome: bytes | str


class Remote(Executor):
    """Wraps a Dask executor. A task that cannot be exchanged with its worker raises `UnfitWorker`."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, function: Callable[..., T], /, *args: Any, **keywords: Any) -> Future[T]:
        def pass_on(sent: Future[Answer]) -> None:
            # The caller may have cancelled the future meanwhile.
            with suppress(InvalidStateError):
                try:
                    future.set_result(_unpickle_result(sent.result(), "a Dask worker"))
                except BaseException as error:
                    future.set_exception(error)

        future: Future[T] = Future()
        sent = self._executor.submit(answer, cloudpickle.dumps(partial(function, *args, **keywords)))
        future.add_done_callback(lambda _: future.cancelled() and sent.cancel())
        sent.add_done_callback(pass_on)
        return future


def check_executor_type(executor: object) -> None:
    if not isinstance(executor, Executor | None):
        raise InputError(
            f"executor must be a concurrent.futures executor, not a {type(executor).__name__}; "
            "a Dask client has one, in get_executor()"
        )


def checked_executor(executor: Executor | None) -> Executor | None:
    """Return the user's executor. One of Dask's is wrapped, once a worker has passed the handshake."""
    check_executor_type(executor)
    if executor is None or not type(executor).__module__.startswith("distributed."):
        return executor
    check_handshake(executor.submit(answer, handshake()).result(), "a Dask worker")
    return Remote(executor)


def refuse_other_version(who: str, theirs: object, ours: str) -> None:
    """Refuse a worker or a scheduler whose coopmac is not that of the process that gives it tasks."""
    if theirs != ours:
        has = f"coopmac {theirs}" if isinstance(theirs, str) else "no coopmac"
        raise InputError(f"{who} has {has}, but the sweep runs {ours}; install that there, and restart it")


def answer(pickled_task: bytes) -> Answer:
    """Run a task on a worker."""
    try:
        task = pickle.loads(pickled_task)
    except Exception as error:
        return Answer(library_versions(), repr(error))
    try:
        return Answer(library_versions(), cloudpickle.dumps((task(), None)))
    except Exception as error:
        return Answer(library_versions(), cloudpickle.dumps((None, error)))


def handshake() -> bytes:
    """Pickle a task that takes no time, and carries the same types as real ones in each direction."""
    return pickle.dumps(partial(_sample, np.ones(2)))


def check_handshake(answered: Answer, who: str) -> None:
    """Refuse a worker whose answer to the `handshake` is a failure, and warn if it has another NumPy."""
    _unpickle_result(answered, who)
    if (theirs := answered.libraries["numpy"]) != (ours := library_versions()["numpy"]):
        warn(f"a Dask worker has NumPy {theirs}, but the files will record {ours}; a seed's gains may differ")


def _sample(gains: np.ndarray[Any, Any]) -> tuple[pd.DataFrame, np.ndarray[Any, Any]]:
    return pd.DataFrame({"policy": ["none", "joint"], "gain": gains, "over_budget": False}), 2 * gains


def _unpickle_result(answered: Answer, who: str) -> Any:
    """Return the task's result, or raise its error."""
    if isinstance(answered.outcome, str):
        raise _unfit(who, f"cannot read our tasks ({answered.outcome:.200})", answered)
    try:
        result, error = pickle.loads(answered.outcome)
    except Exception as fault:
        raise _unfit(who, f"sends results that cannot be read here ({fault!r:.200})", answered) from None
    if error is not None:
        raise error
    return result


def _unfit(who: str, fault: str, answered: Answer) -> UnfitWorker:
    ours = library_versions()
    differences = [
        f"{name} {theirs} against {ours.get(name)} here"
        for name, theirs in answered.libraries.items()
        if theirs != ours.get(name)
    ]
    has = f": it has {', '.join(differences)}" if differences else ""
    return UnfitWorker(f"{who} {fault}{has}; install the same packages there, and restart it")
