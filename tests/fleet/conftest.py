import functools

import numpy as np
import pandas as pd
import pytest

import sojourn

# A vehicle: the median hours in each state, their spread in ln t, and the chance of a repair.
MEDIANS, SIGMA, TO_REPAIR = {"up": 80.0, "repair": 8.0, "service": 4.0}, 0.5, 0.7


def _history(number, horizon, seed, factors, since):
    rng, state, clock = np.random.default_rng([seed, number]), "up", 0.0
    while clock < horizon:
        factor = factors.get(state, 1.0) if clock >= since else 1.0
        end = clock + factor * MEDIANS[state] * np.exp(SIGMA * rng.normal())
        yield f"u{number:02}", state, clock, min(end, horizon), end > horizon
        down = "repair" if rng.random() < TO_REPAIR else "service"
        state, clock = down if state == "up" else "up", end


@pytest.fixture(scope="session")
def simulate():
    """A log of units u00, u01, ... at about 100 h a cycle. A later horizon extends the same log.

    `odd` is {unit's number: {state: factor}} for the visits that start at `since` or later.
    """

    def frame(units, horizon=3000.0, *, seed=0, odd=None, since=0.0):
        histories = (
            _history(number, horizon, seed, (odd or {}).get(number, {}), since)
            for number in range(units)
        )
        rows = [row for history in histories for row in history]
        return pd.DataFrame(rows, columns=["unit", "state", "start", "end", "censored"])

    return frame


@pytest.fixture(scope="session")
def true_readiness():
    """Mean time up over the mean cycle. The log-normal factor e^(σ²/2) cancels."""

    def readiness(up=1.0, repair=1.0):
        down = TO_REPAIR * MEDIANS["repair"] * repair + (1 - TO_REPAIR) * MEDIANS["service"]
        return MEDIANS["up"] * up / (MEDIANS["up"] * up + down)

    return readiness


@pytest.fixture(scope="session")
def fit():
    """`fit_fleet` with the simulated family given, which spares the search."""
    return functools.partial(sojourn.fit_fleet, ready="up", family="lognormal", components=1)


@pytest.fixture(scope="session")
def frame(simulate):
    """36 units, which make three chunks. The repairs of u03 take three times as long."""
    return simulate(36, odd={3: {"repair": 3}})


@pytest.fixture(scope="session")
def fleet(fit, frame):
    return fit(frame)


@pytest.fixture(scope="session")
def assert_same():
    """That two fleets agree to rounding error, in all units but those `apart`."""

    def check(one, other, apart=()):
        tables = [
            (
                own.units.drop(index=list(apart), columns=["rank"] if apart else []),
                own.fits[~own.fits["unit"].isin(apart)].reset_index(drop=True),
                own.pooling,
            )
            for own in (one, other)
        ]
        for first, second in zip(*tables, strict=True):
            pd.testing.assert_frame_equal(first, second, rtol=1e-7, atol=1e-12)

    return check


@pytest.fixture
def before_chunk(monkeypatch):
    """Have whichever process fits a chunk first call `action` with the names of its units."""

    def install(action):
        def fit_chunk(jobs, *shared):
            from sojourn.fleet import chunks

            action([job.unit for job in jobs])
            return chunks.fit_chunk(jobs, *shared)

        monkeypatch.setattr("sojourn.fleet.run.fit_chunk", fit_chunk)

    return install
