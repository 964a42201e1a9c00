"""Checks on what was guessed: readings that would run, and give wrong numbers."""

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.formats.cells import as_text, distinct
from sojourn.logs.formats.headers import key
from sojourn.logs.formats.tables import Table
from sojourn.logs.roles import Roles, is_vague
from sojourn.logs.timeline.spells import Spells, by_unit_and_start
from sojourn.logs.values.clocks import Clock, Timing
from sojourn.notes import listed, option, quoted


def _clashes(unit: np.ndarray, spells: Spells, timed: bool) -> np.ndarray:
    """How often neighbours within a unit share their state, and how often their start."""
    order = by_unit_and_start(unit, spells.start if timed else spells.row)
    within = np.diff(unit[order]) == 0
    return np.array(
        [((np.diff(a[order]) == 0) & within).sum() for a in (spells.state, spells.start)]
    )


def doubt_unit(table: Table, roles: Roles, spells: Spells) -> None:
    """Stop if the guessed unit is a row number, or if an unused column looks like the unit."""
    size, one_unit = len(spells), option("unit", "")
    if roles.unit:
        if key(roles.unit[0]) == "id" and size > 2 and spells.unit.max() == size - 1:
            raise InputError(
                f"column {quoted(roles.unit[0])} differs in every row, so it may number rows and "
                f"not units; name the unit with {option('unit')}, or use {one_unit} if there is "
                f"only one. The columns are {listed(table.columns)}"
            )
        return
    others = [name for name in table.columns if name not in roles.used()]
    together = _clashes(spells.unit, spells, bool(roles.start)) if others else np.zeros(2)
    for name in others:
        codes, cells = distinct(as_text(table.frame[name]))
        if not 2 <= len(cells) <= size / 2 or "" in cells.to_pylist():
            continue
        apart = _clashes(codes, spells, bool(roles.start))
        # Rows of several units, taken as one, repeat states and times; told apart they do not.
        untangles = (2 * apart < together) & (together > size / 10)
        if name == table.columns[0] or (roles.state and untangles.any() and not roles.end):
            raise InputError(
                f"found no column for the unit, but {quoted(name)} may be it; name it with "
                f"{option('unit')}, or use {one_unit} if all rows are of one unit. The columns are "
                f"{listed(table.columns)}"
            )
    if others:
        text = f"no unit column found among {listed(others, 8)}, so all rows are one unit"
        table.ledger.remark("one_unit", f"{text}; otherwise name it with {option('unit')}")


def doubt_start(table: Table, roles: Roles, spells: Spells, clock: Clock) -> None:
    """Stop if a column such as "time", with bare numbers, may hold durations and not starts."""
    if roles.end or roles.duration or not clock.number_unit or not is_vague(roles.start[0]):
        return
    name, step = roles.start[0], pd.Series(spells.start).groupby(spells.unit).diff()
    if (step < 0).any() or not (step > 0).any():
        raise InputError(
            f"the numbers in column {quoted(name)} do not rise from row to row, so they may be "
            f"durations or unsorted starts; say which with {option('duration', name)} or "
            f"{option('start', name)}"
        )
    text = (
        f"the rising numbers in column {quoted(name)} read as starts; if they are durations, use "
    )
    table.ledger.remark("column", text + option("duration", name))


def note_header_unit(table: Table, roles: Roles, timing: Timing, clock: Clock) -> None:
    """Say so where a column's name, and not an option, gave the unit of its numbers."""
    for name in roles.duration + (roles.start if clock.number_unit else []):
        if not timing.number_unit and timing.unit_of(name) != timing.time_unit:
            text = f"numbers in column {quoted(name)} read in {timing.unit_of(name)}, as its name "
            text += f"says, and converted to {timing.time_unit}; {option('number_unit')} overrides"
            table.ledger.remark("header_unit", text)


def note_strays(table: Table, spells: Spells, clock: Clock) -> None:
    """Point at dates years away from all the others, which are usually typing errors."""
    if clock.number_unit or len(spells) < 10:
        return
    some = spells.start[:: max(1, len(spells) // 10_000)]
    low, high = np.quantile(some, [0.1, 0.9], method="nearest")
    margin = max(5 * (high - low), 0.8 * clock.per("y"))
    stray = (spells.start < low - margin) | (np.fmax(spells.start, spells.end) > high + margin)
    advice = f"correct any that are mistyped, or set {option('since')} and {option('until')}"
    text = "with a date far from all the others kept"
    table.ledger.note("stray", spells.row[stray], text, advice=advice)
