"""Timestamps as programs export them, and the hour that clocks repeat."""

import pandas as pd
import pyarrow as pa
import pytest

from sojourn import read_log
from sojourn.logs.values.stamps import read_stamps

WARSAW = {"timezone": "Europe/Warsaw"}


@pytest.mark.parametrize(
    "form",
    [
        "%d-%b-%y %I.%M.%S.%f %p",
        "%d-%b-%Y %I.%M.%S,%f000 %p +01:00",
        "%d-%b-%y %I.%M.%S.%f %p EUROPE/WARSAW",
        "%d.%m.%y %H:%M:%S,%f000",
        "%d%b%Y:%H:%M:%S",
        "%d%b%y:%H:%M:%S.000",
        "%d%b%Y %H:%M:%S",
        "%Y-%m-%d-%H.%M.%S.%f",
        "%b %d %Y  %I:%M%p",
        "%b %d %Y %I:%M:%S:000%p",
        "%Y-%m-%d %H:%M:%S.%f0 +01:00",
        "%Y-%m-%d %H:%M:%S+01",
        "%Y%m%d %H:%M:%S",
        "%d/%b/%Y:%H:%M:%S +0100",
        "%a %b %d %H:%M:%S %Y",
        "%a %b %d %H:%M:%S CET %Y",
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
        "%Y-%m-%dT%H:%M+01:00[Europe/Warsaw]",
        "%H:%M %d.%m.%Y",
        "%d/%m/%Y %Hh%M",
    ],
)
def test_exported_timestamps(form):
    times = pd.to_datetime(["2024-01-28 22:00", "2024-01-30 00:15", "2024-02-02 12:45"])
    frame = pd.DataFrame({"state": ["A", "B", "A"], "start": times.strftime(form)})
    assert read_log(frame).visits["start"].dt.tz_localize(None).tolist() == times.tolist()


def autumn(header, *rows):
    """A log on the night when Warsaw's clocks go back from 03:00 to 02:00."""
    return "\n".join([header, *rows]).replace("@", "2024-10-27 ")


def test_a_visit_that_ends_before_its_start_on_the_clock(read, story):
    assert story(read(autumn("state,start,end", "A,@02:40,@02:10"), **WARSAW)) == ["A 0.5"]
    assert story(read(autumn("state,date,from,to", "A,@,02:40,02:10"), **WARSAW)) == ["A 0.5"]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (0, 2, 1)])
def test_the_neighbours_of_such_a_visit(read, story, order):
    rows = ["A,@01:10,@02:40", "B,@02:40,@02:10", "A,@02:10,@04:10"]
    log = read(autumn("state,start,end", *(rows[at] for at in order)), **WARSAW)
    assert story(log) == ["A 1.5>B", "B 0.5>A", "A 2"]


def test_polled_rows_of_two_units(read):
    clock = ["01:00", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = [f"{u},{'AB'[n % 2]},@{time}" for n, time in enumerate(clock) for u in "PQ"]
    log = read(autumn("unit,state,start", *rows), **WARSAW)
    assert log.visits["duration"].tolist() == [1, 0.5, 0.5, 0.5, 0.5, 0] * 2


@pytest.mark.parametrize(
    "rows", [("A,@01:00,@02:10", "B,@02:10,@02:40"), ("A,@01:00,@02:40", "B,@02:10,@04:00")]
)
def test_rows_that_fit_either_hour_are_asked_about(refusal, rows):
    assert "--repeated-hour" in refusal(autumn("state,start,end", *rows), **WARSAW)


def test_a_window_in_timedeltas(read, story):
    log = read("state,start,end\nA,0,10", since=pd.Timedelta(hours=1), until="4 h")
    assert story(log) == ["A 3+"]


@pytest.mark.parametrize(
    "cell",
    [
        "30. März 2024 22:00 Uhr",
        "30-MRZ-24 22.00.00,000000",
        "sábado, 30 de marzo de 2024 10:00:00 p. m.",
        "Sa., 30.03.2024 22:00",
        "30 mars 2024 à 22h00",
        "2024年3月30日 22時00分",
        "2024/03/30 下午 10:00:00",
        "2024-03-30 22:00:00 +0100 CET",
        "2024-03-30 22:00 AEST",
        "{ts '2024-03-30 22:00:00'}",
        "#3/30/2024 10:00:00 PM#",
        "2024:03:30 22:00:00",
        "2024-03-30_22-00-00",
        "30.03.2024 2200",
    ],
)
def test_times_in_other_languages_and_from_other_programs(cell):
    wall = read_stamps(pa.array([cell]), None, str).wall[0]
    assert pd.Timestamp(wall, unit="us") == pd.Timestamp("2024-03-30 22:00")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Dauer (Std:Min)", "36:30"),
        ("Duration (hhmm)", "3630"),
        ("Duration (hhmmss)", "363000"),
        ("Duration (d hh:mm)", "1 12:30"),
        ("duration", "1 Tag 12 Std. 30 Min."),
        ("duration", "36 hours and 30 minutes"),
        ("duration", "36 godzin 30 minut"),
        ("duration", "P0Y0M1DT12H30M0S"),
        ("duration", "0 years 0 mons 1 days 12 hours 30 mins 0.00 secs"),
    ],
)
def test_lengths_in_other_languages_and_from_other_programs(read, story, header, cell):
    assert story(read(f"state;{header}\nA;{cell}", duration=header, time_unit="min")) == ["A 2190"]
