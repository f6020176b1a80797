"""Time and peak memory of reading a measured trace, at 10^6 and 10^7 rows.

Each file is written, and then read, in a process of its own. Memory is the peak above that of the imports.
"""

import gzip
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from coopmac.traces.measured import read_trace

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


def main() -> None:
    print(f"{'file':14}{'rows':>12}{'size MB':>9}{'seconds':>9}{'peak MB':>9}{'us/row':>8}{'bytes/row':>11}")
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for name in CASES:
            for rows in ROWS:
                path = Path(folder, name)
                pool.submit(write, path, rows).result()
                seconds, peak = pool.submit(read, path).result()
                print(
                    f"{name:14}{rows:12,}{path.stat().st_size / 1e6:9.0f}{seconds:9.2f}{peak / 1e6:9.0f}"
                    f"{seconds / rows * 1e6:8.2f}{peak / rows:11.0f}",
                    flush=True,
                )
                path.unlink()


if __name__ == "__main__":
    main()
