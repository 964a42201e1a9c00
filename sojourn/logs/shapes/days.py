"""Durations with a date and no time of day, which need a place within their day."""

import numpy as np
import pandas as pd

from sojourn.logs.shapes.rows import Reading
from sojourn.logs.timeline.spells import by_unit_and_start

# A few zeros are stops too short to measure.
_MANY_ZEROS = 0.2


def _within_days(
    day: np.ndarray, length: np.ndarray, pause: np.ndarray, unit: np.ndarray, day_length: float
) -> list[float]:
    """Start each row when the one before has ended, if that is still on the row's own date."""
    starts, free_from, previous = [], -np.inf, -1
    for midnight, span, wait, code in zip(
        *(a.tolist() for a in (day, length, pause, unit)), strict=True
    ):
        fits = code == previous and midnight < free_from < midnight + day_length
        starts.append(free_from if fits else midnight)
        free_from, previous = starts[-1] + span + wait, code
    return starts


def place_in_days(reading: Reading, *, outages: bool) -> None:
    """Lay the rows of one date one after another, so that their durations add up.

    Outages are spread evenly over the day, since two that touch would count as one stop.
    """
    spells, ledger, day = reading.spells, reading.table.ledger, reading.clock.per("d")
    rows = np.flatnonzero(~ledger.bad & (spells.length > 0))
    if not (spells.length[rows] % day).any():
        return
    rows = rows[by_unit_and_start(spells.unit[rows], spells.start[rows])]
    unit, midnight, length = spells.unit[rows], spells.start[rows], spells.length[rows]
    same_day = pd.Series(length).groupby([unit, midnight])
    spare = np.maximum(day - same_day.transform("sum"), 0) / same_day.transform("size")
    pause = np.floor(spare.to_numpy() / 60e6) * 60e6 * outages
    spells.start[rows] = _within_days(midnight, length, pause, unit, day)
    spells.end[rows] = spells.start[rows] + length
    text = (
        "the rows have dates only, so the time of day is unknown: those of one date are placed one "
        "after another, and the times between rows are right only to a day"
    )
    ledger.remark("whole_days", text, int((spells.start[rows] != midnight).sum()))


def fill_quiet_days(reading: Reading, between: int) -> Reading:
    """Where many outages have no length, the sheet has a row for each day, and those had none."""
    spells, ledger = reading.spells, reading.table.ledger
    quiet = (spells.length == 0) & ~ledger.bad
    if quiet.mean() < _MANY_ZEROS:
        return reading
    ledger.note("no_outage", quiet, "with no time down read as days without an outage")
    order = np.lexsort((quiet, spells.start, spells.unit))
    ends = pd.Series(np.where(quiet | ledger.bad, -np.inf, spells.end)[order])
    during = np.empty_like(quiet)
    during[order] = ends.groupby(spells.unit[order]).cummax() > spells.start[order]
    spells.state = np.where(quiet, between, spells.state).astype(np.int32)
    spells.move_end(quiet, spells.start[quiet] + reading.clock.per("d"))
    return reading.take(~(quiet & during))
