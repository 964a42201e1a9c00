"""The measures that need only the embedded chain and the moments of the sojourns."""

import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from smp import chain
from smp.kernel import Kernel, nonnegative


class LongRun:
    """The long-run half of `SemiMarkov`.

    p_ij are the transition probabilities, π their stationary distribution and m_i the mean
    sojourns. `start` matters only with several closed classes: the result is then the average
    over the classes, weighted by the chance of ending in each.
    """

    _kernel: Kernel

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self._kernel.index.copy(), name=name, copy=True)

    @cached_property
    def _classes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The members and the stationary distribution of each closed class."""
        matrix = self._kernel.matrix
        return [(c, chain.class_distribution(matrix, c)) for c in chain.closed_classes(matrix)]

    def _named(self, classes: list[np.ndarray]) -> str:
        return " and ".join(f"{{{self._kernel.names(members)}}}" for members in classes)

    def _endings(self, start: Any) -> list[tuple[float, np.ndarray, np.ndarray]]:
        """(chance, members, π) of each closed class in which the process can end."""
        arrivals = None if start is None else self._kernel.distribution(start)
        if len(self._classes) == 1:
            return [(1.0, *self._classes[0])]
        classes = [members for members, _ in self._classes]
        if arrivals is None:
            raise ValueError(
                f"the long run depends on the start, because {self._named(classes)} are closed "
                "classes, never left once entered; give a start"
            )
        passing = np.ones(len(arrivals), dtype=bool)
        passing[np.concatenate(classes)] = False
        rows = self._kernel.matrix[passing]
        leak = rows[:, ~passing].sum(axis=1)
        arrivals += chain.expected_visits(rows[:, passing], leak, arrivals[passing]) @ rows
        endings = [(float(arrivals[members].sum()), members, pi) for members, pi in self._classes]
        return [ending for ending in endings if ending[0] > 0]

    def _within(self, members: np.ndarray, pi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares of time and the entry rates of the process inside one closed class."""
        means = np.where(pi > 0, self._kernel.means, 0)
        if len(members) == 1:
            return pi, pi / means.sum() if means.any() else 0 * pi
        if np.isinf(means).any():
            raise ValueError(
                f"the mean sojourn in {self._kernel.names(np.isinf(means))} is infinite, so there "
                "is no long run; use a law with a finite mean"
            )
        rates = pi / (pi @ means)
        return rates * means, rates

    def _long_run(self, start: Any) -> np.ndarray:
        """Two rows: the shares of time and the entry rates."""
        parts = [chance * np.array(self._within(*rest)) for chance, *rest in self._endings(start)]
        return np.sum(parts, axis=0)

    def stationary(self, *, start: Any = None) -> pd.Series:
        """The long-run share of visits to each state: π = πP.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> p.stationary().tolist()
        [0.5, 0.5]
        """
        pi = np.sum([chance * pi for chance, _, pi in self._endings(start)], axis=0)
        return self._series(pi, "stationary")

    def mean_sojourn(self) -> pd.Series:
        """m_i = Σ_j p_ij E[T_ij]; infinite for an absorbing state that was given no sojourn.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> p.mean_sojourn().to_dict()
        {'up': 90.0, 'down': 10.0}
        """
        return self._series(self._kernel.means, "mean_sojourn")

    def limit(self, *, start: Any = None) -> pd.Series:
        """The long-run share of time in each state: π_i m_i / Σ_k π_k m_k.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> p.limit().round(3).to_dict()
        {'up': 0.9, 'down': 0.1}
        """
        return self._series(self._long_run(start)[0], "limit")

    def readiness(self, ready: Any, *, start: Any = None) -> float:
        """The long-run share of time in the `ready` states.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> round(p.readiness("up"), 3)
        0.9
        """
        return min(float(self._long_run(start)[0][self._kernel.mask(ready, "ready")].sum()), 1.0)

    def entry_rates(self, *, start: Any = None) -> pd.Series:
        """Visits begun per unit of time: λ_i = π_i / Σ_k π_k m_k. Self-transitions count.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> p.entry_rates().tolist()
        [0.01, 0.01]
        """
        return self._series(self._long_run(start)[1], "entry_rate")

    def recurrence_times(self) -> pd.Series:
        """The mean time from one entry to a state to the next: 1 / λ_i within its closed class.

        It is infinite for a state that may never be entered again.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> p.recurrence_times().tolist()
        [100.0, 100.0]
        """
        rates = np.sum([self._within(*closed)[1] for closed in self._classes], axis=0)
        with np.errstate(divide="ignore"):
            return self._series(1 / rates, "recurrence_time")

    def _mean_stay(self, inside: np.ndarray, start: Any, kind: str) -> float:
        endings = self._endings(start)
        where = self._named([members for _, members, _ in endings])
        if len(endings) > 1:
            raise ValueError(f"the mean {kind} time differs between {where}; start in one of them")
        _, members, pi = endings[0]
        if not inside[members].any():
            raise ValueError(f"there is no mean {kind} time: in {where} the unit is never {kind}")
        shares, rates = self._within(members, pi)
        exits = rates[inside] @ self._kernel.matrix[inside][:, ~inside].sum(axis=1)
        return float(shares[inside].sum() / exits) if exits else math.inf

    def mean_up_time(self, ready: Any, *, start: Any = None) -> float:
        """The mean unbroken stay in the ready set U: Σ_U π_i m_i / Σ_{i∈U, j∉U} π_i p_ij.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> round(p.mean_up_time("up"))
        90
        """
        return self._mean_stay(self._kernel.mask(ready, "ready"), start, "up")

    def mean_down_time(self, ready: Any, *, start: Any = None) -> float:
        """The mean unbroken stay outside the ready set.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> round(p.mean_down_time("up"))
        10
        """
        return self._mean_stay(~self._kernel.mask(ready, "ready"), start, "down")

    def reward_rate(
        self,
        *,
        per_time: Mapping[Hashable, float] | None = None,
        per_visit: Mapping[Hashable, float] | None = None,
        start: Any = None,
    ) -> float:
        """The long-run cost or reward per unit of time: Σ_ij λ_i p_ij (r_ij E[T_ij] + c_ij).

        `per_time` gives the r, earned while in a state, and `per_visit` the c, earned once a
        visit. Keys are states or (from, to) pairs. A pair adds to its state; the rest are zero.

        >>> import smp
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": 90, "down": 10})
        >>> round(p.reward_rate(per_time={"up": 40}, per_visit={"down": -900}))
        27
        """
        kernel, total = self._kernel, 0.0
        shares, rates = self._long_run(start)
        flows = rates[:, None] * kernel.matrix
        times = flows * np.where(flows > 0, kernel.conditional_means, 0)
        times[kernel.absorbing, kernel.absorbing] = shares[kernel.absorbing]
        for name, amounts, table in (
            ("per_time", per_time, times),
            ("per_visit", per_visit, flows),
        ):
            if amounts is not None and not isinstance(amounts, Mapping | pd.Series):
                raise ValueError(f"{name} must be {{state or (from, to): amount}}")
            for key, amount in () if amounts is None else amounts.items():
                if not isinstance(amount, Real) or not math.isfinite(amount):
                    raise ValueError(f"{name}[{key!r}] is {amount!r}, not a finite number")
                total += float(amount * table[kernel.locate(key, name)].sum())
        return total

    def _until(self, goal: np.ndarray, per_visit: np.ndarray) -> np.ndarray:
        """The expected sum of `per_visit` until `goal` is entered; infinite if it may never be."""
        moves = self._kernel.matrix * ~goal[:, None]
        reach = chain.reachable(moves)
        hopeless = ~goal & (~reach[:, goal].any(axis=1) | np.isinf(per_visit))
        sure = ~goal & ~reach[:, hopeless].any(axis=1)
        total = np.where(goal, 0, math.inf)
        leak = moves[sure][:, goal].sum(axis=1)
        total[sure] = chain.expected_total(moves[sure][:, sure], leak, per_visit[sure])
        return total

    def _passage(self, targets: Any, age: float, *, variance: bool) -> np.ndarray:
        """The mean or the variance of the time to reach `targets`, from `age` into each state."""
        kernel = self._kernel
        goal = kernel.mask(targets, "targets")
        mean = found = self._until(goal, kernel.means)
        if variance:
            spread = np.where(np.isinf(mean), math.inf, 0)
            for (i, j), holding in kernel.holdings.items():
                if not goal[i] and mean[i] < math.inf:
                    offset = holding.mean + mean[j] - mean[i]
                    spread[i] += kernel.matrix[i, j] * (holding.variance + offset**2)
            found = self._until(goal, spread)
        if not (age := nonnegative(age, "age")):
            return found
        later = found.copy()
        for i in np.flatnonzero(~goal & ~kernel.absorbing).tolist():
            ways = [(j, chance, rest.measured()) for j, chance, rest in kernel.ways_out(i, age)]
            total = sum(p * (rest.mean + mean[j]) for j, p, rest in ways) if ways else math.nan
            later[i] = total
            if variance and math.isfinite(total):
                later[i] = sum(
                    p * (rest.variance + (rest.mean + mean[j] - total) ** 2 + found[j])
                    for j, p, rest in ways
                )
        return later

    def mean_first_passage(self, targets: Any, *, age: float = 0.0) -> pd.Series:
        """The mean time from entering each state to reaching `targets`: τ_i = m_i + Σ_j p_ij τ_j.

        It is zero at the targets, and infinite where they may never be reached. With `age`, it is
        the time still to go for a unit that has been so long in the state; that needs laws, and is
        NaN for a state whose visits never last so long.

        >>> import smp; from scipy import stats
        >>> p = smp.SemiMarkov(["up", "dead"], [[0, 1], [0, 1]], {"up": stats.uniform(0, 100)})
        >>> p.mean_first_passage("dead", age=60).round(3).to_dict()
        {'up': 20.0, 'dead': 0.0}
        """
        return self._series(self._passage(targets, age, variance=False), "mean_first_passage")

    def first_passage_variance(self, targets: Any, *, age: float = 0.0) -> pd.Series:
        """The variance of that time: v_i = Σ_j p_ij (Var T_ij + (E T_ij + τ_j − τ_i)² + v_j).

        It needs laws, not bare means, in the states that come before the targets.

        >>> import smp; from scipy import stats
        >>> laws = {"up": stats.expon(scale=90), "down": stats.expon(scale=10)}
        >>> p = smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], laws)
        >>> p.first_passage_variance("down").tolist()
        [8100.0, 0.0]
        """
        return self._series(self._passage(targets, age, variance=True), "first_passage_variance")
