"""Run many random scenarios: `make scenarios COUNT=1000 FIRST=0`. Those that fail keep their files."""

import argparse
import shutil
import sys
import time
import traceback
from pathlib import Path

from .trial import EPOCH, trial

_SLOW = 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--networks", action="store_true", help="draw networks, and not two users")
    parser.add_argument("--out", type=Path, default=Path("build/scenarios"))
    options, passed, failed, start = parser.parse_args(), [], [], time.monotonic()
    for seed in range(options.first, options.first + options.count):
        folder, began = options.out / str(seed), time.process_time()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            passed.append(trial(seed, folder, options.networks))
            shutil.rmtree(folder)
        except Exception:
            failed.append(seed)
            print(f"Seed {seed} FAILED\n{traceback.format_exc(limit=-4)}", flush=True)
        if (seconds := time.process_time() - began) > _SLOW:
            print(f"Seed {seed} took {seconds:.0f} s", flush=True)
        if (done := len(passed) + len(failed)) % 100 == 0:
            print(f"{done:,} done, {len(failed)} failed", flush=True)
    print(
        f"{len(passed):,} passed in {time.monotonic() - start:.0f} s, "
        f"{sum(each.blocks > EPOCH for each in passed)} of them longer than an epoch. "
        f"{sum(each.reexamined for each in passed)} had a row that disagreed on one seed alone, and "
        f"{sum(each.refusals for each in passed)} refused combinations were drawn again."
    )
    return f"{len(failed)} failed: seeds {failed}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
