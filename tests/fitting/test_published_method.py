"""Least squares against the kernel estimate, on ln t, as Kozłowski and others (2023) fit."""

import itertools

import numpy as np
import pytest
from scipy import stats

import sojourn
from sojourn.laws.registry import find_family

# Sample sizes from the paper's Table 9.
SIZES = {
    "inspection": 12,
    "standby": 891,
    "current_repair": 60,
    "daily_maintenance_1": 873,
    "daily_maintenance_2": 635,
    "deployment": 1109,
    "refuelling": 255,
}


def sse(law_of_x, x):
    low, high = np.quantile(x, [0.25, 0.75])
    bandwidth = 0.9 * min(x.std(ddof=1), (high - low) / 1.34) * x.size**-0.2
    return np.sum((stats.gaussian_kde(x, bandwidth / x.std(ddof=1))(x) - law_of_x.pdf(x)) ** 2)


def drawn(state, published, rng):
    entry = published["patrol_eight_state"]["laws"][state]
    names = find_family(entry["family"]).parameters
    rows = np.array(entry["weight_a_b"])
    parts = [sojourn.law(entry["family"], **dict(zip(names, row[1:], strict=True))) for row in rows]
    truth = sojourn.Mixture(rows[:, 0], parts)
    return truth, truth.rvs(SIZES[state], rng=rng)


@pytest.mark.parametrize("state", SIZES)
def test_the_error_is_no_worse_than_the_generating_parameters(state, published, rng):
    truth, logs = drawn(state, published, rng)
    options = {"family": truth.components[0].family, "components": len(truth.components)}
    fit = sojourn.fit(np.exp(logs), preset="published", **options)
    assert fit.sse == pytest.approx(sse(fit.law.of_log, logs), rel=1e-6)
    assert fit.sse <= sse(truth, logs)


def test_the_preset_is_its_four_options(published, rng):
    times = np.exp(drawn("standby", published, rng)[1])
    fit = sojourn.fit(times, preset="published")
    spelt = sojourn.fit(
        times, method="least_squares", components="peaks", scale="log", criterion="sse"
    )
    assert fit.law == spelt.law
    assert len(fit.law.components) == len(sojourn.kde(times).peaks)
    assert fit.sse == fit.candidates["sse"].min()


@pytest.mark.parametrize(
    "chosen",
    list(
        itertools.product(["em", "least_squares"], [2, "peaks"], ["linear", "log"], [None, "sse"])
    ),
)
def test_the_options_work_in_any_combination(chosen, two_groups):
    options = dict(zip(["method", "components", "scale", "criterion"], chosen, strict=True))
    fit = sojourn.fit(60 * two_groups, **options)
    other = "em" if options["method"] == "least_squares" else "least_squares"
    same_form = {"method": other, "family": fit.law.components[0].family, "components": 2}
    rival = sojourn.fit(60 * two_groups, **options | same_form)
    assert len(fit.law.components) == 2
    assert (fit.sse < rival.sse) == (fit.loglik < rival.loglik) == (other == "em")
    assert fit.score_samples(60 * two_groups).sum() == pytest.approx(fit.loglik, abs=1e-4)


def test_a_component_of_no_weight_is_dropped():
    logs = np.append(stats.lognorm(0.05, scale=5).ppf((np.arange(1500) + 0.5) / 1500), [9] * 6)
    assert len(sojourn.kde(np.exp(logs)).peaks) == 2
    fit = sojourn.fit(np.exp(logs), preset="published", family="lognormal")
    assert fit.label == "log-normal of ln t"
    assert any("dropped" in note for note in fit.notes)


def test_an_infinite_mean_is_cut_off_and_said(two_groups):
    fit = sojourn.fit(60 * two_groups, scale="log", family="lognormal", components=2)
    assert fit.law.cutoff == 60 * two_groups.max()
    assert fit.law.mean() == pytest.approx(60 * two_groups.mean(), rel=0.1)
    assert any("cut off" in note for note in fit.notes)
    given = sojourn.fit(60 * two_groups, scale="log", family="lognormal", components=2, cutoff=1e5)
    assert given.law.cutoff == 1e5


def test_censored_visits_are_counted_when_left_out(two_groups):
    censored = np.arange(600) % 10 == 0
    options = {"method": "least_squares", "family": "weibull", "components": 2}
    fit = sojourn.fit(two_groups, censored=censored, **options)
    assert fit.law == sojourn.fit(two_groups[~censored], **options).law
    assert any(note.kind == "censored_unused" and "60 of 600" in note for note in fit.notes)
