"""Real data against values from R, published fits and long random searches."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn
from sojourn.fitting import Options, fit_destinations


@pytest.mark.parametrize(
    "name",
    [
        "escalators:BROKEN",
        "escalators:INSPECTION",
        "faithful_eruptions",
        "proschan_aircon",
        "von_alven_repair",
    ],
)
def test_the_best_known_likelihoods_are_reached(name, expected, lifetimes, escalator_hours):
    best = dict(expected["best_loglik"][name])
    times = escalator_hours[name[11:]] if ":" in name else lifetimes(name)["time"]
    assert len(times) == best.pop("n")
    listed = sojourn.fit(times, resolution=0).candidates.set_index(["family", "components"])
    for family, by_size in best.items():
        for k, loglik in by_size.items():
            alone = sojourn.fit(times, family=family, components=int(k), resolution=0)
            assert alone.loglik > loglik - 0.1, (family, k)
            assert listed.loc[(family, int(k)), "loglik"] > loglik - 0.1, (family, k)


def published_fit(name, expected, lifetimes, components):
    table, known = lifetimes(name), expected["published_fits"][name]
    options = {"family": known["family"], "components": components, "resolution": 0}
    fit = sojourn.fit(table["time"], censored=table["censored"], **options)
    assert fit.loglik == pytest.approx(known["loglik_recomputed"], abs=1e-3)
    return fit, known


def test_voltage_bars(expected, lifetimes):
    fit, known = published_fit("voltage_bars", expected, lifetimes, 2)
    table = fit.summary()
    np.testing.assert_allclose(table["weight"], known["weights"], atol=1e-3)
    np.testing.assert_allclose(np.log(table["scale"]), known["log_scale"], atol=2e-3)
    np.testing.assert_allclose(1 / table["shape"], known["inverse_shape"], atol=3e-3)


def test_alloy(expected, lifetimes):
    fit, known = published_fit("alloy_t7987", expected, lifetimes, 1)
    assert fit.law.components[0].params == pytest.approx(
        {"mu": known["mu"], "sigma": known["sigma"]}, abs=1e-4
    )


def test_shock_absorber_and_its_limits(expected, lifetimes):
    fit, known = published_fit("shock_absorber", expected, lifetimes, 1)
    table = fit.intervals(0.95)[["estimate", "low", "high"]]
    scale, shape = np.log(table.loc["scale_1"]), 1 / table.loc["shape_1"]
    np.testing.assert_allclose(scale, [known["log_scale"], *known["log_scale_95"]], atol=1e-4)
    np.testing.assert_allclose(
        shape, [known["inverse_shape"], *known["inverse_shape_95"][::-1]], atol=1e-4
    )


def test_asthma_leaving_state_2(data, expected):
    rows = pd.read_csv(data / "asthma.csv").query("`state.h` == 2")
    running, times = (rows["state.j"] == 2).to_numpy(), rows["time"].to_numpy()
    options = {"family": "weibull", "components": 1}
    result = fit_destinations(
        times,
        [None if to == 2 else int(to) for to in rows["state.j"]],
        censored=running,
        resolution=0,
        options=Options.of(**options),
        fallback=sojourn.fit(times, censored=running, **options),
    )

    def loglik(chances, laws):
        ended = sum(
            np.log(chances[j] * laws[j].pdf(times[rows["state.j"] == j])).sum() for j in laws
        )
        return ended + np.log(sum(chances[j] * laws[j].sf(times[running]) for j in laws)).sum()

    known = expected["published_fits"]["asthma_leaving_state_2"]
    pairs = {j: known[f"to_{j}_scale_shape"] for j in (1, 3)}
    theirs = {j: stats.weibull_min(shape, scale=scale) for j, (scale, shape) in pairs.items()}
    chances = {1: known["p_to_1"], 3: 1 - known["p_to_1"]}
    assert loglik(chances, theirs) == pytest.approx(known["loglik_recomputed"], abs=1e-3)
    params = {j: fit.law.components[0].params for j, fit in result.fits.items()}
    ours = {j: stats.weibull_min(p["shape"], scale=p["scale"]) for j, p in params.items()}
    assert result.loglik == pytest.approx(loglik(result.probabilities, ours))
    assert result.loglik >= known["loglik_recomputed"]


@pytest.mark.parametrize("resolution", ["auto", 0])
@pytest.mark.parametrize("name", ["aarset", "proschan_aircon", "von_alven_repair"])
def test_small_tied_samples_have_no_collapsed_component(name, resolution, lifetimes):
    times = lifetimes(name)["time"].to_numpy()
    fit = sojourn.fit(times, resolution=resolution)
    assert not fit.bounded
    for part, shares in zip(fit.law.components, fit.membership(times).T, strict=True):
        assert shares.sum() >= 4.5
        assert np.unique(times[shares > 0.5]).size >= 3
        assert part.std() > 0.005 * part.mean()
