"""The units of a log: their groups, their rows, and whether their visits have changed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.fleet.histories import History
from sojourn.fleet.records import Record
from sojourn.fleet.settings import digest
from sojourn.logs import Log
from sojourn.logs.log import VISIT_COLUMNS
from sojourn.notes import Note, counted, listed, quoted
from sojourn.study.record.opening import opening_outages

#: The name of the whole fleet, where groups are keyed by name. No group's name is empty.
WHOLE = ""
_NO_GROUP = "(none)"
# A visit still running may grow by this share of the unit's up or down time before a refit.
_GROWTH = 0.01


def _group_of_each(visits: pd.DataFrame, column: str) -> tuple[pd.Series, list[Note]]:
    known = visits[["unit"]].assign(group=visits[column]).dropna()
    values = known["group"]
    if values.dtype.kind == "f" and (values % 1 == 0).all():
        values = values.astype("int64")
    known = known.assign(group=values.astype(str).str.strip())
    by_unit = known[known["group"] != ""].groupby("unit", observed=True)["group"]
    groups, notes = by_unit.last().reindex(visits["unit"].unique()), []
    if moved := by_unit.nunique().loc[lambda count: count > 1].index.tolist():
        text = (
            f"{counted(len(moved), 'unit')} had more than one {quoted(column)}; all the visits of "
            f"each count in its latest ({listed(moved, 3)})."
        )
        notes.append(Note(text, "changed_group", len(moved)))
    if missing := groups.index[groups.isna()].tolist():
        text = (
            f"{counted(len(missing), 'unit')} with no {quoted(column)} put in the group "
            f"{quoted(_NO_GROUP)} ({listed(missing, 3)})."
        )
        notes.append(Note(text, "no_group", len(missing)))
    return groups.astype(object).fillna(_NO_GROUP), notes


@dataclass(frozen=True, eq=False)
class Members:
    """A log in order of unit and start, with each unit's rows and group."""

    log: Log
    rows: dict[str, slice]
    groups: dict[str, str]
    notes: list[Note]

    @classmethod
    def of(cls, log: Log, column: str | None) -> "Members":
        if column is not None and (not isinstance(column, str) or column not in log.extra_columns):
            others = listed(log.extra_columns) or "none"
            raise InputError(f"group is {column!r}, but the log's other columns are: {others}")
        visits = log.visits.astype({"unit": str})
        visits = visits.sort_values(["unit", "start", "duration"], kind="stable")
        log = replace(log, visits=visits)
        owners, units = pd.factorize(visits["unit"])
        ends = np.cumsum(np.bincount(owners)).tolist()
        rows = dict(zip(units, map(slice, [0, *ends], ends), strict=False))
        if column is None:
            return cls(log, rows, dict.fromkeys(rows, WHOLE), [])
        groups, notes = _group_of_each(log.visits, column)
        return cls(log, rows, groups.to_dict(), notes)

    @cached_property
    def plain(self) -> pd.DataFrame:
        """The visits without the user's other columns, which no worker needs."""
        return self.log.visits[list(VISIT_COLUMNS)]

    @cached_property
    def logs(self) -> dict[str, Log]:
        """The log of the whole fleet, and of each group."""
        logs: dict[str, Log] = {WHOLE: self.log}
        if WHOLE not in self.groups.values():
            for name in self.compared:
                logs[name] = self.log.of_units(u for u, own in self.groups.items() if own == name)
        return logs

    @property
    def compared(self) -> list[str]:
        """The groups that units are shrunk toward and tested against."""
        return sorted(set(self.groups.values()))

    @cached_property
    def before(self) -> dict[str, str | None]:
        """For each unit whose record opens with an outage, the state that it left unseen."""
        states: dict[str, str | None] = {}
        for log in map(self.logs.__getitem__, self.compared):
            opens, between = opening_outages(log)
            states |= dict.fromkeys(log.visits["unit"][opens], between)
        return states

    @cached_property
    def history(self) -> History:
        """The visits of all units as arrays."""
        return History.of(self.plain, self.log.states)

    @cached_property
    def digests(self) -> dict[str, str]:
        """A digest of each unit's visits, leaving out the length of a last one still running."""
        history, durations = self.history, self.history.durations.copy()
        _, censored, entry, residual = history.visits
        last = np.array([rows.stop - 1 for rows in self.rows.values()])
        durations[last[censored[last]]] = 0.0
        numbers = np.column_stack([durations, censored, entry, residual, history.starts])
        # States count by name, so that one new in another unit changes nothing here.
        tags = np.array([*(digest(state) for state in history.states), ""], dtype="S16")
        names = tags[np.column_stack([history.here, history.after])]
        return {
            unit: digest(numbers[rows].astype("<f8").tobytes(), names[rows].tobytes())
            for unit, rows in self.rows.items()
        }

    def growth(self, unit: str, record: Record) -> float:
        """How much longer the unit's running visit is than when it was fitted."""
        last = self.rows[unit].stop - 1
        running = self.history.visits.censored[last]
        return abs(self.history.durations[last] - record.running) if running else 0.0

    def outgrown(self, unit: str, record: Record, ready: tuple[str, ...]) -> bool:
        """Whether that is over a hundredth of its time up (or down), and over the state's mean."""
        if not (growth := self.growth(unit, record)):
            return False
        history, rows = self.history, self.rows[unit]
        up = np.isin(history.states, ready)[history.here[rows]]
        alike = history.durations[rows][up == up[-1]].sum()
        own = record.laws.get(history.states[history.here[rows][-1]])
        return growth > max(_GROWTH * alike, own.law.mean() if own else 0.0)
