"""The tables and studies of a fleet, its groups, and its refusals."""

import csv

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import InputError
from sojourn.tables import write_table


def by_duration(rows):
    return pd.DataFrame(rows, columns=["unit", "state", "duration"])


def test_one_row_a_unit_with_what_was_observed(fleet, frame):
    units, hours = fleet.units, frame["end"] - frame["start"]
    assert units.index.tolist() == list(fleet) == fleet.refitted == sorted(set(frame["unit"]))
    assert units["visits"].to_dict() == frame["unit"].value_counts().to_dict()
    up = hours[frame["state"] == "up"].groupby(frame["unit"]).sum() / 3000
    assert units["observed_readiness"].to_numpy() == pytest.approx(up.to_numpy())
    assert set(units["status"]) == {"ok"}
    assert ((units["low"] < units["readiness"]) & (units["readiness"] < units["high"])).all()
    assert units.sort_values("readiness")["rank"].tolist() == list(range(1, 37))
    assert units.loc["u03", "rank"] == 1


def test_the_component_table_gives_each_units_readiness(fleet):
    fits = fleet.fits
    assert len(fits) == 36 * 3
    assert fits["mean"].to_numpy() == pytest.approx(np.exp(fits["mu"] + fits["sigma"] ** 2 / 2))
    for unit in ("u00", "u03"):
        study, mean = fleet[unit], fits[fits["unit"] == unit].set_index("state")["mean"]
        cycle = mean["up"] + study.probabilities.loc["up"] @ mean
        assert fleet.units.loc[unit, "readiness"] == pytest.approx(mean["up"] / cycle)
        assert study.readiness == pytest.approx(mean["up"] / cycle)
        assert study.log.units == [unit]


def test_the_fleets_study_is_that_of_the_whole_log(fleet, frame):
    whole = sojourn.analyze(frame, ready="up", family="lognormal", components=1)
    assert fleet.study.readiness == pytest.approx(whole.readiness)


def test_a_units_study_is_saved_and_loaded(fleet, tmp_path):
    loaded = sojourn.load(fleet["u03"].save(tmp_path / "unit.json"))
    assert loaded.readiness == pytest.approx(fleet.units.loc["u03", "readiness"])
    assert f"{fleet.units.loc['u03', 'low']:.2%} to" in " ".join(loaded.notes)


def test_a_unit_that_never_visited_a_state_has_a_report(fit, simulate, tmp_path):
    frame = simulate(4)
    frame.loc[(frame["unit"] == "u01") & (frame["state"] == "service"), "state"] = "repair"
    study = fit(frame)["u01"]
    assert study.transitions.loc["up", "service"] == 0 < study.probabilities.loc["up", "service"]
    study.report(tmp_path / "unit.html")
    page = (tmp_path / "unit.html").read_text("utf-8")
    assert "that u01 spends" in page and "this unit only" in page
    assert "the visits shown with it, are the fleet's" in page


def test_an_unknown_unit_is_named(fleet):
    assert "u03" in fleet and "u99" not in fleet
    with pytest.raises(KeyError, match="no unit 'u99'"):
        fleet["u99"]


def test_units_are_judged_within_their_group(fit, simulate, true_readiness):
    frame = simulate(12, odd={number: {"repair": 4} for number in range(6)})
    frame["depot"] = np.where(frame["unit"] < "u06", "north", "south")
    grouped = fit(frame, group="depot")
    truth = {"north": true_readiness(repair=4), "south": true_readiness()}
    assert grouped.groups["readiness"].to_dict() == pytest.approx(truth, abs=0.02)
    assert grouped.groups["units"].tolist() == [6, 6]
    assert grouped.studies["south"].log.units == [f"u{n:02}" for n in range(6, 12)]
    assert not grouped.units["flagged"].any()
    assert fit(frame).units["attention"].tolist() == [True] * 6 + [False] * 6
    alone = fit(frame[frame["depot"] == "north"]).units["readiness"]
    assert grouped.units["readiness"][:6].tolist() == pytest.approx(alone.tolist())


def test_units_that_change_group_or_have_none_are_reported(fit, simulate):
    frame = simulate(3, 1000).assign(depot="north")
    frame.loc[(frame["unit"] == "u01") & (frame["start"] > 500), "depot"] = "south"
    frame.loc[frame["unit"] == "u02", "depot"] = None
    fleet = fit(frame, group="depot")
    assert fleet.units["group"].tolist() == ["north", "south", "(none)"]
    assert "1 unit had more than one 'depot'" in fleet.notes[0]
    assert "1 unit with no 'depot'" in fleet.notes[1]


def test_fixed_and_zero_durations_give_exact_readiness():
    day = [("up", 16), ("check", 0), ("down", 8)]
    log = by_duration([(unit, *visit) for unit in "abc" for visit in day * 10])
    assert sojourn.fit_fleet(log, ready="up").units["readiness"].tolist() == pytest.approx(
        [16 / 24] * 3
    )


def test_a_state_with_no_way_back_is_noted(fit, simulate):
    frame = simulate(3, 1000)
    frame.loc[frame.index[-1], "state"] = "scrapped"
    notes = fit(frame).units["note"]
    assert notes["u00"] == "" and "leaves out 'scrapped'" in notes["u02"]


def test_a_log_with_no_long_run_gives_no_number(fit):
    units = fit(by_duration([("a", "up", 10), ("b", "up", 2)])).units
    assert units["readiness"].isna().all() and units["note"].str.startswith("no readiness").all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ready": "UP"}, "unknown state 'UP'"),
        ({"ready": []}, "name the ready states"),
        ({"group": "depot"}, "group is 'depot'"),
        ({"level": 95}, "level is 95"),
        ({"fdr": 0}, "fdr is 0"),
        ({"drift": -1}, "drift is -1"),
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"shrink": "no"}, "shrink is 'no'"),
        ({"by": "transition"}, "one law a state"),
        ({"scheduler": ""}, "scheduler is empty"),
        ({"jobs": 2}, "unknown option 'jobs'"),
    ],
)
def test_bad_options_are_refused_before_a_store_is_made(fit, frame, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        fit(frame, store=tmp_path / "fleet.db", **options)
    assert not list(tmp_path.iterdir())


def test_names_stay_text_in_csv_and_html_and_are_exact_in_parquet(fit, simulate, tmp_path):
    names = ["+1", "-2+3", "=SUM(A1)", "@x", "<b>bus</b>"]
    frame = simulate(5, 1000).replace({f"u{n:02}": name for n, name in enumerate(names)})
    fleet = fit(frame.replace("repair", "=repair"))
    fleet.write(tmp_path)
    with open(tmp_path / "fits.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["unit"] for row in rows} == {"'+1", "'-2+3", "'=SUM(A1)", "'@x", "<b>bus</b>"}
    assert {row["state"] for row in rows} == {"'=repair", "service", "up"}
    fleet.write(tmp_path, format="parquet")
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "units.parquet"), fleet.units.reset_index()
    )
    assert fleet._repr_html_().startswith('<div class="tex2jax_ignore mathjax_ignore">')
    assert "&lt;b&gt;bus" in fleet._repr_html_() and "<b>bus</b>" in repr(fleet)


def test_negative_numbers_are_not_taken_for_formulas(tmp_path):
    table = pd.DataFrame({"=name": [" =1", "a"], "mu": [-1.5, 2.0]})
    assert write_table(table, tmp_path / "t.csv").read_text() == "'=name,mu\n' =1,-1.5\na,2.0\n"


def test_the_state_that_lost_most_time_is_named(fit, simulate):
    frame = simulate(4, odd={2: {"service": 20}})
    assert fit(frame).units["most_lost"].tolist() == ["repair", "repair", "service", "repair"]


def test_a_unit_by_itself_borrows_no_confidence(fit, simulate):
    fleet = fit(simulate(1, 250.0))
    low, high = fleet.study.readiness_interval()
    assert fleet.units["low"].item() <= low and high <= fleet.units["high"].item()
