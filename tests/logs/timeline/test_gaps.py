"""Time that no row claims, and time that two claim."""

import numpy as np
import pandas as pd
import pytest

from sojourn import read_log

HEAD = "unit,state,start,end\n"


def haul_cycles(minutes, gap, cycles, after="load"):
    """A cycle of four states, in minutes, with a gap after every visit to one of them."""
    rng = np.random.default_rng(1)
    state = np.tile(["load", "haul", "dump", "back"], cycles)
    length = np.tile(minutes, cycles) * rng.uniform(0.7, 1.3, len(state)).round(2)
    pause = np.where(state == after, gap, 0)
    end = np.cumsum(length + pause) - pause
    return pd.DataFrame({"state": state, "start": end - length, "end": end}).round(6)


@pytest.mark.parametrize(
    ("minutes", "gap", "cycles"),
    [
        ([4, 20, 2, 15], 25 / 60, 200),
        ([4, 20, 2, 15], 25 / 60, 3),
        ([0.3, 20, 2, 15], 25 / 60, 50),
        ([3, 3, 3, 3], 0.5, 50),
        ([600, 6000, 90, 300], 30, 20),
    ],
)
def test_moves_across_short_gaps_count(noted, minutes, gap, cycles):
    log = read_log(haul_cycles(minutes, gap, cycles), time_unit="min")
    assert log.transitions().loc["load", "haul"] == cycles
    assert noted(log)["short_gap"][0] == cycles
    assert log.coverage["unobserved"].item() == pytest.approx(gap * cycles)
    assert len(log.sequences()) == 1


@pytest.mark.parametrize("gap", [6, 60])
def test_a_gap_that_could_hold_a_visit_is_no_move(warned, gap):
    log = read_log(haul_cycles([4, 20, 2, 15], gap, 50), time_unit="min")
    assert log.transitions().loc["load"].sum() == 0
    assert warned(log)["gap"].stake == pytest.approx(50 * gap)


def test_the_few_short_gaps_among_long_ones_are_no_habit():
    rows = haul_cycles([2, 20, 2, 15], np.repeat([4] * 6 + [100] * 44, 4), 50)
    assert read_log(rows, time_unit="min").transitions().loc["load"].sum() == 0


def test_a_move_that_the_file_states_holds_across_any_gap(read, story):
    log = read("from_state,to_state,start,end\nup,down,0,10\ndown,up,50,52")
    assert story(log) == ["up 10>down", "down 2>up"]
    assert log.coverage["unobserved"].item() == 40


def test_a_visit_that_is_split_before_midnight_is_one(read, story, noted):
    lines = HEAD + "\n".join(
        f"A,{state},2024-01-{day} 00:00,2024-01-{day} 23:59:59"
        for day, state in enumerate(["up", "up", "up", "down"], 20)
    )
    log = read(lines)
    assert story(log) == ["up 71.9997>down", "down 23.9997"]
    assert noted(log)["break"] == (2, [2, 3])
    assert len(read(lines, tolerance=0).visits) == 4


@pytest.mark.parametrize(
    ("lines", "options", "kind"),
    [
        ("unit,time,state\nA,80,down\nA,90,up", {"since": 0}, "before_first"),
        (HEAD + "A,down,80,90\nA,up,90,500", {"since": "0"}, "before_first"),
        (HEAD + "A,down,0,10\nA,up,10,20", {"until": 100}, "after_last"),
        (
            "unit,time,state\nA,2024-01-04 08:00,down\nA,2024-01-05 00:00,up",
            {"since": "2024-01-01"},
            "before_first",
        ),
    ],
)
def test_a_window_wider_than_the_rows_is_unobserved(read, warned, lines, options, kind):
    log = read(lines, **options)
    note = warned(log)[kind]
    assert note.stake == log.coverage.loc["A", "unobserved"] == 80
    assert "80 h" in note
    assert "--between" in note


@pytest.mark.parametrize(
    "lines", ["unit,time,state\nA,80,down\nA,90,up", HEAD + "A,down,80,90\nA,up,90,"]
)
def test_the_advice_fills_the_time_before_the_first_row(read, story, warned, lines):
    log = read(lines, since=0, until=100, between="up")
    assert story(log) == ["up 80+>down", "down 10>up", "up 10+"]
    assert not warned(log)


@pytest.mark.parametrize(
    ("rows", "options", "hours"),
    [
        ("A,fault,0,100\nA,ok,1,99", {"overlap": "latest"}, 98),
        ("A,fault,0,100\nA,ok,1,99", {"overlap": ["fault"]}, 98),
        ("A,fault,0,100\nA,ok,1,99", {"overlap": "latest", "until": 41}, 40),
        ("A,fault,0,100\nA,ok,10,40\nA,idle,20,45", {"overlap": "latest"}, 35),
    ],
)
def test_an_overlap_is_counted_in_hours(read, warned, rows, options, hours):
    log = read(HEAD + rows, **options)
    note = warned(log)["overlap"]
    assert note.stake == log.coverage.loc["A", "contested"] == hours
    assert f"{hours} h contested" in note


def test_rows_of_one_state_contest_nothing(read, warned):
    log = read(HEAD + "A,fault,0,100\nA,fault,1,99\nA,ok,100,200", overlap="latest")
    assert log.coverage.loc["A", "contested"] == 0
    assert not warned(log)
