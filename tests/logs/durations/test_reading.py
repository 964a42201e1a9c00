"""Files of durations."""

import io

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError
from sojourn.logs import looks_like_log, read_durations


@pytest.fixture
def sample(stream):
    return lambda lines, **options: read_durations(stream(lines), **options)


@pytest.mark.parametrize(
    "lines",
    [
        "1.5\n20\n3.25",
        "1,5\n20\n3,25",
        "czas\n1,50\n20,00\n3,25",
        "# Bench test\n# 2024 series\nTime\n1.5\n\n20\n3.25",
        "no;Repair;site\n1;1,5;a\n2;20;b\n3;3,25;a",
        "item,time\na,1.5\nb,20\nc,3.25\nTotal,24.75",
        '{"duration": 1.5}\n{"duration": 20}\n{"Duration": 3.25}',
    ],
)
def test_a_plain_sample(sample, lines):
    found = sample(lines)
    assert found.times.tolist() == [1.5, 20, 3.25]
    assert [found.censored, found.upper, found.entry, found.weights, found.time_unit] == [None] * 5


def test_other_sources():
    assert read_durations(pd.Series([1.5, 2])).times.tolist() == [1.5, 2]
    found = read_durations(io.BytesIO("Czas\tcensored\r\n1,5\tPRAWDA\r\n2\tFAŁSZ".encode("utf-16")))
    assert (found.times.tolist(), found.censored.tolist()) == ([1.5, 2], [True, False])


@pytest.mark.parametrize(
    ("lines", "options", "times", "unit"),
    [
        ("90 min\n2 days 03:00:00", {}, [1.5, 51], "h"),
        ("1:30:00\n2", {"time_unit": "minutes"}, [90, 2], "min"),
        ("Duration (min)\n90", {}, [90], "min"),
        ("Duration (min)\n90", {"time_unit": "h"}, [1.5], "h"),
        ("time\n90", {"number_unit": "min", "time_unit": "h"}, [1.5], "h"),
        ("time\n1:30", {"number_unit": "min"}, [1.5], "min"),
    ],
)
def test_units(sample, lines, options, times, unit):
    found = sample(lines, **options)
    assert (found.times.tolist(), found.time_unit) == (times, unit)


@pytest.mark.parametrize(
    ("column", "ended", "running"),
    [
        ("censored", "0", "1"),
        ("censored", "F", "T"),
        ("censored", "", "x"),
        ("failed", "1", "0"),
        ("observed", "T", "F"),
        ("status", "F", "S"),
        ("outcome", "Failed", "Censored"),
    ],
)
def test_marks_of_censoring(sample, column, ended, running):
    assert sample(f"time,{column}\n1,{ended}\n2,{running}").censored.tolist() == [False, True]


@pytest.mark.parametrize("column", ["status", "event", "cens", "Censoring flag"])
def test_which_way_a_flag_points_is_never_guessed(sample, column):
    lines = f"time,{column}\n1,1\n2,0"
    with pytest.raises(InputError, match=r"--event.*--censored"):
        sample(lines)
    assert sample(lines, event=column).censored.tolist() == [False, True]
    assert sample(lines, censored=column).censored.tolist() == [True, False]
    assert sample(lines, censored="").censored is None


def test_intervals_entries_and_counts(sample):
    found = sample("lower,upper,entry,count\n1,2,,3\n,4,0,1\n5,,2,2\n6,6,1,1")
    assert found.times.tolist() == [1, 0, 5, 6]
    assert found.upper.tolist() == [2, 4, np.inf, 6]
    assert found.entry.tolist() == [0, 0, 2, 1]
    assert found.weights.tolist() == [3, 1, 2, 1]
    assert sample("time,upper,censored\n1,,0\n2,,1").upper.tolist() == [1, np.inf]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("NaN\n1\n2", "row 1 has no finite duration"),
        ("time\n1\n-2", "row 3 has a negative value"),
        ("time\n1\ninf", "row 3 has no finite duration"),
        ("1\nabout 2\n3", "row 2 has no readable duration"),
        ("about 1.5\n2\n3", "neither a number nor a plain name"),
        ("time\n1:30:00\n2", "--number-unit"),
        ("12,5\n15,25", "--decimal"),
        ("a,b\n1,5\n3,4", "--column"),
        ("time,censored\n1,0\n2,\n3,1", "row 3 has neither yes"),
        ("time,censored\n1,1\n2,2", "which value means failed"),
        ("time,failed,suspended\n10,3,0\n20,5,1\n30,2,7", "If they are counts"),
        ("time,failed,suspended\n10,1,0\n20,1,1\n30,0,1", "If they are counts"),
        ("time,upper\n2,1", "an upper end below"),
        ("time,entry\n2,3", "an entry later"),
        ("time,count\n2,-1", "no usable count"),
        ("time,weight\n2,70", "--weights"),
    ],
)
def test_refusals(sample, lines, cause):
    with pytest.raises(InputError, match=cause):
        sample(lines)


def test_skipped_rows_leave_every_column(sample, noted):
    found = sample("time,censored\n1,0\nx,0\n3,1", skip_bad=True)
    assert (found.times.tolist(), found.censored.tolist()) == ([1, 3], [False, True])
    assert noted(found) == {"bad_duration": (1, [3])}


def test_logs_are_told_from_durations(shape):
    source = io.StringIO(shape.text())
    assert looks_like_log(source)
    shape.check(source)


@pytest.mark.parametrize(
    "lines",
    ["1\n2", "time,censored\n1,0", "id,time,status\n1,5,1\n2,4,0", "date,hours\n2024-01-01,3"],
)
def test_durations_are_told_from_logs(stream, lines):
    assert not looks_like_log(stream(lines))


def test_a_column_of_failure_modes(sample):
    lines = "time,mode\n1,wear\n2,censored"
    with pytest.raises(InputError, match="--censored mode"):
        sample(lines)
    assert sample(lines, censored="mode").censored.tolist() == [False, True]


def test_a_bad_first_value_is_not_taken_for_the_name(sample):
    with pytest.raises(InputError, match="row 2 has no readable duration"):
        sample("time\nunknown\n1")


def test_spaces_inside_numbers_are_pointed_at(sample):
    assert "--delimiter" in sample("100 200\n300 400").notes[0]
    assert sample("100 200\n300 400", delimiter=" ", column="2").times.tolist() == [200, 400]


def test_a_log_is_not_taken_for_durations(sample):
    with pytest.raises(InputError, match=r"'time' holds dates.*sojourn analyze"):
        sample("time,note\n2024-01-05 08:00,a\n2024-01-06 09:30,b")
