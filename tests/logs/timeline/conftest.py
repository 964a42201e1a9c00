"""Made-up fleets, and a way to look at what a read says of them."""

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def outages():
    """Stops of units that are watched from 0, each until its own end, at exponential intervals."""

    def simulate(ends, up=60.0, down=1.0, seed=0):
        rng, parts = np.random.default_rng(seed), []
        for number, until in enumerate(ends):
            size = int(2 * until / up) + 20
            length = rng.exponential(down, size)
            end = np.cumsum(rng.exponential(up, size) + length)
            rows = {"unit": f"u{number:02}", "start": end - length, "end": end}
            parts.append(pd.DataFrame(rows)[end < until])
        return pd.concat(parts, ignore_index=True)

    return simulate


@pytest.fixture(scope="session")
def dated_rows():
    """Rows whose times in hours have become dates, counted from the start of March 2024."""

    def convert(rows):
        hours = [name for name in ("start", "end", "since", "until") if name in rows]
        origin = pd.Timestamp("2024-03-01")
        return rows.assign(
            **{name: origin + pd.to_timedelta(rows[name], "h").dt.round("s") for name in hours}
        )

    return convert


@pytest.fixture(scope="session")
def warned():
    """The warnings of a log, by kind."""
    return lambda log: {note.kind: note for note in log.notes if note.level == "warning"}
