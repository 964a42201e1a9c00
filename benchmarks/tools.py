"""Each tool as a function from a case to its fitted law and the processor time of the fit.

A tool that has no model for a case is not asked. All run with their defaults, but as named.
"""

import shutil
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cases import Case

import sojourn

Fitted = tuple[sojourn.Mixture, float]


class Tool(NamedTuple):
    fit: Callable[[Case], Fitted]
    takes: Callable[[Case], bool] = lambda case: True
    #: Whether a fit takes seconds.
    slow: bool = False


def timed(work: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    begun = time.process_time()
    result = work(*args, **options)
    return result, time.process_time() - begun


def _mixture(family: str, weights: Any, first: Any, second: Any) -> sojourn.Mixture:
    names = ("mu", "sigma") if family == "lognormal" else ("shape", "scale")
    pairs = zip(np.ravel(first).tolist(), np.ravel(second).tolist(), strict=True)
    parts = [sojourn.law(family, **dict(zip(names, pair, strict=True))) for pair in pairs]
    return sojourn.Mixture(np.ravel(weights), parts)


def _sojourn(case: Case) -> Fitted:
    form = {"family": case.family, "components": case.k}
    fit, seconds = timed(sojourn.fit, case.times, censored=case.censored, **form)
    return fit.law, seconds


def _surpyval(case: Case) -> Fitted:
    import surpyval

    names = {"weibull": "Weibull", "lognormal": "LogNormal", "gamma": "Gamma"}
    family = getattr(surpyval, names[case.family])
    flags = None if case.censored is None else case.censored.astype(int)
    if case.k == 1:
        model, seconds = timed(family.fit, case.times, c=flags)
    else:
        model, seconds = timed(surpyval.MixtureModel.fit, case.times, flags, dist=family, m=case.k)
    a, b = np.reshape(model.params, (case.k, 2)).T
    params = {"weibull": (b, a), "lognormal": (a, b), "gamma": (a, 1 / b)}[case.family]
    return _mixture(case.family, model.w if case.k > 1 else 1.0, *params), seconds


def _reliability(case: Case) -> Fitted:
    from reliability.Fitters import Fit_Weibull_Mixture

    cut = np.zeros(case.times.size, bool) if case.censored is None else case.censored
    quiet = {"show_probability_plot": False, "print_results": False}
    m, seconds = timed(Fit_Weibull_Mixture, case.times[~cut], case.times[cut], **quiet)
    weights = m.proportion_1, m.proportion_2
    return _mixture("weibull", weights, (m.beta_1, m.beta_2), (m.alpha_1, m.alpha_2)), seconds


def _scikit_learn(case: Case, **options: Any) -> Fitted:
    from sklearn.mixture import GaussianMixture

    model = GaussianMixture(case.k, random_state=0, **options)
    _, seconds = timed(model.fit, np.log(case.times)[:, None])
    return _mixture("lognormal", model.weights_, model.means_, model.covariances_**0.5), seconds


class _RPackage:
    """A package of R in one process for all cases, which reads a sample and prints a fit."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.process: subprocess.Popen | None = None

    def fit(self, variant: str, case: Case) -> Fitted:
        if self.process is None or self.process.poll() is not None:
            command = ["Rscript", str(Path(__file__).with_name("peers.R")), self.name]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self.process = subprocess.Popen(command, **pipes, stderr=subprocess.DEVNULL, text=True)
        ended = np.ones(case.times.size) if case.censored is None else ~case.censored
        numbers = " ".join(f"{x:.17g}" for x in np.append(case.times, ended))
        print(variant, case.family, case.k, numbers, file=self.process.stdin, flush=True)
        # Compiled code may print lines of its own.
        answer = next(line for line in self.process.stdout if line.startswith("fit:"))
        seconds, *found = map(float, answer.split()[1:])
        return _mixture(case.family, *np.reshape(found, (3, -1))), seconds


def _r_tools() -> dict[str, Tool]:
    """The peers in R that are installed."""
    if not shutil.which("Rscript"):
        return {}
    probe = ["Rscript", "-e", "cat(.packages(all.available = TRUE))"]
    installed = subprocess.run(probe, capture_output=True, text=True).stdout.split()
    packages = {name: _RPackage(name) for name in installed}
    return {
        name: Tool(partial(packages[package].fit, variant), takes, slow=package == "mixtools")
        for name, package, variant, takes in (
            ("mixR", "mixR", "mixR", _uncensored),
            ("rebmix", "rebmix", "rebmix", _uncensored),
            ("rebmix, with EM", "rebmix", "rebmix_em", _uncensored),
            ("mixtools", "mixtools", "mixtools", lambda c: c.family == "weibull" or _uncensored(c)),
        )
        if package in packages
    }


def _uncensored(case: Case) -> bool:
    return case.censored is None


def _gaussian(case: Case) -> bool:
    return case.family == "lognormal" and case.censored is None


TOOLS = {
    "Sojourn": Tool(_sojourn),
    "surpyval": Tool(_surpyval, slow=True),
    "reliability": Tool(
        _reliability, lambda case: (case.family, case.k) == ("weibull", 2), slow=True
    ),
    "scikit-learn": Tool(_scikit_learn, _gaussian),
    "scikit-learn, 5 starts": Tool(partial(_scikit_learn, n_init=5, tol=1e-6), _gaussian),
} | _r_tools()
