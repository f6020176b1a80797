"""Two workers against one on a long sweep: the whole command, from start-up to the saved figure."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from timing import Figure

SCENARIO = Path(__file__).parents[1] / "examples" / "sweep_snr.toml"
#: Two replications at each of the example's seven points, so that the work can be shared evenly.
REPLICATIONS = 2
BLOCKS = 20_000_000


def seconds_for(workers: int, out: Path) -> float:
    command = [sys.executable, "-c", "from coopmac.cli import main; main()", "sweep", str(SCENARIO)]
    flags = {"--workers": workers, "--blocks": BLOCKS, "--replications": REPLICATIONS, "--out": out}
    start = time.perf_counter()
    subprocess.run(
        [*command, *(f"{flag}={value}" for flag, value in flags.items())], check=True, capture_output=True
    )
    return time.perf_counter() - start


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folders = {workers: Path(scratch, str(workers)) for workers in (1, 2)}
        one, two = (seconds_for(workers, out) for workers, out in folders.items())
        first, second = (pd.read_parquet(out / "summary.parquet") for out in folders.values())
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    yield Figure(
        "A long sweep on two workers, against one", one / two, ">= 1.7", f"{two:.0f} s against {one:.0f} s"
    )
