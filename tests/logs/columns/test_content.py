"""Columns that their content, and not their name, shows to change the answer."""

import pytest

DAY = "2024-03-15 "


@pytest.mark.parametrize(
    "text",
    [
        f"raised,cleared,duration / x,{DAY}08:00,{DAY}12:00,4 / y,{DAY}09:00,{DAY}10:00,1",
        f"q,p,duration / x,{DAY}12:00,{DAY}08:00,240 / y,{DAY}10:00,{DAY}09:00,60",
        f"logged,duration / x,{DAY}08:00,4 / y,{DAY}09:00,1",
        "p,q,duration / x,1710489600,1710504000,14400 / y,1710493200,1710496800,3600",
        "p,q,duration / x,45366.25,45366.41667,4 / y,45366.29167,45366.33333,1",
        "p,q,duration / x,8,12,4 / y,9,10,1",
    ],
)
def test_overlapping_alarms_are_not_laid_end_to_end(followed, story, text):
    log, _ = followed(f"state,{text}", unit="")
    assert story(log) == ["x 1>y", "y 1>x", "x 2"]


def test_times_of_day_that_cannot_be_placed(refusal, rows):
    text = "state,raised,cleared,duration / x,08:00,12:00,4 / y,09:00,10:00,1"
    assert "no dates to place them by" in refusal(rows(text))


def test_parts_of_a_duration_are_not_its_times(read, rows):
    text = "state,wait,total,duration / x,3,8,5 / y,1,2,1 / x,4,13,9 / y,2,5,3"
    assert read(rows(text)).visits["duration"].tolist() == [5, 1, 9, 3]


@pytest.mark.parametrize("name", ["years", "months", "duration"])
def test_a_column_that_rises_from_zero_is_a_time(followed, story, name):
    text = f"unit,{name},state / A,0,a / A,1.5,b / A,2.5,a / B,0,a / B,3,b"
    assert story(followed(text, time_unit="y")[0]) == ["a 1.5>b", "b 1>a", "a 0+", "a 3>b", "b 0+"]


def test_a_numbered_unit_is_found_by_its_blocks(followed):
    text = "PTNUM,years,state / 1,0,1 / 1,1,1 / 1,2,2 / 2,0,1 / 2,1.2,3 / 3,0,1 / 3,2,2"
    assert followed(text)[0].units == ["1", "2", "3"]


@pytest.mark.parametrize(
    "times",
    ["0600;0830", "600;830", "060000;083000", "6.00;8.30", "6h00;8h30", "6;8,5", "6.25;8.75"],
)
def test_times_of_day_without_a_colon(read, story, times):
    assert story(read(f"Date;Start;End\n15.03.2024;{times}", between="up")) == ["down 2.5"]


def test_such_times_under_other_names_and_without_a_date(followed, refusal, story):
    assert story(followed("Tag;Von;Bis / 15.03.2024;2200;0130")[0]) == ["down 3.5"]
    assert "times of day without dates" in refusal("Start;End;State\n0600;0800;a")
    text = "Date;Start;End;State\n15.03.2024;360;480;a\n16.03.2024;300;870;b"
    assert "start again with the dates" in refusal(text)


@pytest.mark.parametrize(
    "header", ["Duration (h:min)", "Duration (hh:mm:ss)", "duration [h]:mm", "duration"]
)
def test_the_unit_of_results_does_not_change_the_reading(read, story, header):
    assert story(read(f"state,{header}\na,36:30", time_unit="min")) == ["a 2190"]


@pytest.mark.parametrize(
    ("name", "ended", "running"),
    [("ongoing", 0, 1), ("status", 1, 0), ("x", "F", "C"), ("status", 2, 1), ("x", "done", "open")],
)
def test_a_mark_on_last_rows_is_censoring(followed, name, ended, running):
    text = f"A,up,9,{ended} / A,down,2,{ended} / A,up,8,{running} / B,up,3,{ended} / B,down,1,"
    log, _ = followed(f"unit,state,duration,{name} / {text}{running}")
    assert log.visits["censored"].tolist() == [False, False, True, False, True]


def test_a_flag_about_something_else_travels_with_the_visits(read, rows):
    log = read(rows("state,duration,night / up,9,1 / down,2,0 / up,8,0 / down,1,1"))
    assert (log.extra_columns, log.visits["censored"].any()) == (["night"], False)


def test_a_duration_that_disagrees_with_its_times(read, rows):
    text = f"state,start,end,duration (h) / x,{DAY}08:00,{DAY}10:00,2 / y,{DAY}10:00,{DAY}11:00,7"
    (note,) = read(rows(text)).notes
    assert (note.kind, note.level, note.rows, note.stake) == ("length_mismatch", "warning", (3,), 6)


def test_the_unit_of_a_duration_is_told_by_the_next_start(read, rows, story):
    text = f"state,start,duration / x,{DAY}08:00,90 / y,{DAY}09:30,30 / x,{DAY}10:00,15"
    assert story(read(rows(text))) == ["x 1.5>y", "y 0.5>x", "x 0.25"]


def test_actual_times_go_before_planned_ones(followed):
    one, two = (f"{DAY}{h}:00,{DAY}{h}:30,{DAY}{h}:10,{DAY}{h + 2}:10" for h in (10, 16))
    log, _ = followed(f"Start,End,Actual start,Actual end / {one} / {two}", between="up")
    assert log.summary().loc["down", "time"] == 4


@pytest.mark.parametrize("name", ["timestamp", "restored_at", "end"])
def test_rows_that_are_written_when_a_state_ends(followed, read, rows, story, name):
    text = f"state,{name},duration / x,{DAY}10:00,2 / y,{DAY}11:00,1 / x,{DAY}15:00,4 / "
    text += f"y,{DAY}18:00,3"
    log = read(rows(text)) if name == "end" else followed(text)[0]
    assert story(log) == ["x 2>y", "y 1>x", "x 4>y", "y 3"]
    assert log.visits["start"].dt.hour.tolist() == [8, 10, 11, 15]


@pytest.mark.parametrize(
    "text",
    [
        "start,q / x,0,2 / y,5,6 / x,10,14 / y,20,21",
        f"time,mins / x,{DAY}01:00,120 / y,{DAY}05:00,60 / x,{DAY}10:00,240 / y,{DAY}20:00,60",
    ],
)
def test_an_end_or_a_length_under_any_name(followed, text):
    visits = followed(f"state,{text}")[0].visits
    assert visits.loc[visits["state"] != "up", "duration"].tolist() == [2, 1, 4, 1]
