"""What the plots of a fit draw, against NumPy and SciPy."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import sojourn
from sojourn import plots

RNG = np.random.default_rng(3)
TWO = np.concatenate([RNG.lognormal(0, 0.3, 240), RNG.lognormal(3, 0.4, 160)])
WEIBULL = 10 * RNG.weibull(2, 2000)
OF_A_FIT = ["density", "families", "survival", "qq", "weibull", "hazard", "criteria", "peaks"]


@pytest.fixture(scope="module")
def two():
    return sojourn.fit(TWO, family=["lognormal", "weibull"], components=[1, 2], time_unit="h")


@pytest.fixture(scope="module")
def one():
    return sojourn.fit(WEIBULL, family="weibull", components=1)


@pytest.fixture(scope="module")
def fixed():
    return sojourn.fit([16] * 44 + [64] * 13, time_unit="h")


def scipy_weibull(fit):
    params = fit.law.components[0].params
    return stats.weibull_min(params["shape"], scale=params["scale"])


@pytest.mark.parametrize(("scale", "to_axis"), [("log", np.log), ("linear", np.asarray)])
def test_the_histogram_and_kernel_estimate_are_of_the_axis_variable(two, ax, drawn, scale, to_axis):
    assert two.plot(ax, scale=scale, bins=25) is ax
    x = to_axis(TWO)
    heights, edges, _ = drawn(ax, "histogram")[0].get_data()
    assert heights == pytest.approx(np.histogram(x, to_axis(edges), density=True)[0])
    assert len(heights) == 25
    bandwidth = 0.9 * min(x.std(ddof=1), stats.iqr(x) / 1.34) * x.size**-0.2
    t, curve = drawn(ax, "kde")[0].get_data()
    assert curve == pytest.approx(stats.gaussian_kde(x, bandwidth / x.std(ddof=1))(to_axis(t)))


def test_the_components_add_up_to_the_law_and_the_peaks_are_at_the_modes(two, ax, drawn, legend):
    plots.density(two, ax=ax)
    t, total = drawn(ax, "law")[0].get_data()
    parts = [line.get_ydata() for line in drawn(ax, "part")]
    for part, share, logs in zip(parts, [0.6, 0.4], np.split(np.log(TWO), [240]), strict=True):
        expected = share * stats.norm(logs.mean(), logs.std()).pdf(np.log(t))
        assert part == pytest.approx(expected, abs=1e-3)
    assert total == pytest.approx(sum(parts))
    assert np.log(drawn(ax, "peaks")[0].get_xdata()) == pytest.approx([0, 3], abs=0.1)
    assert [label[:11] for label in legend(ax)[-2:]] == ["1: 60% near", "2: 40% near"]


def test_censoring_does_not_bend_the_histogram_away_from_the_truth(ax, drawn):
    limit = np.random.default_rng(0).uniform(0, 25, WEIBULL.size)
    seen = np.minimum(WEIBULL, limit)
    fit = sojourn.fit(seen, censored=limit < WEIBULL, family="weibull", components=1)
    heights, edges, _ = drawn(fit.plot(ax, scale="linear"), "histogram")[0].get_data()
    truth = stats.weibull_min(2, scale=10).cdf(edges[1:])
    assert np.cumsum(heights * np.diff(edges)) == pytest.approx(truth, abs=0.04)
    assert stats.kstest(seen[limit >= WEIBULL], stats.weibull_min(2, scale=10).cdf)[0] > 0.1


def test_late_entry_makes_both_the_law_and_the_data_conditional(axes, drawn):
    fit = sojourn.fit(WEIBULL[WEIBULL > 8], entry=8, family="weibull", components=1)
    t, height = drawn(fit.plot(axes(), scale="linear"), "law")[0].get_data()
    assert np.trapezoid(height, t) == pytest.approx(1, abs=0.01)
    t, alive = drawn(plots.survival(fit, ax=axes()), "law")[0].get_data()
    assert alive == pytest.approx(np.exp(0.64 - (t / 10) ** 2), abs=0.03)


def test_rounded_times_leave_no_comb_in_the_histogram(ax, drawn):
    fit = sojourn.fit(np.round(WEIBULL), family="weibull", components=1)
    heights, edges, _ = drawn(fit.plot(ax, scale="linear", bins=90), "histogram")[0].get_data()
    middle = (edges[1:] + edges[:-1]) / 2
    assert heights == pytest.approx(stats.weibull_min(2, scale=10).pdf(middle), abs=0.02)


def test_point_masses_are_stems_as_high_as_their_shares(fixed, axes, drawn):
    tops = [line.get_xydata()[1] for line in drawn(fixed.plot(axes()), "point")]
    assert np.ravel(tops) == pytest.approx([16, 44 / 57, 64, 13 / 57])
    tops = [line.get_xydata()[1] for line in drawn(plots.hazard(fixed, ax=axes()), "point")]
    assert np.ravel(tops) == pytest.approx([16, 44 / 57, 64, 1])


def test_a_point_mass_is_kept_out_of_the_histogram(ax, drawn):
    fit = sojourn.fit([*WEIBULL[:300], *[16] * 100], family="weibull", components=1, points=[16])
    heights, edges, _ = drawn(fit.plot(ax, scale="linear"), "histogram")[0].get_data()
    assert heights * np.diff(edges) == pytest.approx(np.histogram(WEIBULL[:300], edges)[0] / 400)


def test_visits_off_the_axis_are_declared(ax, legend):
    fit = sojourn.fit([*WEIBULL[:998], 1e-9, 1e-9], family="weibull", components=1)
    assert fit.plot(ax).get_xlim()[0] > 0.01
    assert "0.2% lie off the axis" in legend(ax)


def test_each_family_is_drawn_once(two, ax, drawn, legend):
    plots.families(two, ax=ax)
    assert legend(ax)[-2:] == ["2 log-normal (chosen)", "2 Weibull"]
    law = two.candidates.query("family == 'weibull' and components == 2")["law"].item()
    t, height = drawn(ax, "law")[1].get_data()
    shapes, scales = np.array([list(c.params.values()) for c in law.components]).T
    expected = stats.weibull_min(shapes, scale=scales).pdf(t[:, None]) @ law.weights
    assert height == pytest.approx(t * expected)


def test_survival_is_kaplan_meier_with_greenwoods_band(data, ax, drawn):
    times, censored = pd.read_csv(data / "lifetimes/shock_absorber.csv")[
        ["time", "censored"]
    ].T.values
    fit = sojourn.fit(times, censored=censored, family="weibull", components=1, resolution=0)
    plots.survival(fit, ax=ax)
    theirs = stats.ecdf(stats.CensoredData.right_censored(times, censored.astype(bool))).sf
    x, left = drawn(ax, "observed")[0].get_data()
    assert left[2::2] == pytest.approx(theirs.evaluate(x[2::2]))
    assert x[-1] == times.max()
    band = theirs.confidence_interval(0.95, method="log-log")
    corners = drawn(ax, "band")[0].get_paths()[0].vertices
    at_end = corners[corners[:, 0] == times.max(), 1]
    expected = [float(end.evaluate(times.max())) for end in (band.low, band.high)]
    assert [at_end.min(), at_end.max()] == pytest.approx(expected)
    t, alive = drawn(ax, "law")[0].get_data()
    assert alive == pytest.approx(scipy_weibull(fit).sf(t))


def test_quantiles_and_weibull_paper_use_hazens_positions(axes, drawn):
    times = np.sort(WEIBULL[:50])
    fit, levels = sojourn.fit(times, family="weibull", components=1), (np.arange(50) + 0.5) / 50
    x, y = drawn(plots.qq(fit, ax=axes()), "observed")[0].get_data()
    assert x == pytest.approx(scipy_weibull(fit).ppf(levels))
    assert y == pytest.approx(times)
    ax = plots.weibull(fit, ax=axes())
    assert drawn(ax, "observed")[0].get_ydata() == pytest.approx(np.log(-np.log(1 - levels)))
    t, line = drawn(ax, "law")[0].get_data()
    assert np.polyfit(np.log(t), line, 1)[0] == pytest.approx(fit.law.components[0].params["shape"])
    marked = np.array([float(label.get_text()[:-1]) / 100 for label in ax.get_yticklabels()])
    assert ax.get_yticks() == pytest.approx(np.log(-np.log(1 - marked)))


def test_a_large_sample_keeps_its_extremes_among_the_quantiles(one, ax, drawn):
    y = drawn(plots.qq(one, ax=ax), "observed")[0].get_ydata()
    assert len(y) <= 400
    assert y[-20:] == pytest.approx(np.sort(WEIBULL)[-20:])


def test_the_hazard_of_the_law_and_of_the_visits(one, ax, drawn):
    t, rate = drawn(plots.hazard(one, ax=ax), "law")[0].get_data()
    assert rate == pytest.approx(scipy_weibull(one).pdf(t) / scipy_weibull(one).sf(t))
    rates, edges, _ = drawn(ax, "observed")[0].get_data()
    outlasting = (edges < WEIBULL[:, None]).sum(axis=0)
    assert rates == pytest.approx(-np.diff(np.log(outlasting)) / np.diff(edges))


def test_criteria_are_the_excess_over_the_best(two, ax, drawn):
    plots.criteria(two, ax=ax)
    logs = np.log(TWO)
    single = stats.lognorm(logs.std(), scale=np.exp(logs.mean())).logpdf(TWO).sum()
    x, y = next(line for line in ax.lines if line.get_label() == "lognormal").get_data()
    assert list(x) == [1, 2]
    assert y == pytest.approx([2 * np.log(400) - 2 * single - two.bic, 0], abs=1e-3)
    assert drawn(ax, "chosen")[0].get_xydata().tolist() == [[2, 0]]


def test_two_peaks_merge_as_the_bandwidth_grows(two, ax, drawn):
    times, widths = drawn(plots.peaks(two, ax=ax), "peaks")[0].get_data()
    assert np.log(times[widths == 1]) == pytest.approx([0, 3], abs=0.1)
    assert np.count_nonzero(widths == 8) == 1


@pytest.mark.parametrize("name", OF_A_FIT)
def test_no_label_overlaps_on_real_states(name, escalators, fixed, axes, clashes):
    fits = [escalators.fits["ON"], escalators.fits["REHAB"], *[fixed] * (name != "peaks")]
    for fit in fits:
        assert clashes(getattr(plots, name)(fit, ax=axes((6, 3.4)))) == []


ODD = {
    "one visit": {"times": [5.0]},
    "zeros and a normal law": {"times": np.round(WEIBULL[:80] / 8), "family": "normal"},
    "intervals": {"times": WEIBULL[:80] // 4 * 4, "upper": WEIBULL[:80] // 4 * 4 + 4},
    "log time": {"times": 3600 * TWO, "preset": "published", "family": "lognormal"},
}


@pytest.mark.parametrize("case", ODD)
def test_odd_samples_have_their_data_within_the_axes(case, axes, drawn):
    fit = sojourn.fit(**{"components": 1} | ODD[case])
    for name in ("density", "survival", "qq", "weibull", "hazard"):
        ax = getattr(plots, name)(fit, ax=axes())
        x, y = drawn(ax, "observed" if name == "qq" else "law")[0].get_data()
        (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
        assert np.mean((left <= x) & (x <= right) & (low <= y) & (y <= high)) > 0.5, name


def test_bad_input_is_named(two, fixed, ax):
    for call, cause in [
        (lambda: plots.density(TWO), "takes a Fit"),
        (lambda: two.plot(scale="ln"), "scale is 'ln'"),
        (lambda: two.plot(ax, bins=0), "bins is 0"),
        (lambda: two.plot([ax, ax]), "ax is a list"),
        (lambda: plots.criteria(two, criterion="dic"), "criterion is 'dic'"),
        (lambda: plots.peaks(fixed), "no kernel estimate"),
    ]:
        with pytest.raises(sojourn.InputError, match=cause):
            call()


def test_with_no_axes_a_plot_makes_its_own_figure(two):
    before = pyplot.get_fignums()
    figure = two.plot().figure
    assert pyplot.get_fignums() == [*before, figure.number]
    pyplot.close(figure)
