"""Exchanging tasks and results with workers whose libraries may differ from ours.

Dask waits for ever for a result that it cannot unpickle. So it is given bytes alone, which are unpickled here.
"""

import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ...common.errors import InputError, warn
from ...common.storage import library_versions
from .local import check_executor

T = TypeVar("T")


class UnfitWorker(InputError):
    """A worker cannot read our tasks, or we cannot read its results."""


class Answer(NamedTuple):
    """The worker's `libraries`, and its pickled result and error, or else why it could not read the task."""

    libraries: dict[str, str | None]
    outcome: bytes | str


class Remote(Executor):
    """Wraps a Dask executor. A task that cannot be exchanged with its worker raises `UnfitWorker`."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, function: Callable[..., T], /, *args: Any, **keywords: Any) -> Future[T]:
        def pass_on(sent: Future[Answer]) -> None:
            with suppress(InvalidStateError):  # The caller has cancelled it meanwhile.
                if sent.cancelled():
                    future.cancel()
                    return
                try:
                    result = _opened(sent.result(), "a Dask worker")
                except BaseException as error:
                    future.set_exception(error)
                else:
                    future.set_result(result)

        future: Future[T] = Future()
        sent = self._executor.submit(answer, _pickled(partial(function, *args, **keywords)))
        future.add_done_callback(lambda _: future.cancelled() and sent.cancel())
        sent.add_done_callback(pass_on)
        return future


def checked_executor(executor: Executor | None) -> Executor | None:
    """The user's executor. One of Dask's is wrapped, once a worker has passed the trial."""
    check_executor(executor)
    if executor is None or not type(executor).__module__.startswith("distributed."):
        return executor
    judge(executor.submit(answer, trial()).result(), "a Dask worker")
    return Remote(executor)


def answer(question: bytes) -> Answer:
    """What a worker does with a task."""
    try:
        task = pickle.loads(question)
    except Exception as error:
        return Answer(library_versions(), repr(error))
    try:
        return Answer(library_versions(), _pickled((task(), None)))
    except Exception as error:
        return Answer(library_versions(), _pickled((None, error)))


def trial() -> bytes:
    """A task that takes no time, and carries what real ones do in each direction."""
    return _pickled(partial(_sample, np.ones(2)))


def judge(answered: Answer, who: str) -> None:
    """Refuse a worker by its answer to the `trial`."""
    _opened(answered, who)
    if (theirs := answered.libraries["numpy"]) != (ours := library_versions()["numpy"]):
        warn(f"a Dask worker has NumPy {theirs}, but the files will record {ours}; a seed's gains may differ")


def _sample(gains: np.ndarray[Any, Any]) -> tuple[pd.DataFrame, np.ndarray[Any, Any]]:
    return pd.DataFrame({"policy": ["none", "joint"], "gain": gains, "over_budget": False}), 2 * gains


def _opened(answered: Answer, who: str) -> Any:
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
    unlike = [
        f"{name} {theirs} against {ours.get(name)} here"
        for name, theirs in answered.libraries.items()
        if theirs != ours.get(name)
    ]
    has = f": it has {', '.join(unlike)}" if unlike else ""
    return UnfitWorker(f"{who} {fault}{has}; install the same packages there, and restart it")


def _pickled(value: object) -> bytes:
    """Dask's own pickler also takes a policy that was defined in a script or a notebook."""
    import cloudpickle

    pickled: bytes = cloudpickle.dumps(value)
    return pickled
