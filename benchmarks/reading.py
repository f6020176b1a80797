"""Time and peak memory of reading a measured trace, at 10^6 and 10^7 rows.

Each file is written, and then read, in a process of its own. Memory is the peak above that of the imports.
"""

import gzip
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from timing import Figure

from coopmac.traces import read_trace

ROWS = (10**6, 10**7)
LINKS = ("h10", "h20", "h12", "h21")
LONG_KEYS = {link: {"column": "rssi", "where": {"link": link}} for link in LINKS}
CASES = {
    "wide.csv": {},
    "wide.csv.gz": {},
    "long.csv": {**LONG_KEYS, "time": "time", "tolerance": 0.002},
    "wide.parquet": {},
    "wide.npy": {},
}


def write(path: Path, rows: int) -> None:
    rssi = np.random.default_rng(0).normal(-70, 5, (rows, 4)).round(2)
    if path.suffix == ".npy":
        np.save(path, rssi)
        return
    if path.stem == "long":
        stamps = np.datetime64("2024-01-01") + np.arange(rows).astype("timedelta64[ms]")
        table = pa.table({"time": stamps, "link": np.resize(LINKS, rows), "rssi": rssi[:, 0]})
    else:
        table = pa.table(dict(zip(LINKS, rssi.T, strict=True)))
    if path.suffix == ".parquet":
        pyarrow.parquet.write_table(table, path)
    elif path.suffix == ".gz":
        with gzip.open(path, "wb", compresslevel=1) as file:
            pyarrow.csv.write_csv(table, file)
    else:
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def read(path: Path) -> tuple[float, int]:
    pa.array([0.0]).to_pandas()  # Arrow imports pandas on first use
    before, start = peak_bytes(), time.perf_counter()
    read_trace(path, unit="dB", **CASES[path.name])
    return time.perf_counter() - start, peak_bytes() - before


def measure() -> Iterator[Figure]:
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for name in CASES:
            path, results = Path(folder, name), []
            for rows in ROWS:
                pool.submit(write, path, rows).result()
                results.append(pool.submit(read, path).result())
                path.unlink()
            (short, small), (long, large) = results
            span = f"reading {name} from 10^6 to 10^7 rows"
            yield Figure(f"Time of {span}", long / short, "about 10", f"{short:.2f} s to {long:.1f} s")
            yield Figure(
                f"Memory of {span}",
                large / small,
                "about 10",
                f"{small / 1e6:.0f} MB to {large / 1e6:.0f} MB",
            )
