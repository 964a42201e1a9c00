"""Bootstrap replicates are recorded as the sample was, so that p-values hold."""

from itertools import pairwise

import numpy as np
from scipy import stats

import sojourn
from sojourn.inference.replicates import simulated

ONE_WEIBULL = {"family": "weibull", "components": 1}


def test_replicates_keep_an_uneven_schedule_of_inspections(rng):
    edges = np.array([0, 1, 2, 4, 8, 12, 20, np.inf])
    counts = np.array([2, 9, 38, 79, 40, 24, 8])
    fit = sojourn.fit(edges[:-1], upper=edges[1:], weights=counts, **ONE_WEIBULL)
    replicates = simulated(fit.sample, fit.law, 50, rng)
    cells = {cell for own in replicates for cell in zip(own.times, own.upper, strict=True)}
    assert cells == set(pairwise(edges))
    pearson = stats.chisquare(counts, 200 * np.diff(fit.law.cdf(edges)), ddof=2)
    assert pearson.pvalue < 0.05 and fit.gof().pvalue < 0.05


def test_p_values_are_uniform_when_censoring_times_are_rounded_too(rng):
    ends, cuts = 10 * rng.weibull(1.5, (40, 500)), rng.uniform(0, 25, (40, 500))
    recorded = np.rint(np.minimum(ends, cuts) / 4) * 4
    samples = [{"times": t, "censored": c} for t, c in zip(recorded, cuts < ends, strict=True)]
    fits = sojourn.fit_many(samples, **ONE_WEIBULL)
    pvalues = [fit.gof(n_boot=39, rng=rng).pvalue for fit in fits]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
