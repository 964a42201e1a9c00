"""Status rows at a steady step, and logs of changes that must not be taken for them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, read_log


def polls(step, span, up=9.0, down=1.0, units=1, jitter=0.0):
    """The state of each unit every `step` hours, with exponential visits."""
    rng, parts = np.random.default_rng(2), []
    for unit in range(units):
        changes = np.cumsum(rng.exponential([up, down], (int(2 * span / up) + 20, 2)))
        start = np.arange(0, span, step)
        start = start + rng.uniform(0, jitter * step, len(start))
        state = np.where(np.searchsorted(changes, start) % 2, "stop", "run")
        parts.append(pd.DataFrame({"unit": unit, "state": state, "start": start}))
    return pd.concat(parts, ignore_index=True)


def with_pause(rows, hours):
    """The rows, with a pause after a "stop" in the middle of them."""
    stops = np.flatnonzero(rows["state"] == "stop")
    return rows.assign(start=rows["start"] + hours * (rows.index > stops[len(stops) // 2]))


@pytest.mark.parametrize(
    ("step", "pause", "jitter"),
    [(1 / 12, 72, 0), (1 / 12, 72, 0.2), (1 / 60, 6, 0), (0.25, 900, 0)],
)
@pytest.mark.parametrize("dates", [False, True])
def test_a_silence_is_unobserved(dated_rows, warned, step, pause, jitter, dates):
    rows = with_pause(polls(step, 150, jitter=jitter), pause)
    log = read_log(dated_rows(rows) if dates else rows)
    assert log.summary().loc["run", "share"] == pytest.approx((rows["state"] == "run").mean(), 0.01)
    assert log.coverage["unobserved"].item() == pytest.approx(pause, abs=step)
    # The record's two edges, and the two sides of the pause.
    assert log.visits["censored"].sum() == 4
    note = warned(log)["silence"]
    assert "--silence none" in note
    assert note.stake == pytest.approx(150 * pause / (150 + pause) * 0.9, rel=0.1)


def test_polls_with_their_own_ends(warned):
    rows = with_pause(polls(0.25, 150), 72)
    log = read_log(rows.assign(end=rows["start"] + 0.25))
    assert log.coverage["unobserved"].item() == 72
    assert log.visits["censored"].sum() == 3
    assert set(warned(log)) >= {"silence"}
    assert "--silence" not in warned(log)["silence"]


def test_each_unit_has_its_own_step_and_its_own_end():
    rows = pd.concat([polls(0.1, 50), polls(1, 200).assign(unit=1)])
    coverage = read_log(rows).coverage
    assert coverage["observed"].tolist() == pytest.approx([50, 199])
    assert coverage["unobserved"].tolist() == pytest.approx([149, 0])


def test_lost_polls_and_pauses_far_shorter_than_any_visit_are_no_silence():
    rows = polls(0.005, 60, down=3)
    lost = (rows.index % 1000 > 990) | rows.index.isin(range(3, len(rows), 7))
    log = read_log(rows[~lost])
    assert log.coverage["unobserved"].item() == 0
    assert log.visits["censored"].sum() == 2


@pytest.mark.parametrize(
    ("silence", "unobserved"),
    [(None, 0), ("none", 0), (100, 0), ("auto", 72), (2, 72), ("2 h", 72), (dt.timedelta(1), 72)],
)
def test_the_limit_on_a_pause(silence, unobserved):
    log = read_log(with_pause(polls(0.25, 100), 72), silence=silence)
    assert log.coverage["unobserved"].item() == unobserved


@pytest.mark.parametrize("silence", [0, -1, "soon", True])
def test_a_limit_that_is_no_length(silence):
    with pytest.raises(InputError, match="--silence"):
        read_log(polls(1, 30), silence=silence)


def test_a_limit_is_refused_for_rows_with_ends(refusal):
    assert "have ends" in refusal("state,start,end\nup,0,1\ndown,5,6", silence=2)


@pytest.mark.parametrize("kind", ["alternating", "repeats", "timetable"])
def test_a_log_of_changes_with_long_visits_is_not_polled(noted, kind):
    rng = np.random.default_rng(3)
    state = rng.choice(["run", "stop"], 400) if kind == "repeats" else ["run", "stop"] * 200
    length = np.full(400, 8.0) if kind == "timetable" else rng.lognormal(0, 1.5, 400)
    length[200] = 5000
    log = read_log(pd.DataFrame({"state": state, "start": np.cumsum(length)}))
    assert log.coverage["unobserved"].item() == 0
    assert not {"silence", "polled", "coarse_polling"} & set(noted(log))


def test_a_state_that_is_written_only_when_it_changes():
    rows = polls(0.1, 300, down=3)
    written = rows[(rows["state"] == "run") | (rows["state"] != rows["state"].shift())]
    assert read_log(written).coverage["unobserved"].item() == 0


@pytest.mark.parametrize(
    ("step", "up", "down"), [(24, 100, 8), (1, 20, 0.5), (168, 500, 100), (24, 5, 5)]
)
@pytest.mark.parametrize("ends", [False, True])
def test_a_coarse_step_is_warned_of(dated_rows, warned, step, up, down, ends):
    rows = polls(step, 200 * step, up, down, units=5)
    log = read_log(dated_rows(rows.assign(end=rows["start"] + step) if ends else rows))
    note = warned(log)["coarse_polling"]
    assert "shorter than the polling step are missed" in note
    assert "shares of time hold" in note
    assert log.summary().loc["stop", "share"] == pytest.approx(down / (up + down), rel=0.35)


def test_a_fine_step_is_only_noted(warned, noted):
    log = read_log(polls(0.05, 300))
    assert "polled" in noted(log)
    assert not warned(log)


def test_heartbeats_beside_changes_at_their_own_times_miss_nothing(outages, warned):
    changes = read_log(outages([5000], up=100, down=8), between="up").visits[["state", "start"]]
    days = pd.DataFrame({"start": np.arange(72.0, changes["start"].max(), 24)})
    beats = pd.merge_asof(days, changes, on="start")
    assert not warned(read_log(pd.concat([changes, beats]).sort_values("start")))
