"""How often the 95% limits for the time to absorption hold the truth.

Run as `python benchmarks/absorption.py [--quick]`. The laws are fitted in their true family.
"""

import argparse

import numpy as np

import smp
import sojourn

LAWS = {
    "running": sojourn.law("weibull", shape=1.5, scale=1000),
    "repair": sojourn.law("weibull", shape=1.2, scale=50),
}
PUMPS = smp.SemiMarkov(
    ["running", "repair", "scrapped"], [[0, 1, 0], [0.7, 0, 0.3], [0, 0, 1]], LAWS
)
QUICKEST = {"family": "weibull", "components": 1, "resolution": 0, "by": "state"}
# The true mean life is 3,166 h.
UNITS, WATCH, AT = 60, 3000, 2000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    runs = 3 if parser.parse_args().quick else 150
    truth = {
        "mean time to absorption": PUMPS.mean_first_passage("scrapped")["running"],
        "readiness until then": LAWS["running"].mean() / sum(law.mean() for law in LAWS.values()),
        f"chance of absorption by {AT} h": PUMPS.first_passage_cdf(AT, "scrapped")[0],
    }
    held = []
    for run in range(runs):
        log = PUMPS.simulate(WATCH, units=UNITS, rng=run)
        found = sojourn.analyze(log, ready="running", absorbing="scrapped", **QUICKEST).absorption()
        summary = found.summary()
        rows = summary.loc["mean"], summary.loc["readiness"], found.probabilities(AT).iloc[-1]
        held.append([r["low"] <= x <= r["high"] for r, x in zip(rows, truth.values(), strict=True)])
    print(f"{runs} runs; a true 95% has a standard error of {(0.95 * 0.05 / runs) ** 0.5:.1%}.")
    for name, share in zip(truth, np.mean(held, axis=0), strict=True):
        print(f"{name:35}{share:7.1%}")


if __name__ == "__main__":
    main()
