"""Stretches with no rows: at the end of a unit's record, at its beginning, and in all units."""

import numpy as np
import pandas as pd
import pytest

from sojourn import read_log


def share_up(log):
    return log.summary().loc["up", "share"]


@pytest.mark.parametrize(("busy", "retired", "span"), [(4, 36, 30e3), (1, 2, 30e3), (30, 1, 8e3)])
@pytest.mark.parametrize("dates", [False, True])
def test_retired_units_are_named_with_the_other_reading(
    outages, dated_rows, warned, busy, retired, span, dates
):
    rows = outages([span] * busy + list(np.linspace(600, 3000, retired)))
    last = rows.groupby("unit")["end"].max()
    quiet = (last.max() - last[busy:]).sum()
    watched = (last.max() - rows.groupby("unit")["start"].min()).sum()
    down = (rows["end"] - rows["start"]).sum()

    log = read_log(dated_rows(rows) if dates else rows, between="up")
    note = warned(log)["silent_units"]
    assert sorted(log.silent_units) == list(last.index[busy:])
    assert log.silences()["duration"].sum() == pytest.approx(quiet, rel=1e-5)
    assert repr(last.idxmin()) in note
    assert 'until="last"' in note
    assert f"{1 - down / (watched - quiet):.1%}"[:3] in note
    assert note.stake == pytest.approx(down * watched / (watched - quiet) - down, rel=1e-3)


def test_the_advice_on_retired_units_settles_it(outages, warned):
    ends = [30e3] * 4 + [2000] * 10
    rows = outages(ends)
    roster = pd.DataFrame({"unit": rows["unit"].unique(), "since": 0, "until": ends})
    for options in ({"until": "last"}, {"until": " Last"}, {"roster": roster}):
        log = read_log(rows, between="up", **options)
        assert not warned(log)
        assert 1 - share_up(log) == pytest.approx(1 / 61, rel=0.06)


@pytest.mark.parametrize("units", [3, 20, 200])
def test_one_late_end_stretches_every_unit(dated_rows, warned, units):
    days = np.tile(np.arange(31) * 24.0, units)
    rows = pd.DataFrame({"unit": np.repeat(np.arange(units), 31), "start": days, "end": days + 1})
    rows.loc[30, "end"] = 2400
    note = warned(read_log(dated_rows(rows), between="up"))["silent_units"]
    assert note.total == units - 1
    assert "2024-06-09" in note
    assert "--until" in note
    assert not warned(read_log(dated_rows(rows), between="up", until="2024-04-01"))


@pytest.mark.parametrize("last_state", ["up", "down"])
@pytest.mark.parametrize("columns", [["start"], ["start", "end"]])
def test_an_open_last_row_may_be_a_silence_too(outages, warned, last_state, columns):
    visits = read_log(outages([9000, 9000, 900]), between="up", until="last").visits
    rows = visits[["unit", "state", "start"]].iloc[: -1 if last_state == "up" else None]
    rows = rows.assign(end=rows.groupby("unit")["start"].shift(-1))
    log = read_log(rows[["unit", "state", *columns]])
    assert log.silences()["state"].to_dict() == {"u02": last_state}
    assert "'up' holds" in warned(log)["silent_units"]
    assert not read_log(rows[["unit", "state", *columns]], until="last").silent_units


@pytest.mark.parametrize(("units", "span"), [(1, 6000), (10, 300), (50, 3000), (300, 200)])
def test_steady_fleets_are_left_alone(outages, warned, units, span):
    for seed in range(3):
        log = read_log(outages([span] * units, seed=seed), between="up", since=0, until=span)
        assert not warned(log)


def test_a_unit_that_seldom_fails_is_judged_by_its_own_history(outages):
    sturdy = pd.DataFrame({"unit": "sturdy", "start": np.arange(1, 6) * 1500.0})
    rows = pd.concat([outages([10e3] * 5), sturdy.assign(end=sturdy["start"] + 1)])
    assert not read_log(rows, between="up", since=0).silent_units


def test_units_that_entered_service_late(outages, warned):
    rows = outages([10e3] * 6)
    rows = rows[(rows["unit"] < "u04") | (rows["start"] > 7000)]
    note = warned(read_log(rows, between="up", since=0))["late_units"]
    assert "'u05'" in note
    assert "'u04'" in note
    assert "--roster" in note
    roster = pd.DataFrame({"unit": rows["unit"].unique(), "since": [0] * 4 + [7000] * 2})
    assert not warned(read_log(rows, between="up", roster=roster))


def test_a_record_that_opens_with_each_first_outage(read, warned):
    lines = "unit,start,end\nA,0,1\nA,99,100\nB,80,81\nB,90,91"
    note = warned(read(lines, between="up"))["no_since"]
    # 4 h down in 120 h. Without the first outages, 2 h in 118 h.
    assert "holds 96.7% of the time, or 98.3% without those first outages" in note
    assert note.stake == pytest.approx(4 - 120 * 2 / 118)
    assert "no_since" not in {note.kind for note in read(lines, between="up", since=0).notes}


def test_a_record_whose_units_first_fail_long_after_its_first_row(outages, warned):
    rows = outages([3000] * 4)
    rows = rows[(rows["unit"] == "u00") | (rows["start"] > 2000)]
    log = read_log(rows, between="up")
    other = read_log(rows, between="up", since=rows["start"].min())
    assert f"or {share_up(other):.2%} if watched from the log's first" in warned(log)["no_since"]


def test_recording_that_stopped_for_all_units(outages, warned):
    rows = outages([5000] * 10)
    rows = rows[(rows["end"] < 2000) | (rows["start"] > 3000)]
    note = warned(read_log(rows, between="up", since=0))["standstill"]
    down = (rows["end"] - rows["start"]).sum()
    assert note.total == 10
    assert note.stake == pytest.approx(down / 4, rel=0.1)


def test_nights_and_weekends_are_no_standstill(outages):
    rows = outages([1500] * 10, up=5, down=0.1)
    rows = rows[(rows["start"] % 24 < 8) & (rows["start"] % 168 < 120)]
    assert "standstill" not in {note.kind for note in read_log(rows, between="up").notes}


def test_failure_times_are_weighed_by_the_time_between_failures(outages, warned):
    rows = outages([9000, 9000, 900])[["unit", "start"]]
    log = read_log(rows, state="", start="start", between="up", since=0, until=9000)
    assert f"the MTBF is {27000 / len(rows):.3g} h" in warned(log)["silent_units"]


def test_a_first_failure_counts_only_if_the_time_before_it_does(read, warned):
    lines = "unit,age\nA,100\nA,110\nA,130\nB,200\nB,230"
    note = warned(read(lines, state="", start="age", between="up"))["no_since"]
    # Three failures follow others, in 130 + 30 h. From age 0, there are five in 460 h.
    assert "the MTBF is 53.3 h, or 92 h if watched from time 0" in note
