"""Hand a sweep's tasks to any executor, and put their outcomes together into runs.

A `Point` is one scenario of the sweep's grid. Its first task, `begin`, returns its run or, if it has several
replications, the `Plan` that they share. Each pool, which is a range of replications, is then a task, and `merge`
makes the run of their sums. `attempt` turns a task's result or error into an `Outcome`, whose notes are its
warnings. A fingerprint is a hash of what a policy that the user wrote does at a point.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, field, replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from ..plan import Plan
from ..replications import pools, run_pool
from ..workers.remote import UnfitWorker
from .folder import PointRun, with_info
from .points import Point
from .tasks import Failure, Outcome, attempt, begin, identify, merge

#: Tasks in the executor's hands at once: enough for a large cluster, but not gigabytes of copied traces.
_MOST_TASKS, _FEWEST_TASKS, _MOST_TRACE_ROWS = 2048, 16, 2**25


@dataclass(eq=False)
class _Job:
    """A point under way, with the outcomes of its tasks by their replications."""

    point: Point
    outcomes: dict[range | None, Outcome] = field(default_factory=dict)
    failed: bool = False


@dataclass(frozen=True)
class _Task:
    """One call on a worker: a `function` of the job's point, or else one pool of its `replications`."""

    job: _Job
    function: Callable[[Point], object] | None = None
    replications: range | None = None
    retried: bool = False

    def call(self) -> Callable[[], Outcome]:
        point = self.job.point
        if self.function is not None:
            return partial(attempt, point.version, self.function, point)
        return partial(attempt, point.version, run_pool, self.job.outcomes[None].result, self.replications)


def fingerprints(
    points: Iterable[Point], executor: Executor | None
) -> Generator[tuple[Point, list[str] | Failure]]:
    """Yield each point with the fingerprints of the user's own policies there, as soon as they are known."""
    for task, outcome in _run_tasks(deque(_Task(_Job(point), identify) for point in points), executor):
        yield task.job.point, outcome.result


def dispatch(
    points: Sequence[Point], executor: Executor | None
) -> Generator[tuple[Point, PointRun | Failure]]:
    """Yield each point as soon as it ends. With no executor, the tasks run in this thread."""
    waiting = deque(_Task(_Job(point), begin) for point in points)
    for task, outcome in _run_tasks(waiting, executor):
        job = task.job
        job.outcomes[task.replications] = outcome
        if isinstance(outcome.result, Plan):
            for numbers in reversed(pools(outcome.result)):
                waiting.appendleft(_Task(job, replications=numbers))
        elif not job.failed and (result := _final_result(job, outcome)) is not None:
            job.failed = isinstance(result, Failure)
            yield job.point, result


def _final_result(job: _Job, latest: Outcome) -> PointRun | Failure | None:
    """Return the job's run or failure, if it has ended. Replications merge by number, not by time of arrival."""
    if isinstance(latest.result, Failure):
        return latest.result
    outcomes = [job.outcomes[None]]
    if isinstance(plan := outcomes[0].result, Plan):
        if len(job.outcomes) <= len(pools(plan)):
            return None
        outcomes += [job.outcomes[numbers] for numbers in pools(plan)]
        tallies = [outcome.result for outcome in outcomes[1:]]
        outcomes.append(attempt(job.point.version, merge, job.point, plan, tallies))
    run: PointRun | Failure = outcomes[-1].result
    if isinstance(run, Failure):
        return run
    notes = [note for outcome in outcomes for note in outcome.notes] + run.info["notes"]
    return with_info(run, notes=list(dict.fromkeys(notes)))


def _run_tasks(waiting: deque[_Task], executor: Executor | None) -> Iterator[tuple[_Task, Outcome]]:
    """Run tasks until none waits. The caller may add more between outcomes."""
    if executor is None:
        return _run_here(waiting)
    rows = max((task.job.point.rows for task in waiting), default=0) or 1
    return _run_on_executor(waiting, executor, max(_FEWEST_TASKS, min(_MOST_TASKS, _MOST_TRACE_ROWS // rows)))


def _run_here(waiting: deque[_Task]) -> Iterator[tuple[_Task, Outcome]]:
    while waiting:
        if not (task := waiting.popleft()).job.failed:
            yield task, task.call()()


def _run_on_executor(
    waiting: deque[_Task], executor: Executor, capacity: int
) -> Iterator[tuple[_Task, Outcome]]:
    """Run the tasks on the executor, with at most `capacity` of them in its hands at once.

    Tasks report their own faults, so an exception means that a worker was lost. Its task runs once more at the
    end, alone: it then has all the memory, and is not blamed for what another task did.
    """
    running: dict[Future[Outcome], _Task] = {}
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    retries: deque[_Task] = deque()
    try:
        while waiting or running or retries:
            if not (waiting or running):
                waiting.append(retries.popleft())
            if waiting and len(running) < capacity and finished.empty():
                if not (task := waiting.popleft()).job.failed:
                    running[future := _submit(executor, task)] = task
                    future.add_done_callback(finished.put)
                continue
            try:
                # On Windows, an endless wait would ignore Ctrl-C.
                future = finished.get(timeout=0.25)
            except Empty:
                continue
            task = running.pop(future)
            if (error := CancelledError() if future.cancelled() else future.exception()) is None:
                yield task, future.result()
            elif isinstance(error, UnfitWorker):
                raise error
            elif task.retried:
                yield task, Outcome(Failure(f"its worker was lost twice ({_reason(error)})"))
            else:
                retries.append(replace(task, retried=True))
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Executor, task: _Task) -> Future[Outcome]:
    """Submit the task. If the executor refuses it, the future holds that failure."""
    try:
        return executor.submit(task.call())
    except Exception as error:
        refusal: Future[Any] = Future()
        refusal.set_result(Outcome(Failure(f"the workers take no more tasks ({_reason(error)})")))
        return refusal


def _reason(error: BaseException) -> str:
    return ": ".join([type(error).__name__, *str(error).splitlines()[:1]])
