"""A row for each possible move."""

import pytest

from sojourn import read_log

ROWS = "1,1,2,0,5,1 / 1,1,3,0,5,0 / 1,2,3,5,9,0 / 2,1,2,0,3,0 / 2,1,3,0,3,1"
TOLD = ["1 5>2", "2 4+", "1 3>3"]


def test_lung_transplants_are_read_unasked(data):
    log = read_log(data / "bosms3.csv", time_unit="y")
    # The counts of status == 1 by transition, and of visits with no such row.
    counts = log.transitions()
    assert (counts.loc["1", "2"], counts.loc["1", "3"], counts.loc["2", "3"]) == (103, 29, 68)
    assert log.visits["censored"].sum() == 107
    by_visit = read_log(data / "published" / "bos.csv", time_unit="y")
    assert log.visits["duration"].sum() == pytest.approx(by_visit.visits["duration"].sum())


@pytest.mark.parametrize("flag", ["status", "delta", "zz"])
def test_the_flag_is_found_by_its_content(read, rows, story, flag):
    assert story(read(rows(f"id,from,to,Tstart,Tstop,{flag} / {ROWS}"))) == TOLD


@pytest.mark.parametrize("options", [{}, {"unit": "pat", "state": "origin", "end": "exit"}])
def test_other_names_are_offered(followed, story, options):
    log, _ = followed(f"pat,origin,dest,entry,exit,delta / {ROWS}", **options)
    assert story(log) == TOLD


def test_with_durations_and_codes(read, rows, story):
    text = "id,from,to,time,code / 1,a,b,5,2 / 1,a,c,5,1 / 1,b,c,4,1 / 2,a,b,3,1 / 2,a,c,3,2"
    assert story(read(rows(text), event="code=2")) == ["a 5>b", "b 4+", "a 3>c"]


def test_with_a_window(read, rows, story):
    log = read(rows(f"id,from,to,Tstart,Tstop,status / {ROWS}"), until=4, roster=["1", "2"])
    assert story(log) == ["1 4+", "1 3>3"]


def test_two_moves_out_of_one_visit(refusal, rows):
    text = rows("id,from,to,Tstart,Tstop,status / 1,1,2,0,5,1 / 1,1,3,0,5,1")
    assert "more than one move" in refusal(text, event="status")


def test_a_move_to_censored_is_no_move(read, rows, story):
    log = read(rows("id,from,to,start,end / 1,a,b,0,5 / 1,b,cens,5,9"))
    assert (story(log), log.states) == (["a 5>b", "b 4+"], ["a", "b"])


def test_moves_with_no_flag_are_asked_about(followed, refusal, rows, story):
    coded = "1,a,b,0,5,2 / 1,a,c,0,5,1 / 2,a,b,0,3,1 / 2,a,c,0,3,1"
    assert story(followed(f"id,from,to,Tstart,Tstop,status / {coded}")[0]) == ["a 5>b", "a 3+"]
    assert "move made" in refusal(rows("id,from,to,Tstart,Tstop / 1,a,b,0,5 / 1,a,c,0,5"))
