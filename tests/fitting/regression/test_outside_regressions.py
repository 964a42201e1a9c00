"""Regressions against R's survreg, flexsurv, flexmix, glm and multinom."""

import numpy as np
import pandas as pd
import pytest

import sojourn

ASTHMA = ["Severity", "BMI", "Sex"]
AFT_DATA = ["asthma_state3", "breast_cancer", "motor_insulation", "veteran"]


def _asthma(data):
    rows = pd.read_csv(data / "asthma.csv")
    return rows.assign(censored=rows["state.h"] == rows["state.j"])


def _agrees(table, values, errors):
    """A part of `coefficients` against R's, whose terms are named column + level."""
    table = table.rename(lambda term: term.replace("=", "").replace("intercept", "(Intercept)"))
    assert set(values) - set(table.index) <= {"(Intercept)"}
    values, errors = (pd.Series(own)[table.index] for own in (values, errors))
    np.testing.assert_allclose(table["se"], errors, rtol=0.005)
    assert ((table["estimate"] - values).abs() < 0.01 * errors).all()


def _part(fit, component, part):
    return fit.coefficients.xs(component).xs(part)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
@pytest.mark.parametrize("name", AFT_DATA)
def test_accelerated_failure_times(data, outside, family, name):
    entry = outside[f"aft_{family}_{name}"]
    rows = (
        _asthma(data).query("`state.h` == 3")
        if "asthma" in name
        else pd.read_csv(data / entry["data"])
    )
    fit = sojourn.fit(
        rows["time"],
        censored=rows["censored"],
        covariates=rows[entry["covariates"].split("+")],
        family=family,
        components=1,
        resolution=0,
    )
    assert fit.loglik == pytest.approx(entry["loglik"], abs=1e-4)
    _agrees(fit.effects, entry["params"]["beta"], entry["se"]["beta"])
    # A gamma law's spread is shape^(−1/2), and its location that of the mean.
    se = entry["se"]["ln_shape"] / 2 if family == "gamma" else entry["se"]["ln_sigma"]
    assert _part(fit, "1", "log spread")["se"].item() == pytest.approx(se, rel=0.005)
    if family != "gamma":
        _agrees(_part(fit, "1", "location"), entry["params"]["beta"], entry["se"]["beta"])


@pytest.mark.parametrize(
    ("name", "on"),
    [
        ("both_asthma_ended", ["scales", "weights"]),
        ("both_geyser", ["scales", "weights"]),
        ("location_geyser", "scales"),
        ("weights_asthma_ended", "weights"),
        ("weights_geyser", "weights"),
    ],
)
def test_mixture_regressions(data, outside, name, on):
    entry = outside[f"mixreg_{name}"]
    rows = (
        _asthma(data).query("not censored")
        if "asthma" in name
        else pd.read_csv(data / entry["data"])
    )
    columns = rows[ASTHMA if "asthma" in name else ["prev_waiting"]]
    fit = sojourn.fit(
        rows["time"], covariates=columns, on=on, family="lognormal", components=2, resolution=0
    )
    assert fit.loglik == pytest.approx(entry["loglik"], abs=1e-4)
    values, errors = entry["params"], entry["se"]
    for k in "12":
        _agrees(_part(fit, k, "location"), values[f"beta_{k}"], errors[f"beta_{k}"])
    _agrees(_part(fit, "2", "log odds"), values["gamma"], errors["gamma"])


@pytest.mark.parametrize("state", [1, 2, 3])
def test_next_state_with_censored_visits_reaches_the_higher_maximum(data, outside, state):
    entry = outside[f"next_state_censored_asthma_from{state}"]
    rows = _asthma(data).query(f"`state.h` == {state}")
    fit = sojourn.fit(
        rows["time"],
        censored=rows["censored"],
        outcome=rows["state.j"].mask(rows["censored"]),
        covariates=rows[ASTHMA],
        on="weights",
        family="weibull",
        resolution=0,
    )
    assert fit.loglik == pytest.approx(entry["loglik"], abs=1e-4)
    _agrees(
        _part(fit, str(entry["other"]), "log odds"), entry["params"]["beta"], entry["se"]["beta"]
    )


@pytest.mark.parametrize("name", ["from1", "from2", "from3", "pooled"])
def test_next_state_of_ended_visits_is_the_multinomial_logit(data, outside, name):
    entry, rows = outside[f"next_state_asthma_{name}"], _asthma(data).query("not censored")
    rows = rows if name == "pooled" else rows.query(f"`state.h` == {name[-1]}")
    options = {"family": "exponential", "resolution": 0}
    fit = sojourn.fit(
        rows["time"], outcome=rows["state.j"], covariates=rows[ASTHMA], on="weights", **options
    )
    of_times = -rows.groupby("state.j")["time"].transform("mean").map(np.log).add(1).sum()
    assert fit.loglik - of_times == pytest.approx(entry["loglik"], abs=1e-4)
    for to, values in entry["params"].items():
        _agrees(_part(fit, to, "log odds"), values, entry["se"][to])
