"""Which column of a log plays which role, and so which shape the log has.

A role is filled by the user, by a plain name, or by content that leaves no doubt. Anything less
stops the read, and `sojourn.logs.columns.proposal` then offers the likeliest reading.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.columns.labels import sounds_ready
from sojourn.logs.columns.survey import Survey
from sojourn.logs.columns.times import Times, difference_of, guess_times, repeats_length
from sojourn.logs.durations.censoring import Marks
from sojourn.logs.formats.cells import state_name
from sojourn.logs.formats.headers import PLAIN, candidates, is_among, key, named, only
from sojourn.logs.formats.tables import Table
from sojourn.logs.log import VISIT_COLUMNS
from sojourn.notes import listed, option, quoted

Names = str | Sequence[str] | None

COLUMN_ROLES = ("unit", "state", "next_state", "start", "end", "duration", "censored", "event")
#: The `layout["shape"]` of a log that has no time down, and so no readiness.
FAILURE_TIMES = "failure times only"

_MOST_COLUMNS = {"unit": 20, "start": 2, "end": 2}
# Whole numbers under "from" and "to" may be states if there are at most this many.
_MOST_NUMBERED_STATES = 20
# Numbers in no order rise in half the rows, and times do but for a change of unit or a slip.
_MOSTLY_RISING = 0.75
# Each option, with those that cannot go with it.
_EXCLUDES = {
    "end": ("duration",),
    "censored": ("event",),
    "phases": ("state", "next_state", "censored", "event", "opens"),
    "opens": ("next_state", "end", "duration", "censored", "event"),
}


class UnclearColumns(InputError):
    """The columns do not settle how to read the rows. The reader adds its likely readings.

    `brief` is the message without the advice that those readings make needless.
    """

    def __init__(self, *args: object, brief: str = "") -> None:
        super().__init__(*args)
        self.brief = brief or str(self)


@contextmanager
def _as_unclear() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UnclearColumns(*error.args) from None


@dataclass
class Roles:
    """The columns of each role: none, one, or for a unit or a time, several.

    `phases` gives the columns of the time at which each phase begins. `special` names a shape in
    which a row is not simply a visit. `marks` has any values named with `censored` or `event`.
    With `from_end`, the time in `start` is the row's end, and its duration counts back from there.
    """

    unit: list[str] = field(default_factory=list)
    state: list[str] = field(default_factory=list)
    next_state: list[str] = field(default_factory=list)
    start: list[str] = field(default_factory=list)
    end: list[str] = field(default_factory=list)
    duration: list[str] = field(default_factory=list)
    censored: list[str] = field(default_factory=list)
    event: list[str] = field(default_factory=list)
    phases: dict[str, list[str]] = field(default_factory=dict)
    special: str = ""
    marks: Marks | None = None
    from_end: bool = False

    @property
    def has_ends(self) -> bool:
        """Whether the spells come with their own ends, and do not just last until the next."""
        return bool(self.end or self.duration or self.special)

    def filled(self) -> dict[str, list[str]]:
        roles = {role: names for role in COLUMN_ROLES if (names := getattr(self, role))}
        if self.from_end:
            roles = {"end" if role == "start" else role: names for role, names in roles.items()}
        return roles | {f"phase {state}": names for state, names in self.phases.items()}

    def used(self) -> list[str]:
        return [name for names in self.filled().values() for name in names]

    def shape(self) -> str:
        if self.special:
            return self.special
        if self.from_end:
            return "end and duration"
        if not self.start:
            return "from, to and duration" if self.next_state else "state and duration, in order"
        if self.end or self.duration:
            return f"start and {'end' if self.end else 'duration'}"
        return "start only: a state lasts until the unit's next row"


def as_names(given: Names) -> list[str]:
    """The names in an option. The empty string stands for "no such column"."""
    names = given if isinstance(given, list | tuple) else [given]
    return [str(name) for name in names if name not in (None, "")]


def columns_named(role: str, given: Names, columns: Sequence[str]) -> list[str]:
    """The columns that the user named for a role."""
    asked = as_names(given)
    if role in ("censored", "event") and len(asked) == 1:
        return [Marks.given(role, asked[0], columns).column]
    if len(asked) == 1 and role in _MOST_COLUMNS and asked[0] not in columns:
        asked = asked[0].split(",")
    if len(asked) > _MOST_COLUMNS.get(role, 1):
        raise InputError(f"{option(role)} names too many columns: {listed(asked)}")
    return [named(role, name, columns) for name in asked]


def is_vague(name: str) -> bool:
    """Whether a name, such as "time", does not say which time it is."""
    return is_among(name, PLAIN["start"][1])


def is_saved_visits(table: Table) -> bool:
    """Whether the table is the `visits` of a log that was read before."""
    return set(VISIT_COLUMNS) <= set(table.columns)


def free_columns(table: Table, roles: Roles) -> list[str]:
    """The file's columns that have no role."""
    used = [*roles.used(), *table.added, *["ended", "elapsed"] * is_saved_visits(table)]
    if [key(name) for name in roles.state] == ["to"]:
        used += [name for name in table.columns if key(name) == "from"]
    return [name for name in table.columns if name not in used]


class _Finder:
    """Fills the roles that the user left open from the columns that are still free."""

    def __init__(self, table: Table, survey: Survey, options: Mapping[str, Any]) -> None:
        self.table, self.survey = table, survey
        self.open = {role for role in COLUMN_ROLES if options[role] is None}
        self.roles = Roles()
        for role in COLUMN_ROLES:
            setattr(self.roles, role, columns_named(role, options[role], table.columns))

    @property
    def free(self) -> list[str]:
        return free_columns(self.table, self.roles)

    def take(self, role: str, found: Sequence[str]) -> None:
        if role in self.open and (name := only(role, found)):
            setattr(self.roles, role, [name])
            self.open.remove(role)

    def is_date(self, name: str) -> bool:
        return self.survey[name].kind == "date"

    def is_clock(self, name: str) -> bool:
        return self.survey[name].kind == "clock"

    def states(self, outages: bool) -> None:
        """The state, and the next one. Columns "from" and "to" may hold states or times."""
        origin, target = ([n for n in self.free if key(n) == word] for word in ("from", "to"))
        self.take("state", candidates("from_state", self.free) * bool(self._next_states()))
        if not (origin and target and self._outrank_status(origin[0], target[0])):
            self.take("state", candidates("state", self.free))
        self.take("next_state", self._next_states() * bool(self.roles.state))
        if origin and "state" in self.open and not outages:
            if target and not self.is_date(origin[0]) and not self.is_clock(origin[0]):
                self.take("state", origin)
                self.take("next_state", target)
        elif target and [key(name) for name in self.roles.state] == ["from"]:
            self.take("next_state", target)

    def _next_states(self) -> list[str]:
        return self.roles.next_state or candidates("next_state", self.free)

    def _outrank_status(self, origin: str, target: str) -> bool:
        """Whether "from" and "to" are the states, although another column is called the status."""
        pair = [self.survey[origin], self.survey[target]]
        if all(one.kind == "label" and not one.mostly(r"^\d.*\d\d") for one in pair):
            return True
        few = all(one.could_name and len(one.words) <= _MOST_NUMBERED_STATES for one in pair)
        flags = [self.survey[name].is_flag for name in candidates("state", self.free)]
        others = [one for one in self.survey.of_kind("number", "date") if one not in pair]
        timed = any(not one.could_name or candidates("column", [one.name]) for one in others)
        repeats = len(set(self.survey.groups([origin, target]))) < len(self.survey.rows)
        return few and all(flags) and (timed or repeats or bool(self.roles.start))

    def phases(self, phases: Any) -> None:
        """The columns of each phase. Times of day take their date from the start, or the file."""
        if not isinstance(phases, Mapping) or not phases:
            raise InputError(
                f'{option("phases")} must give each state its column, as {{"work": "arrived"}}'
            )
        roles = self.roles
        for state, given in phases.items():
            names = [named("phases", name, self.table.columns) for name in as_names(given)]
            if len(names) == 1 and self.is_clock(names[0]):
                names[:0] = roles.start[:1] or self.survey.date_for(names[0])
            if len(names) not in (1, 2) or self.is_clock(names[0]):
                raise InputError(f"phase {quoted(state)} needs a time, or a date and a time of day")
            roles.phases[str(state)] = names
        roles.start = list(next(iter(roles.phases.values())))
        self.open -= {"start", "state", "next_state"}

    def moment(self, role: str) -> None:
        """The start or the end: one column, or a date and a time of day."""
        if role not in self.open:
            return
        found = candidates(role, self.free)
        if len(found) == 2:
            day, clock = sorted(found, key=self.is_clock)
            if self.is_clock(clock) and not self.is_clock(day):
                setattr(self.roles, role, [day, clock])
                return
        self.take(role, found)

    def borrow_date(self) -> None:
        """Give times of day the date of their row."""
        roles = self.roles
        if len(roles.start) == 1 and self.is_clock(roles.start[0]):
            days = [name for name in candidates("start", self.free) if self.is_date(name)]
            roles.start[:0] = days if len(days) == 1 else []
        if len(roles.start) == 2 and len(roles.end) == 1 and self.is_clock(roles.end[0]):
            roles.end.insert(0, roles.start[0])

    def times(self, *, instants: bool) -> None:
        """The start and, unless the rows are `instants`, the end or the duration."""
        roles = self.roles
        if not roles.duration and not instants:
            self.moment("end")
        if not roles.end and not instants:
            self.take("duration", candidates("duration", self.free))
        self.moment("start")
        self.borrow_date()
        if roles.end and not roles.start:
            self.take("duration", candidates("duration", self.free))
            if roles.duration:
                roles.start, roles.end, roles.from_end = roles.end, [], True
        if roles.next_state and roles.start and not (roles.end or roles.duration):
            (name,) = roles.start[-1:]
            if "duration" in self.open and is_vague(name) and not self.is_date(roles.start[0]):
                roles.start, roles.duration = [], [name]

    def times_of_duration(self) -> None:
        """Take two columns of any name as start and end, if the duration is their difference."""
        roles, survey = self.roles, self.survey
        kinds = ("date", "clock") if roles.start else ("date", "clock", "number")
        if not roles.duration or not (others := survey.of_kind(*kinds, among=self.free)):
            return
        times = guess_times(survey, self.free + roles.start + roles.duration, Times())
        start, end, duration = times.start, times.end, roles.duration[0]
        if not (start and start.dated):
            numbers = [one for one in others if one.kind == "number"]
            start, end = difference_of(survey[duration], numbers) or (None, None)
            # Other numbers add up too, such as the waiting and the work that make a repair.
            if start and not _follow_on(start.values, survey.groups(roles.unit)):
                return
        if not (start and end) or start.names == roles.start or duration in start.names + end.names:
            return
        if repeats_length(survey[duration], start, end):
            text = (
                f"{listed(start.names)} read as the start and {listed(end.names)} as the end, "
                f"since {quoted(duration)} is their difference"
            )
            self.table.ledger.remark("column", text)
            roles.start, roles.end, roles.duration = start.names, end.names, []


def _follow_on(values: np.ndarray, unit: np.ndarray) -> bool:
    """Whether numbers mostly rise from row to row of a unit, as times do."""
    steps = pd.Series(values).groupby(unit).diff().dropna()
    return bool((steps >= 0).mean() >= _MOSTLY_RISING)


def _fills_beginning(roles: Roles, survey: Survey, options: Mapping[str, Any]) -> bool:
    """Whether `between` can only mean the state before the first row of a log of changes."""
    states = [state_name(word).casefold() for word in survey[roles.state[0]].words]
    windowed = options["since"] is not None or options["roster"] is not None
    return state_name(options["between"]).casefold() in states or (
        windowed and any(map(sounds_ready, states))
    )


def _refuse_if_missing(roles: Roles, survey: Survey, options: Mapping[str, Any]) -> None:
    outages, missing = options["between"] is not None, {}
    if not (roles.state or roles.phases or (outages and options["opens"] is None)):
        missing["the state"] = f"name the state with {option('state')}" + (
            f", or if every row is an outage, the state between them with {option('between')}"
        ) * (not outages)
    if not roles.start and (roles.end or not roles.duration or outages):
        missing["the time"] = f"name the start with {option('start')}" + (
            f", or the length of each visit with {option('duration')}"
        ) * (not (roles.end or outages))
    ends_needed = bool(roles.phases)
    if outages and roles.state and options["opens"] is None:
        ends_needed = not _fills_beginning(roles, survey, options)
    if ends_needed and not (roles.end or roles.duration):
        missing["the end"] = (
            f"{option('phases' if roles.phases else 'between')} needs {option('end')} or "
            + option("duration")
        )
    if not missing:
        return
    advice = "; ".join(missing.values())
    if len(survey.names) == 1:
        advice = (
            f"the table has one column, so give what separates cells with {option('delimiter')}"
        )
    columns = f"The columns are {listed(survey.names)}"
    flags = {"the state": "--state", "the time": "--start", "the end": "--end"}
    lacking = " or ".join(f"{what} ({flags[what]})" for what in missing)
    raise UnclearColumns(
        f"found no column for {' or '.join(missing)}; {advice}. {columns}",
        brief=f"found no column for {lacking}. {columns}" * ("the end" not in missing),
    )


def find_roles(table: Table, survey: Survey, options: Mapping[str, Any]) -> Roles:
    """The roles that the user gave, and the rest by their plain names."""
    outages, paired = options["between"] is not None, options["opens"] is not None
    for one, other in ((one, other) for one, others in _EXCLUDES.items() for other in others):
        counts_back = (one, options["start"]) == ("end", "")
        if as_names(options[one]) and as_names(options[other]) and not counts_back:
            raise InputError(f"give {option(one)} or {option(other)}, not both")
    with _as_unclear():
        finder = _Finder(table, survey, options)
    if options["phases"] is not None:
        finder.phases(options["phases"])
    if paired or finder.roles.phases:
        finder.open -= {"next_state", "censored"}
    with _as_unclear():
        finder.states(outages)
        finder.times(instants=paired)
        finder.take("censored", candidates("censored", finder.free) * (not finder.roles.event))
        finder.take("unit", candidates("unit", finder.free))
    roles = finder.roles
    if options["start"] is None and options["end"] is None and not (roles.phases or roles.from_end):
        finder.times_of_duration()
    for role in ("censored", "event"):
        if getattr(roles, role):
            roles.marks = Marks.given(
                role, (as_names(options[role]) or roles.censored)[0], table.columns
            )
    _refuse_if_missing(roles, survey, options)
    if paired:
        roles.special = "paired events that open and close an outage"
    elif roles.phases:
        roles.special = "a time for each phase"
    elif outages and not (roles.has_ends or roles.state):
        roles.special = FAILURE_TIMES
    table.require(roles.used())
    return roles
