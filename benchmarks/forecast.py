"""Forecasts on real logs beside gradient boosting, and the time that `update` takes.

    python benchmarks/forecast.py [--quick] [--only escalators|lanl] [--split DATE] [--origins N]

Boosting is scikit-learn's HistGradientBoostingClassifier, one for each question and horizon. It is
trained before the split on the state, its age, the unit's rate of stops, its recent stops and its
last visits, and scored on the same units and origins. `se` is the standard error of our lead over
it, from the spread between ten blocks of origins.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from tools import timed

import sojourn

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
HORIZONS, RECENT, LAST_VISITS = (24, 168), (24, 168, 720, 2160), 6
TRAINING_CASES, BLOCKS = 150_000, 10
#: The file, how to read it, the ready state, and the splits.
LOGS: dict[str, tuple[str, dict[str, Any], str, list[str]]] = {
    "escalators": (
        "escalators_fleet.csv.gz",
        {"state": "symptom_category", "until": "2014-07-15"},
        "ON",
        ["2014-01-15", "2013-10-20"],
    ),
    "lanl": (
        "lanl_failures.csv.gz",
        {"unit": ["System", "nodenumz"], "start": "Prob Started", "end": "Prob Fixed"}
        | {"state": "", "between": "up", "overlap": "latest", "skip_bad": True},
        "up",
        ["2004-01-01", "2002-01-01"],
    ),
}


class Past:
    """A log's visits in hours, counted without the package's forecast."""

    def __init__(self, log: sojourn.Log, ready: list[str]) -> None:
        visits = log.visits
        self.zero, self.units = visits["start"].min(), pd.Index(visits["unit"].unique().tolist())
        self.unit = self.units.get_indexer(visits["unit"].astype(object))
        self.state, self.length = pd.factorize(visits["state"])[0], visits["duration"].to_numpy()
        self.start, self.up = self.hours(visits["start"]), visits["state"].isin(ready).to_numpy()
        # Each unit has a stretch of one axis, so that one search serves them all.
        self.stride = 4 * (self.start + self.length).max() + 4 * max(RECENT)
        self.axis = self.unit * self.stride + self.start
        self.first = np.searchsorted(self.unit, np.arange(self.units.size))
        stops = ~self.up & np.roll(self.up, 1) & (np.roll(self.unit, 1) == self.unit)
        self.stops, self.downs = self.axis[stops], self.axis[~self.up]
        self.time_up = np.append(0, (self.length * self.up).cumsum())

    def hours(self, moments: Any) -> Any:
        return np.asarray((moments - self.zero) / pd.Timedelta(hours=1))

    def row(self, unit: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The visit under way at each moment, and whether there is one."""
        row = np.searchsorted(self.axis, unit * self.stride + t, side="right") - 1
        return row, (self.unit[row] == unit) & (self.start[row] + self.length[row] >= t)

    def between(self, events: np.ndarray, unit: np.ndarray, low: Any, high: Any) -> np.ndarray:
        ends = [np.searchsorted(events, unit * self.stride + t, side="right") for t in (low, high)]
        return ends[1] - ends[0]

    def features(self, unit: np.ndarray, t: np.ndarray) -> np.ndarray:
        row, first = self.row(unit, t)[0], self.first[unit]
        age, watched = t - self.start[row], t - self.start[first] + 1
        time_up = self.time_up[row] - self.time_up[first] + age * self.up[row]
        stops = self.between(self.stops, unit, -1, t)
        columns = [self.state[row], age, stops / (time_up + 1), time_up / watched]
        columns += [self.between(self.stops, unit, t - span, t) for span in RECENT]
        for back in range(1, LAST_VISITS + 1):
            columns.append(np.where(row - back >= first, self.length[row - back], np.nan))
        return np.column_stack([*columns, np.where(row > first, self.state[row - 1], -1)])

    def cases(self, question: str, unit: Any, t: Any, horizon: float) -> tuple[Any, Any]:
        """Which forecasts can be scored, and what happened."""
        (now, watched), (then, still) = self.row(unit, t), self.row(unit, t + horizon)
        if question == "ready":
            return watched & still, self.up[then]
        return watched & still & self.up[now], self.between(self.downs, unit, t, t + horizon) == 0


def boosting(past: Past, split: float, question: str, horizon: float, cases: int) -> Any:
    """A classifier trained at random moments before the split, once units have some history."""
    rng, size = np.random.default_rng(0), past.units.size
    early = past.start[(past.start < split - horizon) & (past.start > 0)]
    t = rng.uniform(np.quantile(early, 0.05), split - horizon, cases)
    unit = np.arange(cases) % size
    known, happened = past.cases(question, unit, t, horizon)
    model = HistGradientBoostingClassifier(
        learning_rate=0.05, max_iter=150, max_leaf_nodes=15, min_samples_leaf=100, random_state=0
    )
    return model.fit(past.features(unit[known], t[known]), happened[known])


def compare(log: sojourn.Log, ready: list[str], split: Any, origins: int, trained: int) -> None:
    test = sojourn.backtest(log, ready=ready, split=split, horizons=HORIZONS, origins=origins)
    past, rows = Past(log, ready), []
    for score in test.scores.itertuples():
        own = test.units[test.units["horizon"] == score.horizon]
        unit, t = past.units.get_indexer(own["unit"]), past.hours(own["origin"])
        known, happened = past.cases(score.question, unit, t, score.horizon)
        model = boosting(past, past.hours(test.split), score.question, score.horizon, trained)
        theirs = model.predict_proba(past.features(unit[known], t[known]))[:, 1]
        happened, ours = happened[known], own[score.question].to_numpy()[known]
        errors = np.array([(p - happened) ** 2 / happened.var() for p in (ours, theirs)])
        leads = [block.mean() for block in np.array_split(errors[1] - errors[0], BLOCKS)]
        rows.append(
            {"question": score.question, "hours": int(score.horizon), "cases": happened.size}
            | dict(zip(("Sojourn", "boosting"), 1 - errors.mean(axis=1), strict=True))
            | {"se": np.std(leads, ddof=1) / np.sqrt(BLOCKS), "pooled": score.pooled}
            | {"own rate": score.own_rate, "off by": score.calibration_error}
        )
    print(f"fitted before {test.split:%Y-%m-%d}")
    for table in (pd.DataFrame(rows), test.coverage):
        print(table.to_string(index=False, float_format="{:.3f}".format))
    print("warnings:", [note.kind for note in test.notes if note.level == "warning"], end="\n\n")


def update_time(path: Path, options: dict[str, Any], ready: str, split: str) -> None:
    earlier = sojourn.read_log(path, **options | {"until": split})
    ahead, fitting = timed(sojourn.forecast, earlier, ready=ready)
    log, reading = min(
        (timed(sojourn.read_log, path, **options) for _ in range(3)), key=lambda r: r[1]
    )
    later, updating = min((timed(ahead.update, log) for _ in range(3)), key=lambda r: r[1])
    print(
        f"{later.units['unit'].nunique()} units: reading {reading:.2f} s, the first forecast "
        f"{fitting:.2f} s, update {updating:.2f} s ({updating / reading:.2f} of the reading)\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--only", choices=list(LOGS))
    parser.add_argument("--split")
    parser.add_argument("--origins", type=int, default=60)
    given = parser.parse_args()
    if given.quick:
        compare(sojourn.read_log(sojourn.examples.depot_log()), ["running"], None, 10, 500)
        return
    for name in [given.only] if given.only else LOGS:
        file, options, ready, splits = LOGS[name]
        print(name)
        log = sojourn.read_log(DATA / file, **options)
        for split in [given.split] if given.split else splits:
            compare(log, [ready], split, given.origins, TRAINING_CASES)
        if not given.split:
            update_time(DATA / file, options, ready, splits[0])


if __name__ == "__main__":
    main()
