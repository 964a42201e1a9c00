"""Paired events: one row opens an outage, and a later one closes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.columns.survey import Survey
from sojourn.logs.formats.cells import as_text, distinct, state_name
from sojourn.logs.formats.tables import Table
from sojourn.logs.roles import as_names, columns_named
from sojourn.logs.shapes.rows import Reading
from sojourn.logs.timeline.spells import difference
from sojourn.notes import listed, option, quoted

# A column tells outages apart if, split by it, at most this share of the misfits is left.
_MISFITS_LEFT = 0.5


def read_steps(table: Table, column: str, options: Mapping[str, Any]) -> np.ndarray:
    """For each row: 1 if it opens an outage, -1 if it closes one, and 0 if neither."""
    codes, cells = distinct(as_text(table.frame[column]))
    words = [state_name(cell) for cell in cells.to_pylist()]
    folded, steps = np.array([word.casefold() for word in words]), np.zeros(len(words), dtype=int)
    for name, step in (("opens", 1), ("closes", -1)):
        asked = [state_name(word) for word in as_names(options[name])]
        if not asked:
            raise InputError(f"paired events need both {option('opens')} and {option('closes')}")
        chosen = np.isin(folded, [word.casefold() for word in asked])
        unknown = [word for word in asked if word.casefold() not in folded]
        # A log of outages that are all still open has no close, and a misspelt one has other rows.
        if unknown and not steps.all():
            raise InputError(
                f"{option(name)} names {listed(unknown)}, but column {quoted(column)} has "
                f"{listed(sorted(set(words) - {''}), 12)}"
            )
        if steps[chosen].any():
            raise InputError(f"{option('opens')} and {option('closes')} name the same event")
        steps[chosen] = step
    return steps[codes]


@dataclass
class _Events:
    """Events in order of time within each group: a unit, or one kind of outage of a unit."""

    row: np.ndarray
    group: np.ndarray
    step: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, group: np.ndarray, steps: np.ndarray) -> "_Events":
        rows = rows[np.argsort(group[rows], kind="stable")]
        return cls(rows, group[rows], steps[rows])

    def _unmatched(self, direction: int) -> np.ndarray:
        """The closes that find nothing open or, read backwards, the opens that are never closed."""
        step, group = direction * self.step[::direction], self.group[::direction]
        lowest = pd.Series(step).groupby(group).cumsum().clip(upper=0).groupby(group).cummin()
        return (lowest < lowest.groupby(group).shift(fill_value=0)).to_numpy()[::direction]

    def unmatched(self) -> tuple[np.ndarray, np.ndarray]:
        return self._unmatched(-1), self._unmatched(1)

    def misfits(self) -> int:
        """How many events break the turn of open and close, which nested outages do too."""
        before = np.where(np.append(True, np.diff(self.group) != 0), -1, np.roll(self.step, 1))
        return int((before == self.step).sum())


def _in_order(reading: Reading, steps: np.ndarray) -> np.ndarray:
    """The usable events by unit and time, without duplicates. The file breaks ties."""
    spells, table = reading.spells, reading.table
    rows = np.flatnonzero((steps != 0) & ~table.ledger.bad)
    if np.sign(np.diff(spells.start[rows])).sum() < 0:
        rows = rows[::-1]
    rows = rows[np.lexsort((spells.start[rows], spells.unit[rows]))]
    tied = np.diff(spells.start[rows]) == 0
    tied = rows[np.append(tied, False) | np.append(False, tied)]
    cells = table.frame.iloc[tied].drop(columns=list(table.added))
    again = tied[cells.astype(str).duplicated().to_numpy()]
    table.ledger.note("duplicate", again, "left out", noun="duplicate row")
    return rows[~np.isin(rows, again)]


def _grouped(
    reading: Reading, rows: np.ndarray, steps: np.ndarray, names: Sequence[str], asked: bool
) -> _Events:
    """The events by unit and, if a column lets opens and closes take turns, by that column."""
    table, unit = reading.table, reading.spells.unit.astype(np.int64)
    best = _Events.of(rows, unit, steps)
    if not asked and not any(lone.any() for lone in best.unmatched()):
        return best  # However the events are paired, the unit is down for the same time.
    chosen, fewest = None, np.inf if asked else _MISFITS_LEFT * best.misfits()
    for name in names:
        codes, cells = distinct(as_text(table.frame[name]))
        events = _Events.of(rows, unit * len(cells) + codes, steps)
        if (misfits := events.misfits()) <= fewest:
            best, chosen, fewest = events, name, misfits - 1
    if chosen and not asked:
        text = f"each close paired with the open that has the same {quoted(chosen)}"
        table.ledger.remark("pair_by", f"{text}; {option('pair_by')} names another column")
    return best


def _ends(events: _Events, time: np.ndarray, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """The time until which each event keeps its unit down, and the closes that had no open."""
    lone_open, lone_close = events.unmatched()
    matched = np.where(lone_open | lone_close, 0, events.step)
    clears = (matched < 0) & (np.cumsum(matched) == 0)
    by_group = pd.Series(np.where(clears, time, np.nan)).groupby(events.group)
    end = by_group.bfill().fillna(np.inf).to_numpy(copy=True)
    # An open that is never closed may be a repeat of the next, or an outage that still runs. Later
    # outages that come and go show that it is not running.
    to_come = pd.Series(clears[::-1]).groupby(events.group[::-1]).cumsum().to_numpy()[::-1]
    doubtful = lone_open & (to_come > 0)
    repeats = (lone_open & (to_come > 1)).any()
    first = np.flatnonzero(doubtful)[np.unique(events.group[doubtful], return_index=True)[1]]
    at_stake = (time.max() - end[first]).sum()
    reading.table.ledger.note(
        "unmatched_open",
        events.row[doubtful],
        "with no close of its own, though later opens have theirs, taken "
        + ("to end with the next outage" if repeats else "as still open")
        + f"; the other reading differs by {reading.clock.show_length(at_stake)}",
        noun="open",
        advice=f"add the missing closes, or name a column that pairs them with {option('pair_by')}",
        level="warning",
        stake=float(reading.clock.lengths(at_stake)),
    )
    end[doubtful & ~repeats] = np.inf
    return end, lone_close


def pair_events(
    reading: Reading, steps: np.ndarray, survey: Survey, free: Sequence[str], pair_by: Any
) -> Reading:
    """A spell for each stretch in which a unit has any outage open."""
    spells, ledger = reading.spells, reading.table.ledger
    ledger.note("other_event", (steps == 0) & ~ledger.bad, "that neither open nor close left out")
    times = pd.Series(spells.start[~ledger.bad]).groupby(spells.unit[~ledger.bad]).max()
    reading.last_seen = times.reindex(range(spells.unit.max() + 1)).to_numpy()
    rows = _in_order(reading, steps)
    keys = columns_named("pair_by", pair_by, reading.table.columns)
    if pair_by is None:
        keys = [name for name in free if survey[name].could_name]
    events = _grouped(reading, rows, steps, keys, asked=bool(pair_by))
    until, lone_close = np.zeros(len(spells)), np.zeros(len(spells), dtype=bool)
    until[events.row], lone_close[events.row] = _ends(events, spells.start[events.row], reading)

    # A close before a unit's first open ends an outage that was running when the record opened.
    unit = spells.unit[rows]
    leading = pd.Series(steps[rows] > 0).groupby(unit).cumsum().to_numpy() == 0
    text = "with nothing open left out, so the outage that it ends is missing"
    ledger.note(
        "unmatched_close", rows[lone_close[rows] & ~leading], text, noun="close", level="warning"
    )
    text = "before its unit's first open taken to end an outage that began before the record"
    ledger.note("leading_close", rows[leading], text, noun="close")
    until[rows[leading]] = (
        pd.Series(spells.start[rows[leading]]).groupby(unit[leading]).transform("max")
    )
    spells.elapsed[rows[leading]] = np.nan
    return _merged(reading, rows[leading | (steps[rows] > 0)], until)


def _merged(reading: Reading, opens: np.ndarray, until: np.ndarray) -> Reading:
    """One spell for each run of outages that overlap, on the row that opens the run."""
    spells = reading.spells
    unit = spells.unit[opens]
    reach = pd.Series(until[opens]).groupby(unit).cummax().to_numpy()
    inside = np.append(False, (np.diff(unit) == 0) & (spells.start[opens][1:] < reach[:-1]))
    text = "while another outage of the unit was open joined to that outage"
    reading.table.ledger.note("nested", opens[inside], text, noun="open")
    reading = reading.take(opens[~inside])
    end = reach[np.append(~inside[1:], True)]
    reading.spells.end = np.where(np.isinf(end), np.nan, end)
    reading.spells.length = difference(reading.spells.end, reading.spells.start)
    return reading
