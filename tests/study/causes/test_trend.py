"""The tests for a trend, against published figures and on fleets whose truth is known."""

import io

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn.inference.drift import rate_drift
from sojourn.study.causes.trend import trend_notes


@pytest.fixture(scope="module")
def published_study(counted_study, data):
    def read(name):
        rows = pd.read_csv(data / "published" / f"{name}.csv")
        roster = rows.groupby("unit", as_index=False).agg(until=("time", "max")).assign(since=0)
        failures = rows.loc[rows["event"] == 1, ["unit", "time"]]
        return counted_study(failures, start="time", state="", between="up", roster=roster)

    return read


@pytest.mark.parametrize("name", ["six_systems", "system_growth", "valve_seats"])
def test_the_published_statistics(published_study, outside, name):
    trend, expected = published_study(name).trend(), outside[f"trend_{name}"]
    for parameter in ("alpha", "beta"):
        assert getattr(trend.growth, parameter) == pytest.approx(expected["params"][parameter])
        assert getattr(trend.growth, f"{parameter}_se") == pytest.approx(expected["se"][parameter])
    assert trend.growth.loglik == pytest.approx(expected["loglik"])
    assert len(trend.classical) == 4
    for test, row in trend.classical.iterrows():
        assert row.tolist() == pytest.approx([expected[test]["statistic"], expected[test]["p"]])
    assert trend.units["stops"].sum() == expected["events"]


def test_a_short_record_says_what_laplace_finds(published_study, outside):
    study, expected = published_study("system_growth"), outside["trend_system_growth"]
    assert study.trend().verdict.startswith("Stops may be getting rarer")
    own = study.trend().units.iloc[0]
    assert own["beta"] == pytest.approx(expected["params"]["beta"])
    assert own["laplace"] == pytest.approx(expected["laplace"]["statistic"])
    assert study.by_period(100)["readiness"].isna().all()


def test_the_mean_cumulative_function_counts_the_units_still_watched(counted_study):
    text = "unit,state,duration\nA,up,10\nA,down,5\nA,up,5\nB,up,30\nB,down,1\nB,up,10"
    study = counted_study(io.StringIO(text))
    assert study.trend().cumulative().to_dict() == {0: 0, 10: 0.5, 30: 1.5, 40: 1.5}
    assert sojourn.plots.trend(study).lines[0].get_ydata()[-1] == 1.5


@pytest.mark.parametrize(("units", "bursts"), [(1, 60), (30, 4)])
def test_bursts_are_taken_for_a_trend_once_in_twenty(units, bursts):
    rng, found = np.random.default_rng(0), []
    for _ in range(300):
        owner = np.arange(units).repeat(rng.poisson(bursts * rng.lognormal(0, 0.5, units)))
        watched, sizes = rng.uniform(0.5, 1, units), rng.geometric(0.3, len(owner))
        times = (rng.random(len(owner)) * watched[owner]).repeat(sizes)
        windows = np.arange(units), np.zeros(units), watched
        found.append(rate_drift(owner.repeat(sizes), times[:, None], windows).pvalue <= 0.05)
    # 5% give or take three standard errors; Laplace's test would find 41%.
    assert 0.012 < np.mean(found) < 0.088


def draws(seed, units=20, cycles=60):
    return np.random.default_rng(seed).exponential([[[100]], [[5]]], (2, units, cycles))


def test_more_frequent_stops_are_a_warning_with_a_stake(alternating):
    up, down = draws(0)
    rows = alternating(up * np.linspace(2, 0.5, 60), down)
    study = sojourn.analyze(rows, ready="up", family="exponential", components=1)
    assert study.trend().fleet["direction"].tolist() == ["worse", "steady"]
    assert study.trend().growth.low > 1
    (note,) = (note for note in study.notes if note.kind == "trend")
    half = rows.groupby("unit")["end"].transform("max") / 2
    late = (rows["end"] - np.maximum(rows["start"], half)).clip(lower=0)[rows["state"] == "down"]
    assert (note.level, note.stake) == ("warning", pytest.approx(2 * late.sum() - down.sum()))


def test_shorter_repairs(counted_study, alternating):
    up, down = draws(1)
    trend = counted_study(alternating(up, down * np.linspace(2, 0.5, 60))).trend()
    assert trend.fleet["direction"].tolist() == ["steady", "better"]
    assert trend.verdict.startswith("Stops are getting shorter")


def test_one_long_stop_against_the_trend_is_not_passed_off_as_part_of_it(
    counted_study, alternating
):
    up, down = draws(1)
    down *= np.linspace(2, 0.5, 60)
    down[:4, -2] = 2500
    assert "mostly getting shorter" in counted_study(alternating(up, down)).trend().verdict


def test_one_unit_that_changes_is_named_and_is_not_the_fleet(counted_study, alternating):
    up, down = draws(2, cycles=200)
    up[7] *= np.linspace(2, 0.1, 200)
    trend = counted_study(alternating(up, down)).trend()
    assert trend.units.query("stops_direction != 'steady'").index.tolist() == ["7"]
    assert trend.changing_units() == "Stops are getting more frequent for '7'."
    assert not list(trend_notes(trend))


def test_busy_units_that_join_late_and_gaps_are_no_trend(counted_study, alternating):
    up, down = draws(3)
    up[10:] /= 5
    rows = alternating(up, down)
    rows.loc[rows["unit"] >= 10, ["start", "end"]] += 5000
    trend = counted_study(rows[~rows["start"].between(500, 2000)]).trend()
    assert trend.fleet["direction"].tolist() == ["steady", "steady"]
    assert trend.halves.at["mtbf", "late"] == pytest.approx(trend.halves.at["mtbf", "early"], 0.2)


def test_stops_that_cease_altogether_are_a_trend(counted_study, alternating):
    up, down = draws(4)
    up[:, -1] = 6000
    assert counted_study(alternating(up, down)).trend().fleet.at["stops", "direction"] == "better"


def test_a_timetable_has_no_trend(counted_study, alternating):
    trend = counted_study(alternating(np.full((12, 50), 16.1), 7.9)).trend()
    assert not trend.fleet["direction"].isin(["worse", "better"]).any()
    assert not trend.changing_units()


def test_names_are_escaped_in_a_notebook(counted_study, alternating):
    up, down = draws(2, units=2, cycles=200)
    up[1] *= np.linspace(2, 0.1, 200)
    rows = alternating(up, down).replace({"unit": {0: "a", 1: "<b>"}})
    assert "&lt;b&gt;" in counted_study(rows).trend()._repr_html_()
