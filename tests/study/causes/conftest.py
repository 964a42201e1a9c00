import numpy as np
import pandas as pd
import pytest

import sojourn


@pytest.fixture(scope="session")
def counted_study():
    """A study with no laws, for what is counted from the record alone."""

    def build(source, ready="up", **options):
        log = sojourn.read_log(source, **options)
        counts = log.transitions()
        return sojourn.Study(log, ready, {}, counts.div(counts.sum(axis=1).clip(lower=1), axis=0))

    return build


@pytest.fixture(scope="session")
def alternating():
    """Rows of units that go up and down, from a row of times for each unit, and other columns."""

    def build(up, down, **columns):
        lengths = np.stack(np.broadcast_arrays(up, down), axis=2).reshape(len(up), -1)
        ends = lengths.cumsum(axis=1)
        rows = {
            "unit": np.arange(len(up)).repeat(lengths.shape[1]),
            "state": ["up", "down"] * np.size(up),
            "start": np.column_stack([np.zeros(len(up)), ends[:, :-1]]).ravel(),
            "end": ends.ravel(),
        }
        return pd.DataFrame(rows | {name: np.repeat(own, 2) for name, own in columns.items()})

    return build
