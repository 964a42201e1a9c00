"""`read_log`: the steps from a source to its visits, in order."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from sojourn.errors import InputError
from sojourn.logs.checks.contradictions import Contradictions
from sojourn.logs.checks.lengths import LengthChecks, note_header_unit
from sojourn.logs.checks.unused import ColumnChecks
from sojourn.logs.columns.digits import with_colons
from sojourn.logs.columns.parts import with_whole_dates
from sojourn.logs.columns.proposal import describe, propose
from sojourn.logs.columns.survey import Survey
from sojourn.logs.formats.cells import state_name
from sojourn.logs.formats.tables import Spelling, Table, read_table
from sojourn.logs.log import Log
from sojourn.logs.remedies import read_or_explain
from sojourn.logs.roles import (
    COLUMN_ROLES,
    Names,
    Roles,
    UnclearColumns,
    as_names,
    find_roles,
)
from sojourn.logs.shapes.choice import read_spells
from sojourn.logs.shapes.totals import without_total_rows
from sojourn.logs.timeline.assembly import Rules, assemble
from sojourn.logs.timeline.empty import log_without_rows
from sojourn.logs.values.clocks import Clock, Timing
from sojourn.logs.values.labels import read_units
from sojourn.notes import option
from sojourn.units import unit_name

_ONE_LENGTH = re.compile(r"\d+(\.\d+)? ?(s|min|h|d)")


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
    event: str | None = None,
    opens: Names = None,
    closes: Names = None,
    pair_by: str | None = None,
    phases: Mapping[str, Names] | None = None,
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
    totals: str | None = None,
    skip_bad: bool = False,
    max_states: int = 100,
) -> Log:
    """Read a state log into one table of visits.

    Parameters
    ----------
    source
        A path (delimited text, Excel, Parquet or JSON, also compressed), an open file, "-" for
        standard input, a pandas, polars or Arrow table, or a list of these to read as one log.
    unit, state, next_state, start, end, duration, censored
        Column names. Plain names are found unasked, and "" says that there is no such column.
        `unit` may list several columns; `start` and `end` may each list a date and a time of day.
        `duration` may also be one length for all rows, such as "1d"; with `start=""` it counts back
        from `end`. `censored` and `event` may name the values that count, as in "status=2".
    event
        A column that is 1 where the visit ended. With a row for each possible move, it is 1 on the
        move made. With failure times only, a row with 0 ends its unit's watch.
    opens, closes, pair_by
        For paired events: the values of the `state` column that open and close an outage, and a
        column such as an alarm's code that tells which close belongs to which open.
    phases
        For wide rows: {state: the column of the time at which it began}, in order of time. The
        last phase lasts until `end`, or until `duration` has passed since the first began.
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
        The state that fills the gaps of a log of outages. Rows with no state column are "down",
        and if they have only a start, they are failures of no length.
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
    totals
        "drop" or "keep", for rows that only their numbers suggest are totals of other rows.
    skip_bad
        Leave out and count the rows that would otherwise stop the read.
    max_states
        More distinct states than this are refused.

    Raises
    ------
    InputError
        With everything that is missing or unclear. Its `fixes` are options that read the source.

    Examples
    --------
    >>> import io
    >>> stops = io.StringIO("unit,start,end\\nA,10,12\\nA,50,53")
    >>> read_log(stops, between="up").visits["duration"].tolist()
    [2.0, 38.0, 3.0]
    """
    options = dict(locals())
    tables = _Tables(options.pop("source"))
    return read_or_explain(lambda tried: _read(tables, tried), options)


class _Tables:
    """The table of a source, kept so that other options can be tried without reading it again."""

    def __init__(self, source: Any) -> None:
        self._source = source
        sources = source if isinstance(source, list | tuple) else [source]
        streams = [one for one in sources if hasattr(one, "read") and hasattr(one, "seekable")]
        self._positions = [(one, one.tell()) for one in streams if one.seekable()]
        self._read: dict[Spelling, Table] = {}

    def fresh(self, options: Mapping[str, Any]) -> Table:
        """The table, with a ledger that holds only what reading the file had to say."""
        spelling = Spelling(
            *(options[name] for name in ("sheet", "encoding", "delimiter", "decimal"))
        )
        if spelling not in self._read:
            for stream, position in self._positions:
                stream.seek(position)
            asked, outages = _columns_asked(options), options["between"] is not None
            spelled = replace(spelling, skip_bad=options["skip_bad"], asked=asked)
            self._read[spelling] = read_table(self._source, spelled, may_be_empty=outages)
        table = self._read[spelling]
        ledger = table.ledger.copy()
        ledger.skip_bad = options["skip_bad"]
        return replace(table, ledger=ledger)


def _columns_asked(options: Mapping[str, Any], roles: Sequence[str] = COLUMN_ROLES) -> list[str]:
    phases = options["phases"].values() if isinstance(options["phases"], Mapping) else ()
    return [name for names in (*map(options.get, roles), *phases) for name in as_names(names)]


def _respelled(table: Table, options: Mapping[str, Any]) -> tuple[Table, Survey]:
    """The table with its times in spellings that can be read, and a survey of its columns."""
    length = options["duration"]
    if isinstance(length, str) and length not in table.columns and _ONE_LENGTH.fullmatch(length):
        frame = table.frame.assign(**{length: length})
        table = replace(table, frame=frame, shared=[*table.shared, length])
    survey = Survey(table)
    if (dated := with_whole_dates(table, survey)) is not table:
        table, survey = dated, Survey(dated)
    if options["number_unit"] and not options["duration"] and not survey.of_kind("date"):
        return table, survey
    timed = with_colons(table, survey, _columns_asked(options, ("start", "end")))
    return timed, survey if timed is table else Survey(timed)


def _read(tables: _Tables, options: dict[str, Any]) -> Log:
    if options["between"] is not None and not state_name(options["between"]):
        raise InputError(f"{option('between')} needs the name of a state")
    if options["opens"] is not None or options["closes"] is not None:
        options = options | {
            "opens": "" if options["opens"] is None else options["opens"],
            "between": options["between"] or "up",
        }
    timing = Timing(
        unit_name(options["time_unit"]),
        options["number_unit"] and unit_name(options["number_unit"]),
        *(options[name] for name in ("dates", "timezone", "repeated_hour")),
    )
    table = tables.fresh(options)
    if not len(table.frame):
        return log_without_rows(table, timing, _rules(options))
    table, survey = _respelled(table, options)
    try:
        return _read_table(table, survey, timing, options)
    except UnclearColumns as error:
        if not (fixes := propose(survey, options, table.ledger.names[0])):
            raise InputError(str(error)) from None
        reading = describe(fixes[0], survey, timing.number_unit or timing.time_unit)
        text = f"{error.brief}\nThe likeliest reading has {reading}."
        raise InputError(text, fixes=fixes) from None


def _rules(options: Mapping[str, Any]) -> Rules:
    return Rules(**{rule.name: options[rule.name] for rule in fields(Rules)})


def _read_table(table: Table, survey: Survey, timing: Timing, options: dict[str, Any]) -> Log:
    roles = find_roles(table, survey, options)
    if (rest := without_total_rows(table, roles, options["totals"])) is not table:
        table, survey = rest, Survey(rest)
    checks = ColumnChecks(table, survey, roles, options)
    checks.run()
    timing = LengthChecks(table, survey, roles, options).run(timing)
    unit_codes, units = read_units(table, roles.unit)
    reading = read_spells(table, survey, roles, timing, unit_codes, options)
    clock = reading.clock
    note_header_unit(table, roles.duration + roles.start * bool(clock.number_unit), timing)
    rules = _rules(options)
    layout = _layout(table, roles, timing, clock, options["between"] is not None)
    parts = (table, roles, timing, clock, units, reading.states, rules, layout, reading.last_seen)
    try:
        log = assemble(reading.spells, *parts)
    except InputError as error:
        if error.fixes == [{"overlap": "latest"}]:
            error.fixes = [{"overlap": checks.overlap_rule()}]
        raise
    whole = float(log.visits["duration"].sum())
    contradicted = Contradictions(table, survey, roles, options).warnings(log.visits)
    return replace(log, notes=[*contradicted, *table.ledger.with_losses_ranked(whole)])


def _layout(
    table: Table, roles: Roles, timing: Timing, clock: Clock, outages: bool
) -> dict[str, str]:
    layout = {
        "source": ", ".join(table.ledger.names),
        "format": table.format,
        "shape": "outages only, " * (outages and roles.has_ends and not roles.special)
        + roles.shape(),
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
