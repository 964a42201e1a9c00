"""A study holds each law to its state's mean."""

import numpy as np
import pytest
from scipy import optimize, stats

import sojourn
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.study.record.means import RecordMean, keep_the_mean

QUANTILES = (np.arange(400) + 0.5) / 400
TIMES = stats.gamma(3, scale=2).ppf(QUANTILES)


def record_of(times, censored=False, *, new=False):
    none = np.zeros(len(times))
    return RecordMean.of(Lifetimes(times, (none > 0) | censored, none, none > 0), new=new)


def test_a_law_whose_mean_is_off_becomes_the_best_one_with_the_records_mean():
    times = stats.weibull_min(0.6).ppf(QUANTILES)
    free = sojourn.fit(times, family=["lognormal", "normal"], components=1)
    held, mean = keep_the_mean(free, record_of(times)), times.mean()

    def loss(sigma):
        return -stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2)).logpdf(times).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 5))
    assert free.law.mean() > 2 * mean
    assert held.law.mean() == pytest.approx(mean, rel=2e-3)
    assert held.law.components[0].params["sigma"] == pytest.approx(best.x, rel=2e-3)
    assert held.loglik == pytest.approx(-best.fun, abs=0.1)
    assert "held_mean" in {note.kind for note in held.notes}
    assert held.candidates.query("chosen")["law"].tolist() == [held.law]


def test_a_law_that_keeps_the_mean_stays():
    fit = sojourn.fit(TIMES, components=1)
    assert keep_the_mean(fit, record_of(TIMES)) is fit


@pytest.mark.parametrize("named", [{"criterion": "aic"}, {"family": "lognormal"}])
def test_a_named_law_or_criterion_decides_alone(named):
    fit = sojourn.fit(TIMES, components=1, **named)
    assert keep_the_mean(fit, record_of(2 * TIMES)) is fit


def test_heavy_censoring_of_new_units_allows_a_long_tail_but_not_any():
    record = record_of(TIMES.clip(max=5), TIMES > 5, new=True)
    # 54% outlast 5, and a constant hazard would give them 5 / 0.61 more: the limit is about 17.5.
    assert record.nearest(15) == 15
    assert record.nearest(100) == pytest.approx(17.5, rel=0.02)
    assert record.nearest(1) == pytest.approx(TIMES.clip(max=5).mean())


def test_a_cut_visit_does_not_bend_a_regular_law():
    times = np.append(stats.gamma(400, scale=0.025).ppf(QUANTILES[20::40]), 4.0)
    fit = sojourn.fit(times, censored=times == 4, components=1)
    assert keep_the_mean(fit, record_of(times, times == 4)) is fit


def test_laws_by_transition_keep_their_states_mean_together(log_of):
    rng = np.random.default_rng(0)
    stops = rng.choice(["wait", "fix"], 300)
    up = rng.weibull(0.6, 300) * np.where(stops == "wait", 5, 50)
    visits = [
        visit for u, to in zip(up, stops, strict=True) for visit in (("up", u), (to, rng.gamma(3)))
    ]
    options = {"family": ["lognormal", "normal"], "components": 1, "by": "transition"}
    study = sojourn.analyze(log_of(visits, open_end=False), ready="up", **options)
    assert study.summary().at["up", "mean"] == pytest.approx(up.mean(), rel=0.011)
    assert study.fits["up", "wait"].law.mean() == pytest.approx(up[stops == "wait"].mean(), 0.02)
