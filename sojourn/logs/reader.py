"""`read_log`: the steps from a source to its visits, in order."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs import doubts, ordering, overlaps, timeline
from sojourn.logs.cells import read_censored, state_name
from sojourn.logs.clocks import Clock, Timing, read_times
from sojourn.logs.labels import States, read_units
from sojourn.logs.log import VISIT_COLUMNS, Log
from sojourn.logs.notes import counted, listed, option, quoted
from sojourn.logs.quantities import read_lengths, typed
from sojourn.logs.roles import Names, Roles, as_names, find_roles, is_saved_visits
from sojourn.logs.spells import UNSTATED, Spells, difference
from sojourn.logs.tables import Spelling, Table, read_table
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
    between: str | None = None,
    overlap: str | Sequence[str] = "error",
    tolerance: float | str | dt.timedelta | None = None,
    first_visit: str = "seen",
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
    between
        The state that fills the gaps of a log of outages. Rows with no state column are "down".
    overlap
        "error"; "latest", where the row that started later wins while it lasts; or a list of
        states, the strongest first.
    tolerance
        Gaps and overlaps up to this length ("1 min", or a number in `time_unit`) are closed.
    first_visit
        "seen", or "unseen" if each unit's first visit began before its record did.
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
    if first_visit not in ("seen", "unseen"):
        raise InputError(f'{option("first_visit")} must be "seen" or "unseen": {first_visit!r}')
    if between is not None and not state_name(between):
        raise InputError(f"{option('between')} needs the name of a state")
    timing = Timing(
        unit_name(time_unit), number_unit and unit_name(number_unit), dates, timezone, repeated_hour
    )
    given = {"unit": unit, "state": state, "next_state": next_state, "start": start, "end": end}
    given |= {"duration": duration, "censored": censored}
    asked = [name for names in given.values() for name in as_names(names)]
    table = read_table(source, Spelling(sheet, encoding, delimiter, decimal, skip_bad, asked))
    ledger, outages = table.ledger, between is not None

    roles = find_roles(table, given, outages=outages)
    states = States(table, roles.state + roles.next_state, rename, between, max_states)
    rank = _ranks(overlap, states)
    unit_codes, units = read_units(table, roles.unit)
    spells, clock = _read_spells(table, roles, timing, unit_codes, states)
    if unit is None:
        doubts.doubt_unit(table, roles, spells)
    if start is None:
        doubts.doubt_start(table, roles, spells, clock)
    doubts.note_header_unit(table, roles, timing, clock)
    low, high = _window(since, until, clock)

    if roles.start:
        has_ends = bool(roles.end or roles.duration)
        spells = _usable(spells, table, has_ends)
        doubts.note_strays(table, spells, clock)
        horizon = float(np.fmax(spells.start, spells.end).max()) if high is None else high
        seam = _tolerance(tolerance, spells, roles, timing, clock, outages)
        spells = ordering.put_in_order(spells, table, has_ends=has_ends, rank=rank)
        spells = ordering.close_ends(
            spells, ledger, clock, horizon, has_ends=has_ends, outages=outages
        )
        overlaps.close_seams(spells, seam, ledger, clock)
        spells = overlaps.settle_overlaps(spells, rank, units, ledger, clock)
        if outages:
            spells = timeline.fill_gaps(spells, states.code(between, "between"), low, horizon)
            _note_filling(spells, table, states.spelling(between), clock.show(horizon), low)
        timeline.note_gaps(spells, ledger, clock)
    else:
        spells = ordering.chain_durations(spells, table)
        zero = spells.row[(spells.length == 0) & spells.ended]
        ledger.note("zero", zero, "of zero duration found and kept")

    visits = timeline.merge_repeats(spells, ledger)
    if first_visit == "unseen":
        first = visits.is_first()
        visits.elapsed[first] = np.nan
        text = "censored, as begun before the record"
        ledger.note("unseen_start", visits.row[first], text, noun="first visit")
    visits = timeline.apply_window(visits, low, high, ledger, clock)
    frame = _frame(visits, units, states.names, clock)
    frame = pd.concat([frame, _extras(table, roles, visits, unit_codes)], axis=1)
    return Log(frame, ledger.notes, timing.time_unit, _layout(table, roles, timing, clock, outages))


def _ranks(overlap: str | Sequence[str], states: States) -> np.ndarray | None:
    """The rank of each state where rows overlap, the lowest winning; None to refuse overlaps."""
    if isinstance(overlap, str):
        if overlap in ("error", "latest"):
            return None if overlap == "error" else np.zeros(len(states.names), dtype=int)
        overlap = [overlap] if overlap in states.names else overlap.split(",")
    if not isinstance(overlap, list | tuple):
        raise InputError(f'{option("overlap")} must be "error", "latest" or a list of states')
    rank = np.full(len(states.names), len(overlap))
    for place, name in reversed(list(enumerate(overlap))):
        rank[states.code(name, "overlap")] = place
    return rank


def _window(since: Any, until: Any, clock: Clock) -> tuple[float | None, float | None]:
    low = None if since is None else clock.tick(since, "since")
    high = None if until is None else clock.tick(until, "until")
    if low is not None and high is not None and low >= high:
        raise InputError(f"{option('since')} must come before {option('until')}")
    return low, high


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


def _usable(spells: Spells, table: Table, has_ends: bool) -> Spells:
    """The spells of sound rows. With starts only, a row without a state still ends the last."""
    keep = ~table.ledger.bad
    if not has_ends and not keep.all():
        keep |= (spells.state < 0) & (spells.unit >= 0) & ~np.isnan(spells.start)
        if (~keep & (spells.unit >= 0)).any():
            text = "where a row without a usable time was left out, the state before it runs on"
            table.ledger.remark("runs_on", text)
    return spells[keep]


def _tolerance(
    given: Any, spells: Spells, roles: Roles, timing: Timing, clock: Clock, outages: bool
) -> float:
    """In ticks. By default, only what the rounding of a column of durations explains."""
    if given is not None:
        try:
            one = read_table(pd.DataFrame({"tolerance": [given]}), Spelling())
            length = read_lengths(one, "tolerance", timing.time_unit)[0][0]
        except InputError:
            length = np.nan
        if not np.isfinite(length):
            raise InputError(f'{option("tolerance")} must be a length such as "1 min": {given!r}')
        return length * clock.per(timing.time_unit)
    if not roles.duration:
        return 0.0
    per_unit = clock.per(timing.unit_of(roles.duration[0]))
    values = spells.length[~np.isnan(spells.length)] / per_unit
    for decimals in range(7):
        if np.allclose(values, np.round(values, decimals), rtol=0, atol=1e-9):
            # Whole numbers may well be exact, and a short gap between outages may be real.
            return 0.0 if decimals == 0 or outages else 0.5 * 10.0**-decimals * per_unit
    return 0.0 if clock.number_unit else 2.0


def _note_filling(spells: Spells, table: Table, name: str, end: str, since: float | None) -> None:
    total = int((spells.row < 0).sum())
    text = (
        f"{counted(total, 'gap')} filled with {quoted(name)}, each unit being observed until {end}"
    )
    if since is None:
        text += f" and from its first outage; {option('since')} sets a common beginning"
    if table.ledger.bad.any():
        text += f"; the time of rows left out counts as {quoted(name)}"
    table.ledger.remark("filled", text, total)


def _frame(visits: Spells, units: list[str], states: list[str], clock: Clock) -> pd.DataFrame:
    state_names = pd.Series(states).array
    return pd.DataFrame(
        {
            "unit": pd.Series(units).array.take(visits.unit),
            "state": state_names.take(visits.state),
            "next_state": state_names.take(visits.target, allow_fill=True),
            "start": clock.moments(visits.start),
            "duration": clock.lengths(visits.length),
            "censored": ~visits.ended | (visits.elapsed != 0),
            "ended": visits.ended,
            "elapsed": clock.lengths(visits.elapsed),
        },
        copy=False,
    )


def _extras(table: Table, roles: Roles, visits: Spells, unit: np.ndarray) -> pd.DataFrame:
    """The other columns, by visit. A visit that fills a gap gets those that describe its unit."""
    used = set(roles.used()) - set(roles.unit if len(roles.unit) > 1 else ())
    used |= {*table.added, *(VISIT_COLUMNS if is_saved_visits(table) else ())}
    fills = visits.row < 0
    sound = np.flatnonzero(~table.ledger.bad)
    typical = np.zeros(unit.max() + 1, dtype=int)
    typical[unit[sound]] = sound
    columns = {}
    for name in table.columns:
        if name in used:
            continue
        column, rows = typed(table, name), visits.row
        if fills.any() and (name in roles.unit or len(sound) > len(typical)):
            codes = pd.factorize(column.astype(str) if column.dtype == object else column)[0]
            if (codes[sound] == codes[typical[unit[sound]]]).all():
                rows = np.where(fills, typical[visits.unit], rows)
        label = f"{name} (file)" if name in VISIT_COLUMNS else name
        columns[label] = column.array.take(rows, allow_fill=True)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(visits)), copy=False)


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
