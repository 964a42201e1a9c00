"""Visits that were already running when the record opened, and laws held to a mean."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from sojourn import InputError, Mixture, law
from sojourn.fitting import Fit, Options, Sample, fit_destinations, fit_samples
from sojourn.fitting.models import law_of, model_of
from sojourn.fitting.refit import refit
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.parameters import normalised
from sojourn.optimize.table import Rows, Table
from sojourn.samples.terms import log_terms

PARTS = {
    "weibull": [law("weibull", shape=1.5, scale=3), law("weibull", shape=5, scale=12)],
    "lognormal": [law("lognormal", mu=1, sigma=0.7), law("lognormal", mu=2.4, sigma=0.2)],
    "gamma": [law("gamma", shape=2, scale=1.5), law("gamma", shape=25, scale=0.5)],
    "point": [law("gamma", shape=2, scale=1.5), law("point", value=12)],
}


def watched(truth, units, length, rng):
    """Renewal processes that have run for long, each seen through a window of this length."""
    ends = np.cumsum(truth.rvs((units, 80), rng=rng), axis=1)
    ends -= truth.mean() * rng.uniform(20, 40, (units, 1))
    start, end = ends[:, :-1], ends[:, 1:]
    seen = (end > 0) & (start < length)
    times = (np.minimum(end, length) - np.maximum(start, 0))[seen]
    return {"times": times, "censored": end[seen] > length, "residual": start[seen] < 0}


def fitted(data, **options):
    (fit,) = fit_samples([Sample.of(**data)], Options.of(**options))
    return fit


def slow(given, times, censored, residual):
    """The terms as they are defined, with the integral of S taken on a grid."""
    grid = np.unique(np.concatenate([np.linspace(0, 200, 20001), times, [12 - 1e-9]]))
    area = integrate.cumulative_trapezoid(given.sf(grid), grid, initial=0)
    beyond = given.mean() - np.interp(times, grid, area)
    heap = np.isclose(times, 12) * given.atoms()[1].sum()
    ordinary = np.where(censored, given.sf(times), np.where(heap, heap, given.pdf(times)))
    unseen = np.where(censored, beyond, given.sf(times)) / given.mean()
    return np.log(np.where(residual, unseen, ordinary)).sum()


@pytest.mark.parametrize("family", PARTS)
def test_value_gradient_and_hessian(family, rng):
    truth, options = Mixture([0.4, 0.6], PARTS[family]), Options.of()
    data = watched(truth, 60, 7.0, rng)
    sample = Sample.of(**data)
    with np.errstate(all="ignore"):
        rows = Rows.of(sample, None)
        model, _ = model_of(truth, rows, options)
        ours = log_likelihood(model.structure, model.theta[..., None], Table([rows]), np.array([0]))

    def at(shift):
        shift = shift.reshape(3, 2) * [[1, 1], np.exp(model.theta[2]), [1, 1]]
        moved = law_of(
            model._replace(theta=normalised(model.theta + shift)), rows.centre, options, 0
        )
        return sample.counts @ log_terms(moved, *sample.columns[:3], 0.0, sample.residual)

    assert at(np.zeros(6)) == pytest.approx(slow(truth, **data), abs=1e-3)
    assert ours.value[0] + rows.offset == pytest.approx(at(np.zeros(6)), abs=1e-6)
    for direction in rng.normal(size=(4, 6)):
        direction[:2] -= truth.weights @ direction[:2]
        up, here, down = at(1e-3 * direction), at(0 * direction), at(-1e-3 * direction)
        assert direction @ ours.gradient[:, 0] == pytest.approx((up - down) / 2e-3, abs=0.01)
        bend = (up - 2 * here + down) / 1e-6
        assert direction @ ours.information[..., 0] @ direction == pytest.approx(-bend, rel=1e-3)


@pytest.mark.parametrize("family", PARTS)
def test_the_law_is_found_from_windows_of_two_visits(family, rng):
    truth = Mixture([0.4, 0.6], PARTS[family])
    data = watched(truth, 400, 16.0, rng)
    fit = fitted(data, family=PARTS[family][0].family, components=[1, 2])
    assert len(fit.law.components) == 2
    assert fit.loglik == pytest.approx(slow(fit.law, **data), abs=0.01)
    assert 0 < fit.loglik - slow(truth, **data) < 10
    assert fit.observed_mean == pytest.approx(data["times"].sum() / (~data["censored"]).sum())
    assert fit.law.mean() == pytest.approx(fit.observed_mean, rel=0.02)


def test_every_ended_visit_is_residual(rng):
    data = watched(Mixture([1], [law("weibull", shape=12, scale=10)]), 300, 4.0, rng)
    assert (data["residual"] | data["censored"]).all()
    rate = (~data["censored"]).sum() / data["times"].sum()
    assert fitted(data, family="exponential", components=1).law.mean() == pytest.approx(1 / rate)
    fit = fitted(data, components=1)
    assert fit.law.mean() == pytest.approx(1 / rate, rel=0.05)
    assert np.isnan(fit.ks)
    back = Fit.from_dict(json.loads(json.dumps(fit.to_dict())))
    assert back.sample.residual.tolist() == fit.sample.residual.tolist()


def test_visits_of_one_length_stay_a_point_mass(rng):
    data = watched(Mixture([1], [law("point", value=12)]), 30, 40.0, rng)
    assert fitted(data).label == "point"


@pytest.mark.parametrize(
    "options", [{"scale": "log", "log_unit": 0.01}, {"method": "least_squares"}]
)
def test_methods_that_cannot_use_them_say_so(options, rng):
    data = watched(Mixture([1], PARTS["gamma"][:1]), 20, 40.0, rng)
    fit = fitted(data, family="gamma", components=1, **options)
    assert [note.total for note in fit.notes if note.kind == "residual_as_new"] == [20]
    assert fit.law.mean() == pytest.approx(3, rel=0.2)


def test_a_residual_visit_has_no_known_age():
    with pytest.raises(InputError, match=r"residual\[1\]"):
        Sample.of([3, 4], entry=[0, 1], residual=[True, True])
    assert "residual" not in Sample.of([3, 4], residual=[False, False]).to_dict()


def test_long_ways_out_are_caught_running_more_often_than_they_are_taken(rng):
    truth = Mixture(
        [0.8, 0.2], [law("gamma", shape=30, scale=0.03), law("gamma", shape=30, scale=0.4)]
    )
    lengths = truth.rvs((300, 80), rng=np.random.default_rng(1))[:, 1:]
    ends = np.cumsum(lengths, axis=1) - rng.uniform(30, 60, (300, 1))
    seen = (ends > 0) & (ends - lengths < 8)
    end, start = ends[seen], (ends - lengths)[seen]
    data = {"times": end.clip(max=8) - start.clip(0), "censored": end > 8, "residual": start < 0}
    went = np.where(end > 8, None, np.where(lengths[seen] > 4, "long", "short"))
    options = {"family": "gamma", "components": 1}
    found = fit_destinations(
        **data, destinations=went, options=Options.of(**options), fallback=fitted(data, **options)
    )
    assert found.probabilities["long"] == pytest.approx(0.2, abs=0.03)
    assert found.fits["long"].law.mean() == pytest.approx(12, rel=0.15)


def test_a_held_mean_gives_the_profile_maximum(rng):
    times = rng.gamma(3, 2, 200)
    best = optimize.minimize_scalar(
        lambda shape: -stats.gamma(shape, scale=9 / shape).logpdf(times).sum(), bounds=(0.1, 10)
    )
    starts = [Mixture([1], [law("gamma", shape=3, scale=scale)]) for scale in (0.03, 2, 300, 2)]
    *held, free = refit([Sample.of(times)] * 4, starts, Options.of(), [9, 9, 9, None])
    assert free.law.mean() == pytest.approx(times.mean())
    for candidate in held:
        assert candidate.law.mean() == pytest.approx(9, rel=1e-3)
        assert candidate.loglik == pytest.approx(-best.fun, abs=0.03)


@pytest.mark.parametrize("factor", [0.01, 0.8, 100])
@pytest.mark.parametrize("family", PARTS)
def test_any_mean_is_reached_with_residual_visits(family, factor, rng):
    truth = Mixture([0.4, 0.6], PARTS[family])
    data = watched(truth, 30, 30.0, rng)
    (held,) = refit([Sample.of(**data)], [truth], Options.of(), [factor * truth.mean()])
    assert held.law.mean() == pytest.approx(factor * truth.mean(), rel=1e-3)
    if factor == 0.8:
        assert held.loglik == pytest.approx(slow(held.law, **data), abs=0.01)


@pytest.mark.parametrize(
    "options", [{"scale": "log"}, {"family": "normal"}, {"preset": "published"}]
)
def test_a_mean_is_held_whatever_the_method(options, rng):
    fit = fitted({"times": 5 + rng.gamma(1, 40, 100)}, components=1, **options)
    (held,) = refit([fit.sample], [fit.law], fit.options, [55.0])
    assert held.law.mean() == pytest.approx(55, rel=1e-3)


def test_a_mean_that_point_masses_cannot_have():
    (held,) = refit([Sample.of([4, 4])], [Mixture([1], [law("point", value=4)])], Options.of(), [5])
    assert held.law is None
