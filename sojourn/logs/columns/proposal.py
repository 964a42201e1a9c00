"""The likely readings of a table, as options of `read_log`. They are offered, never applied."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.columns import events, labels
from sojourn.logs.columns.labels import Rows
from sojourn.logs.columns.rivals import could_be_work, fitting_length, rival_times
from sojourn.logs.columns.survey import Column, Survey, mentions
from sojourn.logs.columns.times import (
    Moment,
    Times,
    guess_times,
    is_own_clock,
    matching_unit,
    moment,
    names_an_end,
    never_falls,
    rises,
    sounds_like_end,
    sounds_like_length,
    unit_of,
)
from sojourn.logs.formats.headers import PLAIN, candidates, is_among
from sojourn.logs.remedies import AS_WORK, UNIT_WORDS
from sojourn.logs.roles import COLUMN_ROLES, as_names, columns_named, is_vague
from sojourn.notes import option, quoted

#: Rows that cover less than this share of the time are taken for outages, and not for all states.
FULL_COVER = 0.8
# Bare durations whose median is above this are as likely to be minutes as hours.
USUAL_HOURS = 12
# Dates are days down if, among enough of them, this share follow the day before.
_FEWEST_DAYS, _DAY_AFTER_DAY = 10, 0.3
_ONE_DAY = "1d"
_ROLE_WORDS = {"next_state": "next state", "censored": "censoring", "event": "flag of ending"}


def _known(survey: Survey, options: Mapping[str, Any]) -> dict[str, list[str]]:
    """The columns that the user named. A misspelt name becomes the nearest, or is dropped."""
    known = {}
    for role in (role for role in COLUMN_ROLES if options[role] is not None):
        try:
            known[role] = columns_named(role, options[role], survey.names)
        except InputError:
            asked = [options[role]] if isinstance(options[role], str) else options[role]
            folded = {name.casefold(): name for name in survey.names}
            near = [difflib.get_close_matches(str(name).casefold(), folded, 1) for name in asked]
            if all(near):
                known[role] = [folded[name] for (name,) in near]
    return known


def _only_last(column: Column, rows: Rows, unit: np.ndarray) -> bool:
    """Whether a flag changes only in last rows, as one that ends each unit's watch does."""
    return column.is_flag and len(np.unique(column.codes[rows.neighbours(unit)[0]])) == 1


def _are_days_down(start: Moment, steps: np.ndarray) -> bool:
    """Whether bare dates come in runs of days, with too few ties to be separate failures."""
    steps = steps[~np.isnan(steps)]
    if not start.dated or len(steps) < _FEWEST_DAYS or (steps % 24).any():
        return False
    return bool(np.mean(steps == 24) > _DAY_AFTER_DAY + 2 * np.mean(steps == 0))


def _are_ages(start: Moment) -> bool:
    """Whether bare numbers lie so near to zero that they count from the start of the watch."""
    low, high = np.fmin.reduce(start.values), np.fmax.reduce(start.values)
    return not start.dated and bool(0 < low < high - low)


class _Proposal:
    """Fills the open roles in the order in which each helps to find the next."""

    def __init__(self, survey: Survey, options: Mapping[str, Any]) -> None:
        self.survey, self.options = survey, options
        self.roles = _known(survey, options)
        self.more: dict[str, Any] = {}
        self.from_end = False
        #: Options that would settle otherwise what the table leaves open, one role in each.
        self.rivals: list[dict[str, Any]] = []
        plain = [name for name in self.free if is_among(name, PLAIN["state"][0])]
        # A column "State" with scores of values is a place.
        plain = [name for name in plain if len(survey[name].words) <= labels.MOST_STATES]
        if len(plain) == 1 and "state" not in self.roles:
            self.roles["state"] = plain

    @property
    def free(self) -> list[str]:
        used = {name for names in self.roles.values() for name in names}
        return [name for name in self.survey.names if name not in used]

    def two_states(self) -> None:
        if "next_state" in self.roles or self.options["between"] is not None:
            return
        state = self.roles.get("state")
        found = labels.guess_two_states(self.survey, self.free + (state or []))
        if found and state in (None, [found[0]]):
            self.roles |= {"state": [found[0]], "next_state": [found[1]]}

    def times(self) -> Times:
        survey, roles = self.survey, self.roles
        for role in ("start", "end"):
            if roles.get(role) and survey[roles[role][0]].kind == "clock":
                roles[role] = survey.date_for(roles[role][0]) + roles[role][:1]
        start, end = (moment(survey, roles[r]) if roles.get(r) else None for r in ("start", "end"))
        duration = survey[roles["duration"][0]] if roles.get("duration") else None
        times = guess_times(survey, self.free, Times(start, end, duration))
        if roles.get("end") == []:
            times.end = None
        if roles.get("duration") == []:
            times.duration = None
        self.rivals += rival_times(survey, self.free, times, named=roles)
        return times

    def unit(self, times: Times) -> np.ndarray:
        free = [name for name in self.free if name not in times.names()]
        if "unit" not in self.roles:
            state = self.roles.get("state", [])
            self.roles["unit"], *others = labels.plausible_units(
                self.survey, free, self.rows(times), state
            )
            self.rivals[:0] = [{"unit": names or ""} for names in others]
        return self.survey.groups(self.roles["unit"])

    def rows(self, times: Times) -> Rows:
        return Rows.of(times, len(self.survey.rows), from_end=self.from_end)

    def doubt_duration(self, times: Times, unit: np.ndarray) -> Times:
        """Drop a guessed duration that nothing bears out, and take one that rises for the start."""
        column = times.duration
        if column is None or self.roles.get("duration"):
            return times
        if times.start:
            rows, name = self.rows(times), times.start.names[-1]
            tiles = matching_unit(rows.steps(unit), column)
            # In a log of outages, the time of a stop is when the outage began.
            ends = names_an_end(name) and not mentions(name, ("stop", "off", "start"))
            if not (tiles or self.roles.get("start")):
                self.from_end = ends or rows.reaches_back(unit, column)
            return times if tiles or sounds_like_length(column) else Times(times.start)
        timed = is_vague(column.name) or not sounds_like_length(column)
        if not self.roles.get("next_state") and (never_falls if timed else rises)(column, unit):
            return Times(moment(self.survey, [column.name]))
        return times

    def find_duration(self, times: Times, unit: np.ndarray) -> Times:
        """Give rows of one time the numbers, of any name, that just fit before the next row."""
        if times.end or times.duration or not (times.start and times.start.dated):
            return times
        if self.roles.keys() & {"end", "duration", "state"} or self.options["opens"] is not None:
            return times
        return Times(
            times.start, None, fitting_length(self.survey, self.free, self.rows(times), unit)
        )

    def _state(self, times: Times, unit: np.ndarray, *, needed: bool) -> Column | None:
        if "state" in self.roles:
            return self.survey[self.roles["state"][0]] if self.roles["state"] else None
        free = [name for name in self.free if name not in times.names()]
        return labels.guess_state(self.survey, free, self.rows(times), unit, needed=needed)

    def stretches(self, times: Times, unit: np.ndarray) -> Column | None:
        """The state of rows that have an end, or None if they are outages."""
        rows, state = self.rows(times), self._state(times, unit, needed=True)
        if self.options["between"] is None and state and not rows.is_paperwork(unit, state):
            if rows.covered(unit) >= FULL_COVER or self.roles.get("next_state"):
                return state
            if any(map(labels.sounds_ready, state.words)):
                named = self.roles.get("end") or self.roles.get("duration")
                if not (named or sounds_like_end(times)):
                    # The second time is only when the row was written or received.
                    times.end = times.duration = None
                return state
            if labels.are_activities(rows.handed_over(unit, state.codes), state.name, state.words):
                self.rivals.append({"between": "up"})
                return state
        self.more["between"] = self.options["between"] or "up"
        return state if self.roles.get("state") else None

    def instants(self, times: Times, unit: np.ndarray) -> Column | None:
        """The state of rows that have one time: changes of state, paired events or failures."""
        survey, roles, rows = self.survey, self.roles, self.rows(times)
        if roles.get("next_state"):
            entered, roles["next_state"] = roles["next_state"][0], []
            return survey[entered]
        state, between = self._state(times, unit, needed=False), self.options["between"]
        free = [name for name in self.free if name not in times.names()]
        if self.options["opens"] is not None:
            return self._holding(as_names(self.options["opens"]), roles.get("state", free))
        if found := events.guess_events(survey, roles.get("state", free), free, rows, unit):
            self.more |= {"opens": found[1][0], "closes": found[1][1], "between": between or "up"}
            return found[0]
        if state and not roles.get("state") and not labels.ready_by_name(state.words, state.name):
            about_failures = mentions(" ".join(times.names()), labels.FAULT)
            if between or about_failures or _only_last(state, rows, unit):
                state = None
        if state and times.start and is_own_clock(times.start, unit):
            self.more["until"] = self.options["until"] or "last"
        if state is None:
            self.more["between"] = between or "up"
            if times.start and _are_days_down(times.start, rows.steps(unit)):
                self.more["duration"] = _ONE_DAY
            elif times.start and _are_ages(times.start) and self.options["since"] is None:
                self.more["since"] = 0
        return state

    def _holding(self, values: list[str], names: list[str]) -> Column | None:
        found = (self.survey[name] for name in names)
        return next((one for one in found if set(values) <= set(one.words)), None)

    def shape(self, times: Times, unit: np.ndarray) -> None:
        """The state, and whether the rows are visits, outages, paired events or failures."""
        if self.options["opens"] is not None:
            times.end = times.duration = None
        if times.start is None:
            state = self._state(times, unit, needed=True)
        elif times.end or times.duration:
            state = self.stretches(times, unit)
        else:
            state = self.instants(times, unit)
        self.roles["state"] = [state.name] if state else []

    def settle(self, times: Times) -> dict[str, Any]:
        """The options, with "" for a role that a plain name would otherwise fill."""
        roles = self.roles
        roles["start"] = times.start.names if times.start else []
        roles["end"] = times.end.names if times.end else []
        roles["duration"] = [times.duration.name] if times.duration else []
        fix: dict[str, Any] = {}
        for role in COLUMN_ROLES:
            if names := roles.get(role):
                fix[role] = names[0] if len(names) == 1 else names
            elif role in roles and self._must_deny(role, times):
                fix[role] = ""
            elif self.options[role]:
                fix[role] = None
        if self.from_end and times.duration:
            fix |= {"start": "", "end": fix["start"]}
        if self.options["phases"] is not None:
            return {role: fix[role] for role in ("unit", "end", "duration") if role in fix}
        return fix | self.more

    def _must_deny(self, role: str, times: Times) -> bool:
        if role == "end" and times.start and not times.duration:
            return bool(self.survey.of_kind("date", "clock", "length", "number", among=self.free))
        if role == "start":
            return bool(self.survey.of_kind("date", among=self.free))
        if role == "state":
            return not (times.end or times.duration) or bool(candidates(role, self.free))
        if role in ("end", "duration") and (times.end or times.duration):
            return False
        return role in ("unit", "next_state") or bool(candidates(role, self.free))


def _number_units(times: Times, rows: Rows, unit: np.ndarray) -> list[dict[str, str]]:
    """The options for each likely unit of a column of durations that does not give its own."""
    column = times.duration
    if not (column and times.start and times.start.dated) or unit_of(column):
        return [{}]
    if matching_unit(rows.steps(unit), column):
        return [{}]
    if fitting := rows.unit_that_fits(unit, column):
        return [{"number_unit": fitting}]
    typical = np.nanmedian(column.values)
    timed = bool((times.start.values % 24 > 0).any())
    likely = ["s", "min"] if typical > USUAL_HOURS * 60 else ["min", "h", "s"]
    if typical <= USUAL_HOURS:
        likely = ["h", "min"] + ["d"] * (not timed)
    possible = [name for name in likely if not rows.too_long(unit, column, name, timed=timed)]
    return [{"number_unit": name} for name in possible or ["s"]]


def _likeliest(
    survey: Survey, options: Mapping[str, Any]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The likeliest reading, once for each likely unit of its numbers; and its rivals."""
    proposal = _Proposal(survey, options)
    proposal.two_states()
    times = proposal.times()
    if times.start is None and times.duration is None:
        return [], []
    unit = proposal.unit(times)
    times = proposal.find_duration(proposal.doubt_duration(times, unit), unit)
    proposal.shape(times, unit)
    if not (proposal.roles["state"] or times.start):
        return [], []
    fix, unit_given = proposal.settle(times), options["number_unit"] or options["time_unit"] != "h"
    units = [{}] if unit_given else _number_units(times, proposal.rows(times), unit)
    return [fix | more for more in units], proposal.rivals


def propose(survey: Survey, options: Mapping[str, Any], source: str) -> list[dict[str, Any]]:
    """Options that complete those given: the likeliest reading, then each that rivals it.

    A rival settles one doubt the other way, and the rest is worked out afresh. `source` is the
    name of the file.
    """
    fixes, rivals = _likeliest(survey, options)
    for rival in rivals:
        fixes += [
            fix for fix in _likeliest(survey, {**options, **rival})[0][:1] if fix not in fixes
        ]
    if fixes and could_be_work(survey, fixes[0], options, source):
        fixes.append(fixes[0] | AS_WORK)
    return fixes


def describe(fix: Mapping[str, Any], survey: Survey, bare_unit: str) -> str:
    """A proposed reading in words. `bare_unit` is what numbers with no unit are taken to be."""
    parts = [
        f"the {_ROLE_WORDS.get(role, role)} in {' + '.join(map(quoted, as_names(fix[role])))}"
        for role in COLUMN_ROLES
        if fix.get(role) and (role, fix[role]) != ("duration", _ONE_DAY)
    ]
    if fix.get("unit") == "":
        parts.insert(0, "one unit")
    if "opens" in fix:
        parts.append(f"an outage from each {quoted(fix['opens'])} to its {quoted(fix['closes'])}")
    elif "between" in fix:
        what = "an outage" if fix.get("end") or fix.get("duration") else "a failure of no length"
        parts.append(f"every row {'a day down' if fix.get('duration') == _ONE_DAY else what}")
    clock = (as_names(fix.get("start")) or as_names(fix.get("duration")))[:1]
    bare = [one for one in survey.of_kind("number", among=clock) if one.counted_dates is None]
    if bare and not unit_of(bare[0]):
        parts.append(f"times in {bare_unit} unless {option('time_unit')} says otherwise")
    elif "number_unit" in fix:
        parts.append(f"the durations in {UNIT_WORDS[fix['number_unit']]}")
    if "since" in fix:
        parts.append(f"every unit watched from {fix['since']}")
    return ", ".join(parts)
