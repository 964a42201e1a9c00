"""Which column plays which role: found where plain, asked for where not."""

import pytest

from sojourn import read_log


@pytest.mark.parametrize(
    "header",
    [
        "unit_id,status,time,end_time",
        "VehicleID,State,StartTime,EndTime",
        "Asset No.,Status code,started_at,ended_at",
        "Nr pojazdu,Stan,Początek,Koniec",
        "Vozidlo,Stav,Od,Do",
        "id,state,from,to",
    ],
)
def test_plain_names(read, story, header):
    log = read(f"{header}\na,A,0,1\na,B,1,3")
    assert (log.units, story(log)) == (["a"], ["A 1>B", "B 2"])


def test_other_names_are_listed_with_the_option(read, refusal, story):
    lines = "Report\nwho,what,t0,t1\na,A,0,1"
    message = refusal(lines)
    assert "state= (--state)" in message
    assert "'who', 'what', 't0', 't1'" in message
    assert "--start" in refusal(lines, state="what")
    assert "no column 'wat' for state=" in refusal(lines, state="wat")
    assert story(read(lines, unit="WHO", state=" What", start="t0", end="t1")) == ["A 1"]


def test_columns_without_a_header_are_numbered(read, story):
    assert story(read("A,0,1\nB,1,3", state="1", start="2", end="3")) == ["A 1>B", "B 2"]


@pytest.mark.parametrize("header", ["unit,vehicle,state,duration", "unit,state,State,duration"])
def test_two_plain_names_for_one_role(refusal, header):
    assert "all fit" in refusal(f"{header}\na,b,A,1")


def test_no_unit_column(shape):
    log = read_log(shape.table[shape.table["unit"] == "NA"].drop(columns="unit"), **shape.options)
    assert log.units == ["all"]
    assert log.visits["duration"].tolist() == [35.75, 273, 36]


def test_unit_of_several_columns(shape):
    log = read_log(shape.table.assign(site=1.0), unit=["site", "unit"], **shape.options)
    assert log.units == ["1/007", "1/NA"]
    assert log.visits["duration"].tolist() == shape.known["duration"].tolist()
    assert log.visits["site"].eq(1).all()


def test_joined_names_may_not_collide(refusal):
    assert "same name" in refusal("a,b,state,duration\nx/y,z,A,1\nx,y/z,A,1", unit="a,b")


def test_row_numbers_are_not_units(read, refusal):
    lines = "id,state,duration\n1,A,1\n2,B,1\n3,A,1"
    assert "may number rows" in refusal(lines)
    assert read(lines, unit="").sequences() == [["A", "B", "A"]]


def test_an_unrecognised_unit_is_not_ignored(refusal):
    assert "'tag' may be it" in refusal("tag,state,duration\nx,A,1\nx,B,1\ny,A,2\ny,B,1")
    assert "'tag' may be it" in refusal("start,state,tag\n0,A,x\n1,A,y\n2,B,x\n3,B,y")


def test_an_unrecognised_end_is_not_ignored(read, refusal, story):
    lines = "state,start,fixed\nA,2024-01-01,2024-01-02\nB,2024-01-05,2024-01-06"
    assert "'fixed' may say when each state ends" in refusal(lines)
    assert story(read(lines, end="")) == ["A 96>B", "B 0+"]


def test_time_may_be_a_start_or_a_duration(read, refusal, story):
    lines = "state,time\nA,5\nB,2\nA,7"
    assert "--duration time" in refusal(lines)
    assert story(read(lines, duration="time")) == ["A 5>B", "B 2>A", "A 7"]
    rising = read("state,time\nA,0\nB,2")
    assert story(rising) == ["A 2>B", "B 0+"]
    assert "read as starts" in rising.notes[0]


def test_a_log_of_changes_is_explained(read, refusal, story):
    lines = "time,from,to\n2024-01-01,A,B\n2024-01-02,B,A"
    assert 'state="to"' in refusal(lines)
    assert story(read(lines, state="to", next_state="")) == ["B 24>A", "A 0+"]


def test_too_many_states(read, refusal):
    lines = "state,duration\n" + "\n".join(f"ticket {n},1" for n in range(300))
    message = refusal(lines)
    assert "300 distinct states" in message
    assert "wrong column" in message
    assert len(read(lines, max_states=300).states) == 300
    assert read(lines, rename={"busy": [f"ticket {n}" for n in range(300)]}).states == ["busy"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"end": "end", "duration": "end"}, "not both"),
        ({"overlap": "lastest"}, "--overlap"),
        ({"first_visit": "maybe"}, "--first-visit"),
        ({"dates": "european"}, "--dates"),
        ({"timezone": "Mars/Olympus"}, "--timezone"),
        ({"time_unit": "m"}, "unknown time unit"),
        ({"decimal": ";"}, "--decimal"),
        ({"delimiter": "::"}, "--delimiter"),
        ({"tolerance": "a bit"}, "--tolerance"),
        ({"rename": ["A"]}, "dict"),
        ({"until": 5}, "must be a date"),
        ({"until": "2024-01-05T00:00Z"}, "the log has none"),
        ({"since": "2024-02-01", "until": "2024-01-01"}, "must come before"),
        ({"since": "2025-01-01"}, "the log runs from 2024-01-01"),
        ({"between": "up", "end": ""}, "--between"),
    ],
)
def test_bad_options(refusal, options, cause):
    assert cause in refusal("state,start,end\nA,2024-01-01,2024-01-02", **options)
