"""Workers on a Dask cluster.

`Remote` wraps an executor so that only bytes travel, and `answer` is what runs each task on a worker. The
`handshake` is a trivial task which shows whether pickles can be read in both directions.

Workers may join or leave during a sweep, and with none the sweep warns and waits. If the scheduler is lost, the
unsaved points fail. After Ctrl-C, the workers finish the task in hand, and drop the rest.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

from ...common.errors import InputError, warn
from .remote import Answer, Remote, answer, check_handshake, handshake, refuse_other_version

T = TypeVar("T")

#: Seconds to wait for a scheduler, unless Dask's own configuration sets another time than its default.
_CONNECT_TIMEOUT = 10
_DASK_DEFAULT = "30s"
_LOST = "the Dask scheduler no longer answers"


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """Connect to the scheduler at `address`, check its workers, and yield an executor that runs on them."""
    try:
        import dask.config
        import distributed
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError('a scheduler needs Dask; install it with: pip install "coopmac[dask]"') from None
    if not address.strip():
        raise InputError("the scheduler's address is empty; give the one that `dask scheduler` prints")
    timeout = dask.config.get("distributed.comm.timeouts.connect")
    timeout = _CONNECT_TIMEOUT if timeout == _DASK_DEFAULT else timeout
    connect: Any = distributed.Client
    try:
        # A client that is given a malformed address takes many seconds to fail, and noisily.
        get_address_host_port(address)
        client = connect(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from None
    try:
        # A measured trace travels inside its tasks on purpose: scattered data would die with its worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            _check_cluster(client, address)
            yield Remote(_Cluster(client))
    finally:
        client.close()


class _Cluster(Executor):
    """An executor whose tasks fail when the scheduler is lost.

    Dask's own goes on taking tasks then, and never finishes them. Nor does it finish one whose result it was just
    fetching, so a thread fails those once the client has closed.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor: Executor = client.get_executor(pure=False)
        self._pending: set[Future[Any]] = set()
        self._lock = threading.Lock()
        threading.Thread(target=self._fail_pending_on_close, daemon=True).start()

    def submit(self, function: Callable[..., T], /, *args: Any, **keywords: Any) -> Future[T]:
        while self._client.status == "connecting":
            time.sleep(0.05)
        with self._lock:
            if self._client.status != "running":
                raise ConnectionError(_LOST)
            self._pending.add(future := self._executor.submit(function, *args, **keywords))
        future.add_done_callback(self._pending.discard)
        return future

    def _fail_pending_on_close(self) -> None:
        while self._client.status != "closed":
            time.sleep(0.25)
        with self._lock:
            for future in self._pending.copy():
                with suppress(InvalidStateError):
                    future.set_exception(ConnectionError(_LOST))


def _check_cluster(client: Any, address: str) -> None:
    """Refuse a cluster with another coopmac, or with libraries whose pickles do not agree with ours.

    A worker that is just leaving returns some other error, and is passed over. One that joins later is checked by
    its first task. The scheduler counts too, because it unpickles the tasks.
    """
    ours, versions = version("coopmac"), client.run(version, "coopmac", on_error="return")
    for worker, theirs in versions.items():
        if isinstance(theirs, str | PackageNotFoundError):
            refuse_other_version(f"the Dask worker at {worker}", theirs, ours)
    try:
        theirs = client.run_on_scheduler(version, "coopmac")
    except PackageNotFoundError:
        theirs = None
    refuse_other_version("the Dask scheduler", theirs, ours)
    if not versions:
        warn(f"the scheduler has no workers yet, so the sweep waits; start some with `dask worker {address}`")
    for worker, answered in client.run(answer, handshake(), on_error="return").items():
        if isinstance(answered, list | tuple):
            check_handshake(Answer(*answered), f"the Dask worker at {worker}")
