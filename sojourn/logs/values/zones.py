"""Times on the wall clock to instants, in a zone whose clocks change."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.ledger import Ledger
from sojourn.notes import option

HOUR = 3600e6
DAY = 24 * HOUR
_UNSETTLED, _FIRST, _SECOND = 0, 1, 2


def as_datetimes(ticks: np.ndarray) -> pd.DatetimeIndex:
    """Microseconds since 1970 as datetimes."""
    whole = np.rint(ticks, dtype=float)
    whole[np.isnan(whole)] = np.iinfo(np.int64).min
    return pd.DatetimeIndex(whole.astype(np.int64).view("M8[us]"), copy=False)


def as_ticks(times: Any) -> np.ndarray:
    """Microseconds of datetimes, counted in UTC if they have a zone."""
    index = pd.DatetimeIndex(times).as_unit("us")
    return np.where(index.isna(), np.nan, index.asi8)


def instants(wall: np.ndarray, zone: dt.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last instant at which clocks showed each time; NaN if they never did."""
    times = as_datetimes(wall.ravel())
    one, other = (
        as_ticks(times.tz_localize(zone, ambiguous=np.full(wall.size, dst), nonexistent="NaT"))
        for dst in (True, False)
    )
    return np.minimum(one, other).reshape(wall.shape), np.maximum(one, other).reshape(wall.shape)


def _direction(starts: np.ndarray) -> int:
    """1 if the rows run forwards in time, -1 if backwards, and 0 if they are in no order."""
    steps = np.diff(starts[~np.isnan(starts)])
    return 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0


def _turn_in_order(wall: np.ndarray, twice: np.ndarray) -> np.ndarray:
    """The turns of repeated times in rows that run forwards, if they step back exactly once."""
    rows, columns = np.nonzero(twice)
    times, turn = wall[twice], np.full(wall.shape, _UNSETTLED)
    back = np.flatnonzero(np.diff(times) < 0)
    if not len(back) and wall.shape[1] == 1:
        # Rows polled once an hour show the same time twice.
        back = np.flatnonzero(np.diff(times) == 0)
    if len(back) == 1:
        before, after = rows[back[0]], rows[back[0] + 1]
        # A start before the last row's end may be an overlap. One before its start cannot.
        if before == after or wall[after, 0] <= wall[before, 0]:
            turn[rows, columns] = np.where(np.arange(len(times)) > back[0], _SECOND, _FIRST)
    return turn


def _turn_in_rows(wall: np.ndarray, twice: np.ndarray) -> np.ndarray:
    """The turns that rows ending before their start show, for their times wherever they stand."""
    back = twice[:, :-1] & twice[:, 1:] & (np.diff(wall) < 0)
    first, second = (twice & np.isin(wall, side[back]) for side in (wall[:, :-1], wall[:, 1:]))
    turn = np.select([first & ~second, second & ~first], [_FIRST, _SECOND], _UNSETTLED)
    turn[:, :-1][back], turn[:, 1:][back] = _FIRST, _SECOND
    return turn


def _turns(wall: np.ndarray, twice: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """For each time that clocks showed twice, which of the two the order of rows points to."""
    turn = np.full(wall.shape, _UNSETTLED)
    concerned = np.flatnonzero(np.isin(unit, unit[twice.any(axis=1)]))
    for own in pd.Series(concerned).groupby(unit[concerned]).indices.values():
        rows = concerned[own]
        starts = wall[rows, 0]
        direction = _direction(np.where(twice[rows, 0], starts // HOUR * HOUR, starts))
        rows = rows[twice[rows].any(axis=1)][:: direction or 1]
        day = wall[rows] // DAY
        for autumn in np.unique(day[twice[rows]]):
            times, repeated = wall[rows], twice[rows] & (day == autumn)
            by_order = _turn_in_order(times, repeated) * abs(direction)
            turn[rows] += by_order if by_order.any() else _turn_in_rows(times, repeated)
    return turn


def localised(
    walls: Sequence[np.ndarray],
    zone: dt.tzinfo,
    ledger: Ledger,
    repeated_hour: str | None,
    unit: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The instants of a table's columns of times, which are given in their order within a row.

    In the hour that clocks repeat, the order of a unit's rows decides, and then `repeated_hour`.
    """
    wall = np.column_stack(walls)
    first, last = instants(wall, zone)

    def shown(among: np.ndarray, row: int) -> str:
        return str(as_datetimes(wall[row][among[row]])[0])

    skipped = np.isnan(first) & ~np.isnan(wall)
    cause = f"a time that clocks in {zone} skipped for daylight saving"
    ledger.reject("skipped_hour", skipped.any(axis=1), cause, lambda row: shown(skipped, row))
    twice = last > first
    if not twice.any():
        return list(first.T.copy())
    turn = _turns(wall, twice, np.zeros(len(wall), dtype=int) if unit is None else unit)
    unsettled = twice & (turn == _UNSETTLED)
    if unsettled.any() and repeated_hour is None:
        row = int(np.argmax(unsettled.any(axis=1)))
        raise InputError(
            f"{ledger.place(row)} has {shown(unsettled, row)}, which clocks in {zone} showed twice "
            f"as daylight saving ended; choose with {option('repeated_hour', 'first')} or "
            f"{option('repeated_hour', 'second')}, or write its offset in the file",
            fixes=[{"repeated_hour": "first"}, {"repeated_hour": "second"}],
        )
    for kind, among, how in (
        ("repeated_hour_order", twice & ~unsettled, "placed by the order of the rows"),
        ("repeated_hour", unsettled, f"taken as the {repeated_hour}"),
    ):
        text = f"in the hour that clocks repeat {how}"
        ledger.note(kind, np.nonzero(among)[0], text, noun="time")
    later = (turn == _SECOND) | (unsettled & (repeated_hour == "second"))
    return list(np.where(later, last, first).T.copy())
