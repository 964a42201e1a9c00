"""Intervals, goodness of fit and the bootstrap. Their error rates are in benchmarks/."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import sojourn
from sojourn.fitting import Sample
from sojourn.inference.replicates import simulated
from sojourn.samples.empirical import Empirical


def test_errors_of_a_lognormal_are_the_textbook_ones(rng):
    times = rng.lognormal(1, 0.5, 400)
    fit, sigma = sojourn.fit(times, family="lognormal", components=1), np.log(times).std()
    se = fit.intervals()["se"]
    assert se["mu_1"] == pytest.approx(sigma / 20, rel=1e-4)
    assert se["sigma_1"] == pytest.approx(sigma / np.sqrt(800), rel=1e-4)
    assert se["mean"] == pytest.approx(
        fit.law.mean() * np.hypot(sigma / 20, sigma**2 / np.sqrt(800)), rel=1e-4
    )
    assert se["quantile_0.5"] == pytest.approx(fit.law.median() * sigma / 20, rel=1e-4)


def test_the_hessian_and_the_bootstrap_agree(two_groups):
    fit = sojourn.fit(two_groups, family="weibull", components=2)
    wald, boot = fit.intervals(), fit.intervals(method="bootstrap")
    np.testing.assert_allclose(wald["se"], boot["se"], rtol=0.35)
    assert wald.loc["weight_1", "se"] == pytest.approx(np.sqrt(0.25 / 600), rel=0.05)
    assert ((boot["low"] < boot["estimate"]) & (boot["estimate"] < boot["high"])).all()


def test_least_squares_has_bootstrap_intervals_only(two_groups):
    fit = sojourn.fit(60 * two_groups, preset="published")
    assert (fit.intervals(n_boot=20)["se"] > 0).all()
    assert fit.intervals(method="hessian")["se"].isna().all()


def test_the_statistics_are_scipys(rng):
    times = rng.lognormal(1, 0.5, 150)
    fit = sojourn.fit(times, family="lognormal", components=1)
    gof = fit.gof(n_boot=999, statistic="ad")
    u, rank = np.sort(fit.law.cdf(times)), 2 * np.arange(1, 151) - 1
    assert gof.ks == pytest.approx(stats.kstest(times, fit.law.cdf).statistic)
    assert gof.cvm == pytest.approx(stats.cramervonmises(times, fit.law.cdf).statistic)
    assert gof.statistic == pytest.approx(-150 - np.mean(rank * np.log(u * (1 - u[::-1]))))
    peer = stats.goodness_of_fit(stats.norm, np.log(times), n_mc_samples=2000, rng=1)
    assert gof.pvalue == pytest.approx(peer.pvalue, abs=0.06)


def test_a_wrong_law_is_rejected_and_the_same_seed_repeats(two_groups):
    data = {"times": np.round(np.minimum(two_groups, 35)), "censored": two_groups > 35}
    wrong, right = (sojourn.fit(**data, family="weibull", components=k) for k in (1, 2))
    assert wrong.gof(n_boot=49).pvalue == 1 / 50
    assert right.gof(n_boot=49).pvalue > 0.05
    assert right.gof(n_boot=19) == right.gof(n_boot=19) != right.gof(n_boot=19, rng=1)


def test_a_real_factor_is_confirmed_and_an_extra_one_is_not(two_groups):
    fit, single = (sojourn.fit(two_groups[::4], family="weibull", components=k) for k in (2, 1))
    real = fit.component_test(components=1, n_boot=39)
    assert real.statistic == pytest.approx(2 * (fit.loglik - single.loglik), abs=1e-4)
    assert real.pvalue == 1 / 40
    assert fit.component_test(n_boot=39).pvalue > 0.05


def test_replicates_repeat_the_recording(rng):
    law = sojourn.Mixture([1], [sojourn.law("weibull", shape=1.5, scale=10)])
    entry = rng.choice([0, 3], 3000)
    times, limit = law.rvs(3000, rng=rng), entry + rng.uniform(1, 30, 3000)
    seen = times > entry
    observed = np.where(times > limit, limit, np.round(times))
    sample = Sample.of(observed[seen], censored=(times > limit)[seen], entry=entry[seen])
    (again,) = simulated(sample, law, 1, rng)
    assert (again.size, again.entry @ again.counts) == (sample.size, sample.entry @ sample.counts)
    assert again.n_ended == pytest.approx(sample.n_ended, rel=0.04)
    assert (again.times[again.timed] % 1 == 0).all()
    inspected = Sample.of(2 * np.floor(times / 2), upper=2 * np.floor(times / 2) + 2)
    (again,) = simulated(inspected, law, 1, rng)
    assert (again.times % 2 == 0).all() and (again.upper == again.times + 2).all()
    assert Empirical.of(again).ks(law) < 0.03


def test_kaplan_meier_with_late_entry_is_statsmodels(rng):
    times, ended = rng.weibull(1.5, 200), rng.random(200) < 0.7
    entry = times * rng.random(200) * (rng.random(200) < 0.5)
    ours, peer = (
        Empirical.of(Sample.of(times, censored=~ended, entry=entry)),
        SurvfuncRight(times, ended, entry),
    )
    np.testing.assert_allclose(1 - ours.cdf, peer.surv_prob, atol=1e-12)


def test_turnbull_on_current_status_data_is_isotonic_regression(rng):
    from sklearn.isotonic import IsotonicRegression

    looked = np.sort(rng.uniform(0.1, 3, 60))
    over = rng.weibull(1.5, 60) < looked
    ours = Empirical.of(Sample.of(np.where(over, 0, looked), upper=np.where(over, looked, np.inf)))
    peer = IsotonicRegression().fit(looked, over)
    np.testing.assert_allclose(ours.cdf, peer.predict(ours.high), atol=2e-3)


def test_membership_is_bayes_rule(two_groups):
    fit, t = sojourn.fit(two_groups, family="weibull", components=2), np.array([2.0, 8, 9, 40])
    for method, censored in (("pdf", None), ("sf", [True] * 4)):
        joint = (
            np.transpose([getattr(part, method)(t) for part in fit.law.components])
            * fit.law.weights
        )
        expected = joint / joint.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(fit.membership(t, censored=censored), expected, atol=1e-12)
