"""`read_log`: the steps from a source to its visits, in order."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.logs import doubts
from sojourn.logs.formats.cells import read_censored, state_name
from sojourn.logs.formats.tables import Spelling, Table, read_table
from sojourn.logs.log import Log
from sojourn.logs.roles import Names, Roles, as_names, find_roles, is_saved_visits
from sojourn.logs.timeline.assembly import Rules, assemble
from sojourn.logs.timeline.spells import UNSTATED, Spells, difference
from sojourn.logs.values.clocks import Clock, Timing, read_times
from sojourn.logs.values.labels import States, read_units
from sojourn.logs.values.quantities import read_lengths
from sojourn.notes import listed, option
from sojourn.units import unit_name


def read_log(
    source: Any,
    *,
    unit: Names = None,
    state: str | None = None,
    next_state: str | None = None,
    start: Names = None,
    end: Names = None,
    duration: str | None = None,
    censored: str | None = None,
    time_unit: str = "h",
    number_unit: str | None = None,
    since: Any = None,
    until: Any = None,
    roster: Any = None,
    silence: float | str | dt.timedelta | None = "auto",
    between: str | None = None,
    overlap: str | Sequence[str] = "error",
    tolerance: float | str | dt.timedelta | None = None,
    first_visit: str | None = None,
    rename: Mapping[Any, Any] | None = None,
    dates: str | None = None,
    timezone: str | dt.tzinfo | None = None,
    repeated_hour: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_bad: bool = False,
    max_states: int = 100,
) -> Log:
    """Read a state log into one table of visits.

    Parameters
    ----------
    source
        A path (delimited text, Excel, Parquet or JSON Lines, also compressed), an open file, "-"
        for standard input, a DataFrame, or a list of these to read as one log.
    unit, state, next_state, start, end, duration, censored
        Column names. Plain names are found unasked, and "" says that there is no such column.
        `unit` may list several columns; `start` and `end` may each list a date and a time of day.
    time_unit
        The unit of the results, and of bare numbers in the file.
    number_unit
        The unit of bare numbers in the file, where it is not `time_unit` and the column's name
        does not give it, as "duration (min)" does.
    since, until
        The window of observation: dates, or numbers in `time_unit` if the log has no dates.
        Visits that it cuts are censored. Open rows run to `until`, or to the log's last time.
        With `until="last"`, each unit's record ends with its own last row.
    roster
        A file, a DataFrame or a list of names: the column `unit`, and optionally each unit's own
        `since` and `until`. Its other columns describe the unit and travel with its visits.
        Units that are not in the log are added.
    silence
        Where rows are polled, a longer pause is unobserved: "auto", a length, or None for never.
    between
        The state that fills the gaps of a log of outages. Rows with no state column are "down".
    overlap
        "error"; "latest", where the row that started later wins while it lasts; or a list of
        states, the strongest first.
    tolerance
        Gaps and overlaps up to this length ("1 min", or a number in `time_unit`) are closed.
    first_visit
        "seen", or "unseen" if each unit's first visit began before its record did. By default
        the shape of the log and the window decide.
    rename
        {old: new} or {new: [old, ...]}. Neighbouring visits that get one name are merged.
    dates
        "day-first", "month-first", "year-first", "excel", "unix", "unix-ms", or a `strptime`
        format. Needed only where the file does not settle it.
    timezone
        The zone of times written without an offset, so that durations allow for daylight saving.
    repeated_hour
        "first" or "second": which is meant by a time that clocks showed twice.
    sheet, encoding, delimiter, decimal
        The sheet of a workbook (a name, or a number from 1), and the spelling of a text file.
    skip_bad
        Leave out and count the rows that would otherwise stop the read.
    max_states
        More distinct states than this are refused.

    Raises
    ------
    InputError
        With the cause, the row and the option that settles it.
    """
    if between is not None and not state_name(between):
        raise InputError(f"{option('between')} needs the name of a state")
    timing = Timing(
        unit_name(time_unit), number_unit and unit_name(number_unit), dates, timezone, repeated_hour
    )
    given = {"unit": unit, "state": state, "next_state": next_state, "start": start, "end": end}
    given |= {"duration": duration, "censored": censored}
    asked = [name for names in given.values() for name in as_names(names)]
    table = read_table(source, Spelling(sheet, encoding, delimiter, decimal, skip_bad, asked))
    outages = between is not None

    roles = find_roles(table, given, outages=outages)
    states = States(table, roles.state + roles.next_state, rename, between, max_states)
    unit_codes, units = read_units(table, roles.unit)
    spells, clock = _read_spells(table, roles, timing, unit_codes, states)
    if unit is None:
        doubts.doubt_unit(table, roles, spells)
    if start is None:
        doubts.doubt_start(table, roles, spells, clock)
    doubts.note_header_unit(table, roles, timing, clock)
    rules = Rules(since, until, between, overlap, tolerance, roster=roster, silence=silence)
    if first_visit is not None:
        rules = replace(rules, first_visit=first_visit)
    layout = _layout(table, roles, timing, clock, outages)
    return assemble(spells, table, roles, timing, clock, units, states, rules, layout)


def _read_spells(
    table: Table, roles: Roles, timing: Timing, unit: np.ndarray, states: States
) -> tuple[Spells, Clock]:
    """One spell for each row of the table, bad rows included."""
    ledger, size = table.ledger, len(table.frame)
    start, end, length = (np.full(size, np.nan) for _ in range(3))
    if roles.state:
        ledger.reject("no_state", states.codes[0] < 0, f"no state in column {listed(roles.state)}")
    if roles.start:
        (start, *ends), clock = read_times(
            table, [r for r in (roles.start, roles.end) if r], timing
        )
        ledger.reject("no_start", np.isnan(start), f"no time in column {listed(roles.start)}")
        if ends:
            end, length = ends[0], difference(ends[0], start)
            advice = f" (if clocks went back, see {option('timezone')})" * (
                clock.number_unit is None
            )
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
        bare_unit = timing.unit_of(roles.duration[0])
        length = read_lengths(table, roles.duration[0], bare_unit)[0] * clock.per(bare_unit)
        longest = np.inf if clock.number_unit else 300 * clock.per("y")
        ledger.reject("bad_duration", length >= longest, "an infinite or impossibly long duration")
        length = length if clock.number_unit else np.round(length)
        end = start + length

    target = states.codes[1].copy() if roles.next_state else np.full(size, UNSTATED, dtype=np.int32)
    ended, elapsed = np.ones(size, dtype=bool), np.zeros(size)
    if is_saved_visits(table):
        ended = ~read_censored(table.frame["ended"], ledger, true_means_ended=True)
        elapsed = read_lengths(table, "elapsed", timing.time_unit)[0] * clock.per(timing.time_unit)
    elif roles.censored:
        ended = ~read_censored(table.frame[roles.censored[0]], ledger, true_means_ended=False)
    elif roles.next_state:
        ended = target >= 0
    marked = (~ended | (target == states.codes[0])) & ~ledger.bad
    ledger.note("censored", marked, "marked in the file as not having ended")
    rows = np.arange(size)
    return Spells(unit, states.codes[0], target, start, end, length, ended, elapsed, rows), clock


def _layout(
    table: Table, roles: Roles, timing: Timing, clock: Clock, outages: bool
) -> dict[str, str]:
    layout = {
        "source": ", ".join(table.ledger.names),
        "format": table.format,
        "shape": ("outages only, " if outages else "") + roles.shape(),
    }
    layout |= {role: " + ".join(names) for role, names in roles.filled().items()}
    if clock.number_unit is None:
        zone = (
            "the offsets written" if clock.offsets else clock.zone or "none, so no daylight saving"
        )
        layout |= {"dates": timing.dates or clock.order or "unambiguous", "time zone": str(zone)}
    if roles.duration or clock.number_unit:
        layout["bare numbers"] = f"in {timing.unit_of((roles.duration or roles.start)[0])}"
    return layout
