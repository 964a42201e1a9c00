import numpy as np
import pandas as pd
import pytest

import sojourn


def _rows(visit, units, hours, seed=0):
    """A log of units that were running when it opened.

    `visit(unit, state, rng)` gives the length of a visit and the next state.
    """
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        clock, state = -rng.uniform(300, 600), "up"
        while clock < hours:
            length, following = visit(unit, state, rng)
            if clock + length > 0:
                end = clock + length if clock + length < hours else np.nan
                rows.append((f"u{unit:03}", state, max(clock, 0.0), end))
            clock, state = clock + length, following
    return pd.DataFrame(rows, columns=["unit", "state", "start", "end"])


def _markov(unit, state, rng):
    return (rng.exponential(100), "down") if state == "up" else (rng.exponential(10), "up")


@pytest.fixture(scope="session")
def simulate():
    return _rows


@pytest.fixture(scope="session")
def markov_rows():
    """60 equal units, up for 100 h and down for 10 h on average, both exponential."""
    return _rows(_markov, 60, 5000)


@pytest.fixture(scope="session")
def markov(markov_rows):
    log = sojourn.read_log(markov_rows, until=5000, first_visit="unseen")
    return sojourn.forecast(log, ready="up", horizons=[0, 5, 24, 168])


@pytest.fixture(scope="session")
def depot_rows():
    return pd.read_csv(sojourn.examples.depot_log(), parse_dates=["start", "end"])


@pytest.fixture(scope="session")
def depot():
    return sojourn.forecast(sojourn.examples.depot_log(), ready="running")


@pytest.fixture(scope="session")
def depot_test():
    log = sojourn.examples.depot_log()
    return sojourn.backtest(log, ready="running", split="2025-08-01", origins=25)
