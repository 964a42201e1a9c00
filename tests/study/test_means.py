"""A study prefers laws that keep their state's mean."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import sojourn
from sojourn.fitting.candidates import Candidate
from sojourn.study.means import keep_the_mean

QUANTILES = (np.arange(400) + 0.5) / 400
TIMES = stats.gamma(3, scale=2).ppf(QUANTILES)


def with_favourite(fit, law):
    """The fit, had a candidate with this law beaten every other."""
    favourite = Candidate("weibull", len(law.components), 0, law, fit.loglik + 100, True)
    return dataclasses.replace(fit, tried=(favourite, *fit.tried), _chosen=0)


def with_far_tail(fit):
    far = sojourn.law("exponential", scale=1e5)
    return with_favourite(fit, sojourn.Mixture([0.999, 0.001], [fit.law.components[0], far]))


def test_a_far_component_of_no_weight_gives_way_and_is_named():
    kept = keep_the_mean(with_far_tail(sojourn.fit(TIMES, components=1)))
    assert kept.law.mean() == pytest.approx(TIMES.mean(), rel=1e-4)
    assert any("The law is gamma (mean 6" in note and "mean 106" in note for note in kept.notes)
    assert kept.candidates.query("chosen")["family"].tolist() == ["gamma"]


def test_a_law_that_keeps_the_mean_stays():
    fit = sojourn.fit(TIMES, components=1)
    assert keep_the_mean(fit) is fit


def test_a_named_criterion_decides_alone():
    fit = with_far_tail(sojourn.fit(TIMES, components=1, criterion="aic"))
    assert keep_the_mean(fit) is fit


def test_heavy_censoring_allows_a_long_tail_but_not_any():
    fit = sojourn.fit(TIMES.clip(max=5), censored=TIMES > 5, components=1)
    # 54% outlast 5, and a constant hazard would give them 5 / 0.61 more: the limit is about 17.5.
    far = sojourn.law("exponential", scale=1e4)
    long = with_favourite(fit, sojourn.Mixture([0.999, 0.001], [fit.law.components[0], far]))
    assert long.law.mean() > 15 and keep_the_mean(long) is long
    assert keep_the_mean(with_far_tail(fit)).law.mean() == pytest.approx(6, rel=0.02)


def test_readiness_that_rests_on_an_unseen_tail_says_so(data):
    log = sojourn.read_log(data / "asthma.csv", time_unit="y")
    study = sojourn.analyze(log, ready="1", family="weibull", components=1)
    assert any("Censoring hides the long visits to '1'" in note for note in study.notes)


def test_a_law_of_the_wrong_shape_is_no_substitute():
    times = stats.lognorm(1.5).ppf(QUANTILES)
    fit = sojourn.fit(times, family="gamma", components=1)
    assert stats.kstest(times, fit.law.cdf).pvalue < 0.001
    long = with_favourite(fit, sojourn.Mixture([1.0], [sojourn.law("lognormal", mu=0, sigma=1.7)]))
    assert long.law.mean() > 1.3 * times.mean()
    assert keep_the_mean(long) is long
