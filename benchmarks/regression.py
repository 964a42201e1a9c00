"""Regressions: do their intervals cover, how fast are they, and what do they gain on real repairs?

    python benchmarks/regression.py [--quick] [--runs N] [PART ...]

A full run takes a quarter of an hour. The parts are fits, studies, search, lifelines, scale and
repairs. An idle covariate has no effect, so it should be found in 5% of runs. The part "lifelines"
is skipped if that is not installed.
"""

import argparse
import importlib.util
import resource
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from cases import DATA
from scipy import special

import sojourn
from sojourn.fitting import Options
from sojourn.optimize.regression.search import climb
from sojourn.study.analysis import fit_state, transition_probabilities
from sojourn.study.covariates.interface import with_covariates

MEAN_UP, MEAN_REPAIR, CREW_B, SOUTH, UNLIKE = 400.0, 10.0, 1.5, 0.7, 0.7
Run = Callable[[np.random.Generator], dict[str, bool]]


def seconds(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the least processor time of so many calls."""
    times = []
    for _ in range(repeats):
        begun, result = time.process_time(), work()
        times.append(time.process_time() - begun)
    return result, min(times)


def covers(row: pd.Series, ratio: float) -> bool:
    return bool(row["ratio_low"] <= ratio <= row["ratio_high"])


def rates(title: str, run: Run, runs: int) -> None:
    shares = pd.DataFrame([run(np.random.default_rng(seed)) for seed in range(runs)]).mean()
    print(f"{title} ({runs} runs; standard error {(0.05 * 0.95 / runs) ** 0.5:.1%})")
    print("".join(f"  {name}: {share:.1%}\n" for name, share in shares.items()), end="")


def _columns(size: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame({"x": rng.integers(2, size=size), "idle": rng.normal(size=size)})


def one_weibull(rng: np.random.Generator) -> dict[str, bool]:
    table, cut = _columns(200, rng), rng.uniform(0, 40, 200)
    times = 10 * CREW_B ** table["x"] * rng.weibull(1.5, 200)
    columns = {"censored": times > cut, "covariates": table}
    effects = sojourn.fit(np.minimum(times, cut), **columns, family="weibull", components=1).effects
    return {
        "covers": covers(effects.loc["x"], CREW_B),
        "idle": effects.loc["idle", "pvalue"] < 0.05,
    }


def two_lognormals(rng: np.random.Generator) -> dict[str, bool]:
    table = _columns(400, rng)
    slow = rng.random(400) < special.expit(table["x"] - 1)
    times = np.where(slow, 12, 2) * CREW_B ** table["x"] * rng.lognormal(0, 0.5, 400)
    form = {"family": "lognormal", "components": 2, "on": ["scale", "weights"]}
    fit = sojourn.fit(np.ceil(times * 10) / 10 - 0.05, covariates=table, **form)
    return {
        "covers the time ratio": covers(fit.effects.loc["x: time"], CREW_B),
        "covers the odds ratio": covers(fit.effects.loc["x: odds of 2 to 1"], np.e),
        "idle": fit.pvalues["idle"] < 0.05,
    }


def fits(runs: int) -> None:
    rates("One Weibull, 200 visits, some censored", one_weibull, 5 * runs)
    rates("Two log-normals, 400 rounded visits", two_lognormals, runs)


def fleet(units: int, cycles: int, spread: float, rng: np.random.Generator) -> sojourn.Log:
    """Running units. Those of the south depot stop sooner, and crew B repairs more slowly."""
    south, pace = np.arange(units) % 2, rng.lognormal(0, spread, (2, units, 1))
    scale = MEAN_UP * SOUTH ** south[:, None] * pace[0]
    shape = units, int(60 + 1.5 * cycles * MEAN_UP / scale.min())
    slow = rng.integers(2, size=shape)
    up = scale * rng.weibull(1.5, shape) / special.gamma(1 + 1 / 1.5)
    down = MEAN_REPAIR * CREW_B**slow * pace[1] ** 0.5 * rng.lognormal(-0.32, 0.8, shape)
    lengths, watch = np.stack([up, down], axis=2).reshape(units, -1), cycles * MEAN_UP
    ends = lengths.cumsum(axis=1) - scale * rng.uniform(15, 25, (units, 1))
    unit, place = np.nonzero((ends > 0) & (ends - lengths < watch))
    end, first = ends[unit, place], np.diff(unit, prepend=-1) != 0
    start, names = np.where(first, 0.0, np.roll(end, 1)), np.array(["up", "down"], dtype=object)
    visits = {
        "unit": unit.astype(str),
        "state": names[place % 2],
        "next_state": np.where(end > watch, None, names[1 - place % 2]),
        "start": start,
        "duration": np.minimum(end, watch) - start,
        "censored": first | (end > watch),
        "ended": end <= watch,
        "elapsed": np.where(first, np.nan, 0.0),
        "crew": np.where(place % 2, np.array(["A", "B"])[slow[unit, place // 2]], None),
        "shift": rng.choice(["early", "late", "night"], unit.size),
        "depot": np.where(south, "south", "north")[unit],
        "paint": rng.permutation(np.where(south, "red", "blue"))[unit],
    }
    return sojourn.Log(pd.DataFrame(visits), unit_columns=["depot", "paint"])


def analysed(log: sojourn.Log, names: list[str]) -> sojourn.Study:
    """As `analyze` with one gamma law a state, which is wrong for both, and without its checks."""
    options = Options.of(family="gamma", components=1)
    states = log.visits.groupby("state")
    fits = {state: fit_state(state, own, options, 0, "state").fits[state] for state, own in states}
    study = sojourn.Study(log, ["up"], fits, transition_probabilities(log.transitions()))
    return with_covariates(study, names, None, None)


def true_readiness(spread: float, crew: tuple[float, ...], depot: tuple[float, ...]) -> float:
    """Of a fleet of this kind, in which each of these factors is as likely as the other."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    odds = np.exp(spread * 1.25**0.5 * nodes)[:, None] * np.mean(crew) / depot
    return float(weights @ (1 / (1 + odds * MEAN_REPAIR / MEAN_UP)).mean(axis=1) / weights.sum())


def study_run(units: int, cycles: int, spread: float) -> Run:
    crews = [true_readiness(spread, (own,), (1, SOUTH)) for own in (1, CREW_B)]
    depots = [true_readiness(spread, (1, CREW_B), (own,)) for own in (1, SOUTH)]

    def run(rng: np.random.Generator) -> dict[str, bool]:
        names = ["crew", "depot", "shift", "paint", "age"]
        study = analysed(fleet(units, cycles, spread, rng), names)
        effects = study.effects.set_index(["term", "state", "on"])
        tests, found = study.covariates.tests().groupby("covariate")["pvalue"], {}
        for on in ("time", "mean"):
            found[f"covers the crew's {on} ratio"] = covers(
                effects.loc["crew=B", "down", on], CREW_B
            )
            found[f"covers the depot's {on} ratio"] = covers(
                effects.loc["depot=south", "up", on], SOUTH
            )
        for name, levels, truth in (("crew", "AB", crews), ("depot", ("north", "south"), depots)):
            own = study.difference({name: levels[0]}, {name: levels[1]})
            found[f"covers the {name}'s price"] = own.low <= truth[0] - truth[1] <= own.high
        return found | {f"idle {name}": (tests.get_group(name) < 0.05).mean() for name in names[2:]}

    return run


def studies(runs: int) -> None:
    fleets = (30, 20, 0.0), (30, 20, UNLIKE), (60, 4, UNLIKE)
    for units, cycles, spread in fleets[: 1 if runs < 10 else 3]:
        title = f"{units} {'unlike' if spread else 'alike'} units, about {cycles} cycles each"
        rates(title, study_run(units, cycles, spread), runs)


def search(runs: int) -> None:
    """Whether 40 random starts find a higher maximum than the search, on crossing lines."""
    missed = []
    for seed in range(runs := max(runs // 10, 1)):
        rng, k = np.random.default_rng(seed), 2 + seed % 2
        x, on = rng.normal(size=(300, 2)), ["scales", ["scales", "weights"], "scale"][seed % 3]
        lines = rng.normal(0, 1, k) + x @ rng.normal(0, 0.5, (2, k))
        times = np.exp(lines[np.arange(300), rng.integers(k, size=300)] + rng.normal(0, 0.4, 300))
        fit = sojourn.fit(times, covariates=x, on=on, family="lognormal", components=k)
        own = fit._estimate
        starts = own.x[:, None] + rng.normal(0, 0.7, (own.x.size, 40))
        best = climb(own.form, own.visits, starts, strict=True)
        missed.append(best.sound and best.loglik > fit.loglik + 0.01)
    print(f"Random starts found a higher maximum in {sum(missed)} of {runs} samples")


def lifelines(runs: int) -> None:
    if not importlib.util.find_spec("lifelines"):
        return print("lifelines is not installed")
    from lifelines import LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter

    peers = {
        "weibull": WeibullAFTFitter,
        "lognormal": LogNormalAFTFitter,
        "loglogistic": LogLogisticAFTFitter,
    }
    for size in (200, 2000, 20_000)[: 1 if runs < 10 else 3]:
        rng = np.random.default_rng(size)
        table, cut = (
            pd.DataFrame(rng.normal(size=(size, 5))).add_prefix("x"),
            rng.uniform(0, 40, size),
        )
        times = 10 * np.exp(table.sum(axis=1) / 5) * rng.weibull(1.5, size)
        rows = table.assign(time=np.minimum(times, cut), ended=times <= cut)
        given = {
            "times": rows["time"],
            "censored": times > cut,
            "covariates": table,
            "components": 1,
        }
        for family, peer in peers.items():

            def ours(family: str = family, given: Any = given) -> Any:
                fit = sojourn.fit(**given, family=family)
                return fit.loglik, fit.effects

            def theirs(peer: Any = peer, rows: pd.DataFrame = rows) -> Any:
                fit = peer().fit(rows, "time", "ended")
                return fit.log_likelihood_, fit.summary

            ((own, _), quick), ((other, _), slow) = seconds(ours, 5), seconds(theirs, 2)
            print(
                f"{family}, {size:,} visits: {1e3 * quick:.1f} ms against {1e3 * slow:.0f} "
                f"ms, {slow / quick:.0f} times; log-likelihood {own - other:+.4f}"
            )


def scale(runs: int) -> None:
    for size in (500,) if runs < 10 else (25_000, 50_000, 100_000):
        rng = np.random.default_rng(0)
        x, kind = rng.normal(size=(size, 10)), rng.choice(3, size, p=[0.5, 0.3, 0.2])
        times = 6.0**kind * np.exp(x.sum(axis=1) / 10) * rng.weibull(2, size)
        cut = rng.uniform(0, 200, size)
        given = {"times": np.minimum(times, cut), "censored": times > cut, "covariates": x}
        for on in ("scale", ["scales", "weights"])[: 1 if runs < 10 else 2]:
            own = given | {"on": on, "family": "weibull", "components": 3}
            _, spent = seconds(lambda own=own: sojourn.fit(**own).effects)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{size:,} visits, 10 terms, 3 components, {on}: {spent:.1f} s, {peak:.0f} MB")


def _real_repairs(name: str) -> pd.DataFrame:
    """The ended repairs up to 2014-07-15, with what was known as each began."""
    visits = sojourn.read_log(DATA / name, state="symptom_category", until="2014-07-15").visits
    before = visits.groupby("unit")[["state", "duration"]].shift()
    rows = visits.assign(previous=before["state"], last=np.log(before["duration"] + 0.01))
    rows = rows.query("state == 'BROKEN' and not censored and duration > 0").dropna(subset="last")
    train, logs = rows["start"] < pd.Timestamp("2014-01-15", tz="UTC"), np.log(rows["duration"])
    excess = logs - logs[train].mean()
    earlier = excess.groupby(rows["unit"])
    rows = rows.assign(train=train, history=(earlier.cumsum() - excess) / (earlier.cumcount() + 10))
    rows = rows.assign(
        hour=(rows["start"].dt.hour // 2).astype(str), weekday=rows["start"].dt.day_name()
    )
    for column in ("symptom_description", "previous"):
        counts = rows[column][train].value_counts()
        rows[column] = rows[column].where(rows[column].map(counts) >= 30, counts.index[0])
    return rows


def _held_out(rows: pd.DataFrame, names: list[str], **form: Any) -> Iterator[float]:
    """The mean log-likelihood of the later repairs: of their bin of eight, and of the length."""
    train, test = rows[rows["train"]], rows[~rows["train"]]
    edges = np.array([0, *train["duration"].quantile(np.arange(1, 8) / 8), np.inf])
    place = np.searchsorted(edges, test["duration"]) - 1
    learnt, asked = ({"covariates": own[names]} if names else {} for own in (train, test))
    fit = sojourn.fit(train["duration"], **learnt, **form, family="lognormal", resolution=0)
    yield fit.score_samples(edges[place], upper=edges[place + 1], **asked).mean()
    yield fit.score_samples(test["duration"], **asked).mean()


def repairs(runs: int) -> None:
    rows = _real_repairs("escalators.csv" if runs < 10 else "escalators_fleet.csv.gz")
    clock, symptom = ["hour", "weekday"], ["symptom_description"]
    every = [*clock, *symptom, "previous", "history", "last"]
    on_bins, on_times = _held_out(rows, [])
    print(f"{rows['train'].sum():,} repairs to learn from, {(~rows['train']).sum():,} held out")
    # Eighths of the earlier repairs score −ln 8 by themselves, which is where boosting starts.
    print(f"  no covariates: {on_bins + np.log(8):+.3f} on eight bins")
    both = ["scales", "weights"]
    models = [(symptom, both), (clock, both), (every, "scale"), (every, both)]
    for names, on in models[: 1 if runs < 10 else 4]:
        bins, times = _held_out(rows, names, on=on, components=2 if runs < 10 else 4)
        print(
            f"  {', '.join(names)} on {on}: {bins + np.log(8):+.3f} on eight bins, "
            f"{times - on_times:+.3f} on the times"
        )


def main() -> None:
    parts = {part.__name__: part for part in (fits, studies, search, lifelines, scale, repairs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--runs", type=int, default=400)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](1 if options.quick else options.runs)


if __name__ == "__main__":
    main()
