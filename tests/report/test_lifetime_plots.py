"""Plots of bands, causes and replacement draw the figures that the tables give."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sojourn
from sojourn import plots


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def bars(data):
    rows = pd.read_csv(data / "lifetimes/voltage_bars.csv")
    return sojourn.fit(
        rows["time"], censored=rows["censored"], cause=rows["mode"], family="weibull"
    )


def lines(ax, gid):
    return [line.get_xydata().T for line in ax.lines if line.get_gid() == gid]


@pytest.mark.parametrize("of", ["sf", "cdf", "hazard", "mean_residual"])
def test_a_band_surrounds_its_curve(bars, ax, of):
    plots.band(bars, of, 0.9, ax=ax)
    ((t, curve),) = lines(ax, "law")
    assert curve == pytest.approx(getattr(bars.law, of)(t))
    outline = ax.collections[0].get_paths()[0].vertices
    limits = np.sort(outline[outline[:, 0] == t[70], 1])
    assert limits == pytest.approx(bars.band(t[70], of, 0.9).to_numpy()[0, 1:])
    assert ax.get_ylim()[0] <= limits[0] < limits[1] <= ax.get_ylim()[1]


def test_the_causes_divide_the_ends(bars, ax):
    plots.incidence(bars, ax=ax)
    (t, first), (_, second) = lines(ax, "law")
    assert first + second == pytest.approx(bars.law.cdf(t), abs=1e-9)
    for (at, steps), curve in zip(lines(ax, "observed"), (first, second), strict=True):
        assert steps == pytest.approx(np.interp(at, t, curve), abs=0.08)


def test_the_causes_divide_the_density(bars, ax):
    plots.density(bars, ax=ax)
    ((t, whole),), parts = lines(ax, "law"), lines(ax, "part")
    for (_, height), cause in zip(parts, bars.law.components, strict=True):
        assert height == pytest.approx(whole * cause.hazard(t) / bars.law.hazard(t))


def test_the_best_age_is_marked_at_the_lowest_cost(bars, ax):
    plan = sojourn.replacement_age(bars, planned=1, failure=10)
    plan.plot(ax)
    ((ages, costs),), (mark,) = lines(ax, "cost"), lines(ax, "best")
    assert mark.ravel() == pytest.approx([ages[costs.argmin()], costs.min()])
    never = sojourn.replacement_age(sojourn.law("exponential", scale=5), planned=1, failure=10)
    assert not lines(never.plot(Figure().add_subplot()), "best")
