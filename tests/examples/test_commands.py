"""The model file, the `model` and `simulate` commands, and the bundled log."""

import io
import json
import math

import pandas as pd
import pytest

import sojourn
from sojourn import examples

PUMP = """
time_unit = "h"
ready = ["up"]

[states.up]
next = { down = 1 }
sojourn = { family = "exponential", scale = 90 }

[states.down]
counts = { up = 12 }
sojourn = { family = "exponential", scale = 10 }
"""
DOWN = '{ family = "exponential", scale = 10 }'


@pytest.fixture
def write(tmp_path):
    def write(text=PUMP, encoding="utf-8"):
        path = tmp_path / "pump.toml"
        path.write_text(text, encoding=encoding)
        return path

    return write


def test_model_as_json(cli, write):
    result = json.loads(cli("model", write(), "--at", "0,540min,1d", "--json").out)
    assert result["readiness"] == pytest.approx(0.9)
    assert (result["mean_up_time"], result["mean_down_time"]) == pytest.approx((90, 10))
    assert result["mean_time_to_failure"] == pytest.approx({"up": 90, "down": 0})
    # The two-state Markov model: A(t) = 0.9 + 0.1 exp(−t/9) and R(t) = exp(−t/90).
    forecast, t = result["forecast"], [0, 9, 24]
    exact = [0.9 + 0.1 * math.exp(-x / 9) for x in t]
    assert forecast["availability"] == pytest.approx(exact, abs=1e-5)
    assert forecast["reliability"] == pytest.approx([math.exp(-x / 90) for x in t], abs=1e-5)


def test_model_for_a_person(cli, write):
    path = write(PUMP.replace(DOWN, '{ family = "point", value = 10 }'), "utf-8-sig")
    run = cli("model", path, "--at", "4,5", "--start", "down", "--age", "5h")
    lines = [" ".join(line.split()) for line in run.out.splitlines()]
    assert lines[0] == "Readiness: 90.00%"
    assert "Chances in time, starting 5 h into down" in lines
    assert "ready then 0.00% 100.00%" in lines


@pytest.mark.parametrize("name", examples.NAMES)
def test_every_example_prints(cli, name):
    run = cli("model", name)
    assert run.code == 0
    assert all(state in run.out for state in examples.load(name).process.states)


def test_a_model_that_never_fails_says_so(cli, write):
    run = cli("model", write(), "--ready", "up,down")
    assert "Readiness: 100.00%" in run.out
    assert "never down" in run.err


def test_a_model_with_an_absorbing_state_leads_with_the_time_until_then(cli, write):
    text = PUMP.replace("up = 12", "up = 3, scrap = 1") + "[states.scrap]\nnext = { scrap = 1 }"
    # Four cycles of 90 h and 10 h.
    assert cli("model", write(text)).out.startswith("Mean time until 'scrap': 16.7 d")


def test_the_time_to_reach_a_state_from_an_age(cli, write):
    path = write(PUMP.replace(DOWN, '{ family = "point", value = 10 }'))
    asked = "model", path, "--reach", "up", "--start", "down", "--json", "--age"
    assert json.loads(cli(*asked, 4).out)["first_passage"]["mean"] == pytest.approx(6)
    assert "cannot have lasted" in cli(*asked, 11).err


def test_a_failed_write_keeps_the_old_log(cli, write, tmp_path, monkeypatch):
    def fill_the_disk(self, path, **options):
        path.write_text("unit,sta")
        raise OSError(28, "No space left on device")

    (out := tmp_path / "log.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    run = cli("simulate", write(), "--horizon", 100, "--out", out)
    assert (run.code, out.read_text()) == (2, "old")
    assert "log.csv" in run.err


def test_a_missed_tolerance_becomes_a_note(cli, write):
    text = PUMP.replace('"exponential", scale', '"normal", sd = 0.01, mean')
    run = cli("model", write(text.replace('ready = ["up"]', "")), "--at", "2000050", "--json")
    assert "was not met" in json.loads(run.out)["notes"][0]
    assert "note: the tolerance" in run.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_unit", "version = 2\ntime_unit", "version is 2; this release reads version 1"),
        ("time_unit", "timeunit", "unknown name 'timeunit' in the file"),
        ('"h"', '"fortnight"', "unknown time unit 'fortnight'"),
        ('["up"]', '["on"]', "unknown name 'on' in ready"),
        ('["up"]', '"up"', "ready must be a list"),
        ("down = 1", "down = ", "line 6"),
        ("down = 1", "dwon = 1", "unknown name 'dwon' in states.up.next"),
        ("down = 1", "down = 0.7", "leaving 'up' sum to 0.7"),
        ("down = 1", 'down = "1"', "states.up.next.down must be a finite number"),
        ("up = 12", "up = 0", "states.down.counts must be"),
        ("counts = { up = 12 }", "", "states.down needs either next"),
        (f"sojourn = {DOWN}", "", "no sojourn is given for 'down'"),
        (f"sojourn = {DOWN}", "sojourn_before.down = 1", "'down' in states.down.sojourn_before"),
        (DOWN, "-3", "'down' has the mean -3"),
        (DOWN, "{ scale = 10 }", "states.down.sojourn: a law needs a family"),
        (DOWN, '{ family = "weibul", scale = 10 }', "states.down.sojourn: "),
        (DOWN, '{ family = "weibull", scale = 10 }', "states.down.sojourn: "),
        (DOWN, '{ family = "exponential", scale = -1 }', "states.down.sojourn: "),
        (DOWN, f"[{DOWN}]", "states.down.sojourn, component 1 needs a weight"),
        (DOWN, '[{ weight = 0.9, family = "point", value = 1 }]', "weights sum to 0.9"),
        (DOWN, '{ log_time = [{ weight = 1, family = "point", value = 1 }] }', "needs a cutoff"),
        (PUMP, "", "there are no states"),
    ],
)
def test_a_bad_file_is_named_with_the_place(cli, write, old, new, message):
    run = cli("model", write(PUMP.replace(old, new)))
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert "pump.toml: " in run.err
    assert message in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("model patrol", "neither a file nor an example; the examples are city_bus"),
        ("model patrol_three_state --at 5", "is only a mean"),
        ("model patrol_three_state --at soon", "--at: 'soon' is not a time"),
        ("model patrol_three_state --age 5", "--age changes only a forecast"),
        ("model patrol_three_state --ready fine", "unknown state 'fine' in ready"),
        ("model patrol_eight_state_mean_logs --at 5h", "has no time_unit"),
        ("simulate vehicle_four_state", "--horizon"),
        ("simulate vehicle_four_state --horizon 5parsecs", "--horizon: unknown time unit"),
        ("simulate vehicle_four_state --horizon 5 --units 0", "units must be"),
        ("simulate vehicle_four_state --horizon 300y --origin 2024-01-01", "year 2262"),
    ],
)
def test_bad_arguments_exit_with_two(cli, arguments, message):
    run = cli(*arguments.split())
    assert run.code == 2
    assert message in run.err


def test_a_simulated_file_is_read_back(cli, write, tmp_path):
    out = tmp_path / "log.csv"
    run = cli("simulate", write(), "--horizon", "1y", "--units", 3, "--out", out, "--json")
    visits = sojourn.read_log(out).visits
    assert len(visits) == json.loads(run.out)["visits"]
    assert visits["censored"].sum() == 3
    assert visits["duration"].sum() == pytest.approx(3 * 365.25 * 24)


def test_a_log_in_another_unit_than_hours_says_so(cli, write):
    run = cli("simulate", write(PUMP.replace('"h"', '"min"')), "--horizon", "1d")
    assert pd.read_csv(io.StringIO(run.out))["end"].iloc[-1] == 1440
    assert "times are in min" in run.err


def test_the_documented_recipe_gives_the_bundled_log(cli):
    recipe = examples.patrol_log.__doc__.split("sojourn ")[-1].splitlines()[0].split()
    assert cli(*recipe).out.splitlines() == examples.patrol_log().read_text().splitlines()


def test_the_bundled_log_needs_no_options():
    visits = sojourn.read_log(examples.patrol_log()).visits
    assert set(visits["state"]) == set(examples.load("patrol_eight_state").process.states)
    assert visits.groupby("unit")["censored"].sum().tolist() == [1] * 5
