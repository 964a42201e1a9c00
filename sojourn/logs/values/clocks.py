"""Columns of starts and ends to ticks on one axis, and ticks back to dates.

A tick is a microsecond where the file has dates, and the file's own unit where it has bare
numbers. Microseconds are whole numbers well inside a float's 53 bits, so their differences are
exact and a log kept to the minute stays on that grid.
"""

import datetime as dt
import zoneinfo
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import InputError
from sojourn.logs.formats.cells import as_number_text, as_text, cell_text, is_missing
from sojourn.logs.formats.headers import header_unit
from sojourn.logs.formats.tables import Table
from sojourn.logs.values.quantities import could_be_numbers, is_numeric, read_lengths, text_numbers
from sojourn.logs.values.stamps import (
    ORDERS,
    Stamps,
    are_clock_times,
    are_dates,
    read_stamps,
    strict_iso,
)
from sojourn.logs.values.zones import DAY, HOUR, as_datetimes, as_ticks, instants, localised
from sojourn.notes import listed, option, quoted
from sojourn.units import SECONDS, in_unit, length_in, readable, three_digits

_STILL_OPEN = ("open", "ongoing", "now", "current", "present", "running", "trwa", "nadal", "inf")
_YEAR = 365.25 * DAY
_LARGEST_PLAIN_LENGTH = 1e7
# For each way of counting dates: its unit, the count at 1970, and the counts of recent dates.
EPOCHS = {
    "excel": ("d", 25569, (29221, 54789)),
    "unix": ("s", 0, (6e8, 2.6e9)),
    "unix-ms": ("ms", 0, (6e11, 2.6e12)),
}


@dataclass(frozen=True)
class Timing:
    """What the user said about times."""

    time_unit: str
    number_unit: str | None = None
    dates: str | None = None
    timezone: str | dt.tzinfo | None = None
    repeated_hour: str | None = None

    def __post_init__(self) -> None:
        if self.dates not in (None, *ORDERS, *EPOCHS) and "%" not in str(self.dates):
            raise InputError(
                f"{option('dates')} must be one of {listed([*ORDERS, *EPOCHS])} or a format such "
                f"as '%d.%m.%Y %H:%M', not {self.dates!r}"
            )
        if self.repeated_hour not in (None, "first", "second"):
            raise InputError(f'{option("repeated_hour")} must be "first" or "second"')

    def unit_of(self, column: str) -> str:
        """The unit of the bare numbers in a column."""
        return self.number_unit or header_unit(column) or self.time_unit

    def zone(self) -> dt.tzinfo | None:
        if not isinstance(self.timezone, str):
            return self.timezone
        try:
            return zoneinfo.ZoneInfo(self.timezone)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError) as error:
            raise InputError(
                f"{option('timezone')} needs a name such as Europe/Warsaw, not {self.timezone!r}"
            ) from error


@dataclass(frozen=True)
class Clock:
    """What ticks mean. `number_unit` is None for dates.

    Dates with several offsets from UTC and no named zone keep `offsets`: instants, and the offset
    written at each.
    """

    time_unit: str
    number_unit: str | None = None
    zone: dt.tzinfo | None = None
    order: str | None = None
    offsets: tuple[np.ndarray, np.ndarray] | None = None

    def per(self, unit: str) -> float:
        """Ticks in one unit of time."""
        return (
            SECONDS[unit] / SECONDS[self.number_unit] if self.number_unit else SECONDS[unit] * 1e6
        )

    def lengths(self, ticks: np.ndarray) -> np.ndarray:
        """Lengths of time in the unit of results."""
        return ticks / self.per(self.time_unit)

    def _offset_at(self, ticks: np.ndarray) -> np.ndarray | float:
        if self.offsets is None:
            return 0.0
        moments, offsets = self.offsets
        return offsets[np.maximum(np.searchsorted(moments, ticks, side="right") - 1, 0)]

    def moments(self, ticks: np.ndarray) -> Any:
        """Ticks as the user sees them: local dates, or numbers in the unit of results."""
        if self.number_unit:
            return self.lengths(ticks)
        times = as_datetimes(ticks + self._offset_at(ticks))
        return times.tz_localize("UTC").tz_convert(self.zone) if self.zone else times

    def show(self, tick: float) -> str:
        moment = self.moments(np.array([tick]))[0]
        return f"{moment:.10g} {self.time_unit}" if self.number_unit else str(moment)

    def show_roughly(self, tick: float) -> str:
        """A time to the minute, on the log's own clock."""
        moment = self.moments(np.array([tick]))[0]
        return f"{moment:.6g} {self.time_unit}" if self.number_unit else f"{moment:%Y-%m-%d %H:%M}"

    def show_length(self, ticks: float) -> str:
        """A length in the unit of results, as tables have it, unless another reads better."""
        length = ticks / self.per(self.time_unit)
        if 1 <= length < _LARGEST_PLAIN_LENGTH:
            return f"{three_digits(length)} {self.time_unit}"
        return readable(length, self.time_unit)

    def tick(self, value: Any, name: str) -> float:
        """The tick of `since` or `until`."""
        text, or_last = cell_text(value).strip(), ' or "last"' * (name == "until")
        if self.number_unit:
            with suppress(TypeError, ValueError):
                if np.isfinite(number := float(in_unit(value, self.time_unit))):
                    return number * self.per(self.time_unit)
            with suppress(InputError):
                return length_in(value, self.time_unit) * self.per(self.time_unit)
            raise InputError(
                f"the log has no dates, so {option(name)} must be a number{or_last}: {value!r}"
            )
        try:
            stamp = read_stamps(pa.array([text]), self.order, lambda _: name)
        except InputError:
            stamp = None
        if stamp is None or np.isnan(stamp.wall[0]):
            raise InputError(
                f"{option(name)} must be a date such as 2024-03-31 14:00{or_last}: {value!r}"
            )
        if not np.isnan(stamp.offset[0]):
            if self.zone is None and self.offsets is None:
                raise InputError(
                    f"{option(name)} has a time zone and the log has none; leave it off, or give "
                    f"the log's with {option('timezone')}"
                )
            return float(stamp.wall[0] - stamp.offset[0])
        if self.zone:
            local = as_datetimes(stamp.wall).tz_localize(
                self.zone, np.array([True]), "shift_forward"
            )
            return float(as_ticks(local)[0])
        return float((stamp.wall - self._offset_at(stamp.wall - self._offset_at(stamp.wall)))[0])


def sample(column: pd.Series) -> pa.Array:
    """Up to a few hundred filled cells, from all through a column."""
    text = as_text(column.iloc[:: max(1, len(column) // 200)])
    if is_missing(text, _STILL_OPEN).all():
        text = as_text(column)
    return text.filter(pa.array(~is_missing(text, _STILL_OPEN)))[:400]


def holds_numbers(column: pd.Series) -> bool:
    """Whether a column is mostly bare numbers, and not dates such as 20240131."""
    cells = sample(column)
    if not len(cells) or could_be_numbers(cells).mean() <= 0.5:
        return False
    compact = pc.all(pc.match_substring_regex(cells, r"^(19|20)\d{6}(\d{4}|\d{6})?$")).as_py()
    return not (compact and are_dates(cells))


def _without_first_day(text: pa.Array) -> pa.Array:
    """Times of day that a workbook stores on its first day, and so come as 24:00 to 47:59."""
    for hour in range(24):
        text = pc.replace_substring_regex(text, f"^{hour + 24}:", f"{hour}:")
    return text


def _cells(table: Table, names: Sequence[str]) -> pa.Array:
    """The text of a time. A date and a time of day in two columns are put together."""
    text = as_number_text(table.frame[names[-1]])
    missing = is_missing(text, _STILL_OPEN)
    if len(names) == 2:
        day = as_text(table.frame[names[0]])
        day = pc.replace_substring_regex(day, r"[ T]0?0:00(:00(\.0+)?)?$", "")
        text = pc.replace_substring_regex(text, r"^(1899-12-3[01]|1900-01-01)[ T]", "")
        filled = text.filter(pa.array(~missing))
        if pc.all(pc.match_substring_regex(filled, r"^(2[4-9]|[34]\d):")).as_py():
            text = _without_first_day(text)
        no_day = is_missing(day, _STILL_OPEN)
        # A date without its time must not pass for midnight.
        text = pc.if_else(missing, "(no time)", text)
        text = pc.binary_join_element_wise(day, text, pa.scalar(" ", text.type))
        missing &= no_day
    return pc.if_else(missing, "", text) if missing.any() else text


def _numbers(table: Table, names: Sequence[str]) -> np.ndarray:
    total = np.zeros(len(table.frame))
    for name in names:
        column = table.frame[name]
        if is_numeric(column):
            values = column.to_numpy(dtype=float, na_value=np.nan)
        elif name != names[0] and are_clock_times(sample(column)):
            values = read_lengths(table, name, "d")[0]
        else:
            text = _cells(table, [name])
            values = text_numbers(text, table)
            _reject_unread(table, [name], text, values)
        total += np.where(values == np.inf, np.nan, values)
    table.ledger.reject("bad_time", np.isinf(total), f"an infinite time in {listed(names)}")
    return total


def _reject_unread(table: Table, names: Sequence[str], text: pa.Array, ticks: np.ndarray) -> None:
    unread = np.isnan(ticks) & (pc.binary_length(text).to_numpy() > 0)
    advice = f"; describe the spelling with {option('dates')}" if unread.mean() > 0.5 else ""
    table.ledger.reject(
        "bad_time",
        unread,
        f"no readable time in column {listed(names)}",
        lambda at: quoted(text[at]) + advice,
    )


def _refuse_counted_dates(ticks: list[np.ndarray], name: str, timing: Timing) -> None:
    """Stop at bare numbers that could be dates counted in another unit than the one assumed."""
    values = ticks[0][~np.isnan(ticks[0])]
    if timing.number_unit or header_unit(name) or not len(values):
        return
    for epoch, (unit, _, (low, high)) in EPOCHS.items():
        if unit != timing.time_unit and low <= values.min() and values.max() <= high:
            raise InputError(
                f"the numbers in column {quoted(name)}, such as {values[0]:.12g}, may be "
                f"{epoch.partition('-')[0].title()} dates; say so with {option('dates', epoch)}, "
                f"or that they are plain numbers with {option('number_unit', timing.time_unit)}",
                fixes=[{"dates": epoch}, {"number_unit": timing.time_unit}],
            )


def _from_epoch(values: np.ndarray, epoch: str) -> Stamps:
    unit, zero, _ = EPOCHS[epoch]
    wall = np.round((values - zero) * SECONDS[unit] * 1e3) * 1e3
    if epoch != "excel":
        return Stamps(wall, np.where(np.isnan(wall), np.nan, 0.0))
    # A fraction of a day with five or more decimals is within half a second of what was typed.
    return Stamps(np.round(wall / 1e6) * 1e6, np.full(len(wall), np.nan))


def _typed_stamps(column: pd.Series) -> Stamps:
    times = pd.DatetimeIndex(column)
    wall = as_ticks(times.tz_localize(None))
    return Stamps(wall, wall - as_ticks(times) if times.tz else np.full(len(wall), np.nan))


def _formatted(text: pa.Array, form: str) -> Stamps:
    try:
        times = pd.to_datetime(text.to_pandas(), format=form, errors="coerce", utc="%z" in form)
    except ValueError as error:
        raise InputError(f"{option('dates')} is not a usable format: {error}") from error
    return _typed_stamps(times)


def _stamps(table: Table, roles: Sequence[Sequence[str]], timing: Timing) -> list[Stamps]:
    """The stamps of each role. Text columns are read together, under one order of day and month."""
    found, texts, size = {}, {}, len(table.frame)
    for at, names in enumerate(roles):
        column = table.frame[names[0]]
        if len(names) == 1 and column.dtype.kind == "M":
            found[at] = _typed_stamps(column)
        elif timing.dates in EPOCHS and holds_numbers(column):
            found[at] = _from_epoch(_numbers(table, names), timing.dates)
        elif len(names) == 1 and are_clock_times(sample(column)):
            role = "end" if at else "start"
            raise InputError(
                f"column {quoted(names[0])} holds times of day without dates; name the date column "
                f'as well: {role}=["DATE", "{names[0]}"] (--{role} DATE --{role} "{names[0]}")'
                f", or if they are durations, use {option('duration', names[0])}"
            )
        else:
            texts[at] = _cells(table, names)
    if "%" not in (timing.dates or ""):
        iso = {at: stamps for at, text in texts.items() if (stamps := strict_iso(text))}
        if len(iso) == len(texts):
            found, texts = found | iso, {}
    if not texts:
        return [found[at] for at in range(len(roles))]
    text = pa.concat_arrays(list(texts.values()))
    if "%" in (timing.dates or ""):
        both = _formatted(text, str(timing.dates))
    else:
        order = timing.dates if timing.dates in ORDERS else None
        both = read_stamps(text, order, lambda at: table.ledger.place(at % size))
    if timing.dates == "excel":
        counted = _from_epoch(text_numbers(text, table), "excel").wall
        both.wall = np.where(np.isnan(both.wall), counted, both.wall)
    if both.short_years:
        table.ledger.remark("short_year", "two-digit years read as 1969 to 2068")
    for turn, (at, cells) in enumerate(texts.items()):
        part = slice(turn * size, (turn + 1) * size)
        found[at] = Stamps(both.wall[part], both.offset[part], both.order)
        _reject_unread(table, roles[at], cells, found[at].wall)
    return [found[at] for at in range(len(roles))]


def _roll_overnight(before: Stamps, after: Stamps, zone: dt.tzinfo | None, table: Table) -> None:
    """Move to the next day the times that share a date with the one before, and are earlier."""
    rows = np.flatnonzero(after.wall < before.wall)
    if zone is not None:
        first, last = instants(np.array([before.wall[rows], after.wall[rows]]), zone)
        rows = rows[~(last > first).all(axis=0)]
    table.ledger.note("overnight", rows, "ending at an earlier hour taken to end next day")
    after.wall[rows] += DAY


def _screen(
    stamps: list[Stamps], roles: Sequence[Sequence[str]], zone: dt.tzinfo | None, table: Table
) -> None:
    """Deal with dates that are not what they say: placeholders, and ends after midnight."""
    ledger, latest = table.ledger, stamps[0]
    for one, (earlier, names) in zip(stamps[1:], pairwise(roles), strict=True):
        never = one.wall >= (2099 - 1970) * _YEAR
        never[never] = one.wall[never] - stamps[0].wall[never] > 50 * _YEAR
        text = "with an end in the far future taken as still open"
        ledger.note("placeholder", never, text)
        one.wall[never] = np.nan
        if len(names) == 2 and earlier[0] == names[0]:
            _roll_overnight(latest, one, zone, table)
        if one is not stamps[-1]:
            latest = Stamps(np.where(np.isnan(one.wall), latest.wall, one.wall), one.offset)
    for one, names in zip(stamps, roles, strict=True):
        far = (one.wall < (1901 - 1970) * _YEAR) | (one.wall > (2200 - 1970) * _YEAR)
        ledger.reject("bad_time", far, f"a date outside 1901 to 2199 in column {listed(names)}")
        one.wall[far] = np.nan


def read_times(
    table: Table, roles: Sequence[Sequence[str]], timing: Timing, unit: np.ndarray | None = None
) -> tuple[list[np.ndarray], Clock]:
    """The ticks of the start, and of each later time of a row. Empty cells are NaN.

    `unit` has a code for each row's unit, whose order of rows settles the hour that clocks repeat.
    """
    first, ledger = roles[0][0], table.ledger
    if all(table.frame[names[0]].dtype.kind == "m" for names in roles):
        seconds = [read_lengths(table, names[0], "s")[0] for names in roles]
        return seconds, Clock(timing.time_unit, "s")
    bare = holds_numbers(table.frame[first]) or (
        timing.number_unit and is_numeric(table.frame[first])
    )
    if bare and timing.dates is None:
        if len(roles[0]) > 1:
            raise InputError(f"columns {listed(roles[0])} hold numbers; see {option('dates')}")
        ticks = [_numbers(table, names) for names in roles]
        _refuse_counted_dates(ticks, first, timing)
        return ticks, Clock(timing.time_unit, timing.unit_of(first))

    stamps = _stamps(table, roles, timing)
    order = next((one.order for one in stamps if one.order), None)
    zone = timing.zone() or getattr(table.frame[first].dtype, "tz", None)
    _screen(stamps, roles, zone, table)
    if zone is None and all(np.isnan(one.offset).all() for one in stamps):
        return [one.wall for one in stamps], Clock(timing.time_unit, order=order)
    local = [~np.isnan(one.wall) & np.isnan(one.offset) for one in stamps]
    ticks = [one.wall - one.offset for one in stamps]
    if zone is not None:
        if any(rows.any() for rows in local):
            walls = [np.where(np.isnan(one.offset), one.wall, np.nan) for one in stamps]
            found = localised(walls, zone, ledger, timing.repeated_hour, unit)
            ticks = list(map(np.where, local, found, ticks))
        return ticks, Clock(timing.time_unit, zone=zone, order=order)
    if all(np.isnan(one).all() for one in ticks):
        return [one.wall for one in stamps], Clock(timing.time_unit, order=order)
    if any(rows.any() for rows in local):
        raise InputError(
            f"some times have an offset from UTC, but one in "
            f"{ledger.place(int(np.argmax(np.any(local, axis=0))))} has none; "
            f"give its zone with {option('timezone')}"
        )
    moments, offsets = np.concatenate(ticks), np.concatenate([one.offset for one in stamps])
    moments, offsets = moments[~np.isnan(moments)], offsets[~np.isnan(moments)]
    if np.ptp(offsets) == 0:
        fixed = dt.timezone(dt.timedelta(hours=offsets[0] / HOUR))
        return ticks, Clock(timing.time_unit, zone=fixed, order=order)
    by_time = np.lexsort((offsets, moments))
    return ticks, Clock(timing.time_unit, order=order, offsets=(moments[by_time], offsets[by_time]))
