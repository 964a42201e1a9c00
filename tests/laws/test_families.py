import mpmath
import numpy as np
import pytest
from scipy import stats

import sojourn
from sojourn.laws import registry
from sojourn.laws.family import Family
from sojourn.laws.registry import find_family

PEERS = [
    (sojourn.law("weibull", shape=0.6, scale=3), stats.weibull_min(0.6, scale=3)),
    (sojourn.law("weibull", shape=7, scale=3), stats.weibull_min(7, scale=3)),
    (sojourn.law("gamma", shape=0.4, scale=5), stats.gamma(0.4, scale=5)),
    (sojourn.law("gamma", shape=1, scale=5), stats.gamma(1, scale=5)),
    (sojourn.law("gamma", shape=30, scale=0.1), stats.gamma(30, scale=0.1)),
    (sojourn.law("lognormal", mu=-1, sigma=2), stats.lognorm(2, scale=np.exp(-1))),
    (sojourn.law("exponential", scale=4), stats.expon(scale=4)),
    (sojourn.law("normal", mean=3, sd=2), stats.norm(3, 2)),
    (sojourn.law("loglogistic", shape=3, scale=2), stats.fisk(3, scale=2)),
    (sojourn.law("invgauss", mean=3, shape=5), stats.invgauss(3 / 5, scale=5)),
    (sojourn.law("gengamma", mu=0, sigma=0.5, Q=1), stats.weibull_min(2)),
    (sojourn.law("gengamma", mu=1, sigma=0.5, Q=0), stats.lognorm(0.5, scale=np.e)),
    (sojourn.law("gengamma", mu=0, sigma=0.5, Q=0.5), stats.gamma(4, scale=1 / 4)),
    (sojourn.law("gengamma", mu=0, sigma=0.5, Q=-0.5), stats.invgamma(4, scale=4)),
]


@pytest.mark.parametrize(("ours", "peer"), PEERS, ids=lambda law: repr(law)[:30])
def test_agrees_with_scipy(ours, peer):
    # SciPy's log-logistic law takes its upper tail from the cdf.
    close = 1e-6 if ours.family == "loglogistic" else 1e-11
    q = np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9])
    t = np.append(peer.ppf(q), [-1.0, 0.0])
    with np.errstate(divide="ignore"):
        for method in ("pdf", "cdf", "sf"):
            np.testing.assert_allclose(getattr(ours, method)(t), getattr(peer, method)(t), close)
        np.testing.assert_allclose(ours.hazard(t), peer.pdf(t) / peer.sf(t), 10 * close)
    np.testing.assert_allclose(ours.ppf(q), peer.ppf(q), close)
    assert (ours.mean(), ours.var()) == pytest.approx((peer.mean(), peer.var()), rel=1e-12)
    assert (ours.pdf(np.inf), ours.cdf(np.inf), ours.sf(np.inf)) == (0, 1, 0)
    assert stats.kstest(ours.rvs(2000), peer.cdf).pvalue > 0.001
    assert ours.declaration.distribution(*ours.params.values()).cdf(2) == pytest.approx(peer.cdf(2))


@pytest.mark.parametrize(
    ("shape", "t"),
    [(1e5, 1e5), (1e5, 1.01e5), (1e5, 1.2e5), (1e5, 0.8e5), (2.5, 5000), (3, 1e-150), (0.01, 900)],
)
def test_gamma_in_far_tails_and_at_large_shapes(shape, t):
    law = sojourn.law("gamma", shape=shape, scale=1)
    with mpmath.workdps(60):
        a, x = mpmath.mpf(shape), mpmath.mpf(t)
        density = (a - 1) * mpmath.log(x) - x - mpmath.loggamma(a)
        if t < shape:
            tail, ours = mpmath.gammainc(a, 0, x, regularized=True), law.logcdf(t)
        else:
            tail, ours = mpmath.gammainc(a, x, mpmath.inf, regularized=True), law.logsf(t)
        assert law.logpdf(t) == pytest.approx(float(density), rel=1e-11)
        assert ours == pytest.approx(float(mpmath.log(tail)), rel=1e-11)


def test_weibull_tails_where_the_survival_underflows():
    law = sojourn.law("weibull", shape=8, scale=2)
    assert law.logsf(2000) == pytest.approx(-1e24)
    assert law.hazard(2000) == pytest.approx(4e21)  # shape / scale · (t / scale)^(shape − 1)
    assert law.logcdf(2e-100) == pytest.approx(8 * np.log(1e-100))


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma", "normal", "loglogistic"])
def test_closed_form_scores_match_differences_of_scipys_density(name):
    family = find_family(name)

    class Numerical(type(family)):
        density, score = Family.density, Family.score

    u, spread = np.linspace(-0.8, 0.6, 9), np.array([0.4])
    closed, numerical = np.empty((2, 6, 9))
    family.score(u.copy(), spread, closed)
    Numerical().score(u.copy(), spread, numerical)
    np.testing.assert_allclose(closed, numerical, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("family", "params", "message"),
    [
        ("weibul", {}, "unknown family 'weibul'"),
        ("gamma", {"shape": 2}, "takes shape and scale"),
        ("gamma", {"shape": 2, "scale": -1}, "scale of the gamma law is -1"),
        ("lognormal", {"mu": np.nan, "sigma": 1}, "mu of the lognormal law is nan"),
    ],
)
def test_bad_parameters_are_named(family, params, message):
    with pytest.raises(sojourn.InputError, match=message):
        sojourn.law(family, **params)


@pytest.mark.parametrize("q", [-0.004, -0.002, 0.002, 0.004, 12])
def test_generalised_gamma_near_the_log_normal_and_far_from_it(q):
    law = sojourn.law("gengamma", mu=0, sigma=1, Q=q)
    for w in (-70, -0.1) if q > 1 else (-3, 0, 2):
        with mpmath.workdps(30):
            a = mpmath.mpf(q) ** -2
            upper = mpmath.gammainc(a, a * mpmath.exp(mpmath.mpf(q) * w), regularized=True)
        assert law.sf(np.exp(w)) == pytest.approx(float(upper if q > 0 else 1 - upper), rel=1e-8)


@pytest.mark.parametrize("name", ["loglogistic", "invgauss"])
def test_integrated_tails_match_the_numerical_default(name):
    family, u, spread = find_family(name), np.array([-np.inf, -1, 0, 0.7, 2]), np.array(0.4)
    with np.errstate(all="ignore"):
        closed, summed = (
            family.integrated_tail(u, spread),
            Family.integrated_tail(family, u, spread),
        )
    np.testing.assert_allclose(closed, summed, atol=1e-5)


def test_a_users_family_takes_the_place_of_a_later_built_in_one(monkeypatch):
    class Own(Family):
        name, parameters = "loglogistic", ("alpha", "beta")

        def distribution(self, alpha, beta):
            return stats.fisk(beta, scale=alpha)

        def from_log(self, location, spread):
            return np.exp(location), 1 / spread

        def to_log(self, alpha, beta):
            return np.log(alpha), 1 / beta

    times = stats.fisk(3, scale=7).rvs(100, random_state=0)
    ours = sojourn.fit(times, family="loglogistic", components=1)
    monkeypatch.setattr(registry, "_FAMILIES", dict(registry._FAMILIES))
    sojourn.register_family(Own)
    theirs = sojourn.fit(times, family="loglogistic", components=1)
    assert list(theirs.law.components[0].params) == ["alpha", "beta"]
    assert theirs.law.median() == pytest.approx(ours.law.median(), rel=1e-4)
