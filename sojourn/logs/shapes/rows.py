"""Rows that are each a stretch of time in one state. The other shapes start from these."""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.logs.durations.censoring import Marks
from sojourn.logs.formats.tables import Table
from sojourn.logs.roles import Roles, is_saved_visits
from sojourn.logs.timeline.spells import UNSTATED, Spells, difference
from sojourn.logs.values.clocks import Clock, Timing, read_times
from sojourn.logs.values.labels import States
from sojourn.logs.values.quantities import read_lengths
from sojourn.notes import listed, option

_LONGEST_YEARS = 300
# As the state entered, these say that none was.
_NO_MOVE = ("cens", "censor", "censored")


@dataclass
class Reading:
    """A table, its spells (those of bad rows included), and what their ticks and codes mean."""

    table: Table
    spells: Spells
    clock: Clock
    states: States
    #: By unit, the time of its last row, where some rows make no spell.
    last_seen: np.ndarray | None = None

    def take(self, which: np.ndarray) -> "Reading":
        return replace(self, spells=self.spells[which])


def read_durations(table: Table, name: str, timing: Timing, clock: Clock) -> np.ndarray:
    """A column of lengths of time, in ticks."""
    bare_unit = timing.unit_of(name)
    length = read_lengths(table, name, bare_unit, timing.number_unit)[0] * clock.per(bare_unit)
    longest = np.inf if clock.number_unit else _LONGEST_YEARS * clock.per("y")
    table.ledger.reject(
        "bad_duration", length >= longest, "an infinite or impossibly long duration"
    )
    return length if clock.number_unit else np.round(length)


def _read_stretches(
    table: Table, roles: Roles, timing: Timing, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Clock]:
    """Each row's start, end and length, with NaN for what the file does not give."""
    ledger = table.ledger
    start, end, length = (np.full(len(table.frame), np.nan) for _ in range(3))
    if roles.start:
        columns = [names for names in (roles.start, roles.end) if names]
        (start, *ends), clock = read_times(table, columns, timing, unit)
        ledger.reject("no_start", np.isnan(start), f"no time in column {listed(roles.start)}")
        if ends:
            end, length = ends[0], difference(ends[0], start)
            advice = f" (if clocks went back, see {option('timezone')})" * (not clock.number_unit)
            ledger.reject(
                "backwards",
                length < 0,
                "an end before its start",
                lambda at: (
                    f"{clock.show(start[at])} to {clock.show(end[at])}"
                    + advice * bool(length[at] >= -clock.per("h"))
                ),
            )
    else:
        clock = Clock(timing.time_unit, timing.unit_of(roles.duration[0]))
    if roles.duration:
        length = read_durations(table, roles.duration[0], timing, clock)
        if roles.from_end:
            ledger.reject("no_duration", np.isnan(length), "no duration")
        start, end = (start - length, start) if roles.from_end else (start, start + length)
    return start, end, length, clock


def read_ended(table: Table, roles: Roles) -> np.ndarray | None:
    """Which rows ended, if a column says so."""
    marks = Marks("event", "ended") if is_saved_visits(table) else roles.marks
    if marks is None:
        return None
    marks.check(table)
    return ~marks.censored(table)


def read_rows(
    table: Table, roles: Roles, timing: Timing, unit: np.ndarray, states: States
) -> Reading:
    """One spell for each row."""
    size, state = len(table.frame), states.codes[0]
    if roles.state:
        table.ledger.reject("no_state", state < 0, f"no state in column {listed(roles.state)}")
    start, end, length, clock = _read_stretches(table, roles, timing, unit)
    target = states.codes[1].copy() if roles.next_state else np.full(size, UNSTATED, dtype=np.int32)
    for code, name in enumerate(states.names if roles.next_state else ()):
        if name.casefold() in _NO_MOVE and not (state == code).any():
            target[target == code] = UNSTATED
    ended, elapsed = read_ended(table, roles), np.zeros(size)
    if ended is None:
        ended = target >= 0 if roles.next_state else np.ones(size, dtype=bool)
    if is_saved_visits(table):
        elapsed = read_lengths(table, "elapsed", timing.time_unit)[0] * clock.per(timing.time_unit)
    spells = Spells(unit, state, target, start, end, length, ended, elapsed, np.arange(size))
    return Reading(table, spells, clock, states)


def note_censored(reading: Reading) -> None:
    spells, ledger = reading.spells, reading.table.ledger
    marked = (~spells.ended | (spells.target == spells.state)) & ~ledger.bad[spells.row]
    ledger.note("censored", spells.row[marked], "marked in the file as not having ended")
