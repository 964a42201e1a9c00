import datetime as dt
import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smp
import sojourn
from sojourn import InputError


@pytest.fixture(autouse=True)
def _no_trials(request, monkeypatch):
    """The trials within a log take most of a small fit, and change only the range."""
    if "together" not in request.node.name:
        monkeypatch.setattr("sojourn.forecast.model._TRIALS", 0)


def kinds(result):
    return {note.kind for note in result.notes}


def test_a_markov_fleet_has_the_chances_of_the_closed_form(markov):
    units, fail, mend = markov.units, 1 / 100, 1 / 10
    up, t = units["state"] == "up", units["horizon"]
    steady = mend / (fail + mend)
    assert up.any()
    assert not up.all()
    ready = steady + (up - steady) * np.exp(-(fail + mend) * t)
    np.testing.assert_allclose(units["ready"], ready, atol=0.015)
    np.testing.assert_allclose(units["no_stop"], up * np.exp(-fail * t), atol=0.02)
    assert (markov.effects < 1.1).all(axis=None)
    assert not markov.notes


def test_the_number_ready_of_independent_units_is_poisson_binomial(markov):
    chances = markov.at(24)["ready"]
    tails = np.array([smp.at_least(k, chances) for k in range(61)])
    np.testing.assert_allclose([markov.at_least(k)[24] for k in range(61)], tails, atol=1e-9)
    row = markov.fleet.set_index("horizon").loc[24]
    assert row["expected"] == pytest.approx(chances.sum())
    assert (row["low"], row["high"]) == ((tails > 0.95).sum() - 1, (tails > 0.05).sum() - 1)
    assert markov.at_least(61).tolist() == [0, 0, 0, 0]


def test_wear_and_several_ready_states_agree_with_the_true_process():
    laws = {
        "idle": stats.expon(scale=10),
        "work": stats.weibull_min(3, scale=20),
        "repair": stats.gamma(4, scale=5),
    }
    process = smp.SemiMarkov(laws, [[0, 1, 0], [0.7, 0, 0.3], [1, 0, 0]], laws)
    log = sojourn.read_log(process.simulate(4000, units=30, rng=1))
    ahead = sojourn.forecast(log, ready=["idle", "work"], horizons=[8, 72])
    errors = []
    for _, rows in ahead.units.head(24).groupby("unit"):
        start = {"start": rows["state"].iloc[0], "age": rows["age"].iloc[0], "tolerance": 1e-3}
        errors += [
            rows["ready"] - process.availability([8, 72], ahead.ready, **start),
            rows["no_stop"] - process.reliability([8, 72], ahead.ready, **start),
        ]
    assert np.abs(errors).mean() < 0.015
    assert np.abs(errors).max() < 0.07


def test_each_unit_has_its_own_level_up_and_down(simulate):
    def visit(unit, state, rng):
        if state == "up":
            return rng.exponential([50, 200, 200][unit % 3]), "down"
        return rng.exponential([10, 10, 60][unit % 3]), "up"

    log = sojourn.read_log(simulate(visit, 30, 12000), until=12000)
    ahead = sojourn.forecast(log, ready="up", horizons=[48, 3000])
    kind = np.arange(30) % 3
    long_run = ahead.at(3000).groupby(kind)["ready"].mean()
    np.testing.assert_allclose(long_run, [50 / 60, 200 / 210, 200 / 260], atol=0.03)
    running = ahead.at(48).assign(often=kind == 0).query("state == 'up'")
    by_kind = running.groupby("often")["no_stop"].mean()
    np.testing.assert_allclose(by_kind, np.exp([-48 / 200, -48 / 50]), atol=0.04)
    assert all(int(name[1:]) % 3 == 0 for name in ahead.at_risk(5)["unit"])


def test_a_repair_of_fixed_length_ends_on_time(simulate):
    def visit(unit, state, rng):
        return (rng.exponential(60), "down") if state == "up" else (30.0, "up")

    log = sojourn.read_log(simulate(visit, 40, 3000), until=3000, first_visit="unseen")
    down = sojourn.forecast(log, ready="up", horizons=10).units.query("state == 'down'")
    early, late = down[down["age"] < 19], down[down["age"] > 21]
    assert min(len(early), len(late)) > 0
    assert early["ready"].max() < 0.02
    np.testing.assert_allclose(late["ready"], np.exp(-(late["age"] - 20) / 60), atol=0.05)


def test_stops_of_no_length_count_as_stops(simulate):
    def visit(unit, state, rng):
        return (rng.exponential(100), "down") if state == "up" else (0.0, "up")

    rows = simulate(visit, 20, 5000).query("state == 'down'")[["unit", "start"]]
    log = sojourn.read_log(rows, state="", between="up", since=0, until=5000)
    ahead = sojourn.forecast(log, horizons=50)
    units = ahead.units
    assert kinds(ahead) == {"no_time_down"}
    assert "ready" not in repr(ahead).partition("Note")[0]
    assert sojourn.backtest(log, horizons=50, origins=2).scores["question"].tolist() == ["no_stop"]
    np.testing.assert_allclose(units["no_stop"], np.exp(-0.5), atol=0.04)
    assert units["ready"].min() > 0.999


def test_stops_that_keep_to_weekdays_are_not_forecast_for_the_weekend():
    rng = np.random.default_rng(0)
    starts = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.uniform(0, 200 * 24, 2500), "h")
    rows = pd.DataFrame({"unit": rng.integers(20, size=2500), "start": starts})
    rows = rows[starts.day_of_week < 5].assign(end=lambda d: d["start"] + pd.Timedelta("1s"))

    def until(day):
        return sojourn.read_log(rows, between="up", until=day, overlap="latest")

    saturday = sojourn.forecast(until("2024-07-06"), ready="up", horizons="2 d")
    monday = saturday.update(until("2024-07-08"))
    assert saturday.units["no_stop"].min() > 0.97
    assert monday.units["no_stop"].mean() == pytest.approx(np.exp(-2 * 2500 / 200 / 20), abs=0.04)


def test_update_takes_new_units_and_leaves_out_those_that_left(markov, markov_rows):
    old = markov_rows.assign(end=markov_rows["end"].mask(markov_rows["end"].isna(), 5000.0))
    rows = pd.concat([markov_rows[markov_rows["unit"] != "u000"], old[old["unit"] == "u000"]])
    joined = [("new", "up", 5029, None), ("two", "up", 5001, 5002), ("two", "down", 5002, 5003)]
    joined = pd.DataFrame([*joined, ("two", "up", 5003, None)], columns=rows.columns)
    log = sojourn.read_log(pd.concat([rows, joined.astype({"end": float})]), until=5030)
    later = markov.update(log)
    assert (later.origin, later.left, kinds(later)) == (5030, ["u000"], {"not_forecast"})
    units = later.at(24).set_index("unit")
    assert "u000" not in units.index
    assert units.loc[["new", "two"], "age"].tolist() == [1, 27]
    np.testing.assert_allclose(units.loc[["new", "two"], "no_stop"], np.exp(-0.24), atol=0.02)


def test_update_on_the_same_log_changes_nothing(depot):
    again = pickle.loads(pickle.dumps(depot)).update(sojourn.examples.depot_log())
    pd.testing.assert_frame_equal(again.units, depot.units)
    pd.testing.assert_frame_equal(again.fleet, depot.fleet)


def test_a_state_that_the_model_never_met_is_named(depot, depot_rows):
    rows = depot_rows.assign(state=depot_rows["state"].mask(depot_rows["end"].isna(), "flooded"))
    later = depot.update(rows)
    assert kinds(later) == {"new_state"}
    assert (later.units["no_stop"] == 0).all()
    assert later.units["ready"].between(0.01, 0.99).all()


def test_a_state_never_left_is_final_and_a_short_log_is_called_rough():
    rows = pd.DataFrame(
        [("a", "up", 0), ("a", "down", 10), ("a", "up", 12), ("b", "up", 0), ("b", "scrap", 20)],
        columns=["unit", "state", "start"],
    )
    ahead = sojourn.forecast(sojourn.read_log(rows, until=30), ready="up", horizons=100)
    assert kinds(ahead) == {"never_left", "few_stops", "long_horizon"}
    a, b = ahead.units["ready"]
    assert 0 < a < 1
    assert b == 0
    assert ahead.explain("b").empty


def test_an_outage_that_ends_with_the_log_leaves_its_unit_running():
    rows = pd.DataFrame({"unit": list("abab"), "start": [0, 5, 50, 70], "end": [2, 6, 53, 80]})
    units = sojourn.forecast(sojourn.read_log(rows, between="up"), ready="up", horizons=1).units
    assert units[["state", "age"]].to_numpy().tolist() == [["up", 27], ["up", 0]]


def test_units_that_stop_together_get_a_wider_range_and_a_warning():
    rng = np.random.default_rng(0)
    storms = np.cumsum(20 + rng.exponential(60, 120))
    rows = pd.DataFrame(
        [(u, t, t + rng.uniform(10, 20)) for t in storms for u in range(40) if rng.random() < 0.6],
        columns=["unit", "start", "end"],
    )
    log = sojourn.read_log(rows, between="up", since=0, until=storms[-1] + 30)
    ahead = sojourn.forecast(log, ready="up", horizons=100)
    assert kinds(ahead) == {"widened", "common_stop"}
    # Independent units would give 31 at the least; a storm leaves about 16.
    assert ahead.fleet.at[0, "low"] < 25
    assert ahead.distribution()[100] @ np.arange(41) == pytest.approx(
        ahead.fleet.at[0, "expected"], rel=1e-3
    )


def test_the_explanation_multiplies_up_to_the_hazard_in_the_forecast(depot_rows):
    ahead = sojourn.forecast(depot_rows, ready="running", horizons=[dt.timedelta(minutes=1), "1 d"])
    assert ahead.horizons == pytest.approx([1 / 60, 24])
    no_stop = ahead.at("1 min").set_index("unit").at["V07", "no_stop"]
    assert ahead.explain("V07")["hazard"].sum() == pytest.approx(-60 * np.log(no_stop), rel=0.01)
    assert ahead.effects.at[("running", "repair"), "recent"] > 2


def test_the_unit_of_time_changes_no_chance(depot):
    log = sojourn.read_log(sojourn.examples.depot_log(), time_unit="min")
    ahead = sojourn.forecast(log, ready="running")
    chances = ["ready", "no_stop"]
    np.testing.assert_allclose(ahead.units[chances], depot.units[chances], atol=0.01)
    with pytest.raises(InputError, match=r"times in min .* times in h"):
        depot.update(log)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ready": None}, "name the ready states"),
        ({"ready": "idle"}, "unknown state 'idle'"),
        ({"ready": ["running", "repair", "service"]}, "no unit was seen to stop"),
        ({"horizons": [24, -1]}, "a horizon must be a length"),
        ({"horizons": []}, "horizons is empty"),
        ({"level": 90}, "level is 90"),
    ],
)
def test_bad_options_are_named(depot_rows, options, message):
    with pytest.raises(InputError, match=message):
        sojourn.forecast(depot_rows, **{"ready": "running"} | options)


def test_bad_questions_are_named(depot):
    with pytest.raises(InputError, match="the horizons are 24, 168 h"):
        depot.at_risk(horizon=48)
    with pytest.raises(InputError, match=r"k is 0\.9"):
        depot.at_least(0.9)
    with pytest.raises(InputError, match="'V99' has no forecast"):
        depot.explain("V99")


def test_the_name_is_the_function_whatever_was_imported_first():
    from sojourn.forecast.model import Model

    assert inspect.getmodule(Model).__package__ == sojourn.forecast.__name__
    assert "horizons" in inspect.signature(sojourn.forecast).parameters
    assert "Parameters" in sojourn.forecast.__doc__
