"""The spells of a table, by the shape that its roles and its flags give it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.columns.flags import censoring_flag, move_flags
from sojourn.logs.columns.survey import Survey
from sojourn.logs.durations.censoring import Marks
from sojourn.logs.formats.headers import only
from sojourn.logs.formats.tables import Spelling, Table, read_table
from sojourn.logs.roles import FAILURE_TIMES, Roles, free_columns, is_saved_visits
from sojourn.logs.shapes import days, failures, moves, pairs, phases
from sojourn.logs.shapes.rows import Reading, note_censored, read_rows
from sojourn.logs.timeline.spells import by_unit_and_start
from sojourn.logs.values.clocks import Timing
from sojourn.logs.values.labels import States
from sojourn.notes import option, quoted


def read_spells(
    table: Table,
    survey: Survey,
    roles: Roles,
    timing: Timing,
    unit: np.ndarray,
    options: Mapping[str, Any],
) -> Reading:
    """The spells. A flag that the content shows to be `event` is added to the roles."""
    naming = (options["rename"], options["between"], options["max_states"])
    if roles.phases:
        names = read_table(pd.DataFrame({"phases": list(roles.phases)}), Spelling())
        return phases.read_phases(table, roles, timing, unit, States(names, ["phases"], *naming))
    if options["opens"] is not None:
        steps = pairs.read_steps(table, roles.state[0], options)
        reading = read_rows(
            table, Roles(start=roles.start), timing, unit, States(table, [], *naming)
        )
        free = free_columns(table, roles)
        return pairs.pair_events(reading, steps, survey, free, options["pair_by"])
    if options["pair_by"]:
        raise InputError(f"{option('pair_by')} needs {option('opens')} and {option('closes')}")

    states = States(table, roles.state + roles.next_state, *naming)
    reading = read_rows(table, roles, timing, unit, states)
    unflagged = options["event"] is None and options["censored"] is None and not roles.censored
    unflagged &= not is_saved_visits(table)
    if roles.next_state:
        reading = _one_row_a_visit(reading, survey, roles, unflagged)
    if unflagged and roles.has_ends and not roles.event:
        _ask_about_flags(reading, survey, roles)
    between = None if options["between"] is None else states.code(options["between"], "between")
    if roles.special == FAILURE_TIMES and between is not None:
        return failures.as_instants(reading, between)
    note_censored(reading)
    if roles.duration and len(roles.start) == 1 and not (roles.special or roles.from_end):
        first = survey[roles.start[0]]
        if first.kind == "date" and not first.has_time_of_day:
            days.place_in_days(reading, outages=between is not None)
            return reading if between is None else days.fill_quiet_days(reading, between)
    return reading


def _one_row_a_visit(reading: Reading, survey: Survey, roles: Roles, unflagged: bool) -> Reading:
    """Where a visit has a row for each possible move, keep the row of the move made."""
    table = reading.table
    marks = [name for name in free_columns(table, roles) if 0 < len(survey[name].words) <= 2]
    if not ((unflagged and (marks or roles.start)) or roles.event or roles.censored):
        return reading
    free = [name for name in marks if unflagged and survey[name].is_flag]
    visit = moves.visit_codes(reading.spells)
    if name := only("event", move_flags(table, survey, free, visit)):
        _use_as_event(reading, roles, name)
    if visit.max() == len(visit) - 1:
        return reading
    if not (roles.event or roles.censored):
        moves.ask_which_move(reading, visit, marks, timed=bool(roles.start))
        return reading
    roles.special = moves.SHAPE
    return moves.keep_moves_made(reading, visit)


def _ask_about_flags(reading: Reading, survey: Survey, roles: Roles) -> None:
    """Stop at an unused flag that may mark visits as still running."""
    table, spells = reading.table, reading.spells
    free = [name for name in free_columns(table, roles) if 0 < len(survey[name].words) <= 2]
    if not free:
        return
    order = by_unit_and_start(
        np.maximum(spells.unit, 0), spells.start if roles.start else spells.row
    )
    last = np.zeros(len(spells), dtype=bool)
    last[order] = spells[order].is_last()
    failure_times = roles.special == FAILURE_TIMES
    closed = (
        spells.ended & (spells.target != spells.state) & (failure_times | ~np.isnan(spells.length))
    )
    if not (found := censoring_flag(table, survey, free, last, closed)):
        return
    name, fixes = found
    if failure_times and fixes == [{"event": name}]:
        _use_as_event(reading, roles, name)
        return
    choices = " or ".join(option(*given) for fix in fixes for given in fix.items())
    raise InputError(
        f"column {quoted(name)} may mark the visits that were still running. Use it with "
        f"{choices}, or give {option('censored', '')} if it means something else",
        fixes=fixes,
    )


def _use_as_event(reading: Reading, roles: Roles, name: str) -> None:
    roles.event, roles.marks = [name], Marks("event", name)
    reading.spells.ended = ~roles.marks.censored(reading.table)
