"""Shifted, cure and competing laws; the mean remaining life; replacement by age."""

import datetime as dt
import itertools
import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

from sojourn import InputError, LogTimeMixture, Mixture, law
from sojourn.laws import Competing, Cured, Shifted, replacement_age
from sojourn.laws.stored import mixture_from_dict

EARLY, WORN = law("weibull", shape=0.7, scale=60), law("weibull", shape=6, scale=40)
TWO = Mixture([0.3, 0.7], [law("gamma", shape=9, scale=1), WORN])
LAWS = [
    TWO,
    Competing([EARLY, WORN], ["early", "worn"]),
    Competing([law("loglogistic", shape=0.9, scale=30), law("invgauss", mean=50, shape=200)]),
    Shifted(TWO, 12.5),
    Shifted(Competing([EARLY, WORN]), 3),
    Mixture([1], [law("gengamma", mu=3, sigma=0.4, Q=-0.3)]),
    LogTimeMixture([1], [law("gamma", shape=20, scale=0.15)], cutoff=90),
]


def area(function, low):
    cuts = [low, *(t for t in (3, 12.5, 40, 90, 500) if t > low), np.inf]
    return sum(integrate.quad(function, *ends)[0] for ends in itertools.pairwise(cuts))


@pytest.mark.parametrize("life", LAWS, ids=lambda life: life.label)
def test_the_functions_of_a_law_agree_with_each_other(life):
    assert area(life.pdf, 20) == pytest.approx(life.sf(20))
    assert life.mean() == pytest.approx(area(life.sf, 0))
    assert life.var() == pytest.approx(area(lambda t: 2 * t * life.sf(t), 0) - life.mean() ** 2)
    assert life.mean_residual([0, 30]) == pytest.approx(
        [life.mean(), area(life.sf, 30) / life.sf(30)]
    )
    assert life.cdf(life.ppf([1e-6, 0.5, 0.999])) == pytest.approx([1e-6, 0.5, 0.999])
    assert life.hazard(25) == pytest.approx(life.pdf(25) / life.sf(25))
    assert stats.kstest(life.rvs(1000), life.cdf).pvalue > 0.001
    assert mixture_from_dict(json.loads(json.dumps(life.to_dict()))) == life


def test_competing_weibulls_of_one_shape_are_a_weibull():
    both = Competing(law("weibull", shape=2, scale=scale) for scale in (3, 4))
    assert both.sf(2) == pytest.approx(stats.weibull_min(2, scale=2.4).sf(2))
    assert both.weights == pytest.approx([16 / 25, 9 / 25])


def test_a_share_that_never_ends():
    life = Cured(Shifted(TWO, 2), 0.4)
    assert life.sf([1, 30, np.inf]) == pytest.approx([1, 0.4 + 0.6 * TWO.sf(28), 0.4])
    assert life.ppf([0.3, 0.61]) == pytest.approx([2 + TWO.median(), np.inf])
    assert life.mean() == life.mean_residual(5) == np.inf
    assert np.isinf(life.rvs(4000)).mean() == pytest.approx(0.4, abs=0.03)
    assert (life.label, life.n_parameters) == ("gamma + Weibull with shift and cure", 7)
    assert mixture_from_dict(life.to_dict()) == life


def test_remaining_life_in_closed_form():
    assert law("exponential", scale=7).mean_residual([0, 3, 1e4]) == pytest.approx(7)
    # Far out the log-logistic law is Pareto's, with age / (shape − 1) left.
    assert law("loglogistic", shape=1.01, scale=1).mean_residual(1e12) == pytest.approx(1e14)
    assert law("loglogistic", shape=1, scale=1).mean_residual(2) == np.inf
    booked = Mixture([0.5, 0.5], [law("point", value=4), law("point", value=10)])
    np.testing.assert_allclose(booked.mean_residual([1, 4, 10]), [6, 6, np.nan])
    with pytest.raises(InputError, match="age is -1"):
        booked.mean_residual(-1)


def test_timedeltas_need_a_unit():
    with pytest.raises(InputError, match="no unit of time"):
        WORN.sf(dt.timedelta(hours=2))


@pytest.mark.parametrize("name", ["replacement_1", "replacement_3"])
def test_replacement_ages_of_relife(name, outside):
    entry, given = outside[name], outside[name]["inputs"]
    life = law("weibull", shape=given["shape"], scale=given["scale"])
    plan = replacement_age(life, planned=given["cost_planned"], failure=given["cost_failure"])
    assert (plan.age, plan.cost_rate) == pytest.approx((entry["age"], entry["cost_rate"]), rel=1e-6)
    assert plan.run_to_failure_rate == pytest.approx(
        entry["quadrature"]["cost_rate_run_to_failure"]
    )


@pytest.mark.parametrize(("failure", "near"), [(4, 70), (60, 8)])
def test_the_lowest_of_several_dips_is_taken(failure, near):
    parts = [law("weibull", shape=12, scale=scale) for scale in (12, 100)]
    life, ages = Mixture([0.2, 0.8], parts), np.linspace(0, 150, 30_001)
    in_use = integrate.cumulative_trapezoid(life.sf(ages), ages)
    costs = (life.sf(ages[1:]) + failure * life.cdf(ages[1:])) / in_use
    plan = replacement_age(life, planned=1, failure=failure)
    assert plan.age == pytest.approx(ages[1 + costs.argmin()], abs=0.01)
    assert plan.age == pytest.approx(near, rel=0.2)
    assert plan.cost_rate == pytest.approx(costs.min())


def test_replacement_just_before_a_jump_or_a_shift():
    sudden = replacement_age(law("point", value=10), planned=1, failure=5)
    assert sudden.age < 10
    assert (sudden.age, sudden.cost_rate) == pytest.approx((10, 0.1))
    shifted = replacement_age(Shifted(law("exponential", scale=2), 10), planned=1, failure=5)
    assert (shifted.age, shifted.cost_rate) == pytest.approx((10, 0.1))


@pytest.mark.parametrize(
    ("life", "planned"),
    [(EARLY, 1), (law("exponential", scale=3), 1), (WORN, 5), (Cured(WORN, 0.1), 1)],
)
def test_running_to_failure_is_said_plainly(life, planned):
    plan = replacement_age(life, planned=planned, failure=5)
    assert (plan.age, plan.cost_rate) == (math.inf, pytest.approx(5 / life.mean()))
    assert str(plan).startswith("Run to failure")
