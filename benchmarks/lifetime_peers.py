"""The lifetime models that a peer also has: a random true law for each, and each tool's fit.

A tool's fit is turned into one of our laws, so that one likelihood scores them all.
"""

from typing import NamedTuple

import numpy as np
from tools import timed

import sojourn
from sojourn.laws import Competing, Cured, Shifted
from sojourn.laws.registry import find_family


class Model(NamedTuple):
    family: str
    #: "cure", "shift", "competing", "cause" (competing and recorded), or "" for the family alone.
    kind: str = ""

    def __str__(self):
        return f"{self.family} {self.kind}".strip()

    @property
    def options(self):
        two = self.kind in ("competing", "cause")
        switch = {self.kind: True} if self.kind not in ("", "cause") else {}
        return {"family": self.family, "components": 1 + two} | switch


_THREE = ("weibull", "lognormal", "gamma")
MODELS = [
    *(Model(family, kind) for kind in ("cure", "shift") for family in (*_THREE, "loglogistic")),
    Model("weibull", "competing"),
    Model("weibull", "cause"),
    *(Model(family) for family in ("loglogistic", "invgauss", "gengamma")),
]


def _law(family, *values):
    names = find_family(family).parameters
    return sojourn.law(family, **dict(zip(names, map(float, values), strict=True)))


def true_law(model, rng):
    """A law of this model, with a median between 1 and 10,000 and a spread of many sizes."""
    family, location = find_family(model.family), rng.uniform(0, 9)
    if model.kind in ("competing", "cause"):
        early = _law("weibull", rng.uniform(0.5, 1.3), np.exp(location + rng.uniform(0.3, 1.3)))
        return Competing([early, _law("weibull", rng.uniform(3, 8), np.exp(location))], "ab")
    sd = rng.uniform(0.3, 0.8 if model.kind == "shift" else 1.2)
    shapes = rng.uniform(-1, 2, family.n_shapes)
    base = _law(model.family, *family.from_log(*family.from_moments(location, sd), *shapes))
    if model.kind == "shift":
        return Shifted(base, np.exp(location) * rng.uniform(0.3, 3))
    return Cured(base, rng.uniform(0.1, 0.8)) if model.kind == "cure" else base


def drawn(model, law, n, rng):
    """Times, marks of censoring (about 20% of those that would end) and causes."""
    ending, cause = law.base if model.kind == "cure" else law, None
    times = law.rvs(n, rng=rng)
    if model.kind == "cause":
        each = np.array([part.rvs(n, rng=rng) for part in law.components])
        times, cause = each.min(axis=0), np.array(law.causes, dtype=object)[each.argmin(axis=0)]
    limit = ending.rvs((4, n), rng=rng).max(axis=0)
    return np.minimum(times, limit), times > limit, cause


def _sojourn(model, times, cut, cause):
    fit, seconds = timed(sojourn.fit, times, censored=cut, cause=cause, **model.options)
    return fit.law, seconds


def _surpyval(model, times, cut, cause):
    import surpyval

    names = {"lognormal": "LogNormal", "loglogistic": "LogLogistic"}
    names |= {"invgauss": "InverseGaussian", "gengamma": "GeneralizedGamma"}
    family = getattr(surpyval, names.get(model.family, model.family.title()))

    def law(a, b, *q):
        swapped = {"weibull": (b, a), "loglogistic": (b, a), "gamma": (a, 1 / b)}
        return _law(model.family, *swapped.get(model.family, (a, b, *q)))

    if model.kind == "cause":
        events = np.where(cut, None, cause)
        m, seconds = timed(surpyval.ParametricCompetingRisks.fit, times, events, dist=family)
        return Competing([law(*m.models[name].params) for name in "ab"], "ab"), seconds
    extra = {"lfp": model.kind == "cure", "offset": model.kind == "shift"}
    m, seconds = timed(family.fit, times, c=cut.astype(int), **extra)
    if model.kind == "shift":
        return Shifted(law(*m.params), float(m.gamma)), seconds
    return Cured(law(*m.params), 1 - float(m.lfp_p)) if extra["lfp"] else law(*m.params), seconds


_FITTERS = {Model(name, "shift"): f"{name.title()}_3P" for name in (*_THREE, "loglogistic")} | {
    Model("weibull", "cure"): "Weibull_DS",
    Model("weibull", "competing"): "Weibull_CR",
    Model("loglogistic"): "Loglogistic_2P",
}


def _reliability(model, times, cut, _cause):
    from reliability import Fitters

    quiet = {"show_probability_plot": False, "print_results": False}
    m, seconds = timed(getattr(Fitters, f"Fit_{_FITTERS[model]}"), times[~cut], times[cut], **quiet)
    if model.kind == "competing":
        pairs = (m.beta_1, m.alpha_1), (m.beta_2, m.alpha_2)
        return Competing(_law("weibull", *pair) for pair in pairs), seconds
    law = _law(
        model.family, *((m.mu, m.sigma) if model.family == "lognormal" else (m.beta, m.alpha))
    )
    if model.kind == "shift":
        return Shifted(law, float(m.gamma)), seconds
    return Cured(law, 1 - float(m.DS)) if model.kind == "cure" else law, seconds


def _lifelines(model, times, cut, _cause):
    import lifelines

    if model.family == "loglogistic":
        m, seconds = timed(lifelines.LogLogisticFitter().fit, times, ~cut)
        return _law("loglogistic", m.beta_, m.alpha_), seconds
    m, seconds = timed(lifelines.GeneralizedGammaFitter().fit, times, ~cut)
    return _law("gengamma", m.mu_, np.exp(m.ln_sigma_), m.lambda_), seconds


#: By the name of its package, each tool's fit and the models that it has.
TOOLS = {
    "sojourn": (_sojourn, MODELS),
    "surpyval": (_surpyval, [model for model in MODELS if model.kind != "competing"]),
    "reliability": (_reliability, list(_FITTERS)),
    "lifelines": (_lifelines, [Model("loglogistic"), Model("gengamma")]),
}


def log_likelihood(law, times, cut, cause):
    """Of any tool's law, from its density and survival alone."""
    if cause is None:
        return float(law.logpdf(times[~cut]).sum() + law.logsf(times[cut]).sum())
    pairs = zip(law.causes, law.components, strict=True)
    return sum(log_likelihood(part, times, cut | (cause != name), None) for name, part in pairs)
