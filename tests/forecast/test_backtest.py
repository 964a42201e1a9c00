import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import brier_score_loss

import sojourn
from sojourn import InputError
from sojourn.report import outlook

SPLIT, ORIGIN = "2025-07-01", pd.Timestamp("2025-09-10 07:30")
FORECAST = ["unit", "horizon", "state", "age", "ready", "no_stop", "level"]


def test_nothing_after_an_origin_changes_a_forecast_made_at_it(depot_rows):
    # Another future: every visit under way goes on for 9 h, then all scrap; and a unit joins.
    past = depot_rows[depot_rows["start"] <= ORIGIN][["unit", "state", "start", "end"]]
    then = ORIGIN + pd.Timedelta(hours=9)
    past = past.assign(end=past["end"].where(past["end"] <= ORIGIN, then))
    names = [*past["unit"].unique(), "A00"]
    future = pd.DataFrame({"unit": names, "state": "abandoned", "start": then})
    other = sojourn.read_log(pd.concat([past, future]), until="2025-12-01")
    real, changed = (
        sojourn.backtest(log, ready="running", split=SPLIT, origins=[ORIGIN])
        for log in (depot_rows, other)
    )
    pd.testing.assert_frame_equal(real.units[FORECAST], changed.units[FORECAST], rtol=1e-9)
    pd.testing.assert_frame_equal(real.fleet.iloc[:, :-1], changed.fleet.iloc[:, :-1], rtol=1e-9)
    assert real.fleet["observed"].min() > changed.fleet["observed"].max() == 0

    # It is also the forecast that a user who had only the log so far would have made.
    fitted = sojourn.forecast(sojourn.read_log(depot_rows, until=SPLIT), ready="running")
    at_the_time = fitted.update(sojourn.read_log(depot_rows, until=ORIGIN))
    pd.testing.assert_frame_equal(real.units[FORECAST], at_the_time.units, rtol=1e-4)


def test_outcomes_and_scores_agree_with_a_plain_count(depot_test, depot_rows):
    rows = depot_rows.assign(end=depot_rows["end"].fillna(pd.Timestamp("2030-01-01")))
    stops = rows[rows["state"] != "running"]
    pairs = depot_test.units.reset_index().merge(stops, on="unit", suffixes=("", "_stop"))
    target = pairs["origin"] + pd.to_timedelta(pairs["horizon"], "h")
    begun, units = pairs["start"] <= target, depot_test.units
    for column, until in (("was_ready", target), ("had_no_stop", pairs["origin"])):
        stopped = (begun & (pairs["end"] > until)).groupby(pairs["index"]).any()
        assert (units[column] == ~stopped).all()

    week = units[(units["horizon"] == 168) & (units["state"] == "running")]
    score = depot_test.scores.set_index(["question", "horizon"]).loc["no_stop", 168]
    brier, share = brier_score_loss(week["had_no_stop"], week["no_stop"]), score["happened"]
    assert (score["cases"], share) == (len(week), week["had_no_stop"].mean())
    assert score["skill"] == pytest.approx(1 - brier / (share * (1 - share)))
    assert score["no_change"] == pytest.approx(1 - 1 / share)
    groups = week.groupby(pd.qcut(week["no_stop"], 10), observed=True)
    gaps = (groups["no_stop"].mean() - groups["had_no_stop"].mean()).abs()
    assert score["calibration_error"] == pytest.approx(gaps.mean(), abs=0.01)
    held = depot_test.fleet.eval("low <= observed <= high").groupby(depot_test.fleet["horizon"])
    assert depot_test.coverage["covered"].tolist() == held.mean().tolist()


def test_a_unit_is_scored_only_while_it_is_watched(markov_rows):
    rows = markov_rows[(markov_rows["unit"] != "u000") | (markov_rows["end"] < 4000)]
    left = rows.loc[rows["unit"] == "u000", "end"].max()
    log = sojourn.read_log(rows, until=5000)
    origins = [left - 30, left - 10, left + 50]
    test = sojourn.backtest(log, ready="up", split=1000, horizons=20, origins=origins)
    assert test.units.query("unit == 'u000'")["was_ready"].isna().tolist() == [False, True]
    assert [note.total for note in test.notes if note.kind == "unscored"] == [1]


def test_a_fleet_that_changes_after_the_split_is_not_called_well_forecast(markov_rows):
    # From 2000 h on, everything happens five times as fast.
    quick = {
        c: markov_rows[c].where(markov_rows[c] < 2000, 1600 + markov_rows[c] / 5)
        for c in ("start", "end")
    }
    log = sojourn.read_log(markov_rows.assign(**quick), until=2600)
    test = sojourn.backtest(log, ready="up", split=2000, horizons=24, origins=15)
    assert {"beaten", "miscalibrated"} <= {note.kind for note in test.notes}


def test_the_real_escalators_are_forecast_better_than_by_the_pooled_model(data):
    log = sojourn.read_log(data / "escalators.csv", state="symptom_category", until="2014-07-15")
    test = sojourn.backtest(log, ready="ON", split="2014-01-15", horizons=168, origins=20)
    score = test.scores.set_index("question").loc["no_stop"]
    assert score["skill"] > score["pooled"] + 0.03


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": "2020-01-01"}, "the log runs from 2025-01-01"),
        ({"split": 100}, "give a date"),
        ({"split": "soon"}, "give a date"),
        ({"split": "2025-12-30"}, "less than 7 d after the split"),
        ({"split": SPLIT, "origins": ["2025-03-01"]}, "origins must lie from 2025-07-01"),
        ({"origins": 0}, "origins is 0"),
    ],
)
def test_bad_options_are_named(depot_rows, options, message):
    with pytest.raises(InputError, match=message):
        sojourn.backtest(depot_rows, ready="running", **options)


def test_the_plots_draw_the_tables(depot, depot_test):
    from matplotlib.figure import Figure

    def axes():
        return Figure().add_subplot()

    bars = depot.plot(24, ax=axes()).patches
    assert bars[0].get_width() == pytest.approx(1 - depot.at_risk(1, 24).at[0, "no_stop"])
    k, tail = outlook.number_ready(depot, ax=axes()).lines[0].get_xydata()[-2]
    assert tail == pytest.approx(depot.at_least(int(k))[24])
    groups = depot_test.calibration.query("question == 'ready' and horizon == 24")
    line = depot_test.plot("ready", ax=axes()).lines[0]
    np.testing.assert_allclose(line.get_xydata(), groups[["forecast", "happened"]])
    dots = outlook.coverage(depot_test, ax=axes()).lines[1:]
    assert sum(len(line.get_ydata()) for line in dots) == 25


def test_the_command_answers_first_and_gives_the_same_as_json(cli, depot, tmp_path):
    command = "forecast", sojourn.examples.depot_log(), "--ready", "running", "--at-least", 22
    text = cli(*command, "--out", tmp_path, "--top", 1, "--details").out
    assert text.lstrip().startswith("At 2025-12-31 22:39, 23 of 24 units are ready.")
    assert "V07" in text
    assert f"recent {depot.effects.at[('running', 'repair'), 'recent']:.1f}×" in text
    assert len(pd.read_csv(tmp_path / "forecast_units.csv")) == 48
    found = json.loads(cli(*command, "--horizons", "24,7d", "--json").out)
    pd.testing.assert_frame_equal(pd.DataFrame(found["units"]), depot.units)
    assert [row["at_least_22"] for row in found["fleet"]] == depot.at_least(22).tolist()


def test_the_command_runs_the_backtest(cli, depot_test):
    log, options = sojourn.examples.depot_log(), ["--split", "2025-08-01", "--origins", 25]
    found = json.loads(cli("forecast", log, "--ready", "running", *options, "--json").out)
    pd.testing.assert_frame_equal(pd.DataFrame(found["scores"]), depot_test.scores)
    assert "fitted up to 2025-08-01" in repr(depot_test)
    assert cli("forecast", log, "--backtest").code == 2
    assert "not a backtest" in cli("forecast", log, *options, "--top", 3).err
