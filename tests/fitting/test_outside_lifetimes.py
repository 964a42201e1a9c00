"""Cure, shifted, competing and further families against R's flexsurv, flexsurvcure and survival."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn

FITS = [
    *("competing_weibull_aarset", "competing_weibull_voltage_bars"),
    *("cure_weibull_breast_cancer", "cure_weibull_circuits_lfp"),
    *("shifted_weibull_alloy_t7987", "shifted_lognormal_alloy_t7987"),
    "shifted_lognormal_von_alven_repair",
    *(f"gengamma_{name}" for name in ("alloy_t7987", "proschan_aircon", "von_alven_repair")),
    *(
        f"{family}_{name}"
        for family in ("invgauss", "loglogistic")
        for name in (
            "aarset",
            "alloy_t7987",
            "proschan_aircon",
            "shock_absorber",
            "von_alven_repair",
        )
    ),
]
MODELS = {
    "competing": {"competing": True, "components": 2},
    "cure": {"cure": True},
    "shifted": {"shift": True},
    "": {},
}


def fit_file(path, **options):
    rows = pd.read_csv(path)
    columns = {"censored": rows["censored"], "weights": rows.get("count"), "resolution": 0}
    return sojourn.fit(rows["time"], **columns, **options)


def row(table, name):
    name = name.replace("theta", "cure")
    return table.loc[name if name in table.index and name != "mean" else f"{name}_1"]


def error(table, name):
    """The standard error on the scale that the reference gives it."""
    scale, _, rest = name.partition("_")
    if scale not in ("ln", "logit"):
        return row(table, name)["se"]
    value, se = row(table, rest)[["estimate", "se"]]
    return se / value / (1 - value if scale == "logit" else 1)


@pytest.mark.parametrize("name", FITS)
def test_likelihood_parameters_and_errors(name, outside, data):
    entry = outside[name]
    model, _, family = entry["family"].rpartition("_")
    fit = fit_file(data / entry["data"], family=family, **{"components": 1} | MODELS[model])
    table = fit.intervals(quantiles=())
    assert fit.loglik == pytest.approx(entry["loglik"], abs=1e-4)
    assert fit.n_parameters == len(entry["params"])
    for key, value in entry["params"].items():
        assert row(table, key)["estimate"] == pytest.approx(value, rel=2e-3)
    for key, value in entry["se"].items():
        assert error(table, key) == pytest.approx(value, rel=0.02)


@pytest.mark.parametrize("name", ["shock_absorber", "voltage_bars"])
def test_recorded_causes(name, outside, data):
    entry = outside[f"competing_weibull_known_cause_{name}"]
    path = data / entry["data"]
    fit = fit_file(path, family="weibull", cause=pd.read_csv(path)["mode"])
    table = fit.intervals(quantiles=())
    assert fit.loglik == pytest.approx(entry["loglik"], abs=1e-4)
    assert fit.summary()["cause"].tolist() == list(entry["params"])
    for k, (cause, params) in enumerate(entry["params"].items(), 1):
        assert fit.law.components[k - 1].params == pytest.approx(params, rel=1e-3)
        for key, value in entry["se"][cause].items():
            assert error(table, f"{key}_{k}") == pytest.approx(value, rel=0.02)


def test_a_shift_with_no_maximum_is_said_plainly(outside, data):
    path = data / outside["shifted_weibull_von_alven_repair"]["data"]
    with pytest.raises(sojourn.InputError, match=r"no interior maximum.*first end, 0\.2"):
        fit_file(path, family="weibull", components=1, shift=True)
    among = fit_file(path, components=1, shift=True)
    assert among.label == "log-normal with shift"
    assert "no_maximum" in {note.kind for note in among.notes}


def test_the_three_special_cases_of_the_generalised_gamma(outside, data):
    entry = outside["gengamma_alloy_t7987"]
    fit = fit_file(data / entry["data"], family="gengamma", components=1)
    simpler = [
        outside[f"shifted_{name}_alloy_t7987"]["loglik_shift_0"]
        for name in ("weibull", "lognormal")
    ]
    expected = stats.chi2(1).sf(2 * (entry["loglik"] - np.array(simpler)))
    tests = fit.special_cases()
    assert tests.index.tolist() == ["weibull", "lognormal", "gamma"]
    np.testing.assert_allclose(tests["pvalue"][:2], expected, rtol=1e-3)
    assert "Weibull is rejected" in fit.notes[-1]
