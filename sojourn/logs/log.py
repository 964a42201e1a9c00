"""The result of reading a log: one table of visits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.notes import counted, listed
from sojourn.units import readable, unit_name

VISIT_COLUMNS = ("unit", "state", "next_state", "start", "duration", "censored", "ended", "elapsed")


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
    """

    visits: pd.DataFrame
    notes: Sequence[str] = ()
    time_unit: str = "h"
    layout: Mapping[str, str] = field(default_factory=dict)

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

    def _codes(self) -> tuple[pd.Index, np.ndarray, np.ndarray]:
        states = pd.Index(self.states)
        here, following = (states.get_indexer(self.visits[c]) for c in ("state", "next_state"))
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
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        times = dict.fromkeys(("median", "longest", "time"), partial(readable, unit=self.time_unit))
        table = self.summary().to_html(escape=True, formatters=times | {"share": "{:.2%}".format})
        # These classes keep a notebook from reading the text between two $ as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>Log of {self._headline()}</strong>, "
            f"with times kept in {self.time_unit}</p>{table}<ul>{notes}</ul></div>"
        )
