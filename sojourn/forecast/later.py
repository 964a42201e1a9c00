"""After the present visit: the pooled semi-Markov process, at the unit's own pace up and down."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from sojourn.forecast.baseline import Baseline
from sojourn.forecast.levels import hats
from sojourn.forecast.record import Index, Mask
from sojourn.laws.family import Array

# The paces at which the process is solved, for ready states and for the others. Between them the
# log odds are interpolated, which is exact in the long run.
_UP, _DOWN = np.log(3) * np.arange(-3, 4), np.log(3) * np.arange(-2, 3)
_CELLS = 96
_EDGE = 1e-12


def _cell_averages(staying: Array, chances: Array, counted: Mask) -> Array:
    """The chance of being in a `counted` state, averaged over each cell, from every start.

    `staying` (paces, from, cells, to) averages P(the visit lasts and ends in that move) over each
    cell. Visits are rounded to the grid so as to keep their means, as in `smp.lattice`, which
    solves for one start and one pace at a time. The result is (paces, cells, start).
    """
    paces, size, cells, _ = staying.shape
    ending = staying[:, :, :-1] - staying[:, :, 1:]
    at_once = np.linalg.inv(np.eye(size) - (chances - staying[:, :, 0]))
    lasting = (
        np.where(chances.any(axis=1, keepdims=True), staying.sum(axis=3), 1.0) * counted[:, None]
    )
    backwards = np.zeros((paces, cells, size))
    for cell in range(cells):
        earlier = backwards[:, cells - cell :].reshape(paces, -1, 1)
        total = lasting[:, :, cell, None] + ending[:, :, :cell].reshape(paces, size, -1) @ earlier
        backwards[:, cells - cell - 1] = (at_once @ total)[..., 0]
    return backwards[:, ::-1]


@dataclass(frozen=True, eq=False)
class Later:
    """What holds at the horizon for a unit that enters a state in each stretch before it."""

    #: Log odds of being ready and of having had no stop, as (2, up, down, stretches, states).
    odds: Array

    @classmethod
    def solve(cls, baselines: Mapping[int, Baseline], ready: Mask, leads: Array) -> "Later":
        """For the stretches between `leads`, the last of which is the horizon."""
        size, grid = ready.size, np.linspace(0, leads[-1], _CELLS + 1)
        chances, staying = (
            np.zeros((size, size)),
            np.zeros((_UP.size, _DOWN.size, size, _CELLS, size)),
        )
        for state, baseline in baselines.items():
            paces = np.exp(_UP[:, None] if ready[state] else _DOWN[None])[..., None]
            spent = baseline.seen.time_before((paces * grid).ravel())
            spent = np.diff(spent.reshape(*paces.shape[:2], grid.size, -1), axis=2)
            staying[:, :, state][..., baseline.moves] = spent / (paces[..., None] * grid[1])
            chances[state, baseline.moves] = baseline.seen.chances
        staying = staying.reshape(-1, size, _CELLS, size)
        averages = np.array(
            [
                _cell_averages(staying, chances, ready),
                _cell_averages(staying * ready[:, None, None], chances * ready[:, None], ready),
            ]
        )
        # The share of each stretch that leaves a time to the horizon within each cell.
        left = leads[-1] - leads
        overlap = -np.diff(np.diff(np.minimum(left[:, None], grid), axis=1), axis=0)
        means = overlap / overlap.sum(axis=1, keepdims=True) @ averages
        odds = special.logit(means.clip(_EDGE, 1 - _EDGE))
        return cls(odds.reshape(2, _UP.size, _DOWN.size, -1, size))

    def chances(self, up: Array, down: Array, states: Index) -> Array:
        """For units at these paces, on entering `states`: (2, units, stretches, states)."""
        weights = hats(np.log(up), _UP)[:, None] * hats(np.log(down), _DOWN)
        odds = np.tensordot(weights, self.odds[..., states], ([0, 1], [1, 2]))
        return special.expit(odds.swapaxes(0, 1))
