"""The jumps of P(t), exactly.

P(t) jumps only where every sojourn since the start has ended at a point mass. Those paths are
followed one event at a time. What is left of P(t) is continuous, and a grid can resolve it.
"""

import heapq
import math
from fractions import Fraction

import numpy as np

from smp.holding import Holding
from smp.kernel import Route
from smp.survival import SurvivalTable

# Times this close, relatively, are one time: 0.1 + 0.2 is at 0.3, and a jump at t counts at t.
SAME_TIME = 1e-11
_LEAST_WEIGHT = 1e-14
_MOST_MOVES = 1_000_000


class Jumps:
    """The step function Σ_j J_j(t)·outputs[j], where J_j(t) is the chance of having entered node j
    by point masses alone, less that of having left it again by one.

    It is complete before the time `known`, which is infinite unless there were too many paths.
    """

    def __init__(
        self, route: Route, tables: dict[Holding, SurvivalTable], outputs: np.ndarray, end: float
    ) -> None:
        ways: list[list[tuple[float, int, float]]] = [[] for _ in route.start]
        for i, j, probability, holding in route.edges:
            atoms, masses = tables[holding].atoms.tolist(), tables[holding].masses.tolist()
            ways[i] += [(a, j, probability * m) for a, m in zip(atoms, masses, strict=True)]
        moves, self.known = _follow([sorted(way) for way in ways], route.start, end)
        table = np.array(moves).reshape(-1, 4)
        times, weights, source, target = table[table[:, 0].argsort()].T
        changes = weights[:, None] * (outputs[target.astype(int)] - outputs[source.astype(int)])
        self.exist = bool(moves)
        self._times = np.append(0, times)
        self._values = np.vstack([route.start @ outputs, changes]).cumsum(axis=0)

    def _last(self, t: np.ndarray) -> np.ndarray:
        return self._times.searchsorted(t * (1 + SAME_TIME), side="right") - 1

    def at(self, t: np.ndarray) -> np.ndarray:
        """The value at each time, continuous from the right."""
        return self._values[self._last(t)]

    def last_size(self) -> float:
        """The largest jump shortly before `known`: a guide to those that were not followed."""
        late = self._times[(self._times > 0.9 * self.known) & (self._times < self.known)]
        sizes = np.abs(np.diff(self.at(late), axis=0))
        return float(sizes.max()) if sizes.size else 1.0

    def average(self, t: np.ndarray) -> np.ndarray:
        """The mean value over (0, t), for positive times."""
        areas = self._values * np.diff(self._times, append=self._times[-1])[:, None]
        last = self._last(t)
        before = (areas.cumsum(axis=0) - areas)[last]
        return (before + self._values[last] * (t - self._times[last])[:, None]) / t[:, None]


def _follow(
    ways: list[list[tuple[float, int, float]]], start: np.ndarray, end: float
) -> tuple[list[tuple[float, float, int, int]], float]:
    """Every move (time, probability, from, to) up to `end`, and the time at which we gave up.

    Paths that enter one node at one time are merged, so their number grows with the distinct sums
    of the point masses and not with the orders in which these can be taken.
    """
    waiting = {(-math.inf, node): weight for node, weight in enumerate(start.tolist()) if weight}
    queue = [(0.0, key) for key in waiting]
    moves: list[tuple[float, float, int, int]] = []
    while queue:
        time, key = heapq.heappop(queue)
        if len(moves) > _MOST_MOVES:
            return moves, time
        weight = waiting.pop(key)
        for duration, target, probability in ways[key[1]] if weight > _LEAST_WEIGHT else ():
            arrival = time + duration
            if arrival > end:
                break
            moves.append((arrival, weight * probability, key[1], target))
            entry = (math.log(arrival) // (SAME_TIME / 10) if arrival else -math.inf, target)
            if entry not in waiting:
                heapq.heappush(queue, (arrival, entry))
            waiting[entry] = waiting.get(entry, 0) + weight * probability
    return moves, math.inf


def common_step(tables: list[SurvivalTable]) -> float | None:
    """A time of which the point masses are multiples (the heaviest, if not all can be)."""
    pairs = [pair for t in tables for pair in zip(t.masses.tolist(), t.atoms.tolist(), strict=True)]
    atoms = [atom for _, atom in sorted(pairs, reverse=True)[:200] if atom > 0]
    parts = 1
    for atom in atoms[1:]:
        ratio = Fraction(atom / atoms[0]).limit_denominator(4000)
        finer = math.lcm(parts, ratio.denominator)
        if math.isclose(ratio, atom / atoms[0], rel_tol=SAME_TIME) and finer <= 20_000:
            parts = finer
    return atoms[0] / parts if atoms else None
