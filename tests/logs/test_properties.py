"""Random logs in random spellings, against what was written and against a slow, obvious reader."""

import csv
import datetime as dt
import gzip
import io
import itertools
import random

import pandas as pd
import pytest

from sojourn import read_log

STATES = ["Gotowość", "Údržba", "na trasie", "1", "11"]
UNITS = ["007", "7", "NA", "Wóz 3", "b,2"]
ORIGIN = dt.datetime(2023, 12, 20)
DATES = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y-%m-%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
]
LENGTHS = [
    str,
    lambda minutes: f"{minutes},0",
    lambda minutes: f"{minutes // 60}:{minutes % 60:02}:00",
    lambda minutes: str(dt.timedelta(minutes=minutes)),
]


def known_visits(rng):
    """Unit, state, start and end in minutes. The first start is on a 20th, which settles dates."""
    visits = []
    for unit in sorted(rng.sample(UNITS, rng.randint(1, 4))):
        start, state = rng.randrange(600), None
        for _ in range(rng.randint(2, 8)):
            state = rng.choice([other for other in STATES if other != state])
            visits.append((unit, state, start, start := start + rng.randint(2, 9000)))
    return visits


def written(rng, visits, columns):
    """The visits as the bytes of a file, with some rows split in two."""
    date, length = rng.choice(DATES), rng.choice(LENGTHS)
    rows = []
    for unit, state, start, end in visits:
        edges = [start, rng.randrange(start + 1, end), end] if rng.random() < 0.3 else [start, end]
        for left, right in itertools.pairwise(edges):
            times = [(ORIGIN + dt.timedelta(minutes=m)).strftime(date) for m in (left, right)]
            cells = {"unit": unit, "state": state, "start": times[0], "end": times[1]}
            cells["duration"] = length(right - left)
            rows.append([rng.choice(["", " "]) + cells[column] for column in columns])
    if "start" in columns:
        rows += rng.sample(rows, rng.randint(0, 2))
        rng.shuffle(rows)
    rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(columns)]))
    header = [rng.choice([str.upper, str.title, " {} ".format])(column) for column in columns]
    out = io.StringIO()
    csv.writer(
        out,
        delimiter=rng.choice(",;\t"),
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*rng.choice([[], [["Zestawienie; stany, 2024"], []]]), header, *rows])
    content = out.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1250"]))
    return io.BytesIO(rng.choice([bytes, gzip.compress])(content))


@pytest.mark.parametrize("times", ["start end", "start", "start duration", "duration"])
@pytest.mark.parametrize("seed", range(20))
def test_a_known_log_reads_back_from_any_spelling(seed, times):
    rng = random.Random(f"{times} {seed}")
    visits, columns = known_visits(rng), ["unit", "state", *times.split()]
    rng.shuffle(columns)
    options, horizon = {}, max(end for *_, end in visits)
    if times == "start":
        options = {"until": ORIGIN + dt.timedelta(minutes=horizon)}
    log = read_log(written(rng, visits, columns), time_unit="min", **options)

    expected = []
    for (unit, state, start, end), after in zip(visits, [*visits[1:], (None,)], strict=True):
        is_open = after[0] != unit and times == "start"
        following = after[1] if after[0] == unit else ""
        expected.append([unit, state, following, (horizon if is_open else end) - start, is_open])
    found = log.visits[["unit", "state", "next_state", "duration", "censored"]]
    assert found.fillna({"next_state": ""}).to_numpy().tolist() == expected


def state_at(hour, rows, priority, between):
    """Who holds one hour: by priority, then the later start, the earlier end, the later row."""
    claims = [
        (priority.index(state) if state in priority else 9, -start, end, -row, state)
        for row, (state, start, end) in enumerate(rows)
        if start <= hour < end
    ]
    return min(claims)[-1] if claims else between


@pytest.mark.parametrize("seed", range(60))
def test_overlaps_gaps_and_windows_agree_with_an_hourly_count(seed):
    rng = random.Random(seed)
    drawn = [
        ("ABC"[n % 3], rng.randrange(40), rng.randint(1, 12)) for n in range(rng.randint(3, 12))
    ]
    rows = list(dict.fromkeys((state, start, start + length) for state, start, length in drawn))
    priority, between = rng.sample("ABC", rng.randint(0, 3)), rng.choice([None, "up"])
    since = rows[0][1] - rng.randint(0, 10)
    until = rows[0][1] + rng.randint(1, 30)
    log = read_log(
        pd.DataFrame(rows, columns=["state", "start", "end"]),
        overlap=priority or "latest",
        between=between,
        since=since,
        until=until,
    )

    def holder(hour):
        return state_at(hour, rows, priority, between)

    expected = []
    for state, run in itertools.groupby(range(since, until), holder):
        hours = list(run)
        first, end = hours[0], hours[-1] + 1
        if state:
            following = (holder(end) if end < until else None) or ""
            cut = state in (holder(first - 1), holder(end))
            # Whether the filling state began at `since` or earlier is unknown before any outage.
            cut |= state == between and first == since and since < min(row[1] for row in rows)
            expected.append([state, following, first, len(hours), cut])
    found = log.visits[["state", "next_state", "start", "duration", "censored"]]
    # Which gaps are short enough for a move has tests of its own.
    touches = (found["start"] + found["duration"]).eq(found["start"].shift(-1))
    found = found.assign(
        next_state=found["next_state"].where(touches | (found.index == len(found) - 1))
    )
    assert found.fillna({"next_state": ""}).to_numpy().tolist() == expected
