"""Hidden conditions: whether their number is found, and the speed of `fit_hidden` beside hmmlearn.

    python benchmarks/hidden.py [--quick] [--runs N] [--only number|speed]

hmmlearn fits normal laws to ln t from one start, with its default recursions and with the scaled
ones, until a step gains under 0.01. `behind` is what its better fit lacks of our log-likelihood.
"""

import argparse
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from tools import timed

import sojourn

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "published"
VISITS, UNITS = 2000, 20
Rng = np.random.Generator


class Design(NamedTuple):
    """`visit(state, troubled, rng)` gives a length and the next state.

    `changes` are the chances that a sound and a troubled spell end with a visit.
    """

    visit: Callable[[str, bool, Rng], tuple[float, str]]
    changes: tuple[float, float] = (0.0, 0.0)


def _two_states(up: Callable[..., float], down: Callable[..., float]) -> Callable:
    return lambda state, bad, rng: (
        (up(bad, rng), "down") if state == "up" else (down(bad, rng), "up")
    )


def _repair(bad: bool, rng: Rng) -> float:
    return rng.lognormal(1.5, 0.7)


def _two_kinds_of_repair(bad: bool, rng: Rng) -> float:
    return rng.lognormal(3.5 if rng.random() < 0.2 else 0.7, 0.4)


def _competing(state: str, bad: bool, rng: Rng) -> tuple[float, str]:
    """A failure or, at about 100 h, a service: the length of a visit goes with its next state."""
    if state != "up":
        return (_repair(bad, rng) if state == "down" else 4.0), "up"
    return min((rng.exponential(30 if bad else 200), "down"), (rng.gamma(40, 2.5), "service"))


def _weibull(bad: bool, rng: Rng) -> float:
    return rng.weibull(1.3) * (40 if bad else 200)


DESIGNS = {
    "one, plain laws": Design(_two_states(_weibull, _repair)),
    "one, mixtures": Design(
        _two_states(lambda _, rng: _weibull(rng.random() < 0.3, rng), _two_kinds_of_repair)
    ),
    "one, three states": Design(_competing),
    "two, times up differ": Design(_two_states(_weibull, _two_kinds_of_repair), (0.03, 0.08)),
    "two, both differ by 3": Design(
        _two_states(
            lambda bad, rng: rng.exponential(50 if bad else 150),
            lambda bad, rng: _repair(bad, rng) * (3 if bad else 1),
        ),
        (0.05, 0.1),
    ),
    "two, three states": Design(_competing, (0.03, 0.06)),
}


def simulate(design: Design, rng: Rng) -> sojourn.Log:
    """Units that were running when the record opened, each cut within a visit at both ends."""
    rows, (begins, ends) = [], design.changes
    for unit in range(UNITS):
        state, clock, bad = "up", 0.0, bool(begins) and rng.random() < begins / (begins + ends)
        for place in range(-20, VISITS // UNITS):
            length, following = design.visit(state, bad, rng)
            last = place == VISITS // UNITS - 1
            if place >= 0:
                length *= rng.random() if place == 0 or last else 1
                rows.append((unit, state, clock, clock + length, last))
                clock += length
            state, bad = following, bad != (rng.random() < design.changes[bad])
    record = pd.DataFrame(rows, columns=["unit", "state", "start", "end", "censored"])
    return sojourn.read_log(record, first_visit="unseen")


def number(name: str, runs: int) -> dict[str, object]:
    design, rng, found = DESIGNS[name], np.random.default_rng(zlib.crc32(name.encode())), []
    for _ in range(runs):
        study, seconds = timed(
            sojourn.analyze, simulate(design, rng), ready="up", conditions="auto"
        )
        hidden = study.conditions
        error = (1 - hidden.readiness) / (1 - study.observed_readiness) - 1
        found.append((len(hidden), hidden.dependence()["dependent"].any(), abs(error), seconds))
    sizes, dependent, error, seconds = np.transpose(found)
    truth = 1 + any(design.changes)
    return {
        "log": name,
        "runs": runs,
        "right": int((sizes == truth).sum()),
        "too many": int((sizes > truth).sum()),
        "dependence left": int(dependent.sum()),
        "worst error in time down": error.max(),
        "seconds": seconds.mean(),
    }


def samples(quick: bool) -> Iterator[tuple[str, list[np.ndarray], int]]:
    if DATA.exists():
        waits = pd.read_csv(DATA / "geyser.csv")["waiting"].to_numpy(float)
        ups = pd.read_csv(DATA / "escalator_uptimes.csv").groupby("unit")["time"]
        for k in (2,) if quick else (2, 3):
            yield "geyser", [waits], k
            yield "escalators", [times.to_numpy() for _, times in ups], k
    rng = np.random.default_rng(0)
    for k in (2,) if quick else (2, 3):
        for n in (1000,) if quick else (1000, 10_000, 100_000, 1_000_000)[: 6 - k]:
            path = np.cumsum((rng.random(n) < 0.1) * rng.integers(1, k, n)) % k
            yield "simulated", [rng.lognormal(1.5 * path, 0.6 + 0.1 * path)], k


def speed(name: str, sequences: list[np.ndarray], k: int) -> dict[str, object]:
    from hmmlearn.hmm import GaussianHMM

    y, lengths = np.log(np.concatenate(sequences))[:, None], [len(one) for one in sequences]
    repeats = range(3 if y.size <= 1000 else 1)
    own = [
        timed(sojourn.fit_hidden, sequences, k, family="lognormal", resolution=0) for _ in repeats
    ]
    row = {"data": name, "visits": y.size, "conditions": k, "Sojourn": min(s for _, s in own)}
    logliks = []
    for column, recursions in (("hmmlearn", "log"), ("scaled", "scaling")):
        options = {"n_iter": 500, "random_state": 0, "implementation": recursions}
        fits = [timed(GaussianHMM(k, **options).fit, y, lengths) for _ in repeats]
        row[column] = min(seconds for _, seconds in fits)
        logliks.append(fits[0][0].score(y, lengths) - y.sum())
    return row | {"behind": own[0][0].loglik - max(logliks)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--only", choices=["number", "speed"])
    given = parser.parse_args()
    tables = []
    if given.only != "speed":
        names, runs = (list(DESIGNS)[4:5], 1) if given.quick else (DESIGNS, given.runs)
        tables.append([number(name, runs) for name in names])
    if given.only != "number":
        tables.append([speed(*sample) for sample in samples(given.quick)])
    for rows in tables:
        print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format), end="\n\n")


if __name__ == "__main__":
    main()
