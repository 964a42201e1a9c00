"""Columns and rows that would change a sample are used or asked about, and the hints are sound."""

import io
import re
import shlex

import numpy as np
import pytest

from sojourn import InputError
from sojourn.logs import read_durations

TIMES = [120.0, 340.0, 95.0, 500.0, 410.0, 77.0]
RUNNING = [False, True, False, True, False, False]


def read(text, **options):
    return read_durations(io.StringIO(text.replace(" / ", "\n")), **options)


def question(text, **options):
    with pytest.raises(InputError) as error:
        read(text, **options)
    return error.value


def flagged(name, ended, running):
    rows = [f"{t:g},{running if r else ended}" for t, r in zip(TIMES, RUNNING, strict=True)]
    return "\n".join([f"hours,{name}", *rows])


@pytest.mark.parametrize(
    "column",
    [
        ("is_failed", 1, 0),
        ("HasFailed", "yes", "no"),
        ("Suspension", 0, 1),
        ("still running", "FALSE", "TRUE"),
        ("failed", "x", ""),
        ("mark", "F", "S"),
        ("vital", "dead", "alive"),
    ],
)
def test_flags_that_say_which_way_they_point_are_used(column):
    assert read(flagged(*column)).censored.tolist() == RUNNING


@pytest.mark.parametrize(
    "column",
    [
        ("code", "F", "C"),
        ("not_failed", 0, 1),
        ("ausgefallen", 1, 0),
        ("uszkodzony", "tak", "nie"),
        ("status", 2, 1),
        ("status", 1, 2),
        ("Zustand", 1, 2),
        ("failed", 2, 1),
        ("d", 1, -1),
        ("result", "broke", "ok"),
        ("how", "seal", "running"),
        ("mark", "", "*"),
        ("removed", "2024-03-01", ""),
    ],
)
def test_other_flags_are_asked_about_and_each_hint_does_what_it_says(column):
    text = flagged(*column)
    error = question(text)
    assert "skip" not in str(error)
    flags = [shlex.split(hint) for hint in re.findall(r"\(--(.*?)\)", str(error))]
    assert [dict([flag]) for flag in flags] == error.fixes
    readings = [read(text, **fix) for fix in error.fixes]
    assert all(found.times.tolist() == TIMES for found in readings)
    outcomes = [None if found.censored is None else found.censored.tolist() for found in readings]
    assert outcomes.count(RUNNING) == 1
    assert all(one in (RUNNING, [not r for r in RUNNING], None) for one in outcomes)


@pytest.mark.parametrize("options", [{"event": "status"}, {"censored": "status", "skip_bad": True}])
def test_codes_1_and_2_are_never_bad_rows(options):
    error = question(flagged("status", 2, 1), **options)
    assert error.fixes == [{"event": "status=2"}, {"event": "status=1"}]


def test_several_codes_for_failure():
    text = "time,status / 5,0 / 7,1 / 3,2 / 9,0 / 4,2"
    assert question(text).fixes[0] == {"censored": "status=0"}
    for options in ({"censored": "status=0"}, {"event": "status=1,2.0"}):
        assert read(text, **options).censored.tolist() == [True, False, False, True, False]
    assert "has no value '3'" in str(question(text, event="status=3"))


def test_survivors_of_a_test_show_in_any_language():
    text = "time,Befund / 5,Bruch / 7,Bruch / 90,intakt / 90,intakt / 90,intakt"
    assert {"event": "Befund=bruch"} in question(text).fixes


def test_other_columns_are_not_asked_about():
    found = read("time,site,cost,side / 5,north,70,left / 7,south,12,right / 3,north,31,left")
    assert found.censored is None
    assert [note.level for note in found.notes] == ["info"]


def test_durations_written_as_bounds():
    found = read("time / 12 / 120+ / >90 / <5")
    assert found.times.tolist() == [12, 120, 90, 0]
    assert found.upper.tolist() == [12, np.inf, np.inf, 5]


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("hours,Anzahl / 24,200 / 48,30 / 72,7 / 96,3", {"weights": "Anzahl"}),
        ("time,bis / 0,3 / 3,10 / 10,12 / 12,30", {"upper": "bis"}),
        ("time,time2 / 1,3 / 2,9", {"upper": "time2"}),
        ("time,start age / 7,3 / 9,0", {"entry": "start age"}),
    ],
)
def test_numbers_beside_the_durations(text, fix):
    assert question(text).fixes[0] == fix
    assert getattr(read(text, **fix), *fix) is not None


def test_one_error_holds_every_question():
    text = "Laufzeit;Kosten;Zustand / 1.234;7;1 / 850;7;2 / 2.100;9;2 / 975;8;2"
    error = question(text)
    assert all(flag in str(error) for flag in ("--column", "--event", "--decimal"))
    found = read(text, **error.fixes[0])
    assert found.times.tolist() == [1234, 850, 2100, 975]
    assert found.censored.tolist() == [True, False, False, False]


def test_ages_at_repeated_failures_are_pointed_at():
    rows = [f"{unit},{age * 7 + unit}" for unit in range(4) for age in range(1, 5)]
    notes = read("\n".join(["machine,time", *rows])).notes
    assert [note.kind for note in notes if note.level == "warning"] == ["rising"]


@pytest.mark.parametrize(
    "text",
    [
        "item,hours / a,10 / b,2 / c,8 / d,5 / Total,25 / Average,6.25",
        "item,hours / a,10 / b,2 / c,8 / d,5 / Łącznie,25",
        "no,hours / 1,10 / 2,2 / 3,8 / 4,5 / Gesamt,25 / Mittel,6.3 / Streuung,3.5",
        "no,hours / 1,10 / 2,2 / 3,8 / 4,5 / Moyenne,6.25",
        "no,hours / Insgesamt,25 / 1,10 / 2,2 / 3,8 / 4,5",
        "no,hours / 1,10 / 2,2 / 小計,12 / 3,8 / 4,5 / 小計,13 / 合計,25",
        "item,hours / a,10 / b,2 / Subtotal,12 / c,8 / d,5",
        "machine,hours / P1,10 / P1,2 / P1 total,12 / P2,8 / P2,5 / P2 total,13",
        "machine,fault,hours / P1,,12 / P1,a,10 / P1,b,2 / P2,,13 / P2,a,8 / P2,c,5",
        "hours,censored / 10,0 / 2,0 / 8,1 / 5,0 / 25,",
        "no,time / 1,10:00 / 2,2:00 / 3,8:00 / 4,5:00 / Yhteensä,25:00",
        "item,hours / a,10 / b,2 / c,8 / d,5 / Total,25 / Mittel,6.25",
        "item,hours / a,10 / b,2 / c,8 / d,5 / Total,25 / Min,2 / Max,10",
        "no,hours / 1,10 / 2,2 / 3,8 / 4,5 / Min,2 / Max,10 / Mitte,6.5 / Anzahl,4 / Streuung,3.5",
        "hours / 10 / 2 / 8 / 5 / Total,25 / Average,6.25",
    ],
)
def test_totals_that_look_different_are_left_out_and_counted(text):
    found = read(text)
    assert found.times.tolist() == [10, 2, 8, 5]
    assert sum(note.total for note in found.notes if note.kind == "total") == text.count(" / ") - 4


@pytest.mark.parametrize(
    "text",
    [
        "hours / 10 / 2 / 8 / 5 / 25",
        "who,hours / Ann,10 / Bo,2 / Cy,8 / Di,5 / Średnia,6.25",
        "no,hours / 1,10 / 2,2 / 3,8 / 4,5 / Min,2 / Max,10",
        "hours / 10 / 2 / 8 / 5 / 25 / 6.25",
        "hours / 10 / 2 / 8 / 5 / 6.25 / 25",
        "hours / 10 / 2 / 12 / 8 / 5 / 13 / 25",
        "who,hours / Ann,10 / Bo,2 / Cy,8 / Di,5 / Összesen,25 / Átlag,6.25",
        "who,hours / Ann,10 / Bo,2 / Zwischensumme,12 / Cy,8 / Di,5 / Zwischensumme,13",
        "who,hours / Ann,10 / Bo,2 / Teilsumme,12 / Cy,8 / Di,5 / Gesamt,25",
    ],
)
def test_totals_by_their_numbers_alone_are_asked_about(text):
    drop, keep = question(text).fixes
    assert read(text, **drop).times.tolist() == [10, 2, 8, 5]
    assert len(read(text, **keep).times) == text.count(" / ")


def test_a_total_of_counts():
    found = read("hours,count / 24,200 / 48,30 / 72,1 / Summe,231")
    assert found.weights.tolist() == [200, 30, 1]


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("who,hours / Ann,10 / Bo,2 / Cy,8 / Di,2 / Total,22 / Count,4", 4),
        ("who,hours / Ann,10 / Bo,2 / Cy,8 / Di,10 / Ed,2", 5),
        ("unit,hours / 7,10 / 7,20 / 7,31 / 7,5 / NA,3 / NA,66 / NA,9 / NA,12 / NA,40", 9),
    ],
)
def test_rows_that_equal_a_statistic_by_chance_stay(text, size):
    assert len(read(text).times) == size


@pytest.mark.parametrize("words", [("ja", "nein"), ("oui", "non"), ("F", "R"), ("✓", "✗")])
def test_flags_in_other_languages_are_asked_about(words):
    rows = " / ".join(f"{hours},{words[hours % 2]}" for hours in (10, 21, 34, 41, 58))
    likeliest = question(f"hours,k / {rows}").fixes[0]
    assert read(f"hours,k / {rows}", **likeliest).censored.tolist() == [0, 1, 0, 1, 0]


def test_any_two_words_may_be_marks():
    text = "hours,wynik / 10,awaria / 21,sprawny / 34,awaria / 41,sprawny / 58,awaria"
    assert [note.kind for note in read(text).notes if note.level == "warning"] == ["two_words"]
    assert read(text, censored="wynik=sprawny").censored.sum() == 2
    assert {note.level for note in read(text, censored="").notes} == {"info"}


def test_sums_by_chance_stay():
    assert len(read("no,hours / 1,10 / 2,2 / 3,8 / 4,20").times) == 4
    rng = np.random.default_rng(0)
    for _ in range(30):
        rows = zip(rng.integers(1, 6, 30), rng.choice(["leak", "worn", ""], 30), strict=True)
        text = "\n".join(["hours,remark", *(f"{hours},{remark}" for hours, remark in rows)])
        assert len(read(text).times) == 30


@pytest.mark.parametrize("unit", ["", " h"])
def test_points_that_may_set_off_thousands(unit):
    text = "hours / " + " / ".join(cell + unit for cell in ("1.234", "850", "2.100", "975"))
    grouped, decimal = question(text).fixes
    assert read(text, **grouped).times.tolist() == [1234, 850, 2100, 975]
    assert read(text, **decimal).times.tolist() == pytest.approx([1.234, 850, 2.1, 975])
    assert read(f"{text} / 0.5{unit}").times[0] == pytest.approx(1.234)
    assert read(f"hours / 1.234{unit} / 2.100{unit}").times[0] == pytest.approx(1.234)


@pytest.mark.parametrize(
    ("header", "options", "minutes"),
    [
        ("duration", {}, 2190),
        ("Duration (h:min)", {}, 2190),
        ("Duration (hh:mm)", {"number_unit": "min"}, 2190),
        ("Duration (mm:ss)", {}, 36.5),
        ("duration", {"number_unit": "min"}, 36.5),
    ],
)
def test_the_unit_of_results_never_changes_a_clock_duration(header, options, minutes):
    for unit, per_minute in (("s", 60), ("min", 1), ("h", 1 / 60)):
        found = read(f"{header} / 36:30", time_unit=unit, **options)
        assert found.times.tolist() == pytest.approx([minutes * per_minute])
