import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn


@pytest.fixture(scope="session")
def ideal():
    """The sample that lies on a law's quantiles, which leaves no room for chance."""
    return lambda law, size=300: law.ppf((np.arange(size) + 0.5) / size)


@pytest.fixture(scope="session")
def two_kinds(ideal):
    return np.append(ideal(stats.lognorm(0.5), 200), ideal(stats.lognorm(0.5, scale=30), 100))


@pytest.fixture(scope="session")
def depot():
    """Four units that go up and down, with every visit ended."""
    rng = np.random.default_rng(0)
    hours = np.column_stack([50 * rng.weibull(0.8, 160), rng.lognormal(1, 1, 160)]).ravel()
    columns = {"unit": np.repeat(list("abcd"), 80), "state": ["up", "down"] * 160}
    return pd.DataFrame(columns | {"duration": hours})


@pytest.fixture(scope="session")
def of_sample(two_kinds):
    return sojourn.compare_families(two_kinds, components=range(1, 4))


@pytest.fixture(scope="session")
def of_log(depot):
    return sojourn.compare_families(depot, ready="up", components=1)
