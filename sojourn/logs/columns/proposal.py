"""The likeliest reading of a table, as options of `read_log`. It is offered, never applied."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.columns import labels
from sojourn.logs.columns.labels import Rows
from sojourn.logs.columns.survey import Survey
from sojourn.logs.columns.times import (
    Times,
    guess_times,
    matching_unit,
    moment,
    rises,
    sounds_like_end,
    unit_of,
)
from sojourn.logs.formats.headers import candidates
from sojourn.logs.roles import COLUMN_ROLES, as_names, columns_named
from sojourn.notes import quoted

#: Rows that cover less than this share of the time are taken for outages, and not for all states.
FULL_COVER = 0.8
#: If more rows than this share lead straight into another state, they are not outages.
HANDED_OVER = 0.2
# Bare durations whose median is above this are as likely to be minutes as hours.
_USUAL_HOURS = 12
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


class _Proposal:
    """Fills the open roles in the order in which each helps to find the next."""

    def __init__(self, survey: Survey, options: Mapping[str, Any]) -> None:
        self.survey, self.options = survey, options
        self.roles = _known(survey, options)
        self.more: dict[str, Any] = {}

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
        return times

    def unit(self, times: Times) -> np.ndarray:
        free = [name for name in self.free if name not in times.names()]
        if "unit" not in self.roles:
            state = self.roles.get("state", [])
            self.roles["unit"] = labels.guess_unit(self.survey, free, self.rows(times), state)
        return self.survey.groups(self.roles["unit"])

    def rows(self, times: Times) -> Rows:
        return Rows.of(times, len(self.survey.rows))

    def shape(self, times: Times, unit: np.ndarray) -> None:
        """The state, and whether the rows are visits, outages, paired events or failures."""
        survey, roles, rows = self.survey, self.roles, self.rows(times)
        free = [name for name in self.free if name not in times.names()]
        sparse = rows.end is not None and not rows.covered(unit) >= FULL_COVER
        state = survey[roles["state"][0]] if roles.get("state") else None
        if "state" not in roles:
            needed = times.start is None or (rows.end is not None and not sparse)
            state = labels.guess_state(survey, free, rows, unit, needed=needed)
        has_ready = state is not None and any(map(labels.sounds_ready, state.words))
        outages = self.options["between"] is not None
        if sparse and has_ready and not outages and not sounds_like_end(times):
            # The second time is only when the row was written or received.
            times.end = times.duration = None
        elif (sparse and not has_ready and not roles.get("next_state")) or (
            outages and rows.end is not None
        ):
            state = state if roles.get("state") else None
            outages = True
        if times.start and not (times.end or times.duration):
            if roles.get("next_state"):
                state, roles["next_state"] = survey[roles["next_state"][0]], []
            elif state and self.options["opens"] is None:
                if pair := labels.guess_pair(state, rows, unit):
                    self.more |= {"opens": pair[0], "closes": pair[1]}
                elif outages and "state" not in roles:
                    state = None
        roles["state"] = [state.name] if state else []
        if times.start and (outages or state is None or self.more):
            self.more["between"] = self.options["between"] or "up"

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
        return fix | self.more

    def _must_deny(self, role: str, times: Times) -> bool:
        if role == "end" and times.start and not times.duration:
            return bool(self.survey.of_kind("date", "clock", "length", "number", among=self.free))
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
    typical = np.nanmedian(column.values)
    if typical <= _USUAL_HOURS or matching_unit(rows.steps(unit), column):
        return [{}]
    likely = ("s", "min") if typical > _USUAL_HOURS * 60 else ("min", "h")
    return [{"number_unit": name} for name in likely]


def propose(survey: Survey, options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Options that complete those given: a set for each likely reading, and mostly just one."""
    proposal = _Proposal(survey, options)
    proposal.two_states()
    times = proposal.times()
    if times.start is None and times.duration is None:
        return []
    unit = proposal.unit(times)
    fixed = times.start or proposal.roles.get("duration") or proposal.roles.get("next_state")
    if times.duration and not fixed and rises(times.duration, unit):
        times = Times(moment(survey, [times.duration.name]))
    proposal.shape(times, unit)
    if not (proposal.roles["state"] or times.start):
        return []
    fix, unit_given = proposal.settle(times), options["number_unit"] or options["time_unit"] != "h"
    return [
        fix | more
        for more in ([{}] if unit_given else _number_units(times, proposal.rows(times), unit))
    ]


def describe(fix: Mapping[str, Any]) -> str:
    """A proposed reading in words."""
    parts = [
        f"the {_ROLE_WORDS.get(role, role)} in {' + '.join(map(quoted, as_names(fix[role])))}"
        for role in COLUMN_ROLES
        if fix.get(role)
    ]
    if fix.get("unit") == "":
        parts.insert(0, "one unit")
    if "opens" in fix:
        parts.append(f"an outage from each {quoted(fix['opens'])} to its {quoted(fix['closes'])}")
    elif "between" in fix:
        lasts = fix.get("end") or fix.get("duration")
        parts.append("every row an outage" if lasts else "every row a failure of unknown length")
    return ", ".join(parts)
