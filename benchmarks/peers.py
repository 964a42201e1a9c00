"""Sojourn beside its peers: time, and the likelihood reached, on the same data and one core.

    python benchmarks/peers.py [--quick] [--all] [--starts N] [--seed N] [STUDY ...]

fits    one mixture of a given family and size, on simulated (n = 1000) and real samples
fleet   the choice among 3 families and 1 to 3 components for every unit and state of the real
        fleet, against a loop over surpyval
large   one fit at n = 100,000 and 1,000,000, each in a new process

The peers that take seconds a fit get a random third of the cases, or with `--all` every one. R's
mixR, rebmix and mixtools take part if `Rscript` finds them.

Times are processor times, after a warm-up. Nothing is asserted. The peers are the `bench` extra.
"""

import argparse
import itertools
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from cases import DATA, Case, real, simulated
from mixtures import FAMILIES, random_mixture
from threadpoolctl import threadpool_limits
from tools import TOOLS, timed

import sojourn

# A log-likelihood within this of the best known counts as the best.
CLOSE = 0.1
SLOW_SHARE = 1 / 3


def attempt(tool: str, case: Case) -> dict:
    """A tool's time and likelihood. An error, or a law with no likelihood, is a failure."""
    try:
        with warnings.catch_warnings(action="ignore"):
            law, seconds = TOOLS[tool].fit(case)
        loglik = case.loglik(law)
    except Exception:
        return {"tool": tool, "failed": True, "collapsed": False}
    if not np.isfinite(loglik):
        return {"tool": tool, "failed": True, "collapsed": False}
    outcome = {"failed": False, "collapsed": case.collapsed(law)}
    return {"tool": tool, "seconds": seconds, "loglik": loglik} | outcome


def contest(case: Case, starts: int, with_slow: bool, rng: np.random.Generator) -> pd.DataFrame:
    """Every tool that has a model for the case, against the best sound likelihood known."""
    names = [name for name, tool in TOOLS.items() if tool.takes(case) and with_slow >= tool.slow]
    table = pd.DataFrame(attempt(name, case) for name in names)
    searched = case.from_random_starts(starts, rng)
    known = table["loglik"].where(~table["collapsed"]).max()
    best = np.fmax(known, case.loglik(searched) if searched else np.nan)
    ours = table.iloc[0]
    return table.assign(
        case=f"{case.name}, {case.k} {case.family}",
        short=best - table["loglik"],
        ours=ours["seconds"],
        ahead=(table["loglik"] > ours["loglik"] + CLOSE) & ~table["collapsed"],
        over_truth=table["loglik"] - (case.loglik(case.truth) if case.truth else np.nan),
        thin_truth=bool(case.truth and case.collapsed(case.truth)),
        evaluations=table["seconds"] / case.evaluation_seconds() if case.truth else np.nan,
    )


def summary(own: pd.DataFrame) -> pd.Series:
    done = own[~own["failed"]]
    return pd.Series(
        {
            "cases": len(own),
            "failed": own["failed"].sum(),
            "collapsed": own["collapsed"].sum(),
            "reached best": ((own["short"] < CLOSE) & ~own["collapsed"]).sum(),
            "beat Sojourn": own["ahead"].sum(),
            "median ms": round(1e3 * done["seconds"].median(), 1),
            "Sojourn's": round(1e3 * done["ours"].median(), 1),
            "ratio of medians": round(done["seconds"].median() / done["ours"].median(), 1),
            "median ratio": round((done["seconds"] / done["ours"]).median(), 1),
            "quicker in": (done["seconds"] < done["ours"]).sum(),
        },
        dtype=object,
    )


def fits(run: argparse.Namespace, rng: np.random.Generator) -> None:
    groups = {"simulated": list(simulated(rng)), "real": list(real()) if DATA.is_dir() else []}
    for case, name in itertools.product(groups["simulated"][:3], TOOLS):
        if TOOLS[name].takes(case) and not run.quick:
            attempt(name, case)
    for title, cases in groups.items():
        if not cases:
            print(f"\n{title}: not run, as ../shared/data is not beside this checkout")
            continue
        chosen, starts = (cases[:2], 10) if run.quick else (cases, run.starts)
        drawn = np.random.default_rng(run.seed).permutation(len(chosen)) < SLOW_SHARE * len(chosen)
        table = pd.concat(
            contest(case, starts, run.all or slow, rng)
            for case, slow in zip(chosen, drawn, strict=True)
        )
        by_tool = table.groupby("tool", sort=False).apply(summary, include_groups=False)
        print(f"\n{title}\n{by_tool.to_string()}")
        ours = table[table["tool"] == "Sojourn"]
        for row in ours[~(ours["short"] < CLOSE) | ours["collapsed"]].itertuples():
            print(f"Sojourn missed {row.case}: by {row.short:.2f}, collapsed {row.collapsed}")
        if title == "simulated":
            thin = ours.loc[ours["over_truth"] < 0, "thin_truth"]
            print(f"below the true law's likelihood in {len(thin)} cases, in {thin.sum()}", end=" ")
            print("of which a true component has too few ended visits to count")
            low, middle, high = ours["evaluations"].quantile([0.25, 0.5, 0.75])
            print(f"a fit costs {middle:.0f} evaluations (quartiles {low:.0f} and {high:.0f})")
            seconds = [timed(sojourn.fit, c.times, censored=c.censored)[1] for c in chosen[::2]]
            print(f"the default fit takes a median of {1e3 * np.median(seconds):.0f} ms")


def fleet(run: argparse.Namespace, rng: np.random.Generator) -> None:
    if not DATA.is_dir():
        print("\nfleet: not run, as ../shared/data is not beside this checkout")
        return
    name = "escalators.csv" if run.quick else "escalators_fleet.csv.gz"
    visits = sojourn.read_log(DATA / name, state="symptom_category").visits
    samples = [
        {"times": own["duration"].to_numpy(), "censored": ~own["ended"].to_numpy()}
        for _, own in visits[visits["duration"] > 0].groupby(["unit", "state"], observed=True)
        if own["ended"].sum() >= 5
    ]
    sojourn.fit_many(samples[:5], components=range(1, 4))
    results, seconds = timed(sojourn.fit_many, samples, components=range(1, 4))
    failed = sum(isinstance(result, sojourn.InputError) for result in results)
    print(f"\nfleet: {len(samples)} samples of 5 or more ended visits; {failed} failed")
    print(f"Sojourn, as one batch: {seconds:.1f} s, {1e3 * seconds / len(samples):.1f} ms a sample")
    rows = []
    for place in rng.choice(len(samples), 1 if run.quick else 10 if run.all else 4, replace=False):
        # surpyval is spared the sizes that Sojourn declines for want of visits.
        for tried in results[place].tried:
            if tried.family in FAMILIES and not (tried.points or tried.status.startswith("too")):
                case = Case("", tried.family, tried.components, **samples[place])
                ours = case.loglik(tried.law) if tried.law else np.nan
                rows.append(attempt("surpyval", case) | {"sample": place, "ours": ours})
    table = pd.DataFrame(rows)
    each = table["seconds"].sum() / table["sample"].nunique()
    gap = (table["loglik"] - table["ours"])[~table["collapsed"]]
    print(f"surpyval, on {table['sample'].nunique()} random samples: {each:.2f} s a sample")
    print(f"ratio {each * len(samples) / seconds:.0f}; of its {len(table)} fits", end=" ")
    print(f"{table['failed'].sum()} failed, {table['collapsed'].sum()} collapsed,", end=" ")
    print(f"{(gap > CLOSE).sum()} were better and {(gap < -CLOSE).sum()} worse")


def _large_fit(family: str, n: int, seed: int) -> tuple[float, float]:
    rng = np.random.default_rng(seed)
    times = random_mixture(family, 3, "separated", rng).rvs(n, rng=rng)
    with threadpool_limits(1):
        seconds = min(timed(sojourn.fit, times, family=family, components=3)[1] for _ in range(3))
    # Linux's own figure: getrusage would include the peak of the process that started this one.
    status = Path("/proc/self/status")
    peak = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
    return seconds, float(peak) / 1024


def large(run: argparse.Namespace, rng: np.random.Generator) -> None:
    n, context = 2_000 if run.quick else 100_000, multiprocessing.get_context("spawn")
    print(f"\nthree components, at n = {n:,} and {10 * n:,}; the best of three runs")
    for family in FAMILIES[: 1 if run.quick else None]:
        seed = int(rng.integers(2**32))
        with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
            (small, _), (big, peak) = fresh.map(_large_fit, [family] * 2, [n, 10 * n], [seed] * 2)
        print(f"{family:10} {small:.3f} s, {big:.3f} s: {big / small:.1f} times; {peak:.0f} MB")


STUDIES = {study.__name__: study for study in (fits, fleet, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=list(STUDIES), metavar="STUDY")
    parser.add_argument("--quick", action="store_true", help="a few cases, to see that it works")
    parser.add_argument("--all", action="store_true", help="give the slow peers every case")
    parser.add_argument("--starts", type=int, default=50, help="random starts for the best known")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for study in arguments.studies:
            STUDIES[study](arguments, np.random.default_rng(arguments.seed))
