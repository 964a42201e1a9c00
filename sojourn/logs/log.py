"""The result of reading a log: one table of visits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sojourn.display import for_notebook
from sojourn.errors import InputError
from sojourn.notes import counted, listed
from sojourn.units import readable, seconds_in, unit_name

VISIT_COLUMNS = ("unit", "state", "next_state", "start", "duration", "censored", "ended", "elapsed")
# A sum of durations may differ from the length of its window by this share without any gap.
_ROUNDING = 1e-9


def _coverage_of(visits: pd.DataFrame, time_unit: str) -> pd.DataFrame:
    """Each unit's window, taken to run from its first visit to the end of its last."""
    start, duration, one = visits["start"], visits["duration"].astype(float), 1.0
    if start.dtype.kind in "Mm":
        one = pd.Timedelta(seconds=seconds_in(time_unit))
        end = start + (duration * one).dt.round("us")
    else:
        end = start + duration
    table = pd.DataFrame({"since": start, "until": end, "observed": duration})
    table = table.groupby(visits["unit"]).agg({"since": "min", "until": "max", "observed": "sum"})
    rest = (table["until"] - table["since"]) / one - table["observed"]
    return table.assign(
        unobserved=rest.where(rest > _ROUNDING * table["observed"], 0.0), contested=0.0
    )


class _Coverage:
    """A field that is worked out from the visits on first use, unless it was given."""

    def __get__(self, log: "Log | None", owner: Any = None) -> Any:
        if log is None:
            return None
        if vars(log).get("_coverage") is None:
            vars(log)["_coverage"] = _coverage_of(log.visits, log.time_unit)
        return vars(log)["_coverage"]

    def __set__(self, log: "Log", table: pd.DataFrame | None) -> None:
        vars(log)["_coverage"] = table


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """The visits of units to states.

    Attributes
    ----------
    visits
        One row a visit, by unit and then by start:

        - `unit`, `state`: text.
        - `next_state`: missing where no transition was seen.
        - `start`: a datetime if the file has dates, else a number in `time_unit`.
        - `duration`: the time seen inside the window of observation, in `time_unit`.
        - `censored`: `duration` is only a lower bound, as the visit is cut at either end.
        - `ended`: the visit's end was seen.
        - `elapsed`: time in the state before `start`; NaN if the visit's start was not seen.
        - then the file's other columns, with the values of the visit's first row.
    notes
        What was merged, cut or left out, with counts and example rows.
    time_unit
        The unit of `duration` and `elapsed`.
    layout
        How the source was understood: its format, its shape and the column taken for each role.
    coverage
        One row a unit, in which `observed` and `unobserved` add up to the window:

        - `since`, `until`: the window in which the unit was watched.
        - `observed`, `unobserved`: the time in a state and in none, in `time_unit`.
        - `contested`: the part of the observed time that rows of two states claimed.
    unit_columns
        The columns of `visits` that came from the roster, and so describe the unit.
    silent_units
        The units whose rows stop far too long before the record does. See `silences`.

    Examples
    --------
    >>> import pandas as pd, sojourn
    >>> rows = pd.DataFrame({"state": ["up", "down"], "start": [0, 90], "end": [50, 100]})
    >>> sojourn.read_log(rows).coverage.loc["all", ["observed", "unobserved"]].tolist()
    [60.0, 40.0]
    """

    visits: pd.DataFrame
    notes: Sequence[str] = ()
    time_unit: str = "h"
    layout: Mapping[str, str] = field(default_factory=dict)
    coverage: _Coverage = _Coverage()
    unit_columns: Sequence[str] = ()
    silent_units: Sequence[str] = ()

    def __post_init__(self) -> None:
        visits = self.visits.reset_index(drop=True)
        absent = [name for name in VISIT_COLUMNS[:6] if name not in visits]
        if absent:
            raise InputError(f"the visits have no column {listed(absent)}; use read_log")
        if "ended" not in visits:
            visits.insert(6, "ended", ~visits["censored"].astype(bool))
        if "elapsed" not in visits:
            visits.insert(7, "elapsed", 0.0)
        object.__setattr__(self, "visits", visits)
        object.__setattr__(self, "notes", tuple(self.notes))
        object.__setattr__(self, "time_unit", unit_name(self.time_unit))
        object.__setattr__(self, "layout", dict(self.layout))
        object.__setattr__(self, "unit_columns", tuple(self.unit_columns))
        object.__setattr__(self, "silent_units", tuple(self.silent_units))

    @property
    def states(self) -> list[str]:
        """The states visited or entered, in order of name."""
        entered = self.visits["next_state"].dropna().unique()
        return sorted({*self.visits["state"].unique(), *entered})

    @property
    def units(self) -> list[str]:
        """The units, in order of name."""
        return sorted(self.visits["unit"].unique())

    @property
    def extra_columns(self) -> list[str]:
        """The user's other columns, which travel with the visits."""
        return [name for name in self.visits.columns if name not in VISIT_COLUMNS]

    def silences(self) -> pd.DataFrame:
        """By silent unit, the `state`, `start` and `duration` of its last visit.

        The index of the table is the unit. Under `until="last"` this time is outside the window.
        """
        last = self.visits[self.visits["unit"].isin(self.silent_units)].groupby("unit").tail(1)
        return last.set_index("unit")[["state", "start", "duration"]]

    def of_units(self, units: Iterable[str]) -> "Log":
        """The log of some of the units, with their coverage and without the notes."""
        units = set(units)
        return replace(
            self,
            visits=self.visits[self.visits["unit"].isin(units)],
            notes=(),
            coverage=self.coverage[self.coverage.index.isin(units)],
            silent_units=[name for name in self.silent_units if name in units],
        )

    def _codes(self) -> tuple[pd.Index, np.ndarray, np.ndarray]:
        states = pd.Index(self.states)
        # Only the distinct names are looked up, since a lookup makes an object of each.
        here, following = (
            np.append(states.get_indexer(names), -1)[codes]
            for codes, names in (pd.factorize(self.visits[c]) for c in ("state", "next_state"))
        )
        return states, here, following

    def sequences(self) -> list[list[str]]:
        """The unbroken runs of states. A run ends with its unit, and at every gap."""
        if self.visits.empty:
            return []
        states, here, following = self._codes()
        unit = pd.factorize(self.visits["unit"])[0]
        breaks = np.flatnonzero((following[:-1] != here[1:]) | (unit[:-1] != unit[1:])) + 1
        runs = [run.tolist() for run in np.split(states.to_numpy(dtype=object)[here], breaks)]
        for run, last in zip(runs, following[np.append(breaks, len(here)) - 1], strict=True):
            if last >= 0:
                run.append(states[last])
        return runs

    def transitions(self) -> pd.DataFrame:
        """The counts of transitions seen, from (rows) by to (columns)."""
        states, here, following = self._codes()
        size = len(states)
        counts = np.bincount((here * size + following)[following >= 0], minlength=size * size)
        return pd.DataFrame(
            counts.reshape(size, size), index=states.rename("from"), columns=states.rename("to")
        )

    def summary(self) -> pd.DataFrame:
        """By state: visits, how many are censored, their median and longest, and total time.

        These describe the durations as seen, censored or not. They are not estimates of a law.
        """
        groups = self.visits.groupby("state")
        table = groups["duration"].agg(visits="size", median="median", longest="max", time="sum")
        table.insert(1, "censored", groups["censored"].sum())
        return table.assign(share=table["time"] / table["time"].sum())

    def _headline(self) -> str:
        sizes = {"visit": len(self.visits), "unit": len(self.units), "state": len(self.states)}
        return ", ".join(counted(size, noun) for noun, size in sizes.items())

    def __repr__(self) -> str:
        return (
            f"<Log: {self._headline()} ({listed(self.states, 8)}), times in {self.time_unit}, "
            f"{counted(len(self.notes), 'note')}>"
        )

    def _repr_html_(self) -> str:
        times = dict.fromkeys(("median", "longest", "time"), partial(readable, unit=self.time_unit))
        table = self.summary().to_html(escape=True, formatters=times | {"share": "{:.2%}".format})
        title = f"<strong>Log of {self._headline()}</strong>, with times kept in {self.time_unit}"
        return for_notebook(f"<p>{title}</p>{table}", self.notes)
