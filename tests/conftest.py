import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from sojourn.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=25)
settings.load_profile("seeded")


def _shared(name):
    path = SHARED / name
    if not path.exists():
        reason = f"../shared/{name} is not beside this checkout"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


@pytest.fixture(scope="session")
def data():
    """The folder of real data, read in place."""
    return _shared("data")


@pytest.fixture(scope="session")
def expected():
    """Values from R, published fits and exact solutions."""
    return json.loads(_shared("reference/expected_values.json").read_text())


@pytest.fixture(scope="session")
def outside():
    """Fits by other packages, by name: regressions, lifetime models, hidden chains and trends."""
    return json.loads(_shared("reference/outside_fits.json").read_text())["entries"]


@pytest.fixture(scope="session")
def published():
    """The inputs and results of the five papers."""
    return json.loads(_shared("reference/published_models.json").read_text())


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; gives its `code`, `out` and `err`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture
def run_program(tmp_path):
    """Run Python code in a process and a folder of its own; gives its errors if it fails."""

    def run(code):
        (tmp_path / "program.py").write_text(code, "utf-8")
        command = [sys.executable, "-X", "utf8", "-W", "error::RuntimeWarning", "program.py"]
        env = os.environ | {"MPLBACKEND": "agg"}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8")
        return f"exit {done.returncode}: {done.stderr}" if done.returncode else ""

    return run


def _frozen(component):
    from scipy import stats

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
