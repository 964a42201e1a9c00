"""Speed of the semi-Markov layer, and whether the solver's error control can be believed.

python benchmarks/process.py [--quick]
"""

import argparse
import resource
import sys
import time
import warnings

import numpy as np
from scipy import linalg, special, stats

import smp
import sojourn
from sojourn import examples

TOLERANCE = 1e-5  # the solver's default
FLIP = [[0, 1], [1, 0]]


def watched(function, *arguments, **options):
    """The result of a call, its seconds, and whether it warned about accuracy."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", smp.AccuracyWarning)
        began = time.perf_counter()
        result = function(*arguments, **options)
        seconds = time.perf_counter() - began
    return result, seconds, any(w.category is smp.AccuracyWarning for w in caught)


def report(label, repeats, function, *arguments, **options):
    runs = [watched(function, *arguments, **options) for _ in range(repeats)]
    seconds = np.median([run[1] for run in runs])
    print(f"{label:<62}{seconds * 1000:>9.2f} ms{'  (warned)' if runs[0][2] else ''}")
    return runs[0][0]


def rough_model():
    """Seconds beside months, a Weibull shape of 0.3, a log-normal sigma of 3 and a point mass."""
    law = sojourn.law
    parts = [
        [law("weibull", shape=0.3, scale=50), law("lognormal", mu=7, sigma=0.5)],
        [law("lognormal", mu=-6, sigma=0.2), law("lognormal", mu=1, sigma=3)],
        [law("point", value=8), law("weibull", shape=0.3, scale=0.01)],
    ]
    laws = [sojourn.Mixture([0.6, 0.4], components) for components in parts]
    return smp.SemiMarkov(list("abc"), [[0, 0.8, 0.2], [1, 0, 0], [0, 1, 0]], laws)


def speed(repeats):
    model = examples.load("patrol_eight_state")
    process, ready = model.process, model.ready
    month, wide = np.linspace(0, 720, 200), np.geomspace(1 / 3600, 8766, 200)
    for start in ("standby", "current_repair", "repair"):
        label = f"eight states, A(t) at 200 times to 30 d, from {start}"
        report(label, repeats, process.availability, month, ready, start=start)
    report(
        "eight states, A(t) at 200 times, 1 s to 1 y", repeats, process.availability, wide, ready
    )
    report("eight states, P(t) at 200 times to 30 d", repeats, process.probabilities, month)
    report("rough laws, P(t) at 200 times, 1 s to 1 y", repeats, rough_model().probabilities, wide)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory so far: {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB")

    horizon = 1e6 / process.entry_rates().sum()
    for units in (1, 20, 500):
        label = f"simulate a million transitions of {units} unit(s)"
        log = report(label, repeats, process.simulate, horizon / units, units=units)
        print(f"  {len(log):,} rows")
    parts = process.states, process.transitions.to_numpy(), process.mean_sojourn().to_dict()
    report("build from means, and readiness", 99, lambda: smp.SemiMarkov(*parts).readiness(ready))
    stack = np.random.default_rng(0).dirichlet(np.ones(8), size=(10_000, 8))
    report("stationary distributions of 10,000 matrices", 5, smp.stationary_distribution, stack)


def stiff_erlangs(rng):
    """Erlang mixtures with means over six decades; exact by the exponential of their phases."""
    k = int(rng.integers(2, 6))
    matrix, weights = rng.dirichlet(np.ones(k) / 2, size=k), rng.dirichlet([1, 1], size=k)
    shapes, means = rng.integers(1, 9, (k, 2)), 10 ** rng.uniform(-3, 3, (k, 2))
    laws = [
        sojourn.Mixture(
            weights[i],
            [
                sojourn.law("gamma", shape=a, scale=m / a)
                for a, m in zip(shapes[i], means[i], strict=True)
            ],
        )
        for i in range(k)
    ]
    last = shapes.cumsum() - 1
    first, size = last - shapes.ravel() + 1, shapes.sum()
    moves = np.eye(size, k=1)
    moves[last] = 0
    moves[np.ix_(last, first)] = np.repeat(np.repeat(matrix, 2, axis=1) * weights.ravel(), 2, 0)
    generator = (moves - np.eye(size)) * np.repeat(shapes / means, shapes.ravel())[:, None]
    t = 10 ** rng.uniform(-4, 4, 20)
    exact = [weights[0] @ linalg.expm(generator * x)[first[:2], : first[2]].sum(axis=1) for x in t]
    return smp.SemiMarkov(range(k), matrix, laws), t, exact


def fixed_repairs(rng):
    """Gamma up times of shape 0.2 to 300, and one of two fixed repairs; exact as a double sum."""
    shape, mean, share = 10 ** rng.uniform(-0.7, 2.5), 10 ** rng.uniform(-2, 2), rng.uniform()
    short, long = 8, rng.choice([24, 12.5, 8 * np.pi])
    t = np.append(rng.uniform(0, 200, 12), [short, long, 16, short + long, 8.001, 96])
    n, m = (index[:, None] for index in np.tril_indices(30))  # n repairs, m of them long
    left = (t - (n - m) * short - m * long).round(10).clip(0) * shape / mean
    begun = np.where(n > 0, special.gammainc(np.maximum(n, 1) * shape, left), 1)
    exact = stats.binom.pmf(m, n, share) * (begun - special.gammainc((n + 1) * shape, left))
    points = [sojourn.law("point", value=value) for value in (short, long)]
    laws = [stats.gamma(shape, scale=mean / shape), sojourn.Mixture([1 - share, share], points)]
    return smp.SemiMarkov([0, 1], FLIP, laws), t, exact.sum(axis=0)


def gamma_pairs(rng):
    """Two gamma laws of one scale, from unbounded densities to near timetables; sums are gamma."""
    up = 10 ** rng.uniform(-0.7, 5)
    down = max(up * 10 ** rng.uniform(-3, 0), 0.2)
    t, n = (up + down) * 10 ** rng.uniform(-2, 3, 20), np.arange(1, 3000)[:, None]
    cycles = n * (up + down)
    exact = 1 + (special.gammainc(cycles, t) - special.gammainc(cycles - down, t)).sum(axis=0)
    return smp.SemiMarkov([0, 1], FLIP, [stats.gamma(up), stats.gamma(down)]), t, exact


def honesty(models):
    print(f"\n{models} random models of each kind, against exact solutions; tolerance {TOLERANCE}")
    print("kind            warned  missed silently  worst unwarned error  median s  longest s")
    for kind in (stiff_erlangs, fixed_repairs, gamma_pairs):
        runs = []
        for seed in range(models):
            process, t, exact = kind(np.random.default_rng(seed))
            values, seconds, warned = watched(process.availability, t, [0])
            runs.append((0 if warned else np.abs(values - exact).max(), seconds, warned))
        errors, seconds, warned = np.array(runs).T
        print(
            f"{kind.__name__:<16}{warned.sum():>6.0f}{(errors > TOLERANCE).sum():>17}"
            f"{errors.max():>22.1e}{np.median(seconds):>10.2f}{seconds.max():>11.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one repeat, and few random models")
    quick = parser.parse_args().quick
    speed(1 if quick else 5)
    honesty(3 if quick else 100)
