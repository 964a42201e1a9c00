"""Whether the model's share of time down, and its interval, hold on records as they really come.

    python benchmarks/readiness.py [--quick] [--runs N] [--fits N] [--units N] [--jobs N]

Each cell of the grid is a number of units, a length of record, a kind of fleet and a tail of
repairs (see records.py). The interval needs no fit, so it is judged on --runs records, and the
model on the first --fits of them. The model's bias is its mean error against the observed share
of the same records, plus the observed share's own bias over all the runs.
"""

import argparse
import itertools
import zlib

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from records import KINDS, Fleet, simulate

import sojourn
from sojourn.study.record.interval import block_totals, resamples_units

SIZES = [(1, 10), (1, 100), (5, 2), (5, 100), (30, 2), (30, 10), (30, 100), (300, 2), (300, 10)]
MANY_STOPS, MOST_BIAS, COVERAGE, MOST_WIDTH = 200, 0.03, (0.92, 0.98), 1.2


def one_run(fleet: Fleet, rng: np.random.Generator, with_fit: bool) -> dict[str, float]:
    record, own, of_kind = simulate(fleet, rng)
    log = sojourn.read_log(record, first_visit="unseen")
    blocks = block_totals(log, ["up"])
    high, low = 1 - blocks.limits(n_boot=399, rng=rng).loc["readiness"]
    # With few units the interval speaks for these units, and with many for a fleet of their kind.
    truth = of_kind if resamples_units(log.visits) else own
    observed, model = 1 - blocks.measures()["readiness"], np.nan
    if with_fit and not (study := sojourn.analyze(log, ready="up")).why_no_readiness:
        model = 1 - study.readiness
    figures = {"observed": observed, "model": model, "width": high - low}
    return {name: value / truth for name, value in figures.items()} | {
        "covers": low <= truth <= high,
        "stops": blocks.failures.sum(),
    }


def cell(fleet: Fleet, runs: int, fits: int) -> dict[str, float]:
    rng = np.random.default_rng(zlib.crc32(repr(fleet).encode()))
    fits *= fleet.units * fleet.cycles >= MANY_STOPS
    table = pd.DataFrame(one_run(fleet, rng, run < fits) for run in range(runs))
    return fleet._asdict() | {
        "stops": table["stops"].mean(),
        "bias": (table["model"] - table["observed"]).mean() + table["observed"].mean() - 1,
        "its se": table["observed"].sem(),
        "coverage": table["covers"].mean(),
        "width": table["width"].median() / (3.92 * table["observed"].std()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a few runs, to see that it works")
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--fits", type=int, default=20)
    parser.add_argument("--units", type=int, help="only the cells with so many units")
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    grid = [
        Fleet(*size, kind, tail)
        for size, kind, tail in itertools.product(SIZES, KINDS, ("light", "heavy"))
        if given.units in (None, size[0]) and (size[0] > 1 or kind in ("alike", "bursty"))
    ]
    if given.quick:
        grid, given.runs, given.fits = [Fleet(30, 10, "unlike", "heavy")], 5, 1
    table = pd.DataFrame(
        Parallel(given.jobs)(delayed(cell)(f, given.runs, given.fits) for f in grid)
    )
    print(table.to_string(index=False, float_format="{:.3f}".format, na_rep="-"))
    wide = (table["units"] >= 30) & (table["tail"] == "light") & (table["width"] > MOST_WIDTH)
    for name, missed in {
        f"bias over {MOST_BIAS:.0%}": table["bias"].abs() > MOST_BIAS,
        "coverage outside 92% to 98%": ~table["coverage"].between(*COVERAGE),
        f"width over {MOST_WIDTH}": wide,
    }.items():
        cells = [" ".join(map(str, row)) for row in table[missed].iloc[:, :4].to_numpy()]
        print(f"{name}: {'; '.join(cells) or 'no cell'}")


if __name__ == "__main__":
    main()
