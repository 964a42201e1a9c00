"""The semi-Markov process: the one class that users meet."""

from collections.abc import Hashable, Iterable
from html import escape
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from smp import simulation
from smp.kernel import Kernel, listed, nonnegative
from smp.longrun import LongRun


def whole_number(value: Any, name: str, least: int) -> int:
    """The value as an int, if it is a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


class SemiMarkov(LongRun):
    """A process that moves from state i to j with probability p_ij, after a time of law F_ij.

    Parameters
    ----------
    states
        The names of the states, in order.
    transitions
        The p_ij, from × to: a nested list, an array, or a DataFrame labelled by state. Rows that
        miss one only by rounding are scaled, and `notes` says so. p_ii = 1 makes i absorbing.
    sojourns
        {state or (from, to): law or mean}. A pair overrides its state, and an absorbing state
        needs none. A law is any object with `mean()` and, for measures in time, `cdf()`.

    All times, given and returned, are in the one unit of the sojourns. A `start` is a state,
    {state: probability}, or a probability for each state. Measures in time start by default on
    entering the first state; `age` is the time already spent in the starting state.
    """

    def __init__(self, states: Iterable[Hashable], transitions: Any, sojourns: Any) -> None:
        self._kernel = Kernel(states, transitions, sojourns)

    @property
    def states(self) -> list[Any]:
        """The names of the states."""
        return list(self._kernel.states)

    @property
    def transitions(self) -> pd.DataFrame:
        """The transition probabilities, from × to."""
        index = self._kernel.index
        return pd.DataFrame(
            self._kernel.matrix, index=index.rename("from"), columns=index.rename("to"), copy=True
        )

    @property
    def sojourns(self) -> dict[Any, Any]:
        """The laws or means as they were given, by state or (from, to)."""
        return dict(self._kernel.sojourns)

    @property
    def notes(self) -> list[str]:
        """What was changed in the input: the rows that were scaled to sum to one."""
        return list(self._kernel.notes)

    def summary(self, *, start: Any = None) -> pd.DataFrame:
        """The long-run measures of each state, as one table."""
        columns = [
            self.mean_sojourn(),
            self.stationary(start=start),
            self.limit(start=start),
            self.entry_rates(start=start),
            self.recurrence_times(),
        ]
        return pd.concat(columns, axis=1)

    def __repr__(self) -> str:
        states = self._kernel.states
        shown = listed(states[:10]) + (", ..." if len(states) > 10 else "")
        moves = np.count_nonzero(self._kernel.matrix)
        return f"<SemiMarkov: {len(states)} states ({shown}), {moves} transitions>"

    def _repr_html_(self) -> str:
        try:
            table, remark = self.summary(), ""
        except ValueError as error:
            table, remark = self.mean_sojourn().to_frame(), f"<p>{escape(str(error))}</p>"
        measures, moves = (
            frame.to_html(float_format="{:.4g}".format, escape=True)
            for frame in (table, self.transitions)
        )
        title = f"<p><b>Semi-Markov process</b> with {len(table)} states</p>"
        return f"<div>{title}{measures}{remark}<p>Transition probabilities</p>{moves}</div>"

    def simulate(
        self,
        horizon: float,
        *,
        units: int | Iterable[Hashable] = 1,
        start: Any = None,
        age: float = 0.0,
        rng: Any = 0,
        max_visits: int = 20_000_000,
    ) -> pd.DataFrame:
        """A random log of independent units from time 0 to `horizon`.

        The columns are unit, state, start, end and censored; each unit's last visit is cut at the
        horizon and marked. `units` is a count (they are then named 1, 2, ...) or a list of names.
        `rng` is a seed or a NumPy generator; None gives a fresh log on every call.
        """
        if nonnegative(horizon, "horizon") == 0:
            raise ValueError("horizon must be above zero")
        if isinstance(units, str) or not isinstance(units, Iterable):
            units = range(1, whole_number(units, "units", 1) + 1)
        names = pd.Index(list(units), tupleize_cols=False)
        if names.empty or names.has_duplicates:
            raise ValueError(f"units must be a count or distinct names, not {names.tolist()}")
        return simulation.simulate(
            self._kernel.route(start, age),
            self._kernel.index,
            names,
            float(horizon),
            np.random.default_rng(rng),
            whole_number(max_visits, "max_visits", 1),
        )
