"""Ways of recording that hide part of a law: the fit is right, or it says what is in doubt."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn
from sojourn.fitting.candidates import Candidate, Scorer

ONE_WEIBULL = {"family": "weibull", "components": 1}


def said(fit, words):
    return any(words in note for note in fit.notes)


def test_a_law_extrapolated_before_every_entry_says_so(rng):
    times = rng.lognormal(2, 0.8, 400)
    late = sojourn.fit(times[times > 5], entry=5, family="lognormal", components=1)
    assert said(late, f"{late.law.cdf(5):.1%} of all visits") and said(late, "may be far off")
    assert not said(sojourn.fit(times, family="lognormal", components=1), "extrapolated")


def test_one_early_visit_does_not_end_the_empirical_curve():
    later = np.linspace(4, 20, 50)
    fit = sojourn.fit([0.5, *later], entry=[0] + [3] * 50, **ONE_WEIBULL)
    assert fit.empirical.cdf == pytest.approx(np.arange(1, 51) / 50)
    assert np.isnan(fit.observed_mean) and fit.ks < 0.15
    few = sojourn.fit([*later, 40], entry=[0] * 50 + [30], **ONE_WEIBULL)
    assert few.observed_mean == pytest.approx(later.mean())


def test_intervals_too_few_for_the_parameters_are_noted():
    assert said(sojourn.fit([0, 10], upper=[10, 20], weights=[30, 70]), "too few places (1)")
    enough = sojourn.fit([0, 10, 20], upper=[10, 20, 30], weights=[30, 50, 20], **ONE_WEIBULL)
    assert not said(enough, "too few places")


def test_a_timer_gets_its_own_spread_or_a_note(rng):
    timer = 57600 + rng.normal(0, 1, 100)
    fit = sojourn.fit([*rng.lognormal(9, 1, 300), *timer], family="lognormal", components=2)
    assert fit.law.components[1].params["sigma"] == pytest.approx(np.log(timer).std(), rel=0.01)
    held = sojourn.fit(1e6 + rng.normal(0, 0.1, 100), family="normal", components=1)
    assert held.bounded and said(held, "A bound was active")


def test_a_cut_off_below_a_point_mass_spoils_nothing_else(rng):
    good, options = rng.lognormal(7, 1, 100), {"scale": "log", "cutoff": 1e5, "family": "lognormal"}
    kept, lost, both = sojourn.fit_many([good, [1e6] * 40, [*good, *[1e6] * 40]], **options)
    assert isinstance(kept, sojourn.Fit) and "cut-off" in str(lost)
    assert both.summary()["median"].iloc[-1] == pytest.approx(1e6)


def test_long_visits_too_few_for_a_component_are_noted(rng):
    times = np.append(rng.lognormal(1, 0.2, 1000), [8, 9])
    assert said(sojourn.fit(times, family="lognormal", components=1), "longest visit (9)")
    assert not sojourn.fit(times[:-2], family="lognormal", components=1).notes


def test_series_in_different_orders_are_refused():
    table = pd.DataFrame({"time": [5.0, 1.0, 3.0], "censored": [True, False, False]})
    with pytest.raises(sojourn.InputError, match="times and censored have the same index in a"):
        sojourn.fit(table["time"].sort_values(), censored=table["censored"])


def test_logarithms_are_of_seconds_where_the_unit_is_known(rng):
    hours = rng.lognormal(0, 0.5, 200)
    known = sojourn.fit(hours, preset="published", time_unit="h")
    seconds = sojourn.fit(3600 * hours, preset="published")
    assert known.law.mean_log() == pytest.approx(seconds.law.mean_log())


def test_five_close_neighbours_in_the_crowd_are_no_component():
    crowd = stats.lognorm(0.3).ppf((np.arange(1000) + 0.5) / 1000)
    near, far = (centre * np.exp(1e-4 * np.linspace(-1, 1, 5)) for centre in (1.6, 16))
    sizes = [
        len(sojourn.fit([*crowd, *five], family="lognormal").law.weights) for five in (near, far)
    ]
    assert sizes == [1, 2]


@pytest.mark.parametrize(("gain", "winner"), [(7, "gamma"), (17, "weibull")])
def test_a_family_cannot_win_by_aic_alone_with_more_components(gain, winner, rng):
    # Six more parameters cost 12 of AIC, and 41.4 of BIC at n = 1000.
    fit = sojourn.fit(rng.gamma(3, 1, 1000), family="gamma", components=1)
    three = sojourn.Mixture([1 / 3] * 3, [sojourn.law("weibull", shape=2, scale=3)] * 3)
    tried = [*fit.tried, Candidate("weibull", 3, 0, three, fit.loglik + gain, True)]
    assert tried[Scorer(fit.sample, fit.options).choose(tried)].family == winner
