"""CPU time and peak memory of reading a measured trace, at 10^6 and 10^7 rows.

Each file is written, and then read, in a process of its own. Memory is the peak above that of the imports.
"""

import gzip
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from timing import Figure

from coopmac.traces import ResultWarning, read_trace

ROWS = (10**6, 10**7)
LINKS = ("h10", "h20", "h12", "h21")
LONG_KEYS = {link: {"column": "rssi", "where": {"link": link}} for link in LINKS}
CASES = {
    "wide.csv": {},
    "wide.csv.gz": {},
    "long.csv": {**LONG_KEYS, "time": "time", "tolerance": 0.002},
    "dirty.csv": {**LONG_KEYS, "time": "seq", "lost": "zero", "bad_lines": "drop"},
    "dirty.jsonl": {**LONG_KEYS, "time": "seq", "lost": "zero", "bad_lines": "drop"},
    "wide.parquet": {},
    "wide.npy": {},
}


def write(path: Path, rows: int) -> None:
    rssi = np.random.default_rng(0).normal(-70, 5, (rows, 4)).round(2)
    if path.suffix == ".npy":
        np.save(path, rssi)
        return
    if path.stem == "dirty":
        write_dirty(path, rssi[:, 0])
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


def write_dirty(path: Path, rssi: np.ndarray) -> None:
    """A row per packet heard. A tenth are lost, and one line in 500 is cut short or has a garbled value."""
    form = "{},{},{}\n" if path.suffix == ".csv" else '{{"seq":{},"link":"{}","rssi":{}}}\n'
    slots = np.flatnonzero(np.random.default_rng(1).random(len(rssi) * 9 // 8) > 0.1)
    with path.open("w") as file:
        file.write("seq,link,rssi\n" * (path.suffix == ".csv"))
        for row, (slot, value) in enumerate(zip(slots.tolist(), rssi.tolist(), strict=False)):
            line = form.format(slot // 4, LINKS[slot % 4], '"7?"' if row % 1000 == 400 else value)
            file.write(line[:-9] + "\n" if row % 1000 == 900 else line)


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def read(path: Path) -> tuple[float, int]:
    pa.array([0.0]).to_pandas()  # Arrow imports pandas on first use
    warnings.simplefilter("ignore", ResultWarning)
    before, start = peak_bytes(), time.process_time()
    read_trace(path, unit="dB", **CASES[path.name])
    return time.process_time() - start, peak_bytes() - before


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
