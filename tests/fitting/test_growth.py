"""The default search stops early, and chooses what the full search would."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import sojourn
from sojourn.fitting import Options, Sample, fit_samples

UP_TO_THREE = Options.of(components=range(1, 4))


def test_it_chooses_as_the_full_search_does(rng):
    samples = []
    for n, gap in [(40, 0.0), (80, 1.2), (150, 3.0), (300, 0.0), (300, 0.9), (600, 1.5)]:
        times = np.exp(gap * (rng.random(n) < 0.4)) * rng.gamma(6, 1, n)
        samples.append(Sample.of(times, censored=rng.random(n) < 0.1 * (n == 150)))
    early, full = (fit_samples(samples, UP_TO_THREE, in_full=flag) for flag in (False, True))
    assert [fit.label for fit in early] == [fit.label for fit in full]
    assert [fit.bic for fit in early] == pytest.approx([fit.bic for fit in full], abs=0.01)
    assert all(len(fit.searched) == 9 and fit.complete for fit in full)
    assert all(len(fit.searched) < 9 and not fit.complete for fit in early)


def test_a_cluster_too_narrow_for_the_coarse_bins_is_found(rng):
    times = np.append(rng.lognormal(2, 1, 3000), rng.normal(7, 0.002, 25))
    narrow = min(sojourn.fit(times).law.components, key=lambda part: part.std())
    assert (narrow.mean(), narrow.std()) == pytest.approx((7, 0.002), abs=0.001)


def test_the_table_is_finished_when_asked_and_the_law_stays(two_groups):
    fit = sojourn.fit(two_groups[::4], components=range(1, 4))
    law, table = fit.law, fit.candidates
    assert len(fit.searched) < len(table) == 9
    assert table.loc[table["chosen"], "law"].tolist() == [law] and fit.law is law
    named = sojourn.fit(two_groups[::4], family="lognormal", components=2)
    row = table.query("family == 'lognormal' and components == 2")
    assert named.complete and row["loglik"].item() == pytest.approx(named.loglik, abs=1e-3)


def test_the_table_says_when_the_full_search_finds_a_better_model(two_groups):
    fit = sojourn.fit(two_groups[::4], family="weibull", components=[1, 2])
    missed = replace(fit, searched=fit.searched[:1], _chosen=0, complete=False)
    assert missed.candidates["chosen"].tolist() == [True, False]
    assert "full search prefers" in missed.candidates["status"][1]


def survivors_at(age):
    """Eight early failures and 5000 survivors: the fit, and the maximum by the profile in shape."""
    times, counts = np.array([2, 40, 90, 110, 150, 170, 210, 240, age]), np.array([1] * 8 + [5000])

    def loss(shape):
        rate = 8 / (counts @ times**shape)
        return 8 - 8 * np.log(shape * rate) - (shape - 1) * np.log(times[:8]).sum()

    best = optimize.minimize_scalar(loss, bounds=(1e-3, 2), options={"xatol": 1e-9})
    form = {"family": "weibull", "components": 1, "resolution": 0}
    return sojourn.fit(times, censored=times == age, weights=counts, **form), best.x, -best.fun


def test_a_maximum_far_beyond_the_data_is_reached():
    fit, shape, loglik = survivors_at(70_000)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    assert fit.law.components[0].params["shape"] == pytest.approx(shape, rel=1e-3)
    assert fit.converged and not fit.bounded


def test_a_limit_short_of_the_maximum_is_reported():
    fit, _, loglik = survivors_at(1e30)
    assert fit.loglik < loglik - 0.1
    assert fit.bounded and "limit" in fit.candidates["status"].item()
    assert [note.level for note in fit.notes if note.kind == "bound"] == ["warning"]
