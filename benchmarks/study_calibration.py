"""Whether a study's tests and its interval keep their stated levels, on simulated logs.

    python benchmarks/study_calibration.py [--quick] [--runs N] [--jobs N] [--only NAME] [--gamma]

markov    true chains of 3893 steps from the eight-state patrol model, rejected at the 5% level
coverage  the round trip: simulate, read, analyse, and see whether the 95% interval holds the truth
"""

import argparse
import time

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import smp
import sojourn

PATROL = sojourn.examples.load("patrol_eight_state")
STEPS = 3893


def _depot(life: float = 100) -> smp.SemiMarkov:
    """Three states with long tails and a hidden second kind of repair; times in hours."""
    quick, slow = (sojourn.law("lognormal", mu=mu, sigma=0.6) for mu in (0.5, 3.5))
    laws = {
        "up": sojourn.law("weibull", shape=0.8, scale=life),
        "repair": sojourn.Mixture([0.8, 0.2], [quick, slow]),
        "service": sojourn.law("gamma", shape=5, scale=1),
    }
    return smp.SemiMarkov(laws, [[0, 0.7, 0.3], [1, 0, 0], [0.9, 0.1, 0]], laws)


class UnequalDepot:
    """Each unit is, with equal chances, one that stops every day or so, every week, or rarely."""

    kinds = (_depot(25), _depot(150), _depot(2000))

    def readiness(self, ready) -> float:
        return float(np.mean([kind.readiness(ready) for kind in self.kinds]))

    def simulate(self, horizon, *, units, start, rng) -> pd.DataFrame:
        rng = np.random.default_rng(rng)
        frames = [
            kind.simulate(horizon, units=int(count), start=start, rng=rng).assign(kind=place)
            for place, (kind, count) in enumerate(
                zip(self.kinds, rng.multinomial(units, [1 / 3] * 3), strict=True)
            )
            if count
        ]
        frame = pd.concat(frames, ignore_index=True)
        return frame.assign(unit=frame.pop("kind").astype(str) + "/" + frame["unit"].astype(str))


# name: process, ready states, first state, units, days
FLEETS = {
    "patrol-20": (PATROL.process, PATROL.ready, "standby", 20, 180),
    "patrol-5": (PATROL.process, PATROL.ready, "standby", 5, 180),
    "one-unit": (_depot(), ["up"], "up", 1, 730),
    "short-watch": (_depot(), ["up"], "up", 200, 7),
    "unequal-units": (UnequalDepot(), ["up"], "up", 60, 90),
}


def rate(hits) -> str:
    low, high = stats.binomtest(int(np.sum(hits)), len(hits)).proportion_ci()
    return f"{np.mean(hits):.1%} ({low:.1%} to {high:.1%})"


def markov(runs: int) -> None:
    rng = np.random.default_rng(0)
    thresholds = PATROL.process.transitions.to_numpy().cumsum(axis=1)[:, :-1]
    chains = np.empty((STEPS, runs), dtype=np.int8)
    chains[0] = rng.choice(len(thresholds), size=runs, p=PATROL.process.stationary())
    for step in range(1, STEPS):
        chains[step] = (rng.random((runs, 1)) >= thresholds[chains[step - 1]]).sum(axis=1)
    tests = [sojourn.markov_test(chain, rng=run) for run, chain in enumerate(chains.T)]
    published = [sojourn.markov_test(chain, df="published").rejected for chain in chains.T]
    print(f"Markov test: {runs} true chains of {STEPS} steps, rejected at the 5% level")
    print("  default               ", rate([test.rejected for test in tests]))
    print("  chi-square law only   ", rate([test.chi2_pvalue <= 0.05 for test in tests]))
    print("  published k^2(k - 1)  ", rate(published))


def round_trip(process, ready, first, units, days, seed, options) -> list[float]:
    log = sojourn.read_log(process.simulate(24 * days, units=units, start=first, rng=seed))
    study = sojourn.analyze(log, ready=[s for s in ready if s in log.states], **options)
    started = time.perf_counter()
    low, high = study.readiness_interval(0.95)
    seconds = time.perf_counter() - started
    dependent = study.dependence()["dependent"].any()
    return [study.readiness, low, high, seconds, dependent, len(log.visits)]


def coverage(name: str, runs: int, jobs: int, options: dict) -> None:
    process, ready, _, units, days = FLEETS[name]
    truth = process.readiness(ready)
    trips = (delayed(round_trip)(*FLEETS[name], seed, options) for seed in range(runs))
    results = Parallel(jobs)(trips)
    estimate, low, high, seconds, dependent, visits = np.transpose(results)
    print(f"{name}: {runs} logs of {units} x {days} days, about {np.median(visits):.0f} visits")
    print(f"  readiness              {truth:.4f}; estimates {estimate.mean():.4f}", end="")
    print(f" on average, standard deviation {estimate.std():.4f}")
    print("  95% intervals cover   ", rate((low <= truth) & (truth <= high)))
    print(f"  median width           {np.median(high - low):.4f}, in {np.median(seconds):.2f} s")
    print("  false dependence      ", rate(dependent), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a few runs, to see that it works")
    parser.add_argument("--runs", type=int, help="default: 2000 chains, 300 logs")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", choices=["markov", *FLEETS])
    parser.add_argument("--gamma", action="store_true", help="one gamma law a state: far quicker")
    arguments = parser.parse_args()
    options = {"family": "gamma", "components": 1} if arguments.gamma or arguments.quick else {}
    for name in [arguments.only] if arguments.only else ["markov", *FLEETS]:
        if name == "markov":
            markov(arguments.runs or (40 if arguments.quick else 2000))
        else:
            runs = arguments.runs or (2 if arguments.quick else 300)
            coverage(name, runs, arguments.jobs, options)


if __name__ == "__main__":
    main()
