"""How often the tests for a trend find one in steady fleets, and in fleets that change.

Run as `python benchmarks/trend.py [--quick] [--runs N]`.
"""

import argparse

import numpy as np
import pandas as pd
from records import MEAN_DOWN, MEAN_UP, Fleet, simulate

import sojourn
from sojourn.study.causes.trend import History, Trend

CYCLE = MEAN_UP + MEAN_DOWN
STATES = pd.CategoricalDtype(["down", "up"])


def as_log(record: pd.DataFrame, first_elapsed: float = np.nan) -> sojourn.Log:
    """The log that `read_log` would give, made directly because reading takes most of the time."""
    first, last = (record["unit"].diff(step) != 0 for step in (1, -1))
    elapsed = np.where(first, first_elapsed, 0.0)
    is_up = (record["state"] == "up").to_numpy(int)
    columns = {
        "unit": record["unit"],
        "state": pd.Categorical.from_codes(is_up, dtype=STATES),
        "next_state": pd.Categorical.from_codes(np.where(last, -1, 1 - is_up), dtype=STATES),
        "start": record["start"],
        "duration": record["end"] - record["start"],
        "censored": last | (elapsed != 0),
        "ended": ~last,
        "elapsed": elapsed,
    }
    return sojourn.Log(pd.DataFrame(columns))


def running(units, cycles, kind, warp=None):
    """A fleet of records.py. `warp` maps its times, as shares of the record, to others."""

    def draw(rng):
        record = simulate(Fleet(units, cycles, kind, "heavy"), rng)[0]
        if warp:
            bend, times = warp(rng), record[["start", "end"]] / (cycles * CYCLE)
            record[["start", "end"]] = bend(times.to_numpy()) * cycles * CYCLE
        return as_log(record)

    return draw


def new(units, cycles, up):
    """Units that all start new, with times up drawn by `up(rng, shape)` around a mean of 1."""

    def draw(rng):
        shape, watch = (units, 30 + 4 * cycles), cycles * CYCLE
        lengths = np.stack([MEAN_UP * up(rng, shape), rng.exponential(MEAN_DOWN, shape)], axis=2)
        ends = lengths.reshape(units, -1).cumsum(axis=1)
        starts = np.column_stack([np.zeros(units), ends[:, :-1]])
        unit, place = np.nonzero(starts < watch)
        times = {"start": starts[unit, place], "end": ends[unit, place].clip(max=watch)}
        state = np.where(place % 2, "down", "up")
        return as_log(pd.DataFrame({"unit": unit, "state": state, **times}), 0.0)

    return draw


def storms(rng):
    """The whole fleet ages faster or slower in each of 100 stretches of the record."""
    passed = np.append(0, rng.gamma(1, size=100).cumsum())
    return lambda times: np.interp(times, passed / passed[-1], np.linspace(0, 1, 101))


def rising(factor):
    """Stops come more often and end sooner, by this factor from the record's start to its end."""
    return lambda rng: lambda times: np.log1p(times * (factor - 1)) / np.log(factor)


STEADY = {
    "40 bursty units, 30 cycles": running(40, 30, "bursty"),
    "100 bursty units, 5 cycles": running(100, 5, "bursty"),
    "10 bursty units, 30 cycles": running(10, 30, "bursty"),
    "3 bursty units, 60 cycles": running(3, 60, "bursty"),
    "1 bursty unit, 200 cycles": running(1, 200, "bursty"),
    "1 bursty unit, 40 cycles": running(1, 40, "bursty"),
    "1 regular unit, 25 cycles": running(1, 25, "alike"),
    "30 unlike units, 20 cycles": running(30, 20, "unlike"),
    "30 units, half retiring": running(30, 20, "retiring"),
    "200 units, 2 cycles": running(200, 2, "alike"),
    "40 units in shared storms": running(40, 30, "alike", storms),
    "60 new units that wear": new(60, 10, lambda rng, shape: rng.gamma(5, 0.2, shape)),
    "60 new units, heavy tail": new(60, 15, lambda rng, shape: rng.lognormal(-0.72, 1.2, shape)),
}
CHANGING = {
    "40 bursty units, rate x 1.5": running(40, 30, "bursty", rising(1.5)),
    "40 bursty units, rate x 2": running(40, 30, "bursty", rising(2)),
    "30 unlike units, rate x 1.5": running(30, 20, "unlike", rising(1.5)),
    "1 unit, 60 cycles, rate x 3": running(1, 60, "alike", rising(3)),
    "10 units, power law 0.7": running(10, 20, "alike", lambda rng: lambda t: t ** (1 / 0.7)),
}


def found(draw, runs, rng):
    """The shares of runs with p ≤ 0.05. Laplace's test and the units' are made in every fifth."""
    fleet, laplace, units = [], [], []
    for run in range(runs):
        history = History(draw(rng), ["up"])
        fleet.append([history.stops_drift().pvalue, history.repairs_drift().pvalue])
        if run % 5 == 0:
            result = Trend(history, "h")
            laplace.append(result.classical.at["laplace", "pvalue"])
            units += result.units["stops_pvalue"].dropna().tolist() * (len(history.names) > 1)
    by_unit = np.mean(np.array(units) <= 0.05) if len(units) >= runs / 2 else np.nan
    return [*np.mean(np.array(fleet) <= 0.05, axis=0), np.mean(np.array(laplace) <= 0.05), by_unit]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    options = parser.parse_args()
    runs = 5 if options.quick else options.runs
    error = (0.05 * 0.95 / runs) ** 0.5
    print(f"Runs with p <= 0.05, of {runs}; a true 5% has a standard error of {error:.1%}.")
    print(f"{'':30}{'stops':>9}{'repairs':>9}{'Laplace':>9}{'by unit':>9}")
    for cases, own in ((STEADY, runs), (CHANGING, max(runs // 5, 1))):
        for seed, (name, draw) in enumerate(cases.items()):
            if options.only not in name:
                continue
            shares = found(draw, own, np.random.default_rng([runs, seed]))
            print(f"{name:30}" + "".join(f"{s:9.1%}" for s in shares).replace("nan%", "   -"))


if __name__ == "__main__":
    main()
