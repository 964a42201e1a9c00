"""Limits for a regression's law under a condition, and its goodness of fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError, one_of
from sojourn.fitting.options import Options
from sojourn.fitting.regression.choice import sample_of
from sojourn.fitting.regression.estimate import Estimate
from sojourn.inference import bootstrap, information, replicates
from sojourn.inference.uncertainty import Uncertainty
from sojourn.laws import law
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.optimize.regression.form import Form
from sojourn.optimize.regression.likelihood import visit_terms
from sojourn.optimize.regression.search import climb
from sojourn.optimize.regression.visits import Visits
from sojourn.samples.empirical import Empirical
from sojourn.samples.sample import Sample


@dataclass(frozen=True)
class _UnderCondition(Uncertainty):
    delta: information.Delta | str = ""

    def _delta(self) -> information.Delta | str:
        return self.delta

    @classmethod
    def of(cls, estimate: Estimate, matrix: Array, options: Options) -> "_UnderCondition":
        law_at, x = estimate.averaged(matrix), estimate.x
        steps = information.STEP * np.eye(x.size)
        delta = information.Delta(
            [(law_at(x + s), law_at(x - s)) for s in steps], estimate.errors.root
        )
        why = "a component has collapsed"
        return cls(
            sample_of(estimate.visits),
            law_at(x),
            options,
            "",
            delta if estimate.solution.sound else why,
        )


def intervals(
    estimate: Estimate, matrix: Array, options: Options, level: float, quantiles: Any
) -> pd.DataFrame:
    """The mean and quantiles of the law averaged over these rows of the design."""
    table = _UnderCondition.of(estimate, matrix, options).intervals(
        level, quantiles, "hessian", 0, 0
    )
    return table.loc["mean":]


def band(
    estimate: Estimate, matrix: Array, options: Options, t: Any, of: str, level: float
) -> pd.DataFrame:
    """A curve of the law averaged over these rows of the design."""
    return _UnderCondition.of(estimate, matrix, options).band(t, of, level, "hessian", 0, 0)


def _alive(form: Form, visits: Visits, x: Array, times: Array) -> tuple[Array, Array]:
    """The log chance of outlasting these times after entry, and the components' shares then."""
    running = replace(visits, times=times, upper=times + np.inf, outcome=np.full(times.size, -1))
    return visit_terms(form, running, x)


def _distances(form: Form, visits: Visits, x: Array, rng: np.random.Generator) -> Array:
    """From the standard exponential law, of each visit's cumulative hazard at its end.

    An end that is known only within an interval is placed at random in it, under the visit's law.
    """
    low, high = visits.bounds
    hazard = -_alive(form, visits, x, low)[0]
    if (wide := visits.ended & (high > low)).any():
        within = hazard[wide] + _alive(form, visits.subset(wide), x, high[wide])[0]
        hazard[wide] -= np.log1p(rng.random(within.size) * np.expm1(within))
    hazard = hazard.clip(0, 1e6)
    sample = Sample.gathered(
        hazard, np.where(visits.ended, hazard, np.inf), 0 * hazard, visits.counts
    )
    return Empirical.of(sample).distances(law("exponential", scale=1.0), sample.size)


def _durations(
    form: Form, visits: Visits, x: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A duration for each visit, given its covariates and its entry, with its component."""
    shares, chances = _alive(form, visits, x, visits.entry)[1], rng.random((2, visits.times.size))
    source, drawn = (shares.cumsum(axis=0)[:-1] < chances[0]).sum(axis=0), np.empty(shares.shape[1])
    for k, scale in enumerate(np.exp(form.locations(x, visits.design))):
        own, part = source == k, form.component(x, k)
        left = part.sf(visits.entry[own] / scale[own]) * chances[1, own]
        drawn[own] = scale[own] * part.ppf(np.minimum(1 - left, 1 - 1e-16))
    return np.maximum(drawn, visits.entry), source


def _replicate(
    estimate: Estimate, visits: Visits, sample: Sample, rng: np.random.Generator
) -> Visits:
    """Single visits in order of time, drawn anew and recorded as the real ones were."""
    drawn, source = _durations(estimate.form, visits, estimate.x, rng)
    cut = replicates.censoring_times(visits.times, ~visits.ended, 1, rng)[0]
    start, end = replicates.inspected(sample, drawn, rng)
    running = drawn > cut
    start, end = np.maximum(np.where(running, [cut, cut + np.inf], [start, end]), visits.entry)
    recorded = ~running & ((visits.outcome >= 0) | ~visits.ended) & bool(estimate.outcomes)
    return replace(visits, times=start, upper=end, outcome=np.where(recorded, source, -1))


def goodness_of_fit(
    estimate: Estimate, statistic: str, n_boot: int, rng: Seed
) -> bootstrap.GoodnessOfFit:
    """The parametric bootstrap, with every visit keeping its covariates."""
    one_of("statistic", statistic, bootstrap.STATISTICS)
    if not (isinstance(n_boot, int | np.integer) and n_boot >= 1):
        raise InputError(f"n_boot is {n_boot!r}; it must be a whole number, at least 1")
    generator, form, real = np.random.default_rng(rng), estimate.form, estimate.visits
    order = np.lexsort((real.upper, real.times))
    copies = np.floor(real.counts[order] + generator.random(order.size)).astype(int)
    visits = replace(real.subset(order.repeat(copies)), counts=np.ones(copies.sum()))
    sample, distances = sample_of(real), []
    with np.errstate(all="ignore"):
        observed = _distances(form, visits, estimate.x, generator)
        for _ in range(n_boot):
            drawn = _replicate(estimate, visits, sample, generator)
            again = climb(form, drawn, estimate.x[:, None])
            if drawn.ended.any() and again.loglik > -np.inf:
                distances.append(_distances(form, drawn, again.x, generator))
    return bootstrap.GoodnessOfFit.of(statistic, observed, distances, n_boot)
