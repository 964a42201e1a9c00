"""Failure times only."""

import pandas as pd
import pytest

from sojourn import InputError, analyze, load, read_log
from sojourn.logs.roles import FAILURE_TIMES

FAILURES = {"start": "failed_at", "state": "", "between": "up"}


def test_failures_have_no_length(read, rows, story):
    text = rows("unit,failed_at / A,5 / B,7 / A,30")
    log = read(text, since=0, until=50, roster=["A", "B", "C"], **FAILURES)
    up = log.visits[log.visits["state"] == "up"]
    assert up["duration"].tolist() == [5, 25, 20, 7, 43, 50]
    assert story(log)[:3] == ["up 5+>down", "down 0>up", "up 25>down"]
    assert log.layout["shape"] == FAILURE_TIMES


def test_a_row_with_no_event_ends_the_watch(data):
    path = data / "published" / "valve_seats.csv"
    try:
        log = read_log(path)
    except InputError as error:
        log = read_log(path, **error.fixes[0])
    table, summary = pd.read_csv(path), log.summary()
    assert summary.loc["down", "visits"] == table["event"].sum()
    assert summary.loc["up", "time"] == table.groupby("unit")["time"].max().sum()


def test_an_unused_end_is_asked_about_and_another_date_is_remarked(followed, read, rows, noted):
    text = "A,2024-03-15 08:00,2024-03-15 09:00 / A,2024-03-15 18:00,2024-03-15 19:30"
    log, _ = followed(f"unit,failed_at,restored / {text}", **FAILURES)
    assert log.summary().loc["down", "time"] == 2.5
    assert "unused_end" in noted(read(rows(f"unit,failed_at,reported / {text}"), **FAILURES))


def test_a_saved_study_still_has_failure_times_only(tmp_path):
    gaps = [31, 5, 62, 18, 44, 9, 77, 23]
    table = pd.DataFrame({"failed_at": pd.Series([0, *gaps]).cumsum()})
    study = analyze(read_log(table, **FAILURES), ready="up", family="exponential", components=1)
    measures = load(study.save(tmp_path / "study.json")).measures()
    assert measures.loc["mtbf", "observed"] == pytest.approx(sum(gaps) / len(gaps))
    assert measures.loc["readiness"].isna().all()
