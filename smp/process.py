"""The semi-Markov process: the one class that users meet."""

from collections.abc import Hashable, Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smp import simulation
from smp.kernel import Kernel, listed, nonnegative, whole_number
from smp.longrun import LongRun

_TOLERANCE = 1e-5


def _times(t: ArrayLike) -> np.ndarray:
    """One time or a list of them, as a one-dimensional array."""
    given = np.atleast_1d(t)
    if given.dtype.kind not in "iuf" or given.ndim > 1:
        raise ValueError(
            "t must be a number or a list of numbers in the unit of the sojourns, not "
            f"{given.dtype} of shape {given.shape}"
        )
    times = given.astype(float)
    if len(wrong := np.flatnonzero(~((times == 0) | (times >= 1e-250) & (times <= 1e250)))):
        raise ValueError(f"t[{wrong[0]}] is {given[wrong[0]]}; a time is 0, or 1e-250 to 1e250")
    return times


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
    entering the first state; `age` is the time already spent in the starting state. They
    take any times `t` of zero or more, and give an `AccuracyWarning` where the estimated absolute
    error of a probability is above `tolerance`.

    >>> import smp
    >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
    >>> round(p.readiness("up"), 3)
    0.9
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
        """The long-run measures of each state, as one table.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> p.summary().loc["down"].round(3).tolist()
        [10.0, 0.5, 0.1, 0.01, 100.0]
        """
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
        body = f"{title}{measures}{remark}<p>Transition probabilities</p>{moves}"
        # These classes keep a notebook from reading the text between two $ as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _curve(
        self,
        t: ArrayLike,
        outputs: np.ndarray,
        start: Any,
        age: float,
        tolerance: float,
        *,
        stop: np.ndarray | None = None,
        average: bool = False,
    ) -> np.ndarray:
        """The chance of being in each set of states: a column of the mask `outputs`."""
        from smp import renewal  # imports SciPy, which long-run measures do without

        if not 1e-9 <= nonnegative(tolerance, "tolerance") < 1:
            raise ValueError(f"tolerance must be at least 1e-9 and below 1, not {tolerance}")
        route = self._kernel.route(start, age, stop)
        by_node = outputs.reshape(len(outputs), -1)[route.state].astype(float)
        return renewal.solve(route, by_node, _times(t), tolerance, average=average)

    def _by_time(self, values: np.ndarray, t: ArrayLike) -> pd.DataFrame:
        index = pd.Index(_times(t), name="time")
        return pd.DataFrame(values, index=index, columns=self._kernel.index.copy())

    def probabilities(
        self, t: ArrayLike, *, start: Any = None, age: float = 0.0, tolerance: float = _TOLERANCE
    ) -> pd.DataFrame:
        """The chance of being in each state at each time, time × state.

        It solves P_ij(t) = δ_ij S_i(t) + Σ_k p_ik ∫₀ᵗ P_kj(t − u) dF_ik(u). At the instant of a
        transition the process is in the new state.

        >>> import smp; from scipy import stats
        >>> laws = {"up": stats.expon(scale=90), "down": stats.expon(scale=10)}
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], laws)
        >>> p.probabilities([0, 9])["down"].round(3).tolist()
        [0.0, 0.063]
        """
        each = np.eye(len(self._kernel.states))
        return self._by_time(self._curve(t, each, start, age, tolerance), t)

    def time_in_states(
        self, t: ArrayLike, *, start: Any = None, age: float = 0.0, tolerance: float = _TOLERANCE
    ) -> pd.DataFrame:
        """The expected time in each state up to t, ∫₀ᵗ P(u) du, to within `tolerance`·t.

        >>> import smp; from scipy import stats
        >>> laws = {"up": stats.expon(scale=90), "down": stats.expon(scale=10)}
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], laws)
        >>> p.time_in_states(900)["down"].round(1).tolist()
        [89.1]
        """
        each = np.eye(len(self._kernel.states))
        shares = self._curve(t, each, start, age, tolerance, average=True)
        return self._by_time(shares * _times(t)[:, None], t)

    def availability(
        self,
        t: ArrayLike,
        ready: Any,
        *,
        start: Any = None,
        age: float = 0.0,
        tolerance: float = _TOLERANCE,
    ) -> np.ndarray:
        """A(t): the chance of being in a `ready` state at each time.

        >>> import smp; from scipy import stats
        >>> laws = {"up": stats.expon(scale=90), "down": stats.expon(scale=10)}
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], laws)
        >>> p.availability([9, 900], "up", start="down").round(3).tolist()
        [0.569, 0.9]
        """
        return self._curve(t, self._kernel.mask(ready, "ready"), start, age, tolerance)[:, 0]

    def reliability(
        self,
        t: ArrayLike,
        ready: Any,
        *,
        start: Any = None,
        age: float = 0.0,
        tolerance: float = _TOLERANCE,
    ) -> np.ndarray:
        """R(t): the chance of having been in `ready` states throughout [0, t].

        >>> import smp; from scipy import stats
        >>> laws = {"up": stats.expon(scale=90), "down": stats.expon(scale=10)}
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], laws)
        >>> p.reliability(90, "up").round(3).tolist()
        [0.368]
        """
        up = self._kernel.mask(ready, "ready")
        return self._curve(t, up, start, age, tolerance, stop=~up)[:, 0]

    def first_passage_cdf(
        self,
        t: ArrayLike,
        targets: Any,
        *,
        start: Any = None,
        age: float = 0.0,
        tolerance: float = _TOLERANCE,
    ) -> np.ndarray:
        """The chance of having reached one of `targets` by each time.

        >>> import smp; from scipy import stats
        >>> laws = {"up": stats.expon(scale=90), "down": stats.expon(scale=10)}
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], laws)
        >>> p.first_passage_cdf(90, "down").round(3).tolist()
        [0.632]
        """
        goal = self._kernel.mask(targets, "targets")
        return self._curve(t, goal, start, age, tolerance, stop=goal)[:, 0]

    def at_least_ready(
        self,
        t: ArrayLike,
        ready: Any,
        *,
        k: int,
        units: int,
        start: Any = None,
        age: float = 0.0,
        tolerance: float = _TOLERANCE,
    ) -> np.ndarray:
        """The chance that at least k of so many independent `units` are ready at each time.

        It is the binomial tail at A(t), to which `tolerance` applies. For units with different
        starts or laws, pass their availabilities to `smp.at_least`.

        >>> import smp; from scipy import stats
        >>> laws = {"up": stats.expon(scale=90), "down": stats.expon(scale=10)}
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], laws)
        >>> p.at_least_ready(900, "up", k=2, units=3).round(3).tolist()
        [0.972]
        """
        from scipy.special import bdtrc

        if whole_number(k, "k", 0) > whole_number(units, "units", 1):
            raise ValueError(f"k is {k}, but there are only {units} units")
        chance = self._curve(t, self._kernel.mask(ready, "ready"), start, age, tolerance)[:, 0]
        return bdtrc(k - 1, units, chance)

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

        >>> import smp; from scipy import stats
        >>> laws = {"up": stats.expon(scale=90), "down": stats.expon(scale=10)}
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], laws)
        >>> int(p.simulate(1000, units=3)["censored"].sum())
        3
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
