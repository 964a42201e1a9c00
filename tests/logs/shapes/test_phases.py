"""Wide rows, with a time for each phase."""

import pandas as pd
import pytest

from sojourn import read_log

PHASES = {
    "phases": {"travel": "dispatched", "work": "arrived"},
    "end": "cleared",
    "between": "free",
}
HEADER = "unit,dispatched,arrived,cleared"


def test_phases_skipped_and_still_running(read, rows, story):
    log = read(rows(f"{HEADER} / A,1,2,5 / A,7,,8 / A,9,10,"), since=0, until=12, **PHASES)
    assert story(log) == [
        *("free 1+>travel", "travel 1>work", "work 3>free", "free 2>travel"),
        *("travel 1>free", "free 1>travel", "travel 1>work", "work 2+"),
    ]


def test_times_of_day_pass_midnight(read, rows, story):
    log = read(rows(f"date,{HEADER} / 2024-03-15,A,23:30,00:15,01:15"), **PHASES)
    assert story(log) == ["travel 0.75>work", "work 1"]


def test_phases_out_of_order_are_a_bad_row(followed, story):
    log, fix = followed(f"{HEADER} / A,1,2,5 / A,7,6,8", roster=["A", "B"], **PHASES)
    assert (story(log), fix) == (["travel 1>work", "work 3", "free 4+"], {"skip_bad": True})


def test_a_missing_end_is_offered(followed):
    text = f"{HEADER} / A,2024-03-15 08:00,2024-03-15 08:30,2024-03-15 10:00"
    assert followed(text, **PHASES | {"end": None})[1]["end"] == "cleared"


def test_ambulances_agree_with_their_columns(data):
    calls = pd.read_csv(data / "ambulances.csv.gz").query("response_unit == 'WAVE12'").head(300)
    sent, there, busy = (
        pd.to_timedelta(calls[name]).dt.total_seconds()
        for name in ("dispatch_time", "arrive_time", "time_in_service")
    )
    travel = (there - sent) % 86400
    sound = travel <= busy
    log = read_log(
        calls[sound],
        unit="response_unit",
        phases={"travel": "dispatch_time", "work": "arrive_time"},
        duration="time_in_service",
        between="free",
        time_unit="s",
    )
    assert log.summary().loc[["travel", "work"], "time"].tolist() == pytest.approx(
        [travel[sound].sum(), (busy - travel)[sound].sum()]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"phases": ["arrived"]}, "each state its column"),
        ({"phases": {"work": "arived"}}, "no column 'arived'"),
        ({"event": "unit"}, "not both"),
    ],
)
def test_bad_options(refusal, options, cause):
    assert cause in refusal(f"{HEADER}\nA,1,2,5", **PHASES | options)
