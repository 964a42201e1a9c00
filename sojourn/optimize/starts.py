"""Starting points for the climbs.

A start is built as moments, an array (3, components, samples, starts) of each component's weight
and the mean and standard deviation of y, and so serves any family.
"""

from functools import cache, cached_property

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.likelihood import gather, row_values
from sojourn.optimize.newton import Index
from sojourn.optimize.parameters import Structure
from sojourn.optimize.table import COUNT, ENDED, RESIDUAL, Table, Y, position

# The lengths of the runs of rows in which a fit is checked.
_RUNS = (2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233)
# Starts cut at scattered places, besides those cut at the valleys and evenly.
_SCATTERED = 2
# The places where a fit is given a new component.
_SITES = 2


def to_theta(structure: Structure, moments: Array) -> Array:
    """Parameters with about these moments."""
    theta = np.empty_like(moments)
    theta[0] = np.log(moments[0])
    for k, family in enumerate(structure) if len(set(structure)) > 1 else [(..., structure[0])]:
        theta[1, k], spread = family.from_moments(moments[1, k], moments[2, k])
        theta[2, k] = np.log(spread)
    return theta


def to_moments(structure: Structure, theta: Array) -> Array:
    """The moments of these parameters, roughly."""
    moments = np.exp(theta)
    for k, family in enumerate(structure) if len(set(structure)) > 1 else [(..., structure[0])]:
        moments[1:, k] = family.to_moments(theta[1, k], moments[2, k])
    return moments


@cache
def _scattered(cuts: int, starts: int) -> Array:
    """Sets of cuts spread evenly through the unit cube, by an additive recurrence."""
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71])
    return np.sort(0.06 + 0.88 * (np.outer(np.arange(1, starts + 1), roots[:cuts]) % 1), axis=1)


@cache
def _series(components: int, starts: int) -> Array:
    """Numbers from 0 to 1, as (3, components, starts). They are the same in every search."""
    return np.random.default_rng(0).random((starts, components, 3)).T


class Landscape:
    """The shape of each sample of a table, worked out once for all families and sizes."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.y, self.ended = table.data[Y], table.data[ENDED]
        self.seen = table.data[COUNT].clip(0)
        self.place = position(self.y, self.ended + 0.2 * self.seen)
        self.sd = np.maximum(table.sd, 1e-5)

    def _sums(self, weight: Array) -> Array:
        sums = np.zeros((3, len(weight), weight.shape[1] + 1))
        np.cumsum([weight, weight * self.y, weight * self.y**2], axis=2, out=sums[..., 1:])
        return sums

    @cached_property
    def _running_sums(self) -> Array:
        """Of ended visits, and of all visits, which suits heavy censoring better."""
        return np.array([self._sums(self.ended), self._sums(self.seen)])

    @cached_property
    def _valleys(self) -> Array:
        """Places between the peaks of a kernel density estimate, deepest valley first."""
        width = (0.5 * self.sd * self.table.ended**-0.2)[:, None, None]
        between = (self.y[:, 1:] + self.y[:, :-1]) / 2
        kernel = np.exp(
            -0.5 * np.minimum(((between[..., None] - self.y[:, None]) / width) ** 2, 80)
        )
        height = np.sqrt(kernel @ self.ended[..., None])[..., 0]
        left = np.maximum.accumulate(height, axis=1)
        right = np.maximum.accumulate(height[:, ::-1], axis=1)[:, ::-1]
        depth = np.minimum(left, right) - height
        depth[:, 1:-1] *= (height[:, 1:-1] <= height[:, :-2]) & (height[:, 1:-1] < height[:, 2:])
        order = np.argsort(-depth, axis=1, kind="stable")[:, :20]
        each = np.arange(len(order))[:, None]
        places = (self.place[each, order] + self.place[each, order + 1]) / 2
        return np.where(depth[each, order] > 1e-6, places, np.nan)

    def _cut(self, who: Index, cuts: Array) -> Array:
        """The moments of the pieces between cuts, given as places (samples, starts, cuts)."""
        edges = np.zeros((*cuts.shape[:2], cuts.shape[2] + 2), dtype=int)
        edges[..., 1:-1] = (self.place[who, None, None] < cuts[..., None]).sum(axis=-1)
        edges[..., -1] = self.y.shape[1]
        kind = np.arange(cuts.shape[1])[:, None] % 2
        sums = self._running_sums[kind, :, who[:, None, None], edges]
        count, first, second = np.diff(sums, axis=2).transpose(3, 2, 0, 1)
        # A little of the whole sample in every piece gives an empty one a start too.
        sd = self.sd[who, None]
        mean = first / (count + 1e-6)
        variance = (np.maximum(second - first * mean, 0) + (0.02 * sd) ** 2) / (count + 4e-4)
        count = count + 0.5
        return np.array([count / count.sum(axis=0), mean, np.sqrt(variance) + 0.02 * sd])

    def whole(self, who: Index) -> Array:
        """One component for the whole sample."""
        return self._cut(who, np.empty((who.size, 1 + self.table.has_tails, 0)))

    def partitions(self, who: Index, components: int) -> Array:
        """The sample cut into pieces: at the valleys, evenly, and at scattered places."""
        k = components - 1
        cuts = np.empty((who.size, 2 + _SCATTERED, k))
        cuts[:, 2:] = _scattered(k, _SCATTERED)
        cuts[:, :2] = np.arange(1, components) / components
        valleys = self._valleys[who, :k]
        np.copyto(cuts[:, 0, : valleys.shape[1]], valleys, where=~np.isnan(valleys))
        cuts[:, 0].sort()
        return self._cut(who, cuts)

    def overlapping(self, who: Index, components: int, first: int, last: int) -> Array:
        """Components of any width at any place, which no cuts give: so many of a fixed series."""
        weight, place, width = _series(components, last)[..., None, first:]
        row = (self.place[who, None] < 0.04 + 0.92 * place[..., None]).sum(axis=-1)
        mean = self.y[who[:, None], np.minimum(row, self.table.lengths[who, None] - 1)]
        share = (0.2 + weight) / (0.2 + weight).sum(axis=0)
        return np.array(np.broadcast_arrays(share, mean, self.sd[who, None] * 0.1**width))

    @cached_property
    def _ended_rows(self) -> tuple[Index, Index, Array]:
        """The order that puts rows of ended visits first, their number, and their running sums."""
        timed = self.ended * (1 - self.table.data[RESIDUAL])
        order = np.argsort(timed == 0, axis=1, kind="stable")
        sums = self._sums(timed)
        each = np.arange(len(order))[:, None]
        sums[..., 1:] = sums[:, each, order + 1]
        return order, np.count_nonzero(timed, axis=1), sums

    def _expected(self, structure: Structure, theta: Array, owner: Index) -> Array:
        """The number of visits that each fit expects to end before each row."""
        rows = gather(self.table, owner, slice(None))
        rate = np.exp(row_values(structure, theta, rows))
        watched = self.table.net[owner, None]
        if self.table.has_tails:
            # A censored row takes with it the 1 / S(y) visits that it stands for.
            alive = np.exp(np.maximum(row_values(structure, theta, rows, tails=True), -30.0))
            lost = np.cumsum((rows[COUNT] - rows[ENDED]) * (1 - rows[RESIDUAL]) / alive, axis=-1)
            watched = np.maximum(watched - lost, 0.02 * self.table.ended[owner, None])
        rate *= watched
        expected = np.zeros_like(rate)
        np.cumsum((rate[:, 1:] + rate[:, :-1]) * np.diff(rows[Y]) / 2, axis=1, out=expected[:, 1:])
        return expected

    def excesses(
        self, structure: Structure, theta: Array, owner: Index, most: int
    ) -> tuple[Array, Array]:
        """Where each fit is worst: the runs of rows that hold most visits beyond its expectation.

        Gives the Poisson log-likelihood ratio of the worst run, and the moments of a new
        component for each of the `most` worst that do not overlap, as (3, fits, most).
        """
        first, last = _windows(self.y.shape[1])
        order, lengths, sums = self._ended_rows
        sums, rows = sums[:, owner], lengths[owner, None]
        expected = self._expected(structure, theta, owner)
        if self.table.has_tails:
            expected = np.maximum.accumulate(np.take_along_axis(expected, order[owner], 1), axis=1)
        expected = (expected[:, last] - expected[:, first]) * (1 + 1 / (last - first)) + 1e-3
        seen = sums[0][:, last + 1] - sums[0][:, first]
        excess = seen - expected
        ratio = seen * np.log(np.maximum(seen / expected, 1.0)) - excess
        # A smaller excess could only make a component that would be refused as a chance cluster.
        enough = (excess > 7) | (excess > 4) & (ratio > 10)
        ratio = np.where(enough & (last < rows) & (last - first < rows // 2), ratio, 0.0)
        worst = ratio.max(axis=1)
        each, picks = np.arange(owner.size)[:, None], []
        for _ in range(most):
            pick = ratio.argmax(axis=1)[:, None]
            ratio[(first <= last[pick]) & (last >= first[pick])] = -1.0
            picks.append(pick)
        if not picks:
            return worst, np.empty((3, owner.size, 0))
        pick = np.concatenate(picks, axis=1)
        count, total, square = sums[:, each, last[pick] + 1] - sums[:, each, first[pick]]
        mean = total / (count + 1e-9)
        sd = np.sqrt(np.maximum(square / (count + 1e-9) - mean**2, 0)) + 1e-3 * self.sd[owner, None]
        share = np.maximum(excess[each, pick], 5) / self.table.ended[owner, None]
        return worst, np.array([np.minimum(share, 0.5), mean, sd])

    def patched(self, structure: Structure, who: Index, moments: Array) -> Array:
        """Each start with one more component, at each of the places where it fits worst."""
        theta = to_theta(structure, moments.reshape(3, len(structure), -1))
        _, new = self.excesses(structure, theta, np.repeat(who, moments.shape[-1]), _SITES)
        new = new.reshape(3, 1, who.size, -1)
        old = np.repeat(moments, _SITES, axis=-1)
        old[0] *= 1 - new[0]
        return np.concatenate([old, new], axis=1)


@cache
def _windows(rows: int) -> tuple[Index, Index]:
    """The first and last rows of runs of many lengths, the long ones at a stride."""
    lengths = [length for length in _RUNS if length <= max(2, rows // 2)]
    firsts = [np.arange(0, rows - length + 1, max(1, length // 5)) for length in lengths]
    lasts = [first + length - 1 for first, length in zip(firsts, lengths, strict=True)]
    return np.concatenate(firsts), np.concatenate(lasts)


def split(moments: Array) -> Array:
    """Each component of each start in turn made two, side by side."""
    components = moments.shape[1]
    grown = np.repeat(np.concatenate([moments, moments[:, :1]], axis=1)[..., None], components, -1)
    for k in range(components):
        weight, mean, sd = moments[:, k]
        grown[:, k, ..., k] = weight / 2, mean - 0.6 * sd, 0.8 * sd
        grown[:, -1, ..., k] = weight / 2, mean + 0.6 * sd, 0.8 * sd
    return grown.reshape(*grown.shape[:3], -1)


def broadened(moments: Array) -> Array:
    """From one fit a sample: its narrowest component made wider, as a twin summit may lie there."""
    result = moments.copy()
    result[::2, moments[2].argmin(axis=0), np.arange(moments.shape[2])] *= [[1.3], [2.0]]
    result[0] /= result[0].sum(axis=0)
    return result[..., None]


def merged(moments: Array, most: int) -> Array:
    """From one fit a sample, (3, components, samples): the `most` cheapest mergers of two parts.

    A merger costs what one normal law loses against the two (Runnalls' bound).
    """
    _, components, samples = moments.shape
    a, b = np.triu_indices(components, 1)
    weight, mean, sd = moments
    total = weight[a] + weight[b]
    centre = (weight[a] * mean[a] + weight[b] * mean[b]) / total
    square = weight * (sd**2 + mean**2)
    spread = np.sqrt(np.maximum((square[a] + square[b]) / total - centre**2, 1e-14))
    cost = total * np.log(spread) - weight[a] * np.log(sd[a]) - weight[b] * np.log(sd[b])
    pair = cost.argsort(axis=0, kind="stable")[:most].T
    each = np.arange(samples)[:, None]
    rest = np.array([np.delete(np.arange(components), ends) for ends in zip(a, b, strict=True)])
    others = moments[:, rest[pair].transpose(2, 0, 1), each]
    return np.concatenate([others, np.array([total, centre, spread])[:, None, pair, each]], axis=1)
