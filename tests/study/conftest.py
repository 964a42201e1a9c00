import numpy as np
import pandas as pd
import pytest

import sojourn


@pytest.fixture(scope="session")
def log_of():
    """A log from each unit's (state, duration) pairs. `open_end` censors every last visit."""

    def build(*units, open_end=True, **options):
        rows = [
            (f"u{number}", state, duration, open_end and position == len(visits) - 1)
            for number, visits in enumerate(units)
            for position, (state, duration) in enumerate(visits)
        ]
        frame = pd.DataFrame(rows, columns=["unit", "state", "duration", "censored"])
        return sojourn.read_log(frame, **options)

    return build


@pytest.fixture(scope="session")
def cycles():
    """Visits that go round the states given, with gamma durations of the means given."""

    def draw(count, seed=0, shape=4, **means):
        rng = np.random.default_rng(seed)
        return [
            (state, rng.gamma(shape, mean / shape))
            for _ in range(count)
            for state, mean in means.items()
        ]

    return draw


@pytest.fixture(scope="session")
def escalators(data):
    log = sojourn.read_log(data / "escalators.csv", state="symptom_category")
    return sojourn.analyze(log, ready=["ON"])


@pytest.fixture(scope="session")
def asthma_log(data):
    columns = {"unit": "id", "state": "state.h", "next_state": "state.j", "duration": "time"}
    return sojourn.read_log(data / "asthma.csv", **columns, time_unit="y")


@pytest.fixture(scope="session")
def asthma(asthma_log):
    options = {"family": "weibull", "components": 1, "resolution": 0}
    return sojourn.analyze(asthma_log, ready=1, by="transition", **options)


@pytest.fixture(scope="session")
def workshop():
    """Twelve vans; a repair takes about 40 h for the fault "gearbox" and else about 1 h.

    Vans differ in how often the gearbox fails, and nothing else bears on the repair.
    """
    rng = np.random.default_rng(7)
    frames = []
    for van, risk in enumerate(np.tile([0.05, 0.6], 6)):
        gearbox = rng.random(40) < risk
        repair = np.where(gearbox, 40, 1) * rng.lognormal(0, 0.3, 40)
        hours = np.column_stack([100 * rng.lognormal(0, 0.5, 40), repair]).ravel()
        edges = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta([0, *hours.cumsum()], "h")
        edges = edges.round("s").tz_convert("Europe/Warsaw")
        fault = np.where(gearbox, "gearbox", rng.choice(["lamp", "tyre"], 40))
        columns = {
            "unit": f"van {van}",
            "state": ["up", "repair"] * 40,
            "start": edges[:-1],
            "end": edges[1:],
            "fault": fault.repeat(2),
            "crew": rng.choice(list("ABC"), 80),
            # Four of the six risky vans are in the north: no evidence among twelve.
            "depot": "north" if van in (0, 1, 2, 3, 5, 7) else "south",
            "ticket": [f"T{van}-{row}" for row in range(80)],
            "billed": hours * 60,
            "load": rng.normal(size=80),
        }
        frames.append(pd.DataFrame(columns))
    log = sojourn.read_log(pd.concat(frames, ignore_index=True))
    return sojourn.analyze(log, ready="up", family="lognormal", components=range(1, 3))
