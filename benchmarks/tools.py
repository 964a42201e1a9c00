"""Each tool as a function from a case to its fitted law and the processor time of the fit.

A tool that has no model for a case is not asked. All run with their defaults, but as named.
"""

import json
import shutil
import subprocess
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from cases import Case

import sojourn

Fitted = tuple[sojourn.Mixture, float]


class Tool(NamedTuple):
    fit: Callable[[Case], Fitted]
    takes: Callable[[Case], bool] = lambda case: True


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


_MIXTOOLS = r"""
suppressMessages(library(mixtools))
arguments <- commandArgs(TRUE); family <- arguments[1]; k <- as.integer(arguments[2])
rows <- read.table(file("stdin"))
fit <- function(t, ended, ...) switch(family,
  weibull = with(weibullRMM_SEM(t, ended, k = k, ...), c(lambda, shape, scale)),
  lognormal = with(normalmixEM(log(t), k = k, ...), c(lambda, mu, sigma)),
  gamma = with(gammamixEM(t, k = k, ...), c(lambda, gamma.pars[1, ], gamma.pars[2, ])))
sink("/dev/null")
set.seed(1); warm <- try(fit(exp(rnorm(200, rep(1:k, 100), 0.2)), rep(1, 200), maxit = 3), TRUE)
set.seed(1); seconds <- sum(system.time(found <- fit(rows[[1]], rows[[2]]))[1:2])
sink()
cat("[", paste(sprintf("%.17g", c(seconds, found)), collapse = ","), "]")
"""


def _mixtools(case: Case) -> Fitted:
    ended = np.ones(case.times.size) if case.censored is None else ~case.censored
    rows = "".join(f"{t:.17g} {int(d)}\n" for t, d in zip(case.times, ended, strict=True))
    command = ["Rscript", "-e", _MIXTOOLS, case.family, str(case.k)]
    run = subprocess.run(command, input=rows, capture_output=True, text=True, timeout=60)
    run.check_returncode()
    seconds, *found = json.loads(run.stdout)
    return _mixture(case.family, *np.reshape(found, (3, case.k))), seconds


def _gaussian(case: Case) -> bool:
    return case.family == "lognormal" and case.censored is None


TOOLS = {
    "Sojourn": Tool(_sojourn),
    "surpyval": Tool(_surpyval),
    "reliability": Tool(_reliability, lambda case: (case.family, case.k) == ("weibull", 2)),
    "scikit-learn": Tool(_scikit_learn, _gaussian),
    "scikit-learn, 5 starts": Tool(partial(_scikit_learn, n_init=5, tol=1e-6), _gaussian),
}
_PROBE = ["Rscript", "-e", "library(mixtools)"]
if shutil.which("Rscript") and not subprocess.run(_PROBE, capture_output=True).returncode:
    TOOLS["mixtools"] = Tool(
        _mixtools, lambda case: case.family == "weibull" or case.censored is None
    )
