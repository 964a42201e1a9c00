"""Visits as plain arrays. A pandas table for each unit would cost more than its fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.study.record.lifetimes import Lifetimes


@dataclass(frozen=True, eq=False)
class History:
    """Visits in order of time. `here` and `after` are places in `states`; −1 is no move seen."""

    states: list[str]
    here: np.ndarray
    after: np.ndarray
    #: As numbers; dates count in seconds.
    starts: Array
    durations: Array
    visits: Lifetimes
    #: The state that was left, unseen, for an outage that opens the record.
    before: str | None = None

    @classmethod
    def of(cls, visits: pd.DataFrame, states: list[str]) -> "History":
        """From rows of a log's visits."""
        start, names = visits["start"], pd.Index(states)
        if start.dtype.kind == "M":
            start = (start - pd.Timestamp(0, tz=start.dt.tz)).dt.total_seconds()
        here, after = (names.get_indexer(visits[column]) for column in ("state", "next_state"))
        durations = visits["duration"].to_numpy(float)
        return cls(states, here, after, start.to_numpy(float), durations, Lifetimes.of(visits))

    def subset(self, rows: slice, states: list[str], before: str | None) -> "History":
        """These rows, with their states numbered as in another list that holds them all."""
        places = {state: place for place, state in enumerate(states)}
        renumbered = np.array([*(places.get(state, -1) for state in self.states), -1])
        here, after = renumbered[self.here[rows]], renumbered[self.after[rows]]
        own = np.arange(rows.start, rows.stop)
        times = self.starts[own], self.durations[own], self.visits.subset(own)
        return History(states, here, after, *times, before)

    @cached_property
    def lives(self) -> dict[str, Lifetimes]:
        """The visits to each state; a state that was not visited has none."""
        return {s: self.visits.subset(self.here == place) for place, s in enumerate(self.states)}

    @cached_property
    def time(self) -> Array:
        """The time seen in each state."""
        return np.bincount(self.here, self.durations, len(self.states)).astype(float)

    @cached_property
    def counts(self) -> Array:
        """The moves that are known, from × to."""
        size, seen = len(self.states), self.after >= 0
        cells = np.bincount((self.here * size + self.after)[seen], minlength=size * size)
        if self.before is not None:
            cells[self.states.index(self.before) * size + self.here[0]] += 1
        return cells.reshape(size, size).astype(float)

    @property
    def running(self) -> float:
        """How long the last visit has lasted, if it has not ended."""
        return float(self.durations[-1] * self.visits.censored[-1])

    def stops(self, up: np.ndarray) -> int:
        """How many unbroken runs there are of visits to states that are not `up`."""
        return int(np.count_nonzero(~up[self.here]) - self.counts[np.ix_(~up, ~up)].sum())

    def log(self, time_unit: str) -> Log:
        """The visits as the log of one unit, with the gaps between them closed."""
        names, (_, censored, entry, residual) = np.array([*self.states, None]), self.visits
        columns = {
            "unit": "",
            "state": names[self.here],
            "next_state": names[self.after],
            "start": np.cumsum(self.durations) - self.durations,
            "duration": self.durations,
            "censored": censored | residual,
            "ended": ~censored,
            "elapsed": np.where(residual, np.nan, entry),
        }
        return Log(pd.DataFrame(columns), time_unit=time_unit)
