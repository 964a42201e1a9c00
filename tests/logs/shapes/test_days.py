"""Durations with a date and no time of day, and rows of totals."""

import pytest


@pytest.mark.parametrize(("first", "second"), [(5, 6), (5, 5), (20, 6)])
def test_outages_of_one_date_add_up(read, rows, noted, first, second):
    text = f"date,downtime / 2024-03-15,{first} / 2024-03-15,{second} / 2024-03-20,1"
    log = read(rows(text), between="up")
    assert log.summary().loc["down", "time"] == first + second + 1
    assert "whole_days" in noted(log)


def test_a_day_with_no_time_down_is_no_outage(read, rows, story):
    days = " / ".join(f"2024-03-{15 + at},{hours}" for at, hours in enumerate([0, 30, 0, 2, 0]))
    log = read(rows(f"date,downtime / {days}"), between="up")
    assert story(log) == ["up 24>down", "down 30>up", "up 18>down", "down 2>up", "up 46"]


def test_a_row_for_each_day_down_with_the_date_in_three_columns(followed):
    days = [1, 2, 3, 4, 9, 10, 11, 15, 20, 21, 22, 23]
    text = " / ".join(f"E1,2024,3,{day}" for day in days)
    log, _ = followed(f"unit,outageYear,outageMonth,outageDay / {text}")
    down = log.visits.loc[log.visits["state"] == "down", "duration"]
    assert (down / 24).tolist() == [4, 3, 1, 4]


@pytest.mark.parametrize(
    "totals", ["Total,,25 / Average,,6.25", "Gesamt,,25", "Total,up,18 / Total,down,7"]
)
def test_totals_are_not_visits(read, rows, noted, totals):
    log = read(rows(f"unit,state,duration / A,up,10 / A,down,2 / A,up,8 / A,down,5 / {totals}"))
    assert log.visits["duration"].tolist() == [10, 2, 8, 5]
    assert "total" in noted(log)


def test_a_sum_by_chance_is_a_visit(read, rows):
    text = "unit,state,duration / 7,up,10 / 7,down,2 / X,up,12 / X,down,5 / X,up,9"
    assert len(read(rows(text)).visits) == 5
