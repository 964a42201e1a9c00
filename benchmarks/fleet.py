"""What a fleet's refit costs, how well it predicts, and how often its flags are right.

    python benchmarks/fleet.py [--quick] [STUDY ...]

real      the 891 escalators and elevators: time, memory, two workers against one, and a rerun
held-out  each real unit's second half, scored under the laws fitted to its first
flags     simulated fleets of identical units, and the same with one unit's repairs thrice as long
coverage  how often a unit's interval holds its true readiness, in simulated fleets
scaling   ten times the units

`real` and `held-out` read ../shared/data. Times on the wall need two idle cores; processor times
are of the calling process. Memory is the peak resident set (Linux). Exits with 1 if a target is
missed; `--quick` uses samples too small to judge, and only reports.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from scipy import stats

import smp
import sojourn
from sojourn.fleet.screening import adjusted, screen
from sojourn.samples.terms import log_terms
from sojourn.study.lifetimes import Lifetimes

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MOST_SECONDS, MOST_MEGABYTES, LEAST_SPEEDUP = 60, 1000, 1.6
MOST_FOR_TEN_TIMES_THE_UNITS = 12
FDR = 0.05
HOURS_A_CYCLE = 110


def real_log(quick: bool) -> sojourn.Log:
    name = "escalators.csv" if quick else "escalators_fleet.csv.gz"
    return sojourn.read_log(DATA / name, state="symptom_category")


def vehicle(up: float = 1.0, repair: float = 1.0) -> smp.SemiMarkov:
    """A vehicle whose spells of work and of repair are so many times the usual length."""
    quick, slow = (
        sojourn.law("lognormal", mu=np.log(hours * repair), sigma=0.6) for hours in (3, 30)
    )
    laws = {
        "up": sojourn.law("weibull", shape=1.2, scale=105 * up),
        "repair": sojourn.Mixture([0.75, 0.25], [quick, slow]),
        "service": sojourn.law("gamma", shape=4, scale=1.5),
    }
    return smp.SemiMarkov(list(laws), [[0, 0.7, 0.3], [1, 0, 0], [0.9, 0.1, 0]], laws)


def simulated(
    kinds: list[tuple[smp.SemiMarkov, int]], cycles: float, rng: np.random.Generator
) -> sojourn.Log:
    """So many units of each process, named by the place of their kind and their own number."""
    frames = []
    for place, (process, units) in enumerate(kinds):
        frame = process.simulate(cycles * HOURS_A_CYCLE, units=units, start="up", rng=rng)
        frames.append(frame.assign(unit=f"{place:04}-" + frame["unit"].astype(str)))
    return sojourn.read_log(pd.concat(frames, ignore_index=True))


def timed_run(quick: bool, store: Path, n_jobs: int) -> dict[str, float]:
    """Read the file, fit it and make the tables, as a nightly job does."""
    wall, processor = time.perf_counter(), time.process_time()
    fleet = sojourn.fit_fleet(real_log(quick), ready="ON", store=store, n_jobs=n_jobs)
    result = {"units": len(fleet.units), "fitted": len(fleet.refitted)}
    result |= {"failed": len(fleet.failed), "components": len(fleet.fits)}
    result |= {"wall s": time.perf_counter() - wall, "caller s": time.process_time() - processor}
    if n_jobs > 1:
        get_reusable_executor(reuse=True).shutdown()
    own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    result |= {"workers s": workers.ru_utime + workers.ru_stime}
    return result | {"peak MB": max(own.ru_maxrss, workers.ru_maxrss) / 1024}


def real(quick: bool) -> bool:
    runs = {"one worker": ("a.db", 1), "two workers": ("b.db", 2), "rerun": ("b.db", 2)}
    rows = []
    # Wall times vary from run to run, so the three take turns.
    for _ in range(1 if quick else 3):
        with tempfile.TemporaryDirectory() as folder:
            for name, (store, n_jobs) in runs.items():
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                    run = fresh.submit(timed_run, quick, Path(folder, store), n_jobs)
                    rows.append(run.result() | {"run": name})
    every = pd.DataFrame(rows).set_index("run")
    by_run = every.groupby("run", sort=False)
    table = by_run.median().assign(**by_run[["fitted", "failed", "peak MB"]].max())
    one, two, _ = (own.to_numpy() for _, own in by_run["wall s"])
    ratios = one / two
    speedup = np.median(ratios)
    print(table.round(1).to_string())
    print(f"two workers are {speedup:.2f} times as fast as one: the median of {ratios.round(2)}")
    return bool(
        table.loc["two workers", "wall s"] <= MOST_SECONDS
        and table["peak MB"].max() < MOST_MEGABYTES
        and speedup >= LEAST_SPEEDUP
        and not table["failed"].any()
        and not table.loc["rerun", "fitted"]
    )


def scores(study: sojourn.Study, visits: pd.DataFrame) -> pd.DataFrame:
    """The log-likelihood of each visit's duration (per hour), and of the move that ended it."""
    table = pd.DataFrame(0.0, index=visits.index, columns=["durations", "moves"])
    for state, own in visits.groupby("state"):
        times, censored, entry = Lifetimes.of(own)
        law, upper = study.fits[state].law, np.where(censored, np.inf, times)
        # The feed's clock runs in milliseconds.
        table.loc[own.index, "durations"] = log_terms(law, times, upper, entry, 1 / 3.6e6)
        moved = own["next_state"].dropna()
        with np.errstate(divide="ignore"):
            table.loc[moved.index, "moves"] = np.log(study.probabilities.loc[state, moved].values)
    return table


def held_out(quick: bool) -> bool:
    log = real_log(quick)
    by_unit = log.visits.groupby("unit")
    early = by_unit.cumcount() < by_unit["state"].transform("size") / 2
    train, test = replace(log, visits=log.visits[early]), log.visits[~early]
    shrunk, separate = (sojourn.fit_fleet(train, ready="ON", shrink=s) for s in (True, False))
    known = test["state"].isin(shrunk.study.fits)
    test, later = test[known], dict(list(test[known].groupby("unit")))
    terms = {
        "default": pd.concat(scores(shrunk[unit], own) for unit, own in later.items()),
        "separate": pd.concat(scores(separate[unit], own) for unit, own in later.items()),
        "one law": scores(shrunk.study, test),
    }
    # One impossible visit makes a total −∞, so the totals are over what all three allow.
    allowed = np.logical_and.reduce([np.isfinite(own) for own in terms.values()])
    per_unit = {n: own.where(allowed).groupby(test["unit"]).sum() for n, own in terms.items()}
    time_up = (test["duration"] * (test["state"] == "ON")).groupby(test["unit"]).sum()
    seen = time_up / test.groupby("unit")["duration"].sum()
    forecasts = {
        "default": shrunk.units["readiness"],
        "separate": separate.units["readiness"],
        "one law": pd.Series(shrunk.study.readiness, seen.index),
    }
    table = pd.DataFrame(
        {
            name: own.sum().to_dict()
            | {"total": own.sum().sum()}
            | {f"impossible {k}": v for k, v in (~np.isfinite(terms[name])).sum().items()}
            | {"units where default wins": ((per_unit["default"] - own).sum(axis=1) > 0).sum()}
            | {"error of readiness, %": 100 * (forecasts[name] - seen).abs().mean()}
            for name, own in per_unit.items()
        }
    )
    print(f"{len(test):,} visits of {len(later)} units; {(~known).sum()} to states with no law")
    print(table.round(2).to_string())
    return bool((table.loc[["durations", "total"]].idxmax(axis=1) == "default").all())


def flagged_units(log: sojourn.Log) -> pd.Index:
    """The units that `fit_fleet` flags. The tests use no fitted law, so none is fitted here."""
    by_unit, _ = screen(log.visits, log.states, ["up"], FDR)
    return by_unit.index[adjusted(by_unit["pvalue"].to_numpy()) <= FDR]


def flags(quick: bool) -> bool:
    rng, usual, slow, rows = np.random.default_rng(0), vehicle(), vehicle(repair=3), []
    for units, cycles, runs in ((10, 30, 400), (50, 8, 400), (50, 30, 400), (50, 100, 200)):
        runs = 10 if quick else runs
        alarms = sum(
            len(flagged_units(simulated([(usual, units)], cycles, rng))) > 0 for _ in range(runs)
        )
        found = [
            flagged_units(simulated([(slow, 1), (usual, units - 1)], cycles, rng))
            for _ in range(runs // 2)
        ]
        odd = np.array([names.str.startswith("0000").sum() for names in found])
        sizes = np.array([len(names) for names in found])
        rows.append(
            {"units": units, "cycles": cycles, "runs": runs, "any flag": alarms / runs}
            | {"p of over 5%": stats.binom.sf(alarms - 1, runs, FDR), "slow one found": odd.mean()}
            | {"false share": np.mean((sizes - odd) / np.maximum(sizes, 1))}
        )
    table = pd.DataFrame(rows)
    print("`any flag` is with identical units; the last two are from half as many runs")
    print(table.round(3).to_string(index=False))
    return bool(table["p of over 5%"].min() > 0.01 and table["slow one found"].iloc[-1] >= 0.95)


def coverage(quick: bool) -> bool:
    rng, rows = np.random.default_rng(0), []
    for spread, cycles in ((0.0, 30), (0.5, 8), (0.5, 30)):
        results = []
        for _ in range(1 if quick else 8):
            factors = np.exp(rng.normal(0, spread, (12 if quick else 50, 2)))
            processes = [vehicle(*pair) for pair in factors]
            log = simulated([(process, 1) for process in processes], cycles, rng)
            units = sojourn.fit_fleet(log, ready="up", components=range(1, 4)).units
            results.append(units.assign(true=[process.readiness("up") for process in processes]))
        units = pd.concat(results)
        errors = units[["readiness", "observed_readiness"]].sub(units["true"], axis=0)
        rows.append(
            {"spread of ln scale": spread, "cycles": cycles, "units": len(units)}
            | {"covered": units["true"].between(units["low"], units["high"]).mean()}
            | {"width": (units["high"] - units["low"]).mean()}
            | dict(zip(("rms error", "of observed"), (errors**2).mean() ** 0.5, strict=True))
        )
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    return bool(table["covered"].min() >= 0.9)


def scaling(quick: bool) -> bool:
    rng, seconds = np.random.default_rng(0), []
    small = 10 if quick else 300
    # The first run pays for the imports, and is not counted.
    for units in (5, small, 10 * small):
        log = simulated([(vehicle(), units)], 30, rng)
        with tempfile.TemporaryDirectory() as folder:
            begun = time.process_time()
            fleet = sojourn.fit_fleet(log, ready="up", store=Path(folder, "fleet.db"))
            sizes = len(fleet.units), len(log.visits), len(fleet.fits)
            seconds.append(time.process_time() - begun)
        if units >= small:
            print(
                "{:,} units, {:,} visits, {:,} components:".format(*sizes), f"{seconds[-1]:.1f} s"
            )
    print(f"ten times the units take {seconds[2] / seconds[1]:.1f} times the processor time")
    return seconds[2] / seconds[1] <= MOST_FOR_TEN_TIMES_THE_UNITS


STUDIES = {
    "real": real,
    "held-out": held_out,
    "flags": flags,
    "coverage": coverage,
    "scaling": scaling,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--quick", action="store_true", help="44 real units, and few runs")
    given = parser.parse_args()
    if unknown := [name for name in given.studies if name not in STUDIES]:
        parser.error(f"unknown study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    missed = []
    for name in given.studies or STUDIES:
        print(f"\n{name}", flush=True)
        if name in ("real", "held-out") and not DATA.is_dir():
            print("not run: ../shared/data is not beside this checkout")
            missed.append(name)
        elif not STUDIES[name](given.quick):
            missed.append(name)
    if given.quick:
        return 0
    print(f"\nmissed a target: {', '.join(missed)}" if missed else "\nall targets met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
