"""Rosters: in every form, with what they add, and with each fault that they may have."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sojourn import InputError, read_log

STOPS = "vehicle,start,end\n7,10,12\n7,50,53\n8,30,31"
DATED = "unit,start,end\nA,20.03.2024 10:00,20.03.2024 12:00\nA,02.04.2024 00:00,02.04.2024 03:00"
ROSTER = {"unit": [7, 8, 9], "since": [0, 20, 40], "until": [60, None, 90], "depot": list("NNS")}


def _saved(write, suffix):
    def save(frame, folder):
        write(frame, path := folder / f"roster.{suffix}", index=False)
        return path

    return save


FORMS = {
    "frame": lambda frame, _: frame,
    "index": lambda frame, _: frame.set_index("unit"),
    "as in the log": lambda frame, _: frame.rename(columns={"unit": "Vehicle"}),
    "from and to": lambda frame, _: frame.rename(columns={"since": "From", "until": "To"}),
    "floats": lambda frame, _: frame.astype({"unit": float}),
    "timedeltas": lambda frame, _: frame.assign(until=pd.to_timedelta(frame["until"], "h")),
    "days": lambda frame, _: frame.assign(since=frame["since"] / 24).rename(
        columns={"since": "since (days)"}
    ),
    "arrow": lambda frame, _: pa.Table.from_pandas(frame),
    "semicolons": lambda frame, _: io.StringIO(frame.to_csv(sep=";", decimal=",", index=False)),
    "json": lambda frame, _: io.StringIO(frame.to_json(orient="records")),
    "csv": _saved(pd.DataFrame.to_csv, "csv"),
    "parquet": _saved(pd.DataFrame.to_parquet, "parquet"),
}


@pytest.mark.parametrize("form", FORMS)
def test_windows_added_units_and_describing_columns(read, warned, tmp_path, form):
    log = read(STOPS, between="up", until=100, roster=FORMS[form](pd.DataFrame(ROSTER), tmp_path))
    expected = [[0, 60, 60, 0, 0], [20, 100, 80, 0, 0], [40, 90, 50, 0, 0]]
    assert log.coverage.to_numpy() == pytest.approx(np.array(expected))
    assert log.unit_columns == ("depot",)
    assert log.visits.groupby("unit")["depot"].agg(set).tolist() == [{"N"}, {"N"}, {"S"}]
    never_failed = log.visits.iloc[-1]
    assert never_failed[["state", "censored", "ended"]].tolist() == ["up", True, False]
    assert np.isnan(never_failed["elapsed"])
    assert not warned(log)


@pytest.mark.parametrize(
    "names",
    [
        [7, 8, 9],
        ("7", "8 ", "9"),
        {7, 8, 9},
        range(7, 10),
        np.array([7.0, 8.0, 9.0]),
        pd.Series([7, 8, 9], name="anything"),
        pd.DataFrame({"anything": [7, 8, 9]}),
        pa.array([7, 8, 9]),
        io.StringIO("7\n8\n9\n"),
    ],
    ids=lambda names: type(names).__name__,
)
def test_a_list_of_names(read, names):
    log = read(STOPS, between="up", since=0, until=100, roster=names)
    assert log.coverage["observed"].to_dict() == {"7": 100, "8": 100, "9": 100}


def test_units_named_by_two_columns(read):
    lines = "site,node,start,end\nX,1,10,12\nX,1,20,21"
    for roster in (pd.DataFrame({"site": ["X", "Y"], "node": 1}), [("X", 1), "Y/1"]):
        log = read(lines, unit=["site", "node"], between="up", since=0, roster=roster)
        assert log.units == ["X/1", "Y/1"]


@pytest.mark.parametrize(
    ("since", "until"),
    [
        ("2024-03-01", "2024-04-05"),
        ("01.03.2024", "05.04.2024 00:00"),
        (dt.date(2024, 3, 1), dt.date(2024, 4, 5)),
        (pd.Timestamp("2024-03-01"), pd.Timestamp("2024-04-05")),
    ],
)
@pytest.mark.parametrize(("zone", "hours"), [(None, 840), ("Europe/Warsaw", 839)])
def test_dates_are_read_as_the_log_reads_them(read, since, until, zone, hours):
    roster = pd.DataFrame({"unit": ["A"], "since": [since], "until": [until]})
    log = read(DATED, between="up", roster=roster, timezone=zone)
    assert log.coverage["observed"].item() == hours


def test_dates_that_only_the_roster_leaves_open(read):
    lines, roster = "unit,start,end\nA,2024-05-20,2024-05-21", pd.DataFrame({"unit": ["A"]})
    roster["since"] = "01/02/2024"
    with pytest.raises(InputError) as error:
        read(lines, between="up", roster=roster)
    logs = (read(lines, between="up", roster=roster, **fix) for fix in error.value.fixes)
    assert {log.coverage["since"].item().month for log in logs} == {1, 2}


def test_units_that_start_new(read, story):
    log = read(STOPS, between="up", roster=pd.DataFrame(ROSTER), first_visit="seen")
    assert story(log)[0] == "up 10>down"
    assert log.visits["elapsed"].eq(0).all()


@pytest.mark.parametrize("window", [(0, 48), ("2024-01-01", dt.date(2024, 1, 3))])
def test_a_fleet_that_never_failed(read, refusal, story, window):
    options = {"between": "up", "since": window[0], "until": window[1]}
    assert story(read("unit,start,end", roster=["A", "B"], **options)) == ["up 48+", "up 48+"]
    assert story(read_log(pd.DataFrame(columns=["start", "end"]), **options)) == ["up 48+"]
    assert "--until" in refusal("unit,start,end", between="up", since=window[0])
    assert "no rows" in refusal("", **options)


def test_added_units_with_no_beginning_are_a_guess(read, warned):
    note = warned(read(STOPS, between="up", roster=[7, 8, 9]))["no_rows"]
    # 6 h down in 43 + 23 h, and 43 h added.
    assert "holds 94.5% of the time, or 90.9% without" in note
    assert "'9'" in note


def test_in_a_log_of_all_states_a_unit_with_no_rows_is_unobserved(read, warned):
    log = read("unit,state,start,end\nA,up,0,9\nA,down,9,10", roster=["A", "B"])
    assert log.coverage.loc["B"].tolist() == [0, 10, 0, 10, 0]
    assert "'B'" in warned(log)["no_rows"]


def test_logged_units_that_the_roster_lacks_are_kept_and_named(read, warned):
    log = read(STOPS, between="up", since=0, until=100, roster=[7])
    note = warned(log)["not_in_roster"]
    assert log.units == ["7", "8"]
    assert (note.total, "'8'" in note) == (1, True)
    # Without unit 8, 5% of the time is down, and not 3%.
    assert note.stake == pytest.approx(0.02 * 200)


def test_rows_outside_a_window_are_counted(read, warned):
    roster = pd.DataFrame({"unit": [7, 8], "since": [11, 0], "until": [40, 20]})
    log = read(STOPS, between="up", roster=roster)
    note = warned(log)["outside_roster"]
    assert (note.total, note.rows, note.stake) == (2, (3, 4), 4)
    assert log.summary()["time"].to_dict() == {"down": 1, "up": 48}


def test_dates_that_set_no_window_are_pointed_at(read, warned):
    roster = pd.DataFrame({"unit": ["A"], "retired": ["2024-05-01"]})
    assert "'retired'" in warned(read(DATED, between="up", roster=roster))["roster_dates"]


@pytest.mark.parametrize(
    ("lines", "roster", "cause"),
    [
        (STOPS, "unit,since\n7,0\n8,0\n7,5", r"'7' is listed twice \(rows 2, 4\)"),
        (STOPS, [7, "7"], "listed twice"),
        (STOPS, "unit,since,until\n7,0,5\n8,9,3", r"'8' \(row 3\) ends at 3 h, before"),
        (STOPS, "unit,since\n7,0\n,5", "row 3 has no unit"),
        (STOPS, "unit,since\n7,0\n8,soon\n9,1", "row 3 has no readable time"),
        (STOPS, "unit,since\n7,2024-01-01", "must hold numbers"),
        (DATED, "unit,until\nA,500", "must hold dates"),
        (DATED, "unit,until\nA,2024-05-01T00:00Z", "has a time zone"),
        (STOPS, "what,since\n7,0", "no one column names the units"),
        (STOPS, "unit,start,from\n7,0,1", "may each be 'since'"),
        (DATED, "A\nB\nC", "give it the header 'unit'"),
        (STOPS, ["007", "008"], "'007' where the log has '7'"),
        (DATED, ["a", "b"], "'a' where the log has 'A'"),
        (STOPS, [], "no rows"),
        (STOPS, {"7": 5}, "a dict is not read"),
        (STOPS, 7, "cannot read"),
    ],
)
def test_bad_rosters(read, lines, roster, cause):
    roster = io.StringIO(roster) if isinstance(roster, str) else roster
    with pytest.raises(InputError, match=cause) as error:
        read(lines, between="up", roster=roster)
    assert "--roster" in str(error.value)


def test_a_bad_row_of_a_roster_may_be_skipped(read, warned):
    roster = io.StringIO("unit,since\n7,0\n8,soon\n9,1")
    log = read(STOPS, between="up", roster=roster, skip_bad=True)
    assert log.coverage["since"].tolist() == [0, 30, 1]
    assert warned(log)["bad_time"].startswith("the roster: 1 row")


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"--roster.*cannot read"):
        read_log(io.StringIO(STOPS), between="up", roster=tmp_path / "none.csv")
