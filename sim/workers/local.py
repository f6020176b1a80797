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
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, TypeVar

T = TypeVar("T")

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_READY = b"coopmac worker ready\n"


class WorkerDied(RuntimeError):
    """A worker's process ended in the middle of a task."""


def usable_cores() -> int:
    """Count the cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def local_pool(workers: int) -> Executor:
    """Make up to `workers` processes with one BLAS thread each, which end with a `with` block or with this process.

    A task whose process dies raises `WorkerDied`, and the others carry on.
    """
    return _Pool(workers)


class _Pool(ThreadPoolExecutor):
    """Each thread passes its tasks to a process of its own."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._closed, self._lock, self._thread = False, threading.Lock(), threading.local()
        self._processes: list[subprocess.Popen[bytes]] = []

    def submit(self, function: Callable[..., T], /, *args: Any, **keywords: Any) -> Future[T]:
        return super().submit(self._run, partial(function, *args, **keywords))

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()
        self.shutdown(cancel_futures=True)
        for process in self._processes:
            _end(process)

    def _run(self, task: Callable[[], Any]) -> Any:
        process = getattr(self._thread, "process", None)
        if process is None or process.returncode is not None:
            process = self._thread.process = self._start()
        return _run_in(process, task)

    def _start(self) -> subprocess.Popen[bytes]:
        if sys.platform != "win32":
            # The process inherits this, so Ctrl-C reaches the parent alone, even while the worker starts.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool is closed")
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": search_path},
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._processes.append(process)
        # Pass over anything that Python's start-up hooks print.
        next((line for line in process.stdout or () if line.endswith(_READY)), None)
        return process


def _run_in(process: Any, task: Callable[[], Any]) -> Any:
    """Send the task to a worker's process, and return its result or raise its error."""
    request = pickle.dumps(task)
    try:
        _send(process.stdin, request)
        reply = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        status = _end(process)
        cause = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        raise WorkerDied(f"its process {cause}, perhaps for lack of memory") from None
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result


def _end(process: subprocess.Popen[bytes]) -> int:
    """Close the pipes, which ends a worker that still lives, and return its exit status."""
    with suppress(OSError), process:
        pass
    return process.wait()


def _send(pipe: IO[bytes], message: bytes) -> None:
    """Pickle the message once more, so that one which cannot be unpickled leaves the pipe in step."""
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    """Run tasks in a worker's process, until the parent's end of the pipe closes for any reason."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A task that reads or prints must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(inbox))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):
        outbox.write(_READY)
        outbox.flush()
        while True:
            try:
                reply = pickle.dumps((pickle.loads(requests.get())(), None))
            except Exception as error:
                reply = pickle.dumps((None, error))
            _send(outbox, reply)
    os._exit(0)
