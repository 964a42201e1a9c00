"""Every hour is accounted for: random logs of each shape, against a count hour by hour."""

import random
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd
import pytest

from sojourn import read_log

UNITS = "abc"
ORIGIN = pd.Timestamp("2024-03-20")


@dataclass
class Story:
    """A table with its options, and what each unit's rows claim as (state, start, end).

    An end of None is open. `between` fills what no row claims.
    """

    rows: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    claims: dict = field(default_factory=lambda: {unit: [] for unit in UNITS})

    def add(self, unit, claims, *rows):
        self.claims[unit] += claims
        self.rows += [{"unit": unit} | row for row in rows]


def edges(rng, size):
    """Rising hours, the first before hour 10 and the last after hour 20."""
    return [rng.randrange(10), *sorted(rng.sample(range(10, 40), size - 2)), rng.randrange(40, 60)]


def stretches(rng, story, unit):
    """Rows with ends, some apart, some overlapping, and the last maybe open."""
    for number, (start, end) in enumerate(pairwise(edges(rng, 7))):
        end += rng.choice([0, 0, 0, 4, -min(3, end - start)]) * (number < 5)
        state = "xyz"[number if number < 3 else rng.randrange(3)]
        if number == 5 and rng.random() < 0.5:
            end = None
        story.add(unit, [(state, start, end)], {"state": state, "start": start, "end": end})
    story.options["overlap"] = rng.choice(["latest", ["z", "x"], ["y"]])


def start_and_duration(rng, story, unit):
    stretches(rng, story, unit)
    for row in story.rows:
        if "end" in row:
            end = row.pop("end")
            row["duration"] = None if end is None else end - row["start"]


def outages(rng, story, unit):
    stretches(rng, story, unit)
    story.options["between"] = "up"


def changes(rng, story, unit):
    for number, (start, end) in enumerate(pairwise([*edges(rng, 6), None])):
        state = "xyz"[number % 3]
        story.add(unit, [(state, start, end)], {"state": state, "start": start})


def polls(rng, story, unit):
    first, pause, last = rng.randrange(10), rng.randrange(15, 25), rng.choice([45, 60])
    for start in [*range(first, pause), *range(pause + 9, last)]:
        state = "xy"[start // 4 % 2]
        end = start + 1 if start < last - 1 else None
        story.add(unit, [(state, start, end)], {"state": state, "start": start})
    story.options["silence"] = rng.choice(["auto", 3])


def durations(rng, story, unit):
    for number, (start, end) in enumerate(pairwise([0, *edges(rng, 6)[1:]])):
        state = "xyz"[number % 3]
        story.add(unit, [(state, start, end)], {"state": state, "duration": end - start})


def from_and_to(rng, story, unit):
    for number, (start, end) in enumerate(pairwise([0, *edges(rng, 6)[1:]])):
        state, following = "xyzx"[number % 3 :][:2]
        row = {"from": state, "to": following, "duration": end - start}
        story.add(unit, [(state, start, end)], row)


def moves(rng, story, unit):
    for number, (start, end) in enumerate(pairwise(edges(rng, 5))):
        state, following, other = "xyzxy"[number % 3 :][:3]
        row = {"from": state, "start": start, "end": end}
        made = int(number < 3 or rng.random() < 0.5)
        rows = [row | {"to": following, "status": made}, row | {"to": other, "status": 0}]
        story.add(unit, [(state, start, end)], *rows)
    story.options["event"] = "status"


def paired_events(rng, story, unit):
    times = edges(rng, 8)
    kinds = rng.choice(["+-+-+-+-", "++--+-+-", "+-++--+"])
    rows = [{"event": kind, "start": time} for kind, time in zip(kinds, times, strict=False)]
    depth, claims = 0, []
    for row, following in pairwise([*rows, {"start": None}]):
        depth += 1 if row["event"] == "+" else -1
        claims += [("down", row["start"], following["start"])] * bool(depth)
    story.add(unit, claims, *rows)
    story.options |= {"state": "event", "opens": "+", "closes": "-", "between": "up"}


def failure_times(rng, story, unit):
    for time in edges(rng, 5):
        story.add(unit, [("down", time, time)], {"start": time})
    story.options |= {"state": "", "start": "start", "between": "up"}


def phases(rng, story, unit):
    times = edges(rng, 9)
    for sent, there, end in (times[:3], times[3:6], times[6:]):
        claims = [("travel", sent, there), ("work", there, end)]
        story.add(unit, claims, {"sent": sent, "there": there, "end": end})
    story.options |= {"phases": {"travel": "sent", "work": "there"}, "end": "end", "between": "up"}


UNDATED = [durations, from_and_to]
SHAPES = [stretches, start_and_duration, outages, changes, polls, moves, *UNDATED]
SHAPES += [paired_events, failure_times, phases]


def count(story, since, until, roster):
    """By unit: its window, and the hours in it that are observed, unobserved and contested."""
    last = {u: max(max(s, e or 0) for _, s, e in rows) for u, rows in story.claims.items()}
    first = {unit: min(start for _, start, _ in rows) for unit, rows in story.claims.items()}
    fills, counted = "between" in story.options, {}
    for unit in sorted({*UNITS, *roster}):
        claims, (own_since, own_until) = story.claims.get(unit, []), roster.get(unit, (None, None))
        opened = first.get(unit, min(first.values()))
        low = max((t for t in (since, own_since) if t is not None), default=opened)
        runs_on = until != "last" and (fills or any(end is None for *_, end in claims))
        closed = last[unit] if claims and not runs_on else max(last.values())
        high = min((t for t in (until, own_until) if isinstance(t, int)), default=closed)
        if "silence" in story.options:
            # A last poll lasts one step, unless the record ends within a few.
            longest = 5 if story.options["silence"] == "auto" else story.options["silence"]
            claims = [(c, s, e or (high if high - s <= longest else s + 1)) for c, s, e in claims]
        held = [
            len({state for state, s, e in claims if s <= hour < (high if e is None else e)})
            for hour in range(low, high)
        ]
        unobserved = 0 if fills else held.count(0)
        counted[unit] = [low, high, len(held) - unobserved, unobserved, sum(n > 1 for n in held)]
    return counted


def read(story, since, until, roster, dated):
    def moment(hours):
        is_time = dated and hours not in (None, "last") and not pd.isna(hours)
        return ORIGIN + pd.Timedelta(hours=hours) if is_time else hours

    def table(rows):
        times = {"start", "end", "sent", "there", "since", "until"}
        return pd.DataFrame(
            [{name: moment(v) if name in times else v for name, v in row.items()} for row in rows]
        )

    entries = [{"unit": unit, "since": low, "until": high} for unit, (low, high) in roster.items()]
    return read_log(
        table(story.rows),
        since=moment(since),
        until=moment(until),
        roster=table(entries) if roster else None,
        **story.options,
    )


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.__name__)
@pytest.mark.parametrize("seed", range(6))
def test_coverage_agrees_with_a_count_hour_by_hour(shape, seed):
    rng, story = random.Random(f"{shape.__name__} {seed}"), Story()
    for unit in UNITS:
        shape(rng, story, unit)
    since = rng.choice([None, -5, rng.randrange(20)])
    until = [None, "last", rng.randrange(25, 70)][seed % 3]
    roster = {
        unit: (rng.choice([None, rng.randrange(-9, 20)]), rng.choice([None, rng.randrange(25, 70)]))
        for unit in rng.sample("abcde", 4) * (seed % 2)
    }
    dated = shape not in UNDATED and rng.random() < 0.5

    log = read(story, since, until, roster, dated)
    found = log.coverage.copy()
    if dated:
        for edge in ("since", "until"):
            found[edge] = (found[edge] - ORIGIN) / pd.Timedelta(hours=1)
    assert found.T.to_dict("list") == count(story, since, until, roster)
    in_states = log.visits.groupby("unit")["duration"].sum().reindex(found.index, fill_value=0)
    assert in_states.tolist() == found["observed"].tolist()


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.__name__)
@pytest.mark.parametrize("seed", range(2))
def test_the_other_options_and_bad_rows_lose_no_hour(shape, seed):
    rng, story = random.Random(f"{shape.__name__} options {seed}"), Story()
    for unit in UNITS:
        shape(rng, story, unit)
    rng.choice(story.rows)["unit"] = None
    story.options |= {
        "skip_bad": True,
        "first_visit": rng.choice(["seen", "unseen"]),
        "tolerance": rng.choice([0, "2 h"]),
        "time_unit": "min",
        "number_unit": "h",
    }
    if "silence" in story.options:
        story.options["silence"] = "3 h"
    log = read(story, 5 * 60, 45 * 60, {}, dated=False)
    visits, coverage = log.visits, log.coverage
    for unit, own in visits.groupby("unit"):
        spans = zip(own["start"], own["start"] + own["duration"], strict=True)
        hours = [hour for start, end in spans for hour in range(round(start), round(end), 60)]
        assert len(set(hours)) == len(hours)
        assert set(hours) <= set(range(5 * 60, 45 * 60))
        expected = [5 * 60, 45 * 60, 60 * len(hours), 60 * (40 - len(hours))]
        assert coverage.loc[unit].tolist()[:4] == pytest.approx(expected)
