"""The part of a log's transition graph that has a long run.

A log ends, so a move that was never followed by a way back does not show that there is none. Taken
at its word, one visit still open at the end would absorb the whole fleet.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smp.chain import closed_classes, reachable


@dataclass(frozen=True, eq=False)
class Chain:
    """The states that lead to a cycle, with their transition probabilities.

    `classes` holds the positions of each closed class, and `weights` the share of observed time
    that each has among them. `cut` lists the (from, to) of kept states that were given no
    probability, and `left_out` the states that lead to no cycle.
    """

    states: list[str]
    matrix: np.ndarray
    classes: list[np.ndarray]
    weights: np.ndarray
    cut: list[tuple[str, str]]
    left_out: list[str]

    @classmethod
    def of(cls, moves: pd.DataFrame, time: pd.Series) -> "Chain":
        """From counts or probabilities, from × to, and the time observed in each state.

        A move is cut if it leads to no cycle, or out of a cycle for good and only to cycles in
        which less time was spent.
        """
        names = moves.index
        matrix = moves.to_numpy(dtype=float)
        spent = time.reindex(names, fill_value=0.0).to_numpy(dtype=float)
        reach = reachable(matrix)
        together = reach & reach.T
        on_cycle = (together & (matrix > 0)).any(axis=1)
        own = np.where(on_cycle, together @ spent, -1.0)
        best = np.where(reach, own, -1.0).max(axis=1, initial=-1.0)
        kept = best >= 0
        cut = (matrix > 0) & kept[:, None] & (best < np.maximum(own, 0)[:, None]) & ~together
        rows = np.where(cut, 0, matrix)[np.ix_(kept, kept)]
        rows /= rows.sum(axis=1, keepdims=True)
        classes = closed_classes(rows) if kept.any() else []
        weights = np.array([spent[kept][members].sum() for members in classes])
        weights = weights if weights.any() else np.ones(len(classes))
        return cls(
            names[kept].tolist(),
            rows,
            classes,
            weights / weights.sum(),
            [(names[i], names[j]) for i, j in np.argwhere(cut)],
            names[~kept].tolist(),
        )

    @property
    def start(self) -> dict[str, float]:
        """A start that ends in each closed class with its weight."""
        pairs = zip(self.classes, self.weights.tolist(), strict=True)
        return {self.states[members[0]]: weight for members, weight in pairs}

    @property
    def groups(self) -> list[list[str]]:
        """The names in each closed class."""
        return [[self.states[i] for i in members] for members in self.classes]
