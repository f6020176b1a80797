"""Workers on a Dask cluster."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

from ...common.errors import InputError, warn
from .remote import Answer, Remote, answer, judge, trial
from .versions import refuse_other_version

T = TypeVar("T")

#: Seconds to wait for a scheduler, unless Dask's own configuration sets another time than its default.
_PATIENCE = 10
_DASK_DEFAULT = "30s"
_LOST = "the Dask scheduler no longer answers"


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """The workers of the scheduler at `address`, once they are seen to run this coopmac, and be understood."""
    try:
        import dask.config
        import distributed
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError('a scheduler needs Dask; install it with: pip install "coopmac[dask]"') from None
    if not address.strip():
        raise InputError("the scheduler's address is empty; give the one that `dask scheduler` prints")
    timeout = dask.config.get("distributed.comm.timeouts.connect")
    connect: Any = distributed.Client
    try:
        # A client that is given a malformed address takes many seconds to fail, and noisily.
        get_address_host_port(address)
        client = connect(
            address, timeout=_PATIENCE if timeout == _DASK_DEFAULT else timeout, set_as_default=False
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from None
    try:
        # A measured trace travels inside its tasks on purpose: scattered data would die with its worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            _check_versions(client, address)
            _check_exchange(client)
            yield Remote(_Cluster(client))
    finally:
        client.close()


class _Cluster(Executor):
    """Dask's own executor goes on taking tasks after its scheduler is lost, and never finishes them.

    Nor does it finish one whose result it was just fetching, so a thread fails those once the client has closed.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor: Executor = client.get_executor(pure=False)
        self._pending: set[Future[Any]] = set()
        self._lock = threading.Lock()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., T], /, *args: Any, **keywords: Any) -> Future[T]:
        while self._client.status == "connecting":
            time.sleep(0.05)
        with self._lock:
            if self._client.status != "running":
                raise ConnectionError(_LOST)
            self._pending.add(future := self._executor.submit(function, *args, **keywords))
        future.add_done_callback(self._pending.discard)
        return future

    def _watch(self) -> None:
        while self._client.status != "closed":
            time.sleep(0.25)
        with self._lock:
            for future in self._pending.copy():
                with suppress(InvalidStateError):
                    future.set_exception(ConnectionError(_LOST))


def _check_exchange(client: Any) -> None:
    """Workers that join later are judged by their first task."""
    for worker, answered in client.run(answer, trial(), on_error="return").items():
        if isinstance(answered, list | tuple):  # not a worker that is just leaving
            judge(Answer(*answered), f"the Dask worker at {worker}")


def _check_versions(client: Any, address: str) -> None:
    """The scheduler counts too, because it unpacks the tasks."""
    workers = client.run(version, "coopmac", on_error="return")
    found: dict[str, object] = {
        f"the Dask worker at {worker}": theirs
        for worker, theirs in workers.items()
        if isinstance(theirs, str | PackageNotFoundError)  # not a worker that is just leaving
    }
    try:
        found["the Dask scheduler"] = client.run_on_scheduler(version, "coopmac")
    except PackageNotFoundError:
        found["the Dask scheduler"] = None
    for who, theirs in found.items():
        refuse_other_version(who, theirs if isinstance(theirs, str) else None, version("coopmac"))
    if not workers:
        warn(f"the scheduler has no workers yet, so the sweep waits; start some with `dask worker {address}`")
