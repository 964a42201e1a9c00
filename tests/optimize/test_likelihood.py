"""The optimiser's likelihood against a slow, obvious one, on every kind of observation."""

import numpy as np
import pytest
from scipy import optimize

import sojourn
from sojourn import Mixture, law
from sojourn.fitting import Options, Sample
from sojourn.fitting.models import law_of, model_of
from sojourn.optimize.climb import climb
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.parameters import normalised
from sojourn.optimize.table import Rows, Table

LAWS = {
    "weibull": [law("weibull", shape=1.5, scale=3), law("weibull", shape=5, scale=12)],
    "lognormal": [law("lognormal", mu=1, sigma=0.7), law("lognormal", mu=2.4, sigma=0.2)],
    "gamma": [law("gamma", shape=2, scale=1.5), law("gamma", shape=25, scale=0.5)],
    "normal": [law("normal", mean=4, sd=0.9), law("normal", mean=12, sd=2)],
}
LAWS["mixed"] = [LAWS["gamma"][0], LAWS["weibull"][1]]


def recorded(truth, step, rng, n=400):
    """Exact or rounded, right-, left- and interval-censored, truncated and counted, all at once."""
    times = truth.rvs(n, rng=rng)
    kind = rng.integers(6, size=n)
    upper = np.select([kind == 0, kind == 1, kind == 2], [np.inf, times + 1, times * 1.3], times)
    times = np.select([kind == 0, kind == 1, kind == 2], [times * 0.8, 0, times * 0.7], times)
    if step:
        times, upper = (np.where(kind > 2, np.round(t / step) * step, t) for t in (times, upper))
    entry = np.where(rng.random(n) < 0.3, times * rng.random(n), 0)
    return {"times": times, "upper": upper, "entry": entry, "weights": rng.integers(1, 4, n)}


@pytest.mark.parametrize("step", [0, 0.5])
@pytest.mark.parametrize("family", LAWS)
def test_value_gradient_and_hessian(family, step, slow_loglik, rng):
    truth = Mixture([0.4, 0.6], LAWS[family])
    data, options = recorded(truth, step, rng), Options.of()
    with np.errstate(all="ignore"):
        rows = Rows.of(Sample.of(**data, resolution=step), None)
        model, _ = model_of(truth, rows, options)
        ours = log_likelihood(model.structure, model.theta[..., None], Table([rows]), np.array([0]))

    def slow(shift):
        shift = shift.reshape(3, 2) * [[1, 1], np.exp(model.theta[2]), [1, 1]]
        moved = model._replace(theta=normalised(model.theta + shift))
        return slow_loglik(law_of(moved, rows.centre, options, np.inf), **data, step=step)

    assert ours.value[0] + rows.offset == pytest.approx(slow(np.zeros(6)), abs=1e-6)
    h = 1e-3 * np.eye(6)
    gradient = [(slow(a) - slow(-a)) / 2e-3 for a in h]
    np.testing.assert_allclose(ours.gradient[:, 0], gradient, atol=0.01)
    # Along directions that keep the weights' sum, where the information is minus the Hessian.
    for direction in rng.normal(size=(6, 6)):
        direction[:2] -= truth.weights @ direction[:2]
        bend = (slow(1e-3 * direction) - 2 * slow(0 * direction) + slow(-1e-3 * direction)) / 1e-6
        assert direction @ ours.information[..., 0] @ direction == pytest.approx(-bend, rel=1e-3)


@pytest.mark.parametrize("step", [0, 0.5])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_a_fit_is_a_maximum_of_the_slow_likelihood(family, step, slow_loglik, rng):
    truth = Mixture([0.4, 0.6], LAWS[family])
    data = recorded(truth, step, rng)
    fit = sojourn.fit(**data, family=family, components=2, resolution=step)
    assert fit.converged
    assert fit.loglik == pytest.approx(slow_loglik(fit.law, **data, step=step), abs=1e-5)
    each = fit.score_samples(data["times"], upper=data["upper"], entry=data["entry"])
    assert each @ data["weights"] == pytest.approx(fit.loglik, abs=1e-5)

    def loss(x):
        parts = [
            law(family, **dict(zip(part.params, np.exp(change) * list(part.params.values()))))  # noqa: B905
            for part, change in zip(fit.law.components, x[1:].reshape(2, 2), strict=True)
        ]
        first = fit.law.weights[0] * np.exp(x[0])
        return -slow_loglik(Mixture([first, 1 - first], parts), **data, step=step)

    better = optimize.minimize(
        loss, np.zeros(5), bounds=[(-0.01, 0.01)] * 5, options={"maxfun": 18}
    )
    assert -better.fun < fit.loglik + 1e-4


def test_the_likelihood_never_falls_along_a_climb(two_groups):
    structure = tuple(part.declaration for part in LAWS["gamma"])
    start = np.array([[-0.1, -2.3], [-2.0, -1.0], [-2.0, 1.0]])[..., None]
    with np.errstate(all="ignore"):
        table = Table([Rows.of(Sample.of(two_groups), None)])
        values = [
            climb(log_likelihood, structure, start, table, np.array([0]), max_steps=n).value[0]
            for n in range(25)
        ]
    assert np.all(np.diff(values) >= 0)
    assert values[-1] > values[0] + 100


def test_fine_rounding_is_counted_as_probability_over_step(two_groups, slow_loglik):
    times = np.round(two_groups, 3)
    fit = sojourn.fit(times, family="gamma", components=2)
    assert fit.sample.step == pytest.approx(0.001)
    assert fit.loglik == pytest.approx(slow_loglik(fit.law, times, step=0.001), abs=1e-4)


def test_a_sample_too_large_for_one_block(slow_loglik, rng):
    truth = Mixture([0.4, 0.6], LAWS["weibull"])
    times = truth.rvs(30_000, rng=rng)
    fit = sojourn.fit(times, family="weibull", components=2)
    assert fit.loglik == pytest.approx(slow_loglik(fit.law, times), abs=1e-5)
    assert 0 <= fit.loglik - slow_loglik(truth, times) < 10  # half a χ² on 5 degrees of freedom
