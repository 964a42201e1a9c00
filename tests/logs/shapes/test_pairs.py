"""Paired events that open and close an outage."""

import numpy as np
import pandas as pd
import pytest

from sojourn import read_log

PAIRED = {"state": "event", "opens": "on", "closes": "off", "between": "up"}


@pytest.fixture
def paired(read, rows):
    return lambda text, **options: read(rows(f"unit,time,event / {text}"), **PAIRED | options)


def test_nested_outages_last_until_the_last_close(paired, story, noted):
    log = paired("A,10,on / A,12,on / A,13,off / A,20,off / A,50,on", since=0, until=60)
    assert story(log) == ["up 10+>down", "down 10>up", "up 30>down", "down 10+"]
    assert noted(log)["nested"] == (1, [3])


def test_closes_without_an_open(paired, story, noted):
    log = paired("A,5,off / A,10,on / A,13,off / A,20,off", since=0, until=30, roster=["A", "B"])
    assert story(log) == ["down 5+>up", "up 5>down", "down 3>up", "up 17+", "up 30+"]
    assert noted(log)["unmatched_close"] == (1, [5])


def test_an_open_that_is_never_closed_gives_the_time_at_stake(paired, story):
    log = paired("A,10,on / A,20,on / A,22,off / A,50,on / A,52,off")
    assert story(log) == ["down 12>up", "up 28>down", "down 2"]
    (note,) = (note for note in log.notes if note.kind == "unmatched_open")
    assert (note.level, note.stake) == ("warning", 52 - 22)


def test_a_code_tells_which_close_is_missing(read, rows, story):
    text = "time,code,event / 0,x,on / 1,y,on / 2,y,off / 5,y,on / 6,y,off / 9,z,off"
    assert story(read(rows(text), **PAIRED, pair_by="code", unit="")) == ["down 9+"]


def test_other_events_extend_the_watch(paired, story):
    log = paired("A,10,on / A,20,off / A,30,info / B,10,on / B,40,info", until="last")
    assert story(log) == ["down 10>up", "up 10+", "down 30+"]


def test_time_down_is_the_union_of_the_alarms():
    rng = np.random.default_rng(0)
    alarms = pd.DataFrame({"unit": rng.choice(list("ABC"), 90), "on": rng.permutation(900)[:90]})
    alarms["off"] = alarms["on"] + rng.integers(1, 40, 90) + 0.5
    halves = np.arange(0.25, 1000, 0.5)[:, None]
    alarms = alarms[~alarms.duplicated(["unit", "off"], keep=False)]
    events = alarms.melt("unit", var_name="event", value_name="at").sample(frac=1, random_state=0)
    log = read_log(events, start="at", since=0, until=1000, **PAIRED)
    for unit, own in alarms.groupby("unit"):
        down = ((own["on"].to_numpy() < halves) & (halves < own["off"].to_numpy())).any(axis=1)
        visits = log.visits.query("unit == @unit and state == 'down'")
        assert visits["duration"].sum() == down.sum() / 2, unit


@pytest.mark.parametrize(
    "text",
    [
        "time,status / 10,Active / 12,Active / 13,Cleared / 20,Cleared / 50,Active / 51,Cleared",
        "time,alarm,value / 10,x,1 / 12,y,1 / 13,x,0 / 20,y,0 / 50,x,1 / 51,x,0",
        "time,what / 10,fault_start / 12,fault_start / 13,fault_end / 20,fault_end / "
        "50,fault_start / 51,fault_end",
    ],
)
def test_events_that_nest_are_not_read_as_states(followed, story, text):
    assert story(followed(text)[0]) == ["down 10>up", "up 30>down", "down 1"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"closes": None}, "both"),
        ({"closes": "of"}, "has 'off', 'on'"),
        ({"closes": "on"}, "same event"),
        ({"end": "time"}, "not both"),
        ({"opens": None, "closes": None, "between": None, "pair_by": "unit"}, "needs opens="),
    ],
)
def test_bad_options(refusal, options, cause):
    assert cause in refusal("unit,time,event\nA,1,on\nA,2,off", **PAIRED | options)
