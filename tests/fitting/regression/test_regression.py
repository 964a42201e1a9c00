import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn
from sojourn import InputError
from sojourn.fitting.regression.result import Regression
from sojourn.laws.registry import find_family
from sojourn.optimize.regression.form import Form
from sojourn.optimize.regression.likelihood import evaluate, visit_terms
from sojourn.optimize.regression.visits import Visits

ONE = {"family": "lognormal", "components": 1}


@pytest.fixture(scope="module")
def repairs():
    """Crew B takes twice as long, and load makes the slow kind of repair likelier."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"crew": rng.choice(["A", "B"], 600), "load": rng.normal(5, 1, 600)})
    slow = rng.random(600) < 1 / (1 + np.exp(5 - table["load"]))
    times = (
        np.where(slow, 20, 2) * np.where(table["crew"] == "B", 2, 1) * rng.lognormal(0, 0.4, 600)
    )
    return times, table, slow


@pytest.fixture(scope="module")
def both(repairs):
    return sojourn.fit(
        repairs[0], covariates=repairs[1], on=["scale", "weights"], family="lognormal"
    )


def kinds(fit):
    return {note.kind: note for note in fit.notes}


@pytest.mark.parametrize("family", ["weibull", "gamma", "invgauss", "exponential", "gengamma"])
def test_derivatives_are_those_of_the_visits_own_terms(family):
    rng, size = np.random.default_rng(0), 60
    times, kind = rng.integers(1, 9, size) / 2, np.arange(size) % 6
    upper = np.select([np.isin(kind, (1, 5)), kind == 2], [np.inf, times + 1], times)
    design = np.vstack([np.ones(size), rng.normal(size=size)])
    outcome = rng.integers(-1, 2, size)
    form = Form(find_family(family), 2, 2, "scales", True)
    x, steps = rng.normal(0, 0.2, form.size), 1e-3 * np.eye(form.size)
    caught = (kind > 3) & (family != "gengamma")
    for step in (0.0, 0.5):
        visits = Visits(times, upper, 0.3 * (kind == 3), 1.0 + kind, caught, outcome, design, step)

        def slopes(function):
            return np.array([function(x + h) - function(x - h) for h in steps]) / 2e-3

        here = evaluate(form, visits, x[:, None])
        gradient = slopes(lambda at, v=visits: visit_terms(form, v, at)[0] @ v.counts)
        hessian = slopes(lambda at, v=visits: evaluate(form, v, at[:, None]).gradient[:, 0])
        np.testing.assert_allclose(here.gradient[:, 0], gradient, atol=0.01, rtol=1e-3)
        np.testing.assert_allclose(here.information[..., 0], -hessian, atol=0.05, rtol=1e-3)


def test_the_form_and_the_effects_are_recovered(both, repairs):
    times, table, slow = repairs
    assert both.label == "2 log-normal"
    truth = {"crew=B: time": np.log(2), "load: time": 0, "load: odds of 2 to 1": 1}
    for term, value in truth.items():
        assert abs(both.effects.loc[term, "estimate"] - value) < 2.5 * both.effects.loc[term, "se"]
    assert (both.membership(times, covariates=table).argmax(axis=1) == slow).mean() > 0.98
    assert both.score_samples(times, covariates=table).sum() == pytest.approx(both.loglik)
    assert both.given(crew="b", load=5).mean() == pytest.approx(22 * np.exp(0.08), rel=0.1)
    assert both.law.mean() == pytest.approx(times.mean(), rel=0.03)
    assert both.given(crew="A").law.cdf(6) == pytest.approx(np.mean(~slow), abs=0.02)
    assert both.given(load=50).notes[0].kind == "extrapolated"


def test_visits_in_line_by_chance_make_no_component(data):
    rows = pd.read_csv(data / "published/veteran.csv")
    columns = {"censored": rows["censored"], "covariates": rows.iloc[:, 2:], "family": "lognormal"}
    # R's survreg gives 0.296 with one component; a needle through 19 visits would give 0.06.
    assert sojourn.fit(rows["time"], **columns).effects.loc["celltype=large", "se"] > 0.2


def test_every_kind_of_row_against_scipy():
    rng = np.random.default_rng(2)
    x = rng.normal(size=200)
    times = np.round(10 * np.exp(x / 2) * rng.weibull(2, 200))
    upper = np.select([np.arange(200) % 5 == k for k in (0, 1)], [np.inf, times + 3], times)
    entry, counts = times / 3 * (x > 0), rng.integers(1, 4, 200)
    options = {"family": "weibull", "components": 1, "resolution": 1}
    fit = sojourn.fit(
        times, upper=upper, entry=entry, weights=counts, covariates={"x": x}, **options
    )
    a, b, log_spread = fit.coefficients["estimate"]
    law, half = (
        stats.weibull_min(np.exp(-log_spread), scale=np.exp(a + b * x)),
        (upper == times) / 2,
    )
    chances = (law.sf(np.maximum(times - half, entry)) - law.sf(upper + half)) / law.sf(entry)
    assert fit.loglik == pytest.approx(counts @ np.log(chances), abs=1e-6)


def test_limits_under_a_condition_are_those_of_least_squares(repairs):
    times, table, _ = repairs
    law = sojourn.fit(times, covariates=table["crew"], **ONE).given(crew="B")
    logs = pd.Series(np.log(times)).groupby(table["crew"])
    sd = np.sqrt(((np.log(times) - logs.transform("mean")) ** 2).mean())
    reach = 1.96 * sd / np.sqrt(logs.size()["B"])
    limits = law.intervals().loc["quantile_0.5", ["low", "high"]].to_numpy(float)
    np.testing.assert_allclose(np.log(limits), logs.mean()["B"] + [-reach, reach], rtol=1e-3)
    assert law.band(law.median())["estimate"].item() == pytest.approx(0.5)


def test_clusters_give_the_jackknife_of_units():
    rng = np.random.default_rng(3)
    unit = np.repeat(np.arange(30), 20)
    x = unit % 2
    logs = rng.normal(size=30)[unit] + rng.normal(size=600)
    fit = sojourn.fit(np.exp(logs), covariates={"x": x}, cluster=unit, **ONE)
    without = [np.polyfit(x[unit != u], logs[unit != u], 1)[0] for u in range(30)]
    assert fit.effects["se"].item() == pytest.approx(np.std(without) * 29**0.5, rel=0.1)


def test_gof_passes_the_true_form_and_rejects_a_wrong_one(both, repairs):
    times, table, _ = repairs
    assert both.gof(n_boot=19).pvalue > 0.05
    cut = {"times": np.minimum(times, 40).round(), "censored": times > 40, "covariates": table}
    assert sojourn.fit(**cut, **ONE).gof(n_boot=19).pvalue == 0.05


def test_a_stored_fit_reads_back(both):
    again = Regression.from_dict(json.loads(json.dumps(both.to_dict(), allow_nan=False)))
    pd.testing.assert_frame_equal(again.effects, both.effects)
    pd.testing.assert_frame_equal(again.candidates, both.candidates)


def test_what_is_left_out_is_counted(repairs):
    times, table, _ = repairs
    table = table.assign(tonnes=table["load"] / 1000 + 1, depot="north")
    table.loc[:6, "crew"], table.loc[7:8, "crew"] = None, "C"
    fit = sojourn.fit(times, covariates=table, **ONE)
    totals = {kind: note.total for kind, note in kinds(fit).items()}
    assert totals == {
        "missing_covariate": 7,
        "collinear": 1,
        "constant_covariate": 1,
        "rare_level": 1,
    }
    assert list(fit.effects.index) == ["crew=B", "crew=C", "load"]
    assert fit.sample.size == 593


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "loglogistic"])
def test_a_level_at_which_nothing_ended_is_not_given_a_size(repairs, family):
    times, table, _ = repairs
    fit = sojourn.fit(
        times, censored=table["crew"] == "B", covariates=table, family=family, components=1
    )
    assert kinds(fit)["separation"].level == "warning"
    assert fit.effects["se"].isna().tolist() == [True, False]
    assert "not determined" in repr(fit)
    assert fit.given(crew="A").median() < 20
    with pytest.raises(InputError, match="no limit"):
        fit.given(crew="B")


@pytest.mark.parametrize("as_number", [False, True])
def test_a_covariate_that_separates_the_components_is_reported(repairs, as_number):
    times, table, slow = repairs
    column = slow * 2 + table["load"] / 10 if as_number else slow
    fit = sojourn.fit(
        times, covariates={"x": column}, on="weights", family="lognormal", components=2
    )
    assert "separation" in kinds(fit)
    assert fit.effects["pvalue"].isna().all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"on": "shape"}, "scale, scales, weights"),
        ({"on": ["scale", "scales"]}, "on is"),
        ({"on": "weights", "components": 1}, "two components"),
        ({"cure": True}, "not offered"),
        ({"preset": "published"}, "not offered"),
        ({"covariates": {"x": [1, 2]}}, "2 rows"),
        ({"covariates": {"x": np.ones(600)}}, "no covariate varies"),
        ({"covariates": {"x": [f"v{i}" for i in range(600)]}}, "600 levels"),
        ({"covariates": {"x": pd.date_range("2024", periods=600)}}, "such as an age"),
        ({"covariates": {"x": np.full(600, np.inf)}}, "infinite in row 0"),
        ({"covariates": None, "on": "scale"}, "without covariates"),
        ({"cluster": np.arange(600) % 2}, "at least 5"),
    ],
)
def test_bad_input_is_named(repairs, options, words):
    with pytest.raises(InputError, match=words):
        sojourn.fit(repairs[0], **{"covariates": repairs[1]} | options)


def test_unknown_names_and_levels_are_refused(both):
    with pytest.raises(InputError, match="the levels are 'A', 'B'"):
        both.given(crew="Z")
    with pytest.raises(InputError, match="no covariate 'shift'"):
        both.given(shift=1)
    with pytest.raises(InputError, match="no fitted visit had"):
        both.score_samples([1.0], covariates={"crew": "Z", "load": 1})


def test_the_plot_draws_each_ratio(both):
    dots = [line.get_xdata()[0] for line in both.plot().lines if line.get_marker() == "o"]
    np.testing.assert_allclose(dots, both.effects["ratio"])


def test_the_estimator_takes_covariates_and_never_loses_censoring(repairs):
    times, table, _ = repairs
    X = table.assign(hours=np.minimum(times, 30), failed=times <= 30)
    model = sojourn.MixtureEstimator(covariates=["crew", "load"], **ONE).fit(X)
    direct = sojourn.fit(X["hours"], censored=times > 30, covariates=table, **ONE)
    assert model.score(X) * 600 == pytest.approx(direct.loglik)
    with pytest.raises(InputError, match="y is not used"):
        sojourn.MixtureEstimator().fit(X[["hours"]], X["failed"])
    with pytest.raises(InputError, match="what a 1 means"):
        sojourn.MixtureEstimator().fit(X[["hours"]].assign(status=1))


def test_a_stored_regression_of_version_1_opens():
    stored = json.loads(Path(__file__).with_name("version_1.json").read_text())
    # The exponential fit to 1 and 3 for crew A, and to 4 and a cut 8 for crew B.
    fit = Regression.from_dict(stored)
    assert fit.effects.loc["crew=B", "ratio"] == pytest.approx(12 / 2, rel=1e-4)
    assert fit.effects.loc["crew=B", "se"] == pytest.approx((1 / 2 + 1) ** 0.5, rel=1e-4)
