"""This tree beside the first release: the speed of everyday work, at the same quality.

    python benchmarks/speed.py [--quick] [--seed N] [ROW ...]

fit       the default fit to simulated samples of 1 to 3 components, n = 60 to 1000
real      the default fit to real samples
censored  the default fit to 30,000 visits, 99% of them censored
analyze   `sojourn analyze` on escalators.csv
report    the same with `--out`
fleet     `sojourn fleet` on the 891 real units, on one worker
million   `sojourn analyze --out` on a million simulated rows

The release is taken from Git's history. The two trees take turns, each in its own process with one
BLAS thread. Times are processor times: of the call for a fit, and of the whole process, imports
included, for a command. Memory is the peak resident set (Linux). Exits with 1 if a target is
missed; `--quick` runs `fit` on too few samples to judge.
"""

import argparse
import itertools
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from cases import DATA, real_durations
from mixtures import FAMILIES, GAPS, observed, random_mixture
from reading import SPELLINGS, write_log

HERE = Path(__file__).resolve().parents[1]
RELEASE = "fcfab78"
#: How many times as fast as the release each row must be.
TARGETS = {"fit": 8, "censored": 10, "analyze": 2, "report": 2, "fleet": 4, "million": 1}
MOST_MEGABYTES = 700
# The chosen law's BIC may be worse than the release's by the first in all but this share.
BIC_SLACK, LEAST_AS_GOOD = 0.5, 0.98
ESCALATORS = ("--state", "symptom_category", "--ready", "ON")

# Reads samples, and answers each with the time, BIC and size of its default fit.
_FITTER = """
import pickle, sys, time, sojourn
sojourn.fit([t**1.1 for t in range(1, 16)], components=[1, 2])
while sample := pickle.load(sys.stdin.buffer):
    begun = time.process_time()
    fit = sojourn.fit(**sample)
    answer = time.process_time() - begun, fit.bic, len(fit.law.components)
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
"""


class Bench:
    """The two trees, the release first, and the targets missed so far."""

    def __init__(self, folder: Path, run: argparse.Namespace) -> None:
        self.folder, self.quick, self.seed = folder, run.quick, run.seed
        self.trees, self.missed = (folder / "release", HERE), []
        self.trees[0].mkdir()
        archive = ["git", "-C", HERE, "archive", RELEASE, "sojourn", "smp"]
        files = subprocess.run(archive, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", self.trees[0]], input=files, check=True)

    def _start(self, tree: Path, *arguments: object, **pipes: int) -> subprocess.Popen:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        env = os.environ | threads | {"PYTHONPATH": str(tree)}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.Popen(command, cwd=self.folder, env=env, **pipes)

    def fits(self, samples: list[dict]) -> tuple[pd.DataFrame, ...]:
        """For each tree, the seconds, BIC and size of each sample's default fit."""
        pipes, answers = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}, ([], [])
        with ExitStack() as stack:
            fitters = [
                stack.enter_context(self._start(tree, "-c", _FITTER, **pipes))
                for tree in self.trees
            ]
            for sample in [*samples, None]:
                for fitter, own in zip(fitters, answers, strict=True):
                    pickle.dump(sample, fitter.stdin)
                    fitter.stdin.flush()
                    if sample:
                        own.append(pickle.load(fitter.stdout))
        return tuple(pd.DataFrame(own, columns=["seconds", "bic", "size"]) for own in answers)

    def _command(self, tree: Path, *arguments: object) -> tuple[float, float]:
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        process = self._start(tree, "-m", *arguments, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024

    def command(self, row: str, runs: int, *arguments: object) -> float:
        """Time a command in both trees, by the median of so many runs. Gives this tree's memory."""
        for tree in self.trees:
            self._command(tree, "compileall", "-q", tree / "sojourn", tree / "smp")
        turns = [
            [self._command(tree, "sojourn", *arguments) for tree in self.trees] for _ in range(runs)
        ]
        (before, memory_before), (now, memory) = np.median(turns, axis=0)
        self.speed(row, before, now, f"; {memory_before:.0f} MB and {memory:.0f} MB")
        return memory

    def check(self, what: str, met: bool) -> None:
        if not (met or self.quick):
            self.missed.append(what)

    def speed(self, row: str, before: float, now: float, remark: str = "") -> None:
        target = f" (target {TARGETS[row]})" if row in TARGETS else ""
        print(
            f"{row}: {before:.3g} s in the release, {now:.3g} s here: "
            f"{before / now:.1f} times as fast{target}{remark}",
            flush=True,
        )
        self.check(f"the speed of {row}", before / now >= TARGETS.get(row, 0))

    def compare_fits(self, row: str, samples: list[dict]) -> tuple[pd.DataFrame, ...]:
        """Print the median times, and how the chosen laws compare."""
        before, now = self.fits(samples)
        times = before["seconds"], now["seconds"]
        remark = f"; {times[0].sum() / times[1].sum():.1f} times in total"
        self.speed(row, times[0].median(), times[1].median(), remark)
        excess = now["bic"] - before["bic"]
        as_good = excess <= BIC_SLACK
        print(
            f"  BIC no worse in {as_good.sum()} of {len(excess)} samples, "
            f"better in {(excess < -BIC_SLACK).sum()}; at worst {excess.max():+.1f}"
        )
        self.check(f"the BIC of {row}", as_good.mean() >= LEAST_AS_GOOD)
        return before, now


def _simulated(rng: np.random.Generator) -> Iterator[tuple[int, dict]]:
    for n, k, family in itertools.product((60, 150, 400, 1000), (1, 2, 3), FAMILIES):
        recordings = rng.permutation(["exact", "censored", "rounded"])
        for kind, recording in zip(GAPS, recordings, strict=True):
            law = random_mixture(family, k, kind if k > 1 else "separated", rng)
            yield k, observed(law, n, recording, rng)


def fit(bench: Bench, rng: np.random.Generator) -> None:
    true, samples = zip(*itertools.islice(_simulated(rng), 1 if bench.quick else None), strict=True)
    before, now = bench.compare_fits("fit", list(samples))
    found = [int((own["size"] == np.array(true)).sum()) for own in (before, now)]
    print(f"  the true number of components: {found[0]} in the release, {found[1]} here")
    bench.check("the true number of components", found[1] >= found[0])
    for k, own in now.groupby(np.array(true)):
        ratio = before["seconds"][own.index].median() / own["seconds"].median()
        print(f"  {k} true: {own['seconds'].median():.3f} s, {ratio:.1f} times as fast")


def real(bench: Bench, rng: np.random.Generator) -> None:
    bench.compare_fits("real", real_durations(90, rng))


def censored(bench: Bench, rng: np.random.Generator) -> None:
    times, limits = 1000 * rng.weibull(1.5, 30_000), rng.random(30_000)
    limits *= np.quantile(times / limits, 0.01)
    bench.compare_fits(
        "censored", [{"times": np.minimum(times, limits), "censored": times > limits}]
    )


def analyze(bench: Bench, rng: np.random.Generator) -> None:
    bench.command("analyze", 3, "analyze", DATA / "escalators.csv", *ESCALATORS)


def report(bench: Bench, rng: np.random.Generator) -> None:
    bench.command("report", 3, "analyze", DATA / "escalators.csv", *ESCALATORS, "--out", "report")


def fleet(bench: Bench, rng: np.random.Generator) -> None:
    bench.command("fleet", 1, "fleet", DATA / "escalators_fleet.csv.gz", *ESCALATORS, "--jobs", 1)


def million(bench: Bench, rng: np.random.Generator) -> None:
    path = bench.folder / "million.csv"
    # Written by another process, since a command's peak memory starts from this one's.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(write_log, (path, 1_000_000, *SPELLINGS["ISO"]))
    memory = bench.command("million", 1, "analyze", path, "--ready", "ready,task", "--out", "large")
    bench.check("the memory of million", memory < MOST_MEGABYTES)


ROWS = {row.__name__: row for row in (fit, real, censored, analyze, report, fleet, million)}
NEED_DATA = ("real", "analyze", "report", "fleet")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--quick", action="store_true", help="one fit, to see that it works")
    parser.add_argument("--seed", type=int, default=0)
    run = parser.parse_args()
    if unknown := [row for row in run.rows if row not in ROWS]:
        parser.error(f"no row is named {unknown[0]}; choose from {', '.join(ROWS)}")
    with tempfile.TemporaryDirectory() as folder:
        try:
            bench = Bench(Path(folder), run)
        except (OSError, subprocess.CalledProcessError):
            print(f"not run: it needs git, tar, and a clone whose history holds {RELEASE}")
            return int(not run.quick)
        for row in run.rows or (["fit"] if run.quick else ROWS):
            if row in NEED_DATA and not DATA.is_dir():
                print(f"{row}: not run, as ../shared/data is not beside this checkout")
            else:
                ROWS[row](bench, np.random.default_rng(run.seed))
    for what in bench.missed:
        print(f"missed: {what}")
    return int(bool(bench.missed))


if __name__ == "__main__":
    sys.exit(main())
