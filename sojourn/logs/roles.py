"""Which column of a log plays which role, and so which shape the log has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields

import pyarrow.compute as pc

from sojourn.errors import InputError
from sojourn.logs.formats.headers import PLAIN, candidates, is_among, key, named, only
from sojourn.logs.formats.tables import Table
from sojourn.logs.log import VISIT_COLUMNS
from sojourn.logs.values.clocks import holds_numbers, sample
from sojourn.logs.values.stamps import are_clock_times, are_dates
from sojourn.notes import listed, option, quoted

Names = str | Sequence[str] | None

_MOST_COLUMNS = {"unit": 20, "start": 2, "end": 2}


@dataclass
class Roles:
    """The columns of each role: none, one, or for a unit or a time, several."""

    unit: list[str] = field(default_factory=list)
    state: list[str] = field(default_factory=list)
    next_state: list[str] = field(default_factory=list)
    start: list[str] = field(default_factory=list)
    end: list[str] = field(default_factory=list)
    duration: list[str] = field(default_factory=list)
    censored: list[str] = field(default_factory=list)

    @property
    def has_ends(self) -> bool:
        """Whether the spells come with their own ends, and do not just last until the next."""
        return bool(self.end or self.duration)

    def filled(self) -> dict[str, list[str]]:
        return {role.name: names for role in fields(self) if (names := getattr(self, role.name))}

    def used(self) -> list[str]:
        return [name for names in self.filled().values() for name in names]

    def shape(self) -> str:
        if not self.start:
            return "from, to and duration" if self.next_state else "state and duration, in order"
        if self.end or self.duration:
            return f"start and {'end' if self.end else 'duration'}"
        return "start only: a state lasts until the unit's next row"


def as_names(given: Names) -> list[str]:
    """The names in an option. The empty string stands for "no such column"."""
    names = given if isinstance(given, list | tuple) else [given]
    return [str(name) for name in names if name not in (None, "")]


def is_vague(name: str) -> bool:
    """Whether a name, such as "time", does not say which time it is."""
    return is_among(name, PLAIN["start"][1])


def is_saved_visits(table: Table) -> bool:
    """Whether the table is the `visits` of a log that was read before."""
    return set(VISIT_COLUMNS) <= set(table.columns)


class _Finder:
    """Fills the roles that the user left open from the columns that are still free."""

    def __init__(self, table: Table, given: Mapping[str, Names]) -> None:
        self.table, self.roles = table, Roles()
        self.open = {role for role, names in given.items() if names is None}
        for role, names in given.items():
            asked = as_names(names)
            if len(asked) == 1 and role in _MOST_COLUMNS and asked[0] not in table.columns:
                asked = asked[0].split(",")
            if len(asked) > _MOST_COLUMNS.get(role, 1):
                raise InputError(f"{option(role)} names too many columns: {listed(asked)}")
            setattr(self.roles, role, [named(role, name, table.columns) for name in asked])

    @property
    def free(self) -> list[str]:
        used = self.roles.used() + ["ended", "elapsed"] * is_saved_visits(self.table)
        if [key(name) for name in self.roles.state] == ["to"]:
            used += [name for name in self.table.columns if key(name) == "from"]
        return [name for name in self.table.columns if name not in used]

    def take(self, role: str, found: Sequence[str]) -> None:
        if role in self.open and (name := only(role, found)):
            setattr(self.roles, role, [name])
            self.open.remove(role)

    def is_date(self, name: str) -> bool:
        return are_dates(sample(self.table.frame[name]))

    def is_clock(self, name: str) -> bool:
        return are_clock_times(sample(self.table.frame[name]))

    def states(self, outages: bool) -> None:
        """The state, and the next one. Columns "from" and "to" may hold states or times."""
        self.take("state", candidates("from_state", self.free) * bool(self._next_states()))
        self.take("state", candidates("state", self.free))
        self.take("next_state", self._next_states() * bool(self.roles.state))
        origin, target = ([n for n in self.free if key(n) == word] for word in ("from", "to"))
        if origin and "state" in self.open and not outages:
            if target and not self.is_date(origin[0]) and not self.is_clock(origin[0]):
                self.take("state", origin)
                self.take("next_state", target)
        elif target and [key(name) for name in self.roles.state] == ["from"]:
            self.take("next_state", target)

    def _next_states(self) -> list[str]:
        return self.roles.next_state or candidates("next_state", self.free)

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

    def times(self) -> None:
        roles = self.roles
        if not roles.duration:
            self.moment("end")
        if not roles.end:
            self.take("duration", candidates("duration", self.free))
        self.moment("start")
        self.borrow_date()
        if roles.next_state and roles.start and not (roles.end or roles.duration):
            (name,) = roles.start[-1:]
            if "duration" in self.open and is_vague(name) and not self.is_date(roles.start[0]):
                roles.start, roles.duration = [], [name]


def _missing(what: str, advice: str, table: Table) -> InputError:
    if len(table.columns) == 1:
        advice = (
            f"the table has one column, so give what separates cells with {option('delimiter')}"
        )
    return InputError(
        f"found no column for {what}; {advice}. The columns are {listed(table.columns)}"
    )


def find_roles(table: Table, given: Mapping[str, Names], *, outages: bool) -> Roles:
    """The roles that the user gave, and the rest by their plain names."""
    finder = _Finder(table, given)
    roles = finder.roles
    if roles.end and roles.duration:
        raise InputError(f"give {option('end')} or {option('duration')}, not both")
    finder.states(outages)
    finder.times()
    finder.take("censored", candidates("censored", finder.free))
    finder.take("unit", candidates("unit", finder.free))
    if not roles.state and not outages:
        advice = f"name it with {option('state')}, or if every row is an outage, name the state "
        raise _missing("the state", f"{advice}between outages with {option('between')}", table)
    if not roles.start and (roles.end or not roles.duration):
        advice = f"name the start with {option('start')}"
        advice += "" if roles.end else f", or the length of each visit with {option('duration')}"
        raise _missing("the time", advice, table)
    if outages and not (roles.start and (roles.end or roles.duration)):
        advice = f"{option('between')} needs {option('start')} with {option('end')} or "
        raise _missing("when outages start and end", advice + option("duration"), table)
    if not (roles.end or roles.duration):
        _check_start_only(finder)
    _check_whole_days(finder, guessed=given["start"] is None)
    table.require(roles.used())
    return roles


def _check_whole_days(finder: _Finder, *, guessed: bool) -> None:
    """Do not drop the time of day unnoticed, where it has a column of its own."""
    start, table = finder.roles.start, finder.table
    if len(start) != 1 or not finder.is_date(start[0]):
        return
    timed = pc.match_substring_regex(sample(table.frame[start[0]]), r"[1-9]\d?:\d\d|:\d?[1-9]")
    clocks = [] if pc.any(timed).as_py() else list(filter(finder.is_clock, finder.free))
    if not clocks:
        return
    text = (
        f"column {quoted(start[0])} has dates only, and {quoted(clocks[0])} may hold their times "
        f'of day; to use both, give start=["{start[0]}", "{clocks[0]}"] '
        f'(--start "{start[0]}" --start "{clocks[0]}"), and likewise for the end'
    )
    if guessed:
        raise InputError(f"{text}; for whole days, give {option('start', start[0])}")
    table.ledger.remark("whole_days", text)


def _check_start_only(finder: _Finder) -> None:
    """Stop where "a state lasts until the next row" may not be what the file means."""
    roles, table = finder.roles, finder.table
    if roles.next_state:
        raise InputError(
            f"the rows have two states and one time. If that is the time of the change, use "
            f"{option('state', roles.next_state[0])} and {option('next_state', '')}; if it is "
            f"the time spent, name it with {option('duration')}"
        )
    if not {"end", "duration"} <= finder.open:
        return
    for name in finder.free:
        column = table.frame[name]
        hinted = {"end", "stop", "finish", "until", "duration"} & set(key(name).split())
        if (hinted and (holds_numbers(column) or finder.is_clock(name))) or _is_later(finder, name):
            raise InputError(
                f"column {quoted(name)} may say when each state ends. Name it with {option('end')} "
                f"or {option('duration')}, or use {option('end', '')} to let each state last until "
                "the unit's next row"
            )


def _is_later(finder: _Finder, name: str) -> bool:
    """Whether a column holds a second date that changes from row to row, as an end does."""
    if not finder.is_date(name):
        return False
    own, start = (sample(finder.table.frame[n]) for n in (name, finder.roles.start[0]))
    return pc.count_distinct(own).as_py() > max(1, pc.count_distinct(start).as_py() / 2)
