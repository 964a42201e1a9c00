"""Confidence bands, and the kinds of input that a fit and its law take."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn

TIMES = np.random.default_rng(0).exponential(10, 80)
AGES = np.array([0, 2, 10, 30])


@pytest.fixture(scope="module")
def exponential():
    times = pd.to_timedelta(np.minimum(TIMES, 20), unit="h")
    return sojourn.fit(
        times, censored=TIMES > 20, family="exponential", components=1, time_unit="h"
    )


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_an_exponential_law_has_limits_in_closed_form(exponential, level):
    # The log of the rate has the variance 1 / (the number of ends).
    ends = (TIMES <= 20).sum()
    reach = stats.norm.ppf((1 + level) / 2) / np.sqrt(ends) * np.array([0, -1, 1])
    rates = ends / np.minimum(TIMES, 20).sum() * np.exp(reach) + 0 * AGES[:, None]
    curves = {
        "hazard": rates,
        "cdf": -np.expm1(-rates * AGES[:, None]),
        "sf": np.exp(-rates * AGES[:, None])[:, [0, 2, 1]],
        "mean_residual": 1 / rates[:, [0, 2, 1]],
    }
    for of, expected in curves.items():
        table = exponential.band(AGES, of=of, level=level)
        assert list(table) == ["estimate", "low", "high"]
        np.testing.assert_allclose(table, expected, rtol=1e-4)


def test_the_bootstrap_agrees_and_stands_in_where_there_is_no_curvature(two_groups):
    fit = sojourn.fit(two_groups, family="weibull", components=2)
    first, second = (fit.band([2, 20], method=method) for method in ("hessian", "bootstrap"))
    np.testing.assert_allclose(first, second, atol=0.015)
    squares = sojourn.fit(two_groups, family="weibull", components=2, method="least_squares")
    assert squares.band(2, n_boot=9).attrs["method"] == "bootstrap"
    with pytest.raises(sojourn.InputError, match="no information matrix"):
        squares.band(2, method="hessian")


@pytest.mark.parametrize("bad", [{"of": "pdf"}, {"level": 95}, {"t": [-1]}, {"t": [np.nan]}])
def test_a_bad_request_is_named(exponential, bad):
    with pytest.raises(sojourn.InputError, match=next(iter(bad))):
        exponential.band(**{"t": [1]} | bad)


def test_timedeltas_are_converted_or_refused(exponential):
    day, mean = pd.Timedelta(days=1), np.minimum(TIMES, 20).sum() / (TIMES <= 20).sum()
    assert exponential.law.sf(day) == pytest.approx(np.exp(-24 / mean), rel=1e-5)
    assert exponential.band(day).index.tolist() == [24]
    with pytest.raises(sojourn.InputError, match="no unit of time is known"):
        sojourn.law("exponential", scale=1).sf(day)
    with pytest.raises(sojourn.InputError, match="no unit of time is known"):
        sojourn.fit([day, 2 * day])


def test_one_quantile_may_be_a_number(exponential):
    table = exponential.intervals(quantiles=0.1)
    expected = table.loc["mean", ["estimate", "low", "high"]].to_numpy(float) * -np.log(0.9)
    assert table.loc["quantile_0.1", ["estimate", "low", "high"]].tolist() == pytest.approx(
        expected
    )


def test_an_empty_upper_end_is_warned_of_unless_censoring_is_marked():
    rows = {"times": [1, 2, 3, 4], "upper": [2, np.nan, 4, np.nan], "family": "exponential"}
    (note,) = [note for note in sojourn.fit(**rows).notes if note.kind == "empty_upper"]
    assert (note.level, note.total) == ("warning", 2)
    marked = sojourn.fit(**rows, censored=[0, 1, 0, 0])
    assert "empty_upper" not in {note.kind for note in marked.notes}


def test_a_band_allows_for_an_earlier_shift_and_is_exact_before_a_point_mass():
    times = 50 + stats.gamma(4, scale=10).ppf((np.arange(100) + 0.5) / 100)
    fit = sojourn.fit(times, shift=True, family="gamma", components=1)
    table = fit.band([0, fit.law.shift - 0.1, fit.law.shift + 0.1], of="cdf")
    # One end among 100 allows a share of up to 5.4%, by the exact binomial limit.
    assert table["high"].iloc[0] == 0 < table["high"].iloc[1] <= table["high"].iloc[2] < 0.054
    assert sojourn.fit([16, 64], weights=[44, 13]).band(10).iloc[0].tolist() == pytest.approx(
        [1] * 3
    )
