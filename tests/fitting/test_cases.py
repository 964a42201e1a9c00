"""Inputs on which other tools fail their users."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn


def says(fit, words):
    return any(words in note for note in fit.notes)


def test_four_values_and_heavy_censoring():
    fit = sojourn.fit([2, 8, 9, 20, 20], censored=[0, 0, 0, 0, 1], weights=[1, 9, 5, 10, 75])
    assert np.isfinite([fit.loglik, fit.law.mean()]).all()
    assert fit.law.sf(20) == pytest.approx(0.75, abs=0.05)
    failed = fit.candidates[fit.candidates["loglik"].isna()]
    assert len(failed) and (failed["status"] != "ok").all()


def test_rounded_to_whole_numbers(two_groups):
    times = np.round(two_groups)
    fit = sojourn.fit(times)
    assert (fit.label, fit.sample.step) == ("2 Weibull", 1)
    assert fit.law.weights == pytest.approx([0.5, 0.5], abs=0.02)


@pytest.mark.parametrize("digits", [1, 2])
def test_ties_and_one_outlier(digits, rng):
    fit = sojourn.fit(np.append(np.round(rng.normal(1, 0.05, 30), digits), 500))
    assert np.isfinite([fit.loglik, fit.ks, fit.law.mean()]).all()
    assert (fit.law.weights * 31 > 4).all()
    assert all(part.std() > 0.01 for part in fit.law.components)
    assert says(fit, "1 outlier far above the other visits (at 500)")
    assert says(fit, "differs from the observed mean")


def test_ninety_percent_censored(two_groups):
    limit = np.quantile(two_groups, 0.1)
    times, censored = np.minimum(two_groups, limit), two_groups > limit
    fit = sojourn.fit(times, censored=censored, family="weibull", components=2)
    assert fit.law.sf(limit) == pytest.approx(0.9, abs=0.01)
    assert says(fit, "beyond the longest visit")
    table = fit.intervals()
    assert (table["se"].isna() == (table["note"] != "")).all()
    assert not (table["se"] == 0).any()


def test_a_component_that_the_data_do_not_support_is_held_and_has_no_errors():
    fit = sojourn.fit([1, 1.1, 1.25, 1.3, 1.5, 90], family="lognormal", components=2, resolution=0)
    assert fit.bounded and says(fit, "A bound was active")
    assert fit.law.components[1].params["sigma"] > 0.1
    assert fit.intervals()["se"].isna().all()
    assert (fit.intervals()["note"] == "a bound was active").all()


def test_a_spread_that_rounding_hides_is_held():
    fit = sojourn.fit([8] * 30 + [9] * 20, resolution=1, family="lognormal", components=1)
    assert says(fit, "narrower than the recording step")
    assert fit.law.cdf(8.5) == pytest.approx(0.6, abs=0.01)


def test_zeros_among_exact_times_are_a_point_mass(rng):
    positive = rng.gamma(2, 2, 95)
    fit = sojourn.fit(np.append(positive, [0] * 5), family="gamma", components=1)
    assert fit.law.cdf(0) == pytest.approx(0.05)
    shape, _, scale = stats.gamma.fit(positive, floc=0)
    smooth = stats.gamma(shape, scale=scale).logpdf(positive).sum()
    assert fit.loglik == pytest.approx(smooth + 5 * np.log(0.05) + 95 * np.log(0.95))
    assert says(fit, "5 visits of zero length are kept, as a point mass")


def test_zeros_among_rounded_times_are_under_one_step(rng, slow_loglik):
    times = np.round(rng.gamma(0.8, 4, 500))
    fit = sojourn.fit(times)
    assert len(fit.law.components) == 1 and says(fit, "under one recording step")
    assert fit.loglik == pytest.approx(slow_loglik(fit.law, times, step=1), abs=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"preset": "published"}, {"family": "point"}, {"components": 2}]
)
def test_a_two_point_repair_time(options):
    fit = sojourn.fit([57600] * 44 + [230400] * 13, **options)
    values, masses = fit.law.atoms()
    assert values == pytest.approx([57600, 230400])
    assert masses == pytest.approx([44 / 57, 13 / 57])
    assert fit.loglik == pytest.approx(44 * np.log(44 / 57) + 13 * np.log(13 / 57))
    assert fit.ks == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("step", [1 / 60, 0])
def test_a_point_mass_beside_a_gamma(step, rng):
    rest = rng.gamma(3, 3, 1200)
    times = np.append([8.0] * 800, np.round(rest / step) * step if step else rest)
    fit = sojourn.fit(times)
    assert fit.label == "point + gamma"
    assert np.ravel(fit.law.atoms()) == pytest.approx([8, 0.4], abs=0.005)
    assert fit.ks < 0.02
    assert fit.score_samples(times).sum() == pytest.approx(fit.loglik, abs=1e-3)
    assert fit.membership([8, 7])[:, 0] == pytest.approx([1, 0], abs=0.01)


def test_point_masses_can_be_named_or_forbidden(rng):
    times = np.append([8.0] * 40, rng.gamma(3, 3, 60))
    assert sojourn.fit(times, points=False).law.atoms()[0].size == 0
    assert sojourn.fit(times, points=[8], components=1).law.atoms()[1] == pytest.approx([0.4])


@pytest.mark.parametrize("times", [[3.0], [3.0, 3.0], [1.0, 2.5, 5.5]])
def test_too_few_visits_get_the_simplest_law(times):
    fit = sojourn.fit(times)
    assert (fit.label, fit.law.mean()) == ("exponential", pytest.approx(3))
    assert says(fit, "too few to show a shape")


def test_too_few_visits_for_the_components_asked():
    fit = sojourn.fit([1, 2.5, 5.5], family="gamma", components=3)
    assert fit.label == "gamma" and says(fit, "too few for 3 components")


def test_a_small_far_group_is_found(rng):
    fit = sojourn.fit(np.append(rng.uniform(1, 10, 200), rng.normal(1e5, 100, 10)))
    assert fit.law.weights[-1] == pytest.approx(10 / 210)
    assert fit.law.components[-1].mean() == pytest.approx(1e5, rel=0.01)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, np.nan, 3], {}, r"times\[1\] is nan"),
        ([1, 2, -3, -4], {}, r"times\[2\] is -3 \(1 more"),
        ([np.inf, 2], {}, r"times\[0\] is inf"),
        ([1, "x"], {}, r"times\[1\] is 'x'"),
        (pd.array([1, None], "Int64"), {}, r"times\[1\] is"),
        (pd.to_timedelta([1, 2], "h"), {}, "timedelta"),
        ([[1, 2], [3, 4]], {}, r"shape is \(2, 2\)"),
        ([], {}, "no observations"),
        ([1, 2, 3], {"censored": [True]}, "censored has 1 values, but times has 3"),
        ([1, 2], {"censored": [0, 2]}, r"censored\[1\] is 2"),
        ([1, 2], {"censored": [1, 1]}, "no mean can be estimated"),
        ([0, 0], {"upper": [1, 2]}, "no mean can be estimated"),
        ([1, 2], {"upper": [3, 1]}, r"upper\[1\] is 1"),
        ([1, 2], {"entry": [0, 3]}, r"entry\[1\] is 3"),
        ([1, 2], {"weights": [1, -1]}, r"weights\[1\] is -1"),
        ([1, 2], {"resolution": -1}, "resolution is -1"),
        ([1, 2], {"components": 0}, "components is 0"),
        ([1, 2], {"components": "many"}, "components is 'many'"),
        ([1, 2], {"method": "mle"}, "use one of em, least_squares"),
        ([1, 2], {"points": [5]}, "no visit ended at that time"),
        ([0.5, 2], {"scale": "log"}, "every time must exceed 1"),
    ],
)
def test_bad_input_is_named(times, options, message):
    with pytest.raises(sojourn.InputError, match=message):
        sojourn.fit(times, **options)
