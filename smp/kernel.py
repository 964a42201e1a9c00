"""The validated model: states, transition probabilities and a sojourn for each transition."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from smp.chain import reachable
from smp.holding import Holding, Remaining

# A row may always miss one by this much: tables printed to four places are often truncated.
_SLACK = 1e-3


def listed(names: Iterable[object]) -> str:
    """Names for a message."""
    return ", ".join(map(repr, names))


def nonnegative(value: Any, name: str) -> float:
    """The value as a float, if it is a finite number of zero or more."""
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number, zero or more, not {value!r}")
    return float(value)


def whole_number(value: Any, name: str, least: int) -> int:
    """The value as an int, if it is a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def _normalised(row: np.ndarray, names: list[Hashable], place: str) -> np.ndarray:
    """Probabilities that sum to one, if they missed it by no more than their printed rounding."""
    for name, value in zip(names, row.tolist(), strict=True):
        if not 0 <= value < math.inf:
            raise ValueError(f"{place} hold {value} for {name!r}, which is not a probability")
    total = row.sum()
    if abs(total - 1) > _SLACK + 1e-12:
        places = next((d for d in (2, 3) if np.allclose(row, row.round(d), 0, 1e-12)), 4)
        if abs(total - 1) >= np.count_nonzero(row) * 0.5 * 10.0**-places - 1e-12:
            hint = "; divide counts or percentages by their total" if total >= 2 else ""
            raise ValueError(f"{place} sum to {total:.6g}, not 1{hint}")
    return row / total


@dataclass(frozen=True)
class Route:
    """The part of a model that a given start can reach, as solvers and simulation want it.

    Node n stands for state `state[n]`. A state has a second node when the start is part-way
    through a visit to it. `edges` are (from node, to node, probability, sojourn); a node
    with no edge out of it is never left.
    """

    state: np.ndarray
    start: np.ndarray
    edges: list[tuple[int, int, float, Holding]]


class Kernel:
    """The semi-Markov kernel Q_ij(t) = p_ij F_ij(t), checked once."""

    def __init__(self, states: Iterable[Hashable], transitions: Any, sojourns: Any) -> None:
        if isinstance(states, str | set | frozenset) or not isinstance(states, Iterable):
            raise ValueError(f"states must be a list of names, not {states!r}")
        self.states = [s.item() if isinstance(s, np.generic) else s for s in states]
        self.positions = {state: i for i, state in enumerate(self.states)}
        if not self.states:
            raise ValueError("a process needs at least one state")
        if len(self.positions) < len(self.states):
            twice = [state for state in self.positions if self.states.count(state) > 1]
            raise ValueError(f"states are listed more than once: {listed(twice)}")
        self.index = pd.Index(self.states, name="state", tupleize_cols=False)
        self.notes: list[str] = []
        self.matrix = self._matrix(transitions)
        self.absorbing = np.count_nonzero(self.matrix - np.diag(self.matrix.diagonal()), 1) == 0
        self.sojourns = self._by_key(sojourns)
        self.holdings = self._holdings()
        self.conditional_means = np.zeros_like(self.matrix)
        for edge, holding in self.holdings.items():
            self.conditional_means[edge] = holding.mean
        self.means = (self.matrix * self.conditional_means).sum(axis=1)
        self._require_time_to_pass()

    def _matrix(self, transitions: Any) -> np.ndarray:
        size = len(self.states)
        if isinstance(transitions, pd.DataFrame):
            rows, columns = self._order(transitions.index), self._order(transitions.columns)
            transitions = transitions.to_numpy()[np.ix_(rows, columns)]
        try:
            matrix = np.array(transitions, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"transitions must be a table of numbers: {error}") from error
        if matrix.shape != (size, size):
            raise ValueError(f"{size} states need {size} × {size} transitions, not {matrix.shape}")
        for state, row in zip(self.states, matrix, strict=True):
            if not row.any():
                raise ValueError(
                    f"no transition leaves {state!r}; if it is absorbing, give it a "
                    "transition to itself with probability 1"
                )
            place, total = f"the probabilities of leaving {state!r}", row.sum()
            row[:] = _normalised(row, self.states, place)
            if abs(total - 1) > 1e-9:
                self.notes.append(f"{place} summed to {total:.9g} and were scaled to 1")
        return matrix

    def _order(self, labels: pd.Index) -> np.ndarray:
        """Where each state is along one axis of a DataFrame; in order if the axis has no labels."""
        names = labels.tolist()
        if names == list(range(len(names))) and set(names) != set(self.states):
            return np.arange(len(names))
        positions = [self.position(name, "transitions") for name in names]
        if wrong := [state for i, state in enumerate(self.states) if positions.count(i) != 1]:
            raise ValueError(f"transitions need one row and one column for {listed(wrong)}")
        return np.argsort(positions)

    def _by_key(self, sojourns: Any) -> dict[Hashable, Any]:
        if isinstance(sojourns, Mapping | pd.Series):
            return dict(sojourns.items())
        in_order = isinstance(sojourns, list | tuple) or np.ndim(sojourns) == 1
        if in_order and len(sojourns) == len(self.states):
            if any(isinstance(item, list | tuple | np.ndarray) for item in sojourns):
                raise ValueError("give sojourns by transition as {(from, to): law or mean}")
            return dict(zip(self.states, sojourns, strict=True))
        raise ValueError(
            "sojourns must be {state or (from, to): law or mean}, or a list with one for each state"
        )

    def _holdings(self) -> dict[tuple[int, int], Holding]:
        """The sojourn before each possible transition; that of a pair overrides its state's."""
        given = {}
        for key, law in self.sojourns.items():
            where = self.locate(key, "sojourns")
            names = " before ".join(repr(self.states[i]) for i in where)
            given[where] = Holding(law, f"the sojourn in {names}")
        holdings = {}
        for i, j in np.argwhere(self.matrix).tolist():
            holding = given.get((i, j)) or given.get((i,))
            if holding is None and not self.absorbing[i]:
                before = f" before {self.states[j]!r}" if any(w[0] == i for w in given) else ""
                raise ValueError(f"no sojourn is given for {self.states[i]!r}{before}")
            holdings[i, j] = holding or Holding(math.inf, f"the sojourn in {self.states[i]!r}")
        return holdings

    def _require_time_to_pass(self) -> None:
        lasting = (self.means > 0) | self.absorbing
        if not lasting.all() and (stuck := ~(reachable(self.matrix) @ lasting)).any():
            raise ValueError(f"time never passes from {self.names(stuck)}: every sojourn is zero")

    def names(self, which: np.ndarray) -> str:
        """The states at some positions, or under a mask, for a message."""
        return listed(self.states[i] for i in np.arange(len(self.states))[which])

    def _is_state(self, name: Any) -> bool:
        try:
            return name in self.positions
        except TypeError:
            return False

    def position(self, name: Any, place: str) -> int:
        """The position of a state. `place` says where the name was met."""
        if not self._is_state(name):
            raise ValueError(
                f"unknown state {name!r} in {place}; the states are {listed(self.states)}"
            )
        return self.positions[name]

    def locate(self, key: Any, place: str) -> tuple[int, ...]:
        """The position of a state, or the two positions of a (from, to) pair."""
        pair = isinstance(key, tuple) and len(key) == 2 and not self._is_state(key)
        return tuple(self.position(name, place) for name in (key if pair else [key]))

    def mask(self, names: Any, place: str) -> np.ndarray:
        """True at one state or at each of several."""
        if self._is_state(names) or isinstance(names, str) or not isinstance(names, Iterable):
            names = [names]
        mask = np.zeros(len(self.states), dtype=bool)
        mask[[self.position(name, place) for name in names]] = True
        if not mask.any():
            raise ValueError(f"{place} names no state")
        return mask

    def distribution(self, start: Any) -> np.ndarray:
        """A start as probabilities: from a state, {state: probability}, or one for each state."""
        weights = np.zeros(len(self.states))
        if isinstance(start, Mapping | pd.Series):
            for name, weight in start.items():
                weights[self.position(name, "start")] += nonnegative(weight, f"start[{name!r}]")
        elif isinstance(start, list | tuple | np.ndarray) and not self._is_state(start):
            if len(start) != len(weights) or not all(isinstance(p, Real) for p in start):
                raise ValueError(
                    f"start is {start!r}; give a state, {{state: probability}} or "
                    f"{len(weights)} probabilities, and any time already spent as age="
                )
            weights[:] = start
        else:
            weights[self.position(start, "start")] = 1
        return _normalised(weights, self.states, "the probabilities in start")

    def route(self, start: Any, age: float, stop: np.ndarray | None = None) -> Route:
        """What can happen from a start (by default the first state), if `stop` is never left."""
        age = nonnegative(age, "age")
        weights = self.distribution(self.states[0] if start is None else start).tolist()
        final = self.absorbing if stop is None else self.absorbing | stop
        state = list(range(len(self.states)))
        edges = [(i, j, self.matrix[i, j], h) for (i, j), h in self.holdings.items()]
        edges = [edge for edge in edges if not final[edge[0]]]
        for i in np.flatnonzero(np.array(weights) * ~final * age).tolist():
            edges += [(len(state), *way) for way in self._possible_ways_out(i, age)]
            state.append(i)
            weights.append(weights[i])
            weights[i] = 0
        moves = np.zeros((len(state), len(state)))
        for i, j, probability, _ in edges:
            moves[i, j] = probability
        kept = (np.array(weights) > 0) @ reachable(moves)
        node = (np.cumsum(kept) - 1).tolist()
        edges = [(node[i], node[j], p, holding) for i, j, p, holding in edges if kept[i]]
        for holding in dict.fromkeys(edge[3] for edge in edges):
            holding.require_law()
        return Route(np.array(state)[kept], np.array(weights)[kept], edges)

    def _possible_ways_out(self, i: int, age: float) -> list[tuple[int, float, Remaining]]:
        if not (ways := self.ways_out(i, age)):
            raise ValueError(
                f"a visit to {self.states[i]!r} cannot have lasted age={age:g}: "
                "its law gives that next to no probability"
            )
        return ways

    def ways_out(self, i: int, age: float) -> list[tuple[int, float, Remaining]]:
        """(next state, probability, remaining sojourn) for a visit to i that has lasted `age`.

        By Bayes' rule the next state has the probability p_ij S_ij(age) / Σ_k p_ik S_ik(age).
        There is none if no visit lasts so long.
        """
        whole = {j: self.holdings[i, j] for j in np.flatnonzero(self.matrix[i]).tolist()}
        rest = {holding: Remaining(holding, age) for holding in dict.fromkeys(whole.values())}
        odds = {j: self.matrix[i, j] * rest[holding].chance for j, holding in whole.items()}
        total = sum(odds.values())
        # 1 − cdf has lost its digits long before a survival function underflows.
        least = 1e-290 if all(holding.has_tail for holding in rest) else 1e-9
        if total < least:
            return []
        return [(j, odds[j] / total, rest[whole[j]]) for j in whole if odds[j] > 0]
