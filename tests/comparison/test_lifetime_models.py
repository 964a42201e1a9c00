"""Cure, shift, competing causes and the further families in `compare_families`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import KFold

import sojourn


def test_cure_is_scored_and_cross_validated(data, outside):
    rows = pd.read_csv(data / "published/breast_cancer.csv")
    times, censored = rows["time"].to_numpy(), rows["censored"].to_numpy()
    form = {"family": "weibull", "components": 1, "resolution": 0}
    folds = KFold(2, shuffle=True, random_state=0)
    table = sojourn.compare_families(times, censored=censored, cure=[False, True], cv=folds, **form)
    plain, cured = table.set_index("family").loc[["weibull", "weibull + cure"]].itertuples()
    entry = outside["cure_weibull_breast_cancer"]
    assert plain.loglik == pytest.approx(
        outside["aft_weibull_breast_cancer"]["loglik_no_covariates"]
    )
    assert (cured.loglik, cured.rank) == (pytest.approx(entry["loglik"]), 1)
    assert cured.cure == pytest.approx(entry["params"]["theta"], rel=1e-3)

    held_out = 0.0
    for train, test in folds.split(times):
        law = sojourn.fit(times[train], censored=censored[train], cure=True, **form).law
        shape, scale = law.components[0].params.values()
        ending, t = stats.weibull_min(shape, scale=scale), times[test]
        chances = np.where(censored[test], ending.sf(t), ending.pdf(t)) * (1 - law.cure)
        held_out += np.log(chances + law.cure * censored[test]).sum()
    assert cured.cv_loglik == pytest.approx(held_out)


def test_recorded_causes_give_one_row_a_family(data, outside):
    rows = pd.read_csv(data / "lifetimes/shock_absorber.csv")
    given = {"censored": rows["censored"], "cause": rows["mode"], "resolution": 0}
    table = sojourn.compare_families(rows["time"], **given).set_index("family")
    assert table.index.tolist() == ["weibull", "lognormal", "gamma", "exponential"]
    expected = outside["competing_weibull_known_cause_shock_absorber"]["loglik"]
    assert table.loc["weibull", "loglik"] == pytest.approx(expected)
    assert "no_folds" in {note.kind for note in table.attrs["notes"]}
    with pytest.raises(sojourn.InputError, match="recorded causes always compete"):
        sojourn.compare_families(rows["time"], **given, competing=[False, True])


def test_the_generalised_gamma_on_a_log_meets_the_same_visits_as_the_others(depot):
    log = sojourn.read_log(depot, first_visit="unseen")
    table = sojourn.compare_families(
        log, family=["gamma", "gengamma"], components=1, cv=0, ready="up"
    )
    logliks = table.pivot_table("loglik", "state", "family")
    assert (logliks["gengamma"] >= logliks["gamma"] - 1e-4).all()
    assert table["readiness"].to_numpy() == pytest.approx(table["observed_readiness"], abs=0.01)
    assert "residual_unused" in {note.kind for note in table.attrs["notes"]}
