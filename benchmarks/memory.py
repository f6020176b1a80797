"""Peak memory against the number of replications and at each size's limit, and how soon one past it is refused."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import Figure

CAP = 2 * 2**30
CHANNEL = "[channel]\nh10 = { model = 'rayleigh', mean = 0.3 }\nh20 = 'h10'\nh21 = 'h12'\n"
CHANNEL += "h12 = { model = 'rayleigh', mean = 0.6 }\n"
#: Runs a command, then says how high its own memory rose. A child's `ru_maxrss` would start from its parent's.
PROGRAM = """
import atexit, runpy, sys
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
runpy.run_module("coopmac", run_name="__main__")
"""
AT_LIMIT = {
    "csi.delay": "blocks = 2e6\ncsi.delay = 1e6",
    "protocol.frame": "protocol = { frame = 1e5, codeword = 1 }",
    "traffic.queue": "traffic = { rate = 5000, queue = 1e6 }",
    "traffic.queue, with frames": "traffic = { rate = 5000, queue = 1e6 }\nprotocol = {}",
    "traffic.rate, for one policy": "policies = ['joint']\nblocks = 2e5\ntraffic = { rate = 61_000, size = 5 }",
    "online.period": "policies = ['online']\nblocks = 1e7\nonline.period = 1e15",
}
PAST_LIMIT = [
    "replications = 1e9",
    "blocks = 1e16",
    *(f"blocks = 1e15\n{key} = 1e9" for key in ("csi.delay", "protocol.frame", "traffic.queue")),
    "blocks = 1e15\ntraffic.rate = 1e9",
]


def processor_time() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def compare(keys: str, expected: int = 0) -> tuple[float, float]:
    """The megabytes and CPU seconds that `coopmac compare` takes, under the cap if it must refuse."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text(f"{keys}\n{CHANNEL}")
        start = processor_time()
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM, "compare", "s.toml", "--no-blocks"],
            cwd=folder,
            capture_output=True,
            text=True,
            preexec_fn=(lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))) if expected else None,
        )
    assert done.returncode == expected, done.stderr
    return int(done.stdout.split()[-1]) * 1024 / 1e6, processor_time() - start


def measure() -> Iterator[Figure]:
    compare("blocks = 1000")  # Compiling takes memory of its own, once.
    few, many = (compare(f"blocks = 1000\nreplications = {count}")[0] for count in (100, 10_000))
    yield Figure(
        "Memory of 10,000 replications, over 100", many / few, "<= 1.2", f"{many:.0f} and {few:.0f} MB"
    )
    for name, keys in AT_LIMIT.items():
        yield Figure(f"Memory at the limit of {name}", compare(keys)[0] / 1000, "<= 2", "compare", " GB")
    slowest = max(compare(keys, expected=2)[1] for keys in PAST_LIMIT)
    yield Figure("Slowest refusal of a size", slowest, "<= 5", "under a cap of 2 GB", " s")
