"""Flags, the test of pooling, and shifts between runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn
from sojourn.fleet.screening import _tails, adjusted, screen


def test_a_unit_with_repairs_three_times_as_long_needs_attention(fleet):
    units = fleet.units
    assert units.index[units["flagged"]].tolist() == ["u03"]
    assert units.loc["u03", ["attention", "finding"]].tolist() == [True, "longer in repair"]
    unpoolable = fleet.pooling.loc[~fleet.pooling["poolable"], ["state", "aspect"]]
    assert unpoolable.to_numpy().tolist() == [["repair", "durations"]]


def test_a_unit_that_is_better_is_flagged_but_needs_no_attention(fit, simulate):
    unit = fit(simulate(12, odd={0: {"repair": 0.25}})).units.loc["u00"]
    assert unit[["flagged", "attention", "finding"]].tolist() == [True, False, "shorter in repair"]


def test_the_finding_of_a_needy_unit_is_what_costs_it_readiness(fit, simulate):
    frame = simulate(12, 8000, odd={0: {"repair": 0.2, "up": 0.6, "service": 6}})
    unit = fit(frame).units.loc["u00"]
    assert unit["attention"] and unit["finding"] in ("longer in service", "shorter in up")


def test_a_unit_that_goes_elsewhere_is_flagged_for_that(fit, simulate):
    frame = simulate(12, 5000)
    overhauled = (frame["unit"] == "u00") & (frame["state"] != "up")
    frame.loc[overhauled, "state"] = "repair"
    frame = frame.assign(duration=frame["end"] - frame["start"]).drop(columns=["start", "end"])
    frame.loc[overhauled, "duration"] = np.random.default_rng(0).lognormal(
        np.log(8), 0.5, overhauled.sum()
    )
    assert fit(frame).units.loc["u00", "finding"] == "up leads to repair more often"


def test_identical_units_are_rarely_flagged_or_found_unpoolable(simulate):
    runs, size = 150, 10
    log = sojourn.read_log(simulate(runs * size, 2000, seed=7))
    flags = splits = 0
    for _, visits in log.visits.groupby(pd.factorize(log.visits["unit"])[0] // size):
        by_unit, pooling = screen(visits, ["up"], 0.05)
        flags += stats.false_discovery_control(by_unit["pvalue"]).min() <= 0.05
        splits += pooling["pvalue"].min() * len(pooling) <= 0.05
    assert max(flags, splits) <= stats.binom.ppf(0.95, runs, 0.05)


def test_qvalues_are_benjamini_and_hochbergs():
    pvalues = np.random.default_rng(0).random(30) ** 3
    found = adjusted(np.append(np.nan, pvalues))
    assert np.isnan(found[0])
    assert found[1:] == pytest.approx(stats.false_discovery_control(pvalues))


def test_tail_sums_are_exact_far_out():
    found = _tails(np.array([0.7, 0.3]), np.array([60, 60, 0]), np.array([40, 3, 0]))
    exact = [2 * stats.binom.sf(39, 60, 0.3), -2 * stats.binom.cdf(3, 60, 0.3), np.nan]
    assert found == pytest.approx(exact, rel=1e-4, nan_ok=True)


def test_a_shift_is_reported_even_if_it_comes_a_little_at_a_time(fit, simulate, tmp_path):
    store, change = tmp_path / "fleet.db", {"odd": {2: {"repair": 4}}, "since": 4000}
    assert fit(simulate(5, 4000, **change), store=store).shifted.empty
    for horizon in range(4300, 6000, 300):
        fleet = fit(simulate(5, horizon, **change), store=store)
    assert fleet.shifted["state"].to_dict() == {"u02": "repair"}
    assert fleet.shifted.loc["u02", ["earlier", "recent"]].tolist() == pytest.approx(
        [8, 32], rel=0.35
    )
    assert any("1 unit have shifted" in note for note in fleet.notes)
