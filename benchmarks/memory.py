"""Peak memory against the number of replications and at each size's limit, and how soon one past it is refused."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from commands import megabytes
from timing import Figure

CAP = 2 * 2**30
CHANNEL = "[channel]\nh10 = { model = 'rayleigh', mean = 0.3 }\nh20 = 'h10'\nh21 = 'h12'\n"
CHANNEL += "h12 = { model = 'rayleigh', mean = 0.6 }\n"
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


@contextmanager
def scenario(keys: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "s.toml")
        file.write_text(f"{keys}\n{CHANNEL}")
        yield file


def peak(keys: str) -> float:
    with scenario(keys) as file:
        return megabytes(f"compare {file} --no-blocks")


def refusal(keys: str) -> float:
    """The CPU seconds that `coopmac compare` takes to refuse, under the cap."""
    with scenario(keys) as file:
        start = processor_time()
        done = subprocess.run(
            [sys.executable, "-m", "coopmac", "compare", file, "--no-blocks"],
            cwd=file.parent,
            capture_output=True,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        )
    assert done.returncode == 2, done.stderr
    return processor_time() - start


def measure() -> Iterator[Figure]:
    peak("blocks = 1000")  # Compiling takes memory of its own, once.
    few, many = (peak(f"blocks = 1000\nreplications = {count}") for count in (100, 10_000))
    yield Figure(
        "Memory of 10,000 replications, over 100", many / few, "<= 1.2", f"{many:.0f} and {few:.0f} MB"
    )
    for name, keys in AT_LIMIT.items():
        yield Figure(f"Memory at the limit of {name}", peak(keys) / 1000, "<= 2", "compare", " GB")
    slowest = max(map(refusal, PAST_LIMIT))
    yield Figure("Slowest refusal of a size", slowest, "<= 5", "under a cap of 2 GB", " s")
