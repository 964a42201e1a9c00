"""Wide rows, with the time at which each phase began."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from sojourn.logs.formats.cells import as_series, as_text, is_missing
from sojourn.logs.formats.tables import Table
from sojourn.logs.roles import Roles
from sojourn.logs.shapes.rows import Reading, read_durations
from sojourn.logs.timeline.spells import UNSTATED, Spells, difference
from sojourn.logs.values.clocks import Clock, Timing, read_times
from sojourn.logs.values.labels import States
from sojourn.notes import listed, quoted

# A time of day this far before the one it follows is on the next day. Less is a slip of order.
_MIDNIGHT_HOURS = 12


def _read_edges(
    table: Table, columns: Sequence[Sequence[str]], timing: Timing
) -> tuple[np.ndarray, Clock]:
    """The times in these columns, a column of the result for each. Empty cells are NaN."""
    dates, own = {}, []
    for names in columns:
        if len(names) == 2:
            # A phase that was skipped has no time of day, and so needs no date.
            skipped = is_missing(as_text(table.frame[names[1]]))
            label = f"{names[0]} of {names[1]}"
            dates[label] = as_series(pc.if_else(skipped, "", as_text(table.frame[names[0]])))
            names = [label, names[1]]
        own.append(names)
    ticks, clock = read_times(replace(table, frame=table.frame.assign(**dates)), own, timing)
    edges = np.column_stack(ticks)
    for at, names in enumerate(columns):
        if at and len(names) == 2 and names[0] == columns[0][0]:
            behind = np.fmax.reduce(edges[:, :at], axis=1) - edges[:, at]
            overnight = behind > _MIDNIGHT_HOURS * clock.per("h")
            edges[overnight, at] += clock.per("d")
            text = f"with an earlier hour in column {quoted(names[1])} taken to pass midnight"
            table.ledger.note("overnight", overnight, text)
    return edges, clock


def read_phases(
    table: Table, roles: Roles, timing: Timing, unit: np.ndarray, states: States
) -> Reading:
    """A spell for each phase that a row has. It lasts until the row's next time."""
    ledger, phases = table.ledger, list(roles.phases.values())
    edges, clock = _read_edges(table, phases + [roles.end] * bool(roles.end), timing)
    if not roles.end:
        length = read_durations(table, roles.duration[0], timing, clock)
        edges = np.column_stack([edges, np.fmin.reduce(edges, axis=1) + length])
    begun = ~np.isnan(edges[:, :-1])
    ledger.reject("no_start", ~begun.any(axis=1), f"no time for any of {listed(roles.phases)}")
    backwards = (edges < np.fmax.accumulate(edges, axis=1)).sum(axis=1) > 0
    ledger.reject(
        "backwards",
        backwards,
        "the times of its phases out of order",
        lambda at: ", ".join(clock.show(tick) for tick in edges[at] if not np.isnan(tick)),
    )
    text = "with no time for a phase read without that phase"
    ledger.note("no_phase", ~begun.all(axis=1) & ~ledger.bad, text)
    begun[ledger.bad] = np.arange(len(phases)) == 0

    row, phase = np.nonzero(begun)
    following = np.fmin.accumulate(edges[:, :0:-1], axis=1)[:, ::-1]
    start, end, size = edges[row, phase], following[row, phase], len(row)
    codes = np.array([states.code(name, "phases") for name in roles.phases], dtype=np.int32)
    spells = Spells(
        unit=unit[row],
        state=codes[phase],
        target=np.full(size, UNSTATED, dtype=np.int32),
        start=start,
        end=end,
        length=difference(end, start),
        ended=np.ones(size, dtype=bool),
        elapsed=np.zeros(size),
        row=row,
    )
    return Reading(table, spells, clock, states)
