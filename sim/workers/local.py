"""Worker processes on this machine.

`ProcessPoolExecutor` loses every task when one worker dies, cannot stop a running task, outlives a killed
parent, and runs the user's script again in each worker. A sweep can live with none of these.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, TypeVar

from ...common.errors import InputError

T = TypeVar("T")

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_READY = b"coopmac worker ready\n"


class WorkerDied(RuntimeError):
    """A worker's process ended in the middle of a task."""


def check_executor(executor: object) -> None:
    if not isinstance(executor, Executor | None):
        raise InputError(
            f"executor must be a concurrent.futures executor, not a {type(executor).__name__}; "
            "a Dask client has one, in get_executor()"
        )


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """Up to `workers` processes with one BLAS thread each, which end with the block or with this process.

    A task whose process dies raises `WorkerDied`, and the others carry on.
    """
    pool = _Pool(workers)
    try:
        yield pool
    finally:
        pool.close()


class _Pool(Executor):
    """A thread for each worker takes tasks from one queue, and waits for its process to answer."""

    def __init__(self, workers: int) -> None:
        self._workers, self._closed, self._lock = workers, False, threading.Lock()
        self._tasks: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._processes: list[subprocess.Popen[bytes]] = []

    def submit(self, function: Callable[..., T], /, *args: Any, **keywords: Any) -> Future[T]:
        if self._closed:
            raise RuntimeError("the pool is closed")
        future: Future[T] = Future()
        self._tasks.put((future, partial(function, *args, **keywords)))
        if len(self._threads) < self._workers:
            thread = threading.Thread(target=self._feed, daemon=True)
            thread.start()
            self._threads.append(thread)
        return future

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()
        for _ in range(len(self._threads) + 1):
            self._tasks.put(None)
        for thread in self._threads:
            thread.join()

    def _feed(self) -> None:
        if sys.platform != "win32":
            # The processes inherit this, so Ctrl-C reaches the parent alone, even while they start.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        process = None
        for future, task in iter(self._tasks.get, None):
            if self._closed:
                future.cancel()
            if not future.set_running_or_notify_cancel():
                continue
            try:
                if process is None or process.returncode is not None:
                    process = self._start()
                future.set_result(_ask(process, task))
            except Exception as error:
                future.set_exception(error)
        if process is not None:
            _end(process)

    def _start(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool is closed")
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": _search_path()},
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._processes.append(process)
        assert process.stdout is not None
        # Pass over anything that Python's start-up hooks print.
        next((line for line in process.stdout if line.endswith(_READY)), None)
        return process


def _search_path() -> str:
    return os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)


def _ask(process: "subprocess.Popen[bytes]", task: Callable[[], Any]) -> Any:
    assert process.stdin is not None
    assert process.stdout is not None
    question = pickle.dumps(task)
    try:
        _send(process.stdin, question)
        answer = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        status = _end(process)
        cause = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        raise WorkerDied(f"its process {cause}, perhaps for lack of memory") from None
    result, error = pickle.loads(answer)
    if error is not None:
        raise error
    return result


def _end(process: "subprocess.Popen[bytes]") -> int:
    """Close the pipes, which ends a worker that still lives, and return its exit status."""
    with suppress(OSError), process:
        pass
    return process.wait()


def _send(pipe: IO[bytes], message: bytes) -> None:
    """Messages are pickled once more, so that one which cannot be unpickled leaves the pipe in step."""
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    """A worker's whole life: answer tasks until the parent's end of the pipe closes, for whatever reason."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    questions: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                questions.put(pickle.load(inbox))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):
        outbox.write(_READY)
        outbox.flush()
        while True:
            try:
                answer = pickle.dumps((pickle.loads(questions.get())(), None))
            except Exception as error:
                answer = pickle.dumps((None, error))
            _send(outbox, answer)
    os._exit(0)
