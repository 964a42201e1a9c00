"""Where a mixture fits worst: a scan for runs of rows that hold more ends than it expects."""

from functools import cache

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.likelihood import gather, row_values
from sojourn.optimize.newton import Index
from sojourn.optimize.parameters import Structure
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.optimize.starts import LEAST_SD, SPARE_COUNT, running_sums, to_theta
from sojourn.optimize.table import COUNT, ENDED, RESIDUAL, Table, Y

# The lengths of the runs of rows that are scanned. A run starts at every fifth of its length.
_RUNS, _OFFSETS = (2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233), 5
# A smaller excess of visits could only make a component that would be refused as a chance cluster,
# unless it has at least the second figure and stands out by the third, a log-likelihood ratio.
_LEAST_EXCESS, _LEAST_SHARP_EXCESS, _SHARP = 7, 4, 10
# The places where a fit is given a new component.
_SITES = 2
# However heavy the censoring, this share of the ended visits counts as still watched.
_LEAST_WATCHED = 0.02
# Floors on a log chance of survival and on an expected count, which keep their ratios finite.
_LEAST_LOG_SURVIVAL, _LEAST_EXPECTED = -30.0, 1e-3
# A new component starts with at least this share of the sample's sd, and at most this weight.
_LEAST_WIDTH, _MOST_WEIGHT = 1e-3, 0.5


@cache
def _windows(rows: int) -> tuple[Index, Index]:
    """The first and last rows of runs of many lengths, the long ones at a stride."""
    lengths = [length for length in _RUNS if length <= max(2, rows // 2)]
    firsts = [np.arange(0, rows - length + 1, max(1, length // _OFFSETS)) for length in lengths]
    lasts = [first + length - 1 for first, length in zip(firsts, lengths, strict=True)]
    return np.concatenate(firsts), np.concatenate(lasts)


class Misfit:
    """The scan statistic on the samples of a table. Only visits seen whole take part."""

    def __init__(self, table: Table) -> None:
        self.table = table
        whole = table.data[ENDED] * (1 - table.data[RESIDUAL])
        self._order = np.argsort(whole == 0, axis=1, kind="stable")
        self._rows = np.count_nonzero(whole, axis=1)
        self._sums = running_sums(table.data[Y], whole)
        self._sums[..., 1:] = self._sums[:, np.arange(len(whole))[:, None], self._order + 1]
        self._first, self._last = _windows(whole.shape[1])

    def _expected(self, structure: Structure, theta: Array, owner: Index) -> Array:
        """The number of visits that each fit expects to end before each row that holds an end."""
        rows = gather(self.table, owner, slice(None))
        rate = np.exp(row_values(structure, theta, rows))
        watched = self.table.net[owner, None]
        if self.table.has_tails:
            # A censored row takes with it the 1 / S(y) visits that it stands for.
            alive = np.exp(
                np.maximum(
                    row_values(structure, theta, rows[:RESIDUAL], tails=True), _LEAST_LOG_SURVIVAL
                )
            )
            lost = np.cumsum((rows[COUNT] - rows[ENDED]) * (1 - rows[RESIDUAL]) / alive, axis=-1)
            watched = np.maximum(watched - lost, _LEAST_WATCHED * self.table.ended[owner, None])
        rate *= watched
        expected = np.zeros_like(rate)
        np.cumsum((rate[:, 1:] + rate[:, :-1]) * np.diff(rows[Y]) / 2, axis=1, out=expected[:, 1:])
        if not self.table.has_tails:
            return expected
        return np.maximum.accumulate(np.take_along_axis(expected, self._order[owner], 1), axis=1)

    def _scan(self, structure: Structure, theta: Array, owner: Index) -> tuple[Array, Array]:
        """For each fit and run: the Poisson log-likelihood ratio, and the excess of visits."""
        first, last = self._first, self._last
        counts, rows = self._sums[0, owner], self._rows[owner, None]
        expected = self._expected(structure, theta, owner)
        expected = (expected[:, last] - expected[:, first]) * (
            1 + 1 / (last - first)
        ) + _LEAST_EXPECTED
        seen = counts[:, last + 1] - counts[:, first]
        excess = seen - expected
        ratio = seen * np.log(np.maximum(seen / expected, 1.0)) - excess
        enough = (excess > _LEAST_EXCESS) | (excess > _LEAST_SHARP_EXCESS) & (ratio > _SHARP)
        return np.where(enough & (last < rows) & (last - first < rows // 2), ratio, 0.0), excess

    def worst(self, structure: Structure, theta: Array, owner: Index) -> Array:
        """About the most log-likelihood that one narrow component could add to each fit."""
        return self._scan(structure, theta, owner)[0].max(axis=1, initial=0.0)

    def _new_components(self, structure: Structure, theta: Array, owner: Index) -> Array:
        """The moments of the worst runs that do not overlap, as (3, fits, sites)."""
        first, last = self._first, self._last
        ratio, excess = self._scan(structure, theta, owner)
        picks = []
        for _ in range(_SITES):
            pick = ratio.argmax(axis=1)[:, None]
            ratio[(first <= last[pick]) & (last >= first[pick])] = -1.0
            picks.append(pick)
        pick, who = np.concatenate(picks, axis=1), owner[:, None]
        count, total, square = self._sums[:, who, last[pick] + 1] - self._sums[:, who, first[pick]]
        count = np.maximum(count, SPARE_COUNT)
        mean = total / count
        sd = np.sqrt(np.maximum(square / count - mean**2, 0))
        sd += _LEAST_WIDTH * np.maximum(self.table.sd[who], LEAST_SD)
        share = (
            np.maximum(np.take_along_axis(excess, pick, 1), LEAST_VISITS) / self.table.ended[who]
        )
        return np.array([np.minimum(share, _MOST_WEIGHT), mean, sd])

    def with_component(self, structure: Structure, who: Index, moments: Array) -> Array:
        """Each start with one more component, at each of the places where it fits worst."""
        theta = to_theta(structure, moments.reshape(3, len(structure), -1))
        new = self._new_components(structure, theta, np.repeat(who, moments.shape[-1]))
        new = new.reshape(3, 1, who.size, -1)
        old = np.repeat(moments, _SITES, axis=-1)
        old[0] *= 1 - new[0]
        return np.concatenate([old, new], axis=1)
