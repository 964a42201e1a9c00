"""What a fleet's refit costs, how well it predicts, and how often its flags are right.

    python benchmarks/fleet.py [--quick] [STUDY ...]

records   four real logs, by default and with until="last": the models against the record
real      the 891 escalators and elevators: time, memory, two workers against one, and a rerun
held-out  each real unit's second half, scored under the laws fitted to its first
flags     simulated fleets of identical units, with and without bursts, and with one odd unit
coverage  how often a unit's interval holds its true readiness, in simulated fleets
scaling   ten times the units

The first three read ../shared/data. Times on the wall need two idle cores; processor times are of
the calling process. Memory is the peak resident set (Linux). Exits with 1 if a target is missed.
`--quick` runs `flags` and `coverage` unless others are named, on samples too small to judge.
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
from simulated_fleets import PATTERNS, fleet_log, true_share_down

import sojourn
from sojourn.fleet.losses import time_lost
from sojourn.fleet.screening import adjusted, screen
from sojourn.samples.terms import log_terms
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.study.record.stops import Totals

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MOST_SECONDS, MOST_MEGABYTES, LEAST_SPEEDUP = 60, 1000, 1.6
MOST_FOR_TEN_TIMES_THE_UNITS = 12
FDR, MOST_FALSE_ALARMS, LEAST_COVERAGE = 0.05, 0.1, 0.9
# On the share of time down: all units within 10% of the record, and a busy one within 5%.
FLEET_TOLERANCE, UNIT_TOLERANCE, MANY_STOPS = 0.1, 0.05, 200

OUTAGES = {"between": "up", "overlap": "latest", "skip_bad": True}
#: Each file's ready state, and how it is read.
LOGS = {
    "escalators.csv": ("ON", {"state": "symptom_category"}),
    "lanl_failures.csv.gz": (
        "up",
        {"unit": ["System", "nodenumz"], "start": "Prob Started", "end": "Prob Fixed"} | OUTAGES,
    ),
    "ambulances.csv.gz": (
        "up",
        {"unit": "response_unit", "start": ["incident_date", "dispatch_time"], "state": ""}
        | {"duration": "time_in_service"}
        | OUTAGES,
    ),
    "production.csv.gz": (
        "up",
        {"unit": "user", "state": "task", "start": "start_timestamp", "end": "end_timestamp"}
        | OUTAGES,
    ),
}
#: Units and cycles, and the factors on the odd unit's times up and in repair.
ODD = [(10, 30, (1, 1.6)), (50, 8, (1, 3)), (50, 30, (1, 1.8)), (50, 30, (0.55, 1))]


def real_log(quick: bool) -> sojourn.Log:
    name = "escalators.csv" if quick else "escalators_fleet.csv.gz"
    return sojourn.read_log(DATA / name, state="symptom_category")


def against_record(name: str, until: str | None) -> dict[str, object]:
    """The models' time down over the observed: the fleet's, all the units', and busy units'."""
    ready, options = LOGS[name]
    fleet = sojourn.fit_fleet(sojourn.read_log(DATA / name, until=until, **options), ready=ready)
    units, visits, study = fleet.units, fleet.log.visits, fleet.study
    by_unit = visits.assign(stops=Totals.of(visits, [ready]).failures).groupby("unit")
    modelled = (1 - units["readiness"]) * by_unit["duration"].sum()
    busy = (modelled / units["time_down"])[by_unit["stops"].sum() >= MANY_STOPS]
    return {
        "log": name.split(".")[0],
        "until": until or "default",
        "units": len(units),
        "no figure": units["readiness"].isna().sum(),
        "fleet": (1 - study.readiness) / (1 - study.observed_readiness),
        "all units": modelled.sum() / units["time_down"].sum(),
        "busy units": len(busy),
        "least": busy.min(),
        "most": busy.max(),
        "flagged": units["flagged"].sum(),
        "attention": units["attention"].sum(),
    }


def records(quick: bool) -> bool:
    names = list(LOGS)[: 1 if quick else None]
    table = pd.DataFrame(against_record(name, until) for name in names for until in (None, "last"))
    print(table.round(3).to_string(index=False))
    off = (table[["fleet", "all units"]] - 1).abs().max(axis=None)
    unit_off = (table[["least", "most"]] - 1).abs().max(axis=None)
    return bool(off <= FLEET_TOLERANCE and unit_off <= UNIT_TOLERANCE)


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
        times, censored, entry, residual = Lifetimes.of(own)
        law, upper = study.fits[state].law, np.where(censored, np.inf, times)
        # The feed's clock runs in milliseconds.
        table.loc[own.index, "durations"] = log_terms(law, times, upper, entry, 1 / 3.6e6, residual)
        moved = own["next_state"].dropna()
        with np.errstate(divide="ignore"):
            table.loc[moved.index, "moves"] = np.log(study.probabilities.loc[state, moved].values)
    return table


def held_out(quick: bool) -> bool:
    log = real_log(quick)
    by_unit = log.visits.groupby("unit")
    early = by_unit.cumcount() < by_unit["state"].transform("size") / 2
    train, test = replace(log, visits=log.visits[early]), log.visits[~early]
    fleet = sojourn.fit_fleet(train, ready="ON")
    test = test[test["state"].isin(fleet.study.fits)]
    own = pd.concat(scores(fleet[unit], visits) for unit, visits in test.groupby("unit"))
    gain = own.sum(axis=1) - scores(fleet.study, test).sum(axis=1)
    # A move that the first halves never show is impossible under both.
    by_unit = gain[np.isfinite(gain)].groupby(test["unit"]).sum()
    time_up = (test["duration"] * (test["state"] == "ON")).groupby(test["unit"]).sum()
    seen = time_up / test.groupby("unit")["duration"].sum()
    errors = [(r - seen).abs().mean() for r in (fleet.units["readiness"], fleet.study.readiness)]
    print(f"{len(test):,} visits, of which {(~np.isfinite(gain)).sum()} are impossible")
    print(f"the units' own models gain {by_unit.sum():,.0f} in log-likelihood over the fleet's")
    print(f"they are better for {(by_unit > 0).sum()} of {len(by_unit)} units")
    print("mean error of readiness: {:.1%} own, {:.1%} the fleet's".format(*errors))
    return bool(by_unit.sum() > 0)


def flagged(log: sojourn.Log) -> np.ndarray:
    """Which units `fit_fleet` flags. The tests use no fitted law, so none is fitted here."""
    return adjusted(screen(log.visits, ["up"], FDR)[0]["pvalue"].to_numpy()) <= FDR


def with_one_odd(units: int, cycles: int, factors: tuple, runs: int) -> list[sojourn.Log]:
    """Fleets whose first unit is the odd one."""
    rng, scales = np.random.default_rng(0), np.vstack([factors, np.ones((units - 1, 2))])
    return [fleet_log(scales, cycles, rng) for _ in range(runs)]


def flags(quick: bool) -> bool:
    rng, runs, alike = np.random.default_rng(0), 1 if quick else 100, []
    for pattern in PATTERNS:
        row: dict[str, object] = {"times up": pattern}
        for units, cycles in ((50, 30), (10, 100)):
            logs = [
                fleet_log(np.ones((units, 2)), cycles, rng, pattern=pattern) for _ in range(runs)
            ]
            row[f"flag, {units} × {cycles}"] = np.mean([flagged(log).any() for log in logs])
            far = [time_lost(log.visits, ["up"])["far"].any() for log in logs]
            row[f"far more down, {units} × {cycles}"] = np.mean(far)
        alike.append(row)
    table = pd.DataFrame(alike)
    print(f"the share of {runs} fleets of identical units (units × cycles) with any finding")
    print(table.round(2).to_string(index=False))
    for case in ODD:
        found = np.mean([flagged(log)[0] for log in with_one_odd(*case, runs)])
        print("{} units, {} cycles, one with times up and in repair × {}:".format(*case), found)
    return bool(table.filter(like="flag").max(axis=None) <= MOST_FALSE_ALARMS)


def coverage(quick: bool) -> bool:
    rng, rows = np.random.default_rng(0), []
    cases = [(0.0, 30, 0.8, "independent"), (0.5, 3, 0.8, "independent")]
    cases += [(0.5, 30, 0.8, "independent"), (0.5, 30, 1.5, "independent"), (0.5, 30, 0.8, "runs")]
    for spread, cycles, sigma, pattern in cases[: 2 if quick else None]:
        results = []
        for _ in range(1 if quick else 6):
            scales = np.exp(rng.normal(0, spread, (12 if quick else 50, 2)))
            log = fleet_log(scales, cycles, rng, pattern=pattern, sigma=sigma)
            # Readiness and its interval rest on the means, so one component serves.
            units = sojourn.fit_fleet(log, ready="up", components=1).units
            results.append(units.assign(true=1 - true_share_down(scales)))
        units = pd.concat(results)
        errors = units[["readiness", "observed_readiness"]].sub(units["true"], axis=0)
        rows.append(
            {"spread of ln scale": spread, "cycles": cycles, "σ of repairs": sigma}
            | {"times up": pattern, "units": len(units)}
            | {"covered": units["true"].between(units["low"], units["high"]).mean()}
            | {"width": (units["high"] - units["low"]).mean()}
            | dict(zip(("rms error", "of observed"), (errors**2).mean() ** 0.5, strict=True))
        )
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    return bool(table["covered"].min() >= LEAST_COVERAGE)


def scaling(quick: bool) -> bool:
    rng, seconds = np.random.default_rng(0), []
    small = 10 if quick else 300
    # The first run pays for the imports, and is not counted.
    for units in (5, small, 10 * small):
        log = fleet_log(np.ones((units, 2)), 30, rng)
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
    "records": records,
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
    for name in given.studies or (("flags", "coverage") if given.quick else STUDIES):
        print(f"\n{name}", flush=True)
        if name in ("records", "real", "held-out") and not DATA.is_dir():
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
