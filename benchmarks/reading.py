"""How fast `read_log` reads a CSV file, and how its time and memory grow with the rows.

    python benchmarks/reading.py [--quick]

The yardstick is `pandas.read_csv` plus `pandas.to_datetime` on the two time columns, with their
format given. Both run on one thread. Time is the least processor time of several runs. Memory is
the growth of the peak resident set during one read in a fresh process (Linux only).
Exits with 1 if a target is missed; `--quick` uses files too small to judge, and only reports.
"""

import argparse
import multiprocessing
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sojourn import read_log

MOST_AGAINST_PANDAS = 1.5
MOST_FOR_TEN_TIMES_THE_ROWS = 12
ROWS_PER_UNIT = 1000
# For each spelling: the format of its times, and whether its rows are shuffled.
SPELLINGS = {
    "ISO": ("%Y-%m-%d %H:%M:%S", False),
    "ISO, shuffled": ("%Y-%m-%d %H:%M:%S", True),
    "ISO, fractions and offset": ("%Y-%m-%dT%H:%M:%S.%f%z", False),
    "day first": ("%d.%m.%Y %H:%M:%S", False),
}


def write_log(path: Path, rows: int, form: str, shuffled: bool) -> None:
    rng = np.random.default_rng(0)
    units = rows // ROWS_PER_UNIT
    lengths = 1000 + rng.exponential(20 * 3600e3, (units, ROWS_PER_UNIT + 1)).astype("int64")
    edges = np.datetime64("2020-01-01", "ms") + lengths.cumsum(axis=1)
    text = pd.DatetimeIndex(edges.ravel(), tz="UTC").strftime(form).to_numpy().reshape(edges.shape)
    states = np.array(["ready", "task", "repair", "waiting", "inspection"])
    frame = pd.DataFrame(
        {
            "unit": np.repeat([f"V{number:05}" for number in range(units)], ROWS_PER_UNIT),
            "state": states[rng.integers(1, len(states), rows).cumsum() % len(states)],
            "start": text[:, :-1].ravel(),
            "end": text[:, 1:].ravel(),
            "depot": rng.choice(["north", "south", "east"], rows),
        }
    )
    (frame.sample(frac=1, random_state=0) if shuffled else frame).to_csv(path, index=False)


def with_pandas(path: Path, form: str) -> None:
    frame = pd.read_csv(path)
    for column in ("start", "end"):
        frame[column] = pd.to_datetime(frame[column], format=form)


def least_seconds(jobs: list[Callable[[], object]], runs: int) -> np.ndarray:
    """The jobs take turns, so that a busy spell of the machine falls on all of them."""
    seconds = np.empty((runs, len(jobs)))
    for run, job in np.ndindex(seconds.shape):
        began = time.process_time()
        jobs[job]()
        seconds[run, job] = time.process_time() - began
    return seconds.min(axis=0)


def _status(field: str) -> float:
    found = re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    return int(found[1]) / 1024 if found else np.nan


def _megabytes(path: Path, warm_up: Path) -> float:
    read_log(warm_up)
    before = _status("VmRSS")
    read_log(path)
    return _status("VmHWM") - before


def megabytes(path: Path, warm_up: Path) -> float:
    if sys.platform != "linux":
        return np.nan
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_megabytes, (path, warm_up))


def measure(folder: Path, rows: int, form: str, shuffled: bool, runs: int) -> dict[str, float]:
    tiny, small, large = (folder / f"{name}.csv" for name in ("tiny", "small", "large"))
    for path, size in ((tiny, ROWS_PER_UNIT), (small, rows // 10), (large, rows)):
        write_log(path, size, form, shuffled)
    if len(read_log(large).visits) != rows:
        raise SystemExit("read_log did not return one visit for each row")
    theirs, ours, ours_small = least_seconds(
        [lambda: with_pandas(large, form), lambda: read_log(large), lambda: read_log(small)], runs
    )
    memory, memory_small = megabytes(large, tiny), megabytes(small, tiny)
    return {
        "pandas s": theirs,
        "read_log s": ours,
        "ratio": ours / theirs,
        "MB": memory,
        "time growth": ours / ours_small,
        "memory growth": memory / memory_small if memory_small else np.nan,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="50,000 rows of one spelling")
    quick = parser.parse_args().quick
    rows, runs = (50_000, 2) if quick else (1_000_000, 3)
    pa.set_cpu_count(1)
    with tempfile.TemporaryDirectory() as folder:
        results = {
            name: measure(Path(folder), rows, *spelling, runs)
            for name, spelling in list(SPELLINGS.items())[: 1 if quick else None]
        }
    table = pd.DataFrame(results).T
    print(f"{rows:,} rows; growth is from {rows // 10:,} rows")
    print(table.round(2).to_string())
    if quick:
        return 0
    growth = table[["time growth", "memory growth"]].max(axis=1)
    missed = table.index[
        (table["ratio"] > MOST_AGAINST_PANDAS) | (growth > MOST_FOR_TEN_TIMES_THE_ROWS)
    ]
    print(f"missed a target: {', '.join(missed)}" if len(missed) else "all targets met")
    return int(len(missed) > 0)


if __name__ == "__main__":
    sys.exit(main())
