import numpy as np
import pytest

import sojourn
from sojourn.fitting import Options, fit_destinations

ONE_WEIBULL = {"family": "weibull", "components": 1}


def fitted(times, went, **columns):
    fallback = sojourn.fit(times, **columns, **ONE_WEIBULL)
    options = Options.of(**ONE_WEIBULL)
    return fit_destinations(times, went, **columns, options=options, fallback=fallback), fallback


def test_censoring_and_late_entry_do_not_favour_the_quick_way_out(rng):
    quick = rng.random(6000) < 0.4
    times = np.where(quick, 2, 10) * rng.weibull(2, 6000)
    entry = rng.choice([0.0, 2.0], 6000)
    limit, seen = entry + rng.uniform(0, 20, 6000), times > entry
    went = np.where(times > limit, None, np.where(quick, "quick", "slow"))
    result, _ = fitted(
        np.minimum(times, limit)[seen],
        went[seen],
        censored=(times > limit)[seen],
        entry=entry[seen],
    )
    assert result.probabilities == pytest.approx({"quick": 0.4, "slow": 0.6}, abs=0.02)
    for name, scale in (("quick", 2), ("slow", 10)):
        params = result.fits[name].law.components[0].params
        assert params == pytest.approx({"shape": 2, "scale": scale}, rel=0.05)


def test_a_rare_transition_takes_the_law_of_its_state(rng):
    result, fallback = fitted(rng.weibull(2, 50), ["usual"] * 48 + ["rare"] * 2)
    assert result.fits["rare"] is fallback and result.fits["usual"] is not fallback
    assert result.probabilities["rare"] == pytest.approx(0.04)
    assert "to rare was seen 2 times" in result.notes[0]


def test_a_rare_transition_unlike_the_rest_keeps_the_mean_of_its_state(rng):
    times = np.append(rng.gamma(5, 0.2, 96), rng.gamma(50, 2, 4))
    result, _ = fitted(times, ["usual"] * 96 + ["rare"] * 4)
    mean = sum(p * result.fits[to].law.mean() for to, p in result.probabilities.items())
    assert mean == pytest.approx(times.mean(), rel=0.02)
    assert "to rare was seen 4 times, but" in result.notes[0]
