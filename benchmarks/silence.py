"""How often steady fleets are warned of a silence, and how much retired time is found.

python benchmarks/silence.py [--quick]
"""

import argparse

import numpy as np
import pandas as pd

import sojourn

CYCLE = 100.0
# Up times with a mean of one cycle.
UP_TIMES = {
    "exponential": lambda rng, n: rng.exponential(CYCLE, n),
    "Weibull 0.6": lambda rng, n: CYCLE / 1.505 * rng.weibull(0.6, n),
    "log-normal 1.5": lambda rng, n: CYCLE * rng.lognormal(-1.125, 1.5, n),
    "bursty": lambda rng, n: rng.exponential(CYCLE * np.where(rng.random(n) < 0.8, 0.02, 4.92)),
}
RUN_IN = 60
KINDS = ("silent_units", "late_units", "standstill")


def outages(rng, law, units, cycles, spread=0.0, retiring=0.0):
    """A log of outages that opens mid-visit, and the time at which each unit's watch ended."""
    shape = units, 4 * (cycles + RUN_IN)
    up = UP_TIMES[law](rng, shape) * rng.lognormal(0, spread, (units, 1))
    down = rng.exponential(1.0, shape)
    end = np.cumsum(up + down, axis=1)
    # Each record opens late in its unit's history, and every history outlasts its record.
    room = np.maximum(end[:, -1:] - cycles * CYCLE, 0)
    end -= room * rng.uniform(0.5, 1, (units, 1))
    until = cycles * CYCLE * np.where(rng.random(units) < retiring, rng.random(units), 1)
    keep = (end - down > 0) & (end < until[:, None]) & (room > 0)
    rows = {"unit": np.nonzero(keep)[0], "start": (end - down)[keep], "end": end[keep]}
    return pd.DataFrame(rows), until


def read(rows, cycles):
    return sojourn.read_log(rows, between="up", since=0, until=cycles * CYCLE, number_unit="h")


def warned(rng, law, units, cycles, spread):
    rows, _ = outages(rng, law, units, cycles, spread)
    return any(n.kind in KINDS and n.level == "warning" for n in read(rows, cycles).notes)


def found(rng, law, units, cycles):
    """The share of the time after retirements that lies in the units named."""
    rows, until = outages(rng, law, units, cycles, retiring=0.3)
    retired = cycles * CYCLE - until
    return retired[[int(name) for name in read(rows, cycles).silent_units]].sum() / retired.sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    runs = 1 if quick else 20
    rng = np.random.default_rng(0)
    sizes = [
        (units, cycles) for units in ((30,) if quick else (5, 30, 300)) for cycles in (3, 20, 100)
    ]
    print(f"Steady fleets warned, of {runs} runs for each of (units, cycles) in {sizes}")
    for law, spread in [*((law, 0.0) for law in UP_TIMES), ("exponential", 1.0), ("bursty", 1.0)]:
        counts = [sum(warned(rng, law, *size, spread) for _ in range(runs)) for size in sizes]
        share = sum(counts) / (runs * len(sizes))
        print(f"  {law + ', unlike' * bool(spread):22} {share:6.1%}  {counts}")
    print("Retired time found, with 30% of 30 units retiring, at 20, 100 and 500 cycles")
    for law in UP_TIMES:
        shares = [
            np.mean([found(rng, law, 30, cycles) for _ in range(runs)]) for cycles in (20, 100, 500)
        ]
        print(f"  {law:22}", *(f"{share:6.0%}" for share in shares))


if __name__ == "__main__":
    main()
