"""A log as plain arrays on one clock, which can be cut at any moment."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.study.record.stops import failure_times_only
from sojourn.units import seconds_in

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

HOURS_IN_WEEK = 168
# Dates count from a Monday at midnight, so that the hour of the week is a remainder.
_MONDAY = pd.Timestamp("2001-01-01")
# A start plus a duration misses the next start by about this share of the clock's reading.
_FLOAT_ERROR = 1e-13


def moment_text(moment: Any, time_unit: str) -> str:
    """A date to the minute, or a number with its unit."""
    if isinstance(moment, pd.Timestamp):
        return f"{moment:%Y-%m-%d %H:%M %Z}".strip()
    return f"{moment:,.7g} {time_unit}"


@dataclass(frozen=True)
class Clock:
    """Turns a log's moments, dates or numbers, into numbers in its unit of time and back."""

    time_unit: str
    dated: bool
    zone: Any = None

    @property
    def hour(self) -> float:
        """The length of an hour in the unit of time."""
        return 3600 / seconds_in(self.time_unit)

    @property
    def _zero(self) -> pd.Timestamp:
        return _MONDAY if self.zone is None else _MONDAY.tz_localize("UTC")

    def numbers(self, moments: pd.Series) -> Array:
        """A column of the log's moments as numbers."""
        if not self.dated:
            return moments.to_numpy(float)
        return ((moments - self._zero) / pd.Timedelta(hours=1)).to_numpy(float) * self.hour

    def number(self, moment: Any, name: str) -> float:
        """One moment that the user gave as `name`. A date with no zone is in the log's."""
        kind = "a date such as 2024-03-01" if self.dated else f"a number, in {self.time_unit}"
        try:
            if not self.dated:
                found = float(moment)
            elif isinstance(moment, int | float | np.number):
                found = np.nan
            else:
                stamp = pd.Timestamp(moment)
                if stamp.tz is None or self.zone is None:
                    stamp = stamp.tz_localize(
                        self.zone, ambiguous=True, nonexistent="shift_forward"
                    )
                found = float(self.numbers(pd.Series([stamp]))[0])
        except (TypeError, ValueError):
            found = np.nan
        if not np.isfinite(found):
            raise InputError(f"{name} is {moment!r}; for this log give {kind}")
        return found

    def moments(self, numbers: Any) -> pd.Index:
        """The inverse of `numbers`, to the millisecond."""
        if not self.dated:
            return pd.Index(numbers, dtype=float)
        ticks = np.rint(np.asarray(numbers) / self.hour * 3.6e6).astype("timedelta64[ms]")
        stamps = pd.DatetimeIndex(_MONDAY.to_datetime64() + ticks)
        return stamps if self.zone is None else stamps.tz_localize("UTC").tz_convert(self.zone)

    def show(self, number: float) -> str:
        """A moment for people to read."""
        return moment_text(self.moments([number])[0], self.time_unit)

    def __str__(self) -> str:
        zone = "no time zone" if self.zone is None else f"the time zone {self.zone}"
        return f"times in {self.time_unit} and {f'dates with {zone}' if self.dated else 'no dates'}"

    def hour_of_week(self, numbers: Any) -> Array:
        """Hours since Monday's midnight, on the wall clock of the log's time zone."""
        wall = self.moments(numbers).tz_localize(None)
        return ((wall - _MONDAY) / pd.Timedelta(hours=1)).to_numpy(float) % HOURS_IN_WEEK


class Visits(NamedTuple):
    """Visits by unit and then by start. Units and states are positions in the record's lists."""

    unit: Index
    state: Index
    #: The next state, or −1 where no move was seen.
    to: Index
    start: Array
    duration: Array
    #: The age at `start`; 0 where the visit's start was not seen.
    entry: Array
    unseen: Mask

    def take(self, rows: Any) -> "Visits":
        return Visits(*(column[rows] for column in self))

    @property
    def end(self) -> Array:
        return self.start + self.duration

    @property
    def age(self) -> Array:
        """The age at `end`."""
        return self.entry + self.duration

    @property
    def last(self) -> Mask:
        """Which visits are the last of their unit."""
        return np.diff(self.unit, append=-1) != 0


def _back_in_service(visits: Visits, ended: Mask, states: int) -> Visits:
    """An outage that ended with its unit's record is followed by what follows the others."""
    counts, moved = np.zeros((states, states)), visits.to >= 0
    np.add.at(counts, (visits.state[moved], visits.to[moved]), 1)
    usual = np.where(counts.any(axis=1), counts.argmax(axis=1), -1)
    return visits._replace(
        to=np.where(visits.last & ended & ~moved, usual[visits.state], visits.to)
    )


@dataclass(frozen=True, eq=False)
class Record:
    """What is known at the moment `end`."""

    visits: Visits
    units: pd.Index
    states: list[str]
    clock: Clock
    end: float

    @classmethod
    def of(cls, log: Log, states: list[str] | None = None) -> "Record":
        """The whole of a log. `states` keep their positions, and any others follow them."""
        frame = log.visits
        if frame.empty:
            raise InputError("the log has no visits")
        dated = frame["start"].dtype.kind == "M"
        clock = Clock(log.time_unit, dated, frame["start"].dt.tz if dated else None)
        unit, units = pd.factorize(frame["unit"])
        (state, visited), (to, entered) = (pd.factorize(frame[c]) for c in ("state", "next_state"))
        names = pd.Index(dict.fromkeys([*(states or []), *sorted({*visited, *entered})]))
        elapsed = frame["elapsed"].to_numpy(float)
        visits = Visits(
            unit,
            names.get_indexer(visited)[state],
            np.append(names.get_indexer(entered), -1)[to],
            clock.numbers(frame["start"]),
            frame["duration"].to_numpy(float),
            np.nan_to_num(elapsed),
            np.isnan(elapsed),
        )
        if log.layout.get("shape", "").startswith("outages") or failure_times_only(log):
            visits = _back_in_service(visits, frame["ended"].to_numpy(bool), names.size)
        return cls(visits, pd.Index(units), names.tolist(), clock, float(visits.end.max()))

    @cached_property
    def start(self) -> float:
        """The first moment of the record."""
        return float(self.visits.start.min())

    @property
    def slack(self) -> float:
        """Moments this close are the same."""
        return _FLOAT_ERROR * max(abs(self.start), abs(self.end))

    def until(self, moment: float) -> "Record":
        """The record as it stood at a moment, with nothing of what came after."""
        known = self.visits.take(self.visits.start <= moment + self.slack)
        running = known.end > moment + self.slack
        cut = known._replace(
            duration=np.where(running, np.maximum(moment - known.start, 0), known.duration),
            to=np.where(running, -1, known.to),
        )
        return replace(self, visits=cut, end=moment)

    def running(self, grace: float) -> "Record":
        """The record in which each unit seen within `grace` of the end has a visit open at it."""
        visits = self.visits
        present = visits.last & (visits.end >= self.end - grace - self.slack)
        moved = np.flatnonzero(present & (visits.to >= 0))
        if moved.size:
            old = visits.take(moved)
            opened = Visits(old.unit, old.to, -1, old.end, 0.0, 0.0, False)  # type: ignore[arg-type]
            pairs = zip(visits, opened, strict=True)
            visits = Visits(*(np.insert(column, moved + 1, new) for column, new in pairs))
            present = np.insert(present & (self.visits.to < 0), moved + 1, True)
        seen = self.end - visits.start
        duration = np.where(present, seen * (seen > self.slack), visits.duration)
        return replace(self, visits=visits._replace(duration=duration))

    @property
    def present(self) -> Index:
        """The rows of the visits that are open at the end."""
        visits = self.visits
        return np.flatnonzero(visits.last & (visits.to < 0) & (visits.end >= self.end - self.slack))
