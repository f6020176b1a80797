"""Real processes, and real kills. Every server here listens on 127.0.0.1 only."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from coopmac.common.errors import InputError, ResultWarning
from coopmac.sim import Scenario, load_scenario, sweep
from coopmac.sim.workers.cluster import _Cluster
from coopmac.sim.workers.local import WorkerDied, local_pool

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

SCENARIO = """
blocks = 10_000
policies = ["none", "joint"]
[channel]
h10 = { model = "discrete", values = [0.5, 2] }
h20 = { model = "discrete", values = [0.4, 1] }
h12 = { model = "discrete", values = [1, 3] }
h21 = "h12"
[sweep]
seed = [1, 2, 3, 4]
replications = [1, 3]
"""

# Python runs this as each process starts. It lets a test act on a worker in the middle of a replication.
TRAPS = """
import os, signal, sys, threading
from contextlib import suppress
from pathlib import Path
import pandas as pd
from coopmac.sim.engine import replication as engine
from coopmac.sim import replications
from coopmac.sim.sweeps import tasks
from coopmac.traces.measured import TraceTable

here, real = Path(__file__).parent, engine.replicate

def spring(trap):
    if (here / f"hang-{trap}").exists():
        os.write(2, b"hanging\\n")
        threading.Event().wait()
    if (here / f"die-{trap}").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    with suppress(FileNotFoundError):
        (here / f"die-once-{trap}").unlink()
        os.kill(os.getpid(), signal.SIGKILL)

def replicate(plan, number, *others, **keys):
    return real(plan, number, progress=lambda blocks: spring(f"{plan.settings.seed}-{number}"))

engine.replicate = tasks.replicate = replications.replicate = replicate

def reduce_frame(frame, protocol, usual=pd.DataFrame.__reduce_ex__):
    return (__import__, ("new_pandas",)) if (here / "other-pandas").exists() else usual(frame, protocol)

pd.DataFrame.__reduce_ex__ = reduce_frame
TraceTable.load = None  # no process here may read a trace's file
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "grid.toml").write_text(SCENARIO)
    scenario = load_scenario(folder / "grid.toml")
    return SimpleNamespace(
        file=folder / "grid.toml", scenario=scenario, summary=sweep(scenario, out=folder / "out").summary
    )


def with_traps(folder):
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(TRAPS)
    return folder


@contextmanager
def running(traps, code, *arguments):
    """A Python process in a group of its own, all of which ends with the block, or after two minutes."""

    def end():
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)

    process = subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
        env=os.environ | {"PYTHONPATH": str(traps), "OMP_NUM_THREADS": "1"},
        cwd=traps,
        start_new_session=True,
    )
    watchdog = threading.Timer(120, end)
    watchdog.start()
    with process:
        try:
            yield process
            assert watchdog.is_alive(), "something had to be killed"
        finally:
            watchdog.cancel()
            end()


def read_until(process, pattern):
    for line in process.stderr:
        if found := re.search(pattern, line):
            return found
    pytest.fail(f"the process ended without printing {pattern!r}")


def test_one_worker_gives_the_results_of_none(tmp_path, unbroken):
    result = sweep(unbroken.scenario, out=tmp_path, workers=1)
    assert_frame_equal(result.summary, unbroken.summary, check_exact=True)


@posix
def test_a_worker_that_dies_loses_no_other_point(tmp_path, unbroken, monkeypatch):
    monkeypatch.syspath_prepend(traps := with_traps(tmp_path / "traps"))
    (traps / "die-once-1-1").touch()
    (traps / "die-4-2").touch()
    with pytest.warns(
        ResultWarning, match="seed = 4, replications = 3: its worker was lost twice .*signal 9"
    ):
        result = sweep(unbroken.scenario, out=tmp_path / "out", workers=2)
    assert not (traps / "die-once-1-1").exists()
    others = unbroken.summary.query("not (seed == 4 and replications == 3)")
    assert_frame_equal(result.summary, others, check_exact=True)


@posix
@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_a_stopped_sweep_leaves_no_orphans_and_resumes(tmp_path, unbroken, how):
    traps, out = with_traps(tmp_path / "traps"), tmp_path / "out"
    (traps / "hang-2-1").touch()
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from coopmac.cli import main; main()"
    )
    with running(traps, code, "sweep", unbroken.file, "--workers", 2, "--out", out) as process:
        # One worker hangs, so the other points can end only if the second works meanwhile.
        for _ in ("hanging", *range(7)):
            read_until(process, r"hanging|: saved")
        with pytest.raises(InputError, match="another sweep is using"):
            sweep(unbroken.scenario, out=out)
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        rest = process.stderr.read()  # this returns only when the workers, which share the pipe, have gone
        assert process.wait() == (-signal.SIGKILL if how == "kill" else 130)
        assert "Traceback" not in rest
        assert ("run the same command to resume" in rest) == (how == "ctrl-c")
    steps = []
    resumed = sweep(unbroken.scenario, out=out, progress=steps.append)
    assert steps == [7, 1]
    assert_frame_equal(resumed.summary, unbroken.summary, check_exact=True)


def test_the_pool_passes_on_results_and_faults(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with local_pool(1) as pool:
        assert pool.submit(print, "noise on standard output", flush=True).result() is None
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        assert isinstance(pool.submit(int, "x").exception(), ValueError)
        assert isinstance(pool.submit(threading.Lock).exception(), TypeError)
        assert isinstance(pool.submit(os._exit, 3).exception(), WorkerDied)


def test_an_executor_that_takes_no_tasks_is_reported(tmp_path, unbroken):
    with ThreadPoolExecutor(1) as closed:
        pass
    with pytest.warns(ResultWarning, match="every point: the workers take no more tasks"):
        assert sweep(unbroken.scenario, out=tmp_path, executor=closed).summary.empty


def test_a_worker_of_another_version_does_no_work(tmp_path, unbroken, monkeypatch):
    monkeypatch.setattr("coopmac.sim.sweeps.tasks.__version__", "0.0.1")
    with pytest.raises(InputError, match=r"a worker has coopmac 0\.0\.1"):
        sweep(unbroken.scenario, out=tmp_path)


def test_a_missing_extra_is_named(tmp_path, unbroken, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"coopmac\[dask\]"):
        sweep(unbroken.scenario, out=tmp_path, scheduler="")


def test_an_unreachable_scheduler_is_named(tmp_path, unbroken):
    pytest.importorskip("distributed")
    import dask.config

    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            sweep(unbroken.scenario, out=tmp_path, scheduler=address)
        with pytest.raises(InputError, match="unknown address scheme"):
            sweep(unbroken.scenario, out=tmp_path, scheduler=address.replace("tcp", "tpc"))


@pytest.fixture
def cluster(tmp_path):
    """`dask scheduler` and two of `dask worker`."""
    distributed = pytest.importorskip("distributed")
    traps, dask = with_traps(tmp_path / "traps"), "from dask.__main__ import main; main()"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        scheduler = stack.enter_context(running(traps, dask, "scheduler", "--port", 0, *loopback))
        address = read_until(scheduler, r"Scheduler at: +(\S+)")[1]
        worker = ["worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", traps, *loopback]
        workers = [stack.enter_context(running(traps, dask, *worker)) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=100)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers, traps=traps)


@posix
def test_a_dask_cluster_gives_the_same_results_through_thick_and_thin(tmp_path, unbroken, cluster):
    def on_cluster(scenario, out, **keywords):
        return sweep(scenario, out=tmp_path / out, scheduler=cluster.address, **keywords).summary

    assert_frame_equal(on_cluster(unbroken.scenario, "whole"), unbroken.summary, check_exact=True)

    # The workers cannot read traces.
    gains = np.random.default_rng(0).exponential(size=(4000, 4))
    pd.DataFrame(gains, columns=["h10", "h20", "h12", "h21"]).to_csv(tmp_path / "walk.csv", index=False)
    walk = Scenario({"policies": ["joint"], "trace": {"file": "walk.csv", "unit": "power"}}, tmp_path)
    assert_frame_equal(on_cluster(walk, "walk"), walk.simulate().summary, rtol=1e-9)

    # They seem to have another version.
    (other := cluster.traps / "coopmac-0.0.1.dist-info").mkdir()
    (other / "METADATA").write_text("Name: coopmac\nVersion: 0.0.1\n")
    with pytest.raises(InputError, match=r"the Dask worker at tcp://127\S+ has coopmac 0\.0\.1"):
        on_cluster(unbroken.scenario, "other")
    shutil.rmtree(other)

    # Their tables cannot be read here: from the start, through the user's own client, or only later.
    import distributed

    (trap := cluster.traps / "other-pandas").touch()
    with pytest.raises(InputError, match=r"the Dask worker at \S+ sends results that cannot .*new_pandas"):
        on_cluster(unbroken.scenario, "unfit")
    with distributed.Client(cluster.address, set_as_default=False) as client:
        with pytest.raises(InputError, match="sends results that cannot be read"):
            sweep(unbroken.scenario, out=tmp_path / "unfit", executor=client.get_executor())
        trap.unlink()
        twice = unbroken.scenario.replace({"replications": 2})
        assert_frame_equal(twice.simulate(executor=client.get_executor()).summary, twice.simulate().summary)
    with pytest.raises(InputError, match="a Dask worker sends results that cannot be read"):
        sweep(
            unbroken.scenario,
            {"seed": range(12)},
            out=tmp_path / "unfit",
            scheduler=cluster.address,
            progress=lambda points: trap.touch(),
        )
    trap.unlink()

    # One is killed in the middle of a replication.
    (cluster.traps / "die-once-2-1").touch()
    assert_frame_equal(on_cluster(unbroken.scenario, "killed"), unbroken.summary, check_exact=True)
    assert {worker.poll() for worker in cluster.workers} == {None, -signal.SIGKILL}

    # The scheduler is killed once a point is saved, and while another cannot end.
    import dask.config

    (cluster.traps / "hang-4-2").touch()
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        pytest.warns(ResultWarning, match="the Dask scheduler no longer answers"),
    ):
        part = on_cluster(unbroken.scenario, "lost", progress=lambda points: cluster.scheduler.kill())
    assert 0 < len(part) < len(unbroken.summary)
    assert_frame_equal(sweep(unbroken.scenario, out=tmp_path / "lost").summary, unbroken.summary)


def test_a_task_that_dask_abandons_fails_once_its_client_closes():
    executor = SimpleNamespace(submit=lambda *task: Future())
    client = SimpleNamespace(status="running", get_executor=lambda pure: executor)
    future = _Cluster(client).submit(print)
    client.status = "closed"
    assert "no longer answers" in str(future.exception(timeout=30))
