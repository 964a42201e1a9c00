"""One small table, as other programs lay it out."""

import pandas as pd
import pytest

from sojourn import read_log
from sojourn.logs import read_durations

STORY = ["on duty 5>off", "off 2"]
RECORDS = [{"state": "on duty", "start": 0, "end": 5}, {"state": "off", "start": 5, "end": 7}]


@pytest.mark.parametrize(
    "text",
    [
        '"state","start","end"\n"1","on duty",0,5\n"2","off",5,7',
        '"state" "start" "end"\n"1" "on duty" 0 5\n"2" "off" 5 7',
        'state start end\n"on duty" 0 5\noff 5 7',
        "state     start  end\n-------   -----  ---\non duty   0      5\noff       5      7",
        "state\tstart\tend\non duty\t\t0 \t5\t\t\noff\t\t\t5\t7",
        "| state | start | end |\n|:--|--:|--:|\n| on duty | 0 | 5 |\n| off | 5 | 7 |",
        "state,start,end\n,[min],[min]\non duty,0,300\noff,300,420",
        "state,duration\n-,hh:mm\non duty,5:00\noff,2:00",
        "```csv\nstate,start,end\non duty,0,5\noff,5,7\n```",
        "state,start,end\non duty,0,1\non duty,1,2\nOn duty.,2,3\nｏｎ duty,3,5\noff,5,7",
        '[["state", "start", "end"], ["on duty", 0, 5], ["off", 5, 7]]',
        '{"state": ["on duty", "off"], "start": [0, 5], "end": [5, 7]}',
        *(pd.DataFrame(RECORDS).to_json(orient=way) for way in ("columns", "split")),
    ],
)
def test_layouts(read, story, text):
    assert story(read(text)) == STORY


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("repair time\n5 h\n90 min", [5, 1.5]),
        ("repair time\n1 200\n2 400", [1200, 2400]),
        ("time\tnote\tcost\n5\t\t7\n6\tslow\t", [5, 6]),
    ],
)
def test_spaces_inside_values_and_empty_cells_set_nothing_apart(stream, text, hours):
    assert read_durations(stream(text)).times.tolist() == hours


def test_dates_in_columns_lined_up_with_tabs(read, story):
    text = "start  \tend  \tstate\n2024-01-20 08:00\t\t2024-01-20 10:00\t\ta"
    assert story(read(text)) == ["a 2"]


def test_records_in_memory(story):
    nested = [
        {"is": {"state": row["state"]}, "start": row["start"], "end": row["end"]} for row in RECORDS
    ]
    assert story(read_log(RECORDS)) == STORY
    for source in (nested, pd.DataFrame(nested)):
        assert story(read_log(source, state="is.state")) == STORY


def test_an_array_of_events_in_each_unit(read, story, noted):
    events = pd.DataFrame(RECORDS).to_json(orient="records")
    log = read(f'[{{"unit": "A", "site": "N", "events": {events}}}, {{"unit": "B", "events": []}}]')
    assert (story(log), log.units, log.visits["site"].tolist()) == (STORY, ["A"], ["N", "N"])
    assert noted(log)["no_records"][0] == 1


def test_an_array_in_a_record_with_its_own_times_is_only_a_column(read, story):
    assert story(read('[{"state": "a", "start": 0, "end": 5, "parts": [{"n": 1}, {"n": 2}]}]')) == [
        "a 5"
    ]
