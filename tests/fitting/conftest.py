import numpy as np
import pandas as pd
import pytest
from scipy import stats


def _frozen(component):
    p = component.params
    return {
        "weibull": lambda: stats.weibull_min(p["shape"], scale=p["scale"]),
        "gamma": lambda: stats.gamma(p["shape"], scale=p["scale"]),
        "lognormal": lambda: stats.lognorm(p["sigma"], scale=np.exp(p["mu"])),
        "exponential": lambda: stats.expon(scale=p["scale"]),
        "normal": lambda: stats.norm(p["mean"], p["sd"]),
        "loglogistic": lambda: stats.fisk(p["shape"], scale=p["scale"]),
    }[component.family]()


@pytest.fixture(scope="session")
def slow_loglik():
    """The log-likelihood written out with SciPy's distributions, for continuous mixtures."""

    def loglik(law, times, *, censored=False, upper=None, entry=0, weights=1, step=0):
        times = np.asarray(times, float)
        upper = np.where(censored, np.inf, times if upper is None else upper)
        parts = [(w, _frozen(c)) for w, c in zip(law.weights, law.components, strict=True)]

        def mixed(method, t):
            return sum(w * getattr(part, method)(t) for w, part in parts)

        def between(low, high):
            return np.where(low > 0, mixed("sf", low), 1) - mixed("sf", high)

        if step:
            timed = between(np.maximum(times - step / 2, entry), times + step / 2) / step
        else:
            timed = mixed("pdf", np.where(upper == times, times, 1))
        terms = np.where(upper == times, timed, between(times, upper))
        return np.sum(weights * np.log(terms / between(entry + 0 * times, np.inf)))

    return loglik


@pytest.fixture(scope="session")
def lifetimes(data):
    return lambda name: pd.read_csv(data / "lifetimes" / f"{name}.csv")


@pytest.fixture(scope="session")
def escalator_hours(data):
    rows = pd.read_csv(data / "escalators.csv").dropna(subset="end_time")
    start, end = (pd.to_datetime(rows[name], format="ISO8601") for name in ("time", "end_time"))
    hours = (end - start) / pd.Timedelta(hours=1)
    return {state: group.to_numpy() for state, group in hours.groupby(rows["symptom_category"])}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def two_groups(rng):
    """300 + 300 Weibull draws: scale 5, shape 4, and scale 30, shape 3."""
    return np.append(5 * rng.weibull(4, 300), 30 * rng.weibull(3, 300))
