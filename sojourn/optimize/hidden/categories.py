"""Categories as what conditions emit, such as a visit's class of length and its next state.

A condition's parameters are the roots of its chances of each category.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.newton import Index
from sojourn.samples.columns import Mask

# No category is ruled out in any condition.
_LEAST_CHANCE = 1e-6


@dataclass(frozen=True)
class Categories:
    """Each visit gives some observations, each of which allows one category or several."""

    #: (observations, visits): rows of `allows`.
    seen: Index
    #: (kinds of observation, categories): how much of each category an observation takes in.
    allows: Array
    #: The set to which each category belongs. The chances within a set sum to one.
    sets: Index

    @property
    def size(self) -> int:
        return self.seen.shape[1]

    def take(self, visits: Index) -> "Categories":
        return replace(self, seen=self.seen[:, visits])

    def _roots(self, counts: Array) -> Array:
        totals = counts @ (self.sets[:, None] == self.sets)
        counts = np.maximum(counts, _LEAST_CHANCE * totals + 1e-300)
        return np.sqrt(counts / (counts @ (self.sets[:, None] == self.sets)))

    def _tallies(self, shares: Array) -> Array:
        rows, kinds = shares.reshape(-1, self.size), len(self.allows)
        sums = [sum(np.bincount(seen, row, kinds) for seen in self.seen) for row in rows]
        return np.array(sums, dtype=float).reshape(*shares.shape[:2], kinds)

    def start(self, shares: Array) -> Array:
        return self._roots(self._tallies(shares) / self.allows.sum(axis=1) @ self.allows + 1)

    def allowed(self, parameters: Array) -> Array:
        return self._roots(parameters**2)

    def evaluate(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        chances = parameters**2 @ self.allows.T

        def improved(shares: Array) -> Array:
            return self._roots(self._tallies(shares) / chances @ self.allows * parameters**2)

        return np.log(chances).take(self.seen, axis=-1).sum(axis=2), improved

    def sound(self, parameters: Array, shares: Array) -> Mask:
        return np.ones(len(shares), dtype=bool)
