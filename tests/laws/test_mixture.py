import json

import numpy as np
import pytest
from scipy import integrate, stats

import sojourn
from sojourn import LogTimeMixture, Mixture, law
from sojourn.laws.stored import mixture_from_dict

SMOOTH = Mixture([0.3, 0.7], [law("weibull", shape=0.8, scale=1), law("gamma", shape=50, scale=2)])
JUMPY = Mixture([0.4, 0.6], [law("point", value=8), law("gamma", shape=3, scale=3)])
CUT = LogTimeMixture(
    [0.2, 0.8],
    [law("lognormal", mu=1.6, sigma=0.25), law("lognormal", mu=2.2, sigma=0.15)],
    cutoff=30,
    log_unit=1 / 3600,
)


def test_a_mixture_is_the_weighted_sum_of_its_components():
    first, second = stats.weibull_min(0.8), stats.gamma(50, scale=2)
    t = np.array([[0.01, 2], [90, 300]])
    density, alive = (
        0.3 * f(first) + 0.7 * f(second) for f in (lambda d: d.pdf(t), lambda d: d.sf(t))
    )
    np.testing.assert_allclose(SMOOTH.pdf(t), density, 1e-11)
    np.testing.assert_allclose(SMOOTH.sf(t), alive, 1e-11)
    np.testing.assert_allclose(SMOOTH.hazard(t), density / alive, 1e-11)
    mean = 0.3 * first.mean() + 0.7 * second.mean()
    assert SMOOTH.mean() == pytest.approx(mean)
    assert SMOOTH.var() == pytest.approx(0.3 * first.moment(2) + 0.7 * second.moment(2) - mean**2)


def test_far_out_the_hazard_is_that_of_the_longest_lived_component():
    assert SMOOTH.hazard(1e9) == pytest.approx(0.8 * 1e9**-0.2)


@pytest.mark.parametrize("mixture", [SMOOTH, CUT])
def test_quantiles_and_draws_follow_the_cdf(mixture):
    q = np.array([1e-12, 0.1, 0.3, 0.5, 0.999])
    np.testing.assert_allclose(mixture.cdf(mixture.ppf(q)), q, 1e-9)
    assert stats.kstest(mixture.rvs(3000), mixture.cdf).pvalue > 0.001
    assert np.isnan(mixture.ppf([-0.1, 1.1, np.nan])).all()
    assert np.ndim(mixture.rvs()) == np.ndim(mixture.ppf(0.5)) == 0


def test_a_point_mass_is_a_jump():
    before = 0.6 * stats.gamma(3, scale=3).cdf(8)
    assert JUMPY.cdf([8 - 1e-9, 8]) == pytest.approx([before, before + 0.4])
    assert JUMPY.ppf([before + 0.01, before + 0.39]).tolist() == [8, 8]
    assert np.mean(JUMPY.rvs(5000) == 8) == pytest.approx(0.4, abs=0.03)
    two = Mixture([0.75, 0.25], [law("point", value=1), law("point", value=4)])
    assert two.ppf([0, 0.75, 0.76, 1]).tolist() == [1, 1, 4, 4]
    assert (two.mean(), two.var()) == (1.75, 0.75 * 0.25 * 9)


def test_a_gamma_law_of_log_time_has_its_moment_generating_function_as_mean():
    for shape, scale in [(1404.8564, 0.0073), (5, 0.9)]:
        mixture = LogTimeMixture([1], [law("gamma", shape=shape, scale=scale)])
        assert mixture.mean() == pytest.approx((1 - scale) ** -shape, rel=1e-8)
        assert mixture.mean_log() == pytest.approx(shape * scale)


def test_a_lognormal_law_of_log_time_needs_its_cut_off():
    assert CUT.uncut().mean() == np.inf
    area, _ = integrate.quad(CUT.sf, 0, 30, points=[0.01, 0.1, 1], limit=200)
    assert CUT.mean() == pytest.approx(area, rel=1e-7)
    assert (CUT.cdf(30), CUT.sf(30), CUT.pdf(31)) == (pytest.approx(1), 0, 0)
    assert CUT.shares @ [part.mean() for part in CUT.parts] == pytest.approx(area, rel=1e-7)


@pytest.mark.parametrize("mixture", [SMOOTH, JUMPY, CUT])
def test_laws_survive_json(mixture):
    back = mixture_from_dict(json.loads(json.dumps(mixture.to_dict(), allow_nan=False)))
    assert back.cdf([0.5, 8, 20]).tolist() == mixture.cdf([0.5, 8, 20]).tolist()


def test_weights_must_sum_to_one():
    with pytest.raises(sojourn.InputError, match=r"sum to 1, not \[0.5, 0.6\]"):
        Mixture([0.5, 0.6], SMOOTH.components)
